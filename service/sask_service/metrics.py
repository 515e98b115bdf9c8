"""What the service tells Prometheus. Counters are of this process; `sask_jobs` is of the whole database."""

from collections.abc import Iterator, Sequence
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from sask_service.store import StoreUnavailable
from sask_service.store.jobs import JobStore
from sask_service.store.ledger import Chunk
from sask_service.store.records import Status
from sask_worker.packing import PackedSlice


class Metrics:
    def __init__(self, store: JobStore) -> None:
        self.registry = registry = CollectorRegistry()
        registry.register(_StoreCollector(store))
        ProcessCollector(registry=registry)
        self.workers = Gauge("sask_workers", "Workers that are ready to run slices.", registry=registry)
        self.submitted = Counter("sask_jobs_submitted", "Jobs accepted.", registry=registry)
        self.slices = Counter("sask_slices", "Slices, by what became of them.", ["result"], registry=registry)
        self.slice_seconds = Histogram("sask_slice_seconds", "Time that a slice took on its worker.", registry=registry)
        self.commit_seconds = Histogram("sask_commit_seconds", "Time that a commit of slices took.", registry=registry)
        self._members = Counter("sask_members", "Members that have ended.", ["status"], registry=registry)
        self._bytes = Counter("sask_stored_bytes", "Bytes of slices that were stored.", registry=registry)
        for result in ("stored", "lost", "raised"):
            self.slices.labels(result)

    def count_stored(self, slices: Sequence[tuple[Chunk, PackedSlice]]) -> None:
        self.slices.labels("stored").inc(len(slices))
        self._members.labels("succeeded").inc(
            sum(max(piece.succeeded - before.succeeded, 0) for before, piece in slices)
        )
        self._members.labels("failed").inc(sum(max(piece.failed - before.failed, 0) for before, piece in slices))
        self._bytes.inc(sum(piece.size + piece.bytes_put_away for _, piece in slices))
        for _, piece in slices:
            if piece.seconds:  # else no worker made it
                self.slice_seconds.observe(piece.seconds)


class _StoreCollector(Collector):
    def __init__(self, store: JobStore) -> None:
        self._store = store

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            counts = self._store.count_by_status()
        except StoreUnavailable:
            counts = None
        yield GaugeMetricFamily("sask_database_up", "Whether the database answers.", value=counts is not None)
        if counts is not None:
            jobs = GaugeMetricFamily("sask_jobs", "Jobs in the database.", labels=["status"])
            for status in get_args(Status):
                jobs.add_metric([status], counts.get(status, 0))
            yield jobs
