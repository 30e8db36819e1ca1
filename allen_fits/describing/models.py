"""The features of a model, from the series of steps that an experimenter would give it."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import Quantity, ms, second

from allen_fits.describing.result import CellFeatures
from brianmodels.analysis.cell import Cell
from brianmodels.analysis.features import SpikeFeatures, feature_columns
from brianmodels.analysis.membrane import WEAK_DEFLECTION
from brianmodels.analysis.traces import Trace
from brianmodels.base.errors import BrianModelsError, DivergenceError
from brianmodels.base.limits import check_size
from brianmodels.base.quantities import display_unit, format_quantity
from brianmodels.equations.inputs import main_variable
from brianmodels.equations.language.expressions import parse_statements
from brianmodels.model import Model
from brianmodels.reporting.result import counted
from brianmodels.reporting.spike_tables import features_as_json
from brianmodels.reporting.tables import Table, as_json, as_text, rows_as_json
from brianmodels.simulation import states_behind
from protocols.single_cell.common.stimulus import Window, several
from protocols.single_cell.common.titles import conditions_as_json, conditions_in_words, label_of
from protocols.single_cell.series.threshold_search import rheobase
from protocols.single_cell.stimuli.step import StepResponse, step_current

MAX_STEPS = 200
_PAUSE = 500 * ms  # before each step, for the model to settle, and after it, for any rebound
# In rheobases. The hyperpolarising steps stop once the voltage has gone far enough.
_HYPERPOLARISING = -0.1 * 2.0 ** np.arange(10)
_SILENT, _STRONGEST, _FIRING_STEPS = 0.5, 3, 8
_BEYOND_OWN, _SEARCH_BEYOND_OWN = 1.5, 1024  # times the model's own amplitude
_BLIND_STEP = 100  # in the customary unit, where nothing tells how strong a step should be


@dataclass(frozen=True, eq=False)
class ModelFeatures(CellFeatures):
    """The features of a model, as `model_features` gives them.

    It has all that `RecordingFeatures` has for a cell, with a sweep for each step.

    Attributes
    ----------
    responses : list of StepResponse
        The response to each step, from the most negative.
    diverged : list of Quantity
        The steps that were left out because the model diverged under them.
    """

    responses: list[StepResponse]
    diverged: list[Quantity]
    _train_step: float | None = None

    @cached_property
    def _cell(self) -> Cell:
        model = self.responses[0].simulation.model
        name = _voltage_of(model)
        reset = {target for target, _ in parse_statements(model.dynamics.reset or "", "the reset")}
        return Cell(
            [_as_trace(response, number) for number, response in enumerate(self.responses)],
            Quantity(1.0, dim=model.definitions[name].dimensions),
            Quantity(1.0, dim=model.input_dimensions),
            is_model=True,
            has_shapes=reset.isdisjoint(states_behind(model, name)),
            train_step=self._train_step,
        )

    @property
    def features(self) -> list[SpikeFeatures]:
        """The rates and the adaptation under each step."""
        return [response.features for response in self.responses]

    @property
    def notes(self) -> list[str]:
        """What qualifies the numbers, such as steps that were left out."""
        model, notes = self.responses[0].simulation.model, list(self._cell.notes)
        if not model.threshold:
            notes.append("The model has no threshold, so no spikes are counted.")
        if not self._cell.in_volts:
            notes.append(f"Its variable {_voltage_of(model)} stands for the voltage.")
        if self.diverged:
            steps = ", ".join(map(format_quantity, self.diverged))
            notes.append(f"Left out, since the model diverges there: {steps}.")
        return notes

    @property
    def title(self) -> str:
        """The model, with its numbers of steps and spikes."""
        first = self.responses[0]
        spikes = sum(len(response.spike_times) for response in self.responses)
        steps = f"{counted(len(self.responses), 'step')} of {format_quantity(first.duration)}"
        name = label_of(first.simulation.model) + conditions_in_words(first.holding, 1)
        return f"{name}: {steps}, {counted(spikes, 'spike')}"

    @property
    def _facts(self) -> Table:
        return {
            "sweep": np.arange(len(self.responses)),
            "amplitude": np.array([s.amplitude for s in self._cell.sweeps]) * self._cell.current,
            "start": np.array([float(train.start) for train in self.features]) * second,
            "stop": np.array([float(train.stop) for train in self.features]) * second,
        }

    def table(self) -> Table:
        """Give the columns that `to_csv` writes, with a row for each step.

        Returns
        -------
        dict
            The step and its window, and then the columns that a recording's sweeps have.
        """
        return {**self._facts, **feature_columns(self.features), **self._sweep_columns}

    def summary(self) -> dict[str, Any]:
        """Give the result as plain values that JSON can hold.

        Returns
        -------
        dict
            The model and the back end, and then "cell", "absent", "notes" and "sweeps", as for a
            recording.
        """
        first = self.responses[0]
        entries = [
            row
            | as_json({"spike_times": r.spike_times})
            | {"features": features_as_json(r.features)}
            for row, r in zip(rows_as_json(self._facts), self.responses, strict=True)
        ]
        run = {"model": first.simulation.model.name, "backend": first.simulation.backend}
        return run | conditions_as_json(first.holding, 1) | self._summary_with(entries)

    def __str__(self) -> str:
        return self._text_with(as_text({**self._facts, **feature_columns(self.features)}))


def _voltage_of(model: Model) -> str:
    """The name of the membrane potential, or of what stands for it."""
    candidates = ["v", main_variable(model), *model.observables, *model.state_variables]
    for name in candidates:
        if name and name in model.definitions and name != model.input:
            return name
    raise BrianModelsError(f"{model.name} has no variable that could stand for its voltage.")


def _as_trace(response: StepResponse, number: int) -> Trace:
    run, amplitude = response.simulation, float(response.amplitude)
    edges = (response.onset, response.onset + response.duration)
    start, stop = (round(float(edge / run.dt)) for edge in edges)
    current = np.full(run.steps, 0.0 if response.holding is None else float(response.holding))
    current[start:stop] += amplitude
    voltage = np.asarray(response.traces[_voltage_of(run.model)], float)
    return Trace(voltage, current, float(run.dt), run.spike_steps, (start, stop), amplitude, number)


def model_features(
    model: Model,
    amplitudes: Quantity | None = None,
    duration: Quantity = 1 * second,
    *,
    dt: Quantity | None = None,
    backend: str = "fused",
    seed: int = 0,
    holding: Quantity | None = None,
) -> ModelFeatures:
    """Give a model a series of steps, and measure it as `recording_features` measures a cell.

    Each step starts from the model's initial state, after 500 ms in which it settles.

    Parameters
    ----------
    model : Model
        One neuron, as `brianmodels.get_model` or `load_model` gives it.
    amplitudes : Quantity, optional
        The heights of up to 200 steps, such as those that a cell was given. By default they reach
        from over 20 mV below rest to at least three times the rheobase, which two of them bracket
        closely, and the train that is described is that at the model's own `amplitude`.
    duration : Quantity, default 1 s
        How long each step lasts.
    dt : Quantity, optional
        The time step, by default the model's own or else 0.1 ms.
    backend : str, default "fused"
        What runs the model, as in `brianmodels.simulate`.
    seed : int, default 0
        Decides the noise of a model that has any. Every step gets the same noise.
    holding : Quantity, optional
        A constant input throughout, to which the steps add.

    Returns
    -------
    ModelFeatures
        A result that prints, plots and saves to CSV. Its `cell` has the features of the whole.

    Raises
    ------
    BrianModelsError
        If a value has the wrong unit or is out of range, or the model is not one neuron.

    Examples
    --------
    >>> from brian2 import Mohm, ms
    >>> from allen_fits import model_features
    >>> from brianmodels import get_model
    >>> result = model_features(get_model("lif"))
    >>> round(result.cell["input_resistance"] / Mohm), result.cell["pattern"]
    (100, 'tonic')
    >>> result.absent["spike_width"]
    'an integrate-and-fire model has no spike shape'
    """
    window = Window.on_grid(model, _PAUSE, duration, _PAUSE, dt)
    options = {"onset": _PAUSE, "dt": dt, "backend": backend, "seed": seed, "holding": holding}
    options["record"] = _voltage_of(model)
    if amplitudes is None:
        return _of_usual_steps(model, duration, options)
    amplitudes = several(amplitudes, model.input_dimensions, "The amplitudes")
    if len(amplitudes) > MAX_STEPS:
        raise BrianModelsError(f"{len(amplitudes):,} steps are over the limit of {MAX_STEPS}.")
    check_size(window.steps, len(amplitudes))
    steps = amplitudes[np.argsort(np.asarray(amplitudes))]
    return ModelFeatures(
        [step_current(model, a, duration, tail=_PAUSE, **options) for a in steps], []
    )


def _of_usual_steps(model: Model, duration: Quantity, options: dict[str, Any]) -> ModelFeatures:
    unit = Quantity(1.0, dim=model.input_dimensions)
    own = 0.0 if model.amplitude is None else float(model.amplitude)
    bracket = _bracket(model, abs(own) * unit, duration, options)
    blind = _BLIND_STEP * display_unit(model.input_dimensions)[0]
    scale = bracket[-1] if bracket else abs(own) / _STRONGEST or blind
    strongest = max(_STRONGEST * scale, _BEYOND_OWN * own)
    rising = [_SILENT * scale, *np.linspace(scale, strongest, _FIRING_STEPS + 1)]
    responses: dict[float, StepResponse] = {}
    failures: dict[float, DivergenceError] = {}

    def give(height: float) -> None:
        try:
            responses[height] = step_current(model, height * unit, duration, tail=_PAUSE, **options)
        except DivergenceError as error:
            failures[height] = error

    # Round steps read better. Those at the rheobase must stay as they are.
    for height in dict.fromkeys(
        [*bracket, own, *(_rounded(h) for h in rising if h not in bracket)]
    ):
        give(height)
    for height in (_rounded(share * scale) for share in _HYPERPOLARISING):
        give(height)
        if height in failures or _goes_far(responses[height]):
            break
    if not responses:
        raise next(iter(failures.values()))
    diverged = [height * unit for height in sorted(failures)]
    return ModelFeatures([responses[height] for height in sorted(responses)], diverged, own)


def _bracket(
    model: Model, own: Quantity, duration: Quantity, options: dict[str, Any]
) -> list[float]:
    """The steps just below and at the rheobase, if the model has one."""
    if model.threshold:
        maximum = _SEARCH_BEYOND_OWN * own if float(own) else None
        # The search can reach absurd steps, where a model that never fired may diverge.
        with suppress(DivergenceError):
            found = rheobase(model, duration, maximum=maximum, **options)
            if found.silent and found.firing:
                return [float(found.silent.amplitude), float(found.firing.amplitude)]
    return []


def _rounded(height: float) -> float:
    return float(f"{height:.2g}")


def _goes_far(response: StepResponse) -> bool:
    trace = _as_trace(response, 0)
    start, stop = trace.window
    return bool(trace.voltage[start] - trace.voltage[start:stop].min() > WEAK_DEFLECTION)
