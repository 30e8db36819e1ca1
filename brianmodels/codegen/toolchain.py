"""What a compiler's command is, and the flags with which it builds kernels for its system."""

import subprocess
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PureWindowsPath

# No -ffast-math: kernels rely on NaN and on the order of additions.
_FLAGS = (
    *("-std=c++17", "-O2", "-shared", "-fno-math-errno", "-fno-trapping-math"),
    *("-nostdinc++", "-fno-exceptions", "-fno-rtti"),  # see templates/platform.hpp
)
_GCC_FLAGS = ("-fschedule-insns", "-fsched-pressure")  # fewer spills in the unrolled loops
_UNIX_FLAGS = ("-fPIC", "-pthread", "-fvisibility=hidden")
# On Windows, gcc keeps vectors of 32 bytes on a stack that it aligns only to 16.
_MINGW_GCC_FLAGS = ("-Wa,-muse-unaligned-vector-move", "-Wno-psabi")
_WITHOUT_MINGW_FLAGS = ("-DWITHOUT_MINGW", "-nostdlib", "-lucrtbase", "-lkernel32")
_THIS_CPU_FLAGS = (("-march=native",), ("-mcpu=native",), ())


@dataclass(frozen=True)
class Compiler:
    """A C++ compiler, with what it says of itself."""

    command: tuple[str, ...]
    identity: str  # its predefined macros, which give its version, its system and the CPU

    def defines(self, macro: str) -> bool:
        """Whether this is among its predefined macros."""
        return f"#define {macro} " in self.identity

    @property
    def is_zig(self) -> bool:
        """Zig's clang defines no macro of its own, so only the command tells."""
        return any(PureWindowsPath(word).stem in ("zig", "ziglang") for word in self.command)

    @property
    def suffix(self) -> str:
        """How the names of its libraries end."""
        if self.defines("_WIN32"):
            return ".dll"
        return ".dylib" if self.defines("__APPLE__") else ".so"

    @property
    def flags(self) -> tuple[str, ...]:
        """Those that every kernel is built with."""
        flags: list[str] = [*_FLAGS]
        flags += ["-nostdlib++"] if self.defines("__clang__") else _GCC_FLAGS
        if self.is_zig:
            flags += ["-s"]  # unasked, it spends time on debugging information
        if not self.defines("_WIN32"):
            flags += _UNIX_FLAGS
        elif self.is_zig and self.defines("__x86_64__"):
            flags += _WITHOUT_MINGW_FLAGS
        elif self.defines("__MINGW32__"):
            flags += ["-static"]  # Python does not look for MinGW's own DLLs on the PATH
            flags += () if self.defines("__clang__") else _MINGW_GCC_FLAGS
        return tuple(flags)


def identify(command: Sequence[str]) -> Compiler | None:
    """The compiler that a command runs, if any. It builds for this CPU unless the command says."""
    names_cpu = any(word.startswith(("-march=", "-mcpu=")) for word in command)
    for cpu_flags in [()] if names_cpu else _THIS_CPU_FLAGS:
        with suppress(OSError):
            macros = run_on([*command, *cpu_flags, "-dM", "-E"], "")
            if macros.returncode == 0 and "__cplusplus" in macros.stdout:
                identity = "\n".join(sorted(macros.stdout.splitlines()))
                return Compiler((*command, *cpu_flags), identity)
    return None


def run_on(command: Sequence[str], source: str) -> subprocess.CompletedProcess[str]:
    """Run a compiler's command on C++ source."""
    return subprocess.run(
        [*command, "-x", "c++", "-"],
        input=source,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
