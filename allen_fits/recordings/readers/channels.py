"""Which of a file's channels is the membrane potential, and which the injected current."""

import warnings
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from allen_fits.recordings.readers.hints import Hints, kind_named, kind_of
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import unit_named

COMMAND, NONE = "command", "none"  # what `current_channel=` takes, besides a channel
_MEMBRANE_VOLTS = (-0.13, -0.02)  # between which a cell spends most of its time
_FARTHEST_VOLTS = 0.2
_MOST_LISTED = 16


class Channel(NamedTuple):
    """A signal's name and unit as the file writes them, and some of its samples."""

    name: str
    unit: str
    values: np.ndarray

    @property
    def kind(self) -> str | None:
        """By its unit or, if it has none, by its name."""
        return kind_of(self.unit) if self.unit else kind_named(self.name)

    @property
    def is_like_a_membrane(self) -> bool:
        """Whether it is a voltage that stays where a cell's does."""
        known = self.values[np.isfinite(self.values)]
        if kind_of(self.unit) != "voltage" or not len(known):
            return False
        usual = float(np.median(known)) * float(unit_named(self.unit))
        return _MEMBRANE_VOLTS[0] < usual < _MEMBRANE_VOLTS[1]

    @property
    def could_be_a_cell(self) -> bool:
        """Whether this voltage is like a membrane's, or at least never beyond one's."""
        peak = np.fmax.reduce(np.abs(self.values)) * float(unit_named(self.unit) or 0)
        return self.is_like_a_membrane or bool(peak < _FARTHEST_VOLTS)


class Choice(NamedTuple):
    """Places among the channels. `cell` counts the cells that come before the chosen one."""

    voltage: int | None
    current: int | None
    cell: int = 0


def listing(names: Sequence[str], units: Sequence[str] = ()) -> str:
    """The channels with the numbers by which they can be chosen."""
    notes = [f" in {unit}" if unit else "" for unit in units] or [""] * len(names)
    shown = [f"{k} {name!r}{note}" for k, (name, note) in enumerate(zip(names, notes, strict=True))]
    return ", ".join(shown[:_MOST_LISTED]) + (", and more" if len(shown) > _MOST_LISTED else "")


def matches(name: str, wanted: str | int | None) -> bool:
    """Whether a name is the wanted one, whatever its case and spaces. A * stands for anything."""
    own, other = (str(text).lower().replace(" ", "") for text in (name, wanted))
    return wanted is not None and (own == other or ("*" in other and fnmatchcase(own, other)))


def place_of(wanted: str | int, names: Sequence[str], argument: str) -> int:
    """The channel with this name, or else with this place from 0."""
    named = [k for k, name in enumerate(names) if isinstance(wanted, str) and matches(name, wanted)]
    if len(named) == 1:
        return named[0]
    if str(wanted).isdecimal() and int(wanted) < len(names):
        return int(wanted)
    raise BrianModelsError(
        f"`{argument}=` is {wanted!r}, which is not one of these: {listing(names)}."
    )


def choose(channels: Sequence[Channel], hints: Hints) -> Choice:
    """The channels that the user names, or else the likeliest, with a warning if it is a guess."""
    names = [channel.name for channel in channels]
    every = listing(names, [channel.unit for channel in channels])
    current = None
    if hints.current_channel not in (None, COMMAND, NONE):
        current = place_of(str(hints.current_channel), names, "current_channel")
    voltages = [k for k, c in enumerate(channels) if c.kind == "voltage" and k != current]
    cells = [k for k in voltages if channels[k].is_like_a_membrane] or voltages
    if hints.channel is not None:
        voltage: int | None = place_of(hints.channel, names, "channel")
    elif cells:
        voltage = cells[0]
        if len(voltages) > 1:
            warnings.warn(
                f"There are several voltage channels, and {names[cells[0]]!r} is read. Choose "
                f"with `channel=` from: {every}.",
                stacklevel=2,
            )
    else:
        voltage = _unlabelled_voltage(channels, current, hints, every)
    if voltage is not None and voltage == current:
        raise BrianModelsError("`channel=` and `current_channel=` name the same channel.")
    cell = cells.index(voltage) if voltage in cells else 0
    if hints.current_channel is not None:
        return Choice(voltage, current, cell)
    currents = [k for k, c in enumerate(channels) if c.kind == "current" and k != voltage]
    if len(currents) == len(cells) > 0:  # each cell has its own
        return Choice(voltage, currents[cell], cell)
    if currents and voltage is not None and max(len(currents), len(cells)) > 1:
        warnings.warn(
            f"The current is taken from {names[currents[0]]!r}, which may not be this cell's. "
            f"Choose with `current_channel=` from: {every}.",
            stacklevel=2,
        )
    return Choice(voltage, currents[0] if currents else None, cell)


def _unlabelled_voltage(
    channels: Sequence[Channel], current: int | None, hints: Hints, every: str
) -> int | None:
    """Where no channel is a voltage by its unit. None means voltage clamp."""
    others = [k for k in range(len(channels)) if k != current]
    unknown = [k for k in others if channels[k].kind is None]
    if hints.voltage_unit and others:
        voltage = (unknown or others)[0]
        if len(unknown or others) > 1:
            warnings.warn(
                f"{channels[voltage].name!r} is read as the voltage. Choose with `channel=` "
                f"from: {every}.",
                stacklevel=2,
            )
        return voltage
    if current is None and len(unknown) == len(channels):
        raise BrianModelsError(
            f"None of its channels is a voltage by its unit: {every}. Give the unit as in "
            '`voltage_unit="mV"`, and if it is not the first, the channel as in `channel=1`.'
        )
    return None
