"""The few levels between which a signal steps, found through noise and brief artefacts."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

MOST_LEVELS = 12
_MOST_CUTS = 40
# In blocks. The running median removes whatever is shorter than the shortest plateau.
_SHORTEST, _NEAR_EDGE = 3, 4
_SIGNIFICANCE = 6  # standard errors
_LEAST_SHARE = 0.02  # of the whole range, for the smallest edge
_SHARP_SHARE = 0.5  # of an edge's height, which must be crossed close to it
_MAD_TO_SIGMA = 1.4826


class Plateau(NamedTuple):
    """The samples from `start` until `stop`, and their level."""

    start: int
    stop: int
    level: float

    @property
    def length(self) -> int:
        """The number of samples."""
        return self.stop - self.start


def blocks(values: np.ndarray, size: int) -> np.ndarray:
    """A row for each whole run of `size` samples."""
    return values[: len(values) // size * size].reshape(-1, size)


def level_of(values: np.ndarray) -> np.ndarray:
    """The mean of the middle half of each row. A median would stick to a digitiser's levels."""
    quarter = values.shape[-1] // 4
    middle = np.sort(values)[..., quarter : values.shape[-1] - quarter].astype(float)
    # Counted from one of them, so that equal values give exactly that value.
    return np.asarray(middle[..., 0] + (middle - middle[..., :1]).mean(axis=-1))


def noise_of(values: np.ndarray) -> float:
    """The standard deviation of the noise between neighbours, whatever the edges and spikes."""
    if len(values) < 2:
        return 0.0
    return float(_MAD_TO_SIGMA * np.median(np.abs(np.diff(values))) / np.sqrt(2))


def between(values: np.ndarray, edges: list[int]) -> list[Plateau]:
    """The plateaus that these inner edges make."""
    bounds = sorted({0, *edges, len(values)})
    return [Plateau(a, b, float(level_of(values[a:b]))) for a, b in pairwise(bounds)]


def as_samples(plateaus: list[Plateau], dtype: np.dtype) -> np.ndarray:
    """The signal that holds these levels and nothing else."""
    return np.concatenate([np.full(p.length, p.level, dtype) for p in plateaus])


def find_plateaus(values: np.ndarray, size: int, least: float) -> list[Plateau] | None:
    """The levels that come closest to `values`, or None if it has too many.

    Noise is judged over blocks of `size` samples, and an edge is at least `least` high.
    """
    changes = np.flatnonzero(np.diff(values)) + 1
    if len(changes) < MOST_LEVELS:  # a command waveform, with no noise
        return between(values, changes.tolist())
    if len(values) < _NEAR_EDGE * size:
        return None
    by_block = level_of(blocks(values, size))
    levels = median_filter(by_block, 2 * _SHORTEST - 1, mode="nearest")
    least = max(least, _LEAST_SHARE * float(np.ptp(levels)))
    cuts = _cuts(levels, noise_of(by_block), least)
    if cuts is None:
        return None
    coarse = _merged(levels, cuts, least)
    if len(coarse) > MOST_LEVELS:
        return None
    return between(values, [_edge(values, size, *pair) for pair in pairwise(coarse)])


def _cuts(levels: np.ndarray, noise: float, least: float) -> list[int] | None:
    """Binary segmentation: each part is cut where the means of its two sides differ most surely."""
    cuts: list[int] = []
    parts = [(0, len(levels))]
    while parts:
        start, stop = parts.pop()
        part = levels[start:stop]
        if np.ptp(part) < least:
            continue
        left = np.arange(1, len(part))
        sums = np.abs(np.cumsum(part - part.mean())[:-1])
        evidence = sums / np.sqrt(left * (len(part) - left) / len(part))
        if evidence.max() > _SIGNIFICANCE * noise:
            cuts.append(start + 1 + int(evidence.argmax()))
            parts += [(start, cuts[-1]), (cuts[-1], stop)]
        if len(cuts) > _MOST_CUTS:
            return None
    return sorted(cuts)


def _merged(levels: np.ndarray, cuts: list[int], least: float) -> list[Plateau]:
    """Without the cuts that are low, gradual, or around a sliver. The lowest goes first."""

    def is_false(before: Plateau, after: Plateau) -> bool:
        height, cut = abs(after.level - before.level), after.start
        inner = [p for p in (before, after) if p.start and p.stop < len(levels)]
        crossed = np.ptp(levels[max(cut - _SHORTEST, 0) : cut + _SHORTEST])
        is_sliver = any(plateau.length < _SHORTEST for plateau in inner)
        return bool(height < least or crossed < _SHARP_SHARE * height or is_sliver)

    while True:
        plateaus = between(levels, cuts)
        false = [(abs(b.level - a.level), b.start) for a, b in pairwise(plateaus) if is_false(a, b)]
        if not false:
            return plateaus
        cuts = [cut for cut in cuts if cut != min(false)[1]]


def _edge(values: np.ndarray, size: int, before: Plateau, after: Plateau) -> int:
    """The sample at which one level gives way to the next. No artefact outweighs other samples."""
    first = max(after.start - _NEAR_EDGE, (before.start + before.stop) // 2) * size
    last = min(after.start + _NEAR_EDGE, (after.start + after.stop + 1) // 2) * size
    around = values[first:last].astype(float)
    misfit = np.cumsum(np.abs(around - before.level) - np.abs(around - after.level))
    return first + int(misfit.argmin()) + 1


def runs_of(flags: np.ndarray) -> np.ndarray:
    """A row for each run of True, with its first place and the one after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
