"""What to say when a run's accuracy cannot be trusted to be the network's best."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from brianmodels.codegen.state import after, constant_values, initial_state
from brianmodels.equations.language.expressions import RANDOM_FUNCTIONS
from brianmodels.equations.statements import step_of
from brianmodels.model import numerically_safe
from protocols.mnist.data.pixels import WHITE, has_light_background
from protocols.mnist.data.samples import Images
from protocols.mnist.network.recipes.recipe import Recipe
from protocols.mnist.network.settings import Settings
from protocols.mnist.stages.state import NetworkState
from protocols.mnist.stages.stimuli import Stimuli

_FAR = 3  # times more or fewer spikes than expected
_FAR_FOR_FEATURES = 5  # the rows of a table are more alike than pictures, and excite more neurons
_MOST_SHOWINGS, _MOST_UNANSWERED = 2.5, 0.1
_LEAST_GAIN = 0.2  # of the way from always giving the commonest class to no error
_LEAST_IMAGES = 30  # in a test from which any of this is concluded
_ERRORS_BELOW_CONTROL = 3  # standard errors
_FEW_PIXELS = 256
_INVERT = "Pass 255 - images, or load them with `remove_background=True`."


def _say(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=4)


def warn_of_light_background(
    stimuli: Stimuli, settings: Settings, state: NetworkState | None
) -> None:
    """Before training, or else with the state of a network that may be used to such images."""
    if not isinstance(stimuli, Images) or settings.code or not has_light_background(stimuli.pixels):
        return
    if state is not None and isinstance(settings.recipe, Recipe):
        field = state.weights.mean(axis=1).reshape(1, *settings.image_shape)
        if has_light_background((field * (WHITE / max(field.max(), 1e-30))).astype(np.uint8)):
            return
    _say(f"These images are dark on light, and the network needs light on dark. {_INVERT}")


def settling_spikes(recipe: Recipe, memory: Mapping[str, np.ndarray]) -> float | None:
    """The spikes an image at which the adaptation, as it stands, would neither rise nor fall."""
    neuron, dt = numerically_safe(recipe.learning_neuron), float(recipe.dt)
    step = step_of(neuron.dynamics)
    values = constant_values(neuron.parameters, recipe.neurons, dt, neuron.timed_arrays)
    values |= initial_state(neuron, recipe.neurons, dt) | dict(memory) | {"_step": 0.0}
    values |= dict.fromkeys(RANDOM_FUNCTIONS, lambda *_: 0.0)
    with np.errstate(all="ignore"):
        stepped, fired = after(step.update, values), after(step.reset, values)
        for name in recipe.adaptation.learned:
            drift, jump = stepped[name] - values[name], fired[name] - values[name]
            spikes = float(np.sum(-drift * recipe.period_steps / jump))
            if np.isfinite(spikes) and spikes > 0:
                return spikes
    return None


def _mend(settings: Settings, *, stronger: bool) -> str:
    recipe = settings.recipe
    assert isinstance(recipe, Recipe)
    rates = "rate_norm" if float(recipe.rate_norm) else "max_rate"
    change = "raise" if stronger else "lower"
    mend = f"Train on more images, so that it can settle, or {change} {rates}."
    return mend + _about_the_data(settings)


def _about_the_data(settings: Settings) -> str:
    """Any ways in which the data may not suit the recipe, each after a space."""
    recipe, advice = settings.recipe, ""
    if isinstance(recipe, Recipe) and not float(recipe.rate_norm) and not settings.has_spikes:
        advice += " The recipe tuned suits images of any size and brightness."
    are_pixels = not settings.code and not settings.has_spikes
    if are_pixels and np.prod(settings.image_shape) <= _FEW_PIXELS:
        advice += " If these are measurements and not pixels, pass them as Features, or give "
        advice += "`features=True`."
    return advice


def _firing_cautions(
    settings: Settings, state: NetworkState, scores: Mapping[str, Any]
) -> Iterator[str]:
    recipe = settings.recipe
    if not isinstance(recipe, Recipe):
        return
    showings = scores["test_showings_per_image"]
    spikes = scores["test_spikes_per_image"] / showings
    if showings > _MOST_SHOWINGS:
        yield (
            f"The network fires too little: an image needed {showings:.1f} showings on average. "
            + _mend(settings, stronger=True)
        )
        return
    set_point = settling_spikes(recipe, state.memory)
    far = _FAR_FOR_FEATURES if settings.code else _FAR
    # Retries hold the layer above a set point that is under min_spikes.
    if set_point and not set_point / far < spikes < far * max(set_point, 2 * recipe.min_spikes):
        yield (
            f"The network ends at {spikes:.3g} spikes an image, far from its set point of "
            f"{set_point:.3g}, which can cost much accuracy. "
            + _mend(settings, stronger=spikes < set_point)
        )


def _accuracy_cautions(scores: Mapping[str, Any], advice: str = "") -> Iterator[str]:
    images, accuracy = scores["test_images"], scores["accuracy"]
    if images < _LEAST_IMAGES:
        return
    by_class = np.sum(scores["confusion"], axis=1)
    commonest = by_class.max() / images
    if scores["unanswered"] > _MOST_UNANSWERED * images:
        yield f"No labelled neuron fired for {scores['unanswered']:,} of {images:,} images."
    elif accuracy < commonest + _LEAST_GAIN * (1 - commonest) and commonest < 1:
        yield (
            f"An accuracy of {100 * accuracy:.1f} % is little or no better than always giving the "
            f"commonest class ({100 * commonest:.1f} %). Check the labels and the receptive fields."
            + advice
        )
    untrained = scores.get("untrained_accuracy", 0)
    if untrained - accuracy > _ERRORS_BELOW_CONTROL * np.sqrt(
        2 * untrained * (1 - untrained) / images
    ):
        yield f"Learning lowered the accuracy from {100 * untrained:.1f} to {100 * accuracy:.1f} %."


def warn_after_training(
    settings: Settings, state: NetworkState, fitted: np.ndarray, scores: Mapping[str, Any]
) -> None:
    """Say why a new run's accuracy may be far below what the network could reach."""
    if not fitted.any():
        _say(
            "No neuron fired in labelling, so none has a class. The input may be blank or too "
            "faint, or the weights too weak. The recipe tuned suits images of any brightness."
        )
    elif settings.total_images:  # an untrained network is expected to be poor
        for message in _firing_cautions(settings, state, scores):
            _say(message)
        for message in _accuracy_cautions(scores, _about_the_data(settings)):
            _say(message)


def warn_after_test(scores: Mapping[str, Any], usual: Mapping[str, Any]) -> None:
    """Say if other images than the run's own do very differently from those."""
    if scores["test_images"] < _LEAST_IMAGES or not usual.get("test_spikes_per_image"):
        return
    spikes, expected = scores["test_spikes_per_image"], usual["test_spikes_per_image"]
    if not expected / _FAR < spikes < expected * _FAR:
        _say(
            f"These images draw {spikes:.3g} spikes each, and the run's own drew {expected:.3g}. "
            "They are probably not scaled or coloured as the training images were."
        )
    if not any(_accuracy_cautions(usual)):
        for message in _accuracy_cautions(scores):
            _say(message)
