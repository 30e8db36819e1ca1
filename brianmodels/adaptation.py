"""Adaptation mechanisms that can be added to a neuron."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher

from brian2 import get_dimensions

from brianmodels.base.brief import brief_repr
from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.base.quantities import with_dimensions
from brianmodels.equations.influence import SPIKE, changed_by
from brianmodels.equations.language.definitions import Definition, parse_equations
from brianmodels.equations.language.expressions import (
    needed_for,
    parse_statements,
    statement_lines,
    without_comments,
)
from brianmodels.equations.language.parameters import (
    Bounds,
    Value,
    changed_parameters,
    check_bounds,
    freeze_fields,
    frozen_values,
)
from brianmodels.model import Model


@dataclass(frozen=True, eq=False, kw_only=True)
class Adaptation:
    """A mechanism of adaptation, which turns parameters of a neuron into variables.

    Parameters
    ----------
    name : str
        What messages call it.
    equations : str, default ""
        Brian2 equations. Where they define a name that is a parameter of the neuron, such as
        `v_th`, the definition takes the parameter's place.
    on_spike : str, default ""
        Statements that run after the neuron's own reset.
    parameters : mapping of str to Quantity, optional
        The mechanism's own constants, with their units.
    initial : mapping of str to Quantity or str, optional
        Starting values. A replaced parameter otherwise starts at its old value, and any other
        variable at zero.
    transient : tuple of str, default ()
        Variables that are fast dynamics, not something learned. A trained network keeps these
        running in tests, and holds all the others at their trained values.
    bounds : mapping of str to (Quantity, Quantity), optional
        The lowest and highest value allowed for a parameter. None leaves a side open.

    Raises
    ------
    BrianModelsError
        If a string cannot be read, or a value is out of its bounds.

    Examples
    --------
    >>> from brianmodels import Adaptation, get_model
    >>> from protocols import step_current
    >>> moving_threshold = Adaptation(
    ...     name="moving threshold",
    ...     equations="dv_th/dt = (-50*mV - v_th) / (100*ms) : volt",
    ...     on_spike="v_th += 5*mV",
    ... )
    >>> response = step_current(moving_threshold.applied_to(get_model("lif")))
    >>> response.features.adaptation_index > 0
    True
    """

    name: str = field(kw_only=False)
    equations: str = field(kw_only=False, default="")
    on_spike: str = ""
    parameters: Mapping[str, Value] = field(default_factory=dict)
    initial: Mapping[str, Value | str] = field(default_factory=dict)
    transient: tuple[str, ...] = ()
    bounds: Bounds = field(default_factory=dict)

    def __post_init__(self) -> None:
        transient = [self.transient] if isinstance(self.transient, str) else self.transient
        checked = {
            "parameters": frozen_values(self.parameters),
            "initial": frozen_values(self.initial, strings=True),
            "transient": tuple(transient),
        }
        freeze_fields(self, checked)
        check_bounds(self.name, self.parameters, self.bounds)
        parse_statements(self.on_spike, f"on_spike of {self.name}")
        definitions = self._definitions
        for name in self.transient:
            if name not in definitions:
                raise unknown(f"transient variable of {self.name}", name, definitions)

    @property
    def _definitions(self) -> Mapping[str, Definition]:
        return parse_equations(without_comments(self.equations))

    @property
    def learned(self) -> tuple[str, ...]:
        """The variables that a trained network keeps."""
        lines = self._definitions.values()
        return tuple(d.name for d in lines if d.is_state and d.name not in self.transient)

    def with_parameters(self, /, **values: Value) -> "Adaptation":
        """Make a copy with other parameter values. Nothing has to be compiled again for it.

        Parameters
        ----------
        **values : Quantity
            The new values by name, each in the unit of the old one. An array gives each neuron
            its own value.

        Returns
        -------
        Adaptation
            The copy.

        Raises
        ------
        BrianModelsError
            If a name is no parameter, a unit differs, or a value is out of its bounds.
        """
        return replace(self, parameters=changed_parameters(self.name, self.parameters, values))

    def applied_to(self, neuron: Model) -> Model:
        """Add the mechanism to a neuron. A replaced parameter starts at its old value.

        It warns of a variable that the neuron never reads, since that has no effect.

        Parameters
        ----------
        neuron : Model
            The neuron that is to adapt.

        Returns
        -------
        Model
            The neuron with the mechanism, and without presets.

        Raises
        ------
        BrianModelsError
            If the two have a parameter of the same name, or their units disagree.
        """
        adapting = self._added_to(neuron)
        self._warn_if_idle(neuron, adapting)
        return adapting

    def _warn_if_idle(self, neuron: Model, adapting: Model) -> None:
        outcomes = {SPIKE, *neuron.state_variables}
        for name, line in self._definitions.items():
            if not line.is_state or changed_by(adapting, name) & outcomes:
                continue
            alike = [
                n for n, v in neuron.parameters.items() if get_dimensions(v) is line.dimensions
            ]
            alike.sort(key=lambda n: -SequenceMatcher(None, n.lower(), name.lower()).ratio())
            mend = f"Add it to the equations of {neuron.name}"
            if alike:
                mend += f", or name it as the parameter that it replaces: {', '.join(alike)}"
            warnings.warn(
                f"{name} of {self.name} has no effect, because {neuron.name} never reads it. "
                f"{mend}.",
                RuntimeWarning,
                stacklevel=3,
            )

    def _added_to(self, neuron: Model) -> Model:
        definitions = self._definitions
        if shared := self.parameters.keys() & neuron.parameters.keys():
            raise BrianModelsError(
                f"{neuron.name} and {self.name} both have a parameter {min(shared)}."
            )
        replaced = {n: v for n, v in neuron.parameters.items() if n in definitions}
        for name, value in replaced.items():
            if get_dimensions(value) is not definitions[name].dimensions:
                what = f"{name} of {neuron.name}, which {self.name} redefines,"
                with_dimensions(value, definitions[name].dimensions, what)
        kept = {n: v for n, v in neuron.parameters.items() if n not in replaced}
        starts = {n: v for n, v in replaced.items() if definitions[n].is_state}
        return replace(
            neuron,
            equations=_joined(neuron.equations, self.equations),
            reset=_joined(neuron.reset, self.on_spike),
            parameters=kept | dict(self.parameters),
            initial={**starts, **self.initial, **neuron.initial},
            bounds={n: limits for n, limits in neuron.bounds.items() if n in kept}
            | dict(self.bounds),
            presets={},
            preset_amplitudes={},
            observables=(*neuron.observables, *definitions) if neuron.observables else (),
            adapts=None,
            meanings={n: meaning for n, meaning in neuron.meanings.items() if n in kept},
        )

    def frozen_on(self, neuron: Model) -> Model:
        """Add the mechanism with its learned variables held still, as in a test after training.

        Parameters
        ----------
        neuron : Model
            The neuron that is to adapt.

        Returns
        -------
        Model
            The neuron with the mechanism, and without presets.

        Raises
        ------
        BrianModelsError
            If the two have a parameter of the same name, or their units disagree.
        """
        learned = self.learned
        lines = [
            replace(line, kind="parameter", expression="", flags=()) if name in learned else line
            for name, line in self._definitions.items()
        ]
        statements = parse_statements(self.on_spike, "on_spike")
        running = [*self.transient, *neuron.definitions]
        changes = [statement for statement in statements if statement.target not in learned]
        needed = needed_for(running, changes)[0]
        written = zip(statement_lines(self.on_spike), statements, strict=True)
        on_spike = "\n".join(line for line, statement in written if statement in needed)
        still = replace(self, equations="\n".join(map(str, lines)), on_spike=on_spike)
        return still._added_to(neuron)

    def __repr__(self) -> str:
        return brief_repr(self)


def _joined(*parts: str) -> str:
    return without_comments("\n".join(parts))
