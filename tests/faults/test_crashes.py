import signal

import psutil

from support.faults import SMALL
from support.services import is_alive, wait_until


def test_a_killed_worker_is_replaced(on_either, hold):
    job = hold(on_either)
    job.holders()[0].kill()
    wait_until(lambda: f"job {job.id}: worker" in on_either.log)
    job.assert_ends_undisturbed(on_either)
    on_either.await_workers(2)


def test_a_frozen_worker_is_passed_over_until_it_wakes(on_sqlite, hold):
    on_sqlite.await_workers(2)
    sleeper = on_sqlite.workers()[0]
    sleeper.suspend()
    try:
        hold(on_sqlite, wait=False).assert_ends_undisturbed(on_sqlite)
        on_sqlite.await_workers(1)
    finally:
        sleeper.resume()
    on_sqlite.await_workers(2)


def test_the_workers_come_back_after_their_parent_is_killed(on_sqlite, hold):
    job, workers = hold(on_sqlite), on_sqlite.workers()
    (parent,) = psutil.Process(on_sqlite.pid).children()
    parent.kill()
    wait_until(lambda: not any(map(is_alive, workers)), "the orphans to end")
    job.assert_ends_undisturbed(on_sqlite)


def test_a_killed_service_leaves_no_process_and_goes_on_at_its_next_start(on_either, hold):
    job, family = hold(on_either), on_either.descendants()
    just_accepted = on_either.submit(SMALL)
    on_either.kill()
    wait_until(lambda: not any(map(is_alive, family)), "the workers to end")
    on_either.start()
    job.assert_nothing_lost(on_either)
    job.assert_ends_undisturbed(on_either)
    assert on_either.finish(just_accepted)["status"] == "succeeded"


def test_sigterm_ends_streams_and_workers_and_the_job_goes_on_later(on_sqlite, hold):
    job, family, logged = hold(on_sqlite), on_sqlite.descendants(), len(on_sqlite.log)
    with on_sqlite.http.stream("GET", f"/v1/jobs/{job.id}/events") as events:
        on_sqlite.process.send_signal(signal.SIGTERM)
        assert b"event: status" in events.read()
    assert on_sqlite.process.wait(60) == 0
    assert not any(process.is_running() for process in family)
    assert "Traceback" not in on_sqlite.log[logged:]
    job.assert_ends_undisturbed(on_sqlite.start())


def test_postgres_crashes_and_comes_back(on_postgres, fragile_postgres, hold):
    job = hold(on_postgres)
    fragile_postgres.crash()
    try:
        job.release()
        refusal = on_postgres.http.post("/v1/jobs", json=SMALL)
        assert (refusal.status_code, "database" in refusal.json()["detail"]) == (503, True)
        assert on_postgres.http.get("/readyz").status_code == 503
        assert on_postgres.http.get("/healthz").status_code == 200
        assert on_postgres.metric("sask_database_up") == 0
    finally:
        fragile_postgres.restart()
    job.assert_nothing_lost(on_postgres)
    job.assert_ends_undisturbed(on_postgres)
    assert "pass%25word" not in on_postgres.log
    assert "pass%word" not in on_postgres.log
