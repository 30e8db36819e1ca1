"""Running a population of unconnected neurons on any back end."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import Quantity, ms, second

from brianmodels.backends.plausibility import doubts_about
from brianmodels.backends.registry import engine, usable_backend
from brianmodels.backends.request import Request
from brianmodels.base.errors import BrianModelsError, UnsupportedError, unknown, whole_number
from brianmodels.base.limits import check_size
from brianmodels.base.quantities import format_quantity, with_dimensions
from brianmodels.codegen.state import constant_values, value_of
from brianmodels.equations.inputs import doubts_about_input, likely_inputs, require_open_input
from brianmodels.equations.language.expressions import (
    RANDOM_FUNCTIONS,
    functions_in,
    names_in,
    tree,
)
from brianmodels.equations.language.parameters import Value
from brianmodels.model import (
    MAX_NEURONS,
    Model,
    numerically_safe,
    require_model,
    require_whole_periods,
    time_step,
)
from brianmodels.reporting.population_plots import MOST_PANELS, draw_population
from brianmodels.reporting.result import Result, counted
from brianmodels.reporting.tables import Table
from brianmodels.signals import Signal

MAX_SEED = 2**32 - 1


@dataclass(frozen=True, eq=False)
class SimulationResult(Result):
    """Spikes and traces, timed as Brian2's monitors time them: by the start of their step.

    It prints as a summary, draws itself with `plot`, and gives its table to `to_dataframe` and
    `to_csv`.

    Attributes
    ----------
    model : Model
        The neuron that was run.
    backend : str
        The back end that ran, which is "numpy" if there was no compiler.
    dt : Quantity
        The time step.
    steps, neurons : int
        The length of the run, and the size of the population.
    spike_steps, spike_neurons : numpy.ndarray
        The step and the neuron of every spike, in order of time and then of neuron.
    traces : mapping of str to Quantity
        Each recorded variable with its unit, shaped (steps, neurons).
    """

    model: Model
    backend: str
    dt: Quantity
    steps: int
    neurons: int
    spike_steps: np.ndarray
    spike_neurons: np.ndarray
    traces: Mapping[str, Quantity]

    @property
    def times(self) -> Quantity:
        """The time at which each step starts."""
        return np.arange(self.steps) * self.dt

    @property
    def spike_counts(self) -> np.ndarray:
        """How many spikes each neuron fired."""
        return np.bincount(self.spike_neurons, minlength=self.neurons)

    @cached_property
    def spike_trains(self) -> list[Quantity]:
        """Each neuron's spike times."""
        times = self.spike_steps[np.argsort(self.spike_neurons, kind="stable")] * float(self.dt)
        trains = np.split(times, np.cumsum(self.spike_counts)[:-1])
        return [Quantity(train, dim=second.dim) for train in trains]

    def table(self) -> Table:
        """Give the columns that `to_dataframe` and `to_csv` hold.

        Returns
        -------
        dict
            A row for each step of each neuron, or for each spike if no variable was recorded.
        """
        if not self.traces:
            return {"neuron": self.spike_neurons, "spike_time": self.spike_steps * self.dt}
        spiked = np.zeros((self.neurons, self.steps), int)
        spiked[self.spike_neurons, self.spike_steps] = 1
        names = ("neuron", "time", "spike")
        neuron, time, spike = (f"{name}." if name in self.traces else name for name in names)
        return {
            neuron: np.repeat(np.arange(self.neurons), self.steps),
            time: np.tile(np.arange(self.steps), self.neurons) * self.dt,
            **{name: trace.T.flatten() for name, trace in self.traces.items()},
            spike: spiked.ravel(),
        }

    def summary(self) -> dict[str, Any]:
        """Give the findings as plain values, ready for JSON.

        Returns
        -------
        dict
            The model, the back end, and each neuron's number of spikes.
        """
        counts = self.spike_counts.tolist()
        return {"model": self.model.name, "backend": self.backend, "spike_counts": counts}

    def __str__(self) -> str:
        duration, spikes = self.steps * self.dt, len(self.spike_steps)
        rate = spikes / self.neurons / float(duration)
        return (
            f"{self.model.name}, {counted(self.neurons, 'neuron')} for {format_quantity(duration)} "
            f"in steps of {format_quantity(self.dt)}, on {self.backend}\n"
            f"{counted(spikes, 'spike')}, at a mean rate of {rate:.4g} Hz\n"
            f"Recorded: {', '.join(self.traces) or 'only spikes'}"
        )

    @property
    def figure_size(self) -> tuple[float, float]:
        """The width and height that suit its picture, in inches."""
        return (8, 2.5 + 1.3 * min(len(self.traces), MOST_PANELS))

    def _draw(self, figure: Any) -> None:
        spikes, shape = (self.spike_steps, self.spike_neurons), (self.steps, self.neurons)
        draw_population(figure, *spikes, self.traces, shape, float(self.dt / ms))


