"""Sweeps of current and voltage."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import overload

import numpy as np
from brian2 import Quantity, amp, get_dimensions, second, volt

from allen_fits.recordings.finding.clamp import looks_clamped
from allen_fits.recordings.finding.spikes import Criterion, FoundSpikes, find_spikes
from allen_fits.recordings.finding.step_series import series_windows
from allen_fits.recordings.finding.stimuli import Stimulus, Window, are_repeats, describe
from brianmodels.analysis.features import SpikeFeatures, spike_features
from brianmodels.base.brief import brief_repr
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import format_quantity, seconds, with_dimensions

MAX_SAMPLES = 400_000_000
VOLTAGE_CLAMP, NO_STIMULUS, NAN_GAPS = "voltage clamp", "no stimulus", "NaN gaps"
# Beyond these, a file's unit is wrong. Each is far above what a cell survives.
_LARGEST = {"voltage": 2 * volt, "current": 1e-5 * amp}


def check_samples(samples: float, where: object) -> None:
    """Refuse more samples than a recording may hold."""
    if samples > MAX_SAMPLES:
        raise BrianModelsError(
            f"{where} holds {samples:.3g} samples, and the limit is {MAX_SAMPLES:,}. "
            "Choose some of its sweeps with `sweeps=`."
        )


def check_plausible(values: Quantity, kind: str, what: str) -> None:
    """Refuse a voltage or a current so large that its unit must be wrong."""
    peak = np.fmax.reduce(np.abs(np.asarray(values)))
    if peak > float(_LARGEST[kind]):
        reached = f"{peak:.3g} {'V' if kind == 'voltage' else 'A'}"
        raise BrianModelsError(f"{what} reaches {reached}, so its unit must be wrong.")


def as_numbers(given: Iterable[int] | int) -> frozenset[int]:
    """One sweep's number, or several."""
    return frozenset(given if isinstance(given, Iterable) else [given])


