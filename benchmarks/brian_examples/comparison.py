"""One group as a model in both forms, under a step, against plain Brian2."""

import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from brian2 import (
    CodeRunner,
    Equations,
    Network,
    NeuronGroup,
    Quantity,
    SpikeMonitor,
    StateMonitor,
    TimedArray,
    ms,
)
from brian2.core.functions import DEFAULT_FUNCTIONS
from brian2.core.network import _get_all_objects
from brian2.utils.stringtools import get_identifiers

from benchmarks.brian_examples.capture import Captured
from brianmodels import BrianModelsError, DivergenceError, Model, simulate
from brianmodels.equations.inputs import main_variable, why_input_is_closed
from brianmodels.equations.language.definitions import BUILT_IN_VALUES
from brianmodels.equations.language.expressions import substituted
from brianmodels.equations.pasting.groups import method_of, regular_code
from brianmodels.equations.statements import STREAM, step_of

DURATION, FEWEST_STEPS, MOST_STEPS = 100 * ms, 300, 3000
ONSET = 0.1  # as a share of the run
MOST_NEURONS = 8
LEVELS = np.geomspace(1e-13, 1e5, 37)  # in SI units, since the input may have any unit
ENOUGH_SPIKES = 4  # for each neuron, beyond those that it fires with no input
STANDARD_ERRORS = 3
TRACE_TOLERANCE = 1e-6  # of the trace's largest value


class Run(NamedTuple):
    """Each spike's step and neuron, and the trace of one variable if there is any."""

    spikes: list[tuple[int, int]]
    trace: np.ndarray


def _few(captured: Captured) -> int:
    return min(len(captured.group), MOST_NEURONS)


def _steps(group: Any) -> int:
    return int(np.clip(round(float(DURATION / group.clock.dt)), FEWEST_STEPS, MOST_STEPS))


def from_group(captured: Captured, name: str) -> Model:
    """The model of the group's first few neurons."""
    group = captured.group
    return Model.from_group(group[: _few(captured)], name, namespace=captured.namespace)


def pasted(captured: Captured, name: str) -> Model:
    """The example's own strings, constants and starting values, as a user would pass them."""
    group, given = captured.group, captured.arguments
    strings = {
        part: given[part]
        for part in ("threshold", "reset", "refractory", "events")
        if part in given
    }
    regularly = tuple(regular_code(group))
    names = {**captured.namespace, **group.namespace}
    read = get_identifiers(" ".join(map(str, [*strings.values(), *(r.code for r in regularly)])))
    read = (read | group.user_equations.identifiers) & names.keys()
    read -= {*group.variables, *BUILT_IN_VALUES, *DEFAULT_FUNCTIONS}
    initial = {}
    for variable, line in group.user_equations.items():
        if line.type != "subexpression" and "linked" not in line.flags:
            values = np.asarray(group.variables[variable].get_value(), float)[: _few(captured)]
            alike = (values == values[0]).all()
            initial[variable] = Quantity(values[0] if alike else values, dim=line.dim)
    method: Any = given.get("method")
    if not isinstance(method, str):
        method = method_of(group, names)
    return Model(
        name="pasted",
        equations=given["model"],
        parameters={constant: names[constant] for constant in sorted(read)},
        initial=initial,
        method=method,
        dt=group.clock.dt,
        regularly=regularly,
        input=name,
        **strings,
    )


def with_advised_input(make: Callable[[str], Model]) -> tuple[Model, str]:
    """The model with no input named, or else with the first one that its message names."""
    try:
        model = make("")
        advice = why_input_is_closed(model)
    except BrianModelsError as error:
        advice = str(error)
        if 'input="' not in advice:
            raise
    if advice is None:
        return model, ""
    if not (advised := re.search(r'input="(\w+)"', advice)):
        raise BrianModelsError(advice)
    return make(advised[1]), advised[1]


def _watched(model: Model) -> str:
    return main_variable(model) or model.state_variables[0]


def our_run(model: Model, captured: Captured, level: float) -> Run:
    """On the fused back end."""
    steps = _steps(captured.group)
    current = np.zeros((steps, _few(captured)))
    current[int(ONSET * steps) :] = level
    result = simulate(model, Quantity(current, dim=model.input_dimensions), record=_watched(model))
    spikes = zip(result.spike_steps.tolist(), result.spike_neurons.tolist(), strict=True)
    return Run(list(spikes), np.asarray(result.traces[_watched(model)]))


def firing_level(model: Model, captured: Captured) -> float:
    """The weakest step that adds a few spikes, or else the weakest that visibly moves the trace."""
    moving = []
    with warnings.catch_warnings(action="ignore"):
        try:
            rest = our_run(model, captured, 0)
        except DivergenceError:
            return float(model.amplitude or 1)
        for level in LEVELS:
            try:
                run = our_run(model, captured, level)
            except DivergenceError:
                break
            if len(run.spikes) >= len(rest.spikes) + ENOUGH_SPIKES * _few(captured):
                return float(level)
            if np.abs(run.trace - rest.trace).max() > ONSET * np.abs(rest.trace).max():
                moving.append(float(level))
    return next(iter(moving), 0.0)


