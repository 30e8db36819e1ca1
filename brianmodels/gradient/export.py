"""A trained network as an ordinary Brian2 `Network`."""

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import torch
from brian2 import (
    BrianObject,
    Clock,
    Group,
    Network,
    NeuronGroup,
    StateMonitor,
    Synapses,
    TimedArray,
    second,
)

from brianmodels.backends.brian.devices import isolated
from brianmodels.base.errors import BrianModelsError, UnsupportedError
from brianmodels.base.quantities import unit_expression
from brianmodels.equations.pasting.groups import place_in_step
from brianmodels.gradient.delays import DelayedLinear
from brianmodels.gradient.layer import acting_recurrent
from brianmodels.gradient.network import SpikingNetwork

_SUMS = "bias_input : 1 (constant)\nsynaptic_input : 1\ngraded_input : 1"
_OWN_NAMES = {"weight", "lag", "delay", "bias_input", "synaptic_input", "graded_input"}
_SAME_STEP = 1e-9  # time steps that differ by less than this share are equal


def _array(tensor: torch.Tensor) -> np.ndarray:
    return np.asarray(tensor.detach().cpu().double())


def _folded(synapses: DelayedLinear, norm: torch.nn.Module | None) -> tuple[np.ndarray, np.ndarray]:
    """The weights and biases that do the normalising too."""
    weight = _array(synapses.weight)
    bias = np.zeros(len(weight)) if synapses.bias is None else _array(synapses.bias)
    if not isinstance(norm, torch.nn.BatchNorm1d):
        return weight, bias
    gain = _array(norm.weight) / np.sqrt(_array(norm.running_var) + norm.eps)
    return weight * gain[:, None], (bias - _array(norm.running_mean)) * gain + _array(norm.bias)


def _joined(
    source: Group, target: Group, weight: np.ndarray, name: str, **strings: Any
) -> Synapses:
    strings = strings or {"model": "weight : 1", "on_pre": "synaptic_input_post += weight"}
    synapses = Synapses(source, target, clock=target.clock, name=name, **strings)
    targets, sources = np.indices(weight.shape).reshape(2, -1)
    synapses.connect(i=sources, j=targets, namespace={})
    synapses.weight = weight.ravel()
    return synapses


def _graded(values: np.ndarray | torch.Tensor, longest: int, clock: Clock) -> dict[str, Any]:
    """The strings of synapses that pass on numbers, with zero before and after them."""
    padded = np.pad(np.asarray(values, float), [(longest, 1), (0, 0)])
    late = "values(t + (longest - lag)*dt, i)"
    return {
        "model": f"weight : 1\nlag : 1\ngraded_input_post = weight * {late} : 1 (summed)",
        "namespace": {"values": TimedArray(padded, clock.dt, name="values"), "longest": longest},
    }


def _layer(network: SpikingNetwork, depth: int, clock: Clock) -> tuple[NeuronGroup, str]:
    """A group, and the statement that gives it its input."""
    total = "(bias_input + synaptic_input + graded_input)"
    if depth == len(network.layers):
        size = len(network.synapses[-1].weight)
        group = NeuronGroup(size, f"u : 1\n{_SUMS}", clock=clock, name="output")
        return group, f"u = {network.readout_keep!r}*u + {1 - network.readout_keep!r}*{total}"
    layer = network.layers[depth]
    if layer.statistics:
        raise UnsupportedError("A layer whose neurons read its `statistics` cannot be exported.")
    model = layer.trained_model()
    if clashes := _OWN_NAMES & {*model.definitions, *model.parameters}:
        name = min(clashes)
        raise BrianModelsError(f"Exporting needs the name {name}, so rename it in {model.name}.")
    unit = unit_expression(model.input_dimensions)
    group = replace(model, equations=f"{model.equations}\n{_SUMS}").neuron_group(
        layer.neurons, clock=clock, name=f"hidden_{depth + 1}"
    )
    return group, f"{model.input} = {total} * {network.input_scale!r} * {unit}"


