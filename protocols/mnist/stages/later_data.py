"""The data on which a finished run is tested: its own again, or other data read in its way."""

import warnings
from dataclasses import replace

from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.base.progress import Progress
from protocols.mnist.data.datasets import Dataset, Source, load_dataset, load_test_samples
from protocols.mnist.data.samples import Labelled, Samples
from protocols.mnist.network.settings import Settings

_MOST_TEST_IMAGES = 2**31


def own_data(settings: Settings, progress: Progress) -> Dataset:
    """The data that a run was trained on, read again and checked to be the same."""
    if settings.data is None:
        raise BrianModelsError("This run was trained on arrays, so the test needs its data.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # training has given them
            dataset = load_dataset(settings.data, progress, **vars(settings.reading))
    except BrianModelsError as error:
        raise BrianModelsError(f"Cannot read the run's own data; pass `data=`. {error}") from error
    dataset = dataset.validation() if settings.validation else dataset
    if dataset.fingerprint() != settings.data_fingerprint:
        raise BrianModelsError(
            f"{settings.data} has changed since this run was trained. To test on it all "
            "the same, name it with `data=`."
        )
    return dataset


def samples_to_test(
    settings: Settings, data: Source | Dataset | Samples, images: int | None, progress: Progress
) -> Samples:
    """The first so many test images of `data`, or by default those that the run was tested on."""
    if data is None:
        samples, images = own_data(settings, progress).test, images or settings.test_images
    elif isinstance(data, Dataset | Labelled):
        samples = data.test if isinstance(data, Dataset) else data
    else:
        reading = replace(settings.reading, features=settings.code is not None)
        if len(settings.image_shape) > 1 and not settings.code:
            colour = settings.image_shape[2:] == (3,)
            reading = replace(reading, size=settings.image_shape[:2], colour=colour)
        samples = load_test_samples(data, reading, settings.data, progress)
    if images is None:
        return samples
    return samples[: whole_number("The number of test images", images, 1, _MOST_TEST_IMAGES)]
