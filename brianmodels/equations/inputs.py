"""Where a stimulus enters a model, and what to say where it cannot."""

import ast
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from brian2 import Quantity, get_dimensions, second

from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.base.quantities import unit_expression
from brianmodels.equations.influence import SPIKE, always_zero, changed_by
from brianmodels.equations.language.definitions import (
    Definition,
    as_text,
    check_name,
    parse_equations,
)
from brianmodels.equations.language.expressions import (
    is_noise,
    names_in,
    operands,
    parse_statements,
    substituted,
    tree,
    without_calls,
    without_comments,
)
from brianmodels.equations.language.parameters import Value
from brianmodels.equations.specification import INPUT, Specification, assigned_names
from brianmodels.equations.statements import dimensions_of

_INJECTED = "I_injected"
# The meaning of a parameter that was a variable of a group, and so may have been its input.
DECLARED_IN_GROUP = "declared in the group's equations"


def input_fields(model: Specification) -> dict[str, Any]:
    """The fields to change, so that `input` names a plain variable which only protocols set."""
    lines = dict(parse_equations(without_comments(model.equations)))
    name = model.input or INPUT
    check_name(name)
    if name in model.parameters and name not in lines:
        return _parameter_as_input(model, name)
    if model.input in model.timed_arrays:
        return _timed_array_as_input(model, name)
    if name in model.timed_arrays:
        return _with_idle_input(model)
    if name not in lines:
        if model.input not in ("", INPUT) and name not in model.names_read:
            raise unknown(
                f"input of {model.name}", name, [*lines, *model.parameters, *model.timed_arrays]
            )
        return {"input": name}
    line = lines[name]
    if line.kind == "parameter" and name not in _set_regularly(model):
        lines[name] = line.without_flags("constant", "shared", "linked")
        changes: dict[str, Any] = {"input": name}
        if name != INPUT and not isinstance(start := model.initial.get(name, 0), str):
            changes["amplitude"] = _amplitude(model, start)
        if lines[name] != line:
            changes["equations"] = as_text(_unshared(lines.values(), name))
        return changes
    if not model.input:
        return _with_idle_input(model)
    injected = _unused_name(model)
    driven = _with_injection(model, line, injected)
    changes = {"input": injected, "equations": as_text(_unshared(driven, injected))}
    if line.kind == "parameter":
        changes |= _events_reading(model, {name: f"({name} + {injected})"})
    return changes


def _events_reading(model: Specification, total: dict[str, str]) -> dict[str, str]:
    """The threshold and the statements, reading a sum wherever they read its first term."""
    parts = {"threshold": substituted(model.threshold, total)}
    for part in ("update", "reset"):
        statements = parse_statements(getattr(model, part), f"the {part}")
        parts[part] = "\n".join(
            f"{target} = {value if target in total else substituted(value, total)}"
            for target, value in statements
        )
    return parts


def _with_idle_input(model: Specification) -> dict[str, Any]:
    """For a model whose own I is no input, and in which nothing has been named in its place."""
    name = _unused_name(model)
    return {"input": name, "equations": f"{model.equations}\n{name} : amp"}


def _amplitude(model: Specification, values: Value) -> Value | None:
    """The model's own, or else the highest value that its input was given, if that is not zero."""
    if model.amplitude is not None or not (highest := np.max(np.asarray(values))):
        return model.amplitude
    return Quantity(highest, dim=get_dimensions(values))


def _timed_array_as_input(model: Specification, name: str) -> dict[str, Any]:
    arrays = dict(model.timed_arrays)
    values = arrays.pop(name).values
    equations = without_calls(without_comments(model.equations), name)
    lines = parse_equations(f"{equations}\n{name} : {unit_expression(get_dimensions(values))}")
    return {
        "input": name,
        "equations": as_text(_unshared(lines.values(), name)),
        **{
            part: without_calls(getattr(model, part), name)
            for part in ("threshold", "reset", "update")
        },
        "regularly": tuple(r._replace(code=without_calls(r.code, name)) for r in model.regularly),
        "timed_arrays": arrays,
        "amplitude": _amplitude(model, values),
    }


