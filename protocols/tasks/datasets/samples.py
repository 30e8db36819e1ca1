"""Labelled sequences, and what training asks of a task."""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from brianmodels.base.errors import BrianModelsError

MAX_CLASSES = 1000
UNASKED = -1
_MAX_COUNT = np.iinfo(np.uint16).max
# Each use of a run's seed has a stream of its own.
_ORDER, _AUGMENTING = range(2)


class SequenceBatch(NamedTuple):
    """Samples that go through the network together."""

    inputs: np.ndarray  # (samples, steps, channels), float32
    labels: np.ndarray  # places in the task's classes
    window: np.ndarray | None = None  # (samples, steps): 1 where the answer is read


class QuestionBatch(NamedTuple):
    """Samples that each ask for several answers. An answer is the mean read-out over its span."""

    inputs: np.ndarray  # (samples, steps, channels)
    labels: np.ndarray  # (samples, questions), with UNASKED where a sample has fewer
    spans: np.ndarray  # (samples, questions, 2): the first step, and the one after the last
    all_or_nothing: bool = False  # whether a sample scores only if every answer is right


Batch = SequenceBatch | QuestionBatch


class Task(Protocol):
    """What training asks of a source of samples."""

    @property
    def name(self) -> str:
        """What a run calls the task."""

    @property
    def source(self) -> str | None:
        """Where its data came from, if from a file."""

    @property
    def channels(self) -> int:
        """The number of inputs at each step."""

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of the classes, in the order of the network's outputs."""

    @property
    def fingerprint(self) -> str:
        """A text that changes whenever the samples do."""

    def batches_in_epoch(self, size: int) -> int:
        """How many batches of this size lie between two validations."""

    def training_batch(self, size: int, seed: int, place: int, augment: bool) -> Batch:
        """The seed and the place in the run alone decide it."""

    def batches(self, side: str, size: int) -> Iterator[Batch]:
        """Those of "validation" or "test"."""


class Samples:
    """Sequences, each with a label. `len` counts them, and a slice or an index array selects some.

    Parameters
    ----------
    inputs : numpy.ndarray or scipy.sparse.csr_matrix
        Plain numbers shaped (samples, steps, channels). Spike counts may instead be a sparse
        matrix, with a row for each sample in which the steps follow one another.
    labels : array_like
        The class of each sample, as a number or a string.
    channels : int, optional
        The number of channels in a sparse matrix, by default 1. An array's shape gives its own.

    Raises
    ------
    BrianModelsError
        If the inputs have another shape or are not finite, or there is not one label a sample.

    Examples
    --------
    >>> import numpy as np
    >>> from protocols.tasks import Samples
    >>> samples = Samples(np.zeros((4, 30, 5)), ["yes", "no", "yes", "no"])
    >>> samples[:2].inputs.shape
    (2, 30, 5)
    """

    def __init__(
        self, inputs: np.ndarray | sparse.csr_matrix, labels: ArrayLike, channels: int | None = None
    ) -> None:
        if not sparse.issparse(inputs):
            inputs = np.asarray(inputs)
            if inputs.ndim != 3 or inputs.dtype.kind not in "buif":
                raise BrianModelsError(
                    f"Inputs must be numbers shaped (samples, steps, channels), not {inputs.shape}."
                )
            channels = inputs.shape[2]
            inputs = inputs.reshape(len(inputs), -1)
        self.rows: Any = inputs  # an array or a sparse matrix
        self.labels, self.channels = np.asarray(labels), int(channels or 1)
        if self.labels.shape != inputs.shape[:1] or not len(self.labels):
            raise BrianModelsError(
                f"There are {inputs.shape[0]} samples and {self.labels.size} labels."
            )
        if not np.isfinite(self._values).all():
            raise BrianModelsError("The inputs hold NaN or infinity.")

    @property
    def _values(self) -> np.ndarray:
        return np.asarray(self.rows.data if sparse.issparse(self.rows) else self.rows)

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, which: slice | np.ndarray) -> "Samples":
        part = object.__new__(Samples)
        part.rows, part.labels, part.channels = self.rows[which], self.labels[which], self.channels
        return part

    @property
    def inputs(self) -> np.ndarray:
        """The inputs as a new dense array of float32, shaped (samples, steps, channels)."""
        rows = self.rows.astype(np.float32)
        dense = rows.toarray() if sparse.issparse(rows) else rows
        return np.asarray(dense).reshape(len(self), -1, self.channels)

    def digest(self) -> bytes:
        """Work out a checksum of the inputs and labels.

        Returns
        -------
        bytes
            The 32 bytes of a SHA-256.
        """
        parts = [self._values, getattr(self.rows, "indices", np.zeros(0)).astype(np.int64)]
        digest = hashlib.sha256(repr(self.labels.tolist()).encode())
        for part in parts:
            digest.update(np.ascontiguousarray(part).data)
        return digest.digest()

    def __repr__(self) -> str:
        return f"<Samples: {len(self):,}, in {len(np.unique(self.labels))} classes>"


