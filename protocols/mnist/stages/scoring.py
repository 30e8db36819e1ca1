"""Fitting the read-out to labelled images, and scoring its answers."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from brianmodels.base.progress import Progress
from protocols.mnist.data.labels import class_numbers
from protocols.mnist.engines.interface import Responder
from protocols.mnist.network import readout
from protocols.mnist.network.recipes.convolutional import ConvolutionalRecipe
from protocols.mnist.network.settings import Settings
from protocols.mnist.network.softmax import class_scores, fit_softmax
from protocols.mnist.stages.responses import responses_to
from protocols.mnist.stages.schedule import READOUT_STREAM, shuffled_order
from protocols.mnist.stages.stimuli import Stimuli


class Answers(NamedTuple):
    """Each image's class by both votes, as an index, and the totals of the `Responses`."""

    votes: np.ndarray
    weighted: np.ndarray
    totals: np.ndarray


def fit_readout(
    responder: Responder, settings: Settings, data: Stimuli, classes: np.ndarray, progress: Progress
) -> np.ndarray:
    """Each neuron's mean response to each class, or the weights of a softmax regression."""
    recipe = settings.recipe
    shown = data[shuffled_order(len(data), settings.seed, 0)[: settings.label_images]]
    truth = class_numbers(shown.labels, classes)
    batches = responses_to(responder, shown, settings.seed, "Labelling", progress)
    if isinstance(recipe, ConvolutionalRecipe):
        features = sparse.vstack([responses.counts for _, responses in batches], "csr")
        random = np.random.default_rng([settings.seed, READOUT_STREAM])
        epochs, dropout = recipe.readout_epochs, recipe.readout_dropout
        return fit_softmax(features, truth, len(classes), epochs, dropout, random, progress)
    sums = np.zeros((len(classes), recipe.neurons))
    for part, responses in batches:
        by_wins = recipe.readout == "winner"
        counts = readout.winners(responses.counts) if by_wins else responses.counts
        images, neurons = np.nonzero(counts)
        np.add.at(sums, (truth[part][images], neurons), counts[images, neurons])
    return sums / np.maximum(np.bincount(truth, minlength=len(classes)), 1)[:, None]


def answers_to(
    responder: Responder, settings: Settings, fitted: np.ndarray, data: Stimuli, progress: Progress
) -> Answers:
    """Show each image, and read out its class with what `fit_readout` gave."""
    recipe = settings.recipe
    votes, weighted = np.empty((2, len(data)), np.int64)
    answers = Answers(votes, weighted, np.zeros(4, np.int64))
    for part, responses in responses_to(responder, data, settings.seed, "Testing", progress):
        if isinstance(recipe, ConvolutionalRecipe):
            best = class_scores(responses.counts, fitted).argmax(axis=1)
            answers.votes[part] = answers.weighted[part] = best
        else:
            answers.votes[part] = readout.VOTES[recipe.readout](responses.counts, fitted)
            answers.weighted[part] = readout.weighted_vote(responses.counts, fitted)
        answers.totals[:] += responses[1:]
    return answers


def scores_of(
    answers: Answers, settings: Settings, labels: np.ndarray, classes: np.ndarray
) -> dict[str, Any]:
    """The metrics of a test."""
    recipe, truth = settings.recipe, class_numbers(labels, classes)
    spikes, showings, inputs, inhibitory = (answers.totals / len(truth)).tolist()
    if isinstance(recipe, ConvolutionalRecipe):
        operations = inputs * recipe.window**2 * recipe.neurons + spikes * (recipe.neurons - 1)
    else:
        operations = inputs * recipe.neurons + spikes + inhibitory * (recipe.neurons - 1)
    return {
        "accuracy": float(np.mean(answers.votes == truth)),
        "weighted_accuracy": float(np.mean(answers.weighted == truth)),
        "test_images": len(truth),
        "unanswered": int(np.sum(answers.votes == readout.NONE)),
        "test_spikes_per_image": spikes,
        "test_showings_per_image": showings,
        "test_inhibitory_spikes_per_image": inhibitory,
        "test_input_spikes_per_image": inputs,
        "test_synaptic_operations_per_image": operations,
        "classes": classes.tolist(),
        "confusion": readout.confusion_matrix(truth, answers.votes, len(classes)).tolist(),
    }
