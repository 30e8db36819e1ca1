"""A cell's models and sweeps from the Allen Cell Types Database, asked for as AllenSDK asks."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from allen_fits.glif.config import load_glif
from allen_fits.recordings.reading import load_recording
from allen_fits.recordings.recording import Recording
from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.base.files import atomic_path, cache_folder, write_text
from brianmodels.base.progress import Progress, silent
from brianmodels.model import Model
from brianmodels.storage.downloads import DownloadError, chunks_of
from brianmodels.storage.records import MAX_JSON_BYTES

API = "https://api.brain-map.org"
_LARGEST_ID = 2**53
MAX_NWB_BYTES = 2_000_000_000
_LEVELS = {395310498: 5, 395310469: 1, 395310475: 3, 395310479: 2, 471355161: 4}  # by template
_TEMPLATES = ",".join(map(str, _LEVELS))
_PAGE_ROWS, _MOST_PAGES = 1000, 100
_ALL = "rma::options[num_rows$eq'all']"


class ListedModel(NamedTuple):
    """A GLIF model in the database, and the link to its config."""

    id: int
    specimen_id: int
    level: int
    link: str


def _chunks(link: str, limit: int, progress: Progress = silent) -> Iterator[bytes]:
    """`link` is a path on the server, so that an answer cannot send us to another."""
    if not isinstance(link, str) or not link.startswith("/"):
        raise BrianModelsError(f"Allen's server gave a link that is not its own: {link!r}.")
    server = os.environ.get("BRIANMODELS_ALLEN_URL", API).rstrip("/")
    try:
        yield from chunks_of(server + quote(link, safe=";/?:@&=+$,"), limit, progress)
    except DownloadError as error:
        raise BrianModelsError(
            f"Could not fetch from {server} ({error}). Without a connection, give the paths of "
            "files that you have."
        ) from error


def _query(question: str) -> list[dict[str, Any]]:
    answer = b"".join(_chunks(f"/api/v2/data/query.json?q={question}", MAX_JSON_BYTES))
    try:
        rows = json.loads(answer)["msg"]
    except (ValueError, KeyError, TypeError) as error:
        raise BrianModelsError(
            "Allen's server gave an answer that is not its usual JSON."
        ) from error
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise BrianModelsError(f"Allen's server refused the query: {str(rows)[:200]}")
    return rows


def _first_link(owner: Any) -> str | None:
    files = owner.get("well_known_files") if isinstance(owner, dict) else None
    return files[0].get("download_link") if files else None


def _folder(specimen_id: int) -> Path:
    return cache_folder("allen") / str(whole_number("The specimen id", specimen_id, 1, _LARGEST_ID))


def config_files(specimen_id: int) -> dict[str, Path]:
    """The cached configs by level, as in "glif3". They are downloaded the first time."""
    folder = _folder(specimen_id)
    complete = folder / "models.txt"  # written last, so that a broken download starts again
    names = complete.read_text("ascii").split() if complete.is_file() else []
    if not names or not all((folder / f"{name}.json").is_file() for name in names):
        names = _download_configs(specimen_id, folder)
        write_text(complete, " ".join(names))
    return {name: folder / f"{name}.json" for name in names}


def _download_configs(specimen_id: int, folder: Path) -> list[str]:
    include = (
        f"neuronal_models(well_known_files,neuronal_model_template[id$in{_TEMPLATES}],"
        "neuronal_model_runs(well_known_files))"
    )
    question = f"model::Specimen,rma::criteria,[id$in{specimen_id}],rma::include,{include}"
    cells = _query(f"{question},{_ALL}[count$eqfalse]")
    glif_ids = [
        str(whole_number("A model's id", model.get("id"), 1, _LARGEST_ID))
        for cell in cells
        for model in cell.get("neuronal_models") or ()
        if str(model.get("neuronal_model_template_id", "")) in (*_TEMPLATES.split(","), "")
    ]
    if not glif_ids:
        raise BrianModelsError(f"Allen's database has no GLIF model of specimen {specimen_id}.")
    question = f"model::NeuronalModel,rma::criteria,[id$in{','.join(glif_ids)}]"
    question += ",rma::include,well_known_files(well_known_file_type)"
    names = set()
    links = [_first_link(model) for model in _query(f"{question},{_ALL}[count$eqfalse]")]
    for link in filter(None, links):
        names.add(_download_config(link, folder).stem)
    if not names:
        raise BrianModelsError(f"Allen's database has no config for specimen {specimen_id}.")
    return sorted(names)


def _download_config(link: str, folder: Path, stem: str | None = None) -> Path:
    """It is kept only if it is a GLIF model, under this stem or else under its level."""
    unchecked = folder / f".unchecked-{os.getpid()}.json"
    folder.mkdir(parents=True, exist_ok=True)
    try:
        unchecked.write_bytes(b"".join(_chunks(link, MAX_JSON_BYTES)))
        level = load_glif(unchecked).name
        return unchecked.replace(folder / f"{stem or level}.json")
    finally:
        unchecked.unlink(missing_ok=True)


def listed_models() -> list[ListedModel]:
    """Every GLIF model that has a config, by cell and level. The server is asked each time."""
    question = f"model::NeuronalModel,rma::criteria,[neuronal_model_template_id$in{_TEMPLATES}]"
    question += ",rma::include,well_known_files(well_known_file_type),rma::options"
    models: dict[int, ListedModel] = {}
    for page in range(_MOST_PAGES):
        options = f"[num_rows$eq{_PAGE_ROWS}][start_row$eq{page * _PAGE_ROWS}][order$eq'id']"
        rows = _query(f"{question}{options}[count$eqfalse]")
        for row in rows:
            level, link = _LEVELS.get(row.get("neuronal_model_template_id", 0)), _first_link(row)
            if level and link:
                model_id, specimen_id = (
                    whole_number(f"A model's {key}", row.get(key), 1, _LARGEST_ID)
                    for key in ("id", "specimen_id")
                )
                models[model_id] = ListedModel(model_id, specimen_id, level, link)
        if len(rows) < _PAGE_ROWS:
            return sorted(models.values(), key=lambda m: (m.specimen_id, m.level, m.id))
    raise BrianModelsError(f"Allen's server listed over {_MOST_PAGES * _PAGE_ROWS:,} models.")


def model_file(model_id: int | None, link: str | None) -> Path:
    """The cached config of a listed model, which is downloaded the first time."""
    target = cache_folder("allen") / "models" / f"{model_id}.json"
    return target if target.is_file() else _download_config(str(link), target.parent, target.stem)


def nwb_file(specimen_id: int, progress: Progress = silent) -> Path:
    """The cached sweeps, which are downloaded the first time."""
    import h5py

    target = _folder(specimen_id) / "ephys.nwb"
    if target.is_file() and h5py.is_hdf5(target):
        return target
    criteria = "ephys_result(well_known_files(well_known_file_type[name$eqNWBDownload]))"
    question = f"model::Specimen,rma::criteria,[id$eq{specimen_id}],{criteria}"
    question += ",rma::include,ephys_result(well_known_files(well_known_file_type))"
    links = [_first_link(cell.get("ephys_result")) for cell in _query(f"{question},{_ALL}")]
    if not links or not links[0]:
        raise BrianModelsError(f"Allen's database has no sweeps of specimen {specimen_id}.")
    with atomic_path(target) as partial:
        with partial.open("wb") as file:
            file.writelines(_chunks(links[0], MAX_NWB_BYTES, progress))
        try:
            h5py.File(partial, "r").close()
        except OSError as error:
            raise BrianModelsError("The download is not a whole NWB file. Try again.") from error
    return target


def fetch_glif_models(specimen_id: int, *, absolute: bool = False) -> dict[str, Model]:
    """Get the GLIF models that the Allen Institute fitted to a cell.

    They are downloaded the first time, and are read from the cache after that.

    Parameters
    ----------
    specimen_id : int
        The cell's id in the Allen Cell Types Database.
    absolute : bool, default False
        Give true membrane potentials. Otherwise voltages count from rest, as in AllenSDK.

    Returns
    -------
    dict of str to Model
        The models by level, as in "glif3". Not every cell has all five.

    Raises
    ------
    BrianModelsError
        If the server cannot be reached, or has no GLIF model of the cell.
    """
    return {
        name: load_glif(path, absolute=absolute) for name, path in config_files(specimen_id).items()
    }


def fetch_recording(
    specimen_id: int, sweeps: Iterable[int] | None = None, progress: Progress = silent
) -> Recording:
    """Get a cell's recorded sweeps from the Allen Cell Types Database.

    Its whole NWB file is downloaded the first time, and is read from the cache after that.

    Parameters
    ----------
    specimen_id : int
        The cell's id in the Allen Cell Types Database.
    sweeps : iterable of int, optional
        The numbers of the sweeps to read. By default all are read.
    progress : callable, optional
        Called with a stage's name, the megabytes that have arrived, and their total.

    Returns
    -------
    Recording
        The sweeps, ready for `fit_model`.

    Raises
    ------
    BrianModelsError
        If the server cannot be reached, has no sweeps of the cell, or sends a damaged file.
    """
    return load_recording(nwb_file(specimen_id, progress), sweeps=sweeps)
