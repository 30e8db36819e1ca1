"""The MNIST network's accuracy and speed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brianmodels.reporting.plotting import BLUE, GREY, SERIES, VERMILION, bare
from brianmodels.reporting.table_operations import means_by, rows_where, table_of
from brianmodels.reporting.tables import Table
from figures.experiments.learning import INPUT_DELAYS, LARGEST, RANDOM_WEIGHTS
from figures.experiments.networks import ABLATION, ACCURACY, ACCURACY_UNTRAINED, FASHION
from figures.experiments.speed import PEERS
from figures.panels import label_rows, legend_of
from figures.registry import Inputs, figure
from figures.scores import SCORES, by_size, draw_rows, draw_scores, with_untrained

_PAPER = {100: 82.9, 400: 87.0, 1600: 91.9, 6400: 95.0}
_MEASURES = (*SCORES, "train_seconds")
_LEAST_RATIO = 5  # smaller ratios of times are not written beside their bars
_RECIPES = {
    "tuned": ("tuned, from images", BLUE, "o"),
    "diehl2015": ("diehl2015, from random weights", VERMILION, "s"),
}


def _both_recipes(axes: Axes, runs: Table) -> Table:
    means = means_by(runs, ["recipe", "neurons", "images"], _MEASURES)
    for name, (words, colour, marker) in _RECIPES.items():
        own = rows_where(means, recipe=name)
        draw_scores(axes, own, own["neurons"], words, color=colour, marker=marker)
    by_size(axes, means["neurons"])
    return means


@figure("Diehl and Cook 2015, Fig. 2B", (10, 5), ACCURACY, ACCURACY_UNTRAINED)
def accuracy(canvas: Figure, inputs: Inputs) -> Table:
    """MNIST after 180,000 images without labels, with 95 % intervals over three seeds (one at 6,400
    neurons). `tuned` starts its weights as training images, which alone score highly in a large
    network. The right panel enlarges the top of the left. The paper trained its larger networks
    for longer."""
    tables = inputs.tables
    runs = with_untrained(tables["accuracy"], tables["accuracy_untrained"], ["recipe", "neurons"])
    for axes in canvas.subplots(1, 2):
        means = _both_recipes(axes, runs)
        paper = list(_PAPER), list(_PAPER.values())
        axes.plot(*paper, "^--", color=GREY, label="Diehl and Cook's paper")
    axes.set_ylim(80, 97)
    legend_of(canvas, axes, columns=2)
    return {**means, "paper (%)": np.array([_PAPER[size] for size in means["neurons"]])}


@figure("Ours", (10, 4.4), RANDOM_WEIGHTS)
def random_weights(canvas: Figure, inputs: Inputs) -> Table:
    """`tuned` from random weights after 180,000 images, with 95 % intervals over three seeds (one
    at 6,400 neurons). The gap to the dotted line is what STDP earns. The two mechanisms are so
    alike that their curves overlap. The right panel enlarges the top of the left."""
    means = means_by(inputs.tables["random_weights"], ["adaptation", "neurons"], _MEASURES)
    for axes in canvas.subplots(1, 2):
        for name, (colour, marker) in zip(("threshold", "sensory"), SERIES, strict=False):
            own = rows_where(means, adaptation=name)
            draw_scores(axes, own, own["neurons"], name, color=colour, marker=marker)
        by_size(axes, means["neurons"])
    axes.set_ylim(86, 97)
    legend_of(canvas, axes)
    return means


@figure("Ours, after Diehl and Cook 2015", (8, 2.8), LARGEST, ACCURACY, ACCURACY_UNTRAINED)
def largest(canvas: Figure, inputs: Inputs) -> Table:
    """`diehl2015` with 6,400 neurons from random weights, with one seed. It reaches the paper's
    score once it fires as little as a small network and trains for as long as the paper's did. A
    set point of 16 spikes is what the authors' recovery constant gives 400 neurons."""
    tables = inputs.tables
    own = rows_where(tables["accuracy"], recipe="diehl2015", neurons=6400)
    control = rows_where(tables["accuracy_untrained"], recipe="diehl2015", neurons=6400)
    rows = [
        {"variant": f"{name}, {table['images'][row]:,} images"}
        | {score: table[score][row] for score in SCORES[:3]}
        | {SCORES[3]: control["accuracy"][0]}  # the recovery constant acts only in training
        for name, table in [("the authors' constant", own), ("set point 16", tables["largest"])]
        for row in np.argsort(table["images"])
    ]
    axes = canvas.subplots()
    means = draw_rows(axes, table_of(rows), "variant", "Test accuracy (%)")
    axes.axvline(_PAPER[6400], color=GREY, ls="--", lw=1, label="the paper, 900,000 images")
    legend_of(canvas, axes)
    return means


