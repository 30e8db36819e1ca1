"""Neurodata Without Borders: version 2, and the Allen Institute's files of version 1."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from brian2 import Quantity, amp, second, volt

from allen_fits.recordings.readers.channels import NONE, listing, place_of
from allen_fits.recordings.readers.hints import Hints, kind_of
from allen_fits.recordings.readers.named_traces import in_natural_order
from allen_fits.recordings.readers.sampling import Grid, grid_for
from allen_fits.recordings.recording import RecordedSweep, check_samples
from brianmodels.base.errors import BrianModelsError

_RECORDINGS_TABLE = "general/intracellular_ephys/intracellular_recordings"
# A stimulus that ends less than this share early is cut short, and has not returned to zero.
_MISSING_SHARE = 0.001
_ELECTRODES = "general/intracellular_ephys"
_SI_UNITS = {"voltage": "V", "current": "A"}
_LARGEST_CURRENT = 1e-6  # amperes, below which a response with no unit is no voltage


class _Series(NamedTuple):
    group: Any
    rows: slice = slice(None)
    converted: bool = True

    @property
    def unit(self) -> str:
        """The unit as the file writes it."""
        return _text(self.group["data"].attrs.get("unit", ""))

    @property
    def length(self) -> int:
        """The number of samples."""
        return len(range(*self.rows.indices(len(self.group["data"]))))

    @property
    def kind(self) -> str:
        """The name of its type, which version 1 keeps at the end of an ancestry."""
        attributes = self.group.attrs
        return _text([attributes.get("neurodata_type", ""), *attributes.get("ancestry", ())][-1])

    @property
    def electrode(self) -> str:
        """The name of its electrode, or nothing."""
        if path := getattr(self.group.get("electrode", getlink=True), "path", ""):
            return str(path).rpartition("/")[2]
        own, every = self.group.get("electrode"), self.group.file.get(_ELECTRODES, {})
        return next((name for name in every if own is not None and every[name] == own), "")

    def is_clamped(self) -> bool:
        """Whether this response is a current."""
        if self.kind.startswith("VoltageClamp") or kind_of(self.unit) == "current":
            return True
        if self.unit or self.kind.startswith(("CurrentClamp", "IZero")):
            return False
        return bool(0 < np.fmax.reduce(np.abs(self._numbers())) < _LARGEST_CURRENT)

    def values(self, kind: str, hints: Hints) -> Quantity:
        """The samples, converted and with their unit. With none they are in SI, as NWB requires."""
        return hints.with_unit(self._numbers(), kind, self.unit or _SI_UNITS[kind], self.group.name)

    def _numbers(self) -> np.ndarray:
        data = self.group["data"]
        numbers = data[self.rows]
        numbers = numbers if numbers.dtype.kind == "f" else numbers.astype(np.float32)
        if self.converted:
            numbers = numbers * float(data.attrs.get("conversion", 1))
            numbers += float(data.attrs.get("offset", 0))
        return np.asarray(numbers)

    def start(self, dt: float) -> float:
        """The time of the first sample, in seconds."""
        if "starting_time" in self.group:
            return float(self.group["starting_time"][()]) + (self.rows.start or 0) * dt
        return float(self.group["timestamps"][self.rows.start or 0])

    def grid(self, path: Path, hints: Hints) -> Grid:
        """The time between samples."""
        if "starting_time" in self.group:
            return Grid(second / float(self.group["starting_time"].attrs["rate"]))
        return grid_for(path, self.group["timestamps"][self.rows], hints.sample_dt)


class _Pair(NamedTuple):
    response: _Series
    stimulus: _Series | None
    protocol: str


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _allen_pairs(file: Any) -> dict[int, _Pair]:
    """Each sweep's experiment, without the test pulse before it."""
    notes = [_text(entry) for entry in file.get("general/generated_by", [])]
    version = notes[notes.index("version") + 1] if "version" in notes[:-1] else "0.0"
    # Earlier files hold SI values, with a conversion factor that is wrong.
    converted = [int(part) for part in re.findall(r"\d+", version)[:2]] >= [1, 1]
    pairs = {}
    for name, epoch in file["epochs"].items():
        if match := re.fullmatch(r"Sweep_(\d+)", name):
            window = file["epochs"].get(f"Experiment_{match[1]}", epoch)["stimulus"]
            first = int(window["idx_start"][()])
            rows = slice(first, first + int(window["count"][()]))
            response, stimulus = (
                _Series(epoch[f"{side}/timeseries"], rows, converted)
                for side in ("response", "stimulus")
            )
            label = file.get(f"stimulus/presentation/{name}/aibs_stimulus_name")
            pairs[int(match[1])] = _Pair(response, stimulus, _text(label[()]) if label else "")
    return pairs


def _patch_series(file: Any, folder: str) -> list[Any]:
    names = sorted(file.get(folder, ()), key=in_natural_order)
    groups = [file[folder][name] for name in names]
    return [g for g in groups if re.search("Clamp|IZero", _text(g.attrs.get("neurodata_type", "")))]


def _tabled_pairs(file: Any) -> list[tuple[_Series, _Series | None]]:
    """From the table that newer files keep. A start of -1 marks a missing stimulus."""

    def series(entry: Any) -> _Series | None:
        first, count, reference = entry
        return _Series(file[reference], slice(first, first + count)) if first >= 0 else None

    table = file[_RECORDINGS_TABLE]
    rows = zip(table["responses/response"][()], table["stimuli/stimulus"][()], strict=True)
    pairs = [(series(response), series(stimulus)) for response, stimulus in rows]
    return [(response, stimulus) for response, stimulus in pairs if response]


