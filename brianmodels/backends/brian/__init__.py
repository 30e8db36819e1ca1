"""Brian2's own targets, which are the reference for all the others."""

from brianmodels.backends.registry import Backend

_HAS_COMPILER = f"{__name__}.own_compiler:brian_has_compiler"

BACKENDS = [
    Backend("numpy", f"{__name__}.devices:RuntimeEngine"),
    Backend(
        "cython", f"{__name__}.devices:RuntimeEngine", falls_back=True, has_compiler=_HAS_COMPILER
    ),
    Backend(
        "cpp_standalone",
        f"{__name__}.devices:StandaloneEngine",
        falls_back=True,
        has_compiler=_HAS_COMPILER,
    ),
]
