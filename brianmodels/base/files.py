"""Reading users' files, and writing so that no crash or second process leaves half of one."""

import codecs
import os
import secrets
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_path

from brianmodels.base.errors import BrianModelsError

PARTIAL_PREFIX = ".partial-"
# What a user may pass where a file or a folder is asked for.
PathName = str | os.PathLike[str]
# Seconds between tries at replacing a file that is in use.
_PAUSES = (0.01, 0.05, 0.25, 1)
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def user_path(name: PathName) -> Path:
    """A path as a user gave it, in which `~` stands for the home folder."""
    if not isinstance(name, str | os.PathLike):
        raise BrianModelsError(f"Expected the name of a file or a folder, not {name!r}.")
    return Path(os.path.expanduser(name))  # noqa: PTH111, since Path's raises for "~draft.csv"


def cache_folder(purpose: str) -> Path:
    """Where kernels or downloads are kept. It may not exist yet."""
    root = os.environ.get("BRIANMODELS_CACHE") or user_cache_path("brianmodels")
    return user_path(root) / purpose


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `target` once the block succeeds."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{PARTIAL_PREFIX}{secrets.token_hex(6)}{target.suffix}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        _replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _replace(partial: Path, target: Path) -> None:
    """Windows refuses while any program has either file open, as a virus scanner briefly does."""
    if sys.platform != "win32":
        partial.replace(target)
        return
    for pause in _PAUSES:
        with suppress(PermissionError):
            partial.replace(target)
            return
        time.sleep(pause)
    try:
        partial.replace(target)
    except PermissionError as error:
        raise PermissionError(
            f"Cannot replace {target}. If another program has it open, close it there."
        ) from error


def write_text(target: Path, text: str) -> None:
    """Write a whole file, with the same bytes on every system."""
    with atomic_path(target) as partial:
        partial.write_bytes(text.encode())


def in_name_order(paths: Iterable[Path]) -> list[Path]:
    """Sorted alike on every system. Windows' paths would compare without their letters' case."""
    return sorted(paths, key=lambda path: path.parts)


def check_writable(target: Path, inputs: Iterable[Path] = ()) -> None:
    """Before long work, so that its result is not lost, nor one of its `inputs` replaced."""
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise BrianModelsError(f"Cannot write {target}: {folder} is no folder that allows it.")
    if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
        raise BrianModelsError(f"{target} is an input too. Choose another name.")


def refuse_existing(target: Path, remedy: str = "`overwrite=True`") -> None:
    """Refuse to replace `target`, and name the argument that would allow it."""
    if target.exists():
        raise BrianModelsError(f"{target} exists. Choose another name, or pass {remedy}.")


def require_file(path: Path) -> None:
    """Refuse a path at which there is no file."""
    if path.is_dir():
        raise BrianModelsError(f"{path} is a folder. Name a file.")
    if not path.is_file():
        raise BrianModelsError(f"There is no file {path}.")


def read_text(path: Path, max_bytes: int, if_binary: str = "") -> str:
    """A file's text, in whichever encoding an editor saved it. `if_binary` adds advice."""
    require_file(path)
    if path.stat().st_size > max_bytes:
        raise BrianModelsError(f"{path} is over the limit of {max_bytes // 10**6} MB for text.")
    return text_of(path.read_bytes(), path, if_binary)


def text_of(content: bytes, name: object, if_binary: str = "") -> str:
    """The same for a file that has been read. `name` is for errors."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    start = content[:400]
    if encoding == "utf-8" and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Only the µ of a unit matters, and Western code pages agree on it.
        text = content.decode("latin-1").replace("\x85", " ")
    if "\0" in text.rstrip("\0"):
        raise BrianModelsError(f"{name} is not text.{if_binary}")
    return text.rstrip("\0").lstrip("\ufeff")
