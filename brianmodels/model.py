"""A neuron, written once as Brian2 strings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import NeuronGroup, get_dimensions

from brianmodels.backends.statements import (
    BUILT_IN_VALUES,
    CLOCK_AND_GROUP_NAMES,
    METHODS,
    Definition,
    Dynamics,
    check_dynamics,
    check_name,
    parse_equations,
)
from brianmodels.errors import BrianModelsError, unknown, whole_number
from brianmodels.expressions import (
    check_expression,
    is_noise,
    parse_statements,
    statement_lines,
    without_comments,
)
from brianmodels.parameters import Bounds, changed_parameters, check_bounds, frozen_values
from brianmodels.quantities import (
    seconds,
    unit_expression,
    with_dimensions,
)

INPUT = "I"
MAX_NEURONS = 10_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """A spiking neuron. It is checked when made, and never changes.

    Attributes:
        equations: Brian2 equations. `I` is the input: in amperes, unless they declare it.
        threshold: The condition for a spike.
        reset: The statements that run after a spike.
        refractory: A time, or a string that gives a time or a condition.
        parameters: Values with units. An array gives each neuron its own.
        initial: Starting values or expressions, set in order. Other variables start at zero.
        method: One of Brian2's integration methods.
        bounds: The (lowest, highest) value allowed for a parameter; None leaves a side open.
        presets: Named sets of parameter values.
        amplitude: An input that makes the neuron fire, for protocols that are given none.
        departures: Where the model differs from its citation.
    """

    name: str = field(kw_only=False)
    equations: str = field(kw_only=False)
    threshold: str
    reset: str = ""
    refractory: Any = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    initial: Mapping[str, Any] = field(default_factory=dict)
    method: str = "euler"
    bounds: Bounds = field(default_factory=dict)
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    amplitude: Any = None
    description: str = ""
    citation: str = ""
    departures: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", frozen_values(self.parameters))
        object.__setattr__(self, "initial", frozen_values(self.initial, strings=True))
        for part in ("name", "equations", "threshold", "reset"):
            if not isinstance(getattr(self, part), str):
                raise BrianModelsError(f"A model's {part} must be a string.")
        if self.method not in METHODS:
            raise unknown("integration method", self.method, METHODS)
        self._check_definitions()
        self._check_names()
        self._check_values()
        check_dynamics(self.dynamics)

    @cached_property
    def definitions(self) -> Mapping[str, Definition]:
        """The lines of the equations by variable, the input included."""
        text = without_comments(self.equations)
        declared = parse_equations(text)
        return declared if INPUT in declared else parse_equations(f"{text}\n{INPUT} : amp")

    @property
    def state_variables(self) -> list[str]:
        """The variables that hold a value between steps, and so can be set and recorded."""
        return [name for name, line in self.definitions.items() if line.is_state]

    @property
    def names_read(self) -> set[str]:
        return {
            name for where, text in self._expressions() for name in check_expression(text, where)
        }

    @cached_property
    def dynamics(self) -> Dynamics:
        refractory = self.refractory
        if isinstance(refractory, str):
            refractory = without_comments(refractory)
        elif refractory is not None and refractory is not False:
            refractory = f"{seconds(refractory, 'refractory', may_be_zero=True)!r} * second"
        formulas = [f"{n} = {v}" for n, v in self.initial.items() if isinstance(v, str)]
        return Dynamics(
            equations="\n".join(map(str, self.definitions.values())),
            threshold=" ".join(without_comments(self.threshold).split()),
            reset="\n".join(statement_lines(self.reset)),
            refractory=refractory or None,
            initial="\n".join(formulas),
            method=self.method,
            parameter_dimensions=tuple((n, get_dimensions(v)) for n, v in self.parameters.items()),
        )

    @cached_property
    def size(self) -> int | None:
        """How many neurons the per-neuron values are for, or None where there are none."""
        values = {**self.parameters, **self.initial}
        lengths = {name: len(v) for name, v in values.items() if np.ndim(v)}
        if len(set(lengths.values())) > 1:
            found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise BrianModelsError(f"Per-neuron values differ in number: {found}.")
        return next(iter(lengths.values()), None)

    def with_parameters(self, /, **values: Any) -> "Model":
        """A copy with other parameter values. It reuses this model's compiled kernel."""
        return replace(self, parameters=changed_parameters(self.name, self.parameters, values))

    def with_preset(self, preset: str) -> "Model":
        if preset not in self.presets:
            raise unknown(f"preset of {self.name}", preset, self.presets)
        return self.with_parameters(**self.presets[preset])

    def neuron_group(self, neurons: int | None = None, **options: Any) -> Any:
        """An ordinary `NeuronGroup` on the caller's device, in its initial state.

        Drive it through its variable `I`. `options`, such as `dt` and `name`, go to Brian2.
        """
        if neurons is None:
            neurons = self.size or 1
        neurons = whole_number("The number of neurons", neurons, 1, MAX_NEURONS)
        if self.size not in (None, neurons):
            raise BrianModelsError(
                f"{self.name} has values for {self.size} neurons, not {neurons}."
            )
        varying = {name: value for name, value in self.parameters.items() if np.ndim(value)}
        declarations = [
            f"{name} : {unit_expression(get_dimensions(value))} (constant)"
            for name, value in varying.items()
        ]
        group = NeuronGroup(
            neurons,
            "\n".join([self.dynamics.equations, *declarations]),
            threshold=self.dynamics.threshold,
            reset=self.dynamics.reset,
            refractory=self.dynamics.refractory or False,
            method=self.method,
            namespace={n: v for n, v in self.parameters.items() if n not in varying},
            **options,
        )
        numbers_first = sorted(self.initial.items(), key=lambda item: isinstance(item[1], str))
        for name, value in [*varying.items(), *numbers_first]:
            # An empty namespace keeps Brian2 from looking in the caller's variables.
            group.state(name).set_item(slice(None), value, namespace={})
        return group

    def _check_definitions(self) -> None:
        if self.definitions[INPUT].unit in ("integer", "boolean"):
            raise BrianModelsError(f"The input must be a real number: declare {INPUT} : 1.")
        if self.definitions[INPUT].kind != "parameter":
            raise BrianModelsError(
                f"{INPUT} is the input, which protocols set, so {self.name} cannot have an "
                "equation for it. Give that variable another name."
            )
        for line in self.definitions.values():
            if "linked" in line.flags:
                raise BrianModelsError(f"{line.name} is linked, but a model stands alone.")
            if "unless refractory" in line.flags and not self.dynamics.refractory:
                raise BrianModelsError(
                    f"{line.name} is marked (unless refractory), but {self.name} has no refractory "
                    'period. Pass one, as in refractory="t_ref".'
                )
        for name in self.parameters:
            check_name(name)
            if name in self.definitions:
                raise BrianModelsError(f"{name} is both a parameter and a variable of {self.name}.")

    def _expressions(self) -> list[tuple[str, str]]:
        """Each expression that runs at a step, after the words that say where it stands."""
        dynamics = self.dynamics
        optional = [(f"the equation for {n}", d.expression) for n, d in self.definitions.items()]
        optional += [("the refractory period", dynamics.refractory or "")]
        optional += [("the reset", e) for _, e in parse_statements(self.reset, "the reset")]
        return [
            *(source for source in optional if source[1]),
            ("the threshold", dynamics.threshold),
        ]

    def _check_names(self) -> None:
        for name in self.initial:
            if name not in self.state_variables:
                raise unknown(f"initial variable of {self.name}", name, self.state_variables)
        for target, _ in parse_statements(self.reset, "the reset"):
            if target in self.parameters or target in CLOCK_AND_GROUP_NAMES:
                raise BrianModelsError(
                    f"The reset assigns to {target}, which is not a variable. Declare it in the "
                    "equations, and give its starting value under `initial`."
                )
        own = [*self.definitions, *self.parameters]
        given = {*own, *BUILT_IN_VALUES, *CLOCK_AND_GROUP_NAMES, *self._reset_temporaries()}
        if self.dynamics.refractory:
            given |= {"lastspike", "not_refractory"}
        formulas = [(f"the initial {n}", v) for n, v in self.initial.items() if isinstance(v, str)]
        for where, expression in self._expressions() + formulas:
            for name in sorted(check_expression(expression, where) - given):
                if not is_noise(name):
                    raise unknown(f"name in {where} of {self.name}", name, own)

    def _reset_temporaries(self) -> set[str]:
        """Helper names that the reset sets and then reads. One that is never read is a typo."""
        temporaries: set[str] = set()
        unread: set[str] = set()
        for target, expression in parse_statements(self.reset, "the reset"):
            read = check_expression(expression, "the reset")
            unread -= read
            if target not in self.definitions and target not in read:
                temporaries.add(target)
                unread.add(target)
        if unread:
            raise unknown(f"variable in the reset of {self.name}", min(unread), self.definitions)
        return temporaries

    def _check_values(self) -> None:
        whole_number("The number of neurons", self.size or 1, 1, MAX_NEURONS)
        for name, value in self.initial.items():
            if isinstance(value, str):
                continue
            line = self.definitions[name]
            numbers = np.asarray(with_dimensions(value, line.dimensions, f"The initial {name}"))
            kind = {"integer": int, "boolean": bool}.get(line.unit, float)
            if np.any(numbers.astype(kind) != numbers):
                raise BrianModelsError(f"{name} is {line.unit}, so it cannot start at {numbers}.")
        check_bounds(self.name, self.parameters, self.bounds)
