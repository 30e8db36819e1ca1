"""The network's neurons as C++."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from brianmodels.base.errors import unknown
from brianmodels.codegen.neuron import NeuronCode, varying_functions
from brianmodels.codegen.state import constant_values, initial_state
from brianmodels.codegen.translator import refusal
from brianmodels.equations.language.definitions import CLOCK_AND_GROUP_NAMES
from brianmodels.equations.language.expressions import Statement, needed_for, parse_statements
from brianmodels.equations.language.regroup import change_in, regrouped
from brianmodels.equations.specification import assigned_names
from brianmodels.equations.statements import STREAM, Step, step_of
from brianmodels.model import Model, numerically_safe
from protocols.mnist.network.components.compatibility import FAST_VARIABLES

PRECISIONS = {"float32": "float", "float64": "double"}
# These add a change to the old value. With the others, float32 would lose a slow variable's change.
_INCREMENTAL_METHODS = ("euler", "rk2", "rk4", "heun")


def slow_variables(model: Model) -> list[str]:
    """The variables that only a differential equation moves, but the voltage and conductances."""
    fast = {*FAST_VARIABLES, *(target for target, _ in parse_statements(model.update, "update"))}
    return [d.name for d in model.definitions.values() if d.is_differential and d.name not in fast]


def with_split_variables(step: Step, names: list[str]) -> Step:
    """The same step, with each of `names` worked out as `_base_name + _drift_name`.

    A threshold that decays over hours changes in one step by less than float32 can add to it.
    The changes collect in the drift, which is small enough to take them.
    """
    sums = {name: Statement(name, f"_base_{name} + _drift_{name}") for name in names}
    update = []
    for target, expression in step.update:
        name = target.removeprefix("_")
        if name not in names:
            update.append(Statement(target, expression))
        elif target != name:
            # The state updater's `_x = new value` becomes the change, and `x = _x` then adds it.
            update.append(Statement(target, change_in(name, expression, step.state)))
        else:
            added = expression.replace(f"else {name}", "else 0")
            update += [Statement(f"_drift_{name}", f"_drift_{name} + ({added})"), sums[name]]
    reset = list(step.reset)
    for name in sorted(set(names) & {statement.target for statement in step.reset}):
        reset += [Statement(f"_base_{name}", name), Statement(f"_drift_{name}", "0")]
    parts = [f"_{part}_{name}" for name in names for part in ("base", "drift")]
    return Step((*step.state, *parts), (), tuple(update), tuple(reset))


class CellCode(NeuronCode):
    """A neuron's functions, and those that only the network needs.

    `split` names the variables to hold in two parts. The input current is zero in the network,
    unless the neuron's own statements change it. A parameter with a value for each neuron is held
    among the variables, and so moves about with its neuron.
    """

    def __init__(self, model: Model, split: list[str]) -> None:
        step = step_of(model.dynamics)
        _refuse_what_quiet_neurons_cannot_do(model, step)
        self.model, self.split = model, split
        self.is_noisy = STREAM in needed_for([*model.state_variables, "_spiking"], step.update)[1]
        self.fixed = [] if model.input in assigned_names(model) else [model.input]
        self.varying = [name for name, value in model.parameters.items() if np.ndim(value)]
        changing_state = [name for name in step.state if name not in self.fixed]
        step = replace(step, state=(*changing_state, *self.varying))
        step = with_split_variables(step, split)
        step = replace(step, update=tuple(regrouped(step.update, [*step.state, "_step"])))
        super().__init__(step, {*model.parameters, *self.fixed} - set(self.varying))

        never_refractory = [
            Statement(target, "True" if target == "not_refractory" else expression)
            for target, expression in step.update
        ]
        body = self.translator.body
        self.advance_quiet = body(never_refractory, self.inputs, self.outputs, returns="_spiking")
        changing = {line.target for line in never_refractory} | {"g_e", "g_i"}
        self.changes_when_quiet = [name in changing for name in self.state]

        refractory = "not_refractory" if model.dynamics.refractory else "True"
        free = [*step.update, Statement("_free", f"{refractory} and not _spiking")]
        self.is_free = body(free, self.inputs, {}, returns="_free")

        carry = [Statement("_last_spike_step", "_last_spike_step - _step")]
        for name in split:
            base, drift = f"_base_{name}", f"_drift_{name}"
            carry += [
                Statement(drift, f"{drift} - ({name} - {base})"),
                Statement(base, name),
            ]
        self.carry = body(carry, self.inputs, self.outputs)

    def constants(self, neurons: int, dt: float) -> np.ndarray:
        """The table that its functions read."""
        start = initial_state(self.model, neurons, dt)
        fixed = {name: start[name][0] for name in self.fixed}
        return self.translator.table(constant_values(self.model.parameters, neurons, dt) | fixed)

    def resting(
        self, neurons: int, dt: float, memory: Mapping[str, np.ndarray], dtype: np.dtype
    ) -> np.ndarray:
        """Its variables at time zero, with what has been learned: (variables, neurons)."""
        rows = initial_state(self.model, neurons, dt) | dict(memory)
        rows |= {name: np.asarray(self.model.parameters[name]) for name in self.varying}
        for name in self.split:
            base = rows[f"_base_{name}"] = rows[name].astype(dtype)
            rows[f"_drift_{name}"] = rows[name] - base
        return np.array([rows[name] for name in self.state], dtype)

    def by_name(self, state: np.ndarray) -> dict[str, np.ndarray]:
        """The rows of such an array in float64, with each split variable made whole."""
        rows = dict(zip(self.state, state.astype(float), strict=True))
        return rows | {name: rows[f"_base_{name}"] + rows[f"_drift_{name}"] for name in self.split}


def usable_precision(precision: str, models: Sequence[Model], slow: Sequence[str]) -> str:
    """float64 where float32 would lose something. The `slow` variables are the first model's."""
    if precision not in PRECISIONS:
        raise unknown("precision", precision, PRECISIONS)
    # Time constants that were equal are moved apart by less than float32 can tell.
    are_moved = any(numerically_safe(model) is not model for model in models)
    loses_changes = slow and models[0].method not in _INCREMENTAL_METHODS
    return "float64" if are_moved or loses_changes else precision


def _refuse_what_quiet_neurons_cannot_do(model: Model, step: Step) -> None:
    if model.regularly:
        code = model.regularly[0].code
        raise refusal(f"the regular code {code!r}", "write it as the model's update")
    if arrays := model.timed_arrays.keys() & varying_functions(step):
        raise refusal(f"the TimedArray {min(arrays)}", "its clock restarts for each image")
    unavailable = (CLOCK_AND_GROUP_NAMES - {"dt", "N"}) | {"lastspike"}
    if used := model.names_read & unavailable:
        raise refusal(
            f"{min(used)} in {model.name}",
            "the network's kernel restarts its clock for each image and moves neurons about",
        )
    period_reads = needed_for(["not_refractory"], step.update)[1]
    if "_last_spike_step" in period_reads and period_reads & {*model.state_variables, STREAM}:
        raise refusal(
            f"the refractory period {model.dynamics.refractory}", "in a network it must be constant"
        )
