"""How well many trains match a cell's, by the times of their spikes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from allen_fits.fitting.data.surrogates import is_noisy
from brianmodels.analysis.scores import SIGMA

# For each stimulus, the times of all spikes in seconds, and whose each one is.
Spikes = Sequence[tuple[np.ndarray, np.ndarray]]

BIN, _GAP, _WIDE_SIGMA = 0.004, 0.1, 0.04  # seconds
_COUNT_WEIGHT, _STEADY_COUNT_WEIGHT, _FEW_SPIKES = 0.5, 3.0, 2
_MOST_EMPHASIS = 8
_LATE = 0.012  # seconds after a recorded spike in which a model's is still an answer to the same


class Target(NamedTuple):
    """A current with one value a step, and the trains that it should give from `start` seconds."""

    current: np.ndarray
    trials: Sequence[np.ndarray]
    start: float


def _emphasis(targets: Sequence[Target], offsets: np.ndarray, bins: int) -> np.ndarray:
    """The weight of each bin: the cell's silence so far, in its usual intervals.

    While a cell fires steadily, a higher threshold with less adaptation gives the same spikes. Only
    the few that follow a long silence tell the two apart, and a weak stimulus evokes just those.
    """
    weights = np.ones(bins, np.float32)
    intervals = np.concatenate([np.diff(trial) for target in targets for trial in target.trials])
    if not len(intervals):
        return weights
    usual = np.median(intervals)
    for target, first, end in zip(targets, offsets[:-1], offsets[1:], strict=True):
        places = np.arange(int(first / BIN), int(end / BIN))
        times = target.start + places * BIN - first
        silences = []
        for trial in target.trials:
            # Before a window that starts late, the cell may have just fired.
            earlier = np.concatenate([[target.start if target.start else -np.inf], trial])
            silences.append(times - earlier[np.searchsorted(trial, times - _LATE)])
        weights[places] = np.clip(np.array(silences) / usual, 1, _MOST_EMPHASIS).mean(axis=0)
    return weights


class SpikeScore:
    """The variance of the trials that a train explains, less a penalty for a wrong count.

    If it is `emphasised`, a spike counts for more the longer the cell was silent before it. The
    stimuli are laid end to end and compared by their spectra, so that a candidate with very many
    spikes costs no more than the others.
    """

    def __init__(self, targets: Sequence[Target], dt: float, emphasised: bool = False) -> None:
        self._starts = [target.start for target in targets]
        lengths = [len(target.current) * dt - target.start for target in targets]
        self._offsets = np.cumsum([0, *(length + _GAP for length in lengths)])
        self._bins = fft.next_fast_len(int(self._offsets[-1] / BIN) + 2, real=True)
        self._duration = sum(lengths)
        # What one spike adds to each bin if it is spread evenly over all the stimuli.
        edges = BIN * (np.arange(self._bins + 1) - 0.5)
        covered = sum(edges.clip(a, a + n) for a, n in zip(self._offsets, lengths, strict=False))
        self._even = (np.diff(covered) / self._duration).astype(np.float32)
        # By Parseval's theorem, these weights turn a product of spectra into a mean over time.
        # Under steady currents spike times drift apart, so a wide kernel looks at the rate too.
        steady = not any(is_noisy(target.current, dt) for target in targets)
        sigmas = [float(SIGMA), _WIDE_SIGMA] if steady else [float(SIGMA)]
        self._emphasis = _emphasis(targets, self._offsets, self._bins) if emphasised else None
        self._count_weight = _STEADY_COUNT_WEIGHT if steady else _COUNT_WEIGHT
        smoothing = np.exp(-((2 * np.pi * np.outer(sigmas, fft.rfftfreq(self._bins, BIN))) ** 2))
        smoothing[:, 1:] *= 2
        self._weights = (smoothing / (self._bins * BIN * self._duration)).astype(np.float32)

        repeats = range(max(len(target.trials) for target in targets))
        cycled = [[t.trials[k % len(t.trials)] for k in repeats] for t in targets]
        recorded = [(np.concatenate(c), np.repeat(repeats, list(map(len, c)))) for c in cycled]
        spectra, counts = self._spectra(recorded, len(repeats))
        self._mean_spectrum = spectra.mean(axis=0).conj()
        self._mean_counts = counts.mean(axis=1, keepdims=True)
        self._variance = self._variances(spectra).mean(axis=0)

    def _spectra(self, spikes: Spikes, trains: int) -> tuple[np.ndarray, np.ndarray]:
        """Each train's spectrum about its mean rate, and the counts as (stimuli, trains)."""
        places, owners = [], []
        for start, offset, (times, whose) in zip(self._starts, self._offsets, spikes, strict=False):
            places.append((times[times >= start] - start + offset) / BIN)
            owners.append(whose[times >= start].astype(np.int64))
        place, owner = np.concatenate(places), np.concatenate(owners)
        # A spike is shared between its two nearest bins.
        cell, share = owner * self._bins + place.astype(np.int64), (place % 1).astype(np.float32)
        binned = np.zeros(trains * self._bins, np.float32)
        np.add.at(binned, cell, 1 - share)
        np.add.at(binned, cell + 1, share)
        counts = np.array([np.bincount(whose, minlength=trains) for whose in owners])
        rows, totals = binned.reshape(trains, -1), counts.sum(axis=0).astype(np.float32)
        if self._emphasis is not None:
            rows *= self._emphasis
            totals = rows.sum(axis=1)
        return fft.rfft(rows - np.outer(totals, self._even)), counts

    def _mean_over_time(self, products: np.ndarray) -> np.ndarray:
        # Not a matrix product, whose rounding depends on the number of threads.
        return np.asarray((products[:, None] * self._weights).sum(axis=2, dtype=float))

    def _variances(self, spectra: np.ndarray) -> np.ndarray:
        return self._mean_over_time(spectra.real**2 + spectra.imag**2)

    def __call__(self, spikes: Spikes, trains: int) -> np.ndarray:
        """The score of each of the trains."""
        spectra, counts = self._spectra(spikes, trains)
        shared = self._mean_over_time((spectra * self._mean_spectrum).real)
        explained = (2 * shared / (self._variances(spectra) + self._variance)).mean(axis=1)
        # Variance is blind to a steady rate, and nearly so to the few spikes of a weak stimulus.
        excess = np.abs(counts - self._mean_counts) / (self._mean_counts + _FEW_SPIKES)
        penalty = np.minimum(excess**2, 1 + np.log1p(excess)).mean(axis=0)
        return np.asarray(explained - self._count_weight * penalty)