def _matched_pairs(file: Any, tabled: set[str]) -> list[tuple[_Series, _Series | None]]:
    """By sweep number and electrode, or else by the digits in their names."""
    responses, stimuli = (
        [group for group in _patch_series(file, folder) if group.name not in tabled]
        for folder in ("acquisition", "stimulus/presentation")
    )
    numbered = all("sweep_number" in group.attrs for group in responses + stimuli)

    def key(group: Any) -> Any:
        if not numbered:
            return tuple(map(int, re.findall(r"\d+", group.name)))
        return int(group.attrs["sweep_number"]), _Series(group).electrode

    by_key: dict[Any, _Series] = {}
    for group in stimuli:
        first = by_key.setdefault(key(group), _Series(group)).group
        if first != group and responses:
            raise BrianModelsError(
                f"Nothing says which response goes with {first.name} and which with {group.name}. "
                "Give each pair a sweep_number of its own."
            )
    return [(_Series(group), by_key.get(key(group))) for group in responses]


def _of_one_electrode(
    found: list[tuple[_Series, _Series | None]], wanted: str | int | None
) -> list[tuple[_Series, _Series | None]]:
    """Each electrode is a cell, so the user must choose among those in current clamp."""
    own = [response.electrode for response, _ in found]
    names = sorted(set(own), key=in_natural_order)
    if wanted is not None:
        chosen = names[place_of(wanted, names, "channel")]
    else:
        cells = {response.electrode for response, _ in found if not response.is_clamped()}
        numbers = {response.group.attrs.get("sweep_number") for response, _ in found}
        # Some converters make an electrode for every sweep.
        is_one_each = len(names) == len(numbers) == len(found) > 2
        if not cells or is_one_each:
            return found
        if len(cells) > 1:
            raise BrianModelsError(
                f"It holds several electrodes: {listing(names)}. Say which to read, as in "
                "`channel=0`."
            )
        [chosen] = cells
        if len(numbers) == len(found):  # the others' sweeps keep their numbers, and are flagged
            return found
    return [pair for pair, name in zip(found, own, strict=True) if name == chosen]


def _nwb2_pairs(file: Any, electrode: str | int | None) -> dict[int, _Pair]:
    has_table = f"{_RECORDINGS_TABLE}/responses/response" in file
    found = _tabled_pairs(file) if has_table else []
    found += _matched_pairs(file, {part.group.name for pair in found for part in pair if part})
    found = _of_one_electrode(found, electrode)
    numbers = [response.group.attrs.get("sweep_number") for response, _ in found]
    if None in numbers or len(set(numbers)) < len(numbers):
        numbers = list(range(len(found)))
    return {
        int(number): _Pair(r, stimulus, _text(r.group.attrs.get("stimulus_description", "")))
        for number, (r, stimulus) in zip(numbers, found, strict=True)
    }


def _aligned(stimulus: Quantity, delay: int, length: int, number: int) -> Quantity:
    """On the response's clock, and zero while it is not played."""
    if not -len(stimulus) < delay < length:
        if len(stimulus) != length:
            raise BrianModelsError(f"The stimulus of sweep {number} plays outside its response.")
        delay = 0  # one waveform, kept once for all its repeats
    played = np.pad(np.asarray(stimulus)[max(-delay, 0) :], (max(delay, 0), 0))[:length]
    missing = length - len(played)
    if missing > _MISSING_SHARE * length:
        played = np.pad(played, (0, missing))
    return Quantity(played, dim=stimulus.dim)


def _sweep(path: Path, number: int, pair: _Pair, hints: Hints) -> RecordedSweep:
    response, stimulus, protocol = pair
    clamped, grid = response.is_clamped(), response.grid(path, hints)
    dt = grid.dt
    answer = grid.of(response.values("current" if clamped else "voltage", hints))
    given = None
    if response.kind.startswith("IZero"):  # the amplifier's input is disconnected
        given = np.zeros(len(answer)) * amp
    elif stimulus and hints.current_channel != NONE:
        own = stimulus.grid(path, hints)
        given = own.of(stimulus.values("voltage" if clamped else "current", hints), holds=True)
        if not np.isclose(ratio := float(dt / own.dt), 1, rtol=1e-6, atol=0):
            check_samples(len(given) / ratio, path)
            given = given[(np.arange(int(len(given) / ratio)) * ratio + 1e-6).astype(int)]
        delay = round((stimulus.start(float(dt)) - response.start(float(dt))) / float(dt))
        given = _aligned(given, delay, len(answer), number)
        answer = answer[: len(given)]
    if clamped:
        imposed = np.full(len(answer), np.nan) * volt if given is None else given
        given, answer = answer, imposed
    return RecordedSweep(answer, given, dt, number=number, protocol=protocol, voltage_clamp=clamped)


def read_sweeps(path: Path, hints: Hints) -> Iterator[RecordedSweep]:
    """The wanted sweeps, each with the stimulus that belongs to it."""
    import h5py

    with h5py.File(path, "r") as file:
        is_allen = any(name.startswith("Sweep_") for name in file.get("epochs", ()))
        if hints.current_channel not in (None, NONE) or (is_allen and hints.channel is not None):
            raise BrianModelsError(
                "NWB pairs each response with its stimulus, and Allen's files hold one electrode. "
                "There is no such choice of `channel=` or `current_channel=`."
            )
        pairs = _allen_pairs(file) if is_allen else _nwb2_pairs(file, hints.channel)
        if not pairs:
            raise BrianModelsError("It holds no patch-clamp sweeps, as NWB 2 or Allen's NWB 1 do.")
        numbers = hints.wanted(sorted(pairs))
        check_samples(sum(pairs[number].response.length for number in numbers), path)
        for number in numbers:
            yield _sweep(path, number, pairs[number], hints)
