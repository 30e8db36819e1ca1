"""A network's way through the training images."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from brianmodels.base.errors import DivergenceError, UnsupportedError
from brianmodels.codegen.compiler import find_compiler, how_to_get_a_compiler
from protocols.mnist.engines.brian.engines import BrianLearner
from protocols.mnist.engines.fused.convolution import ConvolutionalLayer
from protocols.mnist.engines.fused.engines import FusedLearner
from protocols.mnist.engines.interface import Learner
from protocols.mnist.network.recipes.convolutional import ConvolutionalRecipe
from protocols.mnist.network.settings import Settings
from protocols.mnist.network.variation import usable_weights, with_neuron_values
from protocols.mnist.stages.schedule import scheduled_batch
from protocols.mnist.stages.state import NetworkState, normalised
from protocols.mnist.stages.stimuli import Stimuli


class Snapshot(NamedTuple):
    """The network after so many training images, and so many excitatory spikes."""

    images: int
    spikes: int
    weights: np.ndarray
    adaptation: Mapping[str, Any]


def require_fused(settings: Settings, backend: str) -> None:
    """Refuse another back end for what only the generated kernels do."""
    is_convolutional = isinstance(settings.recipe, ConvolutionalRecipe)
    if backend != "fused" and (is_convolutional or settings.has_spikes):
        what = "a convolutional recipe" if is_convolutional else "spike trains"
        advice = "" if find_compiler() else f" {how_to_get_a_compiler()}"
        raise UnsupportedError(
            f"Only the fused back end, which needs a C++ compiler, runs {what}.{advice}"
        )


def make_learner(settings: Settings, start: NetworkState, threads: int) -> Learner:
    """The network on the run's back end, ready to learn."""
    require_fused(settings, settings.backend)
    recipe, seed, precision = settings.recipe, settings.variation_seed, settings.precision
    if isinstance(recipe, ConvolutionalRecipe):
        shape = settings.image_shape
        return ConvolutionalLayer(recipe, shape, start.weights, start.memory, 1, precision)
    weights = usable_weights(recipe, start.weights, seed)
    recipe = with_neuron_values(recipe, start.drawn)
    if settings.backend != "fused":
        return BrianLearner(recipe, weights, settings.backend, start.memory, seed)
    options = {"seed": seed, "recorded": settings.has_spikes}
    return FusedLearner(recipe, weights, threads, precision, memory=start.memory, **options)


def state_of(learner: Learner, settings: Settings, drawn: Mapping[str, np.ndarray]) -> NetworkState:
    """What the learner holds now, in arrays that further learning leaves alone."""
    weights = np.array(normalised(learner.weights(), settings.recipe))
    return NetworkState(weights, {n: v.copy() for n, v in learner.memory().items()}, drawn)


class Learning:
    """A learner and its images, as work that can be resumed."""

    def __init__(
        self,
        learner: Learner,
        settings: Settings,
        data: Stimuli,
        watch: Callable[[Snapshot], object] | None,
        every: int,
    ) -> None:
        self._learner, self._settings, self._data = learner, settings, data
        self._watch, self._every = watch, every
        self.state, self.restore = learner.state, learner.restore

    @property
    def done(self) -> int:
        """The images learned from so far."""
        return int(self._learner.totals[0])

    @property
    def setup_seconds(self) -> float:
        """The time that went on building and compiling."""
        return self._learner.setup_seconds

    def advance(self) -> None:
        """Learn from one batch, and call `watch` if its time has come."""
        learner, settings, done, every = self._learner, self._settings, self.done, self._every
        stop = min(done + learner.batch_size, settings.images, (done // every + 1) * every)
        learner.learn(scheduled_batch(self._data, settings, done, stop))
        if self._watch and stop % every == 0:
            weights, memory, _ = state_of(learner, settings, {})
            learned = {name: memory[name] for name in settings.recipe.adaptation.learned}
            spikes = int(learner.totals[2])
            self._watch(Snapshot(stop, spikes, weights, settings.recipe.with_units(learned)))

    def check(self) -> None:
        """Raise if the network has diverged."""
        if diverged := self._learner.diverged():
            raise DivergenceError(
                f"Within {self.done:,} images, {' and '.join(diverged[:3])} became NaN or "
                "infinite. Look for a division by zero or unbounded growth in the rule and the "
                "neuron; clip the weights, lower the learning rate, or use a smaller dt, "
                "and start again in a new folder."
            )
