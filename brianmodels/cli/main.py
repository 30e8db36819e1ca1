"""The entry point. Commands come from the `brianmodels.commands` entry points."""

import io
import logging
import os
import re
import sys
import warnings
from contextvars import copy_context
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer
from typer.main import get_command

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.version import __version__
from brianmodels.cli.flag_names import RUNNING_FLAGS, flags_of, with_flags
from brianmodels.cli.help_page import CommandList

USER_MISTAKE = 2  # an exit status
_PACKAGES_FOLDER = Path(__file__).resolve().parents[2]
_SIBLING_PACKAGES = ("protocols", "allen_fits", "figures")
_FAILING_ERROR_MODES = ("strict", "surrogateescape")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"brianmodels {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Spike-frequency adaptation for Brian2.

    Each command lists its flags, as in: brianmodels step --help
    """


def _refuse_hidden_packages() -> None:
    """Their names are common ones, so a user's file may come first. It is not run."""
    for name in _SIBLING_PACKAGES:
        spec = find_spec(name)
        if spec is None:
            raise BrianModelsError(f"The package {name} is missing. Install brianmodels again.")
        found = Path(next(iter(spec.submodule_search_locations or [str(spec.origin)])))
        if found.resolve() != _PACKAGES_FOLDER / name:
            raise BrianModelsError(
                f"{found} hides brianmodels' own package {name}. Rename it, or take "
                f"{found.parent} out of PYTHONPATH."
            )


def _with_home_folder(word: str) -> str:
    """Shells leave `~` as it is in --csv=~/x.csv and between quotes, and Windows' always do."""
    flag = re.match(r"--[\w-]+=", word)
    start = flag.end() if flag else 0
    # A Path would lose the last slash, by which `fit --out` tells a folder from a file.
    return word[:start] + os.path.expanduser(word[start:])  # noqa: PTH111


def build_app() -> typer.Typer:
    """The command line, with every command that is registered."""
    _refuse_hidden_packages()
    app = typer.Typer(
        cls=CommandList,
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for entry in sorted(entry_points(group="brianmodels.commands"), key=lambda entry: entry.name):
        command = entry.load()
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=entry.name, cls=CommandList)
        else:
            app.command(entry.name)(command)
    return app


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {with_flags(str(message))}", file=sys.stderr)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say("Warning", message)


def _allow_any_character() -> None:
    """Windows gives a pipe or a file a code page, which lacks most characters, such as Ω."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in _FAILING_ERROR_MODES:
        sys.stdout.reconfigure(errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    """Run the command that `arguments` name, by default those of the process, and exit."""
    copy_context().run(_run, sys.argv[1:] if arguments is None else arguments)


def _run(arguments: list[str]) -> None:
    # Importing Brian2 would otherwise do this later, and take the warnings over.
    logging.captureWarnings(True)
    _allow_any_character()
    try:
        command = get_command(build_app())
        RUNNING_FLAGS.set(flags_of(command, arguments))
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            command([_with_home_folder(word) for word in arguments], prog_name="brianmodels")
    except (BrianModelsError, OSError, MemoryError) as error:
        _say("Error", str(error) or "There is not enough memory.")
        sys.exit(USER_MISTAKE)
