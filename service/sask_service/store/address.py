"""Where the database is: the URLs that SQLAlchemy and libpq take."""

import os
import re

import sqlalchemy as sa

from sask_service.settings import Settings, StartupError

SQLITE_FILE = "sask.db"
_URL_FORMS = "postgresql://USER:PASSWORD@HOST/NAME or sqlite:///PATH"
# Several hosts, or a percent-encoded socket folder, which SQLAlchemy would misread.
_LIBPQ_ONLY = re.compile(r"postgres(?:ql)?(?:\+\w+)?(://(?:[^@/]*@)?[^@/?]*[,%][^@/?]*(?:/[^@?]*)?(?:\?.*)?)")


def database_url(settings: Settings) -> sa.URL:
    if settings.database is None:
        return sa.URL.create("sqlite", database=str(settings.data / SQLITE_FILE))
    try:
        libpq_only = _LIBPQ_ONLY.fullmatch(settings.database)
        url = _read_as_libpq(f"postgresql{libpq_only[1]}") if libpq_only else sa.make_url(settings.database)
        if url.get_backend_name() in ("postgres", "postgresql"):
            return _for_postgres(url)
    except (sa.exc.ArgumentError, ValueError):
        # The parser's message could repeat the password.
        raise StartupError(f"The database URL is malformed. Write it as {_URL_FORMS}.") from None
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return sa.URL.create("sqlite", database=os.path.abspath(url.database or ""))
    raise StartupError(f"The database must be Postgres or a SQLite file. Write its URL as {_URL_FORMS}.")


def without_secrets(url: sa.URL) -> str:
    """The password may also be in the query."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    shown = url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)
    hosts = url.normalized_query.get("host")
    return f"{shown} at {','.join(hosts)}" if hosts else shown


def _read_as_libpq(text: str) -> sa.URL:
    import psycopg
    from psycopg.conninfo import conninfo_to_dict

    try:
        parts = {name: str(value) for name, value in conninfo_to_dict(text).items()}
    except psycopg.Error as error:
        raise ValueError from error
    user, password, name = (parts.pop(key, None) for key in ("user", "password", "dbname"))
    return sa.URL.create("postgresql", user, password, database=name, query=parts)


def _for_postgres(url: sa.URL) -> sa.URL:
    if "@" in (url.host or ""):
        raise StartupError("The database URL has more than one @. Write an @ in the password as %40.")
    url = url.set(drivername="postgresql+psycopg")
    hosts = ",".join(url.normalized_query.get("host", ())).count(",") + 1
    if hosts > 1:
        # A standby would take the connection, and then refuse every job.
        url = url.update_query_dict({"target_session_attrs": "read-write", **url.query})
        if isinstance(port := url.query.get("port"), str) and "," not in port:  # to libpq, the port of them all
            url = url.update_query_dict({"port": ",".join([port] * hosts)})
    url.get_dialect()().create_connect_args(url)  # raises where the hosts and ports do not pair up
    return url
