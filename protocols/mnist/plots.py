"""Receptive fields and the confusion matrix."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from brianmodels.reporting.plotting import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_FIELDS = 400
MAX_ANNOTATED_CLASSES = 20
_SIZE = (7, 7)  # inches
_BLACK_QUANTILE = 0.999  # so that a few large weights do not make the rest pale
_DARK_PERCENT = 55
_LONGEST_UPRIGHT_NAME = 4


def sheet_of(fields: np.ndarray) -> np.ndarray:
    """Images of (count, height, width) side by side, with NaN between them."""
    count, height, width = fields.shape
    columns = min(max(round(math.sqrt(count * (height + 1) / (width + 1))), 1), count)
    rows = math.ceil(count / columns)
    cells = np.full((rows * columns, height + 1, width + 1), np.nan)
    cells[:count, :height, :width] = fields
    sheet = cells.reshape(rows, columns, height + 1, -1).swapaxes(1, 2)
    return sheet.reshape(rows * (height + 1), -1)[:-1, :-1]


def receptive_fields(
    weights: np.ndarray,
    shape: tuple[int, ...],
    labels: np.ndarray | None,
    title: str,
    axes: "Axes | None",
) -> Any:
    """Draw each neuron's weights as an image, sorted by label, and return the figure.

    `labels` are indices of classes, and None for feature maps.
    """
    what = "maps" if labels is None else "neurons, sorted by label"
    unit = "no unit" if labels is None else "leak conductances"
    labels = np.zeros(weights.shape[1]) if labels is None else labels
    axes = axes or new_figure(_SIZE).add_subplot()
    by_label = np.argsort(np.where(labels < 0, np.inf, labels), kind="stable")
    shown = by_label[np.linspace(0, len(labels) - 1, min(len(labels), MAX_FIELDS)).astype(int)]
    height, width = shape[:2]
    fields = weights[:, shown].T.reshape(len(shown), height, width, -1).mean(axis=3)
    image = axes.imshow(
        sheet_of(fields),
        cmap="Greys",
        vmin=min(fields.min(), 0),
        vmax=np.quantile(fields, _BLACK_QUANTILE),
    )
    axes.set(xticks=[], yticks=[], facecolor="#cfe3f0")
    count = f"{len(labels):,}" if len(shown) == len(labels) else f"{len(shown)} of {len(labels):,}"
    axes.set_title(f"{title}\nInput weights of {count} {what}", parse_math=False)
    axes.figure.colorbar(image, ax=axes, shrink=0.6, label=f"Weight ({unit})")
    return axes.figure


def confusion(matrix: np.ndarray, classes: np.ndarray, axes: "Axes | None") -> Any:
    """Draw the counts by true and predicted class, and return the figure."""
    axes = axes or new_figure(_SIZE).add_subplot()
    names = [*map(str, classes), "none"]
    if not matrix[:, -1].any():
        matrix, names = matrix[:, :-1], names[:-1]
    shares = 100 * matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1)
    image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=100)
    stride = math.ceil(len(classes) / MAX_ANNOTATED_CLASSES)
    axes.set_xticks(range(0, len(names), stride), names[::stride], parse_math=False)
    if max(map(len, names)) > _LONGEST_UPRIGHT_NAME:
        axes.tick_params("x", rotation=90)
    axes.set_yticks(
        range(0, len(classes), stride), names[: len(classes) : stride], parse_math=False
    )
    if stride == 1:
        for row, column in np.argwhere(matrix):
            colour = "white" if shares[row, column] > _DARK_PERCENT else "black"
            axes.text(column, row, matrix[row, column], ha="center", va="center", c=colour, size=8)
    accuracy = np.trace(matrix) / matrix.sum()
    axes.set(xlabel="Predicted class", ylabel="True class")
    axes.set_title(f"{100 * accuracy:.2f} % of {matrix.sum():,} images right")
    axes.figure.colorbar(image, ax=axes, shrink=0.6, label="Share of the true class (%)")
    return axes.figure
