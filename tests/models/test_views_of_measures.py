"""Measures in statistics, Sobol indices and plots."""

import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose

import sask
from sask.errors import RequestError
from sask.results.report.formats import MEMBER_FORMATS
from sask.run.outcomes import Outcomes
from support.dosing import MEASURED, UNIT
from support.solving import make_spec, periodic


@pytest.fixture(scope="module")
def grid():
    return sask.solve(MEASURED | {"sweep": {"vary": {"a": UNIT | {"count": 10}, "b": UNIT | {"count": 11}}}})


@pytest.fixture(scope="module")
def sparse():
    return sask.solve(MEASURED | {"sweep": {"design": "sparse_grid", "level": 3, "vary": {"a": UNIT, "b": UNIT}}})


def test_statistics_pass_over_members_without_a_value(grid):
    a, b = grid.values.values()
    found = grid.summary()["measures"]
    assert found["top"]["quantiles"]["0.25"] == pytest.approx(np.quantile(a + 2 * b, 0.25))
    assert found["top"]["sd"] == pytest.approx(np.std(a + 2 * b, ddof=1))
    assert found["x"]["mean"] == pytest.approx(1.5 * 2 / np.pi)
    spec = make_spec({"x": "k"}, {"x": 0}, 1, parameters={"k": 1}, sweep={"k": [0.5, 2, 4]})
    passed = sask.solve(spec | {"measures": {"when": {"first": "x > 1"}}}).summary()["measures"]["when"]
    assert (passed["count"], passed["mean"]) == (2, pytest.approx(0.375))


def test_a_sparse_grid_has_their_indices_moments_and_surrogate(sparse):
    indices = sparse.sensitivity()
    assert indices["converged"]
    assert_allclose(indices["measures"]["top"]["first_order"], [0.2, 0.8], atol=1e-6)
    assert np.isnan(indices["measures"]["span"]["total"]).all()
    assert sparse.summary()["measures"]["top"]["sd"] == pytest.approx(np.sqrt(5 / 12))
    assert_allclose(sparse.predict({"a": [0.1, 0.7], "b": 0.2})["measures"]["top"]["y"], [0.5, 1.1], atol=1e-6)


def test_a_measure_that_has_not_converged_is_named():
    sweep = {"design": "sparse_grid", "level": 3, "vary": {"a": UNIT}}
    result = sask.solve(MEASURED | {"sweep": sweep, "measures": {"jump": {"mean": "a > 0.4"}}})
    with pytest.warns(sask.SolveWarning, match="the measure jump"):
        result.sensitivity()


def test_a_measure_of_the_solvers_error_alone_has_no_indices():
    spec = make_spec({"x": "-k*x", "z": "k*x"}, {"x": 1, "z": 0}, {"end": 60, "outputs": 1}, parameters={"k": 1})
    spec["sweep"] = {"design": "sparse_grid", "level": 4, "vary": {"k": {"from": 1, "to": 2}}}
    noise = {"drift": {"max": "abs(x + z - 1)"}, "rest": {"integral": "x", "from": 50}}
    real = {"tiny": {"integral": "1e-20*x"}, "jump": {"integral": "(k > 1.4)*(z > 0)"}}
    with pytest.warns(sask.SolveWarning, match="for 1 of 6 outputs, first the measure jump"):
        found = sask.solve(spec | {"measures": noise | real}).sensitivity()["measures"]
    assert_allclose([each["total"][0] for each in found.values()], [np.nan, np.nan, 1, 1])


def test_they_are_mapped_by_default(grid):
    a, b = grid.values.values()
    drawn = grid.plot().axes[0]
    assert_allclose(np.ravel([*drawn.images, *drawn.collections][0].get_array()), a + 2 * b, atol=1e-6)


def test_they_are_drawn_beside_variables():
    result = sask.solve(MEASURED | {"sweep": {"vary": {"a": [0, 0.5, 1]}}})
    panels = result.plot("response", variables="x,measures.x,top").axes
    assert [panel.get_ylabel() for panel in panels] == ["x", "measures.x", "top"]
    curves = [panel.lines[0].get_ydata() for panel in panels]
    assert_allclose(curves, np.outer([0, 2 / np.pi, 1], [2, 2.5, 3]), atol=1e-6)


