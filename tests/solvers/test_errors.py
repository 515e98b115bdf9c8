"""The two error metrics."""

import numpy as np
import pytest

import sask
from support.solving import make_spec, solve, with_solvers

COARSE = [{"method": "rk4", "steps": 40}, {"method": "sask", "checkpoints": 40}, {"method": "dop853", "rtol": 1e-4}]


@with_solvers(COARSE)
def test_both_metrics_give_the_true_error_at_every_output(solver):
    exact = {"x": "1/(1 + t)", "y": "1 + log(1 + t)"}
    time = {"end": 3, "outputs": 8}
    result = solve({"x": "-x^2", "y": "x"}, {"x": 1, "y": 1}, time, solver, exact=exact, reference="all")
    truth = np.column_stack([1 / (1 + result.t), 1 + np.log1p(result.t)])
    difference = result.y[0] - truth
    expected = {"l2_rel": np.linalg.norm(difference, axis=1) / np.linalg.norm(truth, axis=1)}
    expected["linf"] = np.abs(difference).max(axis=1)
    member = result.member(0)
    for metric in ("exact", "reference"):
        for norm, errors in expected.items():
            assert errors[-1] > 1e-9
            assert member["errors"][metric][norm] == pytest.approx(errors[-1], abs=1e-12)
            np.testing.assert_allclose(member["error_history"][metric][norm], errors, atol=1e-12)


@pytest.mark.parametrize(
    ("reference", "members", "measured"), [("sample", 10, 10), ("sample", 100, 16), ("all", 40, 40), ("none", 4, 0)]
)
def test_which_members_get_a_reference(reference, members, measured):
    result = solve({"x": "-x^2"}, {"x": 1}, 1, sweep={"initial.x": np.linspace(1, 2, members)}, reference=reference)
    assert sum(result.member(index)["errors"]["reference"] is not None for index in range(members)) == measured


@pytest.mark.parametrize("end", [10, -10])
def test_the_reference_copes_with_stiffness_and_breaks(end):
    equations = {"x": "-k*(x^3 - (2 + sin(t))^3) + cos(t)", "y": "1e3*(abs(t) > 5 and abs(t) < 5.001)*sign(t)"}
    solver = {"method": "sask", "rtol": 1e-5}
    member = solve(equations, {"x": 2, "y": 0}, end, solver, parameters={"k": 1e6 * end}, reference="all").member(0)
    error = max(abs(member["final"]["x"] - 2 - np.sin(end)), abs(member["final"]["y"] - 1))
    assert member["errors"]["reference"]["linf"] == pytest.approx(error, abs=1e-10)


def test_a_reference_that_cannot_finish_is_null():
    solver = {"method": "sask", "checkpoints": 1}
    member = solve({"x": "v", "v": "-x"}, {"x": 1, "v": 0}, 1e8, solver, reference="all").member(0)
    assert member["errors"]["reference"] is None
    assert member["final"]["x"] == pytest.approx(np.cos(1e8), abs=1e-6)


@pytest.mark.parametrize(
    "spec",
    [
        {"problem": {"preset": "lorenz", "parameters": {"rho": 28}}, "time": {"end": 60}},
        make_spec({"x": "v", "v": "-100*x"}, {"x": 1e-13, "v": 0}, 50, reference="all"),
        make_spec({"x": "v", "v": "-x"}, {"x": 1, "v": 0}, 50, {"method": "rk4", "steps": 30}, reference="all"),
    ],
    ids=["chaos", "a solution below atol", "too few steps"],
)
def test_a_result_far_from_its_reference_says_so(spec):
    with pytest.warns(sask.SolveWarning, match="far from the reference"):
        assert sask.solve(spec).status[0] == "succeeded"
