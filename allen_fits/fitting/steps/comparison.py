"""A model beside a cell under steps: their intervals, counts, rates and input resistance."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from brian2 import Quantity, second

from allen_fits.fitting.data.passive import (
    Passive,
    has_voltage,
    model_voltage,
    passive_of,
    resistance_from,
)
from allen_fits.fitting.data.sweep_pieces import SweepPiece, main_span
from allen_fits.fitting.scoring import response_to
from brianmodels.analysis.features import SpikeFeatures, spike_features
from brianmodels.model import Model
from brianmodels.reporting.tables import UNDEFINED

_MEGAOHM = 1e6
_LACKING = 1.0  # the error of an interval that the model does not have


class StepPair(NamedTuple):
    """The spikes of one sweep's main step, whose `amplitude` is in amperes."""

    amplitude: float
    cell: SpikeFeatures
    model: SpikeFeatures


class StepErrors(NamedTuple):
    """The median, over the steps that make the cell fire, of |model - cell| / cell.

    An interval that only the cell has counts as 1. Each is None if the cell never has it.
    """

    first_interval: float | None
    last_interval: float | None
    spike_count: float | None

    def in_words(self) -> dict[str, float | None]:
        """Each under the name that a reader is given."""
        return {name.replace("_", " "): error for name, error in self._asdict().items()}

    def __str__(self) -> str:
        errors = self.in_words().items()
        return ", ".join(f"{n} {UNDEFINED if e is None else f'{100 * e:.0f} %'}" for n, e in errors)


def step_pairs(pieces: Sequence[SweepPiece], trains: Sequence[Quantity]) -> list[StepPair]:
    """One for each sweep with a depolarising main step, given the model's train for each piece."""
    pairs = []
    for piece, train in zip(pieces, trains, strict=True):
        start, stop = main_span(piece) * second
        if piece.amplitude is not None and piece.amplitude > 0 and stop > start:
            ours = spike_features(train, start, stop)
            for sweep in piece.sweeps:
                theirs = spike_features(sweep.spike_times, start, stop)
                pairs.append(StepPair(piece.amplitude, theirs, ours))
    return sorted(pairs, key=lambda pair: pair.amplitude)


def step_errors(pairs: Sequence[StepPair]) -> StepErrors | None:
    """None if the cell fires under none of them."""

    def of_interval(place: int) -> float | None:
        errors = [
            abs(float(model.intervals[place] / cell.intervals[place]) - 1)
            if model.count > 1
            else _LACKING
            for _, cell, model in pairs
            if cell.count > 1
        ]
        return float(np.median(errors)) if errors else None

    counts = [abs(model.count / cell.count - 1) for _, cell, model in pairs if cell.count]
    return StepErrors(of_interval(0), of_interval(-1), float(np.median(counts))) if counts else None


def model_resistance(model: Model, cell: Passive) -> float | None:
    """Its ohms under the step that gave the cell's, or None if it has no voltage."""
    if not has_voltage(model):
        return None
    return float(resistance_from(model_voltage(model, cell), cell))


class StepReport(NamedTuple):
    """How a fit follows a cell's steps. The resistances are in ohms, and None if unknown."""

    train: StepErrors | None
    test: StepErrors | None
    cell_resistance: float | None
    model_resistance: float | None

    def as_record(self) -> dict[str, Any]:
        """Plain JSON, which `from_record` reads."""
        sides = {"train": self.train, "test": self.test}
        ohms = {"cell": self.cell_resistance, "model": self.model_resistance}
        return {
            **{f"{side}_errors": errors and errors._asdict() for side, errors in sides.items()},
            **{f"{who}_input_resistance_MOhm": r and r / _MEGAOHM for who, r in ohms.items()},
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "StepReport":
        """The inverse of `as_record`."""
        train, test = (record[f"{side}_errors"] for side in ("train", "test"))
        cell, model = (record[f"{who}_input_resistance_MOhm"] for who in ("cell", "model"))
        return cls(
            train and StepErrors(**train),
            test and StepErrors(**test),
            cell and cell * _MEGAOHM,
            model and model * _MEGAOHM,
        )

    def __str__(self) -> str:
        sides = {"training": self.train, "test": self.test}
        lines = [f"Median errors on {side} steps: {e}" for side, e in sides.items() if e]
        if self.cell_resistance is not None and self.model_resistance is not None:
            lines.append(
                f"Input resistance: {self.model_resistance / _MEGAOHM:.0f} Mohm against the "
                f"cell's {self.cell_resistance / _MEGAOHM:.0f} Mohm"
            )
        return "\n".join(lines)


def pairs_with(model: Model, pieces: Sequence[SweepPiece]) -> list[StepPair]:
    """Run the model on those of the pieces that are steps."""
    steps = [piece for piece in pieces if (piece.amplitude or 0) > 0]
    return step_pairs(steps, [response_to(model, piece).spike_trains[0] for piece in steps])


def shows_steps(pieces: Sequence[SweepPiece]) -> bool:
    """Whether the cell fires under a depolarising step in any of them."""
    return any(pair.cell.count for pair in step_pairs(pieces, [[] * second] * len(pieces)))


def step_report(
    model: Model, training: Sequence[SweepPiece], testing: Sequence[SweepPiece]
) -> StepReport | None:
    """None if no step makes the cell fire."""
    if not shows_steps([*training, *testing]):
        return None
    train, test = (step_errors(pairs_with(model, side)) for side in (training, testing))
    if cell := passive_of([*training, *testing]):
        return StepReport(train, test, cell.resistance, model_resistance(model, cell))
    return StepReport(train, test, None, None)
