"""A digit in a picture file, made to look like one of MNIST's."""

import math
from itertools import product
from pathlib import Path

import numpy as np

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import PathName, require_file, user_path
from protocols.mnist.data.pixels import WHITE
from protocols.mnist.data.readers.picture_files import opened_picture

# MNIST's digits fit a box of 20 pixels in 28, with strokes about this share of it wide.
_BOX, _STROKE = 20 / 28, 0.125
_WORKING_SIDE, _LEAST_SIDE = 600, 5
_LEAST_CONTRAST, _ABOVE_GRAIN = 12, 6
_HALF_OPAQUE = 128
_CARD_FILL = 0.9  # an opaque patch that fills so much of its box is paper, and not a drawing
_PAPER_FITS, _PAPER_SHARE = 3, 0.7  # each fit keeps this share of the edge, the closest to the last
_EVENLY_LIT_SIDE, _BLUR = 100, 0.7  # pixels
_FULL_INK_QUANTILE = 0.7
# As shares of full ink: what counts as a stroke, what as paper, and what the crop must hold.
_STROKE_INK, _PAPER_INK, _CROPPED_INK = 0.4, 0.1, 0.2
_SPECK = 0.08  # of the largest stroke's area
_EXTREME, _CLEAR_CONTRAST = 0.05, 64  # a quantile, and grey levels
_RIMS = (0, 0.01, 0.03, 0.06)  # shares of a side that may be left around a cropped digit
_BOLD, _THINNED_SIDE = 1.4, 80  # times MNIST's stroke, and the least pixels to thin one in
_NEIGHBOURS = np.ones((3, 3))


def _grey_levels(path: Path) -> np.ndarray:
    require_file(path)
    picture = opened_picture(path, path)
    picture.thumbnail((4 * _WORKING_SIDE, 4 * _WORKING_SIDE))
    colours, opacity = np.split(np.asarray(picture, np.float32), [3], axis=2)
    if np.median(opacity) < _HALF_OPAQUE:
        solid = opacity[..., 0] >= _HALF_OPAQUE
        box = np.ix_(solid.any(axis=1), solid.any(axis=0))
        is_card = (
            solid.any() and solid[box].mean() > _CARD_FILL and np.ptp(colours[solid], axis=0).any()
        )
        if not is_card:  # a drawing on nothing
            return opacity[..., 0]
        colours, opacity = colours[box], opacity[box]
    # The channel in which the ink stands out most, so that yellow on white is seen too.
    paper = np.median(colours[opacity[..., 0] >= _HALF_OPAQUE], axis=0)
    colours = colours + (paper - colours) * (1 - opacity / WHITE)
    return np.asarray(colours[..., np.abs(colours - paper).sum(axis=(0, 1)).argmax()])


def _with_margin(grey: np.ndarray) -> np.ndarray:
    """A digit that is cropped to its ink gets paper around it, without which that is not found.

    Such a digit is one piece that reaches all four sides, and cuts the paper along them apart.
    """
    darkest, lightest = np.quantile(grey, [_EXTREME, 1 - _EXTREME])
    if lightest - darkest < _CLEAR_CONTRAST:
        return grey
    is_dark = grey < (darkest + lightest) / 2
    rims = sorted({round(share * min(grey.shape)) for share in _RIMS})
    for rim, is_ink in product(rims, (is_dark, ~is_dark)):
        if _fills_its_frame(is_ink[rim : len(grey) - rim, rim : grey.shape[1] - rim]):
            return np.pad(grey, max(grey.shape) // 2, constant_values=np.median(grey[~is_ink]))
    return grey


def _fills_its_frame(is_ink: np.ndarray) -> bool:
    from scipy import ndimage

    ink, paper = (ndimage.label(part, _NEIGHBOURS)[0] for part in (is_ink, ~is_ink))
    sides = [np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1]]
    spanning = set.intersection(*(set(ink[side]) for side in sides)) - {0}
    paper_at_edge = set().union(*(paper[side] for side in sides)) - {0}
    inked_corners = int(is_ink[[0, 0, -1, -1], [0, -1, 0, -1]].sum())
    return bool(spanning) and len(paper_at_edge) > 1 and inked_corners <= 2


def _above_paper(grey: np.ndarray) -> np.ndarray:
    """The paper is the plane that fits the edges of the picture, but for any ink on them."""
    rows, columns = np.indices(grey.shape)
    edge = (rows % max(len(grey) - 1, 1) == 0) | (columns % max(grey.shape[1] - 1, 1) == 0)
    places, levels = np.column_stack([rows[edge], columns[edge], np.ones(edge.sum())]), grey[edge]
    plane = np.array([0, 0, np.median(levels)])
    for _ in range(_PAPER_FITS):
        misfit = np.abs(levels - places @ plane)
        close = misfit <= np.quantile(misfit, _PAPER_SHARE)
        plane = np.linalg.lstsq(places[close], levels[close], rcond=None)[0]
    return np.asarray(grey - (plane[0] * rows + plane[1] * columns + plane[2]))


