"""Event cameras, as in Kachole et al.: each event is an input spike, whatever its polarity."""

import math
import re
import warnings
from collections.abc import Iterable
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity, ms
from scipy import sparse

from brianmodels.base.errors import BrianModelsError, spelled_as_in, unknown, whole_number
from brianmodels.base.files import PathName
from brianmodels.base.progress import Progress, silent
from brianmodels.base.quantities import seconds
from brianmodels.base.shell import as_typed, install_command
from brianmodels.catalogue import get_model, model_names
from brianmodels.model import Model
from brianmodels.storage.archives import existing, filed, members
from brianmodels.storage.event_files import SUFFIXES, Events, decoded
from protocols.tasks.datasets.samples import Samples, TaskData, binned, held_out, shifted
from protocols.tasks.thresholds import RULES, THRESHOLDS, statistics_of, with_threshold
from protocols.tasks.trainer.method import Method

if TYPE_CHECKING:
    from tonic import Dataset

STEP, STEPS, MAX_SIDE, MAX_STEPS = 5 * ms, 62, 48, 2000
_MAX_SENSOR = 256
_HELD_OUT, _MAX_SHIFT = 0.15, 2
_LATE_SHARE = 0.02  # of the events, which may be dropped without a warning
_LEAST_TONIC = (1, 7)
_STEP_ROUNDING = 1e-9  # so that an event at the very start of a step falls in it


class Sensor:
    """Bins events in time, and pools a large sensor's pixels."""

    def __init__(self, width: int, height: int, step: Quantity, steps: int) -> None:
        self._size, self._pool = (width, height), math.ceil(max(width, height) / MAX_SIDE)
        self.shape = (math.ceil(height / self._pool), math.ceil(width / self._pool))
        self.channels = self.shape[0] * self.shape[1]
        self._microseconds = 1e6 * seconds(step, "step")
        self._steps = whole_number("steps", steps, 1, MAX_STEPS)
        self._events, self._late, self._latest = 0, 0, 0.0

    def row(self, events: Events, name: object) -> sparse.csr_matrix:
        """One recording's counts by step and pooled pixel, as a sparse row."""
        x, y, times = (np.asarray(values).astype(np.int64) for values in events)
        width, height = self._size
        if np.any((x < 0) | (x >= width) | (y < 0) | (y >= height)):
            raise BrianModelsError(
                f"{name} has events outside a sensor of {width} × {height}. "
                "Give its side with `sensor=`."
            )
        steps = (times - (times.min() if len(times) else 0)) / self._microseconds + _STEP_ROUNDING
        self._events += len(steps)
        self._late += int(np.count_nonzero(steps >= self._steps))
        self._latest = max(self._latest, steps.max(initial=0))
        pixels = y // self._pool * self.shape[1] + x // self._pool
        return binned(steps, pixels, (self._steps, self.channels))

    def samples(self, rows: list[sparse.csr_matrix], labels: Iterable[Any]) -> Samples:
        """The rows of several recordings, with their labels."""
        return Samples(sparse.vstack(rows, "csr"), list(labels), self.channels)

    def task(self, train: Samples, test: Samples, source: str | None) -> TaskData:
        """The data set, with a fixed random share of `train` held out for validation."""
        self._warn_of_late_events()
        held = held_out(len(train), _HELD_OUT)
        split = f"Validation: {held.sum():,} training recordings. Test: {len(test):,} recordings."
        return TaskData(
            train[~held], train[held], test, "events", source, partial(_moved, self.shape), split
        )

    def _warn_of_late_events(self) -> None:
        if self._late > _LATE_SHARE * self._events:
            step_ms = self._microseconds / 1000
            warnings.warn(
                f"{self._late / self._events:.0%} of the events come after the first "
                f"{self._steps * step_ms:g} ms of their recordings, and are dropped. To keep them "
                f"all, pass `step={math.floor(self._latest * step_ms / self._steps) + 1}*ms`, or "
                "raise `steps=`.",
                RuntimeWarning,
                stacklevel=4,
            )


