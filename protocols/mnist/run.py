"""A trained and labelled network, in memory and in its folder."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Network, Quantity, SpikeSource
from numpy.typing import ArrayLike
from scipy import sparse

from brianmodels.backends.registry import usable_backend
from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.base.files import PathName
from brianmodels.base.progress import Progress, silent
from brianmodels.reporting.display import Displayed
from brianmodels.reporting.plotting import drawn_to
from brianmodels.storage.records import to_json
from brianmodels.storage.resuming import finish_run, finished_settings, stored_metrics
from brianmodels.storage.run_folder import RunFolder
from protocols.mnist import plots
from protocols.mnist.data.datasets import Dataset, Source
from protocols.mnist.data.labels import class_numbers, no_answer
from protocols.mnist.data.samples import Labelled, Samples
from protocols.mnist.engines.brian.network import brian_network
from protocols.mnist.engines.fused.engines import FusedResponder
from protocols.mnist.engines.interface import Responder
from protocols.mnist.network import readout
from protocols.mnist.network.recipes.convolutional import ConvolutionalRecipe
from protocols.mnist.network.recipes.recipe import require_one_layer
from protocols.mnist.network.settings import Settings
from protocols.mnist.network.variation import with_neuron_values
from protocols.mnist.showing import Showing
from protocols.mnist.stages import cautions
from protocols.mnist.stages.files import (
    CONFUSION,
    RECEPTIVE_FIELDS,
    check_arrays,
    read_network,
    read_settings,
    run_folder,
    write_network,
)
from protocols.mnist.stages.later_data import own_data, samples_to_test
from protocols.mnist.stages.responses import make_responder, responses_to, seeded_batch
from protocols.mnist.stages.scoring import answers_to, scores_of
from protocols.mnist.stages.state import NetworkState
from protocols.mnist.stages.stimuli import (
    Stimuli,
    as_stimuli,
    unlabelled_stimuli,
    warn_of_unused_spikes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Run(Displayed):
    """A trained and labelled STDP network, as `train` and `load_run` give it.

    Attributes
    ----------
    settings : Settings
        All that decided the result: the `recipe`, the `seed`, the counts of images and the data.
    weights : numpy.ndarray
        The input weights, shaped (inputs, neurons), or (inputs in a window, maps).
    adaptation : mapping
        Each learned variable of the adaptation, with its unit and a value for each neuron.
    classes : numpy.ndarray
        The labels that occur in the training set, in order.
    class_responses : numpy.ndarray
        Each neuron's mean spike count for each class, shaped (classes, neurons). With the
        read-out "winner", it is the share of the class's images that the neuron won. For a
        convolutional recipe it is the read-out's weights, with the bias in the last column.
    metrics : mapping
        The scores that `test` gives, and counts from training such as `train_seconds`.
    memory : mapping, optional
        What else each neuron needs to train further, such as the rule's count of its spikes.
    drawn : mapping, optional
        Each neuron's value of the parameters that have a spread, in SI units, and `is_alive`
        where some neurons are dead.

    Raises
    ------
    BrianModelsError
        If an array does not fit the settings.
    """

    settings: Settings
    weights: np.ndarray
    adaptation: Mapping[str, Quantity | np.ndarray]
    classes: np.ndarray
    class_responses: np.ndarray
    metrics: Mapping[str, Any]
    memory: Mapping[str, np.ndarray] = field(default_factory=dict)
    drawn: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        try:
            check_arrays(self.settings, self._state, self.classes, self.class_responses)
        except ValueError as error:
            raise BrianModelsError(f"This is no usable run: {error}.") from error

    @property
    def labels(self) -> np.ndarray:
        """Each neuron's class, or -1 ("" among names) if it has none. Feature maps have none."""
        if isinstance(self.settings.recipe, ConvolutionalRecipe):
            return self._named(np.full(self.settings.recipe.neurons, readout.NONE))
        return self._named(readout.assign_labels(self.class_responses))

    @property
    def accuracy(self) -> float:
        """The share of the test images that were classified correctly, from 0 to 1."""
        return float(self.metrics["accuracy"])

    def classify(
        self, images: ArrayLike | Samples, *, backend: str | None = None, threads: int = 1
    ) -> np.ndarray:
        """Show images to the network, with learning switched off, and give their classes.

        Parameters
        ----------
        images : array_like
            Shaped (images, height, width) or flat, or one image, of the size that it was trained
            on. Pixels run from 0 to 255, or from 0 to 1. A run on features takes rows, and a run
            on spikes takes `SpikeTrains`.
        backend : str, optional
            Where the network runs, such as "fused" or "numpy". By default, where it was trained.
        threads : int, default 1
            The cores to use. The result does not depend on it.

        Returns
        -------
        numpy.ndarray
            The class of each image, or -1 where no labelled neuron fired. Among named classes
            that is "", and where -1 is a class it is the number below the lowest.

        Raises
        ------
        BrianModelsError
            If the images have another size, or are not pixels.
        """
        stimuli = self._cautioned(unlabelled_stimuli(images, self.settings))
        responder = self._responder(backend, threads)
        answers = answers_to(responder, self.settings, self.class_responses, stimuli, silent)
        return self._named(answers.votes)

    def spike_counts(
        self, images: ArrayLike | Samples, *, backend: str | None = None, threads: int = 1
    ) -> np.ndarray | sparse.csr_matrix:
        """Count each excitatory neuron's spikes for each image, with learning switched off.

        Parameters
        ----------
        images : array_like
            One image or many, as `classify` takes them.
        backend : str, optional
            Where the network runs, such as "fused" or "numpy". By default, where it was trained.
        threads : int, default 1
            The cores to use. The result does not depend on it.

        Returns
        -------
        numpy.ndarray or scipy.sparse.csr_matrix
            The counts in each image's last showing, shaped (images, neurons). A convolutional
            run gives its pooled features, as a sparse matrix.

        Raises
        ------
        BrianModelsError
            If the images do not suit the network.
        """
        stimuli = self._cautioned(unlabelled_stimuli(images, self.settings))
        responder = self._responder(backend, threads)
        batches = responses_to(responder, stimuli, self.settings.seed, "Counting", silent)
        counts = [responses.counts for _, responses in batches]
        return sparse.vstack(counts, "csr") if sparse.issparse(counts[0]) else np.vstack(counts)

    def show(self, image: ArrayLike | Samples | int) -> Showing:
        """Show the network one image, and record its spikes, its input and its voltages.

        Parameters
        ----------
        image : array_like or int
            One image as `classify` takes it, or the number of one of the run's test images, from 0.

        Returns
        -------
        Showing
            The `counts`, the raster `spikes` and the `voltages`, and a picture of them. On the
            fused back end, these are the spikes from which `classify` answers.

        Raises
        ------
        BrianModelsError
            If there is not one image that suits the network, or the recipe is convolutional.
        """
        recipe = require_one_layer(self.settings.recipe, "Showing an image")
        if isinstance(image, int | np.integer):
            own = own_data(self.settings, silent).test
            number = whole_number("The number of the test image", image, 0, len(own) - 1)
            image = own[number : number + 1]
        stimuli = self._cautioned(unlabelled_stimuli(image, self.settings))
        if len(stimuli) != 1:
            raise BrianModelsError(f"`show` takes one image, not {len(stimuli):,}.")
        responder = make_responder(self.settings, self._state, "fused", 1)
        assert isinstance(responder, FusedResponder)
        found = responder.record(seeded_batch(stimuli, slice(0, 1), self.settings.seed))
        vote = readout.VOTES[recipe.readout](found.spikes.sum(axis=0)[None], self.class_responses)
        names = [name for name in recipe.frozen_neuron.definitions if name in found.traces]
        return Showing(
            pixels=stimuli.pixels[0],
            answer=self._named(vote).item(),
            showings=found.showings,
            dt=recipe.dt,
            spikes=found.spikes,
            input_spikes=found.input_spikes,
            traces=recipe.with_units({name: found.traces[name] for name in names}),
            labels=self.labels,
            true_class=image.labels.item() if isinstance(image, Labelled) else None,
        )

    def save(self, path: PathName) -> None:
        """Save the run, as `train` does when it is given `out`.

        Parameters
        ----------
        path : str or path
            A new or empty folder, which `load_run` and the commands can then open.

        Raises
        ------
        BrianModelsError
            If the folder holds anything, or the run has not been tested.
        """
        if "confusion" not in self.metrics:
            raise BrianModelsError(
                "This run has no scores. Save dataclasses.replace(run, metrics=run.test(data))."
            )
        folder = run_folder(path)
        if folder.path.is_dir() and any(folder.path.glob("[!.]*")):
            raise BrianModelsError(f"{folder.path} holds files. Choose a new or empty folder.")
        with folder.claimed(resume=False):
            folder.write_settings(to_json(self.settings))
            write_results(self, folder)

    def test(
        self,
        data: Source | Dataset | Samples = None,
        *,
        images: int | None = None,
        backend: str | None = None,
        threads: int = 1,
        progress: Progress = silent,
    ) -> dict[str, Any]:
        """Score the network on labelled images, with learning switched off.

        Parameters
        ----------
        data : str, path, Dataset, Images, Features or SpikeTrains, optional
            The images, or data whose test images are used. By default, those that `train` used.
        images : int, optional
            Score only the first so many.
        backend : str, optional
            Where the network runs, such as "fused" or "numpy". By default, where it was trained.
        threads : int, default 1
            The cores to use. The result does not depend on it.
        progress : callable, optional
            Called with a stage's name, how much of it is done, and its size.

        Returns
        -------
        dict
            `accuracy` and `weighted_accuracy` from 0 to 1, the `confusion` matrix of the
            `classes`, the number of `unanswered` images, and the spikes and synaptic operations
            per image.

        Raises
        ------
        BrianModelsError
            If the images do not suit the network, or the run's own data is gone or has changed.
        """
        settings = self.settings
        samples = samples_to_test(settings, data, images, progress)
        stimuli = self._cautioned(as_stimuli(samples, settings))
        class_numbers(stimuli.labels, self.classes)
        responder = self._responder(backend, threads)
        answers = answers_to(responder, settings, self.class_responses, stimuli, progress)
        scores = scores_of(answers, settings, stimuli.labels, self.classes)
        if data is not None:
            cautions.warn_after_test(scores, self.metrics)
        return scores

    def brian_network(self, inputs: SpikeSource, learning: bool = False) -> Network:
        """Build this trained network from ordinary Brian2 objects.

        Parameters
        ----------
        inputs : brian2.SpikeSource
            A group that spikes, with a neuron for each pixel and the recipe's `dt`.
        learning : bool, default False
            Let the weights and the learned variables of the adaptation go on changing.

        Returns
        -------
        brian2.Network
            Its parts are `network["excitatory"]`, `["inhibitory"]` and `["input_synapses"]`.
        """
        recipe = require_one_layer(self.settings.recipe, "A Brian2 network")
        recipe, seed = with_neuron_values(recipe, self.drawn), self.settings.variation_seed
        network = brian_network(recipe, inputs, self.weights, learning, seed=seed)
        for name, values in self.memory.items() if learning else ():
            if name in recipe.rule.variables:
                setattr(network["input_synapses"], f"{name}_", np.tile(values, len(inputs)))
            else:
                setattr(network["excitatory"], f"{name}_", values)
        for name, values in self.adaptation.items():
            setattr(network["excitatory"], name, values)
        return network

    def plot_receptive_fields(self, axes: "Axes | None" = None) -> "Figure":
        """Draw the weights of up to 400 neurons as images, sorted by label.

        Parameters
        ----------
        axes : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib Figure
            The figure that was drawn on.
        """
        recipe = self.settings.recipe
        title = f"{recipe.name}, adaptation: {recipe.adaptation.name}"
        shape, numbers = self.settings.image_shape, None
        if isinstance(recipe, ConvolutionalRecipe):
            shape = (recipe.window, recipe.window)
        else:
            numbers = readout.assign_labels(self.class_responses)
        return plots.receptive_fields(self.weights, shape, numbers, title, axes)

    def plot_confusion(self, axes: "Axes | None" = None) -> "Figure":
        """Draw how often each class of test image was given each answer.

        Parameters
        ----------
        axes : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib Figure
            The figure that was drawn on.
        """
        return plots.confusion(np.array(self.metrics["confusion"]), self.classes, axes)

    def __str__(self) -> str:
        recipe, metrics = self.settings.recipe, self.metrics
        units = "maps" if isinstance(recipe, ConvolutionalRecipe) else "neurons"
        title = f"{recipe.neurons:,} {units} ({recipe.name}, {recipe.adaptation.name})"
        if "train_images" not in metrics:
            return title
        side = "validation" if self.settings.validation else "test"
        lines = [
            f"{title}, trained on {metrics['train_images']:,} images",
            f"Accuracy: {100 * self.accuracy:.2f} % of {metrics['test_images']:,} {side} images",
        ]
        if "untrained_accuracy" in metrics:
            lines.append(f"Before this training: {100 * metrics['untrained_accuracy']:.2f} %")
        return "\n".join(lines)

    @property
    def figure_size(self) -> tuple[float, float]:
        """The width and the height of its picture in a notebook, in inches."""
        return (11, 5)

    def _draw(self, figure: Any) -> None:
        fields, confusion = figure.subplots(1, 2)
        self.plot_receptive_fields(fields)
        self.plot_confusion(confusion)

    @property
    def _state(self) -> NetworkState:
        learned = {name: np.asarray(values) for name, values in self.adaptation.items()}
        return NetworkState(self.weights, {**self.memory, **learned}, self.drawn)

    def _cautioned(self, stimuli: Stimuli) -> Stimuli:
        cautions.warn_of_light_background(stimuli, self.settings, self._state)
        warn_of_unused_spikes(stimuli, self.settings)
        return stimuli

    def _responder(self, backend: str | None, threads: int) -> Responder:
        backend = usable_backend(backend or self.settings.backend)
        return make_responder(self.settings, self._state, backend, threads)

    def _named(self, indices: np.ndarray) -> np.ndarray:
        return np.where(indices == readout.NONE, no_answer(self.classes), self.classes[indices])


