"""Ganguly et al.'s review."""

from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import ms, mV
from matplotlib.figure import Figure

from allen_fits import load_recording
from brianmodels import Model, count_operations, get_model, model_names
from brianmodels.reporting.plotting import GREY, SERIES, bare, envelope
from brianmodels.reporting.table_operations import table_of
from brianmodels.reporting.tables import Table, in_display_unit, unit_of
from figures.panels import (
    draw_response,
    grid_of,
    label_rows,
    legend_of,
    series_of,
    stacked,
    titled,
    with_unit,
)
from figures.registry import Inputs, figure
from figures.sources import ALLEN_STEPS, MissingDataError
from protocols import fi_curve, step_current

_ARITHMETIC = ("additions", "multiplications", "divisions", "functions")


def _adaptive_models() -> dict[str, Model]:
    models = {name: get_model(name) for name in model_names()}
    return {name: model for name, model in models.items() if model.adapts}


@figure("Ganguly et al. 2024, Fig. 2", (11, 6.5), data=ALLEN_STEPS)
def review_fig2(canvas: Figure, inputs: Inputs) -> Table:
    """Two real cells adapt to a step; the review's LIF fires 14 even spikes, and its ALIF 9 with
    growing intervals. The cells are Allen's, but not the review's two."""
    folder = inputs.sources.path(ALLEN_STEPS)
    files = sorted(path for path in folder.glob("*.*") if path.suffix.lower() != ".json")
    cells = {path.stem: load_recording(path)[-1] for path in files}
    adapting = sorted(cells, key=lambda name: -(cells[name].features.adaptation_index or 0))[:2]
    if len(adapting) < 2:
        raise MissingDataError(f"It needs two recordings in {folder}.")
    above, below = canvas.subplots(2, 2)
    series = {}
    for axes, name in zip(above, adapting, strict=True):
        sweep = cells[name]
        times, voltage = envelope(sweep.voltage / mV, sweep.dt / ms)
        axes.plot(times, voltage, color=GREY, lw=0.8)
        title = f"Allen cell {name.replace('_sweep', ', sweep ')}: {sweep.features.count} spikes"
        titled(axes, title, xlabel="Time (ms)", ylabel="v (mV)")
        series[name, "v"] = times * ms, voltage * mV
        series[name, "spike"] = sweep.spike_times, np.ones(len(sweep.spike_times))
    timing = {"duration": 150 * ms, "onset": 0 * ms, "tail": 0 * ms, "dt": 1 * ms}
    responses = {n: step_current(get_model(n, "review_fig2"), **timing) for n in ("lif", "alif")}
    for axes, (name, response) in zip(below, responses.items(), strict=True):
        draw_response(axes, response, f"{name.upper()}: {len(response.spike_times)} spikes")
    legend_of(canvas, below[1])
    return stacked(series | series_of(responses))


@figure("The review's models", (15, 13))
def step_responses(canvas: Figure, inputs: Inputs) -> Table:
    """Every adaptive model, with its defaults, under a step from 50 to 550 ms. Look for intervals
    that lengthen. Where the dashed line climbs, the cause is the threshold, and where it stays
    level, the cause acts on the membrane or its input. Each panel has its own model's unit and
    scale."""
    responses = {name: step_current(model) for name, model in _adaptive_models().items()}
    panels = list(grid_of(canvas, len(responses), 4))
    for axes, (name, response) in zip(panels, responses.items(), strict=True):
        draw_response(axes, response, f"{name}, {response.stimulus.partition(' for')[0]}")
    legend_of(canvas, *panels)
    return stacked(series_of(responses))


@figure("The review's models", (15, 12))
def fi_curves(canvas: Figure, inputs: Inputs) -> Table:
    """The rate at the onset and at the end of a step of 1 s, for every adaptive model with its
    defaults. Adaptation is the gap between the two curves. Each panel has its own scale."""
    curves = {name: fi_curve(model) for name, model in _adaptive_models().items()}
    panels, rows = list(grid_of(canvas, len(curves), 5)), []
    for axes, (name, curve) in zip(panels, curves.items(), strict=True):
        curve.draw_rates(axes)
        titled(axes, name, xlabel=with_unit("Step", curve.amplitudes))
        if legend := axes.get_legend():
            legend.remove()
        rates = (np.asarray(rate) for rate in (curve.onset_rate, curve.steady_rate))
        own = {"model": name, "unit": unit_of(curve.amplitudes)[1]}
        rows += [
            own | {"amplitude": step, "onset_rate (Hz)": onset, "steady_rate (Hz)": steady}
            for step, onset, steady in zip(in_display_unit(curve.amplitudes), *rates, strict=True)
        ]
    legend_of(canvas, *panels)
    return table_of(rows)


@figure("Ganguly et al. 2024, Tables 1 and 3", (8, 7.5))
def cost(canvas: Figure, inputs: Inputs) -> Table:
    """The arithmetic in one time step of each adaptive model, and of `lif`. Adaptation can cost as
    little as LIF does, and most models need no more than twice as much. So that all are evaluated
    once in a step, those that usually run with `rk4` are counted with forward Euler."""
    rows: list[dict[str, Any]] = []
    for name, model in {"lif": get_model("lif"), **_adaptive_models()}.items():
        once = replace(model, method="euler") if model.method == "rk4" else model
        count = count_operations(once)
        rows.append({"model": name, "operations": count.per_step} | count._asdict())
    table = table_of(sorted(rows, key=lambda row: row["operations"]))
    axes, places, so_far = canvas.subplots(), np.arange(len(rows)), np.zeros(len(rows))
    for kind, (colour, _) in zip(_ARITHMETIC, SERIES, strict=False):
        counts = np.asarray(table[kind])
        bars = axes.barh(places, counts, 0.7, so_far, color=colour, label=kind)
        so_far = so_far + counts
    axes.bar_label(bars, list(map(str, table["operations"])), padding=3, size=9)
    label_rows(bare(axes, xlabel="Arithmetic (operations per step)"), table["model"])
    axes.set_xlim(0, 1.07 * so_far.max())
    legend_of(canvas, axes)
    return table
