"""Replies that take time: they stop when the client leaves, and cannot break off unnoticed."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, aclosing, asynccontextmanager

from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from sask_service.api.thread_pools import Pool
from sask_service.store import JobNotFound, ResultsLost, StoreUnavailable

logger = logging.getLogger(__name__)

PIECE_BYTES = 256 << 10
WRITE_BYTES = 1 << 20
RETRY_SECONDS = 30


@asynccontextmanager
async def while_connected(receive: Receive) -> AsyncIterator[None]:
    """Ends the block with ClientDisconnect when the client leaves. Any body must have been read."""

    async def watch() -> None:
        while (await receive())["type"] != "http.disconnect":
            pass
        deadline.reschedule(0)

    deadline = asyncio.timeout(None)
    try:
        async with deadline:
            watcher = asyncio.create_task(watch())
            try:
                yield
            finally:
                watcher.cancel()
    except TimeoutError:
        if deadline.expired():
            raise ClientDisconnect from None
        raise


class BrokenReplies:
    """A reply that has begun cannot say why it breaks off. The client asks again, and is told then."""

    def __init__(self) -> None:
        self._errors: dict[tuple[str, bytes], tuple[float, str]] = {}

    def note(self, scope: Scope, error: ResultsLost) -> None:
        now = time.monotonic()
        self._errors = {request: entry for request, entry in self._errors.items() if entry[0] > now}
        self._errors[scope["path"], scope["query_string"]] = now + RETRY_SECONDS, str(error)

    def explain(self, scope: Scope) -> None:
        until, message = self._errors.pop((scope["path"], scope["query_string"]), (0, ""))
        if message and time.monotonic() < until:
            raise ResultsLost(message)


class Stream(Response):
    """A reply sent piece by piece. It counts against `allowance` for as long as it is open."""

    def __init__(
        self,
        job_id: str,
        pieces: AsyncGenerator[bytes],
        media_type: str,
        headers: Mapping[str, str],
        allowance: AbstractContextManager[None],
    ) -> None:
        self.status_code = 200
        self.media_type = media_type
        self.background = None
        self.init_headers(headers)
        self._job_id = job_id
        self._pieces = pieces
        self._allowance = allowance

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._allowance:
            async with aclosing(self._pieces):
                await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
                try:
                    async with while_connected(receive):
                        async for piece in self._pieces:
                            await _send_piece(send, memoryview(piece))
                except ClientDisconnect:
                    return
                except (JobNotFound, ResultsLost, StoreUnavailable) as error:
                    if isinstance(error, ResultsLost):
                        scope["app"].state.context.broken_replies.note(scope, error)
                    # Without its last message the server drops the connection, which every client reports.
                    logger.warning("job %s: a reply was broken off. %s", self._job_id, error)
                    return
                await send({"type": "http.response.body", "body": b""})


async def _send_piece(send: Send, piece: memoryview) -> None:
    """In parts, so that a client that stops reading holds this piece, but not a copy and the next one too."""
    for start in range(0, len(piece), WRITE_BYTES):
        await send({"type": "http.response.body", "body": piece[start : start + WRITE_BYTES], "more_body": True})


class Pieces:
    """An encoder's output. Making one blocks until its start is known, so an early failure still gets a status."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        self._rest: Iterator[bytes] = iter(pieces)
        self.exhausted = False
        self._taken = self._take()

    def whole(self) -> bytes:
        return b"".join([*self._taken, *self._rest])

    async def stream(self, pool: Pool) -> AsyncGenerator[bytes]:
        """Takes a thread for each piece, and holds none while the client is slow."""
        while self._taken:
            yield self._taken.pop(0)
            if not self._taken and not self.exhausted:
                self._taken = await pool.run(self._take)

    def _take(self) -> list[bytes]:
        """Small pieces joined, so that each is worth a change of thread; a large one is not copied."""
        small = bytearray()
        for piece in self._rest:
            if len(small) + len(piece) > PIECE_BYTES:
                return [bytes(small), piece]
            small += piece
        self.exhausted = True
        return [bytes(small)]
