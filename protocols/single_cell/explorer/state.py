"""The chosen values, and the responses that they give. Nothing here draws."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from brian2 import Quantity

from brianmodels.base.errors import BrianModelsError, DivergenceError, unknown
from brianmodels.base.quantities import seconds
from brianmodels.equations.language.parameters import Value
from brianmodels.model import Model, as_one_neuron, require_model, time_step
from brianmodels.notation.model_file import file_name_for
from protocols.single_cell.commands.chosen_flags import flags_for
from protocols.single_cell.common.stimulus import one_input
from protocols.single_cell.explorer.scales import SliderScale, scale_of, usual_scale
from protocols.single_cell.series.sweeps import FICurve, fi_curve
from protocols.single_cell.stimuli.step import StepResponse, step_current

# No parameter can have this name, though one may be called amplitude.
AMPLITUDE = "step amplitude"
MAX_SLIDERS = 32
# The f-I curve has whole vectors of neurons, and only one where a step takes many time steps.
_FI_POINTS, _FEWER_FI_POINTS, _MANY_STEPS = 16, 8, 10_000
Measured = TypeVar("Measured")
Ranges = Mapping[str, tuple[Value, Value]]


class Responses(NamedTuple):
    """Either is None if it could not be had, and then `messages` say why."""

    step: StepResponse | None
    curve: FICurve | None
    messages: list[str]


class Exploration:
    """A position for each slider. `options` are those that a step and an f-I curve share."""

    def __init__(
        self,
        model: Model,
        amplitude: Value | None,
        parameters: str | Sequence[str] | None,
        ranges: Ranges,
        options: Mapping[str, Any],
    ) -> None:
        require_model(model)
        if model.size not in (None, 1):
            raise BrianModelsError(
                f"Sliders are for one neuron, but {model.name} has values for {model.size}."
            )
        amplitude = one_input(model, amplitude, "the amplitude")
        typical = amplitude if float(amplitude) else one_input(model, None, "an amplitude")
        self._start = replace(as_one_neuron(model), amplitude=typical)
        self.scales = _scales(self._start, amplitude, parameters, ranges)
        self.positions = {name: scale.start for name, scale in self.scales.items()}
        self._options = options
        steps = seconds(options["duration"], "The duration") / time_step(model, options["dt"])
        points = _FEWER_FI_POINTS if steps > _MANY_STEPS else _FI_POINTS
        low, high = self.scales[AMPLITUDE].values[[0, -1]]
        self.fi_amplitudes = low + np.linspace(0, 1, points) * (high - low)
        self._last_curve: tuple[object, FICurve | None, list[str]] = (None, None, [])
        # At the start, any other error is a mistake in what was asked for.
        self.responses = self._respond(DivergenceError)

    def move(self, positions: Mapping[str, int]) -> None:
        """Set some sliders, and work out the responses."""
        self.positions |= positions
        self.responses = self._respond(BrianModelsError)

    def _changes(self) -> dict[str, Quantity]:
        return {
            name: self.scales[name].values[position]
            for name, position in self.positions.items()
            if name != AMPLITUDE and position != self.scales[name].start
        }

    @property
    def amplitude(self) -> Quantity:
        """The chosen height of the step."""
        return self.scales[AMPLITUDE].values[self.positions[AMPLITUDE]]

    @property
    def model(self) -> Model:
        """With the chosen values, the amplitude among them."""
        chosen = self._start.with_parameters(**self._changes())
        return replace(chosen, amplitude=self.amplitude, dt=self._options["dt"] or chosen.dt)

    @property
    def flags(self) -> str:
        """What gives the chosen values to a command."""
        return flags_for(self._changes(), self.amplitude)

    def save(self) -> str:
        """Save under a name that is free in the working folder. Gives words on how that went."""
        first = file_name_for(f"{self._start.name}_explored")
        names = (first if n == 1 else first.with_stem(f"{first.stem}_{n}") for n in count(1))
        try:
            file: Path = next(name for name in names if not name.exists())
            self.model.save(file)
        except (BrianModelsError, OSError) as error:
            return f"Cannot save: {error}"
        return f"Saved {file.absolute()}"

    def _respond(self, tolerated: type[Exception]) -> Responses:
        changes, options = self._changes(), self._options
        model, messages = _tried(lambda: self._start.with_parameters(**changes), tolerated)
        if model is None:
            return Responses(None, None, messages)
        step, said = _tried(lambda: step_current(model, self.amplitude, **options), tolerated)
        key = self.positions | {AMPLITUDE: None}  # which the curve does not depend on
        if self._last_curve[0] != key and model.threshold:
            measured = _tried(lambda: fi_curve(model, self.fi_amplitudes, **options), tolerated)
            self._last_curve = (key, *measured)
        _, curve, of_curve = self._last_curve
        # One cause usually troubles both, and is told once.
        said = said or [f"In the f-I curve: {message}" for message in of_curve]
        return Responses(step, curve, messages + said)


def _tried(
    work: Callable[[], Measured], tolerated: type[Exception]
) -> tuple[Measured | None, list[str]]:
    """The result if there is one, and what went wrong or gave a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            result = work()
        except tolerated as error:
            return None, [str(error)]
    doubts = (str(each.message) for each in caught if each.category is RuntimeWarning)
    return result, list(dict.fromkeys(doubts))


def _scales(
    model: Model, amplitude: Value, parameters: str | Sequence[str] | None, ranges: Ranges
) -> dict[str, SliderScale]:
    chosen = model.parameters if parameters is None else parameters
    names = dict.fromkeys([*([chosen] if isinstance(chosen, str) else chosen), *ranges])
    ranges = dict(ranges)
    if "amplitude" not in model.parameters:
        names.pop("amplitude", None)
        if "amplitude" in ranges:
            ranges[AMPLITUDE] = ranges.pop("amplitude")
    for name, ends in ranges.items():
        if not isinstance(ends, tuple | list | np.ndarray) or len(ends) != 2:
            raise BrianModelsError(f"The range of {name} must be its lowest and highest value.")
    if len(names) > MAX_SLIDERS:
        raise BrianModelsError(
            f"There is room for {MAX_SLIDERS} sliders, not {len(names)}. Choose some with "
            "`parameters=`."
        )
    twice = 2 * one_input(model, None, "an amplitude")
    low, high = ranges.get(AMPLITUDE, sorted([0 * twice, twice]))
    scales = {AMPLITUDE: scale_of("the amplitude", amplitude, low, high)}
    for name in names:
        if name not in model.parameters:
            raise unknown(f"parameter of {model.name}", name, model.parameters)
        if name in ranges:
            scales[name] = scale_of(name, model.parameters[name], *ranges[name])
        elif scale := usual_scale(model, name):
            scales[name] = scale
    return scales
