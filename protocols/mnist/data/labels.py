"""Classes, as whole numbers or as names."""

import re

import numpy as np
from numpy.typing import ArrayLike

from brianmodels.base.errors import BrianModelsError

MAX_CLASSES = 1000
_LABEL_LIMIT = 2**31
_WHOLE_NUMBER = re.compile(r"[-+]?\d{1,9}(\.0*)?", re.ASCII)


def as_labels(given: ArrayLike, origin: str) -> np.ndarray:
    """One class for each sample: as int64 if all are whole numbers, and otherwise as text."""
    labels = np.asarray(given)
    if labels.dtype.kind == "O":  # as pandas holds text
        is_text = [isinstance(label, str) for label in labels.flat]
        labels = np.array(labels.tolist()) if all(is_text) or not any(is_text) else labels
    if labels.ndim == 2 and labels.shape[1] == 1:
        labels = labels[:, 0]
    if labels.dtype.kind in "US" and labels.ndim == 1:
        labels = _from_text(labels.astype(str), origin)
    else:
        labels = _from_numbers(labels, origin)
    if (classes := len(np.unique(labels))) > MAX_CLASSES:
        raise BrianModelsError(f"{origin}: {classes:,} classes, and the limit is {MAX_CLASSES:,}.")
    return labels


def _from_text(labels: np.ndarray, origin: str) -> np.ndarray:
    names = np.unique(labels)
    if "" in names:
        raise BrianModelsError(f"Label number {np.argmax(labels == '') + 1} in {origin} is empty.")
    if all(_WHOLE_NUMBER.fullmatch(name) for name in names):
        return labels.astype(float).astype(np.int64)
    return labels


def _from_numbers(labels: np.ndarray, origin: str) -> np.ndarray:
    numeric = labels.dtype.kind in "buif"
    if numeric and labels.ndim == 2 and (labels.sum(1) == 1).all() and (labels.max(1) == 1).all():
        labels = labels.argmax(axis=1)
    values = labels.astype(float) if numeric else np.array(np.nan)
    if labels.ndim != 1 or not np.all(
        (np.abs(values) < _LABEL_LIMIT) & (np.floor(values) == values)
    ):
        raise BrianModelsError(
            f"The labels in {origin} must be names or whole numbers, one an image, or one-hot "
            f"rows, but are {labels.dtype} of shape {labels.shape}."
        )
    return labels.astype(np.int64)


def no_answer(classes: np.ndarray) -> int | str:
    """What stands for no class: -1, a lower number if that is a class, or "" among names."""
    return "" if classes.dtype.kind == "U" else min(int(classes.min()), 0) - 1


def class_numbers(labels: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """The place of each label among the sorted classes of the training data."""
    if "U" in (labels.dtype.kind, classes.dtype.kind):
        labels, classes = labels.astype(str), classes.astype(str)
    if (strange := np.setdiff1d(labels, classes)).size:
        raise BrianModelsError(
            f"The test labels include {', '.join(map(str, strange[:5]))}, which no training image "
            "has. The labels probably belong to another data set."
        )
    order = np.argsort(classes)
    return np.asarray(order[np.searchsorted(classes, labels, sorter=order)])
