import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sask_service.store import JobNotFound, StoredResults
from support.stored import made_up_slice, truth

REACHED = np.array([4, 4, 4, 0, 0, 4, 2, 1, 3, 0])
HISTORY = np.arange(8.0).reshape(4, 2)


@pytest.fixture
def results(store, writer):
    """Members 0 to 2 are finished, 3, 4 and 9 are not begun, and of 5 to 8 one is finished and one has failed."""
    writer.commit(0, 3, made_up_slice(0, 3, 0, 1))
    writer.commit(5, 9, made_up_slice(5, 9, 0, [2, 0, 1, 3], failed=[7]))
    writer.commit(0, 3, made_up_slice(0, 3, 1, 4, history={1: HISTORY}))
    writer.commit(5, 9, made_up_slice(5, 9, [2, 0, 1, 3], REACHED[5:9], failed=[7]))
    return StoredResults(store.database, writer.job)


def test_every_range_of_members_and_times(results):
    expected = np.where((np.arange(4) < REACHED[:, None])[..., None], truth(), np.nan)
    for start in range(10):
        for stop in range(start + 1, 11):
            assert_array_equal(results.y(start, stop), expected[start:stop])
    for times in ([-1], [0], [1, 2], [3, 0, 3], []):
        for start, stop in ((0, 10), (1, 3), (6, 7)):
            assert_array_equal(results.y(start, stop, np.array(times, int)), expected[start:stop, times])


def test_spans_cover_the_range_without_straddling_chunks(results):
    assert results.spans() == [(0, 3), (3, 5), (5, 9), (9, 10)]
    assert results.spans(1, 6) == [(1, 3), (3, 5), (5, 6)]


def test_outcomes_are_pending_where_nothing_is_stored(results):
    assert results.outcomes(0, 10).status.tolist() == [1, 1, 1, 0, 0, 1, 0, 2, 0, 0]
    assert results.outcomes(6, 8).steps.tolist() == [6, 7]


def test_members_are_found_by_status(results):
    def found(*arguments):
        page, total = results.find(*arguments)
        return page.tolist(), total

    assert found("succeeded", 2, 5) == ([2, 5], 4)
    assert found("pending", 1, 4) == ([4, 6, 8, 9], 5)
    assert found("failed", 1, 5) == ([], 1)


@pytest.mark.parametrize(
    ("member", "after", "limit", "indices", "done"),
    [
        (1, -1, None, [0, 1, 2, 3], True),
        (1, 0, 2, [1, 2], False),
        (1, 1, 2, [2, 3], True),
        (1, 9, None, [], True),
        (3, -1, None, [], False),
        (6, -1, None, [0, 1], False),
        (7, -1, None, [0], True),
    ],
)
def test_one_members_checkpoints(results, member, after, limit, indices, done):
    found = results.checkpoints(member, after, limit)
    assert (found.indices.tolist(), found.done) == (indices, done)
    assert_array_equal(found.states, truth()[member, indices])


def test_reference_histories(results):
    assert_array_equal(results.reference_history(1), HISTORY)
    assert results.reference_history(0) is None
    assert results.reference_history(4) is None


def test_a_job_deleted_during_a_read_is_not_taken_for_unreached_times(store, writer, results):
    store.delete(writer.job.id)
    for read in (lambda: results.y(0, 3), lambda: results.outcomes(0, 3), lambda: results.checkpoints(0)):
        with pytest.raises(JobNotFound):
            read()
