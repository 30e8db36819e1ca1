"""Analytic results, the review's figure, and cases worked from the papers' own equations.

Each loop here is typed from the paper or the review in its notation, not from the catalogue.
"""

from math import atan, exp, log, pi, sqrt

import numpy as np
import pytest
from brian2 import Mohm, ms, mV, pA
from hypothesis import given
from hypothesis import strategies as st

from brianmodels import get_model, simulate
from protocols import fi_curve, spike_input, step_current


def spikes_ms(model, amplitude, duration=200 * ms, dt=None):
    return (
        step_current(model, amplitude, duration, onset=0 * ms, tail=0 * ms, dt=dt).spike_times / ms
    )


def run_map(name, drive, record, **parameters):
    """The spike steps, and each variable after every step but the last."""
    result = simulate(get_model(name).with_parameters(**parameters), drive, record=record)
    return result.spike_steps.tolist(), [np.asarray(t)[1:, 0] for t in result.traces.values()]


def test_the_reviews_figure_2():
    lif, alif = (get_model(name, "review_fig2") for name in ("lif", "alif"))
    fixed, adaptive = (spikes_ms(m, m.amplitude, 150 * ms, 1 * ms) for m in (lif, alif))
    assert (len(fixed), len(adaptive)) == (14, 9)
    assert np.allclose(np.diff(fixed), 11)
    assert np.diff(adaptive)[0] == pytest.approx(13)
    assert np.all(np.diff(adaptive, 2) > -1e-9)
    # The figure's own input is a spike at every step.
    train = spike_input(alif, np.arange(150) * ms, 1000 * pA, tau_syn=0 * ms, dt=1 * ms)
    assert np.allclose(train.spike_times / ms, adaptive)


def test_the_lif_rate():
    drives = np.array([15, 21, 30, 50, 100])
    curve = fi_curve(get_model("lif"), drives * 10 * pA, dt=0.005 * ms)
    expected = [1000 / (2 + 10 * log(d / (d - 20))) if d > 20 else 0 for d in drives]
    assert np.allclose(np.asarray(curve.steady_rate), expected, rtol=2e-3)
    assert np.allclose(np.asarray(curve.onset_rate), expected, rtol=2e-3)


def passage_ms(tau, scale, centre, excess, start, end):
    """For tau dx/dt = (x - centre)^2 / scale + excess."""
    width = sqrt(scale * excess)
    return tau * scale / width * (atan((end - centre) / width) - atan((start - centre) / width))


@given(st.floats(60, 1000))
def test_the_qif_rate(picoamps):
    intervals = np.diff(spikes_ms(get_model("qif"), picoamps * pA, 400 * ms, 0.002 * ms))
    expected = 2 + passage_ms(10, 20, -60, picoamps / 10 - 5, -70, 0)
    assert len(intervals) > 1
    assert np.allclose(intervals, expected, rtol=1e-3)


def test_nlif():
    intervals = np.diff(spikes_ms(get_model("nlif"), 200 * pA, dt=0.002 * ms))
    assert intervals[-1] == pytest.approx(2 + passage_ms(10, 30, 15, 20 - 7.5, 0, 20), abs=0.005)


def test_theta():
    intervals = np.diff(spikes_ms(get_model("theta"), 250 * pA, dt=0.002 * ms))
    assert intervals[-1] == pytest.approx(pi * 20 / sqrt(4), abs=0.005)


def lif_with(threshold_mv, drive_mv=50.0, tau=10.0, spikes=6):
    """The first spikes of a LIF with 2 ms of rest, under a threshold of (time, past spikes)."""
    times = []
    for _ in range(spikes):
        free = times[-1] + 2 if times else 0.0
        t = free + np.arange(0, 100, 0.0005)
        times.append(
            t[np.argmax(drive_mv * (1 - np.exp((free - t) / tau)) > threshold_mv(t, times))]
        )
    return times


def kernel(size, tau):
    return lambda t, times: sum(size * np.exp((spike - t) / tau) for spike in times)


def wades_threshold(t, times):
    if not times:
        return 20
    return np.maximum(
        20, 1.2 * wades_threshold(times[-1], times[:-1]) * np.exp((times[-1] - t) / 200)
    )


def querlioz_threshold(t, times):
    """The integral of gamma (A - T), where a spike adds exp(-t / 50 ms) / 50 ms to A."""
    return 20 + 0.5 * (sum(1 - np.exp((spike - t) / 50) for spike in times) - 10 * t / 1000)


