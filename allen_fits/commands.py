"""`brianmodels fit`, `fit-cells` and `predict`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brianmodels.base.files import check_writable
from brianmodels.cli.long_work import runs_jobs
from brianmodels.cli.options import (
    Assignments,
    Backend,
    Dt,
    Json,
    Overwrite,
    Resume,
    SampleDt,
    Seed,
    TimeUnit,
    text,
    with_shared_flags,
)
from brianmodels.cli.parsing import (
    chosen_model,
    given,
    listed,
    listed_quantities,
    name_and_preset,
    names_a_file,
    numbers_and_ranges,
    parse_assignments,
    quantities,
    time_span,
)
from brianmodels.cli.results import report, shows_result
from brianmodels.reporting.progress_bars import progress_bars

if TYPE_CHECKING:
    from brianmodels.jobs.workers import Workers
    from brianmodels.model import Model
    from brianmodels.reporting.result import Result


Recordings = Annotated[
    list[Path],
    typer.Argument(help="One cell's NWB, ABF, Igor, MATLAB or text.", metavar="RECORDING..."),
]
Models = Annotated[
    list[str] | None, text("A name, a model file or a fit. Repeat it to compare.  [default: glif4]")
]
Train = Annotated[str | None, text("The time to fit, as in 0s:10s.")]
Test = Annotated[str | None, text("The time to score, or none.  [default: the rest]")]
Method = Annotated[
    str, text("cma; likelihood, for gif; or allen, our variant of Allen's threshold search.")
]
Generations = Annotated[int | None, typer.Option(help="How long CMA-ES searches.")]


def _with_reading(
    command: Callable[..., Any],
    sweeps: Annotated[str | None, text("Read only these sweeps, as in 3,5-8.")] = None,
    voltage_unit: Annotated[str | None, text("As in mV, if the file names none.")] = None,
    current_unit: Annotated[str | None, text("As in pA, if the file names none.")] = None,
    time_unit: TimeUnit = None,
    sample_dt: SampleDt = None,
    columns: Annotated[
        str | None, text("What a text file's columns are, as in t,v,i. Skip one with -.")
    ] = None,
    channel: Annotated[
        str | None, text("The voltage's channel, or an NWB electrode, by name or number.")
    ] = None,
    current_channel: Annotated[
        str | None, text("The current's channel; or command, or none.")
    ] = None,
    sweep_duration: Annotated[str | None, text("Cut a long trace into sweeps, as in 1s.")] = None,
    step_window: Annotated[str | None, text("When the step is on, as in 100ms:600ms.")] = None,
    step_amplitudes: Annotated[
        str | None, text("Each sweep's step, as in 50pA,100pA, if the file has no current.")
    ] = None,
    step_increment: Annotated[
        str | None, text("What each sweep adds to the first's step, as in 50pA.")
    ] = None,
    spike_level: Annotated[str | None, text("A spike crosses this, as in -20mV.")] = None,
    spike_height: Annotated[str | None, text("A spike stands this tall, as in 10mV.")] = None,
    spike_slope: Annotated[str | None, text("A spike rises this fast, as in 20mV/ms.")] = None,
) -> Any:
    reading = quantities(
        sample_dt=sample_dt,
        sweep_duration=sweep_duration,
        step_increment=step_increment,
        spike_level=spike_level,
        spike_height=spike_height,
        spike_slope=spike_slope,
    )
    # Only those that are given, since a stored sweep of fits is known by its options.
    reading |= given(
        channel=channel,
        current_channel=current_channel,
        step_window=time_span(step_window, "--step-window"),
    )
    if step_amplitudes is not None:
        reading["step_amplitudes"] = listed_quantities(step_amplitudes, "--step-amplitudes")
    reading |= {
        "columns": columns,
        "voltage_unit": voltage_unit,
        "current_unit": current_unit,
        "time_unit": time_unit,
        "sweeps": numbers_and_ranges(sweeps, "--sweeps"),
    }
    return command(reading=reading)


# For a command that takes `reading`, the options of `load_recording`.
reads_recordings = with_shared_flags(_with_reading, "reading")


def _models(typed: list[str] | None, assignments: list[str] | None, method: str) -> list["Model"]:
    from allen_fits.fitting.result import load_model

    default = "gif" if method.lower() == "likelihood" else "glif4"
    names = listed(",".join(typed or [default]), "--model")
    return [
        load_model(name).with_parameters(**parse_assignments(assignments))
        if names_a_file(name) and not name_and_preset(name)[1]
        else chosen_model(name, None, assignments)
        for name in dict.fromkeys(names)
    ]


def _search(train: str | None, test: str | None, generations: int | None) -> dict[str, Any]:
    return {
        "train": time_span(train, "--train"),
        "test": False if test == "none" else time_span(test, "--test"),
        **given(generations=generations),
    }


@reads_recordings
def fit(
    reading: dict[str, Any],
    recordings: Recordings,
    model: Models = None,
    out: Annotated[str | None, text("The fit's file; for several, a folder.")] = None,
    train: Train = None,
    test: Test = None,
    train_sweeps: Annotated[str | None, text("The sweeps to fit, as in 3,5-8.")] = None,
    test_sweeps: Annotated[str | None, text("The sweeps to score.")] = None,
    method: Method = "cma",
    generations: Generations = None,
    compensation: Annotated[
        str | None, text("For likelihood: a file of weak noise, to compensate the electrode.")
    ] = None,
    assignments: Assignments = None,
    dt: Dt = None,
    seed: Seed = 0,
    resume: Resume = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Fit models to a recording, and score them on held-out data.

    Each fit is saved as JSON with a picture beside it. A parameter given by --set is held.

    Example: brianmodels fit cell.abf --model glif4 --out fit.json
    """
    from allen_fits.fitting.fit_files import FitFiles, run_all
    from allen_fits.fitting.planning import planned_fits
    from allen_fits.recordings.reading import load_recording

    cells = _models(model, assignments, method)
    files = FitFiles.checked(out, [cell.name for cell in cells], resume, overwrite)
    for path in files.paths:
        check_writable(path, [*recordings, *map(Path, filter(None, [compensation]))])
    options = {
        **_search(train, test, generations),
        "train_sweeps": numbers_and_ranges(train_sweeps, "--train-sweeps"),
        "test_sweeps": numbers_and_ranges(test_sweeps, "--test-sweeps"),
        "fixed": [name for name in parse_assignments(assignments) if name in cells[0].parameters],
        **quantities(dt=dt),
    }
    recording = load_recording(*recordings, **reading)
    if compensation is not None:
        # It is stored like the sweeps, but has none of their numbers, steps or spikes.
        own = {n: v for n, v in reading.items() if not n.startswith(("sweep", "step_", "spike_"))}
        options["compensation"] = load_recording(compensation, **own)
    with progress_bars() as progress:
        asked = planned_fits(recording, cells, method=method, seed=seed, **options)
        result = run_all(asked, files, resume=resume and not overwrite, progress=progress)
    saved = [f"Saved {path}" for path in files.paths] or ["Not saved. To keep it, pass --out."]
    shown = result if len(result.fits) > 1 else result.fits[0]
    content = result.fits[0].summary() | result.summary() | {"files": list(map(str, files.paths))}
    report(as_json, content, str(shown), *saved)


