"""The membrane below threshold: rest, input resistance, time constant and sag.

`membrane_of` gives them for the traces of one cell or model. docs/how-to/features.md has the rules.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brianmodels.analysis.features import decay_time
from brianmodels.analysis.traces import (
    Absent,
    Measure,
    Step,
    Trace,
    are_same_amplitude,
    is_pacemaker,
)

# In seconds, volts and amperes.
_BASELINE, _SHORTEST_BASELINE, _PEAK_WIDTH, _EDGE_ARTEFACT = 0.1, 0.002, 0.005, 0.0005
WEAK_DEFLECTION, _SAG_VOLTAGE = 0.02, -0.1
_SAME_HOLDING = 10e-12
_STEADY_SHARE = 0.1  # of the step, at its end
_FEWEST_SAMPLES = 20
# A deflection must be this many times the noise to count, and to show its time course.
_RESPONDS, _SHOWS_COURSE = 3, 10
_FIT_FROM, _FIT_UNTIL, _FIT_POINTS = 0.1, 0.95, 200  # the first two are shares of the peak
_STILL_MOVING, _SETTLING_TIME_CONSTANTS = 0.1, 3
_FAILED_SHARE = 0.25
_LEAST_SPAN = 0.25  # of the strongest step, for a line that need not pass through rest

NO_CURRENT = Absent("the current is unknown")
NO_STEPS = Absent("no sweep has a step of current")
PACEMAKER = Absent("it fires with no stimulus")
_NO_RESPONSE = Absent("the steps do not move the voltage beyond its noise")
_UNSETTLED = Absent("the voltage does not settle within the steps")


class PassiveResponse(NamedTuple):
    """The voltage under a step with no spike. What it does not show is NaN."""

    trace: Trace
    step: Step
    baseline: float  # NaN if spikes come just before the step
    peak: float
    steady: float
    responds: bool
    settles: bool
    time_constant: float

    @property
    def deflection(self) -> float:
        """From the baseline to the steady voltage."""
        return self.steady - self.baseline

    @property
    def resistance(self) -> float:
        """The deflection over the step."""
        return self.deflection / self.step.amplitude if self.responds and self.settles else np.nan

    @property
    def sag_ratio(self) -> float:
        """The share of a hyperpolarising step's peak deflection that is undone by its end."""
        if not (self.responds and self.settles and self.step.amplitude < 0):
            return np.nan
        return round(max((self.peak - self.steady) / (self.peak - self.baseline), 0), 9)


class Membrane(NamedTuple):
    """A cell's passive features in SI units, and the responses that they come from."""

    rest: Measure
    holding: Measure
    input_resistance: Measure
    time_constant: Measure
    sag_ratio: Measure
    sag_voltage: Measure
    responses: list[PassiveResponse]
    used: list[PassiveResponse]  # for the input resistance
    is_pacemakers_slope: bool = False  # whether that comes from the steady voltages alone

    @property
    def failed(self) -> list[PassiveResponse]:
        """The responses that are left out, since their steps cannot have reached the cell."""
        return [each for each in self.responses if _has_failed(each, self.responses)]


def steady_part(trace: Trace, start: int, stop: int) -> np.ndarray:
    """The voltage in the last tenth of a step."""
    return trace.voltage[stop - max(round(_STEADY_SHARE * (stop - start)), 1) : stop].astype(float)


def _before(trace: Trace, held_from: int, start: int) -> np.ndarray:
    """After an earlier step, half of the pause is left for the voltage to recover."""
    recovered = (held_from + start) // 2 if held_from else 0
    return trace.voltage[max(start - round(_BASELINE / trace.dt), recovered) : start].astype(float)


def baseline_of(trace: Trace) -> float:
    """The mean voltage just before any stimulus, or NaN if it has no quiet time there."""
    if trace.current is None or trace.problem or trace.fires_unprompted:
        return np.nan
    is_long_enough = trace.onset * trace.dt >= _SHORTEST_BASELINE
    return float(_before(trace, 0, trace.onset).mean()) if is_long_enough else np.nan


