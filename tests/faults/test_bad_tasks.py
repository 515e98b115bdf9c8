import numpy as np

from sask_service.dispatch.run import GIVE_UP_AFTER, TRIES
from support.faults import SMALL, SPEC, undisturbed


def members_of(service, job_id):
    return service.http.get(f"/v1/jobs/{job_id}/members").json()["items"]


def test_a_task_that_kills_workers_fails_its_own_members_alone(on_either):
    on_either.await_workers(2)
    ids = [on_either.submit(spec) for spec in (SPEC, SPEC | {"labels": {"kill": "0"}}, SPEC)]
    before, poisoned, after = map(on_either.finish, ids)
    for bystander in (before, after):
        assert bystander["status"] == "succeeded"
        assert on_either.y(bystander["id"]).tobytes() == undisturbed().tobytes()
    assert poisoned["members"] == {"total": 8, "succeeded": 4, "failed": 4}
    assert "died" in poisoned["message"]
    assert "worker died" in members_of(on_either, poisoned["id"])[0]["message"]
    assert on_either.y(poisoned["id"])[4:].tobytes() == undisturbed()[4:].tobytes()


def test_a_large_job_that_kills_every_worker_is_given_up(on_sqlite):
    sweep = {"vary": {"initial.x": {"from": 0, "to": 1, "count": 100_000}}}
    job = on_sqlite.finish(on_sqlite.submit(SMALL | {"sweep": sweep, "labels": {"kill": "all"}}))
    assert (job["status"], job["members"]["failed"]) == ("failed", 100_000)
    assert on_sqlite.log.count(f"job {job['id']}: worker") < GIVE_UP_AFTER * TRIES
    assert on_sqlite.finish(on_sqlite.submit(SMALL))["status"] == "succeeded"


def test_an_exception_fails_members_where_they_had_got_to(on_sqlite):
    job = on_sqlite.finish(on_sqlite.submit(SPEC | {"labels": {"raise": "later"}}))
    assert job["status"] == "failed"
    assert r"RuntimeError: bad \x1b[2J\x00 luck" in job["message"]
    assert 0 < members_of(on_sqlite, job["id"])[0]["t"] < 200
    assert np.array_equal(on_sqlite.y(job["id"])[0, 0], undisturbed()[0, 0])
    assert "RuntimeError: bad" in on_sqlite.log
    assert "\x1b" not in on_sqlite.log
