"""A tour that needs no download: an adapting neuron, then the network with both mechanisms."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from brianmodels.backends.registry import usable_backend
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import PathName, user_path
from brianmodels.base.progress import Progress, silent
from brianmodels.catalogue import get_model
from brianmodels.reporting.plotting import drawn_to
from protocols.mnist.data.datasets import load_dataset
from protocols.mnist.network.recipes.named import get_recipe
from protocols.mnist.run import Run
from protocols.mnist.training import train
from protocols.single_cell.stimuli.step import StepResponse, step_current

DEFAULT_FOLDER = "brianmodels-demo"
NEURONS = 400
# Without a compiler an image takes a thousand times as long.
WITHOUT_COMPILER = {"neurons": 25, "images": 20, "label_images": 40, "test_images": 20}


@dataclass(frozen=True)
class Demo:
    """The neuron's response, the network's run with each mechanism, and the pictures saved."""

    step: StepResponse
    runs: dict[str, Run]
    pictures: list[Path]


def run_demo(out: PathName | None = None, progress: Progress = silent) -> Demo:
    """Run the tour, and save its pictures in the folder `out`, or else in a new one here."""
    folder = _unused_folder() if out is None else user_path(out)
    pictures = [folder / "step_response.png", folder / "receptive_fields.png"]
    taken = [picture for picture in pictures if picture.exists()]
    if taken:
        raise BrianModelsError(f"{taken[0]} exists. Choose another folder with `out=`.")
    backend = usable_backend("fused")
    step = step_current(get_model("alif"), backend=backend)
    with drawn_to(pictures[0], step.figure_size) as figure:
        step.plot(figure)

    sizes: dict[str, Any] = {"neurons": NEURONS} if backend == "fused" else dict(WITHOUT_COMPILER)
    neurons, sample = sizes.pop("neurons"), load_dataset("sample")

    def run_with(adaptation: str) -> Run:
        return train(
            get_recipe("tuned", adaptation, neurons),
            sample,
            backend=backend,
            control=backend == "fused",  # on numpy it would take minutes
            progress=lambda stage, done, total: progress(f"{stage} ({adaptation})", done, total),
            **sizes,
        )

    runs = {adaptation: run_with(adaptation) for adaptation in ("threshold", "sensory")}
    with drawn_to(pictures[1], (13, 6.2)) as figure:
        for run, axes in zip(runs.values(), figure.subplots(1, len(runs)), strict=True):
            run.plot_receptive_fields(axes)
    return Demo(step, runs, pictures)


def _unused_folder() -> Path:
    names = (Path(f"{DEFAULT_FOLDER}-{n}" if n > 1 else DEFAULT_FOLDER) for n in count(1))
    return next(name for name in names if not name.exists())