def _remade(captured: Captured, model: Model, name: str) -> Any:
    """The group with the lines that an injection changed, or with a linked input made its own."""
    group = captured.group
    lines = dict(group.user_equations.items())
    shared = [variable for variable, line in lines.items() if "shared" in line.flags]
    for variable in {name, model.input, *shared} & model.definitions.keys():
        lines[variable] = Equations(str(model.definitions[variable]))[variable]
    arguments = captured.arguments | {"model": Equations(list(lines.values())), "name": "remade"}
    del arguments["self"]
    if name != model.input and lines[name].type == "parameter" and model.threshold:
        total = {name: f"({name} + {model.input})"}
        arguments["threshold"] = substituted(arguments["threshold"], total)
    remade = NeuronGroup(**arguments | {"namespace": dict(group.namespace)})
    for variable, line in group.user_equations.items():
        if line.type != "subexpression" and "linked" not in line.flags:
            remade.variables[variable].set_value(group.variables[variable].get_value())
    for part in _get_all_objects([group]):
        if type(part) is CodeRunner:
            owner = (
                remade
                if len(part.group) == len(group)
                else remade[part.group.start : part.group.stop]
            )
            owner.run_regularly(part.abstract_code, None, part.clock, part.when, part.order)
    return remade


def brian_run(captured: Captured, model: Model, name: str, level: float) -> Run:
    """The whole group alone, on Brian2's numpy target."""
    group, few, steps = captured.group, _few(captured), _steps(captured.group)
    line = group.user_equations.get(name)
    if line is not None and (name != model.input or "linked" in line.flags):
        group = _remade(captured, model, name)
    spikes = [SpikeMonitor(group[:few])] if "spike" in group.events else []
    trace = StateMonitor(group, _watched(model), range(few))
    network = Network(group, trace, *spikes)
    for value, length in [(0.0, int(ONSET * steps)), (level, steps - int(ONSET * steps))]:
        if model.input in group.variables:
            group.variables[model.input].set_value(value)
        elif isinstance(array := {**captured.namespace, **group.namespace}.get(name), TimedArray):
            steady = np.full((1, *array.values.shape[1:]), value)
            group.namespace[name] = TimedArray(Quantity(steady, dim=array.dim), DURATION)
        else:
            group.namespace[model.input] = Quantity(value, dim=model.input_dimensions)
        network.run(length * group.clock.dt, namespace=captured.namespace)
    fired = [
        (round(time / group.clock.dt_), int(neuron))
        for monitor in spikes
        for time, neuron in zip(monitor.t_[:], monitor.i[:], strict=True)
    ]
    return Run(fired, np.array(trace.variables[_watched(model)].get_value()))


def verdict(model: Model, ours: Run, theirs: Run) -> str:
    """How the two runs compare."""
    counts = len(ours.spikes), len(theirs.spikes)
    if STREAM in step_of(model.dynamics).state:
        if not any(counts):
            return "noisy, with no spikes to compare"
        if abs(counts[0] - counts[1]) <= STANDARD_ERRORS * np.sqrt(sum(counts)):
            return "same rate"
    elif any(counts):
        if ours.spikes == theirs.spikes:
            return "same spikes"
    elif np.abs(ours.trace - theirs.trace).max() <= TRACE_TOLERANCE * np.abs(theirs.trace).max():
        return "same trace"
    return "DIFFERENT"


def compare(captured: Captured) -> dict[str, dict[str, Any]]:
    """For each form, its verdict and all that the user was told."""
    outcomes: dict[str, dict[str, Any]] = {}
    models, reference = {}, None
    # Both are made first, because Brian2's run changes the group.
    for form in (from_group, pasted):
        try:
            models[form.__name__] = with_advised_input(partial(form, captured))
        except BrianModelsError as error:
            outcomes[form.__name__] = {"verdict": "a message", "said": [str(error)]}
    for key, (model, name) in models.items():
        try:
            if reference is None:
                level, first_name = firing_level(model, captured), name
            elif name != first_name:
                raise RuntimeError(f"The two forms advise {first_name!r} and {name!r}.")
            with warnings.catch_warnings(
                record=True, action="always", category=RuntimeWarning
            ) as warned:
                ours = our_run(model, captured, level)
        except BrianModelsError as error:
            outcomes[key] = {"verdict": "a message", "input": name, "said": [str(error)]}
            continue
        reference = reference or brian_run(captured, model, name, level)
        outcomes[key] = {
            "verdict": verdict(model, ours, reference),
            "input": name,
            "level": level,
            "spikes": [len(ours.spikes), len(reference.spikes)],
            "said": [
                str(warning.message) for warning in warned if warning.category is RuntimeWarning
            ],
        }
    return outcomes
