"""uvicorn's fast HTTP protocol, which would otherwise buffer a request's head however long it grew."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from sask_service.api.guard import MAX_HEADER_BYTES, MAX_URL_BYTES

# Well above what the guard refuses with a proper reply, and above one read from a socket.
MAX_UNPARSED_BYTES = 8 * (MAX_URL_BYTES + MAX_HEADER_BYTES)


class BoundedHttpProtocol(HttpToolsProtocol):
    """Drops a connection that sends too much that is not body: a URL, headers or a chunked body's trailers."""

    _unparsed = 0

    def data_received(self, data: bytes) -> None:
        self._unparsed += len(data)
        super().data_received(data)
        if self._unparsed > MAX_UNPARSED_BYTES and not self.transport.is_closing():
            self.send_400_response(f"The headers are over the limit of {MAX_HEADER_BYTES:,} bytes. Send fewer.")

    def on_body(self, body: bytes) -> None:
        self._unparsed = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._unparsed = 0
        super().on_message_complete()
