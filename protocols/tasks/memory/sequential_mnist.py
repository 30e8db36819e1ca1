"""Images shown one pixel in each step, as in Bellec et al. (2018)."""

from functools import cache

import numpy as np
from brian2 import ms

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import PathName
from brianmodels.base.progress import Progress, silent
from protocols.mnist.data.datasets import load_dataset
from protocols.mnist.data.samples import Images
from protocols.tasks.datasets.samples import Samples, SequenceBatch, TaskData, held_out
from protocols.tasks.memory.lsnn import Design

_LEVELS, _CUE_STEPS, _READ_STEPS = 40, 56, 28
_CHANNELS = 2 * _LEVELS + 1
_WHITE = 255
_VALIDATION_SHARE = 1 / 12  # 5,000 of MNIST's images


@cache
def _crossings() -> np.ndarray:
    """The spikes of a step, in a row for each pair of the levels passed before and after it."""
    before, after = np.indices((_LEVELS + 1, _LEVELS + 1)).reshape(2, -1, 1)
    was_above, is_above = before > np.arange(_LEVELS), after > np.arange(_LEVELS)
    no_cue = np.zeros_like(before)
    return np.hstack([is_above & ~was_above, was_above & ~is_above, no_cue]).astype(np.uint8)


def pixel_spikes(pixels: np.ndarray) -> np.ndarray:
    """From grey levels shaped (images, pixels), spikes shaped (images, pixels + 56, 81)."""
    passed = np.searchsorted(np.linspace(0, _WHITE - 1, _LEVELS), np.arange(_WHITE + 1))[pixels]
    pairs = np.pad(passed[:, :-1], [(0, 0), (1, 0)]) * (_LEVELS + 1) + passed
    spikes = _crossings().take(np.pad(pairs, [(0, 0), (0, _CUE_STEPS)]), axis=0)
    spikes[:, -_CUE_STEPS:, -1] = 1
    return spikes


class SequentialImages(TaskData):
    """Its samples hold grey levels, which become spikes one batch at a time."""

    dt = 1 * ms
    design = Design(
        neurons=220,
        adapting=100 / 220,
        v_th=0.01,
        beta=1.8,
        tau_a=700 * ms,
        t_ref=6 * ms,
        rate_cost=0.01,
        training={
            "batch_size": 64,
            "learning_rate": 0.003,
            "epochs": 12,
            "decay_every": 1,
            "rate_factor": 0.8,
        },
    )

    @property
    def channels(self) -> int:
        """One input for each level and direction, and the cue."""
        return _CHANNELS

    def _batch(self, part: Samples) -> SequenceBatch:
        spikes = pixel_spikes(part.rows)
        window = np.zeros(spikes.shape[:2], np.float32)
        window[:, -_READ_STEPS:] = 1
        return SequenceBatch(spikes, np.searchsorted(self._labels, part.labels), window)


def load_sequential_mnist(
    source: PathName | None = None, *, progress: Progress = silent
) -> SequentialImages:
    """Read MNIST, or other grey images, to be shown one pixel in each millisecond.

    Each of 40 grey levels has an input that spikes when the brightness rises past it, and one for
    when it falls. A last input then spikes for 56 steps, and the class is read in the last 28. A
    fixed random twelfth of the training images is held out for validation.

    Parameters
    ----------
    source : str or path-like, optional
        Any images that `protocols.mnist.load_dataset` reads, such as a folder of IDX files or
        "sample". By default it is MNIST, which is downloaded once.
    progress : callable, optional
        Called with a stage's name, how much of it is done, and its size.

    Returns
    -------
    TaskData
        The task, for `lsnn_method` and `train_task`.

    Raises
    ------
    BrianModelsError
        If the data is absent or damaged, or is not grey images.

    Examples
    --------
    >>> from protocols.tasks import load_sequential_mnist
    >>> next(load_sequential_mnist("sample").batches("test", 8)).inputs.shape
    (8, 840, 81)
    """
    data, sides = load_dataset(source, progress), []
    for images in (data.train, data.test):
        if not isinstance(images, Images) or len(images.shape) != 2:
            raise BrianModelsError(f"Sequential MNIST needs grey images, which {source} lacks.")
        sides.append(Samples(images.pixels.reshape(len(images), -1, 1), images.labels))
    train, test = sides
    held = held_out(len(train), _VALIDATION_SHARE)
    split = f"Validation: {held.sum():,} training images. Test: {len(test):,} images."
    return SequentialImages(
        train[~held], train[held], test, "sequential-mnist", data.source, split=split
    )
