"""Train by gradient, keep the best epoch on validation, and test once."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from brianmodels.analysis.intervals import share_interval
from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.base.files import PathName
from brianmodels.base.progress import Progress, silent
from brianmodels.base.quantities import format_quantity
from brianmodels.jobs.local import available_cores
from brianmodels.jobs.workers import MAX_PROCESSES
from brianmodels.simulation import MAX_SEED
from brianmodels.storage.resuming import check_destination, open_run, work_through
from protocols.tasks.datasets.samples import Task
from protocols.tasks.trainer.answers import evaluate
from protocols.tasks.trainer.measures import homeostasis, operations, under_conditions
from protocols.tasks.trainer.method import Method
from protocols.tasks.trainer.optimiser import Optimiser
from protocols.tasks.trainer.run import (
    SCORING_BATCH,
    Settings,
    TrainedRun,
    fill,
    load_trained,
    read_settings,
    run_folder,
    save_trained,
    torch,
)

_SAMPLES_LOOKED_AT = 16  # to tell whether the inputs are counts of spikes


@contextmanager
def _own_torch(threads: int) -> Iterator[None]:
    """The caller's threads and random numbers are left as they were."""
    earlier = torch.get_num_threads()
    torch.set_num_threads(
        min(whole_number("threads", threads, 1, MAX_PROCESSES), available_cores())
    )
    try:
        with torch.random.fork_rng([]):
            yield
    finally:
        torch.set_num_threads(earlier)


def train_task(
    method: Method,
    task: Task,
    *,
    seed: int = 0,
    out: PathName | None = None,
    resume: bool = False,
    validation: bool = False,
    threads: int = 1,
    device: str = "cpu",
    reading: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> TrainedRun:
    """Train a spiking network by surrogate gradient, keep its best epoch, and test it once.

    Parameters
    ----------
    method : Method
        The network and how it is trained, as `speech_method` or `event_method` makes it.
    task : Task
        The samples: a `TaskData`, or a task that draws its own, such as `StoreRecall`. If it has
        a time step `dt`, the method must have the same.
    seed : int, default 0
        Decides the first weights, the batches and the dropout.
    out : str or path, optional
        A new or empty folder for checkpoints and results. Without it nothing is written.
    resume : bool, default False
        Continue the run in `out`, which must have the same settings, or else start it.
    validation : bool, default False
        For tuning: score on the validation samples, and never look at the test.
    threads : int, default 1
        The cores that PyTorch may use.
    device : str, default "cpu"
        PyTorch's name for where to train, such as "cuda".
    reading : mapping, optional
        JSON to keep with the run, about how its data was read.
    progress : callable, optional
        Called with a stage's name, how much of it is done, and its size.

    Returns
    -------
    TrainedRun
        The network of the epoch that did best on the validation samples, with its scores.

    Raises
    ------
    BrianModelsError
        If the method does not suit the task, or `out` holds other files or another run.
    DivergenceError
        If training gives NaN or infinity.
    """
    if not isinstance(method, Method) or not hasattr(task, "training_batch"):
        raise BrianModelsError("Give a Method, as speech_method makes, and then the task's data.")
    task_dt = getattr(task, "dt", None)
    if task_dt is not None and method.dt != task_dt:
        raise BrianModelsError(
            f"The trials of {task.name} are in steps of {format_quantity(task_dt)}, "
            "so dt must be too."
        )
    folder = None if out is None else run_folder(out)
    check_destination(folder, resume)
    settings = Settings(
        task=task.name,
        method=method,
        seed=whole_number("The seed", seed, 0, MAX_SEED),
        channels=task.channels,
        classes=task.classes,
        tested=not validation,
        data=task.source,
        data_fingerprint=task.fingerprint,
        reading=dict(reading or {}),
    )
    with _own_torch(threads):
        learner = Optimiser(settings, task, device)  # first, so that a refusal leaves no folder
        with folder.claimed(resume=resume) if folder else nullcontext():
            if folder and open_run(folder, settings, read_settings, _deciding):
                return load_trained(folder.path)
            seconds = work_through(learner, learner.total, folder, progress)
            run = _scored(learner, settings, task, seconds)
            if folder:
                save_trained(run, folder)
            return run


def _deciding(settings: Settings) -> dict[str, Any]:
    """The settings, and the parts of the neuron that matter only in training by gradient."""
    method, neuron = settings.method, settings.method.neuron
    scales_input = not neuron.input_dimensions.is_dimensionless
    return vars(settings) | {
        "method.neuron.bounds": {
            name: neuron.bounds.get(name, (None, None)) for name in method.trainable
        },
        "method.neuron.amplitude": neuron.amplitude if scales_input else None,
        "method.neuron.dt": neuron.dt if method.dt is None else None,
    }


def _scored(learner: Optimiser, settings: Settings, task: Task, seconds: float) -> TrainedRun:
    network, side = learner.network, "test" if settings.tested else "validation"
    fill(network, learner.best)
    seen = evaluate(network, task.batches(side, SCORING_BATCH))
    inputs, _, read_at, *_ = next(task.batches(side, _SAMPLES_LOOKED_AT))
    accuracies, best = learner.accuracies, max(learner.accuracies)
    samples = len(seen.rates)
    metrics = {
        "accuracy": seen.accuracy,
        # The answers of one sample are not independent, so the interval counts samples.
        "accuracy_interval": list(share_interval(round(seen.accuracy * samples), samples)),
        "answer_accuracy": seen.answer_accuracy,
        "test_samples": samples,
        "validation_accuracy": best,
        "best_epoch": len(accuracies) - accuracies[::-1].index(best),
        "iterations": len(learner.losses),
        "parameters": sum(
            values.numel() for values in network.parameters() if values.requires_grad
        ),
        "spikes_per_neuron": float(seen.rates.mean()) * seen.steps,
        **operations(network, seen, graded=bool(np.any(inputs % 1) or inputs.min() < 0)),
        "train_seconds": seconds,
        "history": {"loss": learner.epoch_losses, "validation_accuracy": accuracies},
    }
    if read_at is not None:
        metrics["reads_a_window"] = True
    if conditions := getattr(task, "conditions", None):
        metrics["conditions"] = under_conditions(network, conditions, side)
    run = TrainedRun(settings, network, metrics)
    if task.name != "events":
        return run
    return replace(run, metrics=metrics | {"homeostasis": homeostasis(run, task, side)})
