"""The processor time that slices cost the service and Postgres, which bounds how many workers they can feed."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import psutil

from benchmarks.support import Row, seconds
from benchmarks.support.service import Caller, cpu_seconds, lorenz
from support.services import Postgres, Service

Clocks = dict[str, Callable[[], float]]
_SLICES, _BYTES = 'sask_slices_total{result="stored"}', "sask_stored_bytes_total"
_REST_SECONDS = 3
_SLICE_TARGET = 6.5e-3 / 3  # a third of a slice that is a task, a fetch and a transaction of its own


def run(quick: bool) -> Iterator[Row]:
    yield from _measure("SQLite", None, {}, quick)
    with Postgres() as postgres:
        server = psutil.Process(postgres.server.get_pid())
        clocks: Clocks = {"Postgres itself": lambda: cpu_seconds(server, *server.children())}
        yield from _measure("Postgres", postgres.new_database(), clocks, quick)


def _measure(name: str, database: str | None, clocks: Clocks, quick: bool) -> Iterator[Row]:
    many_slices = lorenz(2, outputs=1001, method="rk4", steps=2_000_000 if quick else 30_000_000) | {
        "reference": "none"
    }
    many_bytes = lorenz(20_000 if quick else 500_000, outputs=101)
    who = f"the service with its scheduler, on {name}"
    for whose, cost in _costs(who, database, clocks, many_slices, _SLICES, slice_seconds=0.005).items():
        yield Row(f"processor time per slice: {whose}", cost, at_most=_SLICE_TARGET if whose == who else None)
    inside, beside = (_costs(who, database, clocks, many_bytes, _BYTES, beside=beside) for beside in (False, True))
    for whose in inside:
        what, target = f"processor time per MB in a folder: {whose}", 20 if whose == who else None
        yield Row(what, 1e6 * beside[whose], "in the database", 1e6 * inside[whose], at_least=target)


def _costs(
    who: str,
    database: str | None,
    clocks: Clocks,
    spec: dict[str, Any],
    counter: str,
    slice_seconds: float = 1,
    beside: bool = False,
) -> dict[str, float]:
    """For each step of the counter, less what the process spends at rest, which grows with nothing but time."""
    with tempfile.TemporaryDirectory() as folder:
        settings = {"SASK_SLICE_SECONDS": slice_seconds, "SASK_RESULTS": f"{folder}/results" if beside else ""}
        with Service(folder, database, workers=2, **settings) as service:
            caller, process = Caller(service), psutil.Process(service.pid)
            caller.solve(lorenz(50_000))  # compiles what a long job would
            all_clocks = {who: partial(cpu_seconds, process), **clocks}
            time.sleep(_REST_SECONDS / 3)  # for the flush of what that stored
            counted = service.metric(counter)
            at_rest, rested = _spent(all_clocks, partial(time.sleep, _REST_SECONDS))
            at_work, worked = _spent(all_clocks, partial(caller.solve, spec))
            count = service.metric(counter) - counted
    return {whose: max(at_work[whose] - at_rest[whose] * worked / rested, 0) / count for whose in all_clocks}


def _spent(clocks: Clocks, action: Callable[[], object]) -> tuple[dict[str, float], float]:
    before = {whose: clock() for whose, clock in clocks.items()}
    elapsed = seconds(action)
    return {whose: clock() - before[whose] for whose, clock in clocks.items()}, elapsed
