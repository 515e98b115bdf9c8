"""One slice's journey: to a worker, and into the store."""

import asyncio
import logging
import time
from dataclasses import replace
from functools import partial

from sask.run.outcomes import Ending
from sask.text import printable
from sask_service.cluster.link import Link
from sask_service.cluster.workers import LinkLost, Recalled, Worker, WorkerDied
from sask_service.dispatch.run import MOST_TRIES, Part, Run, Verdict
from sask_service.dispatch.store_access import StoreAccess
from sask_service.metrics import Metrics
from sask_service.store import StoredResults
from sask_service.store.jobs import JobStore
from sask_service.store.ledger import Ledger
from sask_worker.packing import PackedSlice, pack_failure
from sask_worker.task import Failure, Order, SpecNeeded, run_slice

logger = logging.getLogger(__name__)

_QUIET_SECONDS = 0.05  # a job that ends sooner is never stored as running, which saves it a transaction
_PAUSE_SECONDS = 0.5
_REMARK_LETTERS = 300


class SliceRunner:
    def __init__(
        self, store: JobStore, ledger: Ledger, access: StoreAccess, link: Link, metrics: Metrics, patience: float
    ) -> None:
        """`patience` is how long a slice may take before a second worker is given it too."""
        self._link = link
        self._patience = patience
        self._store = store
        self._ledger = ledger
        self._access = access
        self._metrics = metrics

    async def solve(self, run: Run, part: Part, worker: Worker, seconds: float, priority: int) -> PackedSlice | None:
        """The chunk's next slice. If there is none, the part has a verdict or is to be tried again."""
        members = _describe(run, part)
        alone = worker.reserved
        patience = max(self._patience, 2 * run.longest_slice)  # or a job with long steps would take two workers
        try:
            answer = await self._link.race(partial(self._ask, run, part, seconds, priority), worker, patience)
        except Recalled:
            return None
        except LinkLost:
            self._metrics.slices.labels("lost").inc()
            await asyncio.sleep(_PAUSE_SECONDS)
            return None
        except WorkerDied:
            self._metrics.slices.labels("lost").inc()
            logger.warning("job %s: worker %s went away while it had %s", run.job.id, worker.address, members)
            remark = f"Workers died each time they ran {members}. See their logs; they may need more memory."
            certain = alone and run.is_last_try(part)
            if certain and part.failures + 1 < MOST_TRIES:
                certain = await self._link.died_alone(within=self._patience)
            run.blame(part, Verdict(Ending.WORKER_KILLED, remark), certain)
            return None
        if isinstance(answer, Failure):
            self._metrics.slices.labels("raised").inc()
            logger.error("job %s: worker %s failed on %s: %s", run.job.id, worker.address, members, answer.traceback)
            remark = f"A worker failed on {members}: {printable(answer.summary[:_REMARK_LETTERS])}"
            run.blame(part, Verdict(Ending.INTERNAL_ERROR, remark), certain=True)
            return None
        self._metrics.slice_seconds.observe(answer.seconds)
        return answer

    async def condemn(self, run: Run, part: Part, verdict: Verdict) -> None:
        """Fail the chunk's pending members where they have got to."""
        results, chunk = StoredResults(self._store.database, run.job), part.chunk
        logger.error("job %s: giving up on %s", run.job.id, _describe(run, part))
        piece = await self._access.call(lambda: pack_failure(results.outcomes(chunk.start, chunk.stop), verdict.ending))
        await self.commit(run, part, piece, verdict.remark)

    async def commit(self, run: Run, part: Part, piece: PackedSlice, remark: str | None = None) -> None:
        if part.chunk.start >= run.job.members:
            piece = replace(piece, succeeded=0, failed=0)  # probes are not members
        async with run.committing:
            last = run.on_last_chunk and piece.resume is None
            began = run.began or time.time()
            with self._metrics.commit_seconds.time():
                run.job = await self._access.call(
                    lambda: self._ledger.commit(run.job, part.chunk, piece, began=began, last=last, remark=remark)
                )
            run.advance(part, piece)
        self._metrics.count_stored(part.chunk, piece)

    async def announce(self, run: Run) -> None:
        """Store that the job is running, unless a slice does so first."""
        await asyncio.sleep(_QUIET_SECONDS)
        async with run.committing:
            if run.job.status == "queued":
                began = run.began or time.time()
                run.job = await self._access.call(lambda: self._ledger.mark_running(run.job, began))

    async def _ask(self, run: Run, part: Part, seconds: float, priority: int, worker: Worker) -> PackedSlice | Failure:
        order = Order(run.job.id, run.spec, part.chunk.start, part.chunk.stop, part.chunk.resume, seconds)
        while True:
            try:
                answer: PackedSlice | Failure | SpecNeeded | None = await worker.run(
                    run_slice, order, name="slice", priority=priority
                )
            except (WorkerDied, LinkLost, Recalled):
                raise
            except Exception as error:  # Dask could not deliver the task or its result
                return Failure(f"{type(error).__name__}: {error}", repr(error))
            if answer is None:
                return Failure("its result's temporary file had vanished", "")
            if not isinstance(answer, SpecNeeded):
                return answer
            order = replace(order, spec=await self._access.call(lambda: self._store.spec(run.job)))


def _describe(run: Run, part: Part) -> str:
    if part.chunk.start >= run.job.members:
        return "the solves that test the sparse grid"
    return f"members {part.chunk.start} to {part.chunk.stop - 1}"
