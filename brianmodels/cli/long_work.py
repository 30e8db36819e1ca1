"""Training runs and sweeps: their progress, their workers, and what Ctrl-C says."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brianmodels.base.progress import Progress
from brianmodels.base.shell import as_typed
from brianmodels.cli.options import Json, Overwrite, Processes, Scheduler, with_shared_flags
from brianmodels.cli.results import SOME_FAILED, report
from brianmodels.reporting.progress_bars import progress_bars

if TYPE_CHECKING:
    from brianmodels.jobs.workers import Workers

INTERRUPTED = 130  # an exit status


@contextmanager
def _resumable(way_on: Callable[[], str | None]) -> Iterator[Progress]:
    """Show progress. At Ctrl-C, say what continues the work, if anything does."""
    try:
        with progress_bars() as progress:
            yield progress
    except KeyboardInterrupt:
        command = way_on()
        print(f"Stopped. Continue with: {command}" if command else "Stopped.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None


@contextmanager
def resumable_run(command: str, out: Path) -> Iterator[Progress]:
    """Progress bars for a run in `out`, which can be resumed once it has stored its settings."""
    from brianmodels.storage.run_folder import SETTINGS

    again = f"brianmodels {command} --out {as_typed(out)} --resume"
    with _resumable(lambda: again if (out / SETTINGS).exists() else None) as progress:
        yield progress


@contextmanager
def chosen_workers(
    out: Path | None, processes: int | None, scheduler: str | None, overwrite: bool
) -> Iterator["Workers"]:
    """The workers that the flags ask for, with progress bars."""
    from brianmodels.jobs.workers import Workers

    with _resumable(lambda: "the same command" if out else None) as progress:
        yield Workers(
            out=out,
            processes=processes,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=progress,
        )


def _run_jobs(
    command: Callable[..., Any],
    out: Annotated[
        Path | None, typer.Option(help="A folder that keeps the finished jobs, tables and picture.")
    ] = None,
    processes: Processes = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    with chosen_workers(out, processes, scheduler, overwrite) as workers:
        result = command(workers=workers)
    saved = f"Saved results.csv and results.png in {out}" if out else "To keep this, pass --out."
    report(as_json, result.summary(), str(result), saved)
    if result.failures:
        raise typer.Exit(SOME_FAILED)


# For a command that takes `workers`, and returns a `Result` that has `failures`.
runs_jobs = with_shared_flags(_run_jobs, "workers")
