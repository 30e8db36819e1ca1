"""Brian2's own objects, as a user passes them to a model, in the plain form that a model keeps."""

from collections.abc import Mapping
from typing import Any

from brian2 import Equations, Function, Quantity, TimedArray

from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.base.quantities import seconds
from brianmodels.equations.language.definitions import as_text, definitions_in
from brianmodels.equations.language.expressions import statement_lines
from brianmodels.equations.language.parameters import frozen_values
from brianmodels.equations.language.timed_arrays import TimedValues
from brianmodels.equations.specification import Specification
from brianmodels.equations.statements import SLOTS, Regular

_STRINGS = ("name", "equations", "threshold", "reset", "update", "on_input", "input")


def plain_fields(model: Specification) -> dict[str, Any]:
    """The fields that may be given in several forms, each in its one standard form."""
    fields: dict[str, Any] = {part: _text(part, getattr(model, part)) for part in _STRINGS}
    numbers, arrays = split_parameters({**model.timed_arrays, **model.parameters})
    regularly = [model.regularly] if isinstance(model.regularly, str) else model.regularly
    observables = [model.observables] if isinstance(model.observables, str) else model.observables
    return fields | {
        "parameters": frozen_values(numbers),
        "timed_arrays": arrays,
        "initial": frozen_values(model.initial, strings=True),
        "regularly": tuple(_regular(entry) for entry in regularly),
        "observables": tuple(observables),
    }


def _text(part: str, value: object) -> str:
    if part == "equations" and isinstance(value, Equations):
        return as_text(definitions_in(value).values())
    if value is None and part == "equations":
        raise BrianModelsError(
            'A model needs its equations, as in Model(equations="dv/dt = (R*I - v)/tau : volt"). '
            "Its first argument is its name."
        )
    if value is None and part != "name":
        return ""
    if not isinstance(value, str):
        raise BrianModelsError(f"A model's {part} must be a string.")
    return value


def split_parameters(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, TimedValues]]:
    """The numbers among these values, and the timed arrays."""
    numbers, arrays = {}, {}
    for name, value in values.items():
        if isinstance(value, TimedArray | TimedValues):
            arrays[name] = TimedValues.of(value)
        elif isinstance(value, Function) or callable(value):
            raise BrianModelsError(
                f"{name} is a Python function, which a model cannot call. Write its formula into "
                "the equations, or if it depends on time alone, pass its values as a TimedArray."
            )
        else:
            numbers[name] = value
    return numbers, arrays


def _regular(entry: Any) -> Regular:
    parts = [entry] if isinstance(entry, str) else entry
    if not isinstance(parts, tuple | list) or not 1 <= len(parts) <= len(Regular._fields):
        raise BrianModelsError(
            f"Each of `regularly` must be a string, or (code, when, period), not {entry!r}."
        )
    code, when, period = Regular(*parts)
    if when not in SLOTS:
        raise unknown("place in a step", when, SLOTS)
    if isinstance(period, Quantity) or (period is not None and period <= 0):
        period = seconds(period, "The period of regular code")
    return Regular("\n".join(statement_lines(_text("regular code", code))), when, period)
