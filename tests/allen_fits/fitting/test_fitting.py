import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from brian2 import Mohm, Network, SpikeMonitor, ms, mV, pA, second

from allen_fits import (
    Recording,
    fit_model,
    fit_models,
    load_fit,
    load_glif,
    load_model,
    load_recording,
    predict,
)
from allen_fits.fitting.data.regression import Regression
from allen_fits.fitting.data.sweep_pieces import split, whole_pieces
from allen_fits.fitting.searching.spike_score import SpikeScore, Target
from brianmodels import BrianModelsError, Model, explained_variance_ratio, get_model, simulate
from brianmodels.backends.brian.devices import isolated
from protocols import noise_current, step_current

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(cannot pin|held out|explains little|generalise|guess|misses|unchecked)"
)
STORED = Path(__file__).parent / "stored"
QUICK = ["--generations", "30"]


def score_on_fresh_noise(model, cell):
    ours, theirs = (noise_current(m, 170 * pA, 130 * pA, 5 * second, seed=9) for m in (model, cell))
    return explained_variance_ratio([theirs.spike_times], ours.spike_times, 5 * second)


def test_regression_recovers_a_known_cell(cell, noise):
    regression = Regression(whole_pieces(noise))
    membrane = regression.membrane(2)
    found = [
        *membrane[:3],
        *np.ravel(membrane.currents),
        regression.threshold,
        regression.reset_level,
    ]
    names = ["C_m", "R", "E_L", "delta_I_1", "tau_1", "delta_I_2", "tau_2", "v_th", "v_reset"]
    assert found == pytest.approx([float(cell.parameters[n]) for n in names], rel=0.03, abs=0)
    assert regression.cut == pytest.approx(0.004, abs=0.00011)


@pytest.mark.parametrize("hertz", [10, 900])
def test_the_fast_score_is_the_published_one(hertz):
    random = np.random.default_rng(0)
    trial = np.sort(random.uniform(0, 10, 100))
    model = np.sort(np.append(trial[::2] + 0.006, np.arange(0, 10, 1 / (hertz - 5))))
    score = SpikeScore([Target(random.normal(0, 1e-10, 2000).repeat(50), [trial], 0.0)], 1e-4)
    [found] = score([(model, np.zeros(len(model), int))], 1)
    published = explained_variance_ratio([trial * second], model * second, 10 * second)
    assert found == pytest.approx(published, abs=0.02) if hertz == 10 else found < -1


def test_a_fit_to_noise_predicts_fresh_noise(cell, noise):
    fit = fit_model(noise, "glif3", generations=300)
    assert fit.test.explained_variance_ratio > 0.9
    assert score_on_fresh_noise(fit.model, cell) > 0.9
    assert set(cell.parameters) - set(fit.free) == {"C_m", "E_L", "r_1", "r_2"}
    with isolated():
        group = fit.model.neuron_group(1)
        group.I = 300 * pA
        monitor = SpikeMonitor(group)
        Network(group, monitor).run(100 * ms, namespace={})
        assert monitor.count[0] == step_current(cell, 300 * pA, 100 * ms).features.count


def test_a_fit_to_steps_predicts_other_steps(steps):
    fit = fit_model(steps, "glif3", generations=300)
    assert [piece["sweeps"] for piece in fit.settings["test"]] == [[3], [6]]
    assert abs(fit.test.model_spikes - fit.test.recorded_spikes) <= 1
    assert fit.test.coincidence_factor > 0.8


def test_allens_method_moves_only_the_threshold(noise):
    fit = fit_model(noise, "glif3", method="allen")
    membrane = Regression(split(noise)[0]).membrane(2)
    assert fit.free == ("v_th",)
    assert float(fit.model.parameters["R"]) == membrane.resistance
    assert fit.model.parameters["v_th"] / mV == pytest.approx(-48, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["glif5", "mat", "adex", "dexat"])
def test_other_models_fit(name, noise):
    assert fit_model(noise, name, generations=60).test.explained_variance_ratio > 0.6


def test_a_users_model_moves_within_its_bounds(noise):
    mine = Model(
        name="mine",
        equations="dx/dt = (gain*I - x) / leak : 1\ndy/dt = -y / (80*ms) : 1",
        threshold="x > 1 + y",
        reset="x = 0.5; y += jump",
        parameters={"gain": 0.002 / pA, "leak": 30 * ms, "jump": 0.0, "R": 5 * Mohm},
        bounds={"gain": (0 / pA, 0.05 / pA), "leak": (2 * ms, 50 * ms), "jump": (0, 1)},
    )
    fit = fit_model(noise, mine, generations=150)
    assert (fit.free, fit.model.parameters["R"]) == (("gain", "leak", "jump"), 5 * Mohm)
    assert fit.test.explained_variance_ratio > 0.7
    assert fit.plot()


