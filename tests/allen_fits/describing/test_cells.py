"""Whole cells: made-up ones whose features are known, real ones, and folders of them."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from brian2 import Hz, Mohm, ms, mV, pA

from allen_fits import RecordedSweep, Recording, describe_cells, load_recording, recording_features
from brianmodels import BrianModelsError

TIMES = np.arange(0, 700, 0.1)  # in ms
RELEASED_COLUMNS = (
    "sweep protocol stimulus amplitude start stop count latency mean_rate onset_rate steady_rate "
    "cv adaptation_index adaptation_time_constant problems"
)


def sweep_of(step, spikes=(), stop=500, plateau=None):
    """A membrane of 100 Mohm and 10 ms, under a step from 100 ms, with spikes drawn in."""
    on, off = (1 - np.exp(-np.maximum(TIMES - edge, 0) / 10) for edge in (100, stop))
    level = min(step / 10, 15) if plateau is None else plateau
    voltage = -70 + level * (on - off)
    for time in spikes:
        voltage += 80 * np.exp(-(((TIMES - time) / 0.5) ** 2) / 2)
    return RecordedSweep(voltage * mV, step * ((TIMES >= 100) & (stop > TIMES)) * pA, 0.1 * ms)


def regular(step):
    """It gains 4 spikes in 400 ms for each 50 pA, which is 0.2 Hz/pA."""
    return sweep_of(step, np.linspace(150, 480, round((step - 100) * 0.08)))


def recording_of(*sweeps):
    return Recording(tuple(replace(sweep, number=k) for k, sweep in enumerate(sweeps)), "made")


@pytest.fixture(scope="module")
def whole():
    below = [sweep_of(-100, [530, 560]), sweep_of(-50, [540]), sweep_of(100)]
    block = sweep_of(400, [104, 110, 118], plateau=40)
    return recording_of(*below, regular(150), regular(200), regular(300), block)


def test_a_cell_whose_features_are_known(whole):
    result = recording_features(whole)
    cell = result.cell
    expected = {
        "rest": -70 * mV,
        "input_resistance": 100 * Mohm,
        "membrane_time_constant": 10 * ms,
        "rheobase": 150 * pA,
        "strongest_silent": 100 * pA,
        "fi_slope": 0.2 * Hz / pA,
        "depolarisation_block": 400 * pA,
        "train_step": 300 * pA,
        "onset_rate": 1 / (22 * ms),
    }
    for name, value in expected.items():
        assert cell[name] / value == pytest.approx(1, rel=1e-3), name
    assert (cell["rebound_spikes"], cell["pattern"], result.notes) == (3, "delayed", [])
    assert result.absent.keys() == {name for name, value in cell.items() if value is None}
    assert list(result.table())[:15] == RELEASED_COLUMNS.split()
    assert result.table()["rebound_count"][:2].tolist() == [2, 1]
    assert result.spike_table()["during_stimulus"].tolist() == [0] * 3 + [1] * 31


def test_strong_adaptation_is_no_block_while_more_current_gives_more_spikes():
    sweeps = [sweep_of(100 * n, 104 + 8 * np.arange(n), plateau=20 + 7 * n) for n in (1, 2, 3)]
    assert "blocks it" in recording_features(recording_of(*sweeps)).absent["depolarisation_block"]


def test_brief_pulses_and_damaged_sweeps_are_left_out_and_named():
    gap = regular(125)
    gap = replace(gap, voltage=np.where(np.abs(TIMES - 300) < 5, np.nan, gap.voltage / mV) * mV)
    pulse = sweep_of(110, [115], stop=120)
    result = recording_features(recording_of(sweep_of(100), pulse, gap, regular(150)))
    assert result.cell["rheobase"] / pA == pytest.approx(150)
    assert "sweep 2 (NaN gaps)" in result.notes[0]
    assert "another length: sweep 1" in result.notes[1]


@pytest.mark.parametrize(
    ("sweep", "feature", "reason"),
    [
        (regular(200), "rheobase", "even the weakest step, 200 pA, fires"),
        (regular(200), "fi_slope", "fewer than two"),
        (regular(200), "input_resistance", "without a spike"),
        (sweep_of(50), "rheobase", "no step up to 50 pA"),
        (sweep_of(50), "sag_ratio", "no step is hyperpolarising"),
        (sweep_of(-50), "pattern", "no step is depolarising"),
        (sweep_of(-50), "spike_width", "never fires"),
        (sweep_of(-50, [50, 550]), "rebound_spikes", "fires with no stimulus"),
        (replace(regular(200), current=None), "rest", "the current is unknown"),
        (replace(sweep_of(50), voltage_clamp=True), "rest", "voltage clamp"),
        (replace(sweep_of(50), known_spikes=[200] * ms), "spike_height", "no whole spike"),
    ],
)
def test_what_a_recording_cannot_give_is_absent_with_its_reason(sweep, feature, reason):
    result = recording_features(recording_of(sweep))
    assert result.cell[feature] is None
    assert reason in result.absent[feature]
    assert reason in " ".join(str(result).split())
    json.dumps(result.summary(), allow_nan=False)


def test_the_command_gives_the_cell_and_each_spike(cli, saved, whole):
    found = cli("features", saved(whole), "--json", "--spike-csv", "spikes.csv").json
    wanted = {"rest_mV": -70, "input_resistance_MOhm": 100, "membrane_time_constant_ms": 10}
    wanted |= {"sag_ratio": 0, "rheobase_pA": 150, "fi_slope_Hz_per_pA": 0.2}
    assert {key: found["cell"][key] for key in wanted} == pytest.approx(wanted, abs=0.01)
    assert found["absent"].keys() == {key for key, value in found["cell"].items() if value is None}
    assert len(found["sweeps"][3]["spikes"]["width_ms"]) == 4
    assert len(Path("spikes.csv").read_text().splitlines()) == 1 + 34
    assert "exists" in cli("features", "cell.npz", "--spike-csv", "spikes.csv").err


@pytest.mark.slow
def test_one_bad_file_loses_no_other(cli, saved, whole):
    Path("lab/monday").mkdir(parents=True)
    saved(whole, "lab/a.npz")
    saved(whole.chosen([0, 1]), "lab/monday/a.npz")
    Path("lab/broken.abf").write_bytes(b"ABF2" + bytes(50))
    Path("lab/notes.md").write_text("Two good cells.")
    for _ in range(2):  # the second run meets the table of the first
        outcome = cli("features", "lab", "--csv", "lab/cells.csv", "--overwrite")
        rows = list(csv.DictReader(Path("lab/cells.csv").read_text().splitlines()))
        assert [Path(row["file"]).name for row in rows] == ["a.npz", "a.npz", "broken.abf"]
    assert outcome.status == 1
    assert "Failed: " in outcome.out
    assert "3 of 3" in outcome.err
    assert [row["rheobase (pA)"] for row in rows] == ["150", "", ""]
    assert "no step is depolarising" in rows[1]["absent"]
    assert [bool(row["error"]) for row in rows] == [False, False, True]
    each = cli("features", "lab/a.npz", "lab/monday/a.npz", "--each", "--json").json["cells"]
    assert each[0]["cell"] == cli("features", "lab/a.npz", "--json").json["cell"]
    assert "an input too" in cli("features", "lab", "--csv", "lab/a.npz", "--overwrite").err


def test_a_folder_with_nothing_to_describe_is_refused(tmp_path):
    with pytest.raises(BrianModelsError, match="no recording in"):
        describe_cells(tmp_path)
    (tmp_path / "empty.abf").touch()
    with pytest.raises(BrianModelsError, match=r"empty\.abf"):
        describe_cells(tmp_path)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("cell.npz --duration 1s", "--duration is for a model"),
        (". --set tau_m=1ms", "--set is for a model"),
        (". --spike-csv s.csv", "for one cell"),
        ("cell.npz --spike-csv s.csv --csv s.csv", "a file of its own"),
        ("lif --sweeps 1", "--sweeps is for a recording"),
        ("lif cell.npz", "one model"),
        ("lif --each", "lif"),
        ("lif --amplitudes 1mV", "needs a unit such as pA"),
        ("adx", "Did you mean 'adex'"),
    ],
)
def test_flags_that_do_not_apply_are_refused(typed, message, cli):
    outcome = cli("features", *typed.split())
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.slow
def test_every_kind_of_page_is_drawn(whole, saved):
    odd = [sweep_of(-50), replace(regular(200), current=None), sweep_of(0)]
    results = [recording_features(each) for each in (whole, *map(recording_of, odd))]
    results.append(describe_cells(saved(whole)))
    assert [len(result.plot().axes) for result in results] == [12, 4, 7, 3, 9]


@pytest.mark.slow
def test_real_cells(real_data):
    def described(name):
        return recording_features(load_recording(real_data / "recordings" / name))

    assert described("awkward/PYR5_rebound.abf").cell["rebound_spikes"] == 39
    # One cell in two formats. Its count of spikes is highest at 273 pA.
    one, other = (described(name).cell for name in ("PYR2.abf", "FergusonEtAl2015_PYR2.nwb"))
    assert one["depolarisation_block"] / pA == pytest.approx(298, abs=1)
    for name in ("rest", "input_resistance", "rheobase", "spike_width"):
        assert one[name] / other[name] == pytest.approx(1, rel=1e-4)
    # Its five strongest negative steps leave the voltage at rest.
    assert "sweeps 0, 1, 2, 3, 4." in described("99111002.nwb").notes[0]


def test_a_cell_that_fires_under_a_step_of_zero_has_no_rheobase(whole):
    result = recording_features(recording_of(sweep_of(0, [200, 400]), *whole))
    assert "no stimulus" in result.absent["rheobase"]


def test_the_trough_of_an_artefact_is_no_threshold():
    sweep = sweep_of(200, [200, 300])
    artefact = -40 * np.exp(-(((TIMES - 198.6) / 0.2) ** 2) / 2) * mV
    result = recording_features(recording_of(replace(sweep, voltage=sweep.voltage + artefact)))
    spoiled, clean = result.spike_table()["threshold"] / mV
    assert np.isnan(spoiled) and -55 < clean < -50


def test_the_end_of_an_unknown_step_is_no_after_hyperpolarisation():
    result = recording_features(recording_of(replace(regular(200), current=None)))
    *earlier, last = result.spike_table()["ahp"] / mV
    assert np.isnan(last) and max(earlier) < 5


def test_an_impossible_resistance_is_noted(whole):
    in_nanoamperes = (replace(sweep, current=1000 * sweep.current) for sweep in whole)
    assert "current's unit" in " ".join(recording_features(recording_of(*in_nanoamperes)).notes)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"sample_dt": 100 * ms}, "so far apart that spikes may be missed.*time_unit"),
        ({"step_window": (0.1 * ms, 0.5 * ms)}, "lie outside"),
        ({"step_amplitudes": 200 * pA}, "same step, as repeats"),
    ],
)
@pytest.mark.filterwarnings("ignore:In sweep")
def test_a_likely_slip_in_what_is_stated_is_warned_of(tmp_path, mistake, words):
    np.savez(tmp_path / "v.npz", voltage_mV=[regular(step).voltage / mV for step in (200, 300)])
    stated = {
        "sample_dt": 0.1 * ms,
        "step_window": (100 * ms, 500 * ms),
        "step_amplitudes": [200, 300] * pA,
    }
    with pytest.warns(UserWarning, match=words):
        load_recording(tmp_path / "v.npz", **stated | mistake)


def test_a_step_that_is_left_out_is_not_drawn_as_a_valid_point():
    result = recording_features(
        recording_of(sweep_of(-150, plateau=-0.5), *map(sweep_of, [-100, -50]))
    )
    assert "far more: sweep 0" in " ".join(result.notes)
    [panel] = [a for a in result.plot().get_axes() if "resistance and sag" in a.get_title("left")]
    drawn = {line.get_label(): np.round(line.get_xdata()).tolist() for line in panel.lines}
    assert drawn["left out"] == [-150]
    assert drawn["peak"] == drawn["steady, fitted"] == [-100, -50]
