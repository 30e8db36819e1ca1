"""Finding out what kind of data a name or a path holds, and reading it."""

import re
import tarfile
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.base.files import PathName, in_name_order, user_path
from brianmodels.base.progress import Progress
from protocols.mnist.data.download import fashion_folder, mnist_folder
from protocols.mnist.data.notices import say
from protocols.mnist.data.pixels import as_pixels, has_length_of_a_picture
from protocols.mnist.data.readers import tables
from protocols.mnist.data.readers.class_folders import MAX_SIDE, Sides, read_class_folders
from protocols.mnist.data.readers.idx import chosen_set, find_idx_pair, holds_idx, read_idx
from protocols.mnist.data.readers.keras import read_npz
from protocols.mnist.data.samples import Features, Images, as_samples

SAMPLE = Path(__file__).parent / "sample" / "mnist_sample.npz"
DOWNLOADED, FASHION = "(downloaded MNIST)", "(downloaded Fashion-MNIST)"
Source = PathName | None
_BY_NAME = {"mnist": DOWNLOADED, "fashionmnist": FASHION}


@dataclass(frozen=True)
class Reading:
    """The options of `load_dataset`, which describes them."""

    label_column: str | int | None = None
    features: bool | None = None
    size: tuple[int, ...] | None = None
    colour: bool = False
    remove_background: bool | None = None
    columns: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.columns is not None:
            names = [self.columns] if isinstance(self.columns, str) else self.columns
            object.__setattr__(self, "columns", tuple(map(str, names)))
        if self.size is not None:
            sides = self.size if isinstance(self.size, Sequence) else (self.size, self.size)
            size = tuple(whole_number("`size`", side, 1, MAX_SIDE) for side in sides)
            if len(size) != 2:
                raise BrianModelsError("`size` is one side, or the height and the width.")
            object.__setattr__(self, "size", size)


def locate(source: Source, progress: Progress) -> tuple[Path, str]:
    """Where the data is, and the name by which a run can find it again."""
    if source is not None and not isinstance(source, str | PathLike):
        raise BrianModelsError("Pass arrays as Dataset((x_train, y_train), (x_test, y_test)).")
    if source == "sample":
        return SAMPLE, "sample"
    name = DOWNLOADED if source is None else str(source)
    path = user_path(name)
    if not path.exists():
        name = _BY_NAME.get(re.sub("[-_ ]", "", name.lower()), name)
    if name in (DOWNLOADED, FASHION):
        return (mnist_folder if name == DOWNLOADED else fashion_folder)(progress), name
    if not path.exists() and not chosen_set(path):
        raise BrianModelsError(
            f"There is no data at {path}. Give a folder or a file, or one of the words mnist, "
            "fashion-mnist and sample."
        )
    return path, "sample" if path == SAMPLE else str(path.resolve())


def kind_of(path: Path) -> str:
    """One of "idx", "npz", "table" and "folders"."""
    if chosen_set(path) or (path.is_dir() and holds_idx(path)):
        return "idx"
    if path.is_dir():
        has_classes = any(p.is_dir() and p.name[0] not in "._" for p in path.iterdir())
        return "table" if _tables_in(path) and not has_classes else "folders"
    if path.suffix.lower() in tables.SUFFIXES:
        return "table"
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return "npz" if any(n.endswith(".npy") for n in archive.namelist()) else "folders"
    if path.suffix.lower() == ".npz":
        return "npz"
    if tarfile.is_tarfile(path):
        return "folders"
    raise BrianModelsError(
        f"{path} is cut short, or is not a .npz, CSV, zip or tar file. Save a spreadsheet as CSV, "
        "and unzip a .csv.gz. For IDX files or pictures, name their folder."
    )


def read_sides(path: Path, reading: Reading, splits: Sequence[str], progress: Progress) -> Sides:
    """The samples of these splits, or under None all those of data that has no splits."""
    kind = kind_of(path)
    if kind == "folders":
        return read_class_folders(path, reading.size, reading.colour, progress)
    if kind == "table":
        return _read_tables(path, reading)
    sides, features = Sides(), reading.features
    for split in splits:
        if kind == "npz":
            sides[split] = as_samples(*read_npz(path, split), features)
            features = isinstance(sides[split], Features)
            continue
        folder, prefix = chosen_set(path) or (path, None)
        images, labels = find_idx_pair(folder, split, prefix)
        sides[split] = Images(read_idx(images), read_idx(labels), f"{images} and {labels.name}")
    return sides


def _tables_in(folder: Path) -> list[Path]:
    files = in_name_order(folder.iterdir())
    return [p for p in files if p.suffix.lower() in (".csv", ".tsv") and p.name[0] != "."]


def _tables_by_side(folder: Path) -> dict[str | None, Path]:
    found = _tables_in(folder)
    train, test, validation = (
        [p for p in found if word in p.name.lower()] for word in ("train", "test", "val")
    )
    has_test = bool(test)
    test = test or [p for p in validation if p not in train]
    if len(train or found) > 1 or len(test) > 1:
        names = ", ".join(p.name for p in found)
        raise BrianModelsError(f"{folder} holds several tables: {names}. Name one of them.")
    files: dict[str | None, Path] = {None: (train or found)[0]}
    if train and test:
        files = {"train": train[0], "test": test[0]}
        if not has_test:
            say(f"{folder} has no test set, so {test[0].name} serves as that.")
    if unused := [p.name for p in found if p not in files.values()]:
        say(f"Left out of {folder}: {', '.join(unused)}.")
    return files


def _holds_pixels(table: tables.LabelledTable, file: Path) -> bool:
    """A guess, of which the user is told: 64 columns may be a picture, or an EEG's channels."""
    if not has_length_of_a_picture(table.values):
        return False
    taken = f"The {table.values.shape[1]:,} columns of {file} were taken as"
    try:
        as_pixels(table.values, str(file))
    except BrianModelsError:
        say(f"{taken} measurements. If they are pixels, rescale them to 0-255.")
        return False
    if not (table.columns and table.columns[0].lower().startswith("pixel")):
        say(f"{taken} the pixels of a square. If they are measurements, pass `features=True`.")
    return True


def _read_tables(path: Path, reading: Reading) -> Sides:
    files = _tables_by_side(path) if path.is_dir() else {None: path}
    sides, features, columns = Sides(), reading.features, reading.columns
    for side, file in files.items():
        try:
            table = tables.read_labelled_table(file, reading.label_column, columns)
        except tables.NoLabelsError:
            if side != "test":
                raise
            say(f"{file} has no labels, so it is not used.")
            return {None: sides["train"]}
        if features is None:
            features = not _holds_pixels(table, file)
        sides[side] = as_samples(table.values, table.labels, str(file), features)
        if features:  # pixels keep their order, whatever a file calls them
            sides[side]._columns = columns = columns or table.columns
    return sides
