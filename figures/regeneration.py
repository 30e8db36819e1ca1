"""Drawing the figures into a folder, and recomputing their tables."""

import pkgutil
import traceback
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from brianmodels.base.errors import BrianModelsError, spelled_as_in
from brianmodels.base.files import PathName, atomic_path, check_writable, refuse_existing, user_path
from brianmodels.jobs.workers import Workers
from brianmodels.reporting.plotting import drawn_to
from brianmodels.reporting.tables import Table, write_csv
from brianmodels.storage.sameness import file_fingerprint, key_of
from figures import drawings
from figures.experiments.experiment import Experiment
from figures.registry import FIGURES, Figure, Inputs
from figures.result_tables import PACKAGED, find_table, load_table, save_table
from figures.sources import MissingDataError, Sources

SUFFIXES = ("png", "pdf", "csv")
_COMPUTING_PACKAGES = ("brianmodels", "protocols", "allen_fits", "figures.experiments")


class Made(NamedTuple):
    """The files of each figure, and why the others were skipped or failed."""

    files: Mapping[str, Sequence[Path]]
    skipped: Mapping[str, str]
    failures: Mapping[str, str]


def all_figures() -> dict[str, Figure]:
    """Every figure by name, in the order of the gallery."""
    for module in pkgutil.iter_modules(drawings.__path__):
        import_module(f"{drawings.__name__}.{module.name}")
    return dict(sorted(FIGURES.items(), key=lambda entry: entry[1].draw.__module__))


def _code_key() -> str:
    """It changes with any file of the code that an experiment could run."""
    fingerprints = {}
    for package in _COMPUTING_PACKAGES:
        [root] = map(Path, import_module(package).__path__)
        for file in root.rglob("*"):
            parts = file.relative_to(root).parts
            if file.is_file() and not any(part.startswith((".", "__pycache__")) for part in parts):
                fingerprints["/".join([package, *parts])] = file_fingerprint(file)
    return key_of(fingerprints)


def _recompute(figure: Figure, experiment: Experiment, sources: Sources, workers: Workers) -> None:
    out = Path(workers.out or ".")
    # A job's key covers its arguments and its data, so each state of the code gets its own folder.
    kept = replace(workers, out=out / "jobs" / experiment.tables[0] / _code_key(), overwrite=True)
    command = f"brianmodels figures {figure.name} --recompute --data DIR"
    if any("fashion" in name for name in experiment.tables):
        command += " --fashion DIR"
    for name, rows in zip(experiment.tables, experiment.run(sources, kept), strict=True):
        save_table(out / "results", name, rows, command, experiment.seeds)


def tables_of(figure: Figure, out: Path) -> dict[str, Table]:
    """Those that the user has recomputed come before the package's."""
    tables = {}
    for name in (name for experiment in figure.experiments for name in experiment.tables):
        if not (path := find_table(out / "results", name) or find_table(PACKAGED, name)):
            raise BrianModelsError(f"The table {name} is missing. Pass `recompute=True`.")
        tables[name] = load_table(path)
    return tables


def _table_lacking(column: object, tables: Mapping[str, Table]) -> str | None:
    """The name of a table without a `column` that the package's table of that name has."""
    for name, table in tables.items():
        packaged = find_table(PACKAGED, name)
        if packaged and column not in table and column in load_table(packaged):
            return name
    return None


def _draw(figure: Figure, out: Path, sources: Sources, files: Sequence[Path]) -> None:
    png, pdf, csv = files
    tables = tables_of(figure, out)
    with drawn_to(png, figure.size) as canvas:
        try:
            numbers = figure.draw(canvas, Inputs(tables, sources))
        except KeyError as error:
            if lacking := _table_lacking(error.args[0], tables):
                raise BrianModelsError(
                    f"The table {lacking} in {out / 'results'} has no column {error}."
                ) from error
            raise
        write_csv(csv, numbers)
        with atomic_path(pdf) as partial:
            canvas.savefig(partial, metadata={"CreationDate": None})


def make_figures(
    out: PathName,
    names: Iterable[str] = (),
    *,
    data: PathName | None = None,
    fashion: PathName | None = None,
    recompute: bool = False,
    overwrite: bool = False,
    workers: Workers | None = None,
) -> Made:
    """Draw the papers' figures and ours, each as PNG and PDF, with its numbers as CSV.

    Parameters
    ----------
    out : str or path
        The folder to draw into.
    names : iterable of str, optional
        The figures to draw, such as "accuracy". By default all are drawn.
    data : str or path, optional
        A folder of other people's recordings and data sets. A figure that needs one that is not
        there is skipped, with a message that names the file.
    fashion : str or path, optional
        A folder of Fashion-MNIST's IDX files, to recompute the figure "fashion".
    recompute : bool, default False
        Run the experiments behind the figures, which can take hours, and put their tables in
        `out/results`. Finished jobs are reused only while the code is unchanged.
    overwrite : bool, default False
        Replace figures that exist in `out`.
    workers : Workers, optional
        Where the experiments' jobs run, and how progress is shown. Its own `out` is not used.

    Returns
    -------
    Made
        By name, the `files` of each figure, why some were `skipped`, and the `failures` of
        others. A figure that cannot be drawn stops no other.

    Raises
    ------
    BrianModelsError
        If a name is unknown, a folder is missing, or a file exists and `overwrite` is false.

    Examples
    --------
    >>> from figures import make_figures
    >>> made = make_figures("pictures", ["speed"])
    >>> [file.name for file in made.files["speed"]]
    ['speed.png', 'speed.pdf', 'speed.csv']
    """
    known, folder = all_figures(), user_path(out)
    asked = [names] if isinstance(names, str) else names
    chosen = list(dict.fromkeys(spelled_as_in("figure", name, known) for name in asked) or known)
    sources = Sources(*(None if path is None else user_path(path) for path in (data, fashion)))
    for path in filter(None, sources):
        if not path.is_dir():
            raise BrianModelsError(f"There is no folder {path}.")
    paths = {name: [folder / f"{name}.{suffix}" for suffix in SUFFIXES] for name in chosen}
    for path in (path for files in paths.values() for path in files):
        check_writable(path)
        if not overwrite:
            refuse_existing(path)
    workers = replace(workers or Workers(), out=folder)
    files, skipped, failures, fresh = {}, {}, {}, set()
    for done, figure in enumerate(known[name] for name in chosen):
        workers.progress("Figures", done, len(chosen))
        try:
            for experiment in figure.experiments if recompute else ():
                if experiment not in fresh:
                    _recompute(figure, experiment, sources, workers)
                    fresh.add(experiment)
            _draw(figure, folder, sources, paths[figure.name])
            files[figure.name] = paths[figure.name]
        except MissingDataError as error:
            skipped[figure.name] = str(error)
        except BrianModelsError as error:
            failures[figure.name] = str(error)
        except KeyError as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            failures[figure.name] = f"{error!r} in line {place.lineno} of {place.filename}."
    workers.progress("Figures", len(chosen), len(chosen))
    return Made(files, skipped, failures)
