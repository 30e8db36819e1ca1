"""`fit_model` and `fit_models`."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from brian2 import Quantity

from allen_fits.fitting.planning import Window, planned_fits
from allen_fits.fitting.result import Fit, FitComparison
from allen_fits.fitting.searching import search
from allen_fits.recordings.recording import Recording
from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.base.progress import Progress, silent
from brianmodels.model import Model


def fit_model(
    recording: Recording,
    model: Model | str = "glif4",
    *,
    train: Window | None = None,
    test: Window | Literal[False] | None = None,
    train_sweeps: Iterable[int] | None = None,
    test_sweeps: Iterable[int] | None = None,
    method: Literal["cma", "allen", "likelihood"] = "cma",
    seed: int = 0,
    generations: int = search.GENERATIONS,
    free: Iterable[str] | None = None,
    fixed: Iterable[str] = (),
    dt: Quantity | None = None,
    compensation: Recording | None = None,
    progress: Progress = silent,
) -> Fit:
    """Fit a model to the spikes of a recording, and score it on data that it has not seen.

    Regression on the voltage gives the starting values, then the threshold is searched, and then
    all free parameters together. Fitting needs a C++ compiler.

    Parameters
    ----------
    recording : Recording
        The cell's sweeps, as `load_recording` gives them.
    model : Model or str, default "glif4"
        A model whose input is in amperes, or its name in the catalogue.
    train : (Quantity, Quantity), optional
        The start and the stop of the time to fit, within each sweep.
    test : (Quantity, Quantity) or False, optional
        The same for the time to score. False holds nothing out.
    train_sweeps, test_sweeps : iterable of int, optional
        The numbers of the sweeps to fit and to score. A side that is not given is what the other
        leaves. With neither, about 30 % of the data is held out.
    method : {"cma", "allen", "likelihood"}, default "cma"
        "cma" searches all free parameters with CMA-ES. "allen" is our variant of the Allen
        Institute's procedure: it searches only the threshold, and by our spike score, not by their
        likelihood. "likelihood" is Pozzorini et al.'s fit of "gif", which it gives escape noise.
    seed : int, default 0
        Decides the course of the search.
    generations : int, default 1200
        How long CMA-ES searches. Fewer are quicker, and may fit less well.
    free : iterable of str, optional
        The parameters to search. By default they are, in a catalogue model, those that spikes can
        identify, and in another model those with bounds.
    fixed : iterable of str, optional
        Parameters that keep the values that `model` has.
    dt : Quantity, optional
        The model's time step. By default its own, or else 0.1 ms.
    compensation : Recording, optional
        For "likelihood", one sweep of weak noise from which to find the electrode's own voltage.
        By default it is the `compensation` of the recording, if that has one.
    progress : callable, optional
        Called with a stage's name, how much of it is done, and its size.

    Returns
    -------
    Fit
        The fitted model with its scores, and an interval for each free parameter. Any reason to
        doubt it is also given as a warning.

    Raises
    ------
    BrianModelsError
        If an option is unusable, the model has nothing to fit, or the training data has fewer
        than two spikes.
    """
    sides: dict[str, Any] = {
        "train": train,
        "test": test,
        "train_sweeps": train_sweeps,
        "test_sweeps": test_sweeps,
    }
    search_options: dict[str, Any] = {"method": method, "seed": seed, "generations": generations}
    search_options["compensation"] = compensation
    [planned] = planned_fits(
        recording, [model], **sides, **search_options, free=free, fixed=fixed, dt=dt
    )
    return planned.run(progress)


def check_options(options: Mapping[str, Any]) -> None:
    """Refuse a name that is no option of `fit_model`."""
    parameters = inspect.signature(fit_model).parameters
    known = [name for name in parameters if name not in ("recording", "model", "progress")]
    if wrong := sorted(options.keys() - known):
        raise unknown("option", wrong[0], known)


def fit_models(
    recording: Recording, models: Iterable[Model | str], progress: Progress = silent, **options: Any
) -> FitComparison:
    """Fit several models to the same data, one after another.

    Parameters
    ----------
    recording : Recording
        The cell's sweeps, as `load_recording` gives them.
    models : iterable of Model or str
        The models, or their names in the catalogue.
    progress : callable, optional
        Called with a stage's name, how much of it is done, and its size.
    **options : optional
        Those of `fit_model`, such as `train`, `seed` and `generations`.

    Returns
    -------
    FitComparison
        A fit for each model, in order.

    Raises
    ------
    BrianModelsError
        As `fit_model` does. Every model is checked before any is fitted.
    """
    if isinstance(models, str | Model) or not (models := list(models)):
        raise BrianModelsError("Give a list of models to fit.")
    check_options(options)
    return FitComparison(
        [planned.run(progress) for planned in planned_fits(recording, models, **options)]
    )
