"""The connection to a Dask scheduler, and the workers behind it that are fit to run slices.

Each task is pinned to one worker. Left to Dask, a task that kills workers would be passed on to three more, and the
tasks queued beside it would share the blame.
"""

import asyncio
import logging
import pkgutil
import secrets
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, TypeVar

from distributed import Client, KilledWorker

import sask
from sask_worker import task

logger = logging.getLogger(__name__)

T = TypeVar("T")

_SURVEY_SECONDS = 1.0  # events tell of workers at once; this notices a lost scheduler
_CONNECT_SECONDS = 5.0
_ANSWER_SECONDS = 30.0
_RETRY_SECONDS = 0.5
_VERSION = (pkgutil.resolve_name, "sask:__version__")  # a call that can be unpickled where sask is missing


class WorkerDied(Exception):
    """The worker went away while it had the task."""


class LinkLost(Exception):
    """The scheduler went away or dropped the task, which is no fault of the task's."""


class Worker:
    def __init__(self, client: Client, address: str, threads: int) -> None:
        self.address = address
        self.threads = threads
        self.ready = False
        self.complaint: str | None = None  # why it cannot be used
        self.load = 0  # the slices that the dispatcher has placed on it
        self.reserved = False  # for one slice alone
        self._client = client
        self._end: asyncio.Future[type[Exception]] = asyncio.get_running_loop().create_future()

    async def run(self, function: Callable[..., T], *arguments: Any, name: str, priority: int = 0) -> T:
        if not self._end.done():
            key = f"sask-{name}-{secrets.token_hex(8)}"
            future = self._client.submit(function, *arguments, key=key, workers=[self.address], priority=priority)
            # Never cancelled: Dask fetches several results in one call, and would drop them all.
            fetch = asyncio.ensure_future(future.result())
            fetch.add_done_callback(lambda fetched: fetched.cancelled() or fetched.exception())
            try:
                await asyncio.wait((fetch, self._end), return_when=asyncio.FIRST_COMPLETED)
            finally:
                future.release()
            if fetch.done():
                try:
                    return fetch.result()
                except KilledWorker as error:
                    raise WorkerDied from error
                except (CancelledError, asyncio.CancelledError, OSError) as error:
                    raise LinkLost from error
        raise self._end.result()

    def end(self, cause: type[Exception]) -> None:
        self._end.set_result(cause)


