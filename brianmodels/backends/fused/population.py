"""A population of unconnected neurons in one generated loop, in float64."""

import ctypes
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from brianmodels.backends.fused.compiler import load_kernel
from brianmodels.backends.fused.neuron import (
    NeuronCode,
    translatable_step,
)
from brianmodels.backends.fused.translator import refusal, render
from brianmodels.backends.output import Output
from brianmodels.backends.state import constant_values, initial_state
from brianmodels.backends.statements import Dynamics
from brianmodels.expressions import is_random, tree
from brianmodels.model import INPUT, Model

# Fused multiply-adds round differently from Brian2's separate operations.
FLAGS = ("-ffp-contract=off",)
# Python gets control back this often, for Ctrl-C. It also bounds the buffer of spikes.
NEURON_STEPS_PER_CALL = 2**22


class _Job(ctypes.Structure):
    """Mirrors `Job` in templates/population.cpp."""

    _fields_ = [
        *((name, ctypes.c_int64) for name in ("neurons", "steps", "begin", "end", "recorded")),
        *((name, ctypes.c_int64) for name in ("current_step_stride", "current_neuron_stride")),
        *((name, ctypes.c_void_p) for name in ("current", "constants", "state")),
        *((name, ctypes.c_void_p) for name in ("recorded_variables", "traces", "spikes")),
    ]


@lru_cache(maxsize=256)
def generate(dynamics: Dynamics) -> tuple[NeuronCode, str]:
    code = NeuronCode(translatable_step(dynamics), dict(dynamics.parameter_dimensions))
    return code, render("population.cpp", real="double", code=code, input=code.state.index(INPUT))


def run(
    model: Model, current: np.ndarray, neurons: int, dt: float, record: Sequence[str]
) -> Output:
    code, source = generate(model.dynamics)
    for name, value in model.initial.items():
        if isinstance(value, str) and is_random(tree(value)):
            raise refusal(f"the initial {name} = {value}", "it is random; pass an array of values")
    start = initial_state(model, neurons, dt)
    advance = load_kernel(source, FLAGS).advance_population
    advance.restype = ctypes.c_int64

    steps = len(current)
    steps_per_call = min(steps, max(NEURON_STEPS_PER_CALL // neurons, 1))
    current = np.broadcast_to(np.require(current, requirements="A"), (steps, neurons))
    arrays = {
        "current": current,
        "constants": code.translator.table(constant_values(model.parameters, neurons, dt), neurons),
        "state": np.array([start[name] for name in code.state]),
        "recorded_variables": np.array([code.state.index(name) for name in record], np.int64),
        "traces": np.empty((len(record), steps, neurons)),
        "spikes": np.empty(steps_per_call * neurons, np.int64),
    }
    job = _Job(
        neurons=neurons,
        steps=steps,
        recorded=len(record),
        current_step_stride=current.strides[0] // current.itemsize,
        current_neuron_stride=current.strides[1] // current.itemsize,
        **{name: array.ctypes.data for name, array in arrays.items()},
    )
    spikes = []
    for begin in range(0, steps, steps_per_call):
        job.begin, job.end = begin, min(begin + steps_per_call, steps)
        spikes.append(np.sort(arrays["spikes"][: advance(ctypes.byref(job))]))
    spike_steps, spike_neurons = np.divmod(np.concatenate(spikes), neurons)
    final_state = {name: arrays["state"][code.state.index(name)] for name in model.state_variables}
    traces = dict(zip(record, arrays["traces"], strict=True))
    return Output(spike_steps, spike_neurons, traces, final_state)
