"""A head start for neurons that have not learned yet.

Under a Euclidean norm, random weights draw less than half the excitation of learned ones. Without
help, the first few neurons to learn would win every image until slow adaptation had caught up.
"""

from dataclasses import replace

from brianmodels.equations.language.definitions import as_text
from brianmodels.equations.language.expressions import parse_statements, substituted
from brianmodels.model import Model

HEAD_START = 1.3
VARIABLE = "head_start_left"
_KEPT_AT_A_SPIKE = 0.98


def with_head_start(neuron: Model, share: float) -> Model:
    """The neuron with stronger excitation, of which each of its spikes takes a little away."""
    stronger = {"g_e": f"(g_e*(1 + {VARIABLE}))"}

    def reading_more(target: str, expression: str) -> str:
        return expression if target == "g_e" else substituted(expression, stronger)

    lines = [
        replace(line, expression=reading_more(name, line.expression))
        for name, line in neuron.definitions.items()
    ]
    update = parse_statements(neuron.update, "the update")
    return replace(
        neuron,
        equations=f"{as_text(lines)}\n{VARIABLE} : 1",
        update="\n".join(f"{target} = {reading_more(target, value)}" for target, value in update),
        reset=f"{neuron.reset}\n{VARIABLE} *= {_KEPT_AT_A_SPIKE}",
        initial={**neuron.initial, VARIABLE: share},
    )
