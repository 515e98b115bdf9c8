"""Calls from the steppers to a kernel's address: compiled equations, or a Python function in their place."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from sask.native.jit import intrinsic

PythonKernel = Callable[[int, int, int, int], None]

_WORD = ir.IntType(64)
_KERNEL = ir.FunctionType(ir.VoidType(), [ir.DoubleType().as_pointer()] * 3 + [_WORD] * 3)
_PYTHON_KERNEL = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 3)


@intrinsic
def call_kernel(
    typing: Any, address: Any, rows: Any, arguments: Any, out: Any, first: Any, count: Any, shared: Any
) -> Any:
    """Evaluate `count` columns of the matrix `rows` from column `first`. See `sask.compiler` for the layout."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> None:
        arrays = [context.make_array(signature.args[at])(context, builder, args[at]) for at in (1, 2, 3)]
        pointers = [builder.gep(array.data, [args[4]]) for array in arrays]
        stride = builder.extract_value(arrays[0].shape, 1)
        builder.call(builder.inttoptr(args[0], _KERNEL.as_pointer()), [*pointers, args[5], stride, args[6]])

    return types.void(types.int64, rows, arguments, out, types.int64, types.int64, types.int64), lower


def view(address: int, rows: int, stride: int) -> NDArray[np.float64]:
    """The matrix at an address that a callback was given."""
    return np.frombuffer(memoryview((ctypes.c_double * (rows * stride)).from_address(address))).reshape(rows, stride)


class Callback:
    """A Python function behind a kernel's signature. It is given `rows`, `out`, `count` and `stride`.

    An exception cannot cross compiled frames, so it is held until `reraise`; `on_error` runs in the function's
    place meanwhile, and must make the stepper give up.
    """

    def __init__(self, function: PythonKernel, on_error: PythonKernel) -> None:
        held: list[BaseException] = []

        def guarded(rows: int, arguments: int, out: int, count: int, stride: int, shared: int) -> None:
            if not held:
                try:
                    return function(rows, out, count, stride)
                except BaseException as error:
                    held.append(error)
            return on_error(rows, out, count, stride)

        self._held = held
        self._thunk = _PYTHON_KERNEL(guarded)
        self.address = ctypes.cast(self._thunk, ctypes.c_void_p).value or 0

    def reraise(self) -> None:
        if self._held:
            raise self._held.pop()
