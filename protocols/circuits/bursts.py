"""A recurrent network in which adaptation turns steady firing into slow population bursts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Hz, Network, Quantity, SpikeMonitor, ms, pA, second

from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.base.progress import Progress, silent
from brianmodels.base.quantities import format_quantity, seconds
from brianmodels.catalogue import get_model
from brianmodels.model import Model
from brianmodels.reporting.plotting import GREY, VERMILION, bare
from brianmodels.reporting.result import Result, counted
from brianmodels.reporting.table_operations import table_of
from brianmodels.reporting.tables import Table, as_text, row_as_json, rows_as_json
from brianmodels.simulation import MAX_SEED
from protocols.circuits.blocks.checks import rate_in_hertz
from protocols.circuits.blocks.layer import TAU_EXCITATION
from protocols.circuits.blocks.synapses import static_synapses
from protocols.circuits.cells import Cells
from protocols.circuits.populations import random_sources
from protocols.circuits.tuning import currents_for
from protocols.single_cell.common.titles import label_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NETWORKS = {"without_adaptation": GREY, "with_adaptation": VERMILION}
MAX_NEURON_SECONDS = 200_000
_FAN_IN = 40
_USUAL_NOISE = 0.05  # of the model's amplitude
_UNCOUPLED_SHARE = 0.15  # of the steady rate, at which a neuron fires on its own
_LONGEST_DELAY = 10 * ms
_BIN = 0.02  # seconds
_SETTLING = 1.0  # seconds, which are not measured
_SHORTEST = 2.0  # seconds
# A burst takes the rate from below the first of these multiples of its mean to above the second.
_QUIET, _LOUD = 0.5, 1.5
_LEAST_SPIKES_PER_NEURON = 1  # in a burst, or the noise of a nearly silent network would count
_LEAST_BURSTS = 3
_STEADY_VARIATION = 0.2
_NEURONS_DRAWN = 25
_CLOSE_UP = 0.4  # seconds


def burst_starts(rate: np.ndarray) -> np.ndarray:
    """The bins in which bursts begin, in a population's rate in Hz."""
    [quiet] = np.nonzero(rate < _QUIET * rate.mean())
    starts = []
    for before, after in zip(quiet, [*quiet[1:], len(rate)], strict=False):
        stretch = rate[before:after]
        loud = stretch > _LOUD * rate.mean()
        if loud.any() and stretch.sum() * _BIN >= _LEAST_SPIKES_PER_NEURON:
            starts.append(before + loud.argmax())
    return np.array(starts, int)


