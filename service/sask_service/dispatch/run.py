"""What is left to do of one claimed job, and how to cut it. Pure bookkeeping, which a claim can rebuild."""

import asyncio
import math
from collections import deque
from dataclasses import dataclass, replace
from itertools import accumulate

from sask.run.outcomes import Ending
from sask_service.store import Job
from sask_service.store.ledger import Chunk, Claim
from sask_worker.packing import PackedSlice

TRIES = 3
MOST_TRIES = 10  # where other workers die with it each time: it may be taking their whole machine down
GIVE_UP_AFTER = 8  # chunks condemned in a row, after which the rest of the job is not tried
SPEC_BYTES_KEPT = 64 << 10  # a larger spec stays in the store until a worker asks for it
_FIRST_CHUNK = 256  # members, at most, while their cost is unknown
_SLACK, _MOST_SLACK_SECONDS = 0.2, 0.1  # a share of the last slice's time, and its bound
_LEAST_WEIGHT = 16 << 10  # of a slice in the backlog, which so bounds their number too
_PRESSING_BYTES = 2 << 20
_MANY_THREADS = 16
_SLICES_A_SECOND = 200  # from all workers, which a scheduler keeps up with easily
_MOST_CHUNKS = 64  # in one task
_LANES = 32  # members of an ODE that are solved side by side, in about the time of one
_SHORTEST_SECONDS = 0.06  # so that sending and storing a slice cost little beside solving it


@dataclass(frozen=True)
class Verdict:
    """Why members fail without the solvers having a say."""

    ending: Ending
    remark: str


@dataclass
class Part:
    """A chunk as of the last slice that came back, which may not be stored yet."""

    chunk: Chunk
    failures: int = 0  # of its next slice
    seconds: float = 0.0  # of work in its present task
    verdict: Verdict | None = None  # once it is not to be tried again


