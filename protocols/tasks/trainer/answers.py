"""What a network answers to a batch, and how wrong that is."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from brianmodels.gradient import SpikingNetwork, eprop
from brianmodels.gradient.eligibility import UNREAD
from protocols.tasks.datasets.samples import UNASKED, Batch, QuestionBatch
from protocols.tasks.trainer.method import Method

import torch  # isort: skip (after brianmodels.gradient, which says how to install it)


def _on_device(array: np.ndarray, network: SpikingNetwork) -> torch.Tensor:
    return torch.as_tensor(array, device=network.synapses[0].weight.device)


def scores_by_span(
    network: SpikingNetwork, outputs: torch.Tensor, spans: torch.Tensor
) -> torch.Tensor:
    """What `network.scores` gives for each span, shaped (samples, questions, classes)."""
    counted = outputs.softmax(2) if network.readout == "softmax" else outputs
    so_far = torch.nn.functional.pad(counted.cumsum(1), (0, 0, 1, 0))
    first, last = spans.long().unbind(2)
    each = torch.arange(len(outputs), device=outputs.device)[:, None]
    sums = so_far[each, last] - so_far[each, first]
    return sums if network.readout == "softmax" else sums / (last - first).clamp(min=1)[..., None]


def _scores(network: SpikingNetwork, outputs: torch.Tensor, batch: Batch) -> torch.Tensor:
    """Shaped as the labels are, with a last axis for the classes."""
    if isinstance(batch, QuestionBatch):
        return scores_by_span(network, outputs, _on_device(batch.spans, network))
    window = None if batch.window is None else _on_device(batch.window, network)
    return network.scores(outputs, window)


def targets_by_step(batch: Batch) -> np.ndarray:
    """The right class at each step that is read, shaped (samples, steps)."""
    targets = np.full(batch.inputs.shape[:2], UNREAD)
    if isinstance(batch, QuestionBatch):
        for sample, question in np.argwhere(batch.labels != UNASKED):
            targets[sample, slice(*batch.spans[sample, question])] = batch.labels[sample, question]
        return targets
    is_read = True if batch.window is None else batch.window != 0
    np.copyto(targets, batch.labels[:, None], where=is_read)
    return targets


def loss_and_rates(
    network: SpikingNetwork, batch: Batch, method: Method, feedback: torch.Tensor | None
) -> tuple[torch.Tensor, list[torch.Tensor]]:
    """The mean cross-entropy, and for each hidden layer, its neurons' spikes per step."""
    inputs = _on_device(batch.inputs, network)
    if method.learning == "eprop":
        targets = _on_device(targets_by_step(batch), network)
        loss, own = eprop(network, inputs, targets, feedback=feedback, score_gain=method.score_gain)
        return loss, [own]
    rates, outputs = network.rates_and_outputs(inputs)
    scores = method.score_gain * _scores(network, outputs, batch)
    labels = _on_device(batch.labels, network).flatten()
    loss = torch.nn.functional.cross_entropy(scores.flatten(0, -2), labels, ignore_index=UNASKED)
    return loss, [each.mean(0) for each in rates]


class Evaluation(NamedTuple):
    """What a network did on some samples."""

    accuracy: float
    answer_accuracy: float  # it differs only where a sample must be wholly right
    rates: np.ndarray  # (samples, hidden neurons), in spikes per step
    steps: int
    input_total: float  # the sum of a sample's input, on average
    input_nonzero: float


@torch.no_grad()
def evaluate(network: SpikingNetwork, batches: Iterable[Batch]) -> Evaluation:
    """Run the network on some batches, without learning."""
    network.eval()
    wholly_right, right, asked, rates, inputs_seen = 0, 0, 0, [], np.zeros(2)
    for batch in batches:
        by_layer, outputs = network.rates_and_outputs(_on_device(batch.inputs, network))
        labels = batch.labels.reshape(len(outputs), -1)
        chosen = _scores(network, outputs, batch).argmax(-1).cpu().numpy().reshape(labels.shape)
        wholly_right += int(np.all((chosen == labels) | (labels == UNASKED), axis=1).sum())
        right += int(np.sum(chosen == labels))
        asked += int(np.sum(labels != UNASKED))
        rates.append(torch.cat(by_layer, 1).cpu().numpy())
        inputs_seen += float(batch.inputs.sum()), float(np.count_nonzero(batch.inputs))
    every = np.concatenate(rates)
    is_strict = isinstance(batch, QuestionBatch) and batch.all_or_nothing
    accuracy = wholly_right / len(every) if is_strict else right / asked
    total, nonzero = (inputs_seen / len(every)).tolist()
    return Evaluation(accuracy, right / asked, every, outputs.shape[1], total, nonzero)
