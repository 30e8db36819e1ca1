import json
import tomllib
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from brian2 import Mohm, Quantity, TimedArray, cm, get_dimensions, mole, ms, mV, nA, nS, pA, uF
from hypothesis import given
from hypothesis import strategies as st

from allen_fits import load_fit, load_model
from brianmodels import BrianModelsError, Model, get_model, model_names
from brianmodels.base.quantities import parse_quantity
from brianmodels.notation import model_file
from brianmodels.notation.file_entries import KINDS
from brianmodels.notation.quantity_text import exact_text
from brianmodels.storage.records import to_json
from protocols import compare_models

TESTS = Path(__file__).parents[2]
SAMPLE = Path(__file__).parent / "stored" / "version_1.toml"
LIF = """format = "brianmodels model"
version = 1
equations = "dv/dt = (R*I - v) / tau : volt"
threshold = "v > 20*mV"
reset = "v = 0*mV"
amplitude = "400 pA"

[parameters]
R = "100 MΩ"
tau = "10 ms"
"""
FLOATS = st.floats(allow_nan=False, allow_infinity=False)
UNITS = [1, ms, mV, pA, Mohm, mV / ms, 1 / mV, mV / ms**0.5, uF / cm**2, nS * mole ** (1 / 3)]


def assert_same(read, saved):
    """Every float is the same. Only the indentation of code may differ."""
    assert read.dynamics == saved.dynamics
    code = ("equations", "threshold", "reset", "update", "on_input")
    for part in code:
        assert getattr(read, part).split() == getattr(saved, part).split()
    one, other = (to_json(model) | dict.fromkeys(code) for model in (read, saved))
    assert one == other


def test_every_field_has_a_form_in_the_file():
    assert set(KINDS) == {field.name for field in fields(Model)}


@pytest.mark.slow(but=["adex"])
@pytest.mark.parametrize("name", model_names())
def test_a_catalogue_model_comes_back_the_same(name, tmp_path):
    get_model(name).save(tmp_path / "saved.toml")
    assert_same(get_model(tmp_path / "saved.toml"), get_model(name))


@given(FLOATS, st.sampled_from(UNITS))
def test_any_float_in_any_unit_reads_back_exactly(number, unit):
    value = Quantity(number, dim=get_dimensions(unit))
    read = parse_quantity(exact_text(value), "it")
    assert (float(read), get_dimensions(read)) == (number, get_dimensions(unit))


def test_values_are_written_as_people_write_them():
    values = [10 * ms, -70.6 * mV, 0.5 * nA, 3 * mV / ms, 1 * uF / cm**2, 2 * mV / ms**0.5]
    expected = ["10 ms", "-70.6 mV", "500 pA", "3 mV/ms", "1 uF/cm**2", "2 mV/ms**0.5"]
    assert list(map(exact_text, values)) == expected


@pytest.mark.slow
@given(st.data(), st.text(), st.text(), st.integers(2, 30), st.sampled_from(UNITS))
def test_any_model_comes_back_the_same(tmp_path_factory, data, words, preset, neurons, unit):
    def drawn(unit, *shape):
        size = int(np.prod(shape))
        numbers = data.draw(st.lists(FLOATS, min_size=size, max_size=size))
        return Quantity(np.reshape(numbers, shape), dim=get_dimensions(unit))

    spare = drawn(unit)
    model = Model(
        name=words,
        equations="dv/dt = (E - v + drive(t, 0)) / tau + I / farad : volt  # a comment\ng : 1/volt",
        threshold="v > E",
        refractory=data.draw(st.sampled_from([None, False, "tau", "v > E", 2 * ms])),
        parameters={
            "E": drawn(mV, neurons),
            "tau": drawn(ms),
            "spare": spare,
            "drive": TimedArray(drawn(mV, 3, 2), dt=data.draw(st.floats(1e-3, 1e3)) * ms),
        },
        initial={"v": data.draw(st.sampled_from(["E", "2*mV", 2 * mV])), "g": drawn(1 / mV)},
        bounds={"spare": (spare, None)},
        presets={preset: {"tau": drawn(ms), "E": drawn(mV, 2)}, "empty": {}},
        preset_amplitudes={preset: drawn(pA)},
        meanings={"tau": words},
        description=words,
        departures=(words, preset),
        regularly=["g = 0/mV", ("v += E\ng *= 2", "end", 3 * ms)],
    )
    file = tmp_path_factory.mktemp("any") / "any.toml"
    model.save(file)
    assert_same(get_model(file), model)


