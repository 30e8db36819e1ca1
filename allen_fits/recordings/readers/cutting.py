"""Cutting one long trace into the sweeps that follow one another in it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from brian2 import Quantity

from allen_fits.recordings.finding.stimuli import LEAST_STEP, SAME_EDGE, describe
from allen_fits.recordings.recording import RecordedSweep
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import format_quantity, seconds

_MOST_SWEEPS_SOUGHT, MAX_SWEEPS = 200, 10_000
_SHORTEST_SWEEP = 0.1  # seconds
_MOST_EMPTY = 0.34  # the share of sweeps that may have no step, as at 0 pA
_SAME_HEIGHT = 0.02  # as a share


def cut(sweeps: Sequence[RecordedSweep], duration: Quantity) -> list[RecordedSweep]:
    """Each sweep in pieces of this duration, all numbered anew. The last may be shorter."""
    pieces: list[RecordedSweep] = []
    for sweep in sweeps:
        length = seconds(duration, "`sweep_duration=`") / float(sweep.dt)
        if length < 2 or len(pieces) + len(sweep.voltage) / length > MAX_SWEEPS:
            raise BrianModelsError(
                f"A `sweep_duration=` of {format_quantity(duration)} is too short: a sweep needs "
                f"two samples, and the limit is {MAX_SWEEPS:,} sweeps."
            )
        for start in np.arange(0, len(sweep.voltage) - 1.5, length):
            rows = slice(round(start), round(start + length))
            known = sweep.known_spikes
            if known is not None:
                known = known - rows.start * sweep.dt
                known = known[(np.asarray(known) >= 0) & (known < duration)]
            current = None if sweep.current is None else sweep.current[rows]
            changes = {"voltage": sweep.voltage[rows], "current": current, "known_spikes": known}
            pieces.append(replace(sweep, number=len(pieces), **changes))
    return pieces


def period_of(sweep: RecordedSweep) -> Quantity | None:
    """The duration of the sweeps in it, if equal parts hold a step of changing height."""
    if sweep.current is None or sweep.voltage_clamp:
        return None
    current, dt = np.asarray(sweep.current), float(sweep.dt)
    most = min(_MOST_SWEEPS_SOUGHT, int(len(current) * dt / _SHORTEST_SWEEP))
    for count in range(most, 1, -1):
        length, left_over = divmod(len(current), count)
        if left_over <= 1 and _is_a_series(current[: count * length].reshape(count, -1), dt):
            return length * sweep.dt
    return None


def _is_a_series(parts: np.ndarray, dt: float) -> bool:
    with_steps = []
    for place, part in enumerate(parts, 1):
        stimulus = describe(part, dt)
        if stimulus.amplitude is None or any(step.stop == len(part) for step in stimulus.steps):
            return False
        with_steps += [stimulus.steps] if stimulus.steps else []
        if place - len(with_steps) > _MOST_EMPTY * len(parts):
            return False
    fullest = max(with_steps, key=len)
    heights: list[list[float]] = [[] for _ in fullest]
    for step in (step for steps in with_steps for step in steps):
        shifts = [max(abs(step.start - s.start), abs(step.stop - s.stop)) for s in fullest]
        if min(shifts) * dt > SAME_EDGE:
            return False
        heights[int(np.argmin(shifts))].append(step.level)
    return any(np.ptp(h) > max(LEAST_STEP, _SAME_HEIGHT * np.abs(h).max()) for h in heights)
