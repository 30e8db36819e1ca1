"""A fitted model with its scores, and its file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from brian2 import Mohm, Quantity

from allen_fits.fitting.data.sweep_pieces import SweepPiece
from allen_fits.fitting.intervals import (
    Intervals,
    in_words,
    intervals_as_json,
    with_units,
    without_units,
)
from allen_fits.fitting.page import draw_page, page_size
from allen_fits.fitting.scoring import Scores
from allen_fits.fitting.steps.comparison import StepReport
from allen_fits.glif.config import load_glif
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import PathName, refuse_existing, user_path, write_text
from brianmodels.base.quantities import format_quantity
from brianmodels.catalogue import get_model, model_names
from brianmodels.model import Model
from brianmodels.notation.model_file import is_model_file
from brianmodels.reporting.plotting import BLUE, GREY, bare
from brianmodels.reporting.result import Result
from brianmodels.reporting.tables import Table, as_text, row_as_json
from brianmodels.storage.formats import FIT
from brianmodels.storage.records import read_fit, read_json, to_json


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Result):
    """A model that was fitted to a recording, with its scores. It prints, plots and saves itself.

    Attributes
    ----------
    model : Model
        An ordinary model, with the fitted parameters and the `dt` at which it was fitted.
    train : Scores
        The `explained_variance_ratio`, `coincidence_factor`, `recorded_spikes` and
        `model_spikes` on the data that it was fitted to.
    test : Scores or None
        The same on the data that was held out, if any was.
    steps : StepReport, optional
        If the cell fires under steps: for `train` and `test`, the median relative errors of the
        `first_interval`, the `last_interval` and the `spike_count`; and the `cell_resistance` and
        the `model_resistance` in ohms. A fit that an earlier release saved has none.
    free : tuple of str
        The parameters that the search moved.
    intervals : mapping of str to (Quantity, Quantity), optional
        The lowest and the highest value of each free parameter that the data allow. An end that
        was not found is infinite. A fit that an earlier release saved has none.
    interval_method : str, optional
        How the intervals were found, in words.
    md_star : float, optional
        After a fit by likelihood, the Md* score on those held-out stimuli that have repeats.
    electrode_resistance : Quantity, optional
        After a fit by likelihood, the resistance that electrode compensation took away.
    warnings : tuple of str
        Reasons to doubt the fit, in words.
    settings : mapping
        All that decided the result: the method, the seed, and which data.
    recording : str
        Where the data came from.
    pieces : tuple, optional
        The training and the test parts of the sweeps, which `plot` draws. A fit that was loaded
        from a file has none.
    """

    model: Model
    train: Scores
    test: Scores | None
    steps: StepReport | None = None
    free: tuple[str, ...]
    warnings: tuple[str, ...]
    settings: Mapping[str, Any]
    recording: str
    intervals: Intervals = field(default_factory=dict)
    interval_method: str = ""
    md_star: float | None = None
    electrode_resistance: Quantity | None = None
    pieces: tuple[Sequence[SweepPiece], Sequence[SweepPiece]] | None = field(
        default=None, repr=False
    )

    def table(self) -> Table:
        """Give the fit as one row, as `to_csv` writes it.

        Returns
        -------
        mapping
            The columns of scores, and then each parameter with its unit.
        """
        return {**score_table([self]), **self._values()}

    def _values(self) -> Table:
        return {name: np.ones(1) * value for name, value in self.model.parameters.items()}

    def _findings(self) -> dict[str, Any]:
        electrode = self.electrode_resistance
        return {
            "recording": self.recording,
            "train": self.train._asdict(),
            "test": self.test and self.test._asdict(),
            "steps": self.steps and self.steps.as_record(),
            "free": list(self.free),
            "warnings": list(self.warnings),
            "interval_method": self.interval_method,
            "md_star": self.md_star,
            "electrode_resistance_MOhm": None if electrode is None else float(electrode / Mohm),
        }

    def summary(self) -> dict[str, Any]:
        """Give the findings as plain numbers, lists and strings, ready for JSON.

        Returns
        -------
        dict
            The model's name, the scores, the warnings, and `parameters` and `intervals` with units
            in their keys.
        """
        return {
            "model": self.model.name,
            **self._findings(),
            "parameters": row_as_json(self._values()),
            "intervals": intervals_as_json(self.intervals),
        }

    def __str__(self) -> str:
        width = max(map(len, self.model.parameters))
        lines = [f"{self.model.name} fitted to {self.recording}", f"Training: {self.train}"]
        lines += [f"Test:     {self.test}"] if self.test else []
        lines += [str(self.steps)] if self.steps else []
        if self.md_star is not None:
            lines.append(f"Md* on the test: {self.md_star:.3f}")
        if self.electrode_resistance is not None:
            lines.append(f"Electrode compensated: {self.electrode_resistance / Mohm:.3g} Mohm")
        values = {name: format_quantity(value) for name, value in self.model.parameters.items()}
        for name, value in values.items():
            known = in_words(self.intervals[name]) if name in self.intervals else ""
            remark = known if name in self.free else "(held)"
            padded = value.ljust(max(map(len, values.values())))
            lines.append(f"{name:{width}}  {padded}  {remark}".rstrip())
        lines += [f"Intervals: {self.interval_method}."] if self.intervals else []
        return "\n".join(lines)

    @property
    def figure_size(self) -> tuple[float, float]:
        """The width and the height of its picture, in inches."""
        return page_size(11.7, 8.3, [piece for side in self.pieces or () for piece in side])

    def _draw(self, figure: Any) -> None:
        if self.pieces is None:
            raise BrianModelsError("A fit's file holds no sweeps. Draw predict(fit, recording).")
        sides = {"Training": (self.pieces[0], self.train)}
        sides |= {"Test": (self.pieces[1], self.test)} if self.test else {}
        title = f"{self.model.name} fitted to {self.recording}"
        draw_page(figure, title, self.model, sides, self.warnings)

    def as_record(self) -> dict[str, Any]:
        """Give all that `save` writes.

        Returns
        -------
        dict
            Plain JSON, with the format's version and the whole model.
        """
        parts = to_json({"settings": self.settings, "model": self.model})
        intervals = {"intervals": without_units(self.intervals)}
        return FIT.header() | self._findings() | intervals | parts

    def save(self, path: PathName, *, overwrite: bool = False) -> None:
        """Save the fit as JSON, which `load_fit` and `load_model` open.

        The file holds the model's equations, so it outlives changes to the catalogue.

        Parameters
        ----------
        path : str or path
            The file to write. Missing folders are made.
        overwrite : bool, default False
            Replace the file if it exists.

        Raises
        ------
        BrianModelsError
            If the file exists and `overwrite` is false.
        """
        target = user_path(path)
        if not overwrite:
            refuse_existing(target)
        content = self.as_record()
        write_text(target, json.dumps(content, indent=1, allow_nan=False) + "\n")


def score_table(fits: Sequence[Fit]) -> Table:
    """A row of scores for each fit."""

    def column(side: str, score: str) -> np.ndarray:
        values = (getattr(getattr(fit, side), score, None) for fit in fits)
        return np.array([np.nan if value is None else value for value in values], float)

    return {
        "model": [fit.model.name for fit in fits],
        "free_parameters": np.array([len(fit.free) for fit in fits]),
        "train_explained_variance_ratio": column("train", "explained_variance_ratio"),
        **{f"test_{score}": column("test", score) for score in Scores._fields},
    }


@dataclass(frozen=True, eq=False)
class FitComparison(Result):
    """Fits of several models to the same data. It prints and plots their scores side by side.

    Attributes
    ----------
    fits : sequence of Fit
        The fits, in the order in which the models were given.
    """

    fits: Sequence[Fit]

    def table(self) -> Table:
        """Give a row for each model, as `to_csv` writes it.

        Returns
        -------
        mapping
            The model's name, its number of free parameters, and its scores.
        """
        return score_table(self.fits)

    def summary(self) -> dict[str, Any]:
        """Give the findings as plain numbers, lists and strings, ready for JSON.

        Returns
        -------
        dict
            Under `fits`, the summary of each fit.
        """
        return {"fits": [fit.summary() for fit in self.fits]}

    def __str__(self) -> str:
        headings = ["model", "free", "train ratio", "test ratio", "test coincidence"]
        headings += ["recorded spikes", "model spikes"]
        return as_text(dict(zip(headings, self.table().values(), strict=True)))

    @property
    def figure_size(self) -> tuple[float, float]:
        """The width and the height of its picture, in inches."""
        return (max(5, 1.1 * len(self.fits) + 2), 4)

    def _draw(self, figure: Any) -> None:
        table, axes, places = self.table(), figure.subplots(), np.arange(len(self.fits))
        for side, shift, colour in [("train", -0.2, GREY), ("test", 0.2, BLUE)]:
            heights = table[f"{side}_explained_variance_ratio"]
            axes.bar_label(
                axes.bar(places + shift, heights, 0.4, color=colour, label=side), fmt="%.2f"
            )
        axes.set_xticks(places, table["model"], parse_math=False)
        bare(axes, ylabel="Explained variance ratio")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)


def load_fit(path: PathName) -> Fit:
    """Open a saved fit.

    Parameters
    ----------
    path : str or path
        A JSON file that `Fit.save` or `fit_cells` wrote.

    Returns
    -------
    Fit
        It holds no sweeps, so to draw it use `predict(fit, recording).plot()`.

    Raises
    ------
    BrianModelsError
        If the file is missing or damaged, is no fit, or comes from a later release.
    """
    return fit_from(read_fit(path), path)


def fit_from(entries: Mapping[str, Any], path: PathName) -> Fit:
    """The fit that a file's entries describe. `path` names it in errors."""
    try:
        scores: Any = {
            side: entries[side] and Scores(**entries[side]) for side in ("train", "test")
        }
        scores["steps"] = entries.get("steps") and StepReport.from_record(entries["steps"])
        parts = ("model", "free", "warnings", "settings", "recording")
        # The first release wrote none of the rest.
        electrode, md_star = entries.get("electrode_resistance_MOhm"), entries.get("md_star")
        return Fit(
            **scores,
            **{part: entries[part] for part in parts},
            intervals=with_units(entries["model"], entries.get("intervals", {})),
            interval_method=entries.get("interval_method", ""),
            md_star=None if md_star is None else float(md_star),
            electrode_resistance=None if electrode is None else float(electrode) * Mohm,
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise BrianModelsError(f"{path} is damaged: {error!r}.") from error


def load_model(path: PathName, *, absolute: bool = True) -> Model:
    """Open a model file, or the model in a saved fit or in one of Allen's GLIF configs.

    Parameters
    ----------
    path : str or path
        The ".toml" file that `Model.save` wrote, or the JSON file of a fit or a config.
    absolute : bool, default True
        For a config, give true membrane potentials. Otherwise its voltages count from rest, as
        in AllenSDK. It does not affect the other files.

    Returns
    -------
    Model
        The model. That of a fit or a config has its own `dt`.

    Raises
    ------
    BrianModelsError
        If the file is missing or damaged, or holds none of these.
    """
    path = user_path(path)
    if is_model_file(path):
        return get_model(path)
    if str(path) in model_names() and not path.exists():
        raise BrianModelsError(f"{path} is a catalogue model. Name a fit's file, or a config.")
    content = read_json(path)
    return load_fit(path).model if "format" in content else load_glif(path, absolute=absolute)
