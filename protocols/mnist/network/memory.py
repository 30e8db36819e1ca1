"""What a neuron keeps from training besides its weights, and so needs in order to train further."""

from brianmodels.equations.language.definitions import parse_equations
from brianmodels.equations.language.expressions import parse_statements
from protocols.mnist.network.components import head_start
from protocols.mnist.network.components.plasticity import STDPRule
from protocols.mnist.network.recipes.parts import Parts
from protocols.mnist.network.recipes.recipe import Recipe


def counters(rule: STDPRule) -> list[str]:
    """The rule's variables that only output spikes change, such as a count of them."""
    if rule.winners_only:
        return []
    lines = parse_equations(rule.declarations())
    set_by_inputs = {target for target, _ in parse_statements(rule.code("on_pre"), "on_pre")}
    return [n for n in rule.variables if not lines[n].is_differential and n not in set_by_inputs]


def lasting_variables(recipe: Parts) -> list[str]:
    """The adaptation's learned variables, what is left of a head start, and the rule's counters."""
    left = {head_start.VARIABLE} & recipe.learning_neuron.definitions.keys()
    counted = counters(recipe.rule) if isinstance(recipe, Recipe) else []
    return [*recipe.adaptation.learned, *left, *counted]
