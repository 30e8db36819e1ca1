"""Allen's `neuron_config.json`, to and from the catalogue's GLIF models.

Allen's voltages count from `El_reference`, which is near rest.
"""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol, cast

import numpy as np
from brian2 import Hz, Quantity, amp, farad, ohm, second, volt

from brianmodels.base.errors import BrianModelsError, UnsupportedError, unknown
from brianmodels.base.files import PathName, refuse_existing, user_path, write_text
from brianmodels.catalogue import get_model
from brianmodels.codegen.state import initial_state
from brianmodels.model import Model, require_model, time_step
from brianmodels.storage.records import read_json

_METHODS = {
    "voltage_dynamics": ("linear_forward_euler",),
    "voltage_reset": ("zero", "v_before"),
    "threshold_dynamics": ("inf", "spike_component", "three_components_exact"),
    "threshold_reset": ("inf", "three_components"),
    "AScurrent_dynamics": ("none", "exp"),
    "AScurrent_reset": ("none", "sum"),
}
SEVERAL_SUFFIXES = (".jsonl", ".ndjson", ".gz")
_FOR_SEVERAL = (
    "For a file of several, see `glif_models`, or the commands `brianmodels glif list` and "
    "`brianmodels glif export`."
)
_NO_DECAY = 1e30  # seconds, for a rate of zero
_LEAST_GAP = 0.2  # the share of the way to a moving threshold that the voltage is taken to gain
_STEP_ROUNDING = 1e-3  # Brian2's, where it turns a time into steps


class Fitted(Protocol):
    """A result that holds a model, such as a Fit."""

    @property
    def model(self) -> Model:
        """The model with its fitted parameters."""


def _number(entries: Mapping[str, Any], key: str, default: float | None = None) -> float:
    value = entries.get(key, default)
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise BrianModelsError(f"{key} must be a number, not {value!r}.")
    return float(value)


def _numbers(entries: Mapping[str, Any], key: str, count: int, default: Any = None) -> list[float]:
    values = entries.get(key, default)
    values = values if isinstance(values, list | tuple) else [values] * count
    if len(values) != count:
        raise BrianModelsError(f"{key} has {len(values)} values, but asc_tau_array has {count}.")
    return [_number({key: value}, key) for value in values]


def _methods(config: Mapping[str, Any]) -> tuple[dict[str, str], dict[str, Mapping[str, Any]]]:
    names, settings = {}, {}
    for kind, known in _METHODS.items():
        method = config.get(f"{kind}_method")
        if not isinstance(method, Mapping) or not isinstance(method.get("params", {}), Mapping):
            raise BrianModelsError(f"{kind}_method is missing, or has no name and params.")
        if method.get("name") not in known:
            raise unknown(f"{kind}_method", method.get("name"), known)
        names[kind], settings[kind] = method["name"], method.get("params", {})
    if names["threshold_dynamics"] == "inf" and names["threshold_reset"] != "inf":
        raise UnsupportedError("A threshold that jumps at a spike needs dynamics other than 'inf'.")
    if names["AScurrent_dynamics"] == "none" and names["AScurrent_reset"] != "none":
        raise UnsupportedError("Currents that jump at a spike need dynamics other than 'none'.")
    return names, settings


def _reset_rules(
    names: Mapping[str, str], settings: Mapping[str, Mapping[str, Any]], leak: float
) -> dict[str, Any]:
    slope = offset = jump = rate = 0.0
    if names["voltage_reset"] == "v_before":
        slope, offset = (_number(settings["voltage_reset"], key) for key in "ab")
    if names["threshold_dynamics"] != "inf":
        rate = _number(settings["threshold_dynamics"], "b_spike")
    if names["threshold_reset"] != "inf":
        jump = _number(settings["threshold_reset"], "a_spike")
        if _number(settings["threshold_reset"], "b_spike") != rate:
            raise UnsupportedError(
                "b_spike differs between the threshold's dynamics and its reset."
            )
    return {
        "f_v": slope,
        "delta_v": (leak - slope * leak - offset) * volt,
        "delta_theta": jump * volt,
        "tau_theta": (1 / rate if rate else _NO_DECAY) * second,
    }


