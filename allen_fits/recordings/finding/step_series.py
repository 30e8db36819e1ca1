"""Which step a series of sweeps is about: the one that varies, and not the test pulse."""

from collections.abc import Sequence

import numpy as np

from allen_fits.recordings.finding.plateaus import Plateau
from allen_fits.recordings.finding.stimuli import LEAST_STEP, SAME_EDGE, Stimulus, Window, main_step

_SAME_HEIGHT = 0.05  # as a share
_NEARLY_ALL = 0.75


def series_windows(stimuli: Sequence[Stimulus], spikes: Sequence[np.ndarray]) -> list[Window]:
    """The window of each of these steps, given the samples of each sweep's spikes.

    A sweep with no step of its own, as at 0 pA, gets the window that most of the others have.
    """
    near = SAME_EDGE / stimuli[0].dt

    def coincide(one: Plateau, other: Plateau) -> bool:
        return abs(one.start - other.start) <= near and abs(one.stop - other.stop) <= near

    def is_test_pulse(step: Plateau) -> bool:
        """It is the same in nearly all sweeps, and seldom makes the cell fire."""
        allowed = max(_SAME_HEIGHT * abs(step.level), LEAST_STEP)
        holders = sum(
            any(coincide(step, s) and abs(s.level - step.level) <= allowed for s in stimulus.steps)
            for stimulus in stimuli
        )
        if holders <= _NEARLY_ALL * len(stimuli):
            return False
        firing = [((times >= step.start) & (times < step.stop)).any() for times in spikes]
        return bool(step.level < 0 or 2 * sum(firing) <= len(stimuli))

    varying = [[s for s in stimulus.steps if not is_test_pulse(s)] for stimulus in stimuli]
    mains = [main_step(steps) for steps in varying if steps]
    if len(mains) < len(stimuli) / 2:  # repeats of one stimulus
        return [stimulus.window for stimulus in stimuli]
    usual = max(mains, key=lambda one: (sum(coincide(one, s) for s in mains), abs(one.level)))
    is_shared = 2 * sum(coincide(usual, step) for step in mains) > len(mains)
    windows = []
    for stimulus, steps in zip(stimuli, varying, strict=True):
        if steps:
            windows.append(main_step(steps)[:2])
        else:
            windows.append(usual[:2] if is_shared else stimulus.window)
    return windows
