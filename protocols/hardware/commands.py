"""`brianmodels bits` and `verilog`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brianmodels.cli.options import (
    Assignments,
    Dt,
    IntegrationMethod,
    Json,
    ModelName,
    Overwrite,
    Preset,
    Seed,
    text,
    with_shared_flags,
)
from brianmodels.cli.parsing import (
    chosen_model,
    listed,
    quantities,
)
from brianmodels.cli.results import report, shows_result

if TYPE_CHECKING:
    from brianmodels.model import Model
    from brianmodels.reporting.result import Result

_ROUTED = "On an iCE40 HX8K: {ice40_cells:,} logic cells, at up to {clock_MHz} MHz"


def _with_trial(
    command: Callable[..., Any],
    model: ModelName,
    preset: Preset = None,
    assignments: Assignments = None,
    shifts: Annotated[
        bool, typer.Option("--shifts", help="Round every factor to a power of two.")
    ] = False,
    mean: Annotated[
        str | None, text("Of the noise.  [default: 3/4 of the model's amplitude]")
    ] = None,
    sigma: Annotated[str | None, text("Of the noise.  [default: half of that amplitude]")] = None,
    duration: Annotated[str | None, text("Of the noise.  [default: 5s]")] = None,
    dt: Dt = None,
    method: IntegrationMethod = None,
    seed: Seed = 0,
) -> Any:
    cell = chosen_model(model, preset, assignments, method)
    noise = quantities(mean=mean, sigma=sigma, duration=duration, dt=dt)
    return command(cell=cell, options={"shifts": shifts, "seed": seed, **noise})


tried_under_noise = with_shared_flags(_with_trial, "cell", "options")


@shows_result
@tried_under_noise
def bits(
    cell: "Model",
    options: dict[str, Any],
    widths: Annotated[str | None, text("As in 8,12,16.  [default: 6 to 30]", "--bits")] = None,
) -> "Result":
    """Find how many bits a model needs in fixed point.

    Example: brianmodels bits alif --plot bits.png
    """
    from protocols.hardware.fidelity import WIDTHS, fixed_point_fidelity

    chosen = listed(widths, "--bits", int) if widths else WIDTHS
    return fixed_point_fidelity(cell, chosen, **options)


@tried_under_noise
def verilog(
    cell: "Model",
    options: dict[str, Any],
    out: Annotated[Path, typer.Option(help="The folder for the module and its test bench.")],
    bits: Annotated[int, typer.Option(help="The word width.")] = 18,
    synthesise: Annotated[
        bool, typer.Option("--synthesise", help="Count its cells on a 7-series FPGA, with yosys.")
    ] = False,
    route: Annotated[
        bool, typer.Option("--route", help="Find its clock rate on an iCE40, with nextpnr.")
    ] = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write a model as a fixed-point circuit, with its test bench.

    Example: brianmodels verilog alif --bits 16 --out rtl
    """
    from protocols.hardware.export import to_verilog

    made = to_verilog(cell, bits, **options)
    paths, scores = made.save(out, overwrite=overwrite), made.scores
    cells: dict[str, Any] = made.synthesise() if synthesise else {}
    routed = made.place_and_route() if route else {}
    lines = [
        f"{made.module} at {bits} bits: {scores['spikes']:,} spikes under noise, against "
        f"{scores['float64_spikes']:,} in float64",
        scores["troubles"] and f"Note: {scores['troubles']}",
        ", ".join(f"{count:,} {kind.replace('_', ' ')}" for kind, count in cells.items()),
        _ROUTED.format(**routed) if routed else "",
        *(f"Saved {path}" for path in paths),
        f"To check it, in {out}: iverilog -o bench {paths[0].name} {paths[1].name}, "
        "and then: vvp bench",
    ]
    content = {"module": made.module, "files": list(map(str, paths)), **scores, **cells, **routed}
    report(as_json, content, *filter(None, lines))