def _level_and_parts(config: Mapping[str, Any], names: Mapping[str, str]) -> tuple[int, int, bool]:
    """The level, the number of after-spike currents, and whether it has reset rules."""
    # The methods decide the level. Files of levels 1 and 2 hold currents that are never used.
    reset_rules = names["voltage_reset"] != "zero" or names["threshold_dynamics"] != "inf"
    has_currents = names["AScurrent_dynamics"] == "exp"
    count = len(config.get("asc_tau_array") or ()) if has_currents else 0
    if names["threshold_dynamics"] == "three_components_exact":
        level = 5
    elif count:
        level = 4 if reset_rules else 3
    else:
        level = 2 if reset_rules else 1
    return level, count, reset_rules


def level_of_config(config: Mapping[str, Any]) -> int | None:
    """Its level, or None if it is none of the five."""
    try:
        return _level_and_parts(config, _methods(config)[0])[0]
    except (BrianModelsError, TypeError):
        return None


def _as_model(config: Mapping[str, Any], absolute: bool) -> Model:
    names, settings = _methods(config)
    scale = config.get("coeffs") or {}
    dt, cut = _number(config, "dt"), int(_number(config, "spike_cut_length"))
    zero, leak = absolute * _number(config, "El_reference", 0), _number(config, "El")
    resistance = _number(config, "R_input") / (_number(scale, "G", 1) or math.nan)
    threshold = _number(config, "th_inf") * _number(scale, "th_inf", 1)
    values: dict[str, Any] = {
        "C_m": _number(config, "C") * _number(scale, "C", 1) * farad,
        "R": resistance * ohm,
        "E_L": (zero + leak) * volt,
        "v_th": (zero + threshold) * volt,
        "t_ref": (cut + 1) * dt * second,
    }
    level, count, reset_rules = _level_and_parts(config, names)
    values |= _reset_rules(names, settings, leak) if reset_rules else {"v_reset": zero * volt}
    start: dict[str, Any] = {"v": "E_L"}
    if (first := _number(config, "init_voltage", leak)) != leak:
        start["v"] = (zero + first) * volt
    if level == 5:
        for key in "ab":
            rate = _number(settings["threshold_dynamics"], f"{key}_voltage")
            values[f"{key}_v"] = rate * _number(scale, key, 1) * Hz
        values["delta_I_1"] = 0 * amp
    if count:
        jumps = names["AScurrent_reset"] == "sum"
        sizes = np.array(_numbers(config, "asc_amp_array", count))
        sizes *= _numbers(scale, "asc_amp_array", count, 1)
        kept = _numbers(settings["AScurrent_reset"], "r", count) if jumps else [0] * count
        starts = _numbers(config, "init_AScurrents", count, 0)
        for k, tau in enumerate(_numbers(config, "asc_tau_array", count)):
            values[f"tau_{k + 1}"], values[f"r_{k + 1}"] = tau * second, kept[k]
            values[f"delta_I_{k + 1}"] = jumps * sizes[k] * amp
            if starts[k]:
                start[f"I_{k + 1}"] = starts[k] * amp
    options = {"currents": max(count, 1)} if level > 2 else {}
    model = get_model(f"glif{level}", None, **options).with_parameters(**values)
    # Twice the rheobase, allowing for the part of the threshold that follows the voltage.
    following = float(values["a_v"]) / (float(values["b_v"]) or math.inf) if level == 5 else 0
    step = 2 * abs(threshold - leak) / resistance / min(max(1 - following, _LEAST_GAP), 1)
    return replace(model, dt=dt * second, initial=start, amplitude=step * amp, adapts=None)


