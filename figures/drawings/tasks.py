"""Networks that learn from event cameras, and SWAT."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brianmodels.analysis.intervals import share_interval
from brianmodels.reporting.plotting import BLUE, GREY, SERIES, VERMILION, bare
from brianmodels.reporting.table_operations import means_by, rows_where, table_of
from brianmodels.reporting.tables import Table, rows_as_json
from figures.experiments.tasks import EVENT_BASELINES, EVENTS, SEGMENTATION, SWAT
from figures.panels import label_rows, legend_of, titled
from figures.registry import Inputs, figure
from protocols.tasks.thresholds import MEMBRANES

_THRESHOLDS = {
    "fixed": "fixed",
    "adaptive": "adaptive",
    "dt1": "DT1",
    "dt2": "DT2",
    "bdett": "BDETT",
    "abn": "ABN",
}
_LOOKS: dict[str, dict[str, Any]] = {
    kind: {"color": colour, "marker": marker, "label": _THRESHOLDS[kind]}
    for kind, (colour, marker) in zip(
        ("abn", "adaptive", "dt1", "dt2", "fixed", "bdett"), SERIES, strict=False
    )
}
_MEASURES = {
    "FR_m": "Mean rate",
    "FR_m_std": "Spread of the rate over neurons",
    "FR_s_std": "How that spread varies over recordings",
}
_INPUTS = ("half the events", "as recorded", "twice the events", "occluded")
_TEST_RECORDINGS = 100  # of N-MNIST, so that a percentage is also a count
_WADE = {"iris": 95.3, "wisconsin": 96.7}


def _joined(inputs: Inputs, *names: str) -> Table:
    return table_of([row for name in names for row in rows_as_json(inputs.tables[name])])


def _in_words(network: str) -> str:
    """`abn_lif without MG` becomes `LIF, ABN without MG`."""
    name, *rest = network.split()
    kind, membrane = name.split("_")
    return " ".join([f"{membrane.upper()}, {_THRESHOLDS[kind]}", *rest])


@figure("Kachole et al. 2024, Tables I and V", (11, 5.5), EVENTS, EVENT_BASELINES)
def events(canvas: Figure, inputs: Inputs) -> Table:
    """Six thresholds on two membranes, trained on 850 recordings of N-MNIST, as means of three
    seeds. The bars are 95 % intervals for 100 test recordings. No threshold is shown to be more
    accurate than the fixed one, and ABN and BDETT need the most operations. MG, TRG and SE are
    ABN's three terms."""
    measures = ["accuracy", "validation_accuracy", "spikes_per_neuron", "accumulates", "multiplies"]
    means = means_by(_joined(inputs, "events", "event_baselines"), ["network"], measures)
    names = [f"{kind}_{membrane}" for membrane in MEMBRANES for kind in _THRESHOLDS]
    names += [name for name in means["network"] if name not in names]
    order = [means["network"].index(name) for name in names]
    scores, places = 100 * means["accuracy"][order], np.arange(len(order))
    ends = 100 * np.array([share_interval(round(score), _TEST_RECORDINGS) for score in scores]).T
    left, right = canvas.subplots(1, 2, sharey=True)
    left.errorbar(scores, places, xerr=np.abs(ends - scores), fmt="o", color=BLUE, capsize=3)
    bare(left, xlabel="Test accuracy (%)", ylabel="Network (membrane, threshold)")
    label_rows(left, [_in_words(name) for name in names])
    for shift, name, colour in [(-0.2, "accumulates", BLUE), (0.2, "multiplies", VERMILION)]:
        right.barh(places + shift, means[name][order] / 1000, 0.4, color=colour, label=name)
    bare(right, xlabel="Operations (thousands per recording)")
    legend_of(canvas, right)
    return means


