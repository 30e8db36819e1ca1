"""Other people's data, which some figures need and the package does not hold."""

from pathlib import Path
from typing import NamedTuple

from brianmodels.base.errors import BrianModelsError

CELL = "recordings/pozzorini2015_cell3.npz"
ALLEN_STEPS = "recordings/allen_long_square"
JEON_NETWORKS = "mnist/jeon2022_trained.npz"
DIGITS = "heidelberg_digits/audio_16k.zip"
COMMANDS = "speech_commands/test_set_v0.02.zip"
NMNIST = "events/nmnist_small.tar.xz"
_WHAT_IT_IS = {
    DIGITS: "a zip of Cramer et al.'s Heidelberg Digits audio, under the authors' file names",
    COMMANDS: "a zip of the 4,890 clips of the test set of Warden's Speech Commands, version 0.02",
    NMNIST: "the first 1,000 training and 100 test recordings of Orchard et al.'s N-MNIST",
    CELL: "the nine trials of frozen noise in Pozzorini et al.'s GIFFittingToolbox, as a .npz of "
    "voltage_V, current_A and dt_s",
    ALLEN_STEPS: "a folder of recordings of one current step each, from the Allen Cell Types "
    "Database (`brianmodels glif fetch ID` gets a cell's sweeps)",
    JEON_NETWORKS: "the networks in Jeon et al.'s SNN_Sensory, as `load_jeon_network` reads them",
}


class MissingDataError(BrianModelsError):
    """The message says how to supply the data."""


class Sources(NamedTuple):
    """The folders of data that the user has named."""

    data: Path | None = None
    fashion: Path | None = None

    def path(self, name: str) -> Path:
        """The file `name` in the data folder, which must be there."""
        if self.data is None or not (self.data / name).exists():
            raise MissingDataError(f"It needs `data=DIR`, where DIR/{name} is {_WHAT_IT_IS[name]}.")
        return self.data / name

    @property
    def mnist(self) -> Path | None:
        """None stands for the download."""
        return self.data / "mnist" if self.data and (self.data / "mnist").is_dir() else None

    @property
    def fashion_mnist(self) -> Path:
        """The folder of Fashion-MNIST, which must have been named."""
        if self.fashion is None:
            raise MissingDataError("It needs `fashion=DIR`, a folder of Fashion-MNIST's IDX files.")
        return self.fashion
