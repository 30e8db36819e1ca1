"""`brianmodels train`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import user_path
from brianmodels.base.progress import Progress
from brianmodels.cli.long_work import resumable_run
from brianmodels.cli.options import (
    Assignments,
    Download,
    Json,
    Resume,
    RunFolder,
    Validation,
    text,
    with_shared_flags,
)
from brianmodels.cli.parsing import (
    chosen_model,
    given,
    listed,
    names_a_file,
    parse_assignments,
    quantities,
)
from brianmodels.cli.results import report
from protocols import tasks

if TYPE_CHECKING:
    from protocols.tasks.datasets.samples import Task
    from protocols.tasks.trainer.method import Method
    from protocols.tasks.trainer.run import TrainedRun

app = typer.Typer(help="Train a spiking network by gradient, with PyTorch.", no_args_is_help=True)
_HIDDEN_HELP = "The hidden layers' sizes, as in 128,128."


class _Plan(NamedTuple):
    """What differs between the tasks. `read` takes the data's place and the flags in `reading`."""

    name: str
    method: Callable[..., "Method"]
    read: Callable[..., "Task"]
    reading: dict[str, Any]
    other_method: tuple[str, Callable[..., "Method"]] | None = None  # and the flag that chooses it


def _train(
    plan: Callable[[], _Plan],
    *,
    out: RunFolder,
    data: Annotated[str | None, text("A folder or an archive, as above.")] = None,
    neuron: Annotated[str | None, text("As above, or any model's name or file.")] = None,
    delays: Annotated[str | None, text("none, learned or fixed.  [default: none]")] = None,
    learning: Annotated[str | None, text("bptt or eprop.  [default: bptt, or as above]")] = None,
    hidden: Annotated[str | None, text(_HIDDEN_HELP, "--hidden", "--neurons")] = None,
    epochs: Annotated[int | None, typer.Option(help="At most; the best one is kept.")] = None,
    assignments: Assignments = None,
    seed: Annotated[int | None, typer.Option(help="Decides the result.  [default: 0]")] = None,
    threads: Annotated[int, typer.Option(help="Cores to use.")] = 1,
    device: Annotated[str, typer.Option(help="PyTorch's name for it.")] = "cpu",
    validation: Validation = False,
    resume: Resume = False,
    as_json: Json = False,
) -> None:
    from brianmodels.gradient.loops.native import keep_freed_memory
    from brianmodels.storage.run_folder import SETTINGS
    from protocols.tasks.trainer.method import SETTINGS_IN_WORDS
    from protocols.tasks.trainer.run import read_settings, run_folder
    from protocols.tasks.trainer.training import train_task

    keep_freed_memory()
    name, make_method, read, reading, other_method = plan()
    folder = run_folder(out)
    folder.refuse_to_overwrite(resume=resume)
    stored = read_settings(folder) if folder.has(SETTINGS) else None
    if stored and stored.task != name:
        raise BrianModelsError(f"{out} holds a run of {stored.task}, not of {name}.")
    if stored:
        data, reading = data or stored.data, {**stored.reading, **reading}
    if other_method and reading.get(other_method[0]):
        make_method = other_method[1]
    if stored and (neuron is None or neuron.lower() == stored.method.neuron.name.lower()):
        method = stored.method
    elif neuron and (names_a_file(neuron) or ":" in neuron):
        method = make_method(chosen_model(neuron))
    else:
        method = make_method(neuron.lower()) if neuron else make_method()
    sizes = hidden and listed(hidden, "--hidden", int)
    changes = given(
        delays=delays, learning=learning and learning.lower(), hidden=sizes, epochs=epochs
    )
    changes |= parse_assignments(assignments, SETTINGS_IN_WORDS)
    method = method.with_parameters(**changes)
    options = given(seed=seed, validation=validation or None)
    if stored:
        options = {"seed": stored.seed, "validation": not stored.tested} | options
    options |= {"out": out, "resume": resume, "threads": threads, "device": device}
    with resumable_run(f"train {name}", out) as progress:
        task = read(data, progress, **reading)
        run = train_task(method, task, reading=reading, progress=progress, **options)
    lines = [getattr(task, "split", ""), *_in_words(run), f"Saved the run and its picture in {out}"]
    report(as_json, {**run.metrics, "run": str(out)}, *filter(None, lines))


