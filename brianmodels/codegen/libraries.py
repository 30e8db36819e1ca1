"""Building libraries, and keeping them by source, compiler and CPU."""

import ctypes
import hashlib
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import atomic_path
from brianmodels.base.progress import COMPILING_PROGRESS, silent
from brianmodels.codegen.toolchain import Compiler, run_on

_STAGE = "Compiling C++"


class BuildError(BrianModelsError):
    """The compiler refused a source, or Python could not load what it made."""


def build(source: str, flags: tuple[str, ...], compiler: Compiler, target: Path) -> None:
    """Compile and link `source` into the library `target`."""
    # Zig's first build also makes parts of Zig itself, which is long enough to look like a hang.
    progress = COMPILING_PROGRESS.get() if compiler.is_zig else silent
    progress(_STAGE, 0, 1)
    outcome = run_on([*compiler.command, *compiler.flags, *flags, "-o", str(target)], source)
    if outcome.returncode != 0:
        raise BuildError(
            f"{compiler.command[0]} could not build the kernel; it needs to be gcc or clang "
            f"with C++17. Choose another with CXX, or use the numpy back end. It said:\n"
            f"{outcome.stderr[-2000:]}"
        )
    progress(_STAGE, 1, 1)


@cache
def library(source: str, flags: tuple[str, ...], compiler: Compiler, folder: Path) -> ctypes.CDLL:
    """The library of this source, from the cache in `folder` or newly built."""
    key = hashlib.sha256(repr((source, compiler.flags, flags, compiler)).encode()).hexdigest()[:24]
    if cached := _from_cache(key, folder):
        return cached
    # Windows does not delete a library that is loaded, so the last resort below leaves one behind.
    with tempfile.TemporaryDirectory(prefix="brianmodels-", ignore_cleanup_errors=True) as scratch:
        built = Path(scratch) / f"{key}{compiler.suffix}"
        build(source, flags, compiler, built)
        # A cache that cannot be used only costs time. Processes that race each build their own
        # copy, and no reader sees a partial one.
        with suppress(OSError):
            content = built.read_bytes()
            with atomic_path(folder / f"{_stem(key, content)}{compiler.suffix}") as partial:
                partial.write_bytes(content)
        try:
            return _from_cache(key, folder) or ctypes.CDLL(str(built))
        except OSError as error:
            raise BuildError(
                f"Python cannot load what {compiler.command[0]} built, which may be for another "
                f"kind of processor. Choose another compiler with CXX. The system said: {error}"
            ) from error


def _from_cache(key: str, folder: Path) -> ctypes.CDLL | None:
    for cached in folder.glob(f"{key}-*"):
        # Loading a damaged library can kill the process, so its name holds its checksum.
        with suppress(OSError):
            if cached.stem == _stem(key, cached.read_bytes()):
                return ctypes.CDLL(str(cached.resolve()))
    return None


def _stem(key: str, content: bytes) -> str:
    return f"{key}-{hashlib.sha256(content).hexdigest()[:12]}"
