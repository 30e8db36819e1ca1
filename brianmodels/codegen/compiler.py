"""Choosing the compiler, and loading kernels that it builds on first use."""

import ctypes
import os
import shlex
import shutil
import subprocess
import sys
from functools import cache
from importlib.util import find_spec

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import cache_folder
from brianmodels.base.shell import install_command
from brianmodels.codegen.libraries import BuildError, library
from brianmodels.codegen.rendering import render
from brianmodels.codegen.toolchain import Compiler, identify

NO_COMPILER = "No working C++ compiler was found"
_USUAL_NAMES = ("c++", "g++", "clang++")


def rounding_flags(fast: bool = False) -> tuple[str, ...]:
    """A fused multiply-add rounds once where Brian2 rounds twice, so only the fast mode has it."""
    return ("-ffp-contract=fast" if fast else "-ffp-contract=off",)


def load_kernel(source: str, flags: tuple[str, ...] = ()) -> ctypes.CDLL:
    """The library of this source, from the cache or newly built."""
    compiler = find_compiler()
    if compiler is None:
        raise BrianModelsError(f"{NO_COMPILER}. {how_to_get_a_compiler()}")
    return library(source, flags, compiler, cache_folder("kernels"))


def how_to_get_a_compiler() -> str:
    """The advice that ends every message about a missing compiler."""
    advice = f"To get a compiler, run this in the clone: {install_command('compiler')}"
    if chosen := _chosen():
        return f"CXX is set to {chosen}, so nothing else was tried: correct or unset it. {advice}"
    return advice


def find_compiler() -> Compiler | None:
    """The system's compiler. With none, and with CXX unset, that of the extra `compiler`."""
    if compiler := system_compiler():
        return compiler
    return None if _chosen() or find_spec("ziglang") is None else _zig()


def system_compiler() -> Compiler | None:
    """The compiler that CXX names, or else the first on the PATH whose libraries Python loads."""
    return _system_compiler(_chosen(), os.environ.get("PATH", ""))


def _chosen() -> str:
    return os.environ.get("CXX", "").strip()


@cache
def _zig() -> Compiler | None:
    return identify([sys.executable, "-m", "ziglang", "c++"])


@cache
def _system_compiler(chosen: str, search_path: str) -> Compiler | None:
    if chosen:
        program, *options = _words(chosen)
        found = shutil.which(program, path=search_path)
        return identify([found, *options]) if found else None
    for name in _USUAL_NAMES:
        found = shutil.which(name, path=search_path)
        compiler = identify([found]) if found and not _is_apples_stub(found) else None
        if compiler and _makes_libraries(compiler):
            return compiler
    return None


def _words(command: str) -> list[str]:
    if shutil.which(command):  # a path with spaces, but no quotes
        return [command]
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if sys.platform == "win32":
        lexer.escape, lexer.quotes = "", '"'
    try:
        return list(lexer)
    except ValueError as error:
        raise BrianModelsError(f"CXX is set to {command}, which is no command: {error}.") from error


def _is_apples_stub(program: str) -> bool:
    """Without Xcode's tools, running it would only open a window that offers them."""
    if sys.platform != "darwin" or not program.startswith("/usr/bin/"):
        return False
    asked = subprocess.run(["/usr/bin/xcode-select", "-p"], capture_output=True, check=False)
    return asked.returncode != 0


def _makes_libraries(compiler: Compiler) -> bool:
    try:
        library(render("probe.cpp", __package__), (), compiler, cache_folder("probes"))
    except BuildError:
        return False
    return True
