"""The waveforms that an ABF file's protocol commands.

pyabf leaves out user lists, takes an ABF 1 file's holding level from its first epoch, and pairs
each output with the input of the same number. So this reads some of its private headers.
"""

import struct
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_EPISODIC = 5  # the only mode in which epochs are played
_FROM_EPOCHS, _FROM_FILE = 1, 2
_LEAD_IN = 64  # the holding level lasts for one such part of a sweep, before the first epoch
# From Axon's ABFHEADR.H. A user list's code counts through these, each for every epoch.
_FIRST_EPOCH_CODE = 11
_VARIED = ("digitalPattern", "level", "duration", "pulsePeriod", "pulseWidth")
_FEW_EPOCHS, _MANY_EPOCHS, _FEW_OUTPUTS = 10, 50, 4
# Places and layouts in an ABF 1 header, which has user lists and waveforms from version 1.6 on.
_HOLDING_1, _LISTS_1 = (1394, "<4f"), (3360, "<4h4h256s256s256s256s4h")
_LONG_HEADER, _OUTPUTS_1 = 6144, 2
_LIST_2 = "<4hi"


class Output(NamedTuple):
    """An analogue output. `source` is 0 while it only holds."""

    number: int
    unit: str
    holding: float
    source: int
    keeps_last_level: bool


class _UserList(NamedTuple):
    output: int
    code: int
    text: str
    repeats: bool


def _unpacked(file: Any, place: int, layout: str) -> tuple[Any, ...]:
    with Path(file.abfFilePath).open("rb") as raw:
        raw.seek(place)
        return struct.unpack(layout, raw.read(struct.calcsize(layout)))


def is_version_1(file: Any) -> bool:
    """Whether it has the older header."""
    return bool(file.abfVersion["major"] == 1)


def has_protocol(file: Any) -> bool:
    """Whether the header is long enough to describe outputs and telegraphs."""
    return not is_version_1(file) or file.dataByteStart >= _LONG_HEADER


def outputs_of(file: Any) -> list[Output]:
    """Every output that can play a waveform."""
    if not has_protocol(file):
        return []
    if is_version_1(file):
        header, units = file._headerV1, file.dacUnits[:_OUTPUTS_1]
        holdings = _unpacked(file, *_HOLDING_1)
    else:
        header, strings = file._dacSection, file._stringsSection._indexedStrings
        units = [strings[index] for index in header.lDACChannelUnitsIndex]
        holdings = header.fDACHoldingLevel
    plays = file.nOperationMode == _EPISODIC
    return [
        Output(
            k,
            unit.strip("\0 "),
            float(holdings[k]),
            header.nWaveformSource[k] if plays and header.nWaveformEnable[k] else 0,
            bool(header.nInterEpisodeLevel[k]),
        )
        for k, unit in enumerate(units)
    ]


def _user_lists(file: Any) -> list[_UserList]:
    if is_version_1(file):
        fields = _unpacked(file, *_LISTS_1)
        rows = zip(*(fields[k : k + 4] for k in range(0, len(fields), 4)), strict=True)
        return [
            _UserList(k, code, text.decode("latin-1"), bool(repeats))
            for k, (enabled, code, text, repeats) in enumerate(rows)
            if enabled
        ]
    section, strings = file._userListSection, file._stringsSection._indexedStrings
    places = (section._byteStart + k * section._entrySize for k in range(section._entryCount))
    entries = (_unpacked(file, place, _LIST_2) for place in places)
    return [_UserList(k, code, strings[text], bool(again)) for k, _, code, again, text in entries]


def _listed_values(file: Any, output: Output, sweep: int) -> dict[tuple[int, str], float]:
    """What user lists set in this sweep, by an epoch's number and the name of its field."""
    values = {}
    for entry in _user_lists(file):
        is_newer = not is_version_1(file) and len(outputs_of(file)) > _FEW_OUTPUTS
        is_beyond = entry.code >= _FIRST_EPOCH_CODE + len(_VARIED) * _FEW_EPOCHS
        epochs = _MANY_EPOCHS if is_newer or is_beyond else _FEW_EPOCHS
        field, epoch = divmod(entry.code - _FIRST_EPOCH_CODE, epochs)
        listed = [part for part in entry.text.strip("\0 ").split(",") if part.strip()]
        if entry.output == output.number and 0 < field < len(_VARIED) and listed:
            place = sweep % len(listed) if entry.repeats else min(sweep, len(listed) - 1)
            values[epoch, _VARIED[field]] = float(listed[place])
    return values


def command_of(file: Any, output: Output, sweep: int, length: int) -> np.ndarray | None:
    """The output in its own unit, or None if it played a file that is absent."""
    import pyabf.stimulus

    if output.source == _FROM_EPOCHS:
        played = _from_epochs(file, output, sweep, length)
    elif output.source == _FROM_FILE and not is_version_1(file):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the absent file, at great length
            played = pyabf.stimulus.stimulusWaveformFromFile(file, output.number)[:length]
        played = np.pad(played, (0, length - len(played)), constant_values=output.holding)
    else:
        played = np.full(length, np.nan if output.source else output.holding)
    return None if np.isnan(played).all() else played.astype(np.float32)


def _from_epochs(file: Any, output: Output, sweep: int, length: int) -> np.ndarray:
    from pyabf.waveform import EpochSweepWaveform, EpochTable

    epochs = EpochTable(file, output.number).epochs

    def settings(epoch: Any, number: int) -> dict[str, float]:
        own = {
            "level": epoch.level + epoch.levelDelta * number,
            "duration": epoch.duration + epoch.durationDelta * number,
            "pulseWidth": epoch.pulseWidth,
            "pulsePeriod": epoch.pulsePeriod,
        }
        listed = _listed_values(file, output, number)
        return {name: listed.get((epoch.epochNumber, name), own[name]) for name in own}

    def level_after(number: int) -> float:
        keeps = output.keeps_last_level and epochs and number >= 0
        return float(settings(epochs[-1], number)["level"] if keeps else output.holding)

    waveform, position, digital = EpochSweepWaveform(), length // _LEAD_IN, [0] * 8
    waveform.addEpoch(0, position, level_after(sweep - 1), "Step", 0, 0, digital)
    for epoch in epochs:
        own = settings(epoch, sweep)
        start, position = position, position + min(max(int(own["duration"]), 0), length)
        train = int(own["pulseWidth"]), int(own["pulsePeriod"])
        waveform.addEpoch(start, position, float(own["level"]), epoch.epochTypeStr, *train, digital)
    waveform.addEpoch(position, max(position, length), level_after(sweep), "Step", 0, 0, digital)
    return np.asarray(waveform.getWaveform()[:length])
