"""Networks that learn from event cameras, and SWAT."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from brianmodels.analysis.intervals import share_interval
from brianmodels.reporting.plotting import BLUE, GREY, SERIES, VERMILION, bare
from brianmodels.reporting.table_operations import means_by, rows_where
from brianmodels.reporting.tables import Table
from figures.experiments.tasks import BASELINES, EVENT_BASELINES, EVENTS, OURS, SEGMENTATION, SWAT
from figures.panels import legend_of, titled
from figures.registry import Inputs, figure
from protocols.tasks.thresholds import MEMBRANES

_MEASURES = ("FR_m", "FR_m_std", "FR_s_std")
_TEST_RECORDINGS = 100  # of N-MNIST, so that a percentage is also a count
_LOOKS: dict[str, dict[str, Any]] = {
    kind: {"color": colour, "marker": marker, "ms": 4}
    for kind, (colour, marker) in zip((*reversed(OURS), *BASELINES), SERIES, strict=False)
}
_WADE = {"iris": 95.3, "wisconsin": 96.7}


def _means_of_both(
    inputs: Inputs, tables: list[str], settings: list[str], measures: list[str]
) -> Table:
    first, second = (means_by(inputs.tables[name], settings, measures) for name in tables)
    return {
        name: column + second[name] if isinstance(column, list) else np.append(column, second[name])
        for name, column in first.items()
    }


@figure("Kachole et al. 2024, Tables I and V", (11, 5), EVENTS, EVENT_BASELINES)
def events(canvas: Figure, inputs: Inputs) -> Table:
    """N-MNIST from 850 recordings, as means of three seeds. The bars are 95 % intervals for 100
    test recordings, and are wider than any difference. ABN takes the most operations."""
    measures = ["accuracy", "validation_accuracy", "spikes_per_neuron", "accumulates", "multiplies"]
    means = _means_of_both(inputs, ["event_baselines", "events"], ["network"], measures)
    scores, places = 100 * means["accuracy"], np.arange(len(means["runs"]))
    ends = 100 * np.array([share_interval(round(score), _TEST_RECORDINGS) for score in scores]).T
    left, right = canvas.subplots(1, 2, sharey=True)
    left.errorbar(scores, places, xerr=np.abs(ends - scores), fmt="o", color=BLUE, capsize=3)
    left.set_yticks(places, means["network"])
    bare(left, xlabel="Test accuracy (%)").invert_yaxis()
    for shift, name, colour in [(-0.2, "accumulates", BLUE), (0.2, "multiplies", VERMILION)]:
        right.barh(places + shift, means[name] / 1000, 0.4, color=colour, label=name)
    bare(right, xlabel="Operations (thousands per recording)")
    right.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return means


@figure("Kachole et al. 2024, Table IV", (12, 7), EVENTS, EVENT_BASELINES)
def homeostasis(canvas: Figure, inputs: Inputs) -> Table:
    """The hidden layer's mean rate, its spread over neurons, and that spread's over recordings,
    when the events change. A flatter line is steadier."""
    tables = ["homeostasis", "baseline_homeostasis"]
    means = _means_of_both(inputs, tables, ["network", "condition"], ["accuracy", *_MEASURES])
    order = [1, 0, 2, 3]  # by the number of events, and then the occlusion
    for row, membrane in zip(canvas.subplots(2, 3), MEMBRANES, strict=True):
        for axes, measure in zip(row, _MEASURES, strict=True):
            for kind, look in _LOOKS.items():
                own = rows_where(means, network=f"{kind}_{membrane}")
                axes.plot(own[measure][order[:3]], label=kind, **look)
                axes.plot([3], own[measure][3], **look)
            axes.set_xticks(range(4), [own["condition"][k].replace(" ", "\n", 1) for k in order])
            label = f"{measure} (spikes per step)"
            titled(axes, f"{membrane.upper()} membrane", ylabel=label, ylim=(0, None))
    legend_of(canvas, axes)
    return means


@figure("Kachole et al. 2024, Tables II and III, on other data", (11, 4.2), SEGMENTATION)
def segmentation(canvas: Figure, inputs: Inputs) -> Table:
    """The share of events whose source is named rightly, in scenes of overlaid N-MNIST recordings,
    as means of two seeds. This is not the paper's ESD data. Noise is easy to name, so more of it
    raises the score."""
    means = means_by(inputs.tables["segmentation"], ["network", "condition"], ["accuracy", "FR_m"])
    axes = canvas.subplots()
    for shift, (kind, look) in zip(
        np.linspace(-0.25, 0.25, len(_LOOKS)), _LOOKS.items(), strict=True
    ):
        own = rows_where(means, network=f"{kind}_lif")
        places = np.arange(len(own["runs"]))
        axes.plot(places + shift, 100 * own["accuracy"], ls="", label=kind, **look | {"ms": 6})
    axes.set_xticks(places, [name.replace(" the ", "\nthe ") for name in own["condition"]])
    bare(axes, ylabel="Right (% of test events)", ylim=(0, None))
    legend_of(canvas, axes)
    return means


@figure("Wade et al. 2010", (7, 3.8), SWAT)
def swat(canvas: Figure, inputs: Inputs) -> Table:
    """SWAT's five-fold accuracy, with a dot for each way of drawing the folds, with and without
    adaptation in its hidden neurons. The constants are ours."""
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
