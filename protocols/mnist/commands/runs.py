"""The commands that use a finished run: `brianmodels mnist test`, `predict` and `show`."""

from pathlib import Path
from typing import Annotated

import typer

from brianmodels.cli.options import NETWORK_BACKEND_HELP, Csv, Json, Overwrite, Plot, optional
from brianmodels.cli.results import SOME_FAILED, Outputs, report
from brianmodels.reporting.progress_bars import progress_bars
from protocols.mnist.commands.shared import DATA_HELP, TestImages, Threads, scores_in_words

FinishedRun = Annotated[Path, typer.Argument(help="The folder of a finished run.")]


def test_command(
    run: FinishedRun,
    data: Annotated[str | None, optional(DATA_HELP, "the run's own")] = None,
    test_images: TestImages = None,
    threads: Threads = 1,
    backend: Annotated[str | None, optional(NETWORK_BACKEND_HELP, "the run's own")] = None,
    as_json: Json = False,
) -> None:
    """Score a saved run on test images. The run's folder is not changed.

    Example: brianmodels mnist test runs/first
    """
    from protocols.mnist.network.recipes.recipe import Recipe
    from protocols.mnist.run import load_run

    loaded = load_run(run)
    with progress_bars() as progress:
        scores = loaded.test(
            data, images=test_images, backend=backend, threads=threads, progress=progress
        )
    kind = "validation" if loaded.settings.validation and data is None else "test"
    has_vote = isinstance(loaded.settings.recipe, Recipe)
    report(as_json, scores, scores_in_words(scores, kind, has_vote))


def predict_command(
    run: FinishedRun,
    images: Annotated[list[Path], typer.Argument(help="Pictures of one thing each, or CSV files.")],
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Classify pictures, or rows. --plot shows them as the network saw them.

    Example: brianmodels mnist predict runs/first seven.jpg --plot seen.png
    """
    from protocols.mnist.classification import classify_pictures, classify_rows
    from protocols.mnist.run import load_run

    outputs = Outputs.checked(plot, None, overwrite, as_json, *images)
    loaded = load_run(run)
    classified = (classify_rows if loaded.settings.code else classify_pictures)(loaded, images)
    outputs.show(classified)
    if classified.failures:
        raise typer.Exit(SOME_FAILED)


def show_command(
    run: FinishedRun,
    image: Annotated[str, typer.Argument(help="A test image's number, or a picture file.")] = "0",
    plot: Plot = None,
    csv: Csv = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Show a run one image, and give its spike counts, raster and voltages.

    Example: brianmodels mnist show runs/first 7 --plot showing.png
    """
    from protocols.mnist.classification import picture_for
    from protocols.mnist.run import load_run

    outputs, loaded = Outputs.checked(plot, csv, overwrite, as_json, Path(image)), load_run(run)
    outputs.show(loaded.show(int(image) if image.isdecimal() else picture_for(loaded, image)))
