"""Labelled samples of three kinds: images, rows of features, and spike trains."""

import copy
import math
from collections.abc import Iterable, Iterator
from typing import ClassVar, Self

import numpy as np
from brian2 import Quantity, second
from numpy.typing import ArrayLike

from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.base.quantities import with_dimensions
from protocols.mnist.data.labels import as_labels
from protocols.mnist.data.pixels import WHITE, as_pixels, has_length_of_a_picture

MAX_SPIKES, MAX_SPIKING_INPUTS = 400_000_000, 65_536
_SPIKE = np.dtype([("input", np.uint16), ("time", np.float32)])


class Labelled:
    """What the three kinds share. Each of `_ARRAYS` has a row for each sample."""

    _ARRAYS: ClassVar[tuple[str, ...]]
    _KIND: ClassVar[str]
    labels: np.ndarray

    def _label(self, labels: ArrayLike, origin: str) -> None:
        self.labels = as_labels(labels, origin)
        if (count := len(getattr(self, self._ARRAYS[0]))) != len(self.labels):
            raise BrianModelsError(
                f"There are {count:,} {self._KIND} but {len(self.labels):,} labels in "
                f"{origin}. They must come from the same set."
            )

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, which: slice | np.ndarray) -> Self:
        part = copy.copy(self)
        for name in (*self._ARRAYS, "labels"):
            setattr(part, name, getattr(self, name)[which])
        return part

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one sample, such as (height, width) or (height, width, channels)."""
        return tuple(getattr(self, self._ARRAYS[0]).shape[1:])

    def _content(self) -> Iterator[bytes | memoryview]:
        yield np.ascontiguousarray(getattr(self, self._ARRAYS[0])).data
        is_text = self.labels.dtype.kind == "U"
        yield "\n".join(self.labels).encode() if is_text else self.labels.astype("<i8").tobytes()

    def __repr__(self) -> str:
        size, classes = " × ".join(map(str, self.shape)), len(np.unique(self.labels))
        unit = {"images": "pixels", "rows": "features"}.get(self._KIND, "inputs")
        return f"<{type(self).__name__}: {len(self):,} of {size} {unit}, in {classes} classes>"


class Images(Labelled):
    """Images, each with its class. `len` counts them, and a slice or an index array selects some.

    Parameters
    ----------
    pixels : array_like
        Grey levels on the scale 0-255 or 0-1, shaped (images, height, width). There may also be
        an axis of channels, last or second. Flat images are made square if their length allows.
    labels : array_like
        A name or a whole number for each image, or one-hot rows, with at most 1,000 classes.
    origin : str, default "the data"
        What error messages call these images.

    Attributes
    ----------
    pixels : numpy.ndarray
        The levels from 0 to 255 as uint8, with any channels last.
    labels : numpy.ndarray
        The classes as int64, or as text.

    Raises
    ------
    BrianModelsError
        If the pixels or labels have another form, or their numbers differ.

    Examples
    --------
    >>> import numpy as np
    >>> from protocols.mnist import Images
    >>> images = Images(np.ones((3, 784)), [7, 2, 1])
    >>> len(images), images.shape, int(images.pixels.max())
    (3, (28, 28), 255)
    """

    _ARRAYS, _KIND = ("pixels",), "images"

    def __init__(self, pixels: ArrayLike, labels: ArrayLike, origin: str = "the data") -> None:
        self.pixels = as_pixels(pixels, origin)
        self._label(labels, origin)


class Features(Labelled):
    """Rows of measurements, each with its class. The network sees them through a population code.

    Parameters
    ----------
    values : array_like
        Numbers on any scale, shaped (rows, features).
    labels : array_like
        A name or a whole number for each row, or one-hot rows, with at most 1,000 classes.
    origin : str, default "the data"
        What error messages call these rows.

    Attributes
    ----------
    values : numpy.ndarray
        The measurements as float64.
    labels : numpy.ndarray
        The classes as int64, or as text.

    Raises
    ------
    BrianModelsError
        If a value is missing or is no number, or the numbers of rows and labels differ.

    Examples
    --------
    >>> from protocols.mnist import Features
    >>> Features([[5.1, 3.5], [6.3, 2.9]], ["setosa", "virginica"])
    <Features: 2 of 2 features, in 2 classes>
    """

    _ARRAYS, _KIND = ("values",), "rows"
    _columns: tuple[str, ...] | None = None  # their names, if a file gave them

    def __init__(self, values: ArrayLike, labels: ArrayLike, origin: str = "the data") -> None:
        self.values = as_features(values, origin)
        self._label(labels, origin)


def as_features(values: ArrayLike, origin: str) -> np.ndarray:
    """Finite numbers as float64, shaped (rows, features)."""
    try:
        rows = np.array(values, float)
    except (TypeError, ValueError) as error:
        raise BrianModelsError(f"The features in {origin} must all be numbers: {error}") from error
    if rows.ndim != 2 or not rows.size:
        raise BrianModelsError(
            f"The features in {origin} must be shaped (rows, features), not {rows.shape}."
        )
    if len(missing := np.argwhere(~np.isfinite(rows))):
        row, column = missing[0] + 1
        raise BrianModelsError(
            f"Row {row} of {origin} has no finite value for feature {column}. Fill it in, or leave "
            "the row out."
        )
    return rows


class SpikeTrains(Labelled):
    """Recordings of input spikes, each with its class. The network is shown them as they are.

    Parameters
    ----------
    trains : iterable of (array_like, Quantity)
        For each recording, the number of each spike's input and each spike's time from the start,
        as a `SpikeGeneratorGroup` takes them. There may be 400 million spikes in all.
    labels : array_like
        A name or a whole number for each recording, or one-hot rows, with at most 1,000 classes.
    shape : int or tuple of int
        The number of inputs, up to 65,536, or the height and width of the sensor that they fill
        row by row.
    origin : str, default "the data"
        What error messages call these recordings.

    Attributes
    ----------
    trains : numpy.ndarray
        For each recording, an array with the fields `input`, and `time` in seconds.
    pixels : numpy.ndarray
        Each recording as a picture of its spike counts, in which the highest is 255.
    labels : numpy.ndarray
        The classes as int64, or as text.

    Raises
    ------
    BrianModelsError
        If an input or a time is out of range, or the numbers of recordings and labels differ.

    Examples
    --------
    >>> from brian2 import ms
    >>> from protocols.mnist import SpikeTrains
    >>> SpikeTrains([([0, 2], [1, 5] * ms), ([1], [3] * ms)], ["a", "b"], shape=3)
    <SpikeTrains: 2 of 1 × 3 inputs, in 2 classes>
    """

    _ARRAYS, _KIND = ("pixels", "trains"), "recordings"

    def __init__(
        self,
        trains: Iterable[tuple[ArrayLike, Quantity]],
        labels: ArrayLike,
        shape: int | tuple[int, ...],
        origin: str = "the data",
    ) -> None:
        given = shape if isinstance(shape, tuple | list) else (1, shape)
        sides = [whole_number("A side of `shape`", n, 1, MAX_SPIKING_INPUTS) for n in given]
        sides = [1, *sides] if len(sides) == 1 else sides
        inputs = whole_number("The number of inputs", math.prod(sides), 1, MAX_SPIKING_INPUTS)
        checked, total = [], 0
        for number, train in enumerate(trains, start=1):
            checked.append(_as_train(train, inputs, f"recording {number} of {origin}"))
            total += len(checked[-1])
            if total > MAX_SPIKES:
                raise BrianModelsError(f"{origin} is over the limit of {MAX_SPIKES:,} spikes.")
        if not checked:
            raise BrianModelsError(f"There are no recordings in {origin}.")
        self.trains = np.empty(len(checked), object)
        self.pixels = np.empty((len(checked), *sides), np.uint8)
        for index, spikes in enumerate(checked):
            counts = np.bincount(spikes["input"], minlength=inputs).reshape(sides)
            self.trains[index], self.pixels[index] = spikes, counts * WHITE // max(counts.max(), 1)
        self._label(labels, origin)

    def _content(self) -> Iterator[bytes | memoryview]:
        yield from super()._content()
        yield from (train.tobytes() for train in self.trains)


def _as_train(train: tuple[ArrayLike, Quantity], inputs: int, origin: str) -> np.ndarray:
    if not isinstance(train, tuple | list) or len(train) != 2:
        raise BrianModelsError(f"Expected the pair (inputs, times) as {origin}.")
    sources = np.asarray(train[0])
    if not sources.size and not np.size(train[1]):
        return np.empty(0, _SPIKE)
    times = np.asarray(with_dimensions(train[1], second.dim, f"The times in {origin}"))
    if sources.ndim != 1 or times.shape != sources.shape or sources.dtype.kind not in "uif":
        raise BrianModelsError(f"There must be one input's number for each time in {origin}.")
    if np.any((sources < 0) | (sources >= inputs) | (sources % 1 != 0)) or times.min() < 0:
        raise BrianModelsError(
            f"In {origin}, inputs must be numbered from 0 to {inputs - 1}, and no time be negative."
        )
    spikes = np.empty(len(sources), _SPIKE)
    spikes["input"], spikes["time"] = sources, times
    return spikes


Samples = Images | Features | SpikeTrains


def as_samples(
    inputs: ArrayLike, labels: ArrayLike, origin: str, features: bool | None = None
) -> Images | Features:
    """Unless `features` decides, a table is features if its numbers cannot be pixels."""
    if features:
        return Features(inputs, labels, origin)
    try:
        pixels = as_pixels(inputs, origin)
    except BrianModelsError:
        table = np.asarray(inputs)
        if features is None and table.ndim == 2 and not has_length_of_a_picture(table):
            return Features(table, labels, origin)
        raise
    return _with_pixels(pixels, labels, origin)


def _with_pixels(pixels: np.ndarray, labels: ArrayLike, origin: str) -> Images:
    images = object.__new__(Images)
    images.pixels = pixels
    images._label(labels, origin)
    return images


def with_pixels(samples: Labelled, pixels: np.ndarray) -> Images:
    """These samples' labels with other pixels, which must be uint8 already."""
    return _with_pixels(pixels, samples.labels, "the data")
