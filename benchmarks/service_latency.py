"""How soon a small job comes back: from a running service, and from none."""

import statistics
import tempfile
from collections.abc import Callable, Iterator

from benchmarks.support import Row, seconds
from benchmarks.support.service import Caller, started
from support.services import Service

SPEC = {"problem": {"preset": "lorenz"}, "time": {"end": 1}}


def run(quick: bool) -> Iterator[Row]:
    repeats = 20 if quick else 200
    with started(workers=2) as caller:
        ours = _median(lambda: caller.solve(SPEC), repeats)
    bare = _bare_dask(repeats)
    yield Row("a one-member job, POST with ?wait", ours, "Dask's submit().result()", bare, at_most=3, note="medians")
    cold = min(_cold_start() for _ in range(1 if quick else 3))
    yield Row("from starting `sask serve` to the first result", cold, note="new database, solvers already compiled")


def _median(action: Callable[[], object], repeats: int) -> float:
    for _ in range(5):
        action()
    return statistics.median(seconds(action) for _ in range(repeats))


def _bare_dask(repeats: int) -> float:
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
        return _median(lambda: client.submit(abs, -1, pure=False).result(), repeats)


def _cold_start() -> float:
    with tempfile.TemporaryDirectory() as folder:
        service = Service(folder, workers=2)
        try:
            return seconds(lambda: Caller(service.launch().attach(await_workers=False)).solve(SPEC))
        finally:
            service.stop()
