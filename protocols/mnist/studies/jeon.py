"""The networks that Jeon et al. trained, as runs of the recipe `jeon2022`."""

import math
import zipfile
from typing import Literal

import numpy as np

from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.base.files import PathName, user_path
from protocols.mnist.network.recipes.named import get_recipe
from protocols.mnist.network.settings import Settings
from protocols.mnist.run import Run

_IMAGE_SHAPE, _DIGITS = (28, 28), 10
_LEARNED = {"threshold": ("theta", "theta_V"), "sensory": ("sensitivity", "sensitivity")}


def load_jeon_network(
    path: PathName, adaptation: Literal["threshold", "sensory"], seed: int = 0
) -> Run:
    """Open a network that Jeon et al. trained on MNIST, as a run of the recipe `jeon2022`.

    Parameters
    ----------
    path : str or path
        A .npz file of `threshold_weights`, `threshold_labels` and `threshold_theta_V`, or of
        `sensory_weights`, `sensory_labels` and `sensory_sensitivity`.
    adaptation : {"threshold", "sensory"}
        Which of their two networks to read.
    seed : int, default 0
        Decides the input spikes when the network is tested.

    Returns
    -------
    Run
        It has no metrics: score it with `run.test(data)`.

    Raises
    ------
    BrianModelsError
        If the file cannot be read, or an array is missing or has the wrong shape.
    """
    if adaptation not in _LEARNED:
        raise unknown("adaptation", adaptation, _LEARNED)
    variable, stored = _LEARNED[adaptation]
    keys = [f"{adaptation}_{part}" for part in ("weights", "labels", stored)]
    try:
        with np.load(user_path(path), allow_pickle=False) as arrays:
            weights, labels, learned = (arrays[key] for key in keys)
    except (OSError, KeyError, ValueError, TypeError, zipfile.BadZipFile) as error:
        raise BrianModelsError(f"{path} must be a .npz of {', '.join(keys)}: {error}") from error
    recipe = get_recipe("jeon2022", adaptation, np.size(labels))
    recipe.check_weights(weights, math.prod(_IMAGE_SHAPE))
    if learned.shape != labels.shape:
        raise BrianModelsError(f"{keys[2]} in {path} must have one value for each neuron.")
    settings = Settings(
        recipe=recipe,
        images=0,
        label_images=0,
        test_images=0,
        seed=seed,
        backend="fused",
        precision="float32",
        validation=False,
        data=None,
        data_fingerprint="",
        image_shape=_IMAGE_SHAPE,
    )
    classes = np.arange(_DIGITS)
    members = (labels == classes[:, None]).astype(float)
    return Run(settings, weights, recipe.with_units({variable: learned}), classes, members, {})