def test_the_sample_of_version_1_still_opens():
    model = load_model(SAMPLE)
    assert len(tomllib.loads(SAMPLE.read_text("utf-8"))) == 27  # every key of that version
    assert model.parameters["tau"] == 10 * ms
    assert np.array_equal(model.parameters["v_th"], [20, 22.5] * mV)
    assert model.bounds["tau"] == (1 * ms, 100 * ms)
    assert (model.input, model.refractory, model.initial["v"]) == ("I_ext", 2 * ms, "v_th / 2")
    assert model.regularly == (("w *= 0.5", "end", 0.005),)
    assert np.array_equal(model.timed_arrays["bias"].values, [0, 50, 0] * pA)
    assert get_model(SAMPLE, "slow").amplitude == 500 * pA


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_handwritten_file_opens_as_any_editor_saves_it(encoding, newline, tmp_path):
    (tmp_path / "mine.toml").write_text(LIF, encoding, newline=newline)
    model = get_model(tmp_path / "mine.toml")
    assert (model.name, dict(model.parameters)) == ("mine", {"R": 100 * Mohm, "tau": 10 * ms})


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"10 ms"', "10", "No unit is given for tau"),
        ('"10 ms"', "10 ms", "line 10.*'tau = 10 ms'.*in quotes"),
        ('"10 ms"', "“10 ms”", "straight quotes"),
        ('"10 ms"', '"10,5 ms"', "parameters.tau.*decimal point"),
        ('"10 ms"', '"10 mss"', "'10 mss' for parameters.tau"),
        ("tau = ", "tau =\xa0", "no-break space"),
        ("format", "```toml\nformat", "backquotes"),
        ('"10 ms"', "nan", "parameters.tau"),
        ('"10 ms"', '["10 ms", 5]', "Each value of parameters.tau needs its unit"),
        ('"10 ms"', '{ values = [1], units = "ms" }', "'units'. Did you mean 'unit'"),
        ('"10 ms"', '"10 ms"\n[presets.a]\ntau = 3', "preset a: tau needs a unit"),
        ('"10 ms"', '"10 ms"\n[bounds]\ntau = { max = "5 ms" }', "tau must be at most 5 ms"),
        ('"400 pA"', "400", "amplitude needs a unit such as pA"),
        ("threshold", "treshold", "Unknown key: 'treshold'. Did you mean 'threshold'"),
        ('"v > 20*mV"', "20", "threshold must be text"),
        ("20*mV", "open('made', 'w')", "only numbers, names, arithmetic"),
        ("equations", "description", "no equations"),
        ("version = 1", "version = 2", "format version 2.*Upgrade"),
        ("version = 1", "", "no model file.*version = 1"),
    ],
)
def test_a_mistake_names_its_cause(old, new, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.toml").write_text(LIF.replace(old, new), "utf-8")
    with pytest.raises(BrianModelsError, match=f"^mine.toml.*{cause}"):
        get_model("mine.toml")
    assert [file.name for file in tmp_path.iterdir()] == ["mine.toml"]


def test_the_file_in_the_manual_opens(tmp_path):
    page = (TESTS.parent / "docs/reference/files.md").read_text("utf-8")
    (tmp_path / "mine.toml").write_text(page.split("```toml\n")[1].split("```")[0], "utf-8")
    assert get_model(tmp_path / "mine.toml", "strong").parameters["b"] == 80 * pA


def test_a_key_that_fell_into_the_parameters_is_noticed(tmp_path):
    (tmp_path / "mine.toml").write_text(LIF + 'weight = "1 mV"', "utf-8")
    with pytest.warns(RuntimeWarning, match="weight stands under .parameters."):
        get_model(tmp_path / "mine.toml")


def test_saving_replaces_nothing_unasked_and_writes_only_what_opens(tmp_path, monkeypatch):
    file, lif = tmp_path / "mine.toml", get_model("lif")
    file.write_text("precious")
    with pytest.raises(BrianModelsError, match="exists"):
        lif.save(file)
    with pytest.raises(BrianModelsError, match=r"end its name in \.toml"):
        lif.save(tmp_path / "mine.json")
    with pytest.raises(BrianModelsError, match="preset odd"):
        replace(lif, presets={"odd": {"nothing": 1}}, preset_amplitudes={}).save(
            file, overwrite=True
        )
    with monkeypatch.context() as patch, pytest.raises(BrianModelsError, match="too many values"):
        patch.setattr(model_file, "MAX_BYTES", 100)
        lif.save(file, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
    lif.save(file, overwrite=True)
    assert get_model(file).name == "lif"


def test_the_command_saves_a_catalogue_model_and_a_fit(cli):
    assert cli("save", "adex:tonic", "--set", "b=5pA").out == "Saved adex.toml\n"
    assert_same(get_model("adex.toml"), get_model("adex", "tonic").with_parameters(b=5 * pA))
    assert "--overwrite" in cli("save", "adex").err
    fit = next((TESTS / "allen_fits/fitting/stored").glob("*.json"))
    assert cli("save", fit, "--out", "fit.toml").status == 0
    assert_same(get_model("fit.toml"), load_fit(fit).model)


def test_a_file_is_listed_and_counted_beside_the_model_that_it_came_from(cli):
    get_model("lif").save("mine.toml")
    rows = cli("cost", "lif", "mine.toml", "--json").json["models"]
    assert [row["model"] for row in rows] == ["lif", "mine.toml"]
    assert "every 5 ms: w *= 0.5" in cli("models", f"{SAMPLE}:slow").out


@pytest.mark.slow
@pytest.mark.parametrize(
    "typed",
    [
        *("step", "ramp", "noise", "poisson", "fi", "rheobase", "paired", "compare"),
        "spikes --times 10ms --weight 1nA --tau-syn 5ms",
        *("adapted-fi", "gain --frequencies 2Hz,5Hz", "variability", "prc", "pattern"),
        "phase-plane",
        "pattern-map tau_m,R --from 5ms,50Mohm --to 20ms,200Mohm --points 3",
        "waveform current.csv",
        "sweep tau_m --values 5ms,20ms",
        "bits --bits 16 --duration 200ms",
        "verilog --out rtl --overwrite --duration 200ms",
    ],
)
def test_a_command_gives_the_same_for_a_file_as_for_the_name(typed, cli):
    get_model("alif").save("mine.toml")
    Path("current.csv").write_text("time (ms),current (pA)\n0,900\n50,900\n100,0\n")
    command, *rest = typed.split()
    rest += ["--set", "t_ref=3ms", "--json"]
    by_name = cli(command, "alif", "--preset", "review_fig2", *rest).json
    by_file = cli(command, "mine.toml", "--preset", "review_fig2", *rest).json
    assert by_name
    assert json.dumps(by_file).replace("mine.toml", "alif") == json.dumps(by_name)


@pytest.mark.slow
def test_functions_that_take_a_name_take_a_file(tmp_path):
    get_model("alif").save(file := tmp_path / "mine.toml")
    by_name, by_file = compare_models(["alif", str(file)]).results.values()
    assert np.array_equal(by_name.spike_times, by_file.spike_times)
