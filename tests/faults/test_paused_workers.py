"""Workers that Dask still lists, but that begin no task."""

import pytest
from distributed import Client

from support.faults import BRISK, MISCHIEF, SMALL, SPEC, await_message, undisturbed
from support.services import ON_LOOPBACK, Service, dask, free_port, wait_until


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("paused"), free_port()
    address = f"tcp://127.0.0.1:{port}"
    worker = ("worker", address, "--no-nanny", "--nthreads=1", "--memory-limit=8GB", *ON_LOOPBACK)
    # So patient that no slice is ever given to a second worker for being overdue.
    patient = BRISK | {"SASK_LEASE_SECONDS": 3600}
    with (
        dask(folder, "scheduler", "scheduler", f"--port={port}", *ON_LOOPBACK),
        dask(folder, "first", *worker, **MISCHIEF),
        dask(folder, "second", *worker, **MISCHIEF),
        Service(folder, scheduler=address, **patient) as service,
        Client(address, set_as_default=False) as client,
    ):
        service.await_workers(2)
        yield service, client


def limit_memory(client, workers, limit):
    client.run(lambda dask_worker: setattr(dask_worker.memory_manager, "memory_limit", limit), workers=workers)
    paused = limit == 1
    wait_until(
        lambda: all((worker not in client.sync(client.scheduler.ncores_running)) == paused for worker in workers)
    )


def test_slices_that_were_sent_to_a_paused_worker_go_to_another(cluster):
    service, client = cluster
    for worker in client.nthreads():
        limit_memory(client, [worker], 1)
        job = service.finish(service.submit(SPEC))
        assert service.y(job["id"]).tobytes() == undisturbed().tobytes()
        service.await_workers(1)
        limit_memory(client, [worker], 8e9)
        service.await_workers(2)


def test_a_job_says_that_its_workers_are_paused_and_keeps_the_slices_that_were_running(cluster, hold):
    service, client = cluster
    job, workers = hold(service), list(client.nthreads())
    limit_memory(client, workers, 1)
    await_message(service, job.id, "paused at its memory limit")
    assert service.http.get("/readyz").status_code == 503
    progress = service.job(job.id)["progress"]
    job.release()
    wait_until(lambda: service.job(job.id)["progress"] > progress, "the held slice to be stored")
    limit_memory(client, workers, 8e9)
    job.assert_ends_undisturbed(service)


def test_a_retiring_worker_gets_no_slices(cluster):
    service, client = cluster
    client.retire_workers([next(iter(client.nthreads()))], close_workers=False, remove=False)
    jobs = [service.submit(SMALL) for _ in range(4)]
    assert [service.finish(job)["status"] for job in jobs] == ["succeeded"] * 4
    service.await_workers(1)
