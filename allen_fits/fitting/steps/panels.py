"""The panels of a fit's page that show a cell and a model together under steps."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Hz, Mohm, ms, mV, pA

from allen_fits.fitting.data.passive import SETTLING, Passive, has_voltage, model_voltage
from allen_fits.fitting.steps.comparison import StepErrors, StepPair, model_resistance, step_errors
from brianmodels.analysis.features import SpikeFeatures
from brianmodels.model import Model, time_step
from brianmodels.reporting.plotting import VERMILION, bare, envelope

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

HELD_OUT = "Test"  # the side whose points are drawn open
_COLOURS = {"cell": "black", "model": VERMILION}
_BEFORE_STEP = 0.05  # seconds

Sides = Mapping[str, Sequence[StepPair]]
Measure = Callable[[SpikeFeatures], float]


def _interval(place: int) -> Measure:
    return lambda train: float(train.intervals[place] / ms) if train.count > 1 else np.nan


def _rate(name: str) -> Measure:
    return lambda train: float((getattr(train, name) or 0 * Hz) / Hz)


def _draw_curve(axes: "Axes", sides: Sides, measure: Measure, marker: str = "o") -> None:
    every = sorted((pair for side in sides.values() for pair in side), key=lambda p: p.amplitude)
    for who, colour in _COLOURS.items():

        def points(pairs: Sequence[StepPair], who: str = who) -> tuple[list[float], list[float]]:
            steps = [pair.amplitude / float(pA) for pair in pairs]
            return steps, [measure(getattr(pair, who)) for pair in pairs]

        axes.plot(*points(every), color=colour, lw=0.8)
        for name, pairs in sides.items():
            face = "white" if name == HELD_OUT else colour
            axes.plot(*points(pairs), marker, color=colour, mfc=face, ms=4)
    bare(axes, xlabel="Step (pA)")


def _title(axes: "Axes", words: str) -> None:
    axes.set_title(words, loc="left", size=9)


def _errors_in_words(sides: Sides, measure: str) -> str:
    errors = {name: getattr(step_errors(pairs), measure, None) for name, pairs in sides.items()}
    parts = [f"{name.lower()} {100 * e:.0f} %" for name, e in errors.items() if e is not None]
    return f"Median error: {', '.join(parts)}" if parts else "The cell never fires twice"


def _draw_adaptation(axes: "Axes", sides: Sides) -> None:
    pair = max((pair for side in sides.values() for pair in side), key=lambda p: p.cell.count)
    for who, colour in _COLOURS.items():
        train = getattr(pair, who)
        times = (train.rate_times - train.start) / ms
        axes.plot(times, train.instantaneous_rate / Hz, "o-", color=colour, lw=0.8, ms=3, label=who)
    bare(axes, xlabel="Time in the step (ms)", ylabel="Rate (Hz)").set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize=9)
    _title(axes, f"Adaptation at {pair.amplitude / float(pA):.0f} pA")


def _draw_passive(axes: "Axes", model: Model, cell: Passive | None) -> None:
    if cell is None or not has_voltage(model):
        lack = "No step gives the cell's" if cell is None else "The model has no"
        axes.text(0.5, 0.5, f"{lack} input resistance", ha="center", size=9)
        axes.set_axis_off()
        return
    dt, trace, step = time_step(model, None), cell.trace, cell.step
    voltages: dict[str, tuple[Any, int, float]] = {
        "cell": (trace.voltage[: step.stop], step.start, trace.dt),
        "model": (model_voltage(model, cell), round(SETTLING / dt), dt),
    }
    for who, (voltage, onset, spacing) in voltages.items():
        first = max(onset - round(_BEFORE_STEP / spacing), 0)
        times, shown = envelope(voltage[first:] / float(mV), spacing / float(ms))
        axes.plot(times + (first - onset) * spacing / float(ms), shown, _COLOURS[who], lw=0.8)
    bare(
        axes, xlabel=f"Time in a step of {step.amplitude / float(pA):.0f} pA (ms)", ylabel="v (mV)"
    )
    theirs, ours = np.array([cell.resistance, model_resistance(model, cell)]) / float(Mohm)
    _title(axes, f"Input resistance: cell {theirs:.0f} MΩ, model {ours:.0f} MΩ")


def draw_steps(figure: "FigureBase", model: Model, sides: Sides, cell: Passive | None) -> None:
    """The f-I curves, the adaptation, the membrane, and the three measures of a train."""
    (rates, adaptation, passive), measured = figure.subplots(2, 3)
    _draw_curve(rates, sides, _rate("onset_rate"), "^")
    _draw_curve(rates, sides, _rate("steady_rate"))
    rates.set_ylabel("Rate (Hz)")
    _title(rates, "f-I curves: onset (triangles) and steady (circles)")
    _draw_adaptation(adaptation, sides)
    _draw_passive(passive, model, cell)
    measures: dict[str, Measure] = {
        "First interval (ms)": _interval(0),
        "Last interval (ms)": _interval(-1),
        "Spike count": lambda train: train.count,
    }
    for axes, name, (label, measure) in zip(
        measured, StepErrors._fields, measures.items(), strict=True
    ):
        _draw_curve(axes, sides, measure)
        axes.set_ylabel(label)
        axes.set_ylim(bottom=0)
        _title(axes, _errors_in_words(sides, name))
    held_out = " Open points are held out." if sides.get(HELD_OUT) else ""
    figure.suptitle(f"The cell is in black, and the model in red.{held_out}", size=10)
