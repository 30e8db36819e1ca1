"""Commands for circuits."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

import protocols
from brianmodels.base.errors import BrianModelsError
from brianmodels.cli.options import Assignments, Dt, Preset, Seed, text
from brianmodels.cli.parsing import chosen_model, listed, parse_assignments, quantities
from brianmodels.cli.results import shows_result
from brianmodels.reporting.progress_bars import progress_bars

if TYPE_CHECKING:
    from brianmodels.model import Model
    from brianmodels.reporting.result import Result

AdaptingModel = Annotated[
    str | None, typer.Argument(help="A model that adapts: a name, a model file or a fit.")
]
AdaptingParameters = Annotated[
    str | None,
    text("The parameters that turn adaptation off at zero.  [default: those that the reset adds]"),
]


def _model(
    name: str | None,
    preset: str | None,
    assignments: list[str] | None,
    usual: Callable[[], "Model"],
) -> "Model":
    if name is not None:
        return chosen_model(name, preset, assignments)
    if preset:
        raise BrianModelsError("--preset needs a model. Name one before it.")
    return usual().with_parameters(**parse_assignments(assignments))


@shows_result
def causes(
    model: AdaptingModel = None,
    rate: Annotated[str, text("The rate of each input during the step.")] = "40Hz",
    adaptation: AdaptingParameters = None,
    layers: Annotated[int, typer.Option(help="The length of the chains.")] = 5,
    seeds: Annotated[int, typer.Option(help="How many independent copies.")] = 10,
    noise: Annotated[str | None, text("The background.  [default: amplitude / 5]")] = None,
    preset: Preset = None,
    assignments: Assignments = None,
    dt: Dt = None,
    seed: Seed = 0,
) -> "Result":
    """Tell three causes of adaptation apart, through layers.

    They are the model's own adaptation, synaptic depression and feedback inhibition, each tuned to
    halve the rate. Without a model, it is if_sfa with a step of 0.5 ms.

    Example: brianmodels causes --plot causes.png
    """
    from protocols.circuits.three_causes.causes import usual_model

    with progress_bars() as progress:
        return protocols.adaptation_causes(
            _model(model, preset, assignments, usual_model),
            adaptation=listed(adaptation, "--adaptation") if adaptation else None,
            layers=layers,
            seeds=seeds,
            seed=seed,
            progress=progress,
            **quantities(rate=rate, noise=noise, dt=dt),
        )


@shows_result
def bursts(
    model: AdaptingModel = None,
    rate: Annotated[str, text("The steady rate without adaptation.")] = "100Hz",
    duration: Annotated[str, text("How long the network runs.")] = "8s",
    adaptation: AdaptingParameters = None,
    neurons: Annotated[int, typer.Option(help="The size of the network.")] = 400,
    noise: Annotated[str | None, text("The background.  [default: amplitude / 20]")] = None,
    preset: Preset = None,
    assignments: Assignments = None,
    dt: Dt = None,
    seed: Seed = 0,
) -> "Result":
    """Show adaptation making a recurrent network burst.

    The same network also runs without adaptation. Without a model, it is if_sfa with b=1pA and
    tau_w=1.5s.

    Example: brianmodels bursts --plot bursts.png
    """
    from protocols.circuits.bursts import slowly_adapting_model

    with progress_bars() as progress:
        return protocols.population_bursts(
            _model(model, preset, assignments, slowly_adapting_model),
            adaptation=listed(adaptation, "--adaptation") if adaptation else None,
            neurons=neurons,
            seed=seed,
            progress=progress,
            **quantities(rate=rate, duration=duration, noise=noise, dt=dt),
        )