@runs_jobs
@reads_recordings
def fit_cells(
    workers: "Workers",
    reading: dict[str, Any],
    recordings: Annotated[
        list[Path], typer.Argument(help="A file for each cell.", metavar="RECORDING...")
    ],
    model: Models = None,
    train: Train = None,
    test: Test = None,
    method: Method = "cma",
    generations: Generations = None,
    seed: Seed = 0,
    assignments: Assignments = None,
) -> "Result":
    """Fit models to many cells, on all cores or on a cluster.

    Example: brianmodels fit-cells a.abf b.abf --model glif3 --out fits
    """
    from allen_fits.fitting import cells

    options = _search(train, test, generations) | {"method": method, "seed": seed}
    models = _models(model, assignments, method)
    if held := [name for name in parse_assignments(assignments) if name in models[0].parameters]:
        options["fixed"] = held
    return cells.fit_cells(recordings, models, reading=reading, workers=workers, **options)


@shows_result
@reads_recordings
def predict(
    reading: dict[str, Any],
    fit: Annotated[Path, typer.Argument(help="A fit, a model file or one of Allen's configs.")],
    recordings: Recordings,
    window: Annotated[str | None, text("The time to score, as in 10s:20s.  [default: all]")] = None,
    backend: Backend = "fused",
    seed: Seed = 0,
) -> "Result":
    """Play a recording's stimuli to a fit, and score its spikes.

    Example: brianmodels predict fit.json cell.abf --plot prediction.png
    """
    from allen_fits.fitting import prediction
    from allen_fits.fitting.fit_files import only_fit_in
    from allen_fits.fitting.result import load_model
    from allen_fits.recordings.reading import load_recording

    model = load_model(only_fit_in(fit))
    recording = load_recording(*recordings, **reading)
    span = time_span(window, "--window")
    return prediction.predict(model, recording, span, backend=backend, seed=seed)
