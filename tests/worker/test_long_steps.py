"""Slices that outlast their budget, because a solver pauses only between steps."""

import asyncio
from datetime import UTC, datetime
from types import SimpleNamespace
from unittest.mock import AsyncMock, Mock

from sask_service.cluster.workers import Worker
from sask_service.dispatch.run import Run
from sask_service.dispatch.slice_runner import Assignment, SliceRunner
from sask_service.store import Job
from sask_service.store.ledger import Claim
from sask_worker import withdrawal
from sask_worker.packing import PackedSlice

JOB = Job(1, "id", None, {}, (1, 1, 3), "queued", None, 0, 0, 0.0, 0, 0, datetime.now(UTC), None, None)


def test_a_slice_as_long_as_the_last_is_not_given_to_a_second_worker():
    link = SimpleNamespace(race=AsyncMock(return_value=None))
    runner, run = SliceRunner(Mock(), Mock(), link, Mock(), patience=12), Run(Claim(JOB, "{}"), served=0)
    part = run.take(threads=2, seconds=1)
    for _ in range(2):
        asyncio.run(runner.solve(Assignment(run, [part], 1, 1, 0, run.receive), Mock()))
        run.receive(part, PackedSlice(b"", 0, 0, 0.1, b"", seconds=30))
    assert [call.args[-1] for call in link.race.call_args_list] == [12, 60]


def test_a_users_own_worker_is_left_alive_and_counts_as_busy_until_a_withdrawn_slice_ends(monkeypatch):
    dask_worker = SimpleNamespace(active_keys=set())
    monkeypatch.setattr(withdrawal, "GRACE_SECONDS", 0)
    monkeypatch.setattr(withdrawal, "os", system := Mock())

    def send(key, *details):
        dask_worker.active_keys.add(key)
        return asyncio.Future()

    def run(function, *arguments, **options):
        return function(*arguments, dask_worker)

    async def withdraw():
        room = asyncio.Event()
        worker = Worker(
            Mock(send=send, client=SimpleNamespace(run=run)), "address", 1, embedded=False, on_room=room.set
        )
        flight = asyncio.create_task(worker.run(print, name="slice"))
        await asyncio.sleep(0)
        flight.cancel()
        await asyncio.sleep(0.1)
        assert (worker.load, room.is_set()) == (1, False)
        dask_worker.active_keys.clear()
        await asyncio.wait_for(room.wait(), 60)
        assert worker.load == 0

    asyncio.run(withdraw())
    assert not system.mock_calls
