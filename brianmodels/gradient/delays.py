"""Synapses with a delay each, learned by Deckers et al.'s temporal-context rule."""

import ctypes
import math
from typing import Literal

import torch
from torch.autograd.function import FunctionCtx, once_differentiable
from torch.nn.functional import conv1d, conv2d, one_hot, pad

from brianmodels.base.errors import unknown, whole_number
from brianmodels.gradient.inputs import require_sequences
from brianmodels.gradient.loops.native import call_in_shares, can_compile_for, fixed_loops, within

DELAYS = ("none", "learned", "fixed")
LONGEST_DELAY = 1000


def _loops_for(inputs: torch.Tensor) -> tuple[ctypes.CDLL, int]:
    """The library, and how many blocks of items it makes of this batch."""
    library = fixed_loops("delays.cpp", inputs)
    return library, math.ceil(len(inputs) / library.lanes())


def _sums(inputs: torch.Tensor, weight: torch.Tensor, steps: torch.Tensor) -> torch.Tensor:
    outputs = inputs.new_empty((*inputs.shape[:2], len(weight)))
    sizes = [*inputs.shape, len(weight), int(steps.abs().max()), 0]
    library, blocks = _loops_for(inputs)
    call_in_shares(library.delayed_sums, blocks, sizes, [inputs, weight, steps, outputs])
    return outputs


