"""A job that stops halfway until a test has injected its fault, and the proof that the fault left no trace."""

import json
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import psutil

import sask
from support.services import wait_until

# Chaotic, so that one wrong bit anywhere grows into a different answer.
SPEC = {
    "problem": {"preset": "lorenz", "parameters": {"rho": 28}},
    "time": {"end": 200, "outputs": 201},
    "solver": {"method": "rk4", "steps": 400_000},
    "sweep": {"vary": {"rho": {"from": 28, "to": 35, "count": 8}}},
    "reference": "none",
}
SMALL = {"problem": {"equations": {"x": "-x"}, "initial": {"x": 1}}, "time": {"end": 1}, "solver": {"method": "dop853"}}
ENDLESS = SPEC | {"time": {"end": 1e7, "outputs": 10_001}, "solver": {"method": "rk4", "steps": 10**11}}

BRISK = {"SASK_SLICE_SECONDS": 0.05, "SASK_LEASE_SECONDS": 1, "SASK_LOCK_SECONDS": 1}
MISCHIEF = {
    "DASK_DISTRIBUTED__WORKER__PRELOAD": json.dumps([str(Path(__file__).with_name("mischief.py"))]),
    # What Dask gathers for its dashboard would keep idle workers busy.
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": False,
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "30s",
}


@cache
def undisturbed():
    return sask.solve(SPEC).y


class HeldJob:
    """Part of it is stored, and a worker sits in one of its slices until `release`."""

    def __init__(self, service, folder):
        self._gate = Path(tempfile.mkdtemp(dir=folder))
        self.id = service.submit(SPEC | {"labels": {"hold": str(self._gate)}})

    def await_hold(self, service):
        wait_until(self.holders, "a worker to be held")
        wait_until(lambda: service.job(self.id)["progress"] > 0, "a slice to be stored")
        self.stored = service.y(self.id)
        assert 0 < np.isfinite(self.stored).mean() < 1
        return self

    def holders(self):
        pids = [int(marker.stem) for marker in self._gate.glob("*.held")]
        return [psutil.Process(pid) for pid in pids if psutil.pid_exists(pid)]

    def release(self):
        (self._gate / "open").touch()

    def assert_nothing_lost(self, service):
        reached = np.isfinite(self.stored)
        assert np.array_equal(service.y(self.id)[reached], self.stored[reached])

    def assert_ends_undisturbed(self, service):
        self.release()
        job = service.finish(self.id)
        assert (job["status"], job["message"], job["progress"]) == ("succeeded", None, 1), service.log
        assert job["members"] == {"total": 8, "succeeded": 8, "failed": 0}
        assert service.y(self.id).tobytes() == undisturbed().tobytes()
        for member in range(8):
            page = service.http.get(f"/v1/jobs/{self.id}/checkpoints", params={"member": member}).json()
            assert [checkpoint["index"] for checkpoint in page["items"]] == list(range(201))


def await_message(service, job_id, words):
    return wait_until(lambda: words in (service.job(job_id)["message"] or ""), f"the job to say {words!r}")
