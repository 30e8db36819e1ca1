"""The fused network against Brian2, on the same input spikes and with learning on."""

from dataclasses import replace

import numpy as np
import pytest
from brian2 import (
    Network,
    NeuronGroup,
    SpikeGeneratorGroup,
    SpikeMonitor,
    Synapses,
    ms,
    mV,
    pA,
)
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from brianmodels import Adaptation, Model
from brianmodels.backends.brian.devices import isolated
from protocols.mnist import STDPRule, get_recipe, replay
from protocols.mnist.stages.schedule import initial_weights

# The largest relative error in a weight, beside the largest weight.
TOLERANCES = {"float64": 1e-11, "float32": 2e-5}


def stimulus(recipe, sample, showings, seed=0, gain=1.5):
    pixels = sample.train.pixels[seed : seed + showings].reshape(showings, 1, -1)
    chances = gain * pixels * recipe.input_gains(pixels[:, 0])[:, None, None] * float(recipe.dt)
    spikes = np.random.default_rng(seed).random((showings, recipe.period_steps, 784)) < chances
    spikes[:, recipe.presentation_steps :] = False
    return spikes.reshape(-1, 784), initial_weights(recipe, sample.train.pixels, seed)


def assert_same(recipe, spikes, weights, backend="numpy", precisions=tuple(TOLERANCES)):
    brian = replay(recipe, spikes, weights, backend)
    assert brian.spikes.sum() > 10
    for precision in precisions:
        fused, tolerance = (
            replay(recipe, spikes, weights, precision=precision),
            TOLERANCES[precision],
        )
        assert np.array_equal(np.argwhere(fused.spikes), np.argwhere(brian.spikes))
        assert np.abs(fused.weights - brian.weights).max() < tolerance * brian.weights.max()
        for name, expected in brian.adaptation.items():
            found = np.asarray(fused.adaptation[name])
            assert np.allclose(found, np.asarray(expected), rtol=tolerance, atol=1e-30), name
    return brian


@pytest.mark.slow
@pytest.mark.parametrize("adaptation", ["threshold", "sensory"])
@pytest.mark.parametrize("name", ["diehl2015", "jeon2022", "tuned"])
def test_named_recipes(sample, name, adaptation):
    recipe = get_recipe(name, adaptation, neurons=90)
    spikes, weights = stimulus(recipe, sample, showings=7)
    learned = assert_same(recipe, spikes, weights).weights
    start = weights * recipe.weight_norm / np.linalg.norm(weights, recipe.norm_order, axis=0)
    assert np.abs(learned - start).max() > 0.01 * start.max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "adaptation"), [("diehl2015", "threshold"), ("jeon2022", "current")]
)
def test_cpp_standalone(sample, name, adaptation):
    recipe = get_recipe(name, adaptation, neurons=100)
    assert_same(recipe, *stimulus(recipe, sample, showings=12), backend="cpp_standalone")


