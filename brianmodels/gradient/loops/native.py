"""Calling compiled loops on tensors."""

import ctypes
import platform
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import torch

from brianmodels.codegen.compiler import (
    NO_COMPILER,
    find_compiler,
    how_to_get_a_compiler,
    load_kernel,
)
from brianmodels.codegen.rendering import render

TEMPLATES = "brianmodels.gradient"  # the package whose folder `templates` holds the loops
REAL_TYPES = {torch.float32: "float", torch.float64: "double"}
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # glibc's numbers for these settings
_KEPT_BYTES, _LARGEST_KEPT_BLOCK = 512 * 2**20, 32 * 2**20


def is_traced() -> bool:
    """Whether `torch.export`, `torch.compile` or `torch.func` is following the operations."""
    return bool(torch.compiler.is_compiling() or torch._C._are_functorch_transforms_active())


def can_compile_for(tensor: torch.Tensor) -> bool:
    """Whether there is a compiler, and this is a real float32 or float64 tensor on the CPU."""
    is_usable = tensor.device.type == "cpu" and tensor.dtype in REAL_TYPES and not is_traced()
    if is_usable and find_compiler() is None:
        _warn_of_no_compiler()
        return False
    return is_usable


@cache
def _warn_of_no_compiler() -> None:
    warnings.warn(
        f"{NO_COMPILER}, so the layers run as plain PyTorch, which is much slower. "
        f"{how_to_get_a_compiler()}",
        RuntimeWarning,
        stacklevel=2,
    )


def within(values: torch.Tensor, lowest: float, highest: float) -> torch.Tensor:
    """A parameter that has been put back within its bounds, or in a trace, a copy that is."""
    if is_traced():
        return values.clamp(lowest, highest)
    values.data.clamp_(lowest, highest)
    return values


@cache
def _source(template: str, real: str) -> str:
    return render(template, TEMPLATES, real=real)


def fixed_loops(template: str, tensor: torch.Tensor) -> ctypes.CDLL:
    """The library of a template that depends on no model, for this tensor's type."""
    return load_kernel(_source(template, REAL_TYPES[tensor.dtype]), ("-ffp-contract=fast",))


def keep_freed_memory() -> None:
    """glibc returns each large tensor to the system, and getting it back takes a third of a step.

    From this call on, the process keeps up to 512 MB for reuse.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT_BLOCK)


def call_in_shares(
    function: Callable[..., int],
    count: int,
    sizes: Sequence[int],
    tensors: Sequence[torch.Tensor | None],
) -> None:
    """`function(first, last, sizes, arrays)` over `count` items, on PyTorch's number of threads.

    The tensors that it writes must be contiguous, and no sum may cross items.
    """
    tensors = [tensor if tensor is None else tensor.contiguous() for tensor in tensors]
    numbers = (ctypes.c_int64 * len(sizes))(*sizes)
    arrays = (ctypes.c_void_p * len(tensors))(*(t if t is None else t.data_ptr() for t in tensors))
    shares = min(torch.get_num_threads(), count)

    def share(index: int) -> int:
        edges = (ctypes.c_int64(count * k // shares) for k in (index, index + 1))
        return int(function(*edges, numbers, arrays))

    with ThreadPoolExecutor(max(shares - 1, 1)) as pool:
        others = [pool.submit(share, index) for index in range(1, shares)]
        if any([share(0), *(other.result() for other in others)]):
            raise MemoryError("The layer's loop ran out of memory.")
