"""One fit, checked and then run: regression, then the threshold, then everything at once."""

import hashlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, Literal

import numpy as np
from brian2 import Quantity, amp, second

from allen_fits.fitting import diagnosis
from allen_fits.fitting.data.passive import has_voltage, passive_of
from allen_fits.fitting.data.regression import Regression
from allen_fits.fitting.data.sweep_pieces import (
    SweepPiece,
    are_steps,
    mixes_noises,
    split,
    telling_parts,
)
from allen_fits.fitting.gif.electrode import trace_for_compensation
from allen_fits.fitting.gif.estimation import INTERVAL_METHOD, PlannedLikelihood
from allen_fits.fitting.intervals import with_units
from allen_fits.fitting.md_star import md_star_of
from allen_fits.fitting.result import Fit
from allen_fits.fitting.scoring import require_current_input, response_to, scores_of
from allen_fits.fitting.searching import search
from allen_fits.fitting.searching.candidates import Candidates
from allen_fits.fitting.searching.equivalents import equivalent_ranges
from allen_fits.fitting.searching.space import (
    THRESHOLDS,
    axes,
    estimates,
    free_parameters,
    is_catalogued,
    with_values,
)
from allen_fits.fitting.searching.spike_score import Target
from allen_fits.fitting.steps.candidates import StepCandidates
from allen_fits.fitting.steps.comparison import step_report
from allen_fits.glif.config import is_glif
from allen_fits.glif.simulation import stopping
from allen_fits.recordings.recording import Recording, require_recording
from brianmodels.base.errors import BrianModelsError, spelled_as_in, whole_number
from brianmodels.base.progress import Progress, silent
from brianmodels.catalogue import get_model
from brianmodels.model import Model, as_one_neuron, time_step
from brianmodels.simulation import MAX_SEED
from brianmodels.storage.records import to_json
from brianmodels.storage.sameness import require_same

METHODS = ("cma", "allen", "likelihood")
MAX_GENERATIONS = 100_000
_LEAST_SPIKES = 2
_FINGERPRINT_DIGITS = 16
_STRONG_PERCENTILE = 98  # of a current's samples, which leaves out brief peaks
# The threshold is sought from this far below rest to at least this far above it, in volts.
_BELOW_REST, _ABOVE_REST = 0.01, 0.06
# A start and a stop within the sweeps.
Window = tuple[Quantity, Quantity]


def checked_search(
    method: str = "cma", seed: int = 0, generations: int = search.GENERATIONS, **_: Any
) -> tuple[str, int, int]:
    """The method, the seed and the number of generations, once they are known to be usable."""
    return (
        spelled_as_in("method", method, METHODS),
        whole_number("The seed", seed, 0, MAX_SEED),
        whole_number("generations", generations, 1, MAX_GENERATIONS),
    )


