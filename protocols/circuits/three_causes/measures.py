"""What tells the causes apart, and how far each number can be trusted."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from brianmodels.analysis.features import decay_time
from brianmodels.analysis.intervals import half_interval
from protocols.circuits.populations import BIN
from protocols.circuits.three_causes.chains import PROBES, STEADY_BINS, Rates

_ONSET_BINS = round(0.02 / BIN)
_ONSET_SEARCH_BINS = round(0.25 / BIN)
_DECAY_POINTS = 16
_FIRST_DECAY_BINS = round(0.02 / BIN)
# Weaker probes can fall below the foot of the rested curve, where no input matches them.
_MATCHED = PROBES >= 1


class Estimate(NamedTuple):
    """A value and half of its 95 % interval. NaN stands for undefined."""

    value: float
    margin: float


def estimate(samples: np.ndarray) -> Estimate:
    """The jackknife, from the value for all seeds and then those with each seed left out.

    One seed alone is too noisy for a fit, so the measures are made on means over seeds.
    """
    whole, without_each = samples[0], samples[1:]
    if not np.isfinite(samples).all():
        return Estimate(np.nan, np.nan)
    seeds = len(without_each)
    return Estimate(float(whole), half_interval(seeds * whole - (seeds - 1) * without_each))


def means_for_jackknife(values: np.ndarray) -> np.ndarray:
    """The mean over the first axis, and then that mean with each entry left out."""
    total = values.sum(axis=0, keepdims=True)
    return np.concatenate([total / len(values), (total - values) / (len(values) - 1)])


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """It is NaN where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.nan)


def _onsets(step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each seed's rate where the other seeds peak, and the bin at which the mean of all peaks.

    A seed's own peak would be its luckiest noise, and even the control would seem to adapt.
    """
    early = step[..., :_ONSET_SEARCH_BINS]
    smooth = sliding_window_view(early, _ONSET_BINS, axis=-1).mean(axis=-1)
    peaks = means_for_jackknife(smooth).argmax(axis=-1)
    return np.take_along_axis(smooth, peaks[1:, ..., None], -1)[..., 0], peaks[0]


def _decay_time(course: np.ndarray) -> float:
    """Ever longer stretches are averaged, or the noise of the tail would drown a quick decay."""
    ends = np.geomspace(_FIRST_DECAY_BINS, len(course) + _FIRST_DECAY_BINS, _DECAY_POINTS + 1)
    edges = np.unique(np.rint(ends).astype(int)) - _FIRST_DECAY_BINS
    means = np.add.reduceat(course, edges[:-1]) / np.diff(edges)
    tau = decay_time((edges[:-1] + edges[1:]) / 2 * BIN, means)
    return np.nan if tau is None else float(tau)


def slope_and_shift(rested: np.ndarray, adapted: np.ndarray) -> tuple[float, float]:
    """Those for which adapted(input) = rested(slope * (input - shift)), in rates of the step.

    Lines through the two curves would not do: a bent curve that is only shifted also gets flatter.
    """
    from scipy.interpolate import make_interp_spline

    if np.any(np.diff(rested) <= 0):
        return np.nan, np.nan
    matching = make_interp_spline(rested, PROBES, k=1)(adapted[_MATCHED])
    slope, intercept = np.polyfit(PROBES[_MATCHED], matching, 1)
    return (slope, -intercept / slope) if slope > 0 else (np.nan, np.nan)


def measures_of(rates: Rates, rate: float) -> dict[str, np.ndarray]:
    """Each measure in SI units, by the samples that `estimate` takes, by chain and by layer."""
    onsets, peaks = _onsets(rates.step)
    onset = means_for_jackknife(onsets)
    rest, step, rested, adapted = map(means_for_jackknife, rates)
    steady = step[..., -STEADY_BINS:].mean(axis=-1)
    decay, slope, shift = np.zeros((3, *steady.shape))
    for at in np.ndindex(steady.shape):
        decay[at] = _decay_time(step[at][peaks[at[1:]] + _ONSET_BINS // 2 :])
        slope[at], shift[at] = slope_and_shift(rested[at][:-1], adapted[at][:-1])
    return {
        "resting_rate": rest[..., -STEADY_BINS:].mean(axis=-1),
        "onset_rate": onset,
        "steady_rate": steady,
        "steady_over_onset": ratio(steady, onset),
        "decay_time": decay,
        "shift": shift * rate,
        "slope": slope,
        "fresh_response": ratio(adapted[..., -1], rested[..., -1]),
    }
