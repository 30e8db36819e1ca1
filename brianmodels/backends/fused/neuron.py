"""One model as a C++ struct of static functions, and the numbers that go with it."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from brianmodels.backends.fused.translator import Translator, refusal, slots
from brianmodels.backends.statements import (
    BUILT_IN_VALUES,
    REFRACTORY_STATE,
    Dynamics,
    Step,
    parse_equations,
    step_of,
)
from brianmodels.errors import UnsupportedError
from brianmodels.expressions import evaluate, is_noise, names_in, tree
from brianmodels.model import Model


class NeuronCode:
    """What templates/neuron.hpp needs for one model."""

    def __init__(self, step: Step, parameters: Iterable[str]) -> None:
        self.state = step.state
        self.translator = Translator({*parameters, *BUILT_IN_VALUES, "dt", "i", "N"})
        self.outputs = slots("x", self.state)
        self.inputs = self.outputs | {"_step": "step"}
        body = self.translator.body
        self.advance = body(step.update, self.inputs, self.outputs, returns="_spiking")
        self.reset = body(step.reset, self.inputs, self.outputs, only_where="spiking")


def translatable_step(dynamics: Dynamics) -> Step:
    for line in parse_equations(dynamics.equations).values():
        for name in filter(is_noise, names_in(tree(line.expression or "0"))):
            raise refusal(f"the noise {name}", "it could not draw the numbers that Brian2 draws")
    return step_of(dynamics)


def constant_values(parameters: Mapping[str, Any], neurons: int, dt: float) -> dict[str, Any]:
    """The SI value of every name that stays the same through a run."""
    values = {name: np.asarray(value) for name, value in parameters.items()}
    return (
        BUILT_IN_VALUES | values | {"dt": dt, "N": float(neurons), "i": np.arange(float(neurons))}
    )


def initial_state(model: Model, neurons: int, dt: float) -> dict[str, np.ndarray]:
    """The value of each state variable in every neuron at time zero."""
    step = step_of(model.dynamics)
    values = constant_values(model.parameters, neurons, dt) | {"_step": 0.0}
    values |= dict.fromkeys(step.state, 0.0) | REFRACTORY_STATE
    values |= {n: np.asarray(v) for n, v in model.initial.items() if not isinstance(v, str)}
    for target, expression in step.initial:
        try:
            values[target] = evaluate(tree(expression), values)
        except UnsupportedError as error:
            raise refusal(
                f"the initial {target} = {expression}", "it is random, so pass an array of values"
            ) from error
    return {name: np.full(neurons, values[name], dtype=float) for name in step.state}
