"""What a run's seed decides: the first weights, and the image at each place in training."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from brianmodels.base.errors import BrianModelsError
from protocols.mnist.engines.interface import ImageBatch
from protocols.mnist.network.recipes.convolutional import ConvolutionalRecipe
from protocols.mnist.network.recipes.named import AnyRecipe
from protocols.mnist.network.settings import Settings
from protocols.mnist.stages.stimuli import Stimuli, batch_of

# Each use of a run's seed has a stream of its own.
_WEIGHTS, _ORDER, _SPIKES, READOUT_STREAM = 0, 1, 2, 4
# As in Diehl and Cook's code, a first weight is (a uniform number + the floor) * the scale.
_WEIGHT_FLOOR, _WEIGHT_SCALE = 0.01, 0.3
_NOISE_ON_IMAGES = 0.03
_LARGEST_SHARED_WEIGHT = 0.99  # the rule of the convolutional layer cannot move a weight of 1


def initial_weights(recipe: AnyRecipe, pixels: np.ndarray, seed: int) -> np.ndarray:
    """Shaped (inputs, neurons). They are normalised when the first image is shown."""
    random = np.random.default_rng([seed, _WEIGHTS])
    flat = pixels.reshape(len(pixels), -1)
    if isinstance(recipe, ConvolutionalRecipe):
        shape = (recipe.inputs_for(pixels.shape[1:]), recipe.neurons)
        return _normal(recipe, shape, random).clip(0.01, _LARGEST_SHARED_WEIGHT)
    if recipe.start == "uniform" and recipe.weight_spread:
        return _normal(recipe, (flat.shape[1], recipe.neurons), random)
    weights = random.random((flat.shape[1], recipe.neurons), dtype=np.float32)
    weights += _WEIGHT_FLOOR
    weights *= _WEIGHT_SCALE
    if recipe.start == "images":
        chosen = flat[np.resize(random.permutation(len(flat)), recipe.neurons)]
        # The noise tells apart neurons that got the same image, or a blank one.
        weights *= _NOISE_ON_IMAGES
        weights += chosen.T / np.maximum(chosen.max(axis=1), 1).astype(np.float32)
    return weights


def _normal(recipe: AnyRecipe, shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    shares = 1 + recipe.weight_spread * random.standard_normal(shape, np.float32)
    return np.asarray(recipe.first_weight * shares.clip(0))


@lru_cache(maxsize=2)
def shuffled_order(size: int, seed: int, epoch: int) -> np.ndarray:
    """The order of the images in one pass."""
    return np.random.default_rng([seed, _ORDER, epoch]).permutation(size)


def _in_passes(size: int, seed: int, places: np.ndarray) -> np.ndarray:
    epochs, offsets = np.divmod(places, size)
    chosen = [shuffled_order(size, seed, int(e))[offsets[epochs == e]] for e in np.unique(epochs)]
    return np.concatenate(chosen)


def _spike_seeds(seed: int, places: np.ndarray) -> np.ndarray:
    first_seed = np.random.SeedSequence([seed, _SPIKES]).generate_state(1, np.uint64)
    return np.asarray(first_seed + places.astype(np.uint64))


def training_batch(data: Stimuli, seed: int, start: int, stop: int) -> ImageBatch:
    """The images at these places in the run. A place alone decides its image and its spikes."""
    places = np.arange(start, stop)
    return batch_of(data, _in_passes(len(data), seed, places), _spike_seeds(seed, places))


def scheduled_batch(data: Stimuli, settings: Settings, start: int, stop: int) -> ImageBatch:
    """The same for a run that may continue another, or give each class an equal turn."""
    seed, earlier, order = settings.seed, settings.earlier_images, settings.class_order
    if order is None:
        return training_batch(data, seed, earlier + start, earlier + stop)
    places = np.arange(start, stop)
    turns, chosen = places * len(order) // settings.images, []
    for turn in np.unique(turns):
        members = np.flatnonzero(data.labels == order[turn])
        chosen.append(members[_in_passes(len(members), seed, earlier + places[turns == turn])])
    return batch_of(data, np.concatenate(chosen), _spike_seeds(seed, earlier + places))


def checked_class_order(
    order: Sequence[int | str] | str | None, labels: np.ndarray
) -> tuple[int | str, ...] | None:
    """The classes as the data spells them. "all" stands for each in turn."""
    classes = {str(label): label for label in np.unique(labels).tolist()}
    if order is None:
        return None
    if isinstance(order, str):
        order = list(classes) if order == "all" and order not in classes else [order]
    if not len(order) or any(str(name) not in classes for name in order):
        raise BrianModelsError(
            f"`class_order=` must list classes of the training data, such as "
            f"{', '.join(list(classes)[:5])}, not [{', '.join(map(str, order))}]."
        )
    return tuple(classes[str(name)] for name in order)
