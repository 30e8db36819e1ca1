"""Models as PyTorch modules, trained with surrogate gradients. It needs the extra `torch`."""

from importlib.util import find_spec

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.shell import install_command

if find_spec("torch") is None:
    raise BrianModelsError(
        f"Training by gradient needs PyTorch. In the clone: {install_command('torch')}"
    )

from brianmodels.gradient.delays import DelayedLinear
from brianmodels.gradient.eligibility import eprop
from brianmodels.gradient.export import brian_scores, to_brian
from brianmodels.gradient.layer import SpikingLayer
from brianmodels.gradient.network import SpikingNetwork
from brianmodels.gradient.state import LayerState

__all__ = [
    "DelayedLinear",
    "LayerState",
    "SpikingLayer",
    "SpikingNetwork",
    "brian_scores",
    "eprop",
    "to_brian",
]
