"""Arrays of grey levels: their scale, their channels and their background."""

import math

import numpy as np
from numpy.typing import ArrayLike

from brianmodels.base.errors import BrianModelsError

WHITE = 255
_UNIT_WHITE = 1.01  # on the scale 0-1, where resizing overshoots a little
_DIMMEST_WHITE = 16  # fractions that stay below this are on neither scale
_CHANNELS = (1, 3, 4)  # grey, colour, or colour and opacity
_LEAST_SIDE = 7  # a shorter row of numbers is taken for a picture only if it is said to be one
# An edge is plain if this share of it is within so many levels of its median.
_PLAIN_SHARE, _PLAIN_LEVELS = 0.6, 12
_BLANK_LEVEL, _OFF_CENTRE = 3, 0.07  # a grey level, and a share of the side
_MOSTLY, _SOME, _LOOKED_AT = 0.8, 0.05, 2000


def as_pixels(images: ArrayLike, origin: str) -> np.ndarray:
    """Grey levels 0-255, or 0-1, as uint8 of (images, height, width) or (..., channels).

    Flat images are made square where their length allows.
    """
    pixels = np.asarray(images)
    if pixels.dtype.kind not in "buif" or pixels.ndim not in (2, 3, 4) or pixels.size == 0:
        raise BrianModelsError(
            f"The images in {origin} must be numbers shaped (images, height, width), but are "
            f"{pixels.dtype} of shape {pixels.shape}."
        )
    lowest, highest = float(pixels.min()), float(pixels.max())
    if not 0 <= lowest <= highest <= WHITE:
        raise BrianModelsError(
            f"Pixels must lie in 0-255 or 0-1, but those in {origin} run from {lowest:g} to "
            f"{highest:g}. Rescale them."
        )
    if highest <= _UNIT_WHITE:
        pixels = np.minimum(pixels, 1) * np.float32(WHITE)
    elif highest < _DIMMEST_WHITE and np.any(pixels % 1):
        raise BrianModelsError(
            f"The pixels in {origin} reach {highest:g}, which is neither the scale 0-1 nor 0-255. "
            "Rescale them to one of those."
        )
    if pixels.dtype.kind == "f":
        pixels = np.rint(pixels)
    pixels = pixels.astype(np.uint8, copy=False)
    if pixels.ndim == 2:
        side = math.isqrt(pixels.shape[1])
        return pixels.reshape(len(pixels), side if side * side == pixels.shape[1] else 1, -1)
    if pixels.ndim == 4 and pixels.shape[1] in _CHANNELS and pixels.shape[3] not in _CHANNELS:
        pixels = np.moveaxis(pixels, 1, 3)  # PyTorch puts the channels first
    return pixels[..., 0] if pixels.shape[3:] == (1,) else pixels


def has_length_of_a_picture(rows: np.ndarray) -> bool:
    """Whether each row of a table could be a square picture."""
    side = math.isqrt(rows.shape[1])
    return side >= _LEAST_SIDE and side * side == rows.shape[1]


def without_opacity(pixels: np.ndarray) -> np.ndarray:
    """RGBA as RGB on black. A drawing that is all in the opacity becomes grey on black."""
    if pixels.shape[3:] != (4,):
        return pixels
    colours, opacity = pixels[..., :3], pixels[..., 3:]
    if opacity.min() == opacity.max():
        return np.ascontiguousarray(colours)
    if not colours.any():
        return np.repeat(opacity, 3, axis=3)
    return (colours.astype(np.uint16) * opacity // WHITE).astype(np.uint8)


def _edges(pixels: np.ndarray) -> np.ndarray:
    return np.concatenate([pixels[:, 0], pixels[:, -1], pixels[:, :, 0], pixels[:, :, -1]], axis=1)


def has_light_background(pixels: np.ndarray, above: float = WHITE / 2) -> bool:
    """Whether these are figures on plain backgrounds, of which some are `above` a grey level."""
    if min(pixels.shape[1:3]) < _LEAST_SIDE:
        return False
    some = without_opacity(pixels[:: math.ceil(len(pixels) / _LOOKED_AT)])
    edges = _edges(some.mean(axis=3) if some.ndim == 4 else some.astype(float))
    background = np.median(edges, axis=1, keepdims=True)
    is_plain = np.mean(np.abs(edges - background) <= _PLAIN_LEVELS, axis=1) >= _PLAIN_SHARE
    return bool(is_plain.mean() >= _MOSTLY and np.mean(background > above) >= _SOME)


def are_centred(pixels: np.ndarray) -> bool:
    """Whether these are grey figures in the middle of a blank frame, as MNIST's digits are."""
    some = pixels[:: math.ceil(len(pixels) / _LOOKED_AT)].astype(float)
    if some.ndim != 3 or _edges(some).mean() > _BLANK_LEVEL:
        return False
    offsets = [
        ink @ np.linspace(-0.5, 0.5, ink.shape[1]) / np.maximum(ink.sum(axis=1), 1)
        for ink in (some.sum(axis=1), some.sum(axis=2))
    ]
    return bool(np.median(np.hypot(*offsets)) < _OFF_CENTRE)


def without_background(pixels: np.ndarray) -> np.ndarray:
    """How far each pixel stands out from its picture's edge, which makes any figure light."""
    pixels = without_opacity(pixels)
    background = np.median(_edges(pixels), axis=1).astype(np.uint8)[:, None, None]
    return np.asarray(np.maximum(pixels, background) - np.minimum(pixels, background))
