import importlib
import re
import shlex
from pathlib import Path

import pytest

from brianmodels.backends.isolation import isolated

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("brianmodels")
    ]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with isolated():
        exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda p: p.name)
def test_commands_run(page, cli):
    for arguments in commands(page):
        would_download = "train" in arguments and "--data" not in arguments
        outcome = cli(*arguments, *["--data", "sample"] * would_download)
        assert outcome.status == 0, outcome.err


@pytest.mark.parametrize("package", ["brianmodels", "protocols", "protocols.mnist"])
def test_public_names_exist_and_are_listed(package):
    module = importlib.import_module(package)
    page = (ROOT / "docs/development.md").read_text("utf-8")
    [row] = re.findall(rf"^\| `{package}` \|.*", page, re.MULTILINE)
    for name in module.__all__:
        assert getattr(module, name).__name__ == name
        assert f"`{name}`" in row
