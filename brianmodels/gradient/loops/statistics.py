"""Variables that hold a statistic of the whole layer, which no neuron's own equations can give."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import torch

from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.model import Model

_KINDS = {"mean": torch.mean, "max": torch.amax, "min": torch.amin}
_FORM = re.compile(rf"\s*({'|'.join(_KINDS)})\s*\(\s*(\w+)\s*\)\s*")


class Statistic(NamedTuple):
    """The variable `name` is set to this `kind` of the variable `source`."""

    name: str
    kind: str
    source: str

    def of(self, values: torch.Tensor) -> torch.Tensor:
        """For each sample, with no gradient."""
        return _KINDS[self.kind](values.detach(), dim=-1, keepdim=True).expand_as(values)


def read_statistics(texts: Mapping[str, str], model: Model) -> list[Statistic]:
    """From entries such as {"v_mean": "mean(v)"}."""
    if not isinstance(texts, Mapping):
        raise BrianModelsError(f'Give `statistics` as in {{"v_mean": "mean(v)"}}, not {texts!r}.')
    found, variables = [], set(model.state_variables) - {model.input}
    for name, text in texts.items():
        if not (parts := _FORM.fullmatch(str(text))):
            raise BrianModelsError(f"A statistic is mean(x), max(x) or min(x), not {text!r}.")
        if strangers := {name, parts[2]} - variables:
            raise unknown("variable", min(strangers), variables)
        if model.definitions[name].is_differential:
            raise BrianModelsError(f"{name} has its own equation, so it cannot hold a statistic.")
        found.append(Statistic(name, parts[1], parts[2]))
    return found
