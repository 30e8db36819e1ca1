from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from brian2 import Mohm, ms, mV, nS, pA, pF, second
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from allen_fits import RecordedSweep, Recording, fit_model, load_fit, load_recording, predict
from allen_fits.fitting.gif.ascent import History
from allen_fits.fitting.gif.electrode import find_electrode
from allen_fits.fitting.gif.threshold import spike_evidence
from allen_fits.fitting.md_star import md_star
from allen_fits.fitting.planning import planned_fits
from brianmodels import BrianModelsError, get_model, simulate

pytestmark = pytest.mark.filterwarnings("ignore:gif. ", "ignore:glif3. ")
DT = 1e-4
# 20 megohms, with a time constant of 0.4 ms.
KERNEL = 20e6 * (1 - np.exp(-0.25)) * np.exp(-0.25 * np.arange(70))
SIZES = ["delta_eta_1", "delta_eta_2", "delta_gamma_1", "delta_gamma_2"]


def noise_of(seconds, mean, spread, seed):
    """In amperes, with a correlation time of 3 ms."""
    keep = np.exp(-DT / 0.003)
    white = np.random.default_rng(seed).standard_normal(round(seconds / DT))
    return 1e-12 * (mean + spread * lfilter([np.sqrt(1 - keep**2)], [1, -keep], white))


def through_electrode(voltage, current, seed, **options):
    hiss = 1e-4 * np.random.default_rng([seed, 1]).standard_normal(len(current))
    recorded = voltage + lfilter(KERNEL, 1, current) + hiss
    return RecordedSweep(1e3 * recorded * mV, 1e12 * current * pA, DT * second, **options)


def recording_of(model, current, repeats, trace):
    sweeps = []
    for seed in range(repeats):
        run = simulate(model, 1e12 * current * pA, record="v", seed=seed + 1)
        voltage = np.array(run.traces["v"][:, 0])
        for after in range(1, 7):
            voltage[np.minimum(run.spike_steps + after, len(voltage) - 1)] = (35 - after) / 1e3
        sweeps.append(through_electrode(voltage, current, seed, number=seed))
    return Recording(sweeps, "cell", compensation=trace)


@pytest.fixture(scope="module")
def truth():
    return get_model("gif", escape_noise=True).with_parameters(
        C_m=110 * pF, g_L=5 * nS, E_L=-66 * mV, v_th=-52 * mV, Delta_V=1 * mV, tau_eta_1=15 * ms
    )


@pytest.fixture(scope="module")
def trace():
    """The passive membrane of `truth`, solved exactly."""
    current, keep = noise_of(5, 0, 40, 7), np.exp(-DT / 0.022)
    return through_electrode(
        lfilter([0, 2e8 * (1 - keep)], [1, -keep], current) - 0.066, current, 7
    )


@pytest.fixture(scope="module")
def recording(truth, trace):
    return recording_of(truth, noise_of(8, 170, 130, 0), 3, trace)


def holds(fit, name, value):
    return fit.intervals[name][0] <= value <= fit.intervals[name][1]


def test_a_known_electrode_is_found(trace):
    electrode = find_electrode(trace)
    assert electrode.resistance == pytest.approx(20e6, rel=0.02)
    assert np.abs(electrode.kernel - KERNEL).max() < 0.03 * KERNEL[0]


def test_md_star_by_hand():
    cell = [np.array([0.1, 0.2, 0.3]), np.array([0.104, 0.25])]
    model = [np.array([0.101, 0.3]), np.array([0.5])]
    # 3 coincidences in 4 pairs of trials; 1 between the cell's two; 3 in the model's 4 pairs.
    assert md_star([(cell, model)]) == pytest.approx(2 * (3 / 4) / (1 + 3 / 4))
    assert md_star([([cell[0]] * 2, [cell[0]])]) == 1
    assert md_star([([np.zeros(0)] * 2, [np.zeros(0)])]) is None
    assert md_star([]) is None


@pytest.mark.parametrize(("p", "q"), [(0.5, 0.5), (0.8, 0.2), (0.3, 1.0)])
def test_md_star_of_unreliable_events_needs_only_two_trials(p, q):
    """If each event gives a spike with chance p in the cell and q in the model."""
    random, events = np.random.default_rng(0), 0.02 * np.arange(20_000)
    cell, model = (
        [events[random.random(len(events)) < c] for _ in range(n)] for c, n in [(p, 2), (q, 50)]
    )
    assert md_star([(cell, model)]) == pytest.approx(2 * p * q / (p**2 + q**2), abs=0.025)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.sets(st.integers(0, 49)), min_size=1, max_size=3), st.floats(0.002, 1))
