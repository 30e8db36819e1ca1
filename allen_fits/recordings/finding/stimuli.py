"""What a recorded current is: steps or not, when it acts, and whether it repeats another."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, uniform_filter1d

from allen_fits.recordings.finding.plateaus import (
    Plateau,
    as_samples,
    between,
    blocks,
    find_plateaus,
    level_of,
    noise_of,
    runs_of,
)

# Times are in seconds, and currents in amperes.
_BLOCK = 0.005  # longer than a spike's artefact in a measured current
_LASTING = 4  # blocks, in a level whose noise can be judged
SAME_EDGE = 0.002  # two edges this close are one
_NOISE_FLOOR, LEAST_STEP = 0.5e-12, 2e-12
# A level may stray this many times as far as the quietest, and by this share of the steps.
_STRAY_OVER_QUIETEST, _STRAY_SHARE, _LEAST_STRAY = 3, 0.15, 5e-12
_DRIFT_SHARE = 0.1  # of the steps, from the start of a level to its end
_COMMAND_SHARE = 0.9  # of samples that are exactly in line, which no measured current has
_ROUNDING = 1e-6  # of the largest value, as single precision leaves it
# A pulse stands this far out of the noise for this long, and this share of its area has one sign.
_PULSE_OVER_NOISE, _SHORTEST_PULSE, _ONE_SIGN = 6, 0.0005, 0.8
_RINGING_FACTOR = 5  # times its edge's height, which no ringing reaches
_PULSE_SHARE = 0.03  # of the steps, for the lowest pulse
# A pulse that evokes a spike starts before it, and carries more coulombs than the spike's artefact.
_LEAD, _USUAL_ARTEFACT, _LARGEST_ARTEFACT = 0.0005, 0.375e-12, 1.5e-12
# A spike's artefact can shift the level by this share of the steps, for this long.
_ECHO_SHARE, _LONGEST_ECHO = 0.3, 0.03
# As shares: a level that is as good as zero, and the least length of a step beside the longest.
_NEAR_ZERO, _LEAST_LENGTH = 0.05, 0.2
# The holding current comes back changed by this share of the steps, or at the end by more.
_RETURN_SHARE, _LAST_RETURN_SHARE = 0.03, 0.1
# The share of its range by which a current leaves its first value, if it is quiet and if noisy.
_ACTIVE_SHARE, _NOISIEST_SHARE = 0.02, 0.2
_FLAT_SHARE = 0.1  # of its height, by which most of a square pulse stays at one level
# The share of its spread by which a stimulus may differ from a repeat, and noise from its like.
_REPEAT_TOLERANCE, _ALIKE_TOLERANCE = 0.01, 0.2
_LENGTH_TOLERANCE = 1e-3

Window = tuple[int, int]


class Stimulus(NamedTuple):
    """The current of a sweep as a model gets it, and when it acts.

    Attributes
    ----------
    current : numpy.ndarray
        In amperes: the recorded one, or for steps their clean levels. A measured current can
        carry an artefact of each spike, which a fit would learn to read.
    dt : float
        The seconds between samples.
    window : tuple of int
        The samples of the step that is described, or else of the part in which the current changes.
    amplitude : float or None
        That step's amperes above the holding current. None unless it is made of steps.
    steps : tuple of Plateau
        Every step and pulse, test pulses too, with its `level` above the holding current.
    doubt : str
        Why it may have been misread, or nothing.
    """

    current: np.ndarray
    dt: float
    window: Window
    amplitude: float | None
    steps: tuple[Plateau, ...] = ()
    doubt: str = ""


def describe(
    current: np.ndarray, dt: float, spikes: Sequence[int] = (), window: Window | None = None
) -> Stimulus:
    """What a current in amperes is, given its samples `dt` seconds apart.

    `spikes` are the samples at which it may hold an artefact, and `window` is the step to describe.
    """
    current = np.nan_to_num(current) if np.isnan(current).any() else current
    plateaus = find_plateaus(current, _samples(_BLOCK, dt), LEAST_STEP)
    if plateaus is None:
        return _as_waveform(current, dt, window)
    clean = as_samples(plateaus, current.dtype)
    if np.array_equal(clean, current):
        return _as_steps(current, dt, _steps(plateaus, 0, _span(plateaus)), plateaus, window)
    if _is_command(current, plateaus[0]):  # every part of it is meant
        return _as_waveform(current, dt, window)
    plateaus = _without_echoes(current, dt, plateaus, spikes)
    if window:
        plateaus = _with_edges(current, dt, plateaus, window)
    clean = as_samples(plateaus, current.dtype)
    pulses = _pulses(current - clean, dt, plateaus, spikes)
    for pulse in pulses:
        flank = _samples(_SHORTEST_PULSE, dt)
        whole = slice(max(pulse.start - flank, 0), pulse.stop + flank)
        clean[whole] = current[whole]
    if not _is_only_noise(current - clean, dt, plateaus):
        return _as_waveform(current, dt, window)._replace(
            doubt=_if_nearly_steps(current, clean, dt)
        )
    largest = max([_span(plateaus), *(abs(pulse.level) for pulse in pulses)])
    steps = _steps(plateaus, max(LEAST_STEP, _RETURN_SHARE * _span(plateaus)), largest)
    if pulses and not steps:
        clean = current
    if len(pulses) > 1 and all(step.level < 0 for step in steps) and not window:  # a train
        train = (pulses[0].start, pulses[-1].stop)
        if not any(step.start <= train[0] < step.stop for step in steps):
            return Stimulus(clean, dt, train, None, tuple(sorted(steps + pulses)))
    stimulus = _as_steps(clean, dt, sorted(steps + pulses), plateaus, window)
    # A step of zero is never measured as exactly that.
    is_zero = abs(stimulus.amplitude or 0) < _NOISE_FLOOR
    return stimulus._replace(amplitude=0.0) if is_zero else stimulus


def _samples(seconds: float, dt: float) -> int:
    return max(round(seconds / dt), 1)


def _is_command(current: np.ndarray, first: Plateau) -> bool:
    """Whether it has no noise: it starts exactly level, or is made of straight lines."""
    if np.mean(current[: first.stop] == first.level) > _COMMAND_SHARE:
        return True
    bends = np.abs(np.diff(current, 2))
    return bool(np.mean(bends <= _ROUNDING * np.abs(current).max()) > _COMMAND_SHARE)


def _without_echoes(
    current: np.ndarray, dt: float, plateaus: list[Plateau], spikes: Sequence[int]
) -> list[Plateau]:
    """A brief level that holds a spike, and is close to its neighbour, is the spike's artefact."""
    edges = {plateau.start for plateau in plateaus}
    for before, after in pairwise(plateaus):
        brief = min(before, after, key=lambda plateau: plateau.length)
        has_spike = any(brief.start - _BLOCK / dt <= spike < brief.stop for spike in spikes)
        is_close = abs(after.level - before.level) < _ECHO_SHARE * _span(plateaus)
        if has_spike and is_close and brief.length * dt < _LONGEST_ECHO:
            edges.remove(after.start)
    return between(current, list(edges))


