"""`brianmodels demo`."""

from pathlib import Path
from typing import Annotated

import typer

from brianmodels.cli.options import Json, report
from brianmodels.progress import progress_bars


def demo(
    out: Annotated[
        Path | None, typer.Option(help="Where the pictures go. Default: a new folder here.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Draw an adapting neuron and train on an MNIST sample."""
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
        "",
        *(f"Saved {picture}" for picture in result.pictures),
    ]
    content = {
        "spike_times_ms": (result.step.spike_times / ms).round(9).tolist(),
        "backend": settings.backend,
        "networks": metrics,
        "pictures": [str(picture) for picture in result.pictures],
    }
    report(as_json, content, "\n".join(lines))
