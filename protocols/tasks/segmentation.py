"""Naming the source of each event, in scenes that are made by overlaying recordings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from brianmodels.base.errors import BrianModelsError
from brianmodels.model import Model
from protocols.tasks.datasets.samples import Samples, SequenceBatch, TaskData
from protocols.tasks.datasets.trials import DrawnTask
from protocols.tasks.events import event_method
from protocols.tasks.trainer.method import Method

_POOL, _BLOCKS = 2, 12  # the network sees so many blocks across, each so many pixels wide
_VIEW = _POOL * _BLOCKS
_BEFORE, _AFTER = 20, 4  # the steps around an event that it sees; it answers in the last 2 * _AFTER
_ROOM = 2  # a scene's side, in sides of a recording
_EVENTS_OF_A_SCENE = 16


class Condition(NamedTuple):
    """How scenes are made. `noise` is a share of the recordings' events."""

    objects: tuple[int, int] = (2, 4)
    noise: float = 0.1
    kept: float = 1.0
    speed: float = 1.0


CONDITIONS = {
    "as trained": Condition(),
    "6 to 8 objects": Condition(objects=(6, 8)),
    "five times the noise": Condition(noise=0.5),
    "half the events": Condition(kept=0.5),
    "a quarter of the events": Condition(kept=0.25),
    "half the speed": Condition(speed=0.5),
    "twice the speed": Condition(speed=2.0),
}


