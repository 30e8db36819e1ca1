"""Where a search starts, which parameters it moves, and how far a unit step takes each."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from brian2 import Hz, Quantity, amp, farad, get_dimensions, ohm, second, siemens, volt

from allen_fits.fitting.data.passive import Passive
from allen_fits.fitting.data.regression import MembraneEstimate, Regression
from allen_fits.glif.config import is_glif
from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.catalogue import model_names
from brianmodels.model import Model

THRESHOLDS = ("v_th", "omega")
# Spikes do not change if all voltages are shifted or scaled together, so these stay as regression
# gives them: the resting potential, and the first of the others that a model has.
_OFFSET, _SCALES = "E_L", ("C_m", "R", "gain_1")
_RESISTANCES = _SCALES[1:]
# These act only with spike input, or only say where a spike is counted.
_WITHOUT_EFFECT = re.compile(r"v_peak|share_\d+|tau_epsilon_\d+|E_e|E_i|tau_e|tau_i|r_\d+")
_POTENTIAL = re.compile(r"v_(th|reset|peak)|E_\w+|omega|theta_reset|c")
_LOG_STEP, _LOG_REACH = 0.5, 5.0
_LONGEST_REFRACTORY, _LONGEST_DECAY = 0.03, 5.0  # seconds
_SIZES = ("g_L", "b_v", "Delta_T")  # searched on a log scale, like times and resistances
_FEWEST_STEPS = 5  # a shorter time constant would make an explicit method unstable
_LARGEST_EXPONENT = 50
_LEAST_DROP, _PEAK_HEIGHT = 0.001, 0.04  # volts: the reset below the threshold, the peak above
_GREATEST_DROP = 0.005
# Changes that matter: in volts, in hertz, with no unit, and as a share of the start.
_VOLTAGE_STEP, _RATE_STEP, _PLAIN_STEP, _STEP_SHARE = 0.004, 10.0, 0.3, 0.5
_LEAST_RESET_SLOPE, _GREATEST_RESET_SLOPE = -1.0, 1.5


class Axis(NamedTuple):
    """A coordinate of 0 is the start, and 1 a change that matters. Values are in SI units."""

    name: str
    start: float
    step: float
    lowest: float
    highest: float
    logarithmic: bool

    def value(self, coordinate: np.ndarray | float) -> np.ndarray:
        """The parameter's value at a coordinate, held within its limits."""
        moved = self.step * np.asarray(coordinate)
        if self.logarithmic:
            free = self.start * np.exp(moved.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        else:
            free = self.start + moved
        return np.clip(free, self.lowest, self.highest)

    @property
    def reach(self) -> tuple[float, float]:
        """The coordinates of the limits."""
        ends = np.array([self.lowest, self.highest])
        low, high = (
            np.log(ends / self.start) if self.logarithmic else ends - self.start
        ) / self.step
        return float(low), float(high)


def _limits(model: Model, name: str) -> tuple[float, float]:
    lowest, highest = model.bounds.get(name, (None, None))
    low, high = -np.inf if lowest is None else lowest, np.inf if highest is None else highest
    return float(low), float(high)


def with_values(model: Model, values: Mapping[str, float]) -> Model:
    """`model` with these SI values, each held within its bounds."""
    return model.with_parameters(
        **{
            name: Quantity(
                np.clip(value, *_limits(model, name)), dim=get_dimensions(model.parameters[name])
            )
            for name, value in values.items()
        }
    )


def estimates(
    model: Model, regression: Regression, dt: float, passive: Passive | None = None
) -> tuple[dict[str, float], MembraneEstimate]:
    """What regression says of the model's parameters, going by their names and units.

    Steps show the membrane better than regression can on them, so `passive` comes first.
    """
    currents = sum(name.startswith("delta_I_") for name in model.parameters)
    membrane = regression.membrane(currents if is_glif(model) else 2)
    if passive:
        membrane = membrane.with_leak(passive.resistance, passive.rest, passive.time_constant)
    capacitance, resistance, rest = membrane[:3]
    threshold = regression.threshold
    after = min(regression.reset_level, threshold - _LEAST_DROP)
    peak = threshold + _PEAK_HEIGHT
    if passive and passive.threshold is not None:
        # Near threshold a cell's resistance is not that at rest, but a model has only the one.
        drop = min(threshold - after, _GREATEST_DROP)
        threshold, after = passive.threshold, passive.threshold - drop
        peak = max(peak, threshold + _PEAK_HEIGHT)
    found = {
        "C_m": capacitance * farad,
        "R": resistance * ohm,
        "gain_1": resistance * ohm,
        "g_L": siemens / resistance,
        **dict.fromkeys(["tau_m", "tau_kappa_1"], resistance * capacitance * second),
        "E_L": rest * volt,
        **dict.fromkeys(THRESHOLDS, threshold * volt),
        "v_peak": peak * volt,
        "v_reset": after * volt,
        "t_ref": (round(regression.cut / dt) + 1) * dt * second,
    }
    if is_glif(model):
        jump, tau, a, b = regression.moving_threshold(rest, "a_v" in model.parameters)
        slope = regression.reset_slope
        found |= {"f_v": slope, "delta_v": (slope * (threshold - rest) + rest - after) * volt}
        found |= {
            "delta_theta": jump * volt,
            "tau_theta": tau * second,
            "a_v": a * Hz,
            "b_v": b * Hz,
        }
        for k, (size, decay) in enumerate(membrane.currents, 1):
            found |= {f"delta_I_{k}": size * amp, f"tau_{k}": decay * second}
    elif {"a", "b", "g_L", "tau_w"} <= model.parameters.keys():
        size, decay = membrane.currents[0]
        found |= {"a": 0.1 * siemens / resistance, "b": -size * amp, "tau_w": decay * second}
    fitting = {
        name: float(value)
        for name, value in found.items()
        if name in model.parameters
        and get_dimensions(value) is get_dimensions(model.parameters[name])
    }
    return fitting, membrane


def _as_names(given: Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def free_parameters(
    model: Model, free: Iterable[str] | None, fixed: Iterable[str], knows_resistance: bool = False
) -> tuple[list[str], list[str]]:
    """The parameters to search, and those that regression may set.

    By default the first are, in a catalogue model, those that spikes can identify, and in another
    those with bounds. Where steps give the cell's resistance, that fixes the voltage's scale.
    """
    fixed = _as_names(fixed)
    chosen = None if free is None else _as_names(free)
    for name in [*(chosen or ()), *fixed]:
        if name not in model.parameters:
            raise unknown(f"parameter of {model.name}", name, model.parameters)
    movable = [n for n in model.parameters if n not in fixed and np.less(*_limits(model, n))]
    automatic = chosen is None and is_catalogued(model)
    if automatic:
        scales = _RESISTANCES if knows_resistance else _SCALES
        scale = next((name for name in scales if name in model.parameters), None)
        held = (_OFFSET, scale) if _OFFSET in model.parameters else ()
        chosen = [n for n in model.parameters if n not in held and not _WITHOUT_EFFECT.fullmatch(n)]
    elif chosen is None:
        chosen = list(model.bounds)
    names = [name for name in movable if name in (chosen or ())]
    if not names:
        raise BrianModelsError(
            f"{model.name} has no parameter to fit. Give it bounds, or name some as `free=`."
        )
    return names, movable if automatic else names


def is_catalogued(model: Model) -> bool:
    """Its bounds then say what is valid, and not where to look."""
    return bool(model.meanings) and model.name in model_names()


def axes(model: Model, names: Sequence[str], membrane: MembraneEstimate, dt: float) -> list[Axis]:
    """An axis for each named parameter, starting at the model's value. `dt` is in seconds."""
    typical = {volt.dim: _VOLTAGE_STEP, amp.dim: _VOLTAGE_STEP / membrane.resistance}
    typical |= {Hz.dim: _RATE_STEP, siemens.dim: _PLAIN_STEP / membrane.resistance}
    result = []
    for name in names:
        start, dimensions = float(model.parameters[name]), get_dimensions(model.parameters[name])
        lowest, highest = _limits(model, name)
        is_time = dimensions is second.dim
        is_size = dimensions in (ohm.dim, farad.dim) or name in _SIZES
        if is_time or (is_size and lowest >= 0):
            shortest = dt if name == "t_ref" else _FEWEST_STEPS * dt
            floor = shortest if is_time else 0.0
            start = min(max(start, floor, lowest) or 1e-3 * min(highest, 1), highest)
            lowest = min(max(lowest, floor, start * np.exp(-_LOG_REACH)), start)
            longest = _LONGEST_REFRACTORY if name == "t_ref" else _LONGEST_DECAY
            ceiling = max(longest, start) if is_time else np.inf
            highest = min(highest, ceiling, start * np.exp(_LOG_REACH))
            result.append(Axis(name, start, _LOG_STEP, lowest, highest, True))
            continue
        step = typical.get(dimensions, 0.0) or (_STEP_SHARE * abs(start) if start else _PLAIN_STEP)
        if name == "f_v":
            step = _PLAIN_STEP
            lowest, highest = max(lowest, _LEAST_RESET_SLOPE), min(highest, _GREATEST_RESET_SLOPE)
        elif not _POTENTIAL.fullmatch(name):
            step = max(step, _STEP_SHARE * abs(start))
        span = highest - lowest
        if np.isfinite(span) and not is_catalogued(model):
            step = span / 5  # a user's bounds say where to look
        result.append(Axis(name, start, min(step, span / 3), lowest, highest, False))
    return result
