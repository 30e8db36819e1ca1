"""A neuron's response to a step of current."""

import ast
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Quantity, ms

from brianmodels.backends.statements import BUILT_IN_VALUES
from brianmodels.errors import BrianModelsError, UnsupportedError
from brianmodels.expressions import evaluate, names_in, tree
from brianmodels.model import INPUT, Model
from brianmodels.plotting import BLUE, GREEN, GREY, VERMILION, new_figure
from brianmodels.quantities import display_unit, format_quantity, seconds, with_dimensions
from brianmodels.simulation import SimulationResult, check_size, require_model, simulate

FIGURE_SIZE = (8, 5)


@dataclass(frozen=True, eq=False)
class StepResponse:
    """One neuron's spikes and state. All times count from the start of the run."""

    simulation: SimulationResult
    amplitude: Any
    onset: Any
    duration: Any

    @property
    def spike_times(self) -> Any:
        return self.simulation.spike_trains[0]

    @property
    def intervals(self) -> Any:
        return self.spike_times[1:] - self.spike_times[:-1]

    @property
    def times(self) -> Any:
        return self.simulation.times

    @property
    def traces(self) -> dict[str, Any]:
        """Each state variable over `times`, the input `I` included."""
        return {name: trace[:, 0] for name, trace in self.simulation.traces.items()}

    def plot(self, figure: Any = None) -> Any:
        """Draw the voltage and spikes, each other variable that moves, and the input."""
        traces, model = self.traces, self.simulation.model
        moving = [n for n, trace in traces.items() if n != INPUT and np.ptp(np.asarray(trace)) > 0]
        main = "v" if "v" in traces else next(iter(traces))
        names = list(dict.fromkeys([main, *moving, INPUT]))
        figure = figure or new_figure(FIGURE_SIZE)
        panels = figure.subplots(
            len(names), sharex=True, squeeze=False, height_ratios=[3] + [1] * (len(names) - 1)
        )[:, 0]
        times = self.times / ms
        for axes, name in zip(panels, names, strict=True):
            scale, unit = display_unit(model.definitions[name].dimensions)
            colour = BLUE if name == main else GREY if name == INPUT else GREEN
            axes.plot(times, np.asarray(traces[name]) / scale, color=colour, lw=1, label=name)
            axes.set_ylabel(f"{name} ({unit})" if unit else name)
            axes.spines[["top", "right"]].set_visible(False)
        self._mark_spikes(panels[0], main)
        panels[-1].set(xlabel="Time (ms)", xlim=(0, times[-1] + self.simulation.dt / ms))
        count = len(self.spike_times)
        figure.suptitle(
            f"{model.name}, {format_quantity(self.amplitude)}: {count} spike{'s' * (count != 1)}",
            parse_math=False,
        )
        return figure

    def _threshold_of(self, name: str) -> np.ndarray | None:
        """The level that `name` must pass, where the threshold reads `name > level`."""
        model = self.simulation.model
        match tree(model.dynamics.threshold):
            case ast.Compare(left=ast.Name(id=left), comparators=[level]) if left == name:
                known = {**BUILT_IN_VALUES, **model.parameters, **self.traces}
                values = {n: np.asarray(known[n]) for n in names_in(level) if n in known}
                with suppress(KeyError, UnsupportedError):
                    return np.broadcast_to(evaluate(level, values), self.times.shape)
        return None

    def _mark_spikes(self, axes: Any, name: str) -> None:
        if (level := self._threshold_of(name)) is not None:
            level = level / display_unit(self.simulation.model.definitions[name].dimensions)[0]
            axes.plot(self.times / ms, level, color=VERMILION, lw=1, ls="--", label="threshold")
        low, high = axes.get_ylim()
        top = high + 0.08 * (high - low)
        axes.vlines(self.spike_times / ms, high, top, color="black", lw=1, label="spikes")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)


def step_current(
    model: Model,
    amplitude: Any = None,
    duration: Any = 500 * ms,
    *,
    onset: Any = 50 * ms,
    tail: Any = 50 * ms,
    dt: Any = 0.1 * ms,
    backend: str = "fused",
    seed: int = 0,
) -> StepResponse:
    """No input until `onset`, then `amplitude` for `duration`, then none for `tail`.

    The edges fall on the nearest steps. By default the amplitude is the model's own.
    """
    require_model(model)
    if amplitude is None and (amplitude := model.amplitude) is None:
        raise BrianModelsError(f"{model.name} has no amplitude of its own, so give one.")
    dimensions = model.definitions[INPUT].dimensions
    amplitude = with_dimensions(amplitude, dimensions, "The amplitude")
    if amplitude.ndim or model.size not in (None, 1):
        raise BrianModelsError(
            "A step is for one neuron and one amplitude. For more, use simulate."
        )
    step = seconds(dt, "dt")
    before = seconds(onset, "The onset", may_be_zero=True)
    during = seconds(duration, "The duration")
    after = seconds(tail, "The tail", may_be_zero=True)
    check_size((before + during + after) / step, len(model.state_variables))
    start, stop, end = (round(t / step) for t in np.cumsum([before, during, after]).tolist())
    if start == stop:
        raise BrianModelsError(f"The duration is shorter than dt, {format_quantity(dt)}.")
    current = np.zeros(end)
    current[start:stop] = float(amplitude)
    simulation = simulate(
        model,
        Quantity(current, dim=dimensions),
        dt,
        backend,
        record=model.state_variables,
        seed=seed,
    )
    return StepResponse(
        simulation, amplitude, start * simulation.dt, (stop - start) * simulation.dt
    )
