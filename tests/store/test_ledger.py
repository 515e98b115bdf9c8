from dataclasses import replace

import numpy as np
import pytest

import sask
from sask_service.store import StoredResults, StoreUnavailable
from sask_service.store.errors import Fenced
from sask_service.store.ledger import Chunk, Ledger
from sask_service.store.replicas import ReplicaListener
from sask_worker.packing import unpack_resume
from support.services import wait_until
from support.stored import SHAPE, SPEC, made_up_slice, truth

on_postgres = pytest.mark.parametrize("settings", ["postgres"], indirect=True)


def test_totals_follow_the_slices(writer):
    job = writer.commit(0, 5, made_up_slice(0, 5, 0, [4, 2, 2, 1, 1], failed=[4]))
    assert (job.status, job.succeeded, job.failed, job.progress) == ("running", 1, 1, 0.25)
    job = writer.commit(0, 5, made_up_slice(0, 5, [4, 2, 2, 1, 1], [4, 4, 4, 4, 1], failed=[4]), remark="first")
    assert (job.succeeded, job.failed, job.progress, job.finished_at) == (4, 1, 0.5, None)
    job = writer.commit(5, 10, made_up_slice(5, 10, 0, 4), last=True, remark="second")
    assert (job.status, job.succeeded, job.failed, job.progress, job.message) == ("partial", 9, 1, 1, "first")


@pytest.mark.parametrize(("failed", "status"), [((), "succeeded"), (range(10), "failed")])
def test_the_last_slice_sets_the_status(writer, failed, status):
    assert writer.commit(0, 10, made_up_slice(0, 10, 0, 4, failed=failed), last=True).status == status


def test_a_job_cannot_end_with_members_missing(writer):
    with pytest.raises(Fenced):
        writer.commit(0, 9, made_up_slice(0, 9, 0, 4), last=True)


@pytest.mark.parametrize("stored", [1, 2])
def test_a_slice_is_never_stored_twice(store, writer, stored):
    for output in range(stored):
        chunk = writer.chunks.get(0, Chunk(0, 10))
        job = writer.commit(0, 10, piece := made_up_slice(0, 10, output, output + 1))
    with pytest.raises(Fenced):
        writer.ledger.commit(job, [(chunk, piece)], began=1.0, last=False)
    assert store.get(job.id) == job
    assert StoredResults(store.database, job).checkpoints(0).indices.tolist() == list(range(stored))


def test_nothing_is_stored_on_a_database_that_lost_a_commit(store, writer):
    writer.commit(0, 5, made_up_slice(0, 5, 0, 4))
    with store.database.write() as connection:
        connection.exec_driver_sql("DELETE FROM chunk")
        connection.exec_driver_sql("UPDATE job SET revision = revision - 1, succeeded = 0")
    with pytest.raises(Fenced):
        writer.commit(5, 8, made_up_slice(5, 8, 0, 4))


@pytest.mark.parametrize("events", [["cancel"], ["cancel", "resume"], ["delete"], ["claim"]], ids="-".join)
def test_a_late_slice_changes_nothing(store, writer, events):
    job = writer.commit(0, 10, made_up_slice(0, 10, 0, 1))
    for event in events:
        getattr(writer.ledger if event == "claim" else store, event)(job.id)
    before = store.page((), (), 10, None)
    with pytest.raises(Fenced):
        writer.commit(0, 10, made_up_slice(0, 10, 1, 4), last=True)
    assert store.page((), (), 10, None) == before


def test_a_claim_holds_all_that_is_needed_to_go_on(store, writer):
    writer.commit(6, 9, made_up_slice(6, 9, 0, [1, 2, 3]))
    job = writer.commit(0, 3, made_up_slice(0, 3, 0, 4))
    claim = writer.ledger.claim(job.id)
    assert claim.chunks == (writer.chunks[0], writer.chunks[6])
    assert unpack_resume(claim.chunks[1].resume)["reached"].tolist() == [1, 2, 3]
    assert claim.spec == store.spec(job)
    store.cancel(job.id)
    assert writer.ledger.claim(job.id) is None


