"""A sparse grid's probes in the store: kept like members, counted as none, and absent from older jobs."""

import asyncio
from contextlib import contextmanager

import pytest

from sask.errors import UnavailableError
from sask.results import report
from sask.spec import make_plan
from sask_service.api.source import StoredSource
from sask_service.backend import Backend
from sask_service.store.ledger import Chunk, Ledger
from sask_worker.task import Order, run_slice
from support import solved
from support.services import DEADLINE

PLAN = make_plan(solved.PRODUCT)


def store_members(store, ends_the_job):
    job, document = store.add(PLAN.spec, PLAN.shape)
    piece = run_slice(Order(job.id, document, 0, PLAN.members, None, seconds=DEADLINE))
    job = Ledger(store, 600).commit(job, [(Chunk(0, PLAN.members), piece)], began=1.0, last=ends_the_job)
    return job if ends_the_job else store.cancel(job.id)


@contextmanager
def backend_after(store, settings):
    store.database.close()
    with Backend(settings.model_copy(update={"workers": 1})) as backend:
        yield backend


def summary(backend, job):
    return report.summary(StoredSource(job, backend.plan(job), backend.results(job)))


def test_jobs_whose_members_alone_are_stored(store, settings):
    released, interrupted = store_members(store, True), store_members(store, False)
    with backend_after(store, settings) as backend:
        found = summary(backend, released)
        assert found["mean"].tolist() == [[0]] * 3
        assert "not tested between its nodes" in found["warning"]

        with pytest.raises(UnavailableError, match="still pending"):
            summary(backend, interrupted)
        job = asyncio.run(backend.wait(backend.resume(interrupted.id), DEADLINE))
        assert (job.status, job.succeeded, job.failed, job.progress) == ("succeeded", 25, 0, 1)
        assert summary(backend, job)["converged"] is False
