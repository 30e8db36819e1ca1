"""The source avoids what works on Linux, or with one release of Brian2, and fails elsewhere."""

import ast
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from brian2 import Hz, PoissonGroup
from brian2.utils.logger import catch_logs

from brianmodels.backends.brian.devices import isolated
from protocols.mnist import brian_network, get_recipe

ROOT = Path(__file__).parents[1]
PACKAGES = ["brianmodels", "protocols", "allen_fits", "figures"]
POSIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"}


@cache
def parsed(package):
    files = (ROOT / package).rglob("*.py")
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_bytes()) for path in files}


def method_calls(name):
    """Each call of a method with this name, with its file and line."""
    return [
        (f"{file}:{node.lineno}", node)
        for package in PACKAGES
        for file, tree in parsed(package).items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and getattr(node.func, "attr", None) == name
    ]


@pytest.mark.parametrize("package", [*PACKAGES, "benchmarks"])
def test_no_module_starts_by_importing_what_windows_lacks(package):
    for file, tree in parsed(package).items():
        for node in tree.body:
            if isinstance(node, ast.Import):
                assert not POSIX_MODULES & {alias.name for alias in node.names}, file
            elif isinstance(node, ast.ImportFrom):
                assert node.module not in POSIX_MODULES, file


@pytest.mark.slow
def test_no_text_is_read_or_written_in_the_systems_encoding():
    assert [place for place, call in method_calls("read_text") if not call.args] == []
    assert [place for place, call in method_calls("write_text") if len(call.args) < 2] == []


@pytest.mark.slow
def test_connect_never_sees_our_local_variables():
    """Brian2 2.11 warns of each one that shares a name with its own, such as `sources`."""
    calls = method_calls("connect")
    assert calls
    assert [place for place, call in calls if "namespace" not in ast.unparse(call)] == []


def test_brian2_finds_no_name_in_conflict_as_a_network_is_built():
    recipe = get_recipe("diehl2015", neurons=2)
    with isolated(), catch_logs() as logged:
        inputs = PoissonGroup(3, 0 * Hz, dt=recipe.dt)
        network = brian_network(recipe, inputs, np.ones((3, 2)))
        network.add(inputs)
        network.run(recipe.dt, namespace={})
    assert len(network["input_synapses"]) == 6
    assert logged == []


def test_no_message_has_one_shells_quotes():
    for package in PACKAGES:
        for path in (ROOT / package).rglob("*.py"):
            assert not re.search(r"pip install '|shlex\.join", path.read_text("utf-8")), path