class PlannedFit:
    """A fit that has been asked for and checked, but not yet run. See `fit_model`."""

    def __init__(
        self,
        recording: Recording,
        model: Model | str,
        sides: tuple[Sequence[SweepPiece], Sequence[SweepPiece]],
        *,
        method: str = "cma",
        seed: int = 0,
        generations: int = search.GENERATIONS,
        free: Iterable[str] | None = None,
        fixed: Iterable[str] = (),
        dt: Quantity | None = None,
        compensation: Recording | None = None,
    ) -> None:
        model = get_model(model) if isinstance(model, str) else model
        require_current_input(model)
        self._recording, self.sides, self._dt = recording, sides, time_step(model, dt)
        self.model = replace(as_one_neuron(model), dt=self._dt * second)
        self._method, self._seed, self._generations = checked_search(method, seed, generations)
        self._on_steps = self._method == "cma" and are_steps(sides[0])
        self._passive = passive_of(sides[0]) if self._on_steps else None
        self._likelihood = None
        if self._method == "likelihood":
            trace = trace_for_compensation(recording, compensation)
            self._likelihood = PlannedLikelihood(self.model, sides[0], trace, free, fixed, self._dt)
            self.model = self._likelihood.model
            self._free = self._estimated = self._likelihood.free
        elif compensation is not None:
            raise BrianModelsError('`compensation=` is used only with `method="likelihood"`.')
        else:
            knows_resistance = self._passive is not None and has_voltage(self.model)
            self._free, self._estimated = free_parameters(self.model, free, fixed, knows_resistance)
        self._threshold = next((name for name in THRESHOLDS if name in self._free), None)
        if self._method == "allen" and not self._threshold:
            raise BrianModelsError(
                f"Our variant of Allen's method moves only the threshold, and {model.name} has no "
                f"free {' or '.join(THRESHOLDS)}."
            )
        if (spikes := sum(piece.mean_count for piece in sides[0])) < _LEAST_SPIKES:
            raise BrianModelsError(
                f"The training part of {recording.source} has {spikes:.3g} spikes, and a fit needs "
                f"at least {_LEAST_SPIKES}. See what `recording_features` finds, or the command "
                "`brianmodels features`."
            )

    @property
    def settings(self) -> dict[str, Any]:
        """All that decides the result, as JSON."""
        data = hashlib.sha256()
        for piece in (piece for side in self.sides for piece in side):
            for values in (piece.current(self._dt), *piece.trials):
                data.update(values.tobytes())
        return {
            "method": self._method,
            "seed": self._seed,
            "generations": self._generations,
            "dt_s": self._dt,
            "free": self._free,
            "train": [piece.as_record() for piece in self.sides[0]],
            "test": [piece.as_record() for piece in self.sides[1]],
            **({"reading": dict(self._recording.reading)} if self._recording.reading else {}),
            "data_fingerprint": data.hexdigest()[:_FINGERPRINT_DIGITS],
            "start_fingerprint": self._start_fingerprint(self.model.equations),
            **(self._likelihood.settings if self._likelihood else {}),
        }

    def _start_fingerprint(self, equations: str) -> str:
        start = to_json({"parameters": self.model.parameters, "strings": equations})
        return hashlib.sha256(repr(start).encode()).hexdigest()[:_FINGERPRINT_DIGITS]

    def require_same_as(self, stored: Fit, file: Path) -> None:
        """Refuse a saved fit that running this one would not give."""

        def deciding(model: Model, settings: Mapping[str, Any]) -> dict[str, Any]:
            # A fit's model is the one that it started from, but for the values that were moved.
            parts = to_json(model)
            for name in self._estimated:
                parts["parameters"].pop(name, None)
            bounds = {name: model.bounds.get(name, (None, None)) for name in self._estimated}
            own = {"bounds": bounds, "from the catalogue": is_catalogued(model)}
            return {"model": parts, **own, **settings}

        # The equations are compared on their own, where comments and layout do not count.
        start = {"start_fingerprint": self._start_fingerprint(stored.model.equations)}
        old, new = (
            deciding(stored.model, stored.settings),
            deciding(self.model, self.settings | start),
        )
        require_same(f"the fit in {file}", old, new, "pass `overwrite=True`")

    def _candidates(self, model: Model) -> Candidates:
        # AllenSDK could not run a GLIF that gains from a reset above its threshold.
        runnable = stopping(model) if is_glif(model) else model
        pieces, dt, size = telling_parts(self.sides[0]), self._dt, search.POPULATION
        if self._on_steps:
            return StepCandidates(runnable, pieces, self._passive, dt, size)
        targets = [Target(piece.current(dt), piece.trials, piece.start) for piece in pieces]
        # With one noise, the test is like the training, and is best served by equal weights.
        emphasised = self._method == "cma" and mixes_noises(pieces, dt)
        return Candidates(runnable, targets, dt, size, emphasised)

    def run(self, progress: Progress = silent) -> Fit:
        """Fit the model, score it, and warn of any reason to doubt it."""
        if self._likelihood:
            return self._by_likelihood(self._likelihood, progress)
        training, testing = self.sides
        stage = f"Fitting {self.model.name}"
        total = self._generations if self._method == "cma" else 1
        progress(stage, 0, total)
        found, membrane = estimates(self.model, Regression(training), self._dt, self._passive)
        model = with_values(self.model, {n: v for n, v in found.items() if n in self._estimated})
        candidates = self._candidates(model)
        strongest = max(
            float(np.percentile(target.current, _STRONG_PERCENTILE))
            for target in candidates.targets
        )
        if name := self._threshold:
            # A model that is never reset can be driven far above where a cell would fire.
            highest = membrane.rest + max(_ABOVE_REST, membrane.resistance * strongest)
            level = search.best_threshold(candidates, name, membrane.rest - _BELOW_REST, highest)
            model = with_values(model, {name: level})

        free = self._free if self._method == "cma" else [str(self._threshold)]
        notes = list(diagnosis.about_the_sides(self._recording, training, testing))
        notes += diagnosis.about_the_data(training, len(free))
        space, best = axes(model, free, membrane, self._dt), np.zeros(len(free))
        if self._method == "cma":
            done = count(1)
            evolution = search.Evolution(
                space, self._seed, lambda: progress(stage, next(done), total)
            )
            best = evolution.run(candidates, total)
            values = {
                axis.name: float(axis.value(at)) for axis, at in zip(space, best, strict=True)
            }
            model = with_values(model, values)
        spikes = sum(piece.mean_count for piece in training)
        ranges, meaning = equivalent_ranges(candidates, space, best, spikes, total, self._seed)
        if self._method == "cma":
            notes += diagnosis.about_the_search(candidates, space, best, ranges)
        progress(stage, total, total)
        if membrane.is_guess:
            notes.append("The voltage gave no membrane by regression, so its scale is a guess.")
        findings = {"intervals": with_units(model, ranges), "interval_method": meaning}
        return self._scored(model, free, strongest, notes, findings)

    def _by_likelihood(self, planned: PlannedLikelihood, progress: Progress) -> Fit:
        training, testing = self.sides
        estimate = planned.run(progress)
        notes = list(diagnosis.about_the_sides(self._recording, training, testing))
        notes += [*diagnosis.about_the_data(training, len(self._free)), *estimate.notes]
        strongest = max(np.percentile(p.current(self._dt), _STRONG_PERCENTILE) for p in training)
        findings = {
            "intervals": estimate.intervals,
            "interval_method": INTERVAL_METHOD,
            "md_star": md_star_of(estimate.model, testing, self._seed),
            "electrode_resistance": estimate.electrode_resistance,
        }
        return self._scored(estimate.model, self._free, float(strongest), notes, findings)

    def _scored(
        self,
        model: Model,
        free: Sequence[str],
        strongest: float,
        notes: list[str],
        findings: Mapping[str, Any],
    ) -> Fit:
        """The fit of a finished model. `findings` are more of its fields."""
        training, testing = self.sides
        description = f"{model.name} fitted to {self._recording.source}"
        model = replace(model, amplitude=strongest * amp, adapts=None, description=description)
        model = replace(model, presets={}, preset_amplitudes={})
        train, test = (
            scores_of(side, [response_to(model, p).spike_trains[0] for p in side]) if side else None
            for side in self.sides
        )
        assert train is not None
        notes += diagnosis.about_the_model(model, [*training, *testing])
        steps = step_report(model, training, testing)
        notes += diagnosis.about_the_steps(steps)
        notes += diagnosis.about_the_scores(train, test, are_steps(training))
        for note in notes:
            warnings.warn(f"{model.name}: {note}", stacklevel=4)
        return Fit(
            model=model,
            train=train,
            test=test,
            steps=steps,
            free=tuple(free),
            warnings=tuple(notes),
            settings=self.settings,
            recording=self._recording.source,
            pieces=(training, testing),
            **findings,
        )


def planned_fits(
    recording: Recording,
    models: Iterable[Model | str],
    *,
    train: Window | None = None,
    test: Window | Literal[False] | None = None,
    train_sweeps: Iterable[int] | None = None,
    test_sweeps: Iterable[int] | None = None,
    **options: Any,
) -> list[PlannedFit]:
    """All are checked before any runs."""
    require_recording(recording)
    sides = split(recording, train, test, train_sweeps, test_sweeps)
    return [PlannedFit(recording, model, sides, **options) for model in models]
