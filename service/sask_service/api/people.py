"""Who a personal token belongs to. The database is asked each time, since another process makes and revokes them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from starlette.requests import Request

from sask_service.api.thread_pools import Pool
from sask_service.store import StoreUnavailable
from sask_service.store.tokens import TokenStore

_WATCH_SECONDS = 0.2
PERSON = "sask.person"  # where the guard leaves it in a request's scope


def person_of(request: Request) -> str | None:
    """None for one who may see every job."""
    return request.scope[PERSON]


class Revoked(Exception):
    """The token was revoked while its request was open."""


class People:
    def __init__(self, tokens: TokenStore) -> None:
        self.exist = tokens.ever_used()  # as last seen; once true, it stays so
        self._tokens = tokens
        self._pool = Pool("tokens", 4)
        self._open: dict[asyncio.Timeout, str] = {}  # each request's way out, and its token's digest
        self._watcher: asyncio.Task[None] | None = None

    async def look_again(self) -> None:
        if not self.exist and await self._pool.run(self._tokens.ever_used):
            self.exist = True

    async def holder(self, digest: str) -> str | None:
        return await self._pool.run(lambda: self._tokens.holder(digest))

    @asynccontextmanager
    async def while_valid(self, digest: str) -> AsyncIterator[None]:
        """Ends the block with Revoked, so that a stream or a wait does not outlive its token."""
        if self._watcher is None or self._watcher.done():
            self._watcher = asyncio.create_task(self._watch())
        deadline = asyncio.timeout(None)
        try:
            async with deadline:
                self._open[deadline] = digest
                yield
        except TimeoutError:
            if deadline.expired():
                raise Revoked from None
            raise
        finally:
            self._open.pop(deadline, None)

    async def _watch(self) -> None:
        while self._open:
            await asyncio.sleep(_WATCH_SECONDS)
            watched = dict(self._open)  # a later request may bring a token that is newer than the answer
            with suppress(StoreUnavailable):
                live = await self._pool.run(self._tokens.live_digests)
                for deadline, digest in watched.items():
                    if digest not in live and deadline in self._open:
                        del self._open[deadline]
                        deadline.reschedule(0)
