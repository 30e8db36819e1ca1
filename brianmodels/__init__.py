"""Adaptive neuron models as Brian2 equation strings, and the back ends that run them."""

from typing import TYPE_CHECKING

from brianmodels.errors import BrianModelsError, DivergenceError, UnsupportedError
from brianmodels.lazy import lazy_exports

if TYPE_CHECKING:
    from brianmodels.adaptation import Adaptation
    from brianmodels.catalogue import get_model, model_names
    from brianmodels.model import Model
    from brianmodels.simulation import SimulationResult, simulate

__version__ = "0.1.0"

__all__ = [
    "Adaptation",
    "BrianModelsError",
    "DivergenceError",
    "Model",
    "SimulationResult",
    "UnsupportedError",
    "get_model",
    "model_names",
    "simulate",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "adaptation": ["Adaptation"],
        "catalogue": ["get_model", "model_names"],
        "model": ["Model"],
        "simulation": ["SimulationResult", "simulate"],
    },
)
