"""Back ends that compile build one program for a run, and give it each batch through files."""

import os
import shutil
import subprocess
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from brian2 import Hz, ms, prefs
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice

from protocols.mnist import Dataset, Images, get_recipe, train
from protocols.mnist.engines.brian.engines import BrianResponder
from protocols.mnist.engines.brian.runners import BATCH_SIZES

BARS = Path(__file__).parents[1] / "stored/bars.npz"
HEADERS = "algorithm chrono cmath fstream iostream map random set string vector"
GENN = pytest.param("genn", marks=pytest.mark.exhaustive)
pytestmark = pytest.mark.filterwarnings("ignore:nvidia-smi lists no GPU")


@pytest.fixture(scope="module")
def quick_flags(tmp_path_factory):
    """A project has 80 small files, and most of the time would go on their standard headers."""
    if not shutil.which("g++") or not shutil.which("make"):
        pytest.skip("needs g++ and make")
    header = tmp_path_factory.mktemp("headers") / "standard.h"
    header.write_text("".join(f"#include <{name}>\n" for name in HEADERS.split()))
    flags = ["-w", "-O0", "-std=c++17"]
    subprocess.run(["g++", *flags, "-x", "c++-header", header], check=True)
    return [*flags, f"--include={header}"]


@pytest.fixture
def builds(backend, monkeypatch, request):
    """A list that grows whenever a project is compiled. Batches hold four images."""
    device = CPPStandaloneDevice
    if backend == "genn":
        pytest.importorskip("brian2genn")
        if "GENN_PATH" not in os.environ:
            pytest.skip("GENN_PATH does not point at GeNN")
        device = import_module("brian2genn.device").GeNNDevice
    builds, compile_source = [], device.compile_source

    def counted(*arguments, **options):
        builds.append(backend)
        compile_source(*arguments, **options)

    monkeypatch.setattr(device, "compile_source", counted)
    monkeypatch.setitem(BATCH_SIZES, backend, 4)
    if backend == "cpp_standalone":
        flags = request.getfixturevalue("quick_flags")
        monkeypatch.setitem(prefs, "codegen.cpp.extra_compile_args_gcc", flags)
        monkeypatch.setitem(prefs, "devices.cpp_standalone.extra_make_args_unix", ["-j2"])
    return builds


@pytest.fixture
def images():
    with np.load(BARS) as bars:
        pixels = np.where(bars["x_train"][:9] > 100, 255, 0)
        pixels[[3, 5]] = 0  # these are shown again, one of them at the end of a batch
        return Images(pixels, bars["y_train"][:9])


def recipe(rate):
    return get_recipe("diehl2015", "threshold", 7).with_parameters(
        max_rate=rate,
        weight_norm=4,
        presentation=40 * ms,
        rest=10 * ms,
        max_showings=3,
        min_spikes=1,
    )


def show_test_images_singly(monkeypatch):
    """In a test on GeNN, the input of a showing's last step reaches any next one in its round."""
    begin = BrianResponder.__init__

    def singly(responder, *arguments):
        begin(responder, *arguments)
        responder.batch_size = 1

    monkeypatch.setattr(BrianResponder, "__init__", singly)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["cpp_standalone", GENN])
def test_one_build_learns_labels_and_tests_as_fused_does(backend, builds, images, monkeypatch):
    """At this rate every lit pixel fires at every step, so both sides see the same spikes."""
    if backend == "genn":
        show_test_images_singly(monkeypatch)
    options = {"data": Dataset(images, images[:6]), "precision": "float64", "control": True}
    reported = []
    ours = train(
        recipe(2000 * Hz), **options, backend=backend, progress=lambda *p: reported.append(p)
    )
    assert builds == [backend]
    assert [done for stage, done, _ in reported if stage == "Training"] == [0, 4, 8, 9]
    fused = train(recipe(2000 * Hz), **options, backend="fused")
    assert ours.metrics["train_showings_per_image"] == pytest.approx(13 / 9)
    assert np.abs(ours.weights - fused.weights).max() < 1e-10
    assert np.array_equal(ours.class_responses, fused.class_responses)
    assert ours.class_responses.any()
    assert {**ours.metrics, "train_seconds": 0} == {**fused.metrics, "train_seconds": 0}


@pytest.mark.exhaustive
@pytest.mark.parametrize("backend", ["cpp_standalone", "genn"])
def test_a_resumed_run_ends_as_an_unbroken_one(backend, builds, images, tmp_path):
    def interrupt(stage, done, total):
        if done == 4:
            raise KeyboardInterrupt

    options = {"recipe": recipe(1000 * Hz), "data": Dataset(images, images), "backend": backend}
    with pytest.raises(KeyboardInterrupt):
        train(**options, out=tmp_path, progress=interrupt)
    resumed, whole = train(**options, out=tmp_path, resume=True), train(**options)
    assert len(builds) == 3
    assert whole.metrics["train_spikes_per_image"] > 0
    assert np.array_equal(resumed.weights, whole.weights)
    assert {**resumed.metrics, "train_seconds": 0} == {**whole.metrics, "train_seconds": 0}
