"""`brianmodels mnist train`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brianmodels.base.errors import BrianModelsError
from brianmodels.cli.long_work import resumable_run
from brianmodels.cli.options import (
    NETWORK_BACKEND_HELP,
    Assignments,
    Json,
    Resume,
    RunFolder,
    Validation,
    optional,
    text,
)
from brianmodels.cli.parsing import chosen_model, given, listed, parse_assignments
from brianmodels.cli.results import report
from protocols.mnist.commands.shared import (
    MECHANISMS,
    RECIPES,
    RULES,
    WORDED_SETTINGS,
    Control,
    Data,
    TestImages,
    Threads,
    scores_in_words,
)

if TYPE_CHECKING:
    from protocols.mnist.network.recipes.named import AnyRecipe
    from protocols.mnist.run import Run

_LONGEST_LIST = 300  # letters
_STARTS = {"uniform": "random weights", "images": "training images", "given": "given weights"}


def _switch(names: str, help_text: str) -> Any:
    return typer.Option(names, help=help_text, show_default=False)


def train_command(
    out: RunFolder,
    data: Data = None,
    neurons: Annotated[int | None, optional("Excitatory neurons, or feature maps.", "400")] = None,
    adaptation: Annotated[str | None, optional(f"One of {MECHANISMS}.", "sensory")] = None,
    recipe: Annotated[str | None, optional(f"{RECIPES}.", "tuned")] = None,
    neuron: Annotated[
        str | None, optional("A catalogue model, a model file or a fit.", "the recipe's")
    ] = None,
    rule: Annotated[str | None, optional(f"{RULES}.", "the recipe's")] = None,
    set_point: Annotated[
        float | None, optional("Spikes an image at which to settle.", "the recipe's")
    ] = None,
    assignments: Assignments = None,
    spread: Annotated[
        list[str] | None,
        text(
            "Draw a parameter for each neuron or synapse, as in tau_m=0.2 or v_th=2mV. Repeatable."
        ),
    ] = None,
    start: Annotated[
        Path | None,
        typer.Option(help="A finished run to train further, or a .npy of first weights."),
    ] = None,
    images: Annotated[int | None, optional("Images to learn from.", "one pass")] = None,
    class_order: Annotated[
        str | None, text("Show classes one after another, as in 0,1,2 or all.")
    ] = None,
    control: Control = False,
    seed: Annotated[int | None, optional("Decides the result.", "0")] = None,
    threads: Threads = 1,
    backend: Annotated[str | None, optional(NETWORK_BACKEND_HELP, "fused")] = None,
    precision: Annotated[str | None, optional("float32 or float64, for fused.", "float32")] = None,
    label_images: Annotated[
        int | None, optional("Training images to label on.", "those learned from, at least 1,000")
    ] = None,
    test_images: TestImages = None,
    validation: Validation = False,
    label_column: Annotated[
        str | None, text("A table's column of classes, by name or number.")
    ] = None,
    features: Annotated[
        bool | None, _switch("--features/--pixels", "What a table's columns are.")
    ] = None,
    size: Annotated[int | None, typer.Option(help="The side to which pictures are scaled.")] = None,
    colour: Annotated[bool | None, _switch("--colour/--grey", "Keep pictures' colours.")] = None,
    remove_background: Annotated[
        bool | None, _switch("--remove-background/--keep-background", "Make figures light on dark.")
    ] = None,
    resume: Resume = False,
    as_json: Json = False,
) -> None:
    """Train, label the neurons on training images, then test.

    Example: brianmodels mnist train --data sample --out runs/first
    """
    import numpy as np

    from brianmodels.storage.resuming import check_destination
    from brianmodels.storage.run_folder import SETTINGS
    from protocols.mnist.data.datasets import load_dataset
    from protocols.mnist.run import Run
    from protocols.mnist.stages.files import read_settings, run_folder
    from protocols.mnist.starting import opened_start
    from protocols.mnist.training import train

    folder, first = run_folder(out), opened_start(start)
    check_destination(folder, resume)
    stored = read_settings(folder) if folder.has(SETTINGS) else None
    earlier = stored or (first.settings if isinstance(first, Run) else None)
    named = given(name=recipe, adaptation=adaptation, neurons=neurons, set_point=set_point)
    named |= given(rule=rule, neuron=neuron and chosen_model(neuron))
    if earlier is None and isinstance(first, np.ndarray) and first.ndim == 2:
        named.setdefault("neurons", first.shape[1])
    if start and "start" in parse_assignments(assignments, WORDED_SETTINGS):
        raise BrianModelsError("--start and --set start=... both give the first weights. Drop one.")
    chosen = _recipe(earlier.recipe if earlier else None, named, assignments, spread)
    options = stored.train_options() if stored else {}
    options |= given(data=data, images=images, seed=seed, backend=backend, precision=precision)
    options |= given(label_images=label_images, test_images=test_images, start=first)
    options |= given(validation=validation or None, control=control or None)
    if class_order:
        options["class_order"] = (
            "all" if class_order == "all" else listed(class_order, "--class-order")
        )
    reading = given(label_column=label_column, features=features, size=size, colour=colour)
    reading |= given(remove_background=remove_background)
    with resumable_run("mnist train", out) as progress:
        if reading:
            reading = (vars(earlier.reading) if earlier else {}) | reading
            source = options.get("data") or (earlier.data if earlier else None)
            options["data"] = load_dataset(source, progress, **reading)
        run = train(chosen, out=out, resume=resume, threads=threads, progress=progress, **options)
    content = {**run.metrics, "backend": run.settings.backend, "run": str(out)}
    report(as_json, content, *_in_words(run), f"Saved the run and its pictures in {out}")


def _recipe(
    earlier: "AnyRecipe | None",
    named: dict[str, Any],
    assignments: list[str] | None,
    spread: list[str] | None,
) -> "AnyRecipe":
    """That of a run to resume or continue changes only in what the flags name."""
    from protocols.mnist.network.recipes.named import get_recipe, with_named_parts

    recipe = get_recipe(**named) if earlier is None else with_named_parts(earlier, **named)
    values = parse_assignments(assignments, WORDED_SETTINGS)
    if values.get("start") == "given":
        raise BrianModelsError("To start from weights of your own, pass --start FILE.")
    recipe = recipe.with_parameters(**values)
    if not spread:
        return recipe
    spreads = parse_assignments(spread, flag="--spread")
    return recipe.replace(spread={**getattr(recipe, "spread", {}), **spreads})


def _in_words(run: "Run") -> list[str]:
    from protocols.mnist.network.components.wiring import is_wired
    from protocols.mnist.network.recipes.recipe import Recipe

    settings, recipe, metrics = run.settings, run.settings.recipe, run.metrics
    has_vote = isinstance(recipe, Recipe)
    parts = [recipe.name, recipe.adaptation.name] + (
        [recipe.neuron.name] if is_wired(recipe.neuron) else []
    )
    start = _STARTS[str(recipe.start)]
    if settings.earlier_seed is not None:
        start = f"a run of {settings.earlier_images:,} images"
    lines = []
    if run.classes.dtype.kind == "U":
        classes = f"Classes: {', '.join(run.classes)}"
        lines.append(textwrap.shorten(classes, _LONGEST_LIST, placeholder=" ..."))
    return [
        *lines,
        f"Trained {recipe.neurons:,} {'neurons' if has_vote else 'maps'} ({', '.join(parts)}) on "
        f"{metrics['train_images']:,} images in {metrics['train_seconds']:.1f} s, "
        f"starting from {start}",
        scores_in_words(metrics, "validation" if settings.validation else "test", has_vote),
    ]
