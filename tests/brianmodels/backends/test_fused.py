import os
import subprocess
import sys

import numpy as np
import pytest
from brian2 import ms, pA

from brianmodels import Model, get_model, simulate
from brianmodels.backends.fused.population import generate
from brianmodels.base.shell import as_typed
from brianmodels.codegen.compiler import find_compiler

CURRENT = np.full(500, 500) * pA


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    monkeypatch.setenv("BRIANMODELS_CACHE", str(tmp_path))
    return lambda: sorted(tmp_path.glob("kernels/*"))


def count_in_a_new_process():
    code = "from brianmodels import *; from protocols import *; "
    code += "print(len(step_current(get_model('lif')).spike_times))"
    return int(subprocess.check_output([sys.executable, "-c", code]))


def test_values_never_recompile(kernels):
    alif = get_model("alif")
    simulate(alif, CURRENT)
    simulate(alif.with_parameters(tau_m=3 * ms, t_ref=0 * ms), CURRENT, dt=0.5 * ms)
    simulate(alif.with_parameters(tau_m=[3, 4] * ms, t_ref=[1, 2] * ms), CURRENT, record="v")
    assert len(kernels()) == 1


@pytest.mark.slow
def test_the_cache_is_reused_and_mends_itself(kernels):
    expected = count_in_a_new_process()
    [kernel] = kernels()
    written = kernel.stat().st_mtime_ns
    assert count_in_a_new_process() == expected
    assert kernel.stat().st_mtime_ns == written
    os.truncate(kernel, kernel.stat().st_size // 2)
    assert count_in_a_new_process() == expected


@pytest.mark.slow
def test_damaged_statements_are_worked_out_again(kernels, tmp_path):
    expected = count_in_a_new_process()
    files = list(tmp_path.glob("statements/*"))
    assert any("v > v_th" in file.read_text() for file in files)
    for file in files:
        file.write_text(file.read_text().replace("v > v_th", "v < v_th"))
    assert count_in_a_new_process() == expected


def test_another_compiler_gets_its_own_kernel(kernels, monkeypatch):
    simulate(get_model("lif"), CURRENT)
    monkeypatch.setenv("CXX", as_typed(*find_compiler().command, "-DANOTHER"))
    simulate(get_model("lif"), CURRENT)
    assert len(kernels()) == 2


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BRIANMODELS_CACHE", str(tmp_path / "file"))
    assert simulate(get_model("lif"), CURRENT).spike_counts[0] == 7


@pytest.mark.parametrize("backend", ["fused", "cython", "cpp_standalone"])
@pytest.mark.parametrize(("name", "value"), [("PATH", ""), ("CXX", "false"), ("CXX", "absent++")])
def test_without_a_compiler_numpy_runs(backend, name, value, monkeypatch):
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv(name, value)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.warns(RuntimeWarning, match=r"No working C.. compiler.*pip install ..\[compiler]"):
        result = simulate(get_model("lif"), CURRENT, backend=backend)
    assert (result.backend, result.spike_counts[0]) == ("numpy", 7)


def test_none_of_the_users_text_reaches_the_source():
    model = Model(
        name='*/ "zebra',
        equations="dzebra/dt = okapi / ms : 1  # zebra \\",
        threshold="zebra > 1  # */ zebra",
        reset="zebra = 0  # zebra \\",
        parameters={"okapi": 1.25},
    )
    source = generate(model.dynamics)[1]
    assert not any(text in source for text in ("zebra", "okapi", "1.25"))
    with pytest.warns(RuntimeWarning, match="nothing reads its input"):
        assert simulate(model, CURRENT).spike_counts[0] == 500 // 9
