import asyncio
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from sask_service.store import BadCursor, JobConflict, JobNotFound, KeyReused, QueueFull, StoreUnavailable, tables
from support.stored import SHAPE, SPEC, made_up_slice


def test_a_job_comes_back_as_it_went_in(store):
    spec = SPEC | {"name": "σ'; DROP TABLE job; -- %s 🙂", "labels": {"z": "1", "a": "x" * 10_000}}
    job, _ = store.add(spec, (5_000_000_000, 1, 2))
    found = store.get(job.id)
    assert found == job
    assert (found.name, found.labels, found.status) == (spec["name"], spec["labels"], "queued")
    assert found.members == 5_000_000_000
    assert list(json.loads(store.spec(job))["problem"]["equations"]) == ["z", "a"]


@pytest.mark.parametrize("job_id", ["0" * 20, "", "\0", "' OR 1=1 --"])
def test_an_unknown_job_is_not_found(store, job_id):
    for action in (store.get, store.cancel, store.resume, store.delete):
        with pytest.raises(JobNotFound):
            action(job_id)


def test_pages_run_newest_first_and_filter(store):
    ids = [store.add(SPEC | {"labels": {"odd": str(n % 2), f"n{n}": ""}}, SHAPE)[0].id for n in range(5)]
    store.cancel(ids[3])

    def listed(statuses=(), labels=(), limit=10, cursor=None):
        jobs, following = store.page(statuses, labels, limit, cursor)
        return [ids.index(job.id) for job in jobs], following

    first, cursor = listed(limit=3)
    store.add(SPEC, SHAPE)
    assert (first, listed(limit=2, cursor=cursor)) == ([4, 3, 2], ([1, 0], None))
    assert listed(["cancelled"])[0] == [3]
    assert listed(["queued"], [("odd", "1")])[0] == [1]
    assert listed(labels=[("odd", "0"), ("n2", None)])[0] == [2]
    with pytest.raises(BadCursor):
        listed(cursor="9" * 30)


def test_racing_requests_with_one_key_make_one_job(store):
    together = threading.Barrier(6)

    def add(_):
        together.wait()
        return store.add(SPEC, SHAPE, key="retry")

    with ThreadPoolExecutor(6) as threads:
        answers = list(threads.map(add, range(6)))
    assert len({job.id for job, _ in answers}) == 1
    assert sum(document is not None for _, document in answers) == 1
    assert store.count_by_status() == {"queued": 1}


def test_a_key_serves_one_spec_until_its_job_is_deleted(store):
    job, _ = store.add(SPEC, SHAPE, key="k")
    with pytest.raises(KeyReused):
        store.add(SPEC | {"name": "other"}, SHAPE, key="k")
    store.delete(job.id)
    assert store.add(SPEC | {"name": "other"}, SHAPE, key="k")[0].id != job.id


def test_a_full_queue_refuses_new_and_resumed_jobs_but_not_retries(open_store):
    store = open_store(max_queued_jobs=1)
    cancelled = store.cancel(store.add(SPEC, SHAPE)[0].id)
    queued, _ = store.add(SPEC, SHAPE, key="k")
    with pytest.raises(QueueFull, match="max_queued_jobs"):
        store.add(SPEC, SHAPE)
    with pytest.raises(QueueFull):
        store.resume(cancelled.id)
    assert store.get(cancelled.id) == cancelled
    assert store.add(SPEC, SHAPE, key="k") == (queued, None)


def test_an_ended_job_is_neither_cancelled_nor_resumed(store, writer):
    job = writer.commit(0, 10, made_up_slice(0, 10, 0, 4), last=True)
    assert store.cancel(job.id) == job
    with pytest.raises(JobConflict, match="succeeded"):
        store.resume(job.id)


def test_delete_removes_every_row_and_returns_the_space(store, new_writer, tmp_path):
    shape = (20, 4, 5000)
    kept, _ = store.add(SPEC, SHAPE)
    writer = new_writer(store, shape)
    for member in range(20):
        writer.commit(member, member + 1, made_up_slice(member, member + 1, 0, 3, shape))

    def size():
        with store.database.read() as connection:
            if store.database.shared:
                return connection.scalar(sa.text("SELECT pg_total_relation_size('block')"))
        return sum(path.stat().st_size for path in tmp_path.glob("sask.db*"))

    assert size() > 2_400_000
    store.delete(writer.job.id)
    assert size() < 1_200_000  # an empty SQLite file has a page of 32 kB for each table and index
    with store.database.read() as connection:
        for table in (tables.specs, tables.chunks, tables.blocks):
            assert set(connection.scalars(sa.select(table.c.job))) <= {kept.number}
    assert store.get(kept.id) == kept


def test_a_locked_database_is_reported_and_nothing_is_stored(open_store):
    store = open_store(lock_seconds=0.05)
    other = sa.create_engine(store.database.url, poolclass=sa.NullPool)
    with other.connect() as holder:
        holder.exec_driver_sql("LOCK TABLE spec" if store.database.shared else "BEGIN IMMEDIATE")
        with pytest.raises(StoreUnavailable, match="locked"):
            store.add(SPEC, SHAPE)
    assert store.count_by_status() == {}
    assert store.get(store.add(SPEC, SHAPE)[0].id).status == "queued"


def test_a_change_in_another_thread_wakes_a_waiter(store):
    job, _ = store.add(SPEC, SHAPE)

    async def watch():
        with store.changes.subscription(job.id) as change:
            await asyncio.gather(asyncio.to_thread(store.cancel, job.id), change)

    asyncio.run(watch())
    assert store.changes.newest(job).status == "cancelled"
    assert store.changes.watched() == []


def test_only_jobs_that_ended_long_ago_expire(store):
    old, recent, resumed = (store.cancel(store.add(SPEC, SHAPE)[0].id) for _ in range(3))
    with store.database.write() as connection:
        connection.execute(tables.jobs.update().where(tables.jobs.c.id != recent.id).values(finished_at=1.0))
    store.resume(resumed.id)
    assert store.expire(3600) == [old.id]
    assert store.count_by_status() == {"cancelled": 1, "queued": 1}
