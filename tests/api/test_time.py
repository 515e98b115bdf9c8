"""Bounds on a job's running time, and on how long it is kept."""

import numpy as np
import pytest

import sask
from support.api import ENDLESS, SMALL, idle_service, problem
from support.services import Service, wait_until


def test_a_job_stops_at_its_time_limit_and_each_resume_gives_as_much_again(service):
    job_id, reached = service.submit(ENDLESS | {"time_limit": 0.25}), [0]
    for _ in range(2):
        job = service.finish(job_id)
        assert (job["status"], job["finished_at"] is None) == ("cancelled", False)
        assert "time_limit of 0.25 s" in job["message"]
        reached.append(job["progress"])
        assert service.http.post(f"/v1/jobs/{job_id}/resume").json()["message"] is None
    assert reached[0] < reached[1] < reached[2]
    service.http.delete(f"/v1/jobs/{job_id}")


def test_a_job_that_is_resumed_to_its_end_has_the_same_bits(service):
    spec = {
        "problem": {"preset": "lorenz"},
        "time": {"end": 100, "outputs": 11},
        "solver": {"method": "rk4", "steps": 100_000},
        "sweep": {"vary": {"rho": {"from": 28, "to": 35, "count": 40}}},
        "reference": "none",
    }
    job_id, stops = service.submit(spec | {"time_limit": 1e-9}), 0
    while (job := service.finish(job_id))["status"] == "cancelled":
        stops += 1
        service.http.post(f"/v1/jobs/{job_id}/resume").raise_for_status()
    assert (job["status"], job["message"], stops > 0) == ("succeeded", None, True)
    assert np.array_equal(service.y(job_id), sask.solve(spec).y)


@pytest.mark.parametrize("value", [0, -1, "soon", True, [1]])
def test_a_time_limit_is_a_positive_number(idle, value):
    assert "time_limit" in problem(idle.post("/v1/jobs", json=SMALL | {"time_limit": value}), 422)
    assert idle.post("/v1/validate", json=SMALL | {"time_limit": "2*60"}).json()["spec"]["time_limit"] == 120


def test_the_operators_ceiling_refuses_more_and_binds_a_job_that_asks_for_none(tmp_path):
    with Service(tmp_path, SASK_MAX_TIME_LIMIT=0.1) as service:
        for route in ("/v1/jobs", "/v1/validate"):
            assert "SASK_MAX_TIME_LIMIT" in problem(service.http.post(route, json=SMALL | {"time_limit": 1}), 422)
        assert "time_limit of 0.1 s" in service.finish(service.submit(ENDLESS))["message"]


def test_ended_jobs_are_deleted_when_they_are_old_and_others_never(tmp_path):
    with idle_service(tmp_path, keep_days=1e-6) as http:
        waiting, ended = (http.post("/v1/jobs", json=SMALL).headers["location"] for _ in range(2))
        http.post(f"{ended}/cancel")
        wait_until(lambda: http.get(ended).status_code == 404, "the job to be deleted")
        assert http.get(waiting).json()["status"] == "queued"
