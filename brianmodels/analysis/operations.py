"""How much arithmetic a model needs, counted from the statements that the back ends run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from brianmodels.codegen.graph import COMPARISONS, Graph
from brianmodels.equations.language.definitions import BUILT_IN_VALUES
from brianmodels.equations.language.expressions import Statement
from brianmodels.equations.statements import REFRACTORY_STATE, STREAM, Regular, step_of
from brianmodels.model import Model, require_model

# Any other operation is a function.
_KINDS = {
    **dict.fromkeys(["+", "-"], "additions"),
    "*": "multiplications",
    **dict.fromkeys(["/", "//", "%"], "divisions"),
    **dict.fromkeys([*COMPARISONS, "clip", "abs", "sign"], "comparisons"),
    **dict.fromkeys(["input", "neg", "int", "and", "or", "not", "where"], "free"),
}


class OperationCount(NamedTuple):
    """The operations in one time step of one neuron that is not refractory.

    Whatever depends on the parameters and dt alone is worked out once, so it is not counted.
    Code under `regularly` is counted as if it ran at every step.

    Attributes
    ----------
    additions : int
        Additions and subtractions.
    multiplications : int
        Multiplications, with those that make a square, a cube or a fourth power.
    divisions : int
        Divisions and remainders.
    functions : int
        Calls such as exp, cos, randn or a timed array, each as one operation.
    comparisons : int
        Tests, and clip, abs and sign. They are not part of `per_step`.
    per_spike : int
        The arithmetic of the reset.
    state_variables : int
        How many values a neuron keeps from one step to the next.
    """

    additions: int
    multiplications: int
    divisions: int
    functions: int
    comparisons: int
    per_spike: int
    state_variables: int

    @property
    def per_step(self) -> int:
        """The additions, multiplications, divisions and functions together."""
        return self.additions + self.multiplications + self.divisions + self.functions


def _tally(model: Model, statements: Sequence[Statement], outputs: Sequence[str]) -> Counter[str]:
    graph = Graph({*model.parameters, *BUILT_IN_VALUES, "dt", "i", "N"})
    never_refractory = [
        Statement(target, "True" if target == "not_refractory" else expression)
        for target, expression in statements
    ]
    scope = graph.after(never_refractory, graph.inputs([*step_of(model.dynamics).state, "_step"]))
    # a*b and b*a are one operation, so each node is known by the first that equals it.
    first: dict[tuple[object, ...], int] = {}
    equal: dict[int, int] = {}
    for place in graph.needed_for(scope[name] for name in outputs):
        operation, operands, label = graph.nodes[place]
        parts = [equal[operand] for operand in operands]
        key = (operation, label, *(sorted(parts) if operation in ("+", "*") else parts))
        equal[place] = first.setdefault(key, place)
    operations = [graph.nodes[place].operation for place in first.values() if graph.varies[place]]
    return Counter(_KINDS.get(operation, "functions") for operation in operations)


def count_operations(model: Model) -> OperationCount:
    """Count the arithmetic in one time step of a model, with its own integration method.

    Parameters
    ----------
    model : Model
        The neuron. To count another method, pass `dataclasses.replace(model, method="euler")`.

    Returns
    -------
    OperationCount
        The operations by kind. A term that is written twice counts once.

    Raises
    ------
    BrianModelsError
        If the model's method cannot integrate its equations.

    Examples
    --------
    >>> from brianmodels import count_operations, get_model
    >>> count_operations(get_model("alif")).per_step > count_operations(get_model("lif")).per_step
    True
    """
    require_model(model)
    # Its place in the step and its period would bring bookkeeping that is no part of the neuron.
    model = replace(model, regularly=tuple(Regular(each.code) for each in model.regularly))
    step = step_of(model.dynamics)
    kept = [name for name in step.state if name not in (*REFRACTORY_STATE, STREAM)]
    update = _tally(model, step.update, [*kept, "_spiking"])
    reset = _tally(model, step.reset, kept)
    return OperationCount(
        additions=update["additions"],
        multiplications=update["multiplications"],
        divisions=update["divisions"],
        functions=update["functions"],
        comparisons=update["comparisons"],
        per_spike=reset.total() - reset["comparisons"] - reset["free"],
        state_variables=len(kept) - 1,  # the input is not one
    )