@dataclass(frozen=True, eq=False)
class TaskData:
    """A data set for `train_task`: samples to learn from, to choose the epoch on, and to report.

    Parameters
    ----------
    train : Samples
        The samples to learn from. Their labels are the classes, of which there are 2 to 1,000.
    validation : Samples
        The samples that decide when the learning rate falls, and which epoch is kept.
    test : Samples
        The samples on which the kept network is scored.
    name : str, default "own"
        What a run calls the task.
    source : str, optional
        Where the data was read from, to be kept with a run.
    augmented : callable, optional
        Given a batch's inputs and a NumPy generator, it returns changed inputs. Training uses it
        if the method has `augment`.
    split : str, default ""
        How the three sets were chosen, in words.

    Raises
    ------
    BrianModelsError
        If there are too few or too many classes, or if the validation or test samples are absent,
        have other channels, or have a class that no training sample has.

    Examples
    --------
    >>> import numpy as np
    >>> from protocols.tasks import Samples, TaskData
    >>> every = Samples(np.zeros((60, 30, 5)), np.arange(60) % 2)
    >>> data = TaskData(train=every[:40], validation=every[40:50], test=every[50:])
    >>> data.classes, data.channels
    (('0', '1'), 5)
    """

    train: Samples
    validation: Samples
    test: Samples
    name: str = "own"
    source: str | None = None
    augmented: Callable[[np.ndarray, np.random.Generator], np.ndarray] | None = None
    split: str = ""

    def __post_init__(self) -> None:
        if not 2 <= len(self.classes) <= MAX_CLASSES:
            raise BrianModelsError(
                f"Training needs 2 to {MAX_CLASSES:,} classes, and has {len(self.classes)}."
            )
        for side in ("validation", "test"):
            part = getattr(self, side)
            if not len(part) or part.channels != self.train.channels:
                raise BrianModelsError(
                    f"There are no {side} samples with {self.channels} channels."
                )
            strange = np.setdiff1d(part.labels, self._labels)
            if len(strange):
                raise BrianModelsError(
                    f"The class {strange[0]} has {side} samples, but none to train on."
                )

    @cached_property
    def _labels(self) -> np.ndarray:
        return np.unique(self.train.labels)

    @property
    def classes(self) -> tuple[str, ...]:
        """The training labels as strings, in the order of the network's outputs."""
        return tuple(map(str, self._labels))

    @property
    def channels(self) -> int:
        """The number of inputs at each step."""
        return self.train.channels

    @property
    def fingerprint(self) -> str:
        """The SHA-256 of all the samples as they are now, by which a run recognises its data."""
        parts = (self.train, self.validation, self.test)
        return hashlib.sha256(b"".join(part.digest() for part in parts)).hexdigest()

    def batches_in_epoch(self, size: int) -> int:
        """Count the training batches between one validation and the next.

        Parameters
        ----------
        size : int
            The most samples in a batch.

        Returns
        -------
        int
            The number of batches in one pass over the training samples.
        """
        return math.ceil(len(self.train) / size)

    def _batch(self, part: Samples) -> SequenceBatch:
        return SequenceBatch(part.inputs, np.searchsorted(self._labels, part.labels))

    def training_batch(self, size: int, seed: int, place: int, augment: bool) -> SequenceBatch:
        """Give one batch to learn from. The same arguments always give the same batch.

        Parameters
        ----------
        size : int
            The most samples in a batch. Each pass is shuffled, and shared evenly among its batches.
        seed : int
            The run's seed.
        place : int
            How many batches of the run came before this one.
        augment : bool
            Pass the inputs through `augmented`, if there is one.

        Returns
        -------
        SequenceBatch
            A named tuple of `inputs`, shaped (samples, steps, channels); `labels`, as places in
            `classes`; and `window`, which is None since every step counts.
        """
        count = self.batches_in_epoch(size)
        epoch, index = divmod(place, count)
        order = np.random.default_rng([seed, _ORDER, epoch]).permutation(len(self.train))
        batch = self._batch(self.train[np.array_split(order, count)[index]])
        if not (augment and self.augmented):
            return batch
        random = np.random.default_rng([seed, _AUGMENTING, place])
        return batch._replace(inputs=self.augmented(batch.inputs, random))

    def batches(self, side: str, size: int) -> Iterator[SequenceBatch]:
        """Go through the validation or test samples, which are the same each time.

        Parameters
        ----------
        side : {"validation", "test"}
            Which samples to give.
        size : int
            The most samples in a batch.

        Returns
        -------
        iterator of SequenceBatch
            Batches in the form that `training_batch` gives.
        """
        part = getattr(self, side)
        return (self._batch(part[first : first + size]) for first in range(0, len(part), size))


def held_out(count: int, share: float, seed: int = 0) -> np.ndarray:
    """True for a fixed random share of so many."""
    return np.random.default_rng(seed).permutation(count) < max(round(share * count), 1)


def binned(steps: np.ndarray, channels: np.ndarray, shape: tuple[int, int]) -> sparse.csr_matrix:
    """One sample's spike counts as a sparse row. Spikes after the last step are dropped."""
    kept = steps < shape[0]
    places, counts = np.unique(
        steps[kept].astype(np.int64) * shape[1] + channels[kept], return_counts=True
    )
    row = counts.clip(None, _MAX_COUNT).astype(np.uint16), places.astype(np.int32), [0, len(places)]
    return sparse.csr_matrix(row, shape=(1, shape[0] * shape[1]))


def shifted(sample: np.ndarray, by: Sequence[Any]) -> np.ndarray:
    """Moved along its axes, with zeros coming in."""
    result = np.zeros_like(sample)
    into = tuple(slice(max(k, 0), min(k, 0) or None) for k in by)
    result[into] = sample[tuple(slice(max(-k, 0), min(-k, 0) or None) for k in by)]
    return result
