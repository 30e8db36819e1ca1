"""`brianmodels swat`."""

from typing import TYPE_CHECKING, Annotated

import typer

from brianmodels.cli.options import Seed, text
from brianmodels.cli.results import shows_result
from brianmodels.reporting.progress_bars import progress_bars

if TYPE_CHECKING:
    from brianmodels.reporting.result import Result


@shows_result
def swat(
    data: Annotated[str, text("iris, wisconsin, or a CSV file of features and classes.")] = "iris",
    label_column: Annotated[str | None, text("Its name, or its number from 1.")] = None,
    folds: Annotated[int, typer.Option(help="Each row is tested in one of them.")] = 5,
    seed: Seed = 0,
) -> "Result":
    """Classify a table with Wade et al.'s SWAT.

    It is cross-validated with and without adaptation in its hidden neurons.

    Example: brianmodels swat --data iris --plot swat.png
    """
    from protocols.tasks.swat.cross_validation import swat_scores

    with progress_bars() as progress:
        return swat_scores(
            data, folds=folds, seed=seed, label_column=label_column, progress=progress
        )
