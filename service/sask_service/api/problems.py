"""Every refusal and failure as application/problem+json (RFC 9457)."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from sask.errors import Fault, SpecError
from sask.results.report import RequestError, UnavailableError
from sask_service.store import BadCursor, JobConflict, JobNotFound, KeyReused, QueueFull, ResultsLost, StoreUnavailable

PROBLEM_JSON = "application/problem+json"
RETRY_SOON = {"Retry-After": "1"}
LONGEST_QUOTE = 80
# Errors whose own message is fit for the user. Of two that match, the first counts.
_STATUSES: dict[type[Exception], int] = {
    JobNotFound: 404,
    JobConflict: 409,
    UnavailableError: 409,
    RequestError: 422,
    BadCursor: 422,
    KeyReused: 422,
    QueueFull: 429,
    ResultsLost: 500,
    StoreUnavailable: 503,
}


class Refusal(Exception):
    """Raised anywhere in a request to answer it with this problem. `detail` names the cause and the remedy."""

    def __init__(
        self, status: int, detail: str, headers: Mapping[str, str] | None = None, faults: Sequence[Fault] = ()
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.headers = headers
        self.faults = faults

    def response(self) -> Response:
        title = HTTPStatus(self.status).phrase
        problem: dict[str, Any] = {"type": "about:blank", "title": title, "status": self.status, "detail": self.detail}
        if self.faults:
            problem["faults"] = [asdict(fault) for fault in self.faults]
        # Quoted input may hold half a surrogate pair, which strict JSON readers refuse.
        body = json.dumps(problem, ensure_ascii=False).encode(errors="replace")
        return Response(body, self.status, self.headers, PROBLEM_JSON)


def quoted(text: str) -> str:
    """A user's text, short and with its control characters escaped, for a message."""
    return repr(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "…")


def answer_with_problems(app: FastAPI) -> None:
    for kind in (*_STATUSES, Refusal, SpecError, RequestValidationError, HTTPException, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    return _as_refusal(request, error).response()


def _as_refusal(request: Request, error: Exception) -> Refusal:
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return Refusal(status, str(error), RETRY_SOON if status in (429, 503) else None)
    match error:
        case Refusal():
            return error
        case SpecError():
            return Refusal(422, str(error), faults=error.faults)
        case RequestValidationError():
            return Refusal(422, "\n".join(f"{fault['loc'][1]}: {fault['msg']}." for fault in error.errors()))
        case HTTPException(status_code=404):
            return Refusal(404, f"There is nothing at {quoted(request.scope['path'])}. /docs lists the routes.")
        case HTTPException(status_code=405):
            allowed = ", ".join(_allowed_methods(request))
            return Refusal(405, f"This route does not take {request.method}. Use {allowed}.", {"Allow": allowed})
        case HTTPException():
            return Refusal(error.status_code, error.detail, error.headers)
        case ClientDisconnect():
            return Refusal(400, "The connection closed before the request was whole. Send it again.")
    # uvicorn closes the connection once it has logged the error.
    return Refusal(500, "The service failed on this request. Its log has the details.", {"Connection": "close"})


def _allowed_methods(request: Request) -> list[str]:
    """Starlette itself names only those of the first route with this path."""
    if request.scope["path"].startswith("/static/"):
        return ["GET", "HEAD"]
    return [
        method
        for method in ("GET", "HEAD", "POST", "DELETE")
        if any(route.matches({**request.scope, "method": method})[0] == Match.FULL for route in request.app.routes)
    ]
