import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from brian2 import ms

from brianmodels import Adaptation, BrianModelsError
from protocols.mnist import Dataset, Images, get_recipe, load_run, train
from protocols.mnist.stages.files import run_folder

STORED = Path(__file__).parent / "stored"
FLAGS = ["mnist", "train", "--data", "sample", "--neurons", "100", "--label-images", "1000"]
CHECKPOINTING_OFTEN = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
import brianmodels.storage.resuming
from brianmodels.cli.main import main
brianmodels.storage.resuming.CHECKPOINT_SECONDS = 0
main()
"""


@pytest.fixture
def saved(tmp_path, small):
    train(get_recipe(neurons=20), small, images=100, out=tmp_path / "run")
    return tmp_path / "run"


@pytest.mark.slow
def test_a_reloaded_run_with_a_users_strings_classifies_the_same(tmp_path, small):
    mine = Adaptation("mine", "dtheta/dt = -theta/(300*second) : volt", on_spike="theta += 0.1*mV")
    run = train(get_recipe(neurons=30).replace(adaptation=mine), small, out=tmp_path)
    loaded = load_run(tmp_path)
    assert loaded.settings.recipe.adaptation.on_spike == mine.on_spike
    assert np.array_equal(loaded.adaptation["theta"], run.adaptation["theta"])
    assert np.array_equal(loaded.classify(small.test.pixels), run.classify(small.test.pixels))
    assert loaded.metrics == run.metrics
    assert loaded.test(small).items() <= run.metrics.items()


def test_the_commands_agree(cli, tmp_path):
    trained = cli(*FLAGS, "--images", 1000, "--out", "run", "--json").json
    assert trained["accuracy"] > 0.6
    assert trained["train_seconds"] > 0
    assert cli("mnist", "test", "run", "--json").json.items() <= trained.items()
    assert cli("mnist", "train", "--out", "run", "--resume", "--json").json == trained
    assert sorted(path.name for path in (tmp_path / "run").glob("[!.]*")) == [
        "confusion.png",
        "metrics.json",
        "network.npz",
        "receptive_fields.png",
        "settings.json",
    ]
    assert "neurons is 100, not 50" in cli(*FLAGS, "--neurons", 50, "--out", "run", "--resume").err


@pytest.mark.slow
@pytest.mark.parametrize("by_ctrl_c", [True, False])
def test_a_stopped_run_resumes_to_the_same_weights(cli, tmp_path, by_ctrl_c):
    if by_ctrl_c and sys.platform == "win32":
        pytest.skip("Windows would send Ctrl-C to the tests too")
    flags = [*FLAGS, "--images", "25000", "--seed", "3"]
    process = subprocess.Popen(
        [sys.executable, "-c", CHECKPOINTING_OFTEN, *flags, "--out", "broken"],
        stderr=subprocess.PIPE,
        text=True,
    )
    while process.poll() is None and not (tmp_path / "broken/checkpoint.npz").exists():
        time.sleep(0.005)
    if by_ctrl_c:
        process.send_signal(signal.SIGINT)
    else:
        process.kill()
    message = process.communicate()[1]
    killed = 1 if sys.platform == "win32" else -9
    assert process.returncode == (130 if by_ctrl_c else killed)
    assert ("--out broken --resume" in message) == by_ctrl_c
    assert 0 < np.load(tmp_path / "broken/checkpoint.npz")["totals"][0] < 25000
    assert "has not finished" in cli("mnist", "test", "broken").err

    resumed = cli("mnist", "train", "--out", "broken", "--resume")
    assert resumed.status == cli(*flags, "--out", "whole").status == 0
    assert "Training: 0 of" not in resumed.err
    broken, whole = load_run("broken"), load_run("whole")
    assert np.array_equal(broken.weights, whole.weights)
    assert {**broken.metrics, "train_seconds": 0} == {**whole.metrics, "train_seconds": 0}


@pytest.mark.slow
def test_brian2_resumes_too(tmp_path, bars, monkeypatch):
    monkeypatch.setitem(
        sys.modules["protocols.mnist.engines.brian.runners"].BATCH_SIZES, "numpy", 2
    )
    images = Images(bars["x_train"][:4], bars["y_train"][:4])
    recipe = get_recipe(neurons=5).with_parameters(presentation=80 * ms, rest=5 * ms, min_spikes=0)

    def interrupt(stage, done, total):
        if done == 2:
            raise KeyboardInterrupt

    arguments = {"recipe": recipe, "data": Dataset(images, images[:1]), "backend": "numpy"}
    with pytest.raises(KeyboardInterrupt):
        train(**arguments, out=tmp_path, progress=interrupt)
    resumed = train(**arguments, out=tmp_path, resume=True)
    assert resumed.metrics["train_spikes_per_image"] > 0
    assert np.array_equal(resumed.weights, train(**arguments).weights)


def test_a_run_follows_its_data_and_notices_a_change(cli, tmp_path, bars):
    np.savez("old.npz", **bars)
    trained = cli("mnist", "train", "--data", "old.npz", "--neurons", 6, "--out", "r", "--json")
    (tmp_path / "old.npz").rename("new.npz")
    assert "pass --data" in cli("mnist", "test", "r").err
    assert cli("mnist", "train", "--data", "new.npz", "--out", "r", "--resume").status == 0
    assert cli("mnist", "test", "r", "--json").json["confusion"] == trained.json["confusion"]
    np.savez("new.npz", **bars | {"y_test": bars["y_test"][::-1]})
    assert "has changed" in cli("mnist", "test", "r").err


def test_nothing_is_overwritten(saved, small, sample):
    before = {path: path.read_bytes() for path in saved.iterdir()}
    same = {"recipe": get_recipe(neurons=20), "data": small, "images": 100, "out": saved}
    for change, cause in [
        ({}, "already holds a run"),
        ({"resume": True, "seed": 1}, "seed is 0, not 1"),
        ({"resume": True, "data": Dataset(sample.train[1:601], small.test)}, "the data differs"),
        ({"resume": True, "out": saved.parent}, "holds other files"),
        ({"out": saved / "metrics.json"}, "is a file"),
    ]:
        with pytest.raises(BrianModelsError, match=cause):
            train(**same | change)
    with run_folder(saved).claimed(resume=True), pytest.raises(BrianModelsError, match="Another"):
        train(**same, resume=True)
    assert {path: path.read_bytes() for path in saved.iterdir()} == before


@pytest.mark.parametrize("name", ["settings.json", "network.npz", "metrics.json"])
def test_a_truncated_file_is_named(saved, name):
    (saved / name).write_bytes((saved / name).read_bytes()[:100])
    with pytest.raises(BrianModelsError, match=f"{name} is cut short or damaged"):
        load_run(saved)


def test_nan_weights_and_newer_formats_are_refused(saved):
    arrays = dict(np.load(saved / "network.npz"))
    np.savez(saved / "network.npz", **arrays | {"weights": arrays["weights"] * np.nan})
    with pytest.raises(BrianModelsError, match="NaN or infinity in weights"):
        load_run(saved)
    settings = json.loads((saved / "settings.json").read_text())
    (saved / "settings.json").write_text(json.dumps(settings | {"version": 99}), "utf-16")
    with pytest.raises(BrianModelsError, match=r"version 99.*Upgrade"):
        load_run(saved)


def test_version_1_runs_and_checkpoints_still_open(tmp_path):
    """The files in stored/ were written by release 0.1.0, and must never be made again."""
    data = STORED / "bars.npz"
    finished = load_run(STORED / "v1_finished")
    assert finished.weights.shape == (54, 6)
    assert finished.test(data)["confusion"] == finished.metrics["confusion"]

    folder = shutil.copytree(STORED / "v1_interrupted", tmp_path / "run")
    options = finished.settings.train_options() | {"data": data}
    starts = []
    resumed = train(
        finished.settings.recipe,
        out=folder,
        resume=True,
        progress=lambda stage, done, total: starts.append(done),
        **options,
    )
    assert starts[0] == 290
    assert np.allclose(resumed.weights, finished.weights, rtol=0, atol=1e-4)


def test_version_2_runs_and_checkpoints_still_open(tmp_path):
    """These too must never be made again. The first two went on from an earlier run."""
    names, bars = np.array(["first", "second", "third"]), dict(np.load(STORED / "bars.npz"))
    data = Dataset(*((bars[f"x_{part}"], names[bars[f"y_{part}"]]) for part in ("train", "test")))
    finished, maps = (load_run(STORED / name) for name in ("v2_finished", "v2_convolutional"))
    for run in (finished, maps):
        assert run.test(data)["confusion"] == run.metrics["confusion"]
    assert finished.drawn["tau_m"].std() > 0

    folder, starts = shutil.copytree(STORED / "v2_interrupted", tmp_path / "run"), []
    resumed = train(
        finished.settings.recipe,
        out=folder,
        resume=True,
        progress=lambda stage, done, total: starts.append(done),
        **finished.settings.train_options() | {"data": data},
    )
    assert starts[0] == 300
    assert np.allclose(resumed.weights, finished.weights, rtol=0, atol=1e-9)
    assert resumed.metrics["untrained_accuracy"] == finished.metrics["untrained_accuracy"]


@pytest.mark.parametrize(
    ("name", "advice", "deleted"),
    [
        ("checkpoint.npz", "Delete it and resume", "checkpoint.npz"),
        ("network.npz", "delete metrics.json and resume", "metrics.json"),
        ("metrics.json", "delete metrics.json and resume", "metrics.json"),
    ],
)
def test_the_advice_for_a_damaged_file_leads_to_the_same_run(tmp_path, name, advice, deleted):
    finished = load_run(STORED / "v1_finished")
    sample = "v1_interrupted" if name == "checkpoint.npz" else "v1_finished"
    folder = shutil.copytree(STORED / sample, tmp_path / "run")
    (folder / name).write_bytes((folder / name).read_bytes()[:100])
    options = finished.settings.train_options() | {"data": STORED / "bars.npz"}
    options |= {"recipe": finished.settings.recipe, "out": folder, "resume": True}
    with pytest.raises(BrianModelsError, match=f"{name} is cut short.*{advice}"):
        train(**options)
    (folder / deleted).unlink()
    assert np.allclose(train(**options).weights, finished.weights, rtol=0, atol=1e-4)
