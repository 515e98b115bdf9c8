import pytest

from support.faults import BRISK, MISCHIEF, HeldJob
from support.services import Postgres, Service

TOKEN = "token-that-must-not-be-logged"


@pytest.fixture(scope="package")
def fragile_postgres():
    """Not the server that other tests share, since this one is crashed."""
    with Postgres() as server:
        yield server


@pytest.fixture(scope="package")
def on_sqlite(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("sqlite"), workers=2, SASK_TOKEN=TOKEN, **BRISK, **MISCHIEF) as service:
        yield service


@pytest.fixture(scope="package")
def on_postgres(tmp_path_factory, fragile_postgres):
    database = fragile_postgres.new_database().replace(":@", ":pass%25word@")
    with Service(tmp_path_factory.mktemp("postgres"), database, workers=2, **BRISK, **MISCHIEF) as service:
        yield service


@pytest.fixture(params=["on_sqlite", "on_postgres"])
def on_either(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def hold(tmp_path):
    """Submits a job, and by default waits until it is held halfway."""
    jobs = []

    def held(service, wait=True):
        jobs.append(job := HeldJob(service, tmp_path))
        return job.await_hold(service) if wait else job

    yield held
    for job in jobs:
        job.release()
