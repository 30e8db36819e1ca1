"""The two searches: along the threshold alone, and over everything with CMA-ES.

The best of many fits to a real cell owes part of its score to luck with single spikes. So several
searches run, and the result is the model that best does what they agree on, on fresh noise.
"""

import math
from collections.abc import Callable, Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np

from allen_fits.fitting.data.surrogates import is_noisy, surrogates
from allen_fits.fitting.searching.candidates import Candidates
from allen_fits.fitting.searching.space import Axis
from allen_fits.fitting.searching.spike_score import Target

POPULATION = 32
GENERATIONS = 1200
_SHORTEST_SEARCH, _FINAL_SHARE = 20, 0.1
_AVERAGED_SHARE = 0.2  # of a search's last generations
_BEYOND_LUCK = 0.9  # a score that no fit to a real cell reaches
_FAILED = 0.15  # a search this far behind the best has no say
_THRESHOLD_ROUNDS = 3
_LEAST_SPREAD, _GREATEST_SPREAD = 1e-9, 1e9
_OUTSIDE_PENALTY = 0.1  # for each squared unit beyond the limits


def best_threshold(candidates: Candidates, name: str, lowest: float, highest: float) -> float:
    """The best value of the parameter `name` in this range, on ever finer grids."""
    for _ in range(_THRESHOLD_ROUNDS):
        levels = np.linspace(lowest, highest, candidates.size)
        best = int(candidates.scores({name: levels}).argmax())
        lowest, highest = levels[max(best - 2, 0)], levels[min(best + 2, len(levels) - 1)]
    return float(levels[best])


def _values(axes: Sequence[Axis], rows: np.ndarray) -> dict[str, np.ndarray]:
    return {axis.name: axis.value(rows[:, k]) for k, axis in enumerate(axes)}


def scores_at(candidates: Candidates, axes: Sequence[Axis], points: np.ndarray) -> np.ndarray:
    """The score at each row of coordinates, however many there are."""
    size = candidates.size
    padded = np.resize(points, (math.ceil(len(points) / size), size, len(axes)))
    scores = [candidates.scores(_values(axes, rows)) for rows in padded]
    return np.concatenate(scores)[: len(points)]


class Evolution:
    """The searches by CMA-ES, from one seed. `tick` is called after each generation."""

    def __init__(self, axes: Sequence[Axis], seed: int, tick: Callable[[], None]) -> None:
        self._axes, self._tick = axes, tick
        self._random = np.random.default_rng(seed)

    def run(self, candidates: Candidates, generations: int) -> np.ndarray:
        """The coordinates that it settles on."""
        axes, final = self._axes, max(round(_FINAL_SHARE * generations), 1)
        searches = int(np.clip((generations - final) // _SHORTEST_SEARCH, 1, candidates.searches))
        length, start = (generations - final) // searches, np.zeros(len(axes))
        sketch, ends = candidates.sketch(), np.zeros((0, len(axes)))
        for spread in islice(cycle(candidates.spreads), searches):
            ends = np.vstack([ends, self._settle(sketch, start, spread, length)])
            scores = scores_at(candidates, axes, ends)
            if candidates.are_enough(scores):
                break
        noisy = [t for t in candidates.targets if is_noisy(t.current, candidates.dt)]
        if searches > 1 and scores.max() < _BEYOND_LUCK and noisy:
            ends = ends[scores > scores.max() - _FAILED]
            candidates = self._consensus(candidates, ends, noisy) or candidates
        starts = np.vstack([ends, ends.mean(axis=0), start])
        start = starts[scores_at(candidates, axes, starts).argmax()]
        ends = np.array([self._settle(candidates, start, candidates.final_spread, final), start])
        return ends[scores_at(candidates, axes, ends).argmax()]

    def _consensus(
        self, candidates: Candidates, members: np.ndarray, noisy: Sequence[Target]
    ) -> Candidates | None:
        """Candidates whose trials are the members' answers to currents like the training ones."""
        dt = candidates.dt
        values = _values(self._axes, np.resize(members, (candidates.size, len(self._axes))))
        targets = []
        for current in surrogates(
            [t.current[round(t.start / dt) :] for t in noisy], dt, self._random
        ):
            times, owners = candidates.spikes(values, current)
            targets.append(Target(current, [times[owners == k] for k in range(len(members))], 0.0))
        if not any(len(trial) for target in targets for trial in target.trials):
            return None
        return Candidates(candidates.model, targets, dt, candidates.size, candidates.emphasised)

    def _settle(
        self, candidates: Candidates, start: np.ndarray, spread: float, generations: int
    ) -> np.ndarray:
        """One search: the mean of its last distributions, which is less lucky than its best."""
        import cma

        axes = self._axes
        lowest, highest = np.array([axis.reach for axis in axes]).T
        options: dict[str, Any] = {"popsize": candidates.size, "seed": np.nan, "verbose": -9}
        options["randn"] = lambda *shape: self._random.standard_normal(shape)
        # It needs two dimensions.
        strategy = cma.CMAEvolutionStrategy(np.resize(start, max(len(axes), 2)), spread, options)
        means = [start]
        for _ in range(generations):
            # On a plateau the distribution can shrink or grow without end.
            if _LEAST_SPREAD < strategy.sigma < _GREATEST_SPREAD:
                asked = strategy.ask()
                points = np.array(asked)[:, : len(axes)]
                outside = ((points - points.clip(lowest, highest)) ** 2).sum(axis=1)
                losses = _OUTSIDE_PENALTY * outside - scores_at(candidates, axes, points)
                strategy.tell(asked, losses.tolist())
                means.append(np.array(strategy.mean[: len(axes)]))
            self._tick()
        last = means[-max(round(_AVERAGED_SHARE * len(means)), 1) :]
        return np.clip(np.mean(last, axis=0), lowest, highest)
