"""Carrying out rounds: on new objects each time, or with a program that is built once."""

import gc
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import second

from brianmodels.backends.brian.devices import StandaloneEngine, isolated, last_run_seconds
from brianmodels.backends.brian.rerunning import prefix_of
from brianmodels.backends.registry import engine
from protocols.mnist.engines.brian.rounds import Apparatus, Outcome, Round
from protocols.mnist.network.recipes.recipe import Recipe

# Progress is shown, and a checkpoint can be written, between batches.
BATCH_SIZES = {"numpy": 20, "cython": 100, "cpp_standalone": 1000, "genn": 1000, "cuda": 1000}


class Runner:
    """Runs the rounds of learning and of responding, with a recipe for each that is wanted."""

    def __init__(self, recipes: Mapping[bool, Recipe], backend: str, seed: int) -> None:
        self._recipes, self._backend, self._seed = recipes, backend, seed
        self.batch_size = BATCH_SIZES[backend]

    def run(self, asked: Round) -> tuple[Outcome, float]:
        """Also gives the seconds that went on simulating."""
        gc.collect()  # frees the last round's names, so that the same code is generated
        recipe, weights = self._recipes[asked.learning], asked.state["weights"]
        with isolated(self._backend, asked.seed) as device, np.errstate(all="ignore"):
            apparatus = Apparatus(recipe, asked.learning, weights, asked.pixels, self._seed)
            for variable, values in apparatus.first_values(asked).items():
                variable.set_value(values)
            apparatus.network.run(apparatus.seconds(asked) * second, namespace={})
            return apparatus.outcome(asked), last_run_seconds(device)


class CompiledRunner(Runner):
    """Its first round builds one program, in which learning and responding are two parts."""

    def __init__(self, recipes: Mapping[bool, Recipe], backend: str, seed: int) -> None:
        super().__init__(recipes, backend, seed)
        self._folder = tempfile.mkdtemp(prefix="brianmodels-")
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._device: Any = None
        self._parts: dict[bool, Apparatus] = {}

    def _build(self, weights: np.ndarray) -> None:
        blank = np.zeros((self.batch_size, len(weights)), np.uint8)
        with engine(self._backend).device(self._folder) as device:
            device.begin_program()
            # Responding comes first, so that GeNN seeds it alike with and without learning.
            parts = {
                learning: Apparatus(
                    recipe, learning, weights, blank, self._seed, prefix_of(learning)
                )
                for learning, recipe in sorted(self._recipes.items())
            }
            for part in parts.values():
                for variable, size in part.sizes().items():
                    device.leave_open(variable, size)
            device.compile_program(part.network for part in parts.values())
        self._device, self._parts = device, parts

    def run(self, asked: Round) -> tuple[Outcome, float]:
        """Also gives the seconds that went on simulating."""
        if self._device is None:
            self._build(asked.state["weights"])
        part = self._parts[asked.learning]
        pixels = np.pad(asked.pixels, [(0, self.batch_size - len(asked.pixels)), (0, 0)])
        given = part.first_values(asked) | {part.presenter.rates: part.presenter.rates_of(pixels)}
        with engine(self._backend).device(self._folder, self._device), np.errstate(all="ignore"):
            self._device.run_part(int(asked.learning), part.seconds(asked), asked.seed, given)
            return part.outcome(asked), last_run_seconds(self._device)


def runner_for(recipes: Mapping[bool, Recipe], backend: str, seed: int) -> Runner:
    """The runner that suits the back end. `recipes` is keyed by whether the network learns."""
    is_compiled = isinstance(engine(backend), StandaloneEngine)
    return (CompiledRunner if is_compiled else Runner)(recipes, backend, seed)
