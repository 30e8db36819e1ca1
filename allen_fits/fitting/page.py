"""The one-page picture of a model against a recording."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity, ms, mV, pA

from allen_fits.fitting.data.passive import has_voltage, passive_of
from allen_fits.fitting.data.sweep_pieces import SweepPiece
from allen_fits.fitting.scoring import Scores, response_to
from allen_fits.fitting.steps.comparison import pairs_with, shows_steps
from allen_fits.fitting.steps.panels import draw_steps
from brianmodels.base.quantities import format_quantity
from brianmodels.model import Model
from brianmodels.reporting.plotting import GREY, VERMILION, bare, envelope

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

_TITLE_WIDTH, _FOOTER_WIDTH = 130, 165  # characters
_CLOSE_UP, _LEAD = 1.5, 0.1  # seconds
_MOST_RASTERS, _MOST_TRIALS = 12, 12
_STEPS_HEIGHT = 5.0  # inches


def _close_up(piece: SweepPiece) -> tuple[float, float]:
    """The window's first stretch with spikes, in seconds."""
    if piece.stop - piece.start <= 2 * _CLOSE_UP:
        return piece.start, piece.stop
    first = min((trial[0] for trial in piece.trials if len(trial)), default=piece.start)
    start = min(max(first - _LEAD, piece.start), piece.stop - _CLOSE_UP)
    return start, start + _CLOSE_UP


def _draw_traces(stimulus: "Axes", voltage: "Axes", model: Model, piece: SweepPiece) -> None:
    sweep, (start, stop) = piece.sweeps[0], _close_up(piece)

    def draw(axes: "Axes", values: np.ndarray, dt: Quantity, **style: Any) -> None:
        first, last = round(start / float(dt)), round(stop / float(dt))
        times, shown = envelope(values[first:last], dt / ms)
        axes.plot(times + first * dt / ms, shown, lw=0.8, **style)

    draw(stimulus, sweep.current / pA, sweep.dt, color=GREY)
    draw(voltage, sweep.voltage / mV, sweep.dt, color="black", label=f"sweep {sweep.number}")
    run = response_to(model, piece._replace(stop=stop), ["v"] if has_voltage(model) else [])
    if has_voltage(model):
        draw(voltage, run.traces["v"][:, 0] / mV, run.dt, color=VERMILION, label="model")
    low, high = voltage.get_ylim()
    voltage.vlines(run.spike_trains[0] / ms, high, high + 0.08 * (high - low), VERMILION, lw=1)
    limits = (1000 * start, 1000 * stop)
    bare(stimulus, ylabel="I (pA)", xlim=limits, xticklabels=[])
    bare(voltage, xlabel="Time (ms)", ylabel="v (mV)", xlim=limits)
    voltage.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False)


def _draw_rasters(axes: "Axes", model: Model, pieces: Sequence[SweepPiece]) -> None:
    row, places, names = 0.0, [], []
    for piece in pieces[:: 1 + (len(pieces) - 1) // _MOST_RASTERS]:
        ours = np.asarray(response_to(model, piece).spike_trains[0])
        trains = [(trial, "black") for trial in piece.trials[:_MOST_TRIALS]]
        trains += [(ours[ours >= piece.start], VERMILION)]
        places.append(row + (len(trains) - 1) / 2)
        step = piece.sweeps[0].stimulus and piece.sweeps[0].stimulus.amplitude
        sweeps = (
            f"{len(piece.sweeps)} repeats"
            if piece.sweeps[1:]
            else f"sweep {piece.sweeps[0].number}"
        )
        names.append(sweeps if step is None else f"{1e12 * step:.0f} pA")
        for train, colour in trains:
            axes.vlines(1000 * train, row - 0.4, row + 0.4, colour, lw=0.8)
            row += 1
        row += 0.5
    axes.set_yticks(places, names)
    span = (1000 * min(p.start for p in pieces), 1000 * max(p.stop for p in pieces))
    bare(axes, xlabel="Time (ms)", xlim=span, ylim=(row - 0.5, -1))
    axes.set_title("Spikes of the cell in black, and of the model in red", loc="left", size=9)


def page_size(width: float, height: float, pieces: Sequence[SweepPiece]) -> tuple[float, float]:
    """The inches of a page, with room for the panels of steps if it has them."""
    return width, height + (_STEPS_HEIGHT if shows_steps(pieces) else 0)


def draw_page(
    figure: "FigureBase",
    title: str,
    model: Model,
    sides: Mapping[str, tuple[Sequence[SweepPiece], Scores]],
    notes: Sequence[str] = (),
) -> None:
    """A column for each side: the stimulus and the voltages close up, then all the spikes.

    Below them, steps get panels of their own.
    """
    every = [piece for pieces, _ in sides.values() for piece in pieces]
    heights = [7, *([_STEPS_HEIGHT] if shows_steps(every) else []), 0.7 + 0.25 * len(notes)]
    body, *steps, footer = figure.subfigures(
        len(heights), squeeze=False, height_ratios=heights
    ).flat
    if steps:
        pairs = {name: pairs_with(model, pieces) for name, (pieces, _) in sides.items()}
        draw_steps(steps[0], model, pairs, passive_of(every))
    panels = body.subplots(3, len(sides), squeeze=False, height_ratios=[1, 3, 3])
    for (name, (pieces, scores)), column in zip(sides.items(), panels.T, strict=True):
        stimulus, voltage, rasters = column
        _draw_traces(stimulus, voltage, model, max(pieces, key=lambda piece: piece.mean_count))
        _draw_rasters(rasters, model, [p for p in pieces if p.mean_count] or pieces)
        stimulus.set_title(
            fill(f"{name}: {scores}", _TITLE_WIDTH // len(sides)), loc="left", size=10
        )
    values = ", ".join(f"{n}\u00a0=\u00a0{_brief(v)}" for n, v in model.parameters.items())
    lines = [values, *(f"Warning: {note}" for note in notes)]
    text = "\n".join(fill(line, _FOOTER_WIDTH) for line in lines)
    footer.text(0.02, 0.95, text, va="top", size=8.5, parse_math=False)
    figure.suptitle(title, parse_math=False)


def _brief(value: Quantity) -> str:
    number, _, unit = format_quantity(np.ravel(value)[0]).partition(" ")
    return f"{float(number):.4g}\u00a0{unit}".strip("\u00a0")
