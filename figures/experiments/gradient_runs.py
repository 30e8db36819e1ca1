"""Runs of gradient training as jobs. PyTorch is imported only where they are trained."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from brianmodels.jobs.job import Job
from brianmodels.jobs.workers import Workers
from brianmodels.model import Model
from brianmodels.storage.records import from_json, to_json
from figures.experiments.experiment import Rows, joined_tables
from protocols.tasks.trainer.method import Method

if TYPE_CHECKING:
    from protocols.tasks.trainer.run import TrainedRun


def trained(task: Any, method: Any, seed: int) -> "TrainedRun":
    """The run of a job, whose `method` is JSON."""
    from brianmodels.gradient.loops.native import keep_freed_memory
    from protocols.tasks.trainer.training import train_task

    keep_freed_memory()  # a job has a process of its own
    return train_task(from_json(method, (Method, Model)), task, seed=seed)


def is_score(value: object) -> bool:
    """Whether an entry of a run's metrics is one number."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def scores_of(run: "TrainedRun", name: str) -> dict[str, Any]:
    """A run's row in a table."""
    scores = {key: value for key, value in run.metrics.items() if is_score(value)}
    return {"network": name, "seed": run.settings.seed} | scores


def scores_and_curve(task: Any, name: str, method: Any, seed: int) -> list[Rows]:
    """A run's scores, and its validation accuracy by epoch."""
    run, own = trained(task, method, seed), {"network": name, "seed": seed}
    curve = enumerate(run.metrics["history"]["validation_accuracy"], 1)
    return [
        [scores_of(run, name)],
        [own | {"epoch": epoch, "validation_accuracy": accuracy} for epoch, accuracy in curve],
    ]


def tables_of_runs(
    methods: Mapping[str, Method],
    task: Any,
    seeds: int,
    workers: Workers,
    rows_of_run: Callable[..., list[Rows]] = scores_and_curve,
) -> list[Rows]:
    """Train each method with each seed, and join the rows that each run gives."""
    fingerprint = task.fingerprint
    jobs = [
        Job(
            f"{task.name}, {name}, seed {seed}",
            rows_of_run,
            {"name": name, "method": to_json(method), "seed": seed},
            task,
            fingerprint,
        )
        for name, method in methods.items()
        for seed in range(seeds)
    ]
    return joined_tables(jobs, workers)
