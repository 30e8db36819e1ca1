"""Fetching MNIST and Fashion-MNIST once."""

import gzip
import hashlib
import os
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import cache_folder
from brianmodels.base.progress import Progress, silent
from brianmodels.storage.downloads import DownloadError, download

MIRRORS = (
    "https://ossci-datasets.s3.amazonaws.com/mnist/",
    "https://storage.googleapis.com/cvdf-datasets/mnist/",
)
# MD5 of the unzipped content, which is the same however a mirror has zipped it.
CHECKSUMS = {
    "train-images-idx3-ubyte.gz": "6bbc9ace898e44ae57da46a324031adb",
    "train-labels-idx1-ubyte.gz": "a25bea736e30d166cdddb491f175f624",
    "t10k-images-idx3-ubyte.gz": "2646ac647ad5339dbf082846283269ea",
    "t10k-labels-idx1-ubyte.gz": "27ae3e4e09519cfbb04c329615203637",
}
FASHION_MIRRORS = (
    "https://raw.githubusercontent.com/zalandoresearch/fashion-mnist/master/data/fashion/",
    "http://fashion-mnist.s3-website.eu-central-1.amazonaws.com/",
)
FASHION_CHECKSUMS = {
    "train-images-idx3-ubyte.gz": "f4a8712d7a061bf5bd6d2ca38dc4d50a",
    "train-labels-idx1-ubyte.gz": "9018921c3c673c538a1fc5bad174d6f9",
    "t10k-images-idx3-ubyte.gz": "8181f5470baa50b63fa0f6fddb340f0a",
    "t10k-labels-idx1-ubyte.gz": "15d484375f8d13e6eb1aabb0c3f46965",
}
INSTALLED_FASHION = Path("/usr/share/datasets/fashion-mnist")  # by Debian's dataset-fashion-mnist
_LARGEST_FILE = 50_000_000


def mnist_folder(progress: Progress = silent) -> Path:
    """The cached MNIST files. Any that is missing or damaged is downloaded first."""
    return _fetched("MNIST", MIRRORS, CHECKSUMS, progress)


def fashion_folder(progress: Progress = silent) -> Path:
    """The same for Fashion-MNIST, unless the system has it."""
    if not _missing(INSTALLED_FASHION, FASHION_CHECKSUMS):
        return INSTALLED_FASHION
    return _fetched("Fashion-MNIST", FASHION_MIRRORS, FASHION_CHECKSUMS, progress)


def _missing(folder: Path, checksums: Mapping[str, str]) -> list[str]:
    return [name for name, checksum in checksums.items() if _checksum(folder / name) != checksum]


def _fetched(
    title: str, mirrors: Sequence[str], checksums: Mapping[str, str], progress: Progress
) -> Path:
    folder = cache_folder(title.lower())
    chosen = os.environ.get(f"BRIANMODELS_{title.upper().replace('-', '_')}_URL")
    missing = _missing(folder, checksums)
    for done, name in enumerate(missing):
        progress(f"Downloading {title}", done, len(missing))
        urls = [f"{mirror.rstrip('/')}/{name}" for mirror in ([chosen] if chosen else mirrors)]
        try:
            download(urls, folder / name, checksums[name], _checksum, _LARGEST_FILE)
        except DownloadError as error:
            raise BrianModelsError(
                f"Could not download {title} ({error}). Without a connection, pass `data=DIR` "
                'with a folder of IDX files or a .npz file, or `data="sample"` for the bundled '
                "sample."
            ) from error
        progress(f"Downloading {title}", done + 1, len(missing))
    return folder


def _checksum(path: Path) -> str | None:
    try:
        with gzip.open(path) as content:
            return hashlib.md5(content.read(_LARGEST_FILE), usedforsecurity=False).hexdigest()
    except (OSError, EOFError, zlib.error):
        return None
