"""Running several fits and saving each as it ends, so that an interruption loses only one."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from allen_fits.fitting.planning import PlannedFit
from allen_fits.fitting.result import FitComparison, load_fit
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import PathName, check_writable, refuse_existing, user_path
from brianmodels.base.progress import Progress
from brianmodels.reporting.plotting import FORMATS, drawn_to
from brianmodels.reporting.result import Result


class FitFiles(NamedTuple):
    """Each fit's JSON, and for several the CSV that compares them. Each has a picture beside it."""

    fits: Sequence[Path] = ()
    comparison: Path | None = None

    @classmethod
    def checked(
        cls, typed: str | None, names: Sequence[str], resume: bool, overwrite: bool
    ) -> "FitFiles":
        """The files for the models `names` at the path `typed`, once they may be written."""
        if typed is None:
            return cls()
        out = user_path(typed)
        if out.suffix.lower().lstrip(".") in FORMATS:
            raise BrianModelsError(f"{out} would be the picture. Name the fit's .json file.")
        if len(names) == 1 and not out.is_dir() and not typed.endswith(("/", os.sep)):
            files = cls([out])
        elif out.is_file():
            raise BrianModelsError(f"{out} is a file, but several fits need a folder.")
        else:
            stems = [
                f"{file_stem(name)}_{place}" if names.count(name) > 1 else file_stem(name)
                for place, name in enumerate(names, 1)
            ]
            table = out / "comparison.csv" if len(names) > 1 else None
            files = cls([out / f"{stem}.json" for stem in stems], table)
        for path in files.paths:
            check_writable(path)
            if not (resume or overwrite):
                refuse_existing(path, "`resume=True` or `overwrite=True`")
        for file in () if overwrite else files.fits:
            if not file.exists():  # so a picture beside it is not ours
                refuse_existing(_picture_of(file))
        return files

    @property
    def paths(self) -> list[Path]:
        """Every file that is written, the pictures included."""
        written = [*self.fits, *filter(None, [self.comparison])]
        return [path for file in written for path in (file, _picture_of(file))]


def file_stem(name: str) -> str:
    """A model's name can come from a file, and must not lead out of the folder."""
    return "".join(letter if letter.isalnum() or letter == "-" else "_" for letter in name) or "fit"


def _picture_of(file: Path) -> Path:
    known = file.suffix.lower() in (".json", ".csv")
    return file.with_name(f"{file.stem if known else file.name}.png")


def _draw(result: Result, file: Path) -> None:
    with drawn_to(_picture_of(file), result.figure_size) as figure:
        result.plot(figure)


def run_all(
    tasks: Sequence[PlannedFit], files: FitFiles, resume: bool, progress: Progress
) -> FitComparison:
    """Run and save each fit. With `resume`, keep those that are saved with the same settings."""
    done = {}
    for task, file in zip(tasks, files.fits, strict=False):
        if resume and file.exists():
            done[file] = replace(load_fit(file), pieces=task.sides)
            task.require_same_as(done[file], file)
    fits = []
    for task, target in zip_longest(tasks, files.fits):
        fit = done[target] if target in done else task.run(progress)
        fits.append(fit)
        if target and target not in done:
            fit.save(target, overwrite=True)
        if target:
            _draw(fit, target)
    comparison = FitComparison(fits)
    if files.comparison:
        comparison.to_csv(files.comparison, overwrite=True)
        _draw(comparison, files.comparison)
    return comparison


def only_fit_in(path: PathName) -> Path:
    """`path`, or the one fit in it if it is a folder."""
    path = user_path(path)
    if not path.is_dir():
        return path
    if len(found := sorted(path.glob("*.json"))) != 1:
        names = ", ".join(file.name for file in found) or "none"
        raise BrianModelsError(f"{path} is a folder. Name one of the fits in it: {names}.")
    return found[0]
