"""The convolutional network's linear read-out, which learns from labels."""

from typing import Any

import numpy as np
from scipy import sparse

from brianmodels.base.progress import Progress

_BATCH, _LEAST_BATCHES = 500, 40
_LEARNING_RATE, _MEAN_KEPT, _SQUARE_KEPT, _TINY = 0.01, 0.9, 0.999, 1e-8
_WEIGHT_DECAY = 0.1


def class_scores(features: Any, weights: np.ndarray) -> np.ndarray:
    """Shaped (images, classes), given weights of (classes, features + 1) with the bias last."""
    return np.asarray(features @ weights[:, :-1].T + weights[:, -1])


def fit_softmax(
    features: Any,
    truth: np.ndarray,
    classes: int,
    epochs: int,
    dropout: float,
    random: np.random.Generator,
    progress: Progress,
) -> np.ndarray:
    """Softmax regression on sparse rows, by Adam with a rate that falls to zero."""
    rows = sparse.hstack([features, np.ones((len(truth), 1))], "csr", np.float32)
    weights, mean, square = np.zeros((3, rows.shape[1], classes), np.float32)
    batches = min(max(len(truth) // _BATCH, _LEAST_BATCHES), len(truth))
    done, total = 0, epochs * batches
    for epoch in range(epochs):
        progress("Fitting the read-out", epoch, epochs)
        for chosen in np.array_split(random.permutation(len(truth)), batches):
            batch = rows[chosen]
            batch.data *= random.random(batch.nnz, np.float32) >= dropout
            batch.data /= 1 - dropout
            batch.eliminate_zeros()
            scores = batch @ weights
            chances = np.exp(scores - scores.max(axis=1, keepdims=True))
            chances /= chances.sum(axis=1, keepdims=True)
            chances[np.arange(len(chosen)), truth[chosen]] -= 1
            gradient = batch.T @ (chances / len(chosen))
            mean += (1 - _MEAN_KEPT) * (gradient - mean)
            square += (1 - _SQUARE_KEPT) * (gradient**2 - square)
            rate = _LEARNING_RATE * (1 - done / total)
            done += 1
            unbiased = (1 - _SQUARE_KEPT**done) ** 0.5 / (1 - _MEAN_KEPT**done)
            weights *= 1 - rate * _WEIGHT_DECAY
            weights -= rate * unbiased * mean / (np.sqrt(square) + _TINY)
    progress("Fitting the read-out", epochs, epochs)
    return np.ascontiguousarray(weights.T)
