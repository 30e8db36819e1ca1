"""The fit's steps in order: the electrode, the reset, the membrane and the threshold."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from brian2 import Quantity, ohm, second
from scipy.special import stdtrit

from allen_fits.fitting.data.sweep_pieces import SweepPiece
from allen_fits.fitting.gif.ascent import BLOCKS, LEAST_TAU_RATIO, LONGEST_TAU, SHORTEST_TAU, Values
from allen_fits.fitting.gif.electrode import find_electrode, require_usable
from allen_fits.fitting.gif.membrane import fit_membrane, fit_reset, kernels_of
from allen_fits.fitting.gif.threshold import fit_threshold
from allen_fits.fitting.gif.trials import forced_voltages, spike_steps, trials_of
from allen_fits.fitting.intervals import Intervals, with_units
from allen_fits.fitting.searching.space import with_values
from allen_fits.recordings.recording import RecordedSweep
from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.base.limits import check_memory
from brianmodels.base.progress import Progress
from brianmodels.base.quantities import format_quantity
from brianmodels.catalogue import get_model
from brianmodels.model import Model

MAX_STEPS = 10_000_000
INTERVAL_METHOD = (
    "95 % confidence, from the likelihood's curvature and a jackknife over "
    f"{BLOCKS} stretches of the training"
)
_ALWAYS_HELD = {
    "t_ref": "it decides which samples are fitted",
    "lambda_0": "it does the same as v_th",
}
_POSITIVE = ("C_m", "g_L", "Delta_V", "tau_")  # their intervals are even in the logarithm
_STANDARD_ERRORS = float(stdtrit(BLOCKS - 1, 0.975))
_NUMERICAL_ERROR = 1e-4  # as a share of a value, which shows only in data without noise
_LOOSE_FACTOR, _ENDLESS_FACTOR = 10.0, 1e6  # between a positive parameter's bounds
_BYTES_PER_STEP_AND_PARAMETER = 24
_FINGERPRINT_DIGITS = 16


class Estimate(NamedTuple):
    """A fitted model, how well its parameters are known, and reasons to doubt it."""

    model: Model
    intervals: Intervals
    electrode_resistance: Quantity | None
    notes: list[str]


def with_escape_noise(model: Model) -> Model:
    """The catalogue's stochastic GIF, with as many components as `model` and with its values."""
    values = dict.fromkeys(model.parameters, 0.0)
    currents, timescales = (len(kernels_of(values, kernel)) for kernel in ("eta", "gamma"))
    if currents and timescales:
        hard, soft = (
            get_model("gif", currents=currents, timescales=timescales, escape_noise=noisy)
            for noisy in (False, True)
        )
        strings = [
            (m.equations.split(), m.threshold, m.reset.split(), m.refractory)
            for m in (model, hard, soft)
        ]
        if strings[0] in strings[1:]:
            return replace(soft.with_parameters(**model.parameters), dt=model.dt)
    raise BrianModelsError(
        f"The likelihood is that of the catalogue's gif, and {model.name} has other equations. "
        'Choose `model="gif"`, or `method="cma"`.'
    )


def _free(model: Model, free: Iterable[str] | None, fixed: Iterable[str]) -> list[str]:
    held = [fixed] if isinstance(fixed, str) else list(fixed)
    chosen = [free] if isinstance(free, str) else None if free is None else list(free)
    for name in [*held, *(chosen or ())]:
        if name not in model.parameters:
            raise unknown(f"parameter of {model.name}", name, model.parameters)
        if name in _ALWAYS_HELD and name not in held:
            raise BrianModelsError(f"The likelihood cannot fit {name}, as {_ALWAYS_HELD[name]}.")
    names = [n for n in model.parameters if n not in (*held, *_ALWAYS_HELD)]
    names = [name for name in names if chosen is None or name in chosen]
    # A component that is held at no size has no time constant to find.
    absent = [n for n, value in model.parameters.items() if n not in names and not float(value)]
    names = [name for name in names if name.replace("tau", "delta") not in absent]
    if not names:
        raise BrianModelsError(f"{model.name} has no parameter left to fit.")
    return names


