"""Calling compiled kernels from tests."""

import ctypes

import numpy as np

from sask.compiler import LANES, compile_kernels
from sask.formula.tree import leaf

KERNEL = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 3)
CPUS = ("host", "generic")
X, Y, Z = (leaf("row", index) for index in range(3))
A, B = (leaf("argument", index) for index in range(2))


def compiled(trees, cpu=None):
    """A function from equally long rows, and arguments, to the trees' values, [tree, point]."""
    library = compile_kernels([list(enumerate(trees))], cpu)

    def run(*rows, arguments=()):
        points = len(rows[0])
        count = -(-points // LANES) * LANES
        inputs = np.zeros((len(rows) + len(arguments), count))
        inputs[:, :points] = [*rows, *arguments]
        out = np.empty((len(trees), count))
        pointers = (array.ctypes.data for array in (inputs, inputs[len(rows) :], out))
        KERNEL(library.addresses[0])(*pointers, count, count, 0)
        return out[:, :points]

    return run


def assert_identical(actual, expected):
    """Equal, zeros of the same sign, and NaN in the same places."""
    np.testing.assert_array_equal(actual, expected)
    np.testing.assert_array_equal(np.signbit(actual) & (actual == 0), np.signbit(expected) & (expected == 0))


def ulps(actual, expected):
    """The signed difference in units of the last place. It is infinite where just one of the two is not finite."""
    with np.errstate(all="ignore"):
        difference = (actual - expected) / np.spacing(np.minimum(np.abs(expected), 2.0**1023))
    same = (actual == expected) | (np.isnan(actual) & np.isnan(expected))
    return np.where(same, 0, np.where(np.isnan(difference), np.inf, difference))
