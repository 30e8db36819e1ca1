"""The experiment on chains of layers: a step, and probes before and after it."""

from collections.abc import Mapping
from typing import NamedTuple

import brian2
import numpy as np

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.progress import Progress
from protocols.circuits.cells import Cells
from protocols.circuits.populations import BIN, CAUSES, CONTROL, Population, Populations
from protocols.circuits.tuning import Relay

FIRST, ALL, NONE = "first", "all", "none"
# A cause, and the layers in which it acts.
CHAINS = ((CONTROL, NONE), *((cause, where) for where in (FIRST, ALL) for cause in CAUSES))
REST = 1.0  # seconds, in which spontaneous firing settles
STEP = 2.0  # seconds
STEADY_BINS = round(0.5 / BIN)  # at the end of the step
PROBES = np.array([0, 0.5, 1, 1.5, 2, 2.5])  # in rates of the step
_ONSET_TRIALS = 8  # the onset is brief, so one trial has too few spikes
_ONSET = 0.3  # seconds
_GAP = 0.02  # seconds of silence before a probe, in which the membranes forget the step
_PROBE_BINS = round(0.04 / BIN)
_FRESH_PATHWAY = 1


class Rates(NamedTuple):
    """In Hz. The axes of each are seed, chain and layer, and then its own.

    Attributes
    ----------
    rest, step : array
        By bins of `BIN`. The start of the step is a mean over several trials.
    rested, adapted : array
        The responses to `PROBES` and then to the fresh pathway, without the step and after it.
    """

    rest: np.ndarray
    step: np.ndarray
    rested: np.ndarray
    adapted: np.ndarray


def _members(
    relay: Relay, strengths: Mapping[str, float], layers: int, seeds: int
) -> tuple[list[Population], np.ndarray]:
    """The populations, and the place of each by seed, chain and layer. Chains share a start."""
    places: dict[Population, int] = {}
    grid = np.zeros((seeds, len(CHAINS), layers), int)
    for seed, chain, layer in np.ndindex(grid.shape):
        cause, where = CHAINS[chain]
        if layer and where == FIRST:
            cause = CONTROL
        source = int(grid[seed, chain, layer - 1]) if layer else None
        member = Population(cause, strengths.get(cause, 0), relay.bias, seed, source)
        grid[seed, chain, layer] = places.setdefault(member, len(places))
    return list(places), grid


def _latencies(control: np.ndarray) -> np.ndarray:
    """For each layer, the first bin in which the control is half way to its steady rate."""
    steady = control[:, -STEADY_BINS:].mean(axis=1, keepdims=True)
    if not steady.all():
        raise BrianModelsError(
            f"The control is silent in layer {np.argmin(steady > 0) + 1}, so there is nothing to "
            "compare with. Try more `noise=`, or fewer `layers=`."
        )
    return np.argmax(control >= (control[:, :1] + steady) / 2, axis=1)


def run_chains(
    cells: Cells,
    relay: Relay,
    strengths: Mapping[str, float],
    rate: float,
    layers: int,
    seeds: int,
    seed: int,
    progress: Progress,
) -> Rates:
    """Every probe starts from a stored state, so that none adapts the circuit for the next."""
    members, grid = _members(relay, strengths, layers, seeds)
    probes = [*((share * rate, 0) for share in PROBES), (rate, _FRESH_PATHWAY)]
    progress("Steps", 0, _ONSET_TRIALS)
    with cells.device(seed):
        populations = Populations(cells, members, relay.weight)
        network = populations.network
        rest = populations.respond(REST, 0)[grid]
        network.store("rested")
        step = populations.respond(STEP, rate)[grid]
        populations.respond(_GAP, 0)
        network.store("adapted")
        onset = step[..., : round(_ONSET / BIN)]
        for trial in range(1, _ONSET_TRIALS):
            progress("Steps", trial, _ONSET_TRIALS)
            network.restore("rested")
            onset += populations.respond(_ONSET, rate)[grid]
        onset /= _ONSET_TRIALS
        progress("Steps", _ONSET_TRIALS, _ONSET_TRIALS)

        probe_seed = int(np.random.randint(2**31))
        windows = _latencies(step[:, 0].mean(axis=0))[:, None] + np.arange(_PROBE_BINS)
        responses = []
        for state in ("rested", "adapted"):
            for probe in probes:
                network.restore(state)
                brian2.seed(probe_seed)  # the same noise in all, which cancels in comparisons
                rates = populations.respond((windows.max() + 1) * BIN, *probe)[grid]
                responses.append(np.take_along_axis(rates, windows[None, None], -1).mean(axis=-1))
                progress("Probes", len(responses), 2 * len(probes))
    rested, adapted = np.split(np.stack(responses, axis=-1), 2, axis=-1)
    return Rates(rest, step, rested, adapted)