@figure("Ours, after Diehl and Cook 2015", (8, 2.2), INPUT_DELAYS)
def input_delays(canvas: Figure, inputs: Inputs) -> Table:
    """`diehl2015` from random weights, with and without the authors' input delays. The delays make
    no clear difference. There are 400 neurons and 180,000 images, and the bars are 95 % intervals
    over three seeds."""
    runs, axes = inputs.tables["input_delays"], canvas.subplots()
    names = [f"delays up to {d:g} ms" if d else "no delays" for d in runs["longest_delay_ms"]]
    means = draw_rows(axes, {**runs, "variant": names}, "variant", "Test accuracy (%)")
    legend_of(canvas, axes)
    return means


@figure("Ours", (7.5, 4.8), FASHION)
def fashion(canvas: Figure, inputs: Inputs) -> Table:
    """Fashion-MNIST after 60,000 images, with the constants that were chosen on MNIST, and 95 %
    intervals over three seeds. `tuned` owes most of its score to the images from which it starts,
    while `diehl2015` doubles its score by learning."""
    axes = canvas.subplots()
    means = _both_recipes(axes, inputs.tables["fashion"])
    legend_of(canvas, axes, columns=2)
    return means


@figure("Ours", (9, 4.2), ABLATION)
def ablation(canvas: Figure, inputs: Inputs) -> Table:
    """`tuned` with each of its changes undone in turn. Keeping the weights' Euclidean length
    matters most. Starting from training images lifts the untrained network, but not the trained
    one. 400 neurons learn from 50,000 images and are scored on the other 10,000 training images,
    with 95 % intervals over three seeds."""
    axes = canvas.subplots()
    means = draw_rows(axes, inputs.tables["ablation"], "variant", "Validation accuracy (%)")
    legend_of(canvas, axes)
    return means


@figure("Ours", (8, 3.2), PEERS)
def speed(canvas: Figure, inputs: Inputs) -> Table:
    """The time to learn from one image, with 400 neurons on one thread. Our fused kernel, in blue,
    is about a hundred times as fast as Brian2's fastest CPU mode, and stays so with equations of
    the user's own. The axis is logarithmic."""
    table, axes = inputs.tables["speed"], canvas.subplots()
    times = table["ms_per_image"]
    colours = [BLUE if name.startswith("fused") else GREY for name in table["simulator"]]
    axes.scatter(times, range(len(times)), color=colours)
    ratios = times / times[0]
    labels = [
        f"{time:.3g} ms, {ratio:,.0f}×" if ratio > _LEAST_RATIO else f"{time:.3g} ms"
        for time, ratio in zip(times, ratios, strict=True)
    ]
    for place, (time, label) in enumerate(zip(times, labels, strict=True)):
        axes.annotate(label, (time, place), (7, 0), textcoords="offset points", va="center", size=9)
    bare(axes, xlabel="Time per image (ms)", xscale="log", xlim=(0.05, 10 * times.max()))
    label_rows(axes, table["simulator"])
    return {**table, "times_fused": ratios}
