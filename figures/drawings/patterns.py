"""The firing patterns of the adaptive exponential neuron."""

import numpy as np
from brian2 import Quantity, ms, mV, nS, pA, pF
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from brianmodels import Model, get_model
from brianmodels.analysis.patterns import PATTERNS
from brianmodels.reporting.tables import Table
from figures.panels import titled
from figures.registry import Inputs, figure
from protocols import pattern_map


@figure("After Naud et al. 2008", (11, 8))
def naud_map(canvas: Figure, inputs: Inputs) -> Table:
    """AdEx's firing pattern over its two reset parameters, at twice the rheobase, for fast and slow
    adaptation with no and strong coupling. Regular bursts need a reset above the upswing's
    threshold of −50 mV. The names come from spike times alone, and the values are ours."""
    cell = get_model("adex", "tonic").with_parameters(C_m=100 * pF)
    values = np.linspace(-70, -42, 100) * mV, np.linspace(0, 400, 100) * pA
    cases = [(a, tau_w) for a in (0, 30) for tau_w in (5, 100)]
    tables = []
    legend: dict[str, Artist] = {}
    for axes, (a, tau_w) in zip(canvas.subplots(2, 2).flat, cases, strict=True):
        variant = cell.with_parameters(a=a * nS, tau_w=tau_w * ms)
        # A brief step of less current can draw one spike, so the rheobase is that of a slow rise.
        amplitude = 2 * _least_steady_current(variant)
        result = pattern_map(variant, ("v_reset", "b"), values, amplitude, 600 * ms, dt=0.05 * ms)
        result.draw_patterns(axes)
        titled(axes, f"a = {a} nS, tau_w = {tau_w} ms, {amplitude / pA:.0f} pA")
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
        points = result.patterns.size
        case = {"a": np.full(points, a) * nS, "tau_w": np.full(points, tau_w) * ms}
        tables.append(case | dict(result.table()))
    names: list[str] = [name for name in PATTERNS if name in legend]
    canvas.legend([legend[name] for name in names], names, loc="outside right upper", frameon=False)
    return {name: _joined([table[name] for table in tables]) for name in tables[0]}


def _least_steady_current(cell: Model) -> Quantity:
    """Where rest is lost: in a saddle-node, or in a Hopf bifurcation if the coupling is strong."""
    p = cell.parameters
    slope = min(p["a"] / p["g_L"], p["C_m"] / (p["g_L"] * p["tau_w"]))
    v = p["v_th"] + p["Delta_T"] * np.log1p(slope)
    return (p["g_L"] + p["a"]) * (v - p["E_L"]) - p["g_L"] * p["Delta_T"] * (1 + slope)


def _joined(columns: list[Quantity]) -> Quantity | np.ndarray:
    whole = np.concatenate([np.asarray(column) for column in columns])
    return Quantity(whole, dim=columns[0].dim) if isinstance(columns[0], Quantity) else whole
