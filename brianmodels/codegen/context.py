"""Python's side of templates/context.hpp."""

import ctypes
from collections.abc import Sequence

import numpy as np
from brian2 import TimedArray

from brianmodels.equations.language.timed_arrays import TimedValues, ticks_per_row


class _TimedArray(ctypes.Structure):
    _fields_ = [
        ("values", ctypes.c_void_p),
        ("rows", ctypes.c_int64),
        ("columns", ctypes.c_int64),
        ("tick", ctypes.c_double),
        ("ticks_per_row", ctypes.c_double),
    ]


class KernelArrays:
    """Timed arrays as a kernel with a step of `dt` seconds reads them. Keep it while that runs."""

    def __init__(self, arrays: Sequence[TimedValues | TimedArray], dt: float) -> None:
        self._values = [np.ascontiguousarray(np.asarray(array.values), float) for array in arrays]
        self._entries = (_TimedArray * len(arrays))()
        for entry, array, values in zip(self._entries, arrays, self._values, strict=True):
            entry.values, entry.rows = values.ctypes.data, len(values)
            entry.columns = values.size // len(values)
            entry.ticks_per_row = ticks_per_row(float(array.dt), dt)
            entry.tick = float(array.dt) / entry.ticks_per_row
        self.address = ctypes.addressof(self._entries)
