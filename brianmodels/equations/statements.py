"""A model's strings as plain statements for one time step. Brian2's internals stay in here.

The statements are those that Brian2 itself would run, after its own simplification, so code
generated from them rounds as Brian2 does.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import sympy
from brian2 import NeuronGroup, Quantity, StateUpdateMethod, TimedArray, second
from brian2.codegen.translation import analyse_identifiers, make_statements
from brian2.equations.equations import check_subexpressions
from brian2.equations.unitcheck import check_units_statements
from brian2.groups.neurongroup import StateUpdater
from brian2.parsing.expressions import is_boolean_expression, parse_expression_dimensions
from brian2.parsing.sympytools import str_to_sympy, sympy_to_str

from brianmodels.equations.isolation import own_device
from brianmodels.equations.language.definitions import parse_equations, reported_as
from brianmodels.equations.language.expressions import (
    RANDOM_FUNCTIONS,
    Statement,
    needed_for,
)
from brianmodels.equations.memo import remembered

# Before any spike: the last one is too long ago to matter, as in Brian2.
REFRACTORY_STATE = {"not_refractory": 1.0, "lastspike": -1e4, "_last_spike_step": -1e18}
# The variable that numbers each neuron's stream of random numbers.
STREAM = "_stream"
# Where in a step the statements of `run_regularly` may stand.
SLOTS = ("start", "before_thresholds", "before_resets", "end")
Method = Literal["euler", "exact", "linear", "exponential_euler", "rk2", "rk4", "heun", "milstein"]
METHODS = get_args(Method)
_RANDOM_CALL = re.compile(rf"\b({'|'.join(RANDOM_FUNCTIONS)})\(")
UNNUMBERED = "_draw"


class Regular(NamedTuple):
    """Statements that run in one of the `SLOTS`, every `period` seconds or else at every step."""

    code: str
    when: str = "start"
    period: float | None = None


@dataclass(frozen=True)
class Dynamics:
    """All that a model's generated code depends on. Parameter values are not part of it."""

    equations: str
    threshold: str
    reset: str
    refractory: str | None
    initial: str
    method: str
    parameter_dimensions: tuple[tuple[str, Any], ...]
    update: str = ""
    regularly: tuple[Regular, ...] = ()
    timed_arrays: tuple[tuple[str, Any, int], ...] = ()  # each one's dimensions, and its axes
    input: str = "I"


@dataclass(frozen=True)
class Step:
    """One time step: `update` ends by setting `_spiking`, and `reset` runs where that holds.

    Besides `state` and the parameters, statements may read `_step`, `dt`, `i`, `N` and units.
    A random function first takes a stream and the number of its draw.
    """

    state: tuple[str, ...]
    initial: tuple[Statement, ...]
    update: tuple[Statement, ...]
    reset: tuple[Statement, ...]


class _UpdaterWithStatements(StateUpdater):
    before = after = ""

    def update_abstract_code(self, run_namespace: Any) -> None:
        super().update_abstract_code(run_namespace)
        self.abstract_code: str = f"{self.before}\n{self.abstract_code}\n{self.after}"


def add_to_integration(group: Any, *, before: str = "", after: str = "") -> None:
    """Run statements at each step, just before the integration or just after it.

    `run_regularly` could do that too, but brian2genn allows it only at the start of a step.
    """
    if before or after:
        updater = group.state_updater
        updater.__class__ = _UpdaterWithStatements
        updater.before, updater.after = before or updater.before, after or updater.after


@contextmanager
def _template_group(dynamics: Dynamics) -> Iterator[Any]:
    namespace = {name: Quantity(1.0, dim=unit) for name, unit in dynamics.parameter_dimensions}
    with own_device():
        for name, unit, axes in dynamics.timed_arrays:
            namespace[name] = TimedArray(Quantity(np.ones([1] * axes), dim=unit), dt=1 * second)
        group = NeuronGroup(
            1,
            dynamics.equations,
            threshold=dynamics.threshold,
            reset=dynamics.reset,
            refractory=dynamics.refractory or False,
            method=dynamics.method,
            namespace=namespace,
            name="template",
        )
        for part in [group, *group.contained_objects]:
            part._network = "none"  # or Brian2 warns that the group never ran
        yield group


def _variables(group: Any, code: str) -> dict[str, Any]:
    _, known, external = analyse_identifiers(code, group.variables, recursive=True)
    names = known | external | group.equations.names | group.equations.identifiers | {"dt"}
    return dict(group.resolve_all(sorted(names), {}, user_identifiers=set()))