@pytest.mark.parametrize(
    ("name", "threshold", "tau"),
    [
        ("alif", lambda t, f: 20 + kernel(7, 100)(t, f), 10),
        ("dexat", lambda t, f: 20 + kernel(180 / 30, 30)(t, f) + kernel(600 / 300, 300)(t, f), 10),
        ("wade", wades_threshold, 10),
        ("amin", lambda t, f: 20 + sum(0.5 * 10 / np.diff([0, *f])), 10),
        ("querlioz", querlioz_threshold, 10),
        ("liu", lambda t, f: np.maximum(10, 0.8 * 50 * (1 - np.exp(-t / 20))), 20),
    ],
)
def test_threshold_rules(name, threshold, tau):
    found = spikes_ms(get_model(name), 500 * pA, dt=0.001 * ms)[:6]
    assert found.tolist() == pytest.approx(lif_with(threshold, tau=tau), abs=0.02)


def first_crossing(start, above):
    t = start + np.arange(0.0005, 100, 0.0005)
    return t[np.argmax(above(t))]


def test_if_sfa():
    first = 10 * log(50 / 30)
    free, w = first + 2, 3 * exp(-2 / 100)  # R b is 3 mV

    def v(t):
        s = t - free
        return 50 * (1 - np.exp(-s / 10)) - w * 100 / 90 * (np.exp(-s / 100) - np.exp(-s / 10))

    expected = [first, first_crossing(free, lambda t: v(t) >= 20)]
    found = spikes_ms(get_model("if_sfa"), 500 * pA, dt=0.001 * ms)[:2]
    assert found.tolist() == pytest.approx(expected, abs=0.005)


def test_srm_with_a_current():
    times = [0.0]
    for _ in range(5):
        after = times[1:]

        def above(t, after=after):
            u = 50 * (1 - np.exp(-t / 10)) + kernel(-20, 10)(t, after)
            return u >= 20 + kernel(4, 100)(t, after)

        times.append(first_crossing(times[-1], above))
    found = spikes_ms(get_model("srm"), 500 * pA, dt=0.001 * ms)[:5]
    assert found.tolist() == pytest.approx(times[1:], abs=0.01)


@pytest.mark.slow
def test_srm_with_spikes_and_more_terms():
    model = get_model("srm", epsilon_terms=3).with_parameters(share_3=0.5, tau_epsilon_3=40 * ms)
    response = spike_input(model, [10, 25, 25] * ms, [3, 2, -1] * mV)
    t, expected = response.times / ms, -70
    for arrival, weight in [(10.1, 3), (25.1, 1)]:  # at the end of their steps
        s = t - arrival
        shape = np.exp(-s / 10) - np.exp(-s / 2) + 0.5 * np.exp(-s / 40)
        expected = expected + weight * shape * (s > -1e-9)
    assert np.allclose(response.traces["v"] / mV, expected, rtol=0, atol=1e-9)


def test_mihalas_niebur():
    """With a = 5/s, b = 10/s and G/C = 50/s, 2 V/s drives v to 40 mV (1 - exp(-50 t))."""

    def above(t):
        theta = 20 + 40 * (0.5 * (1 - np.exp(-t / 100)) + (np.exp(-t / 20) - np.exp(-t / 100)) / 8)
        return 40 * (1 - np.exp(-t / 20)) >= theta

    found = spikes_ms(get_model("mihalas_niebur"), 400 * pA, dt=0.002 * ms)
    assert found[0] == pytest.approx(first_crossing(0, above), abs=0.003)
    tonic = get_model("mihalas_niebur", "tonic")
    assert np.allclose(np.diff(spikes_ms(tonic, 300 * pA, dt=0.002 * ms)), 20 * log(3), atol=0.003)


@pytest.mark.parametrize(
    ("preset", "stops", "bursts"),
    [("phasic", True, False), ("tonic_bursting", False, True), ("phasic_bursting", True, True)],
)
def test_mihalas_niebur_patterns(preset, stops, bursts):
    model = get_model("mihalas_niebur", preset)
    times = spikes_ms(model, model.amplitude, 1000 * ms)
    assert (times[-1] < 500, np.diff(times).min() < 5) == (stops, bursts)


