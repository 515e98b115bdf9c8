"""Bringing a database to the schema of this version."""

from contextlib import closing
from importlib.resources import files

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from sask_service.settings import Settings, StartupError
from sask_service.store.database import Database
from sask_service.store.errors import StoreUnavailable

_MIGRATION_LOCK = int.from_bytes(b"sask")
_VERSION_TABLE = "sask_version"  # not Alembic's default, which another application in the database may use


def migrate(settings: Settings) -> str:
    """Apply the revisions that the database lacks, and return the one now in place."""
    with closing(Database(settings)) as database:
        return upgrade(database)


def upgrade(database: Database) -> str:
    """All or nothing, and safe when several replicas start together."""
    config = Config()
    config.set_main_option("script_location", str(files("sask_migrations")).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    known = [script.revision for script in scripts.walk_revisions()]
    try:
        with database.read() as connection:
            current = migration_context(connection).get_current_revision()
        if current is not None and current not in known:
            raise StartupError(
                f"The database {database} has schema revision {current}, from a newer sask. "
                "Upgrade sask, or restore a backup made by this version."
            )
        if current != known[0]:
            database.take()
            with database.write() as connection:
                if database.shared:
                    connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
                config.attributes.update(connection=connection, version_table=_VERSION_TABLE)
                command.upgrade(config, "head")
    except (StoreUnavailable, sa.exc.DBAPIError) as error:
        cause = str(error.__cause__ or error).partition("\n")[0].rstrip(".")
        raise StartupError(
            f"Cannot open the database {database}: {cause}. Check --database or --data, and the database itself."
        ) from error
    return known[0]


def migration_context(connection: sa.Connection) -> MigrationContext:
    return MigrationContext.configure(connection, opts={"version_table": _VERSION_TABLE})
