"""The membrane below threshold, as steps show it, in a cell and in a model alike."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from brian2 import amp, second, volt

from allen_fits.fitting.data.sweep_pieces import SweepPiece
from allen_fits.recordings.traces import as_trace
from brianmodels.analysis.membrane import membrane_of
from brianmodels.analysis.traces import Absent, Step, Trace
from brianmodels.model import Model, time_step
from brianmodels.simulation import simulate

SETTLING = 0.3  # seconds at the holding current before a model's step
_JUST_BELOW = 0.85


class Passive(NamedTuple):
    """A cell's membrane in SI units, and the strongest of the steps that gave it."""

    resistance: float
    time_constant: float | None
    rest: float  # with no holding current
    trace: Trace
    step: Step
    rheobase: float | None  # the weakest step that fires, on top of the holding current

    @property
    def duration(self) -> float:
        """The seconds that the step lasts."""
        return (self.step.stop - self.step.start) * self.trace.dt

    @property
    def threshold(self) -> float | None:
        """The volts that a linear membrane reaches under a step just below the rheobase."""
        if self.rheobase is None:
            return None
        return self.rest + self.resistance * (self.trace.holding + _JUST_BELOW * self.rheobase)

    def current(self, dt: float) -> np.ndarray:
        """That step for a model, after it has settled."""
        lengths = [round(SETTLING / dt), round(self.duration / dt)]
        return np.repeat([0, self.step.amplitude], lengths) + self.trace.holding


def has_voltage(model: Model) -> bool:
    """Whether it has a variable that can be compared with a cell's membrane potential."""
    return "v" in model.state_variables and model.definitions["v"].dimensions is volt.dim


def _trace_until(trace: Trace, stop: float) -> Trace:
    """What comes later may be held out."""
    end = round(stop / trace.dt)
    if trace.current is None or end >= len(trace.voltage):
        return trace
    if end < trace.window[1]:
        return replace(trace, current=None)
    return replace(trace, voltage=trace.voltage[:end], current=trace.current[:end])


def _is_fired(trace: Trace) -> bool:
    return (trace.amplitude or 0) > 0 and trace.count(*trace.window) > 0


def passive_of(pieces: Sequence[SweepPiece]) -> Passive | None:
    """As `recording_features` measures it, or None if no step of these pieces shows it."""
    from_zero = (piece for piece in pieces if not piece.start)
    traces = [_trace_until(as_trace(sweep), p.stop) for p in from_zero for sweep in p.sweeps]
    found = membrane_of(traces)
    resistance, tau = found.input_resistance, found.time_constant
    if isinstance(resistance, Absent):
        return None
    rests = [r.steady - resistance * (r.trace.holding + r.step.amplitude) for r in found.used]
    trace, step, *_ = max(found.used, key=lambda response: abs(response.step.amplitude))
    return Passive(
        resistance,
        None if isinstance(tau, Absent) else tau,
        float(np.mean(rests)),
        trace,
        step,
        min((t.amplitude for t in traces if t.amplitude and _is_fired(t)), default=None),
    )


def resistance_from(voltage: np.ndarray, passive: Passive) -> np.ndarray:
    """The ohms that each column of voltage shows under `passive.current`, at any sampling rate."""
    onset = int(len(voltage) * SETTLING / (SETTLING + passive.duration))
    before, late = voltage[onset - onset // 3 : onset], voltage[(onset - len(voltage)) // 10 :]
    return np.asarray((late.mean(axis=0) - before.mean(axis=0)) / passive.step.amplitude)


def model_voltage(model: Model, passive: Passive) -> np.ndarray:
    """Its volts under `passive.current`."""
    dt = time_step(model, None)
    run = simulate(model, passive.current(dt) * amp, dt * second, record=["v"])
    return np.asarray(run.traces["v"])[:, 0]
