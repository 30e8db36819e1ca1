"""A network's state between stages, and its arrays in a run's folder."""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from protocols.mnist.network.recipes.convolutional import ConvolutionalRecipe
from protocols.mnist.network.recipes.recipe import Recipe
from protocols.mnist.network.settings import Settings
from protocols.mnist.network.variation import neuron_values


class NetworkState(NamedTuple):
    """The weights, and by name the values that each neuron has learned or was drawn with."""

    weights: np.ndarray
    memory: Mapping[str, np.ndarray]
    drawn: Mapping[str, np.ndarray]

    def arrays(self) -> dict[str, np.ndarray]:
        """As a .npz file holds it."""
        arrays = {f"memory.{name}": values for name, values in sorted(self.memory.items())}
        arrays |= {f"drawn.{name}": values for name, values in sorted(self.drawn.items())}
        return {"weights": self.weights, **arrays}

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "NetworkState":
        """The inverse of `arrays`, which passes over any others."""

        def under(prefix: str) -> dict[str, np.ndarray]:
            return {n.removeprefix(prefix): a for n, a in arrays.items() if n.startswith(prefix)}

        return cls(arrays["weights"], under("memory."), under("drawn."))

    def fingerprint(self) -> str:
        """A checksum, by which a run that resumes recognises its start."""
        digest = hashlib.sha256()
        for values in self.arrays().values():
            digest.update(np.ascontiguousarray(values, "<f8").data)
        return digest.hexdigest()


def drawn_values(settings: Settings) -> dict[str, np.ndarray]:
    """The values in which the run's neurons differ."""
    if isinstance(settings.recipe, ConvolutionalRecipe):
        return {}
    return neuron_values(settings.recipe, settings.variation_seed)


def normalised(weights: np.ndarray, recipe: Recipe | ConvolutionalRecipe) -> np.ndarray:
    """As the next showing would have found them."""
    if isinstance(recipe, ConvolutionalRecipe) or not recipe.weight_norm:
        return weights
    norms = np.linalg.norm(weights, recipe.norm_order, axis=0)
    return weights * (recipe.weight_norm / np.where(norms > 0, norms, recipe.weight_norm))
