"""Finding spikes by their shape, or by a criterion that the user gives."""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from brian2 import Quantity, get_dimensions, second, volt
from scipy.signal import find_peaks

from allen_fits.recordings.finding.plateaus import Plateau, noise_of, runs_of
from brianmodels.base.errors import BrianModelsError

# All are in volts and seconds.
_REACH, _SLOPE_TIME = 0.004, 0.0001  # over which a rise and a slope are measured
_SHORTEST_INTERVAL = 0.001
_START = 0.02  # the start of the sweep, whose voltage is taken as the rest
# A clear spike rises this far and this steeply, falls half as far soon after, and peaks this high
# above the rest, which artefacts mostly do not.
_CLEAR_RISE, _CLEAR_SLOPE, _CLEAR_HEIGHT, _SOON = 0.02, 10.0, 0.03, 0.012
# Lower peaks than this share of the sweep's tallest are ripples on the voltage.
_LEAST_SHARE = 0.4
# A small or slow spike rises this far, falls as far within the longest fall, and clears the noise.
_SMALL_RISE, _LONGEST_FALL, _OVER_NOISE = 0.008, 0.025, 10
# It peaks where no synaptic or passive response does: above this level, or, if the rest is too high
# for the voltage to be absolute, this far above the rest.
_SMALL_PEAK, _HIGHEST_REST, _SMALL_HEIGHT = -0.03, -0.02, 0.04
# Beside clear spikes, small ones count if they form a train, or shrink by steps of this share.
_TRAIN, _NEIGHBOUR_SHARE = 3, 0.6
# No spike stands higher above rest, so a taller peak among others is an artefact.
_GREATEST_HEIGHT = 0.17
# A peak no wider than this is a glitch, unless all are, as where a model's spikes were drawn in.
_GLITCH_WIDTH, _NEAR_REST = 0.00011, 0.005
# An electrode rings this long after an edge of the current.
_RINGING, _EDGE_SLACK = 0.0005, 0.0002
_LIKENESS = 1.5  # the factor within which the heights and widths of spikes are alike
# Samples this far apart may miss some spikes of a train, and this far apart all of them.
_COARSE_DT, _BLIND_DT = 0.0005, 0.002
_LEAST_PROMINENCE = 0.005  # of a peak, where the user gives only a slope

SMALL = "some spikes are small or slow, so that their count depends on the criterion"
LEFT_OUT = "peaks that are much smaller than the spikes were left out"
ARTEFACTS = "peaks that look like artefacts were left out"
COARSE = "the samples are so far apart that spikes may be missed"
NOT_SPIKES = "some crossings of the level have no spike's shape"
MISSED = "the criterion leaves out peaks that have a spike's shape"


class Criterion(NamedTuple):
    """What a spike must reach, in volts and seconds. With none of them, its shape decides."""

    level: float | None = None
    height: float | None = None
    slope: float | None = None

    @classmethod
    def checked(
        cls, level: Quantity | None, height: Quantity | None, slope: Quantity | None
    ) -> "Criterion":
        """From the user's quantities."""

        def number(given: Quantity | None, name: str, unit: Quantity, example: str) -> float | None:
            if given is None:
                return None
            fits = np.ndim(given) == 0 and get_dimensions(given) is unit.dim
            if not fits or not np.isfinite(float(given)) or (name != "level" and float(given) <= 0):
                raise BrianModelsError(
                    f"A spike's {name} is given as in `spike_{name}={example}`, not {given!r}."
                )
            return float(given)

        return cls(
            number(level, "level", volt, "-20*mV"),
            number(height, "height", volt, "10*mV"),
            number(slope, "slope", volt / second, "20*mV/ms"),
        )


class FoundSpikes(NamedTuple):
    """The sample of each spike's steepest rise, and why they may be wrong."""

    samples: np.ndarray
    doubts: tuple[str, ...] = ()

    @property
    def is_empty(self) -> bool:
        """Whether there was nothing like a spike."""
        return not len(self.samples) and not self.doubts


class _Peak(NamedTuple):
    top: int
    steepest: int
    voltage: float
    rise: float
    slope: float
    width: float
    foot: float  # the voltage just before it
    jump: float  # the rise in the last moment before its top


def find_spikes(
    voltage: np.ndarray, dt: float, criterion: Criterion, steps: Sequence[Plateau] = ()
) -> FoundSpikes:
    """The spikes in a voltage, given the steps at whose edges it may ring. NaN gaps are bridged."""
    missing = np.isnan(voltage)
    if missing.all():
        return FoundSpikes(np.zeros(0, int))
    if missing.any():
        samples = np.arange(len(voltage))
        voltage = np.interp(samples, samples[~missing], voltage[~missing])
    found = _by_shape(voltage, dt, steps)
    if criterion != Criterion():
        found = _instead_of(found, voltage, dt, criterion)
    if dt > (_COARSE_DT if len(found.samples) and criterion == Criterion() else _BLIND_DT):
        return found._replace(doubts=(*found.doubts, COARSE))
    return found


