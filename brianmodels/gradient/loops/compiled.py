"""A program's loops over time, forward and backward, as generated C++."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import torch
from torch.autograd.function import once_differentiable
from torch.nn.functional import pad

from brianmodels.codegen.compiler import load_kernel, rounding_flags
from brianmodels.codegen.cpp import CppWriter, slots
from brianmodels.codegen.rendering import render
from brianmodels.gradient.loops.native import REAL_TYPES, TEMPLATES, call_in_shares
from brianmodels.gradient.loops.program import Program
from brianmodels.gradient.loops.stepwise import Given, Outcome


def _body(program: Program, results: Mapping[str, int]) -> str:
    """`results` maps the start of each closing statement to its node."""
    inputs = slots("x", program.state) | {
        program.input: "current",
        "_step": "step",
        "_d_spike": "d_spike",
    }
    inputs |= slots("dx", [f"_d_{name}" for name in program.state])
    writer = CppWriter(program.graph, inputs, [*program.constants, *program.outside])
    closing = [f"{start} {writer.number(place)};" for start, place in results.items()]
    return "\n".join([*writer.locals_for(results.values()), *closing])


@lru_cache(maxsize=64)
def source_of(template: str, program: Program, trained: tuple[int, ...], **values: Any) -> str:
    """A template that includes step.hpp, filled with the program's step and its derivative."""
    gradients, zero = program.backward(trained), program.graph.number(0)
    forward, backward = {}, {}
    for row, name in enumerate(program.state):
        forward[f"x[{row}] ="] = program.new[name]
        backward[f"dx[{row}] ="] = gradients.get(program.inputs[name], zero)
    for row, place in enumerate(program.constants):
        if place in gradients:
            backward[f"dc[{row}] +="] = gradients[place]
    return render(
        template,
        TEMPLATES,
        variables=len(program.state),
        constants=len(program.constants),
        outside=len(program.outside),
        advance=_body(program, forward | {"return": program.spike}),
        retreat=_body(
            program, backward | {"return": gradients.get(program.inputs[program.input], zero)}
        ),
        **values,
    )


def with_spare_neurons(values: torch.Tensor, spare: int) -> torch.Tensor:
    """Spare neurons copy the last, so that their arithmetic stays finite."""
    return torch.cat([values, values[..., -1:].expand(*values.shape[:-1], spare)], -1)


class _Loop(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, library: Any, first_step: int, *tensors: Any) -> Any:
        current, _, start, recurrent, _ = tensors
        spikes, end = torch.empty_like(current), torch.empty_like(start)
        context.library, context.sizes = library, [*current.shape[1:], first_step]
        call_in_shares(library.forward, len(current), context.sizes, [*tensors, spikes, end])
        context.save_for_backward(*tensors, None if recurrent is None else spikes)
        return spikes, end

    @staticmethod
    @once_differentiable
    def backward(context: Any, d_spikes: Any, d_end: Any) -> Any:
        current, constants, start, recurrent, outside, spikes = context.saved_tensors
        transposed = None if recurrent is None else recurrent.T.contiguous()
        d_current, d_start = torch.empty_like(current), torch.empty_like(start)
        d_constants = constants.new_empty((len(current), *constants.shape))
        given = [current, constants, start, recurrent, outside, d_spikes.contiguous(), transposed]
        arrays = [*given, d_current, d_constants, d_start, d_end]
        call_in_shares(context.library.backward, len(current), context.sizes, arrays)
        d_recurrent = None
        if recurrent is not None:
            d_recurrent = spikes[:, :-1].flatten(0, 1).T @ d_current[:, 1:].flatten(0, 1)
        return None, None, d_current, d_constants.sum(0), d_start, d_recurrent, None


def run_compiled(program: Program, trained: tuple[int, ...], given: Given) -> Outcome:
    """The result has a gradient for the inputs, the start, and the constants in `trained`."""
    current, constants, start, recurrent, outside, first_step = given
    source = source_of("layer.cpp", program, trained, real=REAL_TYPES[current.dtype])
    library = load_kernel(source, rounding_flags())
    neurons = current.shape[-1]
    if spare := -neurons % library.lanes():
        constants, start = with_spare_neurons(constants, spare), with_spare_neurons(start, spare)
        current, outside = pad(current, (0, spare)), pad(outside, (0, spare))
        recurrent = None if recurrent is None else pad(recurrent, (0, spare, 0, spare))
    padded = current, constants, start, recurrent, outside
    tensors = (t if t is None else t.contiguous() for t in padded)
    spikes, end = _Loop.apply(library, first_step, *tensors)
    return Outcome(spikes[..., :neurons] if spare else spikes, end[..., :neurons], {})
