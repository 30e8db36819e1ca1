"""What a step takes from outside the neuron: random numbers, and the values of timed arrays.

They are made for all steps before a run. The compiled and the stepwise loops, forward and
backward, therefore all see the same ones.
"""

from collections.abc import Iterable, Mapping

import torch

from brianmodels.codegen.graph import Graph
from brianmodels.equations.language.timed_arrays import TimedValues
from brianmodels.gradient.loops.program import FROM_OUTSIDE
from brianmodels.gradient.loops.stepwise import evaluated

_MEANS = {"rand": 0.5, "randn": 0.0}


def outside_values(
    graph: Graph,
    results: Iterable[int],
    named: Mapping[str, torch.Tensor],
    arrays: Mapping[str, TimedValues],
    like: torch.Tensor | None,
) -> dict[int, torch.Tensor]:
    """The value of each such node that `results` need.

    Draws have the shape and the type of `like`. Without it, each is its distribution's mean.
    """
    found: dict[int, torch.Tensor] = {}
    for place in graph.needed_for(results):
        operation, parts, label = graph.nodes[place]
        if operation not in FROM_OUTSIDE:
            continue
        values = evaluated(graph, graph.needed_for(parts, found), found, named)
        operands = [values[part].detach() for part in parts]
        if operation == "look up":
            table = arrays[str(label)].at(float(named["dt"]), *(x.cpu().numpy() for x in operands))
            found[place] = named["dt"].new_tensor(table)
        elif like is None:
            mean = operands[1] if operation == "poisson" else _MEANS[operation]
            found[place] = torch.zeros_like(named["dt"]) + mean
        else:
            found[place] = _drawn(operation, like, *operands)
    return found


def _drawn(
    operation: str, like: torch.Tensor, stream: torch.Tensor, *mean: torch.Tensor
) -> torch.Tensor:
    # For a variable that the neurons share, they all have the stream 0.
    shape = (*like.shape[:-1], like.shape[-1] if stream.any() else 1)
    if operation == "poisson":
        return torch.poisson(mean[0].to(like.dtype).expand(shape))
    draw = torch.rand if operation == "rand" else torch.randn
    return draw(shape, dtype=like.dtype, device=like.device)
