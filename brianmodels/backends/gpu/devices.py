"""The devices of brian2genn and brian2cuda as back ends."""

import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from functools import cache
from importlib import import_module
from subprocess import CalledProcessError
from typing import Any

from brian2 import get_device
from brian2.devices.device import Device as BrianDevice

from brianmodels.backends.brian.devices import StandaloneEngine
from brianmodels.backends.brian.rerunning import Rerunning
from brianmodels.backends.gpu.genn import GennMends, complete_functions
from brianmodels.backends.gpu.toolchain import (
    EXPORT,
    PACKAGES,
    Exported,
    check_ready,
    preferences,
)
from brianmodels.base.errors import BrianModelsError, UnsupportedError
from brianmodels.equations.statements import Dynamics

_QUOTED_CHARACTERS = 1500  # from the end of what a failed build printed


class GpuEngine(StandaloneEngine):
    """The back end `genn` or `cuda`."""

    def check_ready(self) -> None:
        """Refuse, before anything is built, a back end that lacks a part."""
        check_ready(self.name)

    def check_strings(self, owner: str, strings: object) -> None:
        """Refuse what brian2genn would not name, or would let through only to get it wrong."""
        instead = {"t_in_timesteps": "timestep(t, dt)", "poisson": "rand() < rate*dt"}
        used = re.findall(r"t_in_timesteps|poisson(?=\s*\()", str(strings))
        if used and self.name == "genn":
            name = min(used)
            raise UnsupportedError(
                f"The genn back end has no {name}, which {owner} uses. Write {instead[name]}."
            )
        if self.name == "genn" and isinstance(strings, Dynamics):
            on_device = str(replace(strings, regularly=(), initial=""))
            for name, *_ in strings.timed_arrays:
                if re.search(rf"\b{name}\s*\(", on_device):
                    raise UnsupportedError(
                        f"The genn back end reads the TimedArray {name} only in regular code. Give "
                        f'{owner} a variable for it, and regularly="that_variable = {name}(t)".'
                    )

    def preferences(self) -> dict[str, Any]:
        """What Brian2's preferences must be while the device is active."""
        import_module(PACKAGES[self.name])  # it registers preferences of its own
        return preferences(self.name)

    def new_device(self) -> BrianDevice:
        """A device that holds no network yet."""
        with _quiet(self.name):
            return _device_class(self.name)()


def on_genn() -> bool:
    """Whether the active device is the one that `backend="genn"` makes."""
    return isinstance(get_device(), GennMends)


@cache
def _device_class(backend: str) -> type:
    """The package's own device, mended so that it runs what the other back ends do."""
    module = import_module(f"{PACKAGES[backend]}.device")
    if backend == "genn":
        complete_functions()
        bases: Any = (GennMends, module.GeNNDevice)
    else:
        bases = (Rerunning, module.CUDAStandaloneDevice)

    class Device(*bases):  # type: ignore[misc]
        def network_run(self, *arguments: Any, **options: Any) -> None:
            with _quiet(backend):
                super().network_run(*arguments, **options)

        def run_compiled(self, seconds: float) -> None:
            with _quiet(backend):
                super().run_compiled(seconds)

        def build(self, **options: Any) -> None:
            if export := EXPORT.get():
                options |= {
                    "directory": str(export.folder),
                    "compile": export.compile,
                    "run": False,
                }
            super().build(**options)
            if export:
                raise Exported

    return Device


@contextmanager
def _quiet(backend: str) -> Iterator[None]:
    """Holds back their chatter, which would spoil --json, and rewords their errors."""
    printed, disabled = io.StringIO(), logging.root.manager.disable
    logging.disable(max(disabled, logging.INFO))
    try:
        with redirect_stdout(printed):
            yield
    except (Exported, BrianModelsError):
        raise
    except Exception as error:
        cause = error.__cause__ if isinstance(error.__cause__, NotImplementedError) else error
        if isinstance(cause, NotImplementedError):
            raise UnsupportedError(f"The {backend} back end cannot run this: {cause}") from error
        if isinstance(error, RuntimeError | CalledProcessError):
            said = printed.getvalue()[-_QUOTED_CHARACTERS:]
            raise BrianModelsError(f"The {backend} back end failed: {error}\n{said}") from error
        raise
    finally:
        logging.disable(disabled)
