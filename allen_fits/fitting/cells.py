"""Fits of many cells, each in a job of its own."""

import os
import tempfile
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from allen_fits.fitting.fit_files import file_stem
from allen_fits.fitting.planning import checked_search
from allen_fits.fitting.procedure import check_options, fit_model
from allen_fits.fitting.result import Fit, fit_from, score_table
from allen_fits.fitting.scoring import require_current_input
from allen_fits.recordings.reading import load_recording
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import PathName, require_file, user_path
from brianmodels.catalogue import get_model
from brianmodels.jobs.job import Job
from brianmodels.jobs.sweep_folder import save_results
from brianmodels.jobs.workers import Workers
from brianmodels.model import Model
from brianmodels.reporting.plotting import BLUE, GREY, bare
from brianmodels.reporting.result import Result
from brianmodels.reporting.tables import Table, as_text, rows_as_json
from brianmodels.storage.records import from_json, to_json
from brianmodels.storage.sameness import file_fingerprint

MAX_FILE_BYTES = 2_000_000_000


def fit_of_file(content: bytes, name: str, model: Any, reading: Any, options: Any) -> Any:
    """The job of one fit: from the bytes of a recording's file to the fit's record."""
    with tempfile.TemporaryDirectory(prefix="brianmodels-") as folder:
        (path := Path(folder, name)).write_bytes(content)
        try:
            recording = load_recording(path, **from_json(reading))
        except BrianModelsError as error:
            raise BrianModelsError(str(error).replace(str(path), name)) from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the fit keeps them
        return fit_model(recording, from_json(model), **from_json(options)).as_record()


@dataclass(frozen=True, eq=False)
class CellFits(Result):
    """Fits of many cells. It prints and plots their scores.

    Attributes
    ----------
    fits : mapping of str to Fit
        Each fit, by a name made of its file's and its model's, as in "cell3_glif4".
    failures : mapping of str to str
        The error of each fit that failed, by the same names.
    recordings : mapping of str to str
        The path of the recording behind each name.
    """

    fits: Mapping[str, Fit]
    failures: Mapping[str, str]
    recordings: Mapping[str, str]  # the path behind each name

    def table(self) -> Table:
        """Give a row for each fit, as `to_csv` writes it.

        Returns
        -------
        mapping
            The fit's name, its recording, its model, its scores and its warnings.
        """
        fits = list(self.fits.values())
        warned = [" ".join(fit.warnings) for fit in fits]
        names = {"fit": list(self.fits), "file": [self.recordings[name] for name in self.fits]}
        return {**names, **score_table(fits), "warnings": warned}

    def summary(self) -> dict[str, Any]:
        """Give the findings as plain numbers, lists and strings, ready for JSON.

        Returns
        -------
        dict
            The rows of the table under `fits`, and the `failures`.
        """
        return {"fits": rows_as_json(self.table()), "failures": dict(self.failures)}

    def __str__(self) -> str:
        table = self.table()
        shown = {"fit": table["fit"]}
        shown |= {f"{s} ratio": table[f"{s}_explained_variance_ratio"] for s in ("train", "test")}
        shown["warnings"] = np.array([len(fit.warnings) for fit in self.fits.values()])
        failures = [f"Failed: {name}: {error}" for name, error in self.failures.items()]
        return "\n".join([as_text(shown), *failures])

    def _draw(self, figure: Any) -> None:
        table, axes = self.table(), figure.subplots()
        names = list(dict.fromkeys(table["model"]))
        places = np.array([names.index(name) for name in table["model"]])
        for side, shift, colour in [("train", -0.1, GREY), ("test", 0.1, BLUE)]:
            ratios = table[f"{side}_explained_variance_ratio"]
            axes.plot(places + shift, ratios, "o", color=colour, alpha=0.6, label=side)
        axes.set_xticks(range(len(names)), names, parse_math=False)
        bare(axes, ylabel="Explained variance ratio", xlim=(-0.6, len(names) - 0.4))
        axes.legend(frameon=False, title="one dot a cell")


def _fingerprint(path: Path) -> str:
    require_file(path)
    if path.stat().st_size > MAX_FILE_BYTES:
        raise BrianModelsError(f"{path} is over the limit of {MAX_FILE_BYTES // 10**9} GB.")
    return file_fingerprint(path)


def _distinct_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Each file's stem. Those that share one get the rest of the path in which they differ."""
    by_stem = defaultdict[str, list[Path]](list)
    for path in {path.resolve(): path for path in paths}.values():
        by_stem[path.stem.lower()].append(path)
    names = {}
    for alike in by_stem.values():
        # By parts, since files on two of Windows' drives have no folder in common.
        levels = zip(*(path.resolve().parent.parts for path in alike), strict=False)
        shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
        for path in alike:
            own = "_".join(path.resolve().parts[shared:]).replace(".", "_").replace(":\\", "")
            names[path] = own if len(alike) > 1 else path.stem
    return names


def fit_cells(
    paths: Iterable[PathName],
    models: Sequence[Model | str] = ("glif4",),
    *,
    reading: Mapping[str, Any] | None = None,
    workers: Workers | None = None,
    **options: Any,
) -> CellFits:
    """Fit each model to each file, as to a cell of its own, on all cores or on a cluster.

    Parameters
    ----------
    paths : iterable of str or path
        A recording's file for each cell, of up to 2 GB.
    models : sequence of Model or str, default ("glif4",)
        The models, or their names in the catalogue.
    reading : mapping, optional
        Options of `load_recording` for every file, such as its units.
    workers : Workers, optional
        Where the jobs run and are kept. By default they use every core, and nothing is written.
        Their folder also gets each fit under `fits/`, `results.csv` and `results.png`.
    **options : optional
        Those of `fit_model`, such as `train`, `seed` and `generations`.

    Returns
    -------
    CellFits
        The fits and the failures. A fit that fails stops no other.

    Raises
    ------
    BrianModelsError
        If a file is missing, an option is unusable, the folder holds other work, or every fit
        fails.
    """
    if isinstance(paths, str | os.PathLike) or isinstance(models, str | Model):
        raise BrianModelsError("Give a list of files, and a list of models.")
    check_options(options)
    checked_search(**options)
    if options.get("compensation") is not None:
        raise BrianModelsError(
            "Each cell has its own electrode. Keep its trace in the cell's .npz."
        )
    cells = [get_model(model) if isinstance(model, str) else model for model in models]
    for cell in cells:
        require_current_input(cell)
    shared = {"reading": to_json(reading or {}), "options": to_json(options)}
    jobs, seen = [], Counter[str]()
    for path, own in _distinct_names(list(map(user_path, paths))).items():
        fingerprint = _fingerprint(path)
        for cell in cells:
            stem = file_stem(f"{own}_{cell.name}")
            seen[stem.lower()] += 1
            count = seen[stem.lower()]
            name = stem if count == 1 else f"{stem}.{count}"
            arguments = {"name": path.name, "model": to_json(cell), **shared}
            jobs.append(Job(name, fit_of_file, arguments, path, fingerprint, gives_a_fit=True))
    workers, fits, failures = workers or Workers(), {}, {}
    for job, outcome in zip(jobs, workers.run(jobs, "Fits"), strict=True):
        if outcome.error is None:
            fits[job.name] = fit_from(from_json(outcome.result), job.name)
        else:
            failures[job.name] = outcome.error
    if not fits:
        raise BrianModelsError(f"Every fit failed. The first said: {next(iter(failures.values()))}")
    result = CellFits(fits, failures, {job.name: str(job.data) for job in jobs})
    save_results(result, workers.out)
    return result
