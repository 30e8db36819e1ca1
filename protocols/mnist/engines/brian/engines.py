"""Training and testing on Brian2's own targets."""

import time
from collections.abc import Mapping

import numpy as np

from brianmodels.backends.registry import engine
from brianmodels.base.errors import UnsupportedError
from brianmodels.codegen.state import initial_state
from protocols.mnist.engines.brian.rounds import Round
from protocols.mnist.engines.brian.runners import Runner, runner_for
from protocols.mnist.engines.interface import ImageBatch, Responses, State
from protocols.mnist.network.memory import counters, lasting_variables
from protocols.mnist.network.recipes.recipe import Recipe


class _Stage:
    """Shows batches to a network, which starts each round from the state that it is given."""

    def __init__(self, recipe: Recipe, backend: str, runner: Runner, *, learning: bool) -> None:
        if recipe.coding != "poisson":
            raise UnsupportedError(f"Only the fused back end has the coding {recipe.coding}.")
        if learning and recipe.weight_bits:
            raise UnsupportedError("Only the fused back end can learn with weight_bits.")
        for cell in (recipe.learning_neuron, recipe.inhibitory):
            engine(backend).check_strings(cell.name, cell.dynamics)
        engine(backend).check_strings(recipe.rule.name, recipe.rule)
        self._recipe, self._learning, self.runner = recipe, learning, runner
        self.batch_size = runner.batch_size
        self.setup_seconds = 0.0

    def _show(self, state: State, batch: ImageBatch) -> tuple[Responses, State]:
        counts = np.zeros((len(batch.pixels), self._recipe.neurons), np.int32)
        done = retry = showings = spikes = 0
        others = np.zeros(2, np.int64)
        # Retries make the length unknown, so each round has one showing for every image left.
        while done < len(counts):
            seed = int(np.random.SeedSequence([int(batch.seeds[0]), showings]).generate_state(1)[0])
            pixels = batch.pixels[done : done + self.batch_size]
            began = time.perf_counter()
            outcome, simulating = self.runner.run(Round(self._learning, state, pixels, retry, seed))
            self.setup_seconds += time.perf_counter() - began - simulating
            for image, row in zip(outcome.shown, outcome.counts, strict=True):
                counts[done + image] = row
            state, retry, last = outcome.state, outcome.retry, int(outcome.shown[-1])
            done += last if retry else last + 1
            showings, spikes = showings + len(pixels), spikes + int(outcome.counts.sum())
            others += outcome.other_spikes
        return Responses(counts, spikes, showings, *others.tolist()), state


class BrianLearner(_Stage):
    """A `Learner` on one of Brian2's targets."""

    def __init__(
        self,
        recipe: Recipe,
        weights: np.ndarray,
        backend: str,
        memory: Mapping[str, np.ndarray],
        seed: int,
    ) -> None:
        runner = runner_for({True: recipe, False: recipe.in_tests}, backend, seed)
        super().__init__(recipe, backend, runner, learning=True)
        counted = counters(recipe.rule)
        start = dict.fromkeys(counted, np.zeros(recipe.neurons))
        start |= initial_state(recipe.learning_neuron, recipe.neurons, float(recipe.dt))
        start |= memory
        self._state = {}
        for name in lasting_variables(recipe):
            if name in counted:
                self._state[f"input_synapses.{name}"] = np.tile(start[name], len(weights))
            else:
                self._state[f"excitatory.{name}"] = start[name]
        self._state |= {"weights": np.array(weights, dtype=float), "totals": np.zeros(3, np.int64)}

    @property
    def totals(self) -> np.ndarray:
        """Images, showings and excitatory spikes so far."""
        return self._state["totals"]

    def learn(self, batch: ImageBatch) -> None:
        """Show the images in turn, with learning on."""
        before = {key: values for key, values in self._state.items() if key != "totals"}
        responses, state = self._show(before, batch)
        more = [len(batch.pixels), responses.showings, responses.spikes]
        self._state = state | {"totals": self.totals + more}

    def diverged(self) -> list[str]:
        """The names of what is no longer finite."""
        bad = [key for key, values in self._state.items() if not np.isfinite(values).all()]
        return ["the weights" if key == "weights" else key.partition(".")[2] for key in bad]

    def weights(self) -> np.ndarray:
        """The input weights, shaped (inputs, neurons)."""
        return self._state["weights"]

    def memory(self) -> dict[str, np.ndarray]:
        """What each neuron has learned besides its weights, in SI units."""
        rows = {key.partition(".")[2]: values for key, values in self._state.items()}
        # The synapses of the first input come first.
        return {n: rows[n][: self._recipe.neurons] for n in lasting_variables(self._recipe)}

    def state(self) -> State:
        """All that `restore` needs to continue exactly."""
        return dict(self._state)

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Continue from what `state` gave."""
        self._state = dict(state)


class BrianResponder(_Stage):
    """A `Responder` on one of Brian2's targets. It shares the build of any `learner` of its run."""

    def __init__(
        self,
        recipe: Recipe,
        weights: np.ndarray,
        adaptation: Mapping[str, np.ndarray],
        backend: str,
        seed: int,
        learner: BrianLearner | None = None,
    ) -> None:
        runner = learner.runner if learner else runner_for({False: recipe}, backend, seed)
        super().__init__(recipe, backend, runner, learning=False)
        self._state = {f"excitatory.{name}": values for name, values in adaptation.items()}
        self._state["weights"] = weights

    def respond(self, batch: ImageBatch) -> Responses:
        """Show each image, with retries, and count the spikes."""
        return self._show(self._state, batch)[0]
