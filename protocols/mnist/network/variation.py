"""One network drawn from a recipe: the values in which its neurons and synapses differ."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from brian2 import Quantity, get_dimensions

from protocols.mnist.network.components.plasticity import WEIGHT, STDPRule
from protocols.mnist.network.recipes.recipe import Recipe

ALIVE, _SYNAPSE_ALIVE = "is_alive", "synapse_is_alive"
_STREAM = 3  # of a run's seed, beside those in stages/schedule.py
_LEAST_SHARE = 0.01  # of its mean, down to which a value is drawn: it never changes its sign


class InputSynapses(NamedTuple):
    """The rule as it runs, and by name each value that is shaped (inputs, neurons), in SI units."""

    rule: STDPRule
    values: Mapping[str, np.ndarray]
    delays: np.ndarray | None


def _generator(seed: int, name: str) -> np.random.Generator:
    """Each name has its own, so that varying one more thing leaves the others as they were."""
    return np.random.default_rng([seed, _STREAM, zlib.crc32(name.encode())])


def _drawn(recipe: Recipe, part: str, name: str, shape: tuple[int, ...], seed: int) -> np.ndarray:
    owner, spread = getattr(recipe, part), recipe.spread[name]
    mean = np.asarray(owner.parameters[name])
    is_share = get_dimensions(spread).is_dimensionless
    deviation = float(spread) * (np.abs(mean) if is_share else 1)
    values = mean + deviation * _generator(seed, name).standard_normal(shape)
    values = np.where(values * mean < _LEAST_SHARE * mean**2, _LEAST_SHARE * mean, values)
    lowest, highest = owner.bounds.get(name, (None, None))
    return np.clip(
        values,
        -np.inf if lowest is None else float(lowest),
        np.inf if highest is None else float(highest),
    )


def _alive(dead: float, shape: tuple[int, ...], seed: int, name: str) -> np.ndarray:
    size = int(np.prod(shape))
    count = min(round(dead * size), size - 1)
    return (_generator(seed, name).permutation(size) >= count).reshape(shape).astype(np.float32)


def neuron_values(recipe: Recipe, seed: int) -> dict[str, np.ndarray]:
    """By name, each value that is drawn for every neuron, in SI units."""
    values = {
        name: _drawn(recipe, part, name, (recipe.neurons,), seed)
        for part in ("neuron", "adaptation")
        for name in recipe.spread.keys() & getattr(recipe, part).parameters.keys()
    }
    if recipe.dead_neurons:
        values[ALIVE] = _alive(recipe.dead_neurons, (recipe.neurons,), seed, "neurons")
    return values


def with_neuron_values(recipe: Recipe, values: Mapping[str, np.ndarray]) -> Recipe:
    """The recipe in which the drawn values have taken the place of their means."""
    if not values:
        return recipe
    parts: dict[str, Any] = {"neuron": recipe.neuron, "adaptation": recipe.adaptation}
    for part, owner in parts.items():
        own = {
            name: Quantity(values[name], dim=get_dimensions(mean))
            for name, mean in owner.parameters.items()
            if name in values
        }
        parts[part] = owner.with_parameters(**own)
    if ALIVE in values:
        neuron = parts["neuron"]
        parts["neuron"] = replace(
            neuron,
            threshold=f"({neuron.threshold}) and {ALIVE} > 0",
            parameters={**neuron.parameters, ALIVE: values[ALIVE]},
        )
    left = {name: spread for name, spread in recipe.spread.items() if name not in values}
    return replace(recipe, **parts, spread=left, dead_neurons=0)


def synapses_of(recipe: Recipe, inputs: int, seed: int) -> InputSynapses:
    """The input synapses that this seed gives."""
    rule, shape = recipe.rule, (inputs, recipe.neurons)
    names = sorted(recipe.spread.keys() & rule.parameters.keys())
    values = {name: _drawn(recipe, "rule", name, shape, seed) for name in names}
    if recipe.dead_synapses:
        values[_SYNAPSE_ALIVE] = _alive(recipe.dead_synapses, shape, seed, "synapses")
        kept_at_zero: dict[str, Any] = {
            pathway: f"{getattr(rule, pathway)}\n{WEIGHT} *= {_SYNAPSE_ALIVE}"
            for pathway in ("on_pre", "on_post", "on_end")
            if rule.changes_weight(pathway)
        }
        rule = replace(rule, **kept_at_zero, parameters={**rule.parameters, _SYNAPSE_ALIVE: 1})
    delays = None
    if recipe.delay_steps:
        delays = np.rint(_generator(seed, "delays").random(shape, np.float32) * recipe.delay_steps)
    return InputSynapses(rule, values, delays)


def usable_weights(recipe: Recipe, weights: np.ndarray, seed: int) -> np.ndarray:
    """First weights without those of dead synapses, and with no more bits than the recipe's."""
    if recipe.dead_synapses:
        weights = weights * _alive(recipe.dead_synapses, weights.shape, seed, "synapses")
    if recipe.weight_bits:
        largest = np.abs(weights).max(axis=0)
        step = np.where(largest > 0, largest, 1) / (2**recipe.weight_bits - 1)
        weights = np.rint(weights / step) * step
    return weights
