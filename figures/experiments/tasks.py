"""Networks that learn from event cameras, and SWAT."""

from typing import Any

from brianmodels.base.errors import BrianModelsError
from brianmodels.jobs.job import Job
from brianmodels.jobs.workers import Workers
from figures.experiments.experiment import Experiment, Rows, joined_tables
from figures.experiments.gradient_runs import scores_of, tables_of_runs, trained
from figures.sources import NMNIST, MissingDataError, Sources
from protocols.tasks.events import event_method, load_events
from protocols.tasks.segmentation import Segmentation, segmentation_method
from protocols.tasks.swat.cross_validation import swat_scores, wisconsin
from protocols.tasks.thresholds import MEMBRANES

OURS, BASELINES = ("fixed", "adaptive", "abn"), ("dt1", "dt2", "bdett")
_TERMS = {"MG": "k_1", "TRG": "k_2", "SE": "k_3"}


def scores_and_conditions(task: Any, name: str, method: Any, seed: int) -> list[Rows]:
    """A run's scores, and its accuracy and rates when the input changes."""
    run = trained(task, method, seed)
    rows = run.metrics.get("homeostasis") or run.metrics["conditions"]
    return [[scores_of(run, name)], [{"network": name, "seed": seed} | row for row in rows]]


def _on_both_membranes(kinds: tuple[str, ...]) -> dict[str, Any]:
    names = [f"{kind}_{membrane}" for membrane in MEMBRANES for kind in kinds]
    return {name: event_method(name) for name in names}


def _events(sources: Sources, workers: Workers) -> list[Rows]:
    methods = _on_both_membranes(OURS) | {
        f"abn_lif without {t}": event_method("abn_lif", **{k: 0}) for t, k in _TERMS.items()
    }
    task = load_events(sources.path(NMNIST))
    return tables_of_runs(methods, task, 3, workers, scores_and_conditions)


def _baselines(sources: Sources, workers: Workers) -> list[Rows]:
    task = load_events(sources.path(NMNIST))
    return tables_of_runs(_on_both_membranes(BASELINES), task, 3, workers, scores_and_conditions)


def _segmentation(sources: Sources, workers: Workers) -> list[Rows]:
    methods = {f"{kind}_lif": segmentation_method(f"{kind}_lif") for kind in (*OURS, *BASELINES)}
    task = Segmentation(load_events(sources.path(NMNIST)))
    return tables_of_runs(methods, task, 1, workers, scores_and_conditions)[1:]


def swat_row(_: None, data: str, seed: int) -> list[Rows]:
    """The scores of one cross-validation."""
    scores = swat_scores(data, seed=seed).summary()
    return [[{"seed": seed} | {n: v for n, v in scores.items() if not isinstance(v, list)}]]


def _swat(sources: Sources, workers: Workers) -> list[Rows]:
    try:
        wisconsin()
    except BrianModelsError as error:
        raise MissingDataError(str(error)) from error
    jobs = [
        Job(f"{data}, seed {seed}", swat_row, {"data": data, "seed": seed})
        for data in ("iris", "wisconsin")
        for seed in range(3)
    ]
    return joined_tables(jobs, workers)


EVENTS = Experiment(("events", "homeostasis"), _events, "0-2", 14)
EVENT_BASELINES = Experiment(("event_baselines", "baseline_homeostasis"), _baselines, "0-2", 10)
SEGMENTATION = Experiment(("segmentation",), _segmentation, "0", 15)
SWAT = Experiment(("swat",), _swat, "0-2", 3)
