"""Reading a request's body within the limit on its size."""

import asyncio
import io
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Literal, TypeVar

from fastapi import Request

from sask.errors import Fault
from sask.spec import read_document
from sask.spec.files import Uploads, with_values
from sask_service.api.context import Context
from sask_service.api.forms import FORM, read_form
from sask_service.api.problems import Refusal, quoted

T = TypeVar("T")
Format = Literal["json", "yaml", "toml"]

BODY_SECONDS = 120
SMALL_BODY_BYTES = 64 << 10
_FORMATS: dict[str, Format | None] = {
    "application/json": "json",
    "text/json": "json",
    "application/yaml": "yaml",
    "application/x-yaml": "yaml",
    "text/yaml": "yaml",
    "text/x-yaml": "yaml",
    "application/toml": "toml",
    "application/x-toml": "toml",
    "text/toml": "toml",
    "text/x-toml": "toml",
    # These say nothing of the format, so it is told from the text. The first is what curl sends unless told otherwise.
    # Another site's form can send them too, but the guard has turned that away by its Origin.
    "application/x-www-form-urlencoded": None,
    "application/octet-stream": None,
    "text/plain": None,
    "": None,
}


async def with_document(request: Request, context: Context, use: Callable[[Any], T]) -> T:
    """What `use` makes of the body's JSON, YAML or TOML. Parsing and `use` share one visit to a thread."""
    format = _format(request)
    return await _with_body(request, context, lambda body: use(read_document(body, format, context.settings.limits)))


async def with_spec(request: Request, context: Context, use: Callable[[Any], T]) -> T:
    """As `with_document`. The body may also be a form, of a spec and the files that it names."""
    if _media_type(request) != FORM:
        return await with_document(request, context, use)

    def read(body: bytes) -> T:
        spec, files = read_form(request.headers["content-type"], body)
        limits = context.settings.limits
        return use(with_values(read_document(spec, None, limits), Uploads(files), limits))

    return await _with_body(request, context, read, may_unpack=True)


async def _with_body(request: Request, context: Context, use: Callable[[bytes], T], may_unpack: bool = False) -> T:
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise Refusal(415, "Content-Encoding: compressed bodies are not read. Send the document as it is.")
    with ExitStack() as held:
        body = await _read(request, context, held)
        pool = context.pools.large_specs if may_unpack or len(body) > SMALL_BODY_BYTES else context.pools.specs
        return await pool.run(lambda: use(body))


def _media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def _format(request: Request) -> Format | None:
    media_type = _media_type(request)
    if media_type not in _FORMATS:
        raise Refusal(
            415,
            f"Content-Type: {quoted(media_type)} is not read here. "
            "Send the document itself as application/json, application/yaml or application/toml.",
        )
    return _FORMATS[media_type]


async def _read(request: Request, context: Context, held: ExitStack) -> bytes:
    max_bytes = context.settings.max_body_bytes
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise _too_large(max_bytes)
    body = io.BytesIO()
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for chunk in request.stream():
                size = body.tell() + len(chunk)
                if size > max_bytes:
                    raise _too_large(max_bytes)
                if size > SMALL_BODY_BYTES:
                    held.enter_context(context.uploads.hold(len(chunk)))
                body.write(chunk)
    except TimeoutError:
        raise Refusal(408, f"The body did not arrive within the limit of {BODY_SECONDS} s. Send it again.") from None
    return body.getvalue()


def _too_large(max_bytes: int) -> Refusal:
    message = (
        f"The body is over the limit max_body_bytes of {max_bytes:,} bytes. "
        "Write long lists of values as ranges, send fewer rows, or raise SASK_MAX_BODY_BYTES."
    )
    return Refusal(413, message, faults=[Fault("", message)])
