"""The neuron of a circuit's protocol: how its adaptation is turned down, and how it is run."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from brian2 import Network, NeuronGroup, Quantity, SpikeMonitor, defaultclock, second

from brianmodels.backends.stability import instability
from brianmodels.base.errors import BrianModelsError, DivergenceError, unknown
from brianmodels.base.limits import check_size
from brianmodels.base.progress import Progress, silent
from brianmodels.base.quantities import format_quantity
from brianmodels.device.fused_device import FusedDevice
from brianmodels.equations.inputs import require_open_input
from brianmodels.equations.isolation import own_device
from brianmodels.equations.language.expressions import statement_lines
from brianmodels.model import Model, as_one_neuron, require_model, time_step
from protocols.circuits.blocks.checks import one_size
from protocols.circuits.blocks.layer import TAU_EXCITATION, neuron_layer
from protocols.single_cell.common.stimulus import one_input

_JUMP = re.compile(r"\w+\s*[-+]=\s*(\w+)")
_REPORT_PERIOD = 0.5 * second
_GRID_ROUNDING = 1e-3  # of a step


class Cells(NamedTuple):
    """A model, the parameters that make it adapt, its background noise, and the step in seconds."""

    model: Model
    adaptation: tuple[str, ...]
    noise: Quantity
    dt: float

    @classmethod
    def checked(
        cls,
        model: Model,
        adaptation: str | Sequence[str] | None,
        noise: Quantity | None,
        usual_noise: float,
        dt: Quantity | None,
        longest_run: float,
    ) -> "Cells":
        """`usual_noise` is a share of the model's amplitude, and `longest_run` is in seconds."""
        require_model(model)
        model = as_one_neuron(model)
        if model.size is not None:
            raise BrianModelsError(
                f"The circuits are made of one kind of neuron, but {model.name} has values for "
                f"{model.size}."
            )
        require_open_input(model)
        if model.amplitude is None or not float(model.amplitude) > 0:
            raise BrianModelsError(
                f"{model.name} needs an amplitude above zero, which sets the scale of its input."
            )
        step = time_step(model, dt)
        if step > float(TAU_EXCITATION):
            raise BrianModelsError(
                f"`dt=` must be at most {format_quantity(TAU_EXCITATION)}, the synapses' decay "
                f"time, not {format_quantity(step * second)}."
            )
        check_size(longest_run / step, 0)
        if doubt := instability(model, step, {}):
            warnings.warn(doubt, RuntimeWarning, stacklevel=3)
        noise = one_input(model, noise, "the noise", usual_noise)
        noise = one_size(noise, model.input_dimensions, "The noise")
        cells = cls(model, _adapting_parameters(model, adaptation), noise, step)
        cells.scaled(0.0)  # refuses a parameter that may not be zero
        return cells

    def scaled(self, factors: float | np.ndarray) -> Model:
        """The model with its adaptation multiplied by one factor, or by one for each neuron."""
        values = self.model.parameters
        return self.model.with_parameters(**{n: values[n] * factors for n in self.adaptation})

    def as_input(self, values: float | np.ndarray) -> Quantity:
        """Numbers in SI units, with the unit of the model's input."""
        return Quantity(values, dim=self.model.input_dimensions)

    def layer(self, factors: np.ndarray) -> NeuronGroup:
        """A neuron for each factor of the adaptation."""
        return neuron_layer(self.scaled(factors), noise=self.noise, name="cells")

    @contextmanager
    def device(self, seed: int) -> Iterator[None]:
        """A seeded fused device, which leaves the caller's alone."""
        with own_device(FusedDevice) as device:
            device.seed(seed)
            defaultclock.dt = self.dt * second
            yield

    def run(
        self, network: Network, duration: float, progress: Progress = silent
    ) -> tuple[np.ndarray, np.ndarray]:
        """The neurons and the times of the spikes, in seconds from this run's start."""
        monitor: SpikeMonitor = network["spikes"]
        start, earlier = float(network.t), int(monitor.num_spikes)
        steps = round(duration / self.dt)
        network.run(
            steps * self.dt * second,
            report=lambda _, done, *__: progress("Time steps", round(done * steps), steps),
            report_period=_REPORT_PERIOD,
            namespace={},
        )
        for name in self.model.state_variables:
            if not np.isfinite(monitor.source.variables[name].get_value()).all():
                raise DivergenceError(
                    f"{name} of {self.model.name} became NaN or infinite. Try a smaller `dt=`."
                )
        times = np.asarray(monitor.t_)[earlier:] - start + _GRID_ROUNDING * self.dt
        return np.array(monitor.i)[earlier:], times


def _adapting_parameters(model: Model, named: str | Sequence[str] | None) -> tuple[str, ...]:
    """Those that were named, or else those that the reset adds to a variable."""
    if not named:
        jumps = filter(None, map(_JUMP.fullmatch, statement_lines(model.reset)))
        named = [jump[1] for jump in jumps if jump[1] in model.parameters]
    names = tuple(dict.fromkeys([named] if isinstance(named, str) else named))
    for name in names:
        if name not in model.parameters:
            raise unknown(f"parameter of {model.name}", name, model.parameters)
    if not any(float(model.parameters[name]) for name in names):
        problem = f"{' and '.join(names)} is zero" if names else "its reset adds no parameter"
        raise BrianModelsError(
            f"Cannot tell what makes {model.name} adapt, since {problem}. Use a model that adapts, "
            "such as if_sfa, or name with `adaptation=` the parameters that turn it off at zero."
        )
    return names
