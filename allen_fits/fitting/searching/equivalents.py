"""How far each parameter of a searched fit can go, with the others making up for it.

A spike score is no likelihood, and too rough to have a curvature. So this collects sets of values
that score nearly as well as the fit, and keeps pushing the outermost of them further out.
"""

from collections.abc import Sequence

import numpy as np

from allen_fits.fitting.searching.candidates import Candidates
from allen_fits.fitting.searching.search import scores_at
from allen_fits.fitting.searching.space import Axis

_LEAST_TOLERANCE = 0.02
_ROUNDS_SHARE, _FEWEST_ROUNDS, _MOST_ROUNDS = 0.125, 10, 300  # against the search's generations
_FARTHEST = 12.0  # coordinates from the fit, beyond which a parameter counts as unbounded
_FIRST_SPREAD, _LEAST_SPREAD = 0.05, 1e-3
_WANTED_SUCCESS = 0.3  # the share of moves that should be kept
_ALONE_SHARE = 0.3  # of moves, which change one parameter only
_STRIDE_RANGE = 5.0  # a move is up to this many times longer or shorter than the usual one
_RETREAT = 0.3  # the most by which a move first draws back from the edge


def equivalent_ranges(
    candidates: Candidates,
    axes: Sequence[Axis],
    best: np.ndarray,
    spikes: float,
    generations: int,
    seed: int,
) -> tuple[dict[str, tuple[float, float]], str]:
    """Each axis's range in SI units, and what the ranges mean, in words.

    `spikes` is the number of training spikes, and `generations` the length of the search.
    """
    random, size, count = np.random.default_rng(seed), candidates.size, len(axes)
    rounds = int(np.clip(_ROUNDS_SHARE * generations, _FEWEST_ROUNDS, _MOST_ROUNDS))
    [own] = scores_at(candidates, axes, best[None])
    # About the score's standard error, if each spike is matched or missed by chance.
    tolerance = max(_LEAST_TOLERANCE, float(np.sqrt(np.clip(1 - own, 0, 1) / spikes)))
    lowest, highest = np.array([axis.reach for axis in axes]).T
    lowest, highest = np.maximum(lowest, best - _FARTHEST), np.minimum(highest, best + _FARTHEST)
    kept, stride = best[None], 1.0
    for _ in range(rounds):
        outermost = kept[np.concatenate([kept.argmin(axis=0), kept.argmax(axis=0)])]
        centre = kept.mean(axis=0)
        starts = outermost[random.integers(2 * count, size=size)]
        starts = starts + random.uniform(0, _RETREAT, (size, 1)) * (centre - starts)
        # Differences between the sets found so far point along the valleys of the score.
        one, other = kept[random.integers(len(kept), size=(2, size))]
        moves = (one - other) / np.sqrt(count)
        moves += random.uniform(0, 1, (size, 1)) * (starts - centre)
        # A move along one axis finds a parameter that does not matter, or one that was overlooked.
        alone = np.flatnonzero(random.random(size) < (1 if len(kept) <= count else _ALONE_SHARE))
        lengths = stride * np.exp(random.uniform(-1, 1, (size, 1)) * np.log(_STRIDE_RANGE))
        points = starts + lengths * moves
        along = random.integers(count, size=len(alone))
        spreads = np.maximum(np.ptp(kept, axis=0) / 2, _FIRST_SPREAD)
        points[alone] = starts[alone]
        points[alone, along] += (
            spreads[along] * random.standard_normal(len(alone)) * lengths[alone, 0] / stride
        )
        points = points.clip(lowest, highest)
        good = scores_at(candidates, axes, points) >= own - tolerance
        kept = np.concatenate([kept, points[good]])
        stride = max(stride * np.exp(good.mean() - _WANTED_SUCCESS), _LEAST_SPREAD)

    ranges = {}
    for axis, at, low, high in zip(axes, best, kept.min(axis=0), kept.max(axis=0), strict=True):
        open_below = 0.0 if axis.logarithmic else -np.inf
        ranges[axis.name] = (
            open_below if low <= at - _FARTHEST else float(axis.value(low)),
            np.inf if high >= at + _FARTHEST else float(axis.value(high)),
        )
    words = (
        f"the range among {len(kept):,} sets of parameters whose training score is at most "
        f"{tolerance:.2g} below the fit's; not a confidence interval"
    )
    return ranges, words
