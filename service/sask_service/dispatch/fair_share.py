"""Keeping the workers fed: each free place goes to the job whose turn it is."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from sask_service.cluster.demand import horizon
from sask_service.cluster.link import Link
from sask_service.cluster.workers import Worker
from sask_service.dispatch.accounts import Accounts
from sask_service.dispatch.committer import Committer
from sask_service.dispatch.run import Part, Run, Verdict
from sask_service.dispatch.slice_runner import Assignment, SliceRunner
from sask_service.store.errors import Fenced, JobNotFound
from sask_service.store.ledger import Claim
from sask_worker.packing import PackedSlice

logger = logging.getLogger(__name__)

_CONTENDED = 0.25  # of a slice's usual length, while several jobs run
_NEW_JOBS_A_THREAD = 10
_BACKLOG_BYTES = 16 << 20  # of slices that may wait for the database before no more are started
_MOST_TURNS = 16  # slices in one task; it bounds how far a worker runs on while the database is down
_MOST_CONDEMNING = 4  # chunks at a time


class FairShare:
    """Lives on the dispatcher's event loop."""

    def __init__(
        self, runner: SliceRunner, committer: Committer, link: Link, slice_seconds: float, on_fault: Callable[[], None]
    ) -> None:
        self.runs: dict[str, Run] = {}
        self.faulty: set[str] = set()  # jobs whose last run met an error that is no outage; may be read from any thread
        self._runner = runner
        self._committer = committer
        self._on_fault = on_fault
        self._link = link
        self._slice_seconds = slice_seconds
        self._accounts = Accounts(head_start=slice_seconds)
        self._condemning = 0
        self._usual_seconds = slice_seconds / 2  # of a task, averaged as the scheduler does

    def add(self, claim: Claim) -> None:
        job = claim.job
        if job.id in self.runs and self.runs[job.id].job.epoch >= job.epoch:
            return
        self.drop(job.id)
        self.runs[job.id] = run = Run(claim)
        self._accounts.admit(run)
        self.assign()

    def drop(self, job_id: str) -> None:
        """Slices that have not begun are withdrawn; the others end by themselves, and are not stored."""
        if run := self.runs.pop(job_id, None):
            for task in run.tasks:
                task.cancel()

    async def drop_all(self) -> None:
        tasks = [task for run in self.runs.values() for task in run.tasks]
        for job_id in list(self.runs):
            self.drop(job_id)
        await asyncio.gather(*tasks, return_exceptions=True)

    def assign(self) -> None:
        """Start as many slices as the workers have room for."""
        if sum(run.backlog for run in self.runs.values()) > _BACKLOG_BYTES:
            return
        while self._link.workers and self._condemning < _MOST_CONDEMNING:
            run = self._accounts.first(run for run in self.runs.values() if run.has_work)
            if run is None:
                return
            # One slice waits on each worker, so that it never idles. A new job may get in ahead of that one.
            new = run.worked < self._slice_seconds
            worker = self._link.place(alone=run.suspect, spare=2 if new and not run.tasks else 1)
            if worker is None:
                return
            self._start(run, worker, priority=int(new))

    def ask_for_workers(self, unclaimed: int) -> None:
        seconds, runs = horizon(), self.runs.values()
        wanted = sum(run.threads_wanted(seconds) for run in runs if run.worked)
        unmeasured = unclaimed + sum(not run.worked for run in runs)  # most of which pass quickly
        self._link.ask_for(wanted + math.ceil(unmeasured / _NEW_JOBS_A_THREAD), self._usual_seconds)

    def _start(self, run: Run, worker: Worker, priority: int) -> None:
        seconds, threads = self._slice_seconds * (_CONTENDED if len(self.runs) > 1 else 1), self._link.threads
        turns = _MOST_TURNS if run.time_left > _MOST_TURNS * seconds * threads else 1
        seconds = min(seconds, max(run.time_left, seconds / 100))
        alone, part = run.suspect, run.take(threads, seconds, self._link.may_grow)
        if run.began is None:
            run.began = time.time()
            self._launch(run, self._committer.announce(run))
        if part.verdict:
            self._condemn(run, part, part.verdict)
            return
        self._accounts.take_turn(run, seconds)  # until the true cost is known
        worker.occupy(alone)
        # Only where the arrays stay out of the answer can it cover many chunks.
        parts = [part, *(run.take_further(part, threads, seconds) if self._runner.results else ())]
        assignment = Assignment(run, parts, seconds, 1 if alone else turns, priority, partial(self._receive, run))
        self._launch(run, self._solve(assignment, worker), worker.vacate)

    async def _solve(self, assignment: Assignment, worker: Worker) -> None:
        run, parts = assignment.run, assignment.parts
        before = [part.chunk for part in parts]
        await self._runner.solve(assignment, worker)
        self._accounts.charge(run, -assignment.seconds)
        self._usual_seconds += (sum(part.seconds for part in parts) - self._usual_seconds) / 2
        for part, chunk in zip(reversed(parts), reversed(before), strict=True):
            if part.verdict:
                self._condemn(run, part, part.verdict)
            else:
                run.give_back(part, advanced=part.chunk is not chunk and not part.failures)

    def _condemn(self, run: Run, part: Part, verdict: Verdict) -> None:
        async def condemn() -> None:
            self._receive(run, part, await self._committer.failure(run, part, verdict))
            run.give_back(part, advanced=True)

        def over() -> None:
            self._condemning -= 1

        self._condemning += 1
        self._launch(run, condemn(), over)

    def _receive(self, run: Run, part: Part, piece: PackedSlice) -> None:
        if self.runs.get(run.job.id) is not run:
            return

        def on_commit() -> None:
            self.faulty.discard(run.job.id)
            if not run.job.done:
                self.assign()

        idle = not run.unstored
        self._accounts.charge(run, piece.seconds)
        run.receive(part, piece)
        if idle:
            self._launch(run, self._committer.commit_all(run, on_commit))

    def _launch(self, run: Run, work: Coroutine[Any, Any, None], after: Callable[[], None] | None = None) -> None:
        def land(task: asyncio.Task[None]) -> None:
            run.tasks.discard(task)
            if after:
                after()
            self._review(run, None if task.cancelled() else task.exception())
            self.assign()

        task = asyncio.create_task(work)
        run.tasks.add(task)
        task.add_done_callback(land)

    def _review(self, run: Run, error: BaseException | None) -> None:
        """After any error the store is the record: a later claim takes the job up from there, if it is still to run."""
        job = run.job
        if self.runs.get(job.id) is not run or not (error or job.done):
            return
        self.drop(job.id)
        if job.done:
            logger.info("job %s: %s; %d of %d members succeeded", job.id, job.status, job.succeeded, job.members)
        elif isinstance(error, Fenced | JobNotFound):
            logger.info("job %s: a slice came too late, and was not stored", job.id)
        else:
            logger.error("job %s: cannot go on for now", job.id, exc_info=error)
            self.faulty.add(job.id)
            self._on_fault()
