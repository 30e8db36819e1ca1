"""The model reference in docs/reference/models, made from the catalogue.

Run as: python -m figures.reference
"""

import argparse
import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from textwrap import fill
from typing import Any, NamedTuple

from brianmodels.base.files import user_path, write_text
from brianmodels.base.quantities import format_quantity
from brianmodels.catalogue import get_model, model_names, model_options
from brianmodels.model import Model
from brianmodels.notation.latex import model_as_latex
from brianmodels.notation.markdown import markdown_table, parameter_table
from brianmodels.notation.outline import strings_as_text
from brianmodels.reporting.plotting import drawn_to
from brianmodels.reporting.result import Result
from brianmodels.reporting.review_costs import KEY, cost_table
from protocols.single_cell.series.comparison import compare_models
from protocols.single_cell.stimuli.step import step_current

NOTICE = "<!-- Made by `python -m figures.reference` from the catalogue. Do not edit. -->"
INTRODUCTION = """\
Each model's page gives its equations, its parameters and its response to a step, and says where it
departs from the paper that it comes from. A model is said to adapt if its intervals lengthen under
that step. [The page on models](../../how-to/models.md) shows how to use one, and
[Operations per step](operations.md) compares what they cost to simulate."""


class Picture(NamedTuple):
    """The file holds `stamp`, by which a stale picture is found without drawing it."""

    stamp: str
    make: Callable[[], Result]


def _page(title: str, *parts: str) -> str:
    # The site's menu finds a title only on the first line.
    return "\n\n".join([title, NOTICE, *filter(None, parts)]) + "\n"


def _bullets(items: Iterable[str]) -> str:
    options: dict[str, Any] = {"break_on_hyphens": False, "subsequent_indent": "  "}
    return "\n".join(fill(f"- {item}", 100, **options) for item in items)


def _presets(model: Model) -> str:
    names = list(dict.fromkeys(name for values in model.presets.values() for name in values))
    rows = []
    for preset in model.presets:
        cell = model.with_preset(preset)
        values = [*(cell.parameters[name] for name in names), cell.amplitude]
        rows.append([f"`{preset}`", *map(format_quantity, values)])
    table = markdown_table(["preset", *(f"`{name}`" for name in names), "step"], rows)
    first = next(iter(model.presets))
    usage = f'A preset is chosen by its name, as in `get_model("{model.name}", preset="{first}")`.'
    parts = ["## Presets", usage, table]
    if len(rows) > 1:
        parts.append(f"![The presets' step responses]({model.name}_presets.png)")
    return "\n\n".join(parts)


def _model_page(model: Model) -> str:
    defaults = [f"By default, protocols give it a step of {format_quantity(model.amplitude)}."]
    if model.dt is not None:
        defaults.append(f"Its time step is {format_quantity(model.dt)}.")
    if model.on_input:
        defaults.append(f"An input spike has a default weight of {format_quantity(model.weight)}.")
    if options := ", ".join(f"`{n}={v}`" for n, v in model_options(model.name).items()):
        defaults.append(
            f"`get_model` has these options for it, shown with their defaults: {options}."
        )
    return _page(
        f"# `{model.name}`",
        fill(f"{model.description}. {' '.join(defaults)}", 100),
        fill(f"Source: {model.citation}.", 100, break_on_hyphens=False, break_long_words=False),
        f"![The response to a step]({model.name}.png)",
        f"## Equations\n\n```math\n{model_as_latex(model)}\n```",
        f"As Brian2 strings:\n\n```text\n{strings_as_text(model)}\n```",
        f"## Parameters\n\n{parameter_table(model, 'default')}",
        _presets(model) if model.presets else "",
        f"## How it follows its source\n\n{_bullets(model.departures)}",
    )


def _index(models: dict[str, Model]) -> str:
    rows = [
        [f"[`{name}`]({name}.md)", "yes" if model.adapts else "no", model.description]
        for name, model in models.items()
    ]
    return _page(
        "# Model reference",
        INTRODUCTION,
        markdown_table(["model", "adapts", "description"], rows),
    )


def _operations(models: dict[str, Model]) -> str:
    table = cost_table(models)
    header = [name.replace("_", " ") for name in table]
    return _page(
        "# Operations per step",
        "The command `brianmodels cost` prints this table, and\n"
        "[the page on cost](../cost.md) says how to read it.",
        markdown_table(header, zip(*table.values(), strict=True)),
        fill(KEY, 100),
    )


def _stamp(*models: Model) -> str:
    facts = []
    for model in models:
        values = [*model.parameters.values(), model.amplitude, model.dt]
        written = [format_quantity(value) for value in values if value is not None]
        facts.append((model.name, model.dynamics, model.observables, written))
    starts = [{n: str(v) for n, v in model.initial.items()} for model in models]
    return hashlib.sha256(repr((facts, starts)).encode()).hexdigest()[:32]


def _pictures(model: Model) -> dict[str, Picture]:
    pictures = {f"{model.name}.png": Picture(_stamp(model), lambda: step_current(model))}
    presets = {name: model.with_preset(name) for name in model.presets}
    if len(presets) > 1:
        stamp = _stamp(*presets.values()) + "," + ",".join(presets)
        pictures[f"{model.name}_presets.png"] = Picture(stamp, lambda: compare_models(presets))
    return pictures


def contents() -> dict[str, str | Picture]:
    """Every file of the reference, by its name."""
    models = {name: get_model(name) for name in model_names()}
    files: dict[str, str | Picture] = {"README.md": _index(models)}
    files["operations.md"] = _operations(models)
    for name, model in models.items():
        files |= {f"{name}.md": _model_page(model), **_pictures(model)}
    return files


def stale_files(folder: Path) -> list[str]:
    """The files that are missing, out of date, or left from a model that is gone."""

    def is_current(path: Path, content: str | Picture) -> bool:
        if isinstance(content, Picture):
            return f"stamp {content.stamp};".encode() in path.read_bytes()
        return path.read_text("utf-8") == content

    wanted = contents()
    present = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
    changed = {n for n in present & wanted.keys() if not is_current(folder / n, wanted[n])}
    return sorted(changed | (present ^ wanted.keys()))


def write_reference(folder: Path, redraw: bool = False) -> None:
    """Write the files that are stale, or with `redraw` all of them."""
    wanted = contents()
    for name in wanted if redraw else stale_files(folder):
        content = wanted.get(name)
        if content is None:
            print(f"{folder / name} belongs to no model. Delete it.")
        elif isinstance(content, Picture):
            result, note = content.make(), {"Comment": f"stamp {content.stamp};"}
            with drawn_to(folder / name, result.figure_size, dpi=80, metadata=note) as figure:
                result.plot(figure)
        else:
            write_text(folder / name, content)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=user_path, default=Path("docs/reference/models"))
    parser.add_argument("--redraw", action="store_true", help="also the pictures that are current")
    arguments = parser.parse_args()
    write_reference(arguments.out, arguments.redraw)
