"""One of Brian2's code objects as statements, and the arrays and constants that they name."""

import inspect
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from brian2 import BinomialFunction, Function, TimedArray
from brian2.core.functions import DEFAULT_FUNCTIONS
from brian2.core.variables import ArrayVariable, Constant

from brianmodels.base.errors import UnsupportedError
from brianmodels.equations.language.expressions import (
    FUNCTIONS,
    RANDOM_FUNCTIONS,
    Statement,
    substituted,
)
from brianmodels.equations.statements import (
    STREAM,
    UNNUMBERED,
    condition_of,
    plain_statements,
    with_draws_numbered,
)

OWN, SHARED = "_idx", "0"  # Brian2's indices for an element's own value, and for a single value
SINCE_SPIKE = "_since_spike"
_SUBGROUP = "_sub_idx"
ELEMENT_TYPES = {"float64": "double", "float32": "float", "bool": "bool"}
ELEMENT_TYPES |= {
    f"{sign}int{bits}": f"{sign}int{bits}_t" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
# Both sides are whole numbers of steps, so Brian2's test needs no division.
_REFRACTORY_TEST = re.compile(r"timestep\(t - lastspike, dt\) >= (_lio_\w+|timestep\(.*\))$")
_WITHOUT_DIVISION = rf"{SINCE_SPIKE} >= (\1 - 0.001) * dt"
# Beyond this mean, the chance of no success underflows.
_LARGEST_EXACT_BINOMIAL = 500
# A copy, since a script may add a function to Brian2's table, or replace one.
_BUILT_IN = {name: DEFAULT_FUNCTIONS[name] for name in (*FUNCTIONS, *RANDOM_FUNCTIONS)}
# All that simplifying can tell of a variable or a function.
_TRAITS = ("dtype", "scalar", "constant", "read_only", "expr", "value", "stateless", "_return_type")
_SIMPLIFIED: dict[object, list[Statement]] = {}
_MOST_KEPT = 1024


class Untranslated(UnsupportedError):
    """The network has a part that only Brian2 can run. The message is a name for that part."""


class Source(NamedTuple):
    """What Brian2 gives a device to make a code object from."""

    owner: Any
    template: str
    code: str
    variables: Mapping[str, Any]
    indices: Mapping[str, str]
    keywords: Mapping[str, Any]
    unconditional: frozenset[str]
    copies: Mapping[Any, np.ndarray] | None = None  # in the fast mode, by their variables


class Array(NamedTuple):
    """An array as generated code sees it. It is indexed by `OWN`, `SHARED` or another array."""

    name: str
    element_type: str
    indexed_by: str
    storage: int  # arrays with the same number are views of one variable


class Form(NamedTuple):
    """All that a block's generated code depends on. No value or size is part of it."""

    statements: tuple[Statement, ...]
    arrays: tuple[Array, ...]
    constants: frozenset[str]
    is_fast: bool


def require_known_functions(source: Source) -> None:
    """Refuse a function that is neither Brian2's own nor a timed array."""
    for name, function in source.variables.items():
        if not isinstance(function, Function) or type(function) in (TimedArray, BinomialFunction):
            continue
        is_alias = function.stateless and any(function is f for f in _BUILT_IN.values())
        if function is not _BUILT_IN.get(name) and not is_alias:
            raise Untranslated(f"the function {name} in {source.owner.name}")


def _simplified(source: Source, conditions: Mapping[str, str]) -> list[Statement]:
    """Brian2 has a cache for this, but making its key would be a third of a further run's cost."""
    kinds = tuple(
        (name, type(variable), *(getattr(variable, trait, None) for trait in _TRAITS))
        for name, variable in source.variables.items()
    )
    key = (source.code, tuple(conditions.items()), kinds)
    if key not in _SIMPLIFIED:
        if len(_SIMPLIFIED) >= _MOST_KEPT:
            _SIMPLIFIED.clear()
        _SIMPLIFIED[key] = plain_statements(source.code, source.variables, conditions)
    return _SIMPLIFIED[key]


class Block:
    """The statements of a code object, with the values of the names that they read.

    Attributes
    ----------
    variables, views : dict
        Each array's Brian2 variable, and the values from a subgroup's first element on.
    settable_indices : list of (numpy.ndarray, int)
        The indices that a script can change, each with the length of what it points into.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.constants: dict[str, Any] = {}
        self.timed_arrays: dict[str, TimedArray] = {}
        self.variables: dict[str, Any] = {}
        self.views: dict[str, np.ndarray] = {}
        self.settable_indices: list[tuple[np.ndarray, int]] = []
        self._arrays: dict[str, Array] = {}
        self._renamed: dict[str, str] = {}

        statements = self._statements()
        if any(SINCE_SPIKE in expression for _, expression in statements):
            # First, so that they keep these names even if they have others.
            self.bind("t")
            self.bind("lastspike")
        written_as: dict[str, str] = {}
        for target, expression in statements:
            for name in re.findall(r"(?<![\w.])[A-Za-z_]\w*", expression):
                # Whether this sees the new value is a matter on which Brian2's targets disagree.
                if (other := written_as.get(self.bind(name), name)) != name:
                    raise Untranslated(
                        f"code of {source.owner.name} that sets {other} and then reads it as {name}"
                    )
            written_as[self.bind(target)] = target
        renamed = [Statement(*(substituted(part, self._renamed) for part in s)) for s in statements]
        drawing = [self._drawn_once_if_shared(self._with_binomials(s)) for s in renamed]
        self.statements = with_draws_numbered(drawing)[0]
        self.written = {target for target, _ in self.statements if target in self._arrays}

    @property
    def form(self) -> Form:
        """What its C++ is made from."""
        return Form(
            tuple(self.statements),
            tuple(self._arrays.values()),
            frozenset(self.constants),
            self.source.copies is not None,
        )

    def index_of(self, name: str) -> str:
        """`OWN`, `SHARED`, or the array that says which value of this array an element has."""
        return self._arrays[name].indexed_by

    def require_length(self, elements: int) -> None:
        """Synapses can have become more since a variable of theirs was linked."""
        for name, values in self.views.items():
            if self.index_of(name) == OWN and len(values) < elements:
                raise Untranslated(f"{name} of {self.source.owner.name}, which has too few values")

    def _statements(self) -> list[Statement]:
        source = self.source
        if bitwise := re.search(r"(<<|>>|[&|^])=", source.code):
            raise Untranslated(f"the operator {bitwise[0]} in {source.owner.name}")
        conditions = {
            name: condition
            for name, variable in source.variables.items()
            if (condition := condition_of(variable)) and condition not in source.unconditional
        }
        statements = []
        for target, expression in _simplified(source, conditions):
            expression = expression.replace(f"0*{STREAM}", "0")
            if target == "not_refractory" and source.code.startswith("not_refractory = timestep("):
                expression = _REFRACTORY_TEST.sub(_WITHOUT_DIVISION, expression)
            statements.append(Statement(target, expression))
        return statements

    def bind(self, name: str) -> str:
        """Look a name up, and return the name that the statements use for it."""
        variable = self.source.variables.get(name)
        if name in self._renamed or variable is None:
            return self._renamed.get(name, name)
        self._renamed[name] = name
        if isinstance(variable, Function):
            self._bind_function(name, variable)
        elif isinstance(variable, Constant):
            self.constants[name] = float(variable.value)
        elif not isinstance(variable, ArrayVariable):
            pass  # a temporary or a subexpression, which the statements work out
        elif variable.scalar and variable.constant and variable.read_only:
            self.constants[name] = float(variable.get_value().item())
        else:
            self._renamed[name] = self._bind_array(name, variable)
        return self._renamed[name]

    def _bind_function(self, name: str, function: Function) -> None:
        built_in = [key for key, known in _BUILT_IN.items() if known is function]
        if built_in == [name]:
            return
        # A name of our own keeps one such as `binomial` from being mistaken for a function of ours.
        if isinstance(function, TimedArray):
            self._renamed[name] = f"_timed_{len(self.timed_arrays)}"
            self.timed_arrays[self._renamed[name]] = function
        elif isinstance(function, BinomialFunction):
            self._renamed[name] = f"_binomial_{len(self._renamed)}"
        else:
            self._renamed[name] = built_in[0]

    def _bind_array(self, name: str, variable: Any) -> str:
        owner = self.source.owner
        values = (self.source.copies or {}).get(variable, variable.get_value())
        if values.dtype.name not in ELEMENT_TYPES or values.ndim != 1:
            raise Untranslated(f"the {values.dtype.name} variable {name} of {owner.name}")
        index = SHARED if variable.scalar else self.source.indices[name]
        if index == _SUBGROUP and self.source.indices[index] == OWN:
            values, index = values[self._index_variable(index).get_value()[0] :], OWN
        elif index not in (OWN, SHARED):
            index = self.bind_index(index, len(values))
        elif index == SHARED and not len(values):
            raise Untranslated(f"{name} of {owner.name}, which has no value")
        views = [other for other in self._arrays.values() if self.variables[other.name] is variable]
        for other in views:
            if other.indexed_by == index and len(self.views[other.name]) == len(values):
                return other.name
        storage = views[0].storage if views else len(self._arrays)
        self._arrays[name] = Array(name, ELEMENT_TYPES[values.dtype.name], index, storage)
        self.variables[name], self.views[name] = variable, values
        return name

    def _index_variable(self, name: str) -> Any:
        return self.source.variables.get(name) or self.source.owner.variables[name]

    def bind_index(self, name: str, length: int) -> str:
        """Generated code does not check an index, so it must be safe once and for all."""
        variable = self._index_variable(name)
        is_own = isinstance(variable, ArrayVariable) and variable.name.startswith("_")
        is_fixed = is_own or (isinstance(variable, ArrayVariable) and variable.constant)
        if not (is_fixed and within(variable.get_value(), length)):
            raise Untranslated(
                f"the index {name} of {self.source.owner.name}, which is not a constant in range"
            )
        if not is_own and not variable.read_only:
            self.settable_indices.append((variable.get_value(), length))
        return self._bind_array(name, variable)

    def _drawn_once_if_shared(self, statement: Statement) -> Statement:
        if statement.target in self._arrays and self.index_of(statement.target) == SHARED:
            return statement._replace(expression=substituted(statement.expression, {STREAM: "0"}))
        return statement

    def _with_binomials(self, statement: Statement) -> Statement:
        names = {ours: theirs for theirs, ours in self._renamed.items()}
        return statement._replace(
            expression=re.sub(
                r"\b(_binomial_\d+)\(\)",
                lambda call: self._binomial(call[1], self.source.variables[names[call[1]]]),
                statement.expression,
            )
        )

    def _binomial(self, name: str, function: BinomialFunction) -> str:
        """Brian2 keeps its arguments only inside the function that it made for NumPy."""
        known = inspect.getclosurevars(function.implementations["numpy"].get_code(None)).nonlocals
        draw = f"{STREAM}, {UNNUMBERED}"
        if "loc" in known:
            values = {"mean": known["loc"], "spread": known["scale"]}
            formula = f"({name}_mean + {name}_spread * randn({draw}))"
        else:
            trials, chance = float(known["n"]), float(known["p"])
            rarer = min(chance, 1 - chance)
            if not 0 <= trials * rarer <= _LARGEST_EXACT_BINOMIAL:
                raise Untranslated(f"the binomial with n = {trials:g} and p = {chance:g}")
            values = {"trials": trials, "odds": rarer / (1 - rarer), "none": (1 - rarer) ** trials}
            formula = f"binomial({draw}, {name}_trials, {name}_odds, {name}_none)"
            if rarer < chance:
                formula = f"({name}_trials - {formula})"
        self.constants |= {f"{name}_{part}": float(value) for part, value in values.items()}
        return formula


def within(indices: np.ndarray, length: int) -> bool:
    """Whether they all point into an array of this length."""
    return not len(indices) or bool(indices.min() >= 0 and indices.max() < length)