def _with_edges(
    current: np.ndarray, dt: float, plateaus: list[Plateau], window: Window
) -> list[Plateau]:
    """With the edges of a step that is known to be there, though noise may hide it."""
    edges = [plateau.start for plateau in plateaus]
    near = _samples(SAME_EDGE, dt)
    new = [edge for edge in window if all(abs(edge - other) > near for other in edges)]
    return between(current, edges + new)


def _span(plateaus: list[Plateau]) -> float:
    return float(np.ptp([plateau.level for plateau in plateaus]))


def _pulses(
    rest: np.ndarray, dt: float, plateaus: list[Plateau], spikes: Sequence[int]
) -> list[Plateau]:
    """The brief pulses in what the levels leave. An edge's ringing and a spike's echo are none."""
    shortest, near = _samples(_SHORTEST_PULSE, dt), _samples(SAME_EDGE, dt)
    smooth = np.abs(uniform_filter1d(rest.astype(float), shortest))
    noise = max(float(np.percentile(smooth, 68)), _NOISE_FLOOR)  # one standard deviation
    stands_out = smooth > max(_PULSE_OVER_NOISE * noise, _PULSE_SHARE * _span(plateaus))
    if not stands_out.any():
        return []
    jumps = {after.start: abs(after.level - before.level) for before, after in pairwise(plateaus)}
    fired = np.asarray(spikes)
    pulses = []
    for first, last in runs_of(binary_dilation(stands_out, iterations=near)):
        part = np.where(stands_out[first:last], rest[first:last], 0)
        high = np.flatnonzero(np.abs(part) > np.abs(part).max() / 2)
        if len(high) < max(shortest, 2) or abs(part.sum()) < _ONE_SIGN * np.abs(part).sum():
            continue
        start, stop = int(first + high[0]), int(first + high[-1]) + 1
        jump = max((size for edge, size in jumps.items() if first <= edge < last), default=0)
        if stop - start <= near and np.abs(part).max() < _RINGING_FACTOR * jump:
            continue
        inside = fired[(fired >= first - near) & (fired < last)]
        if len(inside):
            leads = start <= inside[0] - _LEAD / dt
            if abs(part.sum()) * dt < (_USUAL_ARTEFACT if leads else _LARGEST_ARTEFACT):
                continue
        pulses.append(Plateau(start, stop, float(np.median(rest[start:stop]))))
    return pulses


