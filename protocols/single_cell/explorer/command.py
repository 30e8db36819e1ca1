"""`brianmodels explore`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import protocols
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import check_writable, refuse_existing
from brianmodels.base.shell import as_typed
from brianmodels.cli.options import (
    Assignments,
    Backend,
    Dt,
    Json,
    ModelName,
    Overwrite,
    Preset,
    Seed,
    text,
)
from brianmodels.cli.parsing import chosen_model, given, listed, quantities, quantity
from brianmodels.cli.results import report
from protocols.single_cell.commands.stimuli import Amplitude, Duration

Ranges = Annotated[
    list[str] | None,
    typer.Option(
        "--range", metavar="NAME=LOW:HIGH", help="A slider's ends, as in b=0pA:1nA. Repeatable."
    ),
]


def explore(
    model: ModelName,
    amplitude: Amplitude = None,
    duration: Duration = "500ms",
    parameters: Annotated[str | None, text("Sliders only for these, as in a,b,tau_w.")] = None,
    ranges: Ranges = None,
    preset: Preset = None,
    assignments: Assignments = None,
    dt: Dt = None,
    backend: Backend = "fused",
    seed: Seed = 0,
    out: Annotated[Path | None, typer.Option(help="Save to this .toml file on closing.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Move a model's parameters with sliders, and watch it respond.

    Closing the window prints the command that gives the chosen values.

    Example: brianmodels explore adex --preset adapting
    """
    from brianmodels.notation.model_file import check_model_file_name

    if out:
        check_model_file_name(out)
        check_writable(out)
        if not overwrite:
            refuse_existing(out)
    explorer = protocols.explore(
        chosen_model(model, preset, assignments),
        parameters=listed(parameters, "--parameters") if parameters else None,
        ranges=dict(map(_range, ranges or [])),
        backend=backend,
        seed=seed,
        **quantities(amplitude=amplitude, duration=duration, dt=dt),
    )
    words = ["brianmodels", "step", model]
    for flag, value in given(preset=preset, duration=duration, dt=dt, seed=seed or None).items():
        words += [f"--{flag}", str(value)]
    # A later --set of the same name wins.
    words += [word for assignment in assignments or [] for word in ("--set", assignment)]
    command = f"{as_typed(*words)} {explorer.flags}"
    if out:
        explorer.model.save(out, overwrite=overwrite)
    content = {"command": command, "flags": explorer.flags, "file": out and str(out)}
    report(as_json, content, command, *([f"Saved {out}"] if out else []))


def _range(typed: str) -> tuple[str, tuple[Any, Any]]:
    name, _, ends = typed.partition("=")
    if ends.count(":") != 1:
        raise BrianModelsError(f"--range takes NAME=LOW:HIGH, as in b=0pA:1nA, not {typed!r}.")
    low, high = (quantity(end, "--range") for end in ends.split(":"))
    return name.strip(), (low, high)
