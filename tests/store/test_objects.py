"""The index of objects, and their sweeping."""

import numpy as np
import pytest

from sask_service.settings import Settings
from sask_service.store import JobNotFound, ResultsLost, StoredResults, StoreUnavailable, tables
from sask_service.store.jobs import JobStore
from sask_service.store.objects import checked_objects
from sask_worker.objects import places
from sask_worker.objects.probes import answer_probe, put_probe
from support.stored import made_up_slice, truth


@pytest.fixture
def objects(tmp_path, monkeypatch):
    monkeypatch.setattr(places, "SMALLEST_BYTES", 0)
    return checked_objects(str(tmp_path / "results"))


@pytest.fixture
def store(open_store, objects):
    return JobStore(open_store().database, 100, objects)


def put(writer, objects, before, after):
    return places.put_away(made_up_slice(0, 10, before, after), objects, writer.job.id, writer.job.epoch, 0)


def sweep_now(store):
    with store.database.write() as connection:
        connection.execute(tables.sweeps.update().values(due_at=0))
    store.sweeper.sweep_due()


def test_a_sweep_spares_what_is_named_and_what_may_yet_be(store, writer, objects):
    writer.commit(0, 10, put(writer, objects, 0, 1))
    named = set(objects.names(writer.job.id))
    put(writer, objects, 1, 2)
    store.cancel(writer.job.id)
    writer.job = writer.ledger.claim(store.resume(writer.job.id).id).job
    in_flight = put(writer, objects, 1, 4)
    sweep_now(store)
    assert set(objects.names(writer.job.id)) == named | {places.name_of(in_flight.places["outcomes"])}

    put(writer, objects, 1, 3)
    job = writer.commit(0, 10, in_flight, last=True)
    sweep_now(store)
    assert len(objects.names(job.id)) == 2
    np.testing.assert_array_equal(StoredResults(store.database, job, objects).y(0, 10), truth())


def test_without_the_setting_a_job_says_so_and_its_deletion_is_finished_later(store, writer, objects):
    job = writer.commit(0, 10, put(writer, objects, 0, 4), last=True)
    sweep_now(store)
    with pytest.raises(ResultsLost, match="--results"):
        StoredResults(store.database, job).y(0, 10)
    JobStore(store.database, 100).delete(job.id)
    assert objects.names(job.id)
    sweep_now(store)
    assert not objects.names(job.id)
    with pytest.raises(JobNotFound):
        StoredResults(store.database, job, objects).y(0, 10)


def test_a_folder_that_is_not_mounted_is_an_outage_and_no_loss(store, writer, objects, tmp_path):
    job = writer.commit(0, 10, put(writer, objects, 0, 4), last=True)
    (tmp_path / "results").rename(tmp_path / "away")
    with pytest.raises(StoreUnavailable):
        StoredResults(store.database, job, objects).y(0, 10)


def test_a_worker_with_a_disk_of_its_own_is_found_out(objects, tmp_path):
    probe = put_probe(objects)
    assert answer_probe(objects.url, probe, 1) is None
    assert "does not see" in answer_probe(str(tmp_path), probe, 1)
    assert "No such file" in answer_probe(str(tmp_path / "missing"), probe, 1)


@pytest.mark.parametrize(
    "url", ["gs://bucket", "s3:/bucket", "s3://", "s3://key:hunter2@bucket", "s3://b/p?key=hunter2"]
)
def test_a_bad_url_is_refused_without_repeating_it(url):
    with pytest.raises(ValueError, match="s3://BUCKET/PREFIX") as caught:
        Settings(results=url)
    assert "hunter2" not in str(caught.value)
