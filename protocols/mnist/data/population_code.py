"""Measurements as firing rates: each feature drives a row of inputs with bell-shaped tuning."""

from dataclasses import dataclass

import numpy as np

from brianmodels.base.errors import BrianModelsError
from protocols.mnist.data.notices import say
from protocols.mnist.data.pixels import WHITE

_OUTLYING = 0.01  # this share of the values at each end does not stretch a feature's range
_STRETCHED = 20  # a range over so many times that of the middle four fifths leaves those one field


def _say_if_stretched(values: np.ndarray, spans: np.ndarray) -> None:
    [usual] = np.diff(np.quantile(values, [0.1, 0.9], axis=0), axis=0)
    if len(stretched := np.flatnonzero((usual > 0) & (spans > _STRETCHED * usual))):
        numbers = " and ".join(map(str, stretched + 1))
        say(
            f"A few extreme values stretch the range of feature {numbers}, so the network can "
            "hardly tell the others apart. If they stand for missing values, as -999 often does, "
            "remove those rows. Otherwise rescale the feature, such as by its logarithm."
        )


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
        _say_if_stretched(values, highs - lows)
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