def run_of(
    settings: Settings,
    state: NetworkState,
    classes: np.ndarray,
    fitted: np.ndarray,
    metrics: Mapping[str, Any],
) -> Run:
    """The run of a network in this state, with its fitted read-out."""
    learned = {name: state.memory[name] for name in settings.recipe.adaptation.learned}
    others = {name: values for name, values in state.memory.items() if name not in learned}
    adaptation = settings.recipe.with_units(learned)
    return Run(settings, state.weights, adaptation, classes, fitted, metrics, others, state.drawn)


def write_results(run: Run, folder: RunFolder) -> None:
    """Write a run's network, pictures and metrics into its folder."""
    state = NetworkState(run.weights, run.memory, run.drawn)
    write_network(folder, state, run.adaptation, run.labels, run.classes, run.class_responses)
    with drawn_to(folder.path / RECEPTIVE_FIELDS) as figure:
        run.plot_receptive_fields(figure.add_subplot())
    with drawn_to(folder.path / CONFUSION) as figure:
        run.plot_confusion(figure.add_subplot())
    finish_run(folder, run.metrics)


def load_run(path: PathName) -> Run:
    """Open the folder of a finished run of the STDP network.

    Parameters
    ----------
    path : str or path
        The folder that `train` was given as `out`.

    Returns
    -------
    Run
        The network with its labels, settings and metrics.

    Raises
    ------
    BrianModelsError
        If the folder holds something else, or its run is unfinished or damaged. The message says
        how to go on.

    Examples
    --------
    >>> from protocols.mnist import get_recipe, load_run, train
    >>> run = train(get_recipe(neurons=10), "sample", images=200, test_images=100, out="run")
    >>> load_run("run").accuracy == run.accuracy
    True
    """
    folder = run_folder(path)
    settings = finished_settings(folder, read_settings, lambda _: "mnist train")
    return run_of(settings, *read_network(folder, settings), stored_metrics(folder))