def load_glif(source: PathName | Mapping[str, Any], *, absolute: bool = False) -> Model:
    """Load one of the Allen Institute's GLIF models as `glif1` to `glif5`.

    The config's method names decide the level, and its `coeffs` are multiplied in.

    Parameters
    ----------
    source : str, path or mapping
        A `neuron_config.json`, or its content. `glif_models` reads a file of several.
    absolute : bool, default False
        Whether to add `El_reference` to all voltages. Without it they count from rest, as in
        AllenSDK. The shift changes only the rounding, but in a few models rounding grows from
        spike to spike.

    Returns
    -------
    Model
        The model, with the config's `dt` and starting values. Its `amplitude` is about twice its
        rheobase.

    Raises
    ------
    BrianModelsError
        If the file is missing or damaged, or is not the config of one GLIF model.
    UnsupportedError
        If it combines methods in a way that none of the five levels does.

    Examples
    --------
    >>> from allen_fits import glif_config, load_glif
    >>> from brianmodels import get_model
    >>> load_glif(glif_config(get_model("glif3"))).name
    'glif3'
    """
    if not isinstance(source, Mapping) and user_path(source).suffix.lower() in SEVERAL_SUFFIXES:
        raise BrianModelsError(f"{source} is a file of several configs. {_FOR_SEVERAL}")
    config = source if isinstance(source, Mapping) else read_json(user_path(source))
    if "neuron_config" in config:
        config = config["neuron_config"]
    elif len(config) == 1:  # AllenSDK's examples save it under the model's id
        [config] = config.values()
    where = "The GLIF config" if isinstance(source, Mapping) else str(source)
    if not isinstance(config, Mapping) or "voltage_dynamics_method" not in config:
        raise BrianModelsError(
            f"{where} is not one neuron_config of an Allen GLIF model. {_FOR_SEVERAL}"
        )
    try:
        return _as_model(config, absolute)
    except BrianModelsError as error:
        raise type(error)(f"{where}: {error}") from error
    except (TypeError, AttributeError) as error:
        raise BrianModelsError(f"{where} is damaged: {error}.") from error


def model_of(model_or_fit: Model | Fitted) -> Model:
    """The model itself, or the one that a fit holds."""
    return cast(Model, getattr(model_or_fit, "model", model_or_fit))


def glif_level(model: Model) -> tuple[int, int]:
    """The level and the number of currents of a model that has a catalogue GLIF's equations."""
    require_model(model)
    count = sum(name.startswith("delta_I_") for name in model.parameters)
    for level in (3, 4, 5) if count else (1, 2):
        theirs = get_model(f"glif{level}", None, **({"currents": count} if count else {})).dynamics
        if replace(model.dynamics, initial="") == replace(theirs, initial=""):
            return level, count
    raise UnsupportedError(f"{model.name} does not have the equations of glif1 to glif5.")


def is_glif(model: Model) -> bool:
    """Whether it has the equations of one of `glif1` to `glif5`."""
    with suppress(UnsupportedError):
        return bool(glif_level(model))
    return False


