"""What brian2genn and brian2cuda need before they can build, and where it is found."""

import hashlib
import os
import shutil
import subprocess
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from brian2 import prefs

from brianmodels.base.errors import UnsupportedError
from brianmodels.base.files import cache_folder
from brianmodels.base.shell import install_command

PACKAGES = {"genn": "brian2genn", "cuda": "brian2cuda"}
_PYTHONS = {"genn": "Python 3.11", "cuda": "Python 3.12 or newer"}
_GENN_SCHEDULE = ["start", "synapses", "groups", "thresholds", "resets", "end"]
_CUDA = "devices.cuda_standalone.cuda_backend."
_USUAL_CUDA_FOLDER = "/usr/local/cuda"
_LISTING_TIMEOUT = 30  # seconds
# What an exported project is made for, where there is no GPU or toolkit to ask.
_ASSUMED_CAPABILITY, _ASSUMED_RUNTIME = 7.5, 13.0


class Export(NamedTuple):
    """Where a project is to be written, and whether it is also compiled."""

    folder: Path
    compile: bool


class Exported(Exception):
    """Ends a run whose project has been written."""


EXPORT: ContextVar[Export | None] = ContextVar("export", default=None)


@contextmanager
def exporting(folder: Path, *, compile: bool = False) -> Iterator[None]:
    """End the block at its first run on genn or cuda, once the project is in `folder`.

    It needs no GPU, and unless it compiles, no GeNN or CUDA toolkit.
    """
    token = EXPORT.set(Export(folder, compile))
    try:
        with suppress(Exported):
            yield
    finally:
        EXPORT.reset(token)


@cache
def has_gpu() -> bool:
    """Whether nvidia-smi lists a GPU."""
    with suppress(OSError, subprocess.SubprocessError):
        listing = subprocess.run(
            ["nvidia-smi", "-L"], capture_output=True, text=True, timeout=_LISTING_TIMEOUT
        )
        return listing.returncode == 0 and "GPU " in listing.stdout
    return False


def check_ready(backend: str) -> None:
    """Refuse, before anything is built, a back end that lacks a part."""
    if find_spec(PACKAGES[backend]) is None:
        raise UnsupportedError(
            f"The {backend} back end needs {PACKAGES[backend]}. It pins its own Brian2, so use a "
            f"new environment with {_PYTHONS[backend]}. In the clone: {install_command(backend)}"
        )
    try:
        import_module(PACKAGES[backend])
    except Exception as error:  # they fail in many ways on a Brian2 that they do not know
        raise UnsupportedError(
            f"{PACKAGES[backend]} does not import ({error}). Install the versions that work "
            f"together, in the clone: {install_command(backend)}"
        ) from error
    export = EXPORT.get()
    if export and not export.compile:
        return
    if backend == "genn":
        _check_genn()
        if not export and not has_gpu():
            warnings.warn(
                "nvidia-smi lists no GPU, so GeNN runs on the CPU.", RuntimeWarning, stacklevel=5
            )
    elif _cuda_folder() is None:
        raise UnsupportedError(
            "The cuda back end needs nvcc. Put it on the PATH, or set CUDA_PATH."
        )
    elif not export and not has_gpu() and prefs[f"{_CUDA}detect_gpus"]:
        raise UnsupportedError(
            "The cuda back end needs an NVIDIA GPU, and nvidia-smi lists none. Use fused."
        )


def _check_genn() -> None:
    script = shutil.which("genn-buildmodel.sh")
    folder = prefs["devices.genn.path"] or os.environ.get("GENN_PATH")
    folder = folder or (script and Path(script).parents[1])
    advice = "Point GENN_PATH at the source of GeNN 4.9.0."
    if not folder or not (Path(folder) / "version.txt").is_file():
        raise UnsupportedError(f"The genn back end found no GeNN. {advice}")
    version = (Path(folder) / "version.txt").read_text("utf-8").strip()
    if not version.startswith("4."):
        raise UnsupportedError(f"brian2genn needs GeNN 4, but {folder} holds {version}. {advice}")
    if has_gpu() and _cuda_folder() is None:
        raise UnsupportedError("GeNN needs nvcc for the GPU. Put it on the PATH, or set CUDA_PATH.")


def _cuda_folder() -> Path | None:
    nvcc = shutil.which("nvcc")
    named = [prefs.get(f"{_CUDA}cuda_path"), prefs.get("devices.genn.cuda_backend.cuda_path")]
    candidates = [*named, os.environ.get("CUDA_PATH"), nvcc and Path(nvcc).resolve().parents[1]]
    folders = (Path(folder) for folder in [*candidates, _USUAL_CUDA_FOLDER] if folder)
    with_nvcc = [folder for folder in folders if (folder / "bin" / "nvcc").is_file()]
    # A script on the PATH may only stand in for nvcc, far from its headers.
    return min(with_nvcc, key=lambda f: not (f / "include/cuda.h").is_file(), default=None)


def preferences(backend: str) -> dict[str, object]:
    """What Brian2's preferences must be while the device is active."""
    toolkit = _cuda_folder()
    if backend == "genn":
        return {
            # brian2genn would set the first three itself, for good.
            "codegen.generators.cpp.restrict_keyword": "__restrict",
            "codegen.loop_invariant_optimisations": False,
            "core.network.default_schedule": _GENN_SCHEDULE,
            "devices.genn.cuda_backend.cuda_path": toolkit and str(toolkit),
        }
    # CUDA 13's headers need C++17.
    gcc, nvcc = "codegen.cpp.extra_compile_args_gcc", f"{_CUDA}extra_compile_args_nvcc"
    wanted: dict[str, Any] = {
        name: [*(flag for flag in prefs[name] if not flag.startswith("-std=")), "-std=c++17"]
        for name in (gcc, nvcc)
    }
    if toolkit and not (toolkit / "include/curand.h").is_file() and (wheel := _curand_wheel()):
        # As a system folder it comes after the toolkit's own headers.
        wanted[nvcc] += ["-isystem", str(wheel / "include")]
        link = "codegen.cpp.extra_link_args"
        wanted[link] = [*prefs[link], f"-L{_linkable(wheel)}", f"-Wl,-rpath={wheel / 'lib'}"]
    wanted[f"{_CUDA}cuda_path"] = toolkit and str(toolkit)
    if (export := EXPORT.get()) and not has_gpu():
        capability = prefs[f"{_CUDA}compute_capability"] or _ASSUMED_CAPABILITY
        wanted |= {f"{_CUDA}detect_gpus": False, f"{_CUDA}gpu_id": 0}
        wanted |= {f"{_CUDA}compute_capability": capability}
        if not export.compile and not toolkit:
            wanted |= {f"{_CUDA}detect_cuda": False, f"{_CUDA}cuda_path": _USUAL_CUDA_FOLDER}
            wanted |= {f"{_CUDA}cuda_runtime_version": _ASSUMED_RUNTIME}
    return wanted


def _curand_wheel() -> Path | None:
    """cuRAND as the extra installs it, for toolkits that come without."""
    wheels = find_spec("nvidia")
    roots = (wheels and wheels.submodule_search_locations) or []
    return next((h.parents[1] for r in roots for h in Path(r).glob("*/include/curand.h")), None)


def _linkable(wheel: Path) -> Path:
    """A folder with libcurand.so. The wheel's library has its version in its name."""
    folder = cache_folder("curand") / hashlib.sha256(bytes(wheel)).hexdigest()[:12]
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError, ValueError):
        (folder / "libcurand.so").symlink_to(min(wheel.glob("lib/libcurand.so*")))
    return folder
