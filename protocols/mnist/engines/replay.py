"""Learning from given input spikes, so that back ends can be compared spike for spike."""

from typing import NamedTuple

import numpy as np
from brian2 import Quantity, SpikeGeneratorGroup, SpikeMonitor

from brianmodels.backends.brian.devices import isolated
from brianmodels.backends.brian.population import spikes_of
from brianmodels.backends.registry import usable_backend
from brianmodels.base.brief import brief_repr
from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.simulation import MAX_SEED
from protocols.mnist.engines.brian.network import brian_network
from protocols.mnist.engines.fused.engines import FusedLearner
from protocols.mnist.network.recipes.recipe import Recipe, require_one_layer
from protocols.mnist.network.variation import neuron_values, usable_weights, with_neuron_values


class Replay(NamedTuple):
    """What a network did with given input spikes, and what it learned from them."""

    spikes: np.ndarray  # (steps, neurons), true where an excitatory neuron fired
    weights: np.ndarray  # (inputs, neurons)
    adaptation: dict[str, Quantity]  # each learned variable, with its unit

    def __repr__(self) -> str:
        return brief_repr(self)


def replay(
    recipe: Recipe,
    input_spikes: np.ndarray,
    weights: np.ndarray,
    backend: str = "fused",
    *,
    precision: str = "float32",
    seed: int = 0,
) -> Replay:
    """Let a network learn from input spikes that you give, so that back ends can be compared.

    No image is shown again, however few spikes it draws.

    Parameters
    ----------
    recipe : Recipe
        The network.
    input_spikes : numpy.ndarray
        Shaped (steps, inputs), and true for a spike. The steps must fill whole periods of
        `recipe.period_steps`, since the weights are normalised as each period starts.
    weights : numpy.ndarray
        The first weights, shaped (inputs, neurons), in units of the leak conductance.
    backend : str, default "fused"
        "fused" for the generated kernel, or one of Brian2's targets, such as "numpy".
    precision : {"float32", "float64"}, default "float32"
        That of the fused back end. Brian2's targets always use float64.
    seed : int, default 0
        Decides any noise in the neurons and the rule. Each back end draws its own numbers.
        It also decides the recipe's spread and delays, which are the same on all back ends.

    Returns
    -------
    Replay
        A named tuple. `spikes` is shaped (steps, neurons), and true where an excitatory neuron
        fired. `weights` are those at the end. `adaptation` maps each learned variable to its
        values, with their unit.

    Raises
    ------
    BrianModelsError
        If an array has the wrong shape, or the back end is unknown or cannot run the recipe.

    Examples
    --------
    >>> import numpy as np
    >>> from brian2 import ms
    >>> from protocols.mnist import get_recipe, replay
    >>> recipe = get_recipe(neurons=2).with_parameters(presentation=5 * ms, rest=0 * ms)
    >>> spikes = np.ones((recipe.period_steps, 4), bool)
    >>> replay(recipe, spikes, np.ones((4, 2)), "numpy").spikes.shape
    (10, 2)
    """
    require_one_layer(recipe, "`replay`")
    given, period = np.asarray(input_spikes, bool), recipe.period_steps
    if given.ndim != 2 or not given.size or len(given) % period:
        raise BrianModelsError(
            f"The input spikes must be shaped (a multiple of {period} steps, inputs), "
            f"not {given.shape}."
        )
    weights = np.asarray(weights, dtype=float)
    recipe.check_weights(weights, given.shape[1])
    seed = whole_number("The seed", seed, 0, MAX_SEED)
    late = given.reshape(-1, period, given.shape[1])[:, period - recipe.delay_steps :]
    if late.any():
        raise BrianModelsError("With input_delay, no spike may come so late as to miss its period.")
    recipe = with_neuron_values(recipe, neuron_values(recipe, seed))
    weights, backend = usable_weights(recipe, weights, seed), usable_backend(backend)
    if backend == "fused":
        learner = FusedLearner(recipe, weights, precision=precision, seed=seed)
        spikes = learner.replay(given, seed)
        adaptation = {name: learner.memory()[name] for name in recipe.adaptation.learned}
        return Replay(spikes, learner.weights(), recipe.with_units(adaptation))
    with isolated(backend, seed) as device:
        device.defaultclock.dt = recipe.dt
        steps, sources = np.nonzero(given)
        inputs = SpikeGeneratorGroup(given.shape[1], sources, steps * recipe.dt, name="inputs")
        network = brian_network(recipe, inputs, weights, seed=seed)
        layer = network["excitatory"]
        monitor = SpikeMonitor(layer, name="spikes")
        network.add(monitor)
        network.run(len(given) * recipe.dt, namespace={})
        spikes = np.zeros((len(given), recipe.neurons), bool)
        spikes[spikes_of(monitor, float(recipe.dt))] = True
        adaptation = {name: np.array(getattr(layer, name)[:]) for name in recipe.adaptation.learned}
        learned = np.array(network["input_synapses"].w[:]).reshape(np.shape(weights))
        return Replay(spikes, learned, recipe.with_units(adaptation))
