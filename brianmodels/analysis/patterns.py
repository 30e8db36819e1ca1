"""Naming the pattern in which a neuron fires during a step, from its spike times alone."""

import numpy as np

PATTERNS = (
    "silent",
    "sparse",
    "transient",
    "tonic",
    "adapting",
    "accelerating",
    "initial bursting",
    "regular bursting",
    "irregular",
    "delayed",
    "delayed accelerating",
    "delayed bursting",
)
_AFTER_A_DELAY = {
    "tonic": "delayed",
    "adapting": "delayed",
    "accelerating": "delayed accelerating",
    "regular bursting": "delayed bursting",
}
# docs/how-to/dynamics.md gives these rules in words.
_FEWEST_SPIKES = 3
_STOPPED_WAITS, _STOPPED_SHARE = 3, 0.25  # the last silence, over the longest wait and the step
_SETTLING_SHARE = 1 / 3  # of the time from the first spike to the step's end
_ONSET_SECONDS = 0.05
_CHANGE_OF_RATE = 1.2
_UNEVEN = 0.2  # the mean change of the intervals' logarithm, without their trend
_PAUSE, _LONE_PAUSE, _PAUSES_CV = 2, 5, 0.25
_BURST_SIZES = 2  # the largest burst over the smallest
_FEWEST_CYCLES, _LONGEST_CYCLE, _SAME_INTERVAL = 3, 12, 0.05
_ONE_STEP = 1.5  # with room for rounding
_BURST_END, _BURST_SPEED = 3, 5
_DELAY_INTERVALS, _SHORTEST_DELAY_SECONDS = 2, 0.02


def pattern_of(times: np.ndarray, duration: float, dt: float = 0) -> str:
    """One of `PATTERNS`, for rising times within a step. All are in seconds from its onset.

    A model's spikes fall on steps of `dt`, so intervals that differ by one step count as equal.
    """
    if not len(times):
        return "silent"
    latency, intervals = times[0], np.diff(times)
    longest_wait = intervals.max(initial=latency)
    if duration - times[-1] > max(_STOPPED_WAITS * longest_wait, _STOPPED_SHARE * duration):
        return "transient"
    if len(times) < _FEWEST_SPIKES:
        return "sparse"
    settled = latency + _SETTLING_SHARE * (duration - latency)
    early = int(np.clip(np.searchsorted(times[1:], settled), 1, len(intervals) - 1))
    name = _steady_pattern(intervals, early, _ONE_STEP * dt)
    delay = max(_DELAY_INTERVALS * intervals[early:].mean(), intervals[0], _SHORTEST_DELAY_SECONDS)
    return _AFTER_A_DELAY.get(name, name) if latency > delay else name


def _steady_pattern(intervals: np.ndarray, early: int, jitter: float) -> str:
    """The pattern but for any delay. The first `early` intervals pass while the neuron settles."""
    late = intervals[early:]
    # Slow bursts leave too few pauses among the late intervals.
    if _are_bursts(late) or _are_bursts(intervals):
        return "regular bursting"
    if _unevenness(late, jitter) > _UNEVEN:
        return "regular bursting" if _repeats(late, jitter) else "irregular"
    steady = late.mean()
    jumps = intervals[1 : early + 1] / intervals[:early]
    if jumps.max() > _BURST_END and steady > _BURST_SPEED * intervals[0]:
        return "initial bursting"
    at_onset = max(int(np.searchsorted(np.cumsum(intervals[:early]), _ONSET_SECONDS)), 1)
    slowing = steady / intervals[:at_onset].mean()
    if slowing > _CHANGE_OF_RATE:
        return "adapting"
    return "accelerating" if slowing < 1 / _CHANGE_OF_RATE else "tonic"


def _are_bursts(intervals: np.ndarray) -> bool:
    """Whether pauses stand apart from the other intervals, and divide them into like bursts."""
    ranked = np.sort(intervals)
    for place in np.flatnonzero(ranked[1:] > _PAUSE * ranked[:-1]):
        pauses = np.flatnonzero(intervals > ranked[place])
        # The spikes in each burst, of which the first and the last may be cut short.
        spikes = np.diff([-1, *pauses, len(intervals)])
        if len(pauses) == 1:
            # An initial burst has one pause too, but the firing after it is much slower.
            if spikes.min() > 1 and ranked[-1] > _LONE_PAUSE * ranked[-2]:
                return bool(intervals[pauses[0] + 1] < _BURST_END * intervals[0])
            continue
        fewest, lengths = spikes[1:-1].min(), intervals[pauses]
        are_alike = fewest > 1 and spikes.max() <= _BURST_SIZES * fewest
        if are_alike and lengths.std() < _PAUSES_CV * lengths.mean():
            return True
    return False


def _unevenness(intervals: np.ndarray, jitter: float) -> float:
    """Only changes that are undone count, so that a steady slowing gives zero."""
    changes = np.diff(np.log(intervals)) * (np.abs(np.diff(intervals)) > jitter)
    return float(np.abs(changes).sum() - abs(changes.sum())) / max(len(changes), 1)


def _repeats(intervals: np.ndarray, jitter: float) -> bool:
    """Whether one rise and fall of the intervals comes again and again."""
    allowed = np.maximum(_SAME_INTERVAL * intervals, jitter)
    for length in range(2, min(len(intervals) // _FEWEST_CYCLES, _LONGEST_CYCLE) + 1):
        if (np.abs(intervals[length:] - intervals[:-length]) < allowed[length:]).all():
            falls = np.diff(intervals[: length + 1]) < -allowed[:length]
            return bool(np.sum(falls & ~np.roll(falls, 1)) == 1)
    return False
