"""Networks trained by gradient. PyTorch is imported only where they are trained."""

from typing import Any

from brian2 import ms, volt

from brianmodels.jobs.job import Job
from brianmodels.jobs.workers import Workers
from brianmodels.model import Model
from brianmodels.storage.records import from_json, to_json
from figures.experiments.experiment import Experiment, Rows, joined_tables
from figures.sources import DIGITS, NMNIST, Sources
from protocols.tasks.events import THRESHOLDS, event_method, load_events
from protocols.tasks.speech import load_speech, speech_method
from protocols.tasks.store_recall import StoreRecall, store_recall_method
from protocols.tasks.trainer.method import Method

_COLUMNS = {
    "fd-cAdLIF": ("cadlif", "fixed"),
    "d-cAdLIF": ("cadlif", "learned"),
    "d-AdLIF": ("adlif", "learned"),
    "d-LIF": ("lif", "learned"),
    "cAdLIF": ("cadlif", "none"),
    "AdLIF": ("adlif", "none"),
    "LIF": ("lif", "none"),
}
_TERMS = {"MG": "k_1", "TRG": "k_2", "SE": "k_3"}


def rows_of_run(task: Any, name: str, method: Any, seed: int) -> list[Rows]:
    """The run's scores, its validation accuracy by epoch, and any measures of homeostasis."""
    from brianmodels.gradient.native import keep_freed_memory
    from protocols.tasks.trainer.training import train_task

    keep_freed_memory()  # a job has a process of its own
    metrics = train_task(from_json(method, (Method, Model)), task, seed=seed).metrics
    own = {"network": name, "seed": seed}
    scores = {key: value for key, value in metrics.items() if isinstance(value, int | float)}
    curve = enumerate(metrics["history"]["validation_accuracy"], 1)
    return [
        [own | scores],
        [own | {"epoch": epoch, "validation_accuracy": accuracy} for epoch, accuracy in curve],
        [own | row for row in metrics.get("homeostasis", ())],
    ]


def _trained(methods: dict[str, Method], task: Any, seeds: int, workers: Workers) -> list[Rows]:
    fingerprint = task.fingerprint
    jobs = [
        Job(
            f"{name}, seed {seed}",
            rows_of_run,
            {"name": name, "method": to_json(method), "seed": seed},
            task,
            fingerprint,
        )
        for name, method in methods.items()
        for seed in range(seeds)
    ]
    return joined_tables(jobs, workers)


def _speech(sources: Sources, workers: Workers) -> list[Rows]:
    methods = {name: speech_method(*choice) for name, choice in _COLUMNS.items()}
    return _trained(methods, load_speech(sources.path(DIGITS)), 3, workers)[:1]


def _store_recall(sources: Sources, workers: Workers) -> list[Rows]:
    methods = {name: store_recall_method(name) for name in ("dexat", "alif", "lif")}
    # The review's slower variant, with the same jump at a spike.
    methods["dexat, 500 ms"] = methods["dexat"].with_parameters(tau_2=500 * ms, beta_2=30 * volt)
    return _trained(methods, StoreRecall(), 5, workers)[:2]


def _events(sources: Sources, workers: Workers) -> list[Rows]:
    methods = {name: event_method(name) for name in THRESHOLDS}
    methods |= {
        f"abn_lif without {t}": event_method("abn_lif", **{k: 0}) for t, k in _TERMS.items()
    }
    return _trained(methods, load_events(sources.path(NMNIST)), 3, workers)[::2]


SPEECH = Experiment(("speech",), _speech, "0-2", 40)
STORE_RECALL = Experiment(("store_recall", "store_recall_curves"), _store_recall, "0-4", 25)
EVENTS = Experiment(("events", "homeostasis"), _events, "0-2", 14)
