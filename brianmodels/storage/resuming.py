"""Long work in small parts, with checkpoints, so that a broken run ends as an unbroken one does."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.progress import Progress
from brianmodels.base.shell import as_typed
from brianmodels.storage.records import from_json, to_json
from brianmodels.storage.run_folder import CHECKPOINT, METRICS, SETTINGS, RunFolder
from brianmodels.storage.sameness import require_same

CHECKPOINT_SECONDS = 5.0
# Where the data is and how it is read may change; a fingerprint says what it is.
_FREE_TO_CHANGE = ("data", "reading")


class Work(Protocol):
    """Training that can stop after any part, and go on from its state."""

    @property
    def done(self) -> int:
        """How much of the total is done."""

    @property
    def setup_seconds(self) -> float:
        """Of the time in `advance`, how much went on building and compiling."""

    def advance(self) -> None:
        """Ctrl-C leaves all of the part done, or none."""

    def check(self) -> None:
        """Raise if the state is not worth keeping."""

    def state(self) -> dict[str, np.ndarray]:
        """All that a checkpoint must hold."""

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Go on from a checkpoint's state."""


def work_through(work: Work, total: int, folder: RunFolder | None, progress: Progress) -> float:
    """Returns the seconds spent, those before a resumed checkpoint included."""
    earlier = 0.0
    if folder and folder.has(CHECKPOINT):
        with folder.reading(CHECKPOINT):
            state = folder.read_arrays(CHECKPOINT)
            earlier = float(state.pop("seconds"))
            work.restore(state)
    began = saved = time.perf_counter()

    def seconds() -> float:
        return earlier + time.perf_counter() - began - work.setup_seconds

    def checkpoint() -> None:
        if folder:
            folder.write_arrays(CHECKPOINT, work.state() | {"seconds": seconds()})

    try:
        while work.done < total:
            progress("Training", work.done, total)
            work.advance()
            work.check()
            if time.perf_counter() - saved > CHECKPOINT_SECONDS:
                checkpoint()
                saved = time.perf_counter()
        spent = seconds()
        checkpoint()
    except KeyboardInterrupt:
        work.check()
        checkpoint()
        raise
    progress("Training", total, total)
    return spent


def check_destination(folder: RunFolder | None, resume: bool) -> None:
    """Refuse, before any work, a folder that the run may not use."""
    if folder:
        folder.refuse_to_overwrite(resume=resume)
    elif resume:
        raise BrianModelsError("Resuming needs the run's folder: pass it as `out=`.")


def stored_settings(folder: RunFolder, classes: Sequence[type]) -> Any:
    """The folder's settings, which are of the first of `classes` and may hold the others."""
    with folder.reading(SETTINGS):
        settings = from_json(folder.read_settings(), classes)
        if not isinstance(settings, classes[0]):
            raise TypeError("it holds no settings")
        return settings


def open_run(
    folder: RunFolder,
    settings: Any,
    read: Callable[[RunFolder], Any],
    deciding: Callable[[Any], Mapping[str, Any]] = vars,
) -> bool:
    """Start the folder or check that it is this run's. Returns whether the run has finished.

    Given some settings, `deciding` lists by name all that decides their result.
    """
    stored = read(folder) if folder.has(SETTINGS) else None
    if stored:
        old, new = (
            {name: value for name, value in deciding(each).items() if name not in _FREE_TO_CHANGE}
            for each in (stored, settings)
        )
        require_same(f"the run in {folder.path}", old, new, "choose another folder")
    if not stored or (settings.data and stored.data != settings.data):
        folder.write_settings(to_json(settings))
    return folder.has(METRICS)


def finish_run(folder: RunFolder, metrics: Mapping[str, Any]) -> None:
    """Call it last, because the metrics mark the run as finished."""
    folder.write_json(METRICS, metrics)
    (folder.path / CHECKPOINT).unlink(missing_ok=True)


def finished_settings(
    folder: RunFolder, read: Callable[[RunFolder], Any], command: Callable[[Any], str]
) -> Any:
    """Those of a finished run. Given its settings, `command` names the one that continues it."""
    if not folder.path.is_dir():
        raise BrianModelsError(f"There is no run folder at {folder.path}.")
    settings = read(folder)
    if not folder.has(METRICS):
        raise BrianModelsError(
            f"The run in {folder.path} has not finished. Repeat its call with `resume=True`, "
            "or continue it with: "
            f"brianmodels {command(settings)} --out {as_typed(folder.path)} --resume"
        )
    return settings


def stored_metrics(folder: RunFolder) -> dict[str, Any]:
    """The metrics of a finished run."""
    with folder.reading(METRICS):
        metrics = folder.read_json(METRICS)
        if not isinstance(metrics["accuracy"], int | float):
            raise TypeError("its accuracy is no number")
        return metrics