def test_diehl2015_is_the_authors_network(sample):
    """The constants and the order of events, typed here a second time in plain Brian2."""
    recipe, n = get_recipe("diehl2015", "threshold", neurons=30), 30
    spikes, weights = stimulus(recipe, sample, showings=4)
    with isolated() as device:
        device.defaultclock.dt = 0.5 * ms
        steps, sources = np.nonzero(spikes)
        inputs = SpikeGeneratorGroup(784, sources, steps * 0.5 * ms)
        cell = """
            dv/dt = ({0}*mV - v - ge*v + gi*(-100*mV - v)) / ({1}*ms) : volt (unless refractory)
            dge/dt = -ge / ms : 1
            dgi/dt = -gi / (2*ms) : 1
            dtheta/dt = -theta / (1e7*ms) : volt
        """
        exc, inh = (
            NeuronGroup(n, cell.format(*c), "euler", threshold=th, reset=reset, refractory=t * ms)
            for c, th, reset, t in [
                ((-65, 100), "v > theta - 72*mV", "v = -65*mV; theta += 0.05*mV", 5),
                ((-60, 10), "v > -40*mV", "v = -45*mV", 2),
            ]
        )
        exc.v, exc.theta, inh.v = -65 * mV, 20 * mV, -60 * mV
        feed = Synapses(
            inputs,
            exc,
            """w : 1
            dx/dt = -x / (20*ms) : 1 (event-driven)
            dy1/dt = -y1 / (20*ms) : 1 (event-driven)
            dy2/dt = -y2 / (40*ms) : 1 (event-driven)""",
            on_pre="ge += w; x = 1; w = clip(w - 0.0001*y1, 0, 1)",
            on_post="w = clip(w + 0.01*x*y2, 0, 1); y1 = 1; y2 = 1",
        )
        up, down = Synapses(exc, inh, on_pre="ge += 10.4"), Synapses(inh, exc, on_pre="gi += 17")
        feed.connect()
        up.connect(j="i")
        down.connect("i != j")
        monitor = SpikeMonitor(exc)
        network, learned = Network(inputs, exc, inh, feed, up, down, monitor), weights.astype(float)
        for _ in range(4):
            feed.w = (learned * 78 / learned.sum(axis=0)).ravel()
            network.run(500 * ms, namespace={})
            learned = feed.w[:].reshape(784, n)
        expected = np.column_stack([np.rint(monitor.t / (0.5 * ms)), monitor.i[:]])
    fused = replay(recipe, spikes, weights, precision="float64")
    assert len(expected) > 20
    assert np.array_equal(np.argwhere(fused.spikes), expected)
    assert np.abs(fused.weights - learned).max() < 1e-11


