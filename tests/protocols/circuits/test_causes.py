import json

import numpy as np
import pytest
from brian2 import Hz, get_device, ms, mV, pA
from hypothesis import given, settings
from hypothesis import strategies as st

from brianmodels import BrianModelsError, get_model
from brianmodels.analysis.intervals import half_interval
from brianmodels.reporting.table_operations import rows_where
from protocols import adaptation_causes
from protocols.circuits.populations import BIN
from protocols.circuits.three_causes.chains import PROBES, Rates
from protocols.circuits.three_causes.expectations import Range
from protocols.circuits.three_causes.measures import (
    estimate,
    means_for_jackknife,
    measures_of,
    slope_and_shift,
)


def test_the_jackknife_of_a_mean_is_students_interval():
    values = np.random.default_rng(0).normal(size=7)
    expected = values.mean(), half_interval(values)
    assert estimate(means_for_jackknife(values)) == pytest.approx(expected)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(0.3, 1), st.floats(0, 0.8))
def test_slope_and_shift_are_recovered_from_a_bent_curve(slope, shift):
    rested = 5 + 30 * PROBES**1.5
    adapted = np.interp(slope * (PROBES - shift), PROBES, rested)
    assert slope_and_shift(rested, adapted) == pytest.approx((slope, shift), abs=1e-9)


def test_noisy_courses_give_their_decay_and_a_flat_one_does_not_seem_to_adapt():
    times = (np.arange(400) + 0.5) * BIN
    courses = np.array([40 + 0 * times, *(20 + 20 * np.exp(-times / tau) for tau in (0.05, 0.35))])
    step = courses[:, None] + np.random.default_rng(0).normal(0, 2, (10, 3, 1, len(times)))
    probes = np.ones((10, 3, 1, 1)) * np.append(PROBES, 1)
    measures = measures_of(Rates(step, step, probes, probes), 40)
    assert measures["steady_over_onset"][0, 0, 0] == pytest.approx(1, abs=0.015)
    assert np.isnan(measures["decay_time"][0, 0, 0])
    assert measures["decay_time"][0, 1:, 0] == pytest.approx([0.05, 0.35], rel=0.1)


def test_a_verdict_needs_the_whole_interval():
    estimates = [(1, 0.1), (1.15, 0.1), (1.4, 0.1), (np.nan, np.nan)]
    for inside, expected in [
        (True, "holds unclear fails unclear"),
        (False, "fails unclear holds unclear"),
    ]:
        assert [Range(0.8, 1.2, inside).verdict(*each) for each in estimates] == expected.split()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "alif"}, "Expected a Model"),
        ({"model": get_model("lif")}, "Cannot tell what makes lif adapt"),
        ({"model": get_model("if_sfa").with_parameters(b=0 * pA)}, "b is zero"),
        ({"model": get_model("if_sfa").with_parameters(b=[1, 2] * pA)}, "one kind of neuron"),
        ({"adaptation": "bb"}, "Did you mean 'b'"),
        ({"adaptation": "tau_w"}, "must be at least"),
        ({"rate": 40}, "needs a unit such as Hz"),
        ({"rate": 1 * Hz}, "10 to 200 Hz"),
        ({"noise": 1 * mV}, "needs a unit such as pA"),
        ({"dt": 10 * ms}, "at most 5 ms"),
        ({"layers": 1}, "from 2 to 10"),
        ({"seeds": 2}, "from 3 to 50"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(arguments, message):
    with pytest.raises(BrianModelsError, match=message):
        adaptation_causes(**arguments, progress=lambda *_: pytest.fail("it began"))


@pytest.mark.slow
def test_the_causes_match_linear_theory():
    device, state = get_device(), np.random.get_state()[1].copy()
    result = adaptation_causes(layers=2, seeds=8, seed=3)
    assert get_device() is device
    assert np.array_equal(np.random.get_state()[1], state)

    # Each cause has to take away half of the synaptic drive, while the layer fires at 20 Hz.
    circuit = result.circuit
    half_drive = 20 * circuit["weight"] * 5 * ms * 20 * Hz
    by_current = circuit["intrinsic_b"] * 100 * ms * 20 * Hz
    by_inhibition = 25 * circuit["inhibition_weight"] * 100 * ms * 20 * Hz
    assert [by_current / half_drive, by_inhibition / half_drive] == pytest.approx([1, 1], rel=0.15)
    assert float(circuit["depression_release"]) * 40 * 0.7 == pytest.approx(1, rel=0.1)

    control = rows_where(result.table(), cause="control")
    assert control["steady_rate"] / Hz == pytest.approx([40, 40], rel=0.05)
    assert np.isnan(control["decay_time"] / ms).all()
    first = rows_where(result.table(), adapting="first", layer=1)
    assert first["cause"] == ["intrinsic", "depression", "inhibition"]
    assert first["steady_rate"] / Hz == pytest.approx([20] * 3, rel=0.06)
    # A loop that halves the rate also halves its own time constant.
    assert first["decay_time"] / ms == pytest.approx([50, 350, 50], rel=0.3)
    assert first["slope"] == pytest.approx([1, 0.5, 1], abs=0.1)
    assert list(first["fresh_response"] > 0.9) == [False, True, False]
    assert json.loads(json.dumps(result.summary(), allow_nan=False))["seeds"] == 8
    assert "holds    Depression spares a fresh pathway" in str(result)


@pytest.mark.slow
def test_the_command_tunes_a_model_of_your_own(cli, tmp_path):
    get_model("izhikevich").save(tmp_path / "mine.toml")
    small = ["--layers", 2, "--seeds", 3, "--dt", "0.5ms", "--rate", "50Hz"]
    outcome = cli("causes", "mine.toml", *small, "--csv", "causes.csv", "--json")
    assert "Probes: 14 of 14" in outcome.err
    assert outcome.json["circuit"]["intrinsic_d_mV_per_ms"] > 0
    steady = [row["steady_rate_Hz"] for row in outcome.json["layers"] if row["layer"] == 1]
    assert steady == pytest.approx([50] + [25] * 6, rel=0.1)
    assert len((tmp_path / "causes.csv").read_text().splitlines()) == 1 + 7 * 2