def _unshared(lines: Iterable[Definition], name: str) -> list[Definition]:
    """Each neuron has an input of its own, so they cannot share what is worked out from it."""
    found = {line.name: line for line in lines}
    sources = [name]
    while sources:
        source = sources.pop()
        for line in list(found.values()):
            is_shared = not line.is_state and "shared" in line.flags
            if is_shared and source in names_in(tree(line.expression)):
                found[line.name] = line.without_flags("shared")
                sources.append(line.name)
    return list(found.values())


def _parameter_as_input(model: Specification, name: str) -> dict[str, Any]:
    value = model.parameters[name]
    equations = f"{model.equations}\n{name} : {unit_expression(get_dimensions(value))}"
    lines = parse_equations(without_comments(equations)).values()
    if (unshared := _unshared(lines, name)) != list(lines):
        equations = as_text(unshared)
    changes = {
        "input": name,
        "equations": equations,
        "amplitude": _amplitude(model, value),
    }
    for part in ("parameters", "bounds", "meanings"):
        changes[part] = {key: item for key, item in getattr(model, part).items() if key != name}
    return changes


def _set_regularly(model: Specification) -> set[str]:
    code = "\n".join(each.code for each in model.regularly)
    return {target for target, _ in parse_statements(code, "the regular code")}


def _unused_name(model: Specification) -> str:
    words = re.findall(r"\w+", without_comments(model.equations))
    taken = {*words, *parse_equations(without_comments(model.equations)), *model.parameters}
    taken |= model.timed_arrays.keys()
    for name in (INPUT, _INJECTED):
        if name not in taken:
            return name
    return next(name for n in count(2) if (name := f"{_INJECTED}_{n}") not in taken)


def _with_injection(model: Specification, into: Definition, name: str) -> list[Definition]:
    """The model's lines, with a new input that adds to a variable or to its rate of change."""
    lines, dimensions = dict(model.definitions), into.dimensions
    if into.is_differential:
        lines[into.name] = _driven(into, name)
        dimensions = dimensions / second.dim
        if divisor := _divisor(tree(into.expression)):
            dimensions = dimensions * dimensions_of(ast.unparse(divisor), model.dynamics)
    elif into.kind == "subexpression":
        lines[into.name] = replace(into, expression=f"{into.expression} + {name}")
    else:
        total = {into.name: f"({into.name} + {name})"}
        lines = {
            key: replace(line, expression=substituted(line.expression, total))
            for key, line in lines.items()
        }
    declared = Definition(name, "parameter", "", dimensions, unit_expression(dimensions), ())
    return [*lines.values(), declared]


def _driven(line: Definition, name: str) -> Definition:
    term: ast.expr = ast.Name(name)
    if divisor := _divisor(tree(line.expression)):
        term = ast.BinOp(term, ast.Div(), divisor)
    return replace(line, expression=f"{line.expression} + {ast.unparse(term)}")


def _divisor(rate: ast.expr) -> ast.expr | None:
    """What the first fraction of a sum is divided by: the capacitance, or the time constant."""
    match rate:
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            return _divisor(left) or _divisor(right)
        case ast.UnaryOp(operand=operand):
            return _divisor(operand)
        case _ if _is_only_noise(rate):
            return None
        case ast.BinOp(op=ast.Div(), right=divisor):
            return divisor
        case ast.BinOp(left=ast.BinOp(left=ast.Constant(), op=ast.Div(), right=divisor)):
            return divisor
    return None


def _is_only_noise(term: ast.expr) -> bool:
    match term:
        case ast.Name(id=name):
            return is_noise(name)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            return _is_only_noise(left) and _is_only_noise(right)
    return any(_is_only_noise(part) for part in operands(term))


def _acts(model: Specification, name: str) -> bool:
    return bool(changed_by(model, name, always_zero(model) - {name}) & _outcomes(model))


def _outcomes(model: Specification) -> set[str]:
    return {SPIKE, *model.state_variables}


