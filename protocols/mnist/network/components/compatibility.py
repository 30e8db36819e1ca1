"""Checks that a neuron, an adaptation and a rule can be joined into a network."""

import numpy as np

from brianmodels.base.errors import BrianModelsError
from brianmodels.codegen.state import after, constant_values, initial_state
from brianmodels.equations.language.expressions import (
    RANDOM_FUNCTIONS,
    functions_in,
    names_in,
    needed_for,
    tree,
)
from brianmodels.equations.statements import integration_code, step_of
from brianmodels.model import Model, numerically_safe
from protocols.mnist.network.components.plasticity import WEIGHT, STDPRule
from protocols.mnist.network.components.wiring import RENAMED_WITH, is_wired

# A neuron's voltage and conductances, which always change quickly.
FAST_VARIABLES = ("v", "g_e", "g_i")
# What Brian2's Synapses, or engines/brian/, would take these names in a rule to mean.
_TAKEN = {
    "delay",
    "j",
    "lastupdate",
    "N_pre",
    "N_post",
    "N_incoming",
    "N_outgoing",
    "weight_total",
    "inhibition_arriving",
    "input_rate",
    "image",
    "retry",
    "spikes_in_showing",
    "trial_weight",
    "input_fired",
    "spikes_of_neuron",
    "spikes_of_layer",
    "stronger_rivals",
}
_LONGEST_MEMORY_IN_SHOWINGS = 20
# A variable is nudged by this share of its first value, or of a tiny one if that is zero.
_NUDGE, _TINY = 1e-3, 1e-9


def check_cell(cell: Model, conductances: list[str], neurons: int | None = None) -> None:
    """Refuse a neuron that lacks these conductances. Only with `neurons` may its copies differ."""
    for name in conductances:
        line = cell.definitions.get(name)
        if not (line and line.is_state and line.unit == "1" and not line.flags):
            raise BrianModelsError(
                f"{cell.name} needs a variable {name}, with no unit and no flag, for spikes to "
                f"add their weights to. For example: d{name}/dt = -{name}/ms : 1"
            )
    for name, line in cell.definitions.items():
        if "shared" in line.flags and line.is_state:
            raise BrianModelsError(f"{name} is shared, so make it a parameter of {cell.name}.")
    formulas = [tree(value) for value in cell.initial.values() if isinstance(value, str)]
    used = {name for formula in formulas for name in names_in(formula) | functions_in(formula)}
    if used & {"i", *RANDOM_FUNCTIONS} or (cell.size is not None and neurons is None):
        raise BrianModelsError(
            f"{cell.name} has per-neuron or random values, but here the neurons must start alike. "
            "Excitatory neurons can differ through the recipe's spread, or through a parameter "
            "with a value for each."
        )
    if cell.size not in (None, neurons):
        raise BrianModelsError(f"{cell.name} has values for {cell.size} neurons, not {neurons}.")
    integration_code(cell.dynamics)


def check_rule(rule: STDPRule, neuron: Model) -> None:
    """Refuse a rule that uses a name of the neuron's, of Brian2's or of the network's."""
    for name in sorted(rule.names):
        if name in neuron.definitions:
            advice = f"{WEIGHT} is the weight" if name == WEIGHT else "Brian2 would mix them up"
            raise BrianModelsError(
                f"The rule and the neuron both use the name {name}, but {advice}. Rename it."
            )
        stem, _, side = name.rpartition("_")
        if name in _TAKEN or (side in ("pre", "post") and stem in {*neuron.definitions, "i", "t"}):
            raise BrianModelsError(f"In a rule, {name} already has a meaning. Choose another name.")


def check_forgetful(neuron: Model, dt: float, period_steps: int) -> None:
    """Refuse a neuron that learns by itself, because tests start it afresh for every image."""
    neuron = numerically_safe(neuron)
    step = step_of(neuron.dynamics)
    size = neuron.size or 1
    start = constant_values(neuron.parameters, size, dt, neuron.timed_arrays)
    start |= initial_state(neuron, size, dt) | dict.fromkeys(RANDOM_FUNCTIONS, lambda *_: 0.0)
    start = {name: value[:1] if np.ndim(value) else value for name, value in start.items()}
    stepped = after(step.update, start | {"_step": 0.0}) if is_wired(neuron) else start
    for name in neuron.state_variables:
        changes, reads = needed_for([name], step.reset)
        grows_at_spikes = bool(changes) and name in reads
        drifts = not changes and np.any(stepped[name] != start[name])
        if name in FAST_VARIABLES or not (grows_at_spikes or drifts):
            continue
        nudge = _NUDGE * (abs(start[name][0]) or _TINY)
        nudged = start | {name: start[name] + [0, nudge], "_step": 0.0}
        kept = np.diff(np.broadcast_to(after(step.update, nudged)[name], 2))[0] / nudge
        if (1 - kept) * period_steps * _LONGEST_MEMORY_IN_SHOWINGS < 1:
            raise BrianModelsError(
                f"{name.removesuffix(RENAMED_WITH)} of {neuron.name} builds up over many images, "
                "and would be lost before the test. Move its equation into the recipe's "
                "Adaptation, whose variables are kept, or shorten its time constant. The "
                "network's own neuron without adaptation is get_model('conductance_lif')."
            )
