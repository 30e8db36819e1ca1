"""Samples at uneven times, made even."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from brian2 import Quantity, second

from allen_fits.recordings.recording import check_samples
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import format_quantity
from brianmodels.storage.stimulus_files import even_spacing

# In seconds. A solver takes its shortest steps in spikes, which need no finer ones than this.
_FINE_ENOUGH, _FINEST = 25e-6, 10e-6
_SHORT_PERCENTILE = 10
# A clock is regular if this share of its steps are within this share of the usual one.
_REGULAR_SHARE, _JITTER = 0.99, 0.25
_LONGEST_BRIDGED, _SHORTEST_PAUSE = 0.001, 0.02
_LEAST_LOST = 5  # steps, in a gap that rounding cannot explain


class Grid(NamedTuple):
    """An even time step, and the file's own times in seconds if they are not on it."""

    dt: Quantity
    uneven: np.ndarray | None = None

    def of(self, values: Quantity, holds: bool = False) -> Quantity:
        """The values on the grid. A current `holds` each value, so that its edges stay sharp."""
        if self.uneven is None:
            return values
        times, numbers = self.uneven - self.uneven[0], np.asarray(values)
        even = np.arange(int(times[-1] / float(self.dt) + _JITTER) + 1) * float(self.dt)
        latest = np.searchsorted(times, even + _JITTER * float(self.dt), side="right") - 1
        result = numbers[latest] if holds else np.interp(even, times, numbers)
        for row in gaps_in(times, _LONGEST_BRIDGED):
            result[(even > times[row - 1]) & (even < times[row])] = np.nan
        return Quantity(result, dim=values.dim)


def gaps_in(times: np.ndarray, shortest: float = _SHORTEST_PAUSE) -> list[int]:
    """The rows before which a regular clock pauses. A solver's long steps are no gaps."""
    steps = np.diff(times)
    forward = steps[steps > 0]
    if not len(forward):
        return []
    usual = np.median(forward)
    long = steps > max(shortest, _LEAST_LOST * usual)
    others = steps[(steps > 0) & ~long]
    is_regular = np.mean(np.abs(others - usual) <= _JITTER * usual) >= _REGULAR_SHARE
    return (np.flatnonzero(long) + 1).tolist() if is_regular else []


def grid_for(where: Path, times: np.ndarray, sample_dt: Quantity | None = None) -> Grid:
    """The grid of these times in seconds. Uneven and repeated ones are resampled, and say so."""
    steps = np.diff(times)
    try:
        return Grid(even_spacing(where, times))
    except BrianModelsError:
        if len(times) < 2 or np.isnan(times).any() or not steps.any():
            raise
    if (steps < 0).any():
        raise BrianModelsError(
            f"The times in {where} go backwards: see its row {int(steps.argmin()) + 2} of numbers."
        )
    forward = steps[steps > 0]
    short = max(np.percentile(forward, _SHORT_PERCENTILE), _FINE_ENOUGH)
    dt = float(f"{max(min(np.median(forward), short), _FINEST):.3g}") * second
    dt = dt if sample_dt is None else sample_dt
    check_samples(np.ptp(times) / float(dt), where)
    warnings.warn(
        f"The times in {where.name} are uneven or repeated, so it is resampled every "
        f"{format_quantity(dt)}. `sample_dt=` sets another step.",
        stacklevel=2,
    )
    return Grid(dt, times)
