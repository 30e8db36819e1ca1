"""Jeon et al.'s Figs. 3 to 8 and Table 3, and the comparison that they lack."""

import numpy as np
from brian2 import Quantity, ms, mV, second
from matplotlib.figure import Figure

from brianmodels import Model
from brianmodels.reporting.plotting import BLUE, GREY, SERIES, VERMILION, bare
from brianmodels.reporting.table_operations import means_by, rows_where, table_of
from brianmodels.reporting.tables import Table
from figures.experiments.jeon import AUTHORS, FROM_SCRATCH, MECHANISMS, PICTURED, UNTRAINED
from figures.experiments.networks import COMPARISON, COMPARISON_UNTRAINED
from figures.panels import draw_response, legend_of, series_of, stacked, titled
from figures.registry import Inputs, figure
from figures.scores import with_untrained
from protocols import spike_input
from protocols.mnist import get_recipe
from protocols.mnist.plots import sheet_of
from protocols.mnist.studies.comparison import draw_curves
from protocols.mnist.studies.grid import CONTROL, MEASURES
from protocols.single_cell.common.response import Response

_STYLES = dict(zip(MECHANISMS, SERIES, strict=False))
_LEVELS = {"threshold": "Threshold (mV)", "sensory": "Sensitivity (share of the first)"}
_SPIKES = "Spikes of both layers (per image)"
_SCORES = ("accuracy", "test_spikes_per_image", "train_spikes_per_image")
# Their Table 3 and Section 5.1, whose totals are for 10,000 images.
_PAPER = {"threshold": (0.8052, 44.6722, 43.7447), "sensory": (0.8356, 24.2904, 29.4584)}
_WEIGHT_STEPS = 20  # the table holds weights in twentieths
_DRIVE = 1.0  # in leak conductances, arriving at every step


@figure("Jeon et al. 2022, Table 3", (13, 4), FROM_SCRATCH, AUTHORS, UNTRAINED)
def jeon_table(canvas: Figure, inputs: Inputs) -> Table:
    """The paper's figures, its trained networks in our kernel, and our runs from scratch, with 95 %
    intervals over five seeds. In all three, sensory adaptation is more accurate and fires less.
    Their networks come with no count from training. The untrained networks have the random weights
    from which ours start."""
    ours = means_by(inputs.tables["jeon_scores"], ["adaptation"], _SCORES)
    origins = {
        "paper": table_of([dict(zip(_SCORES, _PAPER[name], strict=True)) for name in MECHANISMS]),
        "their\nnetworks": inputs.tables["jeon_authors"],
        "from\nscratch": ours,
        "untrained": means_by(inputs.tables["jeon_untrained"], ["adaptation"], _SCORES[:1]),
    }
    rows = [
        {"origin": origin.replace("\n", " "), "adaptation": name}
        | {column: values[k] for column, values in table.items() if column != "adaptation"}
        for origin, table in origins.items()
        for k, name in enumerate(MECHANISMS)
    ]
    table = table_of(rows)
    labels = ("Accuracy (%)", f"Testing\n{_SPIKES}", f"Training\n{_SPIKES}")
    for axes, score, label in zip(canvas.subplots(1, 3), _SCORES, labels, strict=True):
        scale = 100 if score == "accuracy" else 1
        for shift, (name, (colour, _)) in zip((-0.2, 0.2), _STYLES.items(), strict=True):
            own = rows_where(table, adaptation=name)
            known = ~np.isnan(own[score])
            places, heights = np.arange(known.sum()), scale * own[score][known]
            errors = scale * np.nan_to_num(own[f"{score}_interval"][known])
            hatch = "//" if shift > 0 else ""
            look = {"color": colour, "label": name, "hatch": hatch, "ec": "white"}
            bars = axes.bar(places + shift, heights, 0.4, yerr=errors, **look)
            axes.bar_label(bars, fmt="%.1f", size=9)
        bare(axes, ylabel=label).set_xticks(places, np.array(list(origins))[known])
    legend_of(canvas, axes)
    return table


@figure("Jeon et al. 2022, Figs. 3 and 5", (12.5, 8.4), FROM_SCRATCH)
def jeon_fields(canvas: Figure, inputs: Inputs) -> Table:
    """The input weights of the 100 neurons as training goes on. Each small square is one neuron.
    With either mechanism, the random weights turn into pictures of digits."""
    table, panels = inputs.tables["jeon_fields"], canvas.subplots(2, len(PICTURED))
    weights = {
        name: column / _WEIGHT_STEPS for name, column in table.items() if name.startswith("w")
    }
    table = {**table, **weights}
    for row, name in zip(panels, MECHANISMS, strict=True):
        for axes, images in zip(row, PICTURED, strict=True):
            own = rows_where(table, adaptation=name, images=images)
            fields = np.array([own[pixel] for pixel in weights]).T.reshape(-1, 28, 28)
            shown = axes.imshow(sheet_of(fields), cmap="Greys", vmin=0, vmax=1)
            axes.set(xticks=[], yticks=[], facecolor="#cfe3f0")
            axes.set_title(f"{name}, after {images:,} images", size=10)
    canvas.colorbar(shown, ax=panels, shrink=0.5, label="Weight (leak conductances)")
    return table