def to_brian(network: SpikingNetwork, inputs: np.ndarray | torch.Tensor | Group) -> Network:
    """Build a trained network from ordinary Brian2 objects, on the active device.

    The delays go on the synapses, and the normalisation is folded into the weights. Within a step
    the layers run one after another, so a spike crosses them all at once, as in PyTorch. They do
    so in the slot "synapses", so give monitors ``when="end"``.

    Parameters
    ----------
    network : SpikingNetwork
        The network. The copy behaves as it does in evaluation, with no dropout.
    inputs : ndarray, torch.Tensor or brian2.Group
        One sample, shaped (steps, inputs). Or else a group that spikes, such as a `PoissonGroup`,
        with a neuron for each input and the network's time step.

    Returns
    -------
    brian2.Network
        Its groups are ``["hidden_1"]`` and so on, and ``["output"]``, whose `u` is the read-out.

    Raises
    ------
    BrianModelsError
        If `inputs` has the wrong size or time step, or the model uses a name that the synapses
        need, such as `weight` or `delay`.
    UnsupportedError
        If a layer has `statistics`.

    Examples
    --------
    >>> import numpy as np
    >>> from brian2 import StateMonitor, ms
    >>> from brianmodels import get_model
    >>> from brianmodels.gradient import SpikingNetwork, to_brian
    >>> network = SpikingNetwork(get_model("cadlif"), [5, 8, 2])
    >>> built = to_brian(network, np.ones((20, 5)))
    >>> readout = StateMonitor(built["output"], "u", record=True, when="end")
    >>> built.add(readout)
    >>> built.run(20 * ms, namespace={})
    >>> readout.u.shape
    (2, 20)
    """
    dt, width = network.layers[0].dt, network.synapses[0].weight.shape[1]
    clock = getattr(inputs, "clock", None)
    spiking = clock is not None
    shape = (1, len(inputs)) if spiking else np.shape(inputs)
    if len(shape) != 2 or shape[1] != width:
        raise BrianModelsError(f"Give one sample of (steps, {width}), or a group of {width}.")
    if clock is None:
        clock = Clock(dt * second, name="network_clock")
        source = NeuronGroup(width, "", clock=clock, name="inputs")
    elif np.isclose(float(clock.dt), dt, rtol=_SAME_STEP, atol=0):
        source = inputs
    else:
        raise BrianModelsError(f"The inputs must step by the network's dt, {1000 * dt:g} ms.")
    parts, order = [source], count(1)

    def in_turn(*runners: BrianObject) -> None:
        for runner in runners:
            runner.when, runner.order = "synapses", next(order)

    norms = [*network.norms, None]  # the read-out has none
    for depth, synapses in enumerate(network.synapses):
        is_hidden = depth < len(network.layers)
        group, receive = _layer(network, depth, clock)
        weight, group.bias_input = _folded(synapses, norms[depth])
        lags = _array(synapses.delay_steps).ravel()
        if depth or spiking:
            feed = _joined(source, group, weight, f"synapses_{depth + 1}")
            feed.delay = lags * clock.dt
            in_turn(feed.pre)
        else:
            strings = _graded(inputs, synapses.max_delay, clock)
            feed = _joined(source, group, weight, "synapses_1", **strings)
            feed.lag = lags
        parts += [group, feed]
        source = group
        recurrent = acting_recurrent(network.layers[depth]) if is_hidden else None
        if recurrent is not None:
            # Before the layer's threshold, this still finds the spikes of the step before.
            loop = _joined(group, group, _array(recurrent).T, f"recurrent_{depth + 1}")
            parts.append(loop)
            in_turn(loop.pre)
        stages = sorted(group.contained_objects, key=place_in_step) if is_hidden else []
        in_turn(group.run_regularly(f"{receive}\nsynaptic_input = 0"), *stages)
    return Network(*parts)


def brian_scores(
    network: SpikingNetwork, samples: np.ndarray | torch.Tensor, window: torch.Tensor | None = None
) -> np.ndarray:
    """Work out a network's scores with Brian2, to check it against PyTorch.

    Each sample runs on Brian2's numpy target, and your own Brian2 device is left as it was.

    Parameters
    ----------
    network : SpikingNetwork
        The network.
    samples : ndarray or torch.Tensor
        The inputs, shaped (batch, steps, inputs).
    window : torch.Tensor, optional
        Shaped (batch, steps), with 1 at the steps that count and 0 at the others. By default all
        steps count.

    Returns
    -------
    ndarray
        What ``network(samples, window)`` gives in evaluation, shaped (batch, classes).

    Raises
    ------
    BrianModelsError
        If `to_brian` refuses the network or a sample.

    Examples
    --------
    >>> import numpy as np
    >>> import torch
    >>> from brianmodels import get_model
    >>> from brianmodels.gradient import SpikingNetwork, brian_scores
    >>> network = SpikingNetwork(get_model("cadlif"), [5, 8, 2], compiled=False).double().eval()
    >>> samples = 5 * torch.rand(1, 20, 5)
    >>> np.allclose(brian_scores(network, samples), network(samples).tolist())
    True
    """
    outputs = []
    for sample in np.asarray(samples, float):
        with isolated():
            built = to_brian(network, sample)
            monitor = StateMonitor(built["output"], "u", record=True, when="end")
            built.add(monitor)
            steps = len(sample) + network.synapses[0].max_delay
            built.run(steps * monitor.clock.dt, namespace={})
            outputs.append(np.array(monitor.u[:]).T)
    return _array(network.scores(torch.tensor(np.array(outputs)), window))
