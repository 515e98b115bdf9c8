"""A member that cannot be solved ends alone, at its last good time, and says why."""

import numpy as np
import pytest

import sask
from support.solving import ADAPTIVE, FIXED, make_spec, periodic, solve, with_solvers


@with_solvers([*ADAPTIVE, *FIXED])
def test_a_blow_up_takes_no_neighbour_with_it(solver):
    with pytest.warns(sask.SolveWarning, match="1 of 3 members failed"):
        result = sask.solve(make_spec({"x": "x^2"}, {"x": 1}, 2, solver, sweep={"initial.x": [0.25, 1, -1]}))
    assert list(result.status) == ["succeeded", "failed", "succeeded"]
    np.testing.assert_allclose(result.y[[0, 2], -1, 0], [0.5, -1 / 3], rtol=1e-7)
    member = result.member(1)
    assert member["t"] == pytest.approx(1, rel=0.01)
    assert abs(member["final"]["x"]) > 50
    assert np.isnan(result.y[1, result.t > 1.01]).all()
    assert np.isfinite(result.y[1, result.t < 0.99]).all()


@with_solvers(ADAPTIVE)
@pytest.mark.parametrize(
    ("equation", "start", "when", "words"),
    [
        ("1 + x^2", 0, np.pi / 2, "blows up"),
        ("1000*x", 1, 0.7, "blows up"),
        ("-1 + 0*sqrt(x)", 1, 1, "NaN"),
        ("sqrt(1 - t)", 0, 1, "NaN"),
        ("log(x)", -1, 0, "NaN"),
        ("-1/x", 1, 0.5, "underflow|too small"),
    ],
)
def test_the_message_names_the_cause(solver, equation, start, when, words):
    with pytest.warns(sask.SolveWarning, match=words):
        member = sask.solve(make_spec({"x": equation}, {"x": start}, 3, solver)).member(0)
    assert member["status"] == "failed"
    assert member["t"] == pytest.approx(when, rel=0.05)
    assert np.isfinite(member["final"]["x"])


@with_solvers([*ADAPTIVE, *FIXED])
def test_max_steps(solver):
    member = solve({"x": "v", "v": "-sin(x)"}, {"x": 1, "v": 0}, 100, solver | {"max_steps": 10}).member(0)
    assert (member["status"], member["stats"]["steps"]) == ("failed", 10)
    assert "max_steps" in member["message"]
    assert member["final"]["v"] ** 2 / 2 - np.cos(member["final"]["x"]) == pytest.approx(-np.cos(1), abs=1e-6)


@with_solvers([*ADAPTIVE, *FIXED])
def test_an_undefined_start(solver):
    result = solve({"x": "-x"}, {"x": "sqrt(a)"}, 1, solver, parameters={"a": 1}, sweep={"a": [-1, 1]})
    assert list(result.status) == ["failed", "succeeded"]
    assert "initial" in result.member(0)["message"]


def test_leaving_the_box_is_reported():
    def message(checkpoints):
        solver = {"method": "sask", "checkpoints": checkpoints, "radius": 0.1, "gamma": 0.5}
        return solve({"x": "v", "v": "-sin(x)"}, {"x": 1, "v": 0}, 5, solver).member(0)["message"]

    assert "left the box" in message(10)
    assert message(500) is None


def test_a_box_that_reaches_a_singularity_is_reported():
    member = solve({"x": "-sqrt(x)"}, {"x": 0.05}, 0.1, {"method": "sask", "checkpoints": 10}).member(0)
    assert member["status"] == "failed"
    assert "radius" in member["message"]


def test_a_pde_too_large_for_full_matrices_is_left_to_other_methods():
    def member(method):
        return solve({"u": "sin(u_x)"}, {"u": "sin(x)"}, 1e-3, {"method": method}, domain=periodic(4096)).member(0)

    assert "fewer points" in member("sask")["message"]
    assert member("auto")["status"] == "succeeded"


def test_dop853_gives_up_on_a_stiff_problem_and_names_the_remedy():
    member = solve({"x": "-1e12*(x - cos(t))"}, {"x": 1}, 10, {"method": "dop853"}).member(0)
    assert member["status"] == "failed"
    assert "stiff" in member["message"]


@with_solvers([*ADAPTIVE[:2], {"method": "rk4", "steps": 200}, {"method": "sask", "checkpoints": 50}])
@pytest.mark.parametrize("points", [13, 300])
def test_a_failed_field_leaves_nothing_behind_for_the_next(solver, points):
    def fields(levels):
        problem = {"domain": periodic(points), "parameters": {"a": 1}, "sweep": {"a": levels}}
        return solve({"u": "1e-3*u_xx + a*u^2 + 0*sqrt(a + 1)"}, {"u": "a"}, 1, solver | {"max_steps": 300}, **problem)

    alone, after = fields([0.5]), fields([1e100, -2, 0.5])
    assert list(after.status) == ["failed", "failed", "succeeded"]
    np.testing.assert_array_equal(after.y[2], alone.y[0])


@pytest.mark.parametrize(("equation", "solver"), [("-1/x", {"method": "rk4", "steps": 1000}), ("x^2/2", {})])
def test_a_result_beyond_or_at_a_singularity_is_doubted(equation, solver):
    member = solve({"x": equation}, {"x": 1}, 2, solver, reference="all").member(0)
    assert member["status"] == "succeeded"
    assert ("far from the reference" if member["errors"]["reference"] else "singularity") in member["message"]
