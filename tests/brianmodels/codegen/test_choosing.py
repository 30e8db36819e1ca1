"""Which compiler is chosen, and what is said when there is none."""

import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from brian2 import pA

from brianmodels import BrianModelsError, UnsupportedError, get_model, simulate
from brianmodels.base.shell import install_command
from brianmodels.codegen import compiler as choosing
from brianmodels.codegen.compiler import find_compiler, system_compiler
from protocols.mnist import get_recipe, train

CURRENT = np.full(500, 500) * pA
needs_a_shell = pytest.mark.skipif(sys.platform == "win32", reason="its compiler is a script")


@pytest.fixture
def bare_path(tmp_path, monkeypatch):
    """A PATH of one empty folder. `add` puts a script there, which can run the usual compiler."""
    usual = subprocess.list2cmdline(find_compiler().command)
    start = f"#!/bin/sh\nPATH='{os.environ['PATH']}'\n"
    folder = tmp_path / "Program Files"
    folder.mkdir()
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setenv("ZIG_GLOBAL_CACHE_DIR", str(tmp_path / "zig"))

    def add(name, first=""):
        (folder / name).write_text(f'{start}{first}\nexec {usual} "$@"\n')
        (folder / name).chmod(0o755)
        return str(folder / name)

    return add


@pytest.fixture
def no_compiler(bare_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ziglang", None)


@needs_a_shell
def test_the_systems_compiler_comes_before_zig(bare_path):
    working = bare_path("clang++")
    assert find_compiler().command[0] == working


@needs_a_shell
@pytest.mark.parametrize(
    "fault",
    [
        "exit 1",
        'case "$*" in *-shared*) exit 1;; esac',
        'while case "$*" in *-o\\ *) true;; *) false;; esac; do\n'
        '  if [ "$1" = -o ]; then echo "for another processor" > "$2"; exit; fi; shift\ndone',
    ],
    ids=["stub", "no linker", "wrong processor"],
)
def test_a_broken_compiler_gives_way_to_zig(fault, bare_path):
    pytest.importorskip("ziglang")
    bare_path("c++", fault)
    assert system_compiler() is None
    assert find_compiler().is_zig


def test_apples_stub_is_not_run_without_xcodes_tools(bare_path, monkeypatch):
    commands = []

    def failing(command, **_):
        commands.append(command[0])
        return SimpleNamespace(returncode=2)

    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(shutil, "which", lambda name, path: f"/usr/bin/{name}")
    monkeypatch.setattr(subprocess, "run", failing)
    assert system_compiler() is None
    assert set(commands) == {"/usr/bin/xcode-select"}


def test_cxx_is_never_replaced_and_the_message_says_so(monkeypatch):
    monkeypatch.setenv("CXX", "absent++")
    with pytest.raises(BrianModelsError, match=r"CXX is set to absent\+\+.*unset it"):
        simulate(get_model("lif"), CURRENT, backend="fixed")


@needs_a_shell
@pytest.mark.parametrize("form", ["{}", "'{}' -DMINE"])
def test_cxx_may_hold_spaces(form, bare_path, monkeypatch):
    mine = bare_path("mine")
    monkeypatch.setenv("CXX", form.format(mine))
    assert find_compiler().command[0] == mine


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (r"C:\Users\O'Neil\g++.exe -IC:\C#", [r"C:\Users\O'Neil\g++.exe", r"-IC:\C#"]),
        (r'"C:\Program Files\zig.exe" c++', [r"C:\Program Files\zig.exe", "c++"]),
    ],
)
def test_cxx_keeps_its_backslashes_on_windows(command, words, monkeypatch):
    monkeypatch.setattr(choosing, "sys", SimpleNamespace(platform="win32"))
    assert choosing._words(command) == words


def test_cxx_with_an_open_quote_is_named(monkeypatch):
    monkeypatch.setenv("CXX", '"g++')
    with pytest.raises(BrianModelsError, match="CXX is set to"):
        find_compiler()


def test_errors_name_the_command_that_brings_a_compiler(no_compiler, small):
    with pytest.raises(BrianModelsError) as fixed:
        simulate(get_model("lif"), CURRENT, backend="fixed")
    with pytest.warns(RuntimeWarning), pytest.raises(UnsupportedError) as convolutional:
        train(get_recipe("convolutional", neurons=10), small, images=1)
    for error in (fixed, convolutional):
        assert str(error.value).endswith(install_command("compiler"))


@pytest.mark.slow
def test_layers_warn_once_and_name_the_command(no_compiler):
    torch = pytest.importorskip("torch")
    from brianmodels.gradient import SpikingLayer
    from brianmodels.gradient.loops.native import _warn_of_no_compiler

    _warn_of_no_compiler.cache_clear()
    layer = SpikingLayer(get_model("lsnn"), 3)
    with pytest.warns(RuntimeWarning) as caught:
        layer(torch.ones(1, 5, 3))
        layer(torch.ones(1, 5, 3))
    [warning] = caught
    assert str(warning.message).endswith(install_command("compiler"))


@needs_a_shell
def test_brians_own_targets_do_not_take_zig_for_their_compiler(bare_path):
    with pytest.warns(RuntimeWarning, match="needs the system's own compiler"):
        assert simulate(get_model("lif"), CURRENT, backend="cython").backend == "numpy"


@pytest.mark.slow
def test_from_a_cold_start_zig_runs_a_step_and_builds_no_runtime_library(bare_path, tmp_path):
    pytest.importorskip("ziglang")
    cold = os.environ | {"BRIANMODELS_CACHE": str(tmp_path / "ours")}
    command = [sys.executable, "-m", "brianmodels", "step", "adex"]
    ran = subprocess.run(command, env=cold, capture_output=True, text=True)
    assert ran.stderr.splitlines()[:2] == ["Compiling C++: 0 of 1", "Compiling C++: 1 of 1"]
    assert ran.returncode == 0
    assert len(list(tmp_path.glob("ours/kernels/*"))) == 1
    built = {path.stem for path in tmp_path.glob("zig/o/*/*")}
    assert built and not any(part in name for name in built for part in ("c++", "mingw"))
