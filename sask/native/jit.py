"""Decorators for compiled functions. They allocate nothing, and run without the GIL."""

import contextlib
import hashlib
import inspect
import os
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import caching

from sask.native.linking import WholeProgram, register_callee
from sask.native.structs import numba_type

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}
_DISPATCHERS: list[Any] = []  # they own the code
_ENTRIES: list[Callable[[], object]] = []
_loading_seconds = 0.0


def working_clock() -> float:
    """Seconds, less those spent on loading or compiling steppers, which are no member's cost."""
    return perf_counter() - _loading_seconds


def kernel(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    register_callee(function, _OPTIONS)
    return function


def intrinsic(define: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator. Its own annotation keeps the typing context as a parameter, which callers do not pass."""
    return numba.extending.intrinsic(define)


def entry(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep the result on disk.

    Its arguments must have exactly the annotated types: asking Numba to check them costs more than a short call.
    """

    @cache
    def compiled() -> Callable[..., Any]:
        global _loading_seconds
        began = perf_counter()
        dispatcher = numba.njit(nogil=True, pipeline_class=WholeProgram, **_OPTIONS)(function)
        with contextlib.suppress(RuntimeError):  # no folder can be written: compile in each process
            dispatcher._cache = _Cache(function)
        _DISPATCHERS.append(dispatcher)
        parameters = inspect.signature(function).parameters.values()
        native = dispatcher.compile(tuple(numba_type(parameter.annotation) for parameter in parameters))
        _loading_seconds += perf_counter() - began
        return native

    _ENTRIES.append(compiled)
    return cast(Function, wraps(function)(lambda *args: compiled()(*args)))


def load_entries() -> None:
    """Load or compile every entry that has been imported, ahead of its first use."""
    for compiled in _ENTRIES:
        compiled()


@cache
def _source_digest() -> str:
    package = Path(__file__).parent.parent
    sources = [package / "run/outcomes.py", *package.glob("native/*.py"), *package.glob("solvers/**/*.py")]
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(sources):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


class _Locator(caching.UserWideCacheLocator):
    """Keys the cache on all stepper sources. Numba's own key misses a change in a callee's file."""

    def get_cache_path(self) -> str:
        root = os.environ.get("SASK_CACHE_DIR") or platformdirs.user_cache_dir("sask")
        return os.path.join(root, _source_digest())

    def get_source_stamp(self) -> str:
        return _source_digest()


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    _impl_class = _Implementation

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs a later compilation
            super().save_overload(signature, compiled)
