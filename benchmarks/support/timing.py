"""Clocks."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def best_seconds(action: Callable[[], object], budget: float = 0.5, at_least: int = 3) -> float:
    """The shortest of as many runs as fit in `budget` seconds. Other load only ever adds time."""
    times = [seconds(action) for _ in range(at_least)]
    spent = sum(times)
    while spent < budget:
        times.append(seconds(action))
        spent += times[-1]
    return min(times)


def side_by_side(*actions: Callable[[], object], budget: float = 3.0) -> list[float]:
    """The shortest time of each. They take turns, as a shared machine's speed drifts from second to second."""
    deadline, turns = time.perf_counter() + budget, []
    while len(turns) < 2 or time.perf_counter() < deadline:
        turns.append([best_seconds(action, budget / 50, at_least=1) for action in actions])
    return [min(times) for times in zip(*turns, strict=True)]


@contextmanager
def one_core() -> Iterator[None]:
    """Hold this thread, and the threads it starts, to one core where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
