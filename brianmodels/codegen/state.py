"""A model's constants and starting state as plain numbers in SI units."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from brianmodels.base.errors import UnsupportedError
from brianmodels.equations.language.definitions import BUILT_IN_VALUES
from brianmodels.equations.language.expressions import Statement, evaluate, names_in, tree
from brianmodels.equations.language.timed_arrays import TimedValues
from brianmodels.equations.statements import REFRACTORY_STATE, step_of
from brianmodels.model import Model


def constant_values(
    parameters: Mapping[str, Any],
    neurons: int,
    dt: float,
    timed_arrays: Mapping[str, TimedValues] | None = None,
) -> dict[str, Any]:
    """The value of every name that stays the same through a run."""
    values: dict[str, Any] = {name: np.asarray(value) for name, value in parameters.items()}
    values |= {name: partial(array.at, dt) for name, array in (timed_arrays or {}).items()}
    group = {"dt": dt, "N": float(neurons), "i": np.arange(float(neurons))}
    return BUILT_IN_VALUES | values | group


def _random_functions(neurons: int, seed: int) -> dict[str, Any]:
    """With a generator for each draw, a neuron's values do not depend on how many follow it."""

    def draw(distribution: str, stream: Any, number: float, *mean: Any) -> np.ndarray:
        generator = np.random.default_rng([seed, int(number)])
        values = getattr(generator, distribution)(*mean, size=neurons)
        return values[np.asarray(stream, int)]

    distributions = {"rand": "random", "randn": "standard_normal", "poisson": "poisson"}
    return {name: partial(draw, distribution) for name, distribution in distributions.items()}


def after(statements: Iterable[Statement], values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` once the statements have run."""
    values = dict(values)
    for target, expression in statements:
        values[target] = evaluate(tree(expression), values)
    return values


def initial_state(
    model: Model,
    neurons: int,
    dt: float,
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> dict[str, np.ndarray]:
    """Each state variable of every neuron at time zero."""
    step = step_of(model.dynamics)
    values = constant_values(parameters or model.parameters, neurons, dt, model.timed_arrays)
    values |= _random_functions(neurons, seed) | {"_step": 0.0}
    values |= dict.fromkeys(step.state, 0.0) | REFRACTORY_STATE
    values |= {n: np.asarray(v) for n, v in model.initial.items() if not isinstance(v, str)}
    values = after(step.initial, values)
    return {name: np.full(neurons, values[name], dtype=float) for name in step.state}


def value_of(expression: str, model: Model, values: Mapping[str, Any]) -> Any:
    """The value of an expression that may read the model's subexpressions."""
    known = dict(values)
    for name in names_in(tree(expression)) - values.keys():
        line = model.definitions.get(name)
        if line is None or line.is_state:
            raise UnsupportedError(f"{expression} has no value here, because it reads {name}.")
        known[name] = value_of(line.expression, model, values)
    return evaluate(tree(expression), known)
