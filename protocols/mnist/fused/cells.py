"""The network's neurons as C++."""

from dataclasses import replace

from brianmodels.backends.fused.neuron import NeuronCode
from brianmodels.backends.fused.translator import refusal
from brianmodels.backends.statements import CLOCK_AND_GROUP_NAMES, Definition, step_of
from brianmodels.expressions import Statement, as_code, names_in, needed_for, parse_statements, tree
from brianmodels.model import INPUT, Model

FAST_VARIABLES = ("v", "g_e", "g_i")
# These add a small change to the old value. The others multiply it by a number very close to 1.
INCREMENTAL_METHODS = ("euler", "rk2", "rk4", "heun")


def slow_variables(model: Model) -> list[str]:
    lines = model.definitions.values()
    return [d.name for d in lines if d.is_differential and d.name not in FAST_VARIABLES]


def with_split_variables(model: Model, names: list[str]) -> Model:
    """The same neuron, with each of `names` held as `name__base + name__drift`.

    A threshold that decays over hours changes in one step by less than float32 can add to it.
    The changes collect in the drift, which is small enough to take them.
    """
    lines: list[Definition] = []
    for name, line in model.definitions.items():
        if name not in names:
            lines.append(line)
            continue
        total = f"{name}__base + {name}__drift"
        lines += [
            replace(line, name=f"{name}__drift"),
            replace(line, name=f"{name}__base", kind="parameter", expression="", flags=()),
            replace(line, kind="subexpression", expression=total, flags=()),
        ]
    reset = []
    for target, expression in parse_statements(model.reset, "the reset"):
        if target in names:
            reset.append(Statement(f"{target}__base", expression))
            target, expression = f"{target}__drift", f"0 * {target}__drift"
        reset.append(Statement(target, expression))
    return replace(model, equations="\n".join(map(str, lines)), reset=as_code(reset), initial={})


class CellCode(NeuronCode):
    """A neuron's functions, and two more that only the network needs."""

    def __init__(self, model: Model, split: list[str]) -> None:
        _refuse_what_quiet_neurons_cannot_do(model)
        self.split = split
        self.fixed = () if INPUT in _reset_targets(model) else (INPUT,)
        super().__init__(with_split_variables(model, split).dynamics, self.fixed)

        never_refractory = [
            Statement(target, "True" if target == "not_refractory" else expression)
            for target, expression in self.step.update
        ]
        body = self.translator.body
        self.advance_quiet = body(never_refractory, self.inputs, self.outputs, returns="_spiking")
        changing = {line.target for line in never_refractory} | {"g_e", "g_i"}
        self.changes_when_quiet = [name in changing for name in self.state]

        refractory = "not_refractory" if model.dynamics.refractory else "True"
        free = [*self.step.update, Statement("_free", f"{refractory} and not _spiking")]
        self.is_free = body(free, self.inputs, {}, returns="_free")

        carry = [Statement("_last_spike_step", "_last_spike_step - _step")]
        for name in split:
            base, drift = f"{name}__base", f"{name}__drift"
            carry += [
                Statement("_sum", f"{base} + {drift}"),
                Statement(drift, f"{drift} - (_sum - {base})"),
                Statement(base, "_sum"),
            ]
        self.carry = body(carry, self.inputs, self.outputs)


def _reset_targets(model: Model) -> set[str]:
    return {statement.target for statement in parse_statements(model.reset, "the reset")}


def _refuse_what_quiet_neurons_cannot_do(model: Model) -> None:
    dynamics = model.dynamics
    expressions = [line.expression for line in model.definitions.values() if line.expression]
    expressions += [statement.expression for statement in parse_statements(model.reset, "")]
    expressions += [dynamics.threshold, dynamics.refractory or "0"]
    read = {name for expression in expressions for name in names_in(tree(expression))}
    for name in sorted(read & (CLOCK_AND_GROUP_NAMES - {"dt", "N"} | {"lastspike"})):
        raise refusal(
            f"{name} in {model.name}",
            "the network's kernel restarts its clock for each image and moves neurons about",
        )
    update = step_of(dynamics).update
    period_reads = needed_for(["not_refractory"], update)[1]
    if "_last_spike_step" in period_reads and period_reads & set(model.state_variables):
        raise refusal(
            f"the refractory period {dynamics.refractory}", "in a network it must be constant"
        )
