"""Test accuracy of the named recipes. Runs are kept in --out, so a stopped table resumes.

Run as: python -m benchmarks.accuracy --data DIR [--fashion DIR]
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

from protocols.mnist import get_recipe, train


class Row(NamedTuple):
    data: str
    recipe: str
    adaptation: str
    neurons: int
    images: int
    seeds: int


ROWS = [
    Row("MNIST", "diehl2015", "threshold", 400, 180_000, 3),
    Row("MNIST", "diehl2015", "sensory", 400, 180_000, 3),
    Row("MNIST", "tuned", "threshold", 400, 60_000, 3),
    Row("MNIST", "tuned", "sensory", 400, 60_000, 3),
    Row("MNIST", "tuned", "sensory", 400, 180_000, 3),
    Row("MNIST", "tuned", "sensory", 100, 60_000, 3),
    Row("MNIST", "tuned", "sensory", 1600, 60_000, 1),
    Row("MNIST", "tuned", "sensory", 6400, 60_000, 1),
    Row("Fashion-MNIST", "tuned", "sensory", 400, 60_000, 3),
]


def metrics_of(row: Row, seed: int, source: str | None, out: Path) -> dict[str, Any]:
    folder = out / "-".join(map(str, [*row[:-1], seed]))
    recipe = get_recipe(row.recipe, row.adaptation, row.neurons)
    run = train(recipe, source, images=row.images, seed=seed, out=folder, resume=True)
    print(f"Finished {folder}", file=sys.stderr)
    return dict(run.metrics)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="MNIST, as for `brianmodels mnist train`")
    parser.add_argument("--fashion", help="the folder of Fashion-MNIST; without it, no such row")
    parser.add_argument("--out", type=Path, default=Path("runs/accuracy"))
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    sources = {"MNIST": arguments.data, "Fashion-MNIST": arguments.fashion}
    with ProcessPoolExecutor(arguments.jobs) as pool:
        jobs = {
            row: [
                pool.submit(metrics_of, row, seed, sources[row.data], arguments.out)
                for seed in range(row.seeds)
            ]
            for row in ROWS
            if row.data == "MNIST" or arguments.fashion
        }
    print("| data | recipe | adaptation | neurons | images | % right | by seed ", end="")
    print("| weighted vote | spikes per test image | training s |\n" + "|---" * 10 + "|")
    for row, futures in jobs.items():
        runs = [future.result() for future in futures]
        cells = [
            *row[:3],
            f"{row.neurons:,}",
            f"{row.images:,}",
            f"{100 * mean(run['accuracy'] for run in runs):.1f}",
            ", ".join(f"{100 * run['accuracy']:.1f}" for run in runs),
            f"{100 * mean(run['weighted_accuracy'] for run in runs):.1f}",
            f"{mean(run['test_spikes_per_image'] for run in runs):.1f}",
            f"{mean(run['train_seconds'] for run in runs):.0f}",
        ]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
