"""Requests to the service, repeated across its restarts, with its refusals turned into exceptions."""

import math
import ssl
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import httpx
import orjson

from sask.errors import Fault, SpecError
from sask.text import printable

T = TypeVar("T")

CONNECT_SECONDS = 5.0
# Summarising a large job may take minutes before the first byte.
READ_SECONDS = 600.0
FIRST_PAUSE = 0.05
LONGEST_PAUSE = 2.0
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_UNAVAILABLE = (502, 503, 504)
_PROXY_ADVICE = {
    **dict.fromkeys((401, 403, 407), "A proxy on the way refused the request. Ask its operator for access."),
    413: "The request is too large for a proxy on the way. Raise that one's limit: in nginx, client_max_body_size.",
    414: "The URL is too long for a proxy on the way. Ask for less at once.",
    429: "A proxy on the way limits the rate of requests. Try again shortly.",
    **dict.fromkeys(_UNAVAILABLE, "A proxy on the way cannot reach the service. Check that it runs."),
}


class ServiceError(Exception):
    """The service refused a request or could not be reached. `status` is the HTTP status, if there was one."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Interrupted(ServiceError):
    """A failure that may pass."""


class Patience:
    """Paces the attempts at one operation, and gives up once an outage has lasted too long."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.renew()

    def renew(self) -> None:
        self._deadline = math.inf
        self._pause = FIRST_PAUSE

    def endure(self, failure: Interrupted) -> None:
        now = time.monotonic()
        self._deadline = min(self._deadline, now + self._seconds)
        if now >= self._deadline:
            raise ServiceError(f"{failure} Gave up after {self._seconds:g} s.", failure.status) from failure
        time.sleep(min(self._pause, self._deadline - now))
        self._pause = min(2 * self._pause, LONGEST_PAUSE)


class Transport:
    def __init__(self, url: str, token: str | None, retry_seconds: float) -> None:
        base = _base_url(url)
        if token and not (token.isascii() and token.isprintable()):
            raise ServiceError("The token holds characters that cannot be sent in a header. Use printable ASCII.")
        self.url = str(base).rstrip("/")
        self.retry_seconds = retry_seconds
        self._reached = False
        local = base.host in _LOOPBACK
        self._http = httpx.Client(
            base_url=base,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=httpx.Timeout(READ_SECONDS, connect=CONNECT_SECONDS),
            limits=httpx.Limits(max_connections=None),
            # A proxy named in the environment cannot reach this machine's loopback.
            trust_env=not local,
            # Loading the authorities' certificates takes longer than a small job. This context trusts none.
            verify=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if local and base.scheme == "http" else _authorities(),
        )
        # `Client(url).submit(spec)` leaves nothing to close.
        weakref.finalize(self, self._http.close)

    def close(self) -> None:
        self._http.close()

    def json(self, method: str, path: str, **request: Any) -> Any:
        """The reply's JSON. The request must be safe to repeat."""
        return self.fetch(method, path, lambda response: self._decode(response.read()), **request)

    def fetch(self, method: str, path: str, read: Callable[[httpx.Response], T], **request: Any) -> T:
        """What `read` makes of the reply, starting again if the reply breaks off."""
        patience = Patience(self.retry_seconds)
        while True:
            try:
                with self.attempt(method, path, **request) as response:
                    return read(response)
            except Interrupted as failure:
                patience.endure(failure)

    @contextmanager
    def attempt(
        self, method: str, path: str, params: dict[str, Any] | None = None, **request: Any
    ) -> Iterator[httpx.Response]:
        """One try, with the body left unread."""
        given = {name: _parameter(value) for name, value in (params or {}).items() if value is not None}
        try:
            with self._http.stream(method, path, params=given, **request) as response:
                if not response.is_success:
                    raise self._refusal(response)
                self._reached = True
                yield response
        except httpx.TransportError as error:
            reason = str(error).rstrip(".") or type(error).__name__
            if "CERTIFICATE_VERIFY_FAILED" in reason:
                raise ServiceError(
                    f"The certificate of {self.url} is not trusted: {reason}. "
                    "Use the name that it was made for, and set SSL_CERT_FILE to its authority's certificate."
                ) from None
            if self._reached:
                raise Interrupted(f"Lost the service at {self.url}: {reason}.") from error
            raise ServiceError(
                f"No sask service answers at {self.url}: {reason}. Check the address, or start one with `sask serve`."
            ) from None

    def _decode(self, body: bytes) -> Any:
        try:
            return orjson.loads(body)
        except orjson.JSONDecodeError:
            raise ServiceError(f"{self.url} did not answer in JSON. Check that it is a sask service.") from None

    def _refusal(self, response: httpx.Response) -> Exception:
        status = response.status_code
        body = response.read()
        if not response.headers.get("content-type", "").startswith("application/problem+json"):
            answer = f"{self.url} answered {status} {response.reason_phrase}."
            if self._reached and status in _UNAVAILABLE:  # from a proxy in front of a restarting service
                return Interrupted(answer, status)
            return ServiceError(f"{answer} {_advice(response)}", status)
        self._reached = True
        problem = self._decode(body)
        if problem.get("faults"):
            return SpecError(Fault(fault["field"], fault["message"], fault["line"]) for fault in problem["faults"])
        passing = status in _UNAVAILABLE or (status == 429 and response.request.method == "GET")
        return (Interrupted if passing else ServiceError)(str(problem.get("detail")), status)


def _authorities() -> ssl.SSLContext:
    try:
        return httpx.create_ssl_context()  # heeds SSL_CERT_FILE and SSL_CERT_DIR
    except OSError as error:
        raise ServiceError(f"Cannot read SSL_CERT_FILE: {error.strerror}. Name a file of PEM certificates.") from None


def _advice(response: httpx.Response) -> str:
    """For a reply that is not the service's own."""
    if response.next_request is not None:
        # It is not followed: a POST would turn into a GET, and the token would go where the user did not send it.
        target = response.next_request.url.copy_with(query=None, fragment=None, userinfo=b"")
        return f"It redirects to {printable(str(target))}. If the service is there, use its address."
    return _PROXY_ADVICE.get(response.status_code, "Check that it is the address of a running sask service.")


def _parameter(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


def _base_url(url: str) -> httpx.URL:
    try:
        base = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL:
        base = httpx.URL()
    if base.scheme not in ("http", "https") or not base.host:
        raise ServiceError("The service's address is not an HTTP URL. Write it like http://127.0.0.1:8000.")
    if base.userinfo or base.query:
        raise ServiceError("The service's address may hold no password or query. Give the token in SASK_TOKEN.")
    return base