def passive_response(trace: Trace, step: Step) -> PassiveResponse | None:
    """The response to one step, or None if it has a spike or is too short to measure."""
    before = _before(trace, step.held_from, step.start)
    during = trace.voltage[step.start : step.stop].astype(float)
    is_short = len(during) < _FEWEST_SAMPLES or len(before) * trace.dt < _SHORTEST_BASELINE
    if is_short or trace.count(step.start, step.stop):
        return None
    late = steady_part(trace, step.start, step.stop)
    # The median, unlike the mean, still gives the voltage's level if there is a spike.
    is_quiet = not trace.count(step.held_from, step.start)
    level = float(before.mean() if is_quiet else np.median(before))
    noise, sign = min(before.std(), late.std()), np.sign(step.amplitude)
    rise = sign * (during - level)
    width = max(round(_PEAK_WIDTH / trace.dt), 1)
    sums = np.cumsum(np.concatenate([[0], rise]))
    height = float((sums[width:] - sums[:-width]).max() / width)
    end, earlier = rise[-len(late) :].mean(), rise[-3 * len(late) : -2 * len(late)].mean()
    # Rounding alone must not pass for a response, in a model that has no noise.
    responds = bool(end > _RESPONDS * noise and not np.isclose(late.mean(), level, 1e-9, 0))
    tau = np.nan
    if responds and height > _SHOWS_COURSE * noise:
        tau = _time_constant(rise / height, trace.dt)
    if np.isfinite(tau):
        settles = len(during) * trace.dt >= _SETTLING_TIME_CONSTANTS * tau
    else:
        settles = end - earlier <= _STILL_MOVING * end + noise
    return PassiveResponse(
        trace,
        step,
        baseline=level if is_quiet else np.nan,
        peak=level + sign * height,
        steady=float(late.mean()),
        responds=responds,
        settles=bool(settles),
        time_constant=tau,
    )