def simulate(
    model: Model,
    current: Value,
    dt: Quantity | None = None,
    backend: str = "fused",
    *,
    record: str | Sequence[str] | bool = (),
    seed: int = 0,
) -> SimulationResult:
    """Drive unconnected neurons with a current that has a value for each time step.

    Parameters
    ----------
    model : Model
        The neuron. Per-neuron parameters make it a population.
    current : Quantity
        In the unit of the model's input, and shaped (steps,) for all neurons alike or
        (steps, neurons). Each value is held over its step.
    dt : Quantity, optional
        The time step. By default it is the model's own, or else 0.1 ms.
    backend : str, default "fused"
        "fused", "numpy", "cython", "cpp_standalone", "genn", "cuda", or for fixed point "fixed",
        "fixed:BITS" or "fixed:BITS:shifts".
    record : str, sequence of str or bool, default ()
        The variables to keep at every step, or True for all of them.
    seed : int, default 0
        Decides a model's noise.

    Returns
    -------
    SimulationResult
        The spikes and the recorded traces.

    Raises
    ------
    BrianModelsError
        If the current has the wrong unit or shape or cannot act on the model, or the run is too
        large for the memory.
    UnsupportedError
        If the back end cannot run the model.
    DivergenceError
        If a variable grows without bound.

    Examples
    --------
    >>> import numpy as np
    >>> from brian2 import pA
    >>> from brianmodels import get_model, simulate
    >>> current = np.tile([100, 500], (500, 1)) * pA  # two neurons for 50 ms
    >>> simulate(get_model("lif"), current).spike_counts.tolist()
    [0, 7]
    """
    require_model(model)
    drive = np.asarray(with_dimensions(current, model.input_dimensions, "The current"))
    if drive.ndim not in (1, 2) or drive.size == 0:
        raise BrianModelsError(
            f"The current must be shaped (steps,) or (steps, neurons), not {drive.shape}. "
            "For a constant current, use protocols.step_current."
        )
    inputs = {model.input: Signal.of_array(drive)}
    return drive_with(model, inputs, len(drive), time_step(model, dt), backend, record, seed)


def drive_with(
    model: Model,
    inputs: Mapping[str, Signal],
    steps: int,
    dt: float,
    backend: str,
    record: str | Sequence[str] | bool,
    seed: int,
) -> SimulationResult:
    """As `simulate`, with a signal for each variable that is set from outside."""
    seed = whole_number("The seed", seed, 0, MAX_SEED)
    columns = max(s.columns if s.gain is None else len(s.gain) for s in inputs.values())
    neurons = whole_number("The number of neurons", model.size or columns, 1, MAX_NEURONS)
    if columns not in (1, neurons):
        raise BrianModelsError(
            f"The current is for {columns} neurons, but {model.name} has values for {neurons}."
        )
    if isinstance(record, bool):
        record = model.state_variables if record else ()
    wanted = tuple(dict.fromkeys([record] if isinstance(record, str) else record))
    for name in wanted:
        if name not in model.definitions:
            raise unknown("variable to record", name, model.definitions)
    stored = tuple(dict.fromkeys(state for n in wanted for state in states_behind(model, n)))
    check_size(steps, neurons * len({*wanted, *stored}))

    if not model.threshold and not wanted:
        raise BrianModelsError(
            f"{model.name} has no threshold, so it has no spikes to count. Record a variable, or "
            'give it one, as in threshold="v > -20*mV", refractory="v > -20*mV".'
        )
    require_whole_periods(model, dt)
    doubts = doubts_about_input(model)
    if doubts and not inputs[model.input].is_silent(steps):
        # A pacemaker may be given any current, only to set the length of its run.
        if likely_inputs(model):
            require_open_input(model)
        _warn(doubts)

    request = Request(numerically_safe(model), inputs, steps, neurons, dt, stored, seed)
    backend = usable_backend(backend, networks=False)
    output = engine(backend).run(request)
    _warn(doubts_about(request, output))
    traces = {
        name: Quantity(
            trace_of(name, model, output.traces, (steps, neurons), dt),
            dim=model.definitions[name].dimensions,
        )
        for name in wanted
    }
    return SimulationResult(
        model,
        backend,
        dt * second,
        steps,
        neurons,
        output.spike_steps,
        output.spike_neurons,
        traces,
    )


def _warn(doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, RuntimeWarning, stacklevel=4)


def states_behind(model: Model, expression: str) -> list[str]:
    """The state variables that an expression reads, through any subexpressions."""
    states = []
    for name in sorted(names_in(tree(expression)) & model.definitions.keys()):
        line = model.definitions[name]
        if not line.is_state and functions_in(tree(line.expression)) & {*RANDOM_FUNCTIONS}:
            raise UnsupportedError(
                f"{name} is drawn anew at each step and not kept, so it cannot be recorded. Copy "
                f'it to a variable of its own, with update="kept = {name}", and record that.'
            )
        states += [name] if line.is_state else states_behind(model, line.expression)
    return states


def trace_of(
    expression: str, model: Model, traces: Mapping[str, Any], shape: tuple[int, int], dt: float
) -> np.ndarray:
    """An expression's values at every step, given the traces of the states behind it."""
    if expression in traces:
        return np.asarray(traces[expression])
    steps = np.arange(shape[0])[:, None]
    values = constant_values(model.parameters, shape[1], dt, model.timed_arrays)
    values |= {"t": steps * dt, "t_in_timesteps": steps}
    values |= {name: np.asarray(trace) for name, trace in traces.items()}
    return np.array(np.broadcast_to(value_of(expression, model, values), shape))
