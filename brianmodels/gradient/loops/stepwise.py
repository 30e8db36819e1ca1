"""A program as PyTorch operations, which autograd follows on any device."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import torch

from brianmodels.codegen.graph import Graph
from brianmodels.equations.language.expressions import FUNCTIONS, STEP_TOLERANCE
from brianmodels.gradient.loops.program import Program
from brianmodels.gradient.loops.statistics import Statistic


def _exprel(x: Any) -> Any:
    small = x.abs() < 1e-5
    safe = torch.where(small, 1, x)
    return torch.where(small, 1 + x / 2 + x * x / 6, torch.expm1(safe) / safe)


def _test(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: compare(*operands).to(operands[0].dtype)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(torch, name) for name in FUNCTIONS if hasattr(torch, name)},
    **{"+": torch.add, "-": torch.sub, "*": torch.mul, "/": torch.div, "**": torch.pow},
    **{"<": _test(torch.lt), "<=": _test(torch.le), ">": _test(torch.gt), ">=": _test(torch.ge)},
    **{"==": _test(torch.eq), "!=": _test(torch.ne), "not": _test(torch.logical_not)},
    **{"and": _test(torch.logical_and), "or": _test(torch.logical_or)},
    "//": lambda a, b: torch.floor_divide(a.detach(), b.detach()),
    "%": torch.remainder,
    "neg": torch.neg,
    "int": torch.trunc,
    "exprel": _exprel,
    "timestep": lambda t, dt: torch.trunc((t + STEP_TOLERANCE * dt) / dt),
    "where": lambda test, yes, no: torch.where(test != 0, yes, no),
    "surrogate": lambda value, x, slope: value.detach() + (x - x.detach()) * slope.detach(),
    "same": torch.add,  # the second operand is zero
}


def evaluated(
    graph: Graph, order: Iterable[int], known: Mapping[int, Any], named: Mapping[str, Any]
) -> dict[int, Any]:
    """`named` holds the constants and inputs that are not `known`, `dt` among them."""
    meanings = _OPERATIONS | {"number": lambda value: named["dt"].new_full((), value)}
    return graph.evaluate(order, known, named, meanings)


class Given(NamedTuple):
    """All that a loop over time reads. The last axis of each tensor is the neurons."""

    current: torch.Tensor  # (batch, steps, neurons)
    constants: torch.Tensor
    start: torch.Tensor  # (batch, variables, neurons)
    recurrent: torch.Tensor | None
    outside: torch.Tensor
    first_step: int


class Outcome(NamedTuple):
    """`end` is shaped as the start is. A trace holds a variable at the start of each step."""

    spikes: torch.Tensor
    end: torch.Tensor
    traces: dict[str, torch.Tensor]


def run_stepwise(
    program: Program,
    given: Given,
    record: Sequence[str] = (),
    statistics: Iterable[Statistic] = (),
    detach_recurrent: bool = False,
) -> Outcome:
    """Take each step as PyTorch operations."""
    current, constants, start, recurrent, outside, first_step = given
    graph, known = program.graph, dict(zip(program.constants, constants, strict=True))
    order = graph.needed_for(program.outputs, [*known, *program.outside])
    numbers = [place for place in order if graph.nodes[place].operation == "number"]
    known = evaluated(graph, numbers, known, {"dt": current})
    spike = torch.zeros_like(current[:, 0])
    state = dict(zip(program.state, start.unbind(1), strict=True))
    spikes, history = [], []
    for step, drive in enumerate(current.unbind(1)):
        if recurrent is not None:
            drive = drive + (spike.detach() if detach_recurrent else spike) @ recurrent
        state |= {each.name: each.of(state[each.source].expand_as(drive)) for each in statistics}
        named = state | {program.input: drive, "_step": current.new_full((), first_step + step)}
        history.append([named[name].expand_as(drive) for name in record])
        known |= dict(zip(program.outside, outside[:, step].unbind(1), strict=True))
        values = evaluated(graph, order, known, named)
        state = {name: values[place] for name, place in program.new.items()}
        spike = values[program.spike].expand_as(drive)
        spikes.append(spike)
    traces = [torch.stack(trace, 1) for trace in zip(*history, strict=True)]
    rows = [state[name].expand_as(spike) for name in program.state]
    end = torch.stack(rows, 1) if rows else start
    return Outcome(torch.stack(spikes, 1), end, dict(zip(record, traces, strict=True)))
