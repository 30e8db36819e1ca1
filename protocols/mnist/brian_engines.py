"""Training and testing on Brian2's own targets.

The showing of images, retries included, is itself written in Brian2, so that cpp_standalone needs
one build for many images.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import Clock, Hz, NeuronGroup, SpikeMonitor, StateMonitor, Synapses, TimedArray
from brian2 import linked_var, second

from brianmodels.backends.fused.neuron import initial_state
from brianmodels.backends.isolation import isolated
from brianmodels.backends.statements import REFRACTORY_STATE, parse_equations
from brianmodels.quantities import unit_expression
from protocols.mnist.brian_network import brian_network
from protocols.mnist.engine import Batch, Responses, State
from protocols.mnist.recipe import Recipe

# Each batch builds the network anew, which costs most where it is compiled.
BATCH_SIZES = {"numpy": 20, "cython": 100, "cpp_standalone": 5000}
_TIMES = ("lastspike", "lastupdate")


class _Presenter:
    """Poisson inputs that move on to the next image once the layer has answered this one."""

    def __init__(self, recipe: Recipe, pixels: np.ndarray, retry: int, steps: int) -> None:
        self.clock = Clock(recipe.dt, name="network_clock")
        self.period = Clock(steps * recipe.dt, name="showing_clock")
        rates = pixels * recipe.input_gains(pixels)[:, None] * Hz
        self.values = recipe.constants | {
            "rates": TimedArray(rates, dt=1 * second, name="image_rates"),
            "period_steps": steps,
            "presentation_steps": recipe.presentation_steps,
        }
        del self.values["dt"]
        self.control = NeuronGroup(
            1,
            "image : integer\nretry : integer\nanswers : integer",
            clock=self.clock,
            namespace=self.values,
            name="control",
        )
        self.control.retry = retry
        self.control.run_regularly(
            """
            again = int(t > 0*second and answers < min_spikes and retry + 1 < max_showings)
            image += int(t > 0*second) - again
            retry = again*(retry + 1) + int(t == 0*second)*retry
            answers = 0
            """,
            clock=self.period,
            when="before_start",
        )
        self.inputs = NeuronGroup(
            pixels.shape[1],
            "image : integer (linked)\nretry : integer (linked)\nrate : Hz",
            threshold="t_in_timesteps % period_steps < presentation_steps and rand() < rate*dt",
            reset="",
            clock=self.clock,
            namespace=self.values,
            name="inputs",
        )
        self.inputs.image = linked_var(self.control, "image")
        self.inputs.retry = linked_var(self.control, "retry")
        self.inputs.run_regularly(
            "rate = rates(image*second, i) * (1 + retry*retry_gain)", clock=self.period
        )
        self.log = StateMonitor(
            self.control, "image", record=0, clock=self.period, when="start", name="shown"
        )

    def listen_to(self, network: Any) -> None:
        layer = network["excitatory"]
        answers = Synapses(
            layer,
            self.control,
            on_pre="answers_post += int(t_in_timesteps % period_steps < presentation_steps)",
            clock=self.clock,
            namespace=self.values,
            name="answering",
        )
        answers.connect(i=np.arange(len(layer)), j=0)
        network.add(self.control, self.log, answers)


def _show(
    recipe: Recipe, backend: str, state: State, batch: Batch, *, learning: bool
) -> tuple[Responses, State]:
    steps = recipe.period_steps if learning else recipe.presentation_steps
    counts = np.zeros((len(batch.pixels), recipe.neurons), np.int32)
    done = retry = showings = spikes = 0
    # Retries make the length unknown, so each round runs one showing for every image left.
    while left := len(batch.pixels) - done:
        seed = np.random.SeedSequence([int(batch.seeds[0]), showings]).generate_state(1)[0]
        with isolated(backend, int(seed)), np.errstate(all="ignore"):
            presenter = _Presenter(recipe, batch.pixels[done:], retry, steps)
            network = brian_network(recipe, presenter.inputs, state["weights"], learning)
            presenter.listen_to(network)
            for key in state.keys() - {"weights", "totals"}:
                part, _, name = key.partition(".")
                setattr(network[part], f"{name}_", state[key])
            if not learning:
                _rest_before_each_showing(network, recipe, presenter.period)
            monitor = SpikeMonitor(network["excitatory"], name="spikes")
            network.add(monitor)
            duration = left * steps * recipe.dt
            network.run(duration, namespace={})

            shown = np.array(presenter.log.image[0], dtype=int)
            showing = np.rint(monitor.t_[:] / float(recipe.dt)).astype(int) // steps
            fired = np.zeros((left, recipe.neurons), np.int32)
            np.add.at(fired, (showing, monitor.i[:]), 1)
            for image, row in zip(shown, fired, strict=True):
                counts[done + image] = row
            retry = int(presenter.control.retry[0]) + 1
            if presenter.control.answers[0] >= recipe.min_spikes or retry == recipe.max_showings:
                retry = 0
            if learning:
                state = _state_of(network, recipe, float(duration))
        done += int(shown[-1]) + (retry == 0)
        showings, spikes = showings + left, spikes + int(fired.sum())
    return Responses(counts, spikes, showings), state


def _cells(recipe: Recipe) -> dict[str, list[str]]:
    """The state variables of both layers, with those that Brian2 adds."""
    models = {"excitatory": recipe.learning_neuron, "inhibitory": recipe.inhibitory}
    return {
        part: model.state_variables + ["lastspike", "not_refractory"] * bool(model.dynamics.refractory)
        for part, model in models.items()
    }


def _rest_before_each_showing(network: Any, recipe: Recipe, period: Any) -> None:
    for part, model in [("excitatory", recipe.frozen_neuron), ("inhibitory", recipe.inhibitory)]:
        start = initial_state(model, recipe.neurons, float(recipe.dt)) | REFRACTORY_STATE
        group = network[part]
        lines = []
        for name in _cells(recipe)[part]:
            if part == "excitatory" and name in recipe.adaptation.learned:
                continue
            variable = group.variables[name]
            value = np.ravel(start[name])[0].astype(variable.dtype).item()
            unit = "" if variable.dim.is_dimensionless else f" * {unit_expression(variable.dim)}"
            lines.append(f"{name} = {value}{unit}")
        # Refractoriness ends first, or it would block the other assignments.
        group.run_regularly("\n".join(reversed(lines)), clock=period, when="before_start")


def _state_of(network: Any, recipe: Recipe, duration: float) -> State:
    """The network's state, with its times counted from now."""
    traces = parse_equations(recipe.rule.declarations()).values()
    synaptic = [line.name for line in traces if line.is_state]
    synaptic += ["lastupdate"] * any(line.is_differential for line in traces)
    state = {}
    for part, names in (_cells(recipe) | {"input_synapses": synaptic}).items():
        for name in names:
            values = np.array(getattr(network[part], f"{name}_")[:])
            state[f"{part}.{name}"] = values - duration if name in _TIMES else values
    state["weights"] = state.pop("input_synapses.w").reshape(-1, recipe.neurons)
    return state


