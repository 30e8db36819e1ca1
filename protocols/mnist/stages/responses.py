"""Showing images to a network that has stopped learning."""

from collections.abc import Iterator

import numpy as np

from brianmodels.base.progress import Progress
from protocols.mnist.engines.brian.engines import BrianLearner, BrianResponder
from protocols.mnist.engines.fused.convolution import ConvolutionalLayer
from protocols.mnist.engines.fused.engines import FusedResponder
from protocols.mnist.engines.interface import (
    ImageBatch,
    Learner,
    Responder,
    Responses,
    usable_threads,
)
from protocols.mnist.network.recipes.convolutional import ConvolutionalRecipe
from protocols.mnist.network.settings import Settings
from protocols.mnist.network.variation import with_neuron_values
from protocols.mnist.stages.learning import require_fused
from protocols.mnist.stages.state import NetworkState
from protocols.mnist.stages.stimuli import Stimuli, batch_of


def make_responder(
    settings: Settings,
    state: NetworkState,
    backend: str,
    threads: int,
    learner: Learner | None = None,
) -> Responder:
    """The trained network on a back end, ready to be shown images.

    With the `learner` of the same run, a back end that compiles does not do so again.
    """
    require_fused(settings, backend)
    recipe, weights, threads = settings.recipe, state.weights, usable_threads(threads)
    adaptation = {name: state.memory[name] for name in recipe.adaptation.learned}
    if isinstance(recipe, ConvolutionalRecipe):
        shape = settings.image_shape
        return ConvolutionalLayer(recipe, shape, weights, adaptation, threads, settings.precision)
    recipe, seed = with_neuron_values(recipe.in_tests, state.drawn), settings.variation_seed
    if backend != "fused":
        shared = learner if isinstance(learner, BrianLearner) else None
        return BrianResponder(recipe, weights, adaptation, backend, seed, shared)
    options = {"seed": seed, "recorded": settings.has_spikes}
    return FusedResponder(recipe, weights, adaptation, threads, settings.precision, **options)


def seeded_batch(stimuli: Stimuli, part: slice, seed: int) -> ImageBatch:
    """An image's input spikes follow from its pixels, so its answer is the same in any company."""
    flat = stimuli.pixels[part].reshape(part.stop - part.start, -1)
    mixers = np.random.SeedSequence([seed, flat.shape[1]]).generate_state(flat.shape[1], np.uint64)
    return batch_of(stimuli, part, flat @ mixers)


def responses_to(
    responder: Responder, stimuli: Stimuli, seed: int, stage: str, progress: Progress
) -> Iterator[tuple[slice, Responses]]:
    """The responses batch by batch, since all of them at once can outgrow memory."""
    progress(stage, 0, len(stimuli))
    for start in range(0, len(stimuli), responder.batch_size):
        part = slice(start, min(start + responder.batch_size, len(stimuli)))
        yield part, responder.respond(seeded_batch(stimuli, part, seed))
        progress(stage, part.stop, len(stimuli))
