"""The dispatcher: a thread with its own event loop, which claims jobs from the store and runs them on the cluster."""

import asyncio
import logging
import math
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from functools import partial
from typing import Any, Self

from sask_service.cluster.embedded import embedded_cluster
from sask_service.cluster.link import Link
from sask_service.cluster.processes import WorkerProcesses
from sask_service.dispatch.committer import Committer
from sask_service.dispatch.fair_share import FairShare
from sask_service.dispatch.slice_runner import SliceRunner
from sask_service.dispatch.store_access import StoreAccess
from sask_service.metrics import Metrics
from sask_service.settings import Settings, StartupError
from sask_service.store import Job, StoreUnavailable
from sask_service.store.jobs import JobStore
from sask_service.store.ledger import Claim, Ledger
from sask_worker.objects import Unreachable

logger = logging.getLogger(__name__)

_STOP_SECONDS = 10.0  # an unreachable cluster is not waited for longer
_PURGE_SECONDS = 60.0
_DEMAND_SECONDS = 0.5
_FAULT = "The service cannot store this job's results, and keeps trying. Its log has the error."


class Dispatcher:
    """Runs while it is entered. Its public members are safe from any thread."""

    def __init__(self, settings: Settings, store: JobStore, metrics: Metrics, processes: WorkerProcesses) -> None:
        self._settings = settings
        self._store = store
        self._processes = processes
        self._keep_seconds = 86_400 * (settings.keep_days or math.inf)
        self._ledger = Ledger(store, settings.lease_seconds)
        self._access = StoreAccess(on_change=store.changes.wake_all)
        self._link = Link(settings.scheduler, processes.count, self._on_cluster_change, store.objects)
        patience = 2 * (settings.slice_seconds + settings.lease_seconds)
        runner = SliceRunner(store, self._access, self._link, metrics, patience)
        committer = Committer(store, self._ledger, self._access, metrics)
        self._shares = FairShare(runner, committer, self._link, settings.slice_seconds, store.changes.wake_all)
        self._elsewhere: frozenset[str] = frozenset()  # the jobs that other replicas run
        self._unclaimed = 0  # jobs that wait for this replica to have a worker
        self._stopping, self._look_again = asyncio.Event(), asyncio.Event()
        self._started: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._main()), name="sask-dispatcher", daemon=True)
        metrics.workers.set_function(lambda: self.workers)

    def __enter__(self) -> Self:
        self._thread.start()
        try:
            self._started.result()
        except Exception as error:
            raise StartupError(f"Cannot start the embedded Dask cluster: {error.__cause__ or error}") from error
        self._store.changes.listeners.append(partial(self._soon, self._hear))
        return self

    def __exit__(self, *exception: object) -> None:
        self._soon(self._stopping.set)
        self._thread.join(_STOP_SECONDS)
        self._access.close()
        with suppress(StoreUnavailable):
            self._ledger.release_lease()

    @property
    def workers(self) -> int:
        return len(self._link.workers)

    @property
    def trouble(self) -> str | None:
        """What an operator should know, whether or not it stops jobs."""
        return self._access.outage or self._link.obstacle or self._link.complaint

    def obstacle(self, job: Job) -> str | None:
        """Why the job is waiting, if it is for anything but its turn."""
        if job.done or job.id in self._elsewhere:
            return None
        return self._access.outage or self._link.obstacle or (_FAULT if job.id in self._shares.faulty else None)

    def adopt(self, claim: Claim) -> None:
        """Run a job that this replica has just accepted."""
        self._soon(self._shares.add, claim)

    def _soon(self, function: Callable[..., object], *arguments: object) -> None:
        with suppress(RuntimeError):  # the loop has closed; what is stored goes on at the next start
            self._loop.call_soon_threadsafe(function, *arguments)

    async def _main(self) -> None:
        self._loop = asyncio.get_running_loop()
        try:
            async with self._cluster() as client_arguments:
                self._started.set_result(None)
                await self._run_until_stopped(client_arguments)
        except Exception as error:
            if self._started.done():
                raise
            self._started.set_exception(error)

    def _cluster(self) -> AbstractAsyncContextManager[dict[str, Any]]:
        if self._settings.scheduler:
            return nullcontext({"address": self._settings.scheduler})  # with the TLS keys of Dask's own configuration
        return embedded_cluster(self._processes)

    async def _run_until_stopped(self, client_arguments: dict[str, Any]) -> None:
        period = self._settings.lease_seconds / 3
        duties = [
            asyncio.create_task(self._link.maintain(client_arguments)),
            asyncio.create_task(_repeat(self._renew_lease, period)),
            asyncio.create_task(_repeat(self._claim_jobs, period, self._look_again)),
            asyncio.create_task(_repeat(self._purge, min(_PURGE_SECONDS, max(self._keep_seconds / 2, 0.2)))),
        ]
        if self._store.objects:
            duties.append(asyncio.create_task(_repeat(self._sweep, period)))
        if self._link.may_grow:
            duties.append(asyncio.create_task(_repeat(self._ask_for_workers, _DEMAND_SECONDS)))
        await self._stopping.wait()
        for duty in duties:
            duty.cancel()
        await asyncio.gather(self._shares.drop_all(), *duties, return_exceptions=True)

    def _on_cluster_change(self) -> None:
        self._shares.assign()
        self._look_again.set()
        self._store.changes.wake_all()

    def _hear(self, job_id: str, job: Job | None) -> None:
        """Of a change to a job, made here or by another replica."""
        run = self._shares.runs.get(job_id)
        if run and (job is None or job.epoch > run.job.epoch):
            self._shares.drop(job_id)
        if job and job.status == "queued":
            self._look_again.set()

    async def _renew_lease(self) -> None:
        # Without workers it is left to expire, so that a replica which has some takes the jobs.
        if self._link.workers and self._store.database.shared:
            await self._access.call(self._ledger.renew_lease)

    async def _claim_jobs(self) -> None:
        """Changes arrive as events. This finds the rest: jobs from before a restart, or of a replica that died."""
        await self._renew_lease()
        held = {job_id: (run, run.job.epoch) for job_id, run in self._shares.runs.items()}
        available, self._elsewhere = await self._access.call(self._ledger.survey)
        for job_id, (run, epoch) in held.items():
            if available.get(job_id) != epoch and self._shares.runs.get(job_id) is run and not run.committing.locked():
                self._shares.drop(job_id)
        self._unclaimed = 0 if self._link.workers else len(available.keys() - self._shares.runs.keys())
        for job_id in available:
            unattended = self._link.workers and job_id not in self._shares.runs
            if unattended and (claim := await self._access.call(partial(self._ledger.claim, job_id))):
                logger.info("job %s: going on from %.0f%%", job_id, 100 * claim.job.progress)
                self._shares.add(claim)

    async def _ask_for_workers(self) -> None:
        self._shares.ask_for_workers(self._unclaimed)

    async def _sweep(self) -> None:
        with suppress(StoreUnavailable, Unreachable):  # what is due stays so
            await self._access.attempt(self._store.sweeper.sweep_due)

    async def _purge(self) -> None:
        """Delete old jobs, and finish deletions that were interrupted."""
        with suppress(StoreUnavailable):
            if self._settings.keep_days:
                for job_id in await self._access.attempt(partial(self._store.expire, self._keep_seconds)):
                    logger.info("job %s: deleted, as it is older than SASK_KEEP_DAYS", job_id)
            await self._access.attempt(self._store.purge)


async def _repeat(duty: Callable[[], Awaitable[None]], seconds: float, sooner: asyncio.Event | None = None) -> None:
    sooner = sooner or asyncio.Event()
    while True:
        sooner.clear()
        try:
            await duty()
        except Exception:
            logger.exception("The dispatcher met an error, and will try again")
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await sooner.wait()
