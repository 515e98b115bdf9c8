"""`Result`, against closed forms."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sask
from support import solved

K = np.array([0.5, 3.0, 1.0, 2.0])
T = np.linspace(0, 2, 5)


def test_arrays_and_names(decay):
    assert decay.variables == ["x", "v", "twice"]
    assert decay.x is None
    assert_array_equal(decay.t, T)
    assert_array_equal(decay.values["k"], K)
    assert_allclose(decay.y[..., 0], np.exp(-K[:, None] * T), rtol=1e-8)
    assert decay.status.tolist() == ["succeeded"] * 4


def test_a_member_is_plain_json(decay):
    member = decay.member(-1)
    assert json.loads(json.dumps(member, allow_nan=False)) == member
    assert (member["index"], member["values"], member["t"], member["method"]) == (3, {"k": 2.0}, 2.0, "dop853")
    assert member["final"] == pytest.approx({"x": np.exp(-4), "v": 4, "twice": 2 * np.exp(-4)}, rel=1e-8)
    miss = np.abs(decay.y[3, :, :2] - np.column_stack([np.exp(-2 * T), 2 * T])).max(axis=1)
    assert_allclose(member["error_history"]["exact"]["linf"], miss, atol=1e-15)


def test_a_pickled_result_is_whole(decay, additive):
    again = pickle.loads(pickle.dumps(decay))
    assert again.member(1) == decay.member(1)
    assert again.to_xarray().identical(decay.to_xarray())
    assert_allclose(pickle.loads(pickle.dumps(additive)).sensitivity()["total"][:, -1, 0], [0.2, 0.8])


def test_a_formula_of_any_depth_can_be_pickled():
    problem = {"equations": {"x": 0}, "initial": {"x": 1}, "observables": {"sum": "+".join("x" * 3000)}}
    result = sask.solve({"problem": problem, "time": {"end": 1}})
    assert pickle.loads(pickle.dumps(result)).member(0)["final"]["sum"] == 3000


def test_a_member_out_of_range_names_the_range(decay):
    with pytest.raises(IndexError, match="0 to 3"):
        decay.member(4)


def test_changing_the_spec_leaves_the_result_alone(decay):
    decay.spec["time"]["end"] = 99
    assert decay.spec["time"]["end"] == 2


def test_table_of_members(blown_up):
    table = blown_up.members
    assert table["status"].tolist() == ["succeeded", "failed", "succeeded", "failed"]
    assert_allclose(table["t"], [1, 0.8, 1, 0.4], rtol=1e-4)
    assert_allclose(table["final.x"][[0, 2]], [1, -0.5], rtol=1e-6)
    assert table["message"].isna().tolist() == [True, False, True, False]


def test_metrics_name_the_worst_member(decay):
    errors = [decay.member(index)["errors"]["exact"]["linf"] for index in range(4)]
    expected = {"count": 4, "median": np.median(errors), "worst": max(errors), "worst_member": np.argmax(errors)}
    metrics = decay.metrics()
    assert metrics["errors"]["exact"]["linf"] == expected
    assert metrics["stats"]["steps"]["total"] == decay.members["stats.steps"].sum()


def test_summary_is_over_the_members_that_reached_each_time(blown_up):
    summary, y = blown_up.summary(), blown_up.y
    assert summary["count"].ravel().tolist() == [4, 4, 3, 3, 2]
    assert_allclose(summary["mean"], np.nanmean(y, axis=0))
    assert_allclose(summary["sd"], np.nanstd(y, axis=0, ddof=1))
    assert_allclose(summary["quantiles"]["0.25"], np.nanquantile(y, 0.25, axis=0))


def test_sparse_grid_analyses(additive):
    assert additive.summary()["sd"][-1, 0] == pytest.approx(np.sqrt(5 / 12))
    assert_allclose(additive.sensitivity()["first_order"][:, -1, 0], [0.2, 0.8])
    assert_allclose(additive.predict({"a": [0.1, 0.2], "b": 0.3})["y"][:, -1, 0], [0.7, 0.8])


def test_an_unconverged_expansion_warns_at_the_caller():
    result = sask.solve(solved.UNCONVERGED)
    for analyse in (result.summary, result.sensitivity, lambda: result.predict({"a": 0.5, "b": 0.5})):
        with pytest.warns(sask.SolveWarning, match="not converged") as caught:
            analyse()
        assert caught[0].filename == __file__


def test_other_sweeps_have_no_sensitivity(decay):
    with pytest.raises(ValueError, match="sparse_grid"):
        decay.sensitivity()


def test_spectrum_of_a_decay():
    result = sask.solve({"problem": {"equations": {"x": "-3*x"}, "initial": {"x": 1}}, "time": {"end": 1}})
    assert_allclose(result.spectrum(time=-1)["eigenvalues"][:3], [0, -3, -6], atol=1e-8)


@pytest.mark.parametrize(
    ("spec", "words"),
    [(solved.BLOW_UP, r"2 of 4 members failed\. Member 1: "), (solved.INACCURATE, "1 of 1 members may be inaccurate")],
)
def test_trouble_gives_one_warning_at_the_caller(spec, words):
    with pytest.warns(sask.SolveWarning, match=words) as caught:
        sask.solve(spec)
    assert [warning.filename for warning in caught] == [__file__]


def test_repr_tells_what_matters_and_hides_no_escape():
    text = repr(solved.solve_quietly(solved.BLOW_UP | {"name": "a\x1b[2Jb"}))
    assert "\x1b" not in text
    for fact in (r"a\x1b[2Jb", "member: 4, time: 5, variable: 1", "initial.x (grid)", "2 succeeded, 2 failed"):
        assert fact in text


def test_xarray_has_targets_as_coordinates():
    spec = solved.swept(solved.DECAY, k=[1, 2], initial__x=[1, 2, 3])
    dataset = sask.solve(spec).to_xarray()
    grid = dataset.set_index(member=["k", "initial.x"]).unstack()
    assert grid["x"].sel({"k": 2, "initial.x": 3, "t": 1}) == pytest.approx(3 * np.exp(-2))
    assert_array_equal(sask.solve(json.loads(dataset.attrs["spec"])).y[..., 0], dataset["x"])


def test_xarray_of_a_field(heat):
    dataset = heat.to_xarray()
    assert dataset["u"].dims == ("member", "t", "x")
    assert abs(dataset["u"] - np.exp(-dataset["D"] * dataset["t"]) * np.sin(dataset["x"])).max() < 1e-8


def test_members_with_their_own_times():
    result = sask.solve(solved.swept(solved.DECAY, time__end=[1, 4]))
    assert_array_equal(result.t, [T / 2, 2 * T])
    dataset, frame = result.to_xarray(), result.to_pandas()
    assert abs(dataset["x"] - np.exp(-dataset["t"])).max() < 1e-8
    assert_allclose(frame["x"], np.exp(-frame["t"]), rtol=1e-8)
    assert_array_equal(result.summary()["t"], [0] + [np.nan] * 4)


def test_pandas_has_a_row_for_each_point(heat):
    frame = heat.to_pandas()
    assert (list(frame), len(frame)) == (["member", "D", "t", "x", "u"], 2 * 3 * 8)
    assert_allclose(frame["u"], np.exp(-frame["D"] * frame["t"]) * np.sin(frame["x"]), atol=1e-8)


def test_users_names_win_over_ours():
    problem = {"equations": {"member": 1, "status": 2}, "initial": {"member": 0, "status": 0}}
    result = sask.solve({"problem": problem, "time": {"end": 1, "outputs": 1}})
    assert result.to_pandas().iloc[0].to_dict() == pytest.approx({"member_": 0, "t": 1, "member": 1, "status": 2})
    assert result.to_xarray()["status"].item() == pytest.approx(2)


def test_result_loads_no_library_until_it_is_needed():
    libraries = {"pandas", "xarray", "matplotlib", "pyarrow", "scipy"}
    code = f"import sys, sask.results.result; print({libraries} & {{*sys.modules}})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
