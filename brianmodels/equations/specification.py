"""What a user writes down for a neuron, and what can be read from that."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Self

import numpy as np
from brian2 import Equations, Quantity, get_dimensions
from brian2.units.fundamentalunits import Dimension

from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.base.quantities import seconds
from brianmodels.equations.language.definitions import Definition, as_text, parse_equations
from brianmodels.equations.language.expressions import (
    check_expression,
    parse_statements,
    statement_lines,
    without_comments,
)
from brianmodels.equations.language.parameters import Bounds, Value
from brianmodels.equations.language.timed_arrays import TimedValues
from brianmodels.equations.statements import Dynamics, Method, Regular

INPUT = "I"
# A field is not stored while it has this value, so that older models keep their keys in sweeps.
STORED_UNLESS = "stored unless"
NEVER = "False"  # the threshold of a model that has none
EVENTS_INSTEAD = (
    "Its only event is the spike. Write what another event does in `update`, which runs at every "
    'step, as in update="x += int(v > -40*mV) * dx".'
)
_NOT_NEEDED = "Leave it out here, and pass it to `neuron_group` if you make a group of the model."
# What to do with the arguments of a `NeuronGroup` that a model does not have.
_INSTEAD_OF = {
    "model": "Pass the equations as `equations`.",
    "namespace": "Pass its constants and timed arrays as `parameters`.",
    "N": "A model is one neuron, or as many as its per-neuron `parameters` have values.",
    "clock": "Pass the clock's step as `dt`.",
    "events": EVENTS_INSTEAD,
    **dict.fromkeys(["method_options", "dtype", "order", "codeobj_class"], _NOT_NEEDED),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Specification:
    """The fields of a `Model`, which describes them. They have not been checked yet."""

    name: str = field(default="model", kw_only=False)
    equations: str | Equations = field(default=None, kw_only=False)  # refused, with advice
    threshold: str = ""
    reset: str = ""
    refractory: Quantity | str | None = None
    parameters: Mapping[str, Value] = field(default_factory=dict)
    initial: Mapping[str, Value | str] = field(default_factory=dict)
    method: Method = "euler"
    bounds: Bounds = field(default_factory=dict)
    presets: Mapping[str, Mapping[str, Value]] = field(default_factory=dict)
    amplitude: Value | None = None
    description: str = ""
    citation: str = ""
    departures: tuple[str, ...] = ()
    update: str = ""
    on_input: str = ""
    weight: Value | None = None
    preset_amplitudes: Mapping[str, Value] = field(default_factory=dict)
    dt: Quantity | None = None
    observables: tuple[str, ...] = ()
    adapts: bool | None = None
    meanings: Mapping[str, str] = field(default_factory=dict)
    input: str = field(default="", metadata={STORED_UNLESS: INPUT})
    regularly: tuple[Regular, ...] = field(default=(), metadata={STORED_UNLESS: ()})
    timed_arrays: Mapping[str, TimedValues] = field(
        default_factory=dict, metadata={STORED_UNLESS: {}}
    )

    def __new__(cls, *_: object, **arguments: object) -> Self:
        """Say what to do with an argument that a model does not have."""
        known = [field.name for field in fields(cls)]
        for name in arguments:
            if name in _INSTEAD_OF:
                raise BrianModelsError(f"A Model has no argument {name}. {_INSTEAD_OF[name]}")
            if name not in known:
                raise unknown("argument of Model", name, known)
        return super().__new__(cls)

    @cached_property
    def definitions(self) -> Mapping[str, Definition]:
        """The lines of the equations by variable, the input included."""
        text = without_comments(self.equations)
        declared = parse_equations(text)
        if self.input in declared:
            return declared
        return parse_equations(f"{text}\n{self.input} : amp")

    @property
    def input_dimensions(self) -> Dimension:
        """The physical dimensions of the input, which are usually those of a current."""
        return self.definitions[self.input].dimensions

    @property
    def state_variables(self) -> list[str]:
        """The variables that hold a value between steps, and so can be set and recorded."""
        return [name for name, line in self.definitions.items() if line.is_state]

    @property
    def is_map(self) -> bool:
        """Whether it has no differential equation, and so moves only by `update`."""
        return not any(line.is_differential for line in self.definitions.values())

    @property
    def names_read(self) -> set[str]:
        """The variables, parameters and units that a time step reads."""
        expressions = step_expressions(self)
        return {name for where, text in expressions for name in check_expression(text, where)}

    @cached_property
    def dynamics(self) -> Dynamics:
        """The strings in a standard form. Generated code depends on nothing else."""
        refractory = self.refractory
        if isinstance(refractory, str):
            refractory = without_comments(refractory)
        elif refractory is not None and refractory is not False:
            refractory = f"{seconds(refractory, 'refractory', may_be_zero=True)!r} * second"
        formulas = [f"{n} = {v}" for n, v in self.initial.items() if isinstance(v, str)]
        return Dynamics(
            equations=as_text(self.definitions.values()),
            threshold=" ".join(without_comments(self.threshold).split()) or NEVER,
            reset="\n".join(statement_lines(self.reset)),
            refractory=refractory or None,
            initial="\n".join(formulas),
            method=self.method,
            parameter_dimensions=tuple((n, get_dimensions(v)) for n, v in self.parameters.items()),
            update="\n".join(statement_lines(self.update)),
            regularly=self.regularly,
            timed_arrays=tuple(
                (name, get_dimensions(array.values), array.values.ndim)
                for name, array in self.timed_arrays.items()
            ),
            input=self.input,
        )

    @cached_property
    def size(self) -> int | None:
        """How many neurons the per-neuron values are for, or None where there are none."""
        values = {**self.parameters, **self.initial}
        lengths = {name: int(np.size(v)) for name, v in values.items() if np.ndim(v)}
        if len(set(lengths.values())) > 1:
            found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise BrianModelsError(f"Per-neuron values differ in number: {found}.")
        return next(iter(lengths.values()), None)


def statement_blocks(model: Specification) -> dict[str, str]:
    """The statements of a model, by the words that say where they stand."""
    regular = {f"the code {each.code!r}": each.code for each in model.regularly}
    return {"the update": model.update, "the reset": model.reset, **regular}


def assigned_names(model: Specification) -> set[str]:
    """The names that any of the model's statements set."""
    blocks = statement_blocks(model).items()
    return {target for where, code in blocks for target, _ in parse_statements(code, where)}


def step_expressions(model: Specification) -> list[tuple[str, str]]:
    """Each expression that runs at a step, after the words that say where it stands."""
    dynamics = model.dynamics
    optional = [(f"the equation for {n}", d.expression) for n, d in model.definitions.items()]
    optional += [("the refractory period", dynamics.refractory or "")]
    for where, code in statement_blocks(model).items():
        optional += [(where, expression) for _, expression in parse_statements(code, where)]
    return [*(source for source in optional if source[1]), ("the threshold", dynamics.threshold)]
