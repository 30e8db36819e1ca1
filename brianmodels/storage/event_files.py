"""The recordings of event cameras, as N-MNIST encodes them."""

import numpy as np

from brianmodels.base.errors import BrianModelsError

SUFFIXES = (".bin", ".bs2")
_OVERFLOW_ROW, _OVERFLOW_MICROSECONDS = 240, 2**13
_EVENT_BYTES, _WITHOUT_POLARITY = 5, 0x7F
Events = tuple[np.ndarray, np.ndarray, np.ndarray]  # x, y and microseconds


def decoded(content: bytes, name: object) -> Events:
    """N-MNIST's five bytes an event: x, y, one bit of polarity and 23 of time."""
    if len(content) % _EVENT_BYTES:
        raise BrianModelsError(f"{name} is cut short, or does not hold events of 5 bytes.")
    records = np.frombuffer(content, np.uint8).reshape(-1, _EVENT_BYTES)
    x, y, high, middle, low = records.T.astype(np.int32)
    real = y != _OVERFLOW_ROW
    times = (high & _WITHOUT_POLARITY) << 16 | middle << 8 | low
    return x[real], y[real], (times + _OVERFLOW_MICROSECONDS * np.cumsum(~real))[real]
