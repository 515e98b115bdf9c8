"""Everything behind the HTTP routes, as one object: the store, the dispatcher and the cluster."""

import asyncio
import json
import logging
import threading
from collections import OrderedDict
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Self

from sask.limits import Limits
from sask.plan import Plan
from sask.spec import make_plan
from sask_service.dispatch import Dispatcher
from sask_service.metrics import Metrics
from sask_service.settings import Settings
from sask_service.store import Job, StoredResults, StoreUnavailable
from sask_service.store.database import Database
from sask_service.store.jobs import JobStore
from sask_service.store.ledger import Claim
from sask_service.store.schema import upgrade

logger = logging.getLogger(__name__)

_CACHED_PLANS = 32


@dataclass(frozen=True)
class Readiness:
    database: bool
    workers: int
    reason: str | None  # why jobs cannot run now

    @property
    def ready(self) -> bool:
        return self.database and self.workers > 0


class Backend:
    """Runs while it is entered. Plain methods block on the database; the coroutines hold no thread or connection."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.closing = False
        self._plans: OrderedDict[str, Plan] = OrderedDict()
        self._plans_lock = threading.Lock()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            database = Database(self.settings)
            stack.callback(database.close)
            upgrade(database)
            self._store = JobStore(database, self.settings.max_queued_jobs)
            if database.shared:
                from sask_service.store.replicas import ReplicaListener  # imports psycopg

                listener = ReplicaListener(self._store)
                listener.start()
                stack.callback(listener.stop)
            metrics = Metrics(self._store)
            self.registry = metrics.registry
            self._dispatcher = stack.enter_context(Dispatcher(self.settings, self._store, metrics))
            logger.info("Keeping jobs in %s", database)
            self._parts = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self.release_waiters()
        self._parts.close()

    def release_waiters(self) -> None:
        """The first step of a shutdown: from now on `changed` and `wait` return at once."""
        self.closing = True
        self._store.changes.wake_all()

    def submit(
        self, plan: Plan, idempotency_key: str | None = None, fingerprint: str | None = None
    ) -> tuple[Job, bool]:
        """The job, and whether it is new. A retry must bring the same fingerprint; by default, the same spec."""
        job, document = self._store.add(plan.spec, plan.shape, idempotency_key, fingerprint)
        if document is not None:
            self._dispatcher.adopt(Claim(job, document))
            self._remember(job, plan)
        return self._explained(job), document is not None

    def job(self, job_id: str) -> Job:
        return self._explained(self._store.get(job_id))

    def jobs(
        self,
        statuses: Sequence[str] = (),
        labels: Sequence[tuple[str, str | None]] = (),
        limit: int = 50,
        cursor: str | None = None,
    ) -> tuple[list[Job], str | None]:
        found, following = self._store.page(statuses, labels, limit, cursor)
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
        with self._plans_lock:
            self._plans.pop(job_id, None)

    def plan(self, job: Job) -> Plan:
        with self._plans_lock:
            plan = self._plans.get(job.id)
        if plan is None:
            # It was within the limits when it was accepted, and must stay readable if they are lowered.
            plan = make_plan(json.loads(self._store.spec(job)), Limits.unlimited())
        self._remember(job, plan)
        return plan

    def results(self, job: Job) -> StoredResults:
        return StoredResults(self._store.database, job)

    def readiness(self) -> Readiness:
        try:
            self._store.page((), (), 1, None)
        except StoreUnavailable as error:
            return Readiness(False, self._dispatcher.workers, str(error))
        return Readiness(True, self._dispatcher.workers, self._dispatcher.obstacle)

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
        obstacle = None if job.done else self._dispatcher.obstacle
        return job if obstacle == job.obstacle else replace(job, obstacle=obstacle)

    def _remember(self, job: Job, plan: Plan) -> None:
        with self._plans_lock:
            self._plans[job.id] = plan
            self._plans.move_to_end(job.id)
            if len(self._plans) > _CACHED_PLANS:
                self._plans.popitem(last=False)