def test_after_an_upgrade_unfinished_chunks_start_again(store, writer, monkeypatch):
    writer.commit(0, 4, made_up_slice(0, 4, 0, 4))
    job = writer.commit(4, 10, made_up_slice(4, 10, 0, [4, 4, 1, 1, 1, 1]))
    monkeypatch.setattr("sask_service.store.ledger.BUILD", f"{sask.__version__}+other-solvers")
    claim = writer.ledger.claim(job.id)
    assert (claim.chunks, claim.job.succeeded, claim.job.progress) == ((writer.chunks.pop(0),), 4, 0.4)

    writer.job, writer.chunks = claim.job, {}
    writer.commit(4, 10, made_up_slice(4, 10, 0, 2))
    writer.job = writer.ledger.claim(job.id).job
    job = writer.commit(4, 10, made_up_slice(4, 10, 2, 4), last=True)
    assert job.succeeded == 10
    np.testing.assert_array_equal(StoredResults(store.database, job).y(0, 10), truth())


@pytest.mark.parametrize("settings", ["sqlite"], indirect=True)
def test_a_slice_that_does_not_fit_on_the_disk_leaves_no_trace(store, new_writer):
    shape = (10, 4, 5000)
    writer, piece = new_writer(store, shape), made_up_slice(0, 10, 0, 4, shape)

    def allow_pages(count):
        with store.database.read() as connection:
            connection.exec_driver_sql(f"PRAGMA max_page_count = {count}")

    allow_pages(60)
    with pytest.raises(StoreUnavailable, match="disk is full"):
        writer.commit(0, 10, piece, last=True)
    assert store.get(writer.job.id) == writer.job
    allow_pages(10_000)
    job = writer.commit(0, 10, piece, last=True)
    np.testing.assert_array_equal(StoredResults(store.database, job).y(0, 10), truth(shape))


@on_postgres
@pytest.mark.parametrize("ending", ["released", "expired"])
def test_a_job_is_taken_over_only_when_its_lease_has_ended(store, writer, open_store, ending):
    rival, job = Ledger(open_store(), lease_seconds=600), writer.job
    writer.ledger.renew_lease()
    assert rival.survey() == ({}, {job.id})
    assert rival.claim(job.id) is None

    if ending == "released":
        writer.ledger.release_lease()
    else:
        Ledger(store, lease_seconds=0.05).renew_lease()
    rival.renew_lease()
    assert wait_until(lambda: rival.claim(job.id)).job.epoch > job.epoch
    assert writer.ledger.claim(job.id) is None
    with pytest.raises(Fenced):
        writer.commit(0, 10, made_up_slice(0, 10, 0, 4), last=True)


@on_postgres
def test_replicas_hear_of_each_others_changes(writer, open_store):
    other = open_store()
    listener = ReplicaListener(other)
    listener.start()

    def heard():
        writer.job = writer.ledger.mark_running(writer.job, began=1.0)
        return other.changes.newest(queued).status == "running"

    queued = writer.job
    try:
        assert wait_until(heard)
    finally:
        listener.stop()


def test_time_is_counted_across_claims_and_cancels_and_renewed_only_once_it_has_run_out(store):
    ledger, chunk = Ledger(store, lease_seconds=600), Chunk(0, 10)
    job, _ = store.add(SPEC, SHAPE, time_limit=3)
    for output, status in enumerate(["running", "cancelled", "running"]):
        piece = replace(made_up_slice(0, 10, output, output + 1), seconds=2)
        job, chunk = ledger.commit(job, [(chunk, piece)], began=1.0, last=False), chunk.after(piece)
        assert (job.status, job.message is None) == (status, status == "running")
        store.cancel(job.id)
        job = ledger.claim(store.resume(job.id).id).job


@pytest.mark.parametrize("cut", [1, 2])
def test_one_commit_takes_slices_of_several_chunks_and_several_of_one(store, writer, cut):
    chunks, slices = {0: Chunk(0, 4), 4: Chunk(4, 10)}, []
    for start, before, after in [(0, 0, 1), (4, 0, 2), (0, 1, 3), (4, 2, 4), (0, 3, 4)]:
        slices.append((chunks[start], piece := made_up_slice(start, chunks[start].stop, before, after)))
        chunks[start] = chunks[start].after(piece)
    job = writer.ledger.commit(writer.job, slices[:cut], began=1.0, last=False)
    with pytest.raises(Fenced):
        writer.ledger.commit(job, slices[:1] + slices[cut:], began=1.0, last=False)
    job = writer.ledger.commit(job, slices[cut:], began=1.0, last=True)
    assert (job.status, job.succeeded) == ("succeeded", 10)
    np.testing.assert_array_equal(StoredResults(store.database, job).y(0, 10), truth())
