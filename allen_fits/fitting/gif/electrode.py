"""Active electrode compensation: finding the electrode's own voltage, and taking it away.

Under weak noise the recorded voltage is the current filtered by the electrode, which is fast, and
by the membrane, which is slow. An exponential through the filter's tail is the membrane's share.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import oaconvolve

from allen_fits.fitting.data.surrogates import is_noisy
from allen_fits.recordings.recording import RecordedSweep, Recording, require_recording
from brianmodels.base.errors import BrianModelsError

# Seconds, as in Pozzorini et al.'s toolbox.
_FILTER_LENGTH, _ELECTRODE_LENGTH, _TAIL_START, _TAIL_STOP = 0.15, 0.007, 0.003, 0.05
_BIN_SHARE = 0.1  # the width of one of the filter's bins, as a share of its lag
_MEMBRANE_TAUS = (0.001, 1.0)
_SHORTEST_TRACE, _COARSEST_SAMPLING = 1.0, 0.001  # seconds
_MOST_SAMPLES = 300_000
_LEAST_EXPLAINED = 0.5  # of the voltage's variance


class Electrode(NamedTuple):
    """The ohms by which the current of each earlier sample adds to the recorded voltage."""

    kernel: np.ndarray

    @property
    def resistance(self) -> float:
        """Its answer to a steady current. It is negative if the bridge took away too much."""
        return float(self.kernel.sum())

    def compensated(self, sweep: RecordedSweep) -> np.ndarray:
        """The membrane's voltage in a sweep that was sampled as the kernel is."""
        current = np.asarray(sweep.current, float)
        held_before = np.pad(current, (len(self.kernel) - 1, 0), "edge")
        return np.asarray(np.asarray(sweep.voltage) - oaconvolve(held_before, self.kernel, "valid"))


def trace_for_compensation(recording: Recording, given: Recording | None) -> RecordedSweep | None:
    """The one sweep of `given`, or else the trace that came with the recording."""
    if given is None:
        return recording.compensation
    require_recording(given)
    if len(given) > 1:
        raise BrianModelsError(
            f"`compensation=` must be one sweep, and {given.source} has {len(given)}."
        )
    return given[0]


def require_usable(trace: RecordedSweep, sweeps: list[RecordedSweep]) -> None:
    """Refuse a trace from which the electrode of `sweeps` cannot be found."""
    dt = float(trace.dt)
    if trace.problems:
        fault = f"cannot be used ({', '.join(trace.problems)})"
    elif float(trace.duration) < _SHORTEST_TRACE or dt > _COARSEST_SAMPLING:
        fault = "is under 1 s long, or sampled at under 1 kHz"
    elif not is_noisy(np.asarray(trace.current), dt):
        fault = "has a current that is not noise"
    elif len(trace.spike_times):
        fault = "has spikes"
    elif not np.allclose([float(sweep.dt) for sweep in sweeps], dt, rtol=1e-3, atol=0):
        fault = "is not sampled at the rate of the sweeps"
    else:
        return
    raise BrianModelsError(
        f"The trace for electrode compensation {fault}. It should be about 10 s of weak noise. "
        "Give another as `compensation=`."
    )


def _binned_filter(trace: RecordedSweep) -> tuple[np.ndarray, np.ndarray]:
    """The lags at which the bins meet, and the best linear filter in each, by least squares."""
    voltage = np.asarray(trace.voltage, float)[:_MOST_SAMPLES]
    current = np.asarray(trace.current, float)[:_MOST_SAMPLES]
    edges = [0]
    while edges[-1] < _FILTER_LENGTH / float(trace.dt):
        edges.append(edges[-1] + max(int(_BIN_SHARE * edges[-1]), 1))
    charge = np.concatenate([[0], np.cumsum(current - current.mean())])
    sums = -np.diff([charge[edges[-1] - lag : len(charge) - lag] for lag in edges], axis=0)
    sums -= sums.mean(axis=1, keepdims=True)
    wanted = voltage[edges[-1] - 1 :] - voltage[edges[-1] - 1 :].mean()
    heights = np.linalg.lstsq(sums @ sums.T, sums @ wanted, rcond=None)[0]
    if not np.var(heights @ sums) > _LEAST_EXPLAINED * wanted.var():
        raise BrianModelsError(
            "In the trace for electrode compensation, the current explains under half of the "
            "voltage's variance. Give another as `compensation=`."
        )
    return np.array(edges), heights


def find_electrode(trace: RecordedSweep) -> Electrode:
    """From a subthreshold answer to noise."""
    dt = float(trace.dt)
    edges, heights = _binned_filter(trace)
    whole = np.repeat(heights, np.diff(edges))
    lags = dt * np.arange(len(whole))
    in_tail = (lags >= _TAIL_START) & (lags < _TAIL_STOP)

    def membrane(log_tau: float) -> np.ndarray:
        decay = np.exp(-lags / np.exp(log_tau))
        decay[0] = 0  # a model's voltage answers a current only in the next sample
        return np.asarray(decay * (decay @ (whole * in_tail)) / (decay**2 @ in_tail))

    def misfit(log_tau: float) -> float:
        return float((whole - membrane(log_tau)) ** 2 @ in_tail)

    best = minimize_scalar(misfit, bounds=np.log(_MEMBRANE_TAUS), method="bounded")
    return Electrode((whole - membrane(best.x))[: round(_ELECTRODE_LENGTH / dt)])
