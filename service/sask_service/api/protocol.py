"""uvicorn's fast HTTP protocol, which would otherwise let a peer hold memory or a socket for as long as it liked."""

import asyncio

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from sask_service.api.guard import MAX_HEADER_BYTES, MAX_URL_BYTES

# Well above what the guard refuses with a proper reply, and above one read from a socket.
MAX_UNPARSED_BYTES = 8 * (MAX_URL_BYTES + MAX_HEADER_BYTES)
STALL_SECONDS = 120.0
_PARSER_URL_BYTES = 0xFFFF


class BoundedHttpProtocol(HttpToolsProtocol):
    """Drops a connection that sends too much that is not body, never finishes its headers, or stops reading."""

    _unparsed = 0
    _stall: tuple[object, int] | None = None  # the request and the unsent bytes, if the last check found no work

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._next_check = self.loop.call_later(STALL_SECONDS, self._check_stall)

    def connection_lost(self, exc: Exception | None) -> None:
        self._next_check.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._unparsed += len(data)
        super().data_received(data)
        if self._unparsed > MAX_UNPARSED_BYTES and not self.transport.is_closing():
            self.send_400_response(f"The headers are over the limit of {MAX_HEADER_BYTES:,} bytes. Send fewer.")

    def on_url(self, url: bytes) -> None:
        """A URL too long for the parser is cut, and is then still long enough for the guard to refuse by name."""
        self.url = (self.url + url)[:_PARSER_URL_BYTES]

    def on_body(self, body: bytes) -> None:
        self._unparsed = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._unparsed = 0
        super().on_message_complete()

    def resume_writing(self) -> None:
        self._stall = None
        super().resume_writing()

    def _check_stall(self) -> None:
        unsent = self.transport.get_write_buffer_size()
        working = self.cycle is not None and not self.cycle.response_complete and not unsent
        before, self._stall = self._stall, None if working else (self.cycle, unsent)
        if before is not None and before == self._stall:
            self.transport.abort()
        else:
            self._next_check = self.loop.call_later(STALL_SECONDS, self._check_stall)
