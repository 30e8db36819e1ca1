"""Brian2's compiled targets cannot use Zig, and on Windows they use Microsoft's compiler."""

import sys
from functools import cache

from brianmodels.codegen.compiler import system_compiler


def brian_has_compiler() -> bool:
    """Whether Brian2 can build for cython and cpp_standalone here."""
    return _has_microsofts() if sys.platform == "win32" else system_compiler() is not None


@cache
def _has_microsofts() -> bool:
    from brian2.codegen.cpp_prefs import get_msvc_env

    try:
        get_msvc_env()
    except (OSError, ImportError):
        return False
    return True
