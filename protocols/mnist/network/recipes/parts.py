"""What every recipe has: a neuron, an adaptation and a rule as strings, and constants by name."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from brian2 import Quantity, get_dimensions

from brianmodels.adaptation import Adaptation
from brianmodels.base.brief import brief_repr
from brianmodels.base.errors import BrianModelsError, spelled_as_in, unknown, whole_number
from brianmodels.base.quantities import format_quantity, with_dimensions
from brianmodels.equations.influence import SPIKE, always_zero, changed_by
from brianmodels.equations.language.parameters import frozen
from brianmodels.equations.specification import assigned_names
from brianmodels.model import Model
from protocols.mnist.network.components.plasticity import STDPRule

MAX_NEURONS = 100_000
MAX_SYNAPSES = 250_000_000
GIVEN = "given"  # the start of a run whose first weights are kept in its folder
PARTS = ("neuron", "adaptation", "rule")


@dataclass(frozen=True, eq=False, kw_only=True)
class Parts:
    """The fields and methods that `Recipe` and `ConvolutionalRecipe` share."""

    name: str
    neurons: int
    neuron: Model
    adaptation: Adaptation
    rule: STDPRule
    start: Literal["uniform", "images", "given"] | np.ndarray = "uniform"

    # The least and the most of each constant that is a whole number.
    _COUNTS: ClassVar[Mapping[str, tuple[int, int]]] = {}
    # The unit of each other constant that has one.
    _UNITS: ClassVar[Mapping[str, Quantity]] = {}
    # The words that a field can be.
    _CHOICES: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    _OTHER_FIELDS: ClassVar[tuple[str, ...]] = ()

    @cached_property
    def learning_neuron(self) -> Model:
        """The excitatory neuron with its adaptation, as it runs in training."""
        return self.adaptation.applied_to(self.neuron)

    @cached_property
    def frozen_neuron(self) -> Model:
        """The excitatory neuron with its learned variables held still, as it runs in tests."""
        return self.adaptation.frozen_on(self.neuron)

    @property
    def constants(self) -> dict[str, Any]:
        """The network's own numbers by name, with their units, without those of its parts."""
        others = {"name", "neurons", *PARTS, *self._CHOICES, *self._OTHER_FIELDS}
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in others}

    def replace(self, **parts: Any) -> Self:
        """Make a copy with other parts.

        Parameters
        ----------
        **parts : object
            New values for any parameters of the class, such as `neuron`, `adaptation` or `rule`.
            Changing `neurons` here does not adjust the adaptation, as `get_recipe` does.

        Returns
        -------
        Recipe
            The changed copy. A warning names any new value that can have no effect in it.

        Raises
        ------
        BrianModelsError
            If a name is unknown, or the new parts cannot be joined.
        """
        known = [f.name for f in fields(self)]
        if strange := parts.keys() - set(known):
            raise unknown("part of a recipe", min(strange), known)
        changed = replace(self, **parts)
        changed._warn_if_idle(parts)
        return changed

    def with_parameters(self, /, **values: Any) -> Self:
        """Make a copy with other values for the network, excitatory neuron, adaptation or rule.

        Parameters
        ----------
        **values : Quantity, float or str
            New values by name, each in the unit of the old one, such as `tau_m=50*ms` or
            `start="uniform"`. A parameter of the neuron or the adaptation may have a value for
            each neuron.

        Returns
        -------
        Recipe
            The changed copy. A warning names any new value that can have no effect in it.

        Raises
        ------
        BrianModelsError
            If no part has a name or two have it, or a value has the wrong unit or range.
        """
        changes: dict[str, Any] = {}
        for name, value in values.items():
            owner = self._owner_of(name)
            if owner == "network":
                changes[name] = value
            else:
                part = changes.get(owner, getattr(self, owner))
                changes[owner] = part.with_parameters(**{name: value})
        changed = replace(self, **changes)
        changed._warn_if_idle(values)
        return changed

    def with_units(self, adaptation: Mapping[str, np.ndarray]) -> dict[str, Quantity]:
        """Give the learned variables of the adaptation their units.

        Parameters
        ----------
        adaptation : mapping of str to numpy.ndarray
            Each variable's values, as plain numbers in SI units.

        Returns
        -------
        dict of str to Quantity
            The same values, with the units that the equations declare.
        """
        lines = self.learning_neuron.definitions
        return {name: Quantity(si, dim=lines[name].dimensions) for name, si in adaptation.items()}

    def check_weights(self, weights: np.ndarray, inputs: int) -> None:
        """Check that weights have the shape that this network needs.

        Parameters
        ----------
        weights : numpy.ndarray
            The weights of the input synapses.
        inputs : int
            The number of inputs.

        Raises
        ------
        BrianModelsError
            If the weights are not shaped (inputs, neurons).
        """
        shape = (inputs, self.neurons)
        if np.shape(weights) != shape:
            turned = " Transpose them." if np.shape(weights)[1:] == (inputs,) else ""
            raise BrianModelsError(
                f"The weights must be shaped {shape}, not {np.shape(weights)}. They need a row for "
                f"each input and a column for each neuron.{turned}"
            )

    def check_inputs(self, inputs: int) -> None:
        """Check that the network is not too large for images of some size.

        Parameters
        ----------
        inputs : int
            The number of pixels in an image.

        Raises
        ------
        BrianModelsError
            If there would be more than 250 million input synapses.
        """
        if inputs * self.neurons > MAX_SYNAPSES:
            raise BrianModelsError(
                f"{inputs:,} pixels and {self.neurons:,} neurons make more than the limit of "
                f"{MAX_SYNAPSES:,} synapses. Use fewer neurons or smaller images."
            )

    def _owner_of(self, name: str) -> str:
        """ "network", or the part that has a parameter of this name."""
        owners = {part: getattr(self, part).parameters for part in PARTS}
        owners["network"] = {**self.constants, **self._CHOICES}
        found = [part for part, parameters in owners.items() if name in parameters]
        if not found:
            raise unknown("parameter", name, [n for names in owners.values() for n in names])
        if len(found) > 1:
            raise BrianModelsError(
                f"The {' and the '.join(found)} both have a parameter {name}. Rename one."
            )
        return found[0]

    def _idle_constants(self) -> dict[str, str]:
        """The network's constants that have no effect as it stands, each with the reason."""
        return {}

    def _warn_if_idle(self, names: Collection[str]) -> None:
        reasons, neuron = self._idle_constants(), self.learning_neuron
        zeros = always_zero(neuron) - {"g_e", "g_i"}
        if neuron.input not in assigned_names(neuron) | neuron.initial.keys():
            zeros.add(neuron.input)
        for name in set(names) & neuron.parameters.keys():
            if SPIKE not in changed_by(neuron, name, zeros - {name}):
                reasons[name] = "nothing that decides the spikes in this network depends on it"
        for name in sorted(reasons.keys() & set(names)):
            message = f"{name} has no effect in {self.name}, because {reasons[name]}."
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def _check_kinds(self, **more: type) -> None:
        kinds = {"neuron": Model, "adaptation": Adaptation, "rule": STDPRule, **more}
        for part, kind in kinds.items():
            if not isinstance(getattr(self, part), kind):
                raise BrianModelsError(f"A recipe's {part} must be of the class {kind.__name__}.")

    def _check_choice(self, name: str, what: str) -> None:
        word = spelled_as_in(what, getattr(self, name), self._CHOICES[name])
        object.__setattr__(self, name, word)

    def _check_start(self) -> None:
        if isinstance(self.start, str):
            self._check_choice("start", "start for the weights")
            return
        try:
            weights = np.asarray(self.start, np.float32)
        except (TypeError, ValueError) as error:
            raise BrianModelsError(
                'start must be "uniform", "images" or an array of weights.'
            ) from error
        if weights.ndim != 2 or weights.shape[1] != self.neurons:
            raise BrianModelsError(
                f"The first weights must be shaped (inputs, {self.neurons}), not {weights.shape}."
            )
        if not np.isfinite(weights).all():
            raise BrianModelsError("There is NaN or infinity in the first weights.")
        if weights.min(initial=0) < 0:
            raise BrianModelsError(
                "The first weights are excitatory, so none can be negative, but they go down to "
                f"{weights.min():.3g}."
            )
        object.__setattr__(self, "start", frozen(weights))

    def _check_constants(self) -> None:
        for name, limits in self._COUNTS.items():
            value = getattr(self, name)
            if isinstance(value, float | bool) and value % 1 == 0:
                value = int(value)
            object.__setattr__(self, name, whole_number(name, value, *limits))
        for name in self.constants.keys() - self._COUNTS.keys():
            unit = self._UNITS.get(name, 1)
            value = with_dimensions(getattr(self, name), get_dimensions(unit), name)
            if value.ndim or float(value) < 0:
                raise BrianModelsError(
                    f"{name} must be one value, zero or more, not {format_quantity(value)}."
                )
            object.__setattr__(self, name, value if name in self._UNITS else float(value))

    def __repr__(self) -> str:
        return brief_repr(self)
