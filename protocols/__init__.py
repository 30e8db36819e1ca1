"""Experiments on neurons and networks."""

from typing import TYPE_CHECKING

from brianmodels.lazy import lazy_exports

if TYPE_CHECKING:
    from protocols.step import StepResponse, step_current

__all__ = ["StepResponse", "step_current"]

__getattr__ = lazy_exports(__name__, {"step": ["StepResponse", "step_current"]})
