"""One model as a C++ struct of static functions, and the numbers that go with it."""

from collections.abc import Iterable, Sequence

from brianmodels.codegen.translator import Translator, slots
from brianmodels.equations.language.definitions import BUILT_IN_VALUES
from brianmodels.equations.language.expressions import FUNCTIONS, functions_in, tree
from brianmodels.equations.statements import Step


class NeuronCode:
    """What templates/neuron.hpp needs for one model. `given` names follow the state in `x`."""

    def __init__(self, step: Step, parameters: Iterable[str], given: Sequence[str] = ()) -> None:
        self.state, self.given = step.state, given
        self.translator = Translator({*parameters, *BUILT_IN_VALUES, "dt", "i", "N"})
        self.outputs = slots("x", self.state)
        self.inputs = slots("x", [*self.state, *given]) | {"_step": "step"}
        body = self.translator.body
        self.advance = body(step.update, self.inputs, self.outputs, returns="_spiking")
        self.reset = body(step.reset, self.inputs, self.outputs, only_where="spiking")
        self.length = len(self.advance.splitlines())


def varying_functions(step: Step) -> set[str]:
    """The random functions and the timed arrays that a step calls."""
    statements = (*step.initial, *step.update, *step.reset)
    called = {name for _, expression in statements for name in functions_in(tree(expression))}
    return called - FUNCTIONS.keys()
