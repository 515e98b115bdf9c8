"""Documents and files as responses."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from fastapi import Response

from sask.results.report import to_json
from sask_service.api.context import Context
from sask_service.api.streams import Pieces, Stream
from sask_service.store import Job

JSON = "application/json"
LONGEST_STEM = 60


def json_reply(document: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json(document), status, headers, JSON)


def file_headers(job: Job, suffix: str, disposition: str = "attachment") -> dict[str, str]:
    """Only ASCII letters and digits of the job's name reach the header."""
    letters = unicodedata.normalize("NFKD", job.name or "").encode("ascii", "ignore").decode()
    stem = "-".join(re.findall("[A-Za-z0-9]+", letters))[:LONGEST_STEM].rstrip("-") or "sask"
    return {
        "Content-Disposition": f'{disposition}; filename="{stem}-{job.id[:8]}{suffix}"',
        "Sask-Job-Status": job.status,
        "Vary": "Accept",
    }


def download(context: Context, job: Job, pieces: Pieces, media_type: str, headers: Mapping[str, str]) -> Response:
    """A short one is sent at once, however many long ones are open."""
    if pieces.exhausted:
        return Response(pieces.whole(), 200, headers, media_type)
    return Stream(job.id, pieces.stream(context.pools.downloads), media_type, headers, context.downloads.hold())
