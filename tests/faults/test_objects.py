"""Crashes and full disks, with the arrays in a folder or on S3, beside SQLite or Postgres."""

from contextlib import ExitStack

import psutil
import pytest
import sqlalchemy as sa

from support.disks import assert_waits_out, connect, reporting_a_full_disk, without_room
from support.faults import BRISK, MISCHIEF, await_message
from support.objects import new_storage
from support.s3 import KEY, SECRET
from support.services import Service, wait_until


@pytest.fixture(scope="module", params=["sqlite-folder", "sqlite-s3", "postgres-folder", "postgres-s3"])
def service(request, tmp_path_factory):
    database, kind = request.param.split("-")
    folder = tmp_path_factory.mktemp("objects")
    url = request.getfixturevalue("postgres").new_database() if database == "postgres" else None
    storage = new_storage(kind, request, folder)
    with Service(folder, url, workers=2, SASK_RESULTS=storage.url, **storage.variables, **BRISK, **MISCHIEF) as running:
        running.storage, running.shared = storage, bool(url)
        yield running
    assert KEY not in running.log
    assert SECRET not in running.log


def indexed(service, job_id):
    """The objects that the database names."""
    query = " UNION ".join(
        f"SELECT place FROM {table} WHERE place LIKE :job" for table in ("chunk", "block", "history")
    )
    with connect(service) as connection:
        return {place.split()[0] for place in connection.scalars(sa.text(query), {"job": f"{job_id}/%"})}


def test_a_killed_worker_and_a_killed_service_lose_nothing_and_leave_no_orphan(service, hold):
    job = hold(service)
    job.holders()[0].kill()
    wait_until(lambda: f"job {job.id}: worker" in service.log)
    # With the database locked, workers go on writing objects that no commit will ever name.
    with connect(service) as holder:
        holder.exec_driver_sql("LOCK job IN EXCLUSIVE MODE" if service.shared else "BEGIN IMMEDIATE")
        before = service.storage.names(job.id)
        job.release()
        orphans = wait_until(lambda: service.storage.names(job.id) - before, "an object to be written")
        service.kill()
    service.start()
    job.assert_nothing_lost(service)
    job.assert_ends_undisturbed(service)
    wait_until(lambda: service.storage.names(job.id) == indexed(service, job.id), "the sweep")
    assert not orphans & service.storage.names(job.id)
    job.assert_ends_undisturbed(service)


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux sets another process's limits")
def test_a_full_disk_under_the_database(service, hold):
    obstacle = reporting_a_full_disk(service) if service.shared else without_room(service.pid)
    assert_waits_out(obstacle, "full", service, hold(service))


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux sets another process's limits")
def test_a_full_disk_under_the_objects(service, hold):
    job, s3 = hold(service), getattr(service.storage, "s3", None)
    with ExitStack() as stack:
        for obstacle in [s3.full()] if s3 else [without_room(worker.pid) for worker in service.workers()]:
            stack.enter_context(obstacle)
        job.release()
        await_message(service, job.id, "StorageFull" if s3 else "disk is full")
        assert KEY not in service.job(job.id)["message"]
        assert service.http.get("/readyz").status_code == 503
        job.assert_nothing_lost(service)
    job.assert_ends_undisturbed(service)


def test_a_job_deleted_while_it_runs_leaves_no_object(service, hold):
    job = hold(service)
    assert service.storage.names(job.id)
    service.http.delete(f"/v1/jobs/{job.id}").raise_for_status()
    job.release()
    hold(service, wait=False).assert_ends_undisturbed(service)  # behind the held slices, which write once more
    wait_until(lambda: not service.storage.names(job.id), "the sweep")
