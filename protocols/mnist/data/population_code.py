"""Measurements as firing rates: each feature drives a row of inputs with bell-shaped tuning."""

from dataclasses import dataclass

import numpy as np

from brianmodels.base.errors import BrianModelsError
from protocols.mnist.data.pixels import WHITE

_OUTLYING = 0.01  # this share of the values at each end does not stretch a feature's range


@dataclass(frozen=True)
class PopulationCode:
    """Each feature's range is covered evenly by `fields` inputs, `width` spacings wide."""

    lows: tuple[float, ...]
    highs: tuple[float, ...]
    fields: int = 10
    width: float = 1.0

    @classmethod
    def covering(cls, values: np.ndarray) -> "PopulationCode":
        """The code for training rows such as these."""
        lows, highs = np.quantile(values, [_OUTLYING, 1 - _OUTLYING], axis=0)
        is_rare = lows == highs  # a feature that is nearly always the same
        lows, highs = np.where(is_rare, [values.min(axis=0), values.max(axis=0)], [lows, highs])
        return cls(tuple(lows.tolist()), tuple(highs.tolist()))

    def pixels(self, values: np.ndarray) -> np.ndarray:
        """Shaped (rows, features, fields). A value beyond the range counts as its end."""
        if values.shape[1] != len(self.lows):
            raise BrianModelsError(
                f"These rows have {values.shape[1]} features, but the training rows have "
                f"{len(self.lows)}."
            )
        spans = np.subtract(self.highs, self.lows)
        places = np.clip((values - self.lows) / np.where(spans > 0, spans, np.inf), 0, 1)
        pixels = np.empty((*values.shape, self.fields), np.uint8)
        for field in range(self.fields):
            distances = (places * (self.fields - 1) - field) / self.width
            pixels[..., field] = np.rint(WHITE * np.exp(-(distances**2) / 2))
        return pixels
