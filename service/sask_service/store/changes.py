"""Telling waiters that a job has changed, without polling and without a thread or a connection for each."""

import asyncio
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sask_service.store.errors import JobNotFound
from sask_service.store.records import Job

_REMEMBERED = 4096

Listener = Callable[[str, Job | None], None]


class Changes:
    """The latest snapshots of the jobs that changed last; None for a deleted one. Safe from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._latest: OrderedDict[str, Job | None] = OrderedDict()
        self._waiters: dict[str, set[asyncio.Future[None]]] = {}
        self.listeners: list[Listener] = []

    def publish(self, job_id: str, job: Job | None) -> None:
        with self._lock:
            if job_id in self._latest:
                known = self._latest[job_id]
                if known is None or (job is not None and job.revision <= known.revision):
                    return
                self._latest.move_to_end(job_id)
            self._latest[job_id] = job
            if len(self._latest) > _REMEMBERED:
                self._latest.popitem(last=False)
            waiters = list(self._waiters.get(job_id, ()))
        _wake(waiters)
        for listener in self.listeners:
            listener(job_id, job)

    def newest(self, job: Job) -> Job:
        """This snapshot, or a later one if one is known."""
        with self._lock:
            known = self._latest.get(job.id, job)
        if known is None:
            raise JobNotFound
        return known if known.revision >= job.revision else job

    def watched(self) -> list[str]:
        with self._lock:
            return list(self._waiters)

    def wake_all(self) -> None:
        with self._lock:
            waiters = [waiter for group in self._waiters.values() for waiter in group]
        _wake(waiters)

    @contextmanager
    def subscription(self, job_id: str) -> Iterator[asyncio.Future[None]]:
        """A future of the running loop that completes at the job's next change."""
        waiter = asyncio.get_running_loop().create_future()
        with self._lock:
            self._waiters.setdefault(job_id, set()).add(waiter)
        try:
            yield waiter
        finally:
            with self._lock:
                self._waiters[job_id].discard(waiter)
                if not self._waiters[job_id]:
                    del self._waiters[job_id]


def _wake(waiters: list[asyncio.Future[None]]) -> None:
    for loop in {waiter.get_loop() for waiter in waiters}:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(_complete, [waiter for waiter in waiters if waiter.get_loop() is loop])


def _complete(waiters: list[asyncio.Future[None]]) -> None:
    for waiter in waiters:
        if not waiter.done():
            waiter.set_result(None)
