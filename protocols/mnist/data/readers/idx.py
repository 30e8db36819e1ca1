"""Finding and reading IDX files, the format that MNIST and its relatives come in."""

import gzip
import math
import re
import struct
import zlib
from pathlib import Path

import numpy as np

from brianmodels.base.errors import BrianModelsError

MAX_BYTES = 2**31
_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}
_NAME = re.compile(
    r"(?P<prefix>.*?)(?P<split>train|t10k|test)[-_.](?P<kind>images|labels)"
    r"[-_.]idx\d(?:[-_.]ubyte)?(?:\.gz)?",
    re.IGNORECASE,
)
_SPLIT = re.compile("train(ing)?|t10k|test(ing)?", re.IGNORECASE)
_SEARCH_PATTERNS = ("*/*/*", "*/*", "*")  # the deepest first, so that a nearer file replaces it
_GZIP_MAGIC = b"\x1f\x8b"


def is_idx_name(path: Path) -> bool:
    """Whether a file is named as one of a data set's four is."""
    return bool(_NAME.fullmatch(path.name))


def _plain(prefix: str) -> str:
    return prefix.lower().rstrip("-_. ")


def chosen_set(path: Path) -> tuple[Path, str] | None:
    """The folder and the prefix, if `path` is one set's file or the start of its files' names."""
    if own := _NAME.fullmatch(path.name):
        return (path.parent, _plain(own["prefix"])) if path.is_file() else None
    names = [_NAME.fullmatch(file.name) for file in path.parent.glob("*")]
    is_prefix = _plain(path.name) in {_plain(name["prefix"]) for name in names if name}
    return (path.parent, _plain(path.name)) if is_prefix and not path.exists() else None


def holds_idx(folder: Path) -> bool:
    """Whether `find_idx_pair` would find any file."""
    return any(is_idx_name(path) for deep in _SEARCH_PATTERNS[::-1] for path in folder.glob(deep))


def find_idx_pair(folder: Path, split: str, prefix: str | None = None) -> tuple[Path, Path]:
    """The image and label files of "train" or "test", in `folder` or up to two levels below."""
    data_sets: dict[tuple[Path, str], dict[tuple[str, str], Path]] = {}
    for pattern in _SEARCH_PATTERNS:
        # In reverse order an unzipped file comes after its .gz twin, and so is the one kept.
        for path in sorted(folder.glob(pattern), reverse=True):
            name = _NAME.fullmatch(path.name)
            if name and prefix not in (None, _plain(name["prefix"])):
                continue
            if name and not path.name.startswith(".") and path.is_file():
                # Some archives give each file, or each split, a folder of its own.
                wrapped = _NAME.fullmatch(path.parent.name) or _SPLIT.fullmatch(path.parent.name)
                home = path.parent.parent if wrapped and path.parent != folder else path.parent
                files = data_sets.setdefault((home, name["prefix"].lower()), {})
                own_split = "train" if name["split"].lower() == "train" else "test"
                files[own_split, name["kind"].lower()] = path
    top = min((len(home.parts) for home, _ in data_sets), default=0)
    nearest = [files for (home, _), files in sorted(data_sets.items()) if len(home.parts) == top]
    if len(nearest) > 1:
        first, second = (min(files.values()) for files in nearest[:2])
        raise BrianModelsError(
            f"{folder} holds more than one data set: {first} and {second}. "
            "Name one of the files of the set that you want, or a folder that holds only that."
        )
    for kind, dimensions in [("images", 3), ("labels", 1)]:
        if not nearest or (split, kind) not in nearest[0]:
            example = f"{'train' if split == 'train' else 't10k'}-{kind}-idx{dimensions}-ubyte"
            raise BrianModelsError(
                f"{folder} has no file of {split} {kind}. Expected one named like {example}, "
                "gzipped or not. A .npz file must be named itself, not its folder."
            )
    return nearest[0][split, "images"], nearest[0][split, "labels"]


def read_idx(path: Path) -> np.ndarray:
    """The array in an IDX file, which may be gzipped whatever its name."""
    with path.open("rb") as raw:
        zipped = raw.read(2) == _GZIP_MAGIC  # browsers unzip files and keep the name
    damaged = f"{path} is cut short or damaged"
    try:
        with gzip.open(path) if zipped else path.open("rb") as stream:
            magic = stream.read(4)
            if len(magic) < 4 or magic[:2] != b"\0\0" or magic[2] not in _TYPES or not magic[3]:
                raise BrianModelsError(
                    f"{path} is not an IDX file: it starts with {magic!r}. A failed download "
                    "often leaves an empty file or a web page."
                )
            shape = struct.unpack(f">{magic[3]}I", stream.read(4 * magic[3]))
            dtype = np.dtype(_TYPES[magic[2]])
            size = math.prod(shape) * dtype.itemsize
            check_bytes(size, str(path))
            content = stream.read(size + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile, struct.error) as error:
        raise BrianModelsError(f"{damaged} ({error}). Download it again.") from error
    if len(content) != size:
        found = f"{len(content):,}" if len(content) < size else "more"
        raise BrianModelsError(
            f"{damaged}: its header promises {size:,} bytes of data, but it holds {found}. "
            "Download it again."
        )
    return np.frombuffer(content, dtype).reshape(shape)


def check_bytes(size: int, what: str) -> None:
    """Refuse data that would unpack to more than the limit."""
    if size > MAX_BYTES:
        raise BrianModelsError(f"{what} unpacks to {size:,} bytes, and the limit is {MAX_BYTES:,}.")
