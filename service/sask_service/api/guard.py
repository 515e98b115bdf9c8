"""Who may make a request, and the headers that keep a browser from misusing the reply."""

import hmac
import ipaddress
import re
import socket
from collections.abc import Iterable
from contextlib import AbstractAsyncContextManager, nullcontext

from starlette.responses import FileResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sask_service.api.pages import DOCS_PAGE
from sask_service.api.people import PERSON, People, Revoked
from sask_service.api.problems import RETRY_SOON, Refusal, quoted
from sask_service.api.proxies import relocated
from sask_service.store import StoreUnavailable
from sask_service.store.tokens import digest

MAX_URL_BYTES = 60 << 10
MAX_HEADER_BYTES = 64 << 10

_POLICY = (
    "default-src 'self'; img-src 'self' blob: data:; object-src 'none'; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)
_REPLY_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cache-control", b"private, no-cache"),
]
_CHALLENGE = {"WWW-Authenticate": 'Bearer realm="sask"'}
_WRONG_TOKEN = (
    "The token is wrong, or was revoked. Use the SASK_TOKEN that the service was started with, "
    "or one from `sask token create`."
)
_AUTHORITY = re.compile(r"(?:\[(?P<address>[0-9a-f:.]+)\]|(?P<name>[\w.-]+))(?::\d{1,5})?", re.ASCII)

Headers = dict[bytes, bytes]


class Guard:
    """With a token, asks for it. Without one, turns away what another web site makes a browser send."""

    def __init__(
        self,
        app: ASGIApp,
        token: str | None,
        listening_on: str,
        allowed_hosts: Iterable[str],
        people: People | None = None,
    ) -> None:
        self.app = app
        self._people = people
        self._token_digest = digest(token.strip().encode()) if token else None
        self._allowed_hosts = {name.lower() for name in allowed_hosts}
        self._allowed_names = {_host_name(host) or host for host in self._allowed_hosts}  # each may have a port
        self._beyond_loopback = not _is_loopback(listening_on)
        self._own_names = {listening_on.lower(), socket.gethostname().lower()} if self._beyond_loopback else set()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        begun = False

        async def send_protected(message: Message) -> None:
            nonlocal begun
            if message["type"] == "http.response.start":
                own = (
                    (name, relocated(value, scope, bool(self._allowed_hosts)) if name == b"location" else value)
                    for name, value in message.get("headers", ())
                )
                message["headers"], begun = [*own, *_REPLY_HEADERS], True
            await send(message)

        headers: Headers = dict(scope["headers"])
        try:
            async with await self._admit(scope, headers):
                await self.app(scope, receive, send_protected)
            return
        except Revoked:
            reply = Refusal(401, _WRONG_TOKEN, _CHALLENGE).response()
        except Refusal as refusal:
            reply = refusal.response()
            if refusal.status == 401 and scope["path"] == "/docs" and b"text/html" in headers.get(b"accept", b""):
                # A browser cannot add the token to a page it opens. This static page asks for it.
                reply = FileResponse(DOCS_PAGE, 401, _CHALLENGE)
        except StoreUnavailable as error:
            # The caller may be anyone, and the full reason may name hosts and users.
            detail = "The database is unavailable. The service's log says why." if self._locked else str(error)
            reply = Refusal(503, detail, RETRY_SOON).response()
        if not begun:  # else the server drops the connection, which every client reports
            await reply(scope, receive, send_protected)

    @property
    def _locked(self) -> bool:
        return self._token_digest is not None or bool(self._people and self._people.exist)

    async def _admit(self, scope: Scope, headers: Headers) -> AbstractAsyncContextManager[None]:
        """Raises unless the request may go on, and returns what it must go on within."""
        _check_form(scope)
        public, people = _is_public(scope["path"]), self._people
        if people and not (public or self._locked):
            try:
                await people.look_again()
            except StoreUnavailable:
                if scope["path"].startswith("/v1/jobs"):  # they may have become private; /metrics must still answer
                    raise
        if not self._locked:
            self._check_site(scope, headers)
        elif not (public or hmac.compare_digest(given := _token_digest(headers), self._token_digest or "")):
            if people is None or (person := await people.holder(given)) is None:
                raise Refusal(401, _WRONG_TOKEN, _CHALLENGE)
            scope[PERSON] = person
            return people.while_valid(given)
        scope[PERSON] = None
        return nullcontext()

    def _check_site(self, scope: Scope, headers: Headers) -> None:
        host = headers.get(b"host", b"").decode("latin-1").lower()
        if not self._answers_to(_host_name(host)):
            raise Refusal(
                403,
                f"Host: this service does not answer to {quoted(host)}. "
                "Use its own address, list the name in SASK_ALLOWED_HOSTS, or set SASK_TOKEN.",
            )
        if b"origin" in headers:
            origin = headers[b"origin"].decode("latin-1").lower()
            scheme, _, authority = origin.partition("://")
            if scheme not in ("http", "https") or not (authority == host or self._is_proxy(authority, host, headers)):
                raise Refusal(
                    403,
                    f"Origin: pages from {quoted(origin)} may not use this service. "
                    "Open its own page, or list its proxy's name in SASK_ALLOWED_HOSTS.",
                )
        # Images, scripts and links carry no Origin. A link from elsewhere may still lead to the static pages.
        foreign = headers.get(b"sec-fetch-site", b"none") not in (b"none", b"same-origin")
        if foreign and not (scope["path"] in ("/", "/docs") and headers.get(b"sec-fetch-mode") == b"navigate"):
            raise Refusal(403, "Sec-Fetch-Site: other sites may not use this service. Open its address directly.")

    def _is_proxy(self, origin: str, host: str, headers: Headers) -> bool:
        """Whether the page is our own although Host differs: a proxy may replace that, or drop its port."""
        name = _host_name(origin)
        if _is_loopback(name) and headers.get(b"sec-fetch-site") == b"same-origin":
            return True  # the browser's word, about a name that no other site can own
        if origin in self._allowed_hosts:
            return True
        on_another_port = _host_name(host) == name and host != name and not _is_loopback(name)
        return name in self._allowed_hosts and not on_another_port

    def _answers_to(self, name: str) -> bool:
        """Any other name could be one that another site has pointed at this machine (DNS rebinding)."""
        if _is_loopback(name) or name in self._allowed_names or name in self._own_names:
            return True
        return self._beyond_loopback and _address(name) is not None


