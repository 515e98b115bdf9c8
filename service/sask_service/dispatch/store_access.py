"""The dispatcher's way to the database: off the event loop, and patient through outages."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from sask_service.store import StoreUnavailable

logger = logging.getLogger(__name__)

T = TypeVar("T")

_THREADS = 6
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0


class StoreAccess:
    def __init__(self, on_change: Callable[[], None]) -> None:
        self.outage: str | None = None  # why some call is being repeated; may be read from any thread
        self._on_change = on_change
        self._reasons: dict[object, str] = {}
        self._threads = ThreadPoolExecutor(_THREADS, thread_name_prefix="sask-store")

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    async def attempt(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    async def call(self, work: Callable[[], T]) -> T:
        """Repeats the work for as long as the database is down, full or locked."""
        pause, caller = _FIRST_PAUSE, object()
        try:
            while True:
                try:
                    return await self.attempt(work)
                except StoreUnavailable as error:
                    self._reasons[caller] = str(error)
                    self._publish()
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
        finally:
            if self._reasons.pop(caller, None):
                self._publish()

    def _publish(self) -> None:
        outage = next(iter(self._reasons.values()), None)
        if outage != self.outage:
            logger.warning("%s", outage or "No longer waiting for the database.")
            self.outage = outage
            self._on_change()
