"""Threads for blocking work, kept apart by kind so that slow requests queue only behind their like."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


class Lane:
    def __init__(self, name: str, threads: int) -> None:
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix=f"sask-{name}")

    async def run(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    async def iterate(self, items: Iterable[T]) -> AsyncIterator[T]:
        """Takes a thread for each item, and holds none while the consumer is slow."""
        iterator = iter(items)
        while found := await self.run(lambda: _take_one(iterator)):
            yield found.pop()


def _take_one(items: Iterable[T]) -> list[T]:
    for item in items:
        return [item]
    return []


class Lanes:
    def __init__(self) -> None:
        self.quick = Lane("quick", 8)  # reads whose cost does not grow with the job
        self.writes = Lane("writes", 8)  # these wait when the database is locked
        self.specs = Lane("specs", 4)
        self.large_specs = Lane("large-specs", 1)  # pure Python: more threads would only crowd the event loop
        self.analysis = Lane("analysis", 3)
        self.plots = Lane("plots", 1)
        self.downloads = Lane("downloads", 4)
