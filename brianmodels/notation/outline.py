"""The parts of a model in the order in which a reader meets them, and as plain text."""

from typing import Any, Literal, NamedTuple

import numpy as np
from brian2 import Quantity, TimedArray, get_dimensions, second

from brianmodels.base.brief import array_in_words
from brianmodels.base.quantities import format_quantity
from brianmodels.equations.language.expressions import statement_lines
from brianmodels.equations.language.timed_arrays import TimedValues
from brianmodels.equations.specification import Specification
from brianmodels.equations.statements import Regular

_PLACES = {
    "start": "at the start of",
    "before_thresholds": "before the threshold in",
    "before_resets": "before the reset in",
    "end": "at the end of",
}


class Part(NamedTuple):
    """Lines of Brian2 code, under words that say when they apply."""

    title: str
    kind: Literal["equations", "statements", "threshold", "refractory", "initial"]
    lines: list[str]


def value_in_words(value: Any) -> str:
    """A formula, one value, or how many values there are and their range."""
    if isinstance(value, str):
        return value
    if isinstance(value, TimedValues | TimedArray):
        return timed_in_words(TimedValues.of(value))
    if np.size(value) > 1:
        return array_in_words(value)
    return format_quantity(Quantity(np.asarray(value).item(), dim=get_dimensions(value)))


def timed_in_words(array: TimedValues) -> str:
    """As in "100 values from 0 pA to 5 pA, each for 1 ms"."""
    return f"{array_in_words(array.values)}, each for {format_quantity(array.dt)}"


def regular_timing(regular: Regular) -> str:
    """As in "at the start of a step, every 1 ms"."""
    if regular.period is None:
        return f"{_PLACES[regular.when]} every step"
    return f"{_PLACES[regular.when]} a step, every {format_quantity(regular.period * second)}"


def parts_of(model: Specification) -> list[Part]:
    """Those that the model has."""
    dynamics = model.dynamics
    first = "variables" if model.is_map else f"equations, integrated by {model.method}"
    start = [f"{name} = {value_in_words(value)}" for name, value in model.initial.items()]
    refractory = " ".join(value_in_words(model.refractory).split()) if dynamics.refractory else ""
    parts = [
        Part(first, "equations", dynamics.equations.splitlines()),
        Part("at every step", "statements", dynamics.update.splitlines()),
        *(Part(regular_timing(r), "statements", r.code.splitlines()) for r in model.regularly),
        Part("spike if", "threshold", [dynamics.threshold] if model.threshold.strip() else []),
        Part("at a spike", "statements", dynamics.reset.splitlines()),
        Part("refractory", "refractory", refractory.splitlines()),
        Part("at an input spike", "statements", statement_lines(model.on_input)),
        Part("at the start, and otherwise zero", "initial", start),
    ]
    return [part for part in parts if part.lines]


def parameters_in_words(model: Specification) -> dict[str, str]:
    """The timed arrays are among them."""
    values = {**model.parameters, **model.timed_arrays}
    return {name: value_in_words(value) for name, value in values.items()}


def strings_as_text(model: Specification) -> str:
    """Each part under a comment."""
    return "\n\n".join("\n".join([f"# {part.title}", *part.lines]) for part in parts_of(model))


def model_as_text(model: Specification) -> str:
    """The name, the strings and the parameter values."""
    blocks = [": ".join(filter(None, [model.name, model.description])), strings_as_text(model)]
    if values := [f"{name} = {value}" for name, value in parameters_in_words(model).items()]:
        blocks.append("\n".join(["# parameters", *values]))
    return "\n\n".join(blocks)


def model_in_brief(model: Specification) -> str:
    """One line."""
    variables = ", ".join(name for name in model.state_variables if name != model.input)
    count = len(model.parameters) + len(model.timed_arrays)
    facts = [f"variables {variables or 'none'}", f"input {model.input}"]
    facts.append("1 parameter" if count == 1 else f"{count} parameters")
    if model.size not in (None, 1):
        facts.append(f"{model.size:,} neurons")
    return f"<Model {model.name}: {'; '.join(facts)}>"
