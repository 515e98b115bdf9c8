"""Replies that stay right behind a reverse proxy, which may serve the routes under a path that we are not told."""

from starlette.types import Scope

_FORWARDED = (b"forwarded", b"via", b"x-real-ip", b"x-forwarded-")


def relocated(location: bytes, scope: Scope, proxy_listed: bool) -> bytes:
    """Relative wherever there may be a proxy. Direct clients get a path, which they may append to our address."""
    proxied = (
        proxy_listed
        or scope["http_version"] == "1.0"  # all that shows of nginx's plain proxy_pass
        or any(name.startswith(_FORWARDED) for name, _ in scope["headers"])
    )
    return b"../" * (scope["path"].count("/") - 1) + location.lstrip(b"/") if proxied else location
