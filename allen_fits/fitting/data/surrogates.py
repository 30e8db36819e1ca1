"""Fresh currents that are like given noisy ones."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np
from scipy.ndimage import uniform_filter1d

_STRENGTHS = (1, 1.15, 0.85, 1, 1.3, 0.7)
_SLOW, _FAST = 0.5, 0.005  # seconds
_TOTAL_SECONDS, _MOST_CURRENTS = 60, 24
# In noise, this percentile of the fast changes passes this share of the spread.
_PERCENTILE, _LEAST_CHANGE = 80, 0.05


def is_noisy(current: np.ndarray, dt: float) -> bool:
    """Whether it keeps changing within milliseconds, as steps and ramps do not."""
    lag = max(round(_FAST / dt), 1)
    changes = np.abs(current[lag:] - current[:-lag])
    if not len(changes):
        return False
    return bool(np.percentile(changes, _PERCENTILE) > _LEAST_CHANGE * current.std())


def surrogates(
    currents: Sequence[np.ndarray], dt: float, random: np.random.Generator
) -> Iterator[np.ndarray]:
    """About a minute of them. Each keeps a current's slow mean, slow spread and spectrum."""
    seconds, width = 0.0, max(round(_SLOW / dt), 1)
    for count, (current, strength) in enumerate(zip(cycle(currents), cycle(_STRENGTHS))):
        if seconds >= _TOTAL_SECONDS or count >= _MOST_CURRENTS:
            return
        slow = uniform_filter1d(current, width)
        spectrum = np.fft.rfft(current - slow)
        phases = np.exp(2j * np.pi * random.random(len(spectrum)))
        power = np.maximum(uniform_filter1d((current - slow) ** 2, width), 0)
        spread = np.sqrt(power / (power.mean() or 1))
        yield slow + strength * spread * np.fft.irfft(spectrum * phases, len(current))
        seconds += len(current) * dt
