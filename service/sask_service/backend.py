"""Everything behind the HTTP routes, as one object: the store, the dispatcher and the cluster."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Self

from sqlalchemy.exc import DBAPIError

from sask.errors import Fault, SpecError
from sask.run.probes import probe_count
from sask.spec.plan import Plan
from sask_service.cluster.processes import WorkerProcesses
from sask_service.dispatch import Dispatcher
from sask_service.metrics import Metrics
from sask_service.settings import Settings
from sask_service.store import Job, StoredResults, StoreUnavailable
from sask_service.store.database import Database
from sask_service.store.jobs import JobStore
from sask_service.store.ledger import Claim
from sask_service.store.objects import checked_objects
from sask_service.store.schema import upgrade
from sask_service.store.tokens import TokenStore
from sask_worker.task import PlanCache

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Readiness:
    database: bool
    workers: int
    reason: str | None  # why jobs cannot run now, or why some worker is not used

    @property
    def ready(self) -> bool:
        return self.database and self.workers > 0


class Backend:
    """Runs while it is entered. Plain methods block on the database; the coroutines hold no thread or connection."""

    def __init__(self, settings: Settings, processes: WorkerProcesses | None = None) -> None:
        """`processes` are embedded workers that were started ahead, to save time."""
        self.settings = settings
        self.closing = False
        self._processes = processes
        self._plans = PlanCache()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            processes = self._processes or stack.enter_context(WorkerProcesses(self.settings))
            database = Database(self.settings)
            stack.callback(database.close)
            upgrade(database)
            objects = checked_objects(self.settings.results) if self.settings.results else None
            self._store = JobStore(database, self.settings.max_queued_jobs, objects, self.settings.slice_seconds)
            self.tokens = TokenStore(database)
            if database.shared:
                from sask_service.store.replicas import ReplicaListener  # imports psycopg

                listener = ReplicaListener(self._store)
                listener.start()
                stack.callback(listener.stop)
            self._metrics = Metrics(self._store)
            self.registry = self._metrics.registry
            self._dispatcher = stack.enter_context(Dispatcher(self.settings, self._store, self._metrics, processes))
            logger.info("Keeping jobs in %s%s", database, f", and their arrays in {objects.url}" if objects else "")
            self._parts = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self.release_waiters()
        self._parts.close()

    def release_waiters(self) -> None:
        """The first step of a shutdown: from now on `changed` and `wait` return at once."""
        self.closing = True
        self._store.changes.wake_all()

    def time_limit(self, plan: Plan) -> float | None:
        """The one that a job would get. Raises SpecError if it asks for more than this service gives."""
        ceiling, asked = self.settings.max_time_limit, plan.spec.get("time_limit")
        if ceiling and asked and asked > ceiling:
            message = (
                f"This is over the limit max_time_limit of {ceiling:g} s. Ask for less, or raise SASK_MAX_TIME_LIMIT."
            )
            raise SpecError([Fault("time_limit", message, None)])
        return asked or ceiling

    def submit(
        self, plan: Plan, idempotency_key: str | None = None, fingerprint: str | None = None, person: str | None = None
    ) -> tuple[Job, bool]:
        """The job, and whether it is new. A retry must bring the same fingerprint; by default, the same spec."""
        job, document = self._store.add(
            plan.spec, plan.shape, idempotency_key, fingerprint, person, self.time_limit(plan)
        )
        if document is not None:
            self._dispatcher.adopt(Claim(job, document, probes=probe_count(plan.spec, job.members)))
            self._plans.put(job.id, plan)
            self._metrics.submitted.inc()
            logger.info("job %s: accepted%s, with %d members", job.id, f" from {person}" if person else "", job.members)
        return self._explained(job), document is not None

    def job(self, job_id: str) -> Job:
        return self._explained(self._store.get(job_id))

    def jobs(
        self,
        statuses: Sequence[str] = (),
        labels: Sequence[tuple[str, str | None]] = (),
        limit: int = 50,
        cursor: str | None = None,
        person: str | None = None,
    ) -> tuple[list[Job], str | None]:
        found, following = self._store.page(statuses, labels, limit, cursor, person)
        return [self._explained(job) for job in found], following

    def cancel(self, job_id: str) -> Job:
        job = self._store.cancel(job_id)
        logger.info("job %s: asked to cancel; now %s", job.id, job.status)
        return job

    def resume(self, job_id: str) -> Job:
        job = self._store.resume(job_id)
        logger.info("job %s: asked to resume; now %s", job.id, job.status)
        return self._explained(job)

    def delete(self, job_id: str) -> None:
        self._store.delete(job_id)
        logger.info("job %s: deleted", job_id)
        self._plans.forget(job_id)

    def plan(self, job: Job) -> Plan:
        return self._plans.get(job.id) or self._plans.load(job.id, self._store.spec(job))

    def results(self, job: Job) -> StoredResults:
        return StoredResults(self._store.database, job, self._store.objects)

    def readiness(self) -> Readiness:
        try:
            self._store.page((), (), 1, None)
        except StoreUnavailable as error:
            return Readiness(False, self._dispatcher.workers, str(error))
        except DBAPIError as error:
            logger.error("Cannot read the database: %s", error.orig)
            return Readiness(False, self._dispatcher.workers, "The database cannot be read: see the log.")
        return Readiness(True, self._dispatcher.workers, self._dispatcher.trouble)

    async def changed(self, job: Job, timeout: float) -> Job:
        """The job as soon as it differs from this snapshot, or as it is when the time is up."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while True:
                    with self._store.changes.subscription(job.id) as change:
                        newest = self._explained(self._store.changes.newest(job))
                        if self.closing or (newest.revision, newest.message) != (job.revision, job.message):
                            return newest
                        await change
        try:
            return await asyncio.to_thread(self.job, job.id)
        except StoreUnavailable:
            return job

    async def wait(self, job: Job, seconds: float) -> Job:
        """The job once it has ended, or as it is when the time is up."""
        clock = asyncio.get_running_loop().time
        deadline = clock() + seconds
        while not job.done and not self.closing and (left := deadline - clock()) > 0:
            job = await self.changed(job, left)
        return job

    def _explained(self, job: Job) -> Job:
        """Why a job waits is not stored: the reason may be that nothing can be."""
        obstacle = self._dispatcher.obstacle(job)
        return job if obstacle == job.obstacle else replace(job, obstacle=obstacle)