def _moved(shape: tuple[int, int], inputs: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Each recording up to two pixels aside, but by under a quarter of a short side."""
    films, most = inputs.reshape(len(inputs), -1, *shape), (np.array(shape) - 1) // 4
    for film in films:
        shifts = random.integers(-_MAX_SHIFT, _MAX_SHIFT + 1, size=2).clip(-most, most)
        film[:] = shifted(film, (0, *shifts))
    return films.reshape(inputs.shape)


def load_events(
    source: PathName, *, sensor: int = 34, step: Quantity = STEP, steps: int = STEPS
) -> TaskData:
    """Read event-camera recordings that are encoded and laid out as N-MNIST's are.

    Each event is one input spike, whatever its polarity. A fixed random 15 % of the training
    recordings is held out for validation.

    Parameters
    ----------
    source : str or path-like
        A folder, zip or tar that holds `Train/CLASS/*.bin` and `Test/CLASS/*.bin`.
    sensor : int, default 34
        The side of the square sensor in pixels, up to 256. One over 48 is pooled to 48 or fewer.
    step : Quantity, default 5 ms
        The stretch of a recording whose events are counted in one step.
    steps : int, default 62
        The number of steps from a recording's first event, up to 2,000. Later events are dropped.

    Returns
    -------
    TaskData
        Counts of events, with one channel for each pooled pixel.

    Raises
    ------
    BrianModelsError
        If the data is absent, damaged or laid out otherwise, or an event lies outside the sensor.

    Examples
    --------
    >>> from pathlib import Path
    >>> from protocols.tasks import load_events
    >>> for folder in ("Train/left", "Train/right", "Test/left"):
    ...     Path("camera", folder).mkdir(parents=True)
    ...     for k in range(5):  # each with one event, at x = k
    ...         _ = Path("camera", folder, f"{k}.bin").write_bytes(bytes([k, 0, 0, 0, 0]))
    >>> data = load_events("camera")
    >>> data.classes, data.test.inputs.shape
    (('left', 'right'), (5, 62, 1156))
    """
    sensor = whole_number("sensor", sensor, 1, _MAX_SENSOR)
    path, camera = existing(source), Sensor(sensor, sensor, step, steps)
    rows = {
        place: camera.row(decoded(content, path / place), path / place)
        for place, content in members(path, SUFFIXES)
    }
    sides, where = {}, filed(rows)
    for side in ("train", "test"):
        places = sorted(
            place for place in rows if where[place].side == side and where[place].folder
        )
        if not places:
            raise BrianModelsError(
                f"{path} holds no recordings named like {side.title()}/CLASS/1.bin."
            )
        sides[side] = camera.samples([rows[p] for p in places], (where[p].folder for p in places))
    return camera.task(sides["train"], sides["test"], str(path.resolve()))


def events_from_tonic(
    train: "Dataset",
    test: "Dataset",
    *,
    step: Quantity = STEP,
    steps: int = STEPS,
    progress: Progress = silent,
) -> TaskData:
    """Read event recordings from two data sets of the package tonic.

    Each event is one input spike, whatever its polarity. A sensor over 48 pixels wide is pooled,
    and a fixed random 15 % of the training recordings is held out for validation.

    Parameters
    ----------
    train, test : tonic.Dataset
        Data sets with no transform, whose events have the fields `x`, `t` in microseconds, and
        perhaps `y`. The `sensor_size` of `train` applies to both.
    step : Quantity, default 5 ms
        The stretch of a recording whose events are counted in one step.
    steps : int, default 62
        The number of steps from a recording's first event, up to 2,000. Later events are dropped.
    progress : callable, optional
        Called with a stage's name, how many recordings are read, and how many there are.

    Returns
    -------
    TaskData
        Counts of events, with one channel for each pooled pixel.

    Raises
    ------
    BrianModelsError
        If there is no `sensor_size`, the events are not raw, or one lies outside the sensor.
    """
    if not getattr(train, "sensor_size", None):
        raise BrianModelsError(f"{train!r} must have one sensor_size for all its recordings.")
    if any(kind.__module__.startswith("tonic.") for kind in type(train).__mro__):
        _warn_of_old_tonic(metadata.version("tonic"))
    camera, sides = Sensor(train.sensor_size[0], train.sensor_size[1], step, steps), []
    for name, recordings in [("training", train), ("test", test)]:
        rows, labels = [], []
        for index in range(len(recordings)):
            events, label = recordings[index]
            columns = getattr(events.dtype, "names", None) if hasattr(events, "dtype") else None
            if not columns or not {"x", "t"} <= set(columns):
                raise BrianModelsError(f"{recordings!r} must give raw events, with x and t.")
            y = events["y"] if "y" in columns else np.zeros_like(events["x"])
            rows.append(camera.row((events["x"], y, events["t"]), f"Recording {index}"))
            labels.append(label)
            progress(f"Reading {name} recordings", index + 1, len(recordings))
        sides.append(camera.samples(rows, labels))
    return camera.task(sides[0], sides[1], None)


def _warn_of_old_tonic(version: str) -> None:
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < _LEAST_TONIC:
        warnings.warn(
            f"With NumPy 2, tonic {version} can give wrong times, which put all of an SHD sample "
            f"into one step. Run: {as_typed('pip', 'install', 'tonic>=1.7')}",
            RuntimeWarning,
            stacklevel=3,
        )


def tonic_sets(name: str, folder: Path, download: bool) -> tuple["Dataset", "Dataset"]:
    """The training and test sets that tonic has under this name."""
    try:
        from tonic import datasets
    except ImportError as error:
        raise BrianModelsError(
            f"That needs tonic. In the clone: {install_command('tonic')}"
        ) from error
    if name not in datasets.__all__:
        raise unknown("data set of tonic", name, datasets.__all__)

    def refuse(self: object) -> None:
        raise BrianModelsError(
            f"{name} is not in {folder}. Pass `download=True` for tonic to fetch it."
        )

    kind = type(name, (getattr(datasets, name),), {} if download else {"download": refuse})
    try:
        return kind(str(folder), train=True), kind(str(folder), train=False)
    except TypeError as error:
        raise BrianModelsError(
            f"{name} has no training and test split. Make one, for events_from_tonic in Python."
        ) from error


def event_method(neuron: str | Model = "abn_lif", **values: Any) -> Method:
    """Give the settings for event-camera recordings: one hidden layer of 128, for 30 epochs.

    Parameters
    ----------
    neuron : str or Model, default "abn_lif"
        A model, or its name in the catalogue. "abn_lif" and "abn_srm" have Kachole et al.'s
        threshold. "fixed_lif", "fixed_srm", "adaptive_lif" and "adaptive_srm" are controls on the
        same membranes, whose threshold stays still, or jumps at each spike and decays. "dt1",
        "dt2" and "bdett" in place of "abn" give the paper's own baselines.
    **values : object
        Other settings of the `Method`, or parameters of the neuron, as `Method.with_parameters`
        takes them.

    Returns
    -------
    Method
        The settings, ready for `train_task`.

    Raises
    ------
    BrianModelsError
        If a name is unknown, or a value has the wrong unit or range.

    Examples
    --------
    >>> from protocols.tasks import event_method
    >>> method = event_method("adaptive_lif", hidden=64)
    >>> method.neuron.name, method.hidden
    ('adaptive_lif', (64,))
    """
    if isinstance(neuron, str):
        name = spelled_as_in("neuron", neuron, dict.fromkeys([*THRESHOLDS, *model_names()]))
        kind, _, membrane = name.partition("_")
        is_control = name in THRESHOLDS and kind in RULES
        neuron = with_threshold(membrane, kind) if is_control else get_model(name)
    method = Method(
        neuron=neuron,
        hidden=(128,),
        readout="mean",
        dropout=0.2,
        batch_size=50,
        epochs=30,
        augment=True,
        input_gain=4,
        score_gain=10,
    )
    method = method.with_parameters(**values)
    return method.with_parameters(statistics=method.statistics or statistics_of(method.neuron))
