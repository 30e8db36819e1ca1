"""Running a population of unconnected neurons on any back end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import Quantity, ms, second

from brianmodels.backends import brian, usable_backend
from brianmodels.backends.fused import population
from brianmodels.backends.statements import integration_code
from brianmodels.errors import BrianModelsError, DivergenceError, unknown, whole_number
from brianmodels.model import INPUT, MAX_NEURONS, Model
from brianmodels.quantities import format_quantity, seconds, with_dimensions

MAX_STEPS = 200_000_000
MAX_RECORDED_VALUES = 250_000_000
MAX_SEED = 2**32 - 1


@dataclass(frozen=True, eq=False)
class SimulationResult:
    """Spikes and traces, timed as Brian2's monitors time them: by the start of their step.

    Attributes:
        backend: The back end that ran, which is "numpy" if there was no compiler.
        spike_steps, spike_neurons: Every spike, in order of time and then of neuron.
        traces: Each recorded variable with its unit, shaped (steps, neurons).
    """

    model: Model
    backend: str
    dt: Any
    steps: int
    neurons: int
    spike_steps: np.ndarray
    spike_neurons: np.ndarray
    traces: Mapping[str, Any]

    @property
    def times(self) -> Any:
        return np.arange(self.steps) * self.dt

    @property
    def spike_counts(self) -> np.ndarray:
        return np.bincount(self.spike_neurons, minlength=self.neurons)

    @cached_property
    def spike_trains(self) -> list[Any]:
        """Each neuron's spike times."""
        times = self.spike_steps[np.argsort(self.spike_neurons, kind="stable")] * float(self.dt)
        trains = np.split(times, np.cumsum(self.spike_counts)[:-1])
        return [Quantity(train, dim=second.dim) for train in trains]


def simulate(
    model: Model,
    current: Any,
    dt: Any = 0.1 * ms,
    backend: str = "fused",
    *,
    record: str | Sequence[str] = (),
    seed: int = 0,
) -> SimulationResult:
    """Drive neurons with `current`, one value a step, held over that step.

    Args:
        current: Shaped (steps,), shared by all neurons, or (steps, neurons).
        backend: "fused", "numpy", "cython" or "cpp_standalone".
        record: Variables to keep at every step.
        seed: For models with noise, which only Brian2's back ends run.
    """
    require_model(model)
    step = seconds(dt, "dt")
    seed = whole_number("The seed", seed, 0, MAX_SEED)
    drive = np.asarray(with_dimensions(current, model.definitions[INPUT].dimensions, "The current"))
    if drive.ndim not in (1, 2) or drive.size == 0:
        raise BrianModelsError(
            f"The current must be shaped (steps,) or (steps, neurons), not {drive.shape}. "
            "For a constant current, use protocols.step_current."
        )
    drive = drive[:, None] if drive.ndim == 1 else drive
    steps, columns = drive.shape
    neurons = whole_number("The number of neurons", model.size or columns, 1, MAX_NEURONS)
    if columns not in (1, neurons):
        raise BrianModelsError(
            f"The current is for {columns} neurons, but {model.name} has values for {neurons}."
        )
    recorded = tuple(dict.fromkeys([record] if isinstance(record, str) else record))
    for name in recorded:
        if name not in model.state_variables:
            raise unknown("variable to record", name, model.state_variables)
    check_size(steps, neurons * len(recorded))

    backend = usable_backend(backend)
    integration_code(model.dynamics)
    if backend == "fused":
        output = population.run(model, drive, neurons, step, recorded)
    else:
        output = brian.run(model, drive, neurons, step, recorded, backend, seed)
    diverged = [name for name, value in output.final_state.items() if not np.isfinite(value).all()]
    if diverged:
        raise DivergenceError(
            f"{' and '.join(diverged)} of {model.name} became NaN or infinite. Try a dt below "
            f"{format_quantity(dt)}, a weaker input or another integration method; 'exact' "
            "divides by zero if two time constants are equal."
        )
    traces = {
        name: Quantity(trace, dim=model.definitions[name].dimensions)
        for name, trace in output.traces.items()
    }
    return SimulationResult(
        model,
        backend,
        step * second,
        steps,
        neurons,
        output.spike_steps,
        output.spike_neurons,
        traces,
    )


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise BrianModelsError(f"Expected a Model, such as get_model('alif'), not {model!r}.")


def check_size(steps: float, recorded_per_step: int) -> None:
    """Refuse a run that is too large, before anything is allocated."""
    if steps > MAX_STEPS:
        raise BrianModelsError(
            f"{steps:.3g} steps are over the limit of {MAX_STEPS:,}. Shorten the run or raise dt."
        )
    if steps * recorded_per_step > MAX_RECORDED_VALUES:
        raise BrianModelsError(
            f"The traces would hold {steps * recorded_per_step:.3g} values, and the limit is "
            f"{MAX_RECORDED_VALUES:,}. Record less, shorten the run or raise dt."
        )
