"""The level at which a spike is counted, and what to call it in a picture."""

import ast
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from brianmodels.base.errors import UnsupportedError
from brianmodels.codegen.state import constant_values, initial_state, value_of
from brianmodels.equations.language.expressions import RANDOM_FUNCTIONS, is_noise, tree
from brianmodels.model import Model, as_one_neuron
from brianmodels.simulation import SimulationResult, trace_of

THRESHOLD = "threshold"
# Two points just below the level, in shares of the way back to the starting value.
_BELOW = np.array([0.02, 0.01])


class SpikeLevel(NamedTuple):
    """The level at every step of the first trial, in SI units, and its name."""

    values: np.ndarray
    label: str


def spike_level(run: SimulationResult, name: str) -> SpikeLevel | None:
    """The level that `name` must pass, where the threshold reads `name > level`."""
    model, dt = as_one_neuron(run.model), float(run.dt)
    match tree(model.dynamics.threshold):
        case ast.Compare(left=ast.Name(id=left), comparators=[level]) if left == name:
            with suppress(UnsupportedError):
                first = {variable: trace[:, :1] for variable, trace in run.traces.items()}
                values = trace_of(ast.unparse(level), model, first, (run.steps, 1), dt)[:, 0]
                if _runs_away_below(model, name, values[0], dt):
                    return SpikeLevel(values, "cut-off")
                return SpikeLevel(values, THRESHOLD if model.reset else "detection level")
    return None


def _runs_away_below(model: Model, name: str, level: float, dt: float) -> bool:
    """Whether, with no input, the variable rises the faster the nearer it is to the level.

    The spike is then already under way, as in AdEx, and the level merely ends it.
    """
    line = model.definitions[name]
    if not line.is_differential:
        return False
    values = constant_values(model.parameters, 1, dt, model.timed_arrays)
    values |= dict.fromkeys(filter(is_noise, model.names_read), 0.0)
    values |= dict.fromkeys(RANDOM_FUNCTIONS, lambda *_: 0.0)
    values |= initial_state(model, 1, dt) | {"t": 0.0, "_step": 0.0}
    values[name] = level - _BELOW * np.abs(level - values[name])
    with suppress(UnsupportedError):  # it reads the time of the last spike
        further, nearer = np.broadcast_to(value_of(line.expression, model, values), _BELOW.shape)
        return bool(nearer > further > 0)
    return False
