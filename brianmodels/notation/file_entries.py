"""How each field of a model is written in its file, and how it is read back."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from brian2 import Quantity, TimedArray, get_dimensions, second
from brian2.units.fundamentalunits import DIMENSIONLESS

from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.base.quantities import as_quantity, parse_quantity, seconds
from brianmodels.equations.language.expressions import tree
from brianmodels.equations.language.timed_arrays import TimedValues
from brianmodels.equations.statements import Regular
from brianmodels.notation.quantity_text import exact_numbers, exact_text
from brianmodels.notation.toml_text import Section

_LONGEST_QUOTED = 60


class Kind(NamedTuple):
    """`write` gives an entry for TOML. `read` takes one, with its key for messages."""

    write: Callable[[Any], Any]
    read: Callable[[Any, str], Any]


def _expect(entry: Any, kind: Any, key: str, wanted: str) -> Any:
    if not isinstance(entry, kind):
        raise BrianModelsError(f"{key} must be {wanted}, not {repr(entry)[:_LONGEST_QUOTED]}.")
    return entry


def _table(entry: Any, key: str, needed: Collection[str], optional: Collection[str]) -> Any:
    known = [*needed, *optional]
    for name in _expect(entry, dict, key, f"a table with the keys {', '.join(known)}"):
        if name not in known:
            raise unknown(f"key in {key}", name, known)
    if missing := [name for name in needed if name not in entry]:
        raise BrianModelsError(f"{key} lacks its {missing[0]}.")
    return entry


def _read_text(entry: Any, key: str) -> str:
    return _expect(entry, str, key, "text in quotes")


def _write_code(code: str) -> str:
    """Without its indentation in Python. A block's closing quotes get their own line."""
    lines = [line.strip() for line in code.strip().split("\n")]
    return "\n".join(lines) + ("\n" if len(lines) > 1 else "")


def _write_array(values: Any) -> dict[str, Any]:
    numbers, unit = exact_numbers(values)
    return {**({"unit": unit} if unit else {}), "values": numbers.tolist()}


def _write_timed(array: TimedArray | TimedValues) -> Section:
    array = TimedValues.of(array)
    return Section(dt=exact_text(array.dt), **_write_array(array.values))


def _write_value(value: Any) -> Any:
    if isinstance(value, TimedArray | TimedValues):
        return _write_timed(value)
    value = as_quantity(value, "A value to save")
    if value.dim is DIMENSIONLESS:
        return np.asarray(value).tolist()
    return _write_array(value) if value.ndim else exact_text(value)


def _read_array(entry: dict[str, Any], key: str) -> Quantity:
    unit = _read_text(entry.get("unit", ""), f"{key}.unit")
    size = parse_quantity(f"1 {unit.removeprefix('1')}", f"{key}.unit")
    try:
        numbers = np.array(entry["values"])
    except ValueError as error:
        raise BrianModelsError(f"The rows of {key}.values differ in length.") from error
    if numbers.dtype.kind not in "bif":
        raise BrianModelsError(f"{key}.values must hold plain numbers. Their unit goes in unit.")
    return as_quantity(Quantity(numbers * float(size), dim=get_dimensions(size)), key)


def _read_timed(entry: Any, key: str) -> TimedValues:
    _table(entry, key, ["dt", "values"], ["unit"])
    return TimedValues(_read_array(entry, key), _read_time(entry["dt"], f"{key}.dt") * second)


def _read_one(entry: Any, key: str) -> Any:
    _expect(entry, str | int | float, key, 'a number, or a value with its unit such as "10 ms"')
    value = parse_quantity(str(entry), key) if not isinstance(entry, bool) else float(entry)
    if not math.isfinite(float(value)):
        raise BrianModelsError(f"{key} must be finite, not {entry!r}.")
    return value


def _read_time(entry: Any, key: str) -> float:
    return seconds(_read_one(entry, key), key)


def _read_value(entry: Any, key: str) -> Any:
    if isinstance(entry, dict):
        return _read_array(_table(entry, key, ["values"], ["unit"]), key)
    if not isinstance(entry, list):
        return _read_one(entry, key)
    if all(isinstance(item, int | float) for item in entry):
        return _read_array({"values": entry}, key)
    values = [_read_one(item, key) for item in entry]
    if len({get_dimensions(value) for value in values}) > 1:
        raise BrianModelsError(f"Each value of {key} needs its unit, and all of one kind.")
    return Quantity([float(value) for value in values], dim=get_dimensions(values[0]))


