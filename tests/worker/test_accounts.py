"""How workers' time is shared."""

from collections import Counter
from datetime import UTC, datetime

import pytest

from sask_service.dispatch.accounts import Accounts
from sask_service.dispatch.run import Run
from sask_service.store import Job
from sask_service.store.ledger import Claim


def admitted(accounts, name, person):
    job = Job(1, name, None, {}, (1, 1, 3), "queued", None, 0, 0, 0.0, 0, 0, datetime.now(UTC), None, None, person)
    accounts.admit(run := Run(Claim(job, "{}")))
    return run


def shares(accounts, runs, turns=600):
    served = Counter()
    for _ in range(turns):
        run = accounts.first(runs)
        accounts.take_turn(run, 0.25)
        served[run.job.id] += 1 / turns
    return dict(served)


def test_people_share_equally_and_then_their_jobs():
    accounts = Accounts(head_start=1)
    runs = [admitted(accounts, *job) for job in [("a1", "ada"), ("a2", "ada"), ("b", "bob"), ("own", None)]]
    assert shares(accounts, runs) == pytest.approx({"a1": 1 / 6, "a2": 1 / 6, "b": 1 / 3, "own": 1 / 3}, abs=0.01)


def test_a_newcomer_goes_first_but_is_owed_nothing():
    accounts = Accounts(head_start=1)
    runs = [admitted(accounts, "a1", "ada")]
    shares(accounts, runs)
    for name, person in (("a2", "ada"), ("b", "bob")):
        runs.append(admitted(accounts, name, person))
        assert accounts.first(runs) is runs[-1]
    assert shares(accounts, runs) == pytest.approx({"a1": 1 / 4, "a2": 1 / 4, "b": 1 / 2}, abs=0.02)


def test_a_stream_of_new_jobs_gains_a_person_nothing():
    accounts, served = Accounts(head_start=1), Counter()
    steady = admitted(accounts, "steady", "ada")
    for _ in range(400):
        served.update(shares(accounts, [admitted(accounts, "new", "bob"), steady], turns=1))
    assert served["steady"] == pytest.approx(200, abs=5)
