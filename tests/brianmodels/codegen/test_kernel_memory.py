"""What kernels use in place of C++'s containers and exceptions."""

import ctypes

import numpy as np
import pytest

from brianmodels.codegen.compiler import load_kernel
from brianmodels.codegen.rendering import render

SOURCE = """
EXPORT int sort(int64_t* values, int64_t count, uint64_t spare) {
  Memory memory;
  return memory.suffices_for([&] {
    Array<int64_t> grown(memory), copied(memory, 3);
    for (int64_t k = 0; k < count; ++k) grown.push_back(values[k]);
    copied = grown;
    grown.resize(spare);
    copied.sort();
    if (uintptr_t(copied.data()) % 64 == 0) copy(values, copied.data(), copied.size());
  });
}
"""


@pytest.fixture(scope="module")
def sort():
    headers = [render(name, "brianmodels.codegen") for name in ("platform.hpp", "memory.hpp")]
    function = load_kernel("\n".join([*headers, SOURCE])).sort
    function.argtypes = [ctypes.c_void_p, ctypes.c_int64, ctypes.c_uint64]
    return lambda values, spare: function(values.ctypes.data, len(values), spare)


@pytest.mark.parametrize("count", [0, 1, 2, 13, 5000])
def test_arrays_grow_copy_and_sort(sort, count):
    values = np.random.default_rng(0).integers(1000, size=count, dtype=np.int64)
    expected = np.sort(values)
    assert sort(values, 0)
    assert np.array_equal(values, expected)


@pytest.mark.parametrize("spare", [2**57, 2**61 + 1], ids=["too large", "its bytes overflow"])
def test_a_refusal_ends_the_work_and_not_the_process(sort, spare):
    values = np.array([2, 1], np.int64)
    assert not sort(values, spare)
    assert values.tolist() == [2, 1]
    assert sort(values, 0)
