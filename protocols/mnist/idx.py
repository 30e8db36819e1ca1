"""Finding and reading IDX files, the format that MNIST and its relatives come in."""

import gzip
import math
import re
import struct
import zlib
from pathlib import Path

import numpy as np

from brianmodels.errors import BrianModelsError

MAX_BYTES = 2**31
_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}
_NAME = re.compile(
    r"(?P<prefix>.*?)(?P<split>train|t10k|test)[-_.](?P<kind>images|labels)"
    r"[-_.]idx\d(?:[-_.]ubyte)?(?:\.gz)?",
    re.IGNORECASE,
)
_SEARCH_DEPTH = 2


def find_idx_pair(folder: Path, split: str) -> tuple[Path, Path]:
    """The image and label files of "train" or "test", in `folder` or up to two levels below."""
    found: dict[str, list[Path]] = {"images": [], "labels": []}
    for depth in range(_SEARCH_DEPTH + 1):
        deeper: dict[str, dict[tuple[Path, str], Path]] = {kind: {} for kind in found}
        # In reverse order an unzipped file comes after its .gz twin, and so is the one kept.
        for path in sorted(folder.glob("*/" * depth + "*"), reverse=True):
            name = _NAME.fullmatch(path.name)
            if not name or path.name.startswith(".") or not path.is_file():
                continue
            if (name["split"].lower() == "train") == (split == "train"):
                deeper[name["kind"].lower()][path.parent, name["prefix"].lower()] = path
        found = {kind: found[kind] or sorted(deeper[kind].values()) for kind in found}
        if all(found.values()):
            break
    for kind, paths in found.items():
        if not paths:
            stem = "train" if split == "train" else "t10k"
            example = f"{stem}-{kind}-idx{3 if kind == 'images' else 1}-ubyte"
            raise BrianModelsError(
                f"{folder} has no file of {split} {kind}. Expected one named like {example}, "
                "gzipped or not. A .npz file must be named itself, not its folder."
            )
        if len(paths) > 1:
            raise BrianModelsError(
                f"{folder} holds more than one data set: {paths[0]} and {paths[1]}. "
                "Name a folder that holds only one."
            )
    return found["images"][0], found["labels"][0]


def read_idx(path: Path) -> np.ndarray:
    with path.open("rb") as raw:
        zipped = raw.read(2) == b"\x1f\x8b"  # browsers unzip files and keep the name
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
    if size > MAX_BYTES:
        raise BrianModelsError(f"{what} unpacks to {size:,} bytes, and the limit is {MAX_BYTES:,}.")
