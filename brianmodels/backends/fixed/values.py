"""Real values as linear forms of a few kinds of node, which is how a circuit works them out."""

import ast
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from brianmodels.equations.language.expressions import evaluate

CONDITIONS = ("above", "at least", "not", "and", "or")
_CANCELLED = 1e-13  # a sum this much smaller than its term is only rounding error

Values = np.ndarray | float  # in many steps, or in one


class Form(NamedTuple):
    """A constant plus multiples of nodes, which are named by their places."""

    constant: float = 0.0
    terms: tuple[tuple[int, float], ...] = ()

    @classmethod
    def of(cls, place: int) -> "Form":
        """The form that is just the node at `place`."""
        return cls(0.0, ((place, 1.0),))

    def plus(self, other: "Form") -> "Form":
        """The sum of two forms, without the terms that cancel."""
        sums = dict(self.terms)
        for place, factor in other.terms:
            total = sums.get(place, 0.0) + factor
            sums[place] = total if abs(total) > _CANCELLED * abs(factor) else 0.0
        terms = sorted((place, factor) for place, factor in sums.items() if factor)
        return Form(self.constant + other.constant, tuple(terms))

    def times(self, factor: float) -> "Form":
        """This form multiplied by a number."""
        terms = tuple((place, own * factor) for place, own in self.terms if factor)
        return Form(self.constant * factor, terms)

    def value(self, nodes: Sequence[Values]) -> Values:
        """What it comes to, given each node's value."""
        return self.constant + sum(factor * nodes[place] for place, factor in self.terms)

    @property
    def node(self) -> int | None:
        """The node that it is, if it is exactly one."""
        return self.terms[0][0] if self.terms and self == Form.of(self.terms[0][0]) else None


@dataclass(frozen=True)
class DatapathNode:
    """One operation on forms.

    Attributes
    ----------
    kind : str
        "register", "input", "sum", "product", "select", "table", or one of `CONDITIONS`.
    operands : tuple of Form
        What it works on. "above" and "at least" compare theirs with zero.
    variable : str
        The variable whose scale it has, if any.
    formula : str
        A table's function, written in `x`.
    in_reset : bool
        Whether it counts only in a step with a spike.
    """

    kind: str
    operands: tuple[Form, ...] = ()
    variable: str = ""
    formula: str = ""
    in_reset: bool = field(default=False, compare=False)

    def function(self, x: Values) -> Values:
        """A table's formula at `x`."""
        return evaluate(ast.parse(self.formula, mode="eval").body, {"x": x, "inf": np.inf})

    def value(self, earlier: Sequence[Values], given: Mapping[str, Values]) -> Values:
        """Its value, from those of the earlier nodes and of the registers and inputs."""
        if self.kind in ("register", "input"):
            return given[self.variable]
        operands = [operand.value(earlier) for operand in self.operands]
        with np.errstate(all="ignore"):
            meaning = self.function if self.kind == "table" else _MEANINGS[self.kind]
            return np.asarray(meaning(*operands), float)


_MEANINGS: dict[str, Callable[..., object]] = {
    "sum": lambda a: a,
    "product": np.multiply,
    "select": np.where,
    "above": lambda a: a > 0,
    "at least": lambda a: a >= 0,
    "not": np.logical_not,
    "and": np.logical_and,
    "or": np.logical_or,
}