def _in_words(run: "TrainedRun") -> list[str]:
    from brianmodels.reporting.table_operations import table_of
    from brianmodels.reporting.tables import as_text

    m, side = run.metrics, "test" if run.settings.tested else "validation"
    low, high = (100 * edge for edge in m["accuracy_interval"])
    answers = m.get("answer_accuracy", m["accuracy"])
    is_strict = answers != m["accuracy"]
    return [
        f"Trained {m['parameters']:,} parameters ({run.settings.method.neuron.name}) for "
        f"{m['iterations']:,} batches in {m['train_seconds']:.1f} s, "
        f"and kept epoch {m['best_epoch']}",
        f"Accuracy: {100 * m['accuracy']:.2f} % of {m['test_samples']:,} {side} samples "
        f"(95 % interval {low:.1f} to {high:.1f})",
        f"Of their single answers, {100 * answers:.2f} % are right" if is_strict else "",
        f"For a sample: {m['spikes_per_neuron']:.1f} spikes per neuron, "
        f"{m['accumulates']:,.0f} accumulates, {m['multiplies']:,.0f} multiplies",
        *(as_text(table_of(m[rows])) for rows in ("homeostasis", "conditions") if rows in m),
    ]


def _needed(data: str | None) -> str:
    if data is None:
        raise BrianModelsError("Name the data with --data.")
    return data


@app.command("speech")
@with_shared_flags(_train)
def speech(
    download: Download = False,
    validation_speakers: Annotated[str | None, text("As in 10,11. Default: about 15 %.")] = None,
) -> _Plan:
    """Spoken words, as in Deckers et al.

    --data is shd, ssc, a folder of their HDF5 files, or a folder or archive of WAV or FLAC files.
    --neuron is cadlif (the default), adlif, sparch or lif.

    Example: brianmodels train speech --data shd --download --out run
    """
    from protocols.tasks.speech import load_speech, speech_method

    def read(data: str | None, progress: Progress, speakers: str = "") -> "Task":
        named = listed(speakers, "--validation-speakers") if speakers else []
        return load_speech(
            _needed(data), download=download, validation_speakers=named, progress=progress
        )

    return _Plan("speech", speech_method, read, given(speakers=validation_speakers))


def _no_data(name: str, data: str | None) -> None:
    if data is not None:
        raise BrianModelsError(f"{name} draws its own trials, and takes no --data.")


def _plan_of(task: Any) -> _Plan:
    """That of a memory task which draws its own trials."""

    def read(data: str | None, progress: Progress) -> Any:
        _no_data(task.name, data)
        return task

    return _Plan(task.name, partial(tasks.lsnn_method, task), read, {})


@app.command("store-recall")
@with_shared_flags(_train)
def store_recall(
    gap: Annotated[str | None, text("From STORE to RECALL.  [default: 1200ms]")] = None,
    bellec: Annotated[
        bool, typer.Option("--bellec", help="Use Bellec et al.'s random gaps and network.")
    ] = False,
) -> _Plan:
    """Hold a bit in working memory.

    It needs no --data. --neuron is alif (the default), dexat or lif.

    Example: brianmodels train store-recall --neuron alif --out run
    """

    def read(data: str | None, progress: Progress, bellec: bool = False, **typed: str) -> "Task":
        _no_data("store-recall", data)
        if bellec and typed:
            raise BrianModelsError("With --bellec the gaps are random, so leave out --gap.")
        return tasks.BellecStoreRecall() if bellec else tasks.StoreRecall(**quantities(**typed))

    bellecs = "bellec", partial(tasks.lsnn_method, tasks.BellecStoreRecall())
    reading = given(gap=gap, bellec=bellec or None)
    return _Plan("store-recall", tasks.store_recall_method, read, reading, bellecs)


