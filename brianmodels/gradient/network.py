"""Layers of spiking neurons under a linear read-out."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, Literal

import torch
from brian2 import Quantity

from brianmodels.base.errors import BrianModelsError, unknown, whole_number
from brianmodels.base.quantities import seconds
from brianmodels.gradient.delays import DelayedLinear
from brianmodels.gradient.dropout import with_dropout
from brianmodels.gradient.inputs import require_sequences
from brianmodels.gradient.layer import SpikingLayer
from brianmodels.gradient.loops.native import can_compile_for
from brianmodels.gradient.whole_network import Wiring, run_whole
from brianmodels.model import Model, require_model

READOUTS = ("softmax", "mean")
MAX_SYNAPSES = 100_000_000
_MOST_ARRIVALS = 100  # inputs in a step, on average, for which the sparse loop pays
_DELAY_RATE = 10.0  # times the learning rate, as in Deckers et al.


def typical_input(model: Model) -> float:
    """The input, in SI units, that a weighted sum of 1 gives by default."""
    if model.input_dimensions.is_dimensionless:
        return 1.0
    if model.amplitude is None:
        raise BrianModelsError(f"{model.name} needs an amplitude, by which to scale its input.")
    return float(model.amplitude)


def filtered(values: torch.Tensor, keep: float) -> torch.Tensor:
    """A running mean along the steps, of which the share `keep` is left after each."""
    if not keep:
        return values
    level, levels = torch.zeros_like(values[:, 0]), []
    for now in values.unbind(1):
        level = keep * level + (1 - keep) * now
        levels.append(level)
    return torch.stack(levels, 1)


class SpikingNetwork(torch.nn.Module):
    """A classifier of sequences: layers of spiking neurons under a linear read-out.

    Each hidden layer is a `DelayedLinear`, batch normalisation, a `SpikingLayer` and dropout, as
    in Deckers et al. (2024).

    Parameters
    ----------
    model : Model
        The neuron of every hidden layer.
    sizes : sequence of int
        The number of inputs, of neurons in each hidden layer, and of classes.
    trainable : str or iterable of str, optional
        The parameters that each neuron learns for itself, by default none. Those that have two
        bounds start uniformly between them.
    delays : {"none", "learned", "fixed"}, default "none"
        The synapses' delays, as for `DelayedLinear`.
    max_delay : int, default 25
        The longest delay, in steps. With delays, the input is followed by so many silent steps.
    normalise : bool, default True
        Whether to use batch normalisation on what each hidden layer receives.
    dropout : float, default 0.0
        The share of hidden spikes that is dropped in training, from 0 to under 1.
    readout : {"softmax", "mean"}, default "softmax"
        "softmax" adds up each step's softmax, and "mean" averages the outputs over time.
    input_scale : Quantity or float, optional
        The neurons' input for a weighted sum of 1. By default it is the model's `amplitude`, or 1
        if the input has no unit. A larger one makes them fire more.
    readout_time : Quantity, optional
        The time constant with which the read-out is smoothed. By default it has no memory.
    bias : bool, default True
        Whether each hidden neuron that is not normalised learns a steady input.
    **options : dict
        Other arguments of `SpikingLayer`, such as `recurrent` and `dt`.

    Attributes
    ----------
    layers : torch.nn.ModuleList
        The `SpikingLayer` of each hidden layer.
    synapses : torch.nn.ModuleList
        The `DelayedLinear` before each hidden layer, and last that of the read-out.

    Raises
    ------
    BrianModelsError
        If there is no hidden layer, there are over 100 million synapses, or a setting is unknown
        or out of range.

    Examples
    --------
    One step of training, on 4 samples of 20 steps:

    >>> import torch
    >>> from brianmodels import get_model
    >>> from brianmodels.gradient import SpikingNetwork
    >>> network = SpikingNetwork(get_model("cadlif"), [5, 8, 2], ["a", "b"], compiled=False)
    >>> optimiser = torch.optim.Adam(network.parameter_groups(0.01))
    >>> scores = network(torch.rand(4, 20, 5))
    >>> scores.shape
    torch.Size([4, 2])
    >>> torch.nn.functional.cross_entropy(scores, torch.tensor([0, 1, 0, 1])).backward()
    >>> optimiser.step()
    """

    def __init__(
        self,
        model: Model,
        sizes: Sequence[int],
        trainable: str | Iterable[str] = (),
        *,
        delays: Literal["none", "learned", "fixed"] = "none",
        max_delay: int = 25,
        normalise: bool = True,
        dropout: float = 0.0,
        readout: Literal["softmax", "mean"] = "softmax",
        input_scale: Quantity | float | None = None,
        readout_time: Quantity | None = None,
        bias: bool = True,
        **options: Any,
    ) -> None:
        super().__init__()
        require_model(model)
        sizes = [whole_number("A layer's size", size, 1, MAX_SYNAPSES) for size in sizes]
        synapses = sum(a * b for a, b in pairwise(sizes))
        if options.get("recurrent"):
            synapses += sum(size**2 for size in sizes[1:])
        if len(sizes) < 3 or synapses > MAX_SYNAPSES:
            raise BrianModelsError(
                f"A network needs inputs, a hidden layer and classes, with at most "
                f"{MAX_SYNAPSES:,} synapses, not the sizes {sizes}."
            )
        if readout not in READOUTS:
            raise unknown("read-out", readout, READOUTS)
        if not 0 <= dropout < 1:
            raise BrianModelsError(f"dropout must be from 0 to under 1, not {dropout}.")
        input_scale = typical_input(model) if input_scale is None else input_scale
        self.dropout, self.readout, self.input_scale = dropout, readout, float(input_scale)
        # Normalising would undo a bias, so then only the read-out has one.
        biases = [bias and not normalise for _ in sizes[1:-1]] + [True]
        self.synapses = torch.nn.ModuleList(
            DelayedLinear(a, b, delays, max_delay=max_delay, bias=biased)
            for (a, b), biased in zip(pairwise(sizes), biases, strict=True)
        )
        self.norms = torch.nn.ModuleList(
            torch.nn.BatchNorm1d(size) if normalise else torch.nn.Identity() for size in sizes[1:-1]
        )
        if options.get("scaled"):
            raise BrianModelsError("A network scales its layers' input itself, by `input_scale`.")
        trainable = trainable if isinstance(trainable, str) else tuple(trainable)
        self.layers = torch.nn.ModuleList(
            SpikingLayer(model, size, trainable, input_scale=self.input_scale, **options)
            for size in sizes[1:-1]
        )
        for layer in self.layers:
            layer.draw_within_bounds()
        self.readout_keep = 0.0  # the share of the read-out that is left after a step
        if readout_time is not None:
            self.readout_keep = math.exp(-layer.dt / seconds(readout_time, "readout_time"))

    def activity(self, inputs: torch.Tensor) -> tuple[list[torch.Tensor], torch.Tensor]:
        """Run the network, and keep what each layer did at each step.

        Parameters
        ----------
        inputs : torch.Tensor
            Spikes or other numbers, shaped (batch, steps, inputs).

        Returns
        -------
        hidden : list of torch.Tensor
            Each hidden layer's spikes before dropout, shaped (batch, steps, neurons).
        outputs : torch.Tensor
            The read-out, shaped (batch, steps, classes). With delays, both have `max_delay` more
            steps than `inputs`.

        Raises
        ------
        BrianModelsError
            If `inputs` is not a tensor of that shape.
        """
        require_sequences(inputs, self.synapses[0].weight.shape[1])
        if longest := self.synapses[0].max_delay:
            inputs = torch.nn.functional.pad(inputs, (0, 0, 0, longest))
        hidden = []
        for synapses, norm, layer in zip(self.synapses, self.norms, self.layers, strict=False):
            sums = synapses(inputs)
            current = norm(sums.flatten(0, 1)).view(sums.shape)
            inputs = layer(current if self.input_scale == 1 else current * self.input_scale)
            hidden.append(inputs)
            if self.training and self.dropout:
                inputs = with_dropout(inputs, self.dropout)
        return hidden, filtered(self.synapses[-1](inputs), self.readout_keep)

    def rates_and_outputs(self, inputs: torch.Tensor) -> tuple[list[torch.Tensor], torch.Tensor]:
        """Run the network, and keep only how much each neuron fired, beside the read-out.

        For one recurrent layer with no normalising, dropout or delays, this is many times faster
        than `activity`, and takes far less memory. Spikes are then quickest as `torch.uint8`.

        Parameters
        ----------
        inputs : torch.Tensor
            Spikes or other numbers, shaped (batch, steps, inputs).

        Returns
        -------
        rates : list of torch.Tensor
            Each hidden layer's spikes per step, shaped (batch, neurons).
        outputs : torch.Tensor
            The read-out, as `activity` gives it.

        Raises
        ------
        BrianModelsError
            If `inputs` is not a tensor of that shape.
        DivergenceError
            If it holds NaN or infinity.
        """
        require_sequences(inputs, self.synapses[0].weight.shape[1])
        if (wiring := wiring_of(self)) and _runs_whole(wiring, inputs):
            rates, outputs = run_whole(wiring, inputs)
            return [rates], outputs
        hidden, outputs = self.activity(inputs)
        return [spikes.mean(1) for spikes in hidden], outputs

    def scores(self, outputs: torch.Tensor, window: torch.Tensor | None = None) -> torch.Tensor:
        """Turn the read-out at each step into one score for each class.

        Parameters
        ----------
        outputs : torch.Tensor
            The read-out that `activity` gives, shaped (batch, steps, classes).
        window : torch.Tensor, optional
            Shaped (batch, steps), with 1 at the steps that count and 0 at the others. By default
            all steps count.

        Returns
        -------
        torch.Tensor
            The scores, shaped (batch, classes).
        """
        counted = outputs.softmax(2) if self.readout == "softmax" else outputs
        if window is None:
            return counted.sum(1) if self.readout == "softmax" else counted.mean(1)
        sums = (counted[:, : window.shape[1]] * window[..., None]).sum(1)
        return sums if self.readout == "softmax" else sums / window.sum(1, keepdim=True)

    def forward(self, inputs: torch.Tensor, window: torch.Tensor | None = None) -> torch.Tensor:
        """Score each class for each sample.

        Parameters
        ----------
        inputs : torch.Tensor
            Spikes or other numbers, shaped (batch, steps, inputs).
        window : torch.Tensor, optional
            Shaped (batch, steps), with 1 at the steps that count and 0 at the others. By default
            all steps count.

        Returns
        -------
        torch.Tensor
            The scores, shaped (batch, classes). The highest is the network's choice.

        Raises
        ------
        BrianModelsError
            If `inputs` is not a tensor of that shape.
        """
        return self.scores(self.rates_and_outputs(inputs)[1], window)

    def parameter_groups(self, learning_rate: float, bias_rate: float = 1) -> list[dict[str, Any]]:
        """Group the parameters by learning rate, for an optimiser.

        Parameters
        ----------
        learning_rate : float
            The rate of the weights and the neurons' parameters. Delays learn ten times as fast, as
            in Deckers et al.
        bias_rate : float, default 1
            How many times as fast the synapses' biases learn. A bias acts at every step, so where
            spikes are sparse, it moves a neuron far more than a weight does.

        Returns
        -------
        list of dict
            The groups, as the optimisers of `torch.optim` take them.
        """
        factors = {each.delay: _DELAY_RATE for each in self.synapses}
        factors |= {each.bias: bias_rate for each in self.synapses}
        groups: dict[float, list[torch.nn.Parameter]] = {}
        for values in self.parameters():
            if values.requires_grad:
                groups.setdefault(factors.get(values, 1), []).append(values)
        return [{"params": own, "lr": learning_rate * factor} for factor, own in groups.items()]


def _is_plain(part: torch.nn.Module, kind: type) -> bool:
    """The compiled loops call no part, so they would skip whatever a user has added to one."""
    hooks = part._forward_hooks, part._forward_pre_hooks, part._backward_hooks
    return type(part) is kind and "forward" not in vars(part) and not any(hooks)


def wiring_of(network: SpikingNetwork) -> Wiring | None:
    """The parts of a network that is no more than one layer between two linear maps."""
    [into, *_, out], [layer, *deeper] = network.synapses, network.layers
    parts = into, network.norms[0], layer, out
    kinds = DelayedLinear, torch.nn.Identity, SpikingLayer, DelayedLinear
    is_overridden = getattr(network.activity, "__func__", None) is not SpikingNetwork.activity
    if deeper or is_overridden or not all(map(_is_plain, parts, kinds)):
        return None
    if network.dropout or into.max_delay or out.max_delay or layer.statistics:
        return None
    return Wiring(into, layer, out, network.input_scale, network.readout_keep)


def _runs_whole(wiring: Wiring, inputs: torch.Tensor) -> bool:
    """The one loop gives the inputs no gradient, and a matrix product is quicker for dense ones."""
    layer = wiring.layer
    if layer.recurrent is None or inputs.requires_grad or not inputs.is_cpu:
        return False
    if not (layer.compiled and can_compile_for(wiring.into.weight)):
        return False
    may_be_dense = inputs.is_floating_point() and inputs.shape[2] > _MOST_ARRIVALS
    return (
        not may_be_dense or int(inputs.count_nonzero()) <= _MOST_ARRIVALS * inputs[..., 0].numel()
    )