def test_the_history_is_a_sum_over_each_trials_own_spikes(trains, tau):
    spikes, steps = [np.array(sorted(train), int) for train in trains], np.arange(50)
    found = History(spikes, [steps[:, None]] * len(spikes), DT, delay=1).sums(tau)
    direct = [np.exp((own[own < k] - k) * DT / tau).sum() for own in spikes for k in steps]
    assert found == pytest.approx(direct)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(-8, 2), st.booleans())
def test_the_likelihood_has_the_slope_and_curvature_that_it_states(log_hazard, fires):
    fired, nudge = np.flatnonzero([fires]), 1e-3
    low, here, high = (
        spike_evidence(np.array([log_hazard + k * nudge]), fired) for k in (-1, 0, 1)
    )
    silence = np.exp(-np.exp(log_hazard))
    assert np.exp(here.total) == pytest.approx(1 - silence if fires else silence)
    assert here.slopes[0] == pytest.approx((high.total - low.total) / (2 * nudge), rel=1e-4)
    bend = (low.slopes[0] - high.slopes[0]) / (2 * nudge)
    assert 0 < here.curvatures[0] == pytest.approx(bend, rel=1e-4)


@pytest.mark.slow
def test_a_known_gif_is_recovered_through_its_electrode(truth, recording, tmp_path):
    fit = fit_model(recording, "gif", method="likelihood", train=(0 * second, 7 * second))
    found, known = fit.model.parameters, truth.parameters
    assert fit.model.threshold == truth.threshold
    assert fit.electrode_resistance / Mohm == pytest.approx(20, rel=0.02)
    for name in ("C_m", "g_L", "E_L", "v_reset"):
        assert float(found[name] / known[name]) == pytest.approx(1, abs=0.02)
    for name in ("v_th", "Delta_V", "delta_eta_1", "tau_eta_1", "delta_gamma_1"):
        assert float(found[name] / known[name]) == pytest.approx(1, abs=0.3)
    assert sum(holds(fit, name, known[name]) for name in fit.free) >= len(fit.free) - 2
    assert 0.85 < fit.md_star < 1.15

    fit.save(tmp_path / "fit.json")
    again = load_fit(tmp_path / "fit.json")
    assert (str(again), again.summary()) == (str(fit), fit.summary())
    assert predict(again, recording, (7 * second, 8 * second)).scores == fit.test


@pytest.mark.slow
def test_a_missing_trace_is_said_and_matters(recording):
    bare = replace(recording.chosen(0), compensation=None)
    with pytest.warns(UserWarning, match="no trace for electrode compensation"):
        fit = fit_model(bare, "gif", method="likelihood")
    assert (fit.electrode_resistance, fit.md_star) == (None, None)
    assert fit.model.parameters["C_m"] < 100 * pF


@pytest.mark.slow
def test_held_parameters_stay_and_the_rest_are_found(truth, recording):
    held = ["C_m", "E_L", "Delta_V", "delta_eta_1", "tau_eta_2", "delta_gamma_2", "tau_gamma_2"]
    fit = fit_model(recording, truth, method="likelihood", fixed=held, test=False)
    assert all(fit.model.parameters[name] == truth.parameters[name] for name in held)
    assert set(fit.intervals) == set(truth.parameters) - {*held, "t_ref", "lambda_0"}
    assert abs(fit.model.parameters["v_th"] - truth.parameters["v_th"]) < 0.7 * mV


@pytest.mark.slow
def test_a_cell_with_no_noise_gets_a_hard_threshold(trace):
    cell = get_model("gif").with_parameters(C_m=110 * pF, g_L=5 * nS, v_th=-52 * mV, t_ref=4 * ms)
    fit = fit_model(
        recording_of(cell, noise_of(6, 190, 130, 1), 1, trace), "gif", method="likelihood"
    )
    assert fit.model.parameters["Delta_V"] < 0.1 * mV
    assert fit.test.coincidence_factor > 0.85


