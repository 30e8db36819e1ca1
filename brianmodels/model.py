"""A neuron, written once as Brian2 strings."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from brian2 import NeuronGroup, Quantity, Subgroup, TimedArray, get_dimensions, ms, second

from brianmodels.base.errors import BrianModelsError, spelled_as_in, unknown, whole_number
from brianmodels.base.files import PathName
from brianmodels.base.quantities import format_quantity, seconds, unit_expression
from brianmodels.equations.checks import check_model
from brianmodels.equations.degeneracy import separated_values
from brianmodels.equations.inputs import input_fields
from brianmodels.equations.language.parameters import (
    Value,
    changed_parameters,
    freeze_fields,
)
from brianmodels.equations.pasting.groups import model_arguments, names_of_caller
from brianmodels.equations.pasting.pasted import plain_fields, split_parameters
from brianmodels.equations.specification import Specification
from brianmodels.equations.statements import add_to_integration
from brianmodels.notation.markdown import model_as_markdown
from brianmodels.notation.model_file import write_model
from brianmodels.notation.outline import model_as_text, model_in_brief

MAX_NEURONS = 10_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(Specification):
    """A spiking neuron, written as Brian2 strings. It is checked when made, and never changes.

    Parameters
    ----------
    name : str, default "model"
        What messages and pictures call it.
    equations : str or Equations, with no default
        Brian2 equations, which may have noise. The input is in amperes unless they declare it.
    threshold : str, default ""
        The condition for a spike, such as "v > v_th". Without one, the model never spikes.
    reset : str, default ""
        The statements that run after a spike.
    refractory : Quantity or str, optional
        A time, or a string that gives a time or a condition.
    parameters : mapping of str to Quantity or TimedArray, optional
        The constants that the strings read, with their units. An array gives each neuron its own.
    initial : mapping of str to Quantity or str, optional
        Starting values, and then expressions in their order. Other variables start at zero.
    method : str, default "euler"
        One of Brian2's integration methods: "euler", "exact", "exponential_euler", "rk2", "rk4",
        "heun" or "milstein".
    bounds : mapping of str to (Quantity, Quantity), optional
        The lowest and highest value allowed for a parameter. None leaves a side open.
    presets : mapping of str to mapping, optional
        Named sets of parameter values, for `with_preset`.
    amplitude : Quantity, optional
        An input that makes the neuron fire. Protocols use it when they are given none.
    description, citation : str, default ""
        What the model is, and where it comes from.
    departures : tuple of str, default ()
        Where the model differs from its citation.
    update : str, default ""
        Statements that run at every step, after the equations are integrated and before the
        threshold is tested. A model in discrete time is written here.
    on_input : str, default ""
        What an arriving spike adds to variables, as in "g_e += weight".
    weight : Quantity, optional
        A typical weight for `on_input`, which also sets the weight's unit.
    preset_amplitudes : mapping of str to Quantity, optional
        The amplitudes of presets that need one of their own.
    dt : Quantity, optional
        The time step to use when none is given, in place of 0.1 ms.
    observables : tuple of str, default ()
        What protocols record and draw. By default it is every state variable.
    adapts : bool, optional
        Whether the intervals lengthen under a step of `amplitude`, where that is known.
    meanings : mapping of str to str, optional
        What each parameter does, in words.
    input : str, default ""
        The variable, parameter or timed array whose place the stimulus takes. By default it is
        `I`. If it has an equation, as "v" does, a new input is added to that equation.
    regularly : sequence of str or of (str, str, Quantity), default ()
        What `run_regularly` would run: statements, their place in a step ("start",
        "before_thresholds", "before_resets" or "end"), and their period if that is not one step.
    timed_arrays : mapping of str to TimedArray, optional
        Where the model keeps the timed arrays that were given under `parameters`.

    Raises
    ------
    BrianModelsError
        If a string cannot be read, a name is unknown, the units disagree, or a value is out of
        its bounds.

    Examples
    --------
    >>> from brian2 import Mohm, ms, mV, pA
    >>> from brianmodels import Model
    >>> from protocols import step_current
    >>> mine = Model(
    ...     name="mine",
    ...     equations="dv/dt = (R*I - v) / tau : volt",
    ...     threshold="v > 20*mV",
    ...     reset="v = 0*mV",
    ...     parameters={"R": 100 * Mohm, "tau": 10 * ms},
    ... )
    >>> step_current(mine, 400 * pA, 100 * ms).features.count
    14
    """

    def __post_init__(self) -> None:
        freeze_fields(self, plain_fields(self))
        freeze_fields(self, input_fields(Specification(**_fields_of(self))))
        whole_number("The number of neurons", self.size or 1, 1, MAX_NEURONS)
        check_model(self)

    def __repr__(self) -> str:
        return model_in_brief(self)

    def __str__(self) -> str:
        return model_as_text(self)

    def _repr_markdown_(self) -> str:
        return model_as_markdown(self)

    @classmethod
    def from_group(
        cls,
        group: NeuronGroup | Subgroup,
        input: str = "",
        *,
        namespace: Mapping[str, object] | None = None,
        **changes: Any,
    ) -> "Model":
        """Make a model of the neurons of a Brian2 group, as they are now.

        It takes the group's equations, constants, state, method, time step and `run_regularly`
        code. Synapses and other inputs stay behind, and the model's time starts at zero.

        Parameters
        ----------
        group : NeuronGroup or Subgroup
            If its neurons differ, the model is a population. `group[0]` gives one neuron.
        input : str, default ""
            The variable or constant that protocols set, as for `Model`. The largest value that it
            has in the group becomes the model's `amplitude`.
        namespace : mapping, optional
            Where to find the constants that are not in the group's own namespace. By default they
            are the variables of the calling code, as for Brian2's `run`.
        **changes : dict
            Arguments of `Model`, such as `name` or `method`, to use in place of the group's.
            `parameters` and `initial` add to the group's.

        Returns
        -------
        Model
            It shares nothing with the group.

        Raises
        ------
        BrianModelsError
            If the group has linked variables, calls a Python function or runs code on an event of
            its own. The message says how to do without.

        Examples
        --------
        >>> from brian2 import NeuronGroup, ms, mV
        >>> from brianmodels import Model
        >>> from protocols import step_current
        >>> tau = 10 * ms
        >>> group = NeuronGroup(
        ...     1, "dv/dt = (drive - v) / tau : volt\\ndrive : volt",
        ...     threshold="v > 20*mV", reset="v = 0*mV",
        ... )
        >>> mine = Model.from_group(group, input="drive")
        >>> step_current(mine, 40 * mV, 100 * ms).features.count
        14
        """
        names = names_of_caller() if namespace is None else namespace
        return cls(**model_arguments(group, names, {**changes, "input": input}))

    def with_parameters(self, /, **values: Value | TimedArray) -> "Model":
        """Make a copy with other parameter values. Nothing has to be compiled again for it.

        Parameters
        ----------
        **values : Quantity or TimedArray
            The new values by name, each in the unit of the old one. An array gives each neuron
            its own value.

        Returns
        -------
        Model
            The copy.

        Raises
        ------
        BrianModelsError
            If a name is no parameter, a unit differs, or a value is out of its bounds.
        """
        numbers, arrays = split_parameters(values)
        if strange := arrays.keys() - self.timed_arrays.keys():
            raise unknown(f"TimedArray of {self.name}", min(strange), self.timed_arrays)
        parameters = changed_parameters(self.name, self.parameters, numbers)
        return replace(self, parameters=parameters | arrays)

    def with_preset(self, preset: str) -> "Model":
        """Make a copy with the parameter values, and the amplitude, of a preset.

        Parameters
        ----------
        preset : str
            One of `presets`, in any letter case.

        Returns
        -------
        Model
            The copy.

        Raises
        ------
        BrianModelsError
            If the model has no such preset.
        """
        preset = spelled_as_in(f"preset of {self.name}", preset, self.presets)
        return replace(
            self.with_parameters(**self.presets[preset]),
            amplitude=self.preset_amplitudes.get(preset, self.amplitude),
        )

    def save(self, path: PathName, *, overwrite: bool = False) -> None:
        """Save the model as a TOML file, which you can read and edit.

        `get_model` opens the file, and every command takes it in place of a model's name.

        Parameters
        ----------
        path : str or path
            The file to write, whose name ends in ".toml". Missing folders are made.
        overwrite : bool, default False
            Replace the file if it exists.

        Raises
        ------
        BrianModelsError
            If the file exists and `overwrite` is false, or it would be larger than 20 MB.

        Examples
        --------
        >>> from brian2 import ms
        >>> from brianmodels import get_model
        >>> get_model("lif").with_parameters(tau_m=20 * ms).save("slow.toml")
        >>> get_model("slow.toml").parameters["tau_m"]
        20. * msecond
        """
        write_model(self, path, overwrite)

    def neuron_group(self, neurons: int | None = None, **options: Any) -> NeuronGroup:
        """Make an ordinary Brian2 group of these neurons, on your device and in its initial state.

        Parameters
        ----------
        neurons : int, optional
            How many. By default it is the length of the per-neuron values, or else 1.
        **options : dict
            Passed on to `NeuronGroup`, as `dt` and `name` are.

        Returns
        -------
        NeuronGroup
            Drive it by setting its input variable.

        Raises
        ------
        BrianModelsError
            If the model has per-neuron values for another number of neurons.
        """
        if neurons is None:
            neurons = self.size or 1
        neurons = whole_number("The number of neurons", neurons, 1, MAX_NEURONS)
        if self.size not in (None, neurons):
            raise BrianModelsError(
                f"{self.name} has values for {self.size} neurons, not {neurons}."
            )
        runnable = numerically_safe(self)
        varying = {name: value for name, value in runnable.parameters.items() if np.ndim(value)}
        namespace = {n: v for n, v in runnable.parameters.items() if n not in varying}
        namespace |= {name: array.for_brian() for name, array in self.timed_arrays.items()}
        declarations = [
            f"{name} : {unit_expression(get_dimensions(value))} (constant)"
            for name, value in varying.items()
        ]
        group = NeuronGroup(
            neurons,
            "\n".join([self.dynamics.equations, *declarations]),
            threshold=self.dynamics.threshold,
            reset=self.dynamics.reset,
            refractory=self.dynamics.refractory or False,
            method=self.method,
            namespace=namespace,
            **options,
        )
        add_to_integration(group, after=self.dynamics.update)
        require_whole_periods(self, float(group.clock.dt))
        for order, (code, when, period) in enumerate(self.regularly, start=1):
            clock = {} if period is None else {"dt": period * second}
            group.run_regularly(code, when=when, order=order, **clock)
        if self.dt is not None and group.clock.dt > 2 * self.dt:
            warnings.warn(
                f"{self.name} is meant for a dt of {format_quantity(self.dt)}, but the group steps "
                f"by {format_quantity(group.clock.dt)}. Pass dt, or set defaultclock.dt.",
                RuntimeWarning,
                stacklevel=2,
            )
        numbers_first = sorted(runnable.initial.items(), key=lambda item: isinstance(item[1], str))
        for name, value in [*varying.items(), *numbers_first]:
            # An empty namespace keeps Brian2 from looking in the caller's variables.
            group.state(name).set_item(slice(None), value, namespace={})
        return group


def _fields_of(model: Model) -> dict[str, Any]:
    return {field.name: getattr(model, field.name) for field in fields(model)}


def numerically_safe(model: Model) -> Model:
    """`model`, with time constants moved apart by a hair where its exact solution needs that."""
    moved = separated_values(model)
    if not moved:
        return model
    parameters, initial = (
        {name: moved.get(name, value) for name, value in values.items()}
        for values in (model.parameters, model.initial)
    )
    return replace(model, parameters=parameters, initial=initial, bounds={})


def require_whole_periods(model: Model, dt: float) -> None:
    """Refuse a step, in seconds, on which the model's regular code would not fall."""
    for code, _, period in model.regularly:
        if period is not None and not math.isclose(period / dt, max(round(period / dt), 1)):
            raise BrianModelsError(
                f"{model.name} runs {code!r} every {format_quantity(period * second)}, which is no "
                f"whole number of steps of {format_quantity(dt * second)}. Choose a `dt` that "
                "divides it."
            )


def as_one_neuron(model: Model) -> Model:
    """`model` with its arrays of one value made plain values, so that it can be many neurons."""
    if model.size != 1:
        return model
    parameters, initial = (
        {name: np.ravel(value)[0] if np.ndim(value) else value for name, value in values.items()}
        for values in (model.parameters, model.initial)
    )
    return replace(model, parameters=parameters, initial=initial)


DEFAULT_DT = 0.1 * ms


def require_model(model: object) -> None:
    """Refuse anything but a model, such as the name of one."""
    if not isinstance(model, Model):
        raise BrianModelsError(f"Expected a Model, such as get_model('alif'), not {model!r}.")


def time_step(model: Model, dt: Quantity | None) -> float:
    """In seconds: `dt`, or else the model's own, or else the default."""
    return seconds(next(step for step in (dt, model.dt, DEFAULT_DT) if step is not None), "dt")