def why_input_is_closed(model: Specification) -> str | None:
    """Why a stimulus cannot change the model and how to mend that, or None if it can."""
    if _acts(model, model.input):
        return None
    problem = f"A stimulus cannot act on {model.name}"
    if changed_by(model, model.input) & _outcomes(model):
        zeros = always_zero(model)
        blocking = [
            name
            for name in sorted(zeros)
            if changed_by(model, model.input, zeros - {name}) & _outcomes(model)
        ]
        return (
            f"{problem}: its input {model.input} is multiplied by "
            f"{' and '.join(blocking or sorted(zeros)) or 'a number'}, which is always zero. Give "
            "that a value, under `parameters` or `initial`."
        )
    sentences = [f"{problem}: nothing reads its input, {model.input}."]
    if likely := likely_inputs(model):
        choices = " or ".join(f'input="{name}"' for name in likely)
        sentences.append(f"Name its input when you make the model, with {choices}.")
    if voltage := main_variable(model):
        line = model.definitions[voltage]
        unit = _with_injection(model, line, model.input)[-1].unit
        sentences.append(
            f'{"Or" if likely else "To add one,"} make it with input="{voltage}", which gives '
            f"{_driven(line, model.input)}, and {model.input} : {unit}."
        )
    elif not likely:
        sentences.append(
            f"It has no differential equation to add one to, so use {model.input} in its "
            f'threshold or its `update`, and declare its unit, as in "{model.input} : 1".'
        )
    return " ".join(sentences)


def require_open_input(model: Specification) -> None:
    """Refuse a model that a stimulus cannot change, saying how to mend it."""
    if reason := why_input_is_closed(model):
        raise BrianModelsError(reason)


def likely_inputs(model: Specification) -> list[str]:
    """Other names that could be meant as the input, the likeliest first."""
    plain = [name for name, line in model.definitions.items() if line.kind == "parameter"]
    plain += [name for name in model.parameters if model.meanings.get(name) == DECLARED_IN_GROUP]
    # Of the other constants, only one with a name such as I0 is likely to be meant.
    plain += [name for name in model.parameters if name.startswith(("I", "i_"))]
    taken = {model.input, *(assigned_names(model) - _set_regularly(model))}
    free = [name for name in set(plain) - taken if _could_be_stimulus(model, name)]
    free += model.timed_arrays
    return sorted(free, key=lambda name: (not name.lower().startswith("i"), name))


def _could_be_stimulus(model: Specification, name: str) -> bool:
    """Times, counters and flags are not, and neither is what only a neuron's threshold reads."""
    if line := model.definitions.get(name):
        if line.unit in ("integer", "boolean", "second"):
            return False
    elif get_dimensions(model.parameters[name]) is second.dim:
        return False
    moving = {name for name, line in model.definitions.items() if line.is_differential}
    if not any(SPIKE in changed_by(model, variable) for variable in moving):
        return _acts(model, name)
    return bool(changed_by(model, name, always_zero(model) - {name}, resets=False) & moving)


def main_variable(model: Specification) -> str | None:
    """The membrane potential, or whatever has a differential equation and stands for it."""
    moving = [name for name, line in model.definitions.items() if line.is_differential]
    tested = names_in(tree(model.dynamics.threshold))
    ranked = sorted(
        moving, key=lambda name: (name.lower() not in ("v", "vm", "v_m"), name not in tested)
    )
    return next(iter(ranked), None)


def doubts_about_input(model: Specification) -> list[str]:
    """Reasons why a stimulus may not do what is meant."""
    if closed := why_input_is_closed(model):
        return [closed]
    doubts = []
    reached = changed_by(model, model.input, always_zero(model))
    reads_state = names_in(tree(model.dynamics.threshold)) & model.definitions.keys()
    if reads_state and SPIKE not in reached:
        doubts.append(
            f"The input of {model.name} changes {', '.join(sorted(reached))}, but nothing that "
            "its threshold reads, so the stimulus cannot change its spikes."
        )
    if model.input in {target for target, _ in parse_statements(model.reset, "the reset")}:
        doubts.append(
            f"The reset of {model.name} changes {model.input}, but that is its input, which the "
            "stimulus sets anew at every step. Give the variable and the input different names."
        )
    return doubts
