"""What training asks of a back end."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from brianmodels.base.errors import whole_number
from brianmodels.jobs.local import available_cores

State = dict[str, np.ndarray]
MAX_THREADS = 1024


def usable_threads(threads: int) -> int:
    """No more than there are cores: the kernel's threads wait for each other by spinning."""
    return min(whole_number("threads", threads, 1, MAX_THREADS), available_cores())


class ImageBatch(NamedTuple):
    """Images to show, as uint8 (images, inputs), and the seed of each one's input spikes.

    With `trains`, as `SpikeTrains` holds them, those spikes are shown in place of the pixels.
    """

    pixels: np.ndarray
    seeds: np.ndarray
    trains: np.ndarray | None = None

    def split(self, parts: int) -> list["ImageBatch"]:
        """Consecutive batches of about equal length."""
        shares = [np.array_split(array, parts) for array in self if array is not None]
        return [ImageBatch(*arrays) for arrays in zip(*shares, strict=True)]


class Responses(NamedTuple):
    """The spikes that a batch of images drew."""

    counts: Any  # (images, neurons), dense or sparse: the spikes in each image's last showing
    spikes: int  # excitatory spikes in all showings, retries included
    showings: int
    input_spikes: int
    inhibitory_spikes: int


class Learner(Protocol):
    """A network that is being trained."""

    setup_seconds: float  # of the time in `learn`, how much went on building and compiling

    @property
    def batch_size(self) -> int:
        """How many images to pass to `learn` at a time."""

    @property
    def totals(self) -> np.ndarray:
        """Images, showings and excitatory spikes so far."""

    def learn(self, batch: ImageBatch) -> None:
        """Show the images in turn. Ctrl-C leaves all of them learned, or none."""

    def diverged(self) -> list[str]:
        """The names of what is no longer finite."""

    def weights(self) -> np.ndarray:
        """Shaped (inputs, neurons)."""

    def memory(self) -> dict[str, np.ndarray]:
        """What each neuron has learned besides its weights, as `lasting_variables` names it."""

    def state(self) -> State:
        """All that `restore` needs to continue exactly."""

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Continue from what `state` gave."""


class Responder(Protocol):
    """A trained network. It does not learn, and meets each showing from rest."""

    @property
    def batch_size(self) -> int:
        """How many images to pass to `respond` at a time."""

    def respond(self, batch: ImageBatch) -> Responses:
        """Show each image, with retries, and count the spikes."""
