"""The kernels on other compilers, vector widths and processors."""

import platform
import shutil
import subprocess

import numpy as np
import pytest
from brian2 import pA

from brianmodels import get_model, simulate
from brianmodels.backends.fused.population import generate
from brianmodels.codegen.compiler import FLAGS
from protocols.mnist import get_recipe, train
from protocols.mnist.engines.fused.kernel import Kernel

RECIPE = get_recipe("diehl2015", "threshold", 50)
MAPS = get_recipe("convolutional", neurons=10)


def require(program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")


@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["clang++", "g++ -mno-avx512f", "g++ -mno-avx"])
def test_same_results(compiler, small, monkeypatch):
    require(compiler.split()[0])
    if "avx" in compiler and platform.machine() != "x86_64":
        pytest.skip("this is not an x86 processor")
    current = np.random.default_rng(0).uniform(0, 1500, (1000, 37)) * pA

    def results():
        run = train(RECIPE, small, images=40, precision="float64")
        maps = train(MAPS, small, images=40, label_images=50, precision="float64")
        return simulate(get_model("alif"), current, record="v").traces["v"], run, maps

    voltage, run, maps = results()
    monkeypatch.setenv("CXX", compiler)
    other_voltage, other_run, other_maps = results()
    assert np.array_equal(voltage, other_voltage)
    assert np.abs(run.weights - other_run.weights).max() < 1e-10
    assert run.accuracy == other_run.accuracy
    assert np.abs(maps.weights - other_maps.weights).max() < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize(
    "compiler", ["aarch64-linux-gnu-g++", "clang++ --target=aarch64-linux-gnu"]
)
def test_builds_for_arm(compiler, tmp_path):
    require("aarch64-linux-gnu-g++")
    require(compiler.split()[0])
    network = Kernel(RECIPE, 784, "float32", learning=True)
    for source in (generate(get_model("alif").dynamics)[1], network.source):
        command = [*compiler.split(), *FLAGS, "-x", "c++", "-", "-o", tmp_path / "kernel.so"]
        built = subprocess.run(command, input=source, text=True, capture_output=True)
        assert (built.returncode, built.stderr) == (0, "")
