"""Passive features against membranes whose responses are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brianmodels.analysis.membrane import membrane_of
from brianmodels.analysis.traces import Absent, Trace

DT, START, REST = 2e-4, 1000, -0.07
NO_SPIKES = np.zeros(0, int)


def trace_of(response, amplitude, length=5000, holding=0.0, rest=REST):
    """A linear membrane, whose voltage under a step of 1 A is `response(t)`."""
    samples = np.arange(START + length + 1000)
    on, off = (np.maximum(samples - edge, 0) * DT for edge in (START, START + length))
    current = holding + amplitude * ((samples >= START) & (samples < START + length))
    voltage = rest + amplitude * (response(on) - response(off))
    return Trace(voltage, current, DT, NO_SPIKES, (START, START + length), amplitude)


def passive(resistance=150e6, tau=0.02):
    return lambda t: resistance * (1 - np.exp(-t / tau))


@settings(max_examples=15)
@given(st.floats(1e7, 2e9), st.floats(0.002, 0.08), st.floats(-0.09, 0), st.floats(-1e-10, 1e-10))
def test_a_passive_membrane(resistance, tau, rest, holding):
    steps = np.array([-0.015, -0.005, 0.005]) / resistance
    found = membrane_of([trace_of(passive(resistance, tau), i, 5000, holding, rest) for i in steps])
    assert found.rest == pytest.approx(rest, abs=1e-12)
    assert found.holding == pytest.approx(holding, abs=1e-18)
    assert found.input_resistance == pytest.approx(resistance, rel=1e-4)
    assert found.time_constant == pytest.approx(tau, rel=1e-3)
    assert found.sag_ratio == pytest.approx(0, abs=1e-4)


def test_a_resonant_membrane():
    # C dv/dt = I - g v - a w and tau dw/dt = v - w give a damped oscillation.
    capacitance, g, a, tau = 200e-12, 10e-9, 20e-9, 0.05
    decay = (g / capacitance + 1 / tau) / 2
    omega = np.sqrt((g + a) / (capacitance * tau) - decay**2)
    sine = ((g + a) / capacitance - decay) / omega

    def response(t):
        return (1 - np.exp(-decay * t) * (np.cos(omega * t) - sine * np.sin(omega * t))) / (g + a)

    peak_time = np.arctan2(decay + sine * omega, decay * sine - omega) / omega
    peak = response(peak_time + np.linspace(-0.0025, 0.0025, 1001)).mean()
    found = membrane_of([trace_of(response, step) for step in (-1e-10, -2e-10)])
    assert found.input_resistance == pytest.approx(1 / (g + a), rel=1e-6)
    assert found.sag_ratio == pytest.approx(1 - 1 / (g + a) / peak, abs=1e-4)
    assert found.sag_voltage == pytest.approx(REST - 2e-10 * peak, abs=1e-6)


def test_noise_drift_and_an_unbalanced_bridge_leave_the_time_constant():
    random, traces = np.random.default_rng(0), []
    for k, step in enumerate([-1e-10, -7.5e-11, -5e-11]):
        trace = trace_of(passive(), step, rest=REST + 0.002 * k)
        noise = random.normal(0, 2e-4, len(trace.voltage))
        traces.append(replace(trace, voltage=trace.voltage + noise + 20e6 * trace.current))
    found = membrane_of(traces)
    assert found.time_constant == pytest.approx(0.02, rel=0.03)
    assert found.input_resistance == pytest.approx(170e6, rel=0.01)


def test_a_test_pulse_serves_where_the_main_step_fires():
    pulse, main = trace_of(passive(), -5e-11, 1500), trace_of(passive(), 3e-10, 1500)
    joined = [
        np.concatenate([getattr(t, n) for t in (pulse, main)]) for n in ("voltage", "current")
    ]
    trace = Trace(*joined, DT, np.array([5000]), (4500, 6000), 3e-10)
    assert membrane_of([trace]).input_resistance == pytest.approx(150e6, rel=1e-4)


def test_a_step_that_never_reached_the_cell_is_left_out():
    traces = [trace_of(passive(1e6), -2e-10), trace_of(passive(), -1e-10)]
    assert membrane_of(traces).input_resistance == pytest.approx(150e6)


def test_a_pacemaker_has_a_resistance_but_no_rest():
    traces = [replace(trace_of(passive(), i), spikes=np.array([900])) for i in (-1e-10, -2e-10)]
    found = membrane_of(traces)
    assert found.input_resistance == pytest.approx(150e6)
    assert found.rest == found.sag_ratio == Absent("it fires with no stimulus")
    assert found.is_pacemakers_slope
    assert not membrane_of([trace_of(passive(), i) for i in (-1e-10, -2e-10)]).is_pacemakers_slope


@pytest.mark.parametrize(
    ("trace", "reason"),
    [
        (trace_of(lambda t: 1e8 * t, -1e-10), "does not settle"),
        (trace_of(passive(tau=0.05), -1e-10, 500), "does not settle"),
        (trace_of(passive(0), -1e-10), "do not move"),
        (trace_of(passive(-1e8), -1e-10), "do not move"),
        (trace_of(passive(), -1e-10, 50), "50 ms"),
        (replace(trace_of(passive(), 1e-10), spikes=np.array([2000])), "without a spike"),
        (replace(trace_of(passive(), 1e-10), amplitude=None), "no sweep has a step"),
        (replace(trace_of(passive(), 1e-10), current=None), "unknown"),
    ],
)
def test_what_cannot_be_measured_has_its_reason(trace, reason):
    found = membrane_of([trace])
    assert reason in found.input_resistance.reason
    assert isinstance(found.sag_ratio, Absent)
