"""Choosing a reader by what a file holds."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity

from allen_fits.recordings.cautions import check_scale, warn_of_doubts
from allen_fits.recordings.finding.spikes import Criterion
from allen_fits.recordings.readers import abf, arrays, neo_signals, nwb, text
from allen_fits.recordings.readers.compensation import compensation_in
from allen_fits.recordings.readers.cutting import cut
from allen_fits.recordings.readers.hints import Hints
from allen_fits.recordings.readers.named_traces import Frame, joined, sweeps_of
from allen_fits.recordings.readers.stated_steps import amplitudes_of, with_steps
from allen_fits.recordings.recording import (
    RecordedSweep,
    Recording,
    as_numbers,
    as_series,
    check_samples,
)
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import PathName, require_file, user_path
from brianmodels.base.quantities import format_quantity, seconds

if TYPE_CHECKING:
    from neo.core.baseneo import BaseNeo

_SIGNATURES = {
    b"\x89HDF": "NWB",
    b"ABF ": "ABF",
    b"ABF2": "ABF",
    b"PK\x03\x04": "NPZ",
    b"MATLAB 5.0 MAT": "MATLAB",
    b"MATLAB 7.3 MAT": "MATLAB",
}
_SWEEP_READERS = {"NWB": nwb.read_sweeps, "ABF": abf.read_sweeps, "text": text.read_sweeps}
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".asc", ".atf")
_WIDE_TEXT_MARKS = (b"\xff\xfe", b"\xfe\xff")
_BYTES_TO_LOOK_AT, _BYTES_PER_SAMPLE = 4096, 8
_MOST_SOURCES_NAMED = 4
_NEO_OBJECT = "the neo object"


def load_recording(
    *paths: "PathName | BaseNeo | Sequence[BaseNeo]",
    sweeps: Iterable[int] | int | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    time_unit: str | None = None,
    sample_dt: Quantity | None = None,
    columns: str | None = None,
    channel: str | int | None = None,
    current_channel: str | int | None = None,
    sweep_duration: Quantity | None = None,
    step_window: tuple[Quantity, Quantity] | None = None,
    step_amplitudes: Quantity | None = None,
    step_increment: Quantity | None = None,
    spike_level: Quantity | None = None,
    spike_height: Quantity | None = None,
    spike_slope: Quantity | None = None,
) -> Recording:
    """Read a patch-clamp recording from NWB, ABF, Igor, MATLAB, .npz, text, or through neo.

    The content of a file decides its format, and for neo's formats its suffix. Wherever a channel,
    a step or a spike is in doubt, a warning says so and names the argument that settles it.

    Parameters
    ----------
    *paths : str, path or neo object
        The files of one cell, or neo's `Block`, `Segment` or signals. Several make one recording,
        with its sweeps numbered anew from 0. A file of current joins its file of voltage.
    sweeps : int or iterable of int, optional
        The numbers of the sweeps to read, in each file. By default all are read.
    voltage_unit, current_unit, time_unit : str, optional
        Units such as "mV", "pA" and "ms", for a file that states none. One that differs from the
        file's takes its place, with a warning. A factor mends a wrong gain, as in "0.05mV".
    sample_dt : Quantity, optional
        The time between samples, for a file with no times. Otherwise it must agree with them.
        Uneven times are resampled to it.
    columns : str, optional
        For text, a letter for each column, as in "t,v,i": t is time, v voltage, i current, s a
        sweep number, and - skips the column. By default the headings decide.
    channel : str or int, optional
        The channel of the voltage, or in NWB the electrode, by its name or its place from 0. By
        default it is the first that looks like a membrane potential.
    current_channel : str or int, optional
        The channel of the current. "command" takes an ABF file's protocol, and "none" no current.
    sweep_duration : Quantity, optional
        Cuts a long trace into sweeps of this length.
    step_window : tuple of Quantity, optional
        When the step starts and stops, from the first sample of a sweep. By default it is found
        in the current.
    step_amplitudes : Quantity, optional
        The current of each sweep's step, or one for all, for a file that holds only the voltage.
    step_increment : Quantity, optional
        What each sweep adds to the one before. `step_amplitudes` is then the first sweep's.
    spike_level : Quantity, optional
        Count each rise through this voltage as a spike. By default spikes are told by their shape.
    spike_height : Quantity, optional
        Count each peak that stands this far above the voltage on both of its sides.
    spike_slope : Quantity, optional
        Count each peak that rises this steeply, as in `20*mV/ms`. A spike must meet all of the
        three that are given.

    Returns
    -------
    Recording
        The sweeps, with units.

    Raises
    ------
    BrianModelsError
        If a file is missing or damaged, lacks a wanted sweep, leaves a unit, the times or the
        electrode unknown, or if there are over 400 million samples.

    Examples
    --------
    >>> from pathlib import Path
    >>> from allen_fits import load_recording
    >>> rows = ["t (ms),v (mV),I (pA)", "0,-70,0", "1,-69,20", "2,-68,20"]
    >>> _ = Path("cell.csv").write_text("\\n".join(rows))
    >>> load_recording("cell.csv")
    <Recording cell.csv: 1 sweeps of up to 3 ms>
    """
    if not paths or not all(
        isinstance(path, str | PathLike) or neo_signals.is_neo_object(path) for path in paths
    ):
        raise BrianModelsError("Name each file to read, as in load_recording(*paths).")
    if step_increment is not None and step_amplitudes is None:
        raise BrianModelsError("`step_increment=` needs the first sweep's `step_amplitudes=`.")
    Criterion.checked(spike_level, spike_height, spike_slope)
    criterion = _given(spike_level=spike_level, spike_height=spike_height, spike_slope=spike_slope)
    choices = _given(
        channel=channel,
        current_channel=current_channel,
        sweep_duration=sweep_duration,
        step_window=step_window,
    )
    wanted = None if sweeps is None else as_numbers(sweeps)
    hints = Hints(wanted, voltage_unit, current_unit, time_unit, sample_dt, columns, **choices)
    sources = [user_path(path) if isinstance(path, str | PathLike) else path for path in paths]

    # Stated steps and cuts count through all of a file's sweeps, so those are chosen afterwards.
    chooses_later = step_amplitudes is not None or sweep_duration is not None
    files = _read_all(sources, hints._replace(sweeps=None) if chooses_later else hints)
    if sweep_duration is not None:
        files = [cut(file, sweep_duration) for file in files]
    numbers = [set(hints.wanted([sweep.number for sweep in file])) for file in files]
    is_wanted = [s.number in own for file, own in zip(files, numbers, strict=True) for s in file]
    every = [s for s, keep in zip(chain(*files), is_wanted, strict=True) if keep]
    check_samples(sum(len(sweep.voltage) for sweep in every), "These files")
    for sweep in every if sample_dt is not None else ():
        _check_sampling(sweep, sample_dt)

    if changes := criterion | _given(step_window=step_window):
        every = [replace(sweep, **changes) for sweep in every]
    every = list(as_series(every))
    if step_amplitudes is not None:
        if step_increment is None and np.size(step_amplitudes) == len(every):
            amplitudes = amplitudes_of(len(every), step_amplitudes, None)
        else:
            amplitudes = amplitudes_of(len(is_wanted), step_amplitudes, step_increment)[is_wanted]
        every = with_steps(every, step_window, amplitudes)
    if len(files) > 1:
        every = [replace(sweep, number=number) for number, sweep in enumerate(every)]

    stated = _given(step_amplitudes=step_amplitudes, step_increment=step_increment)
    reading = {name: _in_words(value) for name, value in (choices | stated | criterion).items()}
    trace = _compensation(sources, hints, every[0].dt) if every else None
    recording = Recording(tuple(every), _name_of(sources), reading=reading, compensation=trace)
    check_scale(recording, recording.source)
    warn_of_doubts(recording)
    return recording


def _compensation(sources: Sequence[Any], hints: Hints, dt: Quantity) -> RecordedSweep | None:
    """The first trace for electrode compensation that one of the files holds."""
    for source in sources:
        if (kind := _format_of(source)) == "NPZ":
            with _blaming(source, kind):
                if trace := compensation_in(source, hints, dt):
                    return trace
    return None


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _in_words(value: Any) -> str:
    if np.ndim(value):
        return ", ".join(map(_in_words, value))
    return format_quantity(value) if isinstance(value, Quantity) else str(value)


def _name_of(sources: Sequence[Any]) -> str:
    names = [str(getattr(source, "name", None) or _NEO_OBJECT) for source in sources]
    if len(names) > _MOST_SOURCES_NAMED:
        return f"{names[0]} and {len(names) - 1} more"
    return ", ".join(dict.fromkeys(names))


def _check_sampling(sweep: RecordedSweep, sample_dt: Quantity) -> None:
    if not np.isclose(float(sweep.dt), seconds(sample_dt, "`sample_dt=`"), rtol=1e-3, atol=0):
        raise BrianModelsError(
            f"Sweep {sweep.number} has samples {format_quantity(sweep.dt)} apart, but "
            f"`sample_dt=` is {format_quantity(sample_dt)}."
        )


def _format_of(source: Any) -> str:
    if not isinstance(source, Path):
        return "neo"
    require_file(source)
    with source.open("rb") as file:
        start = file.read(_BYTES_TO_LOOK_AT)
    suffix = source.suffix.lower()
    known = next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), None)
    if suffix in neo_signals.SUFFIXES and known in (None, "NWB"):
        return "neo"
    if known:
        return known
    if suffix in (".nwb", ".abf", ".npz", ".npy", ".mat"):
        advice = " Save voltage_V, current_A and dt_s in a .npz." if suffix == ".npy" else ""
        raise BrianModelsError(f"{source} is damaged, or not a recording.{advice}")
    is_binary = b"\0" in start and not start.startswith(_WIDE_TEXT_MARKS)
    return "neo" if is_binary and suffix not in _TEXT_SUFFIXES else "text"


@contextmanager
def _blaming(source: Any, kind: str) -> Iterator[None]:
    """Whatever goes wrong becomes one message that names the file."""
    name = str(source) if isinstance(source, Path) else _NEO_OBJECT.capitalize()
    try:
        yield
    except BrianModelsError as error:
        if name in str(error):
            raise
        raise type(error)(f"{name}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # the libraries fail in many ways on a damaged file
        raise BrianModelsError(
            f"{name} is damaged, or is not {kind} as expected: {error!r}."
        ) from error


def _frames(source: Any, kind: str, hints: Hints) -> list[Frame]:
    if not isinstance(source, Path):
        return neo_signals.frames_of(source)
    if kind == "neo":
        check_samples(source.stat().st_size / _BYTES_PER_SAMPLE, source)
        return neo_signals.read_frames(source)
    return arrays.npz_frames(source, hints) if kind == "NPZ" else arrays.mat_frames(source, hints)


def _read_all(sources: Sequence[Any], hints: Hints) -> list[list[RecordedSweep]]:
    """The sweeps of each source. Those that hold one channel each become one source."""
    kinds = [_format_of(source) for source in sources]
    if hints.columns is not None and "text" not in kinds:
        warnings.warn("`columns=` is for text, and is not used. See `channel=`.", stacklevel=3)
    frames = {}
    for place, (source, kind) in enumerate(zip(sources, kinds, strict=True)):
        if kind not in _SWEEP_READERS:
            with _blaming(source, kind):
                frames[place] = _frames(source, kind, hints)
    if len(frames) == len(sources) and (pairs := joined(list(frames.values()), hints)):
        sources, frames = sources[:1], {0: pairs}
    files = []
    for place, source in enumerate(sources):
        where = source if isinstance(source, Path) else Path(_NEO_OBJECT)
        with _blaming(source, kinds[place]):
            if place in frames:
                files.append(list(sweeps_of(frames[place], hints, where)))
            elif kinds[place] == "ABF" and hints.sweeps is not None:
                # It is loaded whole anyway, and its other sweeps tell a test pulse from the step.
                whole = as_series(list(abf.read_sweeps(source, hints._replace(sweeps=None))))
                files.append([whole[number] for number in hints.wanted(range(len(whole)))])
            else:
                files.append(list(_SWEEP_READERS[kinds[place]](source, hints)))
    return files
