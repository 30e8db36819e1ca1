"""Named values with units, as models, adaptation mechanisms and rules hold them."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NoReturn, TypeAlias

import numpy as np
from brian2 import Quantity, get_dimensions

from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.base.quantities import as_quantity, format_quantity, with_dimensions
from brianmodels.equations.language.expressions import without_comments

# One value or one for each neuron, with its unit if it has one.
Value: TypeAlias = Quantity | float | np.ndarray
# The lowest and highest value of each parameter. None leaves a side open.
Bounds = Mapping[str, tuple[Value | None, Value | None]]


class FrozenValues(dict[str, Any]):
    """A dict that cannot change, so that one model can be shared. Unlike a proxy, it pickles."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("These values are read-only. Use with_parameters to get a changed copy.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def frozen(value: Any) -> Any:
    """A private copy of mappings, sequences and arrays, in which nothing can change."""
    if isinstance(value, Mapping):
        return FrozenValues({name: frozen(item) for name, item in value.items()})
    if type(value) in (list, tuple):
        return tuple(frozen(item) for item in value)
    if isinstance(value, np.ndarray):
        value = np.array(value, subok=True)
        value.flags.writeable = False
    return value


def freeze_fields(instance: Any, replacements: Mapping[str, Any]) -> None:
    """Make each field of a frozen dataclass read-only throughout, with some replaced first."""
    for field in fields(instance):
        value = replacements.get(field.name, getattr(instance, field.name))
        object.__setattr__(instance, field.name, frozen(value))


def frozen_values(values: Mapping[str, Any], *, strings: bool = False) -> FrozenValues:
    """Private read-only copies of numbers or per-neuron arrays, and of strings if allowed."""
    copies = {}
    for name, value in values.items():
        if strings and isinstance(value, str):
            copies[name] = without_comments(value)
            continue
        quantity = as_quantity(value, name)
        if quantity.ndim > 1 or quantity.size == 0:
            raise BrianModelsError(
                f"{name} must be one value or one per neuron, but has shape {quantity.shape}."
            )
        copies[name] = frozen(Quantity(np.asarray(quantity), dim=quantity.dim))
    return FrozenValues(copies)


def changed_parameters(
    owner: str, parameters: Mapping[str, Any], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """`parameters` with `changes`, each of which must name one and keep its dimensions."""
    changed = dict(parameters)
    for name, value in changes.items():
        if name not in parameters:
            raise unknown(f"parameter of {owner}", name, parameters)
        changed[name] = with_dimensions(value, get_dimensions(parameters[name]), name)
    return changed


def check_bounds(owner: str, parameters: Mapping[str, Any], bounds: Bounds) -> None:
    """Refuse a parameter that is outside its bounds, or a bound in another unit."""
    for name, (lowest, highest) in bounds.items():
        if name not in parameters:
            raise unknown(f"parameter in the bounds of {owner}", name, parameters)
        value = parameters[name]
        for side, limit, beyond in [("least", lowest, np.less), ("most", highest, np.greater)]:
            if limit is None:
                continue
            limit = with_dimensions(limit, get_dimensions(value), f"A bound of {name}")
            if beyond(np.asarray(value), np.asarray(limit)).any():
                raise BrianModelsError(
                    f"{name} must be at {side} {format_quantity(limit)}, "
                    f"but is {format_quantity(value)}."
                )


def bounds_in_words(limits: tuple[Any, Any]) -> str:
    """As in "1 ms to 5 ms" or "at least 0 mV"."""
    lowest, highest = (None if limit is None else format_quantity(limit) for limit in limits)
    if lowest and highest:
        return f"{lowest} to {highest}"
    if lowest:
        return f"at least {lowest}"
    return f"at most {highest}" if highest else "any"
