"""A recipe as an ordinary Brian2 `Network`."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import Clock, Group, Network, Synapses, get_device, get_dimensions

from brianmodels.backends.gpu.devices import on_genn
from brianmodels.base.errors import BrianModelsError, UnsupportedError
from brianmodels.base.quantities import format_quantity, unit_expression
from brianmodels.equations.statements import add_to_integration
from protocols.mnist.engines.brian import winners
from protocols.mnist.network.recipes.recipe import Recipe, require_one_layer
from protocols.mnist.network.variation import neuron_values, synapses_of, with_neuron_values


def brian_network(
    recipe: Recipe, inputs: Group, weights: np.ndarray, learning: bool = True, *, seed: int = 0
) -> Network:
    """Build a recipe as an ordinary Brian2 `Network`, on the current device.

    While it learns, it normalises the weights at the start of each period of presentation and
    rest. What the inputs do in those periods is up to you.

    Parameters
    ----------
    recipe : Recipe
        The network.
    inputs : brian2.Group
        Any group that spikes, such as a `PoissonGroup`, made with `dt=recipe.dt`.
    weights : numpy.ndarray
        Shaped (inputs, neurons), in units of the leak conductance. The input synapses hold them
        as `w`, flattened in the same order.
    learning : bool, default True
        If false, the weights and the learned variables of the adaptation stay still.
    seed : int, default 0
        Decides the recipe's spread, its dead neurons and synapses, and its delays, as in `train`.

    Returns
    -------
    brian2.Network
        It holds `inputs`, and the parts "excitatory", "inhibitory" and "input_synapses".

    Raises
    ------
    BrianModelsError
        If the inputs have another time step, or the weights another shape.

    Examples
    --------
    >>> import numpy as np
    >>> from brian2 import Hz, PoissonGroup
    >>> from protocols.mnist import brian_network, get_recipe
    >>> recipe = get_recipe(neurons=3)
    >>> inputs = PoissonGroup(16, 20 * Hz, dt=recipe.dt)
    >>> network = brian_network(recipe, inputs, np.ones((16, 3)))
    >>> len(network["input_synapses"])
    48
    """
    return named_network("", recipe, inputs, weights, learning, seed)


def named_network(
    prefix: str, recipe: Recipe, inputs: Group, weights: np.ndarray, learning: bool, seed: int
) -> Network:
    """As `brian_network`, with a prefix to every name, so that two can share a device."""
    require_one_layer(recipe, "A Brian2 network")
    if learning and recipe.weight_bits:
        raise UnsupportedError("Only the fused back end can learn with weight_bits.")
    recipe = with_neuron_values(recipe, neuron_values(recipe, seed))
    rule, own_values, delays = synapses_of(recipe, len(inputs), seed)
    recipe = replace(recipe, rule=rule)
    clock, neurons = inputs.clock, recipe.neurons
    if not np.isclose(float(clock.dt), float(recipe.dt), rtol=1e-9, atol=0):
        raise BrianModelsError(
            f"The inputs step by {format_quantity(clock.dt)}, but the recipe by "
            f"{format_quantity(recipe.dt)}. Make them with dt=recipe.dt."
        )
    recipe.check_weights(weights, len(inputs))
    cell = recipe.learning_neuron if learning else recipe.frozen_neuron
    cell = replace(cell, equations=f"{cell.equations}\nweight_total : 1\ninhibition_arriving : 1")
    on_trial = learning and recipe.rule.winners_only
    if on_trial:
        equations = f"{cell.equations}\n{winners.NEURON_VARIABLES}"
        cell = replace(cell, equations=equations, reset=f"{cell.reset}\nspikes_of_neuron += 1")
    excitatory = cell.neuron_group(neurons, clock=clock, name=f"{prefix}excitatory")
    inhibitory = recipe.inhibitory.neuron_group(neurons, clock=clock, name=f"{prefix}inhibitory")

    def synapses(source: Group, target: Group, name: str, **strings: Any) -> Synapses:
        return Synapses(source, target, clock=clock, name=prefix + name, **strings)

    excite = synapses(excitatory, inhibitory, "excitation", on_pre=f"g_e_post += {recipe.w_excite}")
    excite.connect(i=np.arange(neurons), j=np.arange(neurons), namespace={})
    parts = [inputs, excitatory, inhibitory, excite]
    if neurons > 1:
        inhibit = synapses(
            excitatory if recipe.instant_inhibition else inhibitory,
            excitatory,
            "inhibition",
            on_pre=f"inhibition_arriving_post += {recipe.w_inhibit}",
        )
        sources, targets = np.nonzero(~np.eye(neurons, dtype=bool))
        inhibit.connect(i=sources, j=targets, namespace={})
        parts.append(inhibit)
    capped = f"clip(inhibition_arriving, -inf, {recipe.g_i_max} - g_i)"
    inhibition = f"g_i += int(inhibition_arriving > 0) * {capped}\ninhibition_arriving = 0"
    if on_genn():  # it delivers a step's spikes at the start of the next
        add_to_integration(excitatory, before=inhibition)
    else:
        excitatory.run_regularly(inhibition, when="after_synapses")

    strings = (
        _plastic(recipe, own_values) if learning else {"model": "w : 1", "on_pre": "g_e_post += w"}
    )
    feed = synapses(inputs, excitatory, "input_synapses", **strings)
    sources, targets = np.indices(np.shape(weights)).reshape(2, -1)
    feed.connect(i=sources, j=targets, namespace={})
    feed.w = np.asarray(weights, dtype=float).ravel()
    for name, values in own_values.items() if learning else ():
        setattr(feed, f"{name}_", values.ravel())
    if delays is not None:
        feed.delay = delays.ravel() * recipe.dt
    if not learning:
        return Network(*parts, feed)
    period = Clock(recipe.period_steps * recipe.dt, name=f"{prefix}normalising_clock")
    if recipe.weight_norm:
        _normalise_each_period(feed, recipe, period)
    if on_trial:
        parts.append(winners.keep_winners(feed, recipe, period, prefix))
    return Network(*parts, feed)


def _plastic(recipe: Recipe, varying: Collection[str]) -> dict[str, Any]:
    model, parameters = recipe.rule.declarations(("event-driven",)), dict(recipe.rule.parameters)
    for name in varying:
        model += f"\n{name} : {unit_expression(get_dimensions(parameters.pop(name)))} (constant)"
    if recipe.weight_norm and not on_genn():
        model += f"\nweight_total_post = abs(w)**{recipe.norm_order} : 1 (summed)"
    if recipe.rule.winners_only:
        own = winners.strings_on_trial(recipe)
    else:
        own = {pathway: recipe.rule.code(pathway) for pathway in ("on_pre", "on_post")}
    return {
        "model": f"{model}\n{own.get('model', '')}",
        "on_pre": f"g_e_post += w\n{own['on_pre']}",
        "on_post": own["on_post"] or None,
        "namespace": parameters,
    }


def _normalise_each_period(feed: Synapses, recipe: Recipe, period: Clock) -> None:
    if on_genn():
        # It allows no summed variable beside on_pre, but runs these in order on the host.
        feed.target.run_regularly("weight_total = 0", clock=period, order=-1)
        feed.run_regularly(f"weight_total_post += abs(w)**{recipe.norm_order}", clock=period)
        get_device().host_only.add("weight_total_post")
    else:
        # Brian2 would add up all the weights at every step, and has no option for less often.
        summing = feed.summed_updaters["weight_total_post"]
        summing._clock, summing.when, summing.order = period, "start", 0
    norm = "weight_total_post" if recipe.norm_order == 1 else "sqrt(weight_total_post)"
    feed.run_regularly(
        f"w *= {recipe.weight_norm} / ({norm} + {recipe.weight_norm}*int(weight_total_post == 0))",
        clock=period,
        when="start",
        order=1,
    )