@lru_cache(maxsize=256)
def check_dynamics(dynamics: Dynamics) -> None:
    """Raise if the strings' units or types do not fit together."""
    remembered(("check", dynamics), lambda: _check_dynamics(dynamics))


def _check_dynamics(dynamics: Dynamics) -> None:
    with reported_as("The equations are not valid"), _template_group(dynamics) as group:
        group.equations.check_units(group, run_namespace={})
        check_subexpressions(group, group.equations, {})
        parts = {
            "update": dynamics.update,
            "reset": dynamics.reset,
            "initial state": dynamics.initial,
            **{f"code {each.code!r}": each.code for each in dynamics.regularly},
        }
        for what, code in parts.items():
            with reported_as(f"The {what} is not valid"):
                check_units_statements(code, _variables(group, code))
        with reported_as("The threshold is not valid"):
            variables = _variables(group, f"_spiking = {dynamics.threshold}")
            parse_expression_dimensions(dynamics.threshold, variables)
            if not is_boolean_expression(dynamics.threshold, variables):
                raise TypeError(f"{dynamics.threshold!r} is not a condition such as 'v > v_th'.")
        if dynamics.refractory:
            with reported_as("The refractory period is not valid"):
                _refractory_statements(group, dynamics.refractory)


def dimensions_of(expression: str, dynamics: Dynamics) -> Any:
    """The physical dimensions of an expression in a model's names."""
    with reported_as("The equations are not valid"), _template_group(dynamics) as group:
        return parse_expression_dimensions(expression, _variables(group, f"_x = {expression}"))


@lru_cache(maxsize=256)
def integration_code(dynamics: Dynamics) -> str:
    """The state updater's abstract code. Raises if the method does not suit the equations."""
    other = "heun" if re.search(r"\bxi(\b|_)", dynamics.equations) else "euler"
    context = f"The method {dynamics.method!r} cannot integrate these equations (try {other!r})"
    with reported_as(context), _template_group(dynamics) as group:
        if not group.equations.diff_eq_names:
            return ""
        variables = _variables(group, "")
        return str(
            StateUpdateMethod.apply_stateupdater(group.equations, variables, dynamics.method)
        )


def solution_over_any_time(dynamics: Dynamics) -> list[Statement]:
    """The exact solution of linear equations, in a form that holds for a `dt` of any length.

    Brian2 writes coupled ones with exp(dt/a) * exp(-dt/a - dt/b), which overflows for a long dt.
    """
    statements = []
    for line in integration_code(dynamics).splitlines():
        target, _, expression = line.partition(" = ")
        solution = str_to_sympy(expression)
        # Left in, denominators would be multiplied out and take exponentials with them.
        denominators = {p: sympy.Dummy() for p in solution.atoms(sympy.Pow) if p.base.is_Add}
        merged = sympy.powsimp(sympy.expand(solution.xreplace(denominators)), combine="exp")
        restored = merged.xreplace({dummy: power for power, dummy in denominators.items()})
        statements.append(Statement(target, sympy_to_str(restored)))
    return statements


def _simplified(group: Any, code: str, *, hold_refractory: bool = False) -> list[Statement]:
    variables = _variables(group, code)
    held = [name for name, each in variables.items() if condition_of(each)]
    conditions = dict.fromkeys(held if hold_refractory else (), "not_refractory")
    return plain_statements(code, variables, conditions)


def condition_of(variable: Any) -> str | None:
    """The variable that must be true for this one to be written, which is "not_refractory"."""
    condition = getattr(variable, "conditional_write", None)
    return None if condition is None else str(condition.name)


def plain_statements(
    code: str, variables: Mapping[str, Any], written_only_if: Mapping[str, str]
) -> list[Statement]:
    """Brian2's abstract code after its own simplification. Its draws are still to be numbered."""
    # Brian2's own call has this form, so its cache answers.
    scalar, vector = make_statements(code, variables, np.float64, optimise=True, blockname=None)
    statements = []
    for line in [*scalar, *vector]:
        expression = _by_cases(line)
        if line.op not in ("=", ":="):
            expression = f"{line.var} {line.op[:-1]} ({expression})"
        variable = variables.get(line.var)
        # All the neurons take one number for a variable that they share.
        stream = f"0*{STREAM}" if line.scalar else STREAM
        expression = _RANDOM_CALL.sub(rf"\1({stream}, {UNNUMBERED}, ", expression)
        if getattr(variable, "is_integer", False):
            expression = f"int({expression})"
        if line.var in written_only_if:
            expression = f"({expression}) if {written_only_if[line.var]} else {line.var}"
        statements.append(Statement(line.var, expression))
    return statements


