"""The STDP network with other neurons, rules and inputs, with memristors, and as feature maps."""

from matplotlib.figure import Figure

from brianmodels.reporting.plotting import BLUE, GREY, VERMILION
from brianmodels.reporting.table_operations import means_by, rows_where, table_of
from brianmodels.reporting.tables import Table
from figures.experiments import variants
from figures.panels import legend_of, titled
from figures.registry import Inputs, figure
from figures.scores import SCORES, draw_rows, draw_scores

_ACCURACY = "Test accuracy (%)"
_QUERLIOZ = 93.5
_HOMEOSTASIS = {"threshold": ("homeostasis", BLUE, "o"), "none": ("no homeostasis", VERMILION, "s")}
_VARIED = {
    "thresholds": "Each neuron's threshold varies",
    "synapses": "Each synapse's steps, bounds and first weight vary",
}


@figure("Ours", (8, 8), variants.NEURONS)
def network_neurons(canvas: Figure, inputs: Inputs) -> Table:
    """Catalogue models as the network's excitatory neuron. All of them learn, and most come within
    five points of the default, `conductance_lif`, which the dotted line marks. 100 neurons learn
    from 10,000 images, from random weights. The bars are 95 % intervals over three seeds, on 2,000
    test images."""
    runs, axes = inputs.tables["network_neurons"], canvas.subplots()
    means = draw_rows(axes, runs, "neuron", _ACCURACY, ranked=True)
    [default] = rows_where(means, neuron=variants.DEFAULT_NEURON)["accuracy"]
    axes.axvline(100 * default, color=GREY, ls=":", lw=1)
    legend_of(canvas, axes)
    return means


@figure("Ours", (8, 4.8), variants.RULES_AND_INPUTS)
def network_variants(canvas: Figure, inputs: Inputs) -> Table:
    """`tuned` with other rules, input codes and imperfect devices. The rule matters little, and
    four bits are enough for a weight, but a single volley of spikes is too little input. The
    averaging rule is the default. 100 neurons learn from 10,000 images, from random weights. The
    bars are 95 % intervals over three seeds, on 2,000 test images."""
    axes = canvas.subplots()
    means = draw_rows(axes, inputs.tables["rules_and_inputs"], "variant", _ACCURACY)
    legend_of(canvas, axes)
    return means


@figure("Querlioz et al. 2013", (8, 2.2), variants.MEMRISTIVE)
def memristive(canvas: Figure, inputs: Inputs) -> Table:
    """`querlioz2013` after three passes from random weights, with 95 % intervals over three seeds.
    With 300 neurons, it ends 1.4 points under the paper's score."""
    runs, axes = inputs.tables["memristive"], canvas.subplots()
    names = [f"{neurons} neurons" for neurons in runs["neurons"]]
    means = draw_rows(axes, {**runs, "size": names}, "size", _ACCURACY)
    axes.axvline(_QUERLIOZ, color=GREY, ls="--", lw=1, label="the paper, 300 neurons")
    legend_of(canvas, axes)
    return means


@figure("After Querlioz et al. 2013", (10, 4.4), variants.DEVICE_VARIATION)
def device_variation(canvas: Figure, inputs: Inputs) -> Table:
    """`querlioz2013` with devices that differ from one another. Homeostasis undoes any spread of
    the thresholds, but hardly helps against that of the synapses. 50 neurons learn from 60,000
    images, and the bars are 95 % intervals over three seeds."""
    means = means_by(inputs.tables["device_variation"], ["varied", "adaptation", "spread"], SCORES)
    panels = canvas.subplots(1, 2, sharey=True)
    for axes, (varied, title) in zip(panels, _VARIED.items(), strict=True):
        for adaptation, (name, colour, marker) in _HOMEOSTASIS.items():
            own = rows_where(means, varied=varied, adaptation=adaptation)
            draw_scores(axes, own, 100 * own["spread"], name, color=colour, marker=marker)
        xlabel = "Standard deviation (% of the mean)"
        titled(axes, title, xlabel=xlabel, ylabel=_ACCURACY, ylim=(0, 100))
    legend_of(canvas, axes)
    return means


@figure("Ours, after Kheradpisheh et al. 2018", (10, 2.8), variants.CONVOLUTIONAL)
def convolutional(canvas: Figure, inputs: Inputs) -> Table:
    """400 feature maps with each kind of homeostasis, and 95 % intervals over three seeds. STDP
    improves on random maps, whatever the homeostasis. The maps learn without labels from random
    weights. The linear read-out is trained with labels, in the untrained network too. Each panel
    has its own narrow scale."""
    rows = []
    tables = {"MNIST": "convolutional", "Fashion-MNIST": "convolutional_fashion"}
    for axes, (data, table) in zip(canvas.subplots(1, 2), tables.items(), strict=True):
        means = draw_rows(axes, inputs.tables[table], "adaptation", _ACCURACY)
        axes.set_title(data, loc="left")
        rows += [
            {"data": data} | dict(zip(means, row, strict=True))
            for row in zip(*means.values(), strict=True)
        ]
    legend_of(canvas, axes)
    return table_of(rows)
