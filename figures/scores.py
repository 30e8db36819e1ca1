"""Drawing accuracies beside those of the same networks untrained."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from brianmodels.reporting.plotting import BLUE, GREY, bare
from brianmodels.reporting.table_operations import means_by, rows_where
from brianmodels.reporting.tables import Table
from figures.panels import label_rows
from protocols.mnist.studies.grid import CONTROL

SCORES = ("accuracy", "weighted_accuracy", "test_spikes_per_image", CONTROL)
UNTRAINED: dict[str, Any] = {"ls": ":", "mfc": "white", "lw": 1.2}


def with_untrained(runs: Table, controls: Table, settings: Sequence[str]) -> Table:
    """The runs, each with the accuracy of the control that has its settings and its seed."""
    keys = [*settings, "seed"]
    found = [
        rows_where(controls, **dict(zip(keys, values, strict=True)))["accuracy"][0]
        for values in zip(*(runs[key] for key in keys), strict=True)
    ]
    return {**runs, CONTROL: np.array(found)}


def draw_scores(axes: Axes, means: Table, across: Any, name: str, **look: Any) -> None:
    """One curve with its intervals, and its control as a dotted one."""
    errors = 100 * means["accuracy_interval"]
    axes.errorbar(across, 100 * means["accuracy"], errors, capsize=3, label=name, **look)
    axes.plot(across, 100 * means[CONTROL], label=f"{name}, untrained", **look, **UNTRAINED)


def by_size(axes: Axes, sizes: Sequence[int]) -> None:
    """Label the axes of accuracy against the number of neurons."""
    bare(axes, xscale="log", xlabel="Size (excitatory neurons)", ylabel="Test accuracy (%)")
    axes.set_xticks(sorted(set(sizes)), [f"{size:,}" for size in sorted(set(sizes))])
    axes.minorticks_off()
    axes.margins(0.1)


def draw_rows(axes: Axes, runs: Table, setting: str, xlabel: str, ranked: bool = False) -> Table:
    """A row for each value of the setting, with its mean accuracy and its control's."""
    means = means_by(runs, [setting], SCORES)
    order = np.argsort(-means["accuracy"]) if ranked else np.arange(len(means["runs"]))
    scores, controls = 100 * means["accuracy"][order], 100 * means[CONTROL][order]
    places, errors = range(len(order)), 100 * means["accuracy_interval"][order]
    axes.errorbar(scores, places, xerr=errors, fmt="o", c=BLUE, capsize=3, label="trained")
    axes.plot(controls, places, "o", color=GREY, mfc="white", label="untrained")
    names = [f"{means[setting][k]}: {score:.1f}" for k, score in zip(order, scores, strict=True)]
    label_rows(bare(axes, xlabel=xlabel), names)
    return means
