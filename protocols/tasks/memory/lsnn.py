"""The long short-term memory spiking network, which all the tasks here share."""

import math
import re
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from brian2 import Quantity, ms

from brianmodels.base.errors import BrianModelsError, spelled_as_in
from brianmodels.catalogue import get_model, model_names
from brianmodels.model import Model
from protocols.tasks.trainer.method import Method

_DT, _TAU_M = 1 * ms, 20 * ms
_AHP_BETA = 2.0  # the catalogue's 96 silences a neuron for seconds after one spike


class Design(NamedTuple):
    """A task's network as its paper has it. `training` holds other settings of the `Method`."""

    neurons: int
    adapting: float  # the share of them that adapt
    v_th: float
    beta: float
    tau_a: Quantity
    t_ref: Quantity
    rate_cost: float  # on the sum over the neurons
    training: dict[str, Any]
    spread: bool = False  # whether the decay times are evenly spaced, up to tau_a


class MemoryTask(Protocol):
    """A task that brings the design of its network."""

    @property
    def design(self) -> Design:
        """The network and its training."""


def _rewritten(model: Model, pattern: str, replacement: str) -> Model:
    update, threshold = (re.sub(pattern, replacement, t) for t in (model.update, model.threshold))
    return replace(model, update=update, threshold=threshold)


def _partly_adapting(model: Model, design: Design) -> Model:
    """Only the last neurons of a layer adapt. The parameter `adapting` is their share."""
    model = replace(
        model,
        parameters={**model.parameters, "adapting": design.adapting},
        bounds={**model.bounds, "adapting": (0, 1)},
        presets={},
        preset_amplitudes={},
    )
    if design.spread:
        model = _rewritten(model, r"\btau_(a|ahp)\b", r"(\g<0>*clip((N - i)/(adapting*N), 0, 1))")
    return _rewritten(model, r"\bbeta(_slow)?\b", r"\g<0>*int(N - i - 0.5 < adapting*N)")


def _neuron(name: str, design: Design) -> Model:
    shared = {"v_th": design.v_th, "t_ref": design.t_ref}
    own = get_model("lsnn").with_parameters(beta=design.beta, tau_a=design.tau_a, **shared)
    if name == "lif":
        return replace(own.with_parameters(beta=0), name="lif", adapts=False)
    if name in ("lsnn", "alif"):
        model, name = own, "lsnn"
    elif name == "dexat":
        model = get_model("lsnn", dexat=True).with_parameters(**shared)
        design = design._replace(spread=False)  # its two time constants are what define it
    elif name == "ahp":
        model = get_model("ahp").with_parameters(beta=_AHP_BETA, tau_ahp=design.tau_a)
    else:
        return get_model(name)
    return replace(_partly_adapting(model, design), name=name)


def _input_gain(model: Model, design: Design) -> float:
    """With it, a weight moves the model as far towards its threshold as it moves the LSNN."""
    from brianmodels.gradient import SpikingLayer
    from brianmodels.gradient.network import typical_input

    thresholds = -math.expm1(-_DT / _TAU_M) / design.v_th
    to_threshold = SpikingLayer(model, model.size or 1, scaled=True, dt=_DT).input_unit
    # Rounded, so that a run resumes on a machine whose last digits differ.
    return float(f"{thresholds * to_threshold / typical_input(model):.6g}")


def lsnn_method(task: MemoryTask, neuron: str | Model = "lsnn", **values: Any) -> Method:
    """Give the settings with which a memory task is learned, which are mostly its paper's.

    The network is one recurrent layer with no self-connections, under a read-out that is smoothed
    with 20 ms. A small cost pulls each neuron's rate towards 10 Hz.

    Parameters
    ----------
    task : MemoryTask
        An `EvidenceAccumulation`, `DelayedXor`, `OneTwoAX` or `BellecStoreRecall`, or what
        `load_sequential_mnist` gives.
    neuron : str or Model, default "lsnn"
        With "lsnn" (or "alif"), "dexat" or "ahp", some of the neurons adapt in that way, and the
        parameter `adapting` is their share. "lif" is the control, in which none do. Any other
        model is used as it is for all of them, with its input scaled to match.
    **values : object
        Other settings of the `Method`, or parameters of the neuron, as `Method.with_parameters`
        takes them.

    Returns
    -------
    Method
        The settings, ready for `train_task`.

    Raises
    ------
    BrianModelsError
        If the task is of another kind, a name is unknown, or a value has the wrong unit or range.

    Examples
    --------
    >>> from protocols.tasks import EvidenceAccumulation, lsnn_method
    >>> method = lsnn_method(EvidenceAccumulation(), feedback="random")
    >>> method.hidden, method.learning
    ((100,), 'eprop')
    """
    design = getattr(task, "design", None)
    if not isinstance(design, Design):
        raise BrianModelsError(f"Give a memory task first, such as DelayedXor(), not {task!r}.")
    return method_of(design, neuron).with_parameters(**values)


def method_of(design: Design, neuron: str | Model = "lsnn") -> Method:
    """The method of a design, for which no data need be read."""
    if isinstance(neuron, str):
        neuron = _neuron(spelled_as_in("neuron", neuron, model_names()), design)
    method = Method(
        neuron=neuron,
        hidden=(design.neurons,),
        recurrent=True,
        self_connections=False,
        normalise=False,
        bias=False,
        dropout=0,
        first_weights="fan_in",
        readout="mean",
        readout_time=20 * ms,
        surrogate="triangle",
        moving_width="a" in neuron.state_variables and neuron.threshold.startswith("v > v_th +"),
        input_gain=_input_gain(neuron, design),
        rate_cost=design.rate_cost * design.neurons,
        rate_factor=0.8,
        score_gain=20,  # smoothed spikes are small numbers, for which weights take long to grow
    )
    return method.with_parameters(**design.training)
