"""neo's objects, and the formats that neo reads: Igor, WinWCP, Spike2, AxoGraph and others."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from allen_fits.recordings.readers.channels import Channel
from allen_fits.recordings.readers.named_traces import Frame, Trace, frames_by_name
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.shell import install_command

# These are neo's even if their start looks like text.
SUFFIXES = (".ibw", ".pxp", ".wcp", ".edr", ".smr", ".smrx", ".axgd", ".axgx", ".vhdr", ".nix")
_NEVER = {
    # These unpickle or evaluate what a file holds, or download and load a library.
    *("PickleIO", "ElphyIO", "PhyIO", "Plexon2IO", "NeurosharectypesIO"),
    # These take any bytes for a signal, or make one up.
    *("RawBinarySignalIO", "AsciiSignalIO", "AsciiSpikeTrainIO", "NestIO", "ExampleIO"),
}


def is_neo_object(source: object) -> bool:
    """Whether it is one of neo's containers or signals, or a list of them."""
    if isinstance(source, list | tuple):
        return bool(source) and all(map(is_neo_object, source))
    return any(kind.__module__.startswith("neo.core") for kind in type(source).__mro__)


def _traces(signal: Any) -> list[Trace]:
    """One for each column."""
    values = np.asarray(signal.magnitude).reshape(len(signal), -1)
    unit = signal.dimensionality.string.replace("dimensionless", "")
    names = signal.array_annotations.get("channel_names")
    if names is None:
        name = str(signal.name or "")
        several = [f"{name} {k}".strip() for k in range(values.shape[1])]
        names = several if len(several) > 1 else [name]
    if hasattr(signal, "sampling_period"):
        clock: float | np.ndarray = float(signal.sampling_period.rescale("s"))
    else:
        clock = np.asarray(signal.times.rescale("s"), float)
    return [
        Trace(Channel(str(name).strip("\0 "), unit, column), clock, "s")
        for name, column in zip(names, values.T, strict=True)
    ]


def frames_of(source: Any) -> list[Frame]:
    """A sweep for each segment. Loose signals are each a sweep of one channel."""
    if hasattr(source, "segments"):
        source = source.segments
    elif hasattr(source, "analogsignals"):
        signals = [*source.analogsignals, *source.irregularlysampledsignals]
        loaded = (signal.load() if hasattr(signal, "load") else signal for signal in signals)
        return [[trace for signal in loaded for trace in _traces(signal)]]
    elif hasattr(source, "load"):
        return frames_of(source.load())
    elif type(source).__name__ in ("AnalogSignal", "IrregularlySampledSignal"):
        return [_traces(source)]
    elif not hasattr(source, "append") and not isinstance(source, tuple):
        raise BrianModelsError(f"A {type(source).__name__} holds no sampled voltage.")
    return [frame for part in source for frame in frames_of(part)]


def _neo(path: Path) -> Any:
    try:
        import neo
    except ImportError:
        raise BrianModelsError(
            f"{path} is not NWB, ABF or text. neo may read it, after this in the clone: "
            f"{install_command('neo')}"
        ) from None
    return neo


def _igor_frames(path: Path) -> list[Frame]:
    """neo opens the file. Its signals take no time in ms and no long unit, so we keep the waves."""
    neo, traces = _neo(path), list[Trace]()
    from quantities import Hz

    class Waves(neo.io.IgorIO):  # type: ignore[name-defined]
        def _wave_to_analogsignal(self, content: Any, dirpath: Any) -> Any:
            traces.extend(_wave_traces(content, b":".join(dirpath[1:])))
            return neo.AnalogSignal([0], "V", sampling_rate=Hz)  # the segment wants one

    reader = Waves(str(path.with_suffix(path.suffix.lower())))
    reader.filename = path
    reader.read_segment()
    return frames_by_name(traces)


def _wave_traces(content: Any, folder: bytes) -> list[Trace]:
    """A wave, or each column of one with two dimensions."""

    def text(letters: Any) -> str:
        joined = letters if isinstance(letters, bytes) else b"".join(np.ravel(letters).tolist())
        return joined.split(b"\0")[0].decode("latin-1").strip()

    header, values = content["wave_header"], np.asarray(content["wData"])
    if values.dtype.kind not in "iuf" or values.ndim not in (1, 2) or len(values) < 2:
        return []
    if "sfA" in header:  # version 5, in which longer units follow the data
        first = int(content["bin_header"]["dimEUnitsSize"][0])
        step, time_unit = header["sfA"][0], text(header["dimUnits"][0])
        time_unit = text(content.get("dimension_units", b"")[:first]) or time_unit
    else:
        step, time_unit = header["hsA"], text(header["xUnits"])
    unit = text(content.get("data_units", b"")) or text(header["dataUnits"])
    name = ":".join(filter(None, [text(folder), text(header["bname"])]))
    columns = values.reshape(len(values), -1).T
    names = [f"{name} {k}" for k in range(len(columns))] if len(columns) > 1 else [name]
    return [
        Trace(Channel(own, unit, column), float(step), time_unit)
        for own, column in zip(names, columns, strict=True)
    ]


def read_frames(path: Path) -> list[Frame]:
    """The sweeps in a file, by the first of neo's readers for its suffix that can read it."""
    suffix = path.suffix.lower()
    offered = _neo(path).io.io_by_extension.get(suffix.lstrip("."), [])
    readers = [reader for reader in offered if reader.__name__ not in _NEVER]
    if not readers:
        reason = "Opening it could run code" if suffix in (".pkl", ".pickle") else "It is not text"
        raise BrianModelsError(
            f"{path} is in no format that is read. {reason}: export it as NWB, CSV or .npz."
        )
    failures = []
    for reader in readers:
        try:
            return _igor_frames(path) if suffix in (".ibw", ".pxp") else _read_with(reader, path)
        except (BrianModelsError, MemoryError):
            raise
        except ImportError as error:
            failures.append(f"{reader.__name__} needs the package {error.name or error}")
        except Exception as error:  # the readers fail in many ways on what is not theirs
            failures.append(f"{reader.__name__} says {str(error)[:100]!r}")
    advice = " From Patchmaster, export it as ASCII or MATLAB." if suffix == ".dat" else ""
    raise BrianModelsError(
        f"{path} is damaged, or neo cannot read it: {'; '.join(failures)}.{advice}"
    )


def _with_columns_as_sweeps(frame: Frame) -> list[Frame]:
    """In a graph of AxoGraph's, a column with no title or with an earlier one's is a new sweep."""
    by_title: dict[tuple[str, str], list[Trace]] = {}
    for trace in frame:
        title = trace.channel[:2]
        if len(by_title) == 1 and not any(title):
            [title] = by_title
        by_title.setdefault(title, []).append(
            trace._replace(channel=Channel(*title, trace.channel.values))
        )
    if len({len(traces) for traces in by_title.values()}) != 1:
        return [frame]
    return [list(sweep) for sweep in zip(*by_title.values(), strict=True)]


def _read_with(kind: Any, path: Path) -> list[Frame]:
    # NixIO would otherwise open the file for writing.
    reader = kind(str(path), mode="ro") if kind.__module__.endswith(".nixio") else kind(str(path))
    try:
        frames = frames_of(list(reader.read()))
        return _with_columns_as_sweeps(frames[0]) if len(frames) == 1 else frames
    finally:
        with suppress(AttributeError):
            reader.close()
