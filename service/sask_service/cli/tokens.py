"""`sask token`: personal tokens, kept in the service's database. The service may be running."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sask_service.cli import options
from sask_service.cli.failures import Mistake
from sask_service.cli.serving import read_settings

if TYPE_CHECKING:
    from sask_service.store.tokens import TokenStore

Name = Annotated[str, typer.Argument(metavar="NAME", help="The person's name, which their jobs belong to.")]

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Make, list and revoke personal tokens.")


@app.command()
def create(name: Name, data: options.Data = None, database: options.Database = None) -> None:
    """Print a new token, which cannot be shown again.

    From the first one on, the service lets nobody in without a token.
    """
    with _opened(data, database) as tokens:
        print(tokens.create(name))


@app.command("list")
def list_holders(data: options.Data = None, database: options.Database = None, json: options.Json = False) -> None:
    """List who has a token, and since when."""
    from sask_service.cli.terminal import print_json

    with _opened(data, database) as tokens:
        holders = {name: f"{made:%Y-%m-%dT%H:%M:%SZ}" for name, made in tokens.holders().items()}
    if json:
        print_json([{"name": name, "created_at": made} for name, made in holders.items()])
    else:
        for name, made in holders.items():
            print(f"{name:<{max(map(len, holders))}}  {made}")


@app.command()
def revoke(name: Name, data: options.Data = None, database: options.Database = None) -> None:
    """End a token at once. Its jobs stay, and a new token of the same name sees them."""
    with _opened(data, database) as tokens:
        tokens.revoke(name)


@contextmanager
def _opened(data: Path | None, url: str | None) -> Iterator["TokenStore"]:
    from sask_service.cli.terminal import say
    from sask_service.settings import StartupError
    from sask_service.store import StoreUnavailable
    from sask_service.store.address import database_url
    from sask_service.store.database import Database
    from sask_service.store.schema import upgrade
    from sask_service.store.tokens import TokenError, TokenStore

    settings = read_settings(data=data, database=url)
    address = database_url(settings)
    if address.get_backend_name() == "sqlite" and not Path(str(address.database)).exists():
        say(f"{address.database} is a new database. For a service that has run, give its --data.", aside=True)
    with closing(Database(settings, visiting=True)) as database:
        upgrade(database)
        try:
            yield TokenStore(database)
        except TokenError as error:
            raise Mistake(str(error)) from None
        except StoreUnavailable as error:
            raise StartupError(str(error)) from None