@dataclass(frozen=True, eq=False)
class Segmentation(DrawnTask):
    """Label each event of a scene with the class of the recording that it came from, or as noise.

    A scene is 2 to 4 recordings at random places, with random events added. A sample is one event,
    drawn evenly from a scene. The network sees the 24 × 24 pixels around it in blocks of 2 × 2,
    from 20 steps before it until 4 after. This is not the ESD data of Kachole et al., so its scores
    cannot be compared with theirs.

    Parameters
    ----------
    recordings : TaskData
        What `load_events` gives. Each side's scenes are made from that side's recordings alone.
    condition : Condition, optional
        How the scenes are made. `conditions` has this task under each of the others.

    Raises
    ------
    BrianModelsError
        If the recordings are not counts of events from a square sensor.
    """

    recordings: TaskData
    condition: Condition = field(default_factory=Condition)
    name = "segmentation"
    channels = _BLOCKS**2
    _iterations_in_epoch = 100

    def __post_init__(self) -> None:
        data = self.recordings
        is_events = isinstance(data, TaskData) and sparse.issparse(data.train.rows)
        if not is_events or self._side**2 != data.channels:
            raise BrianModelsError("Give the recordings of a square sensor, from load_events.")

    @cached_property
    def _side(self) -> int:
        return math.isqrt(self.recordings.channels)

    @property
    def source(self) -> str | None:
        """Where the recordings came from."""
        return self.recordings.source

    @property
    def classes(self) -> tuple[str, ...]:
        """Those of the recordings, and last the noise."""
        return (*self.recordings.classes, "noise")

    @property
    def fingerprint(self) -> str:
        """A text that changes with the recordings or the condition."""
        return f"{self.recordings.fingerprint}, {self.condition}"

    @property
    def conditions(self) -> Mapping[str, "Segmentation"]:
        """This task with more clutter, fewer events or another speed, on which a run is scored."""
        return {name: replace(self, condition=each) for name, each in CONDITIONS.items()}

    def scene(self, random: np.random.Generator, side: str = "train") -> np.ndarray:
        """Make one scene.

        Parameters
        ----------
        random : numpy.random.Generator
            The source of all that varies.
        side : {"train", "validation", "test"}, default "train"
            Which recordings to use.

        Returns
        -------
        numpy.ndarray
            Four rows, with a column for each event: its step, y, x, and place in `classes`.
        """
        (least, most), noise, kept, speed = self.condition
        samples, steps, width = getattr(self.recordings, side), self._steps, self._width
        chosen = random.integers(len(samples), size=random.integers(least, most + 1))
        events = np.hstack([self._placed(samples, index, random) for index in chosen])
        events[0] = (events[0] + random.random(events.shape[1])) / speed
        events = events[:, events[0] < steps]
        count = math.ceil(noise * events.shape[1]) + 1
        stray = random.integers([[steps], [width], [width]], size=(3, count))
        events = np.hstack([events, np.vstack([stray, np.full(count, len(self.classes) - 1)])])
        is_kept = np.less(random.random(events.shape[1]), kept)
        is_kept[-1] = True  # so that no scene is empty
        return events[:, is_kept]

    @property
    def _steps(self) -> int:
        return int(self.recordings.train.rows.shape[1] // self.recordings.channels)

    @property
    def _width(self) -> int:
        return math.ceil(_ROOM * self._side)

    def _placed(self, samples: Samples, index: int, random: np.random.Generator) -> np.ndarray:
        rows = samples.rows
        own = slice(*rows.indptr[index : index + 2])
        cells = np.repeat(rows.indices[own], rows.data[own])
        step, y, x = np.unravel_index(cells, (self._steps, self._side, self._side))
        down, right = random.integers(self._width - self._side + 1, size=2)
        label = self.recordings.classes.index(str(samples.labels[index]))
        return np.stack([step, y + down, x + right, np.full_like(step, label)])

    def _counts_in_blocks(self, step: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The events in the block that starts at each pixel, with margins for the view."""
        side, steps = self._width + _VIEW, self._steps + _BEFORE + _AFTER
        cells = ((step + _BEFORE) * side + y + _VIEW // 2) * side + x + _VIEW // 2
        counts = np.zeros(steps * side * side, np.uint8)
        for up, left in np.ndindex(_POOL, _POOL):
            np.add.at(counts, cells - up * side - left, np.uint8(1))
        return counts.reshape(steps, side, side)

    def trials(self, count: int, random: np.random.Generator, side: str = "train") -> SequenceBatch:
        """Draw events from new scenes.

        Parameters
        ----------
        count : int
            The number of events.
        random : numpy.random.Generator
            The source of all that varies.
        side : {"train", "validation", "test"}, default "train"
            Which recordings to use.

        Returns
        -------
        SequenceBatch
            A named tuple of `inputs`, the counts around each event; `labels`, its source; and
            `window`, which is 1 in the steps near it.
        """
        views: list[np.ndarray] = []
        labels = []
        while len(views) < count:
            events = self.scene(random, side)
            blocks = self._counts_in_blocks(*events[:3])
            wanted = min(_EVENTS_OF_A_SCENE, count - len(views))
            for step, y, x, source in random.choice(events.T, wanted):
                moments = blocks[step : step + _BEFORE + _AFTER]
                views.append(moments[:, y : y + _VIEW : _POOL, x : x + _VIEW : _POOL])
                labels.append(source)
        window = np.zeros((count, _BEFORE + _AFTER), np.float32)
        window[:, -2 * _AFTER :] = 1
        inputs = np.stack(views).reshape(count, -1, self.channels)
        return SequenceBatch(inputs, np.array(labels), window)

    def _held_out_trials(self, count: int, random: np.random.Generator, side: str) -> SequenceBatch:
        return self.trials(count, random, side)


def segmentation_method(neuron: str | Model = "abn_lif", **values: Any) -> Method:
    """Give the settings for `Segmentation`: one hidden layer of 128, for 2,000 batches.

    Parameters
    ----------
    neuron : str or Model, default "abn_lif"
        As for `event_method`.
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
    >>> from protocols.tasks import segmentation_method
    >>> segmentation_method("bdett_lif").neuron.name
    'bdett_lif'
    """
    own = {"batch_size": 128, "epochs": 20, "decay_every": 4, "dropout": 0, "augment": False}
    own |= {"input_gain": 12, "score_gain": 5}
    return event_method(neuron, **own).with_parameters(**values)
