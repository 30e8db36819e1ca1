"""What every module asks of its input."""

import warnings

import torch

from brianmodels.base.errors import BrianModelsError, DivergenceError
from brianmodels.gradient.loops.native import is_traced
from brianmodels.model import Model

_IMPLAUSIBLE = 1e4  # times the model's amplitude


def require_sequences(inputs: torch.Tensor, width: int) -> None:
    """Refuse anything but a tensor of (batch, steps, `width`) that is not empty."""
    if not torch.is_tensor(inputs):
        raise BrianModelsError(
            f"The input must be a tensor, not {type(inputs).__name__}: use torch.as_tensor."
        )
    if inputs.ndim != 3 or inputs.shape[2] != width or not inputs.numel():
        raise BrianModelsError(
            f"The input must be shaped (batch, steps, {width}), not {tuple(inputs.shape)}."
        )


def _has_values(current: torch.Tensor) -> bool:
    return not (current.is_meta or is_traced())


def require_finite(current: torch.Tensor, what: str = "The input of a layer of neurons") -> None:
    """A neuron with NaN in its voltage would merely stay silent."""
    # The sum is the quicker test, but may overflow by itself.
    could_fail = _has_values(current) and current.is_floating_point()
    if could_fail and not (current.detach().sum().isfinite() or current.isfinite().all()):
        raise DivergenceError(f"{what} holds NaN or infinity.")


def warn_of_units(current: torch.Tensor, model: Model) -> None:
    """Say if numbers near 1 are about to be taken for amperes."""
    if not _has_values(current) or model.input_dimensions.is_dimensionless or not model.amplitude:
        return
    size = float(current.detach().abs().mean())
    if size > _IMPLAUSIBLE * abs(float(model.amplitude)):
        warnings.warn(
            f"The input of {model.name} is in SI units, in which a usual one is "
            f"{float(model.amplitude):.2g}, but this one is about {size:.2g}. No gradient will "
            "pass. After a module such as Linear, give the layer `scaled=True`.",
            RuntimeWarning,
            stacklevel=5,
        )
