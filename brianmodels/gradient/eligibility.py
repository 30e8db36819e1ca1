"""e-prop: learning from eligibility traces, which run forward in time."""

from typing import Any

import torch
from torch.autograd.function import once_differentiable
from torch.nn.functional import cross_entropy, pad

from brianmodels.base.errors import BrianModelsError, UnsupportedError
from brianmodels.equations.statements import REFRACTORY_STATE
from brianmodels.gradient.inputs import require_finite, require_sequences
from brianmodels.gradient.layer import prepared_run
from brianmodels.gradient.loops.native import can_compile_for
from brianmodels.gradient.loops.stepwise import run_stepwise
from brianmodels.gradient.network import SpikingNetwork, filtered, wiring_of
from brianmodels.gradient.whole_network import Tables, Wiring, tables_of

UNREAD = -1  # the target of a step at which no answer is asked for
_MAX_TRACES = 500_000_000


class _Traces(torch.autograd.Function):
    """The gradients are ready when the trials end, and `backward` only weighs them."""

    @staticmethod
    def forward(
        context: Any,
        tables: Tables,
        targets: torch.Tensor,
        feedback: torch.Tensor,
        table: torch.Tensor,
        readout: torch.Tensor,
    ) -> Any:
        state, parts = tables.program.state, tables.parts
        smooth = tuple(k for k, name in enumerate(state) if name not in REFRACTORY_STATE)
        if len(smooth) * table.numel() > _MAX_TRACES:
            raise BrianModelsError(
                f"e-prop keeps a trace for each synapse and variable, and at most {_MAX_TRACES:,}. "
                "Use fewer neurons."
            )
        loss, counts = table.new_zeros(parts), table.new_zeros(parts, table.shape[1])
        d_table = table.new_zeros(parts, 2, *table.shape)
        d_readout = table.new_zeros(parts, *readout.shape)
        learn = tables.library("eprop.cpp", smooth=smooth).learn
        tables.call(learn, targets, feedback, loss, counts, d_table, d_readout)
        context.save_for_backward(*d_table.sum(0), d_readout.sum(0))
        return loss.sum(), counts.sum(0)

    @staticmethod
    @once_differentiable
    def backward(context: Any, d_loss: torch.Tensor, d_counts: torch.Tensor) -> Any:
        of_loss, of_counts, of_readout = context.saved_tensors
        return None, None, None, d_loss * of_loss + d_counts * of_counts, d_loss * of_readout


def _by_traces(
    wiring: Wiring, inputs: torch.Tensor, targets: torch.Tensor, feedback: torch.Tensor, gain: float
) -> tuple[torch.Tensor, torch.Tensor]:
    tables, neurons = tables_of(wiring, inputs), wiring.layer.neurons
    tables = tables._replace(readout=gain * tables.readout)
    feedback = pad(gain * feedback, (0, tables.table.shape[1] - neurons))
    loss, counts = _Traces.apply(tables, targets, feedback, tables.table, tables.readout)
    return loss, counts[:neurons]


def _by_autograd(
    wiring: Wiring, inputs: torch.Tensor, targets: torch.Tensor, feedback: torch.Tensor, gain: float
) -> tuple[torch.Tensor, torch.Tensor]:
    program, _, given = prepared_run(wiring.layer, wiring.into.weight, *targets.shape)
    given = given._replace(current=wiring.input_scale * wiring.into(inputs))
    require_finite(given.current)
    spikes = run_stepwise(program, given, detach_recurrent=True).spikes
    sent_back = (spikes - spikes.detach()) @ feedback.T  # zero, but with the feedback's gradient
    outputs = gain * filtered(wiring.out(spikes.detach()) + sent_back, wiring.keep)
    loss = cross_entropy(outputs.transpose(1, 2), targets, ignore_index=UNREAD, reduction="sum")
    return loss, spikes.sum((0, 1))


