"""Jobs on a Dask cluster. Its workers need brianmodels, but no shared disk."""

import warnings
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.shell import install_command
from brianmodels.base.version import __version__
from brianmodels.jobs.job import Job, Outcome, attempt

CONNECT_SECONDS = 10
# The scheduler holds the data of each job that waits there.
_LEAST_QUEUE = 32


def _connected(scheduler: Any) -> AbstractContextManager[Any]:
    """A user's own client is left open."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError as error:
        raise BrianModelsError(
            f"A cluster needs Dask. In the clone: {install_command('cluster')}"
        ) from error
    if isinstance(scheduler, Client):
        return nullcontext(scheduler)
    try:
        if isinstance(scheduler, str):
            # A client that fails on the address's form cannot be closed, and hangs at exit.
            get_address_host_port(scheduler)
        return Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise BrianModelsError(
            f"No Dask scheduler answers at {scheduler}. Give its address as in tcp://HOST:8786."
        ) from error


def _unchanged(data: Any) -> Any:
    return data


def run_on_cluster(
    jobs: Sequence[Job], scheduler: Any
) -> Generator[tuple[Job, Outcome], None, None]:
    """Each job with its outcome, in the order in which they end."""
    with _connected(scheduler) as client:
        from distributed import as_completed

        if not client.nthreads():
            warnings.warn("The cluster has no workers yet. The jobs wait for some.", stacklevel=2)
        waiting, finishing = deque(jobs), as_completed(loop=client.loop)
        running: dict[Any, Job] = {}
        shared: dict[int, Any] = {}

        def submit(job: Job) -> None:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                if isinstance(job.data, Path):
                    data = job.sent_data()
                elif (data := shared.get(id(job.data))) is None:
                    # As a task, and not scattered, it outlives the workers that hold it.
                    data = shared[id(job.data)] = client.submit(_unchanged, job.data, pure=False)
                call = (attempt, job.function, data, dict(job.arguments), __version__)
                finishing.add(future := client.submit(*call, pure=False))
            running[future] = job

        try:
            while waiting or running:
                while waiting and len(running) < max(_LEAST_QUEUE, 2 * len(client.nthreads())):
                    submit(waiting.popleft())
                job = running.pop(future := next(finishing))
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = Outcome(error=f"The cluster could not run it: {error}")
                yield job, outcome
        finally:
            if client.status == "running":
                client.cancel([*running, *shared.values()])
