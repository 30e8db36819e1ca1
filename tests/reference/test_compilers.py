"""Every kind of kernel on other compilers, vector widths and systems."""

import platform
import shutil
import sys
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from brianmodels.base.files import cache_folder
from brianmodels.base.shell import as_typed
from brianmodels.codegen import compiler as choosing
from brianmodels.codegen.libraries import library
from brianmodels.codegen.toolchain import identify, run_on
from tests.reference.every_kernel import RUNS

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
ZIG = [sys.executable, "-m", "ziglang", "c++"]
# Each is a command, and a macro that it must define.
FOR_X86 = {
    "gcc-sse2": (["g++", "-march=x86-64"], "__SSE2__"),
    "gcc-avx2": (["g++", "-march=haswell"], "__AVX2__"),
    "gcc-avx512": (["g++", "-march=skylake-avx512"], "__AVX512F__"),
    "zig-sse2": ([*ZIG, "-mcpu=x86_64"], "__SSE2__"),
    "zig-avx2": ([*ZIG, "-mcpu=haswell"], "__AVX2__"),
    "zig-avx512": ([*ZIG, "-mcpu=skylake_avx512"], "__AVX512F__"),
}
FOR_HERE = {"system-clang": (["clang++"], "__clang__")}
FOR_ELSEWHERE = {
    "zig-windows": ([*ZIG, "-target", "x86_64-windows-gnu", "-mcpu=haswell"], "_WIN64"),
    "zig-macos-arm64": ([*ZIG, "-target", "aarch64-macos", "-mcpu=apple_m1"], "__APPLE__"),
    "zig-linux-arm64": ([*ZIG, "-target", "aarch64-linux-gnu", "-mcpu=baseline"], "__aarch64__"),
    "gcc-linux-arm64": (["aarch64-linux-gnu-g++"], "__aarch64__"),
    "gcc-windows": (["x86_64-w64-mingw32-g++", "-march=haswell"], "_WIN64"),
}
COMPILERS = FOR_X86 | FOR_HERE | FOR_ELSEWHERE
# How far results may differ, as a share of the largest. Only some processors have a fused
# multiply-add, and sums over a pack depend on its width.
TOLERANCES = {np.dtype("float64"): 1e-9, np.dtype("float32"): 1e-3}


@pytest.fixture(autouse=True)
def zigs_cache_among_ours(monkeypatch):
    monkeypatch.setenv("ZIG_GLOBAL_CACHE_DIR", str(cache_folder("zig")))


def compiler_named(name):
    command, macro = COMPILERS[name]
    if not (find_spec("ziglang") if name.startswith("zig") else shutil.which(command[0])):
        pytest.skip(f"{name} is not installed")
    if name in FOR_X86 and platform.machine().lower() not in ("x86_64", "amd64"):
        pytest.skip("this is not an x86 processor")
    compiler = identify(command)
    assert compiler.defines(macro)
    return compiler


def runs_here(name):
    return name not in FOR_ELSEWHERE and choosing.find_compiler().defines(COMPILERS[name][1])


@contextmanager
def kernels_noted():
    kernels = set()

    def noting(source, flags, compiler, folder):
        if folder.name == "kernels":
            kernels.add((source, flags))
        return library(source, flags, compiler, folder)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choosing, "library", noting)
        yield kernels


@pytest.fixture(scope="module")
def usual():
    """The usual compiler's results, which other tests compare with Brian2's, and its kernels."""
    with kernels_noted() as kernels:
        return {run: run() for run in RUNS}, kernels


def test_the_runs_use_every_template(usual):
    pytest.importorskip("torch")
    results, kernels = usual
    assert all(np.isfinite(each).all() and each.any() for run in RUNS for each in results[run])
    for package in ("brianmodels", "protocols"):
        for template in (ROOT / package).rglob("*.cpp"):
            own = [line for line in template.read_text().splitlines() if line.count("{") < 2]
            longest = max((line for line in own if "{%" not in line), key=len)
            is_used = any(longest in source for source, _ in kernels)
            assert is_used or template.name == "probe.cpp", template


@pytest.mark.parametrize("name", FOR_X86 | FOR_HERE)
def test_every_kernel_gives_the_same_results(name, usual, monkeypatch):
    compiler_named(name)
    if name in FOR_X86 and not runs_here(name):
        pytest.skip(f"this processor lacks {COMPILERS[name][1]}, so these kernels are only built")
    monkeypatch.setenv("CXX", as_typed(*COMPILERS[name][0]))
    results, kernels = usual
    with kernels_noted() as loaded:
        for run in RUNS:
            for found, expected in zip(run(), results[run], strict=True):
                allowed = TOLERANCES.get(expected.dtype, 0) * np.abs(expected).max()
                np.testing.assert_allclose(found, expected, 0, allowed, err_msg=run.__name__)
    assert loaded == kernels


@pytest.mark.parametrize("name", ["gcc-avx512", "zig-avx512", *FOR_ELSEWHERE])
def test_every_kernel_builds(name, usual, tmp_path):
    compiler = compiler_named(name)
    if runs_here(name):
        pytest.skip("these kernels are built and run by another test")
    command = [*compiler.command, *compiler.flags, "-o", str(tmp_path / f"kernel{compiler.suffix}")]
    if compiler.defines("__linux__"):
        command.append("-Wl,-z,defs")  # elsewhere, a missing function is an error anyway
    for source, flags in usual[1]:
        built = run_on([*command, *flags], source)
        assert (built.returncode, built.stderr) == (0, "")
