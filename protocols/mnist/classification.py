"""A trained network's answers for picture files, and for the rows of tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import PathName, require_file, user_path
from brianmodels.reporting.result import Result
from brianmodels.reporting.tables import Table
from protocols.mnist.data.labels import no_answer
from protocols.mnist.data.photos import read_digit
from protocols.mnist.data.pixels import has_light_background, without_background
from protocols.mnist.data.readers.class_folders import picture_pixels
from protocols.mnist.data.readers.picture_files import opened_picture
from protocols.mnist.data.readers.tables import SUFFIXES, read_rows
from protocols.mnist.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_COLUMNS, _MAX_DRAWN, _TITLE_LETTERS = 10, 100, 18
_PANEL_WIDTH, _PANEL_HEIGHT = 1.6, 2.0  # inches


@dataclass(frozen=True, eq=False)
class Classified(Result):
    """Pictures as the network saw them, their classes, and why any others could not be read."""

    files: Sequence[str]
    pixels: np.ndarray
    classes: np.ndarray
    unanswered: np.ndarray
    failures: Mapping[str, str]

    def table(self) -> Table:
        """One row for each picture, with its class."""
        return {"image": list(self.files), "class": self.classes}

    def summary(self) -> dict[str, Any]:
        """Each picture's name and class, for JSON."""
        pairs = zip(self.files, self.classes.tolist(), strict=True)
        predictions = [{"image": file, "class": found} for file, found in pairs]
        return {"predictions": predictions, "failures": dict(self.failures)}

    @property
    def _answers(self) -> list[str]:
        return np.where(self.unanswered, "no answer", self.classes.astype(str)).tolist()

    def __str__(self) -> str:
        pairs = zip(self.files, self._answers, strict=True)
        lines = [f"{file}: {answer}" for file, answer in pairs]
        return "\n".join([*lines, *(f"Not read: {error}" for error in self.failures.values())])

    @property
    def figure_size(self) -> tuple[float, float]:
        """The width and height of the figure, in inches."""
        rows, columns = self._grid
        return (_PANEL_WIDTH * columns, _PANEL_HEIGHT * rows)

    @property
    def _grid(self) -> tuple[int, int]:
        drawn = min(len(self.files), _MAX_DRAWN)
        return math.ceil(drawn / _MAX_COLUMNS), min(drawn, _MAX_COLUMNS)

    def _draw(self, figure: "Figure") -> None:
        for k, answer in enumerate(self._answers[:_MAX_DRAWN]):
            axes = figure.add_subplot(*self._grid, k + 1, xticks=[], yticks=[])
            axes.imshow(self.pixels[k], cmap="Greys")
            name = Path(self.files[k]).name[-_TITLE_LETTERS:]
            axes.set_title(f"{name}\n{answer}", size=9, parse_math=False)


def picture_for(run: Run, path: PathName) -> np.ndarray:
    """A picture file, read as the run's own were, or for a run on digits made to look like one."""
    settings = run.settings
    _require_pictures(run)
    if settings.reading.size is None and settings.centred and len(settings.image_shape) == 2:
        return read_digit(path, settings.image_shape)
    require_file(file := user_path(path))
    colour = len(settings.image_shape) > 2
    pixels = picture_pixels(opened_picture(file, file), settings.image_shape, colour)[None]
    was_light = settings.reading.remove_background
    if was_light or (was_light is None and not colour and has_light_background(pixels)):
        pixels = without_background(pixels)
    return np.asarray(pixels[0])


def _require_pictures(run: Run) -> None:
    if run.settings.code or run.settings.has_spikes:
        raise BrianModelsError("This run was not trained on pictures, so it cannot classify one.")


def classify_pictures(run: Run, paths: Sequence[PathName]) -> Classified:
    """Classify each picture file with a trained network. One that cannot be read stops no other."""
    _require_pictures(run)
    files, pictures, failures = [], [], {}
    for path in paths:
        try:
            pictures.append(picture_for(run, path))
            files.append(str(path))
        except BrianModelsError as error:
            failures[str(path)] = str(error)
    if not pictures:
        raise BrianModelsError(" ".join(failures.values()))
    classes = run.classify(np.array(pictures))
    return Classified(
        files, np.array(pictures), classes, classes == no_answer(run.classes), failures
    )


def classify_rows(run: Run, paths: Sequence[PathName]) -> Classified:
    """Classify each row of some tables. Its picture is that of its population code."""
    code, names, tables = run.settings.code, [], []
    assert code is not None
    for path in map(user_path, paths):
        if path.suffix.lower() not in SUFFIXES:
            raise BrianModelsError(
                f"This run was not trained on pictures. Give it a CSV file of rows, not {path}."
            )
        require_file(path)
        tables.append(read_rows(path, run.settings.reading.columns, len(code.lows)))
        names += [f"{path}, row {number + 1}" for number in range(len(tables[-1]))]
    rows = np.concatenate(tables)
    classes = run.classify(rows)
    return Classified(names, code.pixels(rows), classes, classes == no_answer(run.classes), {})
