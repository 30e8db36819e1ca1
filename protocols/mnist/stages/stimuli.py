"""Samples as a run's network is shown them."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from brianmodels.base.errors import BrianModelsError
from protocols.mnist.data.datasets import check_shape
from protocols.mnist.data.pixels import as_pixels, without_opacity
from protocols.mnist.data.samples import (
    Features,
    Images,
    Labelled,
    Samples,
    SpikeTrains,
    as_features,
    with_pixels,
)
from protocols.mnist.engines.interface import ImageBatch
from protocols.mnist.network.recipes.recipe import Recipe
from protocols.mnist.network.settings import Settings

Stimuli = Images | SpikeTrains
_LATE_SHARE = 0.01  # of the spikes, which may come after a showing without a warning


def as_stimuli(samples: Samples, settings: Settings) -> Stimuli:
    """Features through the run's population code, and pictures without their opacity."""
    kind = SpikeTrains if settings.has_spikes else Features if settings.code else Images
    if not isinstance(samples, kind):
        raise BrianModelsError(
            f"This run was trained on {kind.__name__}, so it cannot take {type(samples).__name__}."
        )
    stimuli: Stimuli
    if isinstance(samples, Features):
        assert settings.code is not None
        stimuli = with_pixels(samples, settings.code.pixels(samples.values))
    elif isinstance(samples, Images) and settings.image_shape[2:] != (4,):
        stimuli = with_pixels(samples, without_opacity(samples.pixels))
    else:
        stimuli = samples
    check_shape(stimuli.shape, settings.image_shape)
    return stimuli


def unlabelled_stimuli(inputs: ArrayLike | Samples, settings: Settings) -> Stimuli:
    """The same for one image or row, or for many, with or without their labels."""
    if isinstance(inputs, Labelled):
        return as_stimuli(inputs, settings)
    if settings.has_spikes:
        raise BrianModelsError("This run was trained on spikes, so pass it SpikeTrains.")
    if settings.code:
        rows = as_features(np.atleast_2d(inputs), "the array")
        return as_stimuli(Features(rows, np.zeros(len(rows))), settings)
    images, shape = np.asarray(inputs), settings.image_shape
    if images.shape == shape or (images.ndim in (1, 2) and images.shape[-1] == np.prod(shape)):
        images = images.reshape(-1, *shape)
    elif shape[2:] == (3,) and images.shape == (*shape[:2], 4):
        images = images[None]
    pixels = as_pixels(images, "the array")
    return as_stimuli(Images(pixels, np.zeros(len(pixels))), settings)


def batch_of(stimuli: Stimuli, chosen: slice | np.ndarray, seeds: np.ndarray) -> ImageBatch:
    """Some of the stimuli, as a back end takes them."""
    pixels = stimuli.pixels[chosen]
    trains = stimuli.trains[chosen] if isinstance(stimuli, SpikeTrains) else None
    return ImageBatch(pixels.reshape(len(pixels), -1), seeds, trains)


def warn_of_unused_spikes(stimuli: Stimuli, settings: Settings) -> None:
    """Say what the recipe does not do with spikes that a user gives."""
    recipe, messages = settings.recipe, []
    if not isinstance(stimuli, SpikeTrains):
        return
    if not isinstance(recipe, Recipe):
        messages.append(f"{recipe.name} sees each recording as a picture of its spike counts.")
    else:
        shown = float(min(recipe.presentation, recipe.in_tests.presentation))
        late = sum(np.count_nonzero(train["time"] >= shown) for train in stimuli.trains)
        if (share := late / max(sum(map(len, stimuli.trains)), 1)) > _LATE_SHARE:
            messages.append(
                f"{share:.0%} of the spikes come after the {1000 * shown:g} ms of a showing, and "
                "are dropped. A longer presentation would keep them."
            )
        if recipe.coding != "poisson":
            messages.append(
                f"The coding {recipe.coding} has no effect, since the spikes are given."
            )
    for message in messages:
        warnings.warn(message, RuntimeWarning, stacklevel=3)