class PlannedLikelihood:
    """A maximum-likelihood fit that has been checked, but not yet run. `dt` is in seconds."""

    def __init__(
        self,
        model: Model,
        training: Sequence[SweepPiece],
        compensation: RecordedSweep | None,
        free: Iterable[str] | None,
        fixed: Iterable[str],
        dt: float,
    ) -> None:
        self._training, self._compensation, self._dt = training, compensation, dt
        self.model = with_escape_noise(model)
        self.free, self._notes = _free(self.model, free, fixed), list[str]()
        if not float(self.model.parameters["lambda_0"]):
            raise BrianModelsError("With lambda_0 at 0, the model can never fire.")
        steps = sum(len(piece.sweeps) * round(piece.stop / dt) for piece in training)
        if steps > MAX_STEPS:
            raise BrianModelsError(
                f"The training sweeps have {steps:.3g} time steps, and the likelihood's limit is "
                f"{MAX_STEPS:,}. Choose fewer with `train=` or `train_sweeps=`."
            )
        check_memory(_BYTES_PER_STEP_AND_PARAMETER * steps * len(self.model.parameters) / 2)
        self._refractory = self._refractory_steps()
        self.model = self.model.with_parameters(t_ref=self._refractory * dt * second)
        if compensation is None:
            self._notes.append(
                "The recording has no trace for electrode compensation, so the voltage is fitted "
                "as it was recorded. Any drop across the electrode passes for the membrane's, "
                "and biases C_m most. Give a sweep of weak noise as the compensation."
            )
        else:
            require_usable(compensation, [sweep for piece in training for sweep in piece.sweeps])

    def _refractory_steps(self) -> int:
        """Those of t_ref, or fewer if the cell would otherwise fire while it cannot."""
        asked = max(round(float(self.model.parameters["t_ref"]) / self._dt), 1)
        trains = (spike_steps(s, p.stop, self._dt) for p in self._training for s in p.sweeps)
        shortest = min(int(np.diff(train).min(initial=asked)) for train in trains)
        if not shortest:
            raise BrianModelsError("Two of the cell's spikes fall in one time step. Lower `dt=`.")
        if shortest < asked:
            interval = format_quantity(shortest * self._dt * second)
            self._notes.append(f"t_ref is cut to the cell's shortest interval, {interval}.")
        return shortest

    @property
    def settings(self) -> dict[str, str | None]:
        """What decides the result besides the spikes and the currents, as JSON."""

        def fingerprint(arrays: Iterable[object]) -> str:
            data = hashlib.sha256()
            for values in arrays:
                data.update(np.asarray(values).tobytes())
            return data.hexdigest()[:_FINGERPRINT_DIGITS]

        trace = self._compensation
        voltages = (sweep.voltage for piece in self._training for sweep in piece.sweeps)
        return {
            "voltage_fingerprint": fingerprint(voltages),
            "compensation_fingerprint": fingerprint([trace.voltage, trace.current])
            if trace
            else None,
        }

    def run(self, progress: Progress) -> Estimate:
        """Find the free parameters and their intervals."""
        stage, stages = f"Fitting {self.model.name}", 3
        progress(stage, 0, stages)
        electrode = find_electrode(self._compensation) if self._compensation else None
        free, refractory, dt = self.free, self._refractory, self._dt
        trials = trials_of(self._training, electrode, dt)
        progress(stage, 1, stages)

        values = {name: float(value) for name, value in self.model.parameters.items()}
        found, moves = fit_membrane(trials, values, free, refractory, dt)
        values |= found
        if "v_reset" in free:
            found, reset_moves = fit_reset(trials, refractory)
            values, moves = values | found, moves | reset_moves
        progress(stage, 2, stages)

        def voltages(wanted: Values) -> list[np.ndarray]:
            return forced_voltages(with_values(self.model, wanted), trials, dt)

        found, variances = fit_threshold(trials, voltages, values, free, moves, refractory, dt)
        values |= found
        variances |= {name: float(own @ own) for name, own in moves.items()}
        progress(stage, stages, stages)

        model = with_values(self.model, {name: values[name] for name in free})
        bounds = {name: _interval(name, values[name], variances[name]) for name in free}
        notes = [*self._notes, *_doubts(values, bounds)]
        resistance = electrode.resistance * ohm if electrode else None
        return Estimate(model, with_units(model, bounds), resistance, notes)


def _interval(name: str, value: float, variance: float) -> tuple[float, float]:
    reach = _STANDARD_ERRORS * np.sqrt(variance) + _NUMERICAL_ERROR * abs(value)
    if not name.startswith(_POSITIVE):
        return value - reach, value + reach
    if not 2 * reach / value < np.log(_ENDLESS_FACTOR):
        return 0.0, np.inf
    return value * np.exp(-reach / value), value * np.exp(reach / value)


def _doubts(values: Values, bounds: dict[str, tuple[float, float]]) -> Iterator[str]:
    positive = {name: ends for name, ends in bounds.items() if name.startswith(_POSITIVE)}
    if loose := [name for name, (low, high) in positive.items() if high > _LOOSE_FACTOR * low]:
        yield f"The data cannot pin down {', '.join(loose)}: the interval is over tenfold."
    stopped = []
    for kernel in ("eta", "gamma"):
        taus = kernels_of(values, kernel).values()
        limits = [SHORTEST_TAU, LONGEST_TAU]
        limits += [values[tau] * LEAST_TAU_RATIO**power for tau in taus for power in (-1, 1)]
        stopped += [t for t in taus if t in bounds and np.isclose(values[t], limits, 0.01).any()]
    if stopped:
        yield (
            f"{', '.join(stopped)} ended at a limit or against a neighbour, where the kernel's "
            "intervals do not hold. Try fewer components, or hold the time constants."
        )
