"""The values through which each slider moves."""

import math
from typing import NamedTuple

import numpy as np
from brian2 import Quantity, amp, farad, get_dimensions, ms, mV, nS, ohm, second, siemens, volt

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import display_unit, format_quantity, with_dimensions
from brianmodels.equations.language.parameters import Value
from brianmodels.model import Model

_POSITIONS = 201
_DIGITS = 3
# These are never negative, and matter by their factor.
_SIZES = (second.dim, farad.dim, ohm.dim, siemens.dim)
_FACTOR = 10
# A potential matters by its distance from the others, not by its distance from zero.
_VOLTAGE_REACH = float(20 * mV)
_REACH_FROM_ZERO = {volt.dim: _VOLTAGE_REACH, second.dim: 10 * ms, siemens.dim: 10 * nS}
_SHARE_OF_AMPLITUDE = 0.25


class SliderScale(NamedTuple):
    """Round values in rising order, among them the exact one at which the slider starts."""

    values: Quantity
    start: int

    def label(self, position: int) -> str:
        """The value there, with its unit."""
        return format_quantity(self.values[position])


def scale_of(
    name: str, start: Value, low: Value, high: Value, by_factors: bool = False
) -> SliderScale:
    """From `low` to `high`, or further if `start` is beyond them."""
    dimensions = get_dimensions(start)
    size = display_unit(dimensions)[0]
    lowest, highest = (_end(name, end, start) for end in (low, high))
    if not lowest < highest:
        raise BrianModelsError(f"The range of {name} must run from a lower value to a higher one.")
    if by_factors:
        spread = np.geomspace(lowest / size, highest / size, _POSITIONS)
        numbers = np.array([float(f"{number:.{_DIGITS}g}") for number in spread])
    else:
        decimals = -math.floor(math.log10((highest - lowest) / size / (_POSITIONS - 1)))
        numbers = np.linspace(lowest / size, highest / size, _POSITIONS).round(decimals) + 0.0
    values = np.clip(numbers * size, lowest, highest)
    values = np.union1d(values[~np.isclose(values, float(start), atol=0)], float(start))
    place = int(np.searchsorted(values, float(start)))
    return SliderScale(Quantity(values, dim=dimensions, force_quantity=True), place)


def _end(name: str, end: Value, start: Value) -> float:
    """In SI units. A bare zero needs no unit."""
    if isinstance(end, int | float) and end == 0:
        return 0.0
    return float(with_dimensions(end, get_dimensions(start), f"An end of the range of {name}"))


def usual_scale(model: Model, name: str) -> SliderScale | None:
    """Around the parameter's value, out to its presets and within its bounds, if they allow any."""
    start = model.parameters[name]
    value, dimensions = float(start), get_dimensions(start)
    lowest, highest = model.bounds.get(name, (None, None))
    in_presets = [
        float(values[name])
        for values in model.presets.values()
        if name in values and np.size(values[name]) == 1
    ]
    is_size = dimensions in _SIZES and (dimensions is not siemens.dim or lowest is not None)
    if is_size and value > 0:
        low, high = value / _FACTOR, value * _FACTOR
    else:
        reach = 2 * abs(value) or _reach_from_zero(model, name)
        reach = min(reach, _VOLTAGE_REACH) if dimensions is volt.dim and value < 0 else reach
        low, high = (0.0 if is_size and value == 0 else value - reach), value + reach
    low = max(min([low, *in_presets]), -math.inf if lowest is None else float(lowest))
    high = min(max([high, *in_presets]), math.inf if highest is None else float(highest))
    if low == high:
        return None
    first, last = (Quantity(end, dim=dimensions) for end in (low, high))
    return scale_of(name, start, first, last, by_factors=is_size and low > 0)


def _reach_from_zero(model: Model, name: str) -> float:
    dimensions = get_dimensions(model.parameters[name])
    if dimensions is amp.dim is model.input_dimensions and model.amplitude:
        return _SHARE_OF_AMPLITUDE * abs(float(model.amplitude))
    return float(_REACH_FROM_ZERO.get(dimensions, display_unit(dimensions)[0]))
