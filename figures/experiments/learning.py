"""What learning earns from random weights, and what Diehl and Cook's network needs."""

from brian2 import ms

from brianmodels.jobs.workers import Workers
from figures.experiments.experiment import Experiment, Rows
from figures.experiments.network_runs import SEEDS, SEEDS_BY_SIZE, rows_of, seeds_for, with_controls
from figures.sources import Sources
from protocols.mnist.network.recipes.named import get_recipe
from protocols.mnist.studies.grid import Trial


def _from_random_weights(sources: Sources, workers: Workers) -> list[Rows]:
    trials = [
        Trial(
            {"adaptation": adaptation, "neurons": neurons, "images": 180_000},
            get_recipe("tuned", adaptation, neurons).replace(start="uniform"),
            {"images": 180_000, "seed": seed},
        )
        for neurons in (6400, 1600, 400, 100)
        for adaptation in ("sensory", "threshold")
        for seed in seeds_for(neurons)
    ]
    return [rows_of(with_controls(trials), sources.mnist, workers)]


def _largest(sources: Sources, workers: Workers) -> list[Rows]:
    """With the authors' recovery constant, 400 neurons have this set point."""
    recipe = get_recipe("diehl2015", "threshold", 6400, set_point=16)
    trials = [
        Trial({"set_point": 16, "images": images}, recipe, {"images": images, "seed": 0})
        for images in (900_000, 180_000)
    ]
    return [rows_of(trials, sources.mnist, workers)]


def _input_delays(sources: Sources, workers: Workers) -> list[Rows]:
    trials = [
        Trial(
            {"longest_delay_ms": delay},
            get_recipe("diehl2015", "threshold").replace(input_delay=delay * ms),
            {"images": 180_000, "seed": seed},
        )
        for delay in (0, 10)
        for seed in range(SEEDS)
    ]
    return [rows_of(with_controls(trials), sources.mnist, workers)]


RANDOM_WEIGHTS = Experiment(("random_weights",), _from_random_weights, SEEDS_BY_SIZE, 45)
LARGEST = Experiment(("largest",), _largest, "0", 35)
INPUT_DELAYS = Experiment(("input_delays",), _input_delays, "0-2", 22)
