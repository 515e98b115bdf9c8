"""What users do to jobs. Every method is safe from any thread, and raises StoreUnavailable in an outage."""

import hashlib
import json
import logging
import re
import secrets
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import orjson
import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError

from sask_service.store import tables
from sask_service.store.changes import Changes
from sask_service.store.database import Database
from sask_service.store.errors import BadCursor, JobConflict, JobNotFound, KeyReused, QueueFull, StoreUnavailable
from sask_service.store.records import ACTIVE, DELETED, Job
from sask_service.store.sweeper import Sweeper
from sask_service.store.tables import jobs
from sask_worker.build import BUILD
from sask_worker.objects import Objects, Unreachable

logger = logging.getLogger(__name__)

CHANNEL = "sask_jobs"
_ID = re.compile("[0-9a-f]{20}")
_CURSOR = re.compile("[0-9]{1,18}")
_PURGE_BATCH = 8  # rows of a few megabytes each

IS_ACTIVE = sa.or_(*(jobs.c.status == status for status in ACTIVE))
_VISIBLE = sa.select(jobs).where(jobs.c.status != DELETED)
_BY_ID = _VISIBLE.where(jobs.c.id == sa.bindparam("id"))
_AS_WRITTEN = sa.select(jobs).where(jobs.c.id == sa.bindparam("id"))
_BY_KEY = sa.select(jobs).where(jobs.c.idempotency_key == sa.bindparam("key"))
_COUNT_ACTIVE = sa.select(sa.func.count()).select_from(jobs).where(IS_ACTIVE)
_INSERT = jobs.insert()
_INSERT_SPEC = tables.specs.insert()
_NOTIFY = sa.select(sa.func.pg_notify(CHANNEL, sa.bindparam("payload")))