@pytest.mark.slow
def test_more_components_add_up():
    """Two halves of a current, or of a threshold, act as the whole."""
    adex = get_model("adex")
    halves = {"a": adex.parameters["a"] / 2, "b": adex.parameters["b"] / 2}
    halves |= {f"{name}_2": value for name, value in halves.items()} | {"tau_w_2": 144 * ms}
    split = get_model("adex", currents=2).with_parameters(**halves)
    assert np.array_equal(spikes_ms(split, 900 * pA), spikes_ms(adex, 900 * pA))
    mat = get_model("mat", timescales=3).with_parameters(alpha_2=mV, alpha_3=mV, tau_3=200 * ms)
    assert np.array_equal(spikes_ms(mat, 600 * pA), spikes_ms(get_model("mat"), 600 * pA))


def test_gif_escapes_at_its_hazard():
    """At rest 1 mV under the threshold, with no after-effects, the rate is lambda_0 / e^2."""
    still = dict.fromkeys(["delta_eta_1", "delta_eta_2"], 0 * pA)
    still |= dict.fromkeys(["delta_gamma_1", "delta_gamma_2"], 0 * mV)
    model = get_model("gif", escape_noise=True).with_parameters(
        v_th=-69 * mV, v_reset=-70 * mV, t_ref=0 * ms, lambda_0=0.2 / ms, **still
    )
    count = simulate(model, np.zeros((500, 2000)) * pA, backend="numpy").spike_counts.sum()
    assert count == pytest.approx(2000 * 50 * 0.2 * exp(-2), rel=0.07)


DRIVE = np.random.default_rng(0).uniform(0, 1, 300)


def test_cadlif_by_hand():
    """u = 0.5 u + 0.5 (3 - w) - s, and w = 0.96 w + 0.04 u + s, from the old values."""
    spikes, (u, w) = run_map("cadlif", np.full(4, 3.0), ["v", "w"], alpha=0.5, beta=0.96, a=1, b=1)
    assert u.tolist() == pytest.approx([1.5, 1.25, 0.595])
    assert w.tolist() == pytest.approx([0, 1.06, 2.0676])
    assert spikes == [0, 1]


@pytest.mark.parametrize(("name", "a"), [("adlif", -0.4), ("cadlif", 0.7)])
def test_deckers_equation_1(name, a):
    u, w, s, us, fired = 0, 0, 0, [], []
    for t, current in enumerate(6 * DRIVE):
        u, w = 0.9 * u + 0.1 * (current - w) - s, 0.98 * w + 0.02 * a * u + 0.5 * s
        us.append(u)
        fired += [t] * (s := int(u >= 1))
    spikes, [found] = run_map(name, 6 * DRIVE, ["v"], a=a)
    assert spikes == fired != []
    assert np.allclose(found, us[:-1], rtol=0, atol=1e-12)


def test_the_map_of_sparch():
    u, w, s, fired = 0, 0, 0, []
    for t, current in enumerate(6 * DRIVE):
        w = 0.98 * w + 0.05 * u + 0.1 * s
        u = 0.9 * (u - s) + 0.1 * (current - w)
        fired += [t] * (s := int(u >= 1))
    cell = get_model("adlif", sparch=True).with_parameters(a=0.05, b=0.1)
    [found] = simulate(cell, 6 * DRIVE, backend="numpy").spike_trains
    assert np.rint(found / ms).tolist() == fired != []


def test_a_threshold_with_two_parts_on_bellecs_membrane():
    alpha, rho, betas = exp(-1 / 20), np.exp(-1 / np.array([30, 300])), np.array([1.8, 9])
    v, a, z, fired = 0, np.zeros(2), 0, []
    for t, current in enumerate(DRIVE):
        a = rho * a + (1 - rho) * z
        v = alpha * v + (1 - alpha) * current - (0.01 + betas @ a) * z
        fired += [t] * (z := int(v > 0.01 + betas @ a))
    [found] = simulate(get_model("lsnn", dexat=True), DRIVE, backend="numpy").spike_trains
    assert np.rint(found / ms).tolist() == fired != []


def test_koravunas_srm_without_kernels_is_lif_and_with_them_is_slower():
    cell, current = get_model("srm", koravuna=True), np.full(1000, 400) * pA
    plain = cell.with_parameters(delta_eta=0 * mV, delta_epsilon=0 * mV)
    [without], [both] = (simulate(m, current, backend="numpy").spike_trains for m in (plain, cell))
    assert np.diff(without / ms) == pytest.approx(10 * np.log(2), abs=0.1)
    assert both[0] == without[0] and both[1] > without[1]


