"""Named arrays in NumPy's .npz and MATLAB's .mat, with units at the ends of their names."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from allen_fits.recordings.readers import neo_signals
from allen_fits.recordings.readers.channels import Channel, matches
from allen_fits.recordings.readers.hints import Hints, kind_of
from allen_fits.recordings.readers.named_traces import Frame, Trace, in_natural_order
from allen_fits.recordings.recording import check_samples
from brianmodels.base.errors import BrianModelsError

_ROLES = {
    **dict.fromkeys(["voltage", "v", "vm"], "voltage"),
    **dict.fromkeys(["current", "i", "im", "stimulus", "stim"], "current"),
    **dict.fromkeys(["time", "times", "t"], "times"),
    **dict.fromkeys(["fs", "rate", "samplerate"], "rate"),
    "dt": "dt",
}
_RATE_UNITS = {"": "s", "hz": "s", "khz": "ms"}  # and the units of their steps
_BYTES_PER_SAMPLE = 8
_DEEPEST = 4  # structs within structs
_PATCHMASTER = re.compile(r"Trace_(\d+_\d+_\d+)_(\d+)")
_LARGEST_CURRENT = 1e-6  # amperes, below which a Patchmaster trace is no voltage


def npz_frames(path: Path, hints: Hints) -> list[Frame]:
    """A sweep for each row of the voltage."""
    with ZipFile(path) as archive:
        if not any(name.endswith(".npy") for name in archive.namelist()):
            raise BrianModelsError("It holds no arrays. From a spreadsheet, save it as CSV.")
        check_samples(
            sum(entry.file_size for entry in archive.infolist()) / _BYTES_PER_SAMPLE, path
        )
    with np.load(path, allow_pickle=False) as arrays:
        return _by_role(arrays, hints, may_transpose=False)


def mat_frames(path: Path, hints: Hints) -> list[Frame]:
    """From plain variables, from what Patchmaster or Spike2 exports, or from neo's own layout."""
    arrays = dict(_variables(path))
    if any(name.startswith("block.segments") for name in arrays):
        return neo_signals.read_frames(path)
    if any(_PATCHMASTER.fullmatch(name) for name in arrays):
        return _patchmaster_frames(arrays)
    owners = [name.removesuffix(".interval") for name in arrays if name.endswith(".interval")]
    if waveforms := [owner for owner in owners if f"{owner}.values" in arrays]:
        return [[_spike2_trace(arrays, owner) for owner in waveforms]]
    return _by_role(arrays, hints, may_transpose=True)


