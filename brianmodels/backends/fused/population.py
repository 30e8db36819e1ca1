"""A population of unconnected neurons in one generated loop."""

import ctypes
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from brianmodels.backends.request import Output, Request, blown_up, divergence
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.limits import MAX_SPIKES, check_memory
from brianmodels.base.progress import SIMULATION_PROGRESS
from brianmodels.codegen.compiler import load_kernel, rounding_flags
from brianmodels.codegen.context import KernelArrays
from brianmodels.codegen.neuron import NeuronCode
from brianmodels.codegen.rendering import render
from brianmodels.codegen.state import constant_values, initial_state
from brianmodels.codegen.translator import require_float32_range
from brianmodels.equations.language.expressions import FUNCTIONS, Statement
from brianmodels.equations.language.regroup import regrouped
from brianmodels.equations.statements import STREAM, Dynamics, step_of

_NORMAL = "_normal_"
_MOST_IN_ONE_PACK = 8
# A step of more operations has enough that do not wait for each other, and is slow to compile.
_LONGEST_WIDE_STEP = 240
_LONG_RUN = 5e7  # neurons times steps
_MOST_FAST_STEPS = 2**24  # float32 counts no further
# Python gets control back this often, for Ctrl-C. It also bounds the buffers of input and spikes.
NEURON_STEPS_PER_CALL = 2**22
STEPS_PER_CALL = 2**15
QUIET_SECONDS = 1.0  # a shorter run reports no progress


class _Input(ctypes.Structure):
    """Mirrors `Input` in templates/population.cpp."""

    _fields_ = [
        *((name, ctypes.c_int64) for name in ("step_stride", "neuron_stride")),
        *((name, ctypes.c_void_p) for name in ("values", "gains")),
    ]


class _Call(ctypes.Structure):
    """Mirrors `Call` in templates/population.cpp."""

    _fields_ = [
        *((name, ctypes.c_int64) for name in ("neurons", "steps", "begin", "end", "recorded")),
        ("seed", ctypes.c_int64),
        *((name, ctypes.c_void_p) for name in ("timed_arrays", "inputs", "constants", "state")),
        *((name, ctypes.c_void_p) for name in ("recorded_variables", "traces", "spikes")),
        *((name, ctypes.c_void_p) for name in ("places", "spike_steps", "spike_neurons")),
        ("keys", ctypes.c_void_p),
    ]


@lru_cache(maxsize=256)
def neuron_code(dynamics: Dynamics, fast: bool = False) -> NeuronCode:
    """The code of one step, with its arithmetic regrouped if it is to be `fast`."""
    step = step_of(dynamics)
    if fast:
        step = replace(
            step, update=tuple(regrouped(step.update, {*step.state, "_step"}, own_term_last=True))
        )
        return NeuronCode(step, dict(dynamics.parameter_dimensions))
    # The kernel makes these draws ahead, and the step reads each by a name that holds its number.
    call = re.compile(rf"\brandn\({STREAM}, (\d+), ?\)")
    names = [_NORMAL + draw for _, value in step.update for draw in call.findall(value)]
    update = [Statement(name, call.sub(rf"{_NORMAL}\1", value)) for name, value in step.update]
    return NeuronCode(
        replace(step, update=tuple(update)), dict(dynamics.parameter_dimensions), names
    )


@lru_cache(maxsize=256)
def generate(
    dynamics: Dynamics, inputs: tuple[str, ...] = (), variant: str = "general", fast: bool = False
) -> tuple[NeuronCode, str]:
    """The code of a neuron, and the source of one of the kernels in templates/population.cpp."""
    code = neuron_code(dynamics, fast)
    source = render(
        "population.cpp",
        __package__,
        real="float" if fast else "double",
        code=code,
        inputs=[code.state.index(name) for name in inputs or [dynamics.input]],
        functions=list(FUNCTIONS),
        variant=variant,
        normals=[name.removeprefix(_NORMAL) for name in code.given],
    )
    return code, source


