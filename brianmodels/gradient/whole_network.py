"""A network with one hidden layer as one compiled loop, which makes use of the spikes' sparseness.

No tensor of (batch, steps, neurons) is ever made. The layout is that of templates/network.hpp.
"""

import ctypes
import math
from typing import Any, NamedTuple

import torch
from torch.autograd.function import once_differentiable
from torch.nn.functional import pad

from brianmodels.codegen.compiler import load_kernel, rounding_flags
from brianmodels.gradient.delays import DelayedLinear
from brianmodels.gradient.inputs import require_finite
from brianmodels.gradient.layer import SpikingLayer, prepared_run
from brianmodels.gradient.loops.compiled import source_of, with_spare_neurons
from brianmodels.gradient.loops.native import REAL_TYPES, call_in_shares
from brianmodels.gradient.loops.program import Program

_WIDEST_PACK = 16
_STRETCH = 16  # steps between the states that are kept for the way back


class Wiring(NamedTuple):
    """A hidden layer and what surrounds it. `keep` is the read-out's share left after a step."""

    into: DelayedLinear
    layer: SpikingLayer
    out: DelayedLinear
    input_scale: float
    keep: float


class Tables(NamedTuple):
    """All that the loops read, with the neurons and the classes made up to whole packs."""

    program: Program
    trained: tuple[int, ...]
    wiring: Wiring
    inputs: torch.Tensor
    table: torch.Tensor
    readout: torch.Tensor
    outside: torch.Tensor

    @property
    def classes(self) -> int:
        """How many outputs are real."""
        return len(self.wiring.out.weight)

    @property
    def parts(self) -> int:
        """Each thread has a part of the batch, and sums of its own."""
        return min(torch.get_num_threads(), len(self.inputs))

    def library(self, template: str, **values: Any) -> ctypes.CDLL:
        """The loops of a template that includes network.hpp."""
        real = REAL_TYPES[self.table.dtype]
        source = source_of(
            template,
            self.program,
            self.trained,
            real=real,
            input_type="uint8_t" if self.inputs.dtype == torch.uint8 else real,
            channels=self.inputs.shape[2],
            classes=self.classes,
            biased=self.wiring.into.bias is not None,
            neuron_width=self.table.shape[1],
            class_width=self.readout.shape[1],
            **values,
        )
        return load_kernel(source, rounding_flags())

    def call(self, function: Any, *own: torch.Tensor | None) -> None:
        """Run a loop over the whole batch, with its `own` arrays after the common ones."""
        keep = self.table.new_tensor(self.wiring.keep)
        arrays = [self.inputs, self.table, self.readout, self.outside, keep, *own]
        call_in_shares(function, self.parts, [*self.inputs.shape[:2], self.parts], arrays)


def tables_of(wiring: Wiring, inputs: torch.Tensor) -> Tables:
    """Autograd leads from `table` and `readout` back to the network's parameters."""
    into, layer, out, scale, _ = wiring
    weight, neurons = into.weight, layer.neurons
    if inputs.dtype == torch.bool:
        inputs = inputs.view(torch.uint8)
    inputs = inputs if inputs.dtype == torch.uint8 else inputs.to(weight.dtype)
    require_finite(inputs)
    for values in (*into.parameters(), *layer.parameters(), *out.parameters()):
        require_finite(values, "A parameter of the network")
    program, trained, given = prepared_run(layer, weight, *inputs.shape[:2])
    spare = -neurons % _WIDEST_PACK
    bias = weight.new_zeros(neurons) if into.bias is None else into.bias
    among = weight.new_zeros(neurons, neurons) if given.recurrent is None else given.recurrent
    weights = torch.cat([scale * weight.T, scale * bias[None], among])
    own = with_spare_neurons(torch.cat([given.constants, given.start[0]]), spare)
    table = torch.cat([pad(weights, (0, spare, 0, spare)), own])
    offsets = weight.new_zeros(len(out.weight)) if out.bias is None else out.bias
    readout = torch.cat([pad(out.weight.T, (0, 0, 0, spare)), offsets[None]])
    readout = pad(readout, (0, -len(out.weight) % _WIDEST_PACK))
    return Tables(program, trained, wiring, inputs, table, readout, pad(given.outside, (0, spare)))


class _ThroughTime(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, tables: Tables, table: torch.Tensor, readout: torch.Tensor) -> Any:
        batch, steps, _ = tables.inputs.shape
        counts = table.new_zeros(batch, table.shape[1])
        outputs = table.new_empty(batch, steps, tables.classes)
        library, states = tables.library("through_time.cpp", stretch=_STRETCH), None
        if any(context.needs_input_grad):
            shape = batch, math.ceil(steps / _STRETCH), library.state_bytes()
            states = torch.empty(shape, dtype=torch.uint8)
        tables.call(library.forward, counts, outputs, states)
        context.tables, context.library = tables, library
        context.save_for_backward(tables.inputs, states)  # the inputs, so that a change is noticed
        return counts, outputs

    @staticmethod
    @once_differentiable
    def backward(context: Any, d_counts: torch.Tensor, d_outputs: torch.Tensor) -> Any:
        tables, (inputs, states) = context.tables, context.saved_tensors
        table, readout, width = tables.table, tables.readout, tables.table.shape[1]
        among = table[inputs.shape[2] + 1 :][:width]
        transposed = torch.cat([among.T, readout[:width, : tables.classes].T])
        d_table, d_readout = (t.new_zeros(tables.parts, *t.shape) for t in (table, readout))
        own = d_counts, d_outputs, transposed, d_table, d_readout, states
        tables.call(context.library.backward, *own)
        return None, d_table.sum(0), d_readout.sum(0)


def run_whole(wiring: Wiring, inputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Each neuron's spikes per step, as (batch, neurons), and the read-out at each step."""
    tables = tables_of(wiring, inputs)
    counts, outputs = _ThroughTime.apply(tables, tables.table, tables.readout)
    return counts[:, : wiring.layer.neurons] / inputs.shape[1], outputs
