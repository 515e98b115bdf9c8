"""What a dispatcher does to the store: hold a lease, claim jobs, and commit their slices exactly once.

Cancel, resume, delete and a claim by another dispatcher all raise the job's `epoch`, and each commit its `revision`.
A commit needs both to be as the dispatcher last saw them, and its slice to be the next of its chunk. So nothing is
stored late or twice, nor on top of a database that has lost its last transactions in a failover.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import orjson
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql
from sqlalchemy.exc import IntegrityError

from sask.run.probes import probe_count
from sask_service.store.errors import Fenced
from sask_service.store.jobs import IS_ACTIVE, JobStore, write_job
from sask_service.store.records import Job
from sask_service.store.tables import blocks, chunks, histories, jobs, leases, specs
from sask_worker.build import BUILD
from sask_worker.packing import PackedSlice

_UNFINISHED_PROGRESS = 0.9999  # rounding must not show a running job as complete
_NOW = sa.cast(sa.extract("epoch", sa.func.clock_timestamp()), sa.Double)

_HELD = sa.and_(
    jobs.c.number == sa.bindparam("held_number"),
    jobs.c.epoch == sa.bindparam("held_epoch"),
    jobs.c.revision == sa.bindparam("held_revision"),
    IS_ACTIVE,
)
_RUN = (
    jobs.update()
    .where(_HELD)
    .values(revision=jobs.c.revision + 1, started_at=sa.func.coalesce(jobs.c.started_at, sa.bindparam("began")))
)
_SUCCEEDED = jobs.c.succeeded + sa.bindparam("more_succeeded")
_FAILED = jobs.c.failed + sa.bindparam("more_failed")
_PROGRESS = jobs.c.progress + sa.bindparam("more_progress")
_ADVANCE = _RUN.values(
    succeeded=_SUCCEEDED,
    failed=_FAILED,
    worked=sa.bindparam("all_worked"),
    message=sa.func.coalesce(jobs.c.message, sa.bindparam("remark")),
)
_CONTINUE = _ADVANCE.values(
    status="running", progress=sa.case((_PROGRESS < _UNFINISHED_PROGRESS, _PROGRESS), else_=_UNFINISHED_PROGRESS)
)
_STOP = _CONTINUE.values(status="cancelled", owner=None, finished_at=sa.bindparam("now"))
_FINISH = _ADVANCE.where(sa.bindparam("members") == _SUCCEEDED + _FAILED).values(
    status=sa.case((_FAILED == 0, "succeeded"), (_SUCCEEDED == 0, "failed"), else_="partial"),
    progress=1.0,
    owner=None,
    finished_at=sa.bindparam("now"),
)
_INSERT_CHUNK, _INSERT_BLOCK, _INSERT_HISTORY = chunks.insert(), blocks.insert(), histories.insert()
_UPDATE_CHUNK = chunks.update().where(
    chunks.c.job == sa.bindparam("of_job"),
    chunks.c.start == sa.bindparam("at_start"),
    chunks.c.slices == sa.bindparam("sequence"),
    ~chunks.c.done,
)


@dataclass(frozen=True)
class Chunk:
    """A range of members, and how much of it is stored."""

    start: int
    stop: int
    slices: int = 0
    done: bool = False
    progress: float = 0.0
    succeeded: int = 0
    failed: int = 0
    resume: bytes | None = None

    @property
    def members(self) -> int:
        return self.stop - self.start

    def after(self, piece: PackedSlice) -> Self:
        done = piece.resume is None
        progress = 1.0 if done else max(self.progress, min(piece.progress, 1.0))
        return type(self)(
            self.start, self.stop, self.slices + 1, done, progress, piece.succeeded, piece.failed, piece.resume
        )


@dataclass(frozen=True)
class Claim:
    """A job that this dispatcher may run for as long as its epoch lasts, and all that is needed to go on with it."""

    job: Job
    spec: str
    chunks: tuple[Chunk, ...] = ()
    probes: int = 0  # solves that are numbered on from the last member, and count for none


class Ledger:
    def __init__(self, store: JobStore, lease_seconds: float) -> None:
        self._lease_seconds = lease_seconds
        self._store = store
        self._database = store.database

    def renew_lease(self) -> None:
        """A SQLite file needs none: only one service can have it open."""
        if self._database.shared:
            renewal = postgresql.insert(leases).values(owner=self._store.replica, expires_at=_NOW + self._lease_seconds)
            renewal = renewal.on_conflict_do_update(
                index_elements=["owner"], set_={"expires_at": renewal.excluded.expires_at}
            )
            with self._database.read() as connection:
                connection.execute(renewal)
                connection.execute(leases.delete().where(leases.c.expires_at < _NOW))

    def release_lease(self) -> None:
        if self._database.shared:
            with self._database.write() as connection:
                connection.execute(leases.delete().where(leases.c.owner == self._store.replica))

    def survey(self) -> tuple[dict[str, int], frozenset[str]]:
        """The unfinished jobs: the epochs of those available, by id and oldest first, and the ids of the others."""
        query = sa.select(jobs.c.id, jobs.c.epoch, self._is_available().label("available")).where(IS_ACTIVE)
        with self._database.read() as connection:
            rows = connection.execute(query.order_by(jobs.c.number)).all()
        available = {row.id: row.epoch for row in rows if row.available}
        return available, frozenset(row.id for row in rows if not row.available)

    def claim(self, job_id: str) -> Claim | None:
        """Take over the job, unless it has ended or another living dispatcher runs it."""
        take = jobs.update().where(jobs.c.id == job_id, IS_ACTIVE, self._is_available())
        take = take.values(owner=self._store.replica, epoch=jobs.c.epoch + 1)
        with self._database.write() as connection:
            if (job := write_job(connection, job_id, take)) is None:
                return None
            spec = connection.execute(sa.select(specs).where(specs.c.job == job.number)).one()
            if spec.sask_version != BUILD:
                job = _restart_unfinished_chunks(connection, job)
            stored = sa.select(*(chunks.c[field.name] for field in fields(Chunk))).where(chunks.c.job == job.number)
            found = tuple(Chunk(*chunk) for chunk in connection.execute(stored.order_by(chunks.c.start)))
        return Claim(job, spec.document, found, probe_count(orjson.loads(spec.document), job.members))

    def mark_running(self, job: Job, began: float) -> Job:
        with self._database.write() as connection:
            if (changed := write_job(connection, job.id, _RUN.values(status="running"), **_held(job, began))) is None:
                raise Fenced
            self._store.tell_replicas(connection, job.id)
        return self._publish(changed)

    def commit(
        self,
        job: Job,
        slices: Sequence[tuple[Chunk, PackedSlice]],
        *,
        began: float,
        last: bool,
        remark: str | None = None,
    ) -> Job:
        """Store chunks' next slices, or raise Fenced. `last` ends the job; a first `remark` becomes its message."""
        steps = [(chunk, chunk.after(piece)) for chunk, piece in slices]
        worked = job.worked + sum(piece.seconds for _, piece in slices)
        totals = {
            **_held(job, began),
            "more_succeeded": sum(after.succeeded - chunk.succeeded for chunk, after in steps),
            "more_failed": sum(after.failed - chunk.failed for chunk, after in steps),
            "all_worked": worked,
            "remark": remark,
        }
        solved = (
            (after.progress - chunk.progress) * chunk.members for chunk, after in steps if chunk.start < job.members
        )
        progress = {"more_progress": sum(solved) / job.members}
        if last:
            change, totals = _FINISH, {**totals, "now": time.time(), "members": job.members}
        elif job.time_limit is not None and worked >= job.time_limit:
            change, totals = _STOP, {**totals, **progress, "now": time.time()}
        else:
            change, totals = _CONTINUE, {**totals, **progress}
        with self._database.write() as connection:
            # First, because it locks the job's row against a cancel until the commit.
            if (changed := write_job(connection, job.id, change, **totals)) is None:
                raise Fenced
            _write_chunks(connection, job, slices)
            _write_arrays(connection, job, slices)
            if changed.done:
                self._store.sweeper.note_end(connection, job.id)
            self._store.tell_replicas(connection, job.id)
        return self._publish(changed)

    def _publish(self, job: Job) -> Job:
        self._store.changes.publish(job.id, job)
        return job

    def _is_available(self) -> sa.ColumnElement[bool]:
        if not self._database.shared:
            return sa.true()
        rivals = sa.select(leases.c.owner).where(leases.c.expires_at > _NOW, leases.c.owner != self._store.replica)
        return sa.or_(jobs.c.owner.is_(None), jobs.c.owner.not_in(rivals))


