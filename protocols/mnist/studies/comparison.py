"""Adaptation mechanisms side by side, each over a range of firing rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from brianmodels.jobs.sweep_folder import save_results
from brianmodels.reporting.plotting import SERIES, bare
from brianmodels.reporting.table_operations import rows_where
from brianmodels.reporting.tables import Table
from protocols.mnist.data.datasets import Dataset, Source
from protocols.mnist.network.components.mechanisms import ADAPTATIONS
from protocols.mnist.studies.grid import MEASURES, Grid, plan_trials, run_trials

SET_POINTS = (4, 8, 14, 24)
_COSTS = {
    MEASURES[1]: (1, "Excitatory spikes (per test image)"),
    MEASURES[2]: (1e3, "Synaptic operations (thousands per test image)"),
}


def draw_curves(panels: Sequence[Any], means: Table) -> None:
    """Accuracy against each cost, on one panel each. Bars are 95 % intervals over seeds."""
    for axes, (cost, (unit, label)) in zip(panels, _COSTS.items(), strict=True):
        for name in dict.fromkeys(means["adaptation"]):
            curve = rows_where(means, adaptation=name)
            colour, marker = SERIES[list(ADAPTATIONS).index(name)]
            words, best = name.replace("_", " "), curve["accuracy"].max()
            if best < means["accuracy"].max() / 2:  # it would flatten the others
                label_only = f"{words}: {100 * best:.1f} %,\noff the scale"
                axes.errorbar([], [], color=colour, marker=marker, ms=4, label=label_only)
                continue
            axes.errorbar(
                curve[cost] / unit,
                100 * curve["accuracy"],
                100 * curve["accuracy_interval"],
                curve[f"{cost}_interval"] / unit,
                color=colour,
                marker=marker,
                ms=4,
                lw=1.2,
                elinewidth=0.6,
                label=words,
            )
        # From zero, so that a difference of half a per cent does not fill the panel.
        bare(axes, xlabel=label, ylabel="Accuracy (%)", xlim=(0, 1.1 * means[cost].max() / unit))
    panels[1].legend(frameon=False, title="adaptation", loc="upper left", bbox_to_anchor=(1, 1))


@dataclass(frozen=True, eq=False)
class MechanismComparison(Grid):
    """A `Grid` that draws each mechanism's accuracy against its spikes and its operations."""

    @property
    def figure_size(self) -> tuple[float, float]:
        """The width and the height of its picture, in inches."""
        return (11, 4.5)

    def _draw(self, figure: Any) -> None:
        draw_curves(figure.subplots(1, 2, sharey=True), self.means())
        first = self.runs[0]
        figure.suptitle(
            f"{first['recipe']}, {first['neurons']:,} neurons, {first['train_images']:,} images. "
            "Bars are 95 % intervals over seeds."
        )


def compare_mechanisms(
    data: Source | Dataset = None,
    *,
    recipe: str = "tuned",
    neurons: int = 100,
    adaptation: Sequence[str] = tuple(ADAPTATIONS),
    set_point: Sequence[float] = SET_POINTS,
    **options: Any,
) -> MechanismComparison:
    """Compare adaptation mechanisms in the STDP network, each over a range of firing rates.

    Parameters
    ----------
    data : str, path or Dataset, optional
        A `Dataset`, or what `load_dataset` takes, such as "sample". By default MNIST is
        downloaded.
    recipe : str, default "tuned"
        The name of the recipe into which each mechanism is put.
    neurons : int, default 100
        The number of excitatory neurons.
    adaptation : sequence of str, optional
        The mechanisms, as `get_recipe` names them. By default all are compared.
    set_point : sequence of float, default (4, 8, 14, 24)
        The spikes per image at which the layer should settle.
    **options : optional
        The other arguments of `sweep_networks`, such as `images`, `seeds` and `workers`.

    Returns
    -------
    Grid
        Its picture shows accuracy against spikes, and against synaptic operations.

    Raises
    ------
    BrianModelsError
        If a setting is unusable, if the folder holds other work, or if every run fails.
    """
    workers = options.pop("workers", None)
    trials = plan_trials(recipe, adaptation, neurons, set_point, **options)
    grid = run_trials(trials, data, workers)
    comparison = MechanismComparison(grid.settings, grid.runs, grid.failures)
    save_results(comparison, workers.out if workers else None)
    return comparison