def _by_cases(line: Any) -> str:
    """Split on a lone boolean where Brian2 does, which takes exponentials out of the loop."""
    if (
        len(line.used_boolean_variables or ()) != 1
        or np.dtype(line.dtype).kind != "f"
        or line.complexity_std <= sum(line.complexities.values())
    ):
        return str(line.expr)
    cases = {key[0][1]: case for key, case in line.boolean_simplified_expressions.items()}
    return f"({cases[True]}) if {line.used_boolean_variables[0]} else ({cases[False]})"


def _refractory_statements(group: Any, refractory: str) -> list[Statement]:
    code = f"_refractory = {refractory}"
    variables = _variables(group, code)
    if parse_expression_dimensions(refractory, variables) is second.dim:
        # Counting steps is Brian2's test without its division, and is exact in float32 too.
        free = "_step >= _last_spike_step + timestep(_refractory, dt)"
    elif is_boolean_expression(refractory, variables):
        free = "not_refractory or not _refractory"
    else:
        raise TypeError(f"{refractory!r} is neither a time nor a condition.")
    return [*_simplified(group, code), Statement("not_refractory", free)]


@lru_cache(maxsize=256)
def step_of(dynamics: Dynamics) -> Step:
    """The statements of one time step, which are remembered between processes."""
    state, *parts = remembered(("step", dynamics), lambda: _parts_of_step(dynamics))
    return Step(tuple(state), *(tuple(Statement(*line) for line in part) for part in parts))


def _only_if(condition: str, statements: Iterable[Statement], state: list[str]) -> list[Statement]:
    return [
        Statement(name, f"({value}) if {condition} else {name}" if name in state else value)
        for name, value in statements
    ]


def _in_slot(when: str, group: Any, dynamics: Dynamics, state: list[str]) -> list[Statement]:
    statements = []
    for regular in dynamics.regularly:
        if regular.when != when:
            continue
        lines = _simplified(group, regular.code, hold_refractory=True)
        if regular.period is not None:
            every = f"timestep({regular.period!r}, dt)"
            due = Statement("_due", f"_step == {every} * floor(_step / {every})")
            lines = [due, *_only_if("_due", lines, state)]
        statements += lines
    return statements


def with_draws_numbered(*parts: list[Statement]) -> list[list[Statement]]:
    """The statements, with a number of its own for each call of a random function."""
    draws = count()
    return [
        [
            Statement(target, re.sub(rf"\b{UNNUMBERED}\b", lambda _: str(next(draws)), expression))
            for target, expression in part
        ]
        for part in parts
    ]


def _parts_of_step(dynamics: Dynamics) -> list[Any]:
    clock = [Statement("t", "_step * dt"), Statement("t_in_timesteps", "_step")]
    definitions = parse_equations(dynamics.equations).values()
    declared = [d.name for d in definitions if d.is_state or "constant over dt" in d.flags]
    with _template_group(dynamics) as group:
        start, before_threshold, before_reset, end = (
            _in_slot(when, group, dynamics, declared) for when in SLOTS
        )
        update, marks, condition = list(clock), [], dynamics.threshold
        if group.subexpression_updater is not None:
            update += _simplified(group, group.subexpression_updater.abstract_code)
        update += start
        if dynamics.refractory:
            update += _refractory_statements(group, dynamics.refractory)
            condition = f"({condition}) and not_refractory"
            marks = [
                Statement("not_refractory", "False"),
                Statement("lastspike", "t"),
                Statement("_last_spike_step", "_step"),
            ]
        advance = f"{integration_code(dynamics)}\n{dynamics.update}"
        update += _simplified(group, advance, hold_refractory=True)
        update += before_threshold + _simplified(group, f"_spiking = {condition}")
        reset = _simplified(group, dynamics.reset)
        initial = [*clock, Statement(STREAM, "i"), *_simplified(group, dynamics.initial)]
    if before_reset or end:
        # These run whether or not there is a spike, so the reset has to stand among them.
        update += _only_if("_spiking", marks, list(REFRACTORY_STATE)) + before_reset
        update += _only_if("_spiking", reset, declared) + end
        marks, reset = [], []
    initial, update, reset = with_draws_numbered(initial, update, [*clock, *marks, *reset])
    read = needed_for([*declared, "_spiking"], update)[1] | needed_for(declared, reset)[1]
    hidden = [name for name in (*REFRACTORY_STATE, STREAM) if name in read]
    return [[*declared, *hidden], initial, update, reset]
