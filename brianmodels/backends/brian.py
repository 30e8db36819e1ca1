"""A population on Brian2's own targets: numpy, cython and cpp_standalone."""

from collections.abc import Sequence

import numpy as np
from brian2 import Network, Quantity, SpikeMonitor, StateMonitor, TimedArray, second

from brianmodels.backends.isolation import isolated
from brianmodels.backends.output import Output
from brianmodels.errors import UnsupportedError
from brianmodels.model import INPUT, Model

_CPP_KEYWORDS = {"auto", "bool", "case", "char", "const", "default", "delete", "do", "double"}
_CPP_KEYWORDS |= {"float", "long", "new", "short", "signed", "static", "switch", "this", "void"}


def run(
    model: Model,
    current: np.ndarray,
    neurons: int,
    dt: float,
    record: Sequence[str],
    backend: str,
    seed: int,
) -> Output:
    if backend == "cpp_standalone":
        for name in sorted(_CPP_KEYWORDS & {*model.parameters, *model.definitions}):
            raise UnsupportedError(f"cpp_standalone cannot use the C++ keyword {name} as a name.")
    shared = current.shape[1] == 1
    values = np.array(current[:, 0] if shared else current, order="C")
    with isolated(backend, seed) as device:
        device.defaultclock.dt = dt * second
        # Fixed names give the same generated code each time, which Brian2's cache then finds.
        group = model.neuron_group(neurons, name="population")
        group.namespace["input_current_"] = TimedArray(
            Quantity(values, dim=model.definitions[INPUT].dimensions),
            dt=dt * second,
            name="input_current_values",
        )
        group.run_regularly(
            f"{INPUT} = input_current_({'t' if shared else 't, i'})", when="before_start", order=-1
        )
        spikes = SpikeMonitor(group, name="spikes")
        traces = [StateMonitor(group, list(record), record=True, name="traces")] if record else []
        with np.errstate(all="ignore"):  # `simulate` reports divergence by name
            Network(group, spikes, *traces).run(len(current) * dt * second, namespace={})
        return Output(
            spike_steps=np.rint(spikes.t_[:] / dt).astype(np.int64),
            spike_neurons=np.array(spikes.i[:], dtype=np.int64),
            # Not by attribute: a variable may be called `name` or `order`.
            traces={
                name: np.array(traces[0].variables[name].get_value(), float) for name in record
            },
            final_state={
                n: np.array(group.variables[n].get_value()) for n in model.state_variables
            },
        )
