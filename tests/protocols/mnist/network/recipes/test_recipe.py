from dataclasses import replace

import numpy as np
import pytest
from brian2 import Hz, Mohm, ms, mV

from brianmodels import Adaptation, BrianModelsError, Model, UnsupportedError, get_model
from protocols.mnist import STDPRule, get_recipe, replay

RECIPE = get_recipe("diehl2015", "threshold", 4).with_parameters(presentation=5 * ms, rest=0 * ms)
TRACES = "dA/dt = -A/ms : 1\ndB/dt = -B/ms : 1"


def test_with_parameters_finds_each_owner():
    recipe = RECIPE.with_parameters(tau_m=50 * ms, delta_theta=1 * mV, w_max=2, min_spikes=3.0)
    assert recipe.learning_neuron.parameters["tau_m"] == 50 * ms
    assert recipe.learning_neuron.parameters["delta_theta"] == 1 * mV
    assert recipe.inhibitory.parameters["tau_m"] == 10 * ms
    assert (recipe.rule.parameters["w_max"], recipe.min_spikes) == (2, 3)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: RECIPE.with_parameters(w_inhbit=1), "Did you mean 'w_inhibit'"),
        (lambda: RECIPE.with_parameters(max_showings=10**6), "max_showings"),
        (lambda: RECIPE.with_parameters(dt=0.5), "needs a unit"),
        (lambda: RECIPE.with_parameters(tau_m=[1, 2, 3] * ms), "values for 3 neurons, not 4"),
        (lambda: RECIPE.with_parameters(start="zeros"), "start for the weights"),
        (lambda: RECIPE.replace(start=np.ones((4, 9))), r"shaped \(inputs, 4\)"),
        (lambda: RECIPE.replace(start=np.full((9, 4), np.nan)), "NaN"),
        (lambda: RECIPE.replace(spread={"tau": 0.1}), "Did you mean"),
        (lambda: RECIPE.replace(spread={"tau_m": 1 * mV}), "spread of tau_m"),
        (lambda: RECIPE.replace(spread={"w_inhibit": 0.1}), "whole network's"),
        (lambda: RECIPE.replace(spread={"E_e": 0.1}), "is zero"),
        (lambda: RECIPE.with_parameters(dead_neurons=1), "under 1"),
        (lambda: RECIPE.with_parameters(input_delay=10 * ms), "rest must be as long"),
        (lambda: get_recipe(rule="hebb"), "rule"),
        (lambda: get_recipe("convolutional", set_point=5), "no set point"),
        (lambda: get_recipe("convolutional").with_parameters(window=4), "odd"),
        (
            lambda: RECIPE.replace(
                neuron=Model("half", "g_i : 1", threshold="g_i > 1", reset="g_i = 0")
            ),
            "needs a variable g_e",
        ),
        (lambda: RECIPE.replace(rule="w += 1"), "STDPRule"),
        (lambda: RECIPE.replace(adaptation=Adaptation("a", "theta : amp")), "redefines"),
        (lambda: RECIPE.replace(rule=STDPRule("r", "v : 1")), "both use the name v"),
        (lambda: RECIPE.replace(rule=STDPRule("r", on_post="g_e = 1; w += g_e")), "name g_e"),
        (lambda: RECIPE.replace(rule=STDPRule("r", parameters={"delay": 1})), "delay already"),
        (lambda: RECIPE.with_parameters(tau_plus=0 * ms), "at least"),
        (lambda: RECIPE.replace(neuron=get_model("sensory")), "sensitivity of sensory builds up"),
        (
            lambda: RECIPE.replace(adaptation=Adaptation("a", "x : 1", initial={"x": "rand()"})),
            "start alike",
        ),
        (lambda: STDPRule("r", "dA/dt = -A**2/ms : 1"), "linear"),
        (lambda: STDPRule("r", TRACES, on_post="w += rate*A"), "on_post code.*'rate'"),
    ],
)
def test_mistakes_are_named(make, cause):
    with pytest.raises(BrianModelsError, match=cause):
        make()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("tuned", {"max_rate": 20 * Hz}),
        ("tuned", {"head_start": 2}),
        ("tuned", {"R": 1 * Mohm}),
        ("diehl2015", {"volleys": 3}),
        ("querlioz2013", {"retry_gain": 1}),
    ],
)
def test_a_value_that_can_have_no_effect_is_named(name, values):
    with pytest.warns(RuntimeWarning, match=f"{min(values)} has no effect in {name}"):
        get_recipe(name).with_parameters(**values)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_value_that_another_brings_into_use_draws_no_warning():
    get_recipe().with_parameters(max_rate=20 * Hz, rate_norm=0 * Hz, tau_e=2 * ms, E_i=-90 * mV)
    recipe = get_recipe().with_parameters(head_start=2, start="uniform", tau_sensitivity=1e7 * ms)
    assert recipe.head_start == 2


def test_a_neuron_may_have_fast_adaptation_of_its_own():
    neuron = get_model("diehl_cook").with_parameters(tau_theta=100 * ms)
    recipe = get_recipe().replace(neuron=neuron)
    assert "theta" in recipe.frozen_neuron.reset


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"rule": STDPRule("r", TRACES, on_pre="A = 1", on_post="w += A; A = 0")}, "trace A"),
        ({"rule": STDPRule("r", TRACES, on_pre="A += w", on_post="w += A")}, "depends on w"),
        ({"rule": STDPRule("r", on_post="w += t/second")}, "translate t:"),
        ({"rule": STDPRule("r", TRACES, on_pre="A += rand()", on_post="w += A")}, "random"),
        ({"neuron": replace(RECIPE.neuron, threshold="v > v_th + theta + i*mV")}, "translate i in"),
        ({"neuron": replace(RECIPE.neuron, refractory="g_e*ms")}, "refractory period"),
    ],
)
def test_what_only_brian2_can_run_is_refused_by_name(parts, cause):
    arguments = RECIPE.replace(**parts), np.ones((10, 2), bool), np.ones((2, 4))
    with pytest.raises(UnsupportedError, match=cause):
        replay(*arguments)
    assert replay(*arguments, backend="numpy").spikes.any()


def test_a_rule_cannot_be_changed_for_later_recipes():
    rule = get_recipe().rule
    with pytest.raises(TypeError):
        rule.bounds["tau_plus"] = (None, None)
    with pytest.raises(TypeError):
        rule.parameters["tau_plus"] = 1 * ms
    with pytest.raises(BrianModelsError, match="at least"):
        get_recipe().with_parameters(tau_plus=0 * ms)


def test_a_rule_keeps_its_own_copy_of_the_bounds():
    bounds = {"step": [0, 1]}
    rule = STDPRule("mine", on_post="w += step", parameters={"step": 0.5}, bounds=bounds)
    bounds["step"][1] = 10
    with pytest.raises(BrianModelsError, match="at most 1"):
        rule.with_parameters(step=2)
