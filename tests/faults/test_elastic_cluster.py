"""Clusters that grow with the work, and whose workers end when their time is up."""

import pytest
from distributed import Client, LocalCluster

from support.faults import BRISK, ENDLESS, MISCHIEF, SMALL, SPEC
from support.services import ON_LOOPBACK, Service, crowd, dask, free_port, wait_until


def test_jobs_bring_workers_up_from_none_and_let_them_go(tmp_path):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://", "processes": False}
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, memory_limit=0, **local) as cluster,
        Service(tmp_path, scheduler=cluster.scheduler_address, **BRISK) as service,
    ):

        def await_size(count):
            service.await_workers(count)
            wait_until(lambda: len(cluster.scheduler.workers) == count)

        cluster.adapt(minimum=0, maximum=3, interval="100ms")
        assert service.finish(service.submit(SMALL))["status"] == "succeeded"
        await_size(0)

        wide = service.submit(ENDLESS | {"sweep": {"vary": {"rho": {"from": 28, "to": 35, "count": 100}}}})
        await_size(3)
        progress = service.http.post(f"/v1/jobs/{wide}/cancel").json()["progress"]
        await_size(0)
        assert not cluster.scheduler.tasks

        # Nothing claims a resumed job until there is a worker.
        service.http.post(f"/v1/jobs/{wide}/resume").raise_for_status()
        wait_until(lambda: service.job(wide)["progress"] > progress)
        service.submit(ENDLESS)
        service.http.delete(f"/v1/jobs/{wide}")
        await_size(1)  # all that one chunk can use
        service.kill()
        wait_until(lambda: not cluster.scheduler.workers, "the workers to go with the service")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("mortal"), free_port()
    address = f"tcp://127.0.0.1:{port}"
    with (
        dask(folder, "scheduler", "scheduler", f"--port={port}", *ON_LOOPBACK),
        crowd(folder, address, 16, **MISCHIEF),
        Service(folder, scheduler=address, **BRISK | {"SASK_LEASE_SECONDS": 2}) as service,
        Client(address, set_as_default=False) as client,
    ):
        service.await_workers(16)
        yield service, client


def busy_workers(client):
    return {worker for worker, keys in client.processing().items() if keys}


def lose(client, worker):
    """As its scheduler learns of a worker that was killed."""
    client.sync(client.scheduler.unregister, address=worker, stimulus_id="wall time")


ONE_MEMBER = SPEC | {"sweep": None}


@pytest.mark.parametrize("ending", ["retired", "killed with others"])
def test_a_slice_is_not_blamed_when_one_worker_after_another_runs_out_of_time(cluster, tmp_path, ending):
    service, client = cluster
    job_id = service.submit(ONE_MEMBER | {"labels": {"hold": str(tmp_path)}})
    wait_until(lambda: any(tmp_path.glob("*.held")))
    for _ in range(3):
        (holder, *_) = wait_until(lambda: busy_workers(client), "the slice to be tried again")
        if ending == "retired":
            client.retire_workers([holder])
        else:
            lose(client, next(worker for worker in client.nthreads() if worker != holder))
            lose(client, holder)
    (tmp_path / "open").touch()
    assert service.finish(job_id)["status"] == "succeeded"


def test_a_slice_whose_worker_alone_dies_each_time_is_still_given_up(cluster, tmp_path):
    service, client = cluster
    job_id = service.submit(ONE_MEMBER | {"labels": {"hold": str(tmp_path)}})
    wait_until(lambda: any(tmp_path.glob("*.held")))

    def given_up():
        for holder in busy_workers(client):
            lose(client, holder)
        return service.job(job_id)["status"] == "failed"

    try:
        wait_until(given_up)
    finally:
        (tmp_path / "open").touch()
    assert "died" in service.job(job_id)["message"]
