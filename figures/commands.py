"""`brianmodels demo` and `figures`."""

from pathlib import Path
from typing import Annotated

import typer

from brianmodels.cli.long_work import chosen_workers
from brianmodels.cli.options import (
    Json,
    Overwrite,
    Processes,
    Scheduler,
    optional,
)
from brianmodels.cli.results import SOME_FAILED, report
from brianmodels.reporting.progress_bars import progress_bars


def _about_the_start(untrained: float | None) -> str:
    alone = "" if untrained is None else f", which alone score {100 * untrained:.1f} %"
    return f"The weights started as training images{alone}."


def demo(
    out: Annotated[Path | None, optional("Where the pictures go.", "a new folder here")] = None,
    as_json: Json = False,
) -> None:
    """Draw an adapting neuron and train on an MNIST sample.

    Example: brianmodels demo
    """
    from brian2 import ms

    from figures.demo import run_demo

    with progress_bars() as progress:
        result = run_demo(out, progress)
    intervals = result.step.intervals / ms
    metrics = {name: dict(run.metrics) for name, run in result.runs.items()}
    settings = next(iter(result.runs.values())).settings
    lines = [
        f"An adaptive neuron fired {len(intervals) + 1} spikes to a step of current, its intervals "
        f"growing from {intervals[0]:.1f} to {intervals[-1]:.1f} ms.",
        "",
        f"{settings.recipe.neurons} neurons learned from {settings.images:,} MNIST images without "
        f"labels, and were tested on {settings.test_images:,}:",
        f"{'adaptation':<12}{'accuracy':>10}{'spikes per image':>19}{'training':>11}",
        *(
            f"{name:<12}{100 * m['accuracy']:>8.1f} %{m['test_spikes_per_image']:>19.1f}"
            f"{m['train_seconds']:>9.1f} s"
            for name, m in metrics.items()
        ),
        _about_the_start(metrics["sensory"].get("untrained_accuracy")),
        "",
        *(f"Saved {picture}" for picture in result.pictures),
    ]
    content = {
        "spike_times_ms": (result.step.spike_times / ms).round(9).tolist(),
        "backend": settings.backend,
        "networks": metrics,
        "pictures": [str(picture) for picture in result.pictures],
    }
    report(as_json, content, *lines)


def figures(
    names: Annotated[
        list[str] | None, typer.Argument(help="From --list. Default: all.", metavar="[NAME]...")
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder to draw into.")] = Path(
        "brianmodels-figures"
    ),
    listing: Annotated[
        bool, typer.Option("--list", help="Name each figure's source and cost.")
    ] = False,
    data: Annotated[
        Path | None, typer.Option(help="A folder with recordings/ and mnist/, for those that ask.")
    ] = None,
    fashion: Annotated[Path | None, typer.Option(help="Fashion-MNIST, for --recompute.")] = None,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Make the result tables anew, in OUT/results.")
    ] = False,
    processes: Processes = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Draw the papers' figures and ours.

    Each is saved as PNG and PDF, with its numbers as CSV.

    Example: brianmodels figures accuracy --out pictures
    """
    from figures.regeneration import make_figures

    if listing:
        _list_figures(as_json)
        return
    with chosen_workers(out, processes, scheduler, overwrite) as workers:
        made = make_figures(
            out,
            names or (),
            data=data,
            fashion=fashion,
            recompute=recompute,
            overwrite=overwrite,
            workers=workers,
        )
    lines = [f"Saved {files[0]}, .pdf and .csv" for files in made.files.values()]
    lines += [f"Skipped {name}. {why}" for name, why in made.skipped.items()]
    lines += [f"Could not draw {name}. {why}" for name, why in made.failures.items()]
    drawn = {name: list(map(str, files)) for name, files in made.files.items()}
    content = {"figures": drawn, "skipped": made.skipped, "failures": made.failures}
    report(as_json, content, *lines)
    if made.failures or not made.files:
        raise typer.Exit(SOME_FAILED)


def _list_figures(as_json: bool) -> None:
    from brianmodels.reporting.table_operations import table_of
    from brianmodels.reporting.tables import as_text
    from figures.regeneration import all_figures

    rows = [
        {"name": name, "source": each.source, "cost": each.cost, "needs": each.data or ""}
        for name, each in all_figures().items()
    ]
    report(as_json, {"figures": rows}, as_text(table_of(rows)))
