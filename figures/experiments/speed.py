"""Training time per image, against Brian2 and BindsNET."""

import tempfile
import time
from typing import cast

from brianmodels import Adaptation, Workers
from figures.experiments import peers
from figures.experiments.experiment import Experiment, Rows
from figures.experiments.timing import medians
from figures.sources import Sources
from protocols.mnist import Images, STDPRule, get_recipe, load_dataset
from protocols.mnist.engines.fused.engines import FusedLearner
from protocols.mnist.network.recipes.named import AnyRecipe
from protocols.mnist.network.recipes.recipe import require_one_layer
from protocols.mnist.stages.schedule import initial_weights, training_batch

RECIPES = {"diehl2015": "threshold", "tuned": "sensory"}
WARM_UP_IMAGES, ROUNDS = 5000, 7
# Neither is built in, and both need more arithmetic than the ones that are.
OTHER_STRINGS = {
    "adaptation": Adaptation(
        name="two thresholds",
        equations="""
            theta = slow + fast : volt
            dslow/dt = -slow / (1e7*ms) : volt
            dfast/dt = -fast / (100*ms) : volt
        """,
        on_spike="slow += 0.05*mV; fast += 0.5*mV",
        initial={"slow": "20*mV"},
    ),
    "rule": STDPRule(
        name="all pairs",
        equations="dx/dt = -x / (20*ms) : 1\ndy/dt = -y / (20*ms) : 1",
        on_pre="x += 1; w = clip(w - 0.0001*y, 0, 1)",
        on_post="y += 1; w = clip(w + 0.004*x*(1 - w), 0, 1)",
    ),
}


class FusedTimer:
    """Times the next images of a run that is under way, with retries and normalising."""

    def __init__(self, recipe: AnyRecipe, data: Images, threads: int) -> None:
        recipe = require_one_layer(recipe, "The benchmark")
        self.learner = FusedLearner(recipe, initial_weights(recipe, data.pixels, 0), threads)
        self._data = data
        self.learner.learn(training_batch(data, 0, 0, WARM_UP_IMAGES))

    def __call__(self) -> float:
        """Learn one more batch, and give the seconds that an image took."""
        done, images = int(self.learner.totals[0]), self.learner.batch_size
        began = time.perf_counter()
        self.learner.learn(training_batch(self._data, 0, done, done + images))
        return (time.perf_counter() - began) / images


def _against_peers(sources: Sources, workers: Workers) -> list[Rows]:
    """In this process, with the sides taking turns. BindsNET is left out where it is absent."""
    data = cast(Images, load_dataset(sources.mnist, workers.progress).train)
    recipes = {name: get_recipe(name, adaptation, 400) for name, adaptation in RECIPES.items()}
    recipes["other strings"] = recipes["diehl2015"].replace(**OTHER_STRINGS)
    pixels = data.pixels[:100].reshape(100, -1)
    with tempfile.TemporaryDirectory() as build_folder:
        sides = {
            **{f"fused, {name}": FusedTimer(recipe, data, 1) for name, recipe in recipes.items()},
            "Brian2 cpp_standalone": peers.cpp_standalone(
                require_one_layer(recipes["diehl2015"], "The benchmark"), pixels, build_folder
            ),
            "BindsNET": peers.bindsnet(400, pixels[:5], dt_ms=0.5, rest_ms=150),
            "BindsNET, dt 1 ms, no rest": peers.bindsnet(400, pixels[:10], dt_ms=1, rest_ms=0),
        }
        seconds = medians({name: timer for name, timer in sides.items() if timer}, ROUNDS)
    return [[{"simulator": name, "ms_per_image": 1000 * each} for name, each in seconds.items()]]


PEERS = Experiment(("speed",), _against_peers, "0", 3)
