"""Md*, which compares the trials of a stochastic model with those of a cell (Naud et al. 2011)."""

from collections.abc import Sequence

import numpy as np

from allen_fits.fitting.data.sweep_pieces import SweepPiece
from allen_fits.fitting.scoring import response_to
from brianmodels.analysis.scores import PRECISION
from brianmodels.model import Model
from brianmodels.simulation import MAX_SEED

TRIALS = 500  # of the model, as in Pozzorini et al.'s toolbox
_REACH = float(PRECISION) * (1 + 1e-9)  # so that spikes exactly that far apart coincide

Trains = Sequence[np.ndarray]  # spike times in seconds


def _pairs(these: Trains, those: Trains) -> int:
    """How many pairs of a spike in `these` and a spike in `those` coincide."""
    one, other = np.concatenate(these), np.sort(np.concatenate(those))
    after = np.searchsorted(other, one + _REACH, "right")
    return int((after - np.searchsorted(other, one - _REACH, "left")).sum())


def md_star(stimuli: Sequence[tuple[Trains, Trains]]) -> float | None:
    """From the cell's trials and the model's for each stimulus, with at least two of the cell's.

    It is twice the coincidences between a trial of each, over those between two of the cell's and
    between two of the model's. It is None if there are none of the last two kinds.
    """
    between = within = 0.0
    for cell, model in stimuli:
        between += _pairs(cell, model) / (len(cell) * len(model))
        # A trial always matches itself, which would make a cell with few trials look reliable.
        distinct = _pairs(cell, cell) - sum(_pairs([trial], [trial]) for trial in cell)
        within += distinct / (len(cell) * (len(cell) - 1)) + _pairs(model, model) / len(model) ** 2
    return 2 * between / within if within else None


def md_star_of(model: Model, pieces: Sequence[SweepPiece], seed: int) -> float | None:
    """A model's Md* on those of the pieces that have repeats, or None if none has."""
    name, value = next(iter(model.parameters.items()))
    copies = model.with_parameters(**{name: np.ones(TRIALS) * value})
    stimuli = []
    for place, piece in enumerate(piece for piece in pieces if len(piece.sweeps) > 1):
        run = response_to(copies, piece, seed=(seed + place) % (MAX_SEED + 1))
        trains = map(np.asarray, run.spike_trains)
        stimuli.append((piece.trials, [train[train >= piece.start] for train in trains]))
    return md_star(stimuli)
