"""`dask scheduler`, `dask worker` and `sask serve --scheduler`, with TLS set up as Dask's manual says."""

import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

import sask
import sask_worker
from sask_service.cluster.embedded import throw_away_keys
from support.faults import BRISK, MISCHIEF, SMALL, await_message
from support.services import ON_LOOPBACK, Service, dask, free_port, wait_until


class Cluster:
    def __init__(self, folder):
        self.folder, port, keys = folder, free_port(), throw_away_keys()
        (folder / "cert.pem").write_text(keys["tls_ca_file"])
        (folder / "key.pem").write_text(keys["tls_client_key"])
        comm = "DASK_DISTRIBUTED__COMM__"
        self.tls = {f"{comm}REQUIRE_ENCRYPTION": True, f"{comm}TLS__CA_FILE": folder / "cert.pem"}
        for role in ("CLIENT", "SCHEDULER", "WORKER"):
            self.tls |= {f"{comm}TLS__{role}__{part.upper()}": folder / f"{part}.pem" for part in ("cert", "key")}
        self.address = f"tls://127.0.0.1:{port}"
        self.scheduler = dask(
            folder, "scheduler", "scheduler", "--protocol=tls", f"--port={port}", *ON_LOOPBACK, **self.tls
        )

    def worker(self, name, **environment):
        arguments = ("worker", self.address, "--no-nanny", "--nthreads=2", *ON_LOOPBACK)
        return dask(self.folder, name, *arguments, **self.tls, **environment)

    def service(self, name, database):
        return Service(self.folder / name, database, self.address, **BRISK, **self.tls)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    with cluster.scheduler:
        yield cluster


@pytest.fixture(scope="module")
def replica(cluster, postgres):
    with cluster.service("first", postgres.new_database()) as service:
        yield service


def test_a_job_waits_for_a_fit_worker_and_says_why(cluster, replica, hold, tmp_path):
    job = hold(replica, wait=False)
    await_message(replica, job.id, "the cluster has none")
    assert (replica.job(job.id)["status"], replica.http.get("/readyz").status_code) == ("queued", 503)

    (tmp_path / "sask.py").write_text("raise ModuleNotFoundError(\"No module named 'sask'\")")
    with cluster.worker("bare", PYTHONPATH=tmp_path) as bare:
        address = bare.await_log(r"Start worker at: +(\S+)")[1]
        await_message(replica, job.id, f"{address} has no sask")

    changed = shutil.copytree(Path(sask_worker.__file__).parent, tmp_path / "changed" / "sask_worker")
    (changed / "packing.py").write_text((changed / "packing.py").read_text() + "CHANGED = True\n")
    with cluster.worker("changed", PYTHONPATH=changed.parent) as other_build:
        address = other_build.await_log(r"Start worker at: +(\S+)")[1]
        await_message(replica, job.id, f"{address} has sask version {sask.__version__}+")

    (tmp_path / "sask.py").write_text("__version__ = '0.0.1'")
    with cluster.worker("old", PYTHONPATH=tmp_path) as old:
        address = old.await_log(r"Start worker at: +(\S+)")[1]
        await_message(replica, job.id, f"{address} has sask version 0.0.1")
        assert f"Install sask {sask.__version__}" in replica.job(job.id)["message"]

        with cluster.worker("leaving", **MISCHIEF) as leaving, ExitStack() as later:
            job.await_hold(replica)
            assert replica.http.get("/readyz").status_code == 200
            later.enter_context(cluster.worker("joining"))
            leaving.kill()
            job.assert_ends_undisturbed(replica)


def test_the_scheduler_is_killed_and_started_again(cluster, replica, hold):
    with cluster.worker("before", **MISCHIEF) as worker:
        job = hold(replica)
        cluster.scheduler.kill()
        await_message(replica, job.id, "Cannot use the Dask scheduler")
        worker.kill()
    accepted_meanwhile = replica.submit(SMALL)
    cluster.scheduler.start()
    with cluster.worker("after"):
        job.assert_ends_undisturbed(replica)
        assert replica.finish(accepted_meanwhile)["status"] == "succeeded"


def test_replicas_share_jobs_and_take_over_from_one_that_freezes_or_dies(cluster, replica, hold):
    with cluster.worker("shared", **MISCHIEF), cluster.service("second", replica.environment["SASK_DATABASE"]) as other:
        for service in (replica, other):
            service.await_workers(1)
        job = hold(other)
        assert replica.http.post(f"/v1/jobs/{job.id}/cancel").json()["status"] == "cancelled"
        replica.http.post(f"/v1/jobs/{job.id}/resume").raise_for_status()
        job.assert_ends_undisturbed(replica)

        # Frozen, it loses the job while it still has slices in flight, and tries to store them when it wakes.
        job = hold(other)
        with other.frozen():
            wait_until(lambda: f"job {job.id}: going on" in replica.log, "the takeover")
            job.release()
        job.assert_ends_undisturbed(other)

        job = hold(other)
        other.kill()
        job.assert_ends_undisturbed(replica)
