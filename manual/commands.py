"""Every command with its example and its flags, as Markdown."""

import re
from collections.abc import Iterator
from typing import Any

from typer.main import get_command

from brianmodels.cli.help_page import JOBS, example_of
from brianmodels.cli.main import build_app
from brianmodels.notation.markdown import escaped, markdown_table


def _prose(text: str) -> str:
    """Help is plain text, in which only backquotes mean what they do in Markdown."""
    parts = re.split(r"(`[^`]+`|(?<![\w-])--[a-z][\w-]*)", " ".join(text.split()))
    for place, part in enumerate(parts):
        if place % 2:
            parts[place] = f"`{part.strip('`')}`"
        else:
            parts[place] = " ".join(map(escaped, part.split(" ")))
    return "".join(parts)


def _flags(command: Any) -> Iterator[list[str]]:
    context = command.make_context(command.name, [], resilient_parsing=True)
    for parameter in command.params:
        if record := parameter.get_help_record(context):
            spelling, meaning = record
            if parameter.param_type_name == "argument":
                spelling = spelling.split()[0].upper()
            meaning = re.sub(r"\s*\[default: (.*)\]$", r" Default: \1.", meaning)
            meaning = re.sub(r"\s*\[required\]$", " Required.", meaning)
            yield [f"`{re.sub(r'<.*>', 'VALUE', spelling)}`", _prose(meaning)]


def _sections(name: str, command: Any) -> Iterator[str]:
    if hasattr(command, "commands"):
        for inner_name, inner in command.commands.items():
            yield from _sections(f"{name} {inner_name}", inner)
        return
    yield f"### `{name}`"
    yield from map(_prose, command.help.partition("Example:")[0].strip().split("\n\n"))
    yield f"```sh\n{example_of(command)}\n```"
    if flags := list(_flags(command)):
        yield markdown_table(["argument", "meaning"], flags)


def commands_page() -> str:
    """The commands, by the jobs under which `brianmodels --help` lists them."""
    root: Any = get_command(build_app())
    jobs = {job: names.split() for job, names in JOBS.items()}
    placed = {name for names in jobs.values() for name in names}
    if others := [name for name in root.commands if name not in placed]:
        jobs["Other commands"] = others
    parts = []
    for job, names in jobs.items():
        parts.append(f"## {job}")
        for name in names:
            parts += _sections(name, root.commands[name])
    return "\n\n".join(parts)
