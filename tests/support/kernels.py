"""Calling compiled kernels from tests."""

import ctypes

import numpy as np

from sask.compiler import LANES, compile_kernels
from sask.compiler.target import find_target
from sask.formula.tree import leaf

KERNEL = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 3)
X, Y, Z = (leaf("row", index) for index in range(3))


def _runs_here(cpu):
    try:
        find_target(cpu)
    except ValueError:
        return False
    return True


CPUS = [cpu for cpu in ("host", "x86-64-v3", "generic") if _runs_here(cpu)]


def compiled(trees, cpu=None):
    """A function from equally long rows to the trees' values, [tree, point]."""
    library = compile_kernels([list(enumerate(trees))], cpu)

    def run(*rows):
        points = len(rows[0])
        count = -(-points // LANES) * LANES
        padded = np.zeros((len(rows), count))
        padded[:, :points] = rows
        out = np.empty((len(trees), count))
        KERNEL(library.addresses[0])(padded.ctypes.data, None, out.ctypes.data, count, count, 0)
        return out[:, :points]

    return run


def assert_identical(actual, expected):
    """Equal, zeros of the same sign, and NaN in the same places."""
    np.testing.assert_array_equal(actual, expected)
    np.testing.assert_array_equal(np.signbit(actual) & (actual == 0), np.signbit(expected) & (expected == 0))
