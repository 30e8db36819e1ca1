"""Deckers et al.'s networks on recorded words."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brianmodels.reporting.plotting import BLUE, GREY, SERIES, bare
from brianmodels.reporting.table_operations import means_by, rows_where, table_of
from brianmodels.reporting.tables import Table
from figures.experiments.speech import LONGEST_DELAYS, SPEECH, SPEECH_COMMANDS
from figures.panels import legend_of
from figures.registry import Inputs, figure

# Deckers et al.'s Table 2, on SHD.
_PAPER = {"LIF": 84.49, "AdLIF": 91.67, "cAdLIF": 94.19, "d-LIF": 92.57, "d-AdLIF": 93.40}
_PAPER |= {"d-cAdLIF": 94.85, "fd-cAdLIF": 93.40}
_LEARNED = ("alpha", "beta", "a", "b")
_USUAL_LONGEST_DELAY = 25


def _draw_columns(canvas: Figure, runs: Table) -> tuple[Axes, Table]:
    names = list(dict.fromkeys([*_PAPER, *runs["network"]]))
    places = [names.index(name) for name in runs["network"]]
    left, right = canvas.subplots(1, 2)
    left.plot(places, 100 * runs["accuracy"], "o", color=BLUE, alpha=0.7, label="ours, on audio")
    right.plot(places, runs["spikes_per_neuron"], "o", color=BLUE, alpha=0.7)
    bare(left, ylabel="Test accuracy (%)")
    bare(right, ylabel="Spikes (per neuron and clip)", ylim=(0, None))
    for axes in (left, right):
        axes.set_xticks(range(len(names)), names, rotation=30, ha="right", rotation_mode="anchor")
    measures = ["accuracy", "validation_accuracy", "parameters", "spikes_per_neuron"]
    return left, means_by(runs, ["network"], measures)


@figure("Deckers et al. 2024, Table 2", (11, 4), SPEECH)
def speech(canvas: Figure, inputs: Inputs) -> Table:
    """Spoken digits of two unheard speakers, with a dot for each seed. Adaptation and delays each
    lift LIF. This is audio, not SHD, so the paper's scores are a guide to the order only. d is
    learned delays, fd is fixed ones, and AdLIF is SpArch's."""
    axes, means = _draw_columns(canvas, inputs.tables["speech"])
    axes.plot(list(_PAPER.values()), "x", color=GREY, label="the paper, on SHD")
    axes.legend(frameon=False, loc="lower right")
    return means


@figure("Deckers et al. 2024, Table 2, on other words", (11, 4), SPEECH_COMMANDS)
def speech_commands(canvas: Figure, inputs: Inputs) -> Table:
    """The same networks on 12 classes of Speech Commands' test clips, split by speaker, with a dot
    for each seed. Here delays help more than adaptation does."""
    return _draw_columns(canvas, inputs.tables["speech_commands"])[1]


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
    between their bounds, and its delays at zero. The last panel has a dot for each seed."""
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
