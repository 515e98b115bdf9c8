import psutil
import pytest

from support.disks import assert_waits_out, connect, locked, reporting_a_full_disk, without_room
from support.faults import await_message


def test_a_locked_database(on_either, hold):
    assert_waits_out(locked(on_either), "locked", on_either, hold(on_either))


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux sets another process's limits")
def test_a_full_disk(on_sqlite, hold):
    assert_waits_out(without_room(on_sqlite.pid), "full", on_sqlite, hold(on_sqlite))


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