@pytest.mark.slow
def test_one_seed_gives_one_fit_and_the_test_has_no_say(noise):
    def parameters(recording, seed):
        fit = fit_model(
            recording, "glif2", train=(0 * second, 3 * second), generations=50, seed=seed
        )
        return [float(value) for value in fit.model.parameters.values()]

    sweep = noise[0]
    voltage, current = sweep.voltage.copy(), sweep.current.copy()
    voltage[30_100:], current[30_000:] = voltage[:20_900], current[:21_000]
    other_end = Recording((replace(sweep, voltage=voltage, current=current),))
    assert parameters(noise, 1) == parameters(other_end, 1) != parameters(noise, 2)


def test_one_step_cannot_pin_the_parameters_down(steps):
    with pytest.warns(UserWarning) as said:
        fit = fit_model(steps.chosen([5]), "glif4", generations=30)
    assert {f"glif4: {note}" for note in fit.warnings} <= {str(w.message) for w in said}
    for part in ("training spikes cannot pin down 11", "Under three different steps"):
        assert part in " ".join(fit.warnings)


def test_a_model_that_would_misbehave_elsewhere_is_warned_of(noise):
    odd = get_model("glif1").with_parameters(v_th=-75 * mV, v_reset=-60 * mV)
    with pytest.warns(UserWarning):
        said = " ".join(fit_model(noise, odd, free="R", generations=5).warnings)
    assert "fires with no input" in said
    assert "AllenSDK would stop" in said


def test_the_sides_never_overlap_unless_asked(steps, noise):
    def spans(recording, **options):
        return [
            [(p.sweeps[0].number, p.start, round(p.stop, 6)) for p in side]
            for side in split(recording, **options)
        ]

    assert spans(noise, test=(1 * second, 2 * second)) == [[(0, 0, 1), (0, 2, 5.1)], [(0, 1, 2)]]
    assert spans(noise, test=False) == [[(0, 0, 5.1)], []]
    assert spans(steps.chosen([4, 5]), train_sweeps=[5]) == [[(5, 0, 0.5)], [(4, 0, 0.5)]]
    named = [
        replace(steps[k], protocol=p) for k, p in [(3, "Ramp"), (4, "Noise 2"), (5, "Noise 1")]
    ]
    assert spans(Recording(named)) == [[(5, 0, 0.5)], [(4, 0, 0.5)]]
    twice = Recording((steps[5], replace(steps[5], number=9)))
    fit = fit_model(twice, "glif1", train_sweeps=5, test_sweeps=[9], method="allen")
    assert "not held out" in fit.warnings[0]
    with pytest.raises(BrianModelsError, match="repeats of a stimulus stay on one side"):
        split(twice, test_sweeps=[9])


@pytest.mark.parametrize(
    "change",
    [
        lambda s: replace(s, voltage=s.voltage[:-1], current=s.current[:-1]),
        lambda s: replace(s, voltage=s.voltage[:-5000], current=s.current[:-5000]),
        lambda s: replace(s, current=s.current + 5 * pA),
        lambda s: replace(s, voltage=s.voltage[::2], current=s.current[::2], dt=2 * s.dt),
    ],
)
def test_a_slightly_different_repeat_is_no_test(noise, change):
    training, testing = split(Recording((noise[0], replace(change(noise[0]), number=1))))
    assert 3 < max(piece.stop for piece in training) <= min(piece.start for piece in testing)
    assert all(len(piece.current(1e-4)) for piece in testing)


def test_a_prediction_reports_a_reset_above_the_threshold(noise):
    with pytest.warns(UserWarning, match="AllenSDK would stop"):
        predict(get_model("glif1").with_parameters(v_th=-60 * mV, v_reset=-55 * mV), noise)


def test_no_input_or_stranger_is_replaced(cli, saved, noise, tmp_path):
    file = saved(noise)
    (tmp_path / "mine.png").write_text("mine")
    assert "mine.png exists" in cli("fit", file, "--out", "mine.json", "--resume").err
    assert "an input too" in cli("fit", file, "--out", file, "--overwrite").err
    assert "an input too" in cli("features", file, "--csv", file, "--overwrite").err
    assert "Cannot write" in cli("fit", file, "--out", file / "a.json").err


@pytest.mark.slow
def test_the_real_cell(real_data):
    recording = load_recording(real_data / "recordings/pozzorini2015_cell3.npz")
    halves = {"train": (0 * second, 10 * second), "test": (10 * second, 20 * second)}
    [ours], [allens] = (
        fit_models(recording, ["glif3"], method=method, **halves).table()[
            "test_explained_variance_ratio"
        ]
        for method in ("cma", "allen")
    )
    assert ours > 0.83 > allens > 0.65


