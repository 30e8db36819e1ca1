"""Steps that the user states, for files that hold only the voltage."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from brian2 import Quantity, amp

from allen_fits.recordings.recording import RecordedSweep
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import with_dimensions

WINDOW_EXAMPLE = "`step_window=(100*ms, 600*ms)`"


def with_step(
    sweep: RecordedSweep, window: tuple[Quantity, Quantity], amplitude: float
) -> RecordedSweep:
    """The sweep with a current of this many amperes in the window, and of none outside it."""
    timed = replace(sweep, current=None, step_window=window)
    start, stop = (round(float(time / sweep.dt)) for time in window)
    current = np.zeros(len(sweep.voltage))
    current[start:stop] = amplitude
    return replace(timed, current=current * amp)


def amplitudes_of(count: int, amplitudes: Quantity, increment: Quantity | None) -> np.ndarray:
    """The amperes of each of `count` sweeps."""
    given = np.asarray(with_dimensions(amplitudes, amp.dim, "`step_amplitudes=`")).reshape(-1)
    if increment is not None:
        if len(given) != 1 or np.ndim(increment):
            raise BrianModelsError(
                "With `step_increment=`, give one value, and only the first of `step_amplitudes=`."
            )
        rise = float(with_dimensions(increment, amp.dim, "`step_increment=`"))
        given = given[0] + rise * np.arange(count)
    if len(given) not in (1, count):
        advice = " If they follow one another, give `sweep_duration=`." if count == 1 else ""
        raise BrianModelsError(
            f"`step_amplitudes=` has {len(given)} values, but there are {count} sweeps.{advice}"
        )
    if not np.isfinite(given).all():
        raise BrianModelsError("Each of `step_amplitudes=` must be a finite current.")
    if len(given) < count:
        warnings.warn(
            f"All {count} sweeps get the same step, as repeats. If the steps differ, give one for "
            "each in `step_amplitudes=`, or give `step_increment=`.",
            stacklevel=2,
        )
    return np.broadcast_to(given, count)


def with_steps(
    sweeps: Sequence[RecordedSweep],
    window: tuple[Quantity, Quantity] | None,
    amplitudes: np.ndarray,
) -> list[RecordedSweep]:
    """Each sweep with its stated step. With no window, that of the file's own step is kept."""
    if any(sweep.stimulus and np.ptp(sweep.stimulus.current) for sweep in sweeps):
        warnings.warn("The stated steps take the place of the file's own current.", stacklevel=2)
    stepped = []
    for sweep, amplitude in zip(sweeps, amplitudes.tolist(), strict=True):
        has_own = sweep.step_window or (sweep.stimulus and sweep.stimulus.steps)
        if window is None and not has_own:
            raise BrianModelsError(f"Say when the step starts and stops, as in {WINDOW_EXAMPLE}.")
        times = window or (sweep.features.start, sweep.features.stop)
        stepped.append(with_step(sweep, times, amplitude))
    return stepped
