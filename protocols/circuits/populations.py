"""Many small populations side by side, as one Brian2 network.

Brian2 spends longer on preparing an object than the device does on running a hundred neurons, so
every seed, cause and layer is a stretch of the same group.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from brian2 import Hz, Network, PoissonGroup, SpikeMonitor, ms

from protocols.circuits.blocks.inhibition import feedback_inhibition
from protocols.circuits.blocks.layer import TAU_EXCITATION
from protocols.circuits.blocks.synapses import depressing_synapses, static_synapses
from protocols.circuits.cells import Cells

CONTROL, INTRINSIC, DEPRESSION, INHIBITION = "control", "intrinsic", "depression", "inhibition"
CAUSES = (INTRINSIC, DEPRESSION, INHIBITION)
NEURONS = 100  # in a population, and in each pathway of input
FAN_IN = 20
PATHWAYS = 2  # the one that adapts, and the fresh one
BIN = 0.005  # seconds
# A weight times this and the sources' rate in Hz is the mean current.
CHARGE = FAN_IN * float(TAU_EXCITATION)


class Population(NamedTuple):
    """A hundred neurons. Its numbers are in SI units.

    Attributes
    ----------
    strength : float
        The factor of the model's adaptation, the synapses' release, or the inhibitory weight.
    stream : int
        Which of the independent Poisson inputs feeds it, or feeds its chain.
    source : int or None
        The place in the list of the population that feeds it, or None in a first layer.
    """

    cause: str
    strength: float
    bias: float
    stream: int
    source: int | None = None


def random_sources(random: np.random.Generator, targets: int, among: int, each: int) -> np.ndarray:
    """For every target, a row of `each` different numbers below `among`."""
    return np.array([random.choice(among, each, replace=False) for _ in range(targets)])


class Populations:
    """Make and use it inside `cells.device`. `weight` is that of every excitatory synapse."""

    def __init__(self, cells: Cells, members: Sequence[Population], weight: float) -> None:
        self._cells, self._members, self._weight = cells, members, weight
        # Those with interneurons come first in the group, since a subgroup has no gaps.
        order = np.argsort([each.cause != INHIBITION for each in members], kind="stable")
        self._place = np.argsort(order)
        ordered = [members[index] for index in order]
        factors = [each.strength if each.cause == INTRINSIC else 0.0 for each in ordered]
        self._group = cells.layer(np.repeat(factors, NEURONS))
        self._group.I_bias = self._cells.as_input(
            np.repeat([each.bias for each in ordered], NEURONS)
        )
        self._streams = 1 + max(each.stream for each in members)
        self._inputs = PoissonGroup(self._streams * PATHWAYS * NEURONS, 0 * Hz, name="inputs")
        self.network = Network(self._group, self._inputs, SpikeMonitor(self._group, name="spikes"))
        # The device has seeded NumPy's generator.
        self._random = np.random.default_rng(np.random.randint(2**31))
        if weight:
            for from_input in (True, False):
                self._connect(from_input, depressing=False)
                self._connect(from_input, depressing=True)
        self._inhibit([each for each in ordered if each.cause == INHIBITION])

    def _connect(self, from_input: bool, depressing: bool) -> None:
        sources, targets, releases = [], [], []
        for each, place in zip(self._members, self._place, strict=True):
            if (each.source is None) != from_input or (each.cause == DEPRESSION) != depressing:
                continue
            if each.source is None:
                blocks = [each.stream * PATHWAYS + pathway for pathway in range(PATHWAYS)]
            else:
                blocks = [self._place[each.source]]
            for block in blocks:
                chosen = random_sources(self._random, NEURONS, NEURONS, FAN_IN)
                sources.append(block * NEURONS + chosen.ravel())
                targets.append(place * NEURONS + np.repeat(np.arange(NEURONS), FAN_IN))
                releases.append(np.full(chosen.size, each.strength))
        if not sources:
            return
        source = self._inputs if from_input else self._group
        ends = source, self._group, self._cells.as_input(self._weight)
        i, j = np.concatenate(sources), np.concatenate(targets)
        if depressing:
            # Facilitation would add to the drive, and this cause is to be depression alone.
            synapses = depressing_synapses(
                *ends,
                release=np.concatenate(releases),
                tau_facilitation=0 * ms,
                connect={"i": i, "j": j},
                name=f"depressing_from_{source.name}",
            )
        else:
            synapses = static_synapses(*ends, (i, j), name=f"static_from_{source.name}")
        self.network.add(synapses)

    def _inhibit(self, members: Sequence[Population]) -> None:
        """The interneurons are like the control's neurons, so they fire at their layer's rate."""
        if not members:
            return
        interneurons, *synapses = feedback_inhibition(
            self._group[: len(members) * NEURONS],
            self._cells.as_input(np.repeat([each.strength for each in members], NEURONS)),
            model=self._cells.scaled(0.0),
            drive=self._cells.as_input(self._weight * FAN_IN / NEURONS),
            noise=self._cells.noise,
            populations=len(members),
            name="inhibition",
        )
        pool = len(interneurons) // len(members)
        interneurons.I_bias = self._cells.as_input(np.repeat([each.bias for each in members], pool))
        self.network.add(interneurons, synapses)

    def respond(self, duration: float, rate: float | np.ndarray, pathway: int = 0) -> np.ndarray:
        """Go on with one pathway at `rate`, which may differ by stream.

        It gives each population's rate in Hz, in bins of `BIN`.
        """
        rates = np.zeros((self._streams, PATHWAYS, NEURONS))
        rates[:, pathway] = np.reshape(rate, (-1, 1))
        self._inputs.rates = rates.ravel() * Hz
        neurons, times = self._cells.run(self.network, duration)
        bins = round(duration / BIN)
        cells = neurons // NEURONS * bins + np.minimum(times // BIN, bins - 1).astype(int)
        counts = np.bincount(cells, minlength=len(self._members) * bins).reshape(-1, bins)
        return counts[self._place] / (NEURONS * BIN)
