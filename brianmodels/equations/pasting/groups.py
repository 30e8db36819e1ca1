"""Reading a user's `NeuronGroup` as the arguments of a model."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import (
    CodeRunner,
    Network,
    NeuronGroup,
    Quantity,
    SpatialNeuron,
    StateUpdateMethod,
    Subgroup,
    TimedArray,
    second,
)
from brian2.core.functions import DEFAULT_FUNCTIONS, Function
from brian2.core.namespace import get_local_namespace
from brian2.stateupdaters.base import UnsupportedEquationsException
from brian2.utils.stringtools import get_identifiers

from brianmodels.base.errors import BrianModelsError
from brianmodels.equations.inputs import DECLARED_IN_GROUP
from brianmodels.equations.language.definitions import (
    BUILT_IN_VALUES,
    Definition,
    as_text,
    definitions_in,
)
from brianmodels.equations.language.expressions import (
    is_noise,
    parse_statements,
    substituted,
    without_comments,
)
from brianmodels.equations.specification import EVENTS_INSTEAD, INPUT
from brianmodels.equations.statements import METHODS, SLOTS, Regular

# A model may be run as any number of neurons, so it keeps the group's i and N as parameters.
_INDEX, _SIZE = "index_in_group", "size_of_group"
_RENAMED = {"i": f"int({_INDEX})", "N": f"int({_SIZE})"}


def names_of_caller() -> dict[str, Any]:
    """The variables of the code that called the caller. Brian2's `run` reads constants there."""
    return dict(get_local_namespace(level=2))


