"""What the user should know about a recording that has just been read."""

import warnings
from collections.abc import Sequence

import numpy as np
from brian2 import Quantity, amp, volt

from allen_fits.recordings.finding import spikes
from allen_fits.recordings.readers.stated_steps import WINDOW_EXAMPLE
from allen_fits.recordings.recording import RecordedSweep, Recording
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import format_quantity

# A cell's largest value is above these. A thousandth of it, as a wrong unit gives, is below.
_SMALLEST = {"voltage": 3e-4 * volt, "current": 1e-14 * amp}
_FARTHEST_REST = 0.2  # volts from zero
_MOST_NAMED = 6
_CRITERION = "`spike_level=`, `spike_height=` or `spike_slope=`"
_ADVICE = {
    spikes.SMALL: f"Check them in a plot, or set {_CRITERION}.",
    spikes.LEFT_OUT: f"To count them, set {_CRITERION}.",
    spikes.ARTEFACTS: "To count them, set `spike_level=`.",
    spikes.COARSE: "Check them in a plot. If the times have another unit, give `time_unit=`.",
    spikes.MISSED: "Check them in a plot.",
    spikes.NOT_SPIKES: "`spike_height=` leaves them out.",
}
_STEP_ADVICE = f"To choose the time that is described, give it as in {WINDOW_EXAMPLE}."


def check_scale(sweeps: Sequence[RecordedSweep], source: str) -> None:
    """Refuse values so small that their unit must be wrong, and warn of an odd rest."""
    free = [sweep for sweep in sweeps if not sweep.voltage_clamp]
    for kind, least in _SMALLEST.items():
        arrays = [np.asarray(getattr(s, kind)) for s in free if getattr(s, kind) is not None]
        peak = np.fmax.reduce([0.0, *(np.fmax.reduce(np.abs(values)) for values in arrays)])
        if 0 < peak < float(least):
            reached = Quantity(peak, dim=least.dim)
            raise BrianModelsError(
                f"The {kind} in {source} never exceeds {format_quantity(reached)}"
                f", so its unit must be wrong. Give the right one with `{kind}_unit=`."
            )
    starts = [start for sweep in free if np.isfinite(start := float(sweep.voltage[0]))]
    if starts and abs(rest := np.median(starts)) > _FARTHEST_REST:
        warnings.warn(
            f"{source} rests at {format_quantity(rest * volt)}, which no cell does. If its gain "
            'is wrong, give the unit a factor, as in `voltage_unit="0.05mV"`.',
            stacklevel=3,
        )


def warn_of_doubts(recording: Recording) -> None:
    """One warning for each doubt, with the sweeps that have it."""
    by_doubt: dict[str, list[int]] = {}
    for sweep in recording:
        for doubt in sweep.doubts:
            by_doubt.setdefault(doubt, []).append(sweep.number)
    for doubt, numbers in by_doubt.items():
        named = ", ".join(map(str, numbers[:_MOST_NAMED]))
        more = f" and {len(numbers) - _MOST_NAMED} more" if len(numbers) > _MOST_NAMED else ""
        advice = _ADVICE.get(doubt, _STEP_ADVICE)
        warnings.warn(
            f"In sweep {named}{more} of {recording.source}, {doubt}. {advice}", stacklevel=3
        )
    stated = [sweep for sweep in recording if sweep.step_window is not None]
    if any(len(s.spike_times) for s in stated) and not any(s.features.count for s in stated):
        warnings.warn(
            f"All the spikes of {recording.source} lie outside `step_window=`. Check its times.",
            stacklevel=3,
        )
    if all(s.current is None and s.step_window is None and not s.voltage_clamp for s in recording):
        warnings.warn(
            f"{recording.source} holds no current, so latencies count from the start of a sweep. "
            f"State its steps as in {WINDOW_EXAMPLE} and `step_amplitudes=`.",
            stacklevel=3,
        )
