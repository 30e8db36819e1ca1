"""Noise in the neurons and the rule of the fused network."""

import platform
from dataclasses import replace

import numpy as np
import pytest
from brian2 import TimedArray, ms, mV
from scipy import stats

from brianmodels import Model, UnsupportedError
from protocols.mnist import STDPRule, get_recipe, replay, train
from protocols.mnist.engines.fused.engines import FusedLearner
from protocols.mnist.stages.schedule import initial_weights, training_batch

RARE = 1e-4  # a p-value under this fails
PLAIN = get_recipe("diehl2015", "threshold", 4)
CONDUCTANCES = "dg_e/dt = -g_e/(2*ms) : 1\ndg_i/dt = -g_i/(4*ms) : 1"
CELL = Model(
    "cell",
    f"dv/dt = (g_e - 0.2*g_i - v)/(10*ms) + sigma*xi/sqrt(10*ms) : 1\n{CONDUCTANCES}",
    threshold="v > 1 + theta/(1000*mV)",
    reset="v = 0.2*rand()",
    refractory=2 * ms,
    parameters={"sigma": 0.7, "theta": 0 * mV},
)
WALK = STDPRule("walk", on_pre="w += 0.001*randn()", on_post="w += 0.001*randn()")


def bare(neurons, **parts):
    settings = {"presentation": 100 * ms, "rest": 10 * ms, "weight_norm": 0.0, "w_inhibit": 0.0}
    return PLAIN.replace(**{"neuron": CELL, "neurons": neurons, **settings, **parts})


@pytest.mark.slow
@pytest.mark.parametrize("noisy_partners", [False, True])
def test_neurons_that_only_noise_drives_fire_as_in_brian2(noisy_partners):
    """Partners get no input here, so all the inhibition comes from their noise."""
    partners = {"inhibitory": CELL, "w_inhibit": 0.5, "w_excite": 0.0} if noisy_partners else {}
    recipe = bare(100, rule=STDPRule("none"), **partners)
    silence = np.zeros((20 * recipe.period_steps, 2), bool)
    ours, theirs = (
        replay(recipe, silence, np.zeros((2, 100)), backend).spikes
        for backend in ("fused", "numpy")
    )
    assert theirs.sum() > 300
    assert stats.ttest_ind(ours.sum(axis=0), theirs.sum(axis=0)).pvalue > RARE
    assert len(np.unique(ours.reshape(20, -1), axis=0)) == 20
    assert not np.array_equal(ours, replay(recipe, silence, np.zeros((2, 100)), seed=1).spikes)


@pytest.mark.slow
@pytest.mark.parametrize("winners_only", [False, True])
def test_each_synapse_draws_anew_at_each_spike(winners_only):
    """A weight's change then has the variance of as many draws as there were spikes."""
    rule = replace(WALK, winners_only=winners_only, on_end="w += 0.001*randn()" * winners_only)
    alike = replace(CELL.with_parameters(sigma=0.0), reset="v = 0")
    recipe = bare(40, neuron=alike, rule=rule, min_spikes=1)
    given = np.zeros((recipe.period_steps, 200), bool)
    given[[10, 11, 100], 1:] = given[20:150:30, 0] = True
    weights = np.zeros((200, 40))
    weights[0] = 12
    result = replay(recipe, given, weights)
    fired = result.spikes.sum(axis=0)
    assert fired.min() == fired.max() > 1
    changes = result.weights[1:] / (0.001 * np.sqrt(3 + fired + winners_only))
    assert stats.kstest(changes.ravel(), "norm").pvalue > RARE
    for along in (changes, changes.T):
        assert abs(np.corrcoef(along[1:].ravel(), along[:-1].ravel())[0, 1]) < 4 / along.size**0.5


def noisy_diehl(neurons, size=1.0):
    recipe = get_recipe("diehl2015", "threshold", neurons)
    rule, neuron = recipe.rule, recipe.neuron
    return recipe.replace(
        neuron=replace(
            neuron,
            equations=neuron.equations.replace("dv/dt =", "dv/dt = sigma*xi/sqrt(ms) +"),
            parameters={**neuron.parameters, "sigma": size * 0.2 * mV},
        ),
        rule=replace(
            rule,
            on_post=f"{rule.on_post}\nw = clip(w + jitter*randn(), 0, 1)",
            parameters={**rule.parameters, "jitter": size * 1e-4},
        ),
    )


