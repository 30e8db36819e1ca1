"""`brianmodels models`, `save` and `cost`."""

from dataclasses import replace
from pathlib import Path
from textwrap import indent
from typing import Annotated, Any

import typer

from brianmodels.cli.options import (
    Assignments,
    Csv,
    IntegrationMethod,
    Json,
    ModelName,
    Overwrite,
    Preset,
    optional,
)
from brianmodels.cli.parsing import (
    chosen_model,
    given,
    name_and_preset,
    names_a_file,
)
from brianmodels.cli.results import Outputs, report

_SHORT_HEADINGS = {
    "additions": "+",
    "multiplications": "*",
    "divisions": "/",
    "comparisons": "tests",
    "state_variables": "state",
    "review_table_1": "Table 1",
    "review_table_3": "Table 3",
}


def models(
    name: Annotated[
        str | None, typer.Argument(help="A model or its file, to show in full.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the models, or show one's equations and parameters.

    Example: brianmodels models adex
    """
    from brianmodels.catalogue import model_names

    entries = [_entry(each) for each in ([name] if name else model_names())]
    width = max(len(entry["name"]) for entry in entries)
    listing = "\n".join(f"{entry['name']:{width}}  {entry['description']}" for entry in entries)
    report(as_json, {"models": entries}, _in_full(entries[0]) if name else listing)


def _entry(typed: str) -> dict[str, Any]:
    from brianmodels.base.quantities import format_quantity
    from brianmodels.catalogue import model_options
    from brianmodels.equations.language.parameters import bounds_in_words
    from brianmodels.notation.outline import regular_timing, timed_in_words, value_in_words

    def in_words(values: Any) -> dict[str, str]:
        return {name: value_in_words(value) for name, value in values.items()}

    model, source = chosen_model(typed), name_and_preset(typed)[0]
    options = {} if names_a_file(source) else model_options(source)
    dynamics = model.dynamics
    return {
        **{part: getattr(model, part) for part in ("name", "description", "citation")},
        **{part: getattr(dynamics, part) for part in ("equations", "update", "threshold", "reset")},
        "refractory": dynamics.refractory,
        "regularly": [f"{regular_timing(each)}: {each.code}" for each in model.regularly],
        "on_input": model.on_input,
        "method": model.method,
        "dt": None if model.dt is None else format_quantity(model.dt),
        "input": model.input,
        "amplitude": None if model.amplitude is None else format_quantity(model.amplitude),
        "adapts": model.adapts,
        "options": {option: int(value) for option, value in options.items()},
        "initial": in_words(model.initial),
        "parameters": in_words(model.parameters),
        "timed_arrays": {name: timed_in_words(each) for name, each in model.timed_arrays.items()},
        "meanings": dict(model.meanings),
        "bounds": {name: bounds_in_words(limits) for name, limits in model.bounds.items()},
        "presets": {preset: in_words(values) for preset, values in model.presets.items()},
        "departures": list(model.departures),
    }


def _in_full(entry: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "\n".join(
                f"{n}: {text(v).replace(chr(10), ', ')}" if isinstance(v, dict) else f"{n} = {v}"
                for n, v in value.items()
            )
        return "\n".join(value) if isinstance(value, list) else str(value)

    meanings, bounds = entry["meanings"], entry["bounds"]
    settings = {name: f"{name} = {value}" for name, value in entry["parameters"].items()}
    width = max(map(len, settings.values()), default=0)
    parameters = []
    for name, setting in settings.items():
        line = f"{setting:{width}}  {meanings.get(name, '')}"
        parameters.append(f"{line} ({bounds[name]})" if name in bounds else line)
    parts = entry | {"parameters": parameters, "meanings": None, "bounds": None, "adapts": None}
    return "\n".join(
        f"{part}\n{indent(text(value), '  ')}" for part, value in parts.items() if value
    )


def save(
    model: ModelName,
    out: Annotated[Path | None, optional("The file to write.", "the model's name.toml")] = None,
    preset: Preset = None,
    assignments: Assignments = None,
    method: IntegrationMethod = None,
    name: Annotated[str | None, optional("What to call the model.", "as it is")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Save a model or a fit as a file to edit, which every command takes.

    Example: brianmodels save adex --preset tonic --out mine.toml
    """
    from brianmodels.notation.model_file import file_name_for

    chosen = replace(chosen_model(model, preset, assignments, method), **given(name=name))
    out = out or file_name_for(chosen.name)
    chosen.save(out, overwrite=overwrite)
    report(as_json, {"model": chosen.name, "file": str(out)}, f"Saved {out}")


def cost(
    models: Annotated[list[str] | None, typer.Argument(help="By default, all of them.")] = None,
    assignments: Assignments = None,
    method: IntegrationMethod = None,
    csv: Csv = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Count each model's arithmetic per step, beside the review's figures.

    Example: brianmodels cost lif adex --method euler
    """
    from brianmodels.catalogue import model_names
    from brianmodels.reporting import tables
    from brianmodels.reporting.review_costs import KEY, cost_table

    Outputs.checked(None, csv, overwrite, as_json)
    chosen = {}
    for typed in models or model_names():
        model = chosen_model(typed, None, assignments, method)
        # A file often keeps the name of the model that it was saved from.
        chosen[typed if model.name in chosen else model.name] = model
    table = cost_table(chosen)
    if csv:
        tables.write_csv(csv, table)
    listing = tables.as_text(
        {_SHORT_HEADINGS.get(name, name): column for name, column in table.items()}
    )
    saved = [f"Saved {csv}"] if csv else []
    report(as_json, {"models": tables.rows_as_json(table)}, listing, "", KEY, *saved)