@pytest.mark.slow
def test_the_command_compensates_saves_and_resumes(cli, saved, recording, trace, tmp_path):
    files = saved(recording.chosen([0, 1])), saved(Recording([trace]), "weak.npz")
    plain = ["fit", files[0], "--method", "likelihood", "--out", "a.json", "--json"]
    fitted = cli(*plain, "--compensation", files[1]).json
    low, high = fitted["intervals"]["C_m_pF"]
    assert 105 < low < fitted["parameters"]["C_m_pF"] < high < 115
    assert fitted["md_star"] > 0.8
    assert cli(*plain, "--compensation", files[1], "--resume").json == fitted
    assert "compensation" in cli(*plain, "--resume").err
    assert cli("predict", "a.json", files[0]).status == 0
    first, again, other = (
        cli("predict", "a.json", files[0], "--seed", seed, "--json").json for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.slow
def test_the_real_cell_needs_its_adaptation(real_data):
    cell = load_recording(real_data / "recordings/pozzorini2015_cell3.npz", sweeps=range(4))
    options = {"method": "likelihood", "train": (0 * second, 10 * second)}
    gif = get_model("gif")
    plain = gif.with_parameters(**{name: 0 * gif.parameters[name] for name in SIZES})
    fit, control = fit_model(cell, gif, **options), fit_model(cell, plain, fixed=SIZES, **options)
    assert fit.electrode_resistance is not None
    assert fit.md_star > 0.75 > control.md_star


def test_a_npz_brings_its_trace(trace, tmp_path):
    arrays = {"voltage_mV": np.full(50, -70.0), "current_pA": np.zeros(50), "dt_ms": 0.1}
    own = {"electrode_voltage_mV": trace.voltage / mV, "electrode_current_pA": trace.current / pA}
    np.savez(tmp_path / "a.npz", **arrays, **own)
    np.savez(tmp_path / "b.npz", **arrays)
    assert load_recording(tmp_path / "b.npz").compensation is None
    both = load_recording(tmp_path / "b.npz", tmp_path / "a.npz")
    assert np.allclose(both.compensation.voltage / mV, trace.voltage / mV)


@pytest.fixture(scope="module")
def spiking(trace):
    return Recording([replace(trace, known_spikes=[100, 103, 900, 1500, 2000] * ms)])


def test_the_refractory_period_gives_way_to_the_cell(spiking):
    [task] = planned_fits(spiking, ["gif"], method="likelihood")
    assert task.model.parameters["t_ref"] / ms == pytest.approx(3)


def test_mistakes_are_named_before_any_work(spiking, trace):
    steady = replace(trace, current=np.zeros(len(trace.current)) * pA)
    slow = RecordedSweep(trace.voltage[::2], trace.current[::2], 2 * trace.dt)
    for options, cause in [
        ({"model": "glif4"}, "glif4 has other equations"),
        ({"free": ["t_ref"]}, "cannot fit t_ref"),
        ({"fixed": ["C"]}, "Unknown parameter"),
        ({"dt": 0.00001 * ms}, "limit is 10,000,000"),
        ({"compensation": spiking}, "has spikes"),
        ({"compensation": Recording([steady])}, "is not noise"),
        ({"compensation": Recording([slow])}, "rate of the sweeps"),
        ({"compensation": Recording([trace, trace])}, "must be one sweep"),
        ({"compensation": Recording([trace]), "method": "cma"}, "used only with"),
    ]:
        with pytest.raises(BrianModelsError, match=cause):
            fit_model(spiking, **{"model": "gif", "method": "likelihood"} | options)


@pytest.mark.slow
def test_a_searched_fit_has_ranges_that_hold_the_truth(cell, noise, tmp_path):
    fit = fit_model(noise, "glif3", generations=600, test=False)
    assert set(fit.intervals) == set(fit.free)
    for name in fit.free:
        assert holds(fit, name, fit.model.parameters[name])
        assert holds(fit, name, cell.parameters[name])
    assert fit.intervals["v_th"][1] - fit.intervals["v_th"][0] < 10 * mV
    assert "not a confidence interval" in str(fit)


@pytest.mark.slow
def test_a_parameter_without_effect_has_an_open_range(cell, noise, tmp_path):
    idle = cell.with_parameters(delta_I_2=0 * pA)
    fit = fit_model(noise, idle, free=["v_th", "r_2"], generations=300)
    low, high = map(float, fit.intervals["r_2"])
    assert high - low > 0.9
    fit = replace(fit, intervals={"v_th": (-np.inf * mV, -40 * mV)})
    fit.save(tmp_path / "fit.json")
    assert load_fit(tmp_path / "fit.json").summary()["intervals"] == {"v_th_mV": [None, -40]}
    assert "[-inf, -40] mV" in str(fit)


def test_a_fit_of_the_first_release_has_no_intervals():
    fit = load_fit(Path(__file__).parent / "stored/fit_v1.json")
    assert fit.summary()["intervals"] == {}
    assert "Intervals" not in str(fit)
