"""Personal tokens. Only their digests are kept; they are random, so a plain hash is enough."""

import hashlib
import re
import secrets
import time
from datetime import UTC, datetime

import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError

from sask_service.store.database import Database
from sask_service.store.tables import tokens

_NAME = re.compile(r"\w[\w.@+-]{0,63}")
_IS_LIVE = tokens.c.digest.is_not(None)
_ANY = sa.select(tokens.c.person).limit(1)
_HOLDER = sa.select(tokens.c.person).where(tokens.c.digest == sa.bindparam("digest"))


class TokenError(Exception):
    """The message names the cause and the remedy."""


class TokenStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def create(self, person: str) -> str:
        """The new token. Jobs belong to the name, so they outlast a change of token."""
        if not _NAME.fullmatch(person):
            raise TokenError("A name has up to 64 letters, digits and . _ @ + -, such as ada or ada@lab.org.")
        token = f"sask_{secrets.token_urlsafe(32)}"
        row = {"person": person, "digest": digest(token.encode()), "created_at": time.time()}
        try:
            with self._database.write(promised=True) as connection:
                connection.execute(tokens.delete().where(tokens.c.person == person, ~_IS_LIVE))
                connection.execute(tokens.insert(), row)
        except IntegrityError:
            raise TokenError(f"{person} has a token. To replace it, first run: sask token revoke {person}") from None
        return token

    def revoke(self, person: str) -> None:
        revoke = tokens.update().where(tokens.c.person == person, _IS_LIVE).values(digest=None)
        with self._database.write(promised=True) as connection:
            if not (_NAME.fullmatch(person) and connection.execute(revoke).rowcount):
                raise TokenError(f"{person!r} has no token. `sask token list` shows who has.")

    def holders(self) -> dict[str, datetime]:
        """When each token was made."""
        query = sa.select(tokens.c.person, tokens.c.created_at).where(_IS_LIVE).order_by(tokens.c.person)
        with self._database.read() as connection:
            return {row.person: datetime.fromtimestamp(row.created_at, UTC) for row in connection.execute(query)}

    def ever_used(self) -> bool:
        """Revoked ones count: taking the last token away must not open the service to everyone."""
        with self._database.read() as connection:
            return connection.scalar(_ANY) is not None

    def holder(self, token_digest: str) -> str | None:
        with self._database.read() as connection:
            return connection.scalar(_HOLDER, {"digest": token_digest})

    def live_digests(self) -> set[str]:
        with self._database.read() as connection:
            return set(connection.scalars(sa.select(tokens.c.digest).where(_IS_LIVE)))


def digest(token: bytes) -> str:
    return hashlib.sha256(token).hexdigest()
