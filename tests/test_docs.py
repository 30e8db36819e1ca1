import importlib
import re
import shlex
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest
from brian2 import ms
from typer.main import get_command

from brianmodels import get_model
from brianmodels.backends.brian.devices import isolated
from brianmodels.catalogue.registry import BUILDERS
from brianmodels.cli.help_page import example_of
from brianmodels.cli.main import build_app
from figures.reference import stale_files

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = [page for page in PAGES if page.parent.name != "models"]  # those are generated
PUBLIC = ["brianmodels", "protocols", "protocols.mnist", "allen_fits", "figures"]
if find_spec("torch"):
    PUBLIC += ["brianmodels.gradient", "protocols.tasks"]
ROOT_COMMAND = get_command(build_app())


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def has_examples(page):
    """The tutorials are run as notebooks, in manual/test_tutorials.py."""
    return page.parent.name != "tutorials" and blocks(page, "python")


def commands(page, language="sh"):
    lines = "".join(blocks(page, language)).replace("\\\n", " ").splitlines()
    return [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("brianmodels ")
    ]


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if has_examples(p)], ids=name_of)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    if page.name in ("gradient.md", "tasks.md", "memory-tasks.md"):
        pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    with isolated():
        exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=name_of)
def test_commands_run(page, cli):
    for arguments in commands(page):
        would_download = "train" in arguments and "--data" not in arguments
        outcome = cli(*arguments, *["--data", "sample"] * would_download)
        assert outcome.status == 0, outcome.err


def mistake_in(arguments, *, whole=True):
    """What the command line would say of these arguments. No command runs."""
    command, rest = ROOT_COMMAND, list(arguments)
    while rest and rest[0] in getattr(command, "commands", {}):
        command = command.commands[rest.pop(0)]
    rest = [word for word in rest if word not in ("--help", "--version")]
    if hasattr(command, "commands"):
        return f"No such command: {rest}" if rest or (whole and "--help" not in arguments) else None
    try:
        command.make_context(command.name, rest)
    except Exception as error:  # Typer does not export the class of its usage errors
        if whole or type(error).__name__ != "MissingParameter":
            return error.format_message()
    return None


def leaves(command=ROOT_COMMAND, words=()):
    if not hasattr(command, "commands"):
        return {" ".join(words): command}
    inner = (leaves(each, (*words, name)) for name, each in command.commands.items())
    return {name: leaf for found in inner for name, leaf in found.items()}


@pytest.mark.parametrize(
    "typed",
    ["stop lif", "mnist trian", "mnist", "step", "step lif --ampl 1nA", "step lif --seed x"],
)
def test_a_wrong_command_is_noticed(typed):
    assert mistake_in(typed.split())


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_commands_that_are_only_shown_have_real_flags(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    quoted = [shlex.split(typed) for typed in re.findall(r"`brianmodels\s([^`]+)`", prose)]
    found = {shlex.join(words): mistake_in(words) for words in commands(page, "text")}
    found |= {shlex.join(words): mistake_in(words, whole=False) for words in quoted}
    assert {typed: mistake for typed, mistake in found.items() if mistake} == {}


@pytest.mark.parametrize("name", leaves())
def test_each_command_shows_an_example_that_parses(name, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    example = example_of(leaves()[name])
    assert f"{example} ".startswith(f"brianmodels {name} ")
    assert mistake_in(shlex.split(example)[1:]) is None
    assert example in cli(*name.split(), "--help").out
    listing = cli(*name.split()[:-1], "--help").out
    assert example in listing
    assert max(map(len, listing.splitlines())) <= 80


def test_the_model_reference_is_current():
    assert stale_files(ROOT / "docs/reference/models") == [], "run `make reference`"


def test_a_stale_reference_is_noticed(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs/reference/models", tmp_path, dirs_exist_ok=True)
    (tmp_path / "gone.md").touch()
    (tmp_path / "hh.png").unlink()
    changed = get_model("qif").with_parameters(tau_m=11 * ms)
    monkeypatch.setitem(BUILDERS, "qif", lambda: changed)
    assert stale_files(tmp_path) == ["gone.md", "hh.png", "qif.md", "qif.png"]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("package", PUBLIC)
def test_public_names_exist_and_are_listed(package):
    module = importlib.import_module(package)
    page = (ROOT / "docs/development.md").read_text("utf-8")
    [row] = re.findall(rf"^\| `{package}` \|.*", page, re.MULTILINE)
    for name in module.__all__:
        assert getattr(module, name).__name__ == name
        assert f"`{name}`" in row