def learned(recipe, sample, threads=1, stops=(12,), precision="float32"):
    weights, state, done = initial_weights(recipe, sample.train.pixels, 0), None, 0
    for stop in stops:
        learner = FusedLearner(recipe, weights, threads, precision)
        if state:
            learner.restore(state)
        learner.learn(training_batch(sample.train, 0, done, stop))
        state, done = learner.state(), stop
    assert learner.totals[2] > 20
    return learner.weights()


@pytest.mark.slow
def test_threads_and_resuming_change_nothing(sample):
    recipe = noisy_diehl(700)
    assert np.array_equal(learned(recipe, sample), learned(recipe, sample, 2, (5, 12)))


@pytest.mark.exhaustive
def test_the_vector_width_changes_only_the_rounding(sample, monkeypatch):
    if platform.machine() != "x86_64":
        pytest.skip("this is not an x86 processor")
    recipe = noisy_diehl(50)
    native = learned(recipe, sample, precision="float64")
    monkeypatch.setenv("CXX", "c++ -mno-avx512f")
    assert np.abs(native - learned(recipe, sample, precision="float64")).max() < 1e-8


@pytest.mark.slow
def test_noise_of_no_size_leaves_the_noiseless_weights(sample):
    noiseless = learned(get_recipe("diehl2015", "threshold", 50), sample)
    assert np.abs(learned(noisy_diehl(50, 0.0), sample) - noiseless).max() < 1e-5
    assert np.abs(learned(noisy_diehl(50), sample) - noiseless).max() > 1e-3


@pytest.mark.exhaustive
def test_a_noisy_networks_answer_does_not_depend_on_the_other_images(small):
    run, pixels = train(noisy_diehl(30), small, images=500), small.test.pixels[:20]
    answers = run.classify(pixels)
    assert len(set(answers)) > 3
    assert np.array_equal(answers[::-1], run.classify(pixels[::-1]))


@pytest.mark.slow
def test_equal_time_constants_and_a_named_input_give_brian2s_spikes():
    equations = "dv/dt = (g_e + drive - v)/tau : 1\ndg_e/dt = -g_e/(2*ms) : 1\ndrive : 1\ng_i : 1"
    exact = replace(
        CELL,
        equations=equations,
        reset="v = 0",
        method="exact",
        input="drive",
        parameters={"tau": 2 * ms, "theta": 0 * mV},
    )
    recipe = bare(3, neuron=exact, rule=STDPRule("none"))
    random = np.random.default_rng(0)
    given, weights = random.random((recipe.period_steps, 20)) < 0.05, random.random((20, 3))
    ours, theirs = (replay(recipe, given, weights, name).spikes for name in ("fused", "numpy"))
    assert theirs.sum() > 10
    assert np.array_equal(ours, theirs)


TIMED = {**CELL.parameters, "wave": TimedArray([1.0], 1 * ms)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"neuron": replace(CELL, regularly="v *= 0.9")}, "the regular code 'v"),
        ({"neuron": replace(CELL, threshold="v > wave(t)", parameters=TIMED)}, "TimedArray wave"),
        ({"neuron": replace(CELL, refractory="rand()*ms")}, "the refractory period"),
        ({"rule": STDPRule("r", "x : 1", on_pre="x = rand()", on_post="w += x")}, "the trace x"),
    ],
)
@pytest.mark.filterwarnings("ignore:theta of")
def test_what_the_kernel_cannot_do_is_refused_by_name(parts, words):
    with pytest.raises(UnsupportedError, match=words):
        FusedLearner(bare(2, **parts), np.ones((2, 2)))


@pytest.mark.slow
def test_a_rule_with_equal_coupled_time_constants_is_refused():
    with pytest.raises(UnsupportedError, match="b equals a time constant"):
        STDPRule(
            "alpha",
            "dx/dt = (y - x)/a : 1\ndy/dt = -y/b : 1",
            on_pre="y += 1",
            on_post="w += x",
            parameters={"a": 5 * ms, "b": 5 * ms},
        )