def test_their_spread_and_indices_are_drawn(grid, sparse):
    assert sum(bar.get_height() for bar in grid.plot("band", variables="top").axes[0].patches) == 110
    assert sparse.plot("band", variables="v,top").axes[1].lines[1].get_ydata()[0] == pytest.approx(1.5)
    bars = sparse.plot(variables="top").axes[0].patches
    assert_allclose([bar.get_height() for bar in bars], [0.2, 0.8] * 2, atol=1e-6)


def test_those_of_fields_are_drawn_as_numbers():
    spec = make_spec({"u": "u_xx"}, {"u": "k*cos(x)"}, 1, domain=periodic(8), parameters={"k": 1}, sweep={"k": [1, 2]})
    result = sask.solve(spec | {"measures": {"top": {"max": "u"}}})
    assert_allclose(result.plot().axes[0].lines[0].get_ydata(), [1, 2])
    with pytest.raises(RequestError, match="either measures or fields"):
        result.plot(variables="u,top")


def test_they_spread_where_the_end_is_swept():
    result = sask.solve(MEASURED | {"sweep": {"vary": {"time.end": [1, 2, 3]}}})
    assert [axes.get_xlabel() for axes in result.plot("band").axes] == ["top", "measures.x", "span"]
    with pytest.raises(RequestError, match=r"time\.end is swept\. Name measures"):
        result.plot("band", variables="v")


def test_the_default_plot_of_a_plane_shows_the_field_that_is_named():
    domain = periodic(4) | {"y": periodic(3)["x"]}
    solver = {"method": "rk4", "steps": 100}
    problem = {"domain": domain, "parameters": {"k": 1}, "stop": "u > 1.5"}
    spec = make_spec({"u": 0}, {"u": "k"}, 1, solver, sweep={"k": [1, 2]}, **problem)
    result = sask.solve(spec | {"measures": {"top": {"max": "u"}}})
    assert "x: 4, y: 3]" in repr(result)
    assert [bool(result.plot(**asked).axes[0].images) for asked in ({}, {"variables": "u"})] == [False, True]
    assert any("1 did not get that far" in text.get_text() for text in result.plot("trajectory").findobj(Text))


@pytest.mark.parametrize(("kind", "names", "words"), [("phase", "top", "shows no measures"), (None, "tpo", "'top'")])
def test_a_plot_that_cannot_be_drawn(grid, kind, names, words):
    with pytest.raises(RequestError, match=words):
        grid.plot(kind, variables=names)


def test_rows_that_were_never_solved_join_those_that_were(grid):
    solved, pending = grid._source.outcomes[:2], Outcomes.pending(3, (2,))
    joined = Outcomes.concatenate([pending, solved])
    pending[1:] = solved
    for outcomes, blank in ((joined, 3), (pending, 1)):
        assert np.isnan(outcomes.measures[:blank]).all()
        np.testing.assert_array_equal(outcomes.measures[blank:], solved.measures)
        assert outcomes.events[:, 0, 0].tolist() == [0] * blank + [1, 1]


@pytest.mark.parametrize("format", MEMBER_FORMATS)
def test_a_table_without_rows_has_their_columns(grid, format):
    table = b"".join(MEMBER_FORMATS[format].encode(grid._source, np.arange(0)))
    assert (b"measures.top" in table, b"events.kick.count" in table) == (True, True)


def test_they_are_in_datasets_and_files(grid, tmp_path):
    import xarray

    a, b = grid.values.values()
    grid.save(tmp_path / "out.nc")
    grid.save(tmp_path / "out.npz")
    for dataset in (grid.to_xarray(), xarray.load_dataset(tmp_path / "out.nc")):
        assert_allclose(dataset["top"], a + 2 * b, atol=1e-6)
        assert (dataset["measures.x"].dims, dataset["x"].dims) == (("member",), ("member", "t"))
    with np.load(tmp_path / "out.npz") as file:
        assert_allclose(file["measures.top"], a + 2 * b, atol=1e-6)
