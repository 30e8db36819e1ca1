"""Panels and tables that several figures share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from brian2 import Quantity
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brianmodels.reporting.plotting import bare
from brianmodels.reporting.tables import Table, in_display_unit, unit_of
from protocols.single_cell.common.curves import legend_keys
from protocols.single_cell.common.response import Response

_POINTS = 3000
# The values along both axes, by (panel, quantity).
Curves = dict[tuple[str, str], tuple[Quantity | np.ndarray, Quantity | np.ndarray]]
# As the papers write them, for the figures that follow a paper's.
MODEL_NAMES = {
    **{name: name.upper() for name in ("lif", "nlif", "qif", "srm", "alif", "dexat", "mat")},
    **{f"glif{level}": f"GLIF{level}" for level in range(1, 6)},
    "if_sfa": "IF-SFA",
    "adex": "AdEx",
    "theta": "Theta",
    "hh": "Hodgkin-Huxley",
    "izhikevich": "Izhikevich",
    "cadlif": "cAdLIF",
}


def titled(axes: Axes, title: str, **labels: Any) -> Axes:
    """`axes` with a title on the left, and with the settings of `bare`."""
    bare(axes, **labels).set_title(title, loc="left", size=10)
    return axes


def label_rows(axes: Axes, names: Sequence[str]) -> None:
    """Name the rows 0, 1, 2 and so on from the top down, and shade every other one."""
    for place in range(0, len(names), 2):
        axes.axhspan(place - 0.5, place + 0.5, color="0.95", lw=0, zorder=0)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)


def with_unit(name: str, values: Quantity) -> str:
    """An axis label that names the unit in which `values` are shown."""
    return f"{name} ({unit_of(values)[1] or 'no unit'})"


def grid_of(canvas: Figure, count: int, columns: int) -> Iterator[Axes]:
    """`count` new panels, row by row."""
    for place in range(count):
        yield canvas.add_subplot(math.ceil(count / columns), columns, place + 1)


def draw_response(axes: Axes, response: Response, title: str) -> None:
    """Draw a response's main variable and its spikes against time."""
    name = str(response.main_variable)
    response.draw_voltage(axes)
    titled(axes, title, xlabel="Time (ms)", ylabel=with_unit(name, response.traces[name]))


def legend_of(canvas: Figure, *panels: Axes, columns: int | None = None) -> None:
    """Put the legend of these panels above them all, by default in a row, with each label once."""
    keys = legend_keys(panels)
    columns = columns or len(keys)
    canvas.legend(keys.values(), keys, loc="outside upper right", ncols=columns, frameon=False)


def stacked(series: Curves, across: str = "time") -> Table:
    """Curves by (panel, quantity), one under another, with each value's unit beside it."""
    panels, quantities, units, places, values = [], [], [], [], []
    for (panel, quantity), (x, y) in series.items():
        panels += [panel] * len(y)
        quantities += [quantity] * len(y)
        units += [unit_of(y)[1]] * len(y)
        places.append(np.asarray(x))
        values.append(in_display_unit(y))
    heading = f"{across} ({unit_of(x)[1]})" if unit_of(x)[1] else across
    along = np.concatenate(places) / unit_of(x)[0]
    columns = {"panel": panels, "quantity": quantities, heading: along}
    return columns | {"value": np.concatenate(values), "unit": units}


def series_of(responses: Mapping[str, Response]) -> Curves:
    """Every spike, and the main trace thinned to a few thousand points."""
    series = {}
    for panel, response in responses.items():
        name, stride = str(response.main_variable), len(response.times) // _POINTS + 1
        series[panel, name] = response.times[::stride], response.traces[name][::stride]
        series[panel, "spike"] = response.spike_times, np.ones(len(response.spike_times))
    return series
