"""The library's messages name Python arguments. On the command line they name flags instead.

A message marks an argument with backquotes, as in `overwrite=True`, `sample_dt=0.1*ms` or `data=`.
"""

import re
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from typing import Any

_ARGUMENT = re.compile(r"`(\w+)=([^`]*)`")
# The `flags_of` the command that is running.
RUNNING_FLAGS: ContextVar[Mapping[str, str]] = ContextVar("flags")


def flags_of(command: Any, arguments: Sequence[str]) -> dict[str, str]:
    """The flags of the command that `arguments` call, by the Python names that they stand for.

    A flag stands for the name that it spells, or else for the parameter that receives it, or else,
    as --set-points does for `set_point`, for its singular. The flag that turns a switch off stands
    for `name=False`.
    """
    for word in arguments:
        command = getattr(command, "commands", {}).get(word, command)
    received = {p.name: flag for p in command.params for flag in p.opts if flag.startswith("--")}
    spelled = {flag.removeprefix("--").replace("-", "_"): flag for flag in received.values()}
    singular = {name.removesuffix("s"): flag for name, flag in spelled.items()}
    opposite = {f"{p.name}=False": flag for p in command.params for flag in p.secondary_opts}
    return singular | received | spelled | opposite


def with_flags(message: str) -> str:
    """`message`, with each argument for which the running command has a flag written as that."""
    flags = RUNNING_FLAGS.get({})

    def as_flag(argument: re.Match[str]) -> str:
        name, value = argument.groups()
        if f"{name}={value}" in flags:
            return flags[f"{name}={value}"]
        if name not in flags:
            return argument[0]
        if value in ("", "True", "..."):
            return flags[name]
        return f"{flags[name]} {_as_typed(value)}"

    return _ARGUMENT.sub(as_flag, message)


def _as_typed(value: str) -> str:
    """`"mV"` becomes mV, `0.1*ms` 0.1ms, `[1, 2]` 1,2 and the span `(1*ms, 2*ms)` 1ms:2ms."""
    if value in ("False", "None"):
        return "none"
    if value.startswith(("'", '"')):
        return value[1:-1]
    if value.startswith(("(", "[")) and value.endswith((")", "]")):
        separator = ":" if value.startswith("(") else ","
        return separator.join(_as_typed(part.strip()) for part in value[1:-1].split(","))
    return re.sub(r"\s*\*\s*", "", value).replace("second", "s")