def glif_config(model: Model | Fitted, dt: Quantity | None = None) -> dict[str, Any]:
    """Make the config on which AllenSDK gives the same spikes as a GLIF model.

    Parameters
    ----------
    model : Model or Fit
        One neuron with the equations of `glif1` to `glif5`.
    dt : Quantity, optional
        The config's time step. By default it is the model's own, or else 0.1 ms.

    Returns
    -------
    dict
        The content of a `neuron_config.json`, in SI units.

    Raises
    ------
    UnsupportedError
        If the model has other equations, is a population, or has values that AllenSDK cannot run.

    Examples
    --------
    >>> from brian2 import ms
    >>> from allen_fits import glif_config
    >>> from brianmodels import get_model
    >>> config = glif_config(get_model("glif2"), dt=0.05 * ms)
    >>> config["dt"], config["voltage_reset_method"]["name"]
    (5e-05, 'v_before')
    """
    model = model_of(model)
    level, count = glif_level(model)
    if model.size is not None:
        raise UnsupportedError(f"A config is for one neuron, but {model.name} has {model.size}.")
    step = time_step(model, dt)
    p = {name: float(value) for name, value in model.parameters.items()}
    start = {name: float(values[0]) for name, values in initial_state(model, 1, step).items()}
    cut = max(int(p["t_ref"] / step + _STEP_ROUNDING) - 1, 0)
    if start.get("theta_s") or start.get("theta_v"):
        raise UnsupportedError("AllenSDK starts both parts of the threshold at zero.")
    if level == 5 and p["b_v"] in (0, 1 / (p["R"] * p["C_m"])):
        raise UnsupportedError("AllenSDK divides by zero where b_v is 0 or 1 / (R C_m).")

    # Levels 1 and 3 reset to Allen's zero.
    zero = p.get("v_reset", p["E_L"])
    methods: dict[str, tuple[str, dict[str, Any]]] = {k: (n[0], {}) for k, n in _METHODS.items()}
    if level in (2, 4, 5):
        spike = {"a_spike": p["delta_theta"], "b_spike": 1 / p["tau_theta"]}
        voltage = {"a_voltage": p.get("a_v", 0), "b_voltage": p.get("b_v", 0)}
        dynamics = "three_components_exact" if level == 5 else "spike_component"
        methods["voltage_reset"] = ("v_before", {"a": p["f_v"], "b": -p["delta_v"]})
        methods["threshold_dynamics"] = (dynamics, spike | voltage)
        methods["threshold_reset"] = ("three_components", spike)

    def of_currents(values: Mapping[str, float], name: str) -> list[float]:
        return [values[f"{name}_{k}"] for k in range(1, count + 1)]

    if count:
        methods["AScurrent_dynamics"] = ("exp", {})
        methods["AScurrent_reset"] = ("sum", {"r": of_currents(p, "r")})
    return {
        "type": "GLIF",
        "dt": step,
        "El_reference": zero,
        "El": p["E_L"] - zero,
        "C": p["C_m"],
        "R_input": p["R"],
        "th_inf": p["v_th"] - zero,
        "th_adapt": None,
        "spike_cut_length": cut,
        "asc_tau_array": of_currents(p, "tau"),
        "asc_amp_array": of_currents(p, "delta_I"),
        "init_voltage": start["v"] - zero,
        "init_threshold": p["v_th"] - zero,
        "init_AScurrents": of_currents(start, "I"),
        "coeffs": dict.fromkeys(["a", "b", "C", "G", "th_inf"], 1) | {"asc_amp_array": [1] * count},
        **{
            f"{kind}_method": {"name": n, "params": values} for kind, (n, values) in methods.items()
        },
    }


def save_glif(
    model: Model | Fitted, path: PathName, dt: Quantity | None = None, *, overwrite: bool = False
) -> None:
    """Write a GLIF model as a `neuron_config.json` for AllenSDK.

    Parameters
    ----------
    model : Model or Fit
        One neuron with the equations of `glif1` to `glif5`.
    path : str or path
        The file to write.
    dt : Quantity, optional
        The config's time step. By default it is the model's own, or else 0.1 ms.
    overwrite : bool, default False
        Whether to replace a file that exists.

    Raises
    ------
    BrianModelsError
        If the file exists and `overwrite` is False.
    UnsupportedError
        If `glif_config` cannot express the model.

    Examples
    --------
    >>> from allen_fits import load_glif, save_glif
    >>> from brianmodels import get_model
    >>> save_glif(get_model("glif5"), "neuron_config.json")
    >>> load_glif("neuron_config.json").name
    'glif5'
    """
    config, target = glif_config(model, dt), user_path(path)
    if not overwrite:
        refuse_existing(target)
    write_text(target, json.dumps(config, indent=2) + "\n")
