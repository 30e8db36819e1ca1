"""The STDP network with other neurons, with uneven devices, and with shared weights."""

from brianmodels.catalogue import model_names
from brianmodels.jobs.workers import Workers
from figures.experiments.experiment import Experiment, Rows
from figures.experiments.network_runs import SEEDS, rows_of, with_controls
from figures.sources import Sources
from protocols.mnist.network.components.rules import RULES
from protocols.mnist.network.recipes.named import AnyRecipe, get_recipe
from protocols.mnist.studies.grid import Trial

DEFAULT_NEURON = "conductance_lif"
_REFUSED = ("amin", "diehl_cook", "querlioz", "sensory")  # they remember earlier images
# The first is the network's inhibitory cell, and the second would take hours at its short step.
NOT_COMPARED = ("diehl_cook_inhibitory", "hh", *_REFUSED)
SPREADS = (0, 0.1, 0.25, 0.5, 1)
_OF_A_SYNAPSE = ("alpha_plus", "alpha_minus", "w_min", "w_max")
_SMALL_RUN = {"images": 10_000, "label_images": 5000, "test_images": 2000}


def _from_random_weights(labels: dict[str, str], recipe: AnyRecipe) -> list[Trial]:
    """From random weights, an untrained network is poor, so the score is what was learned."""
    recipe = recipe.replace(start="uniform")
    return [Trial(labels, recipe, _SMALL_RUN | {"seed": seed}) for seed in range(SEEDS)]


def _neurons(sources: Sources, workers: Workers) -> list[Rows]:
    trials = [
        trial
        for name in model_names()
        if name not in NOT_COMPARED
        for trial in _from_random_weights({"neuron": name}, get_recipe(neurons=100, neuron=name))
    ]
    return [rows_of(with_controls(trials), sources.mnist, workers)]


def _rules_and_inputs(sources: Sources, workers: Workers) -> list[Rows]:
    usual = get_recipe(neurons=100)
    variants = {f"{name} rule": get_recipe(neurons=100, rule=name) for name in RULES} | {
        "periodic input": usual.replace(coding="periodic"),
        "latency code, 1 volley": usual.replace(coding="latency"),
        "latency code, 10 volleys": usual.replace(coding="latency", volleys=10),
        "4-bit weights": usual.replace(weight_bits=4),
        "1-bit weights": usual.replace(weight_bits=1),
        "half of the neurons dead": usual.replace(dead_neurons=0.5),
        "half of the synapses dead": usual.replace(dead_synapses=0.5),
    }
    trials = [
        trial
        for name, recipe in variants.items()
        for trial in _from_random_weights({"variant": name}, recipe)
    ]
    return [rows_of(with_controls(trials), sources.mnist, workers)]


def _uneven(recipe: AnyRecipe, varied: str, spread: float) -> AnyRecipe:
    if not spread:
        return recipe
    if varied == "thresholds":
        return recipe.replace(spread={"v_th": spread})
    return recipe.replace(spread=dict.fromkeys(_OF_A_SYNAPSE, spread), weight_spread=spread)


def _device_variation(sources: Sources, workers: Workers) -> list[Rows]:
    trials = [
        Trial(
            {"varied": varied, "adaptation": adaptation, "spread": spread},
            _uneven(get_recipe("querlioz2013", adaptation, 50), varied, spread),
            {"images": 60_000, "label_images": 10_000, "seed": seed},
        )
        for varied in ("thresholds", "synapses")
        for adaptation in ("threshold", "none")
        for spread in SPREADS
        for seed in range(SEEDS)
    ]
    return [rows_of(with_controls(trials), sources.mnist, workers)]


def _memristive(sources: Sources, workers: Workers) -> list[Rows]:
    trials = [
        Trial(
            {"neurons": neurons, "images": 180_000},
            get_recipe("querlioz2013", "threshold", neurons),
            {"images": 180_000, "seed": seed},
        )
        for neurons in (300, 50)
        for seed in range(SEEDS)
    ]
    return [rows_of(with_controls(trials), sources.mnist, workers)]


def _convolutional(sources: Sources, workers: Workers) -> list[Rows]:
    trials = [
        Trial({"adaptation": name}, get_recipe("convolutional", name), {"seed": seed})
        for name in ("sensory", "threshold", "none")
        for seed in range(SEEDS)
    ]
    both = (sources.mnist, sources.fashion_mnist)
    return [rows_of(with_controls(trials), data, workers) for data in both]


NEURONS = Experiment(("network_neurons",), _neurons, "0-2", 15)
RULES_AND_INPUTS = Experiment(("rules_and_inputs",), _rules_and_inputs, "0-2", 3)
DEVICE_VARIATION = Experiment(("device_variation",), _device_variation, "0-2", 7)
MEMRISTIVE = Experiment(("memristive",), _memristive, "0-2", 4)
CONVOLUTIONAL = Experiment(("convolutional", "convolutional_fashion"), _convolutional, "0-2", 22)
