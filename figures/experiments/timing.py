"""How the benchmarks measure."""

import math
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from statistics import median

# Does the work once, and returns the seconds that count.
Timer = Callable[[], float]


def medians(timers: Mapping[str, Timer], rounds: int) -> dict[str, float]:
    """The sides take turns, so that a change in the machine's load falls on all of them alike."""
    times: dict[str, list[float]] = {name: [] for name in timers}
    for round_ in range(rounds):
        print(f"Round {round_ + 1} of {rounds}", file=sys.stderr)
        for name, timer in timers.items():
            times[name].append(timer())
    return {name: median(seconds) for name, seconds in times.items()}


def peak_megabytes(command: Sequence[str]) -> float:
    """The most memory that a command takes. It is not measured on Windows, and is NaN there."""
    if sys.platform == "win32":
        return math.nan
    # A child's peak starts at its parent's size, so a small process launches the command.
    launcher = (
        "import resource, subprocess, sys; "
        "subprocess.run(sys.argv[1:], check=True, capture_output=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", launcher, *command]))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6