class Link:
    """Keeps connected while `maintain` runs. `workers`, `obstacle` and `complaint` may be read from any thread."""

    def __init__(self, client_arguments: dict[str, Any], embedded: int | None, on_change: Callable[[], None]) -> None:
        """`embedded` counts the workers of the embedded cluster, and is None for a user's own."""
        self.workers: tuple[Worker, ...] = ()
        self.complaint: str | None = None  # about a worker that is not used
        self._client_arguments = client_arguments
        self._embedded = embedded
        self._on_change = on_change
        self._known: dict[str, tuple[Worker, asyncio.Task[None]]] = {}
        self._outage: str | None = f"Connecting to the Dask scheduler at {client_arguments['address']}."
        self._news = asyncio.Event()
        self.obstacle: str | None = self._explain()  # why there are no workers

    async def maintain(self) -> None:
        while True:
            client = None
            try:
                client = Client(
                    **self._client_arguments, asynchronous=True, set_as_default=False, timeout=_CONNECT_SECONDS
                )
                await client
                await self._follow(client)
            except Exception as error:
                self._report_outage(error)
            finally:
                for address in list(self._known):
                    self._forget(address, LinkLost)
                if client is not None:
                    with suppress(Exception):
                        await asyncio.wait_for(client.close(), _CONNECT_SECONDS)
            await asyncio.sleep(_RETRY_SECONDS)

    async def _follow(self, client: Client) -> None:
        """Until the connection breaks. The client would reconnect by itself, but only for a while."""
        await _check_scheduler(client)
        client.subscribe_topic("all", self._hear)
        if self._embedded is None:
            logger.info("Connected to the Dask scheduler at %s", self._client_arguments["address"])
        while client.status == "running":
            self._news.clear()
            async with asyncio.timeout(_ANSWER_SECONDS):
                threads = await client.nthreads()
            for address in self._known.keys() - threads.keys():
                self._lose(address)
            for address in threads.keys() - self._known.keys():
                worker = Worker(client, address, threads[address])
                self._known[address] = worker, asyncio.create_task(self._vet(client, worker))
            self._outage = None
            self._publish()
            with suppress(TimeoutError):
                async with asyncio.timeout(_SURVEY_SECONDS):
                    await self._news.wait()
        raise ConnectionError("the connection was lost")

    def _hear(self, event: tuple[float, dict[str, Any]]) -> None:
        _time, message = event
        if message.get("action") == "remove-worker" and message["worker"] in self._known:
            self._lose(message["worker"])
        if message.get("action") in ("add-worker", "remove-worker"):
            self._news.set()

    async def _vet(self, client: Client, worker: Worker) -> None:
        """Dask's own check of versions does not cover sask."""
        while True:
            with suppress(OSError, KeyError, WorkerDied, LinkLost):  # it is probably leaving
                worker.complaint = await _examine(client, worker)
                break
            await asyncio.sleep(_RETRY_SECONDS)
        worker.ready = worker.complaint is None
        if worker.ready:
            logger.info("Worker %s is ready", worker.address)
        else:
            logger.error("%s", worker.complaint)
        self._publish()

    def _lose(self, address: str) -> None:
        logger.warning("Worker %s has gone", address)
        self._forget(address, WorkerDied)

    def _forget(self, address: str, cause: type[Exception]) -> None:
        worker, vetting = self._known.pop(address)
        vetting.cancel()
        worker.end(cause)
        self._publish()

    def _report_outage(self, error: Exception) -> None:
        cause = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        outage = (
            f"Cannot use the Dask scheduler at {self._client_arguments['address']}: {cause}. "
            "Check that it runs, and its address and TLS settings; work goes on when it is back."
        )
        if outage != self._outage:
            logger.warning("%s", outage)
        self._outage = outage
        self._publish()

    def _publish(self) -> None:
        before = self.workers, self.obstacle
        known = [worker for worker, _ in self._known.values()]
        self.complaint = next((worker.complaint for worker in known if worker.complaint), None)
        self.workers = tuple(worker for worker in known if worker.ready)
        self.obstacle = None if self.workers else self._explain()
        if (self.workers, self.obstacle) != before:
            self._on_change()

    def _explain(self) -> str:
        if self.complaint:
            return f"Waiting for a worker. {self.complaint}"
        if self._known or self._embedded:
            return "Waiting for a worker to start. Its first start on a machine compiles the solvers, and takes longer."
        if self._embedded == 0:
            return "Waiting for a worker: the service was started with none. Give it --workers or --scheduler."
        return self._outage or (
            f"Waiting for a worker: the cluster has none. Start one: dask worker {self._client_arguments['address']}"
        )


async def _check_scheduler(client: Client) -> None:
    try:
        await client.run_on_scheduler(*_VERSION)
    except ImportError as error:
        raise ConnectionError(
            f"it has no sask, which it needs to read tasks. Install sask {sask.__version__}"
        ) from error


async def _examine(client: Client, worker: Worker) -> str | None:
    """What makes the worker unfit, if anything does."""
    remedy = f"Install sask {sask.__version__} there and restart it."
    version = (await client.run(*_VERSION, workers=[worker.address], on_error="return"))[worker.address]
    if isinstance(version, OSError):
        raise version
    if isinstance(version, Exception):
        return f"Worker {worker.address} has no sask installed ({version}). {remedy}"
    if version != sask.__version__:
        return f"Worker {worker.address} has sask version {version}, not the service's. {remedy}"
    try:
        await worker.run(task.prepare, name="prepare")
    except (WorkerDied, LinkLost):
        raise
    except Exception as error:
        return f"Worker {worker.address} cannot load the solvers ({type(error).__name__}: {error}). {remedy}"
    return None
