"""Signs that a fit should not be trusted."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from brian2 import Mohm, amp, second

from allen_fits.fitting.data.sweep_pieces import SweepPiece, overlap, unusable_sweeps
from allen_fits.fitting.scoring import RESET_ABOVE_THRESHOLD, Scores, resets_above_threshold
from allen_fits.fitting.searching.candidates import Candidates
from allen_fits.fitting.searching.search import scores_at
from allen_fits.fitting.searching.space import Axis
from allen_fits.fitting.steps.comparison import StepReport
from allen_fits.recordings.recording import Recording
from brianmodels.model import Model
from protocols.single_cell.stimuli.step import step_current

_SPIKES_PER_PARAMETER, _FEWEST_STEPS = 4, 3
_LEAST_EFFECT = 0.02  # on the score, of a step that should matter
_WIDE_RANGE = 100  # as a factor between its ends
_OVERFIT, _POOR = 0.2, 0.4
_TRAIN_ERROR, _RESISTANCE_ERROR, _COUNT_ERROR = 0.15, 0.3, 0.2  # as shares of the cell's
_COUNTABLE = 20  # spikes, below which a count can be that far off by chance


def about_the_sides(
    recording: Recording, training: Sequence[SweepPiece], testing: Sequence[SweepPiece]
) -> Iterator[str]:
    """Warnings of sweeps that are left out, and of a test that cannot judge the fit."""
    if reasons := unusable_sweeps(recording):
        yield f"Left out: {reasons}."
    if overlap(training, testing):
        yield (
            "The test shares a stimulus and a time with the training, so it is not held out and "
            "its score is too high."
        )
    if testing and not any(piece.mean_count for piece in testing):
        yield "The test has no recorded spike, so its scores are undefined."


def about_the_data(pieces: Sequence[SweepPiece], parameters: int) -> Iterator[str]:
    """Warnings of too few spikes or steps for this many parameters."""
    spikes = sum(piece.mean_count for piece in pieces)
    if spikes < _SPIKES_PER_PARAMETER * parameters:
        yield (
            f"{spikes:.0f} training spikes cannot pin down {parameters} parameters. Add other "
            "stimuli, or choose a simpler model."
        )
    spiking = [piece.sweeps[0].stimulus for piece in pieces if piece.mean_count]
    if len(spiking) < _FEWEST_STEPS and all(s and s.amplitude is not None for s in spiking):
        yield (
            "Under three different steps give spikes, which cannot pin down how the cell answers "
            "other currents. Noise, or a family of steps, can."
        )


def about_the_search(
    candidates: Candidates,
    axes: Sequence[Axis],
    best: np.ndarray,
    ranges: Mapping[str, tuple[float, float]],
) -> Iterator[str]:
    """A warning of the parameters whose change hardly lowers the score, at `best` or nearby."""
    steps = np.concatenate([np.zeros((1, len(axes))), np.eye(len(axes)), -np.eye(len(axes))])
    scores = scores_at(candidates, axes, best + steps)
    losses = scores[0] - scores[1:].reshape(2, -1).min(axis=0)
    loose = []
    for axis, loss in zip(axes, losses, strict=True):
        low, high = ranges[axis.name]
        if loss < _LEAST_EFFECT or (axis.logarithmic and high > _WIDE_RANGE * low):
            loose.append(axis.name)
    if loose:
        yield f"The data cannot pin down {', '.join(loose)}: a large change fits about as well."


def about_the_model(model: Model, pieces: Sequence[SweepPiece]) -> Iterator[str]:
    """Warnings of a model that fires with no input, or resets above its threshold."""
    if len(step_current(model, 0 * amp, 1 * second, record=()).spike_times):
        yield "It fires with no input. If the cell had a holding current, the model needs it too."
    if resets_above_threshold(model, pieces):
        yield RESET_ABOVE_THRESHOLD


def about_the_steps(report: StepReport | None) -> Iterator[str]:
    """Warnings of intervals, counts or an input resistance that are unlike the cell's."""
    if report is None:
        return
    for side, errors in {"training": report.train, "held-out": report.test}.items():
        named = errors.in_words().items() if errors else ()
        if off := [f"{name} by {100 * e:.0f} %" for name, e in named if e and e > _TRAIN_ERROR]:
            yield f"On the median {side} step, it misses the cell's {', '.join(off)}."
    cell, model = report.cell_resistance, report.model_resistance
    if cell is None:
        yield "No step gives the cell's input resistance, so the model's is unchecked."
    elif model is not None and abs(model / cell - 1) > _RESISTANCE_ERROR:
        yield (
            f"Its input resistance is {model / float(Mohm):.0f} Mohm, and the cell's is "
            f"{cell / float(Mohm):.0f} Mohm."
        )


def about_the_scores(train: Scores, test: Scores | None, on_steps: bool = False) -> Iterator[str]:
    """Warnings of a poor fit, of one that does not generalise, and of one with no test.

    Under steps the spikes drift apart even in a good fit, which `about_the_steps` judges instead.
    """
    fitted, held_out = (
        side.explained_variance_ratio if side and not on_steps else None for side in (train, test)
    )
    if fitted is not None and fitted < _POOR:
        yield "The model explains little even of the training spikes. Try another model or seed."
    elif fitted is not None and held_out is not None and held_out < fitted - _OVERFIT:
        yield "The test score is far below the training score, so the fit does not generalise."
    if test is not None and not on_steps and test.recorded_spikes >= _COUNTABLE:
        excess = test.model_spikes / test.recorded_spikes - 1
        if abs(excess) > _COUNT_ERROR:
            yield (
                f"It fires {100 * abs(excess):.0f} % too {'many' if excess > 0 else 'few'} spikes "
                "in the test. If the test's current has another mean or variance than the "
                "training's, add a few seconds of such a current to the training."
            )
    if test is None:
        yield "No data was held out, so the only score is that of the training data."
