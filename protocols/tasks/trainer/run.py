"""A network that was trained by gradient, in memory and in its folder."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Network, SpikeSource
from numpy.typing import ArrayLike, DTypeLike

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import PathName, user_path
from brianmodels.gradient import SpikingNetwork, to_brian
from brianmodels.gradient.learned import MODEL_KEY
from brianmodels.model import Model
from brianmodels.reporting.display import Displayed
from brianmodels.reporting.plotting import BLUE, GREY, bare, drawn_to, new_figure
from brianmodels.storage.formats import GRADIENT_RUN
from brianmodels.storage.resuming import (
    finish_run,
    finished_settings,
    stored_metrics,
    stored_settings,
)
from brianmodels.storage.run_folder import RunFolder
from protocols.tasks.trainer.answers import scores_by_span
from protocols.tasks.trainer.method import Method

import torch  # isort: skip (after brianmodels.gradient, which says how to install it)

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

NETWORK, LEARNING = "network.npz", "learning.png"
SCORING_BATCH = 256
_LEARNING_SIZE = (9, 3.6)  # inches


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    """All that decides a run's result. `reading` holds the options with which its data was read."""

    task: str
    method: Method
    seed: int
    channels: int
    classes: tuple[str, ...]
    tested: bool
    data: str | None
    data_fingerprint: str
    reading: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class TrainedRun(Displayed):
    """A network that was trained by gradient, as `train_task` and `load_trained` give it.

    Attributes
    ----------
    settings : Settings
        All that decided the result: the `method`, the `seed`, the `classes` and the data.
    network : SpikingNetwork
        The PyTorch module, as it was in the epoch that did best on the validation samples.
    metrics : mapping
        The `accuracy` with its 95 % `accuracy_interval`, the spikes and operations for a sample,
        and the `history` of the loss and the validation accuracy by epoch.
    """

    settings: Settings
    network: SpikingNetwork
    metrics: Mapping[str, Any]

    @property
    def accuracy(self) -> float:
        """The share of the scored samples that were classified correctly, from 0 to 1."""
        return float(self.metrics["accuracy"])

    @torch.no_grad()
    def classify(
        self, inputs: ArrayLike, window: ArrayLike | None = None, *, dtype: DTypeLike | None = None
    ) -> list[str] | np.ndarray:
        """Give the class of each sample.

        Parameters
        ----------
        inputs : array_like
            Shaped (samples, steps, channels), like the samples that it was trained on.
        window : array_like, optional
            Shaped (samples, steps). It is 1 where the answer is read, as at RECALL, and 0
            elsewhere. By default every step counts. For a task that asks several questions in a
            sample, give its batch's `spans` instead, and each sample gets a list of answers.
        dtype : type or numpy.dtype, optional
            The type that the labels had, such as `int` or `labels.dtype`.

        Returns
        -------
        list of str or numpy.ndarray
            The name of each sample's class, or with `dtype`, an array of the labels themselves.

        Raises
        ------
        BrianModelsError
            If the classes are not of that type.
        """
        network, device = self.network.eval(), self.network.synapses[0].weight.device
        parts = [
            torch.as_tensor(np.asarray(given, np.float32), device=device).split(SCORING_BATCH)
            for given in ([inputs] if window is None else [inputs, window])
        ]
        if window is None and self.metrics.get("reads_a_window"):
            warnings.warn(
                "This network learned to answer only at certain steps, but all steps are counted. "
                "Pass its task's `window`, or its spans.",
                RuntimeWarning,
                stacklevel=3,
            )
        scores = torch.cat([_scores(network, *part) for part in zip(*parts, strict=True)])
        places = scores.argmax(-1).cpu().numpy()
        if dtype is None:
            return list(np.array(self.settings.classes)[places].tolist())
        return np.asarray(_as_labels(self.settings.classes, np.dtype(dtype))[places])

    def brian_network(self, inputs: np.ndarray | SpikeSource) -> Network:
        """Build this trained network from ordinary Brian2 objects, with `to_brian`.

        Parameters
        ----------
        inputs : numpy.ndarray or brian2.SpikeSource
            One sample shaped (steps, channels), or a group that spikes.

        Returns
        -------
        brian2.Network
            Its parts are `["hidden_1"]` and so on, and `["output"]`, whose `u` is the read-out.
        """
        return to_brian(self.network, inputs)

    def __str__(self) -> str:
        settings, side = self.settings, "test" if self.settings.tested else "validation"
        return (
            f"{self.metrics['parameters']:,} parameters ({settings.method.neuron.name}), trained "
            f"on {settings.task}\nAccuracy: {100 * self.accuracy:.2f} % of "
            f"{self.metrics['test_samples']:,} {side} samples"
        )

    @property
    def figure_size(self) -> tuple[float, float]:
        """The width and the height of its picture in a notebook, in inches."""
        return _LEARNING_SIZE

    def _draw(self, figure: Any) -> None:
        self.plot_learning(figure)

    def plot_learning(self, figure: "Figure | SubFigure | None" = None) -> "Figure | SubFigure":
        """Draw the loss and the validation accuracy by epoch, and mark the epoch that was kept.

        Parameters
        ----------
        figure : matplotlib Figure or SubFigure, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib Figure or SubFigure
            The figure that was drawn on.
        """
        figure = figure or new_figure(_LEARNING_SIZE)
        history, (left, right) = self.metrics["history"], figure.subplots(1, 2)
        epochs = np.arange(1, len(history["loss"]) + 1)
        left.plot(epochs, history["loss"], ".-", color=GREY)
        right.plot(epochs, 100 * np.array(history["validation_accuracy"]), ".-", color=BLUE)
        right.axvline(self.metrics["best_epoch"], color=GREY, ls=":", label="kept")
        bare(left, xlabel="Training (epochs)", ylabel="Cross-entropy (nats)")
        bare(right, xlabel="Training (epochs)", ylabel="Validation accuracy (%)").legend(
            frameon=False
        )
        for axes in (left, right):
            axes.locator_params("x", integer=True)
        figure.suptitle(
            f"{self.settings.task}, {self.settings.method.neuron.name}", parse_math=False
        )
        return figure


