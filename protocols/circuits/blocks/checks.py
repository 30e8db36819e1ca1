"""Checks of the arguments that the building blocks and their protocols share."""

import numpy as np
from brian2 import Group, Hz, Quantity
from brian2.units.fundamentalunits import Dimension

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import format_quantity, with_dimensions

_SLOWEST, _FASTEST = 10, 200  # Hz


def one_size(value: object, dimensions: Dimension, what: str) -> Quantity:
    """One value with these dimensions, which is not negative."""
    size = with_dimensions(value, dimensions, what)
    if size.ndim or float(size) < 0:
        raise BrianModelsError(
            f"{what} must be one value, zero or more, not {format_quantity(size)}."
        )
    return size


def dimensions_in(group: Group, variable: str) -> Dimension:
    """Those of the variable to which synapses are to add."""
    if not isinstance(group, Group):
        raise BrianModelsError(f"Expected a Brian2 group, as neuron_layer makes, not {group!r}.")
    if variable not in group.variables:
        raise BrianModelsError(
            f"{group.name} has no variable {variable} for the synapses to add to. Make it with "
            "neuron_layer, or name one of its own variables with `variable`."
        )
    return group.variables[variable].dim


def require_one_or_each(values: Quantity | np.ndarray, count: int, what: str, each: str) -> None:
    """Refuse a row of values of the wrong length."""
    if np.shape(values) not in ((), (count,)):
        raise BrianModelsError(
            f"{what} must be one value, or one for each of the {count:,} {each}, but has "
            f"{np.size(values):,}."
        )


def rate_in_hertz(rate: Quantity) -> float:
    """Slower rates leave too few spikes to measure, and faster ones are no neuron's."""
    hertz = float(one_size(rate, Hz.dim, "The rate"))
    if not _SLOWEST <= hertz <= _FASTEST:
        raise BrianModelsError(f"The rate must be {_SLOWEST} to {_FASTEST} Hz, not {hertz:g} Hz.")
    return hertz
