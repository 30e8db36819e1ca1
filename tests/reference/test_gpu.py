"""The genn and cuda back ends. Each needs an environment of its own; none of this needs a GPU."""

import linecache
import os
import shutil
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from brian2 import get_device, ms, pA, prefs

import protocols
from brianmodels import UnsupportedError, get_model, model_names
from brianmodels.backends.gpu import toolchain
from brianmodels.backends.registry import usable_backend
from brianmodels.base.shell import install_command
from protocols.mnist import Dataset, get_recipe, replay, train
from protocols.mnist.stages.schedule import initial_weights

pytestmark = pytest.mark.filterwarnings("ignore:nvidia-smi lists no GPU")
MAIN_FILES = {"genn": "magicnetwork_model.cpp", "cuda": "main.cu"}
SHORT = {"duration": 100 * ms, "onset": 10 * ms}
PROTOCOLS = {
    "fi": lambda **o: protocols.fi_curve(get_model("adex"), [600, 900, 1500] * pA, **SHORT, **o),
    "sweep": lambda **o: protocols.sweep(get_model("alif"), "t_ref", [1, 5] * ms, **SHORT, **o),
    "ramp": lambda **o: protocols.ramp_current(get_model("mat"), **SHORT, **o),
    "paired": lambda **o: protocols.paired_steps(get_model("alif"), [5, 50] * ms, **SHORT, **o),
    "noise": lambda **o: protocols.noise_current(get_model("glif5"), **SHORT, **o),
    "poisson": lambda **o: protocols.poisson_input(get_model("srm"), **SHORT, **o),
    "spikes": lambda **o: protocols.spike_input(get_model("abn_lif"), [1, 2, 2] * ms, 0.6, **o),
    "waveform": lambda **o: protocols.waveform_current(
        get_model("qif"), [0, 500] * pA, 50 * ms, **o
    ),
}
RECIPES = [("diehl2015", "threshold"), ("tuned", "sensory")]


def require(backend):
    if not find_spec(toolchain.PACKAGES[backend]):
        pytest.skip(f"{toolchain.PACKAGES[backend]} is not installed")
    return backend


@pytest.fixture(params=toolchain.PACKAGES)
def backend(request):
    return require(request.param)


@pytest.fixture
def genn():
    require("genn")
    if "GENN_PATH" not in os.environ:
        pytest.skip("GENN_PATH does not point at GeNN")


def generated(backend, folder, run):
    """All the source text that `run` makes."""
    with toolchain.exporting(folder):
        run()
        pytest.fail("the run went on after its project was written")
    assert (folder / MAIN_FILES[backend]).is_file()
    return "\n".join(path.read_text() for path in folder.rglob("*.c[pu]*"))


def test_generates_every_model(backend, tmp_path):
    for name in model_names():
        model = get_model(name)
        source = generated(
            backend, tmp_path / name, lambda m=model: protocols.step_current(m, backend=backend)
        )
        for variable in model.state_variables:
            assert f"_array_population_{variable}" in source


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_generates_every_protocol(backend, protocol, tmp_path):
    assert "input_0_values" in generated(
        backend, tmp_path, lambda: PROTOCOLS[protocol](backend=backend)
    )


@pytest.mark.parametrize("recipe", RECIPES)
def test_generates_the_network(backend, recipe, small, tmp_path):
    recipe = get_recipe(*recipe, 10)
    source = generated(backend, tmp_path, lambda: train(recipe, small, images=3, backend=backend))
    assert all(part in source for part in ("input_synapses", "inhibition", "weight_total"))
    # The one project also holds the network that is tested, and no seed or length of a run.
    assert all(name in source for name in ("part0_excitatory", "part1_excitatory"))
    main = (tmp_path / MAIN_FILES[backend]).read_text()
    assert "given_seed[0]" in main
    assert backend == "genn" or "whole.run(_static_array_given_seconds[0]," in main


def test_leaves_brian2_as_it_was_and_says_nothing(backend, tmp_path, capfd):
    generated(backend, tmp_path / "a", lambda: PROTOCOLS["ramp"](backend=backend))
    before = get_device(), {name: repr(prefs[name]) for name in prefs}
    generated(backend, tmp_path / "b", lambda: PROTOCOLS["fi"](backend=backend))
    assert (get_device(), {name: repr(prefs[name]) for name in prefs}) == before
    assert "before_start" not in prefs["core.network.default_schedule"]
    assert prefs["codegen.loop_invariant_optimisations"]
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("threshold", "name"),
    [("t_in_timesteps % 7 == 0", "t_in_timesteps"), ("poisson(0.1) > 0", "poisson")],
)
def test_genn_refuses_by_name(threshold, name, tmp_path):
    model = replace(get_model("lif"), threshold=threshold)
    with pytest.raises(UnsupportedError, match=name), toolchain.exporting(tmp_path):
        protocols.step_current(model, backend=require("genn"))
    assert not list(tmp_path.iterdir())


