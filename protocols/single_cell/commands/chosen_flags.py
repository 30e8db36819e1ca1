"""Chosen values, as one would type them for a command."""

from collections.abc import Mapping

from brian2 import Quantity

from brianmodels.base.shell import as_typed
from brianmodels.notation.quantity_text import exact_text


def flags_for(parameters: Mapping[str, Quantity], amplitude: Quantity) -> str:
    """The flags that give a command these parameters and this step."""
    words = []
    for name, value in parameters.items():
        words += ["--set", f"{name}={_typed(value)}"]
    return as_typed(*words, "--amplitude", _typed(amplitude))


def _typed(value: Quantity) -> str:
    return exact_text(value).replace(" ", "")
