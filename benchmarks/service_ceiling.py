"""How many workers one job keeps busy, and what that costs. They are real Dask workers whose solve is a wait."""

import json
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import psutil

from benchmarks.support import Row
from benchmarks.support.service import Caller, cpu_seconds, lorenz
from support.services import ON_LOOPBACK, Service, crowd, dask, free_port

_WORKERS_A_PROCESS = 16
_SLICES, _BYTES = 'sask_slices_total{result="stored"}', "sask_stored_bytes_total"
# What each worker would otherwise do on a core of its own.
_WORKER_SETTINGS = {
    "DASK_DISTRIBUTED__WORKER__PRELOAD": json.dumps([str(Path(__file__).parent / "support" / "waiting.py")]),
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": False,
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__TICK__LIMIT": "60s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "30s",
}


def run(quick: bool) -> Iterator[Row]:
    for workers in (4,) if quick else (64, 128):
        yield from measure(workers, seconds=1 if quick else 30)


def loads(workers: int, seconds: float) -> dict[str, dict[str, Any]]:
    """Each is `seconds` of work for every worker."""

    def sweep(members: int, outputs: int) -> dict[str, Any]:
        return lorenz(members, outputs) | {"labels": {"seconds": str(workers * seconds / members)}, "reference": "none"}

    return {
        "long solves": sweep(workers, 101),
        "a sweep with small results": sweep(round(workers * seconds * 100), 1),
        "a sweep of 64 MB a second": sweep(round(seconds * min(workers, 64) * 1e6 / (101 * 24)), 101),
    }


def measure(workers: int, seconds: float, database: str | None = None, beside: bool = True) -> Iterator[Row]:
    with ExitStack() as stack:
        folder, port = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_port()
        address = f"tcp://127.0.0.1:{port}"
        scheduler = stack.enter_context(dask(folder, "scheduler", "scheduler", f"--port={port}", *ON_LOOPBACK))
        crowds = []
        for first in range(0, workers, _WORKERS_A_PROCESS):
            count = min(workers - first, _WORKERS_A_PROCESS)
            program = stack.enter_context(crowd(folder, address, count, f"crowd-{first}", **_WORKER_SETTINGS))
            crowds.append(psutil.Process(program.pid))
        results = folder / "results" if beside else ""
        service = stack.enter_context(Service(folder, database, address, SASK_RESULTS=results))
        service.await_workers(workers)
        caller, processes = Caller(service), [psutil.Process(program.pid) for program in (service, scheduler)]

        def counters() -> list[float]:
            spent = [*map(cpu_seconds, processes), cpu_seconds(*crowds)]
            return [service.metric(_SLICES), service.metric(_BYTES), time.perf_counter(), *spent]

        caller.delete(caller.solve(loads(workers, 0.1)["long solves"]))  # every process loads the grammar
        for name, spec in loads(workers, seconds).items():
            before = counters()
            job_id = caller.solve(spec)
            slices, size, elapsed, *costs = (new - old for old, new in zip(before, counters(), strict=True))
            caller.delete(job_id)
            what = f"{workers} workers, {name}"
            note = f"from submission to end; {slices / elapsed:.0f} slices and {size / elapsed / 1e6:.1f} MB a second"
            target = 10 if workers == 64 else None
            yield Row(f"{what}: idle", 100 * (1 - seconds / elapsed), unit="%", at_most=target, note=note)
            for who, spent in zip(("the service", "the scheduler", "the workers"), costs, strict=True):
                note = f"{spent / elapsed:.0%} of a core"
                yield Row(f"{what}: processor time per slice, {who}", spent / slices, note=note)