@pytest.mark.parametrize(
    ("name", "beta", "tau_a", "blocked"), [("lsnn", 1.6, 200, 3), ("yin", 1.8, 150, 0)]
)
def test_adaptive_thresholds_of_bellec_and_yin(name, beta, tau_a, blocked):
    alpha, rho = exp(-1 / 20), exp(-1 / tau_a)
    v, a, z, vs, fired = 0, 0, 0, [], []
    for t, current in enumerate(DRIVE):
        a = rho * a + (1 - rho) * z
        v = alpha * v + (1 - alpha) * current - (0.01 + beta * a) * z
        z = int(v > 0.01 + beta * a and (not fired or t - fired[-1] > blocked))
        vs.append(v)
        fired += [t] * z
    options = {"t_ref": (blocked + 1) * ms} if blocked else {}
    spikes, [found] = run_map(name, DRIVE, ["v"], **options)
    assert spikes == fired != []
    assert np.allclose(found, vs[:-1], rtol=0, atol=1e-12)


def test_ahp_by_hand():
    """The voltage is 100, then 195.1 and a spike; the current is -96, and decays from there."""
    spikes, (v, current) = run_map("ahp", np.full(5, 100.0), ["v", "I_ahp"])
    decayed = -96 * exp(-1 / 700)
    assert spikes == [1]
    assert current.tolist() == pytest.approx([0, 0, -96, decayed])
    assert v.tolist() == pytest.approx([100, 0, 4, 4 * exp(-1 / 20) + 100 + decayed])


def test_valles_by_hand():
    """X += (0.25 s - X) / 5, then v += (w s - v - X) / 5, for spikes in the first two steps."""
    response = spike_input(get_model("valles"), [0, 1] * ms, 0.8, tail=3 * ms)
    assert response.traces["X"][1:4].tolist() == pytest.approx([0.05, 0.09, 0.072])
    assert response.traces["v"][1:4].tolist() == pytest.approx([0.15, 0.262, 0.1952])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["abn_lif", "abn_srm"])
@pytest.mark.parametrize("window", [1, 4])
def test_kacholes_equations_4_to_10(name, window):
    arrivals = np.random.default_rng(1).poisson(1.5, 200)
    v, zeta, response = [0.0, 0.0], 0.0, 0.0
    theta, out, heard = [1.0] * (window + 1), [0] * (window + 1), [0] * (window + 1)
    for count in arrivals:
        gradient = 0.5 * (v[-1] - v[-2])
        past = sum(0.8**j * (theta[-1 - j] - theta[-2 - j]) for j in range(window)) / window
        efficiency = sum(out[-window - 1 :]) / max(sum(heard[-window - 1 :]), 1)
        theta.append(theta[-1] + 0.25 * gradient - 0.5 * past + 0.25 * efficiency)
        response, zeta = response * exp(-1 / 20) + 0.2 * count, zeta * exp(-1 / 10)
        v.append(response + zeta)
        out.append(int(v[-1] >= theta[-1]))
        heard.append(count)
        if out[-1]:
            response, zeta = (0, 0) if name == "abn_lif" else (response, zeta - 2 * theta[-1])
    model = get_model(name, window=window)
    model = model.with_parameters(t_ref=0 * ms) if name == "abn_lif" else model
    found = spike_input(model, np.repeat(np.arange(200), arrivals) * ms, 0.2, tail=5 * ms)
    assert np.allclose(found.traces["theta"][:201], theta[window:], rtol=0, atol=1e-12)
    assert found.table()["spike"][:200].tolist() == out[window + 1 :]
    assert sum(out) > 5


def test_diehl_cook_and_sensory():
    """R I is 50 mV, and the threshold 13 mV above rest, with a time constant of 100 ms."""
    first = 100 * log(50 / 37)
    slow = {"tau_theta": 1e12 * ms, "delta_theta": 2 * mV}
    times = spikes_ms(get_model("diehl_cook").with_parameters(**slow), 500 * pA, dt=0.002 * ms)
    assert times[:2].tolist() == pytest.approx([first, first + 5 + 100 * log(50 / 35)], abs=0.005)
    slow = {"tau_sensitivity": 1e12 * ms, "sensitivity_factor": 0.9, "R": 100 * Mohm}
    times = spikes_ms(get_model("sensory").with_parameters(**slow), 500 * pA, dt=0.002 * ms)
    assert times[:2].tolist() == pytest.approx([first, first + 5 + 100 * log(45 / 32)], abs=0.005)
