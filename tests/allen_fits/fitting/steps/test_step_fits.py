from functools import cache

import numpy as np
import pytest
from brian2 import Mohm, ms, mV, nS, pA, second
from hypothesis import given, settings
from hypothesis import strategies as st

from allen_fits import fit_model, load_fit, load_recording, predict
from allen_fits.fitting.data.passive import passive_of
from allen_fits.fitting.data.sweep_pieces import are_steps, split, whole_pieces
from allen_fits.fitting.diagnosis import about_the_steps
from allen_fits.fitting.scoring import response_to
from allen_fits.fitting.steps.comparison import (
    StepPair,
    model_resistance,
    pairs_with,
    step_errors,
    step_report,
)
from allen_fits.fitting.steps.score import Epoch, StepScore
from brianmodels import get_model, spike_features

pytestmark = pytest.mark.filterwarnings("ignore:.*(cannot pin|misses|held out|no input)")
TRAINS = st.lists(st.integers(1, 999), max_size=30, unique=True).map(lambda t: np.sort(t) / 1000)


def scores(cell, *trains):
    times = np.concatenate(trains)
    owners = np.repeat(range(len(trains)), [len(train) for train in trains])
    order = times.argsort()
    return StepScore([Epoch(0, 0, 1, cell)], [0])([(times[order], owners[order])], len(trains))


@settings(max_examples=50, derandomize=True, deadline=None)
@given(TRAINS, TRAINS, TRAINS)
def test_the_cells_own_train_scores_best_whatever_runs_beside_it(cell, one, other):
    together = scores(cell, one, cell, other)
    assert together[1] == pytest.approx(1) == together.max()
    assert together[[0, 2]] == pytest.approx([*scores(cell, one), *scores(cell, other)])


def test_an_adapting_train_that_drifts_beats_a_regular_one_that_coincides():
    cell = np.cumsum([0.015, 0.017, 0.04, *[0.06] * 15])
    drifting, regular = scores(cell, 1.025 * cell, np.arange(0.012, 1, 0.06))
    assert drifting > 0.9 > 0.3 > regular


def test_the_errors_are_medians_of_shares():
    def pair(cell, model):
        return StepPair(1e-10, *(spike_features(t * ms, stop=1 * second) for t in (cell, model)))

    pairs = [pair([0, 10, 50], [0, 12, 32, 62]), pair([0, 20], [5]), pair([0, 20], [0, 21])]
    assert step_errors([*pairs, pair([], [3])]) == pytest.approx((0.2, 0.25, 1 / 3))
    assert step_errors([pair([1], [1])]) == (None, None, 0)


def test_the_input_resistance_is_the_analytic_one(cell, steps):
    passive = passive_of(whole_pieces(steps))
    assert passive.resistance == pytest.approx(float(cell.parameters["R"]), rel=0.01)
    assert passive.rest == pytest.approx(float(cell.parameters["E_L"]), abs=1e-4)
    assert model_resistance(cell, passive) == pytest.approx(passive.resistance, rel=0.01)
    assert passive_of(split(steps, train=(0 * ms, 200 * ms))[0]) is None


@pytest.mark.slow
def test_subthreshold_adaptation_lowers_the_input_resistance(steps):
    adex = get_model("adex").with_parameters(a=20 * nS, tau_w=30 * ms)
    found = model_resistance(adex, passive_of(whole_pieces(steps)))
    assert found == pytest.approx(1 / float(30 * nS + 20 * nS), rel=0.01)


def test_a_model_that_is_off_is_warned_of(cell, steps, noise):
    def said(model):
        return " ".join(about_the_steps(step_report(model, *split(steps))))

    assert said(cell) == ""
    assert "held-out step, it misses" in said(cell.with_parameters(delta_I_1=0 * pA))
    assert "is 300 Mohm, and the cell's is 200" in said(cell.with_parameters(R=300 * Mohm))
    assert step_report(cell, *split(noise)) is None
    assert not are_steps([*whole_pieces(steps), *whole_pieces(noise)])


@pytest.mark.slow
def test_the_report_is_printed_saved_and_drawn(steps, tmp_path):
    fit = fit_model(steps, "glif3", generations=20)
    fit.save(tmp_path / "fit.json")
    assert str(load_fit(tmp_path / "fit.json").steps) == str(fit.steps) != ""
    assert str(fit.steps) in str(fit)
    assert fit.summary()["steps"]["cell_input_resistance_MOhm"] == pytest.approx(200, rel=0.01)
    for result in (fit, predict(fit, steps)):
        labels = {axes.get_ylabel() for axes in result.plot().axes}
        assert {"First interval (ms)", "Last interval (ms)", "Spike count", "Rate (Hz)"} <= labels


@cache
def real_fit(real_data, file, model):
    """The fit and the cell's stimuli. Whatever is over 15 % off must be warned of."""
    recording = load_recording(real_data / "recordings/awkward" / file)
    fit = fit_model(recording, model)
    said = " ".join(note for note in fit.warnings if "held-out step" in note)
    for name, error in fit.steps.test.in_words().items():
        assert (error > 0.15) == (name in said)
    assert fit.steps.model_resistance == pytest.approx(fit.steps.cell_resistance, rel=0.3)
    return fit, whole_pieces(recording)


@pytest.mark.slow
def test_a_real_cell_keeps_its_adaptation(real_data):
    fit, pieces = real_fit(real_data, "18713001.abf", "adex")
    at_290_pA = pairs_with(fit.model, pieces)[-1]
    onset, *_, last = np.asarray(1 / at_290_pA.model.intervals)
    assert onset == pytest.approx(57, rel=0.15)
    assert last == pytest.approx(15, abs=5)


@pytest.mark.slow
def test_a_real_cell_keeps_its_voltage(real_data):
    fit, pieces = real_fit(real_data, "2019_07_24_0055_fsi.abf", "glif4")
    lowest = min(response_to(fit.model, piece, ["v"]).traces["v"].min() for piece in pieces)
    assert lowest / mV == pytest.approx(-100, abs=10)
    assert fit.steps.model_resistance == pytest.approx(320e6, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "model"),
    [
        ("18713001.abf", "adex"),
        pytest.param(
            "2019_07_24_0055_fsi.abf",
            "glif4",
            marks=pytest.mark.xfail(reason="its first interval is 24 % off"),
        ),
    ],
)
def test_a_real_cell_is_followed_within_15_percent(real_data, file, model):
    fit, _ = real_fit(real_data, file, model)
    assert max(fit.steps.test) < 0.15
