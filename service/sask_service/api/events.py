"""A job's server-sent events. Each id says what has been told so far, so any replica can go on from it."""

import asyncio
import re
from collections.abc import AsyncGenerator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

from sask.results.report import to_json
from sask_service.api import documents
from sask_service.api.context import Context
from sask_service.api.problems import Refusal, quoted
from sask_service.api.source import StoredSource
from sask_service.store import Job, JobNotFound, StoreUnavailable

KEEP_ALIVE_SECONDS = 15.0
PAUSE_SECONDS = 0.1  # between rounds, so that a fast job costs each stream no more than a slow one
OUTAGE_SECONDS = 1.0
BATCH_NUMBERS = 1 << 13
_ID = re.compile("([0-9]{1,16})-([0-9]{1,16})-([a-z]{1,12})")
_KEEP_ALIVE = b": waiting\n\n"
_UNTOLD = "untold"


@dataclass
class Cursor:
    checkpoints: int  # the index of the next one
    revisions: int = 0  # one more than the revision whose progress was told
    status: str = _UNTOLD

    @classmethod
    def parse(cls, event_id: str) -> Self:
        if not (match := _ID.fullmatch(event_id)):
            raise Refusal(
                422, f"Last-Event-ID: {quoted(event_id)} is not an event's id. Send the last one received, or none."
            )
        return cls(int(match[1]), int(match[2]), match[3])

    def told_all(self, job: Job) -> bool:
        return job.done and (self.revisions, self.status) == (job.revision + 1, job.status)

    def event(self, name: str, data: bytes) -> bytes:
        return f"id: {self.checkpoints}-{self.revisions}-{self.status}\nevent: {name}\ndata: ".encode() + data + b"\n\n"


class Events:
    """The status that ends the job comes last, after every checkpoint. `member` None leaves checkpoints out."""

    def __init__(self, context: Context, source: StoredSource, member: int | None, cursor: Cursor) -> None:
        self._context = context
        self._source = source
        self._member = member
        self._cursor = cursor
        self._message: str | None = None

    async def stream(self) -> AsyncGenerator[bytes]:
        # A stream that ends without the final status has the client reconnect, and learn that the job is gone.
        with suppress(JobNotFound):
            async for piece in self._rounds():
                yield piece

    async def _rounds(self) -> AsyncGenerator[bytes]:
        backend, job = self._context.backend, self._source.job
        while not backend.closing:
            if not job.done:
                yield self._status(job)
            try:
                while batch := await self._checkpoints(job):
                    yield batch
            except StoreUnavailable:
                yield _KEEP_ALIVE
                await asyncio.sleep(OUTAGE_SECONDS)
                continue
            yield self._progress(job)
            if job.done:
                yield self._status(job)
                return
            await asyncio.sleep(PAUSE_SECONDS)
            while (newer := await backend.changed(job, KEEP_ALIVE_SECONDS)) == job and not backend.closing:
                yield _KEEP_ALIVE
            job = newer

    def _status(self, job: Job) -> bytes:
        if not job.done and (self._cursor.status, self._message) == (job.status, job.message):
            return b""
        self._cursor.status, self._message = job.status, job.message
        return self._cursor.event("status", to_json(documents.status(job)))

    def _progress(self, job: Job) -> bytes:
        if self._cursor.revisions == job.revision + 1:
            return b""
        self._cursor.revisions = job.revision + 1
        if job.done:
            # A job that was resumed may end with the status that it had before.
            self._cursor.status = _UNTOLD
        return self._cursor.event("progress", to_json(documents.progress(job)))

    async def _checkpoints(self, job: Job) -> bytes:
        if (member := self._member) is None:
            return b""
        after, source = self._cursor.checkpoints - 1, replace(self._source, job=job)

        def read() -> tuple[list[tuple[int, bytes]], bool]:
            items, done = documents.checkpoints(source, member, after, BATCH_NUMBERS)
            return [(item["index"], _data(member, item)) for item in items], done

        items, done = await self._context.event_reads.run((job.id, job.revision, member, after), read)
        if done:
            self._member = None
        events = []
        for index, data in items:
            self._cursor.checkpoints = index + 1
            events.append(self._cursor.event("checkpoint", data))
        return b"".join(events)


def _data(member: int, checkpoint: dict[str, Any]) -> bytes:
    return to_json({"member": member, **checkpoint})
