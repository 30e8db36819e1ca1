"""Giving any model the synapses of the STDP network, with a drive that suits it."""

import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from brian2 import Quantity, ms, mV

from brianmodels.adaptation import Adaptation
from brianmodels.base.errors import BrianModelsError, DivergenceError
from brianmodels.equations.language.definitions import as_text
from brianmodels.equations.language.expressions import substituted, without_comments
from brianmodels.model import Model, as_one_neuron, time_step
from brianmodels.simulation import simulate

SYNAPTIC_INPUT = "synaptic_input"
RENAMED_WITH = "_own"
_CONSTANTS = {
    "tau_e": 40 * ms,
    "tau_i": 10 * ms,
    "inhibition": 0.07,
    "sensitivity": 1,
    "theta": 20 * mV,
}
# The input stands still within a step, so every method of integration can still be used. A good
# match between image and weights brings a summed weight of 0.75 in a millisecond. That gives an
# excitation of 1, and `drive` is the input that then makes the neuron fire at the usual rate.
# `steepness` puts the rheobase just under that, so that a poorer match leaves the neuron silent.
_UPDATE = f"""
    excitation = sensitivity * g_e * ms/tau_e / 0.75
    balance = steepness*(excitation - inhibition*g_i) - (steepness - 1)*theta/(20*mV)
    {SYNAPTIC_INPUT} = drive * clip(balance, -2, 5)
    g_e *= exp(-dt/tau_e)
    g_i *= exp(-dt/tau_i)
"""
_OWN_NAMES = {SYNAPTIC_INPUT, "excitation", "balance", "drive", "steepness", "g_e", "g_i"}
_OWN_NAMES |= _CONSTANTS.keys()
_USUAL_SPIKES, _SHOWING = 12, 350 * ms
# Inputs are tried at these multiples of the model's amplitude, and then below each of the decades.
_NEAR, _BELOW = np.geomspace(1 / 30, 30, 256), np.geomspace(1e-2, 1, 192)
_DECADES = 10.0 ** np.arange(-12, 5)
_EXCITATION_AT_RHEOBASE, _LEAST_STEEPNESS = 0.83, 2
_LARGEST_CHANGE = 0.2  # of the drive, that the network's longer time step may cause


class _Inputs(NamedTuple):
    """The least steady inputs, in SI units, that draw one spike and the usual number."""

    rheobase: float
    usual: float


def needs_wiring(neuron: Model) -> bool:
    """Whether it has neither of the variables that the network's spikes add to."""
    return not {"g_e", "g_i"} & set(neuron.state_variables)


def is_wired(neuron: Model) -> bool:
    """Whether `wired` made it."""
    return SYNAPTIC_INPUT in neuron.definitions


def wired(
    model: Model, adaptation: Adaptation, taken: Collection[str], dt: Quantity
) -> tuple[Model, Quantity]:
    """The model with excitation and inhibition, and the longest usable step up to `dt`.

    Those of its names that are `taken`, or that the adaptation or the wiring uses, get an ending.
    """
    model = as_one_neuron(model)
    if model.size is not None:
        raise BrianModelsError(
            f"{model.name} is a population. Put one neuron into the recipe, and then give the "
            "values for each neuron to `with_parameters`."
        )
    if adaptation.name == "current":
        raise BrianModelsError(
            f"The adaptation current is for conductance_lif. With {model.name}, choose threshold, "
            "which there acts as an outward current."
        )
    (rheobase, drive), dt = _calibrated(model, dt)
    steepness = max((1 - rheobase / drive) / (1 - _EXCITATION_AT_RHEOBASE), _LEAST_STEEPNESS)
    calibration = {
        "drive": Quantity(drive, dim=model.input_dimensions),
        "steepness": round(steepness, 2),
    }
    own = {*model.definitions, *model.parameters}
    clashing = own & {*taken, *_OWN_NAMES, *adaptation.parameters}
    names = {name: name + RENAMED_WITH for name in clashing} | {model.input: SYNAPTIC_INPUT}
    renamed = _with_names(model, names)
    return Model(
        name=model.name,
        equations=f"{renamed['equations']}\ng_e : 1\ng_i : 1",
        threshold=renamed["threshold"],
        reset=renamed["reset"],
        refractory=renamed["refractory"],
        update=without_comments(f"{renamed['update']}\n{_UPDATE}"),
        parameters={**renamed["parameters"], **_CONSTANTS, **calibration},
        initial=renamed["initial"],
        bounds=renamed["bounds"],
        method=model.method,
        regularly=tuple(r._replace(code=substituted(r.code, names)) for r in model.regularly),
        timed_arrays=model.timed_arrays,
    ), dt


def _with_names(model: Model, names: dict[str, str]) -> dict[str, Any]:
    def text(value: Any) -> Any:
        return substituted(value, names) if isinstance(value, str) else value

    lines = [
        replace(line, name=text(name), expression=text(line.expression))
        for name, line in model.definitions.items()
    ]
    parts: dict[str, Any] = {"equations": as_text(lines)}
    parts |= {p: text(getattr(model, p)) for p in ("threshold", "reset", "refractory", "update")}
    for part in ("parameters", "initial", "bounds"):
        parts[part] = {text(name): text(value) for name, value in getattr(model, part).items()}
    return parts


def _calibrated(model: Model, dt: Quantity) -> tuple[_Inputs, Quantity]:
    own_dt = Quantity(min(time_step(model, None), float(dt)), dim=ms.dim)
    fine = _inputs_for(model, own_dt)
    if fine is None:
        raise BrianModelsError(
            f"No steady input makes {model.name} fire {_USUAL_SPIKES} spikes in a showing, so it "
            "cannot be calibrated for the network. Look at its f-I curve."
        )
    # A model that names its own step is not trusted with a longer one.
    coarse = None if model.dt is not None or own_dt == dt else _inputs_for(model, dt)
    if coarse is None or abs(coarse.usual / fine.usual - 1) > _LARGEST_CHANGE:
        return fine, own_dt
    return coarse, dt


def _inputs_for(model: Model, dt: Quantity) -> _Inputs | None:
    ranges = [] if model.amplitude is None else [float(model.amplitude) * _NEAR]
    # From weak to strong, so that an input which makes the model diverge comes after the answer.
    for inputs in [*ranges, *(decade * _BELOW for decade in _DECADES)]:
        counts = _spike_counts(model, dt, inputs)
        if counts.max() >= _USUAL_SPIKES:
            least = (inputs[np.argmax(counts >= spikes)] for spikes in (1, _USUAL_SPIKES))
            return _Inputs(*(float(f"{value:.3g}") for value in least))
    return None


def _spike_counts(model: Model, dt: Quantity, inputs: np.ndarray) -> np.ndarray:
    steps = round(float(_SHOWING / dt))
    current = Quantity(np.broadcast_to(inputs, (steps, len(inputs))), dim=model.input_dimensions)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the strongest inputs are implausible
        try:
            return simulate(model, current, dt).spike_counts
        except DivergenceError:
            return np.zeros(len(inputs), int)
