import json
import subprocess
import sys

import pytest

from brianmodels.base.shell import as_typed, install_command


def test_this_systems_shell_gives_back_the_words(tmp_path):
    words = [r"runs\first", r"C:\José's work\run 1", "a&b", "b=0pA:1nA", ".[torch]", "tonic>=1.7"]
    (tmp_path / "echo.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    line = as_typed(sys.executable, "echo.py", *words)
    assert json.loads(subprocess.check_output(line, shell=True, cwd=tmp_path)) == words


@pytest.mark.parametrize(
    ("platform", "folder", "extra"),
    [("linux", "'my runs'", "'.[torch]'"), ("win32", '"my runs"', '".[torch]"')],
)
def test_each_system_has_its_own_quotes(monkeypatch, platform, folder, extra):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        lines = as_typed("--out", "my runs"), install_command("torch")
    assert lines == (f"--out {folder}", f"pip install {extra}")
