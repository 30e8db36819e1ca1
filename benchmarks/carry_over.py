"""Whether a fit carries over to noise of another mean and variance than it was trained on."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from unittest.mock import patch

import numpy as np
from brian2 import Quantity, ms, mV, nS, pA, pF, second

from allen_fits import RecordedSweep, Recording, load_recording
from allen_fits.fitting.data.sweep_pieces import SweepPiece, whole_pieces
from allen_fits.fitting.planning import PlannedFit
from benchmarks.simulated_cells import shuffled_glif_models, with_spikes_drawn
from brianmodels import Model, simulate
from brianmodels.model import time_step
from figures.sources import CELL
from protocols import rheobase
from protocols.single_cell.stimuli.noise import unit_noise

# Each noise's mean and standard deviation in rheobases, and its seconds. The last is held out.
NOISES = ((0.2, 0.7, 4), (1.7, 0.7, 4), (1.7, 1.8, 4), (0.2, 1.8, 34))
ROUTES = ("`cma`", "all spikes alike", "`allen`", "`likelihood`", "`cma` with 4 s of the fourth")
_SEEN = 4.0  # seconds of the last noise that one route trains on, and that none is tested on
_FIRST_SEED = 10
_HALF_CYCLE = 2.5  # seconds for which the real cell's noise is strong, and then weak
_CORRELATION, _SAMPLING = 3 * ms, 0.1 * ms
_DRAWN_SPIKE = 1 * ms
_ALLENS_MODELS = 4


def slow_potassium_cell(g_M: Quantity, tau_max: Quantity) -> Model:
    """Traub and Miles's spike with an M current, in the form of Pospischil et al. 2008."""
    return Model(
        name="hh_m",
        equations="""
            I_K = (g_K*n**4 + g_M*p) * (v + 90*mV) : amp
            dv/dt = (I - g_L*(v + 70*mV) - g_Na*m**3*h*(v - 50*mV) - I_K) / C_m : volt
            u = (v + 56*mV) / mV : 1
            dm/dt = (1.28/exprel((13 - u)/4)*(1 - m) - 1.4/exprel((u - 40)/5)*m) / ms : 1
            dh/dt = (0.128*exp((17 - u)/18)*(1 - h) - 4/(1 + exp((40 - u)/5))*h) / ms : 1
            dn/dt = (0.16/exprel((15 - u)/5)*(1 - n) - 0.5*exp((10 - u)/40)*n) / ms : 1
            x = (v + 35*mV) / (20*mV) : 1
            dp/dt = (1/(1 + exp(-2*x)) - p) * (3.3*exp(x) + exp(-x)) / tau_max : 1
        """,
        threshold="v > 0*mV",
        refractory="v > 0*mV",
        parameters={"C_m": 120 * pF, "g_L": 6 * nS, "g_Na": 6600 * nS, "g_K": 700 * nS}
        | {"g_M": g_M, "tau_max": tau_max},
        initial={"v": -70 * mV, "h": 1},
        method="exponential_euler",
        dt=0.025 * ms,
        amplitude=300 * pA,
    )


def cells(data: Path) -> Iterator[tuple[str, Model]]:
    """Four of Hodgkin and Huxley's kind, and Allen's GLIF5 models at random."""
    for g_M, tau_max in [(6, 800), (12, 500), (18, 700), (24, 200)]:
        yield f"HH, {g_M} nS, {tau_max} ms", slow_potassium_cell(g_M * nS, tau_max * ms)
    fifth = (pair for pair in shuffled_glif_models(data, seed=2) if pair[1].name == "glif5")
    for index, model in islice(fifth, _ALLENS_MODELS):
        yield f"Allen's GLIF5, line {index + 1}", model


def recorded(cell: Model) -> Recording:
    """Its answers to the four noises, sampled as a cell's would be."""
    scale, dt = rheobase(cell).amplitude, time_step(cell, None) * second
    stride, sweeps = round(float(_SAMPLING / dt)), []
    for number, (mean, spread, seconds) in enumerate(NOISES):
        noise = unit_noise(float(_CORRELATION / _SAMPLING), _FIRST_SEED + number)
        current = scale * (mean + spread * noise.whole(round(seconds / float(_SAMPLING)))[:, 0])
        run = simulate(cell, current.repeat(stride), dt, record=["v"])
        voltage = run.traces["v"][:, 0]
        if cell.reset:
            shape = np.full(round(float(_DRAWN_SPIKE / dt)), 30) * mV
            voltage = with_spikes_drawn(voltage, run.spike_steps, shape)
        sweeps.append(RecordedSweep(voltage[::stride], current, _SAMPLING, number=number))
    return Recording(tuple(sweeps), cell.name)


def _tested(
    recording: Recording, training: Sequence[SweepPiece], test: Sequence[SweepPiece], method: str
) -> tuple[float, float]:
    """The test's ratio, and the error of its spike count in per cent."""
    model = "gif" if method == "likelihood" else "glif4"
    scores = PlannedFit(recording, model, (training, test), method=method).run().test
    assert scores is not None
    excess = scores.model_spikes / scores.recorded_spikes - 1
    return scores.explained_variance_ratio or 0.0, 100 * excess


def _routes(
    recording: Recording, training: Sequence[SweepPiece], test: Sequence[SweepPiece]
) -> list[tuple[float, float]]:
    results = []
    for emphasised in (True, False):
        # The real cell's stretches belong to one stimulus, which alone would get no emphasis.
        with patch("allen_fits.fitting.planning.mixes_noises", return_value=emphasised):
            results.append(_tested(recording, training, test, "cma"))
    return results + [_tested(recording, training, test, m) for m in ("allen", "likelihood")]


def _in_words(results: Sequence[tuple[float, float]]) -> list[str]:
    return [f"{ratio:.2f}, {error:+.0f} %" for ratio, error in results]


def rows(data: Path) -> Iterator[list[str]]:
    """A row for each simulated cell, one of their means, and two for the real cell."""
    results = []
    for name, cell in cells(data):
        recording = recorded(cell)
        *training, fourth = whole_pieces(recording)
        seen, test = fourth._replace(stop=_SEEN), [fourth._replace(start=_SEEN)]
        with_fourth = _tested(recording, [*training, seen], test, "cma")
        results.append([*_routes(recording, training, test), with_fourth])
        yield [name, *_in_words(results[-1])]
    means = np.abs(results).mean(axis=0)
    yield ["**mean size**", *(f"**{ratio:.2f}, {error:.0f} %**" for ratio, error in means)]

    recording = load_recording(data / CELL)
    starts = np.arange(0, float(recording[0].duration) - _HALF_CYCLE / 2, _HALF_CYCLE).tolist()
    halves = [SweepPiece(recording.sweeps, start, start + _HALF_CYCLE) for start in starts]
    strong, weak = halves[::2], halves[1::2]
    yield ["real, strong to weak noise", *_in_words(_routes(recording, strong, weak)), ""]
    yield ["real, weak to strong noise", *_in_words(_routes(recording, weak, strong)), ""]
