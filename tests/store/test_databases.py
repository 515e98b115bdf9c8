"""Databases as they are found: old, behind several addresses, or faulty."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import pytest
import sqlalchemy as sa

from sask_service.settings import Settings, StartupError
from sask_service.store import StoreUnavailable, migrate
from sask_service.store.address import database_url
from sask_service.store.database import Database
from sask_service.store.jobs import JobStore
from support.programs import TOOLS, require
from support.services import free_port, wait_until
from support.stored import SHAPE, SPEC

# This Python was built for a later SQLite, so the functions that it lacks must be looked up only when called.
WITH_OLD_SQLITE = """
import os, sys
flags = sys.getdlopenflags()
sys.setdlopenflags(os.RTLD_LAZY)
try:
    import sqlite3
except ImportError:
    sys.exit(77)
sys.setdlopenflags(flags)
import pytest
sys.exit(pytest.main(sys.argv[1:]) if sqlite3.sqlite_version_info[:2] == (3, 26) else 77)
"""


def test_the_store_works_on_the_oldest_sqlite(tmp_path):
    library = require(next(TOOLS.glob("sqlite/lib/libsqlite3.so.0"), None), "SQLite 3.26")
    files = [Path(__file__).with_name(f"test_{name}.py") for name in ("jobs", "ledger")]
    ran = subprocess.run(
        [sys.executable, "-c", WITH_OLD_SQLITE, "-q", "-k", "sqlite", f"--basetemp={tmp_path}", *files],
        env=os.environ | {"LD_LIBRARY_PATH": str(library.parent)},
        capture_output=True,
        text=True,
    )
    if ran.returncode == 77:
        pytest.skip("This Python cannot be given another SQLite.")
    assert ran.returncode == 0, ran.stdout


def test_an_older_sqlite_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 7, 17))
    with pytest.raises(StartupError, match=r"3\.26 or later"):
        migrate(Settings(data=tmp_path))


def test_a_fault_that_will_not_pass_is_no_outage(store):
    too_deep = "DO 'BEGIN RAISE program_limit_exceeded; END'"
    with pytest.raises(sa.exc.OperationalError), store.database.write() as connection:
        connection.exec_driver_sql(too_deep if store.database.shared else "SELECT * FROM no_such_table")


@pytest.mark.parametrize("settings", ["postgres"], indirect=True)
def test_our_own_idle_timeout_is_an_outage(store):
    with pytest.raises(StoreUnavailable), store.database.write() as idle, store.database.read() as watcher:
        session = sa.text(f"SELECT 1 FROM pg_stat_activity WHERE pid = {idle.scalar(sa.func.pg_backend_pid())}")
        idle.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 1")
        wait_until(lambda: not watcher.scalar(session), "the session to be ended")
        idle.exec_driver_sql("SELECT 1")
    assert store.add(SPEC, SHAPE)[0].status == "queued"


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://postgres:hunter2@{socket}/{name}",
        "postgres://postgres:hunter2@127.0.0.1:{closed},{socket}:5432/{name}?application_name=sask",
        "postgresql://postgres@[::1]:{closed},{socket}/{name}?password=hunter2",
        "postgresql:///{name}?user=postgres&host={socket}%2Fmissing,{socket}&port=5432",
        "postgresql+psycopg://postgres@/{name}?host=127.0.0.1:{closed}&host={socket}:5432",
    ],
)
def test_libpqs_urls_reach_the_database(postgres, form):
    usual = sa.make_url(postgres.new_database())
    url = form.format(socket=quote(usual.query["host"], safe=""), name=usual.database, closed=free_port())
    migrate(Settings(database=url))
    with closing(Database(Settings(database=url))) as database:
        assert JobStore(database, 1).add(SPEC, SHAPE)[0].status == "queued"
        assert usual.query["host"] in str(database)
        assert "hunter2" not in str(database)


def test_of_several_hosts_the_one_that_can_be_written_is_taken():
    url = database_url(Settings(database="postgresql://me:p%40ss,@h1:5432,h2:5433/jobs"))
    assert (url.username, url.password, url.database) == ("me", "p@ss,", "jobs")
    assert url.query == {"host": "h1,h2", "port": "5432,5433", "target_session_attrs": "read-write"}
    assert database_url(Settings(database="postgresql://me:a,b/c@h1/jobs")).password == "a,b/c"
