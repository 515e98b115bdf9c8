"""Keeping a running service from its database or its disk."""

from contextlib import contextmanager

import psutil
import sqlalchemy as sa

from sask_service.settings import Settings
from sask_service.store.address import database_url
from support.faults import SMALL, await_message


def connect(service):
    url = database_url(Settings(data=service.data, database=service.environment["SASK_DATABASE"] or None))
    return sa.create_engine(url, poolclass=sa.NullPool).connect()


@contextmanager
def locked(service):
    with connect(service) as holder:
        holder.exec_driver_sql("BEGIN IMMEDIATE" if holder.dialect.name == "sqlite" else "LOCK job IN EXCLUSIVE MODE")
        yield


@contextmanager
def reporting_a_full_disk(service):
    """Postgres raises its own error for that, midway through the transactions that store a spec or a slice."""
    with connect(service) as connection:
        connection.exec_driver_sql(
            "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END'"
        )
        for table in ("spec", "chunk"):
            connection.exec_driver_sql(
                f"CREATE TRIGGER no_room BEFORE INSERT OR UPDATE ON {table} EXECUTE FUNCTION no_room()"
            )
        connection.commit()
        try:
            yield
        finally:
            connection.exec_driver_sql("DROP FUNCTION no_room CASCADE")
            connection.commit()


@contextmanager
def without_room(pid):
    """The kernel refuses a process's writes to files, as on a full disk."""
    process = psutil.Process(pid)
    before = process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        process.rlimit(psutil.RLIMIT_FSIZE, before)


def assert_waits_out(obstacle, words, service, job):
    jobs_before = len(service.http.get("/v1/jobs", params={"limit": 1000}).json()["items"])
    with obstacle:
        job.release()
        refusal = service.http.post("/v1/jobs", json=SMALL)
        assert refusal.status_code == 503
        assert words in refusal.json()["detail"]
        await_message(service, job.id, words)
        job.assert_nothing_lost(service)
    job.assert_ends_undisturbed(service)
    assert len(service.http.get("/v1/jobs", params={"limit": 1000}).json()["items"]) == jobs_before