class BrianLearner:
    def __init__(self, recipe: Recipe, weights: np.ndarray, backend: str) -> None:
        self._recipe, self._backend = recipe, backend
        start = initial_state(recipe.learning_neuron, recipe.neurons, float(recipe.dt))
        self._state = {f"excitatory.{name}": start[name] for name in recipe.adaptation.learned}
        self._state |= {"weights": np.array(weights, dtype=float), "totals": np.zeros(3, np.int64)}
        self.batch_size = BATCH_SIZES[backend]

    @property
    def totals(self) -> np.ndarray:
        return self._state["totals"]

    def learn(self, batch: Batch) -> None:
        responses, state = _show(self._recipe, self._backend, self._state, batch, learning=True)
        more = [len(batch.pixels), responses.showings, responses.spikes]
        self._state = state | {"totals": self.totals + more}

    def diverged(self) -> list[str]:
        bad = [key for key, values in self._state.items() if not np.isfinite(values).all()]
        return ["the weights" if key == "weights" else key.partition(".")[2] for key in bad]

    def weights(self) -> np.ndarray:
        return self._state["weights"]

    def adaptation(self) -> dict[str, np.ndarray]:
        return {name: self._state[f"excitatory.{name}"] for name in self._recipe.adaptation.learned}

    def state(self) -> State:
        return dict(self._state)

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._state = dict(state)


class BrianResponder:
    def __init__(
        self, recipe: Recipe, weights: np.ndarray, adaptation: Mapping[str, np.ndarray], backend: str
    ) -> None:
        self._recipe, self._backend = recipe, backend
        self._state = {f"excitatory.{name}": values for name, values in adaptation.items()}
        self._state["weights"] = weights
        self.batch_size = BATCH_SIZES[backend]

    def respond(self, batch: Batch) -> Responses:
        return _show(self._recipe, self._backend, self._state, batch, learning=False)[0]
