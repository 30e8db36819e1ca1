from dataclasses import replace

import numpy as np
import pytest
from brian2 import ms
from hypothesis import given, settings
from hypothesis import strategies as st

from brianmodels import BrianModelsError, DivergenceError, Model, UnsupportedError, get_model

torch = pytest.importorskip("torch")
from brianmodels.gradient import DelayedLinear, SpikingLayer, SpikingNetwork, brian_scores, eprop  # noqa: E402

LSNN = get_model("lsnn").with_parameters(t_ref=3 * ms)
NOISY = Model(
    name="noisy",
    equations="dv/dt = (I - v)/tau + sigma*xi/sqrt(tau) : 1\ndtheta/dt = -theta/(50*ms) : 1\nI : 1",
    threshold="v > 0.1 + theta",
    reset="v = 0; theta += 0.02",
    parameters={"tau": 10 * ms, "sigma": 0.05, "v_0": 0.05},
    initial={"v": "v_0"},
    method="euler",
)
FORMS = [
    (LSNN, {"trainable": ["beta", "tau_m"], "moving_width": True, "self_connections": False}),
    pytest.param(NOISY, {"trainable": ["sigma", "v_0"], "bias": False}, marks=pytest.mark.slow),
]


def network_of(model, sizes=(11, 21, 3), **options):
    torch.manual_seed(0)
    usual = {"recurrent": True, "normalise": False, "surrogate": "triangle", "dt": 1 * ms}
    usual |= {"readout": "mean", "readout_time": 7 * ms}
    return SpikingNetwork(model, sizes, **usual | options).double()


def trials(batch, steps):
    inputs = torch.rand(batch, steps, 11) < 0.2
    targets = torch.randint(-3, 3, (batch, steps)).clamp(min=-1)
    targets[0, -1] = 2
    return inputs, targets


