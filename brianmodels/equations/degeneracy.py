"""Keeping the exact solution of linear equations exact where two time constants are equal.

That solution divides by differences such as tau_m - tau_w. Its limit is finite, but near zero the
rounding errors swamp it. Moving one time constant by a hair gives the limit.
"""

import ast
import math
import warnings
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from brian2 import Quantity, get_dimensions

from brianmodels.base.errors import UnsupportedError
from brianmodels.equations.language.definitions import BUILT_IN_VALUES
from brianmodels.equations.language.expressions import (
    evaluate,
    names_in,
    operands,
    substituted,
    tree,
)
from brianmodels.equations.specification import Specification, assigned_names
from brianmodels.equations.statements import Dynamics, step_of

# Of the size of its terms. A divisor that is smaller has lost over half of its digits.
_CANCELLED = 1e-8
_NUDGES = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3)
_SMALL = 4e-4
_MOST_MOVED = 2


def separated_values(model: Specification) -> dict[str, Quantity]:
    """New values for the parameters and constant variables that must be moved. Usually none."""
    moving = [line for line in model.definitions.values() if line.is_differential]
    if model.method not in ("exact", "linear") or len(moving) < 2:
        return {}
    changing = {model.input, *assigned_names(model), *(line.name for line in moving)}
    given = dict(model.parameters)
    for name, value in model.initial.items():
        if name not in changing and not isinstance(value, str):
            given[name] = value
    values = BUILT_IN_VALUES | {name: np.asarray(value) for name, value in given.items()}
    moved = set()
    divisors = _divisors(model.dynamics, frozenset(given))
    for nudge in _NUDGES:
        shares = [_share_left(divisor, values) for divisor in divisors]
        # With three equal time constants, a term is divided by several differences.
        is_lost = math.prod(np.where(share < _SMALL, share, 1) for share in shares) < _CANCELLED
        for divisor in divisors:
            if (cancelled := is_lost & (_share_left(divisor, values) < _SMALL)).any():
                name = max(names_in(divisor) & given.keys())
                values[name] = values[name] * (1 + nudge * cancelled)
                moved.add(name)
    if len(moved) > _MOST_MOVED:
        warnings.warn(
            f"{model.name} has so many equal time constants ({', '.join(sorted(moved))} and "
            'another) that its exact solution may lose its precision. Use method="rk4".',
            RuntimeWarning,
            stacklevel=2,
        )
    return {name: Quantity(values[name], dim=get_dimensions(given[name])) for name in moved}


def refuse_equal_time_constants(model: Specification, user: str, mend: str) -> None:
    """For what may run in float32, in which a hair's difference is lost."""
    if moved := separated_values(model):
        raise UnsupportedError(
            f"{user} cannot solve {model.name} exactly, because {min(moved)} equals a time "
            f"constant that it is coupled to. Set them a few per cent apart, {mend}."
        )


@lru_cache(maxsize=256)
def _divisors(dynamics: Dynamics, constants: frozenset[str]) -> list[ast.expr]:
    """The sums of constants by which a step divides."""
    known = {*constants, *BUILT_IN_VALUES}
    written_out: dict[str, str] = {}
    sums: dict[str, ast.expr] = {}
    for target, expression in step_of(dynamics).update:
        node = tree(substituted(expression, written_out))
        if target.startswith("_lio") and names_in(node) <= {*known, "dt"}:
            written_out[target] = f"({ast.unparse(node)})"
        for part in ast.walk(node):
            if isinstance(part, ast.BinOp) and isinstance(part.op, ast.Div):
                sums |= {ast.unparse(factor): factor for factor in _sums_in_product(part.right)}
    return [
        node for node in sums.values() if constants & names_in(node) and names_in(node) <= known
    ]


def _sums_in_product(node: ast.expr) -> Iterator[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        yield node
    else:
        for part in operands(node):
            yield from _sums_in_product(part)


def _share_left(total: ast.expr, values: Mapping[str, Any]) -> Any:
    with np.errstate(all="ignore"):
        return np.abs(evaluate(total, values)) / _size_of_terms(total, values)


def _size_of_terms(node: ast.expr, values: Mapping[str, Any]) -> Any:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return _size_of_terms(node.left, values) + _size_of_terms(node.right, values)
    return np.abs(evaluate(node, values))