def test_a_missing_part_is_named_before_anything_is_built(backend, monkeypatch, cli, tmp_path):
    monkeypatch.setattr(toolchain, "has_gpu", lambda: False)
    monkeypatch.setenv("GENN_PATH", str(tmp_path))
    outcome = cli("mnist", "train", "--data", "sample", "--out", "run", "--backend", backend)
    assert outcome.status == 2
    assert any(part in outcome.err for part in ("GENN_PATH", "NVIDIA GPU", "nvcc"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", toolchain.PACKAGES)
def test_a_missing_package_names_its_extra(name, cli):
    if find_spec(toolchain.PACKAGES[name]):
        pytest.skip(f"{toolchain.PACKAGES[name]} is installed")
    outcome = cli("step", "lif", "--backend", name)
    assert outcome.status == 2
    assert install_command(name) in outcome.err


def test_the_warning_of_no_gpu_points_at_the_callers_line(monkeypatch):
    monkeypatch.setitem(toolchain.PACKAGES, "genn", "math")  # any package that imports
    monkeypatch.setattr(toolchain, "_check_genn", lambda: None)
    monkeypatch.setattr(toolchain, "has_gpu", lambda: False)

    def library_function():
        usable_backend("genn")

    with pytest.warns(RuntimeWarning, match="lists no GPU") as caught:
        library_function()
    assert linecache.getline(caught[0].filename, caught[0].lineno).strip() == "library_function()"


def assert_same_spikes(ours, theirs):
    assert len(theirs.spike_steps) > 0
    assert np.array_equal(ours.spike_steps, theirs.spike_steps)
    assert np.array_equal(ours.spike_neurons, theirs.spike_neurons)
    for name, trace in theirs.traces.items():
        scale = np.abs(np.asarray(trace)).max()
        assert np.allclose(np.asarray(ours.traces[name]), np.asarray(trace), 0, 1e-9 * scale), name


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", model_names())
def test_genn_runs_a_model_as_brian2_does(genn, name):
    runs = (protocols.step_current(get_model(name), backend=b, **SHORT) for b in ("genn", "numpy"))
    assert_same_spikes(*(response.simulation for response in runs))


@pytest.mark.exhaustive
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_genn_runs_a_protocol_as_brian2_does(genn, protocol):
    assert_same_spikes(*(PROTOCOLS[protocol](backend=b).simulation for b in ("genn", "numpy")))


@pytest.mark.exhaustive
def test_genn_follows_the_seed(genn):
    noisy = get_model("gif", escape_noise=True)
    first, again, other = (
        protocols.step_current(noisy, backend="genn", seed=seed).spike_times / ms
        for seed in (1, 1, 2)
    )
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.exhaustive
@pytest.mark.parametrize("recipe", RECIPES)
def test_genn_learns_as_brian2_does(genn, recipe, small):
    recipe, pixels = get_recipe(*recipe, 20), small.train.pixels[:4].reshape(4, -1)
    chances = 1.5 * pixels * recipe.input_gains(pixels)[:, None] * float(recipe.dt)
    showing = np.arange(recipe.period_steps) < recipe.presentation_steps
    chances = (chances[:, None, :] * showing[None, :, None]).reshape(-1, pixels.shape[1])
    spikes = np.random.default_rng(0).random(chances.shape) < chances
    start = initial_weights(recipe, small.train.pixels, 0)
    ours, theirs = (replay(recipe, spikes, start, backend) for backend in ("genn", "numpy"))
    assert theirs.spikes.sum() > 20
    assert np.array_equal(ours.spikes, theirs.spikes)
    assert np.abs(ours.weights - theirs.weights).max() < 1e-12


@pytest.mark.exhaustive
def test_genn_trains_as_well_as_fused(genn, sample):
    data, recipe = (
        Dataset(sample.train[:600], sample.test[:300]),
        get_recipe("tuned", "sensory", 50),
    )
    ours, theirs = (train(recipe, data, images=600, backend=b).metrics for b in ("genn", "fused"))
    assert ours["accuracy"] > 0.6
    assert ours["accuracy"] == pytest.approx(theirs["accuracy"], abs=0.07)
    assert ours["test_spikes_per_image"] == pytest.approx(theirs["test_spikes_per_image"], rel=0.1)


@pytest.mark.exhaustive
@pytest.mark.parametrize("project", ["noise", "network"])
def test_nvcc_compiles(project, small, tmp_path):
    require("cuda")
    if not shutil.which("nvcc"):
        pytest.skip("nvcc is not installed")
    with toolchain.exporting(tmp_path, compile=True):
        if project == "network":
            train(get_recipe("diehl2015", "threshold", 10), small, images=3, backend="cuda")
        else:
            PROTOCOLS[project](backend="cuda")
    assert os.access(tmp_path / "main", os.X_OK)
