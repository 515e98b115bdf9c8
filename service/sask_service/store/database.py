"""Connections and transactions: everything that differs between SQLite and Postgres."""

import fcntl
import os
import sqlite3
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy import exc

from sask_service.settings import Settings, StartupError
from sask_service.store.address import database_url, without_secrets
from sask_service.store.errors import StoreUnavailable
from sask_service.store.flusher import LOG_BYTES, Flusher
from sask_service.store.outages import LOCKED, explain_outage

_POOL_SIZE = 8
_OLDEST_SQLITE = (3, 26)


class Database:
    """A SQLite file belongs to one process at a time; a Postgres database can be shared."""

    def __init__(self, settings: Settings, visiting: bool = False) -> None:
        """A visitor leaves jobs alone, and so may open a SQLite file that a service has."""
        self.url = database_url(settings)
        self.shared = self.url.get_backend_name() == "postgresql"
        if not self.shared and sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise StartupError(
                f"This Python has SQLite {sqlite3.sqlite_version}, and sask needs 3.26 or later. "
                "Use a Python that brings its own, such as conda-forge's, or give --database a Postgres URL."
            )
        self._lock_file: int | None = None
        self._data = settings.data
        if not (visiting and os.path.exists(self.url.database or "")):
            self.take()
        self._lock_seconds = settings.lock_seconds
        self.engine = (_postgres_engine if self.shared else _sqlite_engine)(self.url, settings.lock_seconds)
        # SQLite's own wait for the write lock sleeps in steps of many milliseconds. This one wakes at once.
        self._writer = threading.Lock()
        self._flusher = Flusher(self.url.database or "", self._writer)
        if not self.shared:
            self._flusher.start()

    def __str__(self) -> str:
        return without_secrets(self.url)

    def take(self) -> None:
        """Have a SQLite file to ourselves."""
        if not self.shared and self._lock_file is None:
            self._lock_file = _take_file(Path(self.url.database or ""), self._data)

    def close(self) -> None:
        if self._flusher.is_alive():
            self._flusher.stop()
        self.engine.dispose()
        if self._lock_file is not None:
            os.close(self._lock_file)
            self._lock_file = None

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection outside any transaction: each statement sees all that was committed before it."""
        with self._outages(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self, promised: bool = False) -> Iterator[sa.Connection]:
        """One transaction, committed unless the block raises.

        A `promised` one survives a power cut. Others can be computed again, so SQLite does not wait for the disk.
        """
        with self._turn_to_write(), self.read() as connection:
            driver: Any = connection.connection.driver_connection
            if not self.shared:
                driver.execute("PRAGMA synchronous = FULL" if promised else "PRAGMA synchronous = NORMAL")
            driver.execute("BEGIN" if self.shared else "BEGIN IMMEDIATE")
            yield connection
            connection.commit()

    def release_space(self) -> None:
        """Hand the pages of deleted rows back to the file system."""
        if self.shared:
            with self.read() as connection:
                connection.exec_driver_sql("VACUUM (SKIP_LOCKED) chunk, block, history")
            return
        free_pages = None
        while True:
            with self._turn_to_write(), self.read() as connection:
                driver: Any = connection.connection.driver_connection
                before, (free_pages,) = free_pages, driver.execute("PRAGMA freelist_count").fetchone()
                if free_pages in (0, before):
                    break
                # A few at a time, to let other writers in. Only a script runs this pragma to its end.
                driver.executescript("PRAGMA incremental_vacuum(512)")
        self._flusher.flush(truncate=True)

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        if self.shared:
            yield
            return
        if not self._writer.acquire(timeout=self._lock_seconds):
            raise StoreUnavailable(LOCKED)
        try:
            yield
        finally:
            self._writer.release()
            self._flusher.written.set()

    @contextmanager
    def _outages(self) -> Iterator[None]:
        dbapi = self.engine.dialect.loaded_dbapi
        try:
            yield
        except exc.TimeoutError as error:
            raise StoreUnavailable("Every database connection is busy. Try again shortly.") from error
        except (exc.DBAPIError, dbapi.Error) as error:
            cause = error.orig if isinstance(error, exc.DBAPIError) else error
            if outage := explain_outage(cause, isinstance(cause, dbapi.OperationalError | dbapi.InterfaceError)):
                raise StoreUnavailable(outage) from cause
            raise


def _take_file(path: Path, data: Path) -> int:
    """Make the file private and lock out other services. The lock ends with this process, however that ends."""
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if path.parent == data and _is_ours_alone(data):
            data.chmod(0o700)
        if not path.exists():
            path.touch(mode=0o600)
        descriptor = os.open(f"{path.resolve()}.lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise StartupError(f"Cannot keep data in {path.parent}: {error.strerror}. Choose another --data.") from error
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise StartupError(
            f"{path} is already in use by another sask service. Stop that one, choose another --data folder, "
            "or use Postgres to run several replicas."
        ) from None
    return descriptor


def _is_ours_alone(folder: Path) -> bool:
    """A folder such as /tmp must not be closed to everyone else; the files in it are private anyway."""
    status = folder.stat()
    return status.st_uid == os.getuid() and not status.st_mode & stat.S_ISVTX


def _engine(url: sa.URL, lock_seconds: float, **options: Any) -> sa.Engine:
    # `write` begins transactions itself, which spares each read a BEGIN and a ROLLBACK.
    return sa.create_engine(
        url,
        isolation_level="AUTOCOMMIT",
        pool_size=_POOL_SIZE,
        max_overflow=_POOL_SIZE,
        pool_timeout=lock_seconds,
        pool_use_lifo=True,
        hide_parameters=True,
        **options,
    )


def _sqlite_engine(url: sa.URL, lock_seconds: float) -> sa.Engine:
    engine = _engine(url, lock_seconds, connect_args={"timeout": lock_seconds})

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: object) -> None:
        if connection.execute("PRAGMA page_count").fetchone() == (0,):
            connection.executescript("PRAGMA page_size = 32768; PRAGMA auto_vacuum = INCREMENTAL")
        connection.executescript(
            f"""
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = NORMAL;
            PRAGMA wal_autocheckpoint = 0;
            PRAGMA journal_size_limit = {2 * LOG_BYTES};
            PRAGMA foreign_keys = ON;
            PRAGMA secure_delete = OFF;
            """
        )

    return engine


def _postgres_engine(url: sa.URL, lock_seconds: float) -> sa.Engine:
    defaults = {
        "client_encoding": "utf8",
        "connect_timeout": "5",
        "keepalives_idle": "10",
        "keepalives_interval": "5",
        "tcp_user_timeout": "30000",
    }
    engine = _engine(url.update_query_dict({**defaults, **url.query}), lock_seconds, pool_pre_ping=True)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _record: object) -> None:
        connection.execute(f"SET lock_timeout = {round(1000 * lock_seconds)}")
        # A replica that freezes in a transaction must not hold its job's row for ever.
        connection.execute("SET idle_in_transaction_session_timeout = '30s'")

    @sa.event.listens_for(engine, "do_execute")
    def fetch_blobs_in_binary(cursor: Any, statement: str, parameters: Any, context: Any) -> bool:
        """They would otherwise come in hexadecimal, at twice their size."""
        if binary := context.execution_options.get("blobs", False):
            cursor.execute(statement, parameters, binary=True)
        return binary

    return engine
