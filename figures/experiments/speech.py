"""Deckers et al.'s networks on recorded words."""

from typing import TYPE_CHECKING, Any

import numpy as np

from brianmodels.jobs.workers import Workers
from figures.experiments.experiment import Experiment, Rows
from figures.experiments.gradient_runs import scores_of, tables_of_runs, trained
from figures.sources import COMMANDS, DIGITS, Sources
from protocols.tasks.speech import load_speech, speech_method

if TYPE_CHECKING:
    from protocols.tasks.trainer.run import TrainedRun

# The paper's AdLIF behaves as SpArch's does, and not as the equation that it prints.
_COLUMNS = {
    "fd-cAdLIF": ("cadlif", "fixed"),
    "d-cAdLIF": ("cadlif", "learned"),
    "d-AdLIF": ("sparch", "learned"),
    "d-LIF": ("lif", "learned"),
    "cAdLIF": ("cadlif", "none"),
    "AdLIF": ("sparch", "none"),
    "LIF": ("lif", "none"),
}
_OTHER_LONGEST_DELAYS = (3, 10)
_BINS = 20


def _shares(values: np.ndarray, edges: np.ndarray, **own: Any) -> list[dict[str, Any]]:
    counts, _ = np.histogram(values.clip(edges[0], edges[-1]), edges)
    middles = (edges[1:] + edges[:-1]) / 2
    return [
        own | {"value": value, "share": count / values.size}
        for value, count in zip(middles, counts, strict=True)
    ]


def _learned_values(run: "TrainedRun") -> Rows:
    """Histograms of each layer's parameters and delays."""
    method, rows = run.settings.method, []
    for depth, layer in enumerate(run.network.layers, 1):
        model = layer.trained_model()
        for name in method.trainable:
            lowest, highest = np.array(model.bounds[name], float)
            edges = np.linspace(lowest, highest, _BINS + 1)
            rows += _shares(np.asarray(model.parameters[name]), edges, layer=depth, learned=name)
    for depth, synapses in enumerate(run.network.synapses, 1):
        edges = np.arange(method.max_delay + 2) - 0.5
        rows += _shares(synapses.delay_steps.numpy(), edges, layer=depth, learned="delay")
    return [{"seed": run.settings.seed} | row for row in rows]


def scores_and_learned_values(task: Any, name: str, method: Any, seed: int) -> list[Rows]:
    """A run's scores, and for the full model, what it learned beside its weights."""
    run = trained(task, method, seed)
    return [[scores_of(run, name)], _learned_values(run) if name == "d-cAdLIF" else []]


def _digits(sources: Sources, workers: Workers) -> list[Rows]:
    methods = {name: speech_method(*choice) for name, choice in _COLUMNS.items()}
    methods["AdLIF as printed"] = speech_method("adlif")
    task = load_speech(sources.path(DIGITS))
    return tables_of_runs(methods, task, 5, workers, scores_and_learned_values)


def _commands(sources: Sources, workers: Workers) -> list[Rows]:
    methods = {name: speech_method(*choice) for name, choice in _COLUMNS.items()}
    methods["cAdLIF, 100 epochs"] = speech_method(epochs=100)
    return tables_of_runs(methods, load_speech(sources.path(COMMANDS)), 3, workers)[:1]


def _longest_delays(sources: Sources, workers: Workers) -> list[Rows]:
    methods = {
        str(steps): speech_method("cadlif", "learned", max_delay=steps)
        for steps in _OTHER_LONGEST_DELAYS
    }
    return tables_of_runs(methods, load_speech(sources.path(DIGITS)), 2, workers)[:1]


SPEECH = Experiment(("speech", "speech_learned"), _digits, "0-4", 50)
SPEECH_COMMANDS = Experiment(("speech_commands",), _commands, "0-2", 33)
LONGEST_DELAYS = Experiment(("longest_delays",), _longest_delays, "0-1", 8)
