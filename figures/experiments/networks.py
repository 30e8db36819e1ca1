"""The network's accuracy: by size, by mechanism and rate, and by what `tuned` changes."""

from collections.abc import Sequence

from brianmodels.jobs.workers import Workers
from figures.experiments.experiment import Experiment, Rows
from figures.experiments.network_runs import (
    SEEDS,
    SEEDS_BY_SIZE,
    rows_of,
    seeds_for,
    untrained,
    with_controls,
)
from figures.sources import Sources
from protocols.mnist.network.components.mechanisms import ADAPTATIONS
from protocols.mnist.network.recipes.named import AnyRecipe, get_recipe
from protocols.mnist.studies.comparison import SET_POINTS
from protocols.mnist.studies.grid import Trial

_RIVALS = {"tuned": "sensory", "diehl2015": "threshold"}
_SIZES = (100, 400, 1600, 6400)


def _by_size(sizes: Sequence[int], images: int) -> list[Trial]:
    return [
        Trial(
            {"recipe": name, "neurons": neurons, "images": images},
            get_recipe(name, adaptation, neurons),
            {"images": images, "seed": seed},
        )
        for neurons in sorted(sizes, reverse=True)  # the longest first, so that no core idles
        for name, adaptation in _RIVALS.items()
        for seed in seeds_for(neurons)
    ]


def _accuracy(sources: Sources, workers: Workers) -> list[Rows]:
    return [rows_of(_by_size(_SIZES, 180_000), sources.mnist, workers)]


def _accuracy_untrained(sources: Sources, workers: Workers) -> list[Rows]:
    return [rows_of(untrained(_by_size(_SIZES, 180_000)), sources.mnist, workers)]


def _fashion(sources: Sources, workers: Workers) -> list[Rows]:
    return [rows_of(with_controls(_by_size([100, 400], 60_000)), sources.fashion_mnist, workers)]


def _by_mechanism() -> list[Trial]:
    return [
        Trial(
            {"recipe": name, "adaptation": adaptation, "set_point": spikes},
            get_recipe(name, adaptation, 100, spikes),
            {"images": 60_000, "label_images": 10_000, "seed": seed},
        )
        for name in ("jeon2022", "tuned")
        for adaptation in ADAPTATIONS
        for spikes in SET_POINTS
        for seed in range(SEEDS)
    ]


def _comparison(sources: Sources, workers: Workers) -> list[Rows]:
    return [rows_of(_by_mechanism(), sources.mnist, workers)]


def _comparison_untrained(sources: Sources, workers: Workers) -> list[Rows]:
    return [rows_of(untrained(_by_mechanism()), sources.mnist, workers)]


def _without_each_change() -> dict[str, AnyRecipe]:
    tuned, diehl = get_recipe("tuned"), get_recipe("diehl2015")
    norms = {name: diehl.constants[name] for name in ("rate_norm", "weight_norm", "norm_order")}
    return {
        "tuned": tuned,
        "no Euclidean lengths": tuned.replace(**norms),
        "random first weights": tuned.replace(start="uniform"),
        "random first weights, no head start": tuned.replace(start="uniform", head_start=0),
        "triplet rule": tuned.replace(rule=diehl.rule),
        "constant learning rate": tuned.with_parameters(halving_spikes=1e9),
        "diehl2015's sensory constants": tuned.replace(adaptation=diehl.adaptation),
        "threshold adaptation": get_recipe("tuned", "threshold"),
        "diehl2015": get_recipe("diehl2015", "threshold"),
    }


def _ablation(sources: Sources, workers: Workers) -> list[Rows]:
    options = {"validation": True, "label_images": 20_000}
    trials = [
        Trial({"variant": name}, recipe, options | {"seed": seed})
        for name, recipe in _without_each_change().items()
        for seed in range(SEEDS)
    ]
    return [rows_of(with_controls(trials), sources.mnist, workers)]


ACCURACY = Experiment(("accuracy",), _accuracy, SEEDS_BY_SIZE, 40)
ACCURACY_UNTRAINED = Experiment(("accuracy_untrained",), _accuracy_untrained, SEEDS_BY_SIZE, 8)
FASHION = Experiment(("fashion",), _fashion, "0-2", 6)
COMPARISON = Experiment(("comparison",), _comparison, "0-2", 20)
COMPARISON_UNTRAINED = Experiment(("comparison_untrained",), _comparison_untrained, "0-2", 4)
ABLATION = Experiment(("ablation",), _ablation, "0-2", 9)
