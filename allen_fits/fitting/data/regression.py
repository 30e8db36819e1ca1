"""First estimates from the voltage, by least squares, after Teeter et al. All in SI units."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from allen_fits.fitting.data.sweep_pieces import SweepPiece

# The Allen Institute's candidates for the after-spike currents.
CURRENT_TAUS = (0.01 / 3, 0.01, 0.1 / 3, 0.1, 1 / 3)
_THRESHOLD_TAUS = tuple(np.geomspace(0.005, 0.5, 9))
_DT, _STRIDE = 1e-4, 10  # the voltage's change is taken over 1 ms, which averages out noise
_BEFORE_SPIKE, _SHORTEST_CUT, _LONGEST_CUT = 0.002, 0.001, 0.01
_ONSET_SHARE = 0.05  # of the steepest rise
_MOST_SAMPLES = 3_000_000
_SPIKE_OVER = 0.03  # the share of its height within which a spike has come down
_SLOWEST_LEAK, _FASTEST_LEAK = 1, 2000  # per second: a time constant of 1 s to 0.5 ms
_FEWEST_SPIKES = 8  # from which a moving threshold can be read
_MOST_FOLLOWING = 0.7  # the share of the voltage's rise that the threshold may follow
# What is assumed where the voltage does not tell.
_GUESSED_TAU, _GUESSED_GAP, _GUESSED_DROP, _GUESSED_CURRENT = 0.015, 0.005, 0.01, 1e-10
_GUESSED_THRESHOLD = (0.001, 0.05, 0.0, 50.0)


class MembraneEstimate(NamedTuple):
    """A leaky membrane with after-spike currents. `is_guess` says that regression failed."""

    capacitance: float
    resistance: float
    rest: float
    currents: tuple[tuple[float, float], ...]  # each one's jump and time constant
    is_guess: bool = False

    def with_leak(self, resistance: float, rest: float, tau: float | None) -> "MembraneEstimate":
        """With a measured leak, and currents that move the voltage as far as they did."""
        tau = tau or self.resistance * self.capacitance
        currents = tuple((jump * self.resistance / resistance, t) for jump, t in self.currents)
        return MembraneEstimate(tau / resistance, resistance, rest, currents)


class _Trace(NamedTuple):
    voltage: np.ndarray
    current: np.ndarray
    onsets: np.ndarray  # of all spikes so far, in samples
    first: int  # the first sample that may be used


def _onsets(voltage: np.ndarray, spikes: np.ndarray, dt: float) -> np.ndarray:
    """The last sample before each upswing."""
    onsets = []
    for spike in spikes[(spikes > 0) & (spikes < len(voltage) - 1)]:
        first = max(spike - round(_BEFORE_SPIKE / dt), 0)
        slopes = np.diff(voltage[first : spike + 2])
        steepest = int(slopes.argmax())
        slow = np.flatnonzero(slopes[:steepest] < _ONSET_SHARE * slopes[steepest])
        onsets.append(first + (slow[-1] + 1 if len(slow) else 0))
    return np.array(onsets, int)


def _decayed(values: np.ndarray, tau: float, dt: float) -> np.ndarray:
    return np.asarray(lfilter([1.0], [1.0, -np.exp(-dt / tau)], values))


class Regression:
    """The training voltage, and what can be read from it."""

    def __init__(self, pieces: Sequence[SweepPiece]) -> None:
        own_dt = max(float(piece.sweeps[0].dt) for piece in pieces)
        self._dt = dt = own_dt * max(round(_DT / own_dt), 1)
        self._traces: list[_Trace] = []
        repeats = max(int(_MOST_SAMPLES * dt / sum(piece.stop for piece in pieces)), 1)
        for piece in pieces:
            current = piece.current(dt)
            for sweep in piece.sweeps[:repeats]:
                rows = np.rint(np.arange(len(current)) * dt / float(sweep.dt)).astype(int)
                voltage = np.asarray(sweep.voltage)[rows.clip(max=len(sweep.voltage) - 1)] * 1.0
                spikes = np.rint(np.asarray(sweep.spike_times) / dt).astype(int)
                onsets = _onsets(voltage.astype(float), spikes, dt)
                self._traces += [_Trace(voltage, current, onsets, round(piece.start / dt))]
        at_spikes = self._at_spikes([trace.voltage for trace in self._traces])
        everywhere = np.concatenate([trace.voltage[trace.first :] for trace in self._traces])
        self.threshold = float(np.median(at_spikes) if len(at_spikes) else everywhere.max())
        self.cut, self.reset_slope, self.reset_level = self._reset()

    def _at_spikes(self, values: Sequence[np.ndarray]) -> np.ndarray:
        pairs = zip(values, self._traces, strict=True)
        return np.concatenate([row[t.onsets[t.onsets >= t.first]] for row, t in pairs])

    def _reset(self) -> tuple[float, float, float]:
        """The length of a spike, and the line from the voltage before it to that after it.

        The line is given by its slope and by its value at the usual threshold.
        """
        longest, shapes = round(_LONGEST_CUT / self._dt), []
        intervals = np.concatenate([np.diff(trace.onsets) for trace in self._traces])
        if len(intervals):
            room = round(np.percentile(intervals, 10) - _BEFORE_SPIKE / 2 / self._dt)
            longest = max(min(longest, room), 1)
        for voltage, _, onsets, first in self._traces:
            room = np.diff(onsets, append=len(voltage))
            whole = onsets[(onsets >= first) & (room > longest)]
            shapes += [voltage[onset : onset + longest + 1] for onset in whole]
        if not shapes:
            return _SHORTEST_CUT, 0.0, self.threshold - _GUESSED_DROP
        spikes = np.array(shapes, float)
        mean = spikes.mean(axis=0)
        # The cut cannot end before the spike is over.
        top = int(mean.argmax())
        down = mean[top:] <= max(mean[0], mean[top:].min()) + _SPIKE_OVER * np.ptp(mean)
        shortest = min(max(top + int(down.argmax()), round(_SHORTEST_CUT / self._dt)), longest)
        before, after = spikes[:, 0] - mean[0], (spikes - mean)[:, shortest:]
        slopes = np.clip(before @ after / max(before @ before, 1e-12), 0, 1)
        misfits = ((after - np.outer(before, slopes)) ** 2).mean(axis=0)
        # A model's voltage is held through its cut, so that all the shorter ones fit as well.
        best = int(np.flatnonzero(misfits <= misfits.min() + 1e-12)[-1])
        level = mean[shortest + best] + slopes[best] * (self.threshold - mean[0])
        return (shortest + best) * self._dt, float(slopes[best]), float(level)

    def _after_spikes(self, trace: _Trace, tau: float) -> np.ndarray:
        """An exponential of height 1 from the end of each spike's cut."""
        ends = trace.onsets + round(self.cut / self._dt)
        kicks = np.bincount(ends[ends < len(trace.voltage)], minlength=len(trace.voltage))
        return _decayed(kicks, tau, self._dt)

    def membrane(self, currents: int) -> MembraneEstimate:
        """With the best `currents` of Allen's five time constants."""
        stride = max(round(_STRIDE * _DT / self._dt), 1)
        rows = []
        for trace in self._traces:
            voltage, current, onsets, first = trace
            usable = np.arange(len(voltage)) >= first
            for onset in onsets:
                start = max(onset - round(_BEFORE_SPIKE / self._dt), 0)
                usable[start : onset + round(self.cut / self._dt) + 1] = False
            count = (len(voltage) - 1) // stride

            def means(values: np.ndarray, count: int = count) -> np.ndarray:
                return values[: count * stride].reshape(count, stride).mean(axis=1)

            ends = slice(0, count * stride + 1, stride)
            # An electrode's own voltage follows the current at once, and would pass for charging.
            columns = [np.ones(count), means(voltage), means(current), np.diff(current[ends])]
            columns += [means(self._after_spikes(trace, tau)) for tau in CURRENT_TAUS]
            columns += [np.diff(voltage[ends]) / (stride * self._dt)]
            rows.append(np.array(columns).T[(means(usable) == 1) & usable[ends][1:]])
        table = np.concatenate(rows)
        choices = combinations(range(len(CURRENT_TAUS)), min(currents, len(CURRENT_TAUS)))
        fits = [(*_least_squares(table, [0, 1, 2, 3, *(4 + k for k in c)]), c) for c in choices]
        _, (offset, leak, charging, _, *jumps), chosen = min(fits, key=lambda fit: fit[0])
        if not (charging > 0 and _SLOWEST_LEAK < -leak < _FASTEST_LEAK):
            return self._guessed_membrane(table, chosen)
        pairs = zip(jumps, chosen, strict=True)
        after = sorted(
            ((jump / charging, CURRENT_TAUS[k]) for jump, k in pairs), key=lambda c: -c[1]
        )
        return MembraneEstimate(1 / charging, -charging / leak, -offset / leak, tuple(after))

    def _guessed_membrane(self, table: np.ndarray, chosen: Sequence[int]) -> MembraneEstimate:
        """One with a time constant of 15 ms that the strongest current takes past the threshold."""
        rest = min(
            self.threshold - _GUESSED_GAP, *(float(trace.voltage[0]) for trace in self._traces)
        )
        strongest = max(float(np.abs(trace.current).max()) for trace in self._traces)
        resistance = 2 * (self.threshold - rest) / (strongest or _GUESSED_CURRENT)
        currents = tuple((0.0, CURRENT_TAUS[k]) for k in reversed(chosen))
        return MembraneEstimate(
            _GUESSED_TAU / resistance, resistance, rest, currents, is_guess=True
        )

    def moving_threshold(self, rest: float, by_voltage: bool) -> tuple[float, float, float, float]:
        """The threshold's jump and decay time, and the rates a and b of its voltage-driven part."""
        measured = self._at_spikes([trace.voltage for trace in self._traces])
        if len(measured) < _FEWEST_SPIKES:
            return _GUESSED_THRESHOLD

        def following(trace: _Trace, tau: float) -> np.ndarray:
            return (
                _decayed(np.minimum(trace.voltage, self.threshold) - rest, tau, self._dt) * self._dt
            )

        by_spikes, by_level = (
            {tau: self._at_spikes([part(t, tau) for t in self._traces]) for tau in _THRESHOLD_TAUS}
            for part in (self._after_spikes, following)
        )
        fits = []
        for tau, spikes in by_spikes.items():
            for slow, level in by_level.items() if by_voltage else [(0.02, 0 * spikes)]:
                table = np.array([np.ones_like(spikes), spikes, level, measured]).T
                misfit, (_, jump, rate) = _least_squares(table, [0, 1, 2])
                rate = float(np.clip(rate, 0, _MOST_FOLLOWING / slow))
                fits.append((misfit, max(jump, 0.0), tau, rate, 1 / slow))
        return min(fits)[1:]


def _least_squares(table: np.ndarray, columns: list[int]) -> tuple[float, list[float]]:
    """The misfit and the weights with which `columns` best give the table's last column."""
    if not len(table):
        return 0.0, [0.0] * len(columns)
    inputs, wanted = table[:, columns], table[:, -1]
    sizes = np.sqrt((inputs**2).mean(axis=0))
    sizes = np.where(sizes > 0, sizes, 1)
    inputs = inputs / sizes
    weights = np.linalg.lstsq(inputs.T @ inputs, inputs.T @ wanted, rcond=1e-12)[0]
    return float(((inputs @ weights - wanted) ** 2).sum()), (weights / sizes).tolist()
