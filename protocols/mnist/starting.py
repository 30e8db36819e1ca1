"""Starting a run from given weights, or from where another run ended."""

import warnings
import zipfile
from os import PathLike
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import PathName, require_file, user_path
from brianmodels.storage.run_folder import RunFolder
from protocols.mnist.network.components import head_start
from protocols.mnist.network.memory import lasting_variables
from protocols.mnist.network.recipes.named import AnyRecipe, get_recipe
from protocols.mnist.network.recipes.parts import GIVEN
from protocols.mnist.network.recipes.recipe import Recipe
from protocols.mnist.run import Run, load_run
from protocols.mnist.stages.files import START
from protocols.mnist.stages.state import NetworkState

_FLAT = 0.8  # the mean over the root mean square: 0.87 for uniform weights, and 0.4 for a digit
_NO_HEAD_START = (
    "The given weights look random. They get no head start, so a few neurons may take every image. "
    'Set start to "uniform" for random weights that do get one.'
)


class Start(NamedTuple):
    """A recipe that holds no weights, with the state that takes the place of its own start."""

    recipe: AnyRecipe
    state: NetworkState | None


def opened_start(start: Run | PathName | ArrayLike | None) -> Run | ArrayLike | None:
    """A path becomes the run in that folder, or the weights in that .npy or .npz file."""
    if not isinstance(start, str | PathLike):
        return start
    path = user_path(start)
    if path.is_dir():
        return load_run(path)
    require_file(path)
    try:
        loaded = np.load(path, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return loaded
        with loaded:
            return np.asarray(loaded[loaded.files[0] if len(loaded.files) == 1 else "weights"])
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise BrianModelsError(
            f"{path} must be a run's folder, a .npy file, or a .npz file with an array weights."
        ) from error


def default_recipe(start: Run | ArrayLike | None) -> AnyRecipe:
    """That of a run to start from, or else the usual one, in the size of any first weights."""
    if isinstance(start, Run):
        return start.settings.recipe
    if isinstance(start, np.ndarray) and start.ndim == 2:
        return get_recipe(neurons=start.shape[1])
    return get_recipe()


def chosen_start(recipe: AnyRecipe, start: Run | ArrayLike | None) -> Start:
    """From `start`, or else from the weights that the recipe holds, if it holds any."""
    if isinstance(start, Run):
        return _after(start, recipe)
    if start is not None:
        recipe = recipe.replace(start=start)
    if isinstance(recipe.start, str):
        return Start(recipe, None)
    if _need_a_head_start(recipe, recipe.start):
        warnings.warn(_NO_HEAD_START, RuntimeWarning, stacklevel=3)
    return Start(recipe.replace(start=GIVEN), NetworkState(recipe.start, {}, {}))


def _need_a_head_start(recipe: AnyRecipe, weights: np.ndarray) -> bool:
    """Whether the weights are about as flat as random ones, which this recipe would have helped."""
    if not isinstance(recipe, Recipe) or not recipe.replace(start="uniform")._has_head_start:
        return False
    means, sizes = weights.mean(axis=0), np.sqrt(np.square(weights).mean(axis=0))
    return bool(np.mean(means > _FLAT * sizes) > 0.5)


def _after(earlier: Run, recipe: AnyRecipe) -> Start:
    weights, memory, _ = earlier._state
    if recipe.neurons != earlier.settings.recipe.neurons:
        raise BrianModelsError(
            f"The run to start from has {weights.shape[1]:,} neurons, not {recipe.neurons:,}."
        )
    if head_start.VARIABLE not in memory or not isinstance(recipe.start, str):
        recipe = recipe.replace(start=GIVEN)
    lasting = lasting_variables(recipe)
    if afresh := [name for name in lasting if name not in memory]:
        message = f"The run to start from does not hold {' or '.join(afresh)}, which starts afresh."
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    kept = {name: memory[name] for name in lasting if name in memory}
    return Start(recipe, NetworkState(weights, kept, {}))


def stored_start(folder: RunFolder) -> NetworkState:
    """The state from which the folder's run began, if that was given."""
    with folder.reading(START):
        return NetworkState.of_arrays(folder.read_arrays(START))
