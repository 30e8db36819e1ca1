"""What a model must satisfy, beyond the units that Brian2 checks."""

import re
from dataclasses import replace

import numpy as np
from brian2 import get_dimensions

from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.base.quantities import as_quantity, seconds, with_dimensions
from brianmodels.equations.language.definitions import (
    BUILT_IN_VALUES,
    CLOCK_AND_GROUP_NAMES,
    check_name,
    parse_equations,
)
from brianmodels.equations.language.expressions import (
    FUNCTIONS,
    RANDOM_FUNCTIONS,
    check_expression,
    functions_in,
    is_noise,
    parse_increments,
    parse_statements,
    tree,
    without_comments,
)
from brianmodels.equations.language.parameters import check_bounds
from brianmodels.equations.specification import (
    Specification,
    statement_blocks,
    step_expressions,
)
from brianmodels.equations.statements import METHODS, check_dynamics

WEIGHT = "weight"


def check_model(model: Specification) -> None:
    """Raise an error that names the first mistake."""
    if model.method not in METHODS:
        raise unknown("integration method", model.method, METHODS)
    _check_definitions(model)
    _check_names(model)
    _check_values(model)
    _check_units(model)
    if model.on_input:
        _check_on_input(model)


def _check_definitions(model: Specification) -> None:
    if model.definitions[model.input].unit in ("integer", "boolean"):
        raise BrianModelsError(f"The input must be a real number: declare {model.input} : 1.")
    if model.reset.strip() and not model.threshold.strip():
        raise BrianModelsError(f"{model.name} has a reset, so it needs a `threshold` too.")
    for line in model.definitions.values():
        if "linked" in line.flags:
            raise BrianModelsError(
                f"{line.name} is linked, but a model stands alone. Make it the input, with "
                f'input="{line.name}", or remove the flag and give it a value under `initial`.'
            )
        if "unless refractory" in line.flags and not model.dynamics.refractory:
            raise BrianModelsError(
                f"{line.name} is marked (unless refractory), but {model.name} has no refractory "
                'period. Pass one, as in refractory="t_ref".'
            )
    for name in (*model.parameters, *model.timed_arrays):
        check_name(name)
        if name in model.definitions:
            raise BrianModelsError(
                f"{name} is both a parameter and a variable of {model.name}. A variable's starting "
                "value goes under `initial`."
            )


def _check_units(model: Specification) -> None:
    try:
        check_dynamics(model.dynamics)
    except BrianModelsError as error:
        declared = parse_equations(without_comments(model.equations))
        if model.input in declared or not re.search(rf"\b{model.input}\b", str(error)):
            raise
        raise BrianModelsError(
            f"{error} The input is a current unless you declare it, as in '{model.input} : volt'."
        ) from error


def _check_names(model: Specification) -> None:
    for kind, names, known in [
        ("initial variable", model.initial, model.state_variables),
        ("observable", model.observables, model.definitions),
        ("parameter in the meanings", model.meanings, model.parameters),
        ("preset", model.preset_amplitudes, model.presets),
    ]:
        for name in names:
            if name not in known:
                raise unknown(f"{kind} of {model.name}", name, known)
    temporaries = {
        where: _temporaries(model, code, where) for where, code in statement_blocks(model).items()
    }
    own = [*model.definitions, *model.parameters]
    given = {*own, *BUILT_IN_VALUES, *CLOCK_AND_GROUP_NAMES}
    if model.dynamics.refractory:
        given |= {"lastspike", "not_refractory"}
    formulas = [(f"the initial {n}", v) for n, v in model.initial.items() if isinstance(v, str)]
    functions = [*model.timed_arrays, *FUNCTIONS, *RANDOM_FUNCTIONS]
    for where, expression in step_expressions(model) + formulas:
        read = check_expression(expression, where)
        if strange := functions_in(tree(expression)).difference(functions):
            error = unknown(f"function in {where}", min(strange), functions)
            raise BrianModelsError(f"{error} A TimedArray goes under `parameters`.")
        for name in sorted(read - given):
            if name in model.timed_arrays:
                raise BrianModelsError(f"{name} is a TimedArray, so write {name}(t) in {where}.")
            if not is_noise(name) and name not in temporaries.get(where, ()):
                error = unknown(f"name in {where} of {model.name}", name, own)
                raise BrianModelsError(f"{error} A constant goes under `parameters`.")


def _temporaries(model: Specification, code: str, where: str) -> set[str]:
    """Helper names that statements set and then read. One that is never read is a typo."""
    temporaries: set[str] = set()
    unread: set[str] = set()
    for target, expression in parse_statements(code, where):
        if target in model.parameters or target in CLOCK_AND_GROUP_NAMES:
            raise BrianModelsError(
                f"{where.capitalize()} assigns to {target}, which is not a variable. Declare it in "
                "the equations, and give its starting value under `initial`."
            )
        read = check_expression(expression, where)
        unread -= read
        if target not in model.definitions and target not in read:
            temporaries.add(target)
            unread.add(target)
    if unread:
        raise unknown(f"variable in {where} of {model.name}", min(unread), model.definitions)
    return temporaries


def _check_values(model: Specification) -> None:
    for name, value in model.initial.items():
        if isinstance(value, str):
            continue
        line = model.definitions[name]
        numbers = np.asarray(with_dimensions(value, line.dimensions, f"The initial {name}"))
        kind = {"integer": int, "boolean": bool}.get(line.unit, float)
        if np.any(numbers.astype(kind) != numbers):
            raise BrianModelsError(f"{name} is {line.unit}, so it cannot start at {numbers}.")
    if model.dt is not None:
        seconds(model.dt, "dt")
    check_bounds(model.name, model.parameters, model.bounds)


def _check_on_input(model: Specification) -> None:
    if model.weight is None:
        raise BrianModelsError(f"{model.name} has on_input, so give it a typical `weight` too.")
    if WEIGHT in model.parameters or WEIGHT in model.definitions:
        raise BrianModelsError(f"In on_input, {WEIGHT} is the spike's. Rename {model.name}'s own.")
    readable = [WEIGHT, *model.parameters]
    for target, amount in parse_increments(model.on_input, "on_input"):
        if target == model.input or target not in model.state_variables:
            targets = [name for name in model.state_variables if name != model.input]
            raise unknown(f"variable in on_input of {model.name}", target, targets)
        if strange := check_expression(amount, "on_input") - {*readable, *BUILT_IN_VALUES}:
            raise unknown(f"parameter in on_input of {model.name}", min(strange), readable)
        if called := functions_in(tree(amount)) - FUNCTIONS.keys():
            raise unknown(f"function in on_input of {model.name}", min(called), FUNCTIONS)
    dynamics, weight = model.dynamics, as_quantity(model.weight, "The weight")
    dimensions = (*dynamics.parameter_dimensions, (WEIGHT, get_dimensions(weight)))
    try:
        check_dynamics(replace(dynamics, update=model.on_input, parameter_dimensions=dimensions))
    except BrianModelsError as error:
        raise BrianModelsError(str(error).replace("The update", "on_input")) from error
