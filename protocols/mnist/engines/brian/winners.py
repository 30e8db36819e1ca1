"""A rule for winners only, in Brian2: every synapse learns on trial, and few keep the result."""

import math
import re

from brian2 import Clock, Synapses

from brianmodels.backends.gpu.devices import on_genn
from brianmodels.base.errors import UnsupportedError
from protocols.mnist.network.components.plasticity import WEIGHT
from protocols.mnist.network.recipes.recipe import Recipe

NEURON_VARIABLES = "spikes_of_neuron : 1\nspikes_of_layer : 1\nstronger_rivals : 1"


def _on_trial(recipe: Recipe, pathway: str) -> str:
    return re.sub(rf"\b{WEIGHT}\b", "trial_weight", recipe.rule.code(pathway))


def strings_on_trial(recipe: Recipe) -> dict[str, str]:
    """What takes the place of the rule's own strings in the input synapses."""
    if on_genn():
        raise UnsupportedError("GeNN cannot run a rule for winners only. Use another back end.")
    return {
        "model": "trial_weight : 1\ninput_fired : 1",
        "on_pre": f"input_fired = 1\n{_on_trial(recipe, 'on_pre')}",
        "on_post": _on_trial(recipe, "on_post"),
    }


def keep_winners(feed: Synapses, recipe: Recipe, period: Clock, prefix: str) -> Synapses:
    """Starts and ends the trials. Returns the synapses through which neurons compare counts."""
    layer, clock = feed.target, feed.clock
    traces = [f"{name} = 0" for name in recipe.rule.variables]
    if "lastupdate" in feed.variables:
        traces.append("lastupdate = t")
    start = "\n".join([f"trial_weight = {WEIGHT}", "input_fired = 0", *traces])
    feed.run_regularly(start, clock=period, when="start", order=2)
    layer.run_regularly("spikes_of_neuron = 0", clock=period, when="start")

    # A Brian2 clock has no offset, so this one also ticks at other times than the showing's end.
    shown, steps = recipe.presentation_steps, recipe.period_steps
    ending = Clock(math.gcd(shown, steps) * recipe.dt, name=f"{prefix}ending_clock")
    rivals = Synapses(
        layer,
        layer,
        """spikes_of_layer_post = spikes_of_neuron_pre : 1 (summed)
        stronger_rivals_post = int(spikes_of_neuron_pre > spikes_of_neuron_post) : 1 (summed)""",
        clock=clock,
        name=f"{prefix}rivals",
    )
    rivals.connect(namespace={})
    for summing in rivals.summed_updaters.values():
        summing._clock, summing.when, summing.order = ending, "start", 3
    conditions = [
        f"timestep(t, {float(recipe.dt)}*second) % {steps} == {shown}",
        "input_fired > 0 and spikes_of_neuron_post > 0 and stronger_rivals_post == 0",
        f"spikes_of_layer_post >= {recipe.min_spikes}",
    ]
    feed.run_regularly(
        _only_if(" and ".join(conditions), _on_trial(recipe, "on_end"), recipe),
        clock=ending,
        when="start",
        order=4,
    )
    return rivals


def _only_if(condition: str, on_end: str, recipe: Recipe) -> str:
    """`on_end` runs on copies, so that at the other ticks it leaves no mark."""
    names = ["trial_weight", *(n for n in recipe.rule.variables if re.search(rf"\b{n}\b", on_end))]
    for name in names:
        on_end = re.sub(rf"\b{name}\b", f"{name}_at_end", on_end)
    copies = [f"{name}_at_end = 1*{name}" for name in names]
    keep = f"{WEIGHT} += int({condition}) * (trial_weight_at_end - {WEIGHT})"
    return "\n".join([*copies, on_end, keep])
