"""Training time per image against layer size and threads.

Run as: python -m benchmarks.speed --data DIR
"""

import argparse
import os
import sys
import tempfile
from typing import cast

import numpy as np

from figures.experiments.speed import RECIPES, FusedTimer
from figures.experiments.timing import medians, peak_megabytes
from protocols.mnist import Images, get_recipe, load_dataset

SIZES = (400, 1600, 6400)


def training_megabytes(recipe: str, data: str | None) -> float:
    """Of a whole `mnist train` at the largest size: reading, checkpoints, testing and pictures."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "brianmodels", "mnist", "train", "--out", out]
        command += ["--recipe", recipe, "--adaptation", RECIPES[recipe], "--threads", "2"]
        command += ["--neurons", str(SIZES[-1]), "--images", "5000"]
        return peak_megabytes(command + (["--data", data] if data else []))


def against_size(data: Images, source: str | None, rounds: int) -> None:
    """Print each recipe's time per image at each size, and what a second thread gains."""
    print(f"\n| recipe | {' | '.join(f'ms at {size:,}' for size in SIZES)} ", end="")
    print(
        "| 6,400 over 400 | gain from two threads | same weights | peak MB |\n" + "|---" * 8 + "|"
    )
    for name, adaptation in RECIPES.items():
        timers = {str(n): FusedTimer(get_recipe(name, adaptation, n), data, 1) for n in SIZES}
        timers["two"] = FusedTimer(get_recipe(name, adaptation, SIZES[-1]), data, 2)
        *by_size, two_threads = medians(timers, rounds).values()
        one, two = (timers[side].learner.weights() for side in (str(SIZES[-1]), "two"))
        cells = [
            name,
            *(f"{1000 * seconds:.3g}" for seconds in by_size),
            f"{by_size[-1] / by_size[0]:.1f}",
            f"{by_size[-1] / two_threads:.2f}",
            "yes" if np.array_equal(one, two) else "NO",
            f"{training_megabytes(name, source):.0f}",
        ]
        print(f"| {' | '.join(cells)} |")


def main() -> None:
    """Print the table, for the data that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="as for `brianmodels mnist train`")
    parser.add_argument("--rounds", type=int, default=21)
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    data = cast(Images, load_dataset(arguments.data).train)
    against_size(data, arguments.data, arguments.rounds)


if __name__ == "__main__":
    main()
