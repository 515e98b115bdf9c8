"""The connection to a Dask scheduler, and the workers behind it that are fit to run slices."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, TypeVar

from distributed import Client
from distributed.comm import get_address_host_port

import sask
from sask_service.cluster.courier import Courier
from sask_service.cluster.demand import Demand
from sask_service.cluster.workers import ASK_VERSION, LinkLost, Recalled, Worker, WorkerDied
from sask_service.settings import StartupError
from sask_worker.objects import Objects
from sask_worker.task import NotStored

logger = logging.getLogger(__name__)

T = TypeVar("T")

_SURVEY_SECONDS = 1.0  # events tell of workers at once; this notices a pause, and a lost scheduler
_CONNECT_SECONDS = 5.0
_ANSWER_SECONDS = 30.0
_RETRY_SECONDS = 0.5
_STORAGE_SECONDS = 1.0
_NOT_STORING = "Worker {} cannot store results, and is used once it can. {}"


class Link:
    """Keeps connected while `maintain` runs. `workers`, `obstacle` and `complaint` may be read from any thread."""

    def __init__(
        self, address: str | None, embedded_workers: int, on_change: Callable[[], None], objects: Objects | None
    ) -> None:
        """`address` is that of a user's own scheduler, if there is one."""
        if address is not None:
            _check_address(address)
        self.workers: tuple[Worker, ...] = ()
        self.complaint: str | None = None  # about a worker that is not used
        self._address = address
        self._embedded_workers = embedded_workers
        self._on_change = on_change
        self._objects = objects
        self._known: dict[str, tuple[Worker, asyncio.Task[None]]] = {}
        self._outage: str | None = "Connecting to the Dask scheduler."
        self._news = asyncio.Event()
        self._demand: Demand | None = None
        self._last_mishap = -math.inf  # when a worker last died that was not given over to a suspect slice
        self.obstacle: str | None = self._explain()  # why there are no workers

    @property
    def threads(self) -> int:
        """That work should be cut for: those of workers that are still starting count too."""
        fit = sum(worker.threads for worker, _ in self._known.values() if not (worker.complaint or worker.paused))
        return max(fit, self._embedded_workers)

    @property
    def may_grow(self) -> bool:
        return self._address is not None

    def ask_for(self, threads: int, task_seconds: float) -> None:
        """Tell a cluster that scales on demand how many threads there is work for."""
        if self._demand:
            self._demand.show(threads, self.threads, task_seconds * sum(worker.load for worker in self.workers))

    async def died_alone(self, within: float) -> bool:
        """Of a worker that has just died. Where others end about the same time, their batch system is the cause.

        A no is held back until they have stopped for that long, so that the next try can tell.
        """
        if self._address is None:
            return True
        await asyncio.sleep(_RETRY_SECONDS)
        left = self._last_mishap + within - time.monotonic()
        await asyncio.sleep(max(left, 0))
        return left <= 0

    def place(self, alone: bool, spare: int = 0) -> Worker | None:
        """The least busy worker that has room, where `spare` tasks may wait on each."""
        # A suspect goes to the youngest, which is the furthest from any limit on its life.
        free = (worker for worker in (reversed(self.workers) if alone else self.workers) if not worker.reserved)
        roomy = (worker for worker in free if worker.load < (1 if alone else worker.threads + spare))
        return min(roomy, key=lambda worker: worker.load / worker.threads, default=None)

    async def race(self, ask: Callable[[Worker], Awaitable[T]], worker: Worker, patience: float) -> T:
        """The first answer. When this worker's is overdue an idle one is asked too: it may be frozen, or cut off."""
        attempts = {asyncio.ensure_future(ask(worker)): worker}
        try:
            while True:
                done, late = await asyncio.wait(attempts, timeout=patience, return_when=asyncio.FIRST_COMPLETED)
                if done:
                    for attempt in late:
                        self._doubt(attempts[attempt])
                    return done.pop().result()
                silent = time.monotonic() - worker.heard_at >= patience
                if silent and len(attempts) == 1 and not worker.reserved and (idle := self.place(alone=True)):
                    idle.occupy()
                    attempts[asyncio.ensure_future(ask(idle))] = idle
        finally:
            for attempt, asked in attempts.items():
                attempt.cancel()
                if asked is not worker:
                    asked.vacate()

    async def maintain(self, client_arguments: dict[str, Any]) -> None:
        while not _is_stopping():
            client = None
            try:
                client = Client(**client_arguments, asynchronous=True, set_as_default=False, timeout=_CONNECT_SECONDS)
                await client
                await self._follow(client)
            except (Exception, asyncio.CancelledError) as error:
                if _is_stopping():
                    raise
                self._report_outage(error)
            finally:
                self._demand = None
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
        courier = Courier(client)
        if self._address:
            logger.info("Connected to the Dask scheduler at %s", self._address)
            self._demand = Demand(client)
        while client.status == "running":
            self._news.clear()
            async with asyncio.timeout(_ANSWER_SECONDS):
                running = await client.scheduler.ncores_running()
                threads = await client.nthreads() if self._address else running  # embedded workers never pause
            for address in self._known.keys() - threads.keys():
                self._lose(address)
            for address in threads.keys() - self._known.keys():
                worker = Worker(courier, address, threads[address], self._address is None, self._on_change)
                self._known[address] = worker, asyncio.create_task(self._vet(worker))
            for worker, _ in self._known.values():
                self._note_pause(worker, worker.address not in running)
            self._outage = None
            self._publish()
            with suppress(TimeoutError):
                async with asyncio.timeout(_SURVEY_SECONDS):
                    await self._news.wait()
        raise ConnectionError("the connection was lost")

    def _note_pause(self, worker: Worker, paused: bool) -> None:
        if paused and not worker.paused and worker.ready:
            logger.warning("Worker %s is paused or retiring, and gets no slices", worker.address)
        worker.paused = paused
        if paused:
            worker.recall_waiting()

    def _hear(self, event: tuple[float, dict[str, Any]]) -> None:
        _time, message = event
        if message.get("action") == "remove-worker" and message["worker"] in self._known:
            self._lose(message["worker"], retired=message.get("expected", False))
        if message.get("action") in ("add-worker", "remove-worker"):
            self._news.set()

    async def _vet(self, worker: Worker, after: float = 0) -> None:
        await asyncio.sleep(after)
        while True:
            try:
                if complaint := await worker.examine():
                    self._complain(worker, complaint)
                    return
                if not (self._objects and (reason := await worker.try_objects(self._objects))):
                    break
                self._complain(worker, _NOT_STORING.format(worker.address, reason))
                await asyncio.sleep(_STORAGE_SECONDS)
            except Exception as error:  # it is probably leaving, which cancels this
                logger.debug("Worker %s does not answer: %r", worker.address, error)
                await asyncio.sleep(_RETRY_SECONDS)
        worker.ready, worker.complaint = True, None
        logger.info("Worker %s is ready", worker.address)
        self._publish()

    def _complain(self, worker: Worker, complaint: str) -> None:
        if complaint != worker.complaint:
            logger.error("%s", complaint)
            worker.complaint = complaint
            self._publish()

    def _doubt(self, worker: Worker) -> None:
        """Give it nothing more until it has answered again."""
        if worker in self.workers:
            logger.warning("Worker %s is slow to answer", worker.address)
            self._vet_again(worker)

    def set_aside(self, worker: Worker, refusal: NotStored) -> None:
        """Give it nothing more until it can store as much as it has failed to."""
        if worker in self.workers:
            worker.refused_bytes = refusal.size
            self._complain(worker, _NOT_STORING.format(worker.address, refusal.reason))
            self._vet_again(worker, after=_STORAGE_SECONDS)

    def _vet_again(self, worker: Worker, after: float = 0) -> None:
        worker.ready = False
        self._known[worker.address] = worker, asyncio.create_task(self._vet(worker, after))
        self._publish()

    def _lose(self, address: str, retired: bool = False) -> None:
        if retired:
            logger.info("Worker %s has retired", address)
            self._forget(address, Recalled)
            return
        logger.warning("Worker %s has gone", address)
        if not self._known[address][0].reserved:
            self._last_mishap = time.monotonic()
        self._forget(address, WorkerDied)

    def _forget(self, address: str, cause: type[Exception]) -> None:
        worker, vetting = self._known.pop(address)
        vetting.cancel()
        worker.end(cause)
        self._publish()

    def _report_outage(self, error: BaseException) -> None:
        cause = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        outage = (
            f"Cannot use the Dask scheduler at {self._address or 'its embedded address'}: {cause}. "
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
        self.workers = tuple(worker for worker in known if worker.ready and not worker.paused)
        self.obstacle = None if self.workers else self._explain()
        if (self.workers, self.obstacle) != before:
            self._on_change()

    def _explain(self) -> str:
        if self.complaint:
            return f"Waiting for a worker. {self.complaint}"
        if paused := next((address for address, (worker, _) in self._known.items() if worker.paused), None):
            return (
                f"Waiting for a worker. Worker {paused} is paused at its memory limit, or is retiring. "
                "Give it a higher --memory-limit, or start another."
            )
        if self._known or self._embedded_workers:
            return "Waiting for a worker to start. Its first start on a machine compiles the solvers, and takes longer."
        if self._address is None:
            return "Waiting for a worker: the service was started with none. Give it --workers or --scheduler."
        return self._outage or (
            "Waiting for a worker: the cluster has none. "
            f"Unless it scales on demand, start one: dask worker {self._address}"
        )


def _check_address(address: str) -> None:
    """A scheduler that is down is waited for; one that could never be reached is not."""
    try:
        host, port = get_address_host_port(address)
    except ValueError:
        host, port = "", 0
    if not host or not 0 < port < 1 << 16:
        raise StartupError(f"{address!r} is not a scheduler's address. Write it as tcp://HOST:PORT or tls://HOST:PORT.")


def _is_stopping() -> bool:
    """Dask both swallows cancellations and raises its own."""
    task = asyncio.current_task()
    return task is not None and task.cancelling() > 0


async def _check_scheduler(client: Client) -> None:
    try:
        await client.run_on_scheduler(*ASK_VERSION)
    except ImportError as error:
        raise ConnectionError(
            f"it has no sask, which it needs to read tasks. Install sask {sask.__version__}"
        ) from error