def _is_only_noise(rest: np.ndarray, dt: float, plateaus: list[Plateau]) -> bool:
    """Whether each level is as quiet as the quietest, nearly, and as high at its end as before."""
    size = _samples(_BLOCK, dt)
    lasting = [plateau for plateau in plateaus if plateau.length >= _LASTING * size]
    if not lasting:
        return False
    largest_charge = np.abs(blocks(rest, size).sum(axis=1)).max() * dt
    if largest_charge > max(_LARGEST_ARTEFACT, _span(plateaus) * _BLOCK):
        return False
    levels = [level_of(blocks(rest[p.start : p.stop], size)) for p in lasting]
    strays = [np.percentile(np.abs(values), 80) for values in levels]
    allowed = min(
        _STRAY_OVER_QUIETEST * min(strays) + max(LEAST_STEP, _RETURN_SHARE * _span(plateaus)),
        max(_STRAY_SHARE * _span(plateaus), _LEAST_STRAY, noise_of(rest)),
    )
    quarters = [np.array_split(values, 4) for values in levels]
    drift = max(abs(np.median(parts[0]) - np.median(parts[-1])) for parts in quarters)
    noise = _STRAY_OVER_QUIETEST * max(map(noise_of, levels))
    allowed_drift = max(2 * LEAST_STEP, _DRIFT_SHARE * _span(plateaus), noise)
    return bool(max(strays) <= allowed and drift <= allowed_drift)


def _if_nearly_steps(current: np.ndarray, clean: np.ndarray, dt: float) -> str:
    if np.std(level_of(blocks(current - clean, _samples(_BLOCK, dt)))) > _STRAY_SHARE * np.std(
        clean
    ):
        return ""
    return "the current is nearly made of steps, but they are not level, so it is kept as recorded"


def _holding(plateaus: list[Plateau]) -> float:
    first, last = plateaus[0].level, plateaus[-1].level
    # An export can start at the step's onset.
    return last if len(plateaus) == 2 and abs(last) < _NEAR_ZERO * abs(first) else first


def _steps(plateaus: list[Plateau], least: float, largest: float) -> list[Plateau]:
    """The levels over `least` from the holding current, as heights above it."""
    heights = [p._replace(level=p.level - _holding(plateaus)) for p in plateaus]
    if abs(heights[-1].level) <= _LAST_RETURN_SHARE * largest:
        heights.pop()
    return [step for step in heights if abs(step.level) > least]