@app.command("evidence")
@with_shared_flags(_train)
def evidence() -> _Plan:
    """Count cues, and name the majority later.

    It needs no --data, and learns by e-prop unless you say otherwise. --set feedback=random gives
    random e-prop. --neuron is lsnn (the default), dexat, ahp or lif.

    Example: brianmodels train evidence --out run
    """
    return _plan_of(tasks.EvidenceAccumulation())


@app.command("xor")
@with_shared_flags(_train)
def xor() -> _Plan:
    """Delayed XOR, as in Salaj et al.

    It needs no --data. --neuron is lsnn (the default), dexat, ahp or lif.

    Example: brianmodels train xor --out run
    """
    return _plan_of(tasks.DelayedXor())


@app.command("12ax")
@with_shared_flags(_train)
def twelve_ax() -> _Plan:
    """Follow a rule that earlier symbols set.

    It needs no --data. --neuron is lsnn (the default), dexat, ahp or lif.

    Example: brianmodels train 12ax --out run
    """
    return _plan_of(tasks.OneTwoAX())


@app.command("sequential-mnist")
@with_shared_flags(_train)
def sequential_mnist() -> _Plan:
    """Read digits one pixel at a time.

    --data is any set of grey images that `mnist train` takes. By default MNIST is downloaded.
    --neuron is lsnn (the default), dexat, ahp or lif.

    Example: brianmodels train sequential-mnist --neuron lsnn --out run
    """
    from protocols.tasks.memory.lsnn import method_of
    from protocols.tasks.memory.sequential_mnist import SequentialImages

    def read(data: str | None, progress: Progress) -> "Task":
        return tasks.load_sequential_mnist(data, progress=progress)

    return _Plan("sequential-mnist", partial(method_of, SequentialImages.design), read, {})


@app.command("segmentation")
@with_shared_flags(_train)
def segmentation() -> _Plan:
    """Name the source of each event in overlaid recordings.

    --data and --neuron are as for `train events`, with a sensor of 34 × 34.

    Example: brianmodels train segmentation --data nmnist --out run
    """

    def read(data: str | None, progress: Progress) -> "Task":
        return tasks.Segmentation(tasks.load_events(_needed(data)))

    return _Plan("segmentation", tasks.segmentation_method, read, {})


@app.command("events")
@with_shared_flags(_train)
def events(
    step: Annotated[str | None, text("The events in one step.  [default: 5ms]")] = None,
    steps: Annotated[
        int | None, typer.Option(help="Later events are dropped.  [default: 62]")
    ] = None,
    sensor: Annotated[int | None, typer.Option(help="Its side in pixels.  [default: 34]")] = None,
    tonic: Annotated[str | None, text("A data set of tonic in --data, as in DVSGesture.")] = None,
    download: Download = False,
) -> _Plan:
    """Event-camera recordings, as in Kachole et al.

    --data is a folder or archive laid out as N-MNIST is. --neuron is abn_lif (the default) or
    abn_srm, or either with fixed, adaptive, dt1, dt2 or bdett in place of abn.

    Example: brianmodels train events --data nmnist.tar.xz --out run
    """
    from protocols.tasks.events import event_method, events_from_tonic, load_events, tonic_sets

    def read(data: str | None, progress: Progress, tonic: str = "", **flags: Any) -> "Task":
        flags |= quantities(step=flags.get("step"))
        if not tonic:
            return load_events(_needed(data), **flags)
        flags.pop("sensor", None)
        folder = user_path(_needed(data)).resolve()
        task = events_from_tonic(*tonic_sets(tonic, folder, download), progress=progress, **flags)
        return replace(task, source=str(folder))

    return _Plan(
        "events", event_method, read, given(step=step, steps=steps, sensor=sensor, tonic=tonic)
    )
