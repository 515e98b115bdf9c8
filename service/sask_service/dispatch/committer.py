"""Putting the slices that have come back into the store, many to a transaction."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from sask_service.dispatch.run import Part, Run, Verdict
from sask_service.dispatch.store_access import StoreAccess
from sask_service.metrics import Metrics
from sask_service.store import StoredResults
from sask_service.store.jobs import JobStore
from sask_service.store.ledger import Ledger
from sask_worker.packing import PackedSlice, pack_failure

logger = logging.getLogger(__name__)

_QUIET_SECONDS = 0.05  # a job that ends sooner is never stored as running, which saves it a transaction
_PAUSE_SECONDS = 0.1  # between a job's transactions, unless it is pressing
_TRANSACTION_BYTES = 16 << 20


class Committer:
    def __init__(self, store: JobStore, ledger: Ledger, access: StoreAccess, metrics: Metrics) -> None:
        self._store = store
        self._ledger = ledger
        self._access = access
        self._metrics = metrics

    async def commit_all(self, run: Run, on_commit: Callable[[], None]) -> None:
        """In the order in which they came back, and until none is left."""
        while run.unstored and not run.job.done:
            if not run.pressing.is_set() and (pause := run.committed_at + _PAUSE_SECONDS - time.monotonic()) > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(pause):
                        await run.pressing.wait()
            async with run.committing:
                slices, last = run.next_to_store(_TRANSACTION_BYTES)
                began, run.committed_at = run.began or time.time(), time.monotonic()
                commit = partial(self._ledger.commit, run.job, slices, began=began, last=last, remark=run.remark)
                with self._metrics.commit_seconds.time():
                    run.stored(len(slices), await self._access.call(commit))
            self._metrics.count_stored(slices)
            on_commit()

    async def failure(self, run: Run, part: Part, verdict: Verdict) -> PackedSlice:
        """A last slice, in which the chunk's pending members fail where they have got to."""
        results, chunk = StoredResults(self._store.database, run.job, self._store.objects), part.chunk
        logger.error("job %s: giving up on %s", run.job.id, run.describe(part))
        while any(before.start == chunk.start for before, _ in run.unstored):
            await asyncio.sleep(_PAUSE_SECONDS)
        return await self._access.call(lambda: pack_failure(results.outcomes(chunk.start, chunk.stop), verdict.ending))

    async def announce(self, run: Run) -> None:
        """Store that the job is running, unless a slice does so first."""
        await asyncio.sleep(_QUIET_SECONDS)
        async with run.committing:
            if run.job.status == "queued":
                began = run.began or time.time()
                run.job = await self._access.call(lambda: self._ledger.mark_running(run.job, began))
