"""The Python client of the HTTP service."""

import os
import time
import uuid
from contextlib import suppress
from typing import Any, Self

from sask.client.bodies import Spec, lines_restored, spec_body, with_file_values
from sask.client.job import ENDED, POLL_SECONDS, Job, job_path
from sask.client.transport import ServiceError, Transport

__all__ = ["Client", "Job", "ServiceError"]

PAGE = 200


class Client:
    """A connection to a sask service. Threads may share it.

    `token` defaults to the variable SASK_TOKEN. Once the service has answered, the client waits out an outage of up
    to `retry_seconds`; before that, it fails at once. A bad spec raises `SpecError`, anything else `ServiceError`.
    """

    def __init__(
        self, url: str = "http://127.0.0.1:8000", token: str | None = None, *, retry_seconds: float = 120.0
    ) -> None:
        token = os.environ.get("SASK_TOKEN", "") if token is None else token
        self._transport = Transport(url, token.strip(), retry_seconds)

    @property
    def url(self) -> str:
        return self._transport.url

    def submit(self, spec: Spec, *, wait: float = 0, idempotency_key: str | None = None) -> Job:
        """Start a job from a mapping or a spec file, and wait up to `wait` seconds for it to end.

        However often the request has to be repeated, it makes one job. Give `idempotency_key` to extend that to
        other calls and processes.
        """
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        deadline, query = time.monotonic() + wait, {"wait": min(wait, POLL_SECONDS) or None}
        info = self._post_spec("/v1/jobs", spec, headers, query)
        job = Job(self._transport, info)
        if info["status"] not in ENDED and (left := deadline - time.monotonic()) > 0:
            with suppress(TimeoutError):
                job.wait(left)
        return job

    def validate(self, spec: Spec) -> dict[str, Any]:
        """The spec with its defaults filled in, its member count and its result's size. Runs nothing."""
        return self._post_spec("/v1/validate", spec, {}, {})

    def job(self, id: str) -> Job:
        """A job submitted earlier."""
        return Job(self._transport, self._transport.json("GET", job_path(id)))

    def jobs(self, status: str | None = None, label: str | None = None, limit: int | None = None) -> list[Job]:
        """The jobs, newest first. `label` is `key` or `key=value`."""
        found: list[Job] = []
        cursor = None
        while limit is None or len(found) < limit:
            count = PAGE if limit is None else min(PAGE, limit - len(found))
            query = {"status": status, "label": label, "limit": count, "cursor": cursor}
            page = self._transport.json("GET", "/v1/jobs", params=query)
            found += (Job(self._transport, info) for info in page["items"])
            if (cursor := page["next"]) is None:
                break
        return found

    def _post_spec(self, route: str, spec: Spec, headers: dict[str, str], query: dict[str, Any]) -> dict[str, Any]:
        spec = with_file_values(spec)
        body, media_type = spec_body(spec)
        with lines_restored(spec):
            headers = headers | {"Content-Type": media_type}
            return self._transport.json("POST", route, params=query, content=body, headers=headers)

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self.url!r})"