def _held(job: Job, began: float) -> dict[str, object]:
    return {"held_number": job.number, "held_epoch": job.epoch, "held_revision": job.revision, "began": began}


def _restart_unfinished_chunks(connection: sa.Connection, job: Job) -> Job:
    """A solver's state means something only to the build that wrote it. Finished chunks stand."""
    of_job = chunks.c.job == job.number
    unfinished = sa.select(chunks.c.start).where(of_job, ~chunks.c.done)
    for table in (blocks, histories):
        connection.execute(table.delete().where(table.c.job == job.number, table.c.start.in_(unfinished)))
    connection.execute(chunks.delete().where(of_job, ~chunks.c.done))
    connection.execute(specs.update().where(specs.c.job == job.number).values(sask_version=BUILD))
    totals = sa.select(sa.func.sum(chunks.c.succeeded), sa.func.sum(chunks.c.failed)).where(of_job)
    succeeded, failed = (int(total or 0) for total in connection.execute(totals).one())
    recount = jobs.update().where(jobs.c.number == job.number)
    recount = recount.values(
        succeeded=succeeded, failed=failed, progress=(succeeded + failed) / job.members, revision=jobs.c.revision + 1
    )
    return write_job(connection, job.id, recount) or job


def _write_chunks(connection: sa.Connection, job: Job, slices: Sequence[tuple[Chunk, PackedSlice]]) -> None:
    """Of several slices of one chunk, the last leaves its mark, and the first must follow on from what is stored."""
    first = {chunk.start: chunk for chunk, _ in reversed(slices)}
    new, known = [], []
    for chunk, piece in {chunk.start: (chunk, piece) for chunk, piece in slices}.values():
        row = {
            **vars(chunk.after(piece)),
            "final_is_last_output": piece.final_is_last_output,
            "outcomes": piece.outcomes,
            "place": piece.places.get("outcomes"),
        }
        if stored := first[chunk.start].slices:
            known.append(row | {"of_job": job.number, "at_start": chunk.start, "sequence": stored})
        else:
            new.append(row | {"job": job.number})
    try:
        if new:
            connection.execute(_INSERT_CHUNK, new)
    except IntegrityError as error:
        raise Fenced from error
    if known and connection.execute(_UPDATE_CHUNK, known).rowcount != len(known):
        raise Fenced


def _write_arrays(connection: sa.Connection, job: Job, slices: Sequence[tuple[Chunk, PackedSlice]]) -> None:
    reached, errors = [], []
    for chunk, piece in slices:
        key, place = {"job": job.number, "start": chunk.start, "sequence": chunk.slices}, piece.places.get
        if piece.checkpoints is not None:
            outputs = {"output_start": piece.outputs[0], "output_stop": piece.outputs[1]}
            reached.append({**key, **outputs, "checkpoints": piece.checkpoints, "place": place("checkpoints")})
        if piece.reference_history is not None:
            errors.append({**key, "errors": piece.reference_history, "place": place("reference_history")})
    for insert, rows in ((_INSERT_BLOCK, reached), (_INSERT_HISTORY, errors)):
        if rows:
            connection.execute(insert, rows)
