"""`brianmodels mnist sweep` and `compare`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from brianmodels.cli.long_work import runs_jobs
from brianmodels.cli.options import (
    Assignments,
    Validation,
    text,
)
from brianmodels.cli.parsing import (
    chosen_model,
    listed,
    parse_assignments,
    varied_values,
)
from protocols.mnist.commands.shared import (
    MECHANISMS,
    RECIPES,
    RULES,
    WORDED_SETTINGS,
    Control,
    Data,
    TestImages,
)

if TYPE_CHECKING:
    from brianmodels.jobs.workers import Workers
    from brianmodels.reporting.result import Result

Seeds = Annotated[int, typer.Option(help="How many seeds for each setting, from 0 on.")]
LabelImages = Annotated[int | None, typer.Option(help="Training images to label on.")]


@runs_jobs
def sweep_command(
    workers: "Workers",
    data: Data = None,
    recipe: Annotated[str, text(f"Any of {RECIPES}.")] = "tuned",
    adaptation: Annotated[str, text(f"Any of {MECHANISMS}.")] = "sensory",
    neurons: Annotated[str, text("As in 100,400.")] = "400",
    neuron: Annotated[str | None, text("Models, as in lif,adex.  [default: the recipe's]")] = None,
    rule: Annotated[str | None, text(f"Any of {RULES}.  [default: the recipe's]")] = None,
    images: Annotated[str | None, text("As in 10000,60000.  [default: one pass]")] = None,
    set_points: Annotated[str | None, text("Spikes an image.  [default: the recipe's]")] = None,
    vary: Annotated[
        list[str] | None, text("A parameter's values, as in dt=0.5ms,1ms. Repeatable.")
    ] = None,
    assignments: Assignments = None,
    seeds: Seeds = 3,
    label_images: LabelImages = None,
    test_images: TestImages = None,
    validation: Validation = False,
    control: Control = False,
) -> "Result":
    """Train and score every combination of some settings.

    Example: brianmodels mnist sweep --neurons 100,400 --out runs/sizes
    """
    from protocols.mnist.studies.grid import sweep_networks

    # Two files or presets may hold models of one name.
    names = listed(neuron, "--neuron") if neuron else []
    models = [replace(chosen_model(name), name=name) for name in names]
    return sweep_networks(
        data,
        recipe=listed(recipe, "--recipe"),
        adaptation=listed(adaptation, "--adaptation"),
        neurons=listed(neurons, "--neurons", int),
        images=listed(images, "--images", int) if images else None,
        set_point=listed(set_points, "--set-points", float) if set_points else None,
        vary=parse_assignments(assignments, WORDED_SETTINGS) | varied_values(vary, WORDED_SETTINGS),
        neuron=models or None,
        rule=listed(rule, "--rule") if rule else None,
        seeds=seeds,
        label_images=label_images,
        test_images=test_images,
        validation=validation,
        control=control,
        workers=workers,
    )


@runs_jobs
def compare_command(
    workers: "Workers",
    data: Data = None,
    recipe: Annotated[str, text("tuned, diehl2015, jeon2022 or querlioz2013.")] = "tuned",
    adaptation: Annotated[str, text("The mechanisms.")] = MECHANISMS,
    neurons: Annotated[int, typer.Option(help="Excitatory neurons.")] = 100,
    images: Annotated[int | None, typer.Option(help="To learn from.  [default: one pass]")] = None,
    set_points: Annotated[str, text("Spikes an image at which to settle.")] = "4,8,14,24",
    seeds: Seeds = 3,
    label_images: LabelImages = 10_000,
    test_images: TestImages = None,
    validation: Validation = False,
    control: Control = False,
) -> "Result":
    """Weigh accuracy against spikes and operations, for each mechanism.

    Example: brianmodels mnist compare --seeds 5 --out runs/compare
    """
    from protocols.mnist.studies.comparison import compare_mechanisms

    sizes = {"images": images, "label_images": label_images, "test_images": test_images}
    return compare_mechanisms(
        data,
        recipe=recipe,
        neurons=neurons,
        adaptation=listed(adaptation, "--adaptation"),
        set_point=sorted(listed(set_points, "--set-points", float)),
        seeds=seeds,
        validation=validation,
        control=control,
        workers=workers,
        **sizes,
    )
