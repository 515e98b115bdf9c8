"""Calls from a program to a kernel, a library's routine or a Python function."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sask.compiler.trace.memory import Stack, Table, Vector
from sask.compiler.trace.scalars import Index, Pointer
from sask.compiler.trace.state import HELD, tracing
from sask.formula.evaluate import Array

_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)


def call(address: Any, *arguments: Any) -> None:
    """Memory is passed by address, and anything else as a whole number."""
    code = tracing().code
    pointers = [each.pointer if isinstance(each, Vector | Stack | Table) else each for each in arguments]
    passed = [each if isinstance(each, Pointer) else Index.of(each) for each in pointers]
    listed = ", ".join(f"{each.type} {each.name}" for each in passed)
    function = (
        code.let(f"inttoptr i64 {address.name} to ptr") if isinstance(address, Index) else Pointer.to(address).name
    )
    code.do(f"call void {function}({listed})")


def call_kernel(address: Any, rows: Vector, arguments: Vector, out: Vector) -> None:
    width = tracing().width
    call(address, rows, arguments, out, width, width, 0)


@cache
def _fortran_routine(name: str) -> int:
    from scipy.linalg import cython_blas, cython_lapack

    capsule = ctypes.py_object((cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name])
    signature = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return address_in(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)


def call_fortran(name: str, *arguments: Any) -> None:
    """A routine of SciPy's BLAS or LAPACK, which takes its numbers and letters by address too."""
    slots, passed = Vector(len(arguments)).pointer, []
    for slot, each in enumerate(arguments):
        if not isinstance(each, Vector | Stack):
            Table(slots, 0 if isinstance(each, float) else 64)[slot] = ord(each) if isinstance(each, str) else each
        passed.append(each if isinstance(each, Vector | Stack) else slots + slot)
    call(_fortran_routine(name), *passed)


class Callback:
    """A Python function for `call(address, given, answers, count, pitch)`. It gets both as `count` rows of `pitch`.

    An exception cannot cross native frames, so it is held until the program returns. Meanwhile every answer is NaN.
    """

    def __init__(self, function: Callable[[Array, Array], None]) -> None:
        def guarded(given: int, answers: int, count: int, pitch: int) -> None:
            if not HELD.errors:
                try:
                    return function(_view(given, count, pitch), _view(answers, count, pitch))
                except BaseException as error:
                    HELD.errors.append(error)
            return _view(answers, count, pitch).fill(np.nan)

        self._thunk = _CALLBACK(guarded)
        self.address = ctypes.cast(self._thunk, ctypes.c_void_p).value or 0


def _view(address: int, count: int, pitch: int) -> Array:
    return np.frombuffer(memoryview((ctypes.c_double * (count * pitch)).from_address(address))).reshape(count, pitch)
