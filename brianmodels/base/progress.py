"""How long work reports on itself."""

from collections.abc import Callable
from contextvars import ContextVar

# Called with a stage's name, how much of it is done, and its size.
Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Report nothing."""


# Where a simulation that turns out to be long reports, since no protocol knows that beforehand.
SIMULATION_PROGRESS: ContextVar[Progress] = ContextVar("SIMULATION_PROGRESS", default=silent)
# Where a slow compiler reports, since any work may be the first to need a kernel.
COMPILING_PROGRESS: ContextVar[Progress] = ContextVar("COMPILING_PROGRESS", default=silent)
