"""Learning rules for the input synapses."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from brian2 import Quantity, ms

from brianmodels.base.brief import brief_repr
from brianmodels.base.errors import BrianModelsError
from brianmodels.equations.degeneracy import refuse_equal_time_constants
from brianmodels.equations.language.definitions import parse_equations
from brianmodels.equations.language.expressions import (
    parse_statements,
    statement_lines,
    without_comments,
)
from brianmodels.equations.language.parameters import (
    Bounds,
    changed_parameters,
    check_bounds,
    frozen,
    frozen_values,
)
from brianmodels.equations.statements import integration_code
from brianmodels.model import Model

WEIGHT = "w"
TIME_CONSTANT_BOUNDS = (0.001 * ms, None)


@dataclass(frozen=True, eq=False, kw_only=True)
class STDPRule:
    """A learning rule for the input synapses, in the strings that Brian2's `Synapses` takes.

    The weight is `w`, and has no unit. The network itself declares `w`, and passes each input
    spike on to the neuron before `on_pre` runs. A rule cannot be changed once it is made.

    Parameters
    ----------
    name : str
        What messages and stored runs call the rule.
    equations : str, default ""
        The traces. They must be linear, and are solved exactly between spikes, as Brian2's
        `(event-driven)` ones are.
    on_pre : str, default ""
        Statements for a spike of the input. Here and below, each synapse draws its own `rand()`,
        `randn()` and `poisson()`.
    on_post : str, default ""
        Statements for a spike of the excitatory neuron.
    parameters : mapping of str to Quantity or float, optional
        One value, with its unit, for each constant in the strings.
    bounds : mapping of str to tuple, optional
        The lowest and highest value that a parameter may be given. None leaves a side open.
    winners_only : bool, default False
        Learn after each showing that drew `min_spikes`, and only at the synapses from inputs that
        fired to the neurons that fired most. Each synapse then has its own traces, which start
        every showing at zero.
    on_end : str, default ""
        With `winners_only`, statements for the end of the showing. They cannot use a trace that
        has a differential equation.

    Raises
    ------
    BrianModelsError
        If the strings have an unknown name or inconsistent units, if a trace is not linear, or if
        a parameter is outside its bounds.

    Examples
    --------
    >>> from brian2 import ms
    >>> from protocols.mnist import STDPRule, get_recipe
    >>> rule = STDPRule(
    ...     "potentiating",
    ...     "dx/dt = -x / tau : 1",
    ...     on_pre="x = 1",
    ...     on_post="w = clip(w + 0.005*x, 0, 1)",
    ...     parameters={"tau": 20 * ms},
    ... )
    >>> get_recipe().replace(rule=rule).rule.variables
    ['x']
    """

    name: str = field(kw_only=False)
    equations: str = field(kw_only=False, default="")
    on_pre: str = ""
    on_post: str = ""
    parameters: Mapping[str, Quantity | float] = field(default_factory=dict)
    bounds: Bounds = field(default_factory=dict)
    winners_only: bool = False
    on_end: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", frozen_values(self.parameters))
        for line in parse_equations(without_comments(self.equations)).values():
            if set(line.flags) - {"event-driven", "clock-driven"}:
                raise BrianModelsError(f"A rule cannot use the flag on {line}.")
        check_bounds(self.name, self.parameters, self.bounds)
        object.__setattr__(self, "bounds", frozen(self.bounds))
        synapse = self.as_model("on_pre")
        self.as_model("on_post")  # making the model checks the statements
        if self.on_end:
            self._check_ending()
        if synapse.size is not None:
            raise BrianModelsError(f"Each parameter of {self.name} must be one value.")
        try:
            integration_code(synapse.dynamics)
        except BrianModelsError as error:
            raise BrianModelsError(
                f"The traces of {self.name} must have linear equations, with no noise, so that "
                "they can be solved exactly between spikes."
            ) from error
        refuse_equal_time_constants(synapse, "A synapse", "or write both with one name")

    def _check_ending(self) -> None:
        if not self.winners_only:
            raise BrianModelsError(f"{self.name} has on_end, which needs winners_only=True.")
        lines = self.as_model("on_end").definitions
        for name in re.findall(r"\b[A-Za-z]\w*", self.code("on_end")):
            if name in lines and lines[name].is_differential:
                raise BrianModelsError(f"on_end cannot use {name}, which changes between spikes.")

    @property
    def variables(self) -> list[str]:
        """The names of the variables that a synapse holds besides its weight."""
        lines = parse_equations(self.declarations()).values()
        return [line.name for line in lines if line.is_state and line.name != WEIGHT]

    @property
    def names(self) -> set[str]:
        """Every name that the rule gives a meaning to."""
        assigned = parse_statements(f"{self.on_pre}\n{self.on_post}\n{self.on_end}", self.name)
        declared = parse_equations(self.declarations())
        return {*declared, *self.parameters, *(statement.target for statement in assigned)}

    def with_parameters(self, /, **values: Any) -> "STDPRule":
        """Make a copy with other values of its parameters.

        Parameters
        ----------
        **values : Quantity or float
            New values by name, each in the unit of the old one.

        Returns
        -------
        STDPRule
            The changed copy.

        Raises
        ------
        BrianModelsError
            If a name is unknown, or a value has the wrong unit or is outside its bounds.
        """
        return replace(self, parameters=changed_parameters(self.name, self.parameters, values))

    def declarations(self, trace_flags: tuple[str, ...] = ()) -> str:
        """Write the rule's equations and its weight as a model for Brian2's `Synapses`.

        Parameters
        ----------
        trace_flags : tuple of str, default ()
            The flags to put on each differential equation, such as `("event-driven",)`.

        Returns
        -------
        str
            One declaration on each line.
        """
        lines = parse_equations(without_comments(self.equations))
        flagged = [
            str(replace(line, flags=trace_flags if line.is_differential else ()))
            for line in lines.values()
        ]
        return "\n".join(flagged if WEIGHT in lines else [*flagged, f"{WEIGHT} : 1"])

    def code(self, pathway: str) -> str:
        """Give the statements for one kind of event, with the subexpressions written out.

        Brian2 would work a subexpression out from the traces as they were at the last spike.

        Parameters
        ----------
        pathway : {"on_pre", "on_post", "on_end"}
            Which statements to give.

        Returns
        -------
        str
            One statement on each line.
        """
        code = "\n".join(statement_lines(getattr(self, pathway)))
        lines = parse_equations(self.declarations())
        formulas = {
            name: f"({line.expression})" for name, line in lines.items() if not line.is_state
        }
        for _ in formulas:  # one pass for each, since they may use one another
            code = re.sub(r"\b[A-Za-z]\w*", lambda name: formulas.get(name[0], name[0]), code)
        return code

    def changes_weight(self, pathway: str) -> bool:
        """Say whether one kind of event can change the weight.

        Parameters
        ----------
        pathway : {"on_pre", "on_post", "on_end"}
            Which statements to look at.

        Returns
        -------
        bool
            Whether any of them sets `w`.
        """
        return any(target == WEIGHT for target, _ in parse_statements(self.code(pathway), pathway))

    def as_model(self, pathway: str) -> Model:
        """Pose one synapse as a neuron, so that it shares a model's checks and code generation.

        Parameters
        ----------
        pathway : {"on_pre", "on_post", "on_end"}
            The statements that become the neuron's reset.

        Returns
        -------
        Model
            A model that never fires, whose variables are the traces and the weight.

        Raises
        ------
        BrianModelsError
            If the strings have an unknown name or inconsistent units.
        """
        code = self.code(pathway)
        try:
            return Model(
                name=self.name,
                equations=self.declarations(),
                threshold="False",
                reset=code,
                parameters=self.parameters,
                method="exact",
            )
        except BrianModelsError as error:
            message = str(error).replace("reset", f"{pathway} code")
            raise BrianModelsError(re.sub(r", I\b", "", message)) from error  # a rule has no input

    def __repr__(self) -> str:
        return brief_repr(self)
