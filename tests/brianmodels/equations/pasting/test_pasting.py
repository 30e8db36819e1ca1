"""Neurons as a Brian2 user has them, against what Brian2 itself does with them."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from brian2 import (
    Equations,
    Mohm,
    Network,
    NeuronGroup,
    PoissonGroup,
    SpikeMonitor,
    TimedArray,
    check_units,
    linked_var,
    ms,
    mV,
    nA,
    pA,
    pF,
    volt,
)

from brianmodels import Adaptation, BrianModelsError, Model, count_operations, get_model, simulate
from brianmodels.backends.registry import engine
from brianmodels.equations.isolation import own_device
from brianmodels.storage.records import from_json, to_json
from protocols import (
    fi_curve,
    fixed_point_fidelity,
    noise_current,
    paired_steps,
    ramp_current,
    step_current,
    sweep,
)

LIF = {"threshold": "v > 20*mV", "reset": "v = 0*mV"}
LEAKY = "dv/dt = (-v + R*I_ext)/(10*ms) : volt\nI_ext : amp"
R = 100 * Mohm


@pytest.fixture(autouse=True)
def plain_brian():
    with own_device():
        yield


def brian_spikes(group, steps, **namespace):
    monitor = SpikeMonitor(group)
    Network(group, monitor).run(steps * group.clock.dt, namespace=namespace)
    return np.rint(monitor.t / group.clock.dt).tolist(), monitor.i[:].tolist()


def our_spikes(model, level, steps, backend="fused"):
    result = simulate(model, np.ones(steps) * level, backend=backend)
    return result.spike_steps.tolist(), result.spike_neurons.tolist()


def leaky(**changes):
    return Model(**{"name": "mine", "equations": LEAKY, "parameters": {"R": R}, **LIF, **changes})


def test_an_input_that_nothing_reads_is_refused_with_its_likely_name():
    with pytest.raises(BrianModelsError, match=r'cannot act on mine.*input="I_ext"'):
        step_current(leaky(), 1 * nA)
    with pytest.raises(BrianModelsError, match='input="I_ext"'):
        simulate(leaky(), [1, 1] * nA)


def test_a_model_with_no_input_still_runs_without_a_stimulus():
    pacemaker = Model("p", "dv/dt = (30*mV - v)/(10*ms) : volt", **LIF)
    assert simulate(pacemaker, np.zeros(1000) * pA).spike_counts[0] == 9


@pytest.mark.parametrize("form", [str, Equations])
def test_a_named_input_gives_brians_spikes(form):
    group = NeuronGroup(1, LEAKY, method="euler", **LIF)
    group.I_ext = 1 * nA
    model = leaky(equations=form(LEAKY), input="I_ext")
    assert our_spikes(model, 1 * nA, 1000) == brian_spikes(group, 1000, R=R)


@pytest.mark.parametrize("protocol", [step_current, ramp_current, noise_current, paired_steps])
def test_protocols_do_not_care_what_the_input_is_called(protocol):
    named = leaky(input="I_ext", amplitude=0.4 * nA)
    usual = leaky(equations=LEAKY.replace("I_ext", "I"), amplitude=0.4 * nA)
    assert str(protocol(named)) == str(protocol(usual))
    assert protocol(named).plot().axes


def test_a_constant_becomes_the_input_and_gives_the_amplitude():
    model = Model(
        "m", "dv/dt = (mu - v)/(10*ms) : volt", parameters={"mu": 40 * mV}, input="mu", **LIF
    )
    assert (model.amplitude, dict(model.parameters)) == (40 * mV, {})
    assert step_current(model, duration=100 * ms).features.count == 14


@pytest.mark.parametrize(
    ("rate", "level"),
    [
        ("-v/(10*ms)", 40 * mV),
        ("-v/R/C", 0.4 * nA),
        ("(1/C)*(-v/R)", 0.4 * nA),
        pytest.param("(-v + 1e-9*mV*sqrt(ms)*xi)/(10*ms)", 40 * mV, marks=pytest.mark.slow),
        ("-100*Hz*v", 4 * mV / ms),
    ],
)
def test_a_stimulus_is_injected_into_a_named_variable(rate, level):
    arguments = {"equations": f"dv/dt = {rate} : volt", "parameters": {"R": R, "C": 100 * pF}}
    with pytest.raises(BrianModelsError, match=r'input="v", which gives dv/dt = .* \+ I'):
        step_current(leaky(**arguments), 1 * nA)
    assert step_current(leaky(**arguments, input="v"), level, 100 * ms).features.count == 14


def test_a_model_may_have_its_own_i():
    equations = "dv/dt = (-v + R*(I + I_ext))/(10*ms) : volt\nI = -v/R : amp\nI_ext : amp"
    with pytest.raises(BrianModelsError, match='input="I_ext"'):
        step_current(leaky(equations=equations), 1 * nA)
    group = NeuronGroup(1, equations, method="euler", **LIF)
    group.I_ext = 1 * nA
    expected = brian_spikes(group, 1000, R=R)
    for name in ("I_ext", "I"):
        assert our_spikes(leaky(equations=equations, input=name), 1 * nA, 1000) == expected


def test_an_input_times_zero_names_the_factor():
    model = leaky(equations=f"{LEAKY}\nR : ohm", parameters={}, input="I_ext")
    with pytest.raises(BrianModelsError, match="multiplied by R, which is always zero"):
        step_current(model, 1 * nA)


def test_a_time_constant_that_was_never_set_is_named():
    model = Model("m", "dv/dt = (I - v)/tau : volt\nI : volt\ntau : second", **LIF)
    with pytest.raises(BrianModelsError, match="divide by tau, which is zero"):
        step_current(model, 0 * mV)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"equations": f"{LEAKY}\nu : volt", "threshold": "u > 1*mV"}, "cannot change its spikes"),
        ({"reset": "v = 0*mV; I_ext -= 1*pA"}, "reset of mine changes I_ext"),
    ],
)
def test_a_stimulus_that_misses_its_mark_warns(changes, words):
    with pytest.warns(RuntimeWarning, match=words):
        step_current(leaky(input="I_ext", **changes), 1 * nA)


def test_a_model_needs_no_threshold():
    passive = Model("passive", LEAKY, parameters={"R": R}, input="I_ext")
    response = step_current(passive, 1 * nA)
    assert response.traces["v"].max() / mV == pytest.approx(100)
    assert "no threshold" in response.title
    assert response.plot().axes
    with pytest.raises(BrianModelsError, match="has no threshold"):
        fi_curve(passive, [1, 2] * nA)


@pytest.mark.parametrize("backend", ["fused", "numpy"])
def test_a_timed_array_gives_brians_spikes(backend):
    equations = "dv/dt = (-v + R*(I + wave(t)))/(10*ms) : volt\nI : amp"
    wave = TimedArray([0, 0.3, 0.1, 0.9] * nA, dt=25 * ms)
    group = NeuronGroup(1, equations, method="euler", **LIF)
    group.I = 50 * pA
    model = leaky(equations=equations, parameters={"R": R, "wave": wave})
    expected = brian_spikes(group, 1200, R=R, wave=wave)
    assert our_spikes(model, 50 * pA, 1200, backend) == expected
    stored = from_json(json.loads(json.dumps(to_json(model))))
    assert our_spikes(stored, 50 * pA, 1200) == expected
    silent = model.with_parameters(wave=TimedArray([0] * nA, dt=1 * ms))
    assert our_spikes(silent, 50 * pA, 1200) == ([], [])


@check_units(x=volt, result=volt)
def rectified(x):
    return x * (x > 0 * volt)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"events": {"up": "v > 0*mV"}}, "in `update`"),
        ({"namespace": {}}, "as `parameters`"),
        ({"treshold": "v > 0*mV"}, "Did you mean 'threshold'"),
        ({"input": "I_exp"}, "Did you mean 'I_ext'"),
        ({"parameters": {"R": R, "f": rectified}}, "f is a Python function"),
        ({"threshold": None}, "needs a `threshold`"),
        ({"threshold": "v > level(t)"}, "TimedArray goes under"),
        ({"equations": "dv/dt = (I - v)/ms : volt"}, "as in 'I : volt'"),
        ({"regularly": [("v = 0*mV", "never")]}, "place in a step"),
    ],
)
def test_what_cannot_be_pasted_gets_its_mend(changes, words):
    with pytest.raises(BrianModelsError, match=words):
        leaky(**changes)


def test_models_without_the_newer_fields_are_stored_as_they_were():
    assert not {"input", "regularly", "timed_arrays"} & to_json(get_model("lif")).keys()


def varied_group():
    group = NeuronGroup(
        5,
        """dv/dt = (-v + R*I_ext*(1 + i/N) - w)/tau : volt (unless refractory)
           w : volt
           tau : second (constant)
           I_ext : amp (shared)""",
        refractory=2 * ms,
        threshold="v > 20*mV",
        reset="v = 0*mV; w += jump",
        namespace={"jump": 3 * mV},
        dt=0.2 * ms,
    )
    group.v, group.tau, group.I_ext = "i*3*mV", "(10 + i)*ms", 0.5 * nA
    return group


@pytest.mark.parametrize("backend", ["fused", "numpy"])
@pytest.mark.parametrize(
    "timing",
    [
        {"dt": 1 * ms},
        pytest.param({"when": "after_groups"}, marks=pytest.mark.slow),
        pytest.param({"when": "synapses", "dt": 0.4 * ms}, marks=pytest.mark.slow),
        {"when": "end"},
    ],
)
def test_a_group_comes_with_its_constants_state_and_regular_code(timing, backend):
    group = varied_group()
    group.run_regularly("w *= 0.99; v *= 0.995", **timing)
    model = Model.from_group(group, input="I_ext")
    assert (model.method, model.amplitude, model.dt) == ("exact", 0.5 * nA, 0.2 * ms)
    assert our_spikes(model, 0.5 * nA, 600, backend) == brian_spikes(group, 600, R=R)


def test_one_neuron_of_a_group_keeps_its_index():
    group = varied_group()
    with pytest.raises(BrianModelsError, match=r"from_group\(group\[0\]\)"):
        step_current(Model.from_group(group, "I_ext"))
    ours = our_spikes(Model.from_group(group[3], "I_ext"), 0.5 * nA, 600)[0]
    steps, neurons = np.array(brian_spikes(group, 600, R=R))
    assert ours == steps[neurons == 3].tolist()


def test_a_stimulus_adds_to_an_input_that_regular_code_sets():
    model = leaky(input="I_ext", regularly="I_ext = 0.1*nA")
    assert step_current(model, 0.3 * nA, 100 * ms, onset=0 * ms).features.count == 14


def test_regular_code_must_fall_on_steps():
    model = leaky(input="I_ext", regularly=[("v *= 0.9", "start", 0.25 * ms)])
    with pytest.raises(BrianModelsError, match="no whole number of steps"):
        step_current(model, 1 * nA)


def test_groups_that_cannot_be_a_model_get_their_mend():
    source = NeuronGroup(1, "x : 1")
    linked = NeuronGroup(1, "dv/dt = (x - v)/ms : 1\nx : 1 (linked)")
    linked.x = linked_var(source, "x")
    eventful = NeuronGroup(1, "v : 1", events={"up": "v > 1"})
    eventful.run_on_event("up", "v = 0")
    for group, words in [
        (linked, 'input="x"'),
        (eventful, "in `update`"),
        (NeuronGroup(1, "dv/dt = -v/missing : 1"), "reads missing"),
        (NeuronGroup(1, "dv/dt = -v/ms : 1", method="gsl"), 'method="rk4"'),
        (PoissonGroup(1, 1 / ms), "not from PoissonGroup"),
    ]:
        with pytest.raises(BrianModelsError, match=words):
            Model.from_group(group)
    assert step_current(Model.from_group(linked, input="x"), 2).traces["v"].max() > 1.99


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        ("dw/dt = -w/ms : amp", "w of a has no effect"),
        ("dVth/dt = -Vth/ms : volt", "replaces: v_th"),
    ],
)
def test_a_mechanism_that_the_neuron_never_reads_warns(equation, words):
    with pytest.warns(RuntimeWarning, match=words):
        Adaptation("a", equation).applied_to(get_model("lif"))


def test_a_sweep_over_an_idle_parameter_warns():
    lif = get_model("lif")
    spare = replace(lif, parameters={**lif.parameters, "spare": 1.0})
    with pytest.warns(RuntimeWarning, match="spare cannot change the spikes"):
        sweep(spare, "spare", [1, 2])
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        sweep(spare, "t_ref", [1, 2] * ms)


def test_a_model_needs_no_name_but_says_where_its_equations_go():
    assert Model(equations=LEAKY, parameters={"R": R}, input="I_ext").name == "model"
    with pytest.raises(BrianModelsError, match=r"needs its equations.*first argument is its name"):
        Model(LEAKY)


def test_the_starting_value_of_a_named_input_is_its_amplitude():
    assert leaky(input="I_ext", initial={"I_ext": 1 * nA}).amplitude == 1 * nA


@pytest.mark.parametrize("name", ["I_ext", "I"])
@pytest.mark.parametrize("time", ["t", "t - (1 + 1)*ms"])
def test_a_stimulus_takes_the_place_of_a_timed_array(name, time):
    arguments = {
        "equations": f"dv/dt = (-v + R*{name}({time}))/(10*ms) : volt",
        "parameters": {"R": R, name: TimedArray([0, 0.4] * nA, dt=50 * ms)},
    }
    with pytest.raises(BrianModelsError, match=f'input="{name}"'):
        step_current(leaky(**arguments), 1 * nA)
    assert step_current(leaky(**arguments, input=name), duration=100 * ms).features.count == 14


def test_a_groups_own_variables_are_offered_as_inputs_but_not_its_times_or_thresholds():
    equations = "dv/dt = (drive - v)/tau : volt\ndrive : volt\ntau : second\ntop : volt"
    group = NeuronGroup(1, equations, threshold="v > top  # All alike", reset="v = 0*mV  # Rest")
    group.tau, group.top = 10 * ms, 20 * mV
    with pytest.raises(BrianModelsError, match=r'with input="drive"\. Or .* and I : volt\.'):
        step_current(Model.from_group(group), 1 * nA)


def test_what_is_worked_out_from_a_shared_input_is_no_longer_shared():
    equations = """dv/dt = (twice - v)/(10*ms) : volt
                   twice = 2*once : volt (shared)
                   once = x*mV : volt (shared)
                   x : 1 (shared)"""
    assert not any(
        line.flags for line in leaky(equations=equations, input="x").definitions.values()
    )


def test_a_model_with_no_differential_equation_is_told_where_to_put_an_input():
    with pytest.raises(BrianModelsError, match="use I in its threshold or its `update`"):
        step_current(Model(equations="", threshold="t > 1*ms"), 1 * nA)


def test_a_draw_that_is_not_kept_cannot_be_recorded():
    noisy = leaky(equations=f"{LEAKY}\nz = randn() : 1 (constant over dt)", input="I_ext")
    with pytest.raises(BrianModelsError, match='update="kept = z"'):
        simulate(noisy, [1, 1] * nA, record="z")


@pytest.mark.parametrize("timing", [("start", 1 * ms), ("end",)])
def test_regular_code_adds_only_its_own_operations(timing):
    plain = leaky(input="I_ext", refractory=2 * ms)
    counted = count_operations(replace(plain, regularly=[("v *= 0.9", *timing)]))
    expected = count_operations(plain)
    assert counted == expected._replace(multiplications=expected.multiplications + 1)


def test_fixed_point_and_genn_name_what_they_cannot_run():
    periodic = leaky(input="I_ext", regularly=[("v *= 0.9", "start", 1 * ms)])
    with pytest.raises(BrianModelsError, match="cannot hold the regular code 'v"):
        simulate(periodic, [1, 1] * nA, backend="fixed")
    values = {"R": R, "wave": TimedArray([1.0] * mV, dt=1 * ms)}
    timed = leaky(input="I_ext", threshold="v > wave(t)", parameters=values)
    with pytest.raises(BrianModelsError, match="TimedArray wave only in regular code"):
        engine("genn").check_strings(timed.name, timed.dynamics)
    mended = replace(timed, threshold="v > 1*mV", regularly="v += wave(t)")
    engine("genn").check_strings(mended.name, mended.dynamics)


@pytest.mark.slow
@pytest.mark.parametrize("apart", [0, 1e-14])
def test_fixed_point_keeps_the_spikes_where_time_constants_are_equal(apart):
    model = leaky(
        equations="dv/dt = (R*(I - w) - v)/a : volt\ndw/dt = -w/b : amp",
        reset="v = 0*mV; w += 50*pA",
        parameters={"R": R, "a": 10 * ms, "b": (10 + apart) * ms},
        method="exact",
        amplitude=0.4 * nA,
    )
    assert "24 bits keep the spike count" in str(fixed_point_fidelity(model, [24]))


def test_the_regular_code_of_subgroups_comes_too():
    group = varied_group()
    group[:2].run_regularly("w *= 0.9", dt=1 * ms)
    group[3:].run_regularly("kick = (i + 1)*mV/N; v += kick", dt=2 * ms)
    model = Model.from_group(group, input="I_ext")
    assert our_spikes(model, 0.5 * nA, 300, "numpy") == brian_spikes(group, 300, R=R)


def test_a_variable_that_regular_code_sets_is_offered_as_an_input():
    with pytest.raises(BrianModelsError, match='input="I_ext"'):
        step_current(leaky(regularly="I_ext = 0.1*nA"), 1 * nA)


def test_a_stimulus_adds_to_what_regular_code_sets_in_a_threshold_and_an_update_too():
    counter = Model(
        equations="x : 1\ntotal : 1",
        update="total += x",
        threshold="x > 2.5",
        regularly="x = 1",
        input="x",
    )
    result = simulate(counter, np.array([0, 2, 0.0]), backend="numpy", record="total")
    assert result.spike_steps.tolist() == [1]
    assert np.ravel(result.traces["total"]).tolist() == [0, 1, 4]
