"""Training and testing on Brian2's own targets."""

import gc
import shutil
import tempfile
import time
import weakref
from collections.abc import Mapping

import numpy as np
from brian2 import Clock, Network, SpikeMonitor

from brianmodels.backends.brian.devices import isolated, last_run_seconds
from brianmodels.backends.brian.population import first_slot, spikes_of
from brianmodels.backends.registry import engine
from brianmodels.base.errors import UnsupportedError
from brianmodels.base.quantities import unit_expression
from brianmodels.codegen.state import initial_state
from brianmodels.equations.language.definitions import parse_equations
from brianmodels.equations.statements import REFRACTORY_STATE
from protocols.mnist.engines.brian.network import brian_network
from protocols.mnist.engines.brian.presenter import Presenter
from protocols.mnist.engines.interface import ImageBatch, Responses, State
from protocols.mnist.network.memory import counters, lasting_variables
from protocols.mnist.network.recipes.recipe import Recipe

# Each batch builds the network anew, which costs most where it is compiled.
BATCH_SIZES = {"numpy": 20, "cython": 100, "cpp_standalone": 5000, "genn": 5000, "cuda": 5000}
_TIMES = ("lastspike", "lastupdate")


class _Stage:
    """Shows batches to a network that is built anew from its state each time."""

    def __init__(self, recipe: Recipe, backend: str, seed: int, *, learning: bool) -> None:
        if recipe.coding != "poisson":
            raise UnsupportedError(f"Only the fused back end has the coding {recipe.coding}.")
        if learning and recipe.weight_bits:
            raise UnsupportedError("Only the fused back end can learn with weight_bits.")
        for cell in (recipe.learning_neuron, recipe.inhibitory):
            engine(backend).check_strings(cell.name, cell.dynamics)
        engine(backend).check_strings(recipe.rule.name, recipe.rule)
        self._recipe, self._backend, self._learning = recipe, backend, learning
        self._seed = seed
        # In a test, delayed spikes must have arrived before the next image starts from rest.
        self._steps = recipe.presentation_steps + recipe.delay_steps
        if learning:
            self._steps = recipe.period_steps
        self._folder = tempfile.mkdtemp(prefix="brianmodels-")
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self.batch_size = BATCH_SIZES[backend]
        self.setup_seconds = 0.0

    def _show(self, state: State, batch: ImageBatch) -> tuple[Responses, State]:
        recipe = self._recipe
        counts = np.zeros((len(batch.pixels), recipe.neurons), np.int32)
        done = retry = showings = spikes = 0
        others = np.zeros(2, np.int64)
        # Retries make the length unknown, so each round has one showing for every image left.
        while done < len(counts):
            seed = int(np.random.SeedSequence([int(batch.seeds[0]), showings]).generate_state(1)[0])
            began = time.perf_counter()
            gc.collect()  # frees the last round's names, so that the same code is generated
            with isolated(self._backend, seed, self._folder) as device, np.errstate(all="ignore"):
                presenter = Presenter(recipe, batch.pixels[done:], retry, self._steps)
                fired, state = self._round(presenter, state, len(counts) - done, others)
                shown = np.array(presenter.log.image[0], dtype=int)
                retry = int(presenter.inputs.retry[0]) + 1
                if (
                    presenter.inputs.spikes_in_showing[0] >= recipe.min_spikes
                    or retry == recipe.max_showings
                ):
                    retry = 0
                self.setup_seconds += time.perf_counter() - began - last_run_seconds(device)
            for image, row in zip(shown, fired, strict=True):
                counts[done + image] = row
            done += int(shown[-1]) if retry else int(shown[-1]) + 1
            showings, spikes = showings + len(shown), spikes + int(fired.sum())
        return Responses(counts, spikes, showings, *others.tolist()), state

    def _round(
        self, presenter: Presenter, state: State, showings: int, others: np.ndarray
    ) -> tuple[np.ndarray, State]:
        """The spike counts as (showings, neurons), and the state after them.

        In tests, the spikes of the inputs and of the inhibitory neurons are added to `others`.
        """
        recipe = self._recipe
        network = brian_network(
            recipe, presenter.inputs, state["weights"], self._learning, seed=self._seed
        )
        presenter.listen_to(network)
        for key in sorted(state.keys() - {"weights", "totals"}):
            part, _, name = key.partition(".")
            setattr(network[part], f"{name}_", state[key])
        if not self._learning:
            _rest_before_each_showing(network, recipe, presenter.period)
        monitor = SpikeMonitor(network["excitatory"], name="spikes")
        counted = [] if self._learning else [presenter.inputs, network["inhibitory"]]
        counters = [SpikeMonitor(part, record=False, name=f"{part.name}_count") for part in counted]
        network.add(monitor, *counters)
        duration = showings * self._steps * recipe.dt
        network.run(duration, namespace={})
        for index, counter in enumerate(counters):
            others[index] += np.sum(counter.count[:])
        steps, neurons = spikes_of(monitor, float(recipe.dt))
        fired = np.zeros((showings, recipe.neurons), np.int32)
        counts = self._learning | (steps % self._steps < recipe.presentation_steps)
        np.add.at(fired, (steps[counts] // self._steps, neurons[counts]), 1)
        return fired, _state_of(network, recipe, float(duration)) if self._learning else state


def _cells(recipe: Recipe) -> dict[str, list[str]]:
    """The state variables of both layers, with those that Brian2 adds."""
    models = {"excitatory": recipe.learning_neuron, "inhibitory": recipe.inhibitory}
    names = {part: list(model.state_variables) for part, model in models.items()}
    for part, model in models.items():
        if model.dynamics.refractory:
            names[part] += ["lastspike", "not_refractory"]
    return names


def _rest_before_each_showing(network: Network, recipe: Recipe, period: Clock) -> None:
    for part, model in [("excitatory", recipe.frozen_neuron), ("inhibitory", recipe.inhibitory)]:
        start = initial_state(model, recipe.neurons, float(recipe.dt)) | REFRACTORY_STATE
        group = network[part]
        lines = []
        for name in _cells(recipe)[part]:
            if part == "excitatory" and name in recipe.adaptation.learned:
                continue
            variable = group.variables[name]
            if np.ptp(start[name]):  # it follows a parameter that differs between neurons
                group.variables.add_array(f"{name}_at_rest", len(group), variable.dim)
                setattr(group, f"{name}_at_rest_", start[name])
                lines.append(f"{name} = 1*{name}_at_rest")
                continue
            value = np.ravel(start[name])[0].astype(variable.dtype).item()
            unit = "" if variable.dim.is_dimensionless else f" * {unit_expression(variable.dim)}"
            lines.append(f"{name} = {value}{unit}")
        # Refractoriness ends first, or it would block the other assignments.
        group.run_regularly("\n".join(reversed(lines)), clock=period, when=first_slot())


def _state_of(network: Network, recipe: Recipe, duration: float) -> State:
    """The network's state, with its times counted from now."""
    traces = parse_equations(recipe.rule.declarations()).values()
    synaptic = [line.name for line in traces if line.is_state]
    if any(line.is_differential for line in traces):
        synaptic.append("lastupdate")
    state = {}
    for part, names in (_cells(recipe) | {"input_synapses": synaptic}).items():
        for name in names:
            values = np.array(getattr(network[part], f"{name}_")[:])
            state[f"{part}.{name}"] = values - duration if name in _TIMES else values
    state["weights"] = state.pop("input_synapses.w").reshape(-1, recipe.neurons)
    return state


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
        super().__init__(recipe, backend, seed, learning=True)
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
        responses, state = self._show(self._state, batch)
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
    """A `Responder` on one of Brian2's targets."""

    def __init__(
        self,
        recipe: Recipe,
        weights: np.ndarray,
        adaptation: Mapping[str, np.ndarray],
        backend: str,
        seed: int,
    ) -> None:
        super().__init__(recipe, backend, seed, learning=False)
        self._state = {f"excitatory.{name}": values for name, values in adaptation.items()}
        self._state["weights"] = weights

    def respond(self, batch: ImageBatch) -> Responses:
        """Show each image, with retries, and count the spikes."""
        return self._show(self._state, batch)[0]
