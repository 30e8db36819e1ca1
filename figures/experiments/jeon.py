"""Jeon et al.'s experiment from scratch, and their own trained networks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Final

import numpy as np
from brian2 import mV

from brianmodels.jobs.job import Job
from brianmodels.jobs.workers import Workers
from brianmodels.storage.records import from_json, to_json
from figures.experiments.experiment import Experiment, Rows, joined_tables
from figures.experiments.network_runs import rows_of
from figures.sources import JEON_NETWORKS, Sources
from protocols.mnist import Dataset, Run, get_recipe, load_dataset, load_jeon_network, train
from protocols.mnist.data.samples import Samples
from protocols.mnist.network.settings import STORED_CLASSES
from protocols.mnist.stages.learning import Snapshot
from protocols.mnist.studies.grid import Trial

MECHANISMS: Final = ("threshold", "sensory")
IMAGES, PICTURED, _EVERY = 180_000, (10_000, 60_000, 180_000), 5000


def _scores(metrics: Mapping[str, Any]) -> dict[str, float]:
    """They count the spikes of both layers."""
    spikes = metrics["test_spikes_per_image"] + metrics["test_inhibitory_spikes_per_image"]
    return {"accuracy": metrics["accuracy"], "test_spikes_per_image": spikes}


def _with_uniform_values(run: Run, images: Samples) -> Rows:
    """One network's weights and labels, with one threshold or one sensitivity for all neurons."""
    base = run.settings.recipe.neuron.parameters
    sensory = replace(run.settings, recipe=get_recipe("jeon2022", "sensory", 100))
    rows = []
    for level in range(-55, -9, 3):
        theta = np.ones(100) * (level * mV - base["v_th"])
        scores = replace(run, adaptation={"theta": theta}).test(images)
        rows.append({"varied": "threshold", "value": level, **_scores(scores)})
    for level in range(20, 1, -1):
        held = {"sensitivity": np.full(100, level / 20)}
        scores = replace(run, settings=sensory, adaptation=held).test(images)
        rows.append({"varied": "sensory", "value": level / 20, **_scores(scores)})
    return rows


def watched_run(data: Dataset, recipe: Any, seed: int, images: int) -> list[Rows]:
    """The rows of one run's scores, history, receptive fields and tests with uniform values."""
    recipe = from_json(recipe, STORED_CLASSES)
    name, snapshots = recipe.adaptation.name, list[Snapshot]()
    options: dict[str, Any] = {"images": images, "seed": seed, "label_images": 10_000}
    run = train(recipe, data, watch=snapshots.append, watch_every=_EVERY, **options)
    own = {"adaptation": name, "seed": seed}
    # Each excitatory spike makes one inhibitory spike.
    rates = 2 * np.diff([0, *(shot.spikes for shot in snapshots)]) / _EVERY
    history = []
    for shot, rate in zip(snapshots, rates.tolist(), strict=True):
        [values] = shot.adaptation.values()
        level = (values + recipe.neuron.parameters["v_th"]) / mV if name == "threshold" else values
        history.append(
            own | {"images": shot.images, "level": float(np.mean(level)), "spikes": rate}
        )
    fields = [
        own | {"images": shot.images} | {f"w{k}": w for k, w in enumerate(column)}
        for shot in snapshots
        if seed == 0 and shot.images in PICTURED
        for column in np.rint(20 * shot.weights.T).astype(int).tolist()  # in twentieths
    ]
    training = {"train_spikes_per_image": 2 * run.metrics["train_spikes_per_image"]}
    varied = _with_uniform_values(run, data.test[::5]) if (name, seed) == ("threshold", 0) else []
    return [[own | _scores(run.metrics) | training], history, fields, varied]


def _from_scratch(sources: Sources, workers: Workers) -> list[Rows]:
    data = load_dataset(sources.mnist, workers.progress)
    jobs = [
        Job(
            f"{name}, seed {seed}",
            watched_run,
            {"recipe": to_json(get_recipe("jeon2022", name, 100)), "seed": seed, "images": IMAGES},
            data,
            data.fingerprint(),
        )
        for name in MECHANISMS
        for seed in range(5)
    ]
    return joined_tables(jobs, workers)


def _untrained(sources: Sources, workers: Workers) -> list[Rows]:
    options = {"images": 0, "label_images": 10_000}
    trials = [
        Trial({"adaptation": name}, get_recipe("jeon2022", name, 100), options | {"seed": seed})
        for name in MECHANISMS
        for seed in range(5)
    ]
    return [rows_of(trials, sources.mnist, workers)]


def _authors(sources: Sources, workers: Workers) -> list[Rows]:
    runs = {name: load_jeon_network(sources.path(JEON_NETWORKS), name) for name in MECHANISMS}
    tenth = load_dataset(sources.mnist, workers.progress).test[::10]
    return [[{"adaptation": name, **_scores(run.test(tenth))} for name, run in runs.items()]]


FROM_SCRATCH = Experiment(
    ("jeon_scores", "jeon_history", "jeon_fields", "jeon_uniform"), _from_scratch, "0-4", 6
)
UNTRAINED = Experiment(("jeon_untrained",), _untrained, "0-4", 1)
AUTHORS = Experiment(("jeon_authors",), _authors, "0", 1)
