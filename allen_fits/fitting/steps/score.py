"""How well many trains match a cell's under steps of current.

Under a steady current the spikes of two trains drift apart, so a score of coincidences rewards a
regular train that is often near a recorded spike, and hardly sees the one short interval at the
onset. This score compares the trains interval by interval instead, each as a ratio.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allen_fits.fitting.searching.spike_score import Spikes

# The weight of each error. The course is all the intervals, and the times are all the spikes'.
_FIRST, _LAST, _COUNT, _COURSE, _TIMES, _LATENCY, _STRAYS = 0.9, 1.6, 1.6, 0.4, 0.1, 0.1, 0.5
_COMPARED = 12  # spikes of a train, spread evenly along it
_LEAD = 0.01  # seconds added to both times from the onset, so that the earliest do not dominate
_MISSING = 1.0  # the error of an interval or a spike that the model lacks
_FEW_SPIKES = 1  # added to both counts, so that one spike more near the rheobase is no disaster
_SMALL_ERROR = 0.03


class Epoch(NamedTuple):
    """A depolarising step of the stimulus `target`, and one trial's spikes in it, in seconds."""

    target: int
    start: float
    stop: float
    spikes: np.ndarray


def robust(error: np.ndarray) -> np.ndarray:
    """Its size, rounded near zero and flattened far from it, where a cell has merely stuttered."""
    return np.asarray(np.log1p(np.hypot(error, _SMALL_ERROR) - _SMALL_ERROR))


class StepScore:
    """1, less the mean error of the intervals, the times and the count over the epochs.

    `strays` is each stimulus's number of recorded spikes outside its epochs.
    """

    def __init__(self, epochs: Sequence[Epoch], strays: Sequence[float]) -> None:
        self._epochs, self._strays = epochs, np.array(strays)[:, None]
        self._counts = np.array([len(epoch.spikes) for epoch in epochs])[:, None]
        # The k-th compared interval ends with the spike `_places[:, k]`, the last with the last.
        last = np.maximum(self._counts - 1, 1)
        self._places = np.rint(1 + (last - 1) * np.linspace(0, 1, _COMPARED)).astype(int)[:, None]
        recorded = [epoch.spikes - epoch.start for epoch in epochs]
        self._recorded = self._measures(np.concatenate(recorded), self._counts)

    def _measures(self, times: np.ndarray, counts: np.ndarray) -> list[np.ndarray]:
        """The logarithms of the latency, the compared times and intervals, and the last interval.

        `times` holds train after train, and `counts` is shaped (epochs, trains). A train that is
        too short repeats its last spike and interval, and what it cannot give is NaN.
        """
        padded = np.concatenate([times, [np.nan, np.nan]])
        firsts = (np.cumsum(counts) - counts.ravel()).reshape(counts.shape)
        lasts = firsts + counts - 1
        latency = np.where(counts > 0, padded[firsts], np.nan)
        ends = np.dstack([np.minimum(firsts[..., None] + self._places, lasts[..., None]), lasts])
        later = np.where(counts[..., None] > 1, padded[ends], np.nan)
        intervals = np.log(later - padded[ends - 1])
        return [
            np.log(latency + _LEAD),
            np.log(later[..., :-1] + _LEAD),
            intervals[..., :-1],
            intervals[..., -1],
        ]

    def __call__(self, spikes: Spikes, trains: int) -> np.ndarray:
        """The score of each of the trains."""
        parts, rows, inside = [], [], {}
        for target, start, stop, _ in self._epochs:
            times, owners = spikes[target]
            within = slice(*np.searchsorted(times, [start, stop]))
            parts.append(times[within][owners[within].argsort(kind="stable")] - start)
            rows.append(np.bincount(owners[within], minlength=trains))
            inside[target, start] = rows[-1]
        strays = np.array([np.bincount(owners, minlength=trains) for _, owners in spikes])
        for (target, _), row in inside.items():
            strays[target] -= row
        counts = np.array(rows)

        def error(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
            found = robust(np.nan_to_num(ours - theirs, nan=_MISSING))
            return np.where(np.isnan(theirs), 0, found)

        measures = self._measures(np.concatenate(parts), counts)
        latency, times, intervals, last = map(error, measures, self._recorded)
        errors = (
            _FIRST * intervals[..., 0]
            + _LAST * last
            + _COUNT * np.abs(np.log((counts + _FEW_SPIKES) / (self._counts + _FEW_SPIKES)))
            + _COURSE * intervals.mean(axis=2)
            + _TIMES * times.mean(axis=2)
            + _LATENCY * latency
        )
        # A cell that fires unprompted does so unevenly, so the stimuli are taken together.
        excess = (strays.mean(axis=0) + _FEW_SPIKES) / (self._strays.mean() + _FEW_SPIKES)
        return np.asarray(1 - errors.mean(axis=0) - _STRAYS * robust(np.log(excess)))