def _ink(grey: np.ndarray) -> np.ndarray:
    """How far each pixel stands out from the paper around it, which may be unevenly lit."""
    from scipy import ndimage

    if max(grey.shape) <= _EVENLY_LIT_SIDE:
        ink = _above_paper(grey)
        return np.clip(ink if ink.max() > -ink.min() else -ink, 0, None)
    ink = _above_paper(ndimage.gaussian_filter(grey, _BLUR))
    size = max(grey.shape) // 3 + 1
    # Ink is thin, and a shadow is wide.
    light, dark = ndimage.white_tophat(ink, size), ndimage.black_tophat(ink, size)
    ink = light if np.minimum(light, ink).max() > np.minimum(dark, -ink).max() else dark
    return np.clip(ink - np.median(ink), 0, None)


def _digit(ink: np.ndarray) -> np.ndarray:
    """From 0 to 1, cropped, without specks."""
    from scipy import ndimage

    full = np.quantile(ink[ink > ink.max() / 2], _FULL_INK_QUANTILE)
    parts, _ = ndimage.label(ink > _STROKE_INK * full, _NEIGHBOURS)
    sizes = np.bincount(parts.ravel())[1:]
    kept = np.isin(parts, 1 + np.flatnonzero(sizes > _SPECK * sizes.max()))
    strength = np.clip((ink / full - _PAPER_INK) / (1 - _PAPER_INK), 0, 1)
    strength = strength * ndimage.binary_dilation(kept, _NEIGHBOURS)
    [box] = ndimage.find_objects((strength > _CROPPED_INK).astype(int))
    return np.asarray(strength[box])


def _with_usual_stroke(digit: np.ndarray) -> np.ndarray:
    from scipy import ndimage

    solid = np.pad(digit > 0.5, 1)
    outline = np.hypot(
        *np.gradient(ndimage.gaussian_filter(np.pad(solid.astype(float), 3), 0.5))
    ).sum()
    stroke, usual = 2 * solid.sum() / outline, _STROKE * max(digit.shape)
    missing = (usual - stroke) / 2
    if stroke > _BOLD * usual:
        zoom = math.ceil(_THINNED_SIDE / max(digit.shape))
        depth = ndimage.distance_transform_edt(np.pad(ndimage.zoom(digit, zoom, order=1) > 0.5, 1))
        thinned = np.clip(depth + zoom * missing, 0, 1)
        [box] = ndimage.find_objects((thinned > 0).astype(int))
        return np.asarray(thinned[box])
    if missing < 1:
        return digit
    distance = ndimage.distance_transform_edt(~np.pad(solid, int(missing)))
    return np.asarray(np.clip(missing + 1 - distance, 0, 1))


def read_digit(path: PathName, shape: tuple[int, ...] = (28, 28)) -> np.ndarray:
    """Read a picture of one digit, and make it look like one of MNIST's.

    Uneven light and specks are removed, a thin or bold stroke is evened out, and the digit is
    scaled and placed with its centre of mass in the middle.

    Parameters
    ----------
    path : str or path-like
        A PNG, JPEG, BMP, GIF, TIFF or WebP file of up to 120 million pixels. The digit may be dark
        on light, or light on dark.
    shape : tuple of int, default (28, 28)
        The height and width of the result, in pixels.

    Returns
    -------
    numpy.ndarray
        Grey levels as uint8, from 0 for the paper to 255 for the ink.

    Raises
    ------
    BrianModelsError
        If the file is absent, damaged, too large or blank, or `shape` has an axis of channels.

    Examples
    --------
    >>> from PIL import Image, ImageDraw
    >>> from protocols.mnist import read_digit
    >>> picture = Image.new("L", (80, 80), "white")
    >>> ImageDraw.Draw(picture).line([(20, 15), (60, 15), (35, 65)], fill="black", width=4)
    >>> picture.save("seven.png")
    >>> digit = read_digit("seven.png")
    >>> digit.shape, int(digit[0, 0]), int(digit.max())
    ((28, 28), 0, 255)
    """
    from PIL import Image
    from scipy import ndimage

    if len(shape) != 2:
        raise BrianModelsError("Pictures can be read only for a run on grey images.")
    grey = _grey_levels(user_path(path))
    ink = _ink(_with_margin(grey))
    grain = np.median(np.abs(np.diff(grey.ravel(), prepend=0)))
    faint = ink.max() < max(_LEAST_CONTRAST, _ABOVE_GRAIN * grain)
    digit = None if faint else _digit(ink)
    if digit is None or max(digit.shape) < _LEAST_SIDE:
        raise BrianModelsError(f"{path} is blank, or too faint or small to hold a digit.")
    digit = _with_usual_stroke(digit)
    scale = min(_BOX * side / own for side, own in zip(shape, digit.shape, strict=True))
    height, width = (max(round(scale * side), 1) for side in digit.shape)
    method = Image.Resampling.LANCZOS if scale < 1 else Image.Resampling.BICUBIC
    small = Image.fromarray(digit.astype(np.float32)).resize((width, height), method)
    field = np.zeros(shape)
    field[:height, :width] = np.clip(np.asarray(small), 0, 1)
    shift = np.rint(np.divide(shape, 2) - ndimage.center_of_mass(field)).astype(int)
    shift = np.clip(shift, 0, np.subtract(shape, (height, width)))
    return np.rint(np.roll(field, tuple(shift), (0, 1)) * WHITE / field.max()).astype(np.uint8)
