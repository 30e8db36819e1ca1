"""A folder that holds one run's versioned files, each written whole or not at all."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import PARTIAL_PREFIX, atomic_path, write_text
from brianmodels.storage.formats import Format

SETTINGS, CHECKPOINT, METRICS = "settings.json", "checkpoint.npz", "metrics.json"
_LOCK = ".lock"
_UNREADABLE = (ValueError, KeyError, TypeError, IndexError, AttributeError, EOFError)
_UNREADABLE_ARCHIVE = (zipfile.BadZipFile, zlib.error, NotImplementedError)
_WAYS_ON = {
    SETTINGS: "Restore it from a copy, or start again in a new folder.",
    CHECKPOINT: "Delete it and resume: the run then starts from its beginning, to the same result.",
}
_WAY_ON_FROM_RESULTS = f"Restore it from a copy, or delete {METRICS} and resume to train again."


class RunFolder:
    """The format's name and version stand in settings.json, and cover every file."""

    def __init__(self, path: Path, kind: Format) -> None:
        self.path, self._kind = path, kind

    def has(self, name: str) -> bool:
        """Whether there is a file of this name."""
        return (self.path / name).is_file()

    def refuse_to_overwrite(self, *, resume: bool) -> None:
        """Refuse a folder that holds anything but a run of this kind that is to be resumed."""
        if self.path.exists() and not self.path.is_dir():
            raise BrianModelsError(f"{self.path} is a file. A run needs a folder of its own.")
        if self.has(SETTINGS):
            self.read_settings()  # says what the folder is, if it is of another kind
            if not resume:
                raise BrianModelsError(
                    f"{self.path} already holds a run. Pass `resume=True` to continue it, or "
                    "choose another folder."
                )
        elif self.path.exists() and any(not p.name.startswith(".") for p in self.path.iterdir()):
            raise BrianModelsError(f"{self.path} holds other files. Choose a new or empty folder.")

    @contextmanager
    def claimed(self, *, resume: bool) -> Iterator[None]:
        """Keep other processes out. The system drops the lock if this one is killed."""
        self.refuse_to_overwrite(resume=resume)
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / _LOCK)
        try:
            lock.acquire(timeout=0)
        except Timeout as error:
            raise BrianModelsError(f"Another process is writing to {self.path}.") from error
        try:
            self.refuse_to_overwrite(resume=resume)
            for leftover in self.path.glob(f"{PARTIAL_PREFIX}*"):
                leftover.unlink()
            yield
        finally:
            lock.release()

    @contextmanager
    def reading(self, name: str) -> Iterator[Path]:
        """Reports whatever goes wrong in making sense of a file as damage to that file."""
        way_on = _WAYS_ON.get(name, _WAY_ON_FROM_RESULTS)
        try:
            yield self.path / name
        except BrianModelsError:
            raise
        except FileNotFoundError as error:
            raise BrianModelsError(
                f"{self.path} is not a whole run: it has no {name}. {way_on}"
            ) from error
        except (*_UNREADABLE, *_UNREADABLE_ARCHIVE) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
            raise BrianModelsError(
                f"{self.path / name} is cut short or damaged: {cause.rstrip('.')}. {way_on}"
            ) from error

    def write_settings(self, settings: Any) -> None:
        """Write settings.json, under the format's header."""
        self.write_json(SETTINGS, self._kind.header() | {"settings": settings})

    def read_settings(self) -> Any:
        """The settings as JSON, once the folder's kind and version are checked."""
        stored = self.read_json(SETTINGS)
        self._kind.check(self.path, stored)
        with self.reading(SETTINGS):
            return stored["settings"]

    def version(self) -> int:
        """The version of the format in which the folder's settings were written."""
        self.read_settings()
        return int(self.read_json(SETTINGS)["version"])

    def write_json(self, name: str, content: Any) -> None:
        """Write a JSON file."""
        write_text(self.path / name, json.dumps(content, indent=1) + "\n")

    def read_json(self, name: str) -> dict[str, Any]:
        """The object in a JSON file."""
        with self.reading(name) as path:
            content = json.loads(path.read_bytes())  # as bytes, a BOM or UTF-16 is detected
            if not isinstance(content, dict):
                raise TypeError("it holds no JSON object")
            return content

    def write_arrays(self, name: str, arrays: Mapping[str, Any]) -> None:
        """Write a .npz file."""
        with atomic_path(self.path / name) as partial:
            np.savez(partial, **arrays)

    def read_arrays(self, name: str) -> dict[str, np.ndarray]:
        """The arrays in a .npz file, which may hold no pickle."""
        with self.reading(name) as path, path.open("rb") as stream:
            if not zipfile.is_zipfile(stream):
                raise ValueError("it is not a .npz archive")
            stream.seek(0)
            return dict(np.load(stream, allow_pickle=False))
