"""Reading a job's results, also while it runs. A read costs what it returns, give or take a chunk."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from sask.formula.evaluate import Array, Indices
from sask.run.outcomes import STATUSES, Ending, Outcomes
from sask.run.slices import Checkpoints, positions
from sask_service.store.database import Database
from sask_service.store.errors import JobNotFound, ResultsLost, StoreUnavailable
from sask_service.store.records import DELETED, Job
from sask_service.store.tables import blocks, chunks, histories, jobs
from sask_worker import packing
from sask_worker.objects import Damaged, Objects, Unreachable
from sask_worker.objects.places import fetch, name_of

_JOB, _START, _STOP = (sa.bindparam(name, type_=sa.BigInteger) for name in ("job", "start", "stop"))
_EXISTS = sa.select(jobs.c.number).where(jobs.c.number == _JOB, jobs.c.status != DELETED)
_FIRST_START = sa.select(sa.func.max(chunks.c.start)).where(chunks.c.job == _JOB, chunks.c.start <= _START)
_CHUNKS = (
    sa.select(*chunks.c["start", "stop", "done", "succeeded", "failed", "final_is_last_output"])
    .where(chunks.c.job == _JOB, chunks.c.start < _STOP, chunks.c.stop > _START)
    .where(chunks.c.start >= sa.func.coalesce(_FIRST_START.correlate(None).scalar_subquery(), 0))
    .order_by(chunks.c.start)
)
_OUTCOMES = sa.select(chunks.c.outcomes, chunks.c.place).where(chunks.c.job == _JOB, chunks.c.start == _START)
_NEXT_BLOCK = (
    sa.select(blocks.c.sequence, blocks.c.checkpoints, blocks.c.place)
    .where(blocks.c.job == _JOB, blocks.c.start == _START, blocks.c.sequence > sa.bindparam("after"))
    .where(blocks.c.output_stop > sa.bindparam("output_start"), blocks.c.output_start < sa.bindparam("output_stop"))
    .order_by(blocks.c.sequence)
    .limit(1)
)


class MemberCheckpoints(NamedTuple):
    indices: Indices  # of output times, ascending
    states: Array  # [index, variable] or [index, variable, point]
    done: bool  # the member has ended, and has no checkpoint after these


class StoredResults:
    """Arrays may be read-only. Reading from a job that is deleted meanwhile raises JobNotFound."""

    def __init__(self, database: Database, job: Job, objects: Objects | None = None) -> None:
        self._objects = objects
        self._database = database
        self._job = job
        self._outputs = job.shape[1]
        self._sample_shape = job.shape[2:]

    def spans(self, start: int = 0, stop: int | None = None) -> list[tuple[int, int]]:
        """Cut a range of members into pieces that are cheap to read one by one: none straddles two chunks."""
        stop = self._job.members if stop is None else stop
        cuts = {start, stop}.union(*((chunk.start, chunk.stop) for chunk in self._chunks(start, stop)))
        bounds = sorted(cut for cut in cuts if start <= cut <= stop)
        size = self._job.largest_chunk
        return [(at, min(at + size, upper)) for lower, upper in pairwise(bounds) for at in range(lower, upper, size)]

    def outcomes(self, start: int, stop: int) -> Outcomes:
        found = self._chunks(start, stop)
        if len(found) == 1 and found[0].start <= start and stop <= found[0].stop:
            return packing.unpack_outcomes(self._outcomes_blob(found[0]), _overlap(found[0], start, stop)[0])
        outcomes = Outcomes.pending(stop - start, self._sample_shape)
        for chunk in found:
            rows, places = _overlap(chunk, start, stop)
            outcomes[places] = packing.unpack_outcomes(self._outcomes_blob(chunk), rows)
        return outcomes

    def y(self, start: int, stop: int, times: Indices | None = None) -> Array:
        """`y[start:stop, times]`, with NaN where a member has not reached a time."""
        if times is None:
            return self._window(start, stop, range(self._outputs))
        times = np.arange(self._outputs)[times]
        if not len(times):
            return np.empty((stop - start, 0, *self._sample_shape))
        window = range(int(times.min()), int(times.max()) + 1)
        if np.array_equal(times, np.arange(window.start, window.stop)):
            return self._window(start, stop, window)
        y = np.empty((stop - start, len(times), *self._sample_shape))
        for lower, upper in self.spans(start, stop):
            y[lower - start : upper - start] = self._window(lower, upper, window)[:, times - window.start]
        return y

    def find(self, status: str, offset: int, limit: int) -> tuple[Indices, int]:
        """A page of the members that have this status, and how many have it in all."""
        code = STATUSES.index(status)
        page, seen = [np.arange(0)], 0
        for start, stop, chunk in self._stretches():
            succeeded, failed = (chunk.succeeded, chunk.failed) if chunk else (0, 0)
            count = (stop - start - succeeded - failed, succeeded, failed)[code]
            lower, upper = max(offset - seen, 0), min(offset + limit - seen, count)
            seen += count
            if lower < upper and count == stop - start:
                page.append(np.arange(start + lower, start + upper))
            elif lower < upper:
                page.append(start + np.flatnonzero(self.outcomes(start, stop).status == code)[lower:upper])
        return np.concatenate(page), seen

    def checkpoints(self, member: int, after: int = -1, limit: int | None = None) -> MemberCheckpoints:
        """The states that one member has reached at the output times after number `after`."""
        first = min(max(after + 1, 0), self._outputs)
        # One more than asked for shows whether any is left.
        window = range(first, self._outputs if limit is None else min(first + limit + 1, self._outputs))
        indices, states, ended = [np.arange(0)], [np.empty((0, *self._sample_shape))], False
        for chunk in self._chunks(member, member + 1):
            rows, _ = _overlap(chunk, member, member + 1)
            # Asked before the states are read: a member that had ended by then has them all stored.
            ended = chunk.done or self.outcomes(member, member + 1).ending[0] != Ending.PENDING
            for reached in self._reached(chunk, rows, window):
                _, outputs = positions(reached.first, reached.count)
                wanted = (outputs >= window.start) & (outputs < window.stop)
                indices.append(outputs[wanted])
                states.append(reached.values[wanted])
        self._confirm_job()
        found = np.concatenate(indices)
        all_given = limit is None or len(found) <= limit
        return MemberCheckpoints(found[:limit], np.concatenate(states)[:limit], bool(ended and all_given))

    def reference_history(self, member: int) -> Array | None:
        """`[time, (l2_rel, linf)]`, if the member has had a reference solve."""
        return self.reference_histories(member, member + 1).get(member)

    def reference_histories(self, start: int = 0, stop: int | None = None) -> dict[int, Array]:
        stop = self._job.members if stop is None else stop
        found: dict[int, Array] = {}
        if overlapping := self._chunks(start, stop):
            in_range = histories.c.start.between(overlapping[0].start, overlapping[-1].start)
            query = sa.select(histories.c.errors, histories.c.place).where(histories.c.job == _JOB, in_range)
            for row in self._rows(query.order_by(histories.c.start, histories.c.sequence)):
                found.update(packing.unpack_history(self._blob(row.errors, row.place)))
            self._confirm_job()
        return {member: errors for member, errors in found.items() if start <= member < stop}

    def _window(self, start: int, stop: int, window: range) -> Array:
        shape = (stop - start, len(window), *self._sample_shape)
        y = None
        for chunk in self._chunks(start, stop):
            rows, places = _overlap(chunk, start, stop)
            for reached in self._reached(chunk, rows, window):
                if y is None:
                    if reached.values.size == np.prod(shape) and _span(reached) == window:
                        return reached.values.reshape(shape)
                    y = np.full(shape, np.nan)
                _scatter(reached, y[places], window)
        self._confirm_job()
        return np.full(shape, np.nan) if y is None else y

    def _reached(self, chunk: sa.Row[Any], rows: slice, window: range) -> Iterator[Checkpoints]:
        """Slice by slice, the checkpoints of these rows of the chunk; at least all those in the window."""
        sequence, last = -1, self._outputs - 1
        bounds = {"start": chunk.start, "output_start": window.start, "output_stop": window.stop}
        while block := self._rows(_NEXT_BLOCK, after=sequence, **bounds):
            sequence = block[0].sequence
            yield packing.unpack_checkpoints(self._blob(block[0].checkpoints, block[0].place), rows)
        if chunk.final_is_last_output and last in window:
            final = packing.unpack_final(self._outcomes_blob(chunk), rows)
            yield Checkpoints(np.broadcast_to(last, len(final)), np.broadcast_to(1, len(final)), final)

    def _stretches(self) -> Iterator[tuple[int, int, sa.Row[Any] | None]]:
        """All members in order: the chunks, and the gaps between them."""
        reached = 0
        for chunk in self._chunks(0, self._job.members):
            yield reached, chunk.start, None
            yield chunk.start, chunk.stop, chunk
            reached = chunk.stop
        yield reached, self._job.members, None

    def _chunks(self, start: int, stop: int) -> list[sa.Row[Any]]:
        found = self._rows(_CHUNKS, start=start, stop=stop) if start < stop else []
        if sum(min(chunk.stop, stop) - max(chunk.start, start) for chunk in found) < stop - start:
            self._confirm_job()
        return found

    def _outcomes_blob(self, chunk: sa.Row[Any]) -> bytes:
        if not (found := self._rows(_OUTCOMES, start=chunk.start)):
            raise JobNotFound
        return self._blob(found[0].outcomes, found[0].place)

    def _blob(self, inline: bytes, place: str | None) -> bytes:
        if place is None:
            return inline
        if self._objects is None:
            raise ResultsLost("This job's arrays are beside the database. Start the service with the --results it had.")
        try:
            return fetch(self._objects, place)
        except Unreachable as error:
            raise StoreUnavailable(str(error)) from error
        except Damaged as error:
            self._confirm_job()
            raise ResultsLost(
                f"Part of this job's results is lost: {self._objects.url}/{name_of(place)} {error}. "
                "Check that --results is what it was, restore the object from a backup, or submit the spec again."
            ) from error

    def _confirm_job(self) -> None:
        """Rows that were missing mean "not reached yet" only if the job still exists after they were looked for."""
        if not self._rows(_EXISTS):
            raise JobNotFound

    def _rows(self, query: sa.Select[Any], **parameters: int) -> list[sa.Row[Any]]:
        with self._database.read() as connection:
            return list(
                connection.execute(query, {"job": self._job.number, **parameters}, execution_options={"blobs": True})
            )


def _overlap(chunk: sa.Row[Any], start: int, stop: int) -> tuple[slice, slice]:
    """The members that a chunk and a range share, counted from the start of each."""
    lower, upper = max(chunk.start, start), min(chunk.stop, stop)
    return slice(lower - chunk.start, upper - chunk.start), slice(lower - start, upper - start)


def _span(reached: Checkpoints) -> range | None:
    """The output indices, if they are the same for every member."""
    first, count = int(reached.first[0]), int(reached.count[0])
    return range(first, first + count) if (reached.first == first).all() and (reached.count == count).all() else None


def _scatter(reached: Checkpoints, y: Array, window: range) -> None:
    """Write the checkpoints that lie in the window into `y[member, time in the window]`."""
    if (span := _span(reached)) is not None:
        lower, upper = max(span.start, window.start), min(span.stop, window.stop)
        if lower < upper:
            values = reached.values.reshape(len(y), len(span), *y.shape[2:])
            y[:, lower - window.start : upper - window.start] = values[:, lower - span.start : upper - span.start]
        return
    members, outputs = positions(reached.first, reached.count)
    wanted = (outputs >= window.start) & (outputs < window.stop)
    y[members[wanted], outputs[wanted] - window.start] = reached.values[wanted]
