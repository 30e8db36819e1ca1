"""All that a trained network does while it is shown one image."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Quantity, get_dimensions, ms, mV

from brianmodels.reporting.plotting import GREY, SERIES, bare
from brianmodels.reporting.result import Result, counted
from brianmodels.reporting.tables import Table

_TRACED_NEURONS = 3


@dataclass(frozen=True, eq=False)
class Showing(Result):
    """One image's spikes and voltages, as `Run.show` gives them. Its table lists the spikes.

    Attributes
    ----------
    pixels : numpy.ndarray
        The image as the network saw it.
    answer : int or str
        Its class, as `Run.classify` gives it.
    showings : int
        How often it was shown to draw enough spikes. All else is of the last showing.
    dt : Quantity
        The time step.
    spikes, input_spikes : numpy.ndarray
        The rasters, shaped (steps, neurons) and (steps, inputs), and true for a spike.
    traces : mapping of str to Quantity
        Each variable of the excitatory neurons at the start of each step, as (steps, neurons).
    labels : numpy.ndarray
        Each neuron's class.
    true_class : int or str, optional
        The image's own label, if it came with one.
    """

    pixels: np.ndarray
    answer: int | str
    showings: int
    dt: Quantity
    spikes: np.ndarray
    input_spikes: np.ndarray
    traces: Mapping[str, Quantity]
    labels: np.ndarray
    true_class: int | str | None = None

    @property
    def counts(self) -> np.ndarray:
        """Each excitatory neuron's number of spikes."""
        return np.asarray(self.spikes.sum(axis=0))

    @property
    def times(self) -> Quantity:
        """The time at which each step starts."""
        return np.arange(len(self.spikes)) * self.dt

    @property
    def voltages(self) -> Quantity:
        """The trace of `v`, or of the first variable if the neuron has no `v`."""
        return self.traces[self._voltage_name]

    @property
    def _voltage_name(self) -> str:
        return "v" if "v" in self.traces else next(iter(self.traces))

    @property
    def _most_active(self) -> np.ndarray:
        return np.argsort(-self.counts, kind="stable")[:_TRACED_NEURONS]

    def table(self) -> Table:
        """Give a row for each excitatory spike.

        Returns
        -------
        mapping
            The spike's time, its neuron, and that neuron's class.
        """
        steps, neurons = np.nonzero(self.spikes)
        return {"spike_time": steps * self.dt, "neuron": neurons, "class": self.labels[neurons]}

    def summary(self) -> dict[str, Any]:
        """Give the findings as plain numbers, lists and strings, ready for JSON.

        Returns
        -------
        dict
            The `class`, the number of `showings` and of `input_spikes`, and the `spike_counts`.
        """
        return {
            "class": self.answer,
            "showings": self.showings,
            "input_spikes": int(self.input_spikes.sum()),
            "spike_counts": self.counts.tolist(),
        }

    def __str__(self) -> str:
        fired = [n for n in self._most_active if self.counts[n]]
        answer = self.answer if fired else "none"
        lines = [
            f"Answer: {answer}, after {counted(self.showings, 'showing')}",
            f"{counted(int(self.input_spikes.sum()), 'input spike')} drew "
            f"{counted(int(self.counts.sum()), 'spike')} from "
            f"{counted(int(np.count_nonzero(self.counts)), 'neuron')}",
        ]
        if self.true_class is not None:
            lines.insert(1, f"True class: {self.true_class}")
        for n in fired:
            lines.append(f"Neuron {n} (class {self.labels[n]}): {counted(self.counts[n], 'spike')}")
        return "\n".join(lines)

    @property
    def figure_size(self) -> tuple[float, float]:
        """The width and the height of its picture, in inches."""
        return (10, 7)

    def _draw(self, figure: Any) -> None:
        layout = [["image", "inputs"], [".", "spikes"], ["legend", "voltages"]]
        panels = figure.subplot_mosaic(layout, width_ratios=[1, 4])
        panels["image"].imshow(self.pixels, cmap="Greys")
        panels["image"].set(xticks=[], yticks=[])
        panels["image"].set_title(f"Answer:\n{self.answer}", parse_math=False)
        times = np.asarray(self.times / ms)
        steps, inputs = np.nonzero(self.input_spikes)
        panels["inputs"].plot(times[steps], inputs, ".", color=GREY, ms=1.5, rasterized=True)
        bare(panels["inputs"], ylabel="Input (number)")
        steps, neurons = np.nonzero(self.spikes)
        panels["spikes"].plot(times[steps], neurons, "|", color=GREY, mew=1.5)
        bare(panels["spikes"], ylabel="Excitatory neuron (number)")
        panels["spikes"].set_ylim(-0.05 * len(self.counts), 1.05 * len(self.counts))
        is_voltage = get_dimensions(self.voltages) is mV.dim
        voltages = np.asarray(self.voltages / mV if is_voltage else self.voltages)
        for neuron, (colour, _) in zip(self._most_active, SERIES, strict=False):
            own = times[self.spikes[:, neuron]]
            panels["spikes"].plot(own, np.full(len(own), neuron), "|", color=colour, mew=1.5)
            name = f"neuron {neuron}, class {self.labels[neuron]}".replace("$", r"\$")
            panels["voltages"].plot(times, voltages[:, neuron], color=colour, lw=1, label=name)
        unit = "mV" if is_voltage else "SI units"
        bare(panels["voltages"], xlabel="Time (ms)", ylabel=f"{self._voltage_name} ({unit})")
        keys = panels["voltages"].get_legend_handles_labels()
        panels["legend"].legend(*keys, frameon=False, loc="upper center", fontsize=9)
        panels["legend"].set_axis_off()
        for name in ("inputs", "spikes", "voltages"):
            panels[name].set_xlim(0, times[-1])