def _require_targets(targets: torch.Tensor, inputs: torch.Tensor, classes: int) -> None:
    shape = tuple(inputs.shape[:2])
    if not torch.is_tensor(targets) or targets.is_floating_point() or targets.shape != shape:
        raise BrianModelsError(f"The targets must be a tensor of integers, shaped {shape}.")
    if int(targets.min()) < UNREAD or not 0 <= int(targets.max()) < classes:
        raise BrianModelsError(
            f"A target is a class from 0 to {classes - 1}, or {UNREAD} at a step that is not read. "
            "At least one step must be read."
        )


def require_eprop(network: SpikingNetwork) -> Wiring:
    """Refuse a network that e-prop cannot train."""
    if (wiring := wiring_of(network)) is None:
        raise UnsupportedError(
            "e-prop needs one hidden layer, with no normalising, dropout or delays. Its parts "
            "may have no `statistics`, hooks or overridden methods."
        )
    return wiring


def eprop(
    network: SpikingNetwork,
    inputs: torch.Tensor,
    targets: torch.Tensor,
    *,
    feedback: torch.Tensor | None = None,
    score_gain: float = 1.0,
) -> tuple[torch.Tensor, torch.Tensor]:
    """Run some trials, and give a loss whose gradient is that of e-prop (Bellec et al. 2020).

    Each synapse keeps eligibility traces, which are generated from the model's equations. They
    run forward in time, so a longer trial takes no more memory. The gradient is what
    backpropagation would give if the spikes passed none through the recurrent weights.

    Parameters
    ----------
    network : SpikingNetwork
        It must have one hidden layer, and no normalising, dropout or delays.
    inputs : torch.Tensor
        Spikes or other numbers, shaped (batch, steps, inputs). They get no gradient.
    targets : torch.Tensor
        The right class at each step, or -1 where no answer is read, shaped (batch, steps).
    feedback : torch.Tensor, optional
        The weights that carry the errors to the neurons, shaped (classes, neurons). By default
        they are those of the read-out, which is symmetric e-prop. Fixed random ones give random
        e-prop.
    score_gain : float, default 1
        Multiplies the read-out in the loss.

    Returns
    -------
    loss : torch.Tensor
        The mean cross-entropy of the steps that are read.
    rates : torch.Tensor
        Each neuron's spikes per step, over all the trials. A cost on them can be added to the loss.

    Raises
    ------
    BrianModelsError
        If a tensor has another shape, or a target is out of range.
    DivergenceError
        If the inputs or the weights hold NaN or infinity.
    UnsupportedError
        If the network has another form.

    Examples
    --------
    >>> import torch
    >>> from brianmodels import get_model
    >>> from brianmodels.gradient import SpikingNetwork, eprop
    >>> network = SpikingNetwork(
    ...     get_model("lsnn"), [5, 8, 2], recurrent=True, normalise=False, compiled=False
    ... )
    >>> targets = torch.full((4, 30), -1)
    >>> targets[:, -5:] = torch.tensor([[0], [1], [0], [1]])  # the answer is read at the end
    >>> loss, rates = eprop(network, torch.rand(4, 30, 5) < 0.2, targets)
    >>> (loss + (rates - 0.01).square().sum()).backward()
    >>> network.layers[0].recurrent.grad.shape
    torch.Size([8, 8])
    """
    wiring = require_eprop(network)
    readout = wiring.out.weight.detach()
    require_sequences(inputs, wiring.into.weight.shape[1])
    _require_targets(targets, inputs, len(readout))
    feedback = readout if feedback is None else torch.as_tensor(feedback).detach().to(readout)
    if feedback.shape != readout.shape:
        raise BrianModelsError(f"The feedback must be shaped {tuple(readout.shape)}.")
    require_finite(feedback, "The feedback or the read-out")
    is_compiled = wiring.layer.compiled and can_compile_for(readout)
    learn = _by_traces if is_compiled else _by_autograd
    loss, counts = learn(
        wiring, inputs.detach(), targets.to(readout.device).long(), feedback, score_gain
    )
    return loss / (targets != UNREAD).sum(), counts / targets.numel()
