"""Commands for single neurons."""

from pathlib import Path
from typing import Annotated

import typer

from brianmodels.cli.options import (
    BACKEND_HELP,
    Assignments,
    Json,
    Overwrite,
    parse_assignments,
    report,
)


def step(
    model: Annotated[str, typer.Argument(help="A name from `brianmodels models`.")],
    preset: Annotated[str | None, typer.Option(help="A named set of parameter values.")] = None,
    assignments: Assignments = None,
    amplitude: Annotated[
        str | None, typer.Option(help="As in 500pA. By default, one that makes the model fire.")
    ] = None,
    onset: Annotated[str, typer.Option(help="When the step begins.")] = "50ms",
    duration: Annotated[str, typer.Option(help="How long the step lasts.")] = "500ms",
    tail: Annotated[str, typer.Option(help="How long the run goes on after it.")] = "50ms",
    dt: Annotated[str, typer.Option(help="The time step.")] = "0.1ms",
    backend: Annotated[str, typer.Option(help=BACKEND_HELP)] = "fused",
    plot: Annotated[Path | None, typer.Option(help="Draw to this .png, .pdf or .svg.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Give a neuron a step of current."""
    from brian2 import ms

    from brianmodels.catalogue import get_model
    from brianmodels.files import refuse_existing
    from brianmodels.plotting import check_picture_name, drawn_to
    from brianmodels.quantities import format_quantity, parse_quantity
    from protocols.step import FIGURE_SIZE, step_current

    if plot:
        check_picture_name(plot)
        if not overwrite:
            refuse_existing(plot)
    quantities = {
        "amplitude": amplitude,
        "onset": onset,
        "duration": duration,
        "tail": tail,
        "dt": dt,
    }
    response = step_current(
        get_model(model, preset).with_parameters(**parse_assignments(assignments)),
        backend=backend,
        **{n: parse_quantity(text, f"--{n}") for n, text in quantities.items() if text is not None},
    )
    if plot:
        with drawn_to(plot, FIGURE_SIZE) as figure:
            response.plot(figure)

    times = (response.spike_times / ms).round(9).tolist()
    stimulus = f"{format_quantity(response.amplitude)} for {format_quantity(response.duration)}"
    lines = [f"{model}, {stimulus}: {len(times)} spike{'s' * (len(times) != 1)}"]
    if times:
        listed = " ".join(f"{time:g}" for time in times[:40]) + " ..." * (len(times) > 40)
        lines.append(f"Spike times (ms): {listed}")
    if len(times) > 2:
        first, last = times[1] - times[0], times[-1] - times[-2]
        lines.append(f"First interval {first:g} ms, last {last:g} ms")
    content = {"model": model, "backend": response.simulation.backend, "spike_times_ms": times}
    report(as_json, content, "\n".join(lines + [f"Saved {plot}"] * bool(plot)))
