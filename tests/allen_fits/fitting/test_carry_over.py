import numpy as np
import pytest
from brian2 import ms, nS

from allen_fits import fit_model
from allen_fits.fitting.diagnosis import about_the_scores
from allen_fits.fitting.scoring import Scores
from allen_fits.fitting.searching.spike_score import SpikeScore, Target
from benchmarks.carry_over import recorded, slow_potassium_cell


def test_a_spike_after_a_silence_counts_for_more():
    trial = np.concatenate([np.arange(0.05, 2, 0.05), np.arange(3, 5, 0.05)])
    noise = np.random.default_rng(0).normal(0, 1e-10, 1000).repeat(50)
    score = SpikeScore([Target(noise, [trial], 0.0)], 1e-4, emphasised=True)

    def loss_without(time):
        train = trial[~np.isclose(trial, time)]
        return 1 - score([(train, np.zeros(len(train), int))], 1)[0]

    assert loss_without(time=-1) == pytest.approx(0, abs=1e-5)
    assert loss_without(time=3) > 10 * loss_without(time=4) > 0


@pytest.mark.parametrize(
    ("recorded_spikes", "fired", "words"),
    [(100, 70, "30 % too few"), (100, 150, "50 % too many"), (100, 85, ""), (10, 5, "")],
)
def test_a_wrong_count_in_the_test_is_warned_of(recorded_spikes, fired, words):
    train, test = Scores(0.9, 0.9, 100, 100), Scores(0.8, 0.8, recorded_spikes, fired)
    said = " ".join(about_the_scores(train, test))
    assert words in said if words else not said


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(cannot pin|reset leaves)")
def test_a_fit_carries_over_to_a_low_mean_and_a_high_variance():
    recording = recorded(slow_potassium_cell(18 * nS, 700 * ms))
    test = fit_model(recording, "glif4", test_sweeps=[3]).test
    assert test.model_spikes == pytest.approx(test.recorded_spikes, rel=0.25)
