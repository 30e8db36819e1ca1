"""Brian2's runtime targets and its standalone device as back ends."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import Any

from brian2.devices.cpp_standalone.device import CPPStandaloneDevice
from brian2.devices.device import Device

from brianmodels.backends.brian.population import run_population
from brianmodels.backends.brian.rerunning import Rerunning
from brianmodels.backends.registry import engine
from brianmodels.backends.request import Output, Request
from brianmodels.base.errors import UnsupportedError
from brianmodels.equations.isolation import own_device
from brianmodels.equations.statements import integration_code

_CPP_KEYWORDS = {"auto", "bool", "case", "char", "const", "default", "delete", "do", "double"}
_CPP_KEYWORDS |= {"float", "long", "new", "short", "signed", "static", "switch", "this", "void"}


class RuntimeEngine:
    """A target that runs from Python, a step at a time."""

    def __init__(self, name: str) -> None:
        self.name = name

    def check_ready(self) -> None:
        """Brian2 has all that it needs."""

    def check_strings(self, owner: str, strings: object) -> None:
        """Refuse strings that this target would get wrong. Brian2's own get none wrong."""

    def device(self, folder: str | None = None) -> AbstractContextManager[Device]:
        """A new device, active for a block."""
        return own_device(preferences={"codegen.target": self.name})

    def run(self, request: Request) -> Output:
        """Run a population as an ordinary `NeuronGroup`."""
        model = request.model
        integration_code(model.dynamics)  # names a method that does not suit the equations
        self.check_strings(model.name, model.dynamics)
        with self.device() as device:
            device.seed(request.seed)
            return run_population(request)


class StandaloneDevice(Rerunning, CPPStandaloneDevice):
    """Brian2's own, whose program can be run again."""


class StandaloneEngine(RuntimeEngine):
    """A device that builds a program of its own."""

    def preferences(self) -> dict[str, Any]:
        """What Brian2's preferences must be while the device is active."""
        return {}

    def new_device(self) -> Device:
        """A device that holds no network yet."""
        return StandaloneDevice()

    @contextmanager
    def device(self, folder: str | None = None, earlier: Device | None = None) -> Iterator[Device]:
        """A new device, or else the `earlier` one again.

        Successive builds in one `folder` compile only what has changed.
        """
        make = self.new_device if earlier is None else lambda: earlier
        with ExitStack() as stack:
            # Builds that share a folder at the same time corrupt each other.
            folder = folder or stack.enter_context(TemporaryDirectory(prefix="brianmodels-"))
            yield stack.enter_context(
                own_device(make, self.preferences(), directory=folder, with_output=False)
            )

    def run(self, request: Request) -> Output:
        """Build and run a population."""
        if keywords := _CPP_KEYWORDS & {*request.model.parameters, *request.model.definitions}:
            raise UnsupportedError(
                f"{self.name} cannot use the C++ keyword {min(keywords)} as a name."
            )
        return super().run(request)


@contextmanager
def isolated(
    backend: str = "numpy", seed: int | None = None, folder: str | None = None
) -> Iterator[Device]:
    """A seeded device of one of Brian2's back ends. Read results before the block ends."""
    with engine(backend).device(folder) as device:
        device.seed(seed)
        yield device


def last_run_seconds(device: Device) -> float:
    """How long the device's last run took, without generating or compiling code."""
    return float(device._last_run_time)