class JobStore:
    def __init__(
        self, database: Database, max_queued_jobs: int, objects: Objects | None = None, slice_seconds: float = 1
    ) -> None:
        self.database = database
        self.objects = objects
        self.sweeper = Sweeper(database, objects, slice_seconds)
        self.changes = Changes()
        self.replica = secrets.token_hex(8)  # this process, among those that share the database
        self._max_queued_jobs = max_queued_jobs

    def add(
        self,
        spec: dict[str, Any],
        shape: tuple[int, ...],
        key: str | None = None,
        fingerprint: str | None = None,
        person: str | None = None,
        time_limit: float | None = None,
    ) -> tuple[Job, str | None]:
        """Accept a job for this replica to run. Returns it and its stored spec; None for that if the key had a job."""
        document = orjson.dumps(spec).decode()
        if key is not None:
            key = _digest(key) if person is None else _digest(key, person)
            fingerprint = fingerprint or _digest(document)
        given = {"idempotency_key": key, "fingerprint": key and fingerprint, "person": person, "time_limit": time_limit}
        try:
            with self.database.write(promised=True) as connection:
                if key is not None and (earlier := _find_retry(connection, key, fingerprint)):
                    return earlier, None
                self._check_room(connection)
                job = self._insert(connection, spec, document, shape, given)
        except IntegrityError:
            # A request with the same key won the race.
            with self.database.read() as connection:
                if key is not None and (earlier := _find_retry(connection, key, fingerprint)):
                    return earlier, None
            raise
        return job, document

    def get(self, job_id: str) -> Job:
        with self.database.read() as connection:
            return _find(connection, job_id)

    def spec(self, job: Job) -> str:
        with self.database.read() as connection:
            document = connection.scalar(sa.select(tables.specs.c.document).where(tables.specs.c.job == job.number))
        if document is None:
            raise JobNotFound
        return document

    def page(
        self,
        statuses: Sequence[str],
        labels: Sequence[tuple[str, str | None]],
        limit: int,
        cursor: str | None,
        person: str | None = None,
    ) -> tuple[list[Job], str | None]:
        """Jobs with one of the statuses and all of the labels, newest first, and the next page's cursor."""
        query = _VISIBLE.order_by(jobs.c.number.desc()).limit(limit + 1)
        if person is not None:
            query = query.where(jobs.c.person == person)
        if statuses:
            query = query.where(jobs.c.status.in_(statuses))
        for key, value in labels:
            readings = [_digest(key, value)]
            if value is None and ":" in key:  # `key:value`, as a spec writes it; a key may hold a colon too
                readings.append(_digest(*key.split(":", 1)))
            labelled = sa.select(tables.labels.c.job).where(tables.labels.c.digest.in_(readings))
            query = query.where(jobs.c.number.in_(labelled))
        if cursor is not None:
            if not _CURSOR.fullmatch(cursor):
                raise BadCursor
            query = query.where(jobs.c.number < int(cursor))
        with self.database.read() as connection:
            found = [Job.from_row(row) for row in connection.execute(query)]
        return found[:limit], str(found[limit - 1].number) if len(found) > limit else None

    def count_by_status(self) -> dict[str, int]:
        query = sa.select(jobs.c.status, sa.func.count()).where(jobs.c.status != DELETED).group_by(jobs.c.status)
        with self.database.read() as connection:
            return {row[0]: row[1] for row in connection.execute(query)}

    def cancel(self, job_id: str) -> Job:
        """Stop the job and keep what is stored. A job that has ended stays as it is."""
        with self.database.write(promised=True) as connection:
            if job := self._move(connection, job_id, IS_ACTIVE, status="cancelled", finished_at=time.time()):
                self.sweeper.note_end(connection, job_id)
            job = job or _find(connection, job_id)
        self.changes.publish(job.id, job)
        return job

    def resume(self, job_id: str) -> Job:
        """Queue a cancelled job again. One that is queued or running stays as it is."""
        renewed = sa.case((jobs.c.worked >= jobs.c.time_limit, 0.0), else_=jobs.c.worked)
        again = {"status": "queued", "finished_at": None, "worked": renewed}
        with self.database.write(promised=True) as connection:
            if job := self._move(connection, job_id, jobs.c.status == "cancelled", **again):
                self._check_room(connection, counted=1)
            else:
                job = _find(connection, job_id)
        if job.done:
            raise JobConflict(
                f"Only a cancelled job can be resumed, and this one has ended as {job.status}. "
                "Submit its spec again to run it anew."
            )
        self.changes.publish(job.id, job)
        return job

    def delete(self, job_id: str) -> None:
        """The job vanishes at once; its results go in small transactions, so that other jobs keep running."""
        with self.database.write(promised=True) as connection:
            if not self._move(connection, job_id, jobs.c.status != DELETED, status=DELETED, idempotency_key=None):
                raise JobNotFound
        self.changes.publish(job_id, None)
        try:
            self.purge()
        except StoreUnavailable as error:
            logger.warning("job %s: its space will be freed later. %s", job_id, error)

    def expire(self, seconds: float) -> list[str]:
        """Delete the jobs that ended longer ago than this, but for `purge`. Returns their ids."""
        is_old = sa.and_(jobs.c.status != DELETED, jobs.c.finished_at < time.time() - seconds)
        with self.database.read() as connection:
            old = connection.scalars(sa.select(jobs.c.id).where(is_old)).all()
        expired = []
        for job_id in old:
            with self.database.write() as connection:  # asked again, as it may have been resumed meanwhile
                if not self._move(connection, job_id, is_old, status=DELETED, idempotency_key=None):
                    continue
            self.changes.publish(job_id, None)
            expired.append(job_id)
        return expired

    def purge(self) -> None:
        """Remove what is left of deleted jobs."""
        with self.database.read() as connection:
            deleted = connection.execute(sa.select(jobs.c.id, jobs.c.number).where(jobs.c.status == DELETED)).all()
        for job_id, number in deleted:
            self.sweeper.note_deletion(job_id, number)
            for table in (tables.blocks, tables.histories, tables.chunks):
                batch = sa.select(*table.primary_key).where(table.c.job == number).limit(_PURGE_BATCH)
                removed = _PURGE_BATCH
                while removed == _PURGE_BATCH:
                    with self.database.write() as connection:
                        removed = connection.execute(
                            table.delete().where(sa.tuple_(*table.primary_key).in_(batch))
                        ).rowcount
            with self.database.write() as connection:
                connection.execute(jobs.delete().where(jobs.c.number == number))
        if deleted:
            self.database.release_space()
        with suppress(Unreachable):  # they are due to be swept anyway
            for job_id, _ in deleted:
                self.sweeper.sweep(job_id)

    def tell_replicas(self, connection: sa.Connection, job_id: str) -> None:
        """They hear of the change when the transaction commits."""
        if self.database.shared:
            connection.execute(_NOTIFY, {"payload": f"{self.replica} {job_id}"})

    def _move(
        self, connection: sa.Connection, job_id: str, condition: sa.ColumnElement[bool], **values: Any
    ) -> Job | None:
        """Change the job's status if the condition holds, and fence off its slices in flight."""
        if not _ID.fullmatch(job_id):
            return None
        change = jobs.update().where(jobs.c.id == job_id, condition)
        change = change.values(revision=jobs.c.revision + 1, epoch=jobs.c.epoch + 1, owner=None, **values)
        if job := write_job(connection, job_id, change):
            self.tell_replicas(connection, job_id)
        return job

    def _check_room(self, connection: sa.Connection, counted: int = 0) -> None:
        if connection.execute(_COUNT_ACTIVE).scalar_one() - counted >= self._max_queued_jobs:
            raise QueueFull(self._max_queued_jobs)

    def _insert(
        self,
        connection: sa.Connection,
        spec: dict[str, Any],
        document: str,
        shape: tuple[int, ...],
        given: dict[str, Any],
    ) -> Job:
        labels = spec.get("labels") or {}
        values: dict[str, Any] = {
            "id": secrets.token_hex(10),
            "name": spec.get("name"),
            "labels": json.dumps(labels),
            "shape": json.dumps(shape),
            "status": "queued",
            "succeeded": 0,
            "failed": 0,
            "progress": 0.0,
            "revision": 0,
            "owner": self.replica,
            "epoch": 0,
            "created_at": time.time(),
            **given,
        }
        connection.execute(_INSERT, values)
        job = _find(connection, values["id"])
        connection.execute(_INSERT_SPEC, {"job": job.number, "sask_version": BUILD, "document": document})
        if labels:
            digests = [_digest(name, value) for name, text in labels.items() for value in (None, text)]
            connection.execute(tables.labels.insert(), [{"job": job.number, "digest": digest} for digest in digests])
        return job


def write_job(connection: sa.Connection, job_id: str, change: sa.Update, **parameters: Any) -> Job | None:
    """The job after the change; None if its conditions did not hold. SQLite has RETURNING only from 3.35."""
    if not connection.execute(change, parameters).rowcount:
        return None
    return Job.from_row(connection.execute(_AS_WRITTEN, {"id": job_id}).one())


def _find(connection: sa.Connection, job_id: str) -> Job:
    if not _ID.fullmatch(job_id) or (row := connection.execute(_BY_ID, {"id": job_id}).one_or_none()) is None:
        raise JobNotFound
    return Job.from_row(row)


def _find_retry(connection: sa.Connection, key: str, fingerprint: str | None) -> Job | None:
    if (row := connection.execute(_BY_KEY, {"key": key}).one_or_none()) is None:
        return None
    if row.fingerprint != fingerprint:
        raise KeyReused
    return Job.from_row(row)


def _digest(*texts: str | None) -> str:
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()
