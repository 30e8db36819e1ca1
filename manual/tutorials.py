"""Run the tutorials, and rewrite their printed output, their pictures and their notebooks.

Run as: python -m manual.tutorials
"""

import argparse
import base64
import os
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from nbclient import NotebookClient
from nbformat import v4
from traitlets.config import Config

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import atomic_path
from manual.links import ROOT
from manual.notebooks import as_notebook, notebook_text, pictures_named, with_printed

FOLDER = ROOT / "docs/tutorials"
TUTORIALS = {page.stem: page for page in sorted(FOLDER.glob("*.md")) if page.stem != "README"}


class Outcome(NamedTuple):
    """A tutorial's page with this run's output, its pictures by file name, and any warnings."""

    markdown: str
    pictures: dict[str, bytes]
    warnings: str


def _stream(cell: Any, name: str) -> str:
    return "".join(output.text for output in cell.outputs if output.get("name") == name)


def _pictures(cell: Any, names: list[str]) -> dict[str, bytes]:
    shown = [output.data for output in cell.outputs if "data" in output]
    drawn = [base64.b64decode(data["image/png"]) for data in shown if "image/png" in data]
    if len(drawn) < len(shown):
        raise BrianModelsError(f"Print this code's last value, or do not show it:\n{cell.source}")
    if len(drawn) != len(names):
        raise BrianModelsError(
            f"The page shows {len(names)} pictures below this code, which draws {len(drawn)}:\n"
            f"{cell.source}"
        )
    return dict(zip(names, drawn, strict=True))


def _without_a_port(folder: str) -> Config:
    """The kernel warns when it listens on TCP, but on Windows it has no other way."""
    if os.name == "nt":
        return Config()
    return Config({"KernelManager": {"transport": "ipc", "ip": f"{folder}/kernel"}})


def run_tutorial(markdown: str, then: str = "") -> Outcome:
    """Run a tutorial's notebook in an empty folder, and `then` more code in the same kernel."""
    notebook = as_notebook(markdown)
    steps = [cell for cell in notebook.cells if cell.cell_type == "code"]
    notebook.cells.append(v4.new_code_cell(then))
    with tempfile.TemporaryDirectory() as folder:
        # Neither the user's IPython settings nor their choice of back end may change the pictures.
        settings = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
        client = NotebookClient(notebook, config=_without_a_port(folder))
        client.execute(cwd=folder, env=settings | {"IPYTHONDIR": folder})
    pictures: dict[str, bytes] = {}
    for cell, names in zip(steps, pictures_named(markdown), strict=True):
        pictures |= _pictures(cell, names)
    return Outcome(
        with_printed(markdown, [_stream(cell, "stdout") for cell in steps]),
        pictures,
        "".join(_stream(cell, "stderr") for cell in steps),
    )


def _write(path: Path, content: bytes) -> None:
    with atomic_path(path) as partial:
        partial.write_bytes(content)


def update(page: Path, run: bool = True) -> None:
    """Rewrite a tutorial's notebook, and with `run` its output and its pictures too."""
    if run:
        outcome = run_tutorial(page.read_text("utf-8"))
        print(outcome.warnings, end="", file=sys.stderr)
        _write(page, outcome.markdown.encode())
        for name, picture in outcome.pictures.items():
            _write(page.parent / name, picture)
    _write(page.with_suffix(".ipynb"), notebook_text(page.read_text("utf-8")).encode())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TUTORIALS, default=list(TUTORIALS))
    parser.add_argument("--no-run", action="store_true", help="only the prose has changed")
    arguments = parser.parse_args()
    for name in arguments.only:
        print(name, flush=True)
        update(TUTORIALS[name], run=not arguments.no_run)
