"""The features of a whole cell or model, from all of its sweeps."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import Hz, Quantity, amp, mV, pA, second, volt

from brianmodels.analysis.firing import Firing, fi_slope, step_series, typical_train
from brianmodels.analysis.membrane import (
    NO_CURRENT,
    NO_STEPS,
    PACEMAKER,
    baseline_of,
    membrane_of,
)
from brianmodels.analysis.spike_shapes import SHAPE_UNITS, change_along, is_too_coarse
from brianmodels.analysis.traces import Absent, Trace, is_pacemaker
from brianmodels.base.quantities import format_quantity

Found = dict[str, float | str | Absent]
# The measures of a spike whose change along a train is given.
CHANGING = ("threshold", "height", "width", "ahp", "upstroke_ratio")
SLOPES = {
    "fi_slope": "mean_rate",
    "onset_fi_slope": "onset_rate",
    "steady_fi_slope": "steady_rate",
}
_TRAIN_UNITS = {
    "latency": second,
    "onset_rate": Hz,
    "steady_rate": Hz,
    "adaptation_index": 1,
    "adaptation_time_constant": second,
}
_NO_SPIKE = Absent("it never fires")
_NO_WAVEFORM = Absent("an integrate-and-fire model has no spike shape")
_NOTABLE_HOLDING, _HIGHEST_REST, _NOTABLE_DRIFT = 5 * pA, -30 * mV, 5 * mV
_WIDEST_BRACKET = 0.5  # of the rheobase
_NOTABLE_SPREAD, _NOTABLE_BEND = 1.5, 0.25  # a ratio, and a share of the rates' range
_LEAST_OHMS, _MOST_OHMS = 1e6, 3e10
_SAMPLES_IN_A_WIDTH = 5
_DIGITS = 3


def feature_units(voltage: Any = volt, current: Any = amp) -> dict[str, dict[str, Any]]:
    """Each feature of a cell with its unit, under the heading of its group. Text has None."""
    return {
        "Membrane": {
            "rest": voltage,
            "holding": current,
            "input_resistance": voltage / current,
            "membrane_time_constant": second,
            "sag_ratio": 1,
            "sag_voltage": voltage,
        },
        "Firing": {
            "step_duration": second,
            "rheobase": current,
            "strongest_silent": current,
            **dict.fromkeys(SLOPES, Hz / current),
            "depolarisation_block": current,
            "rebound_spikes": 1,
        },
        "First spike": {f"spike_{name}": unit for name, unit in SHAPE_UNITS.items()},
        "Train": {
            "train_step": current,
            "pattern": None,
            **_TRAIN_UNITS,
            **{f"{name}_change": SHAPE_UNITS[name] for name in CHANGING},
        },
    }


class Cell:
    """The measures of all the sweeps of one cell or model.

    `voltage` and `current` are the SI units of the traces. A model may name the step whose train
    describes it, and with `has_shapes=False` its spikes are events with no waveform.
    """

    def __init__(
        self,
        traces: Sequence[Trace],
        voltage: Any = volt,
        current: Any = amp,
        *,
        is_model: bool = False,
        has_shapes: bool = True,
        train_step: float | None = None,
    ) -> None:
        self.voltage, self.current, self.is_model = voltage, current, is_model
        self.groups = feature_units(voltage, current)
        self.units = {name: unit for group in self.groups.values() for name, unit in group.items()}
        self.in_volts = Quantity(voltage).dim is volt.dim
        self.sweeps = [Firing(trace, has_shapes and self.in_volts) for trace in traces]
        self.sound = [sweep for sweep in self.sweeps if not sweep.trace.problem]
        self.traces = [sweep.trace for sweep in self.sound]
        self.membrane = membrane_of(self.traces, self.in_volts)
        self.series = step_series(self.sound)
        self.firing = [sweep for sweep in self.series if sweep.count]
        self._train_step = train_step

    @cached_property
    def first_spike(self) -> tuple[Firing, int] | None:
        """The first spike that has a shape, at the weakest step that fires or else anywhere."""
        evoked = [(sweep, sweep.in_window) for sweep in self.firing]
        for sweep, allowed in [*evoked, *((sweep, True) for sweep in self.sweeps)]:
            for place in np.flatnonzero(np.isfinite(sweep.shapes["width"]) & allowed):
                return sweep, int(place)
        return None

    @cached_property
    def blocked(self) -> list[Firing]:
        """The steps under which the firing ends in depolarisation block."""
        if not (self.first_spike and self.firing):
            return []
        sweep, place = self.first_spike
        # Strong adaptation stalls a cell too, but more current then still gives more spikes.
        best = max(reversed(self.firing), key=lambda each: each.count)
        failing = [s for s in self.series if s.amplitude > best.amplitude or s.dwindles]
        return [each for each in failing if each.stalls(sweep.shapes["threshold"][place])]

    @cached_property
    def unblocked(self) -> list[Firing]:
        """The steps that fire and are weaker than any that blocks."""
        limit = self.blocked[0].amplitude if self.blocked else np.inf
        return [sweep for sweep in self.firing if sweep.amplitude < limit]

    @cached_property
    def train(self) -> Firing | None:
        """The step whose spikes stand for the cell's."""
        for sweep in self.firing:
            if sweep.amplitude == self._train_step:
                return sweep
        if not self.firing:
            return None
        return typical_train(self.unblocked or self.firing, self.firing[0].amplitude)

    @cached_property
    def found(self) -> Found:
        """Each feature in SI units, or else why it is absent."""
        if not self.sound:
            lacking: Found = dict.fromkeys(self.units, Absent(f"it has {self.why_unusable}"))
            return lacking | (self._of_first_spike() if self.first_spike else {})
        membrane = self.membrane
        found: Found = {
            "rest": membrane.rest,
            "holding": membrane.holding,
            "input_resistance": membrane.input_resistance,
            "membrane_time_constant": membrane.time_constant,
            "sag_ratio": membrane.sag_ratio,
            "sag_voltage": membrane.sag_voltage,
            "rebound_spikes": self._rebound(),
        }
        found |= self._over_steps() | self._of_first_spike() | self._of_train()
        # The rest need a step that fires.
        return {name: found.get(name, self._why_no_firing) for name in self.units}

    @property
    def why_unusable(self) -> str:
        """The problems of the sweeps, where every one has some."""
        problems = ", ".join(dict.fromkeys(sweep.trace.problem for sweep in self.sweeps))
        return f"no sweep that can be measured ({problems})"

    def _in_words(self, value: float, unit: Any) -> str:
        return format_quantity(float(f"{value:.{_DIGITS}g}") * unit)

    @cached_property
    def _why_no_steps(self) -> Absent | None:
        if all(trace.current is None for trace in self.traces):
            return NO_CURRENT
        return None if any(trace.amplitude for trace in self.traces) else NO_STEPS

    @cached_property
    def _why_no_firing(self) -> Absent:
        if not self.series:
            return self._why_no_steps or Absent("no step is depolarising")
        strongest = self._in_words(self.series[-1].amplitude, self.current)
        return Absent(f"no step up to {strongest} makes it fire")

    @cached_property
    def _why_no_shape(self) -> Absent:
        firing = [trace for trace in self.traces if len(trace.spikes)]
        if not firing:
            return _NO_SPIKE
        if self.is_model and not any(sweep.has_shapes for sweep in self.sweeps):
            return _NO_WAVEFORM
        if all(map(is_too_coarse, firing)):
            return Absent("the samples are over 0.25 ms apart, too far for a spike's shape")
        return _NO_WAVEFORM if self.is_model else Absent("the voltage shows no whole spike")

    def _rebound(self) -> float | Absent:
        counts = np.array([sweep.rebound_count for sweep in self.sound])
        if np.isnan(counts).all():
            return self._why_no_steps or Absent("no hyperpolarising step is followed by a pause")
        return PACEMAKER if is_pacemaker(self.traces) else int(np.nansum(counts))

    def _over_steps(self) -> Found:
        found: Found = {"step_duration": self.series[0].trace.duration} if self.series else {}
        weakest = self.firing[0].amplitude if self.firing else np.inf
        others = [s for s in self.sound if s.trace.amplitude is not None and s.amplitude <= 0]
        silent = [s.amplitude for s in [*others, *self.series] if not s.count]
        below = [amplitude for amplitude in silent if amplitude < weakest]
        if below and self.series:
            found["strongest_silent"] = max(below)
        if not self.firing:
            return found
        fires_at_zero = any(sweep.count for sweep in others if sweep.amplitude == 0)
        if fires_at_zero or all(trace.fires_unprompted for trace in self.traces):
            found |= dict.fromkeys(["rheobase", "strongest_silent"], PACEMAKER)
        elif below:
            found["rheobase"] = weakest
        else:
            lack = Absent(f"even the weakest step, {self._in_words(weakest, self.current)}, fires")
            found |= dict.fromkeys(["rheobase", "strongest_silent"], lack)
        found |= {name: fi_slope(self.unblocked, rate) for name, rate in SLOPES.items()}
        return found | {"depolarisation_block": self._block()}

    def _block(self) -> float | Absent:
        if not self.first_spike:
            return self._why_no_shape
        if self.blocked:
            return self.blocked[0].amplitude
        strongest = self._in_words(self.series[-1].amplitude, self.current)
        return Absent(f"no step up to {strongest} blocks it")

    def _of_first_spike(self) -> Found:
        if not self.first_spike:
            return {f"spike_{name}": self._why_no_shape for name in SHAPE_UNITS}
        sweep, place = self.first_spike
        cut = Absent("the stimulus ends too soon after the spike")
        return {f"spike_{n}": _or_absent(v[place], cut) for n, v in sweep.shapes.items()}

    def _of_train(self) -> Found:
        if not self.train:
            return {}
        found: Found = {"train_step": self.train.amplitude, "pattern": self.train.pattern}
        too_few = Absent("the train has too few spikes")
        lacks = {
            "steady_rate": Absent("no interval ends in the second half of the step"),
            "adaptation_time_constant": Absent("the rate shows no exponential fall"),
        }
        for name in _TRAIN_UNITS:
            found[name] = _or_absent(getattr(self.train.features, name), lacks.get(name, too_few))
        lack = too_few if self.first_spike else self._why_no_shape
        for name in CHANGING:
            found[f"{name}_change"] = _or_absent(change_along(self.train.train_shapes[name]), lack)
        return found

    @cached_property
    def notes(self) -> list[str]:
        """What a reader must know to trust the numbers, in whole sentences."""
        return [*self._notes_on_sweeps(), *self._notes_on_membrane(), *self._notes_on_spikes()]

    def _notes_on_sweeps(self) -> list[str]:
        failed = [response.trace for response in self.membrane.failed]
        strays = [s.trace for s in self.sound if s.amplitude > 0 and s not in self.series]
        left_out = {
            "Left out": [sweep.trace for sweep in self.sweeps if sweep.trace.problem],
            "Left out, since a weaker step moved the voltage far more": failed,
            "Left out of the firing, since the step has another length": strays,
        }
        notes = []
        for why, traces in left_out.items():
            if traces and self.sound:
                named = (
                    f"{t.number} ({t.problem})" if t.problem else str(t.number) for t in traces
                )
                noun = "sweeps" if len(traces) > 1 else "sweep"
                notes.append(f"{why}: {noun} {', '.join(named)}.")
        unprompted = sum(trace.fires_unprompted for trace in self.traces)
        if 0 < unprompted < len(self.traces):
            notes.append(f"It fires with no stimulus in {unprompted} of {len(self.traces)} sweeps.")
        return notes

    def _notes_on_membrane(self) -> list[str]:
        rest, holding, notes = self.membrane.rest, self.membrane.holding, []
        resistance = self.membrane.input_resistance
        if self.membrane.used and self.membrane.used[0].step.amplitude > 0:
            notes.append("The resistance and the time constant come from depolarising steps.")
        each = np.array([response.resistance for response in self.membrane.used])
        each = each[np.isfinite(each)]
        if len(each) and each.max() > _NOTABLE_SPREAD * each.min():
            low, high = (
                self._in_words(r, self.units["input_resistance"]) for r in np.sort(each)[[0, -1]]
            )
            notes.append(f"Single steps give resistances from {low} to {high}.")
        if self.membrane.is_pacemakers_slope:
            notes.append(
                "It has no steady baseline, so the input resistance is the slope of the steady "
                "voltage against the current."
            )
        if self.is_model or isinstance(rest, Absent) or isinstance(holding, Absent):
            return notes
        if isinstance(resistance, float) and not _LEAST_OHMS < resistance < _MOST_OHMS:
            notes.append("No cell has such an input resistance, so check the current's unit.")
        if abs(holding) > float(_NOTABLE_HOLDING):
            held = self._in_words(holding, self.current)
            notes.append(f"It is held at {held}: the rest is under that, and steps add to it.")
        if rest > float(_HIGHEST_REST):
            notes.append("Few cells rest above -30 mV, so the voltage may have an offset.")
        baselines = [b for trace in self.traces if np.isfinite(b := baseline_of(trace))]
        if np.ptp(baselines) > float(_NOTABLE_DRIFT):
            drift = self._in_words(np.ptp(baselines), self.voltage)
            notes.append(f"The baseline differs by up to {drift} between sweeps.")
        return notes

    def _notes_on_spikes(self) -> list[str]:
        notes = []
        rheobase, silent = self.found["rheobase"], self.found["strongest_silent"]
        if (
            isinstance(rheobase, float)
            and isinstance(silent, float)
            and silent < (1 - _WIDEST_BRACKET) * rheobase
        ):
            notes.append("No step lies just below the rheobase, so it may be far lower.")
        if isinstance(slope := self.found["fi_slope"], float):
            points = np.array([(s.amplitude, s.count / s.trace.duration) for s in self.unblocked])
            steps, rates = (points - points.mean(axis=0)).T
            one_spike = 1 / self.series[0].trace.duration
            if np.abs(rates - slope * steps).max() > max(_NOTABLE_BEND * np.ptp(rates), one_spike):
                notes.append("The f-I curve is far from straight, so its slope says little.")
        if self.first_spike:
            sweep, place = self.first_spike
            if not (self.firing and sweep is self.firing[0] and place == sweep.in_window.argmax()):
                time = format_quantity(sweep.trace.spikes[place] * sweep.trace.dt * second)
                notes.append(
                    f"The shape is that of the spike at {time} in sweep {sweep.trace.number}, "
                    "and not of a first spike at the rheobase."
                )
            if sweep.shapes["width"][place] < _SAMPLES_IN_A_WIDTH * sweep.trace.dt:
                notes.append("The spikes span few samples, so their heights and slopes read low.")
        return notes


def _or_absent(value: Any, lack: Absent) -> float | Absent:
    return lack if value is None or np.isnan(float(value)) else float(value)