@dataclass(frozen=True, eq=False)
class PopulationBursts(Result):
    """The spikes of one recurrent network, without adaptation and with it.

    `table()` has both population rates, in bins of 20 ms.

    Attributes
    ----------
    model : Model
        The adapting neuron.
    neurons : int
        How many are in the network.
    duration : Quantity
        How long it ran.
    circuit : mapping of str to Quantity
        What was used: the `noise`, `dt`, and the tuned `bias` and `weight`.
    spikes : mapping of str to (array, Quantity)
        The spikes' neurons and times, under "without_adaptation" and "with_adaptation".
    """

    model: Model
    neurons: int
    duration: Quantity
    circuit: Mapping[str, Quantity]
    spikes: Mapping[str, tuple[np.ndarray, Quantity]]

    @property
    def figure_size(self) -> tuple[float, float]:
        """The width and the height of its picture, in inches."""
        return (13, 7.5)

    def table(self) -> Table:
        """Give the population rates.

        Returns
        -------
        mapping
            The `time` at the middle of each bin, and a column for each network.
        """
        edges = np.arange(round(float(self.duration) / _BIN) + 1) * _BIN
        table = {"time": (edges[:-1] + _BIN / 2) * second}
        for name, (_, times) in self.spikes.items():
            table[name] = np.histogram(np.asarray(times), edges)[0] / (self.neurons * _BIN) * Hz
        return table

    @property
    def measures(self) -> Table:
        """Columns with a row for each `network`, which leave out the first second.

        They are its `mean_rate` and `peak_rate`, the `rate_variation` (standard deviation over
        mean), its number of `bursts`, their `burst_frequency`, and the `interval_variation`.
        """
        table, rows = self.table(), []
        for name in self.spikes:
            rate = np.asarray(table[name])[round(_SETTLING / _BIN) :]
            starts = burst_starts(rate)
            gaps = np.diff(starts) * _BIN
            repeats = len(starts) >= _LEAST_BURSTS
            rows.append(
                {
                    "network": name,
                    "mean_rate": rate.mean(),
                    "peak_rate": rate.max(),
                    "rate_variation": rate.std() / rate.mean() if rate.any() else None,
                    "bursts": len(starts),
                    "burst_frequency": 1 / gaps.mean() if repeats else None,
                    "interval_variation": gaps.std(ddof=1) / gaps.mean() if repeats else None,
                }
            )
        columns = dict(table_of(rows))
        for name in ("mean_rate", "peak_rate", "burst_frequency"):
            columns[name] = columns[name] * Hz
        return columns

    @property
    def verdict(self) -> str:
        """Whether adaptation turned steady firing into bursts, as a sentence."""
        measures = self.measures
        if not measures["rate_variation"][0] < _STEADY_VARIATION:
            return "The network does not fire steadily even without adaptation."
        if (bursts := int(measures["bursts"][1])) < _LEAST_BURSTS:
            return (
                f"Adaptation does not make this network burst again and again: it has "
                f"{counted(bursts, 'burst')}. That takes slow adaptation, little noise and a run "
                "that is long enough."
            )
        kind = "regular" if measures["interval_variation"][1] < _STEADY_VARIATION else "irregular"
        return (
            f"Adaptation turns steady firing into {kind} population bursts, one every "
            f"{1 / float(measures['burst_frequency'][1]):.2g} s, which reach "
            f"{float(measures['peak_rate'][1]):.0f} Hz."
        )

    def summary(self) -> dict[str, Any]:
        """Give the findings as plain numbers, lists and strings, ready for JSON.

        Returns
        -------
        dict
            The tuned `circuit`, the rows of `measures` as `networks`, and the `verdict`.
        """
        return {
            "model": label_of(self.model),
            "neurons": self.neurons,
            "circuit": row_as_json({n: np.ones(1) * value for n, value in self.circuit.items()}),
            "networks": rows_as_json(self.measures),
            "verdict": self.verdict,
        }

    def __str__(self) -> str:
        title = f"{self.neurons:,} {label_of(self.model)} neurons for {float(self.duration):g} s"
        settings = ", ".join(f"{n} {format_quantity(v)}" for n, v in self.circuit.items())
        return "\n".join([title, settings, "", as_text(self.measures), "", self.verdict])

    def _close_up(self) -> tuple[float, float]:
        """A short span of time around the start of a burst, if there is one."""
        rate = np.asarray(self.table()["with_adaptation"])[round(_SETTLING / _BIN) :]
        starts = burst_starts(rate)
        middle = _SETTLING + (starts[0] * _BIN if len(starts) else 0)
        return middle - _CLOSE_UP / 2, middle + _CLOSE_UP / 2

    def _draw(self, figure: "Figure") -> None:
        panels = figure.subplots(3, 2, sharey="row", height_ratios=[3, 2, 3])
        table, close_up, whole = self.table(), self._close_up(), (0, float(self.duration))
        for (name, colour), (raster, curve, close) in zip(NETWORKS.items(), panels.T, strict=True):
            neurons, times = self.spikes[name]
            drawn = neurons < _NEURONS_DRAWN
            points = np.asarray(times)[drawn], neurons[drawn] + 1
            raster.plot(*points, "|", color=colour, ms=4, mew=0.5, rasterized=True)
            bare(raster, xlim=whole).set_title(name.replace("_", " ").capitalize(), loc="left")
            curve.plot(np.asarray(table["time"]), np.asarray(table[name]), color=colour, lw=1)
            curve.axvspan(*close_up, color=GREY, alpha=0.15, lw=0)
            bare(curve, xlabel="Time (s)", xlim=whole)
            close.plot(*points, "|", color=colour, ms=4, mew=1, rasterized=True)
            bare(close, xlabel="Time within the shaded span (s)", xlim=close_up)
        for raster in panels[::2, 0]:
            raster.set(ylabel=f"Neuron ({_NEURONS_DRAWN} of {self.neurons:,})")
            raster.set_ylim(0, _NEURONS_DRAWN + 1)
        panels[1, 0].set(ylabel="Population rate (Hz)", ylim=(0, None))


def slowly_adapting_model() -> Model:
    """`if_sfa`, with an adaptation current that builds up over many spikes."""
    return get_model("if_sfa").with_parameters(b=1 * pA, tau_w=1.5 * second)


