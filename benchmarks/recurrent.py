"""The networks that `benchmarks.device` times, written as a Brian2 user would write them.

Run one as a whole script with: python -m benchmarks.recurrent NETWORK NEURONS DEVICE
"""

import sys
import tempfile
from typing import NamedTuple

import numpy as np
from brian2 import Network, NeuronGroup, SpikeMonitor, Synapses, second, seed, set_device

SYNAPSES_PER_NEURON = 80
EXCITATORY_SHARE = 0.8
_CURRENTS = "dge/dt = -ge/(5*ms) : volt\ndgi/dt = -gi/(10*ms) : volt\n"
_LEAK = "ge + gi - (v + 49*mV)"
# Brette et al. (2007), benchmark 3.
_HODGKIN_HUXLEY = """
dv/dt = (10*nS*(-60*mV - v) - ge*v + gi*(-80*mV - v) - 20*uS*m*m*m*h*(v - 50*mV)
         - 6*uS*n*n*n*n*(v + 90*mV)) / (200*pF) : volt
dge/dt = -ge/(5*ms) : siemens
dgi/dt = -gi/(10*ms) : siemens
u = v/mV + 63 : 1
dm/dt = (1.28/exprel((13 - u)/4)*(1 - m) - 1.4/exprel((u - 40)/5)*m) / ms : 1
dn/dt = (0.16/exprel((15 - u)/5)*(1 - n) - 0.5*exp((10 - u)/40)*n) / ms : 1
dh/dt = (0.128*exp((17 - u)/18)*(1 - h) - 4/(1 + exp((40 - u)/5))*h) / ms : 1
"""
_TRACES = """w : 1
dbefore/dt = -before/(20*ms) : 1 (event-driven)
dafter/dt = -after/(20*ms) : 1 (event-driven)"""


class Circuit(NamedTuple):
    """The strings of a randomly connected network of excitatory and inhibitory neurons."""

    equations: str
    method: str
    threshold: str = "v > -50*mV"
    reset: str | None = "v = -60*mV"
    refractory: str | bool = "5*ms"
    excite: str = "ge += 1.62*mV"
    inhibit: str = "gi -= 9*mV"
    plasticity: str | None = None


_CUBA = Circuit(f"{_CURRENTS}dv/dt = ({_LEAK})/(20*ms) : volt (unless refractory)", "exact")
CIRCUITS = {
    "CUBA": _CUBA,
    "AdEx": Circuit(
        f"""{_CURRENTS}dv/dt = ({_LEAK} + 2*mV*exp((v + 50*mV)/(2*mV)) - w)/(20*ms) : volt
        dw/dt = (0.1*(v + 49*mV) - w)/(144*ms) : volt""",
        "euler",
        threshold="v > -40*mV",
        reset="v = -60*mV; w += 1*mV",
        refractory=False,
    ),
    "noisy": Circuit(
        f"""{_CURRENTS}dw/dt = -w/(144*ms) : volt
        dv/dt = ({_LEAK} - w)/(20*ms) + 2*mV*xi/sqrt(10*ms) : volt (unless refractory)""",
        "euler",
        reset="v = -60*mV; w += 1*mV",
    ),
    "COBAHH": Circuit(
        _HODGKIN_HUXLEY,
        "exponential_euler",
        "v > -20*mV",
        None,
        "3*ms",
        "ge += 6*nS",
        "gi += 67*nS",
    ),
    "STDP": _CUBA._replace(
        excite="ge += w*1.62*mV; before += 0.01; w = clip(w + after, 0, 2)",
        plasticity="after -= 0.0105; w = clip(w + before, 0, 2)",
    ),
}


def build(name: str, neurons: int) -> Network:
    """The network on the active device. Its wiring and its start are the same on every device."""
    circuit, random = CIRCUITS[name], np.random.default_rng(0)
    cells = NeuronGroup(
        neurons,
        circuit.equations,
        circuit.method,
        threshold=circuit.threshold,
        reset=circuit.reset,
        refractory=circuit.refractory,
        name="cells",
    )
    cells.v_ = random.uniform(-0.06, -0.05, neurons)
    if name == "COBAHH":
        cells.ge_ = random.normal(4e-8, 1.5e-8, neurons)
        cells.gi_ = random.normal(2e-7, 1.2e-7, neurons)
    traces = _TRACES if circuit.plasticity else None
    excitatory = Synapses(
        cells, cells, traces, on_pre=circuit.excite, on_post=circuit.plasticity, name="excitatory"
    )
    inhibitory = Synapses(cells, cells, on_pre=circuit.inhibit, name="inhibitory")
    border = int(EXCITATORY_SHARE * neurons)
    for synapses, sources in [(excitatory, range(border)), (inhibitory, range(border, neurons))]:
        targets = random.integers(neurons, size=(len(sources), SYNAPSES_PER_NEURON), dtype=np.int32)
        synapses.connect(i=np.repeat(sources, SYNAPSES_PER_NEURON), j=np.sort(targets).ravel())
    if circuit.plasticity:
        excitatory.w = 1
    return Network(cells, excitatory, inhibitory, SpikeMonitor(cells, name="spikes"))


def main() -> None:
    """Run one network for a second."""
    name, neurons, device = sys.argv[1:]
    if device == "fused":
        import brianmodels.device  # noqa: F401
    with tempfile.TemporaryDirectory() as folder:
        set_device(device, directory=folder)
        seed(1)
        build(name, int(neurons)).run(1 * second, namespace={})


if __name__ == "__main__":
    main()
