"""Small runs that between them use every kind of kernel. Each gives arrays, which are in float32
where its kernel works in that."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np
from brian2 import Network, NeuronGroup, Synapses, ms, pA

from brianmodels import Model, get_model, simulate
from brianmodels.device.fused_device import FusedDevice
from brianmodels.equations.isolation import own_device
from protocols.mnist import Dataset, get_recipe, load_dataset, train

FUNCTIONS = "sin cos tan sinh cosh tanh arcsin arccos arctan exp expm1 exprel log log10 log1p sqrt"
# A system's maths library may lack one of these, or what a compiler rewrites it to.
MATHS = Model(
    name="maths",
    equations="x : 1\ny : 1\nI : 1",
    update=f"x = {' + '.join(f'{name}(I)' for name in FUNCTIONS.split())}\n"
    "y = floor(9*I) + ceil(9*I) + int(9*I) + I % 0.3 + I**I + 2**I + 10**I + poisson(30*I)",
)
NOISY = Model(
    name="noisy",
    equations="dv/dt = (I - v + 0.1*exp(v))/(5*ms) + 0.1*xi/sqrt(5*ms) : 1\nI : 1",
    threshold="v > 0.5",
    reset="v = 0.1*rand()",
    method="euler",
)


def inputs(*shape):
    return np.random.default_rng(0).uniform(0.1, 0.9, shape)


def one_neuron():
    return list(simulate(MATHS, inputs(200), record=["x", "y"], seed=1).traces.values())


def population():
    result = simulate(NOISY, inputs(300, 37), record="v", seed=1)
    return [result.traces["v"], result.spike_counts]


def fast_population():
    result = simulate(NOISY, inputs(300, 37), record="v", seed=1, backend="fast")
    return [np.float32(result.traces["v"][:20]), np.float32(result.spike_counts.sum())]


def fixed_point():
    result = simulate(get_model("lif"), 1500 * inputs(500) * pA, record="v", backend="fixed")
    return [result.traces["v"], result.spike_counts]


def device():
    with own_device(FusedDevice, fallback=False, threads=2):
        cells = NeuronGroup(
            5003, "dv/dt = (2 - v)/(5*ms) : 1", threshold="v > 1", reset="v = 0", method="euler"
        )
        cells.v = inputs(5003)
        synapses = Synapses(cells, cells, on_pre="v += 0.01", delay=1 * ms)
        synapses.connect(i=np.arange(5003), j=np.arange(5003) * 7 % 5003)
        Network(cells, synapses).run(8 * ms, namespace={}, profile=True)
        return [np.array(cells.v)]


def trained(recipe, precision):
    digits = load_dataset("sample")
    few = Dataset(digits.train[:30], digits.test[:10])
    run = train(recipe, few, images=8, label_images=30, precision=precision, threads=2)
    return [np.asarray(run.weights, precision)]


def stdp_network():
    return trained(get_recipe("diehl2015", "threshold", 330), "float64")


def stdp_network_of_winners():
    return trained(replace(get_recipe("jeon2022", neurons=20), coding="latency"), "float32")


def convolution():
    return trained(get_recipe("convolutional", neurons=10), "float64")


def by_gradient(loss_of, precision, **options):
    import torch

    from brianmodels.gradient import SpikingNetwork

    torch.manual_seed(0)
    network = SpikingNetwork(get_model("lsnn"), (19, 21, 3), dt=1 * ms, recurrent=True, **options)
    network = network.to(getattr(torch, precision))
    spikes = torch.rand(3, 70, 19) < 0.3
    loss = loss_of(network, spikes, torch.randint(3, (3, 70)))
    loss.backward()
    learned = [values.grad.flatten() for values in network.parameters() if values.grad is not None]
    return [loss.detach().numpy(), torch.cat(learned).numpy()]


def layers_with_delays_and_dropout():
    def loss_of(network, spikes, _):
        return network(spikes.double()).square().sum()

    return by_gradient(loss_of, "float64", delays="learned", dropout=0.1)


def through_time():
    def loss_of(network, spikes, _):
        return network(spikes).square().sum()

    return by_gradient(loss_of, "float32", normalise=False, readout="mean", readout_time=7 * ms)


def e_prop():
    from brianmodels.gradient import eprop

    def loss_of(*arguments):
        return eprop(*arguments)[0]

    return by_gradient(loss_of, "float64", normalise=False, readout="mean", readout_time=7 * ms)


RUNS = [one_neuron, population, fast_population, fixed_point, device]
RUNS += [stdp_network, stdp_network_of_winners, convolution]
if find_spec("torch"):
    RUNS += [layers_with_delays_and_dropout, through_time, e_prop]
