"""Which of a model's names can change which others."""

import ast
import warnings
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from brianmodels.equations.language.expressions import names_in, operands, parse_statements, tree
from brianmodels.equations.specification import Specification, assigned_names, statement_blocks

SPIKE = "the spike"


def always_zero(model: Specification) -> set[str]:
    """The parameters that are zero, and the variables that start at zero and never change."""
    changing = {model.input, *assigned_names(model)}
    values = dict(model.parameters)
    for name, line in model.definitions.items():
        if line.kind == "parameter" and name not in changing:
            values[name] = model.initial.get(name, 0)
    numbers = {name: value for name, value in values.items() if not isinstance(value, str)}
    return {name for name, value in numbers.items() if not np.asarray(value).any()}


def changed_by(
    model: Specification, name: str, zeros: Collection[str] = (), *, resets: bool = True
) -> set[str]:
    """The variables that `name` acts on, however indirectly, with `SPIKE` if it acts on that.

    Whatever is multiplied by one of `zeros` acts on nothing. Without `resets`, nor does a spike.
    """
    readers: dict[str, set[str]] = defaultdict(set)
    for target, expression in _assignments(model):
        for source in _live_names(tree(expression), zeros):
            readers[source].add(target)
    if resets:
        readers[SPIKE] = {target for target, _ in parse_statements(model.reset, "the reset")}
    reached: set[str] = set()
    waiting = [name]
    while waiting:
        new = readers[waiting.pop()] - reached
        reached |= new
        waiting += new
    return reached - {name}


def unset_divisors(model: Specification) -> str:
    """The names, joined by "and", that are always zero and by which the model divides."""
    zeros, found = always_zero(model), set()
    for _, expression in _assignments(model):
        for part in ast.walk(tree(expression)):
            match part:
                case ast.BinOp(op=ast.Div(), right=divisor) if _is_zero(divisor, zeros):
                    found |= names_in(divisor) & zeros
    return " and ".join(sorted(found))


def _assignments(model: Specification) -> list[tuple[str, str]]:
    dynamics = model.dynamics
    assignments = [(name, line.expression) for name, line in model.definitions.items()]
    assignments += [(SPIKE, dynamics.threshold), (SPIKE, dynamics.refractory or "")]
    for where, code in {**statement_blocks(model), "the initial state": dynamics.initial}.items():
        assignments += parse_statements(code, where)
    return [(target, expression) for target, expression in assignments if expression]


def _is_zero(node: ast.expr, zeros: Collection[str]) -> bool:
    match node:
        case ast.Name(id=name):
            return name in zeros
        case ast.Constant(value=value):
            return value == 0
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _is_zero(left, zeros) or _is_zero(right, zeros)
        case ast.BinOp(left=part, op=ast.Div()) | ast.UnaryOp(op=ast.USub(), operand=part):
            return _is_zero(part, zeros)
    return False


def _live_names(node: ast.expr, zeros: Collection[str]) -> set[str]:
    if _is_zero(node, zeros):
        return set()
    if isinstance(node, ast.Name):
        return {node.id}
    return {name for part in operands(node) for name in _live_names(part, zeros)}


def warn_if_idle(model: Specification, parameter: str) -> None:
    """Warn that a parameter which is about to be varied cannot change the model's spikes."""
    if not model.threshold or SPIKE in changed_by(model, parameter, always_zero(model)):
        return
    reason = "nothing that decides them reads it"
    if SPIKE in changed_by(model, parameter):
        reason = "it is multiplied by a value that is zero"
    warnings.warn(
        f"{parameter} cannot change the spikes of {model.name}, because {reason}.",
        RuntimeWarning,
        stacklevel=3,
    )