def gradients(network, loss):
    learned = [values for values in network.parameters() if values.requires_grad]
    return torch.autograd.grad(loss, learned, materialize_grads=True)


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        torch.testing.assert_close(one, other, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(("model", "options"), FORMS)
@settings(max_examples=6)
@given(batch=st.integers(1, 9), steps=st.integers(2, 40), threads=st.integers(1, 2))
def test_the_one_loop_has_the_values_and_gradients_of_autograd(
    model, options, batch, steps, threads
):
    network, found, earlier = network_of(model, **options), [], torch.get_num_threads()
    inputs, worth = trials(batch, steps)[0], torch.randn(batch, steps, 3)
    torch.set_num_threads(threads)
    for network.layers[0].compiled in (True, False):
        torch.manual_seed(1)
        [rates], outputs = network.rates_and_outputs(inputs)
        loss = (worth * outputs).sum() + rates.square().sum()
        found.append([rates, outputs, *gradients(network, loss)])
    torch.set_num_threads(earlier)
    assert_same(*found)


@pytest.mark.parametrize(("model", "options"), FORMS)
@pytest.mark.parametrize("feedback", [None, torch.linspace(-1, 1, 63).view(3, 21)])
def test_traces_give_the_gradient_of_autograd_with_the_recurrence_detached(
    model, options, feedback
):
    network, found = network_of(model, **options), []
    inputs, targets = trials(3, 150)
    for network.layers[0].compiled in (True, False):
        torch.manual_seed(1)
        loss, rates = eprop(network, inputs, targets, feedback=feedback, score_gain=3)
        found.append([loss, rates, *gradients(network, loss + rates.square().sum())])
    assert rates.mean() > 0.01
    assert_same(*found)


@pytest.mark.slow
def test_traces_are_those_that_bellec_et_al_print():
    alpha, rho, kappa, v_th, beta = 0.95, 0.99, np.exp(-1 / 7), 0.6, 0.2
    theirs = Model(
        name="theirs",
        equations="v : 1\na : 1\nI : 1",
        update=f"v = {alpha}*v + I\na = {rho}*a",
        threshold=f"v > {v_th} + {beta}*a",
        reset=f"v -= {v_th / alpha}; a += {1 / rho}",
    )
    network = network_of(theirs, detach="v", width=v_th, bias=False)
    inputs, targets = trials(1, 200)
    loss, _ = eprop(network, inputs, targets)
    loss.backward()
    into, out, among = (*(s.weight for s in network.synapses), network.layers[0].recurrent)
    weights = torch.cat([into, among.T], 1).detach().numpy()
    readout = out.detach().numpy()
    v, a, z, y, x_bar = np.zeros(21), np.zeros(21), np.zeros(21), np.zeros(3), np.zeros(32)
    epsilon, e_bar, expected = np.zeros((3, 21, 32))
    for now, target in zip(inputs[0].numpy(), targets[0].tolist(), strict=True):
        x = np.concatenate([now, z])
        v, a, x_bar = alpha * v + weights @ x - v_th * z, rho * a + z, alpha * x_bar + x
        z = 1.0 * (v > v_th + beta * a)
        psi = 0.3 / v_th * np.maximum(0, 1 - np.abs(v - v_th - beta * a) / v_th)[:, None]
        e_bar = kappa * e_bar + (1 - kappa) * psi * (x_bar - beta * epsilon)
        epsilon = (rho - beta * psi) * epsilon + psi * x_bar
        y = kappa * y + (1 - kappa) * readout @ z
        if target >= 0:
            error = np.exp(y) / np.exp(y).sum() - np.eye(3)[target]
            expected += (error @ readout)[:, None] * e_bar / int((targets >= 0).sum())
    assert np.abs(expected).max() > 1e-3
    assert torch.cat([into.grad, among.grad.T], 1).numpy() == pytest.approx(expected, abs=1e-10)


def test_eprop_keeps_no_more_for_a_longer_trial():
    network, kept = network_of(*FORMS[0][:1], **FORMS[0][1]), []
    for steps in (20, 2000):
        with torch.profiler.profile(profile_memory=True) as profile:
            eprop(network, *trials(2, steps))[0].backward()
        kept.append(max(event.self_cpu_memory_usage for event in profile.events()))
    # The largest is then the random numbers from which the trials are made.
    assert kept[1] <= 2 * 2000 * 11 * 4 < 2 * 2000 * 21 * 8


@pytest.mark.slow
def test_brian2_gives_the_scores_of_a_smoothed_read_out_without_self_connections():
    network = network_of(LSNN, self_connections=False, bias=False)
    inputs = 1.5 * trials(2, 60)[0]
    assert np.allclose(brian_scores(network, inputs), network(inputs).detach(), atol=1e-9)


def test_hooks_and_the_inputs_gradient_are_not_skipped():
    network, seen = network_of(LSNN), []
    inputs = trials(2, 20)[0].double().requires_grad_()
    network(inputs).sum().backward()
    assert inputs.grad.any()
    network.layers[0].register_forward_hook(lambda _, given, spikes: seen.append(spikes.shape))
    network(inputs.detach())
    assert seen == [(2, 20, 21)]
    with pytest.raises(UnsupportedError, match="hooks"):
        eprop(network, *trials(2, 20))


def test_a_users_own_parts_and_methods_are_not_skipped():
    class Silent(DelayedLinear):
        def forward(self, inputs):
            return 0 * super().forward(inputs)

    class Deaf(SpikingNetwork):
        def activity(self, inputs):
            return super().activity(0 * inputs)

    replaced, overridden, inputs = network_of(LSNN), network_of(LSNN), trials(2, 20)[0]
    assert replaced.rates_and_outputs(inputs)[0][0].any()
    replaced.synapses[0], overridden.__class__ = Silent(11, 21, "none").double(), Deaf
    assert not any(net.rates_and_outputs(inputs)[0][0].any() for net in (replaced, overridden))


def test_mistakes_are_named():
    network, (inputs, targets) = network_of(LSNN), trials(2, 10)
    with pytest.raises(UnsupportedError, match="one hidden layer"):
        eprop(network_of(LSNN, normalise=True), inputs, targets)
    with pytest.raises(BrianModelsError, match=r"integers, shaped \(2, 10\)"):
        eprop(network, inputs, targets[:, 0])
    with pytest.raises(BrianModelsError, match="from 0 to 2"):
        eprop(network, inputs, targets + 1)
    with pytest.raises(BrianModelsError, match=r"feedback must be shaped \(3, 21\)"):
        eprop(network, inputs, targets, feedback=torch.ones(21, 3))
    with pytest.raises(DivergenceError, match="NaN"):
        network(inputs * torch.nan)
    network.synapses[0].weight.data[0, 0] = torch.nan
    with pytest.raises(DivergenceError, match="A parameter of the network holds NaN"):
        eprop(network, inputs, targets)


def test_statistics_are_those_of_each_samples_layer():
    model = replace(LSNN, equations=f"{LSNN.equations}\nhighest : 1\nusual : 1")
    layer = SpikingLayer(model, 4, statistics={"highest": "max(v)", "usual": "mean(a)"})
    _, traces = layer(torch.rand(2, 20, 4), record=["v", "a", "highest", "usual"])
    assert torch.equal(traces["highest"][..., 1], traces["v"].amax(2))
    assert torch.allclose(traces["usual"][..., 3], traces["a"].mean(2))
    with pytest.raises(BrianModelsError, match=r"mean\(x\), max\(x\) or min\(x\)"):
        SpikingLayer(model, 4, statistics={"usual": "median(v)"})
    with pytest.raises(BrianModelsError, match="theta has its own equation"):
        SpikingLayer(NOISY, 4, statistics={"theta": "mean(v)"})
