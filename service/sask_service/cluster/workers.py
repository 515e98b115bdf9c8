"""One Dask worker: running a task on it, and finding out whether it is fit to.

Each task is pinned to one worker. Left to Dask, a task that kills workers would be passed on to three more, and the
tasks queued beside it would share the blame.
"""

import asyncio
import math
import pkgutil
import secrets
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import Any

from distributed import KilledWorker

import sask
from sask_service.cluster.courier import Courier
from sask_worker import task
from sask_worker.build import BUILD
from sask_worker.objects import Objects, Unreachable
from sask_worker.objects.probes import answer_probe, put_probe
from sask_worker.withdrawal import not_begun, see_out

ASK_VERSION = (pkgutil.resolve_name, "sask:__version__")  # a call that can be unpickled where sask is missing


class WorkerDied(Exception):
    """The worker went away while it had the task."""


class LinkLost(Exception):
    """The scheduler went away or dropped the task, which is no fault of the task's."""


class Recalled(Exception):
    """The worker was paused or retired before it finished the task, which is no fault of the task's."""


class Worker:
    def __init__(
        self, courier: Courier, address: str, threads: int, embedded: bool, on_room: Callable[[], None]
    ) -> None:
        self.address = address
        self.threads = threads
        self.ready = False
        self.paused = False  # at its memory limit, or retiring: it begins no task
        self.complaint: str | None = None  # why it cannot be used
        self.refused_bytes = 1  # the size of the last object that it could not write
        self.heard_at = -math.inf  # when a task of its last reported
        self.load = 0  # the slices that the dispatcher has placed on it, and withdrawn ones that still run
        self.reserved = False  # for one slice alone
        self._courier = courier
        self._client = courier.client
        self._embedded = embedded
        self._on_room = on_room
        self._recalls: dict[str, asyncio.Future[None]] = {}  # by the key of each task that it has been sent
        self._recalling: asyncio.Task[None] | None = None
        self._withdrawals: set[asyncio.Task[None]] = set()
        self._end: asyncio.Future[type[Exception]] = asyncio.get_running_loop().create_future()

    async def run(
        self,
        call: Callable[[], Any],
        name: str,
        priority: int = 0,
        linger: float = 0,
        on_news: Callable[[Any], object] = id,
    ) -> Any:
        """The task may be sent up to `linger` seconds late. `on_news` gets what it reports before it ends."""

        def hear(news: Any) -> None:
            self.heard_at = time.monotonic()
            on_news(news)

        if not self._end.done():
            key = f"sask-{name}-{secrets.token_hex(8)}"
            fetch = self._courier.send(key, call, self.address, priority, linger, hear)
            recall = self._recalls[key] = asyncio.get_running_loop().create_future()
            try:
                await asyncio.wait((fetch, self._end, recall), return_when=asyncio.FIRST_COMPLETED)
            except asyncio.CancelledError:
                if not (fetch.done() or self._end.done()):
                    self.load += 1  # or new work would queue behind it while another worker idles
                    self._withdrawals.add(withdrawal := asyncio.create_task(self._see_out(key)))
                    withdrawal.add_done_callback(self._withdrawals.discard)
                raise
            finally:
                answered = fetch.done()
                del self._recalls[key]
                self._courier.release(key)
            if answered:
                try:
                    return fetch.result()
                except KilledWorker as error:
                    raise WorkerDied from error
                except (CancelledError, asyncio.CancelledError, OSError) as error:
                    raise LinkLost from error
        raise self._end.result() if self._end.done() else Recalled

    def recall_waiting(self) -> None:
        """Take back the tasks that it has not begun. One that runs is left to end: it may be what fills the memory."""
        if self._recalls and (self._recalling is None or self._recalling.done()):
            self._recalling = asyncio.create_task(self._recall(list(self._recalls)))

    async def _recall(self, keys: list[str]) -> None:
        with suppress(Exception):  # the worker or the scheduler has gone, which the link notices
            for key in (await self._client.run(not_begun, keys, workers=[self.address]))[self.address]:
                if key in self._recalls:
                    self._recalls[key].set_result(None)

    async def _see_out(self, key: str) -> None:
        with suppress(Exception):  # the worker or the scheduler has gone, which the link notices
            await self._client.run(see_out, key, self._embedded, workers=[self.address], on_error="ignore")
        self.load -= 1
        self._on_room()

    def end(self, cause: type[Exception]) -> None:
        self._end.set_result(cause)
        for errand in filter(None, (*self._withdrawals, self._recalling)):
            errand.cancel()

    def occupy(self, alone: bool = False) -> None:
        self.load += 1
        self.reserved = alone

    def vacate(self) -> None:
        self.load -= 1
        self.reserved = False

    async def try_objects(self, objects: Objects) -> str | None:
        """What keeps it from storing results. A folder of the same name may be on a disk of its own."""
        try:
            probe = await asyncio.to_thread(put_probe, objects)
            try:
                return await self.run(partial(answer_probe, objects.url, probe, self.refused_bytes), name="probe")
            finally:
                await asyncio.to_thread(objects.delete, [probe])
        except Unreachable as error:
            return str(error)

    async def examine(self) -> str | None:
        """What makes it unfit, if anything does. Dask's own check of versions does not cover sask."""
        remedy = f"Install sask {sask.__version__} there and restart it."
        version = (await self._client.run(*ASK_VERSION, workers=[self.address], on_error="return"))[self.address]
        if isinstance(version, OSError):
            raise version
        if isinstance(version, Exception):
            return f"Worker {self.address} has no sask installed ({version}). {remedy}"
        if version != sask.__version__:
            return f"Worker {self.address} has sask version {version}, not the service's. {remedy}"
        try:
            build = await self.run(task.prepare, name="prepare")
        except (WorkerDied, LinkLost, Recalled):
            raise
        except Exception as error:
            return f"Worker {self.address} cannot load the solvers ({type(error).__name__}: {error}). {remedy}"
        if build != BUILD:
            return (
                f"Worker {self.address} has sask version {build}, whose solvers differ from the service's {BUILD}. "
                "Install both from the same source and restart them."
            )
        return None
