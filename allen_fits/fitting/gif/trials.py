"""The training sweeps on a model's time steps, and the model's voltage under the cell's spikes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from allen_fits.fitting.data.sweep_pieces import SweepPiece
from allen_fits.fitting.gif.ascent import BLOCKS
from allen_fits.fitting.gif.electrode import Electrode
from allen_fits.recordings.recording import RecordedSweep
from brianmodels.model import Model
from brianmodels.signals import Signal
from brianmodels.simulation import drive_with

_OUT_OF_REACH = 1e3  # volts


class Trial(NamedTuple):
    """One sweep from its start, with a value for each step. `spikes` and `first` are steps."""

    voltage: np.ndarray
    current: np.ndarray
    spikes: np.ndarray
    first: int  # from which it may be fitted
    blocks: np.ndarray  # the stretch of the training that a step is in, alike for all repeats

    def steps_clear_of_spikes(self, before: int, after: int) -> np.ndarray:
        """Whether each step may be fitted, without those from `before` a spike until `after` it."""
        clear = np.arange(len(self.voltage)) >= self.first
        clear[-1] = False  # the voltage at its end is unknown
        for spike in self.spikes:
            clear[max(spike - before, 0) : spike + after] = False
        return clear


def spike_steps(sweep: RecordedSweep, stop: float, dt: float) -> np.ndarray:
    """The steps in which a sweep's spikes fall, until `stop` seconds."""
    steps = np.rint(np.asarray(sweep.spike_times) / dt).astype(int)
    return np.asarray(steps[(steps >= 0) & (steps < round(stop / dt))])


def trials_of(pieces: Sequence[SweepPiece], electrode: Electrode | None, dt: float) -> list[Trial]:
    """Every repeat of every piece, less the electrode's voltage if that is known."""
    trials = []
    offsets = np.cumsum([0, *(piece.stop - piece.start for piece in pieces)])
    for piece, offset in zip(pieces, offsets, strict=False):
        current = piece.current(dt)
        times = dt * np.arange(len(current))
        blocks = (BLOCKS * (times - piece.start + offset) / offsets[-1]).astype(int)
        for sweep in piece.sweeps:
            own = electrode.compensated(sweep) if electrode else np.asarray(sweep.voltage, float)
            voltage = np.interp(times, np.asarray(sweep.times), own)
            spikes = spike_steps(sweep, piece.stop, dt)
            trials.append(Trial(voltage, current, spikes, round(piece.start / dt), blocks))
    return trials


def forced_voltages(model: Model, trials: Sequence[Trial], dt: float) -> list[np.ndarray]:
    """The voltage that the threshold meets in each step, if the model fires when the cell did."""
    forced = replace(
        model,
        equations=f"{model.equations}\nlevel : volt\nbefore_reset : volt",
        threshold="v > level",
        reset=f"before_reset = v\n{model.reset}",
    )
    voltages = []
    for trial in trials:
        steps = len(trial.current)
        level = np.full(steps, _OUT_OF_REACH)
        level[trial.spikes] = -_OUT_OF_REACH
        inputs = {model.input: Signal.of_array(trial.current), "level": Signal.of_array(level)}
        run = drive_with(forced, inputs, steps, dt, "fused", ("v", "before_reset"), 0)
        # A trace holds the value at the start of each step, which is that at the end of the last.
        voltage, before_reset = (np.asarray(run.traces[n])[1:, 0] for n in ("v", "before_reset"))
        fired = trial.spikes[trial.spikes < steps - 1]
        voltage = voltage.copy()
        voltage[fired] = before_reset[fired]
        voltages.append(voltage)
    return voltages
