"""Spikes as input: given ones, or a Poisson train."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from brian2 import Hz, Quantity, get_dimensions, ms, second, volt

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import as_quantity, format_quantity, seconds, with_dimensions
from brianmodels.codegen.state import constant_values
from brianmodels.equations.checks import WEIGHT
from brianmodels.equations.language.expressions import evaluate, parse_increments, tree
from brianmodels.model import Model, require_model, time_step
from brianmodels.reporting.plotting import GREY
from brianmodels.reporting.result import counted
from brianmodels.signals import Signal
from brianmodels.simulation import SimulationResult
from protocols.single_cell.common.response import Record, Response, respond, usual_variables
from protocols.single_cell.common.stimulus import Window, one_input
from protocols.single_cell.common.trials import checked_trials, generator_for, side_by_side

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MAX_INPUT_SPIKES = 20_000_000
_BIN_ROUNDING = 1e-3  # of a step, as Brian2 bins spikes
_FEW_SPIKES = 200  # more are drawn with thinner lines
TAU_SYN = 5 * ms
# At this rate, the default weight gives the model's amplitude on average.
TYPICAL_RATE = 1000 * Hz


@dataclass(frozen=True, eq=False)
class SpikeResponse(Response):
    """A neuron's response to input spikes, with all that a `Response` has.

    Attributes
    ----------
    simulation : SimulationResult
        The run itself.
    input_times : Quantity
        The times of the first trial's input spikes, in rising order.
    weight : Quantity
        The weight of all of them, or of each.
    onset : Quantity
        When the stimulus began.
    duration : Quantity
        How long it lasted.
    holding : Quantity, optional
        The constant input to which the stimulus added, if there was one.
    """

    simulation: SimulationResult
    input_times: Quantity
    weight: Quantity
    onset: Quantity
    duration: Quantity
    holding: Quantity | None = None

    @property
    def stimulus(self) -> str:
        """The stimulus, in words."""
        size = "" if self.weight.ndim else f" of {format_quantity(self.weight)}"
        return counted(len(self.input_times), "input spike") + size

    def _draw_input(self, axes: "Axes") -> None:
        if np.any(np.asarray(self.traces.get(self._input, 0))):
            return super()._draw_input(axes)
        axes.vlines(
            self.input_times / ms,
            0,
            1,
            color=GREY,
            lw=1 if len(self.input_times) < _FEW_SPIKES else 0.3,
        )
        axes.set(ylabel="Input\nspikes", yticks=[])


def _with_synapse(model: Model, weight: Quantity | None) -> Model | None:
    """`model` with the `on_input` that such a weight asks for, or None if it asks for a current."""
    unit = None if weight is None else get_dimensions(as_quantity(weight, "The weight"))
    if model.on_input and unit is get_dimensions(model.weight):
        return model
    if unit is model.input_dimensions:
        return None
    if "v" in model.state_variables and unit is volt.dim is model.definitions["v"].dimensions:
        return replace(model, on_input=f"v += {WEIGHT}", weight=1 * volt)
    return model if model.on_input else None


def _events(steps: np.ndarray, amounts: np.ndarray) -> Signal:
    return Signal.of_events(steps, np.broadcast_to(amounts, steps.shape))


def _through_synapse(
    model: Model, trains: list[np.ndarray], weight: Quantity, dt: float
) -> tuple[Model, dict[str, Signal]]:
    """`model` with a variable for what each statement of its `on_input` adds in a step."""
    values = constant_values(model.parameters, 1, dt) | {WEIGHT: np.asarray(weight)}
    inputs = {model.input: Signal.of_steps(np.zeros_like)}
    equations, update = [model.equations], []
    for index, (target, amount) in enumerate(parse_increments(model.on_input, "on_input")):
        name = f"arriving_{index}"
        amounts = evaluate(tree(amount), values)
        inputs[name] = side_by_side([_events(steps, amounts) for steps in trains])
        equations.append(f"{name} : {model.definitions[target].unit}")
        update.append(f"{target} += {name}")
    receiver = replace(
        model, equations="\n".join(equations), update="\n".join([*update, model.update])
    )
    return receiver, inputs


def _respond(
    model: Model,
    trains: list[np.ndarray],
    weight: Quantity | None,
    tau_syn: Quantity | None,
    window: Window,
    backend: str,
    record: Record,
    seed: int,
    repeats: int,
    holding: Quantity | None,
) -> SpikeResponse:
    """Either each trial has one of the `trains`, or the only one is played `repeats` times."""
    times = trains[0]
    synapse = None if tau_syn is not None else _with_synapse(model, weight)
    if synapse:
        weight = synapse.weight if weight is None else weight
        weight = with_dimensions(weight, get_dimensions(synapse.weight), "The weight")
    else:
        # A map's pulse carries the charge of one of its own steps, whatever dt is.
        gain = time_step(model, None) / window.dt if tau_syn is None and model.is_map else 1.0
        if tau_syn is None:
            tau_syn = 0 * ms if model.is_map else TAU_SYN
        tau = seconds(tau_syn, "tau_syn", may_be_zero=True)
        keep = np.exp(-window.dt / tau) if tau else 0.0
        if weight is None:
            share = (1 - keep) / (float(TYPICAL_RATE) * window.dt * gain)
            weight = one_input(model, None, "the weight", share)
        dimensions = model.input_dimensions
        weight = with_dimensions(weight, dimensions, "The weight of a synaptic current")
    if weight.shape not in ((), times.shape):
        raise BrianModelsError(f"There are {len(times)} spikes, but {weight.size} weights.")

    order = np.argsort(times, kind="stable")
    times, weight = times[order], weight[order] if weight.ndim else weight
    steps = [np.floor(np.sort(t) / window.dt + _BIN_ROUNDING).astype(np.int64) for t in trains]
    if synapse:
        receiver, inputs = _through_synapse(synapse, steps, weight, window.dt)
    else:
        pulses = [_events(train, gain * np.asarray(weight)) for train in steps]
        currents = [train.filtered(keep) if keep else train for train in pulses]
        receiver, inputs = model, {model.input: side_by_side(currents)}
    record = usual_variables(model) if record is None else record
    simulation = respond(receiver, inputs, window, backend, record, seed, repeats, holding)
    simulation = replace(simulation, model=model)
    return SpikeResponse(simulation, times * second, weight, window.onset, window.duration, holding)


def spike_input(
    model: Model,
    times: Quantity,
    weight: Quantity | None = None,
    *,
    tau_syn: Quantity | None = None,
    tail: Quantity = 50 * ms,
    dt: Quantity | None = None,
    backend: str = "fused",
    record: Record = None,
    seed: int = 0,
    trials: int = 1,
    holding: Quantity | None = None,
) -> SpikeResponse:
    """Give a neuron input spikes at times of your own.

    Parameters
    ----------
    model : Model
        One neuron, as `brianmodels.get_model` gives it.
    times : Quantity
        A row of spike times, counted from the start of the run.
    weight : Quantity, optional
        One weight, or one for each spike. Its unit says how a spike acts. That of the model's own
        `weight` goes to its `on_input`, that of its input starts a current which decays with
        `tau_syn`, and otherwise a voltage makes `v` jump. The default is the model's own weight, or
        else a current that gives its `amplitude` on average at 1,000 spikes a second.
    tau_syn : Quantity, optional
        The decay time of a synaptic current: by default 5 ms, or in a discrete-time model zero, for
        a pulse of one step. Giving it always makes the spikes act as a current.
    tail : Quantity, default 50 ms
        How long the run goes on after the last input spike.
    dt : Quantity, optional
        The time step, by default the model's own or else 0.1 ms. A shorter one is more exact and
        slower. The stimulus's edges fall on the nearest steps.
    backend : str, default "fused"
        What runs the model, as in `brianmodels.simulate`.
    record : str, sequence of str or bool, optional
        The variables to keep at every step: by default the model's observables and its input. True
        keeps all the state variables, and () keeps only spikes, which saves memory.
    seed : int, default 0
        Decides the noise of a model that has any.
    trials : int, default 1
        How often to repeat it, all in one run, up to 10,000. Each trial has noise of its own.
    holding : Quantity, optional
        A constant input from the start of the run to its end, to which the stimulus adds.

    Returns
    -------
    SpikeResponse
        The neuron's spikes and traces, and the input's times.

    Raises
    ------
    BrianModelsError
        If there is no spike time or a negative one, or the weights have the wrong unit or number.

    Examples
    --------
    >>> from brian2 import ms, mV
    >>> from brianmodels import get_model
    >>> from protocols import spike_input
    >>> response = spike_input(get_model("lif"), [10, 60] * ms, [1, 30] * mV)
    >>> response.title
    'lif, 2 input spikes: 1 spike'
    """
    if not 0 < np.size(times) <= MAX_INPUT_SPIKES or np.ndim(times) > 1:
        raise BrianModelsError(f"The input must be a row of 1 to {MAX_INPUT_SPIKES:,} spike times.")
    given = np.atleast_1d(np.asarray(with_dimensions(times, second.dim, "The spike times")))
    if given.min() < 0:
        raise BrianModelsError(
            f"A spike time is negative: {format_quantity(given.min() * second)}."
        )
    require_model(model)
    step = time_step(model, dt)
    length = (np.floor(given.max() / step + _BIN_ROUNDING) + 1) * step
    length += seconds(tail, "The tail", may_be_zero=True)
    window = Window.on_grid(model, 0 * ms, length * second, 0 * ms, dt)
    return _respond(model, [given], weight, tau_syn, window, backend, record, seed, trials, holding)


def poisson_input(
    model: Model,
    rate: Quantity = TYPICAL_RATE,
    weight: Quantity | None = None,
    duration: Quantity = 1 * second,
    *,
    tau_syn: Quantity | None = None,
    onset: Quantity = 50 * ms,
    tail: Quantity = 50 * ms,
    dt: Quantity | None = None,
    backend: str = "fused",
    record: Record = None,
    seed: int = 0,
    trials: int = 1,
    holding: Quantity | None = None,
) -> SpikeResponse:
    """Give a neuron input spikes at random times.

    Parameters
    ----------
    model : Model
        One neuron, as `brianmodels.get_model` gives it.
    rate : Quantity, default 1000 Hz
        The rate of all the inputs together.
    weight : Quantity, optional
        The weight of every spike. Its unit says how it acts, and its default is as in
        `spike_input`.
    duration : Quantity, default 1 s
        How long the input lasts.
    tau_syn : Quantity, optional
        The decay time of a synaptic current: by default 5 ms, or in a discrete-time model zero, for
        a pulse of one step. Giving it always makes the spikes act as a current.
    onset : Quantity, default 50 ms
        The time without input before the stimulus begins.
    tail : Quantity, default 50 ms
        How long the run goes on after the stimulus.
    dt : Quantity, optional
        The time step, by default the model's own or else 0.1 ms. A shorter one is more exact and
        slower. The stimulus's edges fall on the nearest steps.
    backend : str, default "fused"
        What runs the model, as in `brianmodels.simulate`.
    record : str, sequence of str or bool, optional
        The variables to keep at every step: by default the model's observables and its input. True
        keeps all the state variables, and () keeps only spikes, which saves memory.
    seed : int, default 0
        Decides the input's times, and the noise of a model that has any.
    trials : int, default 1
        How often to repeat it, all in one run, up to 10,000. Each trial has noise of its own.
    holding : Quantity, optional
        A constant input from the start of the run to its end, to which the stimulus adds.

    Returns
    -------
    SpikeResponse
        The neuron's spikes and traces, and the input's times.

    Raises
    ------
    BrianModelsError
        If a value has the wrong unit or is out of range, or the model is not one neuron.

    Examples
    --------
    >>> from brian2 import Hz, pA
    >>> from brianmodels import get_model
    >>> from protocols import poisson_input
    >>> response = poisson_input(get_model("lif"), 2000 * Hz, 40 * pA, seed=1)
    >>> print(response.features.count > 0)
    True
    """
    window = Window.on_grid(model, onset, duration, tail, dt)
    rate = with_dimensions(rate, Hz.dim, "The rate")
    trials = checked_trials(trials)
    if rate.ndim or not 0 <= trials * float(rate * window.duration) <= MAX_INPUT_SPIKES:
        raise BrianModelsError(
            f"The rate must be one value that gives 0 to {MAX_INPUT_SPIKES:,} spikes in all, not "
            f"{format_quantity(rate)}."
        )
    trains = []
    for trial in range(trials):
        random = generator_for(seed, trial)
        shares = random.random(random.poisson(float(rate * window.duration)))
        trains.append(float(window.onset) + float(window.duration) * shares)
    return _respond(model, trains, weight, tau_syn, window, backend, record, seed, 1, holding)
