"""Samples to learn from and samples to test on, from arrays, files or a download."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.progress import Progress, silent
from protocols.mnist.data.labels import class_numbers
from protocols.mnist.data.notices import say
from protocols.mnist.data.pixels import has_light_background, without_background
from protocols.mnist.data.readers.class_folders import Sides
from protocols.mnist.data.samples import (
    Features,
    Images,
    Labelled,
    Samples,
    as_samples,
    with_pixels,
)
from protocols.mnist.data.sources import Reading, kind_of, locate, read_sides
from protocols.mnist.data.sources import Source as Source

_VALIDATION_PARTS = 6  # of which the last is held out
_TEST_PARTS = 5  # of data that has no test set, one part becomes that
_NEARLY_BLACK = 20  # the grey level up to which a background does little harm
_KEEP_THEM = " To keep them as they are, pass `remove_background=False`."
# The kinds of source to which each option applies.
_APPLIES_TO = {
    "label_column": ("table",),
    "columns": ("table",),
    "features": ("table", "npz"),
    "size": ("folders",),
    "colour": ("folders",),
}


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples to learn from, and samples to test on.

    Parameters
    ----------
    train, test : Images, Features, SpikeTrains or tuple
        Both are of one kind. A pair (inputs, labels) becomes `Images`, unless the inputs are a
        table whose numbers cannot be pixels. That becomes `Features`.
    source : str, optional
        What `load_dataset` would need to read the samples again. A run keeps it for later tests.
    reading : Reading, optional
        The options with which `load_dataset` read them.

    Raises
    ------
    BrianModelsError
        If the test samples have another shape, or a class that no training sample has.

    Examples
    --------
    >>> import numpy as np
    >>> from protocols.mnist import Dataset
    >>> pixels, labels = np.random.default_rng(0).random((80, 8, 8)), np.arange(80) % 2
    >>> data = Dataset((pixels[:60], labels[:60]), (pixels[60:], labels[60:]))
    >>> len(data.test), len(data.validation().test)
    (20, 10)
    """

    train: Samples
    test: Samples
    source: str | None = None
    reading: Reading = field(default_factory=Reading)

    def __post_init__(self) -> None:
        for split in ("train", "test"):
            part = getattr(self, split)
            if not isinstance(part, Labelled):
                if not isinstance(part, tuple | list) or len(part) != 2:
                    raise BrianModelsError(f"`{split}` must be Images, or (pixels, labels).")
                features = isinstance(self.train, Features) if split == "test" else None
                inputs, labels = part
                object.__setattr__(self, split, as_samples(inputs, labels, f"`{split}`", features))
        if type(self.train) is not type(self.test):
            kinds = f"{type(self.train).__name__} and {type(self.test).__name__}"
            raise BrianModelsError(f"`train` and `test` must be of one kind, but are {kinds}.")
        check_shape(self.test.shape, self.train.shape)
        class_numbers(self.test.labels, np.unique(self.train.labels))

    def validation(self) -> "Dataset":
        """Hold out the last sixth of the training images, for tuning without the test images.

        Returns
        -------
        Dataset
            The first five sixths as `train`, and the last as `test`.

        Raises
        ------
        BrianModelsError
            If there are under six images, or a class occurs only in the last sixth.
        """
        cut = len(self.train) - len(self.train) // _VALIDATION_PARTS
        if cut == len(self.train) or set(self.train.labels[cut:]) - set(self.train.labels[:cut]):
            raise BrianModelsError(
                "Cannot hold out the last sixth of the training images: there are too few, or "
                "they are sorted by class. Shuffle them first."
            )
        return replace(self, train=self.train[:cut], test=self.train[cut:])

    def fingerprint(self) -> str:
        """Work out a checksum by which a run recognises its data.

        Returns
        -------
        str
            The SHA-256 of all pixels and labels, in hexadecimal.
        """
        digest = hashlib.sha256()
        for part in (self.train, self.test):
            for content in part._content():
                digest.update(content)
        return digest.hexdigest()


def check_shape(shape: tuple[int, ...], expected: tuple[int, ...]) -> None:
    """Refuse images whose shape is not that of the training images."""
    if shape != expected:
        found, wanted = (" × ".join(map(str, sides)) for sides in (shape, expected))
        raise BrianModelsError(f"These images are {found}, but the training images are {wanted}.")


