"""The models by name. Each module here lists its models in `MODELS`."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from brianmodels.errors import unknown
from brianmodels.model import Model


@cache
def _catalogue() -> dict[str, Model]:
    families = (import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__))
    return {model.name: model for family in families for model in family.MODELS}


def model_names() -> list[str]:
    return sorted(_catalogue())


def get_model(name: str, preset: str | None = None) -> Model:
    """A catalogue model, with the parameter values of `preset` if one is named."""
    if name not in _catalogue():
        raise unknown("model", name, model_names())
    model = _catalogue()[name]
    return model if preset is None else model.with_preset(preset)
