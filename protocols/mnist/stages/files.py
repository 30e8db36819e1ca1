"""A run's folder, and the checks of what it holds."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from brianmodels.base.files import PathName, user_path
from brianmodels.storage.formats import MNIST_RUN
from brianmodels.storage.resuming import stored_settings
from brianmodels.storage.run_folder import RunFolder
from protocols.mnist.network.recipes.convolutional import ConvolutionalRecipe
from protocols.mnist.network.settings import STORED_CLASSES, Settings, as_in_version_1
from protocols.mnist.stages.state import NetworkState

NETWORK, START = "network.npz", "start.npz"
RECEPTIVE_FIELDS, CONFUSION = "receptive_fields.png", "confusion.png"
_NORM_ROUNDING = 1e-3


def run_folder(path: PathName) -> RunFolder:
    """The folder of a run, which need not exist yet."""
    return RunFolder(user_path(path), MNIST_RUN)


def read_settings(folder: RunFolder) -> Settings:
    """The settings with which the folder's run was started."""
    settings: Settings = stored_settings(folder, STORED_CLASSES)
    return as_in_version_1(settings) if folder.version() == 1 else settings


def weight_rows(settings: Settings) -> int:
    """The number of weights of one neuron or map."""
    recipe, shape = settings.recipe, settings.image_shape
    return recipe.inputs_for(shape) if isinstance(recipe, ConvolutionalRecipe) else math.prod(shape)


def check_arrays(
    settings: Settings, state: NetworkState, classes: np.ndarray, fitted: np.ndarray
) -> None:
    """Raise a plain ValueError for arrays that cannot be those of a network with these settings."""
    recipe, read_out = settings.recipe, settings.recipe.neurons
    if isinstance(recipe, ConvolutionalRecipe):
        read_out = recipe.features_for(settings.image_shape) + 1
    expected = [
        ("weights", state.weights, (weight_rows(settings), recipe.neurons)),
        ("class_responses", fitted, (len(classes), read_out)),
        *((n, values, (recipe.neurons,)) for n, values in {**state.memory, **state.drawn}.items()),
    ]
    for name, values, shape in expected:
        is_one_for_all = name in state.memory and not np.ndim(values)
        if np.shape(values) != shape and not is_one_for_all:
            raise ValueError(f"{name} should be shaped {shape}, not {np.shape(values)}")
        if not np.isfinite(values).all():
            raise ValueError(f"there is NaN or infinity in {name}")
    if not isinstance(recipe, ConvolutionalRecipe) and len(state.weights) == recipe.neurons:
        norms = [np.linalg.norm(state.weights, recipe.norm_order, axis) for axis in (0, 1)]
        columns, rows = (np.allclose(each, recipe.weight_norm, _NORM_ROUNDING) for each in norms)
        if rows and not columns:
            raise ValueError("the weights are transposed, and should be shaped (inputs, neurons)")


def write_network(
    folder: RunFolder,
    state: NetworkState,
    adaptation: Mapping[str, Any],
    labels: np.ndarray,
    classes: np.ndarray,
    fitted: np.ndarray,
) -> None:
    """Write the trained network with its read-out. The file keeps `adaptation` apart."""
    learned = {f"adaptation.{name}": np.asarray(values) for name, values in adaptation.items()}
    readout = {"labels": labels, "classes": classes, "class_responses": fitted}
    folder.write_arrays(NETWORK, state.arrays() | learned | readout)


def read_network(
    folder: RunFolder, settings: Settings
) -> tuple[NetworkState, np.ndarray, np.ndarray]:
    """The network's state, its classes and its fitted read-out, checked against the settings."""
    with folder.reading(NETWORK):
        arrays = folder.read_arrays(NETWORK)
        learned = {n: arrays[f"adaptation.{n}"] for n in settings.recipe.adaptation.learned}
        state = NetworkState.of_arrays(arrays)
        state = state._replace(memory={**state.memory, **learned})
        classes, fitted = arrays["classes"], arrays["class_responses"]
        check_arrays(settings, state, classes, fitted)
    return state, classes, fitted
