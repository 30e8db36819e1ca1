"""Train, label, test; with checkpoints, so that a broken run ends as an unbroken one does."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from brianmodels.backends.registry import usable_backend
from brianmodels.base.errors import BrianModelsError, unknown, whole_number
from brianmodels.base.files import PathName
from brianmodels.base.progress import Progress, silent
from brianmodels.simulation import MAX_SEED
from brianmodels.storage.resuming import check_destination, open_run, work_through
from brianmodels.storage.run_folder import METRICS, SETTINGS, RunFolder
from protocols.mnist.data.datasets import Dataset, Source, load_dataset
from protocols.mnist.data.pixels import are_centred, without_opacity
from protocols.mnist.data.population_code import PopulationCode
from protocols.mnist.data.samples import Features, Images, SpikeTrains
from protocols.mnist.engines.fused.cells import PRECISIONS
from protocols.mnist.engines.interface import usable_threads
from protocols.mnist.experiment import Experiment
from protocols.mnist.network.recipes.convolutional import ConvolutionalRecipe
from protocols.mnist.network.recipes.named import AnyRecipe
from protocols.mnist.network.recipes.parts import Parts
from protocols.mnist.network.settings import Settings, as_in_version_1
from protocols.mnist.run import Run, load_run, write_results
from protocols.mnist.stages.files import START, read_settings, run_folder
from protocols.mnist.stages.learning import Learning, Snapshot
from protocols.mnist.stages.schedule import checked_class_order
from protocols.mnist.stages.state import NetworkState
from protocols.mnist.starting import chosen_start, default_recipe, opened_start, stored_start

MAX_IMAGES = 1_000_000_000
_LEAST_LABEL_IMAGES = 1000
_NO_LONGER_VALIDATING = (
    "The run to start from was scored on validation images. This one learns from those too, and is "
    "scored on the test images. To go on tuning, pass `validation=True`."
)
IMAGES_PER_NEURON = 25  # that a table is shown by default, so that adaptation can settle


def train(
    recipe: AnyRecipe | None = None,
    data: Source | Dataset = None,
    *,
    images: int | None = None,
    seed: int = 0,
    out: PathName | None = None,
    resume: bool = False,
    backend: str = "fused",
    threads: int = 1,
    precision: Literal["float32", "float64"] = "float32",
    label_images: int | None = None,
    test_images: int | None = None,
    validation: bool = False,
    progress: Progress = silent,
    watch: Callable[[Snapshot], object] | None = None,
    watch_every: int = 10_000,
    control: bool = False,
    start: Run | PathName | ArrayLike | None = None,
    class_order: Sequence[int | str] | str | None = None,
) -> Run:
    """Train the STDP network without labels, label its neurons on training images, then test it.

    Parameters
    ----------
    recipe : Recipe or ConvolutionalRecipe, optional
        The network and its learning rule. By default, `get_recipe()`.
    data : str, path or Dataset, optional
        A `Dataset`, or what `load_dataset` takes, such as "sample". By default MNIST is
        downloaded.
    images : int, optional
        How many images to learn from, in shuffled passes. By default it is one pass, but at least
        25 for each neuron with a table of features, and a convolutional recipe's own number.
    seed : int, default 0
        Decides the first weights, the order of the images and the input spikes.
    out : str or path, optional
        A new or empty folder for checkpoints and results. Without it nothing is written.
    resume : bool, default False
        Continue the run in `out`, which must have the same settings, or else start it.
    backend : str, default "fused"
        Where the network runs. Brian2's back ends, such as "numpy", are much slower.
    threads : int, default 1
        The cores to use. The result does not depend on it.
    precision : {"float32", "float64"}, default "float32"
        That of the fused back end. Brian2's back ends always use float64.
    label_images : int, optional
        How many training images label the neurons. By default, as many as were learned from,
        but at least 1,000. A convolutional recipe fits its read-out to all of them.
    test_images : int, optional
        Score only the first so many test images. By default all are scored.
    validation : bool, default False
        For tuning: hold out the last sixth of the training images, and score on those.
    progress : callable, optional
        Called with a stage's name, how much of it is done, and its size.
    watch : callable, optional
        Called during training with a snapshot, which has the `images` and `spikes` so far, the
        `weights` and the `adaptation`.
    watch_every : int, default 10000
        The number of training images between two calls of `watch`.
    control : bool, default False
        Also label and test the network as it starts, which gives the metric `untrained_accuracy`.
        With `resume`, that can be added to a finished run.
    start : Run, path or array_like, optional
        A finished run or its folder, which is trained further and is the default of `recipe` and
        `data`. Or first weights of (inputs, neurons), as an array or a .npy file.
    class_order : sequence or "all", optional
        Show these classes one after another, each for an equal share of `images`. Labelling and
        testing still use every class.

    Returns
    -------
    Run
        The trained network, with its accuracy. Warnings say if that has collapsed, and why.

    Raises
    ------
    BrianModelsError
        If a setting or the data is unusable, or `out` holds other files or another run.
    DivergenceError
        If a weight or a variable becomes NaN or infinite.

    Examples
    --------
    >>> from protocols.mnist import get_recipe, train
    >>> run = train(get_recipe(neurons=10), "sample", images=200, test_images=100)
    >>> run.weights.shape
    (784, 10)
    """
    folder = None if out is None else run_folder(out)
    check_destination(folder, resume)
    stored = read_settings(folder) if folder and folder.has(SETTINGS) else None
    start = opened_start(start)
    earlier = start.settings if isinstance(start, Run) else None
    recipe = default_recipe(start) if recipe is None else recipe
    if not isinstance(recipe, Parts):
        raise BrianModelsError(f"Expected a Recipe, such as get_recipe('tuned'), not {recipe!r}.")
    if precision not in PRECISIONS:
        raise unknown("precision", precision, PRECISIONS)
    threads, backend = usable_threads(threads), usable_backend(backend)
    dataset = _dataset(data, stored, start if isinstance(start, Run) else None, progress)
    dataset = dataset.validation() if validation else dataset
    recipe, given = chosen_start(recipe, start)
    if earlier and earlier.validation and not validation:
        warnings.warn(_NO_LONGER_VALIDATING, RuntimeWarning, stacklevel=2)

    def count(what: str, value: int | None, default: int, least: int = 1) -> int:
        return whole_number(what, default if value is None else value, least, MAX_IMAGES)

    images = count("images", images, _usual_images(recipe, dataset), least=0)
    to_label = MAX_IMAGES if isinstance(recipe, ConvolutionalRecipe) else _LEAST_LABEL_IMAGES
    to_label = max(to_label, images + (earlier.total_images if earlier else 0))
    settings = Settings(
        recipe=recipe,
        images=images,
        label_images=min(count("label_images", label_images, to_label), len(dataset.train)),
        test_images=min(count("test_images", test_images, MAX_IMAGES), len(dataset.test)),
        seed=whole_number("The seed", seed, 0, MAX_SEED),
        backend=backend,
        precision=precision if backend == "fused" else "float64",
        validation=bool(validation),
        class_order=checked_class_order(class_order, dataset.train.labels),
        control=bool(control),
        start_fingerprint=given.fingerprint() if given else "",
        earlier_images=earlier.total_images if earlier else 0,
        earlier_seed=earlier.variation_seed if earlier else None,
        **_about_data(dataset, earlier),
    )
    if folder and stored:
        settings, given = _as_stored(settings, given, stored, folder)
    every = count("watch_every", watch_every, 1) if watch else MAX_IMAGES
    experiment = Experiment(settings, dataset, given, threads, progress)
    # A recipe that the back end refuses should leave no folder behind.
    learner = experiment.new_learner()
    with folder.claimed(resume=resume) if folder else nullcontext():
        if folder and open_run(folder, settings, read_settings, Settings.deciding):
            return experiment.with_control(load_run(folder.path), folder)
        if folder and given and not folder.has(START):
            folder.write_arrays(START, given.arrays())
        work = Learning(learner, settings, experiment.train, watch, every)
        run = experiment.run_after(learner, work_through(work, settings.images, folder, progress))
        if folder:
            write_results(run, folder)
        return run


def _dataset(
    data: Source | Dataset, stored: Settings | None, earlier: Run | None, progress: Progress
) -> Dataset:
    """Files are read as they were for the run that is resumed, or trained further."""
    if isinstance(data, Dataset):
        return data
    if earlier and data is None:
        if earlier.settings.data is None:
            raise BrianModelsError("The run to start from was trained on arrays, so pass `data=`.")
        data = earlier.settings.data
    known = stored or (earlier.settings if earlier else None)
    return load_dataset(data, progress, **(vars(known.reading) if known else {}))


def _usual_images(recipe: AnyRecipe, dataset: Dataset) -> int:
    if isinstance(recipe, ConvolutionalRecipe):
        return recipe.learning_images
    is_table = isinstance(dataset.train, Features)
    return max(len(dataset.train), IMAGES_PER_NEURON * recipe.neurons if is_table else 0)


def _about_data(dataset: Dataset, earlier: Settings | None) -> dict[str, Any]:
    """The settings that follow from the data."""
    samples, code = dataset.train, None
    if isinstance(samples, Features):
        code = (earlier and earlier.code) or PopulationCode.covering(samples.values)
        shape = code.pixels(samples.values[:1]).shape[1:]
    else:
        shape = without_opacity(samples.pixels[:1]).shape[1:]
    return {
        "data": dataset.source,
        "data_fingerprint": dataset.fingerprint(),
        "reading": dataset.reading,
        "image_shape": shape,
        "code": code,
        "has_spikes": isinstance(samples, SpikeTrains),
        "centred": isinstance(samples, Images) and are_centred(samples.pixels),
    }


def _as_stored(
    settings: Settings, given: NetworkState | None, stored: Settings, folder: RunFolder
) -> tuple[Settings, NetworkState | None]:
    """The settings and the start, with what a call that resumes need not repeat."""
    if folder.version() == 1:
        settings = as_in_version_1(settings)
    settings = replace(settings, centred=stored.centred)  # a run of version 1 did not look
    if (*settings.image_shape[:2], 4) == stored.image_shape:  # it was shown the opacity too
        settings = replace(settings, image_shape=stored.image_shape)
    if stored.start_fingerprint and given is None:
        # A finished run that was saved afterwards has no start, and needs none.
        given = None if folder.has(METRICS) and not folder.has(START) else stored_start(folder)
        own = ("start_fingerprint", "earlier_images", "earlier_seed", "code")
        settings = replace(settings, **{name: getattr(stored, name) for name in own})
    return settings, given
