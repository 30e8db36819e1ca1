"""Repeated trials as further neurons of one run, and their means and spreads.

With n conditions, such as the amplitudes of an f-I curve, neuron `trial * n + k` has condition k.
Each neuron has noise of its own, so on `fused` the first trial is the run of one trial.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import tee
from typing import Any

import numpy as np
from brian2 import Quantity, get_dimensions

from brianmodels.base.errors import whole_number
from brianmodels.equations.language.expressions import (
    RANDOM_FUNCTIONS,
    functions_in,
    is_noise,
    tree,
)
from brianmodels.equations.specification import step_expressions
from brianmodels.model import MAX_NEURONS, Model
from brianmodels.reporting.tables import Table, as_text, heading, in_display_unit
from brianmodels.signals import Signal
from brianmodels.simulation import MAX_SEED

MAX_TRIALS = 10_000


def checked_trials(trials: int) -> int:
    """The number of trials, if it is within the limit."""
    return whole_number("The number of trials", trials, 1, MAX_TRIALS)


def has_noise(model: Model) -> bool:
    """Whether the model draws random numbers, as it runs or for its starting state."""
    expressions = [text for _, text in step_expressions(model)]
    expressions += [start for start in model.initial.values() if isinstance(start, str)]
    called = {name for text in expressions for name in functions_in(tree(text))}
    return bool(called & set(RANDOM_FUNCTIONS)) or any(map(is_noise, model.names_read))


def generator_for(seed: int, trial: int) -> np.random.Generator:
    """The random numbers of one trial's stimulus, whatever the number of trials."""
    seed = whole_number("The seed", seed, 0, MAX_SEED)
    return np.random.default_rng([seed, trial] if trial else seed)


def side_by_side(signals: Sequence[Signal]) -> Signal:
    """A column for each of these signals, which have one column each."""
    if len(signals) == 1:
        return signals[0]

    def pieces(spans: Iterable[range]) -> Iterator[np.ndarray]:
        streams = [s.pieces(own) for s, own in zip(signals, tee(spans, len(signals)), strict=True)]
        return (np.stack(columns, axis=1) for columns in zip(*streams, strict=True))

    return Signal(pieces, len(signals))


def on_top_of(holding: float, signal: Signal) -> Signal:
    """The signal with a constant added at every step."""

    def pieces(spans: Iterable[range]) -> Iterator[np.ndarray]:
        for piece in signal.pieces(spans):
            if signal.gain is not None:
                piece = piece.reshape(len(piece), -1) * signal.gain
            yield piece + holding

    return Signal(pieces, _conditions_in(signal))


def _conditions_in(signal: Signal) -> int:
    return signal.columns if signal.gain is None else len(signal.gain)


def repeated(
    model: Model, inputs: Mapping[str, Signal], trials: int
) -> tuple[Model, Mapping[str, Signal]]:
    """The model and the inputs of one trial, repeated. It warns if nothing tells trials apart."""
    if checked_trials(trials) == 1:
        return model, inputs
    conditions = model.size or max(map(_conditions_in, inputs.values()))
    whole_number("The number of trials times values", trials * conditions, 1, MAX_NEURONS)
    if not has_noise(model):
        warnings.warn(
            f"The {trials:,} trials are all alike, since {model.name} has no noise and each trial "
            "has the same stimulus.",
            RuntimeWarning,
            stacklevel=4,
        )
    if model.size:
        parameters, initial = (
            {name: _tiled(value, trials) for name, value in values.items()}
            for values in (model.parameters, model.initial)
        )
        model = replace(model, parameters=parameters, initial=initial)
    return model, {name: _played_again(s, conditions, trials) for name, s in inputs.items()}


def _tiled(value: Any, trials: int) -> Any:
    if not np.ndim(value):
        return value
    return Quantity(np.tile(np.asarray(value), trials), dim=get_dimensions(value))


def _played_again(signal: Signal, conditions: int, trials: int) -> Signal:
    if signal.columns == 1:
        gain = np.full(conditions, 1.0 if signal.gain is None else signal.gain)
        return replace(signal, gain=np.tile(gain, trials))
    return Signal(
        lambda spans: (np.tile(piece, trials) for piece in signal.pieces(spans)),
        conditions * trials,
    )


def mean_and_spread(column: Any, trials: int) -> tuple[Any, Any]:
    """Each condition's mean and sample standard deviation, over the trials that define a value."""
    values = np.asarray(column, dtype=float).reshape(trials, -1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # too few values give NaN, as they should
        # Measured from the largest, equal values have a spread of exactly zero.
        largest = np.nanmax(values, axis=0)
        mean = largest + np.nanmean(values - largest, axis=0)
        spread = np.nanstd(values - largest, axis=0, ddof=1)
    dimensions = get_dimensions(column)
    return Quantity(mean, dim=dimensions), Quantity(spread, dim=dimensions)


def over_trials(column: Any, trials: int) -> Any:
    """Each condition's mean. With one trial it is the column as it stands."""
    return column if trials == 1 else mean_and_spread(column, trials)[0]


def averaged(table: Table, trials: int) -> Table:
    """Each column's mean over trials, followed by its spread as `NAME_sd`, if there are several."""
    if trials == 1:
        return table
    columns = {}
    for name, column in table.items():
        columns[name], columns[f"{name}_sd"] = mean_and_spread(column, trials)
    return columns


def spreads_as_text(table: Table) -> str:
    """From a row for each trial, a line for each column: its mean, its spread, and of how many."""
    columns = [in_display_unit(column) for column in table.values()]
    means, spreads = mean_and_spread(np.transpose(columns), len(columns[0]))
    return as_text(
        {
            "feature": [heading(name, column) for name, column in table.items()],
            "mean": means,
            "sd": spreads,
            "trials": np.isfinite(columns).sum(axis=1),
        }
    )
