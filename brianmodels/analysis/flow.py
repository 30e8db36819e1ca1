"""How a model's variables move between spikes, and where they stand still. All is in SI units."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from brianmodels.base.quantities import display_unit
from brianmodels.codegen.state import after, constant_values, initial_state, value_of
from brianmodels.equations.language.expressions import is_noise, parse_statements
from brianmodels.equations.statements import REFRACTORY_STATE, step_of
from brianmodels.model import Model

# Each variable's values, in arrays that broadcast together.
State = Mapping[str, Any]
_MEAN_OF_DRAWS = {"rand": lambda *_: 0.5, "randn": lambda *_: 0.0, "poisson": lambda *a: a[-1]}
# Both are shares of a variable's size.
_NUDGE, _CONVERGED = 1e-6, 1e-9
_ROUNDING = 1e-12  # of a unit: a variable that stays below it is zero
_NEWTON_STEPS = 60
_BISECTIONS = 60
_NEGLIGIBLE = 1e-7  # of the largest eigenvalue


def moving_variables(model: Model) -> list[str]:
    """The variables that a differential equation or the model's `update` changes."""
    updated = {target for target, _ in parse_statements(model.update, "the update")}
    return [
        name
        for name in model.state_variables
        if name != model.input and (model.definitions[name].is_differential or name in updated)
    ]


class Flow:
    """The rates of change of one neuron that is not refractory, without noise and at one time.

    A model with an `update` moves in steps, so its rate is the change in one step, over dt.
    `typical` has some values of every state variable, which give its size. The last of them serves
    wherever a state leaves that variable out.
    """

    def __init__(self, model: Model, dt: float, time: float, typical: State) -> None:
        self.model, self.dt = model, dt
        self.in_steps = bool(model.dynamics.update)
        self.resting = {name: float(values[-1]) for name, values in typical.items()}
        self.sizes = {}
        for name, values in typical.items():
            largest, unit = (
                np.abs(values).max(),
                display_unit(model.definitions[name].dimensions)[0],
            )
            self.sizes[name] = largest if largest > _ROUNDING * unit else unit
        step = round(time / dt)
        self._given = constant_values(model.parameters, 1, dt, model.timed_arrays)
        self._given |= dict.fromkeys(filter(is_noise, model.names_read), 0.0) | _MEAN_OF_DRAWS
        self._given |= {"t": time, "t_in_timesteps": step, "_step": step, "i": 0.0}
        self._given |= REFRACTORY_STATE | self.resting
        self._unseen = {name: values[0] for name, values in initial_state(model, 1, dt).items()}

    def stepped(self, state: State) -> dict[str, Any]:
        """The state one step later, before any reset."""
        values = after(step_of(self.model.dynamics).update, self._unseen | self._given | {**state})
        return {name: values[name] for name in self.resting}

    def rates(self, state: State, names: Sequence[str]) -> np.ndarray:
        """The rates of these variables, along the last axis."""
        values = self._given | {**state}
        if self.in_steps:
            later = self.stepped(state)
            rates = [(later[name] - values[name]) / self.dt for name in names]
        else:
            lines = self.model.definitions
            rates = [value_of(lines[name].expression, self.model, values) for name in names]
        return np.stack([np.broadcast_to(rate, _shape_of(state)) for rate in rates], axis=-1)

    def fires(self, state: State) -> np.ndarray:
        """Whether the threshold's condition holds."""
        holds = value_of(self.model.dynamics.threshold, self.model, self._given | {**state})
        return np.broadcast_to(holds, _shape_of(state)) != 0

    def at_threshold(self, state: State) -> dict[str, Any]:
        """Where the step that starts from `state` meets the threshold."""
        inside, outside = {**state}, self.stepped(state)
        for _ in range(_BISECTIONS):
            middle = {name: (inside[name] + outside[name]) / 2 for name in state}
            fires = self.fires(middle)
            inside = {name: np.where(fires, inside[name], middle[name]) for name in state}
            outside = {name: np.where(fires, middle[name], outside[name]) for name in state}
        return {name: np.where(self.fires(outside), inside[name], state[name]) for name in state}

    def jacobian(self, state: State, names: Sequence[str], by: Sequence[str]) -> np.ndarray:
        """The slopes of the rates of `names`, shaped (..., names, by)."""
        nudges = _NUDGE * np.array([self.sizes[name] for name in by])
        # Two new axes hold each variable's nudge up and down, so that one evaluation does all.
        nudged = {name: np.asarray(values)[..., None, None] for name, values in state.items()}
        for name, own in zip(by, np.diag(nudges), strict=True):
            nudged[name] = nudged.get(name, self.resting[name]) + np.stack([own, -own])
        above, below = np.moveaxis(self.rates(nudged, names), -3, 0)
        return np.swapaxes(above - below, -1, -2) / (2 * nudges)

    def balanced(self, state: State, names: Sequence[str], by: Sequence[str]) -> dict[str, Any]:
        """`state` with the variables `by` moved until the rates of `names` are zero.

        They are NaN where Newton's method finds no isolated solution.
        """
        if not by:
            return {**state}
        shape = _shape_of(state)
        start = {name: self.resting[name] for name in by} | {**state}
        points = {name: np.full(shape, value, dtype=float).ravel() for name, value in start.items()}
        sizes = np.array([self.sizes[name] for name in by])
        going = np.arange(np.prod(shape, dtype=int))
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                here = {name: values[going] for name, values in points.items()}
                moves = _solved(self.jacobian(here, names, by), self.rates(here, names))
                for name, move in zip(by, moves.T, strict=True):
                    points[name][going] -= move
                going = going[np.abs(moves / sizes).max(axis=1) > _CONVERGED]
                if not len(going):
                    break
        for name in by:
            points[name][going] = np.nan
        return {name: values.reshape(shape) for name, values in points.items()}

    def eigenvalues(self, point: State, names: Sequence[str]) -> np.ndarray:
        """The complex rates at which small departures from a fixed point grow, largest first."""
        rates = np.linalg.eigvals(self.jacobian(point, names, names)).astype(complex)
        if self.in_steps:
            factors = 1 + rates * self.dt
            # A variable that is set anew at each step forgets at once, and zero has no logarithm.
            rates = np.log(np.where(np.abs(factors) < _NUDGE, _NUDGE, factors)) / self.dt
        return np.sort_complex(rates)[::-1]


def kind_of(eigenvalues: np.ndarray) -> str:
    """The kind of a fixed point, from its eigenvalues with the largest real part first."""
    tiny = _NEGLIGIBLE * np.abs(eigenvalues).max()
    leading = eigenvalues[0]
    turns = abs(leading.imag) > tiny
    if abs(leading.real) <= tiny:
        return "centre" if turns else "degenerate"
    if leading.real > 0 > eigenvalues[-1].real:
        return "saddle-focus" if turns else "saddle"
    stability = "stable" if leading.real < 0 else "unstable"
    if len(eigenvalues) == 1:
        return stability
    return f"{stability} {'focus' if turns else 'node'}"


def _shape_of(state: State) -> tuple[int, ...]:
    return np.broadcast_shapes(*(np.shape(values) for values in state.values()))


def _solved(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The solution of each linear system, or NaN where it has none."""
    sign, logarithm = np.linalg.slogdet(matrices)
    usable = (sign != 0) & np.isfinite(logarithm) & np.isfinite(vectors).all(axis=1)
    solutions = np.full(vectors.shape, np.nan)
    solutions[usable] = np.linalg.solve(matrices[usable], vectors[usable, :, None])[..., 0]
    return solutions