def _variables(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Each array by its full name, as in "cell.Vm"."""
    import h5py
    from scipy.io import loadmat, whosmat

    def flattened(group: Any, prefix: str, depth: int) -> Iterator[tuple[str, np.ndarray]]:
        for name in (name for name in group if not name.startswith(("__", "#"))):
            value = group[name]
            if isinstance(value, Mapping):
                yield from flattened(value, f"{prefix}{name}.", depth - 1) if depth else ()
            elif isinstance(value, h5py.Dataset):
                check_samples(value.size, path)
                array = np.squeeze(value[()].T)
                is_text = value.attrs.get("MATLAB_class") == b"char"
                yield prefix + name, np.array("".join(map(chr, array.flat))) if is_text else array
            else:
                yield prefix + name, np.asarray(value, object if isinstance(value, list) else None)

    if h5py.is_hdf5(path):  # version 7.3
        with h5py.File(path, "r") as file:
            yield from flattened(file, "", _DEEPEST)
    else:
        check_samples(sum(np.prod(shape, dtype=float) for _, shape, _ in whosmat(path)) / 2, path)
        yield from flattened(loadmat(path, simplify_cells=True), "", _DEEPEST)


def _patchmaster_frames(arrays: Mapping[str, np.ndarray]) -> list[Frame]:
    """Trace_GROUP_SERIES_SWEEP_CHANNEL holds a column of seconds, and one of volts or amperes."""
    frames: dict[str, Frame] = {}
    for name in sorted(arrays, key=in_natural_order):
        if match := _PATCHMASTER.fullmatch(name):
            times, values = arrays[name].T
            unit = "A" if np.nanmax(np.abs(values)) < _LARGEST_CURRENT else "V"
            channel = Channel(f"Trace {match[2]}", unit, values)
            frames.setdefault(match[1], []).append(Trace(channel, times, "s"))
    return list(frames.values())


def _spike2_trace(arrays: Mapping[str, np.ndarray], owner: str) -> Trace:
    name, unit = (str(arrays.get(f"{owner}.{field}", "")).strip() for field in ("title", "units"))
    channel = Channel(name or owner, unit, arrays[f"{owner}.values"])
    return Trace(channel, float(arrays[f"{owner}.interval"]), "s")


def _roles(names: list[str], hints: Hints) -> dict[str, tuple[str, str]]:
    """The name and the unit of the array that has each role."""

    def stem_and_unit(name: str) -> tuple[str, str]:
        stem, _, unit = name.rpartition(".")[2].partition("_")
        return stem.lower(), unit

    found = {}
    for role, wanted in (("voltage", hints.channel), ("current", hints.current_channel)):
        if named := [name for name in names if matches(name, wanted)]:
            ending = named[0].rpartition("_")[2]
            found[role] = named[0], ending if kind_of(ending) else ""
    # Those that end in a unit go first, so that v_rest does not hide voltage_mV.
    for name in sorted(names, key=lambda name: not kind_of(stem_and_unit(name)[1])):
        stem, unit = stem_and_unit(name)
        is_taken = any(name == taken for taken, _ in found.values())
        if stem in _ROLES and "_" not in unit and not is_taken:  # not t_on_s
            found.setdefault(_ROLES[stem], (name, unit))
    return found


def _by_role(arrays: Mapping[str, np.ndarray], hints: Hints, may_transpose: bool) -> list[Frame]:
    roles = _roles(list(arrays), hints)
    if "voltage" not in roles:
        raise BrianModelsError(
            f"It needs an array such as voltage_V, but has: {', '.join(arrays)}. Name the voltage "
            "with `channel=`, and the current with `current_channel=`."
        )
    rows = {}
    for role in (role for role in ("voltage", "current") if role in roles):
        name, unit = roles[role]
        values = arrays[name]
        is_upright = values.ndim == 2 and values.shape[0] > values.shape[1]
        if values.dtype == object:  # a cell array, with a sweep in each cell
            values = [np.asarray(row, float) for row in values]  # type: ignore[assignment]
        elif values.ndim not in (1, 2) or (is_upright and not may_transpose):
            raise BrianModelsError(f"Its {role} is shaped {values.shape}: give a row a sweep.")
        else:
            values = np.atleast_2d(values.T if is_upright else values)
        # An array that the user did not name goes by its role, which tells what it is.
        is_named = matches(name, hints.channel) or matches(name, hints.current_channel)
        rows[role] = [Channel(name if is_named else role, unit, row) for row in values]
    voltages, currents = rows["voltage"], rows.get("current", [])
    if len(currents) not in (0, 1, len(voltages)):
        raise BrianModelsError(
            f"There are {len(voltages)} rows of voltage, but {len(currents)} of current."
        )
    clock = _clock(arrays, roles)
    pairs = ([v, *currents[k % max(len(currents), 1) :][:1]] for k, v in enumerate(voltages))
    return [[Trace(channel, *clock) for channel in pair] for pair in pairs]


def _clock(
    arrays: Mapping[str, np.ndarray], roles: Mapping[str, tuple[str, str]]
) -> tuple[float | np.ndarray | None, str]:
    for role in (role for role in ("dt", "times", "rate") if role in roles):
        name, unit = roles[role]
        values = np.asarray(arrays[name], float)
        if role == "times":
            return values.reshape(-1), unit
        if values.size == 1 and role == "dt":
            return values.item(), unit
        if values.size == 1 and values.item() > 0 and unit.lower() in _RATE_UNITS:
            return 1 / values.item(), _RATE_UNITS[unit.lower()] if unit else ""
    return None, ""
