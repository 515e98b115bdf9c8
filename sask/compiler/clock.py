"""A clock that stands still while this thread compiles, which is no member's cost."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class _Lost(threading.local):
    seconds = 0.0


_lost = _Lost()


def working_clock() -> float:
    return perf_counter() - _lost.seconds


@contextmanager
def compiling() -> Iterator[None]:
    began = working_clock()
    yield
    _lost.seconds += working_clock() - began
