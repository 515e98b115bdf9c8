"""The processor time that slices cost the service and Postgres, which bounds how many workers they can feed."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial

import psutil

from benchmarks.support import Row
from benchmarks.support.service import Caller, cpu_seconds, lorenz
from support.services import Postgres, Service

Clocks = dict[str, Callable[[], float]]


def run(quick: bool) -> Iterator[Row]:
    yield from _measure("SQLite", None, {}, quick)
    with Postgres() as postgres:
        server = psutil.Process(postgres.server.get_pid())
        clocks: Clocks = {"Postgres itself": lambda: cpu_seconds(server, *server.children())}
        yield from _measure("Postgres", postgres.new_database(), clocks, quick)


def _measure(name: str, database: str | None, clocks: Clocks, quick: bool) -> Iterator[Row]:
    scale = 1 if quick else 5
    many_slices = lorenz(2, outputs=1001, method="rk4", steps=10_000_000 * scale) | {"reference": "none"}
    many_bytes = lorenz(20_000 * scale, outputs=101)
    loads = (
        ("slice", many_slices, 0.005, 'sask_slices_total{result="stored"}', 1),
        ("MB stored", many_bytes, 1, "sask_stored_bytes_total", 1e6),
    )
    for unit, spec, slice_seconds, counter, size in loads:
        with (
            tempfile.TemporaryDirectory() as folder,
            Service(folder, database, workers=2, SASK_SLICE_SECONDS=slice_seconds) as service,
        ):
            caller, process = Caller(service), psutil.Process(service.pid)
            caller.solve(lorenz(1000))
            all_clocks = {f"the service with its scheduler, on {name}": partial(cpu_seconds, process), **clocks}
            counted, before = service.metric(counter), {who: clock() for who, clock in all_clocks.items()}
            caller.solve(spec)
            spent = {who: clock() - before[who] for who, clock in all_clocks.items()}
            count = (service.metric(counter) - counted) / size
        for who, cost in spent.items():
            yield Row(f"processor time per {unit}: {who}", cost / count, note=f"over {count:,.0f}")