def main_step(steps: Sequence[Plateau]) -> Plateau:
    """The most positive of those that last, and the first of equals."""
    longest = max(step.length for step in steps)
    lasting = [step for step in steps if step.length > _LEAST_LENGTH * longest]
    top = max(step.level for step in lasting)
    return next(step for step in lasting if step.level >= top - _REPEAT_TOLERANCE * abs(top))


def _as_steps(
    clean: np.ndarray,
    dt: float,
    steps: list[Plateau],
    plateaus: list[Plateau],
    window: Window | None,
) -> Stimulus:
    if window:
        height = float(np.median(clean[slice(*window)])) - _holding(plateaus)
        return Stimulus(clean, dt, window, height, tuple(steps))
    if not steps:
        return Stimulus(clean, dt, (0, len(clean)), 0.0)
    start, stop, height = main_step(steps)
    return Stimulus(clean, dt, (start, stop), height, tuple(steps))


def _as_waveform(current: np.ndarray, dt: float, window: Window | None) -> Stimulus:
    """It acts while it changes, apart from a square test pulse that comes first."""
    if window:
        return Stimulus(current, dt, window, None)
    start, span = current[: _samples(_BLOCK, dt)], np.ptp(current)
    change = current - level_of(start)
    noise = min(_PULSE_OVER_NOISE * noise_of(start), _NOISIEST_SHARE * span)
    active = runs_of(np.abs(change) > max(_ACTIVE_SHARE * span, noise))

    def is_square(first: int, last: int) -> bool:
        low, middle, high = np.percentile(change[first:last], [10, 50, 90])
        return bool(high - low < _FLAT_SHARE * abs(middle))

    # Noise can break the test pulse into several runs, so it ends at the first long pause.
    pauses = np.flatnonzero(active[1:, 0] - active[:-1, 1] > _LASTING * _BLOCK / dt)
    if len(pauses) and is_square(active[0, 0], active[pauses[0], 1]):
        later = active[pauses[0] + 1 :]
        longest = later[np.diff(later).argmax()]
        is_opposite = change[active[0, 0]] < 0 < change[longest.sum() // 2]
        if is_opposite or not is_square(*longest):
            active = later
    return Stimulus(current, dt, (int(active[0, 0]), int(active[-1, 1])), None)


def are_repeats(one: Stimulus | None, other: Stimulus | None) -> bool:
    """Whether they differ by under 1 %, once the noise of measuring is averaged out."""
    if one is None or other is None or not np.isclose(one.dt, other.dt, rtol=1e-6, atol=0):
        return False
    if not np.isclose(len(one.current), len(other.current), rtol=_LENGTH_TOLERANCE):
        return False
    first, second = _shared_means(one, other)
    difference = np.sqrt(np.mean((first - second) ** 2))
    return bool(difference <= _REPEAT_TOLERANCE * first.std() + _NOISE_FLOOR)


def are_alike(one: Stimulus | None, other: Stimulus | None) -> bool:
    """Whether a fit to one has as good as seen the other, whatever their lengths and offsets."""
    if one is None or other is None:
        return False
    if are_repeats(one, other):
        return True
    first, second = _shared_means(one, other)
    allowed = _ALIKE_TOLERANCE if one.amplitude is None else _REPEAT_TOLERANCE
    spread = first.std()
    return bool(spread > _NOISE_FLOOR and (first - second).std() <= allowed * spread)


def _shared_means(one: Stimulus, other: Stimulus) -> list[np.ndarray]:
    """The mean of each block, for as long as both last."""
    duration = min(len(stimulus.current) * stimulus.dt for stimulus in (one, other))
    edges = np.linspace(0, duration, max(int(duration / max(_BLOCK, one.dt, other.dt)), 1) + 1)
    means = []
    for stimulus in (one, other):
        samples = np.round(edges / stimulus.dt).astype(int)
        sums = np.add.reduceat(stimulus.current[: samples[-1]], samples[:-1], dtype=float)
        means.append(sums / np.maximum(np.diff(samples), 1))
    return means
