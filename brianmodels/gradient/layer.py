"""A layer of any model's neurons."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeVar

import numpy as np
import torch
from brian2 import Quantity

from brianmodels.base.errors import BrianModelsError, unknown, whole_number
from brianmodels.equations.degeneracy import refuse_equal_time_constants
from brianmodels.equations.inputs import require_open_input
from brianmodels.equations.statements import REFRACTORY_STATE, STREAM
from brianmodels.gradient.inputs import require_finite, require_sequences, warn_of_units
from brianmodels.gradient.learned import LearnedNeurons, known_names
from brianmodels.gradient.loops.compiled import run_compiled
from brianmodels.gradient.loops.native import can_compile_for, is_traced
from brianmodels.gradient.loops.outside import outside_values
from brianmodels.gradient.loops.program import FIRST_LEVEL, SURROGATES, WIDTH, Program, program_of
from brianmodels.gradient.loops.statistics import read_statistics
from brianmodels.gradient.loops.stepwise import Given, evaluated, run_stepwise
from brianmodels.gradient.state import LayerState, require_state
from brianmodels.model import Model, require_whole_periods

_Key = TypeVar("_Key")
_LARGEST_BATCH = 2**31
_ONE_STEP = (
    "This call takes one step from the initial state, and the next will start afresh. To go step "
    "by step, write: state = layer.initial_state(batch); spikes, state = layer(x, state=state)"
)


class SpikingLayer(LearnedNeurons):
    """A layer of any model's neurons, as a PyTorch module that turns input into spikes.

    It is generated from the model's equations, and in float64 gives the spikes of Brian2's numpy
    target. A spike has no slope, so on the way back a smooth surrogate stands in for it.

    Parameters
    ----------
    model : Model
        The neuron. Any noise, such as `xi` or `rand()`, is drawn anew at each call from PyTorch's
        generator, in evaluation as in training.
    neurons : int
        How many there are.
    trainable : str or iterable of str, optional
        The parameters that each neuron learns for itself, by default none. They are kept within
        the model's `bounds`. A refractory period gets no gradient.
    recurrent : bool, default False
        Whether to add learned weights among the neurons, which act a step later.
    surrogate : {"boxcar", "triangle", "fast_sigmoid"}, default "boxcar"
        The slope at x widths from the threshold: 0.5 where ``abs(x) <= 0.5``,
        ``0.3 * (1 - abs(x))`` where that is positive, or ``1 / (1 + 5*abs(x))**2``.
    width : Quantity or float, optional
        The surrogate's width, in the unit of the threshold. By default it is how far from its
        threshold a neuron starts. A wider one passes gradient to neurons further from firing.
    detach : str or iterable of str, optional
        The variables whose reset passes no gradient to the spike. By default all pass it.
    dt : Quantity, optional
        The time step. By default it is the model's own, or else 0.1 ms.
    input_scale : float, default 1.0
        The input, in SI units, that a spike gives through a recurrent weight of 1.
    compiled : bool, default True
        Whether to use generated C++ for tensors on the CPU, if there is a compiler. Otherwise
        each step runs as PyTorch operations, which is slower but gives second derivatives.
    scaled : bool, default False
        Take the input as plain numbers, such as those of a `Linear`. An input of 1 then brings a
        neuron from its start to its threshold in one step, as in snnTorch.
    moving_width : bool, default False
        Widen the surrogate by as much as the threshold has risen since the start.
    self_connections : bool, default True
        Whether the recurrent weights include one from each neuron to itself.
    statistics : mapping of str to str, optional
        Variables of the model that are set before each step to the "mean", "max" or "min" of a
        variable over the layer, as in ``{"v_mean": "mean(v)"}``. They pass no gradient, and the
        layer then runs without the compiled loops.

    Raises
    ------
    BrianModelsError
        If a name is unknown, a number is out of range, the model has values for another
        number of neurons, or its input cannot act.
    UnsupportedError
        If the mean of a `poisson` or the argument of a timed array depends on a variable, regular
        code runs after the threshold, or the method is "exact" and coupled time constants are
        equal.

    Examples
    --------
    >>> import torch
    >>> from brianmodels import get_model
    >>> from brianmodels.gradient import SpikingLayer
    >>> layer = SpikingLayer(get_model("cadlif"), 2, trainable="b", compiled=False)
    >>> current = torch.tensor([0.0, 3.0]).expand(1, 50, 2)  # only the second neuron is driven
    >>> spikes = layer(current)
    >>> spikes.sum(1).tolist()
    [[0.0, 5.0]]
    >>> spikes.sum().backward()  # gives each neuron's b a gradient
    """

    def __init__(
        self,
        model: Model,
        neurons: int,
        trainable: str | Iterable[str] = (),
        *,
        recurrent: bool = False,
        surrogate: Literal["boxcar", "triangle", "fast_sigmoid"] = "boxcar",
        width: Quantity | float | None = None,
        detach: str | Iterable[str] = (),
        dt: Quantity | None = None,
        input_scale: float = 1.0,
        compiled: bool = True,
        scaled: bool = False,
        moving_width: bool = False,
        self_connections: bool = True,
        statistics: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(model, neurons, trainable, dt)
        if surrogate not in SURROGATES:
            raise unknown("surrogate", surrogate, SURROGATES)
        self.compiled, self.self_connections = compiled, self_connections
        require_open_input(model)
        require_whole_periods(model, self.dt)
        refuse_equal_time_constants(model, "A layer", 'or use method="rk4"')
        self.input_scale = float(input_scale)
        detached = known_names(detach, f"variable of {model.name}", model.state_variables)
        self._program = program_of(model.dynamics, surrogate, frozenset(detached), moving_width)
        self.statistics = read_statistics(statistics or {}, model)
        self.recurrent = None
        if recurrent:
            self.recurrent = torch.nn.Parameter(torch.randn(neurons, neurons) / neurons**0.5)
        self._first_level: np.ndarray | float = 0.0
        if moving_width:
            self._first_level = self._after_a_step(self._moving_level()).numpy()
        self.width = self._distance_to_threshold() if width is None else float(width)
        self.input_unit = self._input_to_threshold() if scaled else 1.0
        self._has_run = False
        if not 0 < self.width < np.inf:
            raise BrianModelsError(f"The surrogate needs a width above zero, not {self.width}.")

    def _at_start(
        self, width: float, device: torch.device, *, draw: bool
    ) -> dict[str, torch.Tensor]:
        """Every constant and variable. They are worked out in float64 where the device has it."""
        dtype = torch.float32 if device.type == "mps" else torch.float64
        numbers = {name: v for name, v in self.model.initial.items() if not isinstance(v, str)}
        plain: dict[str, Any] = (
            dict.fromkeys([*self._program.state, self.model.input, "_step"], 0.0) | REFRACTORY_STATE
        )
        plain |= {**numbers, **self.model.parameters, WIDTH: width, FIRST_LEVEL: self._first_level}
        plain |= {"dt": self.dt, "N": self.neurons, "i": np.arange(self.neurons)}
        plain[STREAM] = plain["i"]
        named = {
            n: torch.tensor(np.asarray(v), dtype=dtype, device=device) for n, v in plain.items()
        }
        named |= {name: values.to(device, dtype) for name, values in self._learned_values().items()}
        starts = {name: self._program.start[name] for name in self._program.state}
        return named | self._values_of(starts, named, named["i"] if draw else None)

    def _values_of(
        self,
        places: dict[_Key, int],
        named: dict[str, torch.Tensor],
        draws_like: torch.Tensor | None = None,
    ) -> dict[_Key, torch.Tensor]:
        graph, arrays = self._program.graph, self.model.timed_arrays
        known = outside_values(graph, places.values(), named, arrays, draws_like)
        values = evaluated(graph, graph.needed_for(places.values(), known), known, named)
        return {key: values[place] for key, place in places.items()}

    def _after_a_step(self, place: int, current: float = 0.0) -> torch.Tensor:
        named = self._at_start(1.0, torch.device("cpu"), draw=False)
        named[self.model.input] = named["dt"].new_tensor(current)
        return self._values_of({place: place}, named)[place].detach()

    def _distance_to_threshold(self) -> float:
        if self._program.margin is None:
            return 1.0
        return float(self._after_a_step(self._program.margin).abs().mean()) or 1.0

    def _moving_level(self) -> int:
        level = self._program.level
        if level is None or not self._program.graph.varies[level]:
            raise BrianModelsError(
                f"`moving_width=True` needs a threshold that moves, as in v > v_th + theta, but "
                f"that of {self.model.name} is {self.model.threshold}."
            )
        return level

    def _input_to_threshold(self) -> float:
        """Where the input takes longer than a step to act, the model's amplitude stands in."""
        probe, margin = float(self.model.amplitude or 1), self._program.margin
        if margin is None:
            return probe
        moved = float((self._after_a_step(margin, probe) - self._after_a_step(margin)).mean())
        return probe * self._distance_to_threshold() / moved if moved > 0 else probe

    def _table(self, rows: list[torch.Tensor], like: torch.Tensor) -> torch.Tensor:
        """The rows with a column for each neuron, in the type of `like`."""
        if not rows:
            return like.new_zeros(0, self.neurons)
        return torch.stack([row.expand(self.neurons) for row in rows]).to(like.dtype)

    def _outside(
        self, named: dict[str, torch.Tensor], current: torch.Tensor, first_step: int
    ) -> torch.Tensor:
        """Shaped (batch, steps, the program's values from outside, neurons)."""
        batch, steps, _ = current.shape
        places = self._program.outside
        named = named | {
            "_step": torch.arange(first_step, first_step + steps).to(named["dt"])[:, None]
        }
        table = current.new_empty(batch, steps, len(places), self.neurons)
        for row, values in self._values_of(dict(enumerate(places)), named, current).items():
            table[:, :, row] = values
        return table

    def initial_state(self, batch: int) -> LayerState:
        """Give the state in which the neurons start, for a call that is to hand its state on.

        Parameters
        ----------
        batch : int
            The number of samples.

        Returns
        -------
        LayerState
            It follows the input to its device and type.
        """
        shape = (whole_number("The batch", batch, 1, _LARGEST_BATCH), self.neurons)
        named = self._at_start(self.width, torch.device("cpu"), draw=True)
        variables = {name: named[name].expand(shape) for name in self._program.state}
        return LayerState(variables, torch.zeros(shape), 0)

    def forward(
        self,
        current: torch.Tensor,
        record: str | Sequence[str] = (),
        *,
        state: LayerState | None = None,
    ) -> torch.Tensor | tuple[torch.Tensor | dict[str, torch.Tensor] | LayerState, ...]:
        """Run the neurons from their initial state, or from `state`. The layer itself keeps none.

        Parameters
        ----------
        current : torch.Tensor
            The model's input, shaped (batch, steps, neurons). With `state`, one step may be shaped
            (batch, neurons). Unless the layer is `scaled`, it is in SI units, so 200 pA is 2e-10.
        record : str or sequence of str, optional
            The variables to record, by default none. Recording runs without the compiled loops.
        state : LayerState, optional
            Where to go on from: what `initial_state` or the last call gave.

        Returns
        -------
        spikes : torch.Tensor
            1 in a step with a spike and otherwise 0, shaped as `current` is.
        traces : dict of torch.Tensor
            Only with `record`: each variable at the start of each step, in SI units.
        state : LayerState
            Only with `state`: that after the last step. Gradients flow back through it.

        Raises
        ------
        BrianModelsError
            If `current` is not a tensor of that shape, a variable is unknown, or the state is of
            another layer or batch.
        DivergenceError
            If `current` holds NaN or infinity.
        """
        is_one_step = state is not None and torch.is_tensor(current) and current.ndim == 2
        current = self._checked(current[:, None] if is_one_step else current, state)
        record = known_names(record, "variable", self.model.state_variables)
        given, program = self._given_for(current, state), self._program
        if record or self.statistics or not (self.compiled and can_compile_for(current)):
            spikes, end, traces = run_stepwise(program, given, record, self.statistics)
        else:
            spikes, end, traces = run_compiled(program, self._trained_constants(), given)
        if state is None:
            return (spikes, traces) if record else spikes
        variables = dict(zip(program.state, end.unbind(1), strict=True))
        state = LayerState(variables, spikes[:, -1], state.step + spikes.shape[1])
        if is_one_step:
            spikes, traces = spikes[:, 0], {name: trace[:, 0] for name, trace in traces.items()}
        return (spikes, traces, state) if record else (spikes, state)

    def _checked(self, current: torch.Tensor, state: LayerState | None) -> torch.Tensor:
        """The input as floats in SI units."""
        require_sequences(current, self.neurons)
        current = current if current.is_floating_point() else current.to(torch.get_default_dtype())
        require_finite(current)
        if state is not None:
            require_state(state, self._program.state, (len(current), self.neurons))
        elif current.shape[1] == 1:
            warnings.warn(_ONE_STEP, RuntimeWarning, stacklevel=5)
        if self.input_unit != 1:
            return current * self.input_unit
        if not self._has_run:
            warn_of_units(current, self.model)
            self._has_run = not is_traced()
        return current

    def _given_for(self, current: torch.Tensor, state: LayerState | None) -> Given:
        program = self._program
        named = self._at_start(self.width, current.device, draw=state is None)
        values = self._values_of({place: place for place in program.constants}, named)
        constants = self._table(list(values.values()), current)
        recurrent = acting_recurrent(self)
        if recurrent is not None:
            recurrent = recurrent.to(current.dtype) * (self.input_scale * self.input_unit)
        if state is None:
            start = self._table([named[name] for name in program.state], current)
            start, first_step = start.expand(len(current), -1, -1), 0
        else:
            rows = [state.variables[name].to(current) for name in program.state]
            start, first_step = torch.stack(rows, 1) if rows else current[:, :0], state.step
            if recurrent is not None:
                first = current[:, 0] + state.spikes.to(current) @ recurrent
                current = torch.cat([first[:, None], current[:, 1:]], 1)
        outside = self._outside(named, current, first_step)
        return Given(current, constants, start, recurrent, outside, first_step)

    def _trained_constants(self) -> tuple[int, ...]:
        graph = self._program.graph
        return tuple(
            place
            for place in self._program.constants
            if any(graph.nodes[k].label in self.trainable for k in graph.needed_for([place]))
        )

    def extra_repr(self) -> str:
        """Describe the layer for `print`.

        Returns
        -------
        str
            The model's name, the number of neurons and the trainable parameters.
        """
        return f"{self.model.name}, {self.neurons} neurons, trainable={list(self.trainable)}"


def acting_recurrent(layer: SpikingLayer) -> torch.Tensor | None:
    """The recurrent weights, from a row's neuron to a column's, less any that do not act."""
    if layer.recurrent is None or layer.self_connections:
        return layer.recurrent
    return layer.recurrent - layer.recurrent.diagonal().diag()


def prepared_run(
    layer: SpikingLayer, like: torch.Tensor, batch: int, steps: int
) -> tuple[Program, tuple[int, ...], Given]:
    """For a loop that makes its own input: the step, its trained constants, and what it reads."""
    no_current = like.new_zeros(()).expand(batch, steps, layer.neurons)
    return layer._program, layer._trained_constants(), layer._given_for(no_current, None)
