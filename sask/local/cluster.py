"""Solving on the user's own Dask cluster, in slices. Dask places them, and runs again those that a worker loses."""

import math
import operator
import pkgutil
import secrets
from collections import deque
from dataclasses import dataclass, replace
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

import numpy as np
import orjson
from distributed import Client, KilledWorker

import sask
from sask.build import library_build
from sask.local.remote import Advance
from sask.local.solution import Solution
from sask.local.watch import Watch
from sask.model.endings import Ending
from sask.run.slices import Resume, Slice
from sask.spec.plan import Plan

_SLICE_SECONDS = 1.0  # which bounds what a worker's death loses, and how long one runs on after Ctrl-C
_SHORTEST_SECONDS = 0.05  # so that sending a slice costs little beside solving it
_CHUNK_BYTES = 16 << 20
_LANES = 32  # members of an ODE that are solved side by side, in about the time of one
_TASKS_A_THREAD = 20  # at most; that many waiting make a cluster that scales on demand double
_LOOK_SECONDS = 0.2


@dataclass
class _Chunk:
    start: int
    stop: int
    resume: Resume | None = None
    progress: float = 0.0
    is_suspect: bool = False  # workers died while they had it, perhaps by another task's doing


def solve_on_cluster(solution: Solution, client: Client, whole: Plan, watch: Watch) -> None:
    """`solution` is of `whole`, or of its probes."""
    if not isinstance(client, Client) or client.asynchronous:
        raise TypeError(
            "`client` must be a distributed.Client, and not an asynchronous one. A sask.Client has `submit`."
        )
    remedy = f"Install sask {sask.__version__} on the scheduler and on every worker."
    try:
        client.run_on_scheduler(pkgutil.resolve_name, "sask:__version__")
    except ImportError as error:
        raise RuntimeError(f"The Dask scheduler has no sask, which it needs to read tasks. {remedy}") from error
    solving = _Solving(solution, client, whole, watch)
    try:
        solving.run()
    except ImportError as error:
        raise RuntimeError(f"A Dask worker cannot load sask ({error}). {remedy}") from error
    finally:
        solving.withdraw()


class _Solving:
    def __init__(self, solution: Solution, client: Client, whole: Plan, watch: Watch) -> None:
        self._solution, self._plan, self._client, self._watch = solution, solution.plan, client, watch
        self._of_probes = solution.plan is not whole
        # A task's result, since scattered data would be lost with its worker.
        self._spec = client.submit(bytes, orjson.dumps(whole.spec), key=_key("spec"))
        self._sent: dict[Any, _Chunk] = {}
        self._ended: SimpleQueue[Any] = SimpleQueue()
        self._waiting: deque[_Chunk] = deque()
        self._suspects: deque[_Chunk] = deque()
        self._uncut = 0  # the first member that is in no chunk
        self._members_per_second: float | None = None
        self._threads, self._counted_at = 1, -math.inf

    def run(self) -> None:
        self._solution.has_exact_errors = True
        self._solution.y[...] = np.nan
        while self._send():
            try:
                ended = [self._ended.get(timeout=_LOOK_SECONDS)]
            except Empty:
                self._watch.show()
                continue
            ended += [self._ended.get() for _ in range(self._ended.qsize())]
            for place, answer in self._client.gather(dict(enumerate(ended)), errors="skip").items():
                self._take(ended[place], answer)
        for chunk in (*self._waiting, *self._suspects, _Chunk(self._uncut, self._plan.members)):
            if chunk.start < chunk.stop and chunk.start not in self._solution.chunks:
                self._solution.skip(chunk.start, chunk.stop)

    def withdraw(self) -> None:
        """A traceback may keep the futures alive for long."""
        for future in (*self._sent, self._spec):
            future.release()

    def _send(self) -> bool:
        """Submit as much as is useful. False once nothing is under way."""
        if monotonic() - self._counted_at > _SLICE_SECONDS:
            self._threads, self._counted_at = max(sum(self._client.nthreads().values()), 1), monotonic()
        # A suspect has the cluster to itself, so that the next deaths can only be its own doing.
        alone = self._suspects or any(chunk.is_suspect for chunk in self._sent.values())
        most = 1 if alone else self._threads * (1 if self._members_per_second is None else _TASKS_A_THREAD)
        seconds = min(_SLICE_SECONDS, max(self._watch.time_left / self._threads, _SLICE_SECONDS / 1000))
        most = math.ceil(min(most, self._watch.time_left / seconds))
        chunks: list[_Chunk] = []
        while (self._suspects or self._waiting or self._uncut < self._plan.members) and self._watch.may_go_on():
            if len(self._sent) + len(chunks) >= most:
                break
            chunks.append(queue.popleft() if (queue := self._suspects or self._waiting) else self._cut(seconds))
        if chunks:
            build = library_build()
            tasks = [
                Advance(build, self._of_probes, chunk.start, chunk.stop, chunk.resume, seconds) for chunk in chunks
            ]
            keys = [_key("slice") for _ in chunks]
            futures = self._client.map(operator.call, tasks, [self._spec] * len(tasks), key=keys)
            for future, chunk in zip(futures, chunks, strict=True):
                self._sent[future] = chunk
                future.add_done_callback(self._ended.put)
        return bool(self._sent)

    def _cut(self, seconds: float) -> _Chunk:
        plan, rate = self._plan, self._members_per_second or 0
        left, share = plan.members - self._uncut, plan.members / self._threads
        smallest = 1 if plan.problem.domain else math.ceil(share / math.ceil(share / _LANES))
        # Chunks shrink towards the end, so that the workers finish together.
        size = min(max(left / (2 * self._threads), rate * _SHORTEST_SECONDS), rate * seconds / 2)
        size = min(max(math.ceil(size), smallest), max(_CHUNK_BYTES // plan.member_bytes, 1), left)
        self._uncut += size
        return _Chunk(self._uncut - size, self._uncut)

    def _take(self, future: Any, answer: tuple[Slice, float] | None) -> None:
        chunk, solution = self._sent[future], self._solution
        try:
            piece, seconds = answer or future.result()
        except KilledWorker:
            self._blame(chunk)
        else:
            piece.checkpoints.scatter(solution.y[chunk.start : chunk.stop])
            solution.chunks[chunk.start] = piece.outcomes
            solution.histories.update(piece.reference_history)
            members = chunk.stop - chunk.start
            self._members_per_second = max(piece.progress - chunk.progress, 0) * members / max(seconds, 1e-6)
            self._watch.note(self._plan, chunk.start, piece.progress * members, seconds)
            if piece.resume is not None:
                self._waiting.append(_Chunk(chunk.start, chunk.stop, piece.resume, piece.progress))
        del self._sent[future]
        future.release()

    def _blame(self, chunk: _Chunk) -> None:
        if not chunk.is_suspect:
            self._suspects.append(replace(chunk, is_suspect=True))
            return
        if chunk.start not in self._solution.chunks:
            self._solution.skip(chunk.start, chunk.stop)
        outcomes = self._solution.chunks[chunk.start]
        outcomes.ending = np.where(outcomes.ending == Ending.PENDING, np.uint8(Ending.WORKER_KILLED), outcomes.ending)


def _key(name: str) -> str:
    """Never that of another solve's task, which Dask would share and cancel with it."""
    return f"sask-{name}-{secrets.token_hex(8)}"
