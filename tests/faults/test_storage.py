from contextlib import contextmanager

import psutil
import pytest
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
def without_room(service):
    """The kernel refuses the service's writes to files, as on a full disk."""
    process = psutil.Process(service.pid)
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


def test_a_locked_database(on_either, hold):
    assert_waits_out(locked(on_either), "locked", on_either, hold(on_either))


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux sets another process's limits")
def test_a_full_disk(on_sqlite, hold):
    assert_waits_out(without_room(on_sqlite), "full", on_sqlite, hold(on_sqlite))


def test_a_full_disk_under_postgres(on_postgres, hold):
    assert_waits_out(reporting_a_full_disk(on_postgres), "disk is full", on_postgres, hold(on_postgres))


def test_a_fault_that_is_no_outage_is_not_passed_off_as_one(on_sqlite, hold):
    job = hold(on_sqlite)
    with connect(on_sqlite) as connection:
        connection.exec_driver_sql("ALTER TABLE chunk RENAME TO mislaid")
        try:
            job.release()
            await_message(on_sqlite, job.id, "Its log has the error")
            assert on_sqlite.http.get(f"/v1/jobs/{job.id}/members").status_code == 500
        finally:
            connection.exec_driver_sql("ALTER TABLE mislaid RENAME TO chunk")
    job.assert_ends_undisturbed(on_sqlite)