def model_arguments(
    chosen: NeuronGroup | Subgroup, namespace: Mapping[str, Any], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """What `Model` needs to be these neurons as they are now, but for `changes`."""
    group = chosen.source if isinstance(chosen, Subgroup) else chosen
    if not isinstance(group, NeuronGroup) or isinstance(group, SpatialNeuron):
        raise BrianModelsError(
            f"A model is a point neuron, so it is made from a NeuronGroup or a slice of one, not "
            f"from {type(group).__name__}."
        )
    neurons, input_name = slice(chosen.start, chosen.stop), changes.get("input") or INPUT
    strings = _event_strings(group)
    regularly = regular_code(group)
    statements = "\n".join([strings.get("reset", ""), *(each.code for each in regularly)])
    assigned = {target for target, _ in parse_statements(statements, f"the code of {group.name}")}
    lines = _lines(group, input_name)
    text = "\n".join([*(line.expression for line in lines), *strings.values(), statements])
    read = get_identifiers(text)

    parameters = _constants(group, read - assigned, {**namespace, **changes.get("parameters", {})})
    if "i" in read:
        parameters[_INDEX] = _one_if_alike(np.arange(len(group))[neurons])
    if "N" in read:
        parameters[_SIZE] = len(group)
    arguments = {"name": group.name, "dt": group.clock.dt_ * second}
    arguments["method"] = changes.get("method") or method_of(group, {**namespace, **parameters})
    if not isinstance(group._refractory, str | bool):
        arguments["refractory"] = group._refractory

    kept, initial, meanings = [], {}, {}
    for line in lines:
        is_constant = line.kind == "parameter" and line.name not in assigned
        if is_constant and line.name == input_name:
            arguments["amplitude"] = _strongest(group, line, neurons)
        elif is_constant and line.unit not in ("integer", "boolean"):
            parameters[line.name] = _values(group, line, neurons)
            meanings[line.name] = DECLARED_IN_GROUP
            continue
        elif line.is_state:
            initial[line.name] = _values(group, line, neurons)
        kept.append(replace(line, expression=substituted(line.expression, _RENAMED)))
    arguments |= {part: substituted(code, _RENAMED) for part, code in strings.items()}
    arguments["equations"] = as_text(kept)
    arguments["regularly"] = [r._replace(code=substituted(r.code, _RENAMED)) for r in regularly]
    return {
        **arguments,
        **changes,
        "parameters": parameters | dict(changes.get("parameters", {})),
        "initial": initial | dict(changes.get("initial", {})),
        "meanings": meanings | dict(changes.get("meanings", {})),
    }


def _event_strings(group: Any) -> dict[str, str]:
    if others := group.event_codes.keys() - {"spike"}:
        raise BrianModelsError(
            f"{group.name} runs code on the event {min(others)!r}, which a model cannot. "
            f"{EVENTS_INSTEAD}"
        )
    strings = {
        "threshold": group.events.get("spike"),
        "reset": group.event_codes.get("spike"),
        "refractory": group._refractory,
    }
    return {part: without_comments(code) for part, code in strings.items() if isinstance(code, str)}


def _lines(group: Any, input_name: str) -> list[Definition]:
    lines = []
    for line in definitions_in(group.user_equations).values():
        if "linked" in line.flags and line.name != input_name:
            raise BrianModelsError(
                f"{line.name} of {group.name} is linked to another group, but a model stands "
                f'alone. Make it the input, with input="{line.name}", or move its equation into '
                f"{group.name}."
            )
        # Brian2 ignores this flag in a group that is never refractory.
        lines.append(
            line.without_flags("unless refractory") if group._refractory is False else line
        )
    return lines


def place_in_step(part: Any) -> tuple[int, int, str]:
    """Where in a step Brian2 runs one of a group's parts."""
    slots = [
        f"{prefix}{slot}" for slot in Network().schedule for prefix in ("before_", "", "after_")
    ]
    if part.when not in slots:
        raise BrianModelsError(
            f"A model has no slot {part.when!r}. Use one of Brian2's usual ones."
        )
    return slots.index(part.when), part.order, part.name


def regular_code(group: Any) -> list[Regular]:
    """What the group has been given by `run_regularly`, in the order in which it runs."""
    stages = [group.state_updater, group.thresholder.get("spike"), group.resetter.get("spike")]
    landmarks = [place_in_step(stage) for stage in stages if stage is not None]
    if landmarks != sorted(landmarks):
        raise BrianModelsError(
            f"A model integrates, tests its threshold and resets in that order, but {group.name} "
            "has another. Make the model before you change the group's schedule."
        )
    # Brian2 keeps a subgroup among the group's parts once it has been given code of its own.
    subgroups = [part for part in group.contained_objects if isinstance(part, Subgroup)]
    parts = [part for owner in (group, *subgroups) for part in owner.contained_objects]
    runners = [part for part in parts if type(part) is CodeRunner and part.active]
    regularly = []
    for runner in sorted(runners, key=place_in_step):
        code = without_comments(runner.abstract_code)
        if len(runner.group) != len(group):
            code = _only_for(runner.group, code)
        period = None if runner.clock.dt_ == group.clock.dt_ else float(runner.clock.dt_)
        passed = sum(landmark < place_in_step(runner) for landmark in landmarks)
        regularly.append(Regular(code, SLOTS[passed], period))
    return regularly


def _only_for(subgroup: Any, code: str) -> str:
    """A subgroup's statements, as ones for its whole group that leave the other neurons alone."""
    inside = f"int(i >= {subgroup.start} and i < {subgroup.stop})"
    own = {"i": f"(i - {subgroup.start})", "N": str(len(subgroup))}
    lines = []
    for target, value in parse_statements(substituted(code, own), f"the code of {subgroup.name}"):
        masked = f"{inside}*({value}) + (1 - {inside})*{target}"
        lines.append(f"{target} = {masked if target in subgroup.variables else value}")
    return "\n".join(lines)


def _constants(group: Any, names: set[str], namespace: Mapping[str, Any]) -> dict[str, Any]:
    constants: dict[str, Any] = {}
    for name in sorted(names - {*group.variables, *BUILT_IN_VALUES, *DEFAULT_FUNCTIONS}):
        if is_noise(name):
            continue
        try:
            found = group.resolve_all([name], namespace, user_identifiers=set())[name]
        except KeyError as error:
            raise BrianModelsError(
                f"{group.name} reads {name}, which is no number or quantity in its namespace or "
                f'among your variables. Give it with parameters={{"{name}": ...}}.'
            ) from error
        is_function = isinstance(found, Function | TimedArray)
        constants[name] = found if is_function else Quantity(found.get_value(), dim=found.dim)
    return constants


def method_of(group: Any, namespace: Mapping[str, Any]) -> str:
    """The first of the group's methods that suits its equations, which is the one Brian2 takes."""
    choice = group.method_choice
    choices = list(choice) if isinstance(choice, list | tuple) else [choice]
    if any(method not in METHODS for method in choices):
        raise BrianModelsError(
            f"{group.name} is integrated by {choice!r}, which a model cannot be. Choose one of "
            f'{", ".join(METHODS)}, as in method="rk4".'
        )
    equations = group.equations
    if len(choices) > 1 and equations.diff_eq_names:
        names = sorted(equations.names | equations.identifiers | {"dt"})
        variables = group.resolve_all(names, namespace, user_identifiers=set())
        for method in choices[:-1]:
            with suppress(UnsupportedEquationsException):
                StateUpdateMethod.stateupdaters[method](equations, variables)
                return str(method)
        return str(choices[-1])
    return str(choices[0])


def _values(group: Any, line: Definition, neurons: slice) -> Quantity:
    try:
        values = np.asarray(group.variables[line.name].get_value(), dtype=float)
    except NotImplementedError as error:
        raise BrianModelsError(
            f"The state of {group.name} cannot be read before a standalone device has run. Make "
            "the model without calling set_device."
        ) from error
    values = np.broadcast_to(values, len(group))[neurons]
    return Quantity(_one_if_alike(values), dim=line.dimensions)


def _one_if_alike(values: np.ndarray) -> np.ndarray:
    return np.array(values[0] if (values == values[0]).all() else values)


def _strongest(group: Any, line: Definition, neurons: slice) -> Quantity | None:
    """The largest input that the group has been given, as a step for protocols to start from."""
    if "linked" in line.flags:
        return None
    highest = np.max(np.asarray(_values(group, line, neurons)))
    return Quantity(highest, dim=line.dimensions) if highest else None
