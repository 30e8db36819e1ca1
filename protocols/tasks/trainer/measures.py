"""What a trained network costs, and how steady its firing is."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from brianmodels.analysis.operations import count_operations
from brianmodels.gradient import SpikingNetwork
from protocols.tasks.datasets.samples import Task
from protocols.tasks.trainer.answers import Evaluation, evaluate
from protocols.tasks.trainer.run import TrainedRun

_BATCH_SIZE = 128


def operations(network: SpikingNetwork, seen: Evaluation, graded: bool) -> dict[str, float]:
    """For one sample, with the normalising folded into the weights, and without the softmax.

    A spike costs an accumulate at each synapse that it reaches; a `graded` input, a multiply too.
    """
    neuron = count_operations(network.layers[0].model)
    sizes = [len(synapses.weight) for synapses in network.synapses]
    by_layer = np.split(seen.rates.mean(axis=0) * seen.steps, np.cumsum(sizes[:-2]))
    spikes = [float(counts.sum()) for counts in by_layer]
    arriving = (seen.input_nonzero if graded else seen.input_total) * sizes[0]
    targets = [
        after if layer.recurrent is None else after + layer.neurons
        for layer, after in zip(network.layers, sizes[1:], strict=True)
    ]
    updates = seen.steps * sum(sizes[:-1])
    own = (
        updates * (neuron.additions + len(network.layers[0].statistics))
        + sum(spikes) * neuron.per_spike
    )
    products = neuron.multiplications + neuron.divisions + neuron.functions
    return {
        "accumulates": arriving + float(np.dot(spikes, targets)) + own,
        "multiplies": (arriving if graded else 0.0) + updates * products,
    }


def _occluded(inputs: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A band of a quarter of the channels, which on a camera is a quarter of its rows."""
    hidden, changed = math.ceil(inputs.shape[2] / 4), inputs.copy()
    for sample in changed:
        first = random.integers(inputs.shape[2] - hidden + 1)
        sample[:, first : first + hidden] = 0
    return changed


def _halved(inputs: np.ndarray, random: np.random.Generator) -> np.ndarray:
    changed = inputs.copy()
    changed[inputs > 0] = random.binomial(inputs[inputs > 0].astype(int), 0.5)
    return changed


CONDITIONS: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "as recorded": lambda inputs, random: inputs,
    "half the events": _halved,
    "twice the events": lambda inputs, random: 2 * inputs,
    "occluded": _occluded,
}


def homeostasis(run: TrainedRun, task: Task, side: str = "test") -> list[dict[str, Any]]:
    """Measure how steady a trained network's firing is under changed input, as Kachole et al. do.

    The inputs should be counts of events. They are shown as recorded, with a random half of the
    events, with each event doubled, and with a quarter of the channels hidden.

    Parameters
    ----------
    run : TrainedRun
        The trained network.
    task : TaskData or StoreRecall
        The data to show it.
    side : {"test", "validation"}, default "test"
        Which of its samples to show.

    Returns
    -------
    list of dict
        One row for each `condition`, with the `accuracy` from 0 to 1, and three measures in spikes
        per neuron and step. `FR_m` is the mean rate. A sample's spread is the standard deviation
        of the rate over the neurons; `FR_m_std` is the mean of the spreads, and `FR_s_std` their
        standard deviation.
    """
    rows = []
    for condition, change in CONDITIONS.items():
        random = np.random.default_rng(0)
        batches = (
            batch._replace(inputs=change(batch.inputs, random))
            for batch in task.batches(side, _BATCH_SIZE)
        )
        rows.append(_row(condition, evaluate(run.network, batches)))
    return rows


def under_conditions(
    network: SpikingNetwork, tasks: Mapping[str, Task], side: str
) -> list[dict[str, Any]]:
    """The rows of `homeostasis`, for a task that has conditions of its own."""
    return [
        _row(name, evaluate(network, task.batches(side, _BATCH_SIZE)))
        for name, task in tasks.items()
    ]


def _row(condition: str, seen: Evaluation) -> dict[str, Any]:
    spreads = seen.rates.std(axis=1)
    return {
        "condition": condition,
        "accuracy": seen.accuracy,
        "FR_m": float(seen.rates.mean()),
        "FR_m_std": float(spreads.mean()),
        "FR_s_std": float(spreads.std()),
    }
