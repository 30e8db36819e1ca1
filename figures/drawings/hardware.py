"""Models as circuits."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from brianmodels.reporting.plotting import BLUE, GREEN, VERMILION, bare
from brianmodels.reporting.table_operations import rows_where, table_of
from brianmodels.reporting.tables import Table, rows_as_json
from figures.experiments.hardware import HARDWARE, MODELS
from figures.panels import MODEL_NAMES, label_rows, legend_of
from figures.registry import Inputs, figure

_PAPERS_LUTS = {
    "lif": 13,
    "nlif": 12,
    "if_sfa": 38,
    "qif": 82,
    "adex": 48,
    "srm": 65,
    "izhikevich": 42,
}
_EXACT, _WIDER, _SHIFTS, _COARSE = "least width", "four bits wider", "with shifts", "coarse"
_LOOKS: dict[str, dict[str, Any]] = {
    _WIDER: {"marker": "^", "color": "black", "mfc": "white"},
    _EXACT: {"marker": "o", "color": BLUE},
    _SHIFTS: {"marker": "s", "color": VERMILION},
    _COARSE: {"marker": "D", "color": GREEN},
}
_PANELS = {
    "luts": "Size on a 7-series FPGA (LUTs)",
    "coincidence_factor": "Spikes kept (coincidence within 2 ms)",
    "clock_MHz": "Clock rate on an iCE40 (MHz)",
}
_LUT_TICKS = (10, 30, 100, 300, 1000)


def _circuits(inputs: Inputs) -> Table:
    """A row for each circuit that is drawn. A coarse one is scored against the true model."""
    rows = []
    for row in rows_as_json(inputs.tables["hardware"]):
        spare_bits = row["bits"] - row["least_bits"]
        if row["factors"] == "shifts":
            rows.append(row | {"circuit": _SHIFTS})
        elif spare_bits >= 0:
            rows.append(row | {"circuit": _WIDER if spare_bits else _EXACT})
    for row in rows_as_json(inputs.tables["coarse_circuits"]):
        true = {"coincidence_factor": row["true_coincidence"]}
        rows.append(row | true | {"circuit": _COARSE, "count_error": row["true_count_error"]})
    kept = ["model", "circuit", "bits", *_PANELS, "flip_flops", "dsps", "count_error"]
    return table_of([{name: row[name] for name in kept} for row in rows])


@figure("Koravuna et al., Table 1", (12, 6), HARDWARE)
def hardware(canvas: Figure, inputs: Inputs) -> Table:
    """What a larger circuit buys. Most coarse circuits, with the paper's long step and no
    refractory period, come near its sizes, but they miss many of the model's spike times. With a
    fine step and four spare bits, a circuit is several times as large and keeps nearly all of them.
    "With shifts" rounds every factor to a power of two. The widest circuits were not routed."""
    table, panels = _circuits(inputs), canvas.subplots(1, len(_PANELS), sharey=True)
    for axes, (column, label) in zip(panels, _PANELS.items(), strict=True):
        for shift, (name, look) in zip(np.linspace(-0.27, 0.27, 4), _LOOKS.items(), strict=True):
            own = rows_where(table, circuit=name)
            places = np.array([MODELS.index(model) for model in own["model"]]) + shift
            axes.plot(own[column], places, ls="", ms=5, label=name, **look)
        label_rows(bare(axes, xlabel=label), [MODEL_NAMES[name] for name in MODELS])
    places = np.array([MODELS.index(model) for model in _PAPERS_LUTS])
    panels[0].plot(list(_PAPERS_LUTS.values()), places, "k|", ms=16, mew=2, label="the paper")
    panels[0].set_xscale("log")
    panels[0].set_xticks(_LUT_TICKS, [f"{tick:,}" for tick in _LUT_TICKS])
    panels[2].set_xlim(left=0)
    legend_of(canvas, panels[0])
    return table
