"""What make.py installs. CI's own `make test`, in a new clone, runs it with the real pip."""

import os
import sys

import pytest

import make


@pytest.fixture
def installed(monkeypatch):
    """The extras that pip is asked for. This Python stands for the environment's."""
    extras = []
    monkeypatch.setattr(make, "python_of", lambda _: sys.executable)
    monkeypatch.setattr(make, "pip_install", lambda _, extra: extras.append(extra))
    return extras


def test_an_extra_is_installed_again_only_once_setup_cfg_has_changed(installed, tmp_path):
    make.install(tmp_path, "test")
    make.install(tmp_path, "test")
    make.install(tmp_path, "")
    assert installed == ["test"]
    os.utime(tmp_path / ".installed-test", (0, 0))
    make.install(tmp_path, "test")
    assert installed == ["test", "test"]


def test_a_compiler_is_installed_where_there_is_none(installed, tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "absent++")
    make.install(tmp_path, "")
    assert installed == ["", "compiler"]


def test_a_failed_command_ends_it_with_that_status():
    with pytest.raises(SystemExit) as ending:
        make.run(sys.executable, "-c", "raise SystemExit(3)")
    assert ending.value.code == 3
