"""Jobs on processes of this machine."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any

from brianmodels.base.version import __version__
from brianmodels.jobs.job import Job, Outcome, attempt

_SECONDS_BETWEEN_LOOKS = 0.5  # at whether the parent is still there, and at Ctrl-C


def available_cores() -> int:
    """How many cores this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def _is_alive(parent: int) -> bool:
    if sys.platform == "win32":  # an orphan keeps its parent's number there
        process = multiprocessing.parent_process()
        return process is not None and process.is_alive()
    return os.getppid() == parent


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends if that is killed."""

    def end_with_parent() -> None:
        while _is_alive(parent):
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _new_worker() -> Any:
    """A pool of one, since a pool that loses a process fails all its jobs."""
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        1,
        initializer=_serve,
        initargs=(os.getpid(),),
        env=dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"),
    )


def run_locally(jobs: Sequence[Job], workers: int) -> Generator[tuple[Job, Outcome], None, None]:
    """Each job with its outcome, in the order in which they end."""
    waiting, idle = deque(jobs), [_new_worker() for _ in range(min(workers, len(jobs)))]
    running: dict[Any, tuple[Job, Any]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                job = waiting.popleft()
                call = (attempt, job.function, job.sent_data(), job.arguments, __version__)
                running[idle[-1].submit(*call)] = job, idle[-1]
                idle.pop()
            # On Windows, Ctrl-C is heard only once the wait is over.
            for future in wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                job, worker = running.pop(future)
                idle.append(_new_worker() if future.exception() else worker)
                if future.exception():
                    yield job, Outcome(error="Its process died, perhaps for lack of memory.")
                else:
                    yield job, future.result()
    finally:
        for worker in idle:
            worker.shutdown()
        for _, worker in running.values():
            worker.shutdown(kill_workers=True)
