"""Tasks that return several slices."""

from datetime import UTC, datetime

from sask_service.dispatch.run import Run
from sask_service.dispatch.slice_runner import Assignment, _Lineage
from sask_service.store import Job
from sask_service.store.ledger import Claim
from sask_worker.packing import PackedSlice
from sask_worker.task import Turn


def started(shape):
    run = Run(
        Claim(Job(1, "id", None, {}, shape, "queued", None, 0, 0, 0.0, 0, 0, datetime.now(UTC), None, None), "{}")
    )
    return run, run.take(threads=1, seconds=1)


def turn(number, resume):
    return Turn(number, [PackedSlice(b"", 0, 0, 0.1, resume, seconds=1)])


def test_of_two_tasks_with_one_chunk_only_the_first_to_answer_is_followed():
    run, part = started((1, 1, 3))
    slow, quick = (_Lineage(Assignment(run, [part], 1, 4, 0, run.receive)) for _ in range(2))
    for lineage, number, resume in [(quick, 0, b"q0"), (slow, 0, b"s0"), (slow, 1, b"s1"), (quick, 1, b"q1")]:
        lineage.follow(turn(number, resume))
    assert [(chunk.slices, piece.resume) for chunk, piece in run.unstored] == [(0, b"q0"), (1, b"q1")]


def test_nothing_follows_a_turn_that_was_lost_or_repeated():
    for numbers in ([0, 2, 1], [0, 0, 1]):
        run, part = started((1, 1, 3))
        lineage = _Lineage(Assignment(run, [part], 1, 4, 0, run.receive))
        assert [lineage.follow(turn(number, b"state")) for number in numbers] == [True, False, False]
        assert len(run.unstored) == 1


def test_cheap_members_with_large_results_go_many_chunks_to_a_task():
    for seconds_each, chunks in ((1e-6, range(20, 65)), (1e-3, range(1, 2))):
        run, part = started((1_000_000, 101, 3))
        run.receive(part, PackedSlice(b"", 0, 0, 1.0, None, seconds=seconds_each * part.chunk.members))
        first = run.take(threads=2, seconds=1)
        parts = [first, *run.take_further(first, threads=2, seconds=1)]
        assert len(parts) in chunks
        assert [later.chunk.start for later in parts[1:]] == [earlier.chunk.stop for earlier in parts[:-1]]
        for unbegun in reversed(parts):
            run.give_back(unbegun, advanced=False)
        first = run.take(threads=2, seconds=1)
        assert [first, *run.take_further(first, threads=2, seconds=1)] == parts