def _draw_thresholds(
    axes: Axes, means: Table, membrane: str, conditions: Sequence[str], measure: str
) -> None:
    """The thresholds side by side under each condition, as percentages with their intervals."""
    for shift, kind in zip(np.linspace(-0.3, 0.3, len(_THRESHOLDS)), _THRESHOLDS, strict=True):
        own = rows_where(means, network=f"{kind}_{membrane}")
        order = [own["condition"].index(name) for name in conditions]
        values, errors = (100 * own[name][order] for name in (measure, f"{measure}_interval"))
        across = np.arange(len(order)) + shift
        axes.errorbar(across, values, errors, ls="", ms=5, elinewidth=0.8, **_LOOKS[kind])
    for edge in range(1, len(conditions)):
        axes.axvline(edge - 0.5, color="0.9", lw=0.8)
    axes.set_xticks(
        range(len(conditions)), [name.replace(" the ", " the\n") for name in conditions]
    )


@figure("Kachole et al. 2024, Table IV", (13, 7), EVENTS, EVENT_BASELINES)
def homeostasis(canvas: Figure, inputs: Inputs) -> Table:
    """The paper's three measures of the hidden layer's firing when the input changes, with 95 %
    intervals over three seeds. A threshold that gave homeostasis would keep each measure level from
    one condition to the next. ABN is neither the lowest nor the steadiest."""
    runs = _joined(inputs, "homeostasis", "baseline_homeostasis")
    means = means_by(runs, ["network", "condition"], ["accuracy", *_MEASURES])
    grid = canvas.subplots(len(MEMBRANES), len(_MEASURES), sharey="col")
    for row, membrane in zip(grid, MEMBRANES, strict=True):
        for axes, (measure, title) in zip(row, _MEASURES.items(), strict=True):
            _draw_thresholds(axes, means, membrane, _INPUTS, measure)
            titled(axes, title, ylabel=f"{membrane.upper()} membrane (spikes per 100 steps)")
    for axes in grid[0]:
        axes.set_ylim(bottom=0)
    legend_of(canvas, axes)
    return means


@figure("Kachole et al. 2024, Tables II and III, on other data", (11, 4.2), SEGMENTATION)
def segmentation(canvas: Figure, inputs: Inputs) -> Table:
    """The share of events whose source is named rightly, in scenes of overlaid N-MNIST recordings,
    with one seed. This is not the paper's ESD data. The scene matters far more than the threshold
    does. Noise is easy to name, so more of it raises the score. Guessing among the 11 classes would
    give 9 %."""
    means = means_by(inputs.tables["segmentation"], ["network", "condition"], ["accuracy", "FR_m"])
    axes = canvas.subplots()
    _draw_thresholds(axes, means, "lif", list(dict.fromkeys(means["condition"])), "accuracy")
    bare(axes, ylabel="Right (% of test events)", ylim=(0, None))
    legend_of(canvas, axes)
    return means


@figure("Wade et al. 2010", (7, 3.8), SWAT)
def swat(canvas: Figure, inputs: Inputs) -> Table:
    """SWAT's five-fold accuracy with our own constants, with a dot for each way of drawing the
    folds. It comes near the paper's scores, with or without adaptation in its hidden neurons."""
    runs, columns = inputs.tables["swat"], ["accuracy", "accuracy_without_adaptation"]
    for axes, (data, published) in zip(
        canvas.subplots(1, 2, sharey=True), _WADE.items(), strict=True
    ):
        own = rows_where(runs, data=data)
        for place, (column, colour) in enumerate(zip(columns, (BLUE, GREY), strict=True)):
            across = place + 0.08 * (own["seed"] - own["seed"].mean())
            axes.plot(across, 100 * own[column], "o", color=colour)
        axes.axhline(published, color="black", ls=":", lw=1, label="the paper")
        axes.set_xticks([0, 1], ["adapting", "not adapting"])
        titled(axes, data.capitalize(), ylabel="Accuracy (%)", xlim=(-0.5, 1.5))
    legend_of(canvas, axes)
    return means_by(runs, ["data"], [*columns, "commonest_class_share"])
