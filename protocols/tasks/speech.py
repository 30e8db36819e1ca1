"""Spoken words, as in Deckers et al."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from brianmodels.base.files import PathName, user_path
from brianmodels.base.progress import Progress, silent
from brianmodels.catalogue import get_model
from brianmodels.model import Model
from brianmodels.storage.archives import existing
from protocols.tasks.datasets.audio import augmented_speech, read_audio
from protocols.tasks.datasets.heidelberg import CHECKSUMS, cached_set, read_spike_sets, spike_files
from protocols.tasks.datasets.samples import TaskData
from protocols.tasks.trainer.method import Method, with_two_bounds


def load_speech(
    source: PathName,
    *,
    download: bool = False,
    validation_speakers: Sequence[str] = (),
    progress: Progress = silent,
) -> TaskData:
    """Read spoken words, as spikes or as audio, and split them for training.

    Spikes become counts in 100 steps by 140 channels. Audio becomes 100 steps of 40 log-mel
    bands, from its loudest second. Where the data has no validation or test set, about 15 % is
    held out for each, by speaker if the files name them. The result's `split` says what was done.

    Parameters
    ----------
    source : str or path-like
        "shd" or "ssc", for the Spiking Heidelberg Digits or Spiking Speech Commands; a folder of
        their HDF5 files; or a folder, zip or tar of WAV or FLAC files. A clip's folder is its
        class, unless it is named as the Heidelberg Digits are. In one flat folder, clips are named
        like `CLASS_SPEAKER_1.wav`, or listed in a CSV file with the columns file and label.
    download : bool, default False
        Fetch "shd" or "ssc" if it is not in the cache.
    validation_speakers : sequence of str, default ()
        The speakers to hold out for validation, in place of the usual choice.
    progress : callable, optional
        Called with a stage's name, how much of it is done, and its size.

    Returns
    -------
    TaskData
        The training, validation and test samples.

    Raises
    ------
    BrianModelsError
        If the data is absent or damaged, a clip has no class, or a speaker is unknown.
    """
    if isinstance(validation_speakers, str):
        validation_speakers = [validation_speakers]
    named = str(source).lower() in CHECKSUMS and not user_path(source).exists()
    path = cached_set(str(source).lower(), download, progress) if named else existing(source)
    if files := spike_files(path):
        parts, split = read_spike_sets(files, validation_speakers)
    else:
        parts, split = read_audio(path, validation_speakers, progress)
    where = str(source) if named else str(path.resolve())
    return TaskData(parts[0], parts[1], parts[2], "speech", where, augmented_speech, split)


def _without_adaptation(model: Model) -> Model:
    """The statements that mention `w` are dropped, so that they cost no operations."""

    def kept(text: str) -> str:
        lines = text.replace("(I - w)", "I").splitlines()
        return "\n".join(line for line in lines if not re.search(r"(\b|_)w\b", line))

    own = ("alpha", "v_th")
    return replace(
        model,
        name="lif",
        equations=kept(model.equations),
        update=kept(model.update),
        parameters={name: model.parameters[name] for name in own},
        bounds={name: model.bounds[name] for name in own},
        meanings={name: model.meanings[name] for name in own},
        observables=("v",),
        adapts=False,
    )


def speech_method(neuron: str | Model = "cadlif", delays: str = "none", **values: Any) -> Method:
    """Give the settings of Deckers et al.'s network for spoken words.

    It has two hidden layers of 128 neurons, and trains for 30 epochs on augmented samples. Each
    parameter of the neuron that has two bounds is learned.

    Parameters
    ----------
    neuron : str or Model, default "cadlif"
        A model, or its name in the catalogue. The paper has "cadlif", "adlif" and "lif", which
        here means `cadlif` with no adaptation current. "sparch" is `adlif` with the map of
        SpArch, which the paper's own runs of AdLIF probably used.
    delays : {"none", "learned", "fixed"}, default "none"
        Whether the synapses have no delays, learn them, or keep random ones.
    **values : object
        Other settings of the `Method`, or parameters of the neuron, as `Method.with_parameters`
        takes them.

    Returns
    -------
    Method
        The settings, ready for `train_task`.

    Raises
    ------
    BrianModelsError
        If a name is unknown, or a value has the wrong unit or range.

    Examples
    --------
    >>> from protocols.tasks import speech_method
    >>> method = speech_method("adlif", delays="learned", epochs=100)
    >>> method.hidden, method.epochs
    ((128, 128), 100)
    """
    if neuron == "lif":
        neuron = _without_adaptation(get_model("cadlif"))
    elif neuron == "sparch":
        neuron = replace(get_model("adlif", sparch=True), name="sparch")
    model = get_model(neuron) if isinstance(neuron, str) else neuron
    method = Method(
        neuron=model,
        trainable=with_two_bounds(model),
        delays=delays,
        epochs=30,
        augment=True,
        dropout=0.25,
    )
    return method.with_parameters(**values)
