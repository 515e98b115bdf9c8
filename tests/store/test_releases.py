"""Databases that released versions wrote. Add a dump at each release that changes the schema or the array format."""

import asyncio
import sqlite3
from contextlib import closing
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from numpy.testing import assert_allclose

from sask.run.outcomes import Ending
from sask_service.backend import Backend
from sask_service.settings import Settings
from sask_service.store.database import Database
from support.services import DEADLINE

DUMPS = sorted(Path(__file__).parent.glob("releases/*.sql"))


def copy_to_postgres(source, url):
    """The same rows, in the tables that the release's own revisions make there."""
    (revision,) = source.execute("SELECT version_num FROM sask_version").fetchone()
    with closing(Database(Settings(database=url))) as database, database.write() as connection:
        config = Config(attributes={"connection": connection, "version_table": "sask_version"})
        config.set_main_option("script_location", str(files("sask_migrations")))
        command.upgrade(config, revision)
        (tables := sa.MetaData()).reflect(connection, only=lambda name, _: name != "sask_version")
        for table in tables.sorted_tables:
            for row in source.execute(f"SELECT {', '.join(table.c.keys())} FROM {table.name}"):
                connection.execute(table.insert().values(row))
        connection.exec_driver_sql("SELECT setval(pg_get_serial_sequence('job', 'number'), max(number)) FROM job")


@pytest.fixture(
    scope="module",
    params=[(dump, database) for dump in DUMPS for database in ("sqlite", "postgres")],
    ids=lambda param: f"{param[0].stem}-{param[1]}",
)
def backend(request, tmp_path_factory):
    """On Postgres it also turns --results on."""
    (dump, database), data, settings = request.param, tmp_path_factory.mktemp("release"), {}
    with closing(sqlite3.connect(data / "sask.db")) as connection, connection:
        connection.executescript(dump.read_text())
        if database == "postgres":
            settings = {"database": request.getfixturevalue("postgres").new_database(), "results": str(data / "arrays")}
            copy_to_postgres(connection, settings["database"])
    with Backend(Settings(data=data, workers=1, **settings)) as opened:
        yield opened


def named(backend, name):
    return next(job for job in backend.jobs()[0] if job.name == name)


def test_a_finished_sweep_is_read(backend):
    (job,), _ = backend.jobs(labels=[("kind", "sweep")])
    results, plan = backend.results(job), backend.plan(job)
    rates = plan.sweep.values(np.arange(41))["k"]
    assert (job.name, job.status, job.succeeded) == ("decay", "succeeded", 41)
    assert_allclose(rates, np.linspace(0, 1, 41))
    assert_allclose(results.y(0, 41)[..., 0], np.exp(-np.outer(rates, [0, 0.5, 1])), rtol=1e-7)
    assert (results.outcomes(0, 41).exact_error < 1e-7).all()
    assert (results.reference_history(40) < 1e-7).all()
    assert backend.submit(plan, "first-key") == (job, False)


def test_a_failed_member_is_read(backend):
    job = named(backend, "blow-up")
    outcomes = backend.results(job).outcomes(0, 2)
    assert (job.status, outcomes.ending.tolist()) == ("partial", [Ending.FINISHED, Ending.BLOW_UP])
    assert_allclose(outcomes.t, [1, 2 / 3], rtol=1e-5)
    assert_allclose(backend.results(job).y(0, 2)[..., 0], [[1 / 2, 2 / 3, 1], [3 / 2, 6, np.nan]], rtol=1e-6)


def test_an_interrupted_job_is_finished(backend):
    job = asyncio.run(backend.wait(named(backend, "interrupted"), DEADLINE))
    assert (job.status, job.succeeded) == ("succeeded", 2)
    assert_allclose(backend.results(job).y(0, 2)[..., 0], np.outer([1, 2], np.cos(np.linspace(0, 10, 6))), atol=1e-9)