class Population:
    """The neurons' state, and the kernel that moves it on."""

    def __init__(self, request: Request, fast: bool = False) -> None:
        model, neurons = request.model, request.neurons
        self._code, self._fast = neuron_code(model.dynamics, fast), fast
        real = self._real = np.float32 if fast else np.float64
        translator, names = self._code.translator, self._code.state
        per_neuron = translator.table_size + 3 * len(names) + request.steps * len(request.record)
        check_memory(8 * neurons * per_neuron)
        self._kernels: dict[str, Any] = {}

        self.request = request
        self.steps_per_call = min(STEPS_PER_CALL, max(NEURON_STEPS_PER_CALL // neurons, 1))
        self.state = np.empty((len(names), neurons), real)
        self.traces = np.empty((len(request.record), request.steps, neurons), real)
        # Pages that no spike reaches cost no memory.
        self._spikes = np.empty((3, min(request.steps, self.steps_per_call) * neurons), np.int64)
        self._places = np.empty(self.steps_per_call + 1, np.int64)
        self._keys = np.empty((len(self._code.given), self.steps_per_call), np.uint64)
        self._constants = np.empty((translator.table_size, neurons), real)
        self._recorded = np.array([names.index(name) for name in request.record], np.int64)
        self._gains = [
            np.full(neurons, 1.0 if signal.gain is None else signal.gain, dtype=real)
            for signal in request.inputs.values()
        ]
        self._inputs = (_Input * len(request.inputs))()
        arrays = [model.timed_arrays[name] for name in translator.graph.timed_arrays]
        self._timed_arrays = KernelArrays(arrays, request.dt)
        self._call = _Call(
            seed=request.seed,
            timed_arrays=self._timed_arrays.address,
            neurons=neurons,
            steps=request.steps,
            recorded=len(request.record),
            inputs=ctypes.addressof(self._inputs),
            constants=self._constants.ctypes.data,
            state=self.state.ctypes.data,
            recorded_variables=self._recorded.ctypes.data,
            traces=self.traces.ctypes.data,
            spikes=self._spikes[0].ctypes.data,
            places=self._places.ctypes.data,
            keys=self._keys.ctypes.data,
            spike_steps=self._spikes[1].ctypes.data,
            spike_neurons=self._spikes[2].ctypes.data,
        )
        self.restart(model.parameters)

    def restart(self, parameters: Mapping[str, Any]) -> None:
        """Go back to time zero, with these values for all the parameters. They are not checked."""
        model, neurons, dt = self.request.model, self.request.neurons, self.request.dt
        start = initial_state(model, neurons, dt, parameters, self.request.seed)
        self.state[:] = [start[name] for name in self._code.state]
        values = constant_values(parameters, neurons, dt)
        table = self._code.translator.table(values, neurons)
        if self._fast:
            require_float32_range(model.name, table)
        self._constants[:] = table
        self._are_alike = bool((self._constants == self._constants[:, :1]).all())

    def spans(self, steps: int) -> Iterator[range]:
        """The pieces in which `advance` takes that many steps."""
        size = self.steps_per_call
        return (range(begin, min(begin + size, steps)) for begin in range(0, steps, size))

    @property
    def variables(self) -> dict[str, np.ndarray]:
        """Each state variable of every neuron."""
        return dict(zip(self._code.state, self.state, strict=True))

    def advance(self, span: range, pieces: Sequence[np.ndarray]) -> np.ndarray:
        """Run the steps of `span`. Returns a row of the spikes' steps, and one of their neurons."""
        held = [np.require(piece, self._real, "A") for piece in pieces]
        for slot, values, gains in zip(self._inputs, held, self._gains, strict=True):
            shared = values.ndim == 1 or values.shape[1] == 1
            steady = shared and self.state.shape[1] > 1 and (values == values[0]).all()
            slot.step_stride = 0 if steady else values.strides[0] // values.itemsize
            slot.neuron_stride = 0 if shared else values.strides[1] // values.itemsize
            slot.values, slot.gains = values.ctypes.data, gains.ctypes.data
        self._call.begin, self._call.end = span.start, span.stop
        return self._spikes[1:, : self._kernel()(ctypes.byref(self._call))].copy()

    def _variant(self) -> str:
        """Each kernel is compiled when it is first needed, so choose one that is worth its wait."""
        request = self.request
        if request.neurons <= _MOST_IN_ONE_PACK or self._code.length > _LONGEST_WIDE_STEP:
            return "narrow"
        if request.record or not self._are_alike or any(i.neuron_stride for i in self._inputs):
            return "general"
        is_long = request.neurons * request.steps > _LONG_RUN
        return "steady" if is_long and not any(i.step_stride for i in self._inputs) else "shared"

    def _kernel(self) -> Any:
        variant = self._variant()
        if variant not in self._kernels:
            dynamics, inputs = self.request.model.dynamics, tuple(self.request.inputs)
            source = generate(dynamics, inputs, variant, self._fast)[1]
            kernel = load_kernel(source, rounding_flags(self._fast)).advance_population
            kernel.restype = ctypes.c_int64
            self._kernels[variant] = kernel
        return self._kernels[variant]


class FusedEngine:
    """The generated kernel as a back end."""

    def __init__(self, name: str) -> None:
        self.name = name

    def check_ready(self) -> None:
        """The registry has looked for the compiler."""

    def run(self, request: Request) -> Output:
        """Run a population."""
        return run(request)


class FastEngine(FusedEngine):
    """The same in float32, with its arithmetic regrouped."""

    def run(self, request: Request) -> Output:
        """Run a population."""
        if request.steps > _MOST_FAST_STEPS:
            raise BrianModelsError(
                f"The fast back end takes at most {_MOST_FAST_STEPS:,} steps, not "
                f'{request.steps:,}. Use `backend="fused"`.'
            )
        return run(request, fast=True)


def run(request: Request, fast: bool = False) -> Output:
    """Run a population from time zero."""
    population = Population(request, fast)
    spikes, total, began = [], 0, time.monotonic()
    streams = [signal.pieces(population.spans(request.steps)) for signal in request.inputs.values()]
    for span, *pieces in zip(population.spans(request.steps), *streams, strict=True):
        before = population.state.copy()
        spikes.append(population.advance(span, pieces))
        if blown_up(request.model, population.variables):
            population.state[:] = before
            step = _advance_until_blown_up(population, span, pieces)
            raise divergence(request, population.variables, step)
        if (total := total + spikes[-1].shape[1]) > MAX_SPIKES:
            raise BrianModelsError(
                f"The run passed the limit of {MAX_SPIKES:,} spikes after {span.stop:,} of "
                f"{request.steps:,} steps. Use fewer neurons, a shorter run or a weaker input."
            )
        if time.monotonic() - began > QUIET_SECONDS:
            SIMULATION_PROGRESS.get()(f"Steps of {request.model.name}", span.stop, request.steps)
    traces = dict(zip(request.record, population.traces.astype(float, copy=False), strict=True))
    spike_steps, spike_neurons = np.concatenate(spikes, axis=1)
    return Output(spike_steps, spike_neurons, traces, population.variables)


def _advance_until_blown_up(
    population: Population, span: range, pieces: Sequence[np.ndarray]
) -> int:
    """Repeats a span step by step, since one bad variable soon spoils the others."""
    for offset, step in enumerate(span):
        population.advance(range(step, step + 1), [piece[offset:] for piece in pieces])
        if blown_up(population.request.model, population.variables):
            break
    return step
