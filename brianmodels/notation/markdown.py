"""A model as Markdown, for a notebook and for the model reference."""

import html
import re
from collections.abc import Iterable, Sequence

from brianmodels.base.quantities import format_quantity
from brianmodels.equations.language.parameters import bounds_in_words
from brianmodels.equations.specification import Specification
from brianmodels.notation.latex import model_as_latex
from brianmodels.notation.outline import parameters_in_words


def escaped(text: str) -> str:
    """A user's text on one line, with nothing in it read as Markdown, HTML or mathematics."""
    line = html.escape(" ".join(str(text).split()), quote=False)

    def inert(sign: re.Match[str]) -> str:
        entity = f"&#{ord(sign[0])};"
        # MathJax looks for its delimiters in the finished page, but not across tags.
        return f"<span>{entity}</span>" if sign[0] in "$\\" else entity

    return re.sub(r"[\\$`*\[\]|~]|(?<![^\W_])_|_(?![^\W_])", inert, line)


def markdown_table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Its cells are Markdown already."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in lines)


def parameter_table(model: Specification, value_heading: str = "value") -> str:
    """A row for each parameter, with its bounds and its meaning if the model has any."""
    values = parameters_in_words(model)
    columns = {"name": [f"`{name}`" for name in values], value_heading: list(values.values())}
    if model.bounds:
        columns["bounds"] = [bounds_in_words(model.bounds.get(n, (None, None))) for n in values]
    if model.meanings:
        columns["meaning"] = [escaped(model.meanings.get(name, "")) for name in values]
    return markdown_table(list(columns), zip(*columns.values(), strict=True))


def model_as_markdown(model: Specification) -> str:
    """The name, the typeset equations, the parameters and the defaults."""
    title = f"**Model {escaped(model.name)}**" if model.name.strip() else "**Model**"
    defaults = {"Amplitude": model.amplitude, "Spike weight": model.weight, "Time step": model.dt}
    notes = [f"{what}: {format_quantity(v)}." for what, v in defaults.items() if v is not None]
    if model.presets:
        notes.append(f"Presets: {', '.join(map(escaped, model.presets))}.")
    blocks = [
        ": ".join(filter(None, [title, escaped(model.description)])),
        f"$$\n{model_as_latex(model)}\n$$",
        parameter_table(model) if model.parameters or model.timed_arrays else "",
        " ".join(notes),
        f"Source: {escaped(model.citation)}" if model.citation else "",
    ]
    return "\n\n".join(filter(None, blocks))
