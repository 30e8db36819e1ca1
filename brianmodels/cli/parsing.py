"""Reading what was typed: quantities, lists, ranges, assignments and models."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.base.files import user_path

if TYPE_CHECKING:
    from brian2 import Quantity

    from brianmodels.model import Model

MAX_POINTS = 100_000
MAX_IN_RANGE = 1_000_000
_SWITCHES = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def given(**options: Any) -> dict[str, Any]:
    """The options that are not None, so that the library supplies the others' defaults."""
    return {name: value for name, value in options.items() if value is not None}


def quantity(typed: str, flag: str) -> "Quantity":
    """A number with its unit, as in 500pA."""
    from brianmodels.base.quantities import parse_quantity

    return parse_quantity(typed, flag)


def quantities(**texts: str | None) -> dict[str, Any]:
    """The options that were given, with their units. Each is named as its flag is."""
    return {n: quantity(typed, f"--{n.replace('_', '-')}") for n, typed in given(**texts).items()}


def listed(typed: str, flag: str, kind: type = str) -> list[Any]:
    """The words or numbers between commas."""
    try:
        return [kind(part.strip()) for part in typed.split(",")]
    except ValueError as error:
        what = "whole numbers" if kind is int else "numbers"
        raise BrianModelsError(f"{flag} takes {what} with commas, not {typed!r}.") from error


def listed_quantities(typed: str, flag: str) -> "Quantity":
    """A row of values of one kind, as in 10ms,1s."""
    return _in_one_unit([quantity(part, flag) for part in listed(typed, flag)], flag)


def _in_one_unit(values: list[Any], flags: str) -> "Quantity":
    """A bare zero takes the unit of the others."""
    from brian2 import Quantity, get_dimensions

    units = {get_dimensions(v) for v in values if not (isinstance(v, int | float) and v == 0)}
    if len(units) > 1:
        raise BrianModelsError(f"Each value of {flags} needs its unit, and all of one kind.")
    return Quantity([float(value) for value in values], dim=units.pop() if units else None)


def evenly_spaced(low: "Quantity", high: "Quantity", points: int, log: bool = False) -> "Quantity":
    """The values that --from, --to, --points and --log ask for."""
    import numpy as np
    from brian2 import Quantity, get_dimensions

    dimensions = get_dimensions(_in_one_unit([low, high], "--from and --to"))
    if log and not float(low) * float(high) > 0:
        raise BrianModelsError("With --log, --from and --to must have one sign and not be zero.")
    points = whole_number("--points", points, 1, MAX_POINTS)
    spacing = np.geomspace if log else np.linspace
    return Quantity(spacing(float(low), float(high), points), dim=dimensions)


def numbers_and_ranges(typed: str | None, flag: str) -> list[int] | None:
    """Every whole number in a list such as 3,5-8."""
    if typed is None:
        return None
    numbers: list[int] = []
    for part in listed(typed, flag):
        match = re.fullmatch(r"(\d{1,9})\s*(?:-\s*(\d{1,9}))?", part)
        if not match or not int(match[1]) <= int(match[2] or match[1]) <= MAX_IN_RANGE:
            raise BrianModelsError(f"{flag} takes numbers and ranges, as in 3,5-8, not {typed!r}.")
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return numbers


def time_span(typed: str | None, flag: str) -> "tuple[Quantity, Quantity] | None":
    """The two ends of a span such as 0s:10s."""
    from brian2 import second

    if typed is None:
        return None
    if typed.count(":") != 1:
        raise BrianModelsError(f"{flag} takes START:STOP, as in 0s:10s, not {typed!r}.")
    start, stop = (quantity(part, flag) for part in typed.split(":"))
    return (0 * second if float(start) == 0 else start), stop


def parse_assignments(
    assignments: list[str] | None, words: Collection[str] = (), flag: str = "--set"
) -> dict[str, Any]:
    """The value that each --set NAME=VALUE gives to its name. The names in `words` take text."""
    values: dict[str, Any] = {}
    for assignment in assignments or []:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not (name and equals):
            raise BrianModelsError(
                f"{flag} takes NAME=VALUE, as in tau_m=20ms, not {assignment!r}."
            )
        if name in words:
            values[name] = value
            continue
        switch = _SWITCHES.get(value.lower())
        values[name] = quantity(value, name) if switch is None else switch
    return values


def varied_values(
    assignments: list[str] | None, words: Collection[str] = ()
) -> dict[str, list[Any]]:
    """The values that each --vary NAME=A,B gives to its name."""
    varied: dict[str, list[Any]] = {}
    for assignment in assignments or []:
        name, equals, values = assignment.partition("=")
        if not equals:
            raise BrianModelsError(f"--vary takes NAME=A,B as in dt=0.5ms,1ms, not {assignment!r}.")
        for value in listed(values, "--vary"):
            varied.setdefault(name.strip(), []).extend(
                parse_assignments([f"{name}={value}"], words).values()
            )
    return varied


def names_a_file(name: str) -> bool:
    """A model's name has no dot or slash, so a stray file called `lif` hides nothing."""
    return "." in name or Path(name).name != name


def name_and_preset(typed: str) -> tuple[str, str]:
    """The parts of NAME:PRESET. A file's path may hold a colon of its own, as after a drive."""
    name, colon, preset = typed.rpartition(":")
    if not colon or names_a_file(preset) or (names_a_file(typed) and Path(typed).exists()):
        return typed, ""
    return name, preset


def chosen_model(
    name: str,
    preset: str | None = None,
    assignments: list[str] | None = None,
    method: str | None = None,
) -> "Model":
    """A catalogue model, a model file or a saved fit, as NAME or NAME:PRESET.

    `--set` gives a catalogue model's options as well as its parameters.
    """
    model = _named_model(name, preset, parse_assignments(assignments))
    return replace(model, **given(method=method)) if method else model


def _named_model(name: str, preset: str | None, values: dict[str, Any]) -> "Model":
    from brianmodels.catalogue import get_model, model_options
    from brianmodels.notation.model_file import is_model_file
    from brianmodels.storage.records import read_fit

    name, own_preset = name_and_preset(name)
    preset = own_preset or preset
    if is_model_file(name):
        return get_model(name, preset).with_parameters(**values)
    if names_a_file(name):
        model = read_fit(user_path(name))["model"]
        return (model.with_preset(preset) if preset else model).with_parameters(**values)
    options = {option: values.pop(option) for option in model_options(name) if option in values}
    for option, value in options.items():
        if isinstance(value, float) and value.is_integer():
            options[option] = int(value)
    return get_model(name, preset, **options).with_parameters(**values)
