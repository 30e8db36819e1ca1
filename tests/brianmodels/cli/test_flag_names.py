import ast
import json
import re
from contextvars import copy_context
from pathlib import Path

import pytest
from typer.main import get_command

from brianmodels.cli.flag_names import RUNNING_FLAGS, flags_of, with_flags
from brianmodels.cli.main import build_app
from brianmodels.cli.results import report

ROOT = Path(__file__).parents[3]
ROOT_COMMAND = get_command(build_app())


def while_running(typed, function, *arguments):
    context = copy_context()
    context.run(RUNNING_FLAGS.set, flags_of(ROOT_COMMAND, typed.split()))
    return context.run(function, *arguments)


@pytest.mark.parametrize(
    ("typed", "message", "expected"),
    [
        ("step lif", "Pass `overwrite=True`.", "Pass --overwrite."),
        ("bits lif", "Raise `mean=` or `sigma=`.", "Raise --mean or --sigma."),
        ("bits lif", "`bits=[8, 12]`", "--bits 8,12"),
        ("features a.csv", "`sample_dt=0.1*ms`", "--sample-dt 0.1ms"),
        ("features a.csv", '`columns="t,v,i,-"`', "--columns t,v,i,-"),
        ("features a.csv", "`voltage_unit='mV'`", "--voltage-unit mV"),
        ("fit a.csv", "`test=(10*second, 20 * second)`", "--test 10s:20s"),
        ("fit a.csv", "`test=False`", "--test none"),
        ("fi lif", "`high=`", "--to"),
        ("mnist train", '`data="sample"`', "--data sample"),
        ("mnist test train", "`data=` and `resume=True`", "--data and `resume=True`"),
        ("mnist sweep", "`set_point=8`", "--set-points 8"),
        ("train speech", "`download=True`", "--download"),
        ("step lif", "`free=`, `v > 0` and dt=1", "`free=`, `v > 0` and dt=1"),
    ],
)
def test_an_argument_becomes_the_running_commands_flag(typed, message, expected):
    assert while_running(typed, with_flags, message) == expected


def test_messages_within_a_result_name_flags_too(capsys):
    why = "It needs `data=`."
    while_running("figures", report, False, {}, why)
    while_running("figures", report, True, {"skipped": {"a": why}})
    text, as_json = capsys.readouterr().out.splitlines()
    assert text == json.loads(as_json)["skipped"]["a"] == "It needs --data."


def test_errors_name_flags_only_on_the_command_line(cli):
    assert "Raise --mean or --sigma." in cli("bits", "lif", "--mean", "0pA", "--sigma", "0pA").err
    assert with_flags("`mean=`") == "`mean=`"


def all_flags(command):
    if hasattr(command, "commands"):
        return {flag for inner in command.commands.values() for flag in all_flags(inner)}
    return {flag for parameter in command.params for flag in parameter.opts}


def texts_in(node):
    """Each string but the docstrings, with an f-string as one."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value for part in node.values if isinstance(part, ast.Constant))
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts_in(child)


def flags_named_in(source):
    """A quoted command runs from "brianmodels" on, and a string may add one more flag to it."""
    texts = [re.sub(r"brianmodels [^`\n]*", "", text) for text in texts_in(ast.parse(source))]
    messages = [text for text in texts if not re.fullmatch(r" --[a-z-]+( [A-Z]+)?", text)]
    return set(re.findall(r"--[a-z][a-z-]*", " ".join(messages))) & all_flags(ROOT_COMMAND)


def test_the_librarys_messages_name_no_flag():
    assert flags_named_in('say(f"{path} exists. Pass --overwrite.")') == {"--overwrite"}
    assert not flags_named_in('say(f"Run: brianmodels {name} --out {path} --resume")')
    found = {}
    for package in ("brianmodels", "protocols", "allen_fits", "figures"):
        for path in (ROOT / package).rglob("*.py"):
            source = path.read_text("utf-8")
            in_command_folder = path.parent.name in ("cli", "commands")
            is_command = in_command_folder or re.search("import (typer|argparse)", source)
            if not is_command and (flags := flags_named_in(source)):
                found[path.relative_to(ROOT).as_posix()] = flags
    # These two are arguments for nextpnr, which has flags of the same names as ours.
    assert found == {"protocols/hardware/fpga_tools.py": {"--json", "--seed"}}
