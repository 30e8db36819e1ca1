"""A .npz file with the four arrays that Keras gives."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from brianmodels.base.errors import BrianModelsError
from protocols.mnist.data.readers.idx import check_bytes


def read_npz(path: Path, split: str) -> tuple[np.ndarray, np.ndarray, str]:
    """The inputs and labels of "train" or "test", and what messages call them."""
    if not zipfile.is_zipfile(path):
        raise BrianModelsError(f"{path} is not a .npz file, or is cut short.")
    try:
        with np.load(path, allow_pickle=False) as archive:
            check_bytes(max((e.file_size for e in archive.zip.infolist()), default=0), str(path))
            keys = {key.lower(): key for key in archive.files}
            wanted = [f"x_{split}", f"y_{split}"]
            if not set(wanted) <= keys.keys():
                raise BrianModelsError(
                    f"{path} must hold x_train, y_train, x_test and y_test, but holds "
                    f"{', '.join(archive.files[:8]) or 'nothing'}."
                )
            pixels, classes = (archive[keys[name]] for name in wanted)
    except BrianModelsError:
        raise
    except (ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise BrianModelsError(f"{path} is damaged, or is not plain arrays: {error}") from error
    return pixels, classes, f"{' and '.join(wanted)} of {path}"
