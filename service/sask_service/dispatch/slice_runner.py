"""One task's journey: to a worker, and back with slices or with someone to blame."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from sask.run.outcomes import Ending
from sask.text import printable
from sask_service.cluster.link import Link
from sask_service.cluster.workers import LinkLost, Recalled, Worker, WorkerDied
from sask_service.dispatch.run import MOST_TRIES, Part, Run, Verdict
from sask_service.dispatch.store_access import StoreAccess
from sask_service.metrics import Metrics
from sask_service.store.jobs import JobStore
from sask_worker.packing import PackedSlice
from sask_worker.task import Answer, Failure, NotStored, Order, SpecNeeded, Turn, run_slices

logger = logging.getLogger(__name__)

_PAUSE_SECONDS = 0.5
_REMARK_LETTERS = 300


@dataclass(frozen=True)
class Assignment:
    """What one task is to do."""

    run: Run
    parts: list[Part]
    seconds: float  # for each turn
    turns: int  # at most; more than one only for a single part
    priority: int
    receive: Callable[[Part, PackedSlice], None]  # takes each slice that is the next of its chunk


class SliceRunner:
    def __init__(self, store: JobStore, access: StoreAccess, link: Link, metrics: Metrics, patience: float) -> None:
        """`patience` is how long a slice may take before a second worker is given it too."""
        self._link = link
        self._patience = patience
        self._store = store
        self._access = access
        self._metrics = metrics
        self.results = store.objects.url if store.objects else None

    async def solve(self, assignment: Assignment, worker: Worker) -> None:
        """A part that is unfinished afterwards has a verdict, or is to go on."""
        run, part, alone = assignment.run, assignment.parts[0], worker.reserved
        members = run.describe(part)
        patience = max(self._patience, 2 * run.longest_slice)  # or a job with long steps would take two workers
        try:
            failure = await self._link.race(partial(self._ask, assignment), worker, patience)
        except Recalled:
            return
        except LinkLost:
            self._metrics.slices.labels("lost").inc()
            await asyncio.sleep(_PAUSE_SECONDS)
            return
        except WorkerDied:
            self._metrics.slices.labels("lost").inc()
            logger.warning("job %s: worker %s went away while it had %s", run.job.id, worker.address, members)
            remark = f"Workers died each time they ran {members}. See their logs; they may need more memory."
            certain = alone and run.is_last_try(part)
            if certain and part.failures + 1 < MOST_TRIES:
                certain = await self._link.died_alone(within=self._patience)
            run.blame(part, Verdict(Ending.WORKER_KILLED, remark), certain)
            return
        if failure:
            self._metrics.slices.labels("raised").inc()
            logger.error("job %s: worker %s failed on %s: %s", run.job.id, worker.address, members, failure.traceback)
            remark = f"A worker failed on {members}: {printable(failure.summary[:_REMARK_LETTERS])}"
            run.blame(part, Verdict(Ending.INTERNAL_ERROR, remark), certain=True)

    async def _ask(self, assignment: Assignment, worker: Worker) -> Failure | None:
        """The failure is the first part's. That of another will show when it comes first."""
        run, (part, *others) = assignment.run, assignment.parts
        job, chunk, lineage = run.job, part.chunk, _Lineage(assignment)
        order = Order(
            job.id, run.spec, chunk.start, chunk.stop, chunk.resume, assignment.seconds, self.results, job.epoch
        )
        further = tuple((other.chunk.start, other.chunk.stop) for other in others)
        linger = run.slack if worker.load > worker.threads else 0  # it has other work meanwhile
        while True:
            try:
                task = partial(run_slices, order, further, assignment.turns)
                turn: Turn = await worker.run(task, "slice", assignment.priority, linger, lineage.follow)
            except (WorkerDied, LinkLost, Recalled):
                raise
            except Exception as error:  # Dask could not deliver the task or its result
                return Failure(f"{type(error).__name__}: {error}", repr(error))
            first: Answer | None = turn.answers[0]
            if not isinstance(first, SpecNeeded):
                break
            if turn.number:  # the worker has dropped it from its cache midway
                return None
            order = replace(order, spec=await self._access.call(lambda: self._store.spec(job)))
        if isinstance(turn.answers[-1], NotStored):
            self._link.set_aside(worker, turn.answers[-1])
        if not lineage.follow(turn):
            return None
        if first is None:
            return Failure("its result's temporary file had vanished", "")
        return first if isinstance(first, Failure) else None


class _Lineage:
    """Passes on one task's slices for as long as each follows on from the last that was received.

    Two tasks may have the same chunk, and they pause at different points. Mixing their slices would lose outputs.
    """

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self._chunks = [part.chunk for part in assignment.parts]
        self._next: int | None = 0

    def follow(self, turn: Turn) -> bool:
        parts = self._assignment.parts
        if turn.number != self._next or parts[0].chunk is not self._chunks[0]:
            self._next = None
            return False
        for part, chunk, answer in zip(parts, self._chunks, turn.answers, strict=False):
            if isinstance(answer, PackedSlice) and part.chunk is chunk:
                self._assignment.receive(part, answer)
        self._chunks[0], self._next = parts[0].chunk, turn.number + 1
        return True
