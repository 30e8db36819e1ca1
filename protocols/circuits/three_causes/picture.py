"""The picture of the three causes: their time courses, and each measure through the layers."""

from typing import Any

import numpy as np

from brianmodels.reporting.plotting import BLUE, GREEN, GREY, VERMILION, bare
from brianmodels.reporting.table_operations import rows_where
from brianmodels.reporting.tables import Table, in_display_unit
from protocols.circuits.populations import BIN, CONTROL, DEPRESSION, INHIBITION, INTRINSIC
from protocols.circuits.three_causes.chains import ALL, CHAINS, FIRST, NONE, PROBES, Rates

_LOOKS = {
    CONTROL: {"color": GREY, "marker": "D", "label": "no adaptation"},
    INTRINSIC: {"color": VERMILION, "marker": "o", "label": "intrinsic adaptation"},
    DEPRESSION: {"color": BLUE, "marker": "s", "label": "synaptic depression"},
    INHIBITION: {"color": GREEN, "marker": "^", "label": "feedback inhibition"},
}
_BY_LAYER = {
    "steady_over_onset": "Steady / onset rate (ratio)",
    "decay_time": "Decay time (ms)",
    "shift": "Shift of the f-I curve (Hz)",
    "slope": "Slope (adapted / rested)",
    "fresh_response": "Fresh pathway (adapted / rested)",
}
_WHERE = {FIRST: "adapting in the first", ALL: "adapting in all"}
_BINS_JOINED = 4
_BINS_BEFORE, _BINS_AFTER = round(0.2 / BIN), round(1.2 / BIN)
_APART = 0.1  # of a layer, between the causes' marks
_HEADROOM = 1.05
_MARKS = {"ms": 4, "lw": 1.1, "elinewidth": 0.8}


def _chains(where: str) -> dict[str, int]:
    return {cause: k for k, (cause, own) in enumerate(CHAINS) if own in (where, NONE)}


def _titled(axes: Any, title: str, **labels: Any) -> None:
    bare(axes, **labels).set_title(title, loc="left", size=10)


def _draw_course(axes: Any, rates: Rates, where: str, layer: int, title: str) -> None:
    shown = np.concatenate([rates.rest[..., -_BINS_BEFORE:], rates.step[..., :_BINS_AFTER]], -1)
    times = (np.arange(-_BINS_BEFORE, _BINS_AFTER, _BINS_JOINED) + _BINS_JOINED / 2) * BIN
    for cause, chain in _chains(where).items():
        course = shown[:, chain, layer].mean(axis=0).reshape(-1, _BINS_JOINED).mean(axis=1)
        axes.plot(times, course, color=_LOOKS[cause]["color"], lw=1.1)
    _titled(axes, title, xlabel="Time from the step (s)", ylabel="Rate (Hz)")


def _draw_curves(axes: Any, rates: Rates, rate: float) -> None:
    for cause, chain in _chains(FIRST).items():
        rested, adapted = (r[:, chain, 0, :-1].mean(axis=0) for r in (rates.rested, rates.adapted))
        axes.plot(PROBES * rate, rested, ":", color=_LOOKS[cause]["color"], lw=1)
        axes.plot(PROBES * rate, adapted, ms=4, lw=1.1, **_LOOKS[cause])
    title = "Layer 1, f-I curves (dotted: rested)"
    _titled(axes, title, xlabel="Input of the probe (Hz)", ylabel="Response (Hz)")


def _draw_shift_against_slope(axes: Any, table: Table) -> None:
    for cause, chain in _chains(FIRST).items():
        row = rows_where(table, cause=cause, adapting=CHAINS[chain][1], layer=1)
        values = [in_display_unit(row[name]) for name in ("shift", "slope")]
        margins = [in_display_unit(row[f"{name}_interval"]) for name in ("slope", "shift")]
        axes.errorbar(*values, *margins, **_MARKS, **_LOOKS[cause])
    title = "Layer 1, shift against slope"
    _titled(axes, title, xlabel=_BY_LAYER["shift"], ylabel=_BY_LAYER["slope"])


def _draw_by_layer(axes: Any, table: Table, name: str, where: str) -> None:
    chains = _chains(where)
    for place, (cause, chain) in enumerate(chains.items()):
        rows = rows_where(table, cause=cause, adapting=CHAINS[chain][1])
        across = rows["layer"] + _APART * (place - (len(chains) - 1) / 2)
        values, margins = (in_display_unit(rows[key]) for key in (name, f"{name}_interval"))
        if name in ("shift", "slope"):  # a fit to almost no response would set the axis's scale
            values = np.where(rows["slope_interval"] < rows["slope"], values, np.nan)
        axes.errorbar(across, values, margins, **_MARKS, **_LOOKS[cause])
    labels = {"xlabel": "Layer (from the input)", "ylabel": _BY_LAYER[name]}
    _titled(axes, _WHERE[where].capitalize(), xticks=rows["layer"], **labels)


def draw_causes(figure: Any, rates: Rates, table: Table, rate: float) -> None:
    """Responses in the top row, and below them a row for each place of the adaptation."""
    spacing = {"hspace": 0.08, "wspace": 0.06}
    top, in_first, in_all = figure.subplots(3, len(_BY_LAYER), gridspec_kw=spacing)
    layers = rates.step.shape[2]
    _draw_course(top[0], rates, FIRST, 0, "Layer 1")
    for axes, where in zip(top[1:], _WHERE, strict=False):
        axes.sharey(top[0])
        _draw_course(axes, rates, where, layers - 1, f"Layer {layers}, {_WHERE[where]}")
    top[0].set_ylim(bottom=0)
    _draw_curves(top[3], rates, rate)
    _draw_shift_against_slope(top[4], table)
    for name, upper, lower in zip(_BY_LAYER, in_first, in_all, strict=True):
        lower.sharey(upper)
        _draw_by_layer(upper, table, name, FIRST)
        _draw_by_layer(lower, table, name, ALL)
        if name != "shift":
            upper.set_ylim(0, _HEADROOM * upper.get_ylim()[1])
    handles, labels = top[3].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
