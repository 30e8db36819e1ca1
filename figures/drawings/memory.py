"""Tasks that need a memory."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from brianmodels.reporting.plotting import GREY, SERIES, bare
from brianmodels.reporting.table_operations import rows_where
from brianmodels.reporting.tables import Table
from figures.experiments import memory
from figures.panels import titled
from figures.registry import Inputs, figure
from protocols.tasks import OneTwoAX
from protocols.tasks.datasets.trials import ITERATIONS_IN_EPOCH

_MOST_COLUMNS = 4
_TITLES = {
    "alif": "ALIF, 1,200 ms",
    "dexat": "DEXAT, 30 and 300 ms",
    "dexat, 500 ms": "DEXAT, 30 and 500 ms",
    "lif": "LIF",
}
_SEQUENTIAL_PAPERS = {"LSNN": 93.7, "DEXAT": 96.1, "AHP": 96.09}


def _scores(inputs: Inputs, table: str) -> Table:
    """The test is of the best epoch, so the last epoch's validation stands beside it."""
    runs, curves = inputs.tables[table], inputs.tables[f"{table}_curves"]
    last = [
        rows_where(curves, network=name, seed=seed)["validation_accuracy"][-1]
        for name, seed in zip(runs["network"], runs["seed"], strict=True)
    ]
    scores = {name: runs[name] for name in ("network", "seed", "iterations", "accuracy")}
    return scores | {"last_validation_accuracy": np.array(last)}


def _error_curves(
    canvas: Figure, inputs: Inputs, table: str, goal: float, in_epoch: int = ITERATIONS_IN_EPOCH
) -> Table:
    """A panel for each network, with the control last. A dotted line marks the `goal` in %."""
    curves = inputs.tables[f"{table}_curves"]
    titles = {name: _TITLES.get(name, name) for name in curves["network"]}
    names = sorted(titles, key=lambda name: (titles[name].startswith("LIF"), titles[name]))
    columns = min(len(names), _MOST_COLUMNS)
    grid = canvas.subplots(math.ceil(len(names) / columns), columns, sharey=True, squeeze=False)
    panels = grid.ravel()
    for axes, name in zip(panels, names, strict=False):
        for seed, (colour, marker) in zip(sorted(set(curves["seed"])), SERIES, strict=False):
            run = rows_where(curves, network=name, seed=seed)
            across, errors = in_epoch * run["epoch"], 100 * (1 - run["validation_accuracy"])
            axes.plot(across, errors, color=colour, lw=0.9)
            axes.plot(across[-1], errors[-1], marker, color=colour, ms=5, clip_on=False)
        axes.axhline(goal, color="black", ls=":", lw=1)
        longest = in_epoch * max(curves["epoch"])
        titled(axes, titles[name], xlabel="Training (iterations)", xlim=(0, longest))
    for axes in panels[len(names) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set(ylabel="Validation error (%)", ylim=(0, None))
    return _scores(inputs, table)


@figure("Ganguly et al. 2024, on working memory", (13, 3.6), memory.STORE_RECALL)
def store_recall(canvas: Figure, inputs: Inputs) -> Table:
    """The error at a gap of 1,200 ms, with a colour for each of five seeds and a mark where it
    ends. ALIF learns within 100 iterations. DEXAT is slower, and with 300 ms it mostly loses what
    it has found. LIF stays at chance. A run stops once it is at 3 %, and the dotted line is at 5
    %."""
    return _error_curves(canvas, inputs, "store_recall", 5)


@figure("Bellec et al. 2018, STORE-RECALL", (13, 6.5), memory.BELLEC_STORE_RECALL)
def bellec_store_recall(canvas: Figure, inputs: Inputs) -> Table:
    """The error with Bellec et al.'s random gaps, with a colour for each of three seeds. ALIF
    learns soonest, also by e-prop. Each DEXAT does no better than the one exponential that is its
    slow part. A run stops once it is at 5 %, which is the dotted line."""
    return _error_curves(canvas, inputs, "bellec_store_recall", 5)


@figure("Bellec et al. 2020, Fig. 3", (13, 3.6), memory.EVIDENCE)
def evidence(canvas: Figure, inputs: Inputs) -> Table:
    """Evidence accumulation, with a colour for each of two seeds. With adaptation, the network
    bridges the second between the cues and the answer, and reaches the paper's 7 %, which is the
    dotted line. Without adaptation it stays at chance. A run stops once it is at 5 %."""
    return _error_curves(canvas, inputs, "evidence", 7)


@figure("Salaj et al. 2021, delayed XOR", (8, 3.6), memory.XOR)
def xor(canvas: Figure, inputs: Inputs) -> Table:
    """Delayed XOR, with a colour for each of three seeds. With adaptation, the network first comes
    near the paper's 4.8 %, which is the dotted line, within 150 iterations. LIF takes over three
    times as long, and one of its seeds never gets there. A run stops once it is at 1 %."""
    return _error_curves(canvas, inputs, "xor", 4.81)


@figure("Salaj et al. 2021, 12AX", (8, 3.6), memory.TWELVE_AX)
def twelve_ax(canvas: Figure, inputs: Inputs) -> Table:
    """The share of 12AX episodes with any wrong answer, for one seed. The dotted line is the 7.1 %
    that the review quotes, for symbols that last ten times as long as ours. With our short symbols,
    LIF passes it too. A run stops once it is at 3 %."""
    return _error_curves(canvas, inputs, "twelve_ax", 7.11, OneTwoAX().batches_in_epoch(1))


@figure("Bellec et al. 2018, sequential MNIST", (7.5, 4.2), memory.SEQUENTIAL_MNIST)
def sequential_mnist(canvas: Figure, inputs: Inputs) -> Table:
    """MNIST shown one pixel at a time to 220 neurons, of which 100 adapt, with one seed. Compare
    the four at epoch 6, after which only LSNN was trained further. The legend has each test
    accuracy, and in brackets the published one. The published LSNN saw 14 times as many images as
    ours."""
    runs, axes = inputs.tables["sequential_mnist"], canvas.subplots()
    for name, accuracy, (colour, marker) in zip(
        runs["network"], runs["accuracy"], SERIES, strict=False
    ):
        curve = rows_where(inputs.tables["sequential_mnist_curves"], network=name)
        published = f" ({_SEQUENTIAL_PAPERS[name]:.1f})" if name in _SEQUENTIAL_PAPERS else ""
        look: dict[str, Any] = {
            "color": GREY if name == "LIF" else colour,
            "marker": marker,
            "ms": 4,
        }
        label = f"{name}: {100 * accuracy:.1f} %{published}"
        axes.plot(curve["epoch"], 100 * curve["validation_accuracy"], label=label, **look)
    bare(axes, xlabel="Training (epochs)", ylabel="Validation accuracy (%)", ylim=(0, 100))
    axes.legend(frameon=False, loc="lower right", ncols=2)
    return _scores(inputs, "sequential_mnist")