def _time_constant(rise: np.ndarray, dt: float) -> float:
    """Of an exponential fitted to a rise from 0 to 1, which any sag later leaves."""
    skipped = int(_EDGE_ARTEFACT / dt)
    first, last = (skipped + int(np.argmax(rise[skipped:] >= s)) for s in (_FIT_FROM, _FIT_UNTIL))
    # The means of equal blocks of an exponential have its time constant.
    size = max((last - first) // _FIT_POINTS, 1)
    blocks = (last - first) // size
    means = rise[first : first + blocks * size].reshape(blocks, size).mean(axis=1)
    tau = decay_time(np.arange(blocks) * size * dt, 1 - means)
    return np.nan if tau is None else float(tau)


def passive_responses(trace: Trace) -> list[PassiveResponse]:
    """Those of a sweep's steps, up to its first depolarising one, which changes the cell."""
    responses = []
    for step in [] if trace.problem else trace.steps:
        if response := passive_response(trace, step):
            responses.append(response)
        if step.amplitude > 0:
            break
    return responses


def membrane_of(traces: Sequence[Trace], in_volts: bool = True) -> Membrane:
    """The passive features of one cell or model. Each is a number, or else `Absent`."""
    traces = [trace for trace in traces if trace.current is not None and not trace.problem]
    every = [response for trace in traces for response in passive_responses(trace)]
    arrived = [response for response in every if not _has_failed(response, every)]
    # Depolarising steps open the channels of the spike, so they are a last resort.
    chosen = [response for response in arrived if response.step.amplitude < 0] or arrived
    rest, holding = _rest(traces)
    if lack := _why_unusable(traces, chosen):
        return Membrane(rest, holding, lack, lack, lack, lack, every, [])
    resistance, used, is_slope = _input_resistance(traces, chosen, in_volts)
    tau: Measure = Absent("no step shows an exponential approach that is clear of the noise")
    for responses in (used, chosen):
        if found := [r.time_constant for r in responses if np.isfinite(r.time_constant)]:
            tau = float(np.median(found))
            break
    return Membrane(rest, holding, resistance, tau, *_sag(chosen, in_volts), every, used, is_slope)


def _has_failed(response: PassiveResponse, others: list[PassiveResponse]) -> bool:
    """Whether a weaker step clearly did far more, so that this one cannot have reached the cell."""
    return any(
        0 < other.step.amplitude / response.step.amplitude < 1
        and np.isfinite(other.time_constant)
        and abs(response.deflection) < _FAILED_SHARE * abs(other.deflection)
        for other in others
    )


def _why_unusable(traces: list[Trace], responses: list[PassiveResponse]) -> Absent | None:
    if not traces:
        return NO_CURRENT
    if not any(trace.amplitude or trace.steps for trace in traces):
        return NO_STEPS
    if not responses:
        return Absent("no step from a baseline lasts 50 ms without a spike")
    strongest = max(responses, key=lambda response: abs(response.step.amplitude))
    alike = are_same_amplitude(_amplitudes(responses), strongest.step.amplitude)
    answered = np.array([response.responds for response in responses])
    return None if answered[alike].mean() >= 1 / 2 else _NO_RESPONSE


def _amplitudes(responses: list[PassiveResponse]) -> np.ndarray:
    return np.array([response.step.amplitude for response in responses])


def _rest(traces: list[Trace]) -> tuple[Measure, Measure]:
    """With the holding current under which it was measured, which is the one nearest zero."""
    if not traces:
        return NO_CURRENT, NO_CURRENT
    holdings = np.array([trace.holding for trace in traces])
    nearest = np.abs(holdings - holdings[np.abs(holdings).argmin()]) <= _SAME_HOLDING
    holding = float(np.median(holdings[nearest]))
    resting = [trace for trace, is_near in zip(traces, nearest, strict=True) if is_near]
    if all(trace.fires_unprompted for trace in resting):
        return PACEMAKER, holding
    baselines = np.array([baseline_of(trace) for trace in resting])
    if np.isnan(baselines).all():
        lack = Absent("the stimulus begins with the sweep")
        return lack, lack if resting[0].amplitude is None else holding
    return float(np.nanmedian(baselines)), holding


def _weak(responses: list[PassiveResponse], in_volts: bool) -> list[PassiveResponse]:
    """Those that stay near rest, and in any case the weakest that moves the voltage."""
    sizes = np.abs(_amplitudes(responses))
    clear = [size for size, r in zip(sizes, responses, strict=True) if r.responds]
    least = min(clear, default=sizes.max())
    kept = (sizes < least) | are_same_amplitude(sizes, least)
    if in_volts:
        kept |= np.abs([response.deflection for response in responses]) <= WEAK_DEFLECTION
    return [response for response, keep in zip(responses, kept, strict=True) if keep]


def _input_resistance(
    traces: list[Trace], responses: list[PassiveResponse], in_volts: bool
) -> tuple[Measure, list[PassiveResponse], bool]:
    """With the responses that gave it, and whether it is the slope of a pacemaker's voltage."""
    used = [response for response in responses if response.settles]
    if not any(response.responds for response in used):
        return _UNSETTLED, [], False
    steps = _amplitudes(used)
    has_span = np.ptp(steps) >= _LEAST_SPAN * np.abs(steps).max()
    is_slope = bool(has_span and is_pacemaker(traces))
    if is_slope:
        # The baseline of such a cell is always on its way to a spike, so it is left out.
        currents = steps + [response.trace.holding for response in used]
        slope = np.polyfit(currents, [response.steady for response in used], 1)[0]
    elif used := [response for response in used if np.isfinite(response.baseline)]:
        used = _weak(used, in_volts)
        steps = _amplitudes(used)
        slope = steps @ [response.deflection for response in used] / (steps @ steps)
    else:
        return PACEMAKER, [], False
    return (float(slope), used, is_slope) if slope > 0 else (_NO_RESPONSE, [], False)


def _sag(responses: list[PassiveResponse], in_volts: bool) -> tuple[Measure, Measure]:
    """The ratio, and the peak voltage at which it was measured."""
    measured = [response for response in responses if np.isfinite(response.sag_ratio)]
    if not measured:
        lack = PACEMAKER if any(r.responds and r.settles for r in responses) else _UNSETTLED
        if responses[0].step.amplitude > 0:
            lack = Absent("no step is hyperpolarising")
        return lack, lack
    peaks, steps = np.array([response.peak for response in measured]), _amplitudes(measured)
    best = np.abs(peaks - _SAG_VOLTAGE).argmin() if in_volts else steps.argmin()
    repeats = are_same_amplitude(steps, steps[best])
    ratios = np.array([response.sag_ratio for response in measured])
    return float(np.median(ratios[repeats])), float(np.median(peaks[repeats]))
