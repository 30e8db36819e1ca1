"""Models fitted to a real cell."""

import numpy as np
from brian2 import ms, mV, pA
from matplotlib.figure import Figure

from allen_fits import load_recording
from brianmodels.reporting.plotting import BLUE, GREY, bare, envelope
from brianmodels.reporting.table_operations import means_by, rows_where
from brianmodels.reporting.tables import Table
from figures.experiments.fits import LEVELS, MODELS, PICTURED_MS
from figures.panels import MODEL_NAMES, stacked
from figures.registry import Inputs, figure
from figures.sources import CELL

_RATIO = "explained_variance_ratio"


@figure("After Teeter et al. 2018", (8, 4.2), LEVELS)
def glif_levels(canvas: Figure, inputs: Inputs) -> Table:
    """Each model fitted to 10 s of Pozzorini et al.'s cell and scored on the next 10 s, with 95 %
    intervals over five seeds. Adding adaptation to GLIF1 brings the largest gain. The grey bars are
    our simpler variant of Allen's method, without their likelihood. They must not be read as the
    scores of Allen's own procedure, which can be higher."""
    scores = [_RATIO, "coincidence_factor", "cpu_seconds"]
    means = means_by(inputs.tables["glif_scores"], ["model", "method"], scores)
    axes, places = canvas.subplots(), np.arange(len(MODELS))
    for method, shift, colour, label in [
        ("allen", -0.2, GREY, "regression and threshold (our variant of Allen's method)"),
        ("cma", 0.2, BLUE, "all parameters (CMA-ES)"),
    ]:
        own = rows_where(means, method=method)
        errors = np.nan_to_num(own[f"{_RATIO}_interval"])
        bars = axes.bar(places + shift, own[_RATIO], 0.4, yerr=errors, color=colour, label=label)
        axes.bar_label(bars, fmt="%.2f", size=9)
    axes.set_xticks(places, [MODEL_NAMES[name] for name in MODELS])
    bare(axes, ylabel="Explained variance, held out (ratio)", ylim=(0, 1))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return means


@figure("After Teeter et al. 2018", (11, 7), LEVELS, data=CELL)
def glif_spikes(canvas: Figure, inputs: Inputs) -> Table:
    """Three held-out seconds of Pozzorini et al.'s cell. From the top: the current, the voltage in
    one trial, the spikes of all nine trials in black, and each fitted model's spikes in blue. The
    adapting models match the spikes that the cell repeats. GLIF1, which cannot adapt, fires extra
    ones in quick succession."""
    recording, (start, stop) = load_recording(inputs.sources.path(CELL)), PICTURED_MS
    first = recording[0]
    window = slice(*(round(float(edge * ms / first.dt)) for edge in PICTURED_MS))
    current, voltage, raster = canvas.subplots(3, sharex=True, height_ratios=[1, 1.5, 3.5])
    for axes, values, label in [
        (current, first.current / pA, "I (pA)"),
        (voltage, first.voltage / mV, "v, trial 1 (mV)"),
    ]:
        times, drawn = envelope(values[window], first.dt / ms)
        bare(axes, ylabel=label).plot(start + times, drawn, color=GREY, lw=0.6)
    trains = {f"trial {k}": sweep.spike_times / ms for k, sweep in enumerate(recording, 1)}
    trains = {name: train[(train >= start) & (train < stop)] for name, train in trains.items()}
    trains |= {
        name: rows_where(inputs.tables["glif_spikes"], model=name)["time"] for name in MODELS
    }
    colours = [BLUE if name in MODELS else "black" for name in trains]
    raster.eventplot(list(trains.values()), colors=colours, linelengths=0.8, linewidths=1)
    raster.set_yticks(range(len(trains)), [MODEL_NAMES.get(name, name) for name in trains])
    bare(raster, xlabel="Time (ms)", xlim=PICTURED_MS, ylim=(len(trains), -1))
    return stacked({(n, "spike"): (t * ms, np.ones(len(t))) for n, t in trains.items()})
