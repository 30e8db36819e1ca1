"""Telling voltage clamp from the samples alone, for files that do not say."""

import numpy as np

from allen_fits.recordings.finding.plateaus import MOST_LEVELS, blocks, find_plateaus

# A clamp settles within this many seconds, to this share of its largest step.
_SETTLING, _TOLERANCE = 0.001, 0.15
_LEAST_STEP = 0.001  # volts
# A clamped voltage is within this many volts of its command, for this percentage of the time.
_CLAMP_ERROR, _NEARLY_ALWAYS = 0.0005, 98
_SERIES_LOSS = 0.05  # the share of a command that a measured voltage may lack


def looks_clamped(voltage: np.ndarray, current: np.ndarray, dt: float) -> bool:
    """Whether the voltage is made of square steps, which no membrane makes by itself.

    One that never moves is clamped only if it has no noise while the current has.
    """
    if np.isnan(voltage).any() or np.isnan(current).any() or not np.ptp(current):
        return False
    if not np.ptp(voltage):
        return len(np.unique(current)) > MOST_LEVELS
    near = max(round(_SETTLING / dt), 1)
    plateaus = find_plateaus(voltage, near, _LEAST_STEP)
    if not plateaus or len(plateaus) < 2:
        return False
    # From 1 ms after each edge on, a membrane is still charging but a clamp is not.
    largest = np.ptp([plateau.level for plateau in plateaus])
    for a, b, level in plateaus:
        for part in (voltage[a + near : min(a + 3 * near, b)], voltage[a + near : b - near]):
            if len(part) and np.abs(part - level).max() > _TOLERANCE * largest:
                return False
    return all(plateau.length > 4 * near for plateau in plateaus)


def follows(voltage: np.ndarray, command: np.ndarray, dt: float) -> bool:
    """Whether the voltage is the command, but for a holding level that the amplifier adds."""
    size = min(max(round(_SETTLING / dt), 1), len(voltage))
    errors = blocks(voltage - command, size).mean(axis=1)
    allowed = _CLAMP_ERROR + _SERIES_LOSS * np.ptp(command)
    return bool(np.percentile(np.abs(errors - np.median(errors)), _NEARLY_ALWAYS) <= allowed)