def _read_parameter(entry: Any, key: str) -> Any:
    is_timed = isinstance(entry, dict) and "dt" in entry
    return _read_timed(entry, key) if is_timed else _read_value(entry, key)


def _is_formula(text: str) -> bool:
    """Of "10 ms", "10*ms", "E_L" and the faulty "E_L +", all but the first are for Brian2."""
    try:
        tree(text)
    except (SyntaxError, ValueError, RecursionError):
        return not re.match(r"\s*[-+−]?[\d.]", text)
    return True


def _write_value_or_formula(value: Any) -> Any:
    if isinstance(value, str | bool):
        return value
    entry = _write_value(value)
    # "2 /mV" would be read as a formula.
    return _write_array(value) if isinstance(entry, str) and _is_formula(entry) else entry


def _read_value_or_formula(entry: Any, key: str) -> Any:
    is_kept = isinstance(entry, bool) or (isinstance(entry, str) and _is_formula(entry))
    return entry if is_kept else _read_value(entry, key)


def _write_bounds(limits: tuple[Any, Any]) -> dict[str, Any]:
    sides = zip(("min", "max"), limits, strict=True)
    return {side: _write_value(limit) for side, limit in sides if limit is not None}


def _read_bounds(entry: Any, key: str) -> tuple[Any, ...]:
    sides = ("min", "max")
    _table(entry, key, [], sides)
    return tuple(_read_value(entry[s], f"{key}.{s}") if s in entry else None for s in sides)


def _write_regular(regular: Regular) -> dict[str, Any]:
    period = {} if regular.period is None else {"period": exact_text(regular.period * second)}
    return {"code": regular.code, "when": regular.when, **period}


def _read_regular(entry: Any, key: str) -> Regular:
    entry = _table({"code": entry} if isinstance(entry, str) else entry, key, ["code"], _TIMING)
    parts: dict[str, Any] = {}
    for name, item in entry.items():
        parts[name] = (_read_time if name == "period" else _read_text)(item, f"{key}.{name}")
    return Regular(**parts)


def _named(kind: Kind) -> Kind:
    """A section with an entry of this kind for each name."""

    def write(items: Mapping[str, Any]) -> Section:
        return Section({name: kind.write(item) for name, item in items.items()})

    def read(entry: Any, key: str) -> dict[str, Any]:
        _expect(entry, dict, key, f"a section that starts with [{key}]")
        return {name: kind.read(item, f"{key}.{name}") for name, item in entry.items()}

    return Kind(write, read)


def _listed(kind: Kind) -> Kind:
    """A list of entries of this kind. One alone may stand without the brackets."""

    def write(items: Any) -> list[Any]:
        return [kind.write(item) for item in ([items] if isinstance(items, str) else items)]

    def read(entry: Any, key: str) -> tuple[Any, ...]:
        return tuple(kind.read(item, key) for item in (entry if type(entry) is list else [entry]))

    return Kind(write, read)


_TIMING = ("when", "period")
_TEXT = Kind(str, _read_text)
_CODE = Kind(_write_code, lambda entry, key: _read_text(entry, key).strip())
_SWITCH = Kind(bool, lambda entry, key: _expect(entry, bool, key, "true or false"))
_VALUE = Kind(_write_value, _read_value)
_PARAMETER = Kind(_write_value, _read_parameter)
_VALUE_OR_FORMULA = Kind(_write_value_or_formula, _read_value_or_formula)
# Every field of a model, in the order of the file.
KINDS = {
    "name": _TEXT,
    "description": _TEXT,
    "citation": _TEXT,
    "equations": _CODE,
    "update": _CODE,
    "threshold": _CODE,
    "reset": _CODE,
    "refractory": _VALUE_OR_FORMULA,
    "regularly": _listed(Kind(_write_regular, _read_regular)),
    "input": _TEXT,
    "amplitude": _VALUE,
    "on_input": _CODE,
    "weight": _VALUE,
    "method": _TEXT,
    "dt": _VALUE,
    "observables": _listed(_TEXT),
    "adapts": _SWITCH,
    "departures": _listed(_TEXT),
    "parameters": _named(_PARAMETER),
    "initial": _named(_VALUE_OR_FORMULA),
    "bounds": _named(Kind(_write_bounds, _read_bounds)),
    "meanings": _named(_TEXT),
    "presets": _named(_named(_PARAMETER)),
    "preset_amplitudes": _named(_VALUE),
    "timed_arrays": _named(Kind(_write_timed, _read_timed)),
}
