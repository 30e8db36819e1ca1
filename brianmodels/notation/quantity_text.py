"""Quantities as short text that reads back to the very same floats."""

from functools import cache
from itertools import product

import numpy as np
from brian2 import get_dimensions
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from brianmodels.base.quantities import parse_quantity, unit_expression
from brianmodels.equations.language.parameters import Value

# Each kind of unit, with the customary size first and the SI unit last.
_FAMILIES = (
    ("ms", "us", "s"),
    ("mV", "uV", "V"),
    ("pA", "nA", "uA", "A"),
    ("nS", "pS", "uS", "mS", "S"),
    ("pF", "nF", "uF", "F"),
    ("Mohm", "Gohm", "kohm", "ohm"),
    ("Hz", "kHz"),
)
_PER_AREA = ("uA/cm**2", "mS/cm**2", "uF/cm**2")
_FACTORS = ("/ms", "/mV", "*ms", "*mV", "/ms**0.5", "*ms**0.5", "/ms**2", "/mV**2", "/pA")
_SHORT = 12  # digits, which is few enough to drop the rounding that a unit brings


def size_of(unit: str) -> Value:
    """One of a unit, such as "mV/ms"."""
    return parse_quantity(f"1 {unit}", "a unit")


@cache
def _units_for(dimensions: Dimension) -> tuple[str, ...]:
    """The most readable first. The last is an SI unit, in which every float can be written."""
    if dimensions is DIMENSIONLESS:
        return ("",)
    heads = [*(family[0] for family in _FAMILIES), ""]
    compounds = [(head + factor,) for factor, head in product(_FACTORS, heads)]
    families = [*_FAMILIES, *((unit,) for unit in _PER_AREA), *compounds]
    fitting = (each for each in families if get_dimensions(size_of(each[0])) is dimensions)
    return (*next(fitting, ()), unit_expression(dimensions))


def _shortened(number: float) -> float:
    return float(f"{number:.{_SHORT}g}")


def number_text(number: float) -> str:
    """All the digits that a float needs, without the ".0" of a whole number."""
    return repr(number).removesuffix(".0")


def exact_text(value: Value) -> str:
    """One value as in "10 ms", from which `parse_quantity` gives the same float."""
    wanted, units = float(value), _units_for(get_dimensions(value))
    for rounded, unit in product((_shortened, float), units):
        number = rounded(wanted / float(size_of(unit)))
        text = f"{number_text(number)} {unit}".strip()
        with np.errstate(over="ignore"):
            if np.isfinite(number) and float(parse_quantity(text, "a value")) == wanted:
                return text
    raise ValueError(f"{value!r} is not finite.")


def exact_numbers(values: Value) -> tuple[np.ndarray, str]:
    """Numbers and a unit, whose product is exactly `values`."""
    wanted, units = np.asarray(values, dtype=float), _units_for(get_dimensions(values))
    for unit in units:
        size = float(size_of(unit))
        with np.errstate(over="ignore"):
            numbers = np.vectorize(_shortened)(wanted / size)
        if np.array_equal(numbers * size, wanted):
            return numbers, unit
    return wanted, units[-1]
