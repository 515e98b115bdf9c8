"""Slices, pages and statistics, against NumPy's."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import sask
from sask.results import report
from sask.results.report import statistics
from sask.results.report.source import gather_y
from support import solved


@pytest.mark.parametrize(
    ("query", "part"),
    [
        ({"members": "1:3"}, np.s_[1:3]),
        ({"members": "3, 0,0"}, np.s_[[3, 0, 0]]),
        ({"members": "::2", "times": "-1"}, np.s_[::2, -1:]),
        ({"times": ":-1:3,-1"}, np.s_[:, [0, 3, 4]]),
        ({"times": "2:99"}, np.s_[:, 2:]),
        ({"variables": "twice, x"}, np.s_[:, :, [2, 0]]),
    ],
)
def test_slices_keep_their_axes(decay, query, part):
    selection = report.Selection.parse(decay._plan, **query)
    document = json.loads(b"".join(report.SOLUTION_FORMATS["json"].encode(decay._source, selection)))
    assert_array_equal(np.array(document["y"]), decay.y[part], strict=True)
    assert (len(document["t"]), len(document["variables"])) == decay.y[part].shape[1:]


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"members": "4"}, "members: 4 is out of range. Use 0 to 3"),
        ({"members": "3:1"}, "selects nothing"),
        ({"members": ""}, "cannot read"),
        ({"times": "0.5"}, "times: cannot read '0.5'"),
        ({"times": "::0"}, "step must be 1 or more"),
        ({"times": ",".join(["0"] * 1000)}, "Ask for each index once"),
        ({"variables": "twise"}, "Did you mean 'twice'"),
        ({"variables": "x,x"}, "only once"),
    ],
)
def test_a_bad_slice_names_the_remedy(decay, query, words):
    with pytest.raises(report.RequestError, match=words):
        report.Selection.parse(decay._plan, **query)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(members=st.lists(st.integers(0, 3), min_size=1, max_size=9), block=st.integers(1, 4))
def test_members_are_read_in_the_order_given_however_they_are_stored(decay, members, block):
    class Chunked:
        plan = decay._plan

        def y_blocks(self, start, stop):
            return (decay.y[first : min(first + block, stop)] for first in range(start, stop, block))

    assert_array_equal(gather_y(Chunked(), np.array(members)), decay.y[members])


@pytest.mark.parametrize(
    ("query", "indices", "total"),
    [
        ({"offset": 1, "limit": 2}, [1, 2], 4),
        ({"offset": 9}, [], 4),
        ({"status": "failed"}, [1, 3], 2),
        ({"status": "pending"}, [], 0),
        ({"sort": "initial.x"}, [2, 0, 1, 3], 4),
        ({"sort": "-values.initial.x", "offset": 1, "limit": 2}, [1, 0], 4),
        ({"sort": "final.x", "status": "succeeded"}, [2, 0], 2),
        ({"sort": "status"}, [1, 3, 0, 2], 4),
        ({"sort": "-t"}, [0, 2, 1, 3], 4),
    ],
)
def test_pages(blown_up, query, indices, total):
    page = report.member_page(blown_up._source, **query)
    assert ([member["index"] for member in page["items"]], page["total"]) == (indices, total)


@pytest.mark.parametrize("sign", ["", "-"])
def test_members_without_a_value_sort_last_either_way(sign):
    result = sask.solve(solved.swept(solved.DECAY, k={"from": 1, "to": 2, "count": 20}))
    errors = result.members["errors.reference.linf"].to_numpy()
    order = report.member_order(result._source, sort=f"{sign}errors.reference.linf")
    assert np.isnan(errors[order]).tolist() == [False] * 16 + [True] * 4


def test_a_bad_sort_names_the_remedy(decay, heat):
    with pytest.raises(report.RequestError, match=r"Did you mean 'final\.twice'"):
        report.member_order(decay._source, sort="final.twise")
    with pytest.raises(report.RequestError, match="whole field"):
        report.member_order(heat._source, sort="final.u")


@pytest.mark.parametrize("scale", [1, 1e300, 1e-300])
def test_statistics_through_the_scratch_file(monkeypatch, scale):
    monkeypatch.setattr(statistics, "IN_MEMORY_BYTES", 100)
    monkeypatch.setattr(statistics, "BATCH_BYTES", 4000)
    random = np.random.default_rng(0)
    y = np.where(random.random((101, 7, 3)) < 0.2, np.nan, random.normal(1e3, 1, (101, 7, 3)))
    described = statistics.describe_members(np.split(scale * y, [10, 11, 60]), (7, 3))
    expected = {"mean": np.nanmean(y, 0), "sd": np.nanstd(y, 0, ddof=1), "min": np.nanmin(y, 0), "max": np.nanmax(y, 0)}
    for name, values in expected.items():
        assert_allclose(described[name], scale * values, rtol=1e-12)
    for level, values in described["quantiles"].items():
        assert_allclose(values, scale * np.nanquantile(y, float(level), axis=0), rtol=1e-14)


def test_statistics_of_no_member_one_member_and_equal_members():
    y = np.array([[np.nan, 2, 0.1], [np.nan, np.nan, 0.1], [np.nan, np.nan, 0.1]])
    described = statistics.describe_members([y], (3,))
    assert described["count"].tolist() == [0, 1, 3]
    assert_array_equal(described["mean"], [np.nan, 2, 0.1])
    assert_array_equal(described["sd"], [np.nan, np.nan, 0])


def test_a_summary_over_the_bound_is_refused(decay):
    with pytest.raises(report.RequestError, match="limit of 1,000 bytes"):
        report.summary(decay._source, max_bytes=1000)