@dataclass(frozen=True, eq=False)
class RecordedSweep:
    """One sweep of voltage, with the current that was injected.

    Times count from its first sample. NaN at the end of the voltage is taken as padding, and cut.

    Parameters
    ----------
    voltage : Quantity
        The membrane potential, with one value for each sample.
    current : Quantity or None
        The current at the same samples. With None, the sweep cannot be fitted.
    dt : Quantity
        The time between samples.
    number : int, default 0
        Its number in the file, by which it is chosen.
    protocol : str, default ""
        The file's name for its stimulus.
    voltage_clamp : bool, default False
        Whether `voltage` was imposed and `current` measured. It also becomes True for a voltage
        that moves in square steps.
    known_spikes : Quantity, optional
        Spike times to use in place of those found in the voltage.
    spike_level, spike_height, spike_slope : Quantity, optional
        A criterion to use in place of a spike's shape, as for `load_recording`.
    step_window : tuple of Quantity, optional
        The start and the stop of the time that `features` describes. By default it is found.

    Raises
    ------
    BrianModelsError
        If a unit is missing or implausible, or the arrays are not single rows of equal length.

    Examples
    --------
    >>> import numpy as np
    >>> from brian2 import ms, mV
    >>> from allen_fits import RecordedSweep
    >>> voltage = np.full(1000, -70) * mV
    >>> sweep = RecordedSweep(voltage, None, 0.1 * ms, known_spikes=[20, 50] * ms)
    >>> sweep.features.count, sweep.problems
    (2, ('no stimulus',))
    """

    voltage: Quantity
    current: Quantity | None
    dt: Quantity
    number: int = field(default=0, kw_only=True)
    protocol: str = field(default="", kw_only=True)
    voltage_clamp: bool = field(default=False, kw_only=True)
    known_spikes: Quantity | None = field(default=None, kw_only=True)
    spike_level: Quantity | None = field(default=None, kw_only=True)
    spike_height: Quantity | None = field(default=None, kw_only=True)
    spike_slope: Quantity | None = field(default=None, kw_only=True)
    step_window: tuple[Quantity, Quantity] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        seconds(self.dt, f"The time step of sweep {self.number}")
        present = {"voltage": self.voltage}
        if self.current is not None:
            present["current"] = self.current
        for name, values in present.items():
            self._check(name, values)
        if self.current is not None and len(self.current) != len(self.voltage):
            raise BrianModelsError(
                f"Sweep {self.number} has {len(self.voltage):,} samples of voltage, but "
                f"{len(self.current):,} of current."
            )
        if not self.voltage_clamp and self.current is not None:
            clamped = looks_clamped(
                np.asarray(self.voltage), np.asarray(self.current), float(self.dt)
            )
            object.__setattr__(self, "voltage_clamp", clamped)
        # Files pad a sweep that was cut short with NaN.
        measured = np.flatnonzero(~np.isnan(np.asarray(self.voltage)))
        if len(measured) > 1:
            for name, values in present.items():
                object.__setattr__(self, name, values[: measured[-1] + 1])
        self._criterion()
        self._window()

    def _criterion(self) -> Criterion:
        return Criterion.checked(self.spike_level, self.spike_height, self.spike_slope)

    def _window(self) -> Window | None:
        """The samples of `step_window`."""
        if self.step_window is None:
            return None
        if np.shape(self.step_window) != (2,):
            raise BrianModelsError(
                "A step needs a start and a stop, as in `step_window=(100*ms, 600*ms)`."
            )
        start, stop = (
            round(seconds(time, "`step_window=`", may_be_zero=True) / float(self.dt))
            for time in self.step_window
        )
        if not start < min(stop, len(self.voltage)) or stop > len(self.voltage) + 1:
            raise BrianModelsError(
                f"`step_window=` must stop after it starts, and within sweep {self.number}, which "
                f"lasts {format_quantity(self.duration)}."
            )
        return start, min(stop, len(self.voltage))

    def _check(self, name: str, values: Quantity) -> None:
        what = f"The {name} of sweep {self.number}"
        if not isinstance(values, Quantity) or get_dimensions(values) is not _LARGEST[name].dim:
            raise BrianModelsError(
                f"{what} needs a unit such as {'mV' if name == 'voltage' else 'pA'}."
            )
        if values.ndim != 1 or len(values) < 2:
            raise BrianModelsError(f"{what} must be one row of samples, not {values.shape}.")
        check_plausible(values, name, what)

    @property
    def duration(self) -> Quantity:
        """The length of the sweep, as a time."""
        return len(self.voltage) * self.dt

    @property
    def times(self) -> Quantity:
        """The time of each sample, counted from the first."""
        return np.arange(len(self.voltage)) * self.dt

    @cached_property
    def problems(self) -> tuple[str, ...]:
        """Why the sweep cannot be fitted: "voltage clamp", "no stimulus" or "NaN gaps"."""
        arrays = [values for values in (self.voltage, self.current) if values is not None]
        found = {
            VOLTAGE_CLAMP: self.voltage_clamp,
            NO_STIMULUS: self.current is None,
            NAN_GAPS: any(np.isnan(np.asarray(values)).any() for values in arrays),
        }
        return tuple(problem for problem, holds in found.items() if holds)

    @cached_property
    def spike_times(self) -> Quantity:
        """The time of each spike's steepest rise, or the `known_spikes` in rising order."""
        if self.known_spikes is not None:
            given = self.known_spikes if np.size(self.known_spikes) else [] * second
            return np.sort(np.asarray(with_dimensions(given, second.dim, "The spikes"))) * second
        return self._found.samples * self.dt

    @cached_property
    def _by_voltage_alone(self) -> FoundSpikes:
        if self.voltage_clamp:
            return FoundSpikes(np.zeros(0, int))
        return find_spikes(np.asarray(self.voltage), float(self.dt), self._criterion())

    @cached_property
    def _found(self) -> FoundSpikes:
        """The current is cleaned of the spikes' artefacts, and then the spikes of the current's."""
        if not (self.stimulus and self.stimulus.steps) or self._by_voltage_alone.is_empty:
            return self._by_voltage_alone
        voltage = np.asarray(self.voltage)
        return find_spikes(voltage, float(self.dt), self._criterion(), self.stimulus.steps)

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Why its spikes or its step may have been misread. `load_recording` warns of each."""
        found = list(self._found.doubts) if self.known_spikes is None else []
        if self.stimulus is None:
            return tuple(found)
        spikes = np.asarray(self.spike_times) / float(self.dt)
        evoked = any(
            step.level > 0 and ((spikes >= step.start) & (spikes < step.stop)).any()
            for step in self.stimulus.steps
        )
        if evoked and not self.features.count:
            found.append("the cell fires during another step than the one that is described")
        return tuple(filter(None, [*found, self.stimulus.doubt]))

    @cached_property
    def stimulus(self) -> Stimulus | None:
        """What the current is, or None in voltage clamp and where there is no current.

        Its `current` is in amperes, with measured steps as clean levels. Its `window` is the
        first sample of the main step and the one after its last, and its `amplitude` is that
        step's height in amperes, or None if the current is not made of steps. Its `steps` are all
        of them, test pulses too.
        """
        if self.current is None or self.voltage_clamp:
            return None
        spikes = self._by_voltage_alone.samples.tolist()
        return describe(np.asarray(self.current), float(self.dt), spikes, self._window())

    @cached_property
    def features(self) -> SpikeFeatures:
        """The features of the spikes in the main step, or else while the current changes."""
        whole = self._window() or (0, len(self.voltage))
        first, last = self.stimulus.window if self.stimulus else whole
        return spike_features(self.spike_times, first * self.dt, last * self.dt)

    def __repr__(self) -> str:
        return brief_repr(self)


@dataclass(frozen=True, eq=False)
class Recording(Sequence[RecordedSweep]):
    """The sweeps of one cell, as a sequence.

    `load_recording` reads one from files, and `from_arrays` makes one from arrays. An index is a
    sweep's place; `chosen` goes by the numbers that the file gave them.

    Parameters
    ----------
    sweeps : sequence of RecordedSweep
        At least one sweep. They may differ in length and in sampling rate.
    source : str, default "the recording"
        Where they came from, for titles and messages.
    reading : mapping of str to str, optional
        The channels, steps and spike criterion that were asked for, which a fit keeps.
    compensation : RecordedSweep, optional
        An answer to weak noise, with no spike, from which a fit by likelihood finds the electrode.

    Raises
    ------
    BrianModelsError
        If there is no sweep, or an entry is not one.

    Examples
    --------
    >>> import numpy as np
    >>> from brian2 import ms, mV, pA
    >>> from allen_fits import Recording
    >>> voltage, current = np.full((3, 1000), -70) * mV, np.zeros(1000) * pA
    >>> recording = Recording.from_arrays(voltage, current, 0.1 * ms)
    >>> [sweep.number for sweep in recording.chosen([0, 2])]
    [0, 2]
    """

    sweeps: tuple[RecordedSweep, ...]
    source: str = "the recording"
    reading: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    compensation: RecordedSweep | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sweeps", tuple(self.sweeps))
        if not self.sweeps or not all(isinstance(sweep, RecordedSweep) for sweep in self.sweeps):
            raise BrianModelsError(f"There are no sweeps in {self.source}.")

    @classmethod
    def from_arrays(
        cls,
        voltage: Quantity,
        current: Quantity | None,
        dt: Quantity,
        source: str = "the recording",
    ) -> "Recording":
        """Make a recording from arrays with units, numbering its sweeps from 0.

        Parameters
        ----------
        voltage : Quantity
            Shaped (sweeps, samples), or (samples,) for one sweep.
        current : Quantity or None
            Shaped like the voltage, or one row that serves all sweeps. None means no stimulus.
        dt : Quantity
            The time between samples.
        source : str, default "the recording"
            A name for titles and messages.

        Returns
        -------
        Recording
            A sweep for each row of the voltage.

        Raises
        ------
        BrianModelsError
            If the shapes disagree, or a unit is missing or implausible.
        """
        current_axes = 0 if current is None else np.ndim(current)
        if np.ndim(voltage) not in (1, 2) or current_axes > 2:
            raise BrianModelsError(f"The voltage must have a row a sweep, not {np.shape(voltage)}.")
        voltages = [voltage] if np.ndim(voltage) == 1 else list(voltage)
        currents = [current] if current is None or current_axes < 2 else list(current)
        if len(currents) not in (1, len(voltages)):
            raise BrianModelsError(
                f"There are {len(voltages)} rows of voltage, but {len(currents)} of current."
            )
        pairs = zip(voltages, currents * (len(voltages) // len(currents)), strict=True)
        sweeps = [RecordedSweep(v, i, dt, number=n) for n, (v, i) in enumerate(pairs)]
        return cls(as_series(sweeps), source)

    def __len__(self) -> int:
        return len(self.sweeps)

    @overload
    def __getitem__(self, index: int) -> RecordedSweep: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[RecordedSweep, ...]: ...
    def __getitem__(self, index: int | slice) -> RecordedSweep | tuple[RecordedSweep, ...]:
        return self.sweeps[index]

    def __iter__(self) -> Iterator[RecordedSweep]:
        return iter(self.sweeps)

    def __repr__(self) -> str:
        longest = format_quantity(max(sweep.duration for sweep in self))
        return f"<Recording {self.source}: {len(self)} sweeps of up to {longest}>"

    def chosen(self, numbers: Iterable[int] | int) -> "Recording":
        """Pick sweeps by their numbers.

        Parameters
        ----------
        numbers : int or iterable of int
            The `number` of each sweep to keep, which need not be its place.

        Returns
        -------
        Recording
            Those sweeps, in the order and with the numbers that they have here.

        Raises
        ------
        BrianModelsError
            If no sweep has one of the numbers, or none is given.
        """
        wanted = as_numbers(numbers)
        check_numbers(wanted, [sweep.number for sweep in self], self.source)
        return replace(self, sweeps=tuple(sweep for sweep in self if sweep.number in wanted))

    @cached_property
    def repeats(self) -> list[list[RecordedSweep]]:
        """The sweeps that can be fitted, in groups that had the same stimulus."""
        groups: list[list[RecordedSweep]] = []
        for sweep in (sweep for sweep in self if not sweep.problems):
            for group in groups:
                if are_repeats(group[0].stimulus, sweep.stimulus):
                    group.append(sweep)
                    break
            else:
                groups.append([sweep])
        return groups


def as_series(sweeps: Sequence[RecordedSweep]) -> tuple[RecordedSweep, ...]:
    """Each sweep describing the step that varies among the sweeps of its protocol and length."""
    series: dict[tuple[str, int, float], list[tuple[int, Stimulus]]] = {}
    for place, sweep in enumerate(sweeps):
        if sweep.step_window is None and sweep.stimulus and sweep.stimulus.amplitude is not None:
            key = sweep.protocol, len(sweep.voltage), float(sweep.dt)
            series.setdefault(key, []).append((place, sweep.stimulus))
    result = list(sweeps)
    for members in series.values():
        spikes = [np.asarray(sweeps[place].spike_times) / own.dt for place, own in members]
        windows = series_windows([own for _, own in members], spikes)
        for (place, own), (start, stop) in zip(members, windows, strict=True):
            if (start, stop) != own.window:
                dt = sweeps[place].dt
                result[place] = replace(sweeps[place], step_window=(start * dt, stop * dt))
    return tuple(result)


def check_numbers(wanted: Iterable[int] | None, present: Sequence[int], where: object) -> None:
    """Refuse a wanted sweep number that is not among those present."""
    if absent := sorted(set(wanted or ()) - set(present)):
        span = f"run from {min(present)} to {max(present)}" if present else "are none"
        raise BrianModelsError(f"{where or 'It'} has no sweep {absent[0]}. Its sweeps {span}.")


def require_recording(recording: object) -> None:
    """Refuse anything but a Recording."""
    if not isinstance(recording, Recording):
        raise BrianModelsError(f"Expected a Recording, as load_recording gives, not {recording!r}.")
