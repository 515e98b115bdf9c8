"""Threads for blocking work, kept apart by kind so that slow requests queue only behind their like."""

import asyncio
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


class Pool:
    def __init__(self, name: str, threads: int) -> None:
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix=f"sask-{name}")

    def run(self, work: Callable[[], T]) -> asyncio.Future[T]:
        """Cancelling the future drops the work, unless it has begun."""
        return asyncio.get_running_loop().run_in_executor(self._threads, work)


class Pools:
    def __init__(self) -> None:
        self.quick = Pool("quick", 8)  # reads whose cost does not grow with the job
        self.writes = Pool("writes", 8)  # these wait when the database is locked
        self.specs = Pool("specs", 8)
        self.large_specs = Pool("large-specs", 2)  # pure Python: more threads would only crowd the event loop
        self.analysis = Pool("analysis", 4)
        self.large_analysis = Pool("large-analysis", 2)  # each may hold some hundred megabytes
        self.plots = Pool("plots", 2)
        self.download_starts = Pool("download-starts", 4)  # all there is to a short download
        self.downloads = Pool("downloads", 4)
        self.events = Pool("events", 2)


class SharedWork:
    """Callers that ask for the same thing at the same time get it from one run."""

    def __init__(self, pool: Pool) -> None:
        self._lane = pool
        self._running: dict[Hashable, asyncio.Future[Any]] = {}

    async def run(self, key: Hashable, work: Callable[[], T]) -> T:
        if key not in self._running:
            self._running[key] = self._lane.run(work)
            self._running[key].add_done_callback(lambda _: self._running.pop(key))
        return await asyncio.shield(self._running[key])
