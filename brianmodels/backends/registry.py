"""The back ends by name. Listing them imports neither them nor Brian2."""

import warnings
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pkgutil import iter_modules, resolve_name
from typing import TYPE_CHECKING, Any, Protocol

from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.codegen.compiler import NO_COMPILER, find_compiler, how_to_get_a_compiler

if TYPE_CHECKING:
    from brianmodels.backends.request import Output, Request

WITHOUT_COMPILER = "numpy"


class Engine(Protocol):
    """What a back end does. One is made for each use, from the name as the user wrote it."""

    def check_ready(self) -> None:
        """Raise, before anything is built, if this machine lacks a part."""

    def run(self, request: "Request") -> "Output":
        """Run a population of unconnected neurons."""


@dataclass(frozen=True)
class Backend:
    """An entry of the registry.

    Parameters
    ----------
    name : str
        What users pass as `backend`.
    engine : str
        Its `Engine` class, as "module:name".
    falls_back : bool, default False
        Whether Brian2's numpy target runs in its place where there is no compiler.
    has_compiler : str, default ""
        For one that compiles in its own way, as Brian2's targets do, the function that says whether
        it can, as "module:name".
    runs_networks : bool, default True
        Whether it runs the STDP network, and not only unconnected neurons.
    options : str, default ""
        What may follow the name, as the help shows it. The engine reads it.
    """

    name: str
    engine: str
    falls_back: bool = False
    has_compiler: str = ""
    runs_networks: bool = True
    options: str = ""


@cache
def backends() -> dict[str, Backend]:
    """Every back end by name."""
    folders = [
        found.name for found in iter_modules(import_module(__package__).__path__) if found.ispkg
    ]
    listed = [b for name in folders for b in import_module(f"{__package__}.{name}").BACKENDS]
    return {backend.name: backend for backend in sorted(listed, key=lambda b: b.name)}


def backends_in_words(*, networks: bool = False) -> str:
    """The choices, for a command's help."""
    usable = [b for b in backends().values() if b.runs_networks or not networks]
    return f"One of {', '.join(backend.name + backend.options for backend in usable)}."


def _entry(name: str) -> Backend:
    for backend in backends().values():
        if name == backend.name or (backend.options and str(name).startswith(backend.name)):
            return backend
    raise unknown("back end", name, backends())


def engine(name: str) -> Any:
    """The `Engine` of a back end."""
    return resolve_name(_entry(name).engine)(name)


def usable_backend(name: str, *, networks: bool = True) -> str:
    """`name`, or "numpy" with a warning where `name` needs a compiler and there is none."""
    backend = _entry(name)
    if networks and not backend.runs_networks:
        raise BrianModelsError(
            f"The {backend.name} back end runs only unconnected neurons. For a network, use: "
            f"{', '.join(other.name for other in backends().values() if other.runs_networks)}."
        )
    has_compiler = resolve_name(backend.has_compiler) if backend.has_compiler else find_compiler
    if backend.falls_back and not has_compiler():
        advice = how_to_get_a_compiler()
        if backend.has_compiler:
            advice = f"It needs the system's own compiler, but fused does not. {advice}"
        warnings.warn(
            f"{NO_COMPILER}, so Brian2's much slower numpy target runs in place of {name}. "
            f"{advice}",
            RuntimeWarning,
            stacklevel=3,
        )
        return WITHOUT_COMPILER
    engine(name).check_ready()
    return name
