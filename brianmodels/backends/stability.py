"""Noticing a step that is too long, which a reset can hide: the overshoots pass for spikes."""

import ast
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from brian2 import Quantity, second

from brianmodels.base.errors import UnsupportedError
from brianmodels.base.quantities import format_quantity
from brianmodels.codegen.state import after, constant_values, initial_state, value_of
from brianmodels.equations.language.expressions import RANDOM_FUNCTIONS, is_noise, tree
from brianmodels.equations.statements import step_of
from brianmodels.model import Model

# A method is unstable once the step is this many times a variable's time constant.
_LONGEST_STEP = {"euler": 2.0, "rk2": 2.0, "heun": 2.0, "milstein": 2.0, "rk4": 2.785}
_WITH_TRIAL_STAGES = ("rk2", "rk4")
# A variable is spoiled by a step that moves it this many times as far as its equation says.
_SPOILED = 100
_LEVELS_TRIED = 64
_SAFETY_LEVELS = 2


def _at_start(model: Model, dt: float) -> dict[str, Any]:
    """Every constant and variable of the first step, with the noise left out."""
    neurons = model.size or 1
    values = constant_values(model.parameters, neurons, dt, model.timed_arrays)
    values |= dict.fromkeys(filter(is_noise, model.names_read), 0.0)
    values |= dict.fromkeys(RANDOM_FUNCTIONS, lambda *_: 0.0)
    return values | initial_state(model, neurons, dt) | {"t": 0.0, "_step": 0.0}


def instability(model: Model, dt: float, traces: Mapping[str, np.ndarray]) -> str | None:
    """Looks at the starting state and, for one neuron, wherever a trace is lowest or highest."""
    if model.method not in _LONGEST_STEP:
        return None
    values = _at_start(model, dt)
    if traces and all(trace.shape[1] == 1 for trace in traces.values()):
        rows = [0, *(int(row) for t in traces.values() for row in (t.argmin(), t.argmax()))]
        values |= {name: trace[rows, 0] for name, trace in traces.items()}
    for name, line in model.definitions.items():
        if not line.is_differential:
            continue
        with suppress(UnsupportedError):  # it reads the time of the last spike
            nudge = 1e-6 * np.abs(values[name]) + 1e-18
            rates = [
                value_of(line.expression, model, values | {name: values[name] + change})
                for change in (0.0, nudge, 2 * nudge)
            ]
            # A jump, such as sign(x) makes at zero, is steep in only one of the two intervals.
            fastest = np.max(np.minimum(rates[0] - rates[1], rates[1] - rates[2]) / nudge)
            if fastest * dt > _LONGEST_STEP[model.method]:
                return (
                    f"{name} of {model.name} has a time constant as short as "
                    f"{format_quantity(second / fastest)}, so {model.method} with a dt of "
                    f"{format_quantity(dt * second)} is unstable and its spikes may be false. "
                    "Use a smaller dt."
                )
    return None


def overshoot_at_threshold(model: Model, dt: float) -> str | None:
    """Advice, if the method's trial stages run away on a spike's upswing.

    They then pass an absurd voltage to the other variables, which the reset does not undo. No
    practical dt helps, since an exponential upswing reaches infinity in a finite time.
    """
    if model.method not in _WITH_TRIAL_STAGES:
        return None
    match tree(model.dynamics.threshold):
        case ast.Compare(left=ast.Name(id=name), ops=[ast.Gt() | ast.GtE()], comparators=[level]):
            if name in model.definitions and model.definitions[name].is_differential:
                with suppress(UnsupportedError):
                    return _overshoot(model, dt, name, ast.unparse(level))
    return None


def _overshoot(model: Model, dt: float, name: str, level: str) -> str | None:
    start = _at_start(model, dt)
    top = value_of(level, model, start)
    if not _is_spoiled(model, dt, start, name, top):
        return None
    levels = np.linspace(np.min(start[name]), np.min(top), _LEVELS_TRIED)
    spoiled = [_is_spoiled(model, dt, start, name, each) for each in levels]
    first = spoiled.index(True) if any(spoiled) else len(levels) - 1
    safe = levels[max(first - _SAFETY_LEVELS, 0)]
    lower = Quantity(float(f"{safe:.2g}"), dim=model.definitions[name].dimensions)
    return (
        f"Near its threshold, {name} rises so fast that the trial stages of {model.method} "
        f"overshoot, and a smaller dt does not mend that. Lower the threshold to "
        f'{format_quantity(lower)}, or use method="euler" with a dt of 0.01 ms or less.'
    )


def _is_spoiled(model: Model, dt: float, start: dict[str, Any], name: str, level: Any) -> bool:
    """Whether one step from `level` loses the voltage, or throws another variable far off."""
    before = start | {name: level}
    stepped = after(step_of(model.dynamics).update, before)
    for other, line in model.definitions.items():
        if other == name or not line.is_differential:
            continue
        rates = [np.abs(value_of(line.expression, model, state)) for state in (start, before)]
        expected = dt * np.maximum(*rates)
        moved = np.abs(stepped[other] - before[other])
        if np.any((expected > 0) & (moved > _SPOILED * expected)) or not np.isfinite(moved).all():
            return True
    return bool(np.isnan(stepped[name]).any())
