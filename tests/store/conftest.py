from contextlib import ExitStack, closing

import pytest

from sask_service.settings import Settings
from sask_service.store.database import Database
from sask_service.store.jobs import JobStore
from sask_service.store.ledger import Chunk, Ledger
from sask_service.store.schema import upgrade
from support.stored import SHAPE, SPEC


@pytest.fixture(scope="session")
def reused_database(postgres):
    return postgres.new_database()


@pytest.fixture(params=["sqlite", "postgres"])
def settings(request, tmp_path):
    """Of a database with no jobs in it."""
    if request.param == "sqlite":
        return Settings(data=tmp_path, lock_seconds=30)
    settings = Settings(database=request.getfixturevalue("reused_database"), lock_seconds=30)
    with closing(Database(settings)) as database:
        upgrade(database)
        with database.write() as connection:
            connection.exec_driver_sql("DELETE FROM job")
            connection.exec_driver_sql("DELETE FROM lease")
            connection.exec_driver_sql("DELETE FROM sweep")
    return settings


@pytest.fixture
def open_store(settings):
    with ExitStack() as stack:

        def opened(max_queued_jobs=100, **changes):
            database = stack.enter_context(closing(Database(settings.model_copy(update=changes))))
            upgrade(database)
            return JobStore(database, max_queued_jobs)

        yield opened


@pytest.fixture
def store(open_store):
    return open_store()


class Writer:
    """Commits a job's slices as a dispatcher would."""

    def __init__(self, store, shape=SHAPE):
        self.ledger = Ledger(store, lease_seconds=600)
        self.job, _ = store.add(SPEC, shape)
        self.chunks = {}

    def commit(self, start, stop, piece, last=False, remark=None):
        chunk = self.chunks.get(start, Chunk(start, stop))
        self.job = self.ledger.commit(self.job, [(chunk, piece)], began=1.0, last=last, remark=remark)
        self.chunks[start] = chunk.after(piece)
        return self.job


@pytest.fixture
def new_writer():
    return Writer


@pytest.fixture
def writer(store):
    return Writer(store)
