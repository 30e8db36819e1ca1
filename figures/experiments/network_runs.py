"""Runs of the STDP network as the rows of a result table."""

from collections.abc import Sequence
from typing import Any

from brianmodels.jobs.workers import Workers
from figures.experiments.experiment import Rows, require_all
from protocols.mnist.studies.grid import CONTROL, MEASURES, Trial, run_trials

SEEDS = 3
SEEDS_BY_SIZE = "0-2, and 0 at 6,400 neurons"  # what `seeds_for` gives
_KEPT = (*MEASURES, "weighted_accuracy", "unlabelled_neurons", "train_seconds", CONTROL)


def rows_of(trials: Sequence[Trial], data: Any, workers: Workers) -> Rows:
    """A row of settings and scores for each trial."""
    grid = run_trials(trials, data, workers)
    require_all(grid.failures)
    names = (*grid.settings, "seed", *_KEPT)
    return [{name: run[name] for name in names if name in run} for run in grid.runs]


def seeds_for(neurons: int) -> range:
    """The largest network is run once."""
    return range(SEEDS if neurons < 6400 else 1)


def with_controls(trials: Sequence[Trial]) -> list[Trial]:
    """The same trials, each of which also scores its network untrained."""
    return [trial._replace(options={**trial.options, "control": True}) for trial in trials]


def untrained(trials: Sequence[Trial]) -> list[Trial]:
    """The controls alone. Each is labelled on as many images as its trial."""
    return [
        Trial(
            {name: value for name, value in labels.items() if name != "images"},
            recipe,
            {"label_images": options["images"], **options, "images": 0},
        )
        for labels, recipe, options in trials
    ]
