"""Many runs of the network: grids of settings and seeds."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.base.quantities import format_quantity
from brianmodels.jobs.job import Job
from brianmodels.jobs.sweep_folder import save_results
from brianmodels.jobs.workers import Workers, check_job_count
from brianmodels.model import Model
from brianmodels.reporting.plotting import BLUE, GREY, bare
from brianmodels.reporting.result import Result
from brianmodels.reporting.table_operations import means_by, table_of
from brianmodels.reporting.tables import Table, as_text, rows_as_json
from brianmodels.simulation import MAX_SEED
from brianmodels.storage.records import from_json, to_json
from protocols.mnist.data.datasets import Dataset, Source, load_dataset
from protocols.mnist.network.components.plasticity import STDPRule
from protocols.mnist.network.recipes.named import AnyRecipe, get_recipe
from protocols.mnist.network.recipes.parts import Parts
from protocols.mnist.network.recipes.recipe import Recipe
from protocols.mnist.network.settings import STORED_CLASSES
from protocols.mnist.training import MAX_IMAGES, train

SEEDS = 3
MEASURES = ("accuracy", "test_spikes_per_image", "test_synaptic_operations_per_image")
CONTROL = "untrained_accuracy"


class Trial(NamedTuple):
    """One run. `labels` describe it in tables, and `options` go to `train`."""

    labels: Mapping[str, Any]
    recipe: AnyRecipe
    options: Mapping[str, Any]


def metrics_of_run(data: Dataset, recipe: Any, **options: Any) -> dict[str, Any]:
    """The job of a trial: train, and give the metrics that are single numbers."""
    run = train(from_json(recipe, STORED_CLASSES), data, **options)
    return {name: value for name, value in run.metrics.items() if not isinstance(value, list)}


@dataclass(frozen=True, eq=False)
class Grid(Result):
    """The scores of many runs of the STDP network. It prints as a table of means over seeds.

    Attributes
    ----------
    settings : tuple of str
        The names of the settings that describe a run, such as "neurons".
    runs : sequence of mapping
        The settings, the seed and the metrics of each run that finished.
    failures : mapping of str to str
        The error of each run that did not, by the run's description.
    """

    settings: tuple[str, ...]
    runs: Sequence[Mapping[str, Any]]
    failures: Mapping[str, str]

    def table(self) -> Table:
        """Give a row for each run, as `to_csv` writes it.

        Returns
        -------
        mapping
            The columns of settings, the seed, and the metrics.
        """
        return table_of(self.runs)

    def means(self) -> Table:
        """Average the runs over their seeds, with a row for each combination of settings.

        Returns
        -------
        mapping
            The settings, the number of `runs`, and the mean accuracy, spikes and synaptic
            operations, with any control. Each `NAME_interval` is half the width of Student's 95 %
            interval, and is NaN for one seed.
        """
        control = [CONTROL] if CONTROL in self.runs[0] else []
        return means_by(self.table(), self.settings, [*MEASURES, *control])

    def summary(self) -> dict[str, Any]:
        """Give the findings as plain numbers, lists and strings, ready for JSON.

        Returns
        -------
        dict
            The `means`, the `runs` and the `failures`.
        """
        means = rows_as_json(self.means())
        return {"means": means, "runs": list(self.runs), "failures": dict(self.failures)}

    def __str__(self) -> str:
        means = self.means()
        shown = {name: means[name] for name in (*self.settings, "runs")}
        shown |= {"% right": np.round(100 * means["accuracy"], 2)}
        shown |= {"± (95 %)": np.round(100 * means["accuracy_interval"], 2)}
        if CONTROL in means:
            shown |= {"% untrained": np.round(100 * means[CONTROL], 2)}
        shown |= {"spikes": np.round(means[MEASURES[1]], 1)}
        shown |= {"synaptic operations": np.rint(means[MEASURES[2]]).astype(int)}
        failures = [f"Failed: {name}: {error}" for name, error in self.failures.items()]
        return "\n".join([as_text(shown), *failures])

    @property
    def figure_size(self) -> tuple[float, float]:
        """The width and the height of its picture, in inches."""
        return (8, min(1.5 + 0.3 * len(self.means()["runs"]), 40))

    def _draw(self, figure: Any) -> None:
        means, axes = self.means(), figure.subplots()
        varied = [name for name in self.settings if len(set(means[name])) > 1] or self.settings
        places = range(len(means["runs"]))
        centres, errors = 100 * means["accuracy"], 100 * means["accuracy_interval"]
        axes.errorbar(centres, places, xerr=errors, fmt="o", color=BLUE, capsize=3, label="trained")
        if CONTROL in means:
            axes.plot(100 * means[CONTROL], places, "o", color=GREY, mfc="none", label="untrained")
            axes.legend(frameon=False)
        names = [_in_words({name: means[name][row] for name in varied}) for row in places]
        axes.set_yticks(places, names, parse_math=False)
        bare(axes, xlabel="Accuracy (%), with its 95 % interval over seeds", ylim=(len(names), -1))


def _in_words(labels: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in labels.items())


def run_trials(trials: Sequence[Trial], data: Source | Dataset, workers: Workers | None) -> Grid:
    """Run each trial as a job, and gather the scores."""
    workers = workers or Workers()
    dataset = data if isinstance(data, Dataset) else load_dataset(data, workers.progress)
    fingerprint, jobs = dataset.fingerprint(), []
    for labels, recipe, options in trials:
        if isinstance(recipe, Recipe):
            recipe.check_inputs(math.prod(dataset.train.shape))
        name = _in_words({**labels, "seed": options["seed"]})
        arguments = {"recipe": to_json(recipe), **options}
        jobs.append(Job(name, metrics_of_run, arguments, dataset, fingerprint))
    runs, failures = [], {}
    for trial, job, outcome in zip(trials, jobs, workers.run(jobs, "Runs"), strict=True):
        if outcome.error is None:
            runs.append({**trial.labels, "seed": trial.options["seed"], **outcome.result})
        else:
            failures[job.name] = outcome.error
    if not runs:
        raise BrianModelsError(f"Every run failed. The first said: {next(iter(failures.values()))}")
    return Grid(tuple(trials[0].labels), runs, failures)


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | range) or np.ndim(given) else [given]


def sweep_networks(
    data: Source | Dataset = None,
    *,
    recipe: str | AnyRecipe | Sequence[str | AnyRecipe] = "tuned",
    adaptation: str | Sequence[str] = "sensory",
    neurons: int | Sequence[int] = 400,
    set_point: float | Sequence[float] | None = None,
    images: int | Sequence[int] | None = None,
    vary: Mapping[str, Any] | None = None,
    seeds: int | Iterable[int] = SEEDS,
    validation: bool = False,
    label_images: int | None = None,
    test_images: int | None = None,
    workers: Workers | None = None,
    neuron: str | Model | Sequence[str | Model] | None = None,
    rule: str | STDPRule | Sequence[str | STDPRule] | None = None,
    control: bool = False,
) -> Grid:
    """Train and score the STDP network for every combination of some settings, with several seeds.

    Parameters
    ----------
    data : str, path or Dataset, optional
        A `Dataset`, or what `load_dataset` takes, such as "sample". By default MNIST is
        downloaded.
    recipe : str, Recipe or a list of them, default "tuned"
        Names that `get_recipe` takes, or recipes, which keep their own adaptation and size.
    adaptation : str or list of str, default "sensory"
        The adaptation mechanisms, as `get_recipe` names them.
    neurons : int or list of int, default 400
        The numbers of excitatory neurons.
    set_point : float or list of float, optional
        The spikes per image at which the layer should settle. By default, the recipe's own.
    images : int or list of int, optional
        How many images to learn from. By default, one pass.
    vary : mapping, optional
        A value or a list of values for each of some parameters that `Recipe.with_parameters`
        takes, with their units.
    seeds : int or iterable of int, default 3
        How many seeds, from 0 on, or which ones.
    validation : bool, default False
        For tuning: hold out the last sixth of the training images, and score on those.
    label_images, test_images : int, optional
        How many images label the neurons, and how many are scored, as in `train`.
    workers : Workers, optional
        Where the jobs run and are kept. By default they use every core, and nothing is written.
        Their folder also gets `results.csv` and `results.png`.
    neuron, rule : str, Model, STDPRule or a list of them, optional
        Other excitatory neurons and learning rules, as `get_recipe` takes them.
    control : bool, default False
        Also label and test each network untrained, which gives `untrained_accuracy`.

    Returns
    -------
    Grid
        The scores of each run. The networks are not kept. A run that fails stops no other.

    Raises
    ------
    BrianModelsError
        If a setting is unusable, if the folder holds other work, or if every run fails.
    """
    trials = plan_trials(
        recipe,
        adaptation,
        neurons,
        set_point,
        images,
        vary,
        seeds,
        validation,
        label_images,
        test_images,
        neuron,
        rule,
        control,
    )
    grid = run_trials(trials, data, workers)
    save_results(grid, workers.out if workers else None)
    return grid


def plan_trials(
    recipe: Any,
    adaptation: Any,
    neurons: Any,
    set_point: Any,
    images: Any = None,
    vary: Mapping[str, Any] | None = None,
    seeds: int | Iterable[int] = SEEDS,
    validation: bool = False,
    label_images: int | None = None,
    test_images: int | None = None,
    neuron: Any = None,
    rule: Any = None,
    control: bool = False,
) -> list[Trial]:
    """A checked trial for each combination. The arguments are those of `sweep_networks`."""
    axes = {"recipe": recipe, "adaptation": adaptation, "neurons": neurons}
    axes |= {"set_point": set_point, "images": images, "neuron": neuron, "rule": rule}
    varied = dict(vary or {})
    if clashes := varied.keys() & axes.keys():
        name = min(clashes)
        raise BrianModelsError(f"{name} is no parameter. Give its values as `{name}=`.")
    lists = {name: _several(values) for name, values in (axes | varied).items()}
    chosen = range(seeds) if isinstance(seeds, int) else list(seeds)
    check_job_count(len(chosen) * math.prod(map(len, lists.values())))
    counts = {"label_images": label_images, "test_images": test_images}
    shared = {n: whole_number(n, c, 1, MAX_IMAGES) for n, c in counts.items() if c is not None}
    trials: dict[str, Trial] = {}
    for values in product(*lists.values()):
        labels, built = _setting(dict(zip(lists, values, strict=True)), varied)
        options = {**shared, "validation": bool(validation)} | (
            {"control": True} if control else {}
        )
        if "images" in labels:
            labels["images"] = whole_number("images", labels["images"], 0, MAX_IMAGES)
            options["images"] = labels["images"]
        for seed in (whole_number("A seed", seed, 0, MAX_SEED) for seed in chosen):
            trial = Trial(labels, built, options | {"seed": seed})
            earlier = trials.setdefault(repr((labels, seed)), trial)
            if earlier is not trial and to_json(earlier.recipe) != to_json(built):
                parts = [part for part in ("neuron", "rule") if part in labels]
                names = " or ".join(f"{part}s are called {labels[part]}" for part in parts)
                raise BrianModelsError(
                    f"Two {names or f'recipes are called {built.name}'}. Rename one."
                )
    return list(trials.values())


def _setting(point: dict[str, Any], varied: Iterable[str]) -> tuple[dict[str, Any], AnyRecipe]:
    """The labels and the recipe of one point of a grid."""
    set_point = None if point["set_point"] is None else float(point["set_point"])
    parts = {name: point[name] for name in ("neuron", "rule") if point[name] is not None}
    if not isinstance(recipe := point["recipe"], Parts):
        recipe = get_recipe(recipe, point["adaptation"], point["neurons"], set_point, **parts)
    elif set_point is not None or parts:
        raise BrianModelsError(
            "Set points, neurons and rules are for named recipes, not for a Recipe of your own."
        )
    values = {name: point[name] for name in varied}
    recipe = recipe.with_parameters(**values)
    labels = {"recipe": recipe.name, "adaptation": recipe.adaptation.name}
    sizes = {"neurons": recipe.neurons, "set_point": set_point, "images": point["images"]}
    given = {name: value for name, value in sizes.items() if value is not None}
    labels |= {name: getattr(recipe, name).name for name in parts}
    written = {n: v if isinstance(v, str) else format_quantity(v) for n, v in values.items()}
    return labels | given | written, recipe
