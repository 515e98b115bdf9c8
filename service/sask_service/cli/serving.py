"""The commands that start a service or open its database."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sask_service.cli import options
from sask_service.cli.failures import Mistake

if TYPE_CHECKING:
    from sask.client import Client
    from sask_service.settings import Settings


def serve(
    host: options.Host = None,
    port: options.Port = None,
    data: options.Data = None,
    database: options.Database = None,
    results: options.Results = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    allow_anonymous: Annotated[
        bool, Option("--allow-anonymous", help="Listen beyond this machine even without SASK_TOKEN.")
    ] = False,
    log_level: Annotated[str | None, Option(metavar="LEVEL", help="debug, info, warning or error.")] = None,
) -> None:
    """Start the service and its web page.

    With no flags it answers at http://127.0.0.1:8000, keeps jobs in SQLite and solves them on a local Dask cluster.
    Each flag is also a variable, such as SASK_PORT. If SASK_TOKEN is set, requests must bring that token.
    """
    settings = read_settings(
        host=host,
        port=port,
        data=data,
        database=database,
        results=results,
        scheduler=scheduler,
        workers=workers,
        allow_anonymous=allow_anonymous or None,
        log_level=log_level,
    )
    from sask_service.serve import serve as run_until_stopped

    run_until_stopped(settings)


def migrate(data: options.Data = None, database: options.Database = None, json: options.Json = False) -> None:
    """Bring the database to this version's schema.

    `sask serve` does the same as it starts.
    """
    from sask_service.cli.terminal import print_json, say
    from sask_service.store.schema import migrate as apply_revisions

    revision = apply_revisions(read_settings(data=data, database=database))
    if json:
        print_json({"revision": revision})
    else:
        say(f"The database is at revision {revision}.")


def read_settings(**flags: Any) -> "Settings":
    """The flags that were given, over the SASK_* variables."""
    from pydantic import ValidationError

    from sask_service.settings import Settings

    given = {name: value for name, value in flags.items() if value is not None}

    def origin(name: str) -> str:
        return f"--{name.replace('_', '-')}" if name in given else f"SASK_{name.upper()}"

    try:
        return Settings(**given)
    except ValidationError as error:
        faults = (": ".join([*map(origin, map(str, fault["loc"][:1])), f"{fault['msg']}."]) for fault in error.errors())
        raise Mistake("\n".join(faults)) from None


@contextmanager
def own_service(settings: "Settings", port: int | None) -> Iterator["Client"]:
    """A service for one run. Unless told where to keep its jobs or where to listen, it is private and temporary."""
    from pathlib import Path
    from secrets import token_urlsafe
    from tempfile import TemporaryDirectory

    from pydantic import SecretStr

    from sask.client import Client
    from sask_service.serve import running

    with ExitStack() as stack:
        changes: dict[str, Any] = {"port": port or 0}
        if "log_level" not in settings.model_fields_set:
            changes["log_level"] = "warning"
        if "data" not in settings.model_fields_set:
            changes["data"] = Path(stack.enter_context(TemporaryDirectory(prefix="sask-", ignore_cleanup_errors=True)))
        if not port:
            changes["token"] = SecretStr(token_urlsafe())
        settings = settings.model_copy(update=changes)
        url = stack.enter_context(running(settings))
        client = stack.enter_context(Client(url, settings.token.get_secret_value() if settings.token else ""))
        if settings.results and "data" in changes and not settings.database:
            stack.callback(_delete_jobs, client)  # or their objects would outlive the only index of them
        yield client


def _delete_jobs(client: "Client") -> None:
    while jobs := client.jobs():
        for job in jobs:
            job.delete()
