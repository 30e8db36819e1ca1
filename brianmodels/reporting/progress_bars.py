"""Showing progress in a terminal or a log."""

from collections.abc import Iterator
from contextlib import contextmanager

from brianmodels.base.progress import COMPILING_PROGRESS, Progress


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar for each stage on stderr. Where that is a file, a line for each tenth instead."""
    with _bars_or_lines() as progress:
        token = COMPILING_PROGRESS.set(progress)
        try:
            yield progress
        finally:
            COMPILING_PROGRESS.reset(token)


@contextmanager
def _bars_or_lines() -> Iterator[Progress]:
    from rich import progress as rich_progress
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        tenths: dict[str, int] = {}

        def write_line(stage: str, done: int, total: int) -> None:
            tenth = 10 * done // max(total, 1)
            if tenths.get(stage) != tenth:
                tenths[stage] = tenth
                console.out(f"{stage}: {done:,} of {total:,}", highlight=False)

        yield write_line
        return

    bars = rich_progress.Progress(
        rich_progress.TextColumn("{task.description}", markup=False),
        rich_progress.BarColumn(),
        rich_progress.MofNCompleteColumn(),
        rich_progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        redirect_stdout=False,
    )
    tasks: dict[str, rich_progress.TaskID] = {}

    def move_bar(stage: str, done: int, total: int) -> None:
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage, total=total, completed=done)
        bars.update(tasks[stage], completed=done)

    with bars:
        yield move_bar
