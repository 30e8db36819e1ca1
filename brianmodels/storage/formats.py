"""The kinds of file that brianmodels stores, and the check of a file's kind and version."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.format_versions import (
    MODEL_FORMAT,
    MODEL_FORMAT_VERSION,
    check_format_version,
)
from brianmodels.base.version import __version__


class Format(NamedTuple):
    """`name` and `version` are stored in the file, and `words` describe it in messages."""

    name: str
    version: int
    words: str

    def header(self) -> dict[str, Any]:
        """The entries with which a JSON file of this format starts."""
        return {"format": self.name, "version": self.version, "written_by": __version__}

    def check(self, path: Path, header: Mapping[str, Any]) -> None:
        """Refuse a file or a folder of another kind, or of a version that cannot be read."""
        name, version = header.get("format"), header.get("version")
        if name != self.name:
            found = next((kind.words for kind in _ALL if kind.name == name), "something else")
            raise BrianModelsError(f"{path} holds {found}, not {self.words}. Choose another.")
        check_format_version(path, version, self.version)


MNIST_RUN = Format("brianmodels mnist run", 2, "a run of the STDP network")
GRADIENT_RUN = Format("brianmodels gradient run", 2, "a run of gradient training")
SWEEP = Format("brianmodels sweep", 1, "a sweep")
FIT = Format("brianmodels fit", 1, "a saved fit")
RESULT_TABLE = Format("brianmodels results", 1, "a figure's result table")
MODEL = Format(MODEL_FORMAT, MODEL_FORMAT_VERSION, "a model")
_ALL = (MNIST_RUN, GRADIENT_RUN, SWEEP, FIT, RESULT_TABLE, MODEL)