def _check_form(scope: Scope) -> None:
    if len(scope["raw_path"]) + len(scope["query_string"]) > MAX_URL_BYTES:
        raise Refusal(414, f"The URL is over the limit of {MAX_URL_BYTES:,} bytes. Ask for less at once.")
    if sum(len(name) + len(value) for name, value in scope["headers"]) > MAX_HEADER_BYTES:
        raise Refusal(431, f"The headers are over the limit of {MAX_HEADER_BYTES:,} bytes. Send fewer.")
    if "\0" in scope["path"] or b"%00" in scope["query_string"]:
        raise Refusal(400, "The URL holds a NUL character. Remove it.")


def _token_digest(headers: Headers) -> str:
    """Comparing digests hides the token's length too."""
    scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
    if scheme.lower() != b"bearer" or not token.strip():
        raise Refusal(
            401, "This service needs its token. Set SASK_TOKEN, or send `Authorization: Bearer TOKEN`.", _CHALLENGE
        )
    return digest(token.strip())


def _is_public(path: str) -> bool:
    return path in ("/", "/healthz", "/readyz") or path.startswith("/static/")


def _host_name(authority: str) -> str:
    match = _AUTHORITY.fullmatch(authority)
    return (match["address"] or match["name"]) if match else ""


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    if name in ("127.0.0.1", "localhost"):
        return True
    address = _address(name)
    return address is not None and address.is_loopback