def _scores(
    network: SpikingNetwork, inputs: torch.Tensor, window: torch.Tensor | None = None
) -> torch.Tensor:
    if window is None or window.ndim < 3:
        return network(inputs, window)
    return scores_by_span(network, network.rates_and_outputs(inputs)[1], window)


def _as_labels(classes: tuple[str, ...], dtype: np.dtype) -> np.ndarray:
    names = np.array(classes)
    try:
        labels = names == "True" if dtype.kind == "b" else names.astype(dtype)
    except ValueError:
        labels = names[:0]
    if len(set(labels)) != len(classes):
        raise BrianModelsError(f"The classes, such as {classes[0]!r}, are not of the type {dtype}.")
    return np.asarray(labels)


def arrays_of(network: SpikingNetwork) -> dict[str, np.ndarray]:
    """A copy of the network's state, as arrays. A run's settings say what its model is."""
    return {
        name: tensor.cpu().numpy().copy()
        for name, tensor in network.state_dict().items()
        if not name.endswith(MODEL_KEY)
    }


def fill(network: SpikingNetwork, arrays: Mapping[str, np.ndarray]) -> None:
    """Give the network a state that `arrays_of` made."""
    try:
        network.load_state_dict({name: torch.from_numpy(array) for name, array in arrays.items()})
    except RuntimeError as error:
        raise ValueError(" ".join(str(error).split())) from error


def run_folder(path: PathName) -> RunFolder:
    """The folder of a run, which need not exist yet."""
    return RunFolder(user_path(path), GRADIENT_RUN)


def read_settings(folder: RunFolder) -> Settings:
    """The settings with which the folder's run was started."""
    return stored_settings(folder, (Settings, Method, Model))


def save_trained(run: TrainedRun, folder: RunFolder) -> None:
    """Write a run's network, picture and metrics into its folder."""
    folder.write_arrays(NETWORK, arrays_of(run.network))
    with drawn_to(folder.path / LEARNING, _LEARNING_SIZE) as figure:
        run.plot_learning(figure)
    finish_run(folder, run.metrics)


def load_trained(path: PathName) -> TrainedRun:
    """Open the folder of a finished run of gradient training.

    Parameters
    ----------
    path : str or path
        The folder that `train_task` was given as `out`.

    Returns
    -------
    TrainedRun
        The network on the CPU, with its settings and metrics.

    Raises
    ------
    BrianModelsError
        If the folder holds something else, or its run is unfinished or damaged. The message says
        how to go on.
    """
    folder = run_folder(path)
    settings = finished_settings(folder, read_settings, lambda stored: f"train {stored.task}")
    with torch.random.fork_rng([]):
        network = settings.method.network(settings.channels, len(settings.classes))
    with folder.reading(NETWORK):
        arrays = folder.read_arrays(NETWORK)
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("it holds NaN or infinity")
        fill(network, arrays)
    return TrainedRun(settings, network.eval(), stored_metrics(folder))
