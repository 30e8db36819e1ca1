"""What a layer's neurons carry from one call to the next."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import torch

from brianmodels.base.errors import BrianModelsError


class LayerState(NamedTuple):
    """Where a layer's neurons stand, as `SpikingLayer.initial_state` and its calls give it.

    Attributes
    ----------
    variables : mapping of str to torch.Tensor
        Each variable in SI units, shaped (batch, neurons). Refractoriness is among them.
    spikes : torch.Tensor
        The spikes of the last step, which reach the recurrent weights in the next.
    step : int
        How many steps have been taken.
    """

    variables: Mapping[str, torch.Tensor]
    spikes: torch.Tensor
    step: int

    def detach(self) -> "LayerState":
        """Cut the state off from its past, so that no gradient flows further back.

        Returns
        -------
        LayerState
            The same values.
        """
        variables = {name: values.detach() for name, values in self.variables.items()}
        return LayerState(variables, self.spikes.detach(), self.step)


def require_state(state: object, names: Sequence[str], shape: tuple[int, int]) -> None:
    """Refuse anything but the state of such neurons, shaped (batch, neurons)."""
    if not isinstance(state, LayerState) or state.variables.keys() != set(names):
        raise BrianModelsError(
            "`state` must come from this layer's initial_state, or its last call."
        )
    for name, values in {"spikes": state.spikes, **state.variables}.items():
        if values.shape != shape:
            raise BrianModelsError(
                f"The state's {name} is shaped {tuple(values.shape)}, but this input needs {shape}."
            )
