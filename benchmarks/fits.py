"""Fits: their scores on Allen's models and on real cells' steps, and their speed.

Run as: python -m benchmarks.fits --data DIR [PART]...
DIR holds glif/all_glif_configs.jsonl.gz, recordings/pozzorini2015_cell3.npz and
recordings/allen_long_square/, and in recordings/ the cells that step_fits.py names.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
from brian2 import Network, SpikeMonitor, ms, mV, second

from allen_fits import (
    RecordedSweep,
    Recording,
    fit_model,
    load_glif,
    load_recording,
    predict,
    run_glif,
)
from allen_fits.fitting.data.sweep_pieces import SweepPiece
from allen_fits.fitting.searching.candidates import Candidates
from allen_fits.fitting.searching.spike_score import Target
from benchmarks import carry_over, step_fits
from benchmarks.simulated_cells import shuffled_glif_models, with_spikes_drawn
from brianmodels import Model, explained_variance_ratio, get_model, simulate
from brianmodels.backends.brian.devices import isolated
from brianmodels.backends.brian.population import driven_group
from brianmodels.backends.request import Request
from brianmodels.base.files import user_path
from brianmodels.model import time_step
from brianmodels.reporting.plotting import BLUE, VERMILION, bare, drawn_to, envelope
from brianmodels.signals import Signal
from figures.experiments.timing import medians
from figures.sources import CELL
from protocols.single_cell.stimuli.noise import unit_noise

PEER_POPULATION = 30
CALLS, ROUNDS = 100, 5  # one call of ours is too short to time
MODELS_PER_LEVEL = 4


def _row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def _header(*cells: str) -> None:
    print()
    _row(*cells)
    print("|---" * len(cells) + "|")


def speed(data: Path) -> None:
    """Ours includes setting the parameters and scoring. Brian2's is its run alone."""
    piece = SweepPiece(load_recording(data / CELL).sweeps, 0, 10)
    model, dt, size = get_model("glif4"), 1e-4, PEER_POPULATION
    thresholds, current = np.linspace(-55, -45, size) * mV, piece.current(dt)
    candidates = Candidates(model, [Target(current, piece.trials, 0)], dt, size)

    def fused() -> float:
        began = time.perf_counter()
        for _ in range(CALLS):
            candidates.scores({"v_th": np.asarray(thresholds)})
        return (time.perf_counter() - began) / CALLS

    def cython() -> float:
        cells = model.with_parameters(v_th=thresholds)
        with isolated("cython"):
            group = driven_group(
                Request(cells, {"I": Signal.of_array(current)}, len(current), size, dt, (), 0)
            )
            network = Network(group, SpikeMonitor(group, name="spikes"))
            network.run(0 * second, namespace={})
            began = time.perf_counter()
            network.run(10 * second, namespace={})
            return time.perf_counter() - began

    ours, theirs = medians({"fused": fused, "cython": cython}, ROUNDS).values()
    _header("ms per candidate: ours", "Brian2 Cython", "ratio")
    _row(f"{1000 * ours / size:.3f}", f"{1000 * theirs / size:.1f}", f"{theirs / ours:.0f}")


def simulated_cell(model: Model, seed: int, seconds: float) -> RecordedSweep | None:
    """Its answer to noise around the rheobase, with spikes drawn in, unless it stops or is slow."""
    dt = time_step(model, None)
    noise = unit_noise(float(3 * ms) / dt, seed).whole(round(seconds / dt))[:, 0]
    current = model.amplitude * (0.5 + 0.5 * noise)
    run = run_glif(model, current)
    if run.stopped_at is not None or len(run.spike_steps) < 2 * seconds:
        return None
    voltage = with_spikes_drawn(run.traces["v"], run.spike_steps, np.arange(39, 29, -1) * mV)
    return RecordedSweep(voltage, current, model.dt)


def allens_models(data: Path) -> None:
    """Four of each level, at random, each fitted on 10 s and scored on 20 s of other noise."""
    ratios: dict[str, list[float]] = {f"glif{level}": [] for level in range(1, 6)}
    for index, model in shuffled_glif_models(data, seed=1):
        if len(ratios[model.name]) == MODELS_PER_LEVEL:
            continue
        if sweep := simulated_cell(model, index, 10):
            fit = fit_model(Recording((sweep,)), model.name, test=False, dt=model.dt)
            fresh = model.amplitude * (0.5 + 0.5 * unit_noise(60, index + 1).whole(400_000)[:, 0])
            theirs, ours = (simulate(m, fresh).spike_trains[0] for m in (model, fit.model))
            ratios[model.name].append(explained_variance_ratio([theirs], ours, 20 * second) or 0)
        if min(map(len, ratios.values())) == MODELS_PER_LEVEL:
            break
    _header(*(f"`{name}`" for name in ratios), "median")
    everything = [ratio for of_level in ratios.values() for ratio in of_level]
    _row(
        *(", ".join(f"{r:.2f}" for r in of_level) for of_level in ratios.values()),
        f"{median(everything):.3f}",
    )


def allens_steps(data: Path) -> None:
    """GLIF3, which all ten cells have. Ours is fitted to the very sweep; Allen's never saw it."""
    files = sorted((data / "recordings/allen_long_square").glob("*.npz"))
    _header("cell", "recorded spikes", "ours", "Allen's", "our ratio", "Allen's ratio")
    with drawn_to(Path("allen_steps.png"), (13, 12)) as figure:
        for file, axes in zip(files, figure.subplots(5, 2).flat, strict=True):
            cell, recording = file.name.partition("_")[0], load_recording(file)
            models = [
                fit_model(recording, "glif3", test=False).model,
                load_glif(file.with_name(f"{cell}_GLIF3.json")),
            ]
            ours, theirs = (predict(model, recording) for model in models)
            counts = [len(recording[0].spike_times), *(len(p.trains[0]) for p in (ours, theirs))]
            _row(
                cell, *counts, *(f"{p.scores.explained_variance_ratio:.2f}" for p in (ours, theirs))
            )
            axes.plot(*envelope(recording[0].voltage / mV, recording[0].dt / ms), "k", lw=0.6)
            for prediction, level, colour in [(ours, 75, VERMILION), (theirs, 60, BLUE)]:
                axes.vlines(prediction.trains[0] / ms, level - 6, level + 6, colour)
            bare(axes, xlabel="Time (ms)", ylabel="v (mV)").set_title(cell, loc="left", size=10)
        figure.suptitle(
            "GLIF3 spikes. Red: our fit, which saw this sweep. Blue: Allen's, which did not."
        )
    print("\nSaved allen_steps.png")


def real_steps(data: Path, control: Path | None = None) -> None:
    """The errors in per cent of the first interval, the last, the count and the resistance."""
    _header("model", "cell", "errors", "the control's errors", "seconds")
    for row in step_fits.rows(data, control, Path("step_fits")):
        _row(*row)


def other_noise(data: Path) -> None:
    """The ratio, and the error of the spike count, under a noise that the fit has not met."""
    _header("cell", *carry_over.ROUTES)
    for row in carry_over.rows(data):
        _row(*row)


PARTS: dict[str, Callable[..., None]] = {
    "speed": speed,
    "models": allens_models,
    "steps": allens_steps,
    "cells": real_steps,
    "carry": other_noise,
}


def main() -> None:
    """Print the tables of the parts that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--data", type=user_path, required=True)
    parser.add_argument("--control", type=user_path, help="a checkout to compare with, for cells")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in arguments.parts or PARTS:
        options = {"control": arguments.control} if part == "cells" else {}
        PARTS[part](arguments.data, **options)


if __name__ == "__main__":
    main()
