"""Dropout in one pass. On a CPU, PyTorch's own takes longer than a layer of neurons."""

import torch
from torch.autograd.function import FunctionCtx

from brianmodels.gradient.loops.native import call_in_shares, can_compile_for, fixed_loops

_RANDOM_RANGE = 2**32  # the loop's seed and its draws have 32 bits


class _Dropout(torch.autograd.Function):
    @staticmethod
    def forward(saved: FunctionCtx, values: torch.Tensor, seed: int, rate: float) -> torch.Tensor:
        saved.choice = seed, rate
        kept = values.new_empty(values.shape)
        sizes = [values[0].numel(), seed, int(rate * _RANDOM_RANGE)]
        call_in_shares(
            fixed_loops("dropout.cpp", values).dropout, len(values), sizes, [values, kept]
        )
        return kept

    @staticmethod
    def backward(saved: FunctionCtx, gradient: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return _Dropout.apply(gradient, *saved.choice), None, None


def with_dropout(values: torch.Tensor, rate: float) -> torch.Tensor:
    """`values` with a share `rate` of them set to zero, and the rest scaled up to match."""
    if not can_compile_for(values):
        return torch.nn.functional.dropout(values, rate)
    return _Dropout.apply(values, int(torch.randint(_RANDOM_RANGE, ())), rate)
