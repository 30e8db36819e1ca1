"""The lines of a model's equations, and the names that Brian2 keeps for itself."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from brian2 import Equations
from brian2.core.functions import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS
from brian2.core.namespace import DEFAULT_UNITS
from brian2.equations.codestrings import Expression
from brian2.equations.equations import parse_string_equations

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import unit_expression
from brianmodels.equations.language.expressions import check_expression
from brianmodels.equations.language.parameters import FrozenValues

BUILT_IN_VALUES = {name: float(unit) for name, unit in DEFAULT_UNITS.items()} | {
    name: float(constant.value) for name, constant in DEFAULT_CONSTANTS.items()
}


CLOCK_AND_GROUP_NAMES = {"t", "dt", "t_in_timesteps", "i", "N"}


@dataclass(frozen=True)
class Definition:
    """One line of a model's equations."""

    name: str
    kind: str  # "differential equation", "subexpression" or "parameter"
    expression: str
    dimensions: Any
    unit: str
    flags: tuple[str, ...]

    @property
    def is_state(self) -> bool:
        """Whether it holds a value between steps."""
        return self.kind != "subexpression"

    @property
    def is_differential(self) -> bool:
        """Whether it has a differential equation."""
        return self.kind == "differential equation"

    def without_flags(self, *flags: str) -> "Definition":
        """The same line, less these flags."""
        return replace(self, flags=tuple(flag for flag in self.flags if flag not in flags))

    def __str__(self) -> str:
        left = f"d{self.name}/dt" if self.is_differential else self.name
        equation = f"{left} = {self.expression}" if self.expression else left
        return f"{equation} : {self.unit}" + (f" ({', '.join(self.flags)})" if self.flags else "")


@contextmanager
def reported_as(context: str) -> Iterator[None]:
    """Brian2 reports a bad model through many exception types; users get one."""
    try:
        yield
    except BrianModelsError:
        raise
    except Exception as error:
        raise BrianModelsError(f"{context}: {' '.join(str(error).split())}") from error


@lru_cache(maxsize=256)
def parse_equations(equations: str) -> Mapping[str, Definition]:
    """Each line by the name that it defines."""
    # Brian2 hands expressions to SymPy while parsing, so they are vetted first.
    for left, right in re.findall(r"^([^:=\n]*)=([^:]*):", equations, re.MULTILINE):
        if re.search(r"(?<![<>=!])=(?!=)", right):
            raise BrianModelsError(f"The equation {left.strip()} lacks its unit, as in ': volt'.")
        check_expression(" ".join(right.split()), f"the equation {left.strip()}")
    if stray := re.search(r"[^\w\s.+\-*/%<>=!(),:]", equations, re.ASCII):
        raise BrianModelsError(f"Cannot read the equations: they hold the character {stray[0]!r}.")
    if ":" not in equations.rpartition("\n")[2] and equations:
        raise BrianModelsError("The last equation lacks its unit, as in ': volt'.")
    with reported_as("Cannot read the equations"):
        parsed = parse_string_equations(equations)
    for name in parsed:
        check_name(name)
    return FrozenValues({name: _definition(line) for name, line in parsed.items()})


def _definition(line: Any) -> Definition:
    expression = line.expr.code if isinstance(line.expr, Expression) else ""
    unit = unit_expression(line.dim) if line.var_type == "float" else line.var_type
    return Definition(line.varname, line.type, expression, line.dim, unit, tuple(line.flags))


def definitions_in(equations: Equations) -> dict[str, Definition]:
    """Each line of one of Brian2's objects, by the name that it defines."""
    return {name: _definition(line) for name, line in equations.items()}


def as_text(definitions: Iterable[Definition]) -> str:
    """Equations that `parse_equations` reads back."""
    return "\n".join(map(str, definitions))


def check_name(name: str) -> None:
    """Refuse a name that Brian2 would reject, or silently read as something else."""
    if name in BUILT_IN_VALUES or name in DEFAULT_FUNCTIONS or name in CLOCK_AND_GROUP_NAMES:
        raise BrianModelsError(f"{name!r} already has a meaning in Brian2. Choose another name.")
    with reported_as(f"Cannot use the name {name!r}"):
        Equations.check_identifier(name)
