"""Running many jobs, and keeping each result as it arrives."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.base.files import PathName
from brianmodels.base.progress import Progress, silent
from brianmodels.jobs.cluster import run_on_cluster
from brianmodels.jobs.job import Job, Outcome, grouped_by_key
from brianmodels.jobs.local import available_cores, run_locally
from brianmodels.jobs.sweep_folder import SweepFolder

if TYPE_CHECKING:
    from distributed import Client

MAX_PROCESSES = 1024
MAX_JOBS = 100_000


def check_job_count(count: int) -> None:
    """Refuse a sweep that is empty or too large."""
    if not 1 <= count <= MAX_JOBS:
        raise BrianModelsError(f"That makes {count:,} jobs. It must be from 1 to {MAX_JOBS:,}.")


@dataclass(frozen=True, kw_only=True)
class Workers:
    """Where the jobs of a sweep run, and where their results are kept.

    Pass it as `workers` to `sweep_networks`, `compare_mechanisms`, `fit_cells` or `make_figures`.

    Parameters
    ----------
    out : str or path, optional
        A folder that keeps each job's result as it arrives, and the sweep's `results.csv` and
        `results.png`. Jobs that are finished in it are not run again. Without it nothing is kept.
    processes : int, optional
        How many processes to use on this machine. By default there is one for each core.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, or a client, on whose cluster the jobs run instead.
    overwrite : bool, default False
        Let `out` take a sweep that leaves out finished jobs of its last one. The table, the
        picture and the saved fits then show the new sweep alone.
    progress : callable, optional
        Called with a stage's name, the number of jobs that are done, and their total.

    Examples
    --------
    >>> from brianmodels import Workers
    >>> Workers(out="runs/sweep", processes=2).processes
    2
    """

    out: PathName | None = None
    processes: int | None = None
    scheduler: "str | Client | None" = None
    overwrite: bool = False
    progress: Progress = silent

    def run(
        self,
        jobs: Sequence[Job],
        stage: str = "Jobs",
        on_result: Callable[[Job, Any], object] | None = None,
    ) -> list[Outcome]:
        """Run the jobs that are not yet finished. The functions that take `workers` call this.

        Parameters
        ----------
        jobs : sequence of Job
            From 1 to 100,000 jobs. One that fails is warned of, and is tried again next time.
        stage : str, default "Jobs"
            The name that `progress` is given.
        on_result : callable, optional
            Called with each job and its new result, as that arrives.

        Returns
        -------
        list of Outcome
            For each job in order, its `result`, or else its `error` in words.

        Raises
        ------
        BrianModelsError
            If `out` holds something else or is in use, if both `processes` and `scheduler` are
            given, or if the scheduler does not answer.
        """
        check_job_count(len(jobs))
        if self.processes is not None and self.scheduler is not None:
            raise BrianModelsError("Give either a number of processes or a scheduler.")
        asked = available_cores() if self.processes is None else self.processes
        processes = whole_number("The number of processes", asked, 1, MAX_PROCESSES)
        by_key = grouped_by_key(jobs)
        folder = SweepFolder(self.out) if self.out else None
        with folder.claimed(resume=True) if folder else nullcontext():
            outcomes = folder.start(jobs, self.overwrite) if folder else {}
            left = [alike[0] for key, alike in by_key.items() if key not in outcomes]
            self.progress(stage, len(outcomes), len(by_key))
            if left and self.scheduler is not None:
                arrivals = run_on_cluster(left, self.scheduler)
            else:
                arrivals = run_locally(left, processes)
            with closing(arrivals):
                for job, outcome in arrivals:
                    outcomes[job.key] = outcome
                    if outcome.error is not None:
                        warnings.warn(f"{job.name} failed: {outcome.error}", stacklevel=3)
                    elif folder:
                        folder.keep(by_key[job.key], outcome.result)
                    if outcome.error is None and on_result:
                        on_result(job, outcome.result)
                    self.progress(stage, len(outcomes), len(by_key))
        return [outcomes[job.key] for job in jobs]
