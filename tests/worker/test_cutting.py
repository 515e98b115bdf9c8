"""How the dispatcher cuts a job into chunks."""

from dataclasses import replace
from datetime import UTC, datetime

from hypothesis import given, settings
from hypothesis import strategies as st

from sask_service.dispatch.run import Run
from sask_service.store import Job
from sask_service.store.ledger import Chunk, Claim
from sask_worker.packing import PackedSlice

JOB = Job(1, "id", None, {}, (1, 1, 3), "queued", None, 0, 0, 0.0, 0, 0, datetime.now(UTC), None, None)


def cut(members, seconds_each, threads=2, stored=(), sample=(1, 3), probes=0):
    """The chunks that a job is run in, one after another."""
    run, chunks = Run(Claim(replace(JOB, shape=(members, *sample)), "{}", stored, probes), served=0), []
    while run.has_work:
        part = run.take(threads, seconds=1.0)
        chunks.append(part.chunk)
        piece = PackedSlice(b"", part.chunk.members, 0, 1.0, None, seconds=seconds_each * part.chunk.members)
        run.receive(part, piece)
        run.give_back(part, advanced=True)
        assert run.all_back == (not run.has_work)
    return chunks


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(1, 500), st.sampled_from(["done", "begun", "not"])), min_size=1), st.floats(0, 2))
def test_each_unfinished_member_is_run_once(stretches, seconds_each):
    stored, unfinished, start = [], [], 0
    for length, state in stretches:
        if state != "not":
            stored.append(Chunk(start, start + length, slices=1, done=state == "done"))
        if state != "done":
            unfinished += range(start, start + length)
        start += length
    chunks = cut(start, seconds_each, stored=tuple(stored))
    assert sorted(member for chunk in chunks for member in range(chunk.start, chunk.stop)) == unfinished
    assert {chunk for chunk in stored if not chunk.done} <= set(chunks)


def test_cheap_members_go_in_few_chunks():
    assert len(cut(1_000_000, 0.5e-6)) < 30
    assert len(cut(1000, 0.5e-6)) == 2


def test_dear_members_fill_the_lanes_yet_are_shared_evenly():
    assert [chunk.members for chunk in cut(100, 10.0)] == [25] * 4
    assert [chunk.members for chunk in cut(6, 10.0)] == [3, 3]
    assert {chunk.members for chunk in cut(100, 10.0, sample=(1, 1, 64))[1:]} == {1}


def test_a_chunks_results_stay_within_a_few_megabytes():
    assert max(chunk.members for chunk in cut(100_000, 1e-9, sample=(101, 3))) * 101 * 3 * 8 <= 4 << 20


def test_probes_follow_the_members_in_chunks_of_their_own():
    for stored, left in [((), range(50)), ((Chunk(0, 25, 1, True), Chunk(25, 30, 1, True)), range(30, 50))]:
        chunks = cut(25, 1e-6, stored=stored, probes=25)
        assert [index for chunk in chunks for index in range(chunk.start, chunk.stop)] == list(left)
        assert not any(chunk.start < 25 < chunk.stop for chunk in chunks)


def test_workers_are_wanted_for_the_work_that_is_left_but_no_more_than_it_has_chunks():
    def wanted(members, seconds_each, sample=(1, 3)):
        run = Run(Claim(replace(JOB, shape=(members, *sample)), "{}"))
        part = run.take(threads=1, seconds=1.0, may_grow=True)
        assert part.chunk.members <= 32
        run.receive(part, PackedSlice(b"", 0, 0, 0.5, b"", seconds=seconds_each * part.chunk.members / 2))
        return run.threads_wanted(horizon=5)

    assert wanted(1_000_000, 1e-6) == 1
    assert wanted(1_000_000, 0.99e-3) in (198, 199)
    assert wanted(320, 1000) == 10
    assert wanted(320, 1000, sample=(1, 1, 64)) == 320


def test_a_large_cluster_gets_few_short_chunks():
    chunks = cut(64 * 20 * 100, 0.01, threads=64)
    assert min(chunk.members for chunk in chunks[1:-1]) >= 32
    assert len(chunks) < 64 * 20 * 1.3
