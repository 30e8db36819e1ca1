"""Flags and output that commands share."""

import json
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from brianmodels.errors import BrianModelsError

BACKEND_HELP = "fused, numpy, cython or cpp_standalone."

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing file.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Set a parameter, as in tau_m=20ms. Repeatable."
    ),
]


def parse_assignments(assignments: list[str] | None) -> dict[str, Any]:
    from brianmodels.quantities import parse_quantity

    values = {}
    for assignment in assignments or []:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not (name and equals):
            raise BrianModelsError(f"--set takes NAME=VALUE, as in tau_m=20ms, not {assignment!r}.")
        values[name] = parse_quantity(value, name)
    return values


def report(as_json: bool, content: Mapping[str, Any], text: str) -> None:
    print(json.dumps(content, allow_nan=False) if as_json else text)
