"""Statements as a graph of single operations.

C++, PyTorch, derivatives and the counts of operations all start from this one reading of them.
"""

import ast
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from brianmodels.base.errors import UnsupportedError
from brianmodels.equations.language.definitions import BUILT_IN_VALUES
from brianmodels.equations.language.expressions import (
    FUNCTIONS,
    OPERATORS,
    RANDOM_FUNCTIONS,
    Statement,
    operands,
    tree,
)

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
CONDITIONS = (*COMPARISONS, "and", "or", "not")
# Users cannot call the last. It stands for the function that Brian2 makes for a PoissonInput.
DRAWS = (*RANDOM_FUNCTIONS, "binomial")


class Node(NamedTuple):
    """One operation on earlier nodes. Conditions are 0 or 1.

    Attributes
    ----------
    operation : str
        A sign, a function's name, "neg", "where", "look up", "number", "constant" or "input".
    operands : tuple of int
        Places in the graph.
    label : str or float
        A number's value, which random draw it is, or the name of a constant, input or timed array.
    """

    operation: str
    operands: tuple[int, ...] = ()
    label: str | float = ""


class Graph:
    """Each node comes after its operands, and an equal one is never made twice.

    Attributes
    ----------
    varies : list of bool
        For each node, whether it depends on an input or on chance.
    timed_arrays : list of str
        The names of those that it looks values up in.
    """

    def __init__(self, constant_names: Collection[str]) -> None:
        self.nodes: list[Node] = []
        self.varies: list[bool] = []
        self.timed_arrays: list[str] = []
        self._places: dict[Node, int] = {}
        self._constant_names = constant_names

    def add(self, operation: str, *operands: int, label: str | float = "") -> int:
        """The place of a node, which is made if it is new."""
        node = Node(operation, operands, label)
        if node not in self._places:
            is_source = operation in ("input", "look up", *DRAWS)
            self._places[node] = len(self.nodes)
            self.nodes.append(node)
            self.varies.append(is_source or any(self.varies[k] for k in operands))
        return self._places[node]

    def number(self, value: float) -> int:
        """The node of a literal number."""
        return self.add("number", label=float(value))

    def inputs(self, names: Iterable[str]) -> dict[str, int]:
        """A node for each value that is given at run time."""
        return {name: self.add("input", label=name) for name in names}

    def after(self, statements: Sequence[Statement], scope: Mapping[str, int]) -> dict[str, int]:
        """The node of each name once the statements have run."""
        scope = dict(scope)
        for target, expression in statements:
            scope[target] = self.formula(expression, scope)
        return scope

    def formula(self, expression: str, scope: Mapping[str, int]) -> int:
        """The node of an expression whose names have the nodes in `scope`."""
        return self._read(tree(expression), scope)

    def needed_for(self, outputs: Iterable[int], given: Collection[int] = ()) -> list[int]:
        """The nodes that `outputs` need, in order. The operands of `given` nodes are left out."""
        needed = set(outputs)
        for place in range(max(needed, default=-1), -1, -1):
            if place in needed and place not in given:
                needed.update(self.nodes[place].operands)
        return sorted(needed)

    def constants_of(self, outputs: Iterable[int]) -> list[int]:
        """The nodes that can be worked out once, and that what varies in `outputs` reads."""
        fixed = {place for place, varies in enumerate(self.varies) if not varies}
        return [place for place in self.needed_for(outputs, fixed) if place in fixed]

    def evaluate(
        self,
        order: Iterable[int],
        known: Mapping[int, Any],
        named: Mapping[str, Any],
        meanings: Mapping[str, Callable[..., Any]],
    ) -> dict[int, Any]:
        """Work out the nodes in `order` with an array library's `meanings` of the operations.

        `named` holds the constants and inputs that are not `known`.
        """
        values = dict(known)
        for place in order:
            if place in values:
                continue
            operation, parts, label = self.nodes[place]
            if operation == "number":
                values[place] = meanings["number"](label)
            elif operation in ("constant", "input"):
                values[place] = named[str(label)]
            else:
                values[place] = meanings[operation](*(values[k] for k in parts))
        return values

    def _named(self, name: str, scope: Mapping[str, int]) -> int:
        if name in scope:
            return scope[name]
        if name in self._constant_names:
            return self.add("constant", label=name)
        if name in BUILT_IN_VALUES:
            return self.number(BUILT_IN_VALUES[name])
        raise UnsupportedError(f"Generated code cannot use {name}, since it has no value here.")

    def _read(self, node: ast.expr, scope: Mapping[str, int]) -> int:
        match node:
            case ast.Constant(value=int() | float() as number):
                return self.number(number)
            case ast.Name(id=name):
                return self._named(name, scope)
        parts = [self._read(part, scope) for part in operands(node)]
        match node:
            case ast.UnaryOp(op=ast.UAdd()):
                return parts[0]
            case ast.UnaryOp(op=sign):
                return self.add("neg" if isinstance(sign, ast.USub) else "not", *parts)
            case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=2 | 3 | 4)):
                return self._whole_power(*parts)
            case ast.BinOp(op=operator) | ast.Compare(ops=[operator]) | ast.BoolOp(op=operator):
                result = parts[0]
                for part in parts[1:]:
                    result = self.add(OPERATORS[type(operator)][1], result, part)
                return result
            case ast.Call(func=ast.Name(id=name)):
                return self._call(name, parts)
        test, yes, no = parts
        if self.nodes[test].operation == "number":
            return yes if self.nodes[test].label else no
        # Brian2 holds a refractory variable twice: in its equation, and again when writing it.
        if self.nodes[yes].operation == "where" and self.nodes[yes].operands[0] == test:
            yes = self.nodes[yes].operands[1]
        return self.add("where", test, yes, no)

    def _whole_power(self, base: int, exponent: int) -> int:
        if not self.varies[base]:
            return self.add("**", base, exponent)
        square, power = self.add("*", base, base), self.nodes[exponent].label
        return square if power == 2 else self.add("*", base if power == 3 else square, square)

    def _call(self, name: str, arguments: Sequence[int]) -> int:
        if name in DRAWS:
            stream, draw, *mean = arguments
            return self.add(name, stream, *mean, label=int(self.nodes[draw].label))
        if name not in FUNCTIONS:
            if name not in self.timed_arrays:
                self.timed_arrays.append(name)
            return self.add("look up", *arguments, label=name)
        if name == "int" and self.nodes[arguments[0]].operation in CONDITIONS:
            return arguments[0]
        return self.add(name, *arguments)
