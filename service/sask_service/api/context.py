"""What the routes share."""

import asyncio
from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import Depends, Request

from sask_service.api.allowance import Allowance
from sask_service.api.people import People
from sask_service.api.source import StoredSource
from sask_service.api.streams import BrokenReplies, while_connected
from sask_service.api.thread_pools import Pool, Pools, SharedWork
from sask_service.backend import Backend

T = TypeVar("T")

LARGE_BODIES = 4
LARGE_JOB_BYTES = 16 << 20


class Context:
    def __init__(self, backend: Backend) -> None:
        settings = backend.settings
        self.backend = backend
        self.settings = settings
        self.pools = Pools()
        self.people = People(backend.tokens)
        self.broken_replies = BrokenReplies()
        self.event_reads = SharedWork(self.pools.events)
        self.streams = Allowance(
            settings.max_open_streams,
            f"{settings.max_open_streams:,} requests are waiting or streaming events, which is the limit "
            "max_open_streams. Try again shortly, poll without `wait`, or raise SASK_MAX_OPEN_STREAMS.",
        )
        self.downloads = Allowance(
            settings.max_open_downloads,
            f"{settings.max_open_downloads:,} large downloads are under way, which is the limit max_open_downloads. "
            "Try again shortly, or raise SASK_MAX_OPEN_DOWNLOADS.",
        )
        self.uploads = Allowance(
            LARGE_BODIES * settings.max_body_bytes,
            f"The bodies being read come to {LARGE_BODIES} times the limit max_body_bytes. Try again shortly.",
        )

    def open(self, job_id: str) -> StoredSource:
        """Blocks on the database."""
        job = self.backend.job(job_id)
        return StoredSource(job, self.backend.plan(job), self.backend.results(job))

    async def source(self, job_id: str) -> StoredSource:
        return await self.pools.quick.run(lambda: self.open(job_id))

    async def analyse(
        self, request: Request, job_id: str, work: Callable[[StoredSource], T], pool: Pool | None = None
    ) -> T:
        """Work whose cost grows with the job. It waits behind work on large jobs only if its own job is large."""
        source = await self.source(job_id)
        if source.plan.members * source.plan.member_bytes > LARGE_JOB_BYTES:
            pool = self.pools.large_analysis
        async with while_connected(request.receive):
            try:
                return await (pool or self.pools.analysis).run(lambda: work(source))
            except asyncio.CancelledError:  # the client left, or the service is shutting down
                source.abandoned.set()
                raise


async def _context(request: Request) -> Context:
    return request.app.state.context


Shared = Annotated[Context, Depends(_context)]
