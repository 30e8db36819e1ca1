"""Deckers et al.'s networks on recorded words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brianmodels.reporting.plotting import BLUE, GREY, SERIES, bare
from brianmodels.reporting.table_operations import means_by, rows_where, table_of
from brianmodels.reporting.tables import Table
from figures.experiments.speech import LONGEST_DELAYS, SPEECH, SPEECH_COMMANDS
from figures.panels import label_rows, legend_of, titled
from figures.registry import Inputs, figure

# Deckers et al.'s Table 2, on SHD.
_PAPER = {"LIF": 84.49, "AdLIF": 91.67, "cAdLIF": 94.19, "d-LIF": 92.57, "d-AdLIF": 93.40}
_PAPER |= {"d-cAdLIF": 94.85, "fd-cAdLIF": 93.40}
_LEARNED = ("alpha", "beta", "a", "b")
_USUAL_LONGEST_DELAY = 25


def _draw_scores(left: Axes, right: Axes, runs: Table) -> Table:
    """A row for each network, with its accuracy on the left and its spikes on the right."""
    names = list(dict.fromkeys([*_PAPER, *runs["network"]]))
    measures = ["accuracy", "validation_accuracy", "parameters", "spikes_per_neuron"]
    means = means_by(runs, ["network"], measures)
    rows, seeds = (np.array([names.index(n) for n in table["network"]]) for table in (means, runs))
    for axes, measure, scale in [(left, "accuracy", 100), (right, "spikes_per_neuron", 1)]:
        axes.plot(scale * runs[measure], seeds + 0.25, ".", color=GREY, ms=4, label="one seed")
        look: dict[str, Any] = {"fmt": "o", "color": BLUE, "label": "mean and 95 % interval"}
        errors = scale * means[f"{measure}_interval"]
        axes.errorbar(scale * means[measure], rows, xerr=errors, capsize=3, **look)
        label_rows(axes, names)
    bare(left, xlabel="Test accuracy (%)")
    bare(right, xlabel="Spikes (per neuron and clip)", xlim=(0, None))
    return means


@figure("Deckers et al. 2024, Table 2", (12, 4.2), SPEECH)
def speech(canvas: Figure, inputs: Inputs) -> Table:
    """Spoken digits of two unheard speakers, with five seeds. Adaptation and delays each lift LIF,
    and cAdLIF with learned delays is best. The paper's scores, on the right, are for other data, so
    compare only the order. d is learned delays, fd is fixed ones, and AdLIF is SpArch's."""
    left, middle, paper = canvas.subplots(1, 3, sharey=True)
    means = _draw_scores(left, middle, inputs.tables["speech"])
    for axes in (left, middle):
        titled(axes, "Ours, on the Heidelberg Digits audio")
    paper.plot(list(_PAPER.values()), range(len(_PAPER)), "x", color="black")
    titled(paper, "The paper's, on SHD's spikes", xlabel="Test accuracy on SHD (%)")
    label_rows(paper, [label.get_text() for label in left.get_yticklabels()])
    legend_of(canvas, left)
    return means


@figure("Deckers et al. 2024, Table 2, on other words", (9, 4.2), SPEECH_COMMANDS)
def speech_commands(canvas: Figure, inputs: Inputs) -> Table:
    """The networks of `speech` on 12 classes of Speech Commands' test clips, split by speaker, with
    three seeds. Here delays help more than adaptation does, and the two together are best."""
    left, right = canvas.subplots(1, 2, sharey=True)
    means = _draw_scores(left, right, inputs.tables["speech_commands"])
    legend_of(canvas, left)
    return means


def _by_longest_delay(tables: Mapping[str, Table]) -> Table:
    rows = [
        {"longest_delay": steps, "accuracy": accuracy}
        for steps, name in [(0, "cAdLIF"), (_USUAL_LONGEST_DELAY, "d-cAdLIF")]
        for accuracy in rows_where(tables["speech"], network=name)["accuracy"]
    ]
    others = tables["longest_delays"]
    rows += [
        {"longest_delay": int(steps), "accuracy": accuracy}
        for steps, accuracy in zip(others["network"], others["accuracy"], strict=True)
    ]
    return table_of(sorted(rows, key=lambda row: row["longest_delay"]))


@figure("Deckers et al. 2024, Fig. 4", (12, 6.5), SPEECH, LONGEST_DELAYS)
def speech_learned(canvas: Figure, inputs: Inputs) -> Table:
    """What d-cAdLIF learns from spoken digits, over five seeds. Its four parameters start evenly
    between their bounds, and many neurons end with a or b near zero. Its delays start at zero, and
    most stay short. The last panel has a dot for each seed, and a line through the means."""
    shares = means_by(inputs.tables["speech_learned"], ["learned", "layer", "value"], ["share"])
    *panels, last = canvas.subplots(2, 3).flat
    labels = {name: f"{name} (no unit)" for name in _LEARNED}
    for axes, (name, label) in zip(
        panels, (labels | {"delay": "Delay (steps)"}).items(), strict=True
    ):
        for layer, (colour, _) in zip(sorted(set(shares["layer"])), SERIES, strict=False):
            own = rows_where(shares, learned=name, layer=layer)
            look = {"color": colour, "label": "read-out" if layer == 3 else f"layer {layer}"}
            axes.step(own["value"], 100 * own["share"], where="mid", **look)
        counted = "synapses" if name == "delay" else "neurons"
        bare(axes, xlabel=label, ylabel=f"Share (% of {counted})", ylim=(0, None))
    legend_of(canvas, panels[-1])
    runs = _by_longest_delay(inputs.tables)
    means = means_by(runs, ["longest_delay"], ["accuracy"])
    last.plot(runs["longest_delay"], 100 * runs["accuracy"], "o", color=GREY, alpha=0.6)
    last.plot(means["longest_delay"], 100 * means["accuracy"], color=GREY)
    bare(last, xlabel="Longest delay (steps)", ylabel="Test accuracy (%)")
    last.set_xticks(np.unique(runs["longest_delay"]))
    return shares
