"""Running and scoring many sets of parameters on a family of steps, by spikes and by voltage."""

from collections.abc import Mapping, Sequence

import numpy as np

from allen_fits.fitting.data.passive import SETTLING, Passive, has_voltage, resistance_from
from allen_fits.fitting.data.sweep_pieces import SweepPiece, depolarised_spans
from allen_fits.fitting.searching.candidates import Candidates
from allen_fits.fitting.searching.space import is_catalogued
from allen_fits.fitting.searching.spike_score import Target
from allen_fits.fitting.steps.score import Epoch, StepScore, robust
from brianmodels.model import Model

_SKETCHED, _MOST_STEPS = 5, 10  # stimuli that fire, in the first searches and in the last
# The first searches take longer time steps: up to this many, and this share of a first interval.
_MOST_MERGED, _INTERVAL_SHARE = 5, 0.05
_STOPPED = 2.0  # the penalty for a GLIF that falls silent only because AllenSDK would stop it
_SMOOTH = ("adex", "alif", "lif", "mat", *(f"glif{level}" for level in range(1, 6)))
_AGREEING, _SAME_SCORE, _FAIR_SCORE = 3, 0.05, 0.2
_SAMPLING = 0.002  # seconds between the voltages that are compared
# The weights of the resistance, of the charging curve, and of leaving the cell's range.
_RESISTANCE, _CHARGING, _RANGE = 2.0, 0.3, 0.3
_RESISTANCE_SLACK = 0.1  # as a share; a cell's own differs by more from step to step
_LEAST_RESISTANCE = 0.01  # as a share of the cell's
_MARGIN, _FAR = 0.005, 0.02  # volts beyond the cell's range that are free, and that cost 1
_BELOW_SPIKES = 90  # the percentile of a sweep's voltage


def spread_over(pieces: Sequence[SweepPiece], most: int) -> list[SweepPiece]:
    """The silent ones, and `most` of the others from the fewest spikes to the most."""
    firing = sorted((piece for piece in pieces if piece.mean_count), key=lambda p: p.mean_count)
    places = np.unique(np.linspace(0, len(firing) - 1, most).round().astype(int))
    return [piece for piece in pieces if not piece.mean_count] + [firing[k] for k in places]


class StepCandidates(Candidates):
    """They are scored by `StepScore`, less a penalty for a voltage unlike the cell's."""

    # Regression tells little of the adaptation here, so the searches go further from it.
    searches = 16
    spreads = (0.7, 1.5, 2.5)
    final_spread = 0.5

    def __init__(
        self,
        model: Model,
        pieces: Sequence[SweepPiece],
        passive: Passive | None,
        dt: float,
        size: int,
    ) -> None:
        self._pieces = pieces = spread_over(pieces, _MOST_STEPS)
        self._has_voltage = has_voltage(model)
        self._passive = passive if self._has_voltage else None
        targets = [Target(piece.current(dt), piece.trials, piece.start) for piece in pieces]
        self._probe = self._passive.current(dt) if self._passive else np.zeros(0)
        self._prepare(model, targets, dt, size, ("v",) if self._has_voltage else (), self._probe)
        self._stride = max(round(_SAMPLING / dt), 1)

        epochs, strays = [], []
        for place, piece in enumerate(pieces):
            own = [
                Epoch(place, start, stop, trial[(trial >= start) & (trial < stop)])
                for start, stop in depolarised_spans(piece)
                for trial in piece.trials
            ]
            epochs += own
            strays.append(piece.mean_count - sum(len(e.spikes) for e in own) / len(piece.trials))
        self._step_score = StepScore(epochs, strays)

        voltages = [piece.voltage for piece in pieces]
        self._floors = [float(voltage.min()) - _MARGIN for voltage in voltages]
        self._ceiling = max(float(np.percentile(v, _BELOW_SPIKES)) for v in voltages) + _MARGIN
        # Until the stimuli first differ, one run serves them all.
        shortest = min(len(target.current) for target in targets)
        differ = np.ptp([target.current[:shortest] for target in targets], axis=0) > 0
        self._shared = int(differ.argmax())

    def sketch(self) -> Candidates:
        """The same on a few of the steps, and with a longer time step if the model allows it."""
        few = spread_over(self._pieces, _SKETCHED)
        trains = [trial for piece in few for trial in piece.trials if len(trial) > 1]
        shortest = min((float(np.diff(train).min()) for train in trains), default=0.0)
        merged = int(np.clip(_INTERVAL_SHARE * shortest / self.dt, 1, _MOST_MERGED))
        # A user's model may count its time steps, or need short ones.
        is_known = is_catalogued(self.model) and self.model.name in _SMOOTH
        dt = merged * self.dt if is_known else self.dt
        return StepCandidates(self.model, few, self._passive, dt, self.size)

    def are_enough(self, scores: np.ndarray) -> bool:
        """Steps leave little to luck, so a fair score that several searches find is the best."""
        agreeing = np.count_nonzero(scores > scores.max() - _SAME_SCORE)
        return bool(agreeing >= _AGREEING and scores.max() > _FAIR_SCORE)

    def _voltage(self, steps: int) -> np.ndarray:
        return self._population.traces[0, : steps : self._stride]

    def scores(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """The score of each candidate, given each free parameter's value in each."""
        population = self._population
        population.restart(self._fixed | dict(values))
        at_zero = population.state.copy()
        early = self._advance(self.targets[0].current, 0, self._shared)
        at_parting = population.state.copy()
        spikes, sound, penalty = [], np.ones(self.size, bool), np.zeros(self.size)
        stopped = np.zeros(self.size, bool)
        with np.errstate(all="ignore"):  # a candidate may diverge
            for target, floor in zip(self.targets, self._floors, strict=True):
                population.state[:] = at_parting
                late = self._advance(target.current, self._shared, len(target.current))
                steps, owners = np.concatenate([early, late], axis=1)
                first = np.searchsorted(steps, target.start / self.dt)
                spikes.append((steps[first:] * self.dt, owners[first:]))
                sound &= self._are_sound()
                stopped |= np.asarray(population.variables.get("stopped", False), bool)
                if self._has_voltage:
                    voltage = self._voltage(len(target.current))
                    beyond = np.abs(voltage - voltage.clip(floor, self._ceiling)).mean(axis=0)
                    penalty += _RANGE * robust(beyond / _FAR) / len(self.targets)
            if self._passive:
                population.state[:] = at_zero
                self._advance(self._probe, 0, len(self._probe))
                penalty += self._passive_penalty(self._voltage(len(self._probe)), self._passive)
            scores = self._step_score(spikes, self.size) - penalty - _STOPPED * stopped
        return self._unless_diverged(scores, sound & np.isfinite(scores))

    def _passive_penalty(self, voltage: np.ndarray, cell: Passive) -> np.ndarray:
        share = resistance_from(voltage, cell) / cell.resistance
        off = np.abs(np.log(np.maximum(share, _LEAST_RESISTANCE)))
        penalty = _RESISTANCE * np.maximum(off - _RESISTANCE_SLACK, 0)
        if cell.time_constant:
            times = np.arange(len(voltage)) * self._stride * self.dt - SETTLING
            charged = -np.expm1(-times[times >= 0, None] / cell.time_constant)
            rise = voltage[times >= 0] - voltage[times < 0][-1]
            misfit = rise / (cell.resistance * cell.step.amplitude) - charged
            penalty += _CHARGING * robust(np.sqrt((misfit**2).mean(axis=0)))
        return np.asarray(penalty)
