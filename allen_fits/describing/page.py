"""One page that shows a cell or a model at a glance."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from brian2 import get_dimensions, ms, mV

from allen_fits.describing.listing import by_reason, features_of
from brianmodels.analysis.cell import Cell
from brianmodels.analysis.features import feature_column
from brianmodels.analysis.firing import Firing
from brianmodels.analysis.membrane import PassiveResponse
from brianmodels.analysis.spike_shapes import peaks_of
from brianmodels.base.quantities import display_unit, format_quantity
from brianmodels.reporting.plotting import (
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    VERMILION,
    bare,
    envelope,
    put_title,
)
from brianmodels.reporting.result import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

Item = TypeVar("Item")
PAGE_SIZE = (15.0, 8.5)
_PANEL_ROWS, _WIDTHS_BY_COLUMNS = 3, ([11, 3], [6.5, 4.5, 3], [5, 6, 3])
_MS, _MV = float(ms), float(mV)
_COLOURS = (GREEN, BLUE, VERMILION)
_MOST_PASSIVE, _MOST_MARKED = 8, 60
_WIDTHS_BEFORE, _WIDTHS_AFTER = 2, 4  # of a spike, around its peak
_MARGIN = 0.3  # of the subthreshold range
_SMALL, _LIST_DIGITS, _LIST_WIDTH, _LIST_LINES = 9, 3, 46, 46
# What the list calls each feature. The others are in the tables.
_LABELS = {
    "rest": "Rest",
    "input_resistance": "Input resistance",
    "membrane_time_constant": "Time constant",
    "sag_ratio": "Sag ratio",
    "rheobase": "Rheobase",
    "fi_slope": "f-I slope",
    "depolarisation_block": "Depolarisation block",
    "rebound_spikes": "Rebound spikes",
    "spike_threshold": "Threshold",
    "spike_height": "Height",
    "spike_width": "Width",
    "spike_ahp": "AHP",
    "spike_upstroke_ratio": "Upstroke ratio",
    "train_step": "Step",
    "pattern": "Pattern",
    "latency": "Latency",
    "onset_rate": "Onset rate",
    "steady_rate": "Steady rate",
    "adaptation_index": "Adaptation index",
}


def draw_page(figure: "FigureBase", cell: Cell, title: str, notes: Sequence[str]) -> None:
    """The sweeps on the left, what is measured of them in the middle, and the numbers."""
    page = _Page(cell)
    panels = page.panels()
    columns = math.ceil(len(panels) / _PANEL_ROWS)
    widths = _WIDTHS_BY_COLUMNS[columns]
    parts = figure.subfigures(1, len(widths), squeeze=False, width_ratios=widths)
    left, *middle, right = parts.flat
    page.draw_sweeps(left)
    for part in middle:
        grid = part.add_gridspec(max(math.ceil(len(panels) / columns), 2), columns)
        for place, draw in enumerate(panels):
            draw(part.add_subplot(grid[divmod(place, columns)]))
    _draw_list(right.subplots(), cell, notes)
    put_title(figure, title)


def _spread(items: Sequence[Item], most: int) -> list[Item]:
    """Up to `most` of them, evenly from the first to the last."""
    return [items[round(k)] for k in np.linspace(0, len(items) - 1, min(len(items), most))]


def _titled(axes: "Axes", title: str, **labels: Any) -> None:
    bare(axes, **labels).set_title(title, loc="left", size=_SMALL + 1)


def _legend(axes: "Axes") -> None:
    axes.legend(frameon=False, fontsize=_SMALL - 1, handletextpad=0.4, labelspacing=0.3)


def _legend_above(axes: "Axes") -> None:
    """With room made for it, where the data may fill the panel."""
    low, high = axes.get_ylim()
    axes.set_ylim(top=high + _MARGIN * (high - low))
    _legend(axes)


class _Page:
    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        self.volts, voltage_unit = display_unit(get_dimensions(cell.voltage))
        self.amps, current_unit = display_unit(get_dimensions(cell.current))
        self.voltage_unit = f" ({voltage_unit})" if voltage_unit else ""
        self.current_unit = f" ({current_unit})" if current_unit else ""
        responses = cell.membrane.responses
        below = [response for response in responses if response.step.amplitude < 0] or responses
        self.passive = _spread(sorted(below, key=lambda r: r.step.amplitude), _MOST_PASSIVE)
        self.shown = self._sweeps_to_show()
        firing = [sweep for sweep in cell.sound if np.isfinite(sweep.train_shapes["width"]).any()]
        self.train = cell.train or max(firing, key=lambda sweep: sweep.count, default=None)

    def _sweeps_to_show(self) -> list[Firing]:
        cell = self.cell
        if cell.train:
            strongest = cell.blocked[0] if cell.blocked else cell.firing[-1]
            chosen = dict.fromkeys([cell.firing[0], cell.train, strongest])
            return sorted(chosen, key=lambda sweep: sweep.amplitude)
        firing = [sweep for sweep in cell.sweeps if len(sweep.trace.spikes)]
        if not firing and self.passive:
            return cell.series[-1:]
        return _spread(firing or cell.sweeps, len(_COLOURS))

    def _name(self, sweep: Firing) -> str:
        if sweep.trace.amplitude is None:
            return f"sweep {sweep.trace.number}"
        rounded = float(f"{sweep.amplitude:.3g}")
        return format_quantity(rounded * self.cell.current).replace("-", "−")

    def draw_sweeps(self, figure: "FigureBase") -> None:
        has_current = any(sweep.trace.current is not None for sweep in self.cell.sweeps)
        heights = [3] * (len(self.shown) + bool(self.passive)) + [2] * has_current
        rows = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[
            :, 0
        ]
        for sweep, axes, colour in zip(self.shown, rows, _COLOURS, strict=False):
            self._draw_sweep(axes, sweep, colour)
        if self.passive:
            self._draw_passive(rows[len(self.shown)])
        if has_current:
            self._draw_currents(rows[-1])
        rows[-1].set_xlabel("Time (ms)")
        rows[-1].margins(x=0)
        figure.align_ylabels(rows)

    def _draw_sweep(self, axes: "Axes", sweep: Firing, colour: str) -> None:
        trace = sweep.trace
        axes.plot(*envelope(trace.voltage / self.volts, trace.dt / _MS), color=colour, lw=0.7)
        tops = np.full(len(trace.spikes), axes.get_ylim()[1])
        axes.plot(trace.spikes * trace.dt / _MS, tops, "|", color="black", ms=4, mew=0.8)
        words = [f"Sweep {trace.number}", trace.problem]
        if trace.amplitude is not None:
            words += [self._name(sweep), sweep.pattern if sweep.count else ""]
        if sweep in self.cell.blocked:
            words.append("depolarisation block")
        if sweep.rebound_count > 0:
            words.append(counted(int(sweep.rebound_count), "rebound spike"))
        axes.margins(x=0)
        _titled(axes, ", ".join(filter(None, words)), ylabel=f"v{self.voltage_unit}")

    def _draw_passive(self, axes: "Axes") -> None:
        for response in self.passive:
            trace, step = response.trace, response.step
            part = trace.voltage[step.held_from : step.held_until] / self.volts
            times, values = envelope(part, trace.dt / _MS)
            axes.plot(times + step.held_from * trace.dt / _MS, values, color=GREY, lw=0.6)
        # Rebound spikes would flatten the rest.
        levels = np.array([(r.baseline, r.peak, r.steady) for r in self.passive]) / self.volts
        low, high = np.nanmin(levels), np.nanmax(levels)
        bottom, top = axes.get_ylim()
        if margin := _MARGIN * (high - low):
            axes.set_ylim(max(bottom, low - margin), min(top, high + margin))
        axes.margins(x=0)
        _titled(axes, "Steps below threshold", ylabel=f"v{self.voltage_unit}")

    def _draw_currents(self, axes: "Axes") -> None:
        for response in self.passive:
            trace, step = response.trace, response.step
            edges = np.array(step[:4]) * trace.dt / _MS
            levels = (trace.holding + np.array([0, step.amplitude, 0])) / self.amps
            axes.stairs(levels, edges, baseline=None, color=GREY, lw=0.6)
        for sweep, colour in zip(self.shown, _COLOURS, strict=False):
            if (current := sweep.trace.current) is not None:
                axes.plot(*envelope(current / self.amps, sweep.trace.dt / _MS), c=colour, lw=0.8)
        bare(axes, ylabel=f"I{self.current_unit}")

    def panels(self) -> list[Callable[["Axes"], None]]:
        """Those that have something to show."""
        shapes = self.train.train_shapes["width"] if self.train else np.zeros(0)
        has_content = {
            self._draw_curve: any(sweep.count for sweep in self.cell.sound),
            self._draw_rates: any(sweep.count > 1 for sweep in self.shown),
            self._draw_deflections: self.cell.membrane.used,
            self._draw_spikes: self.cell.first_spike,
            self._draw_levels: np.isfinite(shapes).sum() > 1,
            self._draw_proportions: np.isfinite(shapes).sum() > 1,
        }
        return [draw for draw, content in has_content.items() if content]

    def _draw_curve(self, axes: "Axes") -> None:
        cell = self.cell
        sweeps = cell.series or cell.sound
        across = [s.amplitude / self.amps if cell.series else s.trace.number for s in sweeps]
        trains = [sweep.features for sweep in sweeps]
        for name, mark, colour in [
            ("onset", "s", PURPLE),
            ("steady", "o", "k"),
            ("mean", "x", GREY),
        ]:
            rates = np.asarray(feature_column(trains, f"{name}_rate"))
            if np.isfinite(rates).any():
                axes.plot(across, rates, mark, color=colour, ms=3.5, label=name)
        if isinstance(slope := cell.found["fi_slope"], float):
            steps = np.array([sweep.amplitude for sweep in cell.unblocked])
            mean = np.mean([float(sweep.count / sweep.trace.duration) for sweep in cell.unblocked])
            axes.plot(steps / self.amps, mean + slope * (steps - steps.mean()), color=GREY, lw=0.8)
        if cell.blocked:
            axes.axvline(cell.blocked[0].amplitude / self.amps, c=GREY, ls=":", label="block")
        if cell.series:
            _titled(axes, "f-I curve", xlabel=f"Step{self.current_unit}", ylabel="Rate (Hz)")
        else:
            _titled(axes, "Rates", xlabel="Sweep", ylabel="Rate (Hz)")
            axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
        _legend(axes)

    def _draw_rates(self, axes: "Axes") -> None:
        for sweep, colour in zip(self.shown, _COLOURS, strict=False):
            if sweep.count > 1:
                train, style = sweep.features, ".-" if sweep.count <= _MOST_MARKED else "-"
                times, rates = (train.rate_times - train.start) / ms, train.instantaneous_rate
                axes.plot(
                    times, np.asarray(rates), style, c=colour, lw=0.7, label=self._name(sweep)
                )
        labels = {"xlabel": "Time from the onset (ms)", "ylabel": "1 / interval (Hz)"}
        _titled(axes, "Adaptation", ylim=(0, 1.3 * axes.get_ylim()[1]), **labels)
        axes.set_xlim(left=0)
        _legend(axes)

    def _draw_deflections(self, axes: "Axes") -> None:
        membrane = self.cell.membrane

        def points(responses: list[PassiveResponse], level: str) -> tuple[np.ndarray, np.ndarray]:
            steps = np.array([response.step.amplitude for response in responses])
            return steps / self.amps, np.array([getattr(r, level) for r in responses]) / self.volts

        failed = membrane.failed
        kept = [each for each in membrane.responses if not any(each is other for other in failed)]
        axes.plot(*points(kept, "peak"), "v", color=PURPLE, ms=3.5, label="peak")
        if len(membrane.used) < len(kept):
            axes.plot(*points(kept, "steady"), "o", c="black", mfc="white", ms=4, label="steady")
        if failed:
            axes.plot(*points(failed, "steady"), "x", color=GREY, ms=4, label="left out")
        steps, voltages = points(membrane.used, "steady")
        axes.plot(steps, voltages, "o", color="black", ms=4, label="steady, fitted")
        if isinstance(resistance := membrane.input_resistance, float):
            ends, slope = np.array([0, *steps]), resistance * self.amps / self.volts
            axes.plot(ends, voltages.mean() + slope * (ends - steps.mean()), color=GREY, lw=0.8)
        labels = {"xlabel": f"Step{self.current_unit}", "ylabel": f"v{self.voltage_unit}"}
        _titled(axes, "Input resistance and sag", **labels)
        _legend(axes)

    def _draw_spikes(self, axes: "Axes") -> None:
        spikes = {}
        if self.cell.first_spike:
            sweep, place = self.cell.first_spike
            spikes[sweep, place] = f"first, {self._name(sweep)}"
        if train := self.train:
            for place in np.flatnonzero(np.isfinite(train.shapes["width"]) & train.in_window)[-1:]:
                spikes.setdefault((train, place), f"last, {self._name(train)}")
        width = max(sweep.shapes["width"][place] for sweep, place in spikes)
        for ((sweep, place), label), colour in zip(spikes.items(), ("k", PURPLE), strict=False):
            trace, peak = sweep.trace, peaks_of(sweep.trace)[place]
            before, after = (round(n * width / trace.dt) for n in (_WIDTHS_BEFORE, _WIDTHS_AFTER))
            samples = np.arange(max(peak - before, 0), min(peak + after, len(trace.voltage)))
            times, voltage = (samples - peak) * trace.dt / _MS, trace.voltage[samples] / _MV
            axes.plot(times, voltage, color=colour, lw=1, label=label)
            axes.axhline(sweep.shapes["threshold"][place] / _MV, color=colour, lw=0.7, ls=":")
        labels = {"xlabel": "Time from the peak (ms)", "ylabel": "v (mV)"}
        _titled(axes, "Spikes and their thresholds", **labels)
        _legend_above(axes)

    def _draw_levels(self, axes: "Axes") -> None:
        self._draw_along(axes, ["threshold", "height", "ahp"], "Change (mV)", _change_in_mv)

    def _draw_proportions(self, axes: "Axes") -> None:
        self._draw_along(axes, ["width", "upstroke_ratio"], "Change (%)", _change_in_percent)

    def _draw_along(
        self, axes: "Axes", names: list[str], label: str, change: Callable[..., np.ndarray]
    ) -> None:
        assert self.train
        for name, mark, colour in zip(names, "os^", ("k", PURPLE, GREY), strict=False):
            values = self.train.train_shapes[name]
            if np.isfinite(values).any():
                changes = change(values, values[np.isfinite(values)][0])
                size = 3.5 if len(values) <= _MOST_MARKED else 1.5
                spikes = 1 + np.arange(len(values))
                style: dict[str, Any] = {"color": colour, "ms": size, "lw": 0.6}
                axes.plot(spikes, changes, f"{mark}-", label=_LABELS[f"spike_{name}"], **style)
        _titled(axes, f"Along the train, {self._name(self.train)}", xlabel="Spike", ylabel=label)
        axes.locator_params(axis="x", integer=True)
        _legend_above(axes)


def _change_in_mv(values: np.ndarray, first: float) -> np.ndarray:
    return (values - first) / _MV


def _change_in_percent(values: np.ndarray, first: float) -> np.ndarray:
    return 100 * (values / first - 1)


def _draw_list(axes: "Axes", cell: Cell, notes: Sequence[str]) -> None:
    """The main numbers. An absent one is a dash, with its reason below."""
    features = {name: f for name, f in features_of(cell).items() if name in _LABELS}
    marks = dict(zip(by_reason(features), "abcdefghijklmnopqrstuvwxyz", strict=False))
    mark_of = {n: marks[reason] for reason, names in by_reason(features).items() for n in names}
    lines: list[tuple[str, str, dict[str, Any]]] = []
    for heading, names in cell.groups.items():
        lines.append((heading, "", {"weight": "bold"}))
        for name in filter(features.__contains__, names):
            value = features[name].in_words(_LIST_DIGITS).replace("Mohm", "MΩ")
            value = f"— ({mark_of[name]})" if name in mark_of else value.replace("-", "−")
            lines.append((_LABELS[name], value, {}))
        lines.append(("", "", {}))
    remarks = [f"({mark}) {reason[0].upper()}{reason[1:]}." for reason, mark in marks.items()]
    for remark in [*remarks, *(f"• {note}".replace("Mohm", "MΩ") for note in notes)]:
        wrapped = textwrap.wrap(remark, _LIST_WIDTH, max_lines=4, subsequent_indent="   ")
        lines += [(line, "", {"color": GREY, "size": _SMALL - 1}) for line in wrapped]
    for row, (label, value, style) in enumerate(lines):
        axes.text(0.04, row, label, {"size": _SMALL} | style, va="center", parse_math=False)
        axes.text(0.96, row, value, size=_SMALL, va="center", ha="right")
    axes.set(xlim=(0, 1), ylim=(max(len(lines), _LIST_LINES), -1))
    axes.set_axis_off()
