"""Fixtures that all tests share, so that few services and databases are started."""

import pytest

from support.s3 import S3
from support.services import Postgres, Service


@pytest.fixture(scope="session")
def postgres():
    """Take an empty database from it with `new_database()`."""
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    with S3(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """On SQLite, with one worker and no token. Cancel any endless job that you give it."""
    with Service(tmp_path_factory.mktemp("service"), SASK_SLICE_SECONDS=0.1) as running:
        yield running


@pytest.fixture(scope="session")
def postgres_service(tmp_path_factory, postgres):
    with Service(tmp_path_factory.mktemp("service"), postgres.new_database(), SASK_SLICE_SECONDS=0.1) as running:
        yield running