def load_dataset(
    source: Source = None,
    progress: Progress = silent,
    *,
    label_column: str | int | None = None,
    features: bool | None = None,
    size: int | tuple[int, int] | None = None,
    colour: bool = False,
    remove_background: bool | None = None,
    columns: Sequence[str] | None = None,
) -> Dataset:
    """Read labelled images, a table of features, or the recordings of an event camera.

    Data with no test set is split: a fixed fifth of each class is held out. Warnings say so, and
    name whatever else is guessed, changed or left out.

    Parameters
    ----------
    source : str or path-like, optional
        A folder, zip or tar with a folder of pictures or of N-MNIST's files for each class; a CSV
        file, or a folder with one for training and one for testing; a folder of IDX files, or one
        file of the set; a .npz file with `x_train`, `y_train`, `x_test` and `y_test`; "sample",
        for the part of MNIST that comes with the package; or "mnist" or "fashion-mnist", which
        are downloaded once. By default it is MNIST.
    progress : callable, optional
        Called with a stage's name, how much of it is done, and its size.
    label_column : str or int, optional
        The name of a table's column of classes, or its number from 1. By default it is found.
    features : bool, optional
        Whether a table's rows are measurements and not pixels. By default, a CSV file's rows are
        pixels if they fill a square of at least 7 × 7, on the scale 0-255 or 0-1.
    size : int or tuple of int, optional
        The side, or the height and width, to which pictures are stretched, up to 256. By default
        it is 28, unless most pictures have one size of up to 64.
    colour : bool, default False
        Keep the three colours of picture files.
    remove_background : bool, optional
        Replace each pixel by its difference from the picture's edge, which makes dark on light
        into light on dark. By default that is done if the pictures have plain, light backgrounds.
    columns : sequence of str, optional
        The names of the columns of a table that the network is to see. By default it sees all
        that hold numbers. A run finds them by these names in other tables too.

    Returns
    -------
    Dataset
        The training and test samples. Those from IDX and .npz files keep their order, and the
        others are shuffled in a fixed way.

    Raises
    ------
    BrianModelsError
        If the data is absent, damaged or in another form, or the download fails.

    Examples
    --------
    >>> from protocols.mnist import load_dataset
    >>> load_dataset("sample").train.shape
    (28, 28)
    """
    reading = Reading(label_column, features, size, colour, remove_background, columns)  # type: ignore[arg-type]
    path, name = locate(source, progress)
    kind = kind_of(path)
    for option, kinds in _APPLIES_TO.items():
        if getattr(reading, option) != getattr(Reading, option) and kind not in kinds:
            say(f"`{option}` has no effect on the data in {path}.")
    sides = read_sides(path, reading, ("train", "test"), progress)
    if kind in ("table", "folders"):
        sides = {side: _shuffled(samples) for side, samples in sides.items()}
    sides, reading = _on_dark(sides, reading, name, _KEEP_THEM)
    if reading.remove_background is None and any(map(_is_on_grey, sides.values())):
        say(
            f"Pictures in {name} have a grey background, which excites every neuron and can cost "
            "much accuracy. To make it black, pass `remove_background=True`."
        )
    if "test" not in sides:
        [whole] = sides.values()
        sides = _split(whole, name)
    if kind == "folders":
        reading = replace(reading, size=sides["train"].shape[:2])
    if kind == "table" and isinstance(sides["train"], Features):
        reading = replace(reading, columns=sides["train"]._columns)
    return Dataset(sides["train"], sides["test"], name, reading)


def load_test_samples(
    source: Source, reading: Reading, trained_on: str | None, progress: Progress = silent
) -> Samples:
    """The test samples of a source that may have no others.

    If it has no test set they are all of it, unless it is what the run was `trained_on`.
    """
    path, name = locate(source, progress)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* were made grey")  # the run has decided that
        sides, _ = _on_dark(read_sides(path, reading, ("test",), progress), reading, name, "")
    if kind_of(path) in ("table", "folders"):
        sides = {side: _shuffled(samples) for side, samples in sides.items()}
    if "test" not in sides and name == trained_on:
        sides = _split(next(iter(sides.values())), name)
    samples: Samples = sides["test"] if "test" in sides else next(iter(sides.values()))
    return samples


def _shuffled(samples: Samples) -> Samples:
    """By a checksum of each place, since NumPy does not promise to keep its random numbers."""
    keys = [hashlib.sha256(str(place).encode()).digest() for place in range(len(samples))]
    return samples[np.array(sorted(range(len(samples)), key=keys.__getitem__))]


def _on_dark(sides: Sides, reading: Reading, name: str, advice: str) -> tuple[Sides, Reading]:
    """The samples as the network needs them, and the reading with what was decided."""
    if not all(isinstance(samples, Images) for samples in sides.values()):
        return sides, reading
    remove = reading.remove_background
    if remove is None and any(has_light_background(part.pixels) for part in sides.values()):
        remove = True
        say(f"Pictures in {name} are dark on light, so they were inverted.{advice}")
    if remove:
        sides = {side: with_pixels(p, without_background(p.pixels)) for side, p in sides.items()}
    return sides, replace(reading, remove_background=remove)


def _is_on_grey(samples: Samples) -> bool:
    return isinstance(samples, Images) and has_light_background(samples.pixels, above=_NEARLY_BLACK)


def _split(samples: Samples, name: str) -> Sides:
    held = np.zeros(len(samples), bool)
    for label in np.unique(samples.labels):
        members = np.flatnonzero(samples.labels == label)
        held[members[1:][: round(len(members) / _TEST_PARTS)]] = True
    if not held.any():
        raise BrianModelsError(
            f"{name} has too few samples in each class to hold some out for a test."
        )
    say(
        f"{name} has no test set, so it was split: {np.sum(~held):,} samples to train on, and "
        f"{held.sum():,} to test on."
    )
    return {"train": samples[~held], "test": samples[held]}
