"""Our own kernels are compiled without counting references where that is safe. A user's are as usual."""

import os
import subprocess
import sys
from types import ModuleType

import numpy as np
import pytest
from numba.core.errors import TypingError

from foresel_udf.arrays import Floats
from foresel_udf.histories.ranks import quantile
from foresel_udf.jit import allocating_inner, allocating_kernel, inner, kernel

PROGRAM = """
import gc
from numba.core.runtime import rtsys
import foresel_udf as fs
from foresel_udf.methods.registry import METHODS
from tests.pinned import cases, shops

fs.forecast(cases.table(), 6, selector="mean", methods=list(METHODS), features="all", origins=1, arma_order=1)
fs.forecast(shops.sales(), 7, id_col="shop,item", **shops.SHOP_CASES["hierarchy"])
gc.collect()
counts = rtsys.get_allocation_stats()
assert counts.alloc == counts.free > 1000, counts
"""


def test_a_run_frees_every_array_that_its_kernels_made():
    subprocess.run([sys.executable, "-c", PROGRAM], env=os.environ | {"NUMBA_NRT_STATS": "1"}, check=True)


def ours(function):
    function.__module__ = "foresel_udf.trial"
    return function


@allocating_inner
@ours
def zeros(count):
    return np.zeros(count)


@allocating_inner
@ours
def counted_zeros(count):
    return count, np.zeros(count)


helpers = ModuleType("helpers")
helpers.zeros = zeros


def makes_one(y):
    return len(np.zeros(len(y)))


def is_returned_one(y):
    return len(zeros(len(y)))


def is_returned_one_through_a_module(y):
    return len(helpers.zeros(len(y)))


def is_returned_one_in_a_tuple(y):
    return counted_zeros(len(y))[0]


@pytest.mark.parametrize(
    "function", [makes_one, is_returned_one, is_returned_one_through_a_module, is_returned_one_in_a_tuple]
)
def test_a_kernel_of_ours_that_owns_an_array_must_say_so(function):
    assert allocating_kernel(ours(function))(np.ones(3)) == 3
    with pytest.raises(TypingError, match=f"{function.__name__} makes an array.*@allocating_kernel"):
        kernel(function)(np.ones(3))


def test_so_must_one_that_returns_a_part_of_its_argument():
    with pytest.raises(TypingError, match="@allocating_kernel"):
        kernel(ours(lambda y: y[1:]))(np.ones(3))


def test_a_users_kernels_may_make_arrays_in_any_way_and_call_ours():
    @inner
    def middle_change(y: Floats) -> float:
        return quantile(y[1:] - y[:-1], 0.5)

    @kernel
    def doubled(y: Floats) -> float:
        return middle_change(2 * y)

    assert doubled(np.array([0.0, 1, 3, 7])) == 4