CURRENT_BASED = Model(
    name="current-based",
    equations="""
        dv/dt = (g_e - 0.3*g_i - v + 0.01*exp(v)) / (30*ms) : 1
        dg_e/dt = -g_e / (2*ms) : 1
        dg_i/dt = -g_i / (4*ms) : 1
    """,
    threshold="v > 1 + theta/(100*mV)",
    reset="v = 0; g_e *= 0.5",
    parameters={"theta": 20 * mV},
    method="rk2",
)
USERS_PARTS = {
    "additive pair rule": {
        "rule": STDPRule(
            name="pair",
            equations="""
                dA/dt = -A / (15*ms) : 1 (event-driven)
                dB/dt = -B / (25*ms) : 1 (event-driven)
                before : 1
            """,
            on_pre="A += 0.01; w = clip(w + B*w, 0, 0.2)",
            on_post="before = B/10; B -= 0.01; w = clip(w + A*(1 - w)**0.9 + before, 0, 0.2)",
        )
    },
    "every input spike changes every weight": {
        "rule": STDPRule(
            name="restless",
            equations="dA/dt = -A / (20*ms) : 1",
            on_pre="w *= 1 - 0.001*(1 + A); A += 1",
            on_post="w += 0.002*A",
        ),
        "weight_norm": 70,
    },
    "subexpressions, a rising trace and a resting one": {
        "rule": STDPRule(
            name="alpha",
            equations="""
                dx/dt = (y - x) / fall : 1
                dy/dt = -y / rise : 1
                dready/dt = (1 - ready) / (200*ms) : 1
                rate = 0.03*ready : 1
                change = rate*x*(1 - w) : 1
            """,
            on_pre="y += 1",
            on_post="w += change; ready *= 0.9",
            parameters={"rise": 5 * ms, "fall": 10 * ms},
        )
    },
    "self-inhibition above the ceiling": {
        "adaptation": Adaptation(name="self", on_spike="g_i += 60; v += 0*mV"),
        "g_i_max": 20,
    },
    "two thresholds": {
        "adaptation": Adaptation(
            name="double",
            equations="""
                theta = slow + fast : volt
                dslow/dt = (15*mV - slow) / (1e7*ms) : volt
                dfast/dt = -fast / (80*ms) : volt
            """,
            on_spike="slow += 0.05*mV; fast += 2*mV",
            initial={"slow": 20 * mV},
            transient=("fast",),
        )
    },
    "after-spike current": {
        "adaptation": Adaptation(
            name="after-spike",
            equations="dpull/dt = -pull / (100*ms) : amp\nE_L = -65*mV - R*pull : volt",
            on_spike="pull += jump",
            parameters={"jump": 50 * pA},
            transient=("pull",),
        )
    },
    "no adaptation, rule or normalising": {
        "adaptation": Adaptation(name="none"),
        "rule": STDPRule(name="none"),
        "weight_norm": 0,
    },
    "another neuron": {"neuron": CURRENT_BASED},
    "another method": {"neuron": replace(get_recipe().neuron, method="exponential_euler")},
    "inhibitory cells that fire by themselves": {
        "inhibitory": get_recipe().inhibitory.with_parameters(E_L=-39.99 * mV),
        "w_inhibit": 0.2,
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("change", USERS_PARTS)
def test_a_users_strings(sample, change):
    recipe = get_recipe("diehl2015", "threshold", neurons=35).replace(**USERS_PARTS[change])
    assert_same(recipe, *stimulus(recipe, sample, showings=5))


EXPERIMENTS = {
    "a head start": ("tuned", {}, {"start": "uniform"}),
    "delays": ("diehl2015", {}, {"input_delay": 10 * ms}),
    "delays, with traces that add up": ("tuned", {"rule": "power-law"}, {"input_delay": 3 * ms}),
    "neurons that differ": (
        "diehl2015",
        {},
        {"spread": {"E_L": 2 * mV, "t_ref": 0.3, "delta_theta": 0.5}, "dead_neurons": 0.2},
    ),
    "synapses that differ": (
        "diehl2015",
        {"rule": "pair"},
        {"spread": {"depression": 0.5, "w_max": 0.3}, "dead_synapses": 0.2, "input_delay": 2 * ms},
    ),
    "winners that differ": ("jeon2022", {}, {"spread": {"mu": 0.1}, "dead_synapses": 0.2}),
    "memristors": ("querlioz2013", {}, {"spread": dict.fromkeys(["alpha_plus", "w_max"], 0.5)}),
    "adex": ("tuned", {"neuron": "adex"}, {}),
    "glif3, from random weights": ("tuned", {"neuron": "glif3"}, {"start": "uniform"}),
    "dexat": ("tuned", {"neuron": "dexat"}, {}),
    "a map in discrete time": ("tuned", {"neuron": "lsnn"}, {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_other_neurons_rules_and_devices(sample, experiment):
    name, parts, changes = EXPERIMENTS[experiment]
    recipe = get_recipe(name, "threshold", 90, **parts).replace(**changes)
    spikes, weights = stimulus(recipe, sample, showings=4)
    learned = assert_same(recipe, spikes, weights, precisions=["float64"]).weights
    assert np.mean(~learned.any(axis=0)) == 0
    assert np.mean(learned == 0) >= recipe.dead_synapses


@pytest.mark.slow
@settings(max_examples=6, phases=[Phase.generate])  # shrinking would take minutes
@given(st.integers(1, 170), st.floats(0, 30), st.integers(0, 60), st.integers(0, 1000))
def test_any_size_inhibition_and_rest(sample, neurons, inhibition, rest, seed):
    recipe = get_recipe("diehl2015", "sensory", neurons).with_parameters(
        w_inhibit=inhibition,
        presentation=60 * ms,
        rest=rest * ms,
        tau_minus=2 * ms,
        tau_slow=3 * ms,
    )
    spikes, weights = stimulus(recipe, sample, showings=8, seed=seed, gain=5.0)
    assert_same(recipe, spikes, weights, precisions=["float64"])


@pytest.mark.parametrize(
    ("adaptation", "parameter", "name", "start", "sign"),
    [
        ("threshold", "tau_theta", "theta", 0.02, -1),
        ("sensory", "tau_sensitivity", "sensitivity", 1, 1),
    ],
)
def test_float32_keeps_changes_far_below_its_resolution(adaptation, parameter, name, start, sign):
    recipe = get_recipe("diehl2015", adaptation, 3).with_parameters(**{parameter: 1e9 * ms})
    silence = np.zeros((400 * recipe.period_steps, 2), bool)
    found = np.asarray(replay(recipe, silence, np.ones((2, 3))).adaptation[name])
    assert found / start - 1 == pytest.approx(np.expm1(sign * 200 / 1e6), rel=1e-3)
