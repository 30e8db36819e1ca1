"""Running a model on a recording's stimuli, and scoring its spikes against the cell's."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from brian2 import Quantity, amp, second

from allen_fits.fitting.data.sweep_pieces import SweepPiece
from allen_fits.glif.config import is_glif
from allen_fits.glif.simulation import stopping
from brianmodels.analysis.scores import coincidence_factor, explained_variance_ratio
from brianmodels.base.errors import UnsupportedError
from brianmodels.equations.inputs import require_open_input
from brianmodels.model import Model, require_model, time_step
from brianmodels.reporting.tables import UNDEFINED
from brianmodels.simulation import SimulationResult, simulate

RESET_ABOVE_THRESHOLD = "A reset leaves its voltage above the threshold, where AllenSDK would stop."


class Scores(NamedTuple):
    """How well a model's spikes match a cell's, with the stimuli laid end to end.

    Both scores are 0 at chance, and None where they are undefined, as with no spike at all.

    Attributes
    ----------
    explained_variance_ratio : float or None
        Teeter et al.'s score, with trains smoothed over 10 ms. 1 predicts a trial as well as the
        mean of the trials does.
    coincidence_factor : float or None
        Kistler et al.'s score. 1 matches every spike within 4 ms.
    recorded_spikes : float
        The cell's number of spikes, as a mean over the repeats.
    model_spikes : int
        The model's number of spikes.
    """

    explained_variance_ratio: float | None
    coincidence_factor: float | None
    recorded_spikes: float
    model_spikes: int

    def __str__(self) -> str:
        ratio, factor = (UNDEFINED if score is None else f"{score:.3f}" for score in self[:2])
        return (
            f"explained variance ratio {ratio}, coincidence factor {factor}, "
            f"{self.model_spikes} spikes against {self.recorded_spikes:.4g} recorded"
        )


def require_current_input(model: Model) -> None:
    """Refuse a model that a recorded current cannot drive."""
    require_model(model)
    require_open_input(model)
    if model.input_dimensions is not amp.dim or model.size not in (None, 1):
        raise UnsupportedError(
            f"{model.name} must be one neuron whose input is in amperes, like a recording's."
        )


def response_to(
    model: Model, piece: SweepPiece, record: Sequence[str] = (), **options: Any
) -> SimulationResult:
    """Run `model` on a piece's current from time zero. `options` are those of `simulate`."""
    dt = time_step(model, None)
    return simulate(model, piece.current(dt) * amp, dt * second, record=record, **options)


def resets_above_threshold(model: Model, pieces: Sequence[SweepPiece], **options: Any) -> bool:
    """Whether it is a GLIF model that AllenSDK would stop on one of these stimuli."""
    runs = (response_to(stopping(model), piece, "stopped", **options) for piece in pieces)
    return is_glif(model) and any(run.traces["stopped"].any() for run in runs)


def scores_of(pieces: Sequence[SweepPiece], trains: Sequence[Quantity]) -> Scores:
    """Given the model's train for each piece. Stimuli with few repeats use theirs again."""
    offsets = np.cumsum([0, *(piece.stop - piece.start for piece in pieces)])

    def joined(parts: Sequence[Quantity]) -> Quantity:
        shifted = []
        for piece, offset, times in zip(pieces, offsets, map(np.asarray, parts), strict=False):
            shifted.append(
                times[(times >= piece.start) & (times < piece.stop)] - piece.start + offset
            )
        return np.concatenate(shifted) * second

    repeats = range(max(len(piece.sweeps) for piece in pieces))
    trials = [joined([p.sweeps[k % len(p.sweeps)].spike_times for p in pieces]) for k in repeats]
    predicted, stop = joined(trains), offsets[-1] * second
    return Scores(
        explained_variance_ratio(trials, predicted, stop),
        coincidence_factor(trials, predicted, stop),
        sum(piece.mean_count for piece in pieces),
        len(predicted),
    )
