"""Removing the objects that no row names: those of deleted jobs, and of slices that were never committed.

It looks only under the ids of this database's own jobs, so whatever else shares the folder or bucket is safe.
"""

import time

import sqlalchemy as sa

from sask_service.store.database import Database
from sask_service.store.records import ACTIVE, DELETED
from sask_service.store.tables import blocks, chunks, histories, jobs, sweeps
from sask_worker.objects import Objects
from sask_worker.objects.places import epoch_of, name_of

_LATER_SECONDS = (600, 86_400)  # for what a long step, or a frozen worker, writes after its job has ended
_BATCH = 100


class Sweeper:
    def __init__(self, database: Database, objects: Objects | None, slice_seconds: float) -> None:
        self._database = database
        self._objects = objects
        self._delays = (1 + 3 * slice_seconds, *_LATER_SECONDS)

    def note_end(self, connection: sa.Connection, job_id: str) -> None:
        """In the transaction that ends the job, so that no crash can come between."""
        if self._objects:
            self._schedule(connection, job_id)

    def note_deletion(self, job_id: str, number: int) -> None:
        """Before its rows go. A service without --results leaves the objects to the next that has it."""
        with self._database.write() as connection:
            if self._objects or connection.scalar(_places(number).limit(1)):
                self._schedule(connection, job_id)

    def sweep_due(self) -> None:
        query = sa.select(sweeps.c.number, sweeps.c.job_id).where(sweeps.c.due_at <= time.time())
        while self._objects:
            with self._database.read() as connection:
                due = connection.execute(query.order_by(sweeps.c.due_at).limit(_BATCH)).all()
            if not due:
                return
            for job_id in {row.job_id for row in due}:
                self.sweep(job_id)
            with self._database.write() as connection:
                connection.execute(sweeps.delete().where(sweeps.c.number.in_([row.number for row in due])))

    def sweep(self, job_id: str) -> None:
        if self._objects is None:
            return
        with self._database.read() as connection:
            job = connection.execute(sa.select(*jobs.c["number", "status", "epoch"]).where(jobs.c.id == job_id)).first()
            # Read after the job: all that its closed epochs committed is among these.
            named = set(map(name_of, connection.scalars(_places(job.number)))) if job else set()
        if job is None or job.status == DELETED:
            self._objects.delete_group(job_id)
            return
        first_open = job.epoch if job.status in ACTIVE else job.epoch + 1
        unnamed = {name: epoch_of(name) for name in self._objects.names(job_id) if name not in named}
        self._objects.delete([name for name, epoch in unnamed.items() if epoch is not None and epoch < first_open])

    def _schedule(self, connection: sa.Connection, job_id: str) -> None:
        now = time.time()
        connection.execute(sweeps.insert(), [{"job_id": job_id, "due_at": now + delay} for delay in self._delays])


def _places(number: int) -> sa.CompoundSelect:
    tables = (chunks, blocks, histories)
    return sa.union_all(*(sa.select(of.c.place).where(of.c.job == number, of.c.place.is_not(None)) for of in tables))