def test_fit_predict_and_export_on_the_command_line(cli, saved, noise, steps, tmp_path):
    file = saved(noise)
    flags = [
        "--model",
        "glif3",
        "--train",
        "0s:3s",
        "--test",
        "3s:5s",
        "--set",
        "t_ref=4ms",
        *QUICK,
    ]
    fitted = cli("fit", file, *flags, "--out", "a.json", "--json").json
    assert fitted["parameters"]["t_ref_ms"] == 4
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    again = cli("predict", "a.json", file, "--window", "3s:5s", "--json", "--plot", "b.png").json
    assert again["scores"] == fitted["test"]

    model, other = load_model(tmp_path / "a.json"), saved(steps, "steps.npz")
    sweeps = cli("predict", "a.json", other, "--json").json["sweeps"]
    expected = simulate(model, steps[6].current).spike_trains[0] / ms
    assert sweeps[6]["spike_times_ms"] == pytest.approx(expected.tolist()) != []
    stepped = cli("step", "a.json", "--amplitude", "310pA", "--duration", "400ms", "--json").json
    assert stepped["spike_times_ms"] == sweeps[6]["spike_times_ms"]
    assert cli("glif", "export", "a.json", "--out", "config.json").status == 0
    assert np.allclose(
        predict(load_glif(tmp_path / "config.json"), steps).spike_times[6] / ms, expected
    )


@pytest.mark.slow
def test_several_models_are_compared_and_resumed(cli, saved, noise, tmp_path):
    arguments = [
        "fit",
        saved(noise),
        "--model",
        "glif1",
        "--model",
        "glif3",
        "--out",
        "fits",
        *QUICK,
    ]
    table = cli(*arguments).out
    assert [line.split()[0] for line in table.splitlines()[:3]] == ["model", "glif1", "glif3"]
    assert "--resume or --overwrite" in cli(*arguments).err
    first = (tmp_path / "fits/glif1.json").stat().st_mtime_ns
    for unfinished in tmp_path.glob("fits/glif3.*"):
        unfinished.unlink()
    assert cli(*arguments, "--resume").out == table
    assert (tmp_path / "fits/glif1.json").stat().st_mtime_ns == first
    assert "seed is 0, not 5" in cli(*arguments, "--resume", "--seed", "5").err
    assert "glif1.json, glif3.json" in cli("predict", "fits", "cell.npz").err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--model cadlif", "input is in amperes"),
        ("--model glif1,glif9", "Unknown model"),
        ("--train 0:10s", "past the end"),
        ("--train 10", "START:STOP"),
        ("--train 0:3", "needs a unit such as ms"),
        ("--train 3s:1s", "stop after it starts"),
        ("--train 0s:20ms", "a fit needs at least 2"),
        ("--test 0s:5.1s", "nothing to train on"),
        ("--test 0s:5.1s", "as in --test 10s:20s"),
        ("--test none --test-sweeps 0", "one of the two"),
        ("--train-sweeps 4", "no sweep 4"),
        ("--model izhikevich --method allen", "only the threshold"),
        ("--method simplex", "cma, allen"),
    ],
)
def test_a_mistake_is_named_before_any_work(cli, saved, noise, tmp_path, flags, cause):
    outcome = cli("fit", saved(noise), *flags.split(), "--out", "fits")
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["cell.npz"]


def test_a_fit_of_format_1_still_opens():
    """The file is never to be made again: it stands for those that users have."""
    fit = load_fit(STORED / "fit_v1.json")
    assert fit.settings["seed"] == 0
    assert round(fit.test.explained_variance_ratio, 2) == 1.0
    assert (step_current(fit.model, 300 * pA, 100 * ms).spike_times / ms).round(1).tolist() == [
        56.3,
        67.4,
        81.9,
        97.9,
        115.1,
        133.4,
    ]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda fit: fit.update(version=2), "format version 2"),
        (lambda fit: fit.pop("train"), "damaged"),
        (lambda fit: fit["model"].update({"class": "Popen"}), "damaged"),
        (lambda fit: fit["model"].update(threshold="open('x')"), "function"),
    ],
)
def test_a_bad_fit_file_is_named(tmp_path, change, cause):
    content = json.loads((STORED / "fit_v1.json").read_text())
    change(content)
    (tmp_path / "a.json").write_text(json.dumps(content))
    with pytest.raises(BrianModelsError, match=cause):
        load_fit(tmp_path / "a.json")


@pytest.mark.slow
def test_many_cells_are_fitted_as_each_alone(cli, saved, noise, steps, tmp_path):
    (tmp_path / "broken.abf").write_text("ABF2")
    files = saved(noise), tmp_path / "broken.abf", saved(steps, "other.npz")
    flags = ["--model", "glif3", *QUICK]
    outcome = cli("fit-cells", *files, *flags, "--out", "all", "--processes", "1")
    assert outcome.status == 1
    assert "Failed: broken_glif3: broken.abf is damaged" in outcome.out
    alone = cli("fit", files[0], *flags, "--json").json
    assert (
        load_fit(tmp_path / "all/fits/cell_glif3.json").summary()["parameters"]
        == alone["parameters"]
    )
    assert len((tmp_path / "all/results.csv").read_text().splitlines()) == 3
