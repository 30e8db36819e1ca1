"""A round of showings on Brian2: the objects that carry it out, and what is read from them."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from brian2 import Clock, Group, SpikeMonitor

from brianmodels.backends.brian.population import first_slot, spikes_of
from brianmodels.base.quantities import unit_expression
from brianmodels.codegen.state import initial_state
from brianmodels.equations.language.definitions import parse_equations
from brianmodels.equations.statements import REFRACTORY_STATE
from brianmodels.model import Model
from protocols.mnist.engines.brian.network import named_network
from protocols.mnist.engines.brian.presenter import Presenter
from protocols.mnist.engines.interface import State
from protocols.mnist.network.recipes.recipe import Recipe

_TIMES = ("lastspike", "lastupdate")


class Round(NamedTuple):
    """One showing for each of some images, of which the first has had `retry` showings before.

    A retry takes up a showing too, so a round may end before its last image.
    """

    learning: bool
    state: State
    pixels: np.ndarray
    retry: int
    seed: int


class Outcome(NamedTuple):
    """What happened in a round."""

    shown: np.ndarray  # the image of each showing
    counts: np.ndarray  # (showings, neurons)
    retry: int  # of the next showing, which is 0 if the last image is done with
    other_spikes: list[int]  # of the inputs and the inhibitory neurons, counted only in tests
    state: State  # after learning


class Apparatus:
    """The network with its inputs and monitors, on the active device."""

    def __init__(
        self,
        recipe: Recipe,
        learning: bool,
        weights: np.ndarray,
        pixels: np.ndarray,
        seed: int,
        prefix: str = "",
    ) -> None:
        self._recipe, self._learning, self._prefix = recipe, learning, prefix
        # In a test, delayed spikes must have arrived before the next image starts from rest.
        self._steps = recipe.presentation_steps + recipe.delay_steps
        if learning:
            self._steps = recipe.period_steps
        self.presenter = Presenter(recipe, pixels, self._steps, prefix)
        inputs = self.presenter.inputs
        self.network = named_network(prefix, recipe, inputs, weights, learning, seed)
        excitatory, inhibitory = self._part("excitatory"), self._part("inhibitory")
        self.presenter.listen_to(self.network, excitatory)
        if not learning:
            kept, period = recipe.adaptation.learned, self.presenter.period
            _rest_before_each_showing(excitatory, recipe.frozen_neuron, kept, recipe, period)
            _rest_before_each_showing(inhibitory, recipe.inhibitory, (), recipe, period)
        self._spikes = SpikeMonitor(excitatory, name=f"{prefix}spikes")
        self._counters = [
            SpikeMonitor(group, record=False, name=f"{group.name}_count")
            for group in ([] if learning else [inputs, inhibitory])
        ]
        self.network.add(self._spikes, *self._counters)

    def _part(self, name: str) -> Group:
        return self.network[self._prefix + name]

    def _state_variables(self) -> dict[str, Any]:
        """Brian2's variable for each key of a state."""
        recipe = self._recipe
        names = {"excitatory": list(recipe.adaptation.learned)}
        if self._learning:
            traces = parse_equations(recipe.rule.declarations()).values()
            synaptic = [line.name for line in traces if line.is_state and line.name != "w"]
            if any(line.is_differential for line in traces):
                synaptic.append("lastupdate")
            names = {
                "excitatory": _state_names(recipe.learning_neuron),
                "inhibitory": _state_names(recipe.inhibitory),
                "input_synapses": synaptic,
            }
        variables = {
            f"{part}.{name}": self._part(part).variables[name]
            for part, own in names.items()
            for name in own
        }
        return variables | {"weights": self._part("input_synapses").variables["w"]}

    def sizes(self) -> dict[Any, int]:
        """How many values each variable has that a round may set."""
        inputs, neurons = len(self.presenter.inputs), self._recipe.neurons
        sizes = {self.presenter.retry: inputs}
        for key, variable in self._state_variables().items():
            is_of_neurons = key.startswith(("excitatory", "inhibitory"))
            sizes[variable] = neurons if is_of_neurons else inputs * neurons
        return sizes

    def first_values(self, asked: Round) -> dict[Any, np.ndarray]:
        """What a round sets those variables to. The others start as the model says."""
        variables = self._state_variables()
        values = {variables[key]: np.ravel(each) for key, each in asked.state.items()}
        return values | {self.presenter.retry: np.array(asked.retry)}

    def seconds(self, asked: Round) -> float:
        """The round's length."""
        return len(asked.pixels) * self._steps * float(self._recipe.dt)

    def outcome(self, asked: Round) -> Outcome:
        """Read it once the round has run."""
        recipe = self._recipe
        steps, neurons = spikes_of(self._spikes, float(recipe.dt))
        counts = np.zeros((len(asked.pixels), recipe.neurons), np.int32)
        counted = self._learning | (steps % self._steps < recipe.presentation_steps)
        np.add.at(counts, (steps[counted] // self._steps, neurons[counted]), 1)
        others = [int(np.sum(counter.count[:])) for counter in self._counters] or [0, 0]
        state = self._state_after(self.seconds(asked)) if self._learning else asked.state
        return Outcome(self.presenter.shown(), counts, self.presenter.next_retry(), others, state)

    def _state_after(self, seconds: float) -> State:
        """The network's state, with its times counted from now."""
        state = {}
        for key, variable in self._state_variables().items():
            values = np.array(variable.get_value())
            state[key] = values - seconds if variable.name in _TIMES else values
        return state | {"weights": state["weights"].reshape(-1, self._recipe.neurons)}


def _state_names(model: Model) -> list[str]:
    """A model's state variables, with those that Brian2 adds."""
    added = ["lastspike", "not_refractory"] if model.dynamics.refractory else []
    return [*model.state_variables, *added]


def _rest_before_each_showing(
    group: Group, model: Model, kept: Collection[str], recipe: Recipe, period: Clock
) -> None:
    start = initial_state(model, recipe.neurons, float(recipe.dt)) | REFRACTORY_STATE
    lines = []
    for name in _state_names(model):
        if name in kept:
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
