"""The parameters that each neuron of a layer learns for itself, and how they are saved."""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from brian2 import Quantity, get_dimensions, second

from brianmodels.base.errors import BrianModelsError, unknown, whole_number
from brianmodels.equations.language.expressions import without_comments
from brianmodels.gradient.loops.native import within
from brianmodels.model import MAX_NEURONS, Model, require_model, time_step

MODEL_KEY = "model_checksum"  # in a layer's state_dict


def known_names(given: str | Iterable[str], kind: str, known: Iterable[str]) -> tuple[str, ...]:
    """One name or several, each once."""
    names = tuple(dict.fromkeys([given] if isinstance(given, str) else given))
    if strangers := set(names) - set(known):
        raise unknown(kind, min(strangers, key=str), known)
    return names


class LearnedNeurons(torch.nn.Module):
    """So many neurons of a model, each with its own value of the `trainable` parameters."""

    def __init__(
        self, model: Model, neurons: int, trainable: str | Iterable[str], dt: Quantity | None
    ) -> None:
        super().__init__()
        require_model(model)
        self.neurons = whole_number("The number of neurons", neurons, 1, MAX_NEURONS)
        if model.size not in (None, neurons):
            raise BrianModelsError(
                f"{model.name} has values for {model.size} neurons, not {neurons}."
            )
        self.model, self.dt = model, time_step(model, dt)
        self.trainable = known_names(trainable, f"parameter of {model.name}", model.parameters)
        # Each is learned in a unit of its own size, so that one learning rate suits them all.
        self._units = {name: self._unit_of(name) for name in self.trainable}
        self.learned = torch.nn.ParameterList(
            torch.tensor(self._given(name) / unit, dtype=torch.get_default_dtype())
            for name, unit in self._units.items()
        )

    def _given(self, name: str) -> np.ndarray:
        return np.full(self.neurons, np.asarray(self.model.parameters[name]), dtype=float)

    def _unit_of(self, name: str) -> float:
        size = float(np.abs(self._given(name)).max())
        if get_dimensions(self.model.parameters[name]).is_dimensionless:
            return max(size, 1.0)
        size = size or max(filter(np.isfinite, np.abs(self._bounds(name))), default=0)
        if not size:
            raise BrianModelsError(f"To learn {name}, start it at a typical value and not at zero.")
        return size

    def _bounds(self, name: str) -> tuple[float, float]:
        lowest, highest = self.model.bounds.get(name, (None, None))
        return (
            -np.inf if lowest is None else float(lowest),
            np.inf if highest is None else float(highest),
        )

    def _unit_keys(self, prefix: str) -> dict[str, str]:
        """They hold each place and name, so that another layer's state does not fit by chance."""
        return {name: f"{prefix}unit.{k}.{name}" for k, name in enumerate(self.trainable)}

    def _save_to_state_dict(
        self, state: dict[str, torch.Tensor], prefix: str, *rest: Any, **named: Any
    ) -> None:
        super()._save_to_state_dict(state, prefix, *rest, **named)
        for name, key in self._unit_keys(prefix).items():
            state[key] = torch.tensor(self._units[name], dtype=torch.float64)
        state[prefix + MODEL_KEY] = torch.tensor(self._checksum(), dtype=torch.float64)

    def _checksum(self) -> int:
        """Of what gives the learned values their meaning: the strings and the bounds."""
        model = self.model
        strings = [
            *map(str, model.definitions.values()),
            model.threshold,
            model.reset,
            model.update,
        ]
        bare = ["".join(without_comments(text or "").split()) for text in strings]
        bounds = [self._bounds(name) for name in sorted(model.parameters)]
        return zlib.crc32(repr([bare, bounds]).encode())

    def _load_from_state_dict(
        self, state: dict[str, torch.Tensor], prefix: str, *rest: Any, **named: Any
    ) -> None:
        saved = state.pop(prefix + MODEL_KEY, None)
        if saved is not None and round(float(saved)) != self._checksum():
            raise BrianModelsError(
                f"This state was saved from a model with other equations or bounds than "
                f"{self.model.name}. To load it all the same, delete its key {prefix}{MODEL_KEY}."
            )
        for name, key in self._unit_keys(prefix).items():
            self._units[name] = float(state.pop(key, self._units[name]))
        super()._load_from_state_dict(state, prefix, *rest, **named)

    def draw_within_bounds(self) -> None:
        """Start each trainable parameter that has two bounds uniformly between them."""
        for (name, unit), values in zip(self._units.items(), self.learned, strict=True):
            bounds = np.divide(self._bounds(name), unit)
            if np.isfinite(bounds).all():
                torch.nn.init.uniform_(values, *bounds)

    def _learned_values(self) -> dict[str, torch.Tensor]:
        """In SI units. Whatever an optimiser has pushed past a bound is first brought back."""
        found = {}
        for (name, unit), values in zip(self._units.items(), self.learned, strict=True):
            lowest, highest = self._bounds(name)
            if get_dimensions(self.model.parameters[name]) is second.dim:
                # A time constant under a step would make an explicit method unstable.
                lowest = max(lowest, min(self.dt, self._given(name).min()))
            bounded = within(values, lowest / unit, highest / unit)
            found[name] = bounded.double() * unit if bounded.is_cpu else bounded * unit
        return found

    def trained_model(self) -> Model:
        """Make an ordinary model of what has been learned, for `simulate` or `neuron_group`.

        Returns
        -------
        Model
            The layer's model, in which each trainable parameter has a value for each neuron.
        """
        values = {}
        for name, learned in self._learned_values().items():
            numbers = learned.detach().cpu().double().numpy().clip(*self._bounds(name))
            values[name] = Quantity(numbers, dim=get_dimensions(self.model.parameters[name]))
        return self.model.with_parameters(**values)
