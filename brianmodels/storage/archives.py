"""The files of a folder, a zip or a tar archive, without unpacking it."""

import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import PathName, in_name_order, user_path

MAX_MEMBER_BYTES = 200_000_000
MAX_MEMBERS = 1_000_000
_ENCRYPTED = 0x1  # among a zip entry's flags
_SIDE = re.compile(
    r"(?:(?P<train>train(?:ing)?)|(?P<validation>val(?:id|idation)?)|(?P<test>test(?:ing)?))"
    r"(?:[-_ ]?(?:set|data|split))?",
    re.IGNORECASE,
)


def existing(source: PathName) -> Path:
    """The path of a user's data, which must be there."""
    path = user_path(source)
    if not path.exists():
        raise BrianModelsError(f"There is no data at {path}.")
    return path


def _files_under(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Links are followed, except to a folder that they lie in."""
    if (real := folder.resolve()) not in above:
        for entry in in_name_order(folder.iterdir()):
            if entry.is_dir():
                yield from _files_under(entry, (*above, real))
            elif entry.is_file():
                yield entry


def members(path: Path, suffixes: Collection[str]) -> Iterator[tuple[PurePosixPath, bytes]]:
    """Each file with one of these suffixes, in any letter case. Hidden ones are left out."""
    count = 0

    def wanted(name: str, size: int) -> bool:
        nonlocal count
        place = PurePosixPath(name)
        hidden = any(part.startswith((".", "__MACOSX", "_background")) for part in place.parts)
        if hidden or place.suffix.lower() not in suffixes:
            return False
        count += 1
        if size > MAX_MEMBER_BYTES or count > MAX_MEMBERS:
            raise BrianModelsError(
                f"{path} is over the limit of {MAX_MEMBERS:,} files of "
                f"{MAX_MEMBER_BYTES // 10**6} MB each, at {name}."
            )
        return True

    try:
        if path.is_dir():
            for file in _files_under(path):
                name = file.relative_to(path).as_posix()
                if wanted(name, file.stat().st_size):
                    yield PurePosixPath(name), file.read_bytes()
        elif zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                for entry in archive.infolist():
                    name = entry.filename.replace("\\", "/")
                    if wanted(name, entry.file_size):
                        if entry.flag_bits & _ENCRYPTED:
                            raise BrianModelsError(f"{path} has a password. Unpack it first.")
                        yield PurePosixPath(name), archive.read(entry)
        else:
            with tarfile.open(path, "r|*") as stream:
                for item in stream:
                    if item.isfile() and wanted(item.name, item.size):
                        content = stream.extractfile(item)
                        yield PurePosixPath(item.name), content.read() if content else b""
    except (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError) as error:
        raise BrianModelsError(f"{path} is damaged, or is not a folder, zip or tar.") from error
    except NotImplementedError as error:
        raise BrianModelsError(f"Cannot read {path}: {error}. Unpack it first.") from error


class Filed(NamedTuple):
    """What a file's folders say about it."""

    side: str | None  # "train", "validation" or "test"
    folder: str | None  # the innermost one, other than that which names the side


def side_of(folder: str) -> str | None:
    """The side that a folder's name stands for, if any."""
    match = _SIDE.fullmatch(folder)
    return match.lastgroup if match else None


def filed(places: Collection[PurePosixPath]) -> dict[PurePosixPath, Filed]:
    """The innermost folder with a side's name decides, apart from those that hold everything.

    The files' own folders name sides only if two sides are among them: "train" can be a class.
    """
    by_depth = zip(*{place.parent.parts for place in places}, strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, by_depth)))
    own_name_sides = len({side_of(place.parent.name) for place in places} - {None}) > 1
    found = {}
    for place in places:
        folders, side = list(place.parent.parts), None
        end = len(folders) if own_name_sides else len(folders) - 1
        for depth in reversed(range(shared, end)):
            if side := side_of(folders[depth]):
                del folders[depth]
                break
        found[place] = Filed(side, folders[-1] if folders else None)
    return found