def _twin_networks(cells: Cells, neurons: int, bias: float, weight: float) -> Network:
    """The two halves of one group have the same wiring, and only the second adapts."""
    group = cells.layer(np.repeat([0.0, 1.0], neurons))
    group.I_bias = cells.as_input(bias)
    random = np.random.default_rng(np.random.randint(2**31))  # which the device has seeded
    targets = np.repeat(np.arange(neurons), _FAN_IN)
    others = random_sources(random, neurons, neurons - 1, _FAN_IN).ravel()
    sources = others + (others >= targets)
    pairs = np.append(sources, sources + neurons), np.append(targets, targets + neurons)
    synapses = static_synapses(group, group, cells.as_input(weight), pairs, name="recurrent")
    # Unequal delays keep the neurons from locking into a fast rhythm.
    delays = np.tile(random.random(len(targets)), 2) * _LONGEST_DELAY
    synapses.delay.set_item(slice(None), delays, namespace={})
    return Network(group, synapses, SpikeMonitor(group, name="spikes"))


def population_bursts(
    model: Model | None = None,
    rate: Quantity = 100 * Hz,
    duration: Quantity = 8 * second,
    *,
    adaptation: str | Sequence[str] | None = None,
    neurons: int = 400,
    noise: Quantity | None = None,
    dt: Quantity | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> PopulationBursts:
    """Run a recurrent excitatory network with its neurons' adaptation, and without it.

    Each neuron is excited by 40 others. Without adaptation, that sustains a steady rate. Slow
    adaptation builds up until the firing collapses, and wears off until it ignites again. It runs
    on the fused device, and leaves your own device alone.

    Parameters
    ----------
    model : Model, optional
        A neuron that adapts, by default "if_sfa" with a `b` of 1 pA and a `tau_w` of 1.5 s.
    rate : Quantity, default 100 Hz
        The steady rate without adaptation, from 10 to 200 Hz. The weight is chosen to give about
        this, and a constant input to give 15 % of it without the synapses.
    duration : Quantity, default 8 s
        How long it runs, at least 2 s. Neurons times seconds may be up to 200,000.
    adaptation : str or sequence of str, optional
        The parameters that turn the model's adaptation off at zero. By default they are those that
        its reset adds to a variable.
    neurons : int, default 400
        The size of the network, from 100 to 20,000.
    noise : Quantity, optional
        The standard deviation of each neuron's background, by default a twentieth of the model's
        `amplitude`. Much more smooths the bursts away.
    dt : Quantity, optional
        The time step, by default the model's own or else 0.1 ms.
    seed : int, default 0
        Decides the wiring and the noise.
    progress : callable, optional
        Called with a stage's name, how much of it is done, and its size.

    Returns
    -------
    PopulationBursts
        Both networks' spikes, their bursts, and a verdict.

    Raises
    ------
    BrianModelsError
        If a value is out of range, it is not clear what makes the model adapt, or no input gives
        the rate.
    """
    bins = round(seconds(duration, "The duration") / _BIN)
    model = slowly_adapting_model() if model is None else model
    cells = Cells.checked(model, adaptation, noise, _USUAL_NOISE, dt, bins * _BIN)
    hertz = rate_in_hertz(rate)
    neurons = whole_number("The number of neurons", neurons, 100, 20_000)
    seed = whole_number("The seed", seed, 0, MAX_SEED)
    if not _SHORTEST <= bins * _BIN <= MAX_NEURON_SECONDS / neurons:
        raise BrianModelsError(
            f"For {neurons:,} neurons the duration must be {_SHORTEST:g} to "
            f"{MAX_NEURON_SECONDS / neurons:g} s, not {float(duration):g} s."
        )

    progress("Tuning", 0, 1)
    bias, sustained = currents_for(cells, [_UNCOUPLED_SHARE * hertz, hertz], seed)
    weight = (sustained - bias) / (_FAN_IN * float(TAU_EXCITATION) * hertz)
    progress("Tuning", 1, 1)
    with cells.device(seed):
        network = _twin_networks(cells, neurons, bias, weight)
        indices, times = cells.run(network, bins * _BIN, progress)

    halves = {name: indices // neurons == half for half, name in enumerate(NETWORKS)}
    spikes = {name: (indices[own] % neurons, times[own] * second) for name, own in halves.items()}
    circuit = {"dt": cells.dt * second, "noise": cells.noise}
    circuit |= {"bias": cells.as_input(bias), "weight": cells.as_input(weight)}
    return PopulationBursts(cells.model, neurons, bins * _BIN * second, circuit, spikes)
