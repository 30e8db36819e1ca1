"""The Spiking Heidelberg Digits and Spiking Speech Commands of Cramer et al."""

import gzip
import hashlib
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.base.files import cache_folder, in_name_order
from brianmodels.base.progress import Progress
from brianmodels.storage.downloads import DownloadError, download
from protocols.tasks.datasets.audio import STEPS, described, hold_out_speakers
from protocols.tasks.datasets.clip_labels import UNNAMED
from protocols.tasks.datasets.samples import Samples, binned

CHANNELS, _UNITS, _STEP_SECONDS = 140, 700, 0.01
# Public code finds the files in either folder. {name} stands for shd or ssc.
ADDRESSES = ("https://zenkelab.org/datasets", "https://zenkelab.org/datasets/{name}")
# MD5, as the tonic package lists them.
CHECKSUMS = {
    "shd": {
        "train": "f3252aeb598ac776c1b526422d90eecb",
        "test": "1503a5064faa34311c398fb0a1ed0a6f",
    },
    "ssc": {
        "train": "d102be95e7144fcc0553d1f45ba94170",
        "valid": "b4eee3516a4a90dd0c71a6ac23a8ae43",
        "test": "a35ff1e9cffdd02a20eb850c17c37748",
    },
}
_FILE = re.compile(r"(.*?)[-_.]?(train|valid|test)[a-z]*\.(?:h5|hdf5)(\.gz|\.zip)?", re.IGNORECASE)
_LARGEST_UNPACKED = 20_000_000_000
_LONGEST_SECONDS = 60  # a later spike must be in another unit
_ROUNDING = 1e-9  # of a step, so that a time on an edge falls in the step that starts there


def _md5(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()


def cached_set(name: str, may_download: bool, progress: Progress) -> Path:
    """The folder of SHD or SSC in the cache. What is missing is downloaded, if it may be."""
    if name not in CHECKSUMS:
        raise unknown("data set", name, CHECKSUMS)
    folder, chosen = cache_folder(name), os.environ.get("BRIANMODELS_SHD_URL")
    addresses = [chosen] if chosen else [address.format(name=name) for address in ADDRESSES]
    files = {folder / f"{name}_{side}.h5.zip": md5 for side, md5 in CHECKSUMS[name].items()}
    for done, (file, md5) in enumerate(files.items(), 1):
        if _md5(file) == md5:
            continue
        if not may_download:
            raise BrianModelsError(
                f"{name.upper()} is not in the cache. Pass `download=True` to fetch it."
            )
        progress(f"Downloading {name.upper()}", done - 1, len(files))
        urls = [f"{address.rstrip('/')}/{file.name}" for address in addresses]
        try:
            download(urls, file, md5, _md5, _LARGEST_UNPACKED)
        except DownloadError as error:
            raise BrianModelsError(
                f"Could not download {error}. Give a folder of its files instead."
            ) from error
        progress(f"Downloading {name.upper()}", done, len(files))
    return folder


def spike_files(path: Path) -> dict[str, Path]:
    """By side. One file stands for those that are named like it."""
    named = _FILE.fullmatch(path.name) if path.is_file() else None
    folder = path.parent if named else path
    found = []
    for file in in_name_order(folder.iterdir()) if folder.is_dir() else ():
        match = _FILE.fullmatch(file.name)
        if not match or match[1].startswith("."):
            continue
        if not named or match[1].lower() == named[1].lower():
            found.append((match, file))
    if len({match[1].lower() for match, _ in found}) > 1:
        raise BrianModelsError(f"{path} holds several data sets. Name the training file of one.")
    return {match[2].lower(): file for match, file in reversed(found)}


def _samples_in(file: Any) -> tuple[Samples, np.ndarray]:
    rows = []
    for times, units in zip(file["spikes/times"], file["spikes/units"], strict=True):
        # In float16, a time divided by the step would round into the next step.
        times, units = np.asarray(times, float), np.asarray(units, np.int64)
        if len(times) and not (
            0 <= times.min() <= times.max() < _LONGEST_SECONDS
            and 0 <= units.min() <= units.max() < _UNITS
        ):
            raise ValueError(f"times must be in seconds, and units under {_UNITS}")
        rows.append(
            binned(
                times / _STEP_SECONDS + _ROUNDING, units // (_UNITS // CHANNELS), (STEPS, CHANNELS)
            )
        )
    samples = Samples(sparse.vstack(rows, "csr"), file["labels"][()].astype(int), CHANNELS)
    if "extra/speaker" not in file:
        return samples, np.array([f"{UNNAMED}{k}" for k in range(len(samples))])
    return samples, np.asarray(file["extra/speaker"][()]).astype(str)


def _read(path: Path) -> tuple[Samples, np.ndarray]:
    import h5py

    try:
        with tempfile.TemporaryFile() as unpacked:
            if path.suffix.lower() == ".zip":
                with zipfile.ZipFile(path) as archive:
                    largest = max(archive.infolist(), key=lambda entry: entry.file_size)
                    if largest.file_size > _LARGEST_UNPACKED:
                        raise ValueError(f"it is over {_LARGEST_UNPACKED // 10**9} GB")
                    shutil.copyfileobj(archive.open(largest), unpacked)
            elif path.suffix.lower() == ".gz":
                with gzip.open(path) as content:
                    shutil.copyfileobj(content, unpacked)
            with h5py.File(unpacked if unpacked.tell() else path, "r") as file:
                return _samples_in(file)
    except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise BrianModelsError(
            f"{path} is damaged, or is not laid out as SHD is: {error}"
        ) from error


def read_spike_sets(
    files: dict[str, Path], validation_speakers: Sequence[str]
) -> tuple[list[Samples], str]:
    """The training, validation and test samples, and how they were split, in words."""
    if missing := {"train", "test"} - files.keys():
        raise BrianModelsError(
            f"There is no {max(missing)} file beside {next(iter(files.values()))}."
        )
    (train, speakers), (test, _) = _read(files["train"]), _read(files["test"])
    if "valid" in files and not validation_speakers:
        return [train, _read(files["valid"])[0], test], "Spikes, split as their files are."
    held = hold_out_speakers(speakers, np.ones(len(train), bool), validation_speakers)
    split = f"Spikes. Validation: {described(speakers[held], drawn=True)}."
    return [train[~held], train[held], test], split
