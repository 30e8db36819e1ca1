"""Each model's size and speed on an FPGA, and how well it keeps its spikes."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import Quantity, ms, second

from brianmodels import BrianModelsError, Model, coincidence_factor, get_model, simulate
from brianmodels.jobs.job import Job
from brianmodels.jobs.workers import Workers
from brianmodels.storage.records import from_json, to_json
from figures.experiments.experiment import Experiment, Rows, joined_tables
from figures.sources import MissingDataError, Sources
from protocols.hardware.export import Verilog, verilog_of
from protocols.hardware.fidelity import WIDTHS, Design, Fidelity
from protocols.hardware.fpga_tools import TooLargeError, require_tool

KORAVUNA = ("lif", "nlif", "if_sfa", "qif", "adex", "srm", "theta", "hh", "izhikevich")
MODELS = (*KORAVUNA, "alif", "dexat", "cadlif")
_TAU = 10 * ms  # which the paper's circuits cross in 8 steps
_COARSE_STEPS = {"theta": 2.5 * ms, "izhikevich": 1 * ms, "hh": 0.025 * ms}
_NARROW_WIDTHS, _COARSE_TOLERANCE = range(5, 13), 0.1
_FINER = 25  # steps of the true model in one of a coarse circuit


def koravunas(name: str) -> Model:
    """The catalogue's model, but for the SRM, of which Koravuna et al. have their own."""
    return get_model("srm", koravuna=True) if name == "srm" else get_model(name)


def _as_in_the_paper(name: str) -> Model:
    """No refractory period, and adaptation that is as quick as the membrane."""
    model = koravunas(name)
    values = {} if name == "hh" else {"t_ref": 0 * ms, "tau_w": _TAU}
    return model.with_parameters(**{n: v for n, v in values.items() if n in model.parameters})


def _coarse(model: Model) -> Model:
    coarse = replace(model, method="euler", dt=_COARSE_STEPS.get(model.name, _TAU / 8))
    if model.name != "adex":
        return coarse
    # The paper's Eq. 26 has the exponential's tangent in its place.
    return replace(coarse, equations=coarse.equations.replace("exp(", "(1 + "))


def _sizes(made: Verilog, routed: bool) -> dict[str, Any]:
    scores = {key: value for key, value in made.scores.items() if key != "troubles"}
    scores |= made.synthesise()
    with suppress(TooLargeError):  # its row then has no clock rate
        scores |= made.place_and_route() if routed else {}
    return scores


def costs(_: None, name: str, model: Any) -> list[Rows]:
    """At the least width that keeps the count, with and without shifts; 2 under; and 4 over."""
    design = Design(from_json(model))
    by_width = [design.scores(design.circuit(bits, False)) for bits in WIDTHS]
    least = Fidelity(design.model, by_width).least_bits or WIDTHS[-1]
    rows = []
    for bits, shifts in [(least - 2, False), (least, False), (least + 4, False), (least, True)]:
        own = {"model": name, "least_bits": least, "factors": "shifts" if shifts else "exact"}
        made = verilog_of(design, min(bits, WIDTHS[-1]), shifts)
        rows.append(own | _sizes(made, routed=bits == least))
    return [rows, []]


def coarse_costs(_: None, name: str, true_model: Any) -> list[Rows]:
    """A circuit on the paper's terms, and how many of the true model's spikes it keeps."""
    true = from_json(true_model)
    design = Design(_coarse(true))
    errors = {b: abs(design.scores(design.circuit(b, True))["count_error"]) for b in _NARROW_WIDTHS}
    bits = min(errors, key=lambda width: max(errors[width], _COARSE_TOLERANCE))
    times = np.flatnonzero(design.tried(design.circuit(bits, True)).spikes) * design.dt * second
    finer = 1 if name == "hh" else _FINER
    current = Quantity(design.trial_input.repeat(finer), dim=true.input_dimensions)
    [expected] = simulate(true, current, dt=design.dt / finer * second).spike_trains
    duration = len(design.trial_input) * design.dt * second
    against_true = {
        "true_count_error": len(times) / len(expected) - 1,
        "true_coincidence": coincidence_factor([expected], times, duration, precision=2 * ms),
    }
    return [[], [{"model": name} | _sizes(verilog_of(design, bits, True), True) | against_true]]


def _synthesised(sources: Sources, workers: Workers) -> list[Rows]:
    try:
        require_tool("yosys")
        require_tool("nextpnr-ice40")
    except BrianModelsError as error:
        raise MissingDataError(str(error)) from error
    # Forward Euler, as in the paper, in place of rk4's four evaluations.
    models = {name: koravunas(name) for name in MODELS}
    models = {n: replace(m, method="euler") if m.method == "rk4" else m for n, m in models.items()}
    jobs = [Job(name, costs, {"name": name, "model": to_json(m)}) for name, m in models.items()]
    jobs += [
        Job(f"coarse {n}", coarse_costs, {"name": n, "true_model": to_json(_as_in_the_paper(n))})
        for n in KORAVUNA
    ]
    return joined_tables(jobs, workers)


HARDWARE = Experiment(
    ("hardware", "coarse_circuits"), _synthesised, "0 for the scales, and 1 for the scores", 8
)
