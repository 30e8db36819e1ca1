"""Brian2's `TimedArray`, as a value that a model can hold and store."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Quantity, TimedArray, get_dimensions, second

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import as_quantity, seconds
from brianmodels.equations.language.parameters import freeze_fields

# Brian2 finds a row on a grid that is at least this many times finer than the step.
_TICKS_PER_STEP = 8


def ticks_per_row(row_time: float, step: float) -> int:
    """Of the grid on which Brian2 rounds a time, for a group with this step. Both are seconds."""
    return max(int(2 ** math.ceil(math.log2(_TICKS_PER_STEP / step * row_time))), 1)


@dataclass(frozen=True, eq=False)
class TimedValues:
    """Values that each hold for `dt`, shaped (times,) or (times, neurons). The last holds on."""

    values: Quantity
    dt: Quantity

    def __post_init__(self) -> None:
        values = as_quantity(self.values, "A TimedArray")
        if values.ndim not in (1, 2) or not values.size:
            raise BrianModelsError(f"A TimedArray needs one or two axes, not {values.shape}.")
        freeze_fields(self, {"values": values, "dt": seconds(self.dt, "Its dt") * second})

    @classmethod
    def of(cls, array: "TimedArray | TimedValues") -> "TimedValues":
        """A copy of one of Brian2's."""
        if isinstance(array, TimedValues):
            return array
        return cls(Quantity(array.values, dim=array.dim), array.dt * second)

    def for_brian(self) -> TimedArray:
        """A new `TimedArray` of these values."""
        values = Quantity(np.array(self.values), dim=get_dimensions(self.values))
        return TimedArray(values, dt=self.dt)

    def at(self, step: float, time: Any, column: Any = 0) -> np.ndarray:
        """The values in SI units, as a group with this step reads them."""
        ticks, table = ticks_per_row(float(self.dt), step), np.asarray(self.values)
        table = table.reshape(len(table), -1)
        rows = (np.asarray(time) / (float(self.dt) / ticks) + 0.5) / ticks
        columns = np.asarray(column).astype(int)
        if columns.min() < 0 or columns.max() >= table.shape[1]:
            raise BrianModelsError(
                f"A TimedArray of {table.shape[1]} columns has no column {columns.max()}."
            )
        return table[rows.clip(0, len(table) - 1).astype(int), columns]