@figure("Jeon et al. 2022, Fig. 4", (10, 6.5), FROM_SCRATCH)
def jeon_training(canvas: Figure, inputs: Inputs) -> Table:
    """The layer's mean adaptation and its spikes during training, with a line for each seed. Both
    mechanisms settle within 50,000 images, and sensory adaptation settles at about half the
    spikes."""
    table = inputs.tables["jeon_history"]
    for row, name in zip(canvas.subplots(2, 2, sharey="none"), MECHANISMS, strict=True):
        for axes, column, label in zip(
            row, ("level", "spikes"), (_LEVELS[name], _SPIKES), strict=True
        ):
            for seed in set(table["seed"]):
                run = rows_where(table, adaptation=name, seed=seed)
                axes.plot(run["images"] / 1000, run[column], color=_STYLES[name][0], lw=0.9)
            titled(axes, name, xlabel="Training (thousands of images)", ylabel=label)
        row[1].set_ylim(0, 1.05 * table["spikes"].max())
    return table


@figure("Jeon et al. 2022, Fig. 6", (13, 4), FROM_SCRATCH)
def jeon_spikes(canvas: Figure, inputs: Inputs) -> Table:
    """One trained network, tested with one threshold or one sensitivity for all its neurons. Either
    can cut the spikes to a sixth without any loss of accuracy. The spikes level off where images
    have to be shown again. The accuracy's axis spans only five points."""
    table = inputs.tables["jeon_uniform"]
    *panels, both = canvas.subplots(1, 3)
    for axes, (name, (colour, marker)) in zip(panels, _STYLES.items(), strict=True):
        own, look = rows_where(table, varied=name), {"color": colour, "marker": marker, "ms": 4}
        axes.plot(own["value"], own["test_spikes_per_image"], **look)
        bare(axes, xlabel=_LEVELS[name], ylabel=_SPIKES, ylim=(0, None))
        both.plot(own["test_spikes_per_image"], 100 * own["accuracy"], label=name, **look)
    panels[1].invert_xaxis()
    bare(both, xlabel=_SPIKES, ylabel="Accuracy (%)").legend(frameon=False)
    return table


def _driven(cell: Model, duration: Quantity) -> Response:
    return spike_input(cell, np.arange(duration / ms) * ms, _DRIVE, tail=0 * ms, dt=1 * ms)


@figure("Jeon et al. 2022, Figs. 7 and 8", (11, 7))
def jeon_neuron(canvas: Figure, inputs: Inputs) -> Table:
    """One neuron with an input spike at every step. The voltage that it would settle at bends with
    the sensitivity, and both mechanisms can bring its spikes to zero."""
    cell = get_recipe("jeon2022").neuron
    (trace, steady), counts = canvas.subplots(2, 2)
    response = _driven(cell, 350 * ms)
    draw_response(trace, response, "Sensitivity 1, threshold −55 mV")
    series = series_of({"trace": response})
    shares, levels = np.linspace(0, 1, 21), np.arange(-55, -29, 1.25)
    silent = (cell.with_parameters(sensitivity=share, theta=100 * mV) for share in shares)
    settled = np.array([_driven(each, 1 * second).traces["v"][-1] / mV for each in silent])
    steady.plot(shares, settled, "s-", color=BLUE, ms=3, label="simulated")
    steady.axline((1, settled[-1]), (0.95, settled[-2]), color=GREY, ls=":", label="slope at 1")
    titled(steady, "With no threshold", xlabel=_LEVELS["sensory"], ylabel="Steady voltage (mV)")
    steady.legend(frameon=False)
    series["steady, by sensitivity", "v"] = shares, settled * mV
    varied = {
        "threshold": (
            levels,
            [{"theta": level * mV - cell.parameters["v_th"]} for level in levels],
        ),
        "sensory": (shares, [{"sensitivity": share} for share in shares]),
    }
    for axes, name, colour in zip(counts, varied, (VERMILION, BLUE), strict=True):
        across, changes = varied[name]
        runs = (_driven(cell.with_parameters(**change), 350 * ms) for change in changes)
        spikes = np.array([len(run.spike_times) for run in runs])
        axes.plot(across, spikes, color=colour, marker=_STYLES[name][1], ms=3)
        bare(axes, xlabel=_LEVELS[name], ylabel="Spikes (in 350 ms)")
        series[f"spikes, by {_LEVELS[name].lower()}", "spikes"] = across, spikes
    in_ms = {key: (x / ms if key[0] == "trace" else x, y) for key, (x, y) in series.items()}
    return stacked(in_ms, "time (ms), or as the panel says")


@figure("Ours, after Jeon et al. 2022", (12, 8), COMPARISON, COMPARISON_UNTRAINED)
def comparison(canvas: Figure, inputs: Inputs) -> Table:
    """Accuracy against spikes and against synaptic operations, for five mechanisms at four set
    points each. At low rates, threshold and sensory adaptation are level, and in `jeon2022` sensory
    holds up better at high ones. Fewer spikes save almost no operations, because the input's spikes
    cause nearly all of them. 100 neurons learn from 60,000 images, and the bars are 95 % intervals
    over three seeds."""
    settings = ["recipe", "adaptation", "set_point"]
    runs = with_untrained(
        inputs.tables["comparison"], inputs.tables["comparison_untrained"], settings
    )
    means = means_by(runs, settings, [*MEASURES, CONTROL])
    starts = {"jeon2022": "random weights", "tuned": "images"}
    for row, (name, start) in zip(canvas.subplots(2, 2, sharey="row"), starts.items(), strict=True):
        own = rows_where(means, recipe=name)
        draw_curves(row, own)
        title = f"{name}, from {start}: about {100 * own[CONTROL].mean():.0f} % untrained"
        row[0].set_title(title, loc="left")
    return means
