"""The flags and the printed scores that the commands of `brianmodels mnist` share."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from brianmodels.cli.options import optional

DATA_HELP = (
    "A folder of pictures or events for each class, a CSV or .npz file, a folder of IDX files, "
    "or one of mnist, fashion-mnist and sample."
)
MECHANISMS = "threshold,sensory,double_threshold,current,none"
RECIPES = "tuned, diehl2015, jeon2022, querlioz2013 or convolutional"
RULES = "pair, triplet, power-law, querlioz, averaging or pairing"
WORDED_SETTINGS = ("start", "readout", "coding")
Data = Annotated[str | None, optional(DATA_HELP, "download MNIST")]
Threads = Annotated[int, typer.Option(help="Cores to use. The result does not depend on it.")]
TestImages = Annotated[int | None, typer.Option(help="Score only the first so many.")]
Control = Annotated[
    bool, typer.Option("--control", help="Also label and test the untrained network.")
]


def scores_in_words(scores: Mapping[str, Any], kind: str, has_vote: bool) -> str:
    """The accuracy on the "test" or "validation" images, with what else a reader needs."""
    from brianmodels.reporting.result import counted

    accuracy = (
        f"Accuracy: {100 * scores['accuracy']:.2f} % of {scores['test_images']:,} {kind} images"
    )
    if has_vote:
        lines = [f"{accuracy} ({100 * scores['weighted_accuracy']:.2f} % with the weighted vote)"]
    else:
        lines = [f"{accuracy}, by a linear read-out that was trained with labels"]
    if "untrained_accuracy" in scores:
        gain = 100 * (scores["accuracy"] - scores["untrained_accuracy"])
        lines.append(
            f"Without this training: {100 * scores['untrained_accuracy']:.2f} %, so it "
            f"{'earned' if gain >= 0 else 'lost'} {abs(gain):.2f} points"
        )
    lines.append(f"Excitatory spikes per image: {scores['test_spikes_per_image']:.1f}")
    if scores["unanswered"]:
        lines.append(f"No labelled neuron fired for {counted(scores['unanswered'], 'image')}")
    return "\n".join(lines)
