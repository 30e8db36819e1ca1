"""A model's answer to a recording's stimuli, and how well it matches the cell's."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity, second

from allen_fits.fitting.data.sweep_pieces import SweepPiece, unusable_sweeps, whole_pieces, within
from allen_fits.fitting.page import draw_page, page_size
from allen_fits.fitting.scoring import (
    RESET_ABOVE_THRESHOLD,
    Scores,
    require_current_input,
    resets_above_threshold,
    response_to,
    scores_of,
)
from allen_fits.fitting.steps.comparison import step_errors, step_pairs
from allen_fits.glif.config import Fitted, model_of
from allen_fits.recordings.features import printed, sweep_entries, sweep_facts
from allen_fits.recordings.recording import Recording, require_recording
from brianmodels.analysis.features import SpikeFeatures, feature_columns, spike_features
from brianmodels.model import Model
from brianmodels.reporting.result import Result
from brianmodels.reporting.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase


@dataclass(frozen=True, eq=False)
class Prediction(Result):
    """A model's spikes under a recording's stimuli, as `predict` gives them.

    It prints its scores and a table, `plot` draws the model over the cell, and `to_csv` saves
    the table.

    Attributes
    ----------
    model : Model
        The model that was run.
    recording : Recording
        The sweeps that it is compared with.
    pieces : sequence of SweepPiece
        For each stimulus, its `sweeps`, and the `start` and `stop` in seconds of what is scored.
    trains : sequence of Quantity
        The model's spike times for each of the pieces, over the whole sweep.
    """

    model: Model
    recording: Recording
    pieces: Sequence[SweepPiece]
    trains: Sequence[Quantity]

    @cached_property
    def scores(self) -> Scores:
        """How well the model's spikes match the cell's, over all stimuli and within the window."""
        return scores_of(self.pieces, self.trains)

    @cached_property
    def spike_times(self) -> list[Quantity]:
        """The model's spike times for each whole sweep. One that cannot be used has none."""
        pairs = zip(self.pieces, self.trains, strict=True)
        by_sweep = {id(sweep): train for piece, train in pairs for sweep in piece.sweeps}
        return [by_sweep.get(id(sweep), np.zeros(0) * second) for sweep in self.recording]

    @cached_property
    def features(self) -> list[SpikeFeatures]:
        """The features of the model's spikes in each sweep, over the same time as the cell's."""
        pairs = zip(self.spike_times, (sweep.features for sweep in self.recording), strict=True)
        return [spike_features(train, cell.start, cell.stop) for train, cell in pairs]

    def table(self) -> Table:
        """Give the columns that `to_csv` writes, with a row for each sweep.

        Returns
        -------
        dict
            The sweep's stimulus, the cell's count as "recorded_count", the model's features with
            their units, and the sweep's problems. They do not depend on the scored window.
        """
        return {
            **sweep_facts(self.recording),
            "recorded_count": np.array([sweep.features.count for sweep in self.recording]),
            **feature_columns(self.features),
            "problems": [", ".join(sweep.problems) for sweep in self.recording],
        }

    def summary(self) -> dict[str, Any]:
        """Give the result as plain values that JSON can hold.

        Returns
        -------
        dict
            The names of the "model" and the "recording", the "scores", and under "sweeps" the
            model's spike times and features for each sweep.
        """
        return {
            "model": self.model.name,
            "recording": self.recording.source,
            "scores": self.scores._asdict(),
            "sweeps": sweep_entries(self.recording, self.spike_times, self.features),
        }

    def __str__(self) -> str:
        lines = [f"{self.model.name} on {self.recording.source}: {self.scores}"]
        if errors := step_errors(step_pairs(self.pieces, self.trains)):
            lines.append(f"Median errors on the steps: {errors}")
        if any(piece[1:] != piece.whole[1:] for piece in self.pieces):
            lines.append("The scores are for the window, and the table for whole sweeps.")
        return "\n".join([*lines, printed(self.table())])

    @property
    def figure_size(self) -> tuple[float, float]:
        """The width and height of its picture, in inches."""
        return page_size(11, 8, self.pieces)

    def _draw(self, figure: "FigureBase") -> None:
        title = f"{self.model.name} on {self.recording.source}"
        draw_page(figure, title, self.model, {"Prediction": (self.pieces, self.scores)})


def predict(
    model: Model | Fitted,
    recording: Recording,
    window: tuple[Quantity, Quantity] | None = None,
    *,
    backend: str = "fused",
    seed: int = 0,
) -> Prediction:
    """Play each stimulus of a recording to a model, and score its spikes against the cell's.

    Sweeps that cannot be used, such as those in voltage clamp, are left out with a warning.

    Parameters
    ----------
    model : Model or Fit
        One neuron whose input is a current.
    recording : Recording
        The cell's sweeps. The model runs once for all the repeats of a stimulus.
    window : tuple of Quantity, optional
        The start and stop of the time to score within each sweep, as in (10*second, 20*second).
        By default all of it is scored. The model always runs from the start of the sweep.
    backend : str, default "fused"
        What runs the model, as for `simulate`.
    seed : int, default 0
        Decides the noise of a model that has any.

    Returns
    -------
    Prediction
        The model's spikes, their features and their scores.

    Raises
    ------
    BrianModelsError
        If no sweep can be used, or the window does not lie within the sweeps.
    UnsupportedError
        If the model is a population, or its input is not in amperes.

    Examples
    --------
    A model stands in for the cell here, and so predicts it perfectly.

    >>> from brian2 import ms
    >>> from allen_fits import load_recording, predict
    >>> from brianmodels import get_model
    >>> from protocols import step_current
    >>> model = get_model("alif")
    >>> step_current(model, duration=100 * ms, backend="numpy").to_csv("cell.csv")
    >>> prediction = predict(model, load_recording("cell.csv"), backend="numpy")
    >>> round(prediction.scores.coincidence_factor, 2)
    1.0
    """
    model = model_of(model)
    require_current_input(model)
    require_recording(recording)
    pieces = whole_pieces(recording)
    if window is not None:
        pieces = within(pieces, window, "The window")
    if reasons := unusable_sweeps(recording):
        warnings.warn(f"Left out: {reasons}.", stacklevel=2)
    whole = [piece.whole for piece in pieces]
    if resets_above_threshold(model, whole, backend=backend, seed=seed):
        warnings.warn(f"{model.name}: {RESET_ABOVE_THRESHOLD}", stacklevel=2)
    trains = [response_to(model, p, backend=backend, seed=seed).spike_trains[0] for p in whole]
    return Prediction(model, recording, pieces, trains)
