import sqlite3
import stat
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata

from sask_service.settings import Settings, StartupError
from sask_service.store import migrate, tables
from sask_service.store.database import Database
from sask_service.store.schema import migration_context


def test_the_revisions_build_the_declared_tables(store):
    with store.database.read() as connection:
        assert compare_metadata(migration_context(connection), tables.metadata) == []


def test_a_database_from_a_newer_version_is_refused(tmp_path):
    migrate(Settings(data=tmp_path))
    with closing(sqlite3.connect(tmp_path / "sask.db")) as connection, connection:
        connection.execute("UPDATE sask_version SET version_num = '9999'")
    with pytest.raises(StartupError, match="newer sask"):
        migrate(Settings(data=tmp_path))


def test_a_file_that_is_no_database_is_refused_and_kept(tmp_path):
    (tmp_path / "sask.db").write_text("notes " * 100)
    with pytest.raises(StartupError, match="not a database"):
        migrate(Settings(data=tmp_path))
    assert (tmp_path / "sask.db").read_text() == "notes " * 100


def test_the_data_folder_is_private_and_serves_one_service(tmp_path):
    settings = Settings(data=tmp_path / "odd %d ?name#")
    settings.data.mkdir(mode=0o755)
    migrate(settings)
    with closing(Database(settings)) as database, database.read():
        assert {stat.S_IMODE(path.stat().st_mode) for path in settings.data.iterdir()} == {0o600}
        assert stat.S_IMODE(settings.data.stat().st_mode) == 0o700
        with pytest.raises(StartupError, match="already in use"):
            Database(settings)
    assert migrate(settings)


@pytest.mark.parametrize(
    "url",
    [
        "hunter2",
        "mysql://me:hunter2@localhost/jobs",
        "postgresql://me:hunter2@localhost:port/jobs",
        "postgresql://me:a@hunter2@localhost/jobs",
        "postgresql://me:hunter2@/jobs?host={folder}",
        "postgresql:///jobs?host={folder}&password=hunter2",
        "postgresql://me:hunter2@%zz,localhost/jobs",
        "postgresql://me:hunter2@localhost:1,localhost:port/jobs",
        "sqlite://",
    ],
)
def test_a_bad_url_is_explained_without_its_password(url, tmp_path):
    with pytest.raises(StartupError, match="database") as caught:
        migrate(Settings(database=url.format(folder=tmp_path)))
    assert "hunter2" not in str(caught.value)
