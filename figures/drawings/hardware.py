"""Models as circuits."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from brianmodels.reporting.plotting import BLUE, GREY, VERMILION
from brianmodels.reporting.table_operations import rows_where
from brianmodels.reporting.tables import Table
from figures.experiments.hardware import HARDWARE, MODELS
from figures.panels import grid_of, legend_of, titled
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
_LOOKS = {
    "exact": ("o-", BLUE, -11, "exact factors"),
    "shifts": ("s", VERMILION, 11, "factors rounded to shifts"),
}


@figure("Koravuna et al., Table 1", (13, 8), HARDWARE)
def hardware(canvas: Figure, inputs: Inputs) -> Table:
    """Size on a 7-series FPGA against the share of float64's spikes that a circuit keeps. A point
    is marked with its bits. A coarse circuit is one on the paper's terms, with a long step and no
    refractory period. The clock rate is on an iCE40. The paper gives no width and no fidelity."""
    table = inputs.tables["hardware"]
    panels = list(grid_of(canvas, len(MODELS), 4))
    for axes, name in zip(panels, MODELS, strict=True):
        dsps = []
        for factors, (style, colour, across, label) in _LOOKS.items():
            own = rows_where(table, model=name, factors=factors)
            points = own["luts"], np.nan_to_num(own["coincidence_factor"])
            axes.plot(*points, style, color=colour, ms=4, lw=0.8, label=label)
            side: dict[str, Any] = {
                "xytext": (across, -across / 2),
                "textcoords": "offset points",
                "va": "center",
            }
            for bits, luts, score in zip(own["bits"], *points, strict=True):
                axes.annotate(bits, (luts, score), size=9, color=colour, ha="center", **side)
            dsps.append(own["dsps"].max())
        coarse = rows_where(inputs.tables["coarse_circuits"], model=name)
        kept = np.nan_to_num(coarse["true_coincidence"])
        axes.plot(coarse["luts"], kept, "D", color="black", ms=4, label="coarse")
        if name in _PAPERS_LUTS:
            axes.axvline(_PAPERS_LUTS[name], color=GREY, ls=":", label="the paper's LUTs")
        widest = 1.35 * rows_where(table, model=name)["luts"].max()
        clock = np.nanmax(rows_where(table, model=name, factors="shifts")["clock_MHz"])
        title = f"{name}: {dsps[0]} DSP; with shifts, {dsps[1]} and {clock:.0f} MHz"
        titled(axes, title, xlabel="Size (LUTs)", ylabel="Coincidence (within 2 ms)")
        axes.set(xlim=(0, widest), ylim=(-0.2, 1.15))
    legend_of(canvas, panels[0])
    return table
