"""Giving any model the synapses of the STDP network, with a drive that suits it."""

import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import Quantity, ms, mV

from brianmodels.adaptation import Adaptation
from brianmodels.base.errors import BrianModelsError, DivergenceError
from brianmodels.equations.definitions import as_text, parse_equations
from brianmodels.equations.expressions import substituted, without_comments
from brianmodels.model import Model, as_one_neuron, time_step
from brianmodels.simulation import simulate

SYNAPTIC_INPUT = "synaptic_input"
_RENAMED_WITH = "_own"
_CONSTANTS = {
    "tau_e": 40 * ms,
    "tau_i": 10 * ms,
    "inhibition": 0.1,
    "sensitivity": 1,
    "theta": 20 * mV,
}
# The input stands still within a step, so every method of integration can still be used. A good
# match between image and weights brings a summed weight of 0.75 in a millisecond. That gives an
# excitation of 1, and `drive` is the input that then makes the neuron fire at the usual rate.
_UPDATE = f"""
    excitation = sensitivity * g_e * ms/tau_e / 0.75
    balance = 1.5*excitation - 0.5*theta/(20*mV) - inhibition*g_i
    {SYNAPTIC_INPUT} = drive * clip(balance, -0.5, 5)
    g_e *= exp(-dt/tau_e)
    g_i *= exp(-dt/tau_i)
"""
_OWN_NAMES = {SYNAPTIC_INPUT, "excitation", "balance", "drive", "g_e", "g_i", *_CONSTANTS}
_USUAL_SPIKES, _SHOWING = 12, 350 * ms
# Inputs are tried at these multiples of the model's amplitude, or else of its input's unit.
_NEAR, _ANYWHERE = np.geomspace(1 / 30, 30, 256), np.geomspace(1e-13, 1e4, 1024)
_LARGEST_CHANGE = 0.2  # of the drive, that the network's longer time step may cause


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
    drive, dt = _calibrated(model, dt)
    own = {*model.definitions, *model.parameters}
    clashing = own & {*taken, *_OWN_NAMES, *adaptation.parameters}
    names = {name: name + _RENAMED_WITH for name in clashing} | {model.input: SYNAPTIC_INPUT}
    renamed = _with_names(model, names)
    lines = parse_equations(renamed["equations"]).values()
    return Model(
        name=model.name,
        equations=f"{as_text(lines)}\ng_e : 1\ng_i : 1",
        threshold=renamed["threshold"],
        reset=renamed["reset"],
        refractory=renamed["refractory"],
        update=without_comments(f"{renamed['update']}\n{_UPDATE}"),
        parameters={**renamed["parameters"], **_CONSTANTS, "drive": drive},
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
    parts = {"equations": as_text(lines)}
    parts |= {p: text(getattr(model, p)) for p in ("threshold", "reset", "refractory", "update")}
    for part in ("parameters", "initial", "bounds"):
        values = getattr(model, part).items()
        parts[part] = {text(name): text(value) for name, value in values}  # type: ignore[assignment]
    return parts


def _calibrated(model: Model, dt: Quantity) -> tuple[Quantity, Quantity]:
    own_dt = Quantity(min(time_step(model, None), float(dt)), dim=ms.dim)
    drive = _usual_drive(model, own_dt)
    if drive is None:
        raise BrianModelsError(
            f"No steady input makes {model.name} fire {_USUAL_SPIKES} spikes in a showing, so it "
            "cannot be calibrated for the network. Check it with `brianmodels fi`."
        )
    # A model that names its own step is not trusted with a longer one.
    coarse = None if model.dt is not None or own_dt == dt else _usual_drive(model, dt)
    if coarse is None or abs(coarse / drive - 1) > _LARGEST_CHANGE:
        return Quantity(drive, dim=model.input_dimensions), own_dt
    return Quantity(coarse, dim=model.input_dimensions), dt


def _usual_drive(model: Model, dt: Quantity) -> float | None:
    """The least steady input that draws the usual number of spikes, in SI units."""
    if model.amplitude is not None and (drive := _least(model, dt, float(model.amplitude) * _NEAR)):
        return drive
    # From weak to strong, so that an input which makes the model diverge comes after the answer.
    for inputs in np.array_split(_ANYWHERE, 17):
        if drive := _least(model, dt, inputs):
            return drive
    return None


def _least(model: Model, dt: Quantity, inputs: np.ndarray) -> float | None:
    steps = round(float(_SHOWING / dt))
    current = Quantity(np.broadcast_to(inputs, (steps, len(inputs))), dim=model.input_dimensions)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the strongest inputs are implausible
        try:
            counts = simulate(model, current, dt).spike_counts
        except DivergenceError:
            return None
    enough = np.flatnonzero(counts >= _USUAL_SPIKES)
    return float(f"{inputs[enough[0]]:.3g}") if len(enough) else None
