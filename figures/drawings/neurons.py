"""Single neurons from Deckers et al., Koravuna et al. and Kachole et al."""

import warnings
from dataclasses import replace

import numpy as np
from brian2 import ms
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from brianmodels import get_model, simulate
from brianmodels.reporting.plotting import BLUE, GREY, VERMILION, bare
from brianmodels.reporting.tables import Table
from figures.experiments.hardware import KORAVUNA, koravunas
from figures.panels import (
    MODEL_NAMES,
    draw_response,
    grid_of,
    legend_of,
    series_of,
    stacked,
    titled,
)
from figures.registry import Inputs, figure
from protocols import spike_input, step_current

_MAP_STEPS = 1000


@figure("Deckers et al. 2024, Fig. 1", (12, 5))
def deckers_fig1(canvas: Figure, inputs: Inputs) -> Table:
    """Four inputs of equal weight, each with the same four spikes but 5 ms after the last. Delays
    bring them together, and adaptation makes the answer depend on the past. The values are ours."""
    sent = 10 + 5 * np.arange(4)[:, None] + 40 * np.arange(4)
    delayed = sent + np.array([15, 10, 5, 0])[:, None]
    adaptive = get_model("cadlif").with_parameters(alpha=0.8, beta=0.99, a=0.5, b=2)
    plain = adaptive.with_parameters(a=0, b=0)
    cases = {
        "LIF": (plain, sent),
        "LIF with delays": (plain, delayed),
        "cAdLIF with delays": (adaptive, delayed),
    }
    rasters, traces = canvas.subplots(2, 3, sharex=True, height_ratios=[1, 3])
    responses = {}
    for raster, axes, (name, (cell, times)) in zip(rasters, traces, cases.items(), strict=True):
        tail = (170 - times.max()) * ms
        responses[name] = spike_input(cell, np.sort(times.ravel()) * ms, 1.9, tail=tail)
        raster.eventplot(times, lineoffsets=range(1, 5), linelengths=0.8, colors=GREY)
        titled(raster, name, ylabel="Arrivals (input)", yticks=range(1, 5))
        draw_response(axes, responses[name], "")
    limits = np.array([axes.get_ylim() for axes in traces])
    for axes in traces:
        axes.set_ylim(limits.min(), limits.max())
    legend_of(canvas, traces[0])
    return stacked(series_of(responses))


@figure("Deckers et al. 2024, Fig. 3", (11.5, 5))
def deckers_map(canvas: Figure, inputs: Inputs) -> Table:
    """The spikes that 12 input spikes draw from AdLIF within 1 s. Inside the white line, more go
    out than came in. The paper's runaway firing for negative a appears with SpArch's map, and not
    with the one that it prints. cAdLIF keeps to the right of the dashed line."""
    a, b = np.meshgrid(np.linspace(-1, 1, 81), np.linspace(0, 2, 41))
    current = np.zeros(_MAP_STEPS)
    current[10:250:20] = 12
    numbers = {"a": a.ravel(), "b": b.ravel()}
    panels = canvas.subplots(1, 2, sharey=True)
    for axes, (name, sparch) in zip(
        panels, {"as printed": False, "SpArch": True}.items(), strict=True
    ):
        cells = get_model("adlif", sparch=sparch).with_parameters(a=a.ravel(), b=b.ravel())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # running away is what is shown
            numbers[name] = simulate(cells, current).spike_counts
        counts, scale = numbers[name].reshape(a.shape), LogNorm(1, _MAP_STEPS, clip=True)
        shown = axes.pcolormesh(a, b, counts.clip(1), norm=scale, cmap="cividis", rasterized=True)
        if counts.max() > 12:
            axes.contour(a, b, counts, [12.5], colors="white", linewidths=1)
        axes.axvline(0, color="white", ls="--", lw=1)
        titled(axes, f"AdLIF, {name}", xlabel="a (no unit)", ylabel="b (no unit)")
    canvas.colorbar(shown, ax=panels, label="Output (spikes)")
    return numbers


@figure("Koravuna et al., Fig. 1", (13, 8))
def koravuna_fig1(canvas: Figure, inputs: Inputs) -> Table:
    """The paper's nine models under a pulse from 25 to 175 ms. IF-SFA, AdEx, the SRM and
    Izhikevich's model slow down, and the others fire evenly. The SRM is the paper's own, with a
    fixed threshold and a reset. Each model has its own amplitude, since the paper's one input of 50
    has no unit."""
    timing = {"duration": 150 * ms, "onset": 25 * ms, "tail": 25 * ms}
    responses = {name: step_current(koravunas(name), **timing) for name in KORAVUNA}
    panels = list(grid_of(canvas, len(responses), 3))
    for axes, (name, response) in zip(panels, responses.items(), strict=True):
        title = f"{MODEL_NAMES[name]}, {response.stimulus.partition(' for')[0]}"
        draw_response(axes, response, title)
    legend_of(canvas, *panels)
    return stacked(series_of(responses))


@figure("Kachole et al. 2024, Eqs. 4-10", (9, 7.5))
def kachole_thresholds(canvas: Figure, inputs: Inputs) -> Table:
    """One membrane with three thresholds, under an input whose rate changes. ABN's threshold
    follows the voltage and only ratchets up with spikes, so its rate never comes back. Means of 200
    neurons."""
    abn = get_model("abn_lif")
    fixed = abn.with_parameters(k_1=0, k_2=0, k_3=0)
    relaxing = f"{fixed.update}\ntheta += (v_th - theta) * dt / (200*ms)"
    adaptive = replace(fixed, update=relaxing, reset=f"{fixed.reset}\ntheta += 0.15")
    rates = np.repeat([2.0, 5, 2, 8, 3], 400)
    events = np.random.default_rng(0).poisson(rates[:, None], (len(rates), 200)).astype(float)
    above, middle, below = canvas.subplots(3, sharex=True, height_ratios=[1, 2, 2])
    times, window = np.arange(len(rates)), 25
    above.plot(times, rates, color=GREY)
    bare(above, ylabel="Input\n(events per ms)", ylim=(0, None))
    series = {("input", "events per ms"): (times * ms, rates)}
    looks = {"fixed": (GREY, ":"), "adaptive": (BLUE, "--"), "ABN": (VERMILION, "-")}
    for (name, (colour, line)), model in zip(looks.items(), (fixed, adaptive, abn), strict=True):
        run = simulate(model, events, record="theta")
        theta = np.asarray(run.traces["theta"]).mean(axis=1)
        rate = np.bincount(run.spike_steps // window, minlength=len(rates) // window)
        rate = rate / (run.neurons * window * ms)
        middle.plot(times, theta, line, color=colour, label=name)
        below.plot(times[window // 2 :: window], np.asarray(rate), line, color=colour)
        series[name, "threshold"] = times * ms, theta
        series[name, "rate"] = times[window // 2 :: window] * ms, rate
    bare(middle, ylabel="Threshold (no unit)").legend(frameon=False)
    bare(below, xlabel="Time (ms)", ylabel="Rate (Hz)")
    return stacked(series)
