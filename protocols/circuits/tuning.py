"""Finding the drive and the strengths that give chosen rates.

Each search tries many values at once, in populations side by side: first far apart, and then close
around the best.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import format_quantity
from protocols.circuits.blocks.inhibition import NEURONS_PER_INTERNEURON
from protocols.circuits.blocks.layer import TAU_INHIBITION
from protocols.circuits.cells import Cells
from protocols.circuits.populations import (
    BIN,
    CAUSES,
    CHARGE,
    CONTROL,
    DEPRESSION,
    INHIBITION,
    INTRINSIC,
    NEURONS,
    Population,
    Populations,
)

# How long a search waits and then counts, in seconds. An error of the relay adds up over layers.
_ROUGH, _EXACT, _ADAPTED = (0.25, 0.5), (0.25, 4.0), (1.5, 0.5)
_BIASES = np.concatenate([np.linspace(-0.5, 1, 25), np.linspace(1.25, 4, 12)])  # in amplitudes
_NEAR = np.linspace(-1, 1, 16)
_NEAR_DRIVE = 0.4  # of the gap between the currents for the full rate and for half of it
_NEAR_STRENGTH = 0.5  # in octaves
_OCTAVES = np.arange(-11.0, 1)  # below the strongest that is tried
_STRONGEST_FACTOR = 32


class Relay(NamedTuple):
    """The constant input and the weight, in SI units, with which a layer passes a rate on."""

    bias: float
    weight: float


def _steady_rates(
    cells: Cells,
    members: Sequence[Population],
    weight: float,
    rate: float | np.ndarray,
    timing: tuple[float, float],
    seed: int,
) -> np.ndarray:
    with cells.device(seed):
        rates = Populations(cells, members, weight).respond(sum(timing), rate)
    return rates[:, round(timing[0] / BIN) :].mean(axis=1)


def _first_crossing(values: np.ndarray, rates: np.ndarray, target: float) -> float | None:
    """The value at which the rate first passes the target, between two that were tried."""
    [crossings] = np.nonzero(np.diff(rates > target))
    if not len(crossings):
        return None
    before, after = crossings[0], crossings[0] + 1
    share = (target - rates[before]) / (rates[after] - rates[before])
    return float(values[before] + share * (values[after] - values[before]))


def _refined(values: np.ndarray, rates: np.ndarray, target: float, what: str) -> float:
    """The same from a parabola through values that lie close, which averages their noise."""
    fine = np.linspace(values[0], values[-1], 10 * len(values))
    found = _first_crossing(fine, np.polynomial.Polynomial.fit(values, rates, 2)(fine), target)
    if found is None:
        raise BrianModelsError(
            f"Cannot tune {what} to {target:g} Hz: near the first estimate the rate is "
            f"{rates.min():.3g} to {rates.max():.3g} Hz. Try more `noise=`, or another `rate=`."
        )
    return found


def currents_for(cells: Cells, targets: Sequence[float], seed: int) -> list[float]:
    """The constant inputs at which the neuron, with noise and without adaptation, fires so."""
    amplitude = float(np.asarray(cells.model.amplitude))
    biases = _BIASES * amplitude
    members = [Population(CONTROL, 0, bias, 0) for bias in biases]
    rates = _steady_rates(cells, members, 0, 0, _ROUGH, seed)
    currents = []
    for target in targets:
        if (found := _first_crossing(biases, rates, target)) is None:
            ends = cells.as_input(biases[[0, -1]])
            raise BrianModelsError(
                f"Without adaptation, {cells.model.name} fires at {rates.min():.3g} to "
                f"{rates.max():.3g} Hz for inputs from {' to '.join(map(format_quantity, ends))}, "
                f"and the circuit needs {target:g} Hz. Try another `rate=`, or other `noise=`."
            )
        currents.append(found)
    return currents


def tuned_relay(cells: Cells, rate: float, seed: int) -> Relay:
    """With it the control turns `rate` into `rate`, and half of it into half.

    A chain of any other layers would amplify or hide adaptation by its gain alone.
    """
    targets = np.array([rate, rate / 2])
    full, half = currents_for(cells, targets.tolist(), seed)
    weight = (full - half) / (CHARGE * rate / 2)
    # The synapses add noise of their own, so the currents are found again with them.
    currents = np.add.outer([full, half], _NEAR * _NEAR_DRIVE * (full - half))
    biases = currents - weight * CHARGE * targets[:, None]
    members = [Population(CONTROL, 0, bias, stream) for stream, bias in enumerate(biases.ravel())]
    inputs = np.repeat(targets, len(_NEAR))
    rates = _steady_rates(cells, members, weight, inputs, _EXACT, seed).reshape(biases.shape)
    full, half = (
        _refined(*each, "the control") for each in zip(currents, rates, targets, strict=True)
    )
    return Relay(2 * half - full, (full - half) / (CHARGE * rate / 2))


def tuned_strengths(cells: Cells, relay: Relay, rate: float, seed: int) -> dict[str, float]:
    """The strength at which each cause leaves half of the control's steady rate."""
    # This weight would cancel half of the drive, if the interneurons fired at half of the rate.
    pool = NEURONS // NEURONS_PER_INTERNEURON
    inhibition = relay.weight * CHARGE / (pool * float(TAU_INHIBITION))
    strongest = {
        INTRINSIC: _STRONGEST_FACTOR,
        DEPRESSION: 1 / 2**_NEAR_STRENGTH,  # so that no release that is tried exceeds 1
        INHIBITION: _STRONGEST_FACTOR * inhibition,
    }

    def rates_at(octaves: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        tried = [(cause, strongest[cause] * 2**each) for cause in CAUSES for each in octaves[cause]]
        members = [Population(*each, relay.bias, stream) for stream, each in enumerate(tried)]
        rates = _steady_rates(cells, members, relay.weight, rate, _ADAPTED, seed)
        return dict(zip(CAUSES, rates.reshape(len(CAUSES), -1), strict=True))

    near = {}
    for cause, rates in rates_at(dict.fromkeys(CAUSES, _OCTAVES)).items():
        if (found := _first_crossing(_OCTAVES, rates, rate / 2)) is None:
            what = " and ".join(cells.adaptation) if cause == INTRINSIC else cause
            raise BrianModelsError(
                f"No strength of {what} halves the rate of {cells.model.name}: it stays between "
                f"{rates.min():.3g} and {rates.max():.3g} Hz. Check `adaptation=` and `rate=`."
            )
        near[cause] = found + _NEAR * _NEAR_STRENGTH
    return {
        cause: strongest[cause] * 2 ** _refined(near[cause], rates, rate / 2, cause)
        for cause, rates in rates_at(near).items()
    }