def _instead_of(
    by_shape: FoundSpikes, voltage: np.ndarray, dt: float, criterion: Criterion
) -> FoundSpikes:
    """The spikes by the user's criterion, with doubts where their shapes say otherwise."""
    found = _by_criterion(voltage, dt, criterion)
    doubts = []
    if criterion.level is not None and len(found) > len(by_shape.samples):
        tops = np.array([peak.top for peak in _peaks(voltage, dt, _LEAST_PROMINENCE)])
        if not all(np.isin(peak.top, tops) for peak in found):
            doubts.append(NOT_SPIKES)
    if len(found) < len(by_shape.samples):
        doubts.append(MISSED)
    return FoundSpikes(np.array([peak.steepest for peak in found], int), tuple(doubts))


def _samples(seconds: float, dt: float, least: int = 1) -> int:
    return max(round(seconds / dt), least)


def _measured(voltage: np.ndarray, dt: float, top: int, earliest: int) -> _Peak:
    """The peak at `top`, whose rise starts no sooner than `earliest`."""
    reach, lag = _samples(_REACH, dt, 2), _samples(_SLOPE_TIME, dt)
    # A flat top is found at its middle, so the rise can lie well before it.
    shoulder = top
    while shoulder > earliest and voltage[shoulder - 1] == voltage[top]:
        shoulder -= 1
    first = max(shoulder - reach, earliest)
    upswing = voltage[first : shoulder + 1]
    if len(upswing) <= lag:
        return _Peak(top, top, voltage[top], 0, 0, 0, voltage[top], 0)
    slopes = (upswing[lag:] - upswing[:-lag]) / (lag * dt)
    foot = float(np.median(upswing[-max(reach // 4, 3) :]))
    upper_half = voltage[first : top + reach // 4 + 2] > (foot + voltage[top]) / 2
    return _Peak(
        top,
        first + int(slopes.argmax()) + lag // 2,
        voltage[top],
        upswing[-1] - upswing.min(),
        slopes.max(),
        upper_half.sum() * dt,
        foot,
        upswing[-1] - upswing[-1 - lag],
    )


def _peaks(
    voltage: np.ndarray, dt: float, prominence: float, lowest: float | None = None
) -> list[_Peak]:
    with warnings.catch_warnings():
        # A saturated amplifier gives flat tops that are wider than the window. They are no spikes.
        warnings.filterwarnings("ignore", "some peaks have a prominence of 0")
        tops, _ = find_peaks(
            voltage,
            height=lowest,
            distance=max(_SHORTEST_INTERVAL / dt, 1),
            prominence=prominence,
            wlen=2 * _samples(_LONGEST_FALL, dt, 6),
        )
    peaks: list[_Peak] = []
    for top in tops.tolist():
        peak = _measured(voltage, dt, top, peaks[-1].top if peaks else 0)
        # Two equal samples on one crest are both prominent, but the second does not rise.
        if not peaks or voltage[peaks[-1].top : top].min() <= voltage[top] - prominence:
            peaks.append(peak)
    return peaks


def _by_criterion(voltage: np.ndarray, dt: float, criterion: Criterion) -> list[_Peak]:
    if criterion.level is None or criterion.height is not None:
        peaks = _peaks(voltage, dt, criterion.height or _LEAST_PROMINENCE, criterion.level)
    else:
        crossings: list[list[int]] = []
        for up, down in runs_of(voltage >= criterion.level).tolist():
            if crossings and up - crossings[-1][1] < _SHORTEST_INTERVAL / 2 / dt:  # noise
                crossings[-1][1] = down
            else:
                crossings.append([up, down])
        peaks, earliest = [], 0
        for up, down in crossings:
            if up and down < len(voltage):
                peaks.append(_measured(voltage, dt, up + int(voltage[up:down].argmax()), earliest))
            earliest = down - 1
    return [peak for peak in peaks if peak.slope >= (criterion.slope or -np.inf)]


def _by_shape(voltage: np.ndarray, dt: float, steps: Sequence[Plateau]) -> FoundSpikes:
    rest = float(np.median(voltage[: _samples(_START, dt)]))
    lowest_small = _SMALL_PEAK if rest < _HIGHEST_REST else rest + _SMALL_HEIGHT
    peaks = _peaks(voltage, dt, _SMALL_RISE, min(lowest_small, rest + _CLEAR_HEIGHT))
    if not peaks:
        return FoundSpikes(np.zeros(0, int))
    least_rise = max(_SMALL_RISE, _OVER_NOISE * noise_of(voltage))

    def is_clear(peak: _Peak) -> bool:
        fall = peak.voltage - voltage[peak.top : peak.top + _samples(_SOON, dt, 6)].min()
        is_steep = peak.rise >= _CLEAR_RISE and peak.slope >= _CLEAR_SLOPE
        return bool(is_steep and fall >= _CLEAR_RISE / 2 and peak.voltage >= rest + _CLEAR_HEIGHT)

    def is_small(peak: _Peak) -> bool:
        # A passive response peaks where its current ends.
        is_cut_off = any(abs(peak.top - step.stop) <= _RINGING / dt for step in steps)
        return peak.rise >= least_rise and peak.voltage >= lowest_small and not is_cut_off

    shaped = [peak for peak in peaks if is_clear(peak) or is_small(peak)]
    real = _without_glitches(shaped, rest, dt)
    unlike_spikes = len(shaped) - len(real)
    real = _without_ringing(real, voltage, dt, steps)
    real = [peak for peak in real if is_clear(peak) or is_small(peak)]
    tallest = max((peak.voltage - rest for peak in real), default=0)
    real = [peak for peak in real if peak.voltage - rest >= _LEAST_SHARE * tallest]
    clear = [is_clear(peak) for peak in real]
    counted = _with_small_ones(real, clear)
    holds = {
        SMALL: sum(counted) > sum(clear),
        LEFT_OUT: not all(counted),
        ARTEFACTS: unlike_spikes > 0,
    }
    samples = [peak.steepest for peak, counts in zip(real, counted, strict=True) if counts]
    return FoundSpikes(np.array(samples, int), tuple(doubt for doubt in holds if holds[doubt]))


def _without_glitches(peaks: list[_Peak], rest: float, dt: float) -> list[_Peak]:
    """Tall and narrow peaks are artefacts, unless most are like that. So is a leap from rest."""

    def leaps(peak: _Peak) -> bool:
        narrowest = max(_GLITCH_WIDTH, dt) if dt < _COARSE_DT else 0
        is_narrow = peak.width <= narrowest and peak.foot < rest + _NEAR_REST
        is_sudden = dt <= _GLITCH_WIDTH and abs(peak.voltage - peak.jump - rest) < _NEAR_REST
        return is_narrow or is_sudden

    peaks = [peak for peak in peaks if not leaps(peak)]
    plausible = [peak for peak in peaks if peak.voltage - rest <= _GREATEST_HEIGHT]
    peaks = plausible if 2 * len(plausible) >= len(peaks) else peaks
    wide = [peak for peak in peaks if peak.width > _GLITCH_WIDTH]
    return wide if 2 * len(wide) >= len(peaks) else peaks


def _without_ringing(
    peaks: list[_Peak], voltage: np.ndarray, dt: float, steps: Sequence[Plateau]
) -> list[_Peak]:
    """What leaps up at an edge of the current is the electrode's, unless it is like the spikes."""
    edges = {edge: False for step in steps for edge in (step.start, step.stop)}
    edges |= {step.start if step.level > 0 else step.stop: True for step in steps}  # they rise
    slack, ringing = _samples(_EDGE_SLACK, dt), _samples(_RINGING, dt)

    def edge_of(peak: _Peak) -> int | None:
        return next((edge for edge in edges if -slack <= peak.steepest - edge < ringing), None)

    away = [peak for peak in peaks if edge_of(peak) is None]

    def is_like_the_rest(peak: _Peak) -> bool:
        ratios = [(peak.rise / other.rise, peak.width / other.width) for other in away]
        return any(min(pair) > 1 / _LIKENESS and max(pair) < _LIKENESS for pair in ratios)

    kept = []
    for peak in peaks:
        edge = edge_of(peak)
        if edge is None or is_like_the_rest(peak):
            kept.append(peak)
        elif peak.top > edge + ringing:  # a spike can ride on the electrode's leap
            kept.append(_measured(voltage, dt, peak.top, edge + ringing) if edges[edge] else peak)
        elif not edges[edge] and _was_rising(voltage, dt, edge):  # a brief pulse has evoked it
            kept.append(peak)
    return kept


def _was_rising(voltage: np.ndarray, dt: float, edge: int) -> bool:
    before = voltage[max(edge - _samples(_REACH, dt), 0) : edge]
    return bool(len(before) and before[-1] - before.min() >= _SMALL_RISE)


def _with_small_ones(peaks: list[_Peak], clear: list[bool]) -> list[bool]:
    """Whether each peak counts. A lone small one among clear spikes is a spikelet or an EPSP."""
    if not any(clear):
        return [True] * len(peaks)
    counted = list(clear)
    for first, last in runs_of(~np.array(clear)).tolist():
        if last - first >= _TRAIN:
            counted[first:last] = [True] * (last - first)
    places = list(range(len(peaks)))
    for order in (places, places[::-1]):
        for neighbour, place in pairwise(order):
            if counted[neighbour] and peaks[place].rise >= _NEIGHBOUR_SHARE * peaks[neighbour].rise:
                counted[place] = True
    return counted