class Run:
    def __init__(self, claim: Claim, served: float = 0.0) -> None:
        self.job = claim.job
        self.spec = claim.spec if len(claim.spec) <= SPEC_BYTES_KEPT else None
        self.served = served  # seconds of work, on the clock by which its person's jobs take turns
        self.worked = 0.0  # seconds of work since the claim
        self.longest_slice = 0.0  # seconds; a solver pauses only between steps, however long they take
        self.slack = 0.0  # seconds for which a submission may wait, to share its cost with others
        self.committed_at = -math.inf
        self.began: float | None = None
        self.tasks: set[asyncio.Task[None]] = set()
        self.committing = asyncio.Lock()
        self.unstored: list[tuple[Chunk, PackedSlice]] = []  # slices that are back, each with its chunk before it
        self.backlog = 0  # their weight, in bytes
        self.pressing = asyncio.Event()  # they should not wait for others to join them
        self.remark: str | None = None  # of the first verdict
        self._waiting = deque(Part(chunk) for chunk in claim.chunks if not chunk.done)
        self._open = len(self._waiting)  # unfinished chunks, waiting or in flight
        members = self.job.members
        # The empty range keeps members and probes in separate chunks.
        taken = sorted([(members, members), *((chunk.start, chunk.stop) for chunk in claim.chunks)])
        bounds = [0, *(bound for span in taken for bound in span), members + claim.probes]
        self._gaps = deque((start, stop) for start, stop in zip(bounds[::2], bounds[1::2], strict=True) if start < stop)
        self._uncut = sum(stop - start for start, stop in self._gaps)
        self._pledged: dict[int, float] = {}  # the seconds of each slice under way, by its chunk's start
        self._members_per_second: float | None = None
        self._condemned: list[Verdict] = []  # since the last slice that succeeded

    @property
    def has_work(self) -> bool:
        return bool(self._waiting or self._gaps) and (self.time_left > 0)

    @property
    def time_left(self) -> float:
        """Of its time limit, once the slices under way are stored."""
        if self.job.time_limit is None:
            return math.inf
        return self.job.time_left - sum(self._pledged.values()) - sum(piece.seconds for _, piece in self.unstored)

    @property
    def all_back(self) -> bool:
        return not (self._open or self._gaps)

    @property
    def suspect(self) -> bool:
        """Whether the next slice must have a worker to itself, so that a death there can only be its own doing."""
        return bool(self._condemned or (self._waiting and self._waiting[0].failures))

    def threads_wanted(self, horizon: float) -> int:
        """As many as could end the job in `horizon` seconds, at the cost that was measured last."""
        seconds = (1 - self.job.progress) * self.job.members / (self._members_per_second or 1e-12)
        chunks = self._open + math.ceil(self._uncut / (1 if self.job.has_fields else _LANES))
        return max(min(math.ceil(min(seconds, self.job.time_left) / horizon), chunks), 1)

    def take(self, threads: int, seconds: float, may_grow: bool = False) -> Part:
        """The next chunk to advance, where `threads` share the work in slices of `seconds`."""
        verdict = self._condemned[-1] if len(self._condemned) >= GIVE_UP_AFTER else None
        if self._waiting:
            part = self._waiting.popleft()
        else:
            part = self._cut(self.job.largest_chunk if verdict else self._chunk_size(threads, seconds, may_grow))
        part.verdict, part.seconds = verdict, 0.0
        self._pledged[part.chunk.start] = seconds
        return part

    def take_further(self, first: Part, threads: int, seconds: float) -> list[Part]:
        """More chunks for the same task, where `first` is cut short by the size of its results alone."""
        size = self.job.largest_chunk
        if first.chunk.slices or first.failures or first.chunk.members < size or self._condemned:
            return []
        count = min(int(self._ideal_size(threads, 0.9 * seconds) / size), _MOST_CHUNKS) - 1
        further: list[Part] = []
        while len(further) < count:
            if self._waiting and not (self._waiting[0].chunk.slices or self._waiting[0].failures):
                further.append(self._waiting.popleft())  # an earlier task had no time for it
            elif self._gaps:
                further.append(self._cut(size))
            else:
                break
        self._pledged |= {part.chunk.start: 0.0 for part in further}
        return further

    def give_back(self, part: Part, advanced: bool) -> None:
        """Once its task has ended. A part that got nowhere keeps its place at the front."""
        del self._pledged[part.chunk.start]
        if not part.chunk.done:
            (self._waiting.append if advanced else self._waiting.appendleft)(part)

    def is_last_try(self, part: Part) -> bool:
        return part.failures + 1 >= TRIES or bool(self._condemned)

    def blame(self, part: Part, verdict: Verdict, certain: bool) -> None:
        """Count a failed slice, and condemn its chunk if that was its last try and it is `certain` to be at fault."""
        if certain and self.is_last_try(part):
            part.verdict = verdict
            self._condemned.append(verdict)
        part.failures += 1

    def receive(self, part: Part, piece: PackedSlice) -> None:
        """Take a chunk's next slice. The one after need not wait for its commit: if that fails, the run ends."""
        if part.chunk.start >= self.job.members:
            piece = replace(piece, succeeded=0, failed=0)  # probes are not members
        before, part.chunk = part.chunk, part.chunk.after(piece)
        if part.verdict:
            self.remark = self.remark or part.verdict.remark
        else:
            self._members_per_second = (
                (part.chunk.progress - before.progress) * before.members / max(piece.seconds, 1e-6)
            )
            self.worked += piece.seconds
            part.seconds += piece.seconds
            self.longest_slice = max(self.longest_slice, piece.seconds)
            self.slack = min(_SLACK * piece.seconds, _MOST_SLACK_SECONDS)
            self._condemned.clear()
            part.failures = 0
        self._open -= part.chunk.done
        self.unstored.append((before, piece))
        self.backlog += _weight(piece)
        self._review_backlog()

    def next_to_store(self, most_bytes: int) -> tuple[list[tuple[Chunk, PackedSlice]], bool]:
        """The slices of the next transaction, and whether they end the job."""
        sizes = accumulate(piece.size for _, piece in self.unstored)
        count = max(sum(size <= most_bytes for size in sizes), 1)
        return self.unstored[:count], self.all_back and count == len(self.unstored)

    def stored(self, count: int, job: Job) -> None:
        self.job = job
        self.backlog -= sum(_weight(piece) for _, piece in self.unstored[:count])
        del self.unstored[:count]
        self._review_backlog()

    def describe(self, part: Part) -> str:
        if part.chunk.start >= self.job.members:
            return "the solves that test the sparse grid"
        return f"members {part.chunk.start} to {part.chunk.stop - 1}"

    def _review_backlog(self) -> None:
        if self.all_back or self.backlog >= _PRESSING_BYTES:
            self.pressing.set()
        else:
            self.pressing.clear()

    def _chunk_size(self, threads: int, seconds: float, may_grow: bool) -> int:
        if self._members_per_second is None:
            # A chunk is never cut again, so a large one of dear members would be lost to the workers that join later.
            size = 1 if may_grow else min(_FIRST_CHUNK, self.job.members / (4 * threads))
        else:
            # It should end in one slice. The more workers there are, the more it matters to have few slices.
            size = self._ideal_size(threads, seconds * (0.5 if threads < _MANY_THREADS else 0.85))
        return min(max(math.ceil(size), self._smallest_chunk(threads)), self.job.largest_chunk)

    def _ideal_size(self, threads: int, seconds: float) -> float:
        rate = self._members_per_second or 0
        left = self._uncut + sum(part.chunk.members for part in self._waiting if not part.chunk.slices)
        shortest = max(_SHORTEST_SECONDS, threads / _SLICES_A_SECOND)
        # Chunks shrink towards the end, so that the workers finish together.
        return min(max(left / (2 * threads), rate * shortest), rate * seconds)

    def _smallest_chunk(self, threads: int) -> int:
        """Enough to fill the vector lanes, but not so many that a thread is left with less than its share."""
        if self.job.has_fields:
            return 1
        share = self.job.members / threads
        return math.ceil(share / math.ceil(share / _LANES))

    def _cut(self, size: int) -> Part:
        start, stop = self._gaps.popleft()
        if start + size < stop:
            self._gaps.appendleft((start + size, stop))
            stop = start + size
        self._uncut -= stop - start
        self._open += 1
        return Part(Chunk(start, stop))


def _weight(piece: PackedSlice) -> int:
    return max(piece.size, _LEAST_WEIGHT)