class _Compiled(torch.autograd.Function):
    @staticmethod
    def forward(
        saved: FunctionCtx,
        inputs: torch.Tensor,
        weight: torch.Tensor,
        delay: torch.Tensor,
        context: int,
    ) -> torch.Tensor:
        steps = delay.round()
        saved.save_for_backward(inputs, weight, steps)
        saved.context = context
        return _sums(inputs, weight, steps)

    @staticmethod
    @once_differentiable
    def backward(saved: FunctionCtx, gradient: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        inputs, weight, steps = saved.saved_tensors
        d_inputs = _sums(gradient, weight.T, -steps.T) if saved.needs_input_grad[0] else None
        library, blocks = _loops_for(inputs)
        by_block = inputs.new_empty((2, blocks, *weight.shape))
        sizes = [*inputs.shape, len(weight), int(steps.max()), saved.context]
        call_in_shares(
            library.delayed_products, blocks, sizes, [inputs, gradient, steps, *by_block]
        )
        d_weight, by_trend = by_block.sum(1)
        return d_inputs, d_weight, weight * by_trend, None


def _by_convolution(
    inputs: torch.Tensor, weight: torch.Tensor, delay: torch.Tensor, context: int, longest: int
) -> torch.Tensor:
    taps = one_hot(longest - delay.detach().nan_to_num().round().long(), longest + 1).to(
        inputs.dtype
    )
    padded = pad(inputs.transpose(1, 2), (longest + context, context))
    steps = inputs.shape[1] + longest

    def shifted(by: int) -> torch.Tensor:
        return padded[..., context + by :][..., :steps]

    outputs = conv1d(shifted(0), weight[..., None] * taps)
    if delay.requires_grad and torch.is_grad_enabled():
        trend: torch.Tensor = sum(shifted(-k) - shifted(k) for k in range(1, context + 1))
        nudge = weight.detach() * (delay - delay.detach())  # zero, but with the rule's gradient
        outputs = outputs + conv1d(trend.detach(), nudge[..., None] * taps)
    return outputs.transpose(1, 2)


class DelayedLinear(torch.nn.Module):
    """A linear map in which each synapse passes on its input a whole number of steps late.

    Delays learn by the rule of Deckers et al. (2024). In place of the input's slope, it takes the
    sum of the last `context` steps less that of the next, so a delay feels only spikes near it.

    Parameters
    ----------
    inputs, outputs : int
        The number of channels that it takes and that it gives. All pairs are connected.
    delays : {"learned", "fixed", "none"}, default "learned"
        "learned" delays start at zero. "fixed" ones are drawn uniformly from 0 to `max_delay`,
        and stay as they are. With "none" this is an ordinary linear layer.
    max_delay : int, default 25
        The longest delay, in steps, from 1 to 1,000.
    context : int, default 3
        How many steps on each side enter a delay's gradient. More lets it feel further spikes.
    bias : bool, default True
        Whether each output has a learned constant added at every step.
    compiled : bool, default True
        Whether to use C++ loops for tensors on the CPU, if there is a compiler. Otherwise it
        uses PyTorch's convolutions.

    Attributes
    ----------
    weight : torch.nn.Parameter
        The weights, shaped (outputs, inputs).
    delay : torch.nn.Parameter
        The delays in steps, of the same shape, before they are rounded to `delay_steps`.

    Raises
    ------
    BrianModelsError
        If `delays` is unknown, or `max_delay` or `context` is out of range.

    Examples
    --------
    >>> import torch
    >>> from brianmodels.gradient import DelayedLinear
    >>> synapse = DelayedLinear(1, 1, bias=False, compiled=False)
    >>> _ = synapse.weight.data.fill_(0.5), synapse.delay.data.fill_(2)
    >>> spike = torch.tensor([1.0, 0, 0, 0]).reshape(1, 4, 1)
    >>> synapse(spike).flatten().tolist()
    [0.0, 0.0, 0.5, 0.0]
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        delays: Literal["none", "learned", "fixed"] = "learned",
        *,
        max_delay: int = 25,
        context: int = 3,
        bias: bool = True,
        compiled: bool = True,
    ) -> None:
        super().__init__()
        if delays not in DELAYS:
            raise unknown("kind of delays", delays, DELAYS)
        longest = whole_number("The longest delay", max_delay, 1, LONGEST_DELAY)
        self.max_delay = 0 if delays == "none" else longest
        self.context, self.compiled = whole_number("context", context, 1, LONGEST_DELAY), compiled
        self.weight = torch.nn.Parameter(
            torch.nn.init.xavier_uniform_(torch.empty(outputs, inputs))
        )
        self.bias = torch.nn.Parameter(torch.zeros(outputs)) if bias else None
        longest_at_start = longest if delays == "fixed" else 0
        drawn = torch.randint(longest_at_start + 1, self.weight.shape)
        self.delay = torch.nn.Parameter(
            drawn.to(self.weight.dtype), requires_grad=delays == "learned"
        )

    @property
    def delay_steps(self) -> torch.Tensor:
        """The delays that act, in whole steps, shaped (outputs, inputs) as `weight` is."""
        return self.delay.detach().clamp(0, self.max_delay).round().long()

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Add up the weighted and delayed inputs.

        Parameters
        ----------
        inputs : torch.Tensor
            Spikes or other numbers, shaped (batch, steps, inputs). They are zero before the start.

        Returns
        -------
        torch.Tensor
            The sums, shaped (batch, steps, outputs). What would arrive after the last step is lost.

        Raises
        ------
        BrianModelsError
            If `inputs` is not a tensor of that shape.
        """
        require_sequences(inputs, self.weight.shape[1])
        inputs = inputs.to(self.weight.dtype)
        if not self.max_delay:
            # As a convolution, a CPU does it with oneDNN, which on AMD's is faster than MKL.
            planes = inputs.unsqueeze(2).permute(0, 3, 1, 2)
            return (
                conv2d(planes, self.weight[..., None, None], self.bias)
                .permute(0, 2, 3, 1)
                .squeeze(2)
            )
        delay = within(self.delay, 0, self.max_delay)
        if self.compiled and can_compile_for(inputs):
            delay.data.nan_to_num_()  # the compiled loops read at these offsets
            outputs = _Compiled.apply(inputs, self.weight, delay, self.context)
        else:
            outputs = _by_convolution(inputs, self.weight, delay, self.context, self.max_delay)
        return outputs if self.bias is None else outputs + self.bias
