import numpy as np

from support.faults import ENDLESS, SMALL, SPEC
from support.services import is_alive, wait_until


def test_cancel_keeps_what_was_stored_and_resume_goes_on(on_either, hold):
    job = hold(on_either)
    cancelled = on_either.http.post(f"/v1/jobs/{job.id}/cancel").json()
    at_cancel = on_either.y(job.id)
    job.release()
    # These queue behind the held slices, which have therefore come back by the time they end.
    assert on_either.finish(on_either.submit(SPEC))["status"] == "succeeded"
    assert on_either.job(job.id) == cancelled
    assert on_either.y(job.id).tobytes() == at_cancel.tobytes()
    job.assert_nothing_lost(on_either)
    on_either.http.post(f"/v1/jobs/{job.id}/resume").raise_for_status()
    job.assert_ends_undisturbed(on_either)


def test_cancel_frees_a_worker_that_is_deep_in_one_step(on_sqlite, hold):
    job = hold(on_sqlite)
    on_sqlite.http.post(f"/v1/jobs/{job.id}/cancel").raise_for_status()
    wait_until(lambda: not any(map(is_alive, job.holders())), "the held worker to end", 60)
    on_sqlite.await_workers(2)
    on_sqlite.http.post(f"/v1/jobs/{job.id}/resume").raise_for_status()
    job.assert_ends_undisturbed(on_sqlite)


def test_a_job_deleted_while_it_runs_stays_deleted(on_either, hold):
    job = hold(on_either)
    assert on_either.http.delete(f"/v1/jobs/{job.id}").status_code == 204
    job.release()
    assert on_either.finish(on_either.submit(SPEC))["status"] == "succeeded"
    assert on_either.http.get(f"/v1/jobs/{job.id}").status_code == 404


def test_a_small_job_ends_behind_endless_ones(on_sqlite):
    endless = [on_sqlite.submit(ENDLESS) for _ in range(3)]
    try:
        wait_until(lambda: all(on_sqlite.job(job_id)["progress"] > 0 for job_id in endless))
        assert on_sqlite.finish(on_sqlite.submit(SMALL))["status"] == "succeeded"
        assert [on_sqlite.job(job_id)["status"] for job_id in endless] == ["running"] * 3
    finally:
        for job_id in endless:
            on_sqlite.http.delete(f"/v1/jobs/{job_id}")


def test_a_spec_too_large_to_send_with_every_slice(on_sqlite):
    starts = np.random.default_rng(0).random(5000)
    sweep = {"design": "zip", "vary": {"initial.x": starts.tolist()}}
    job = on_sqlite.finish(on_sqlite.submit(SMALL | {"time": {"end": 1, "outputs": 1}, "sweep": sweep}))
    np.testing.assert_allclose(on_sqlite.y(job["id"]).ravel(), starts / np.e, rtol=1e-7, atol=1e-9)
