"""Fits to families of steps from real cells, judged on held-out sweeps."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from allen_fits import Recording, fit_model, load_model, load_recording
from allen_fits.fitting.data.sweep_pieces import split
from allen_fits.fitting.steps.comparison import StepReport, step_report

CELLS = (
    "171116sh_0018.abf",
    "99111002.nwb",
    "File_axon_5.abf",
    "PYR2.abf",
    "awkward/18711001.abf",
    "awkward/18713001.abf",
    "awkward/2019_07_24_0055_fsi.abf",
    "awkward/PYR1.abf",
)
MODELS = ("glif4", "adex")
_FIT_THERE = """
import sys
from allen_fits import fit_model, load_recording
cell, model, out, *test = sys.argv[1:]
fit_model(load_recording(cell), model, test_sweeps=map(int, test)).save(out)
"""


def fit_with(checkout: Path, recording: Recording, model: str, file: Path) -> None:
    """Have another version of the project save its fit in `file`.

    It gets the currents as they are read today, and holds out the same sweeps.
    """
    held_out = [sweep for piece in split(recording)[1] for sweep in piece.sweeps]
    places = [str(place) for place, sweep in enumerate(recording) if sweep in held_out]
    with TemporaryDirectory() as folder:
        np.savez(
            cell := Path(folder, "cell.npz"),
            voltage_V=[np.asarray(sweep.voltage) for sweep in recording],
            current_A=[sweep.stimulus.current for sweep in recording if sweep.stimulus],
            dt_s=float(recording[0].dt),
        )
        arguments = [str(cell), model, str(file.resolve()), *places]
        subprocess.run(
            [sys.executable, "-W", "ignore", "-c", _FIT_THERE, *arguments],
            cwd=checkout,
            env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
            check=True,
        )


def _percentages(report: StepReport | None) -> list[float]:
    """The three held-out errors, and that of the input resistance."""
    assert report and report.test and report.cell_resistance and report.model_resistance
    errors = [*report.test, abs(report.model_resistance / report.cell_resistance - 1)]
    return [np.nan if error is None else 100 * error for error in errors]


def _in_words(percentages: Sequence[float] | None) -> str:
    return " / ".join(f"{value:.0f}" for value in percentages) if percentages else "not run"


def rows(data: Path, control: Path | None, kept: Path) -> Iterator[list[str]]:
    """A row for each model and cell, and the medians over the cells.

    The control's fits are read from the folder `kept`. The checkout `control` makes any missing.
    """
    recordings = {cell: load_recording(data / "recordings" / cell) for cell in CELLS}
    for model in MODELS:
        ours, theirs = [], []
        for cell, recording in recordings.items():
            began = time.process_time()
            fit = fit_model(recording, model)
            seconds = time.process_time() - began
            ours.append(_percentages(fit.steps))
            file, before = kept / f"{Path(cell).stem}_{model}.json", None
            fit.save(kept / "current" / file.name, overwrite=True)
            if control and not file.exists():
                fit_with(control, recording, model, file)
            if file.exists():
                before = _percentages(step_report(load_model(file), *split(recording)))
                theirs.append(before)
            names = [f"`{model}`", f"`{Path(cell).name}`"]
            yield [*names, _in_words(ours[-1]), _in_words(before), f"{seconds:.0f}"]
        medians = (np.nanmedian(side, axis=0).tolist() if side else None for side in (ours, theirs))
        yield [f"`{model}`", "**median**", *(f"**{_in_words(side)}**" for side in medians), ""]
