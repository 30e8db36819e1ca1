"""The source avoids what works on Linux, or with one release of Brian2, and fails elsewhere."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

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


def test_no_message_has_one_shells_quotes():
    for package in PACKAGES:
        for path in (ROOT / package).rglob("*.py"):
            assert not re.search(r"pip install '|shlex\.join", path.read_text("utf-8")), path
