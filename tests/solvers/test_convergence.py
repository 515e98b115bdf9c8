"""Orders of convergence, and errors that follow the tolerance."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import ellipj

import sask
from sask.methods import implicit, radau9, rodas5p
from support.solving import ADAPTIVE, solve, with_solvers

# A spiral onto the unit circle, whose radius and angle have closed forms.
SPIRAL = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}


def spiral_error(solver, end=2.0):
    result = solve(SPIRAL, {"x": 0.5, "y": 0}, end, solver)
    radius = 1 / np.sqrt(1 + 3 * np.exp(-2 * result.t))
    truth = np.column_stack([radius * np.cos(result.t), radius * np.sin(result.t)])
    return np.abs(result.y[0] - truth).max(), result.member(0)["stats"]["steps"]


def fitted_order(solvers, end=2.0):
    errors, steps = zip(*(spiral_error(solver, end) for solver in solvers), strict=True)
    return -np.polyfit(np.log(steps), np.log(errors), 1)[0]


def test_rk4_has_order_four():
    assert fitted_order({"method": "rk4", "steps": steps} for steps in (20, 40, 80, 160)) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize(
    ("options", "fewest_steps", "least", "most"),
    [
        ({"method": "sask", "level": 1}, 320, 1.9, 2.1),
        ({"method": "sask", "level": 2}, 10, 3.8, 6),
        ({"method": "ask", "points": 3}, 10, 2.8, 4.2),
        ({"method": "ask", "points": 5}, 10, 4.8, 7),
    ],
    ids=str,
)
def test_fixed_boxes_converge_as_they_shrink_with_the_step(options, fewest_steps, least, most):
    counts = [fewest_steps, 2 * fewest_steps, 4 * fewest_steps]
    solvers = [options | {"checkpoints": steps - 1, "radius": 3 / steps, "gamma": 1} for steps in counts]
    assert least < fitted_order(solvers) < most


def test_dop853_has_order_eight():
    solvers = [{"method": "dop853", "rtol": 10.0**-k, "atol": 10.0**-k} for k in range(7, 14)]
    assert fitted_order(solvers, end=20) == pytest.approx(8, abs=1)


def test_radau_has_order_nine_at_the_ends_of_its_steps_and_six_within(monkeypatch):
    monkeypatch.setattr(radau9, "_NEWTON_ERROR", 1e-6)  # the tolerance alone lets its iteration stop much sooner
    monkeypatch.setattr(implicit, "method_for", lambda *_: radau9.Radau9)
    solvers = [{"method": "implicit", "rtol": 1.1 * 10.0**-k, "atol": 10.0**-k} for k in np.arange(5, 8.5, 0.5)]
    assert 8.5 < fitted_order(solvers, end={"end": 20, "outputs": 1}) < 11  # its error in the angle has order 10
    assert fitted_order(solvers, end=20) == pytest.approx(6, abs=0.7)


def test_rodas5p_has_order_five(monkeypatch):
    monkeypatch.setattr(implicit, "method_for", lambda *_: rodas5p.Rodas5p)
    solvers = [{"method": "implicit", "rtol": 10.0**-k, "atol": 10.0**-k} for k in range(7, 13)]
    assert fitted_order(solvers, end=20) == pytest.approx(5, abs=0.5)


def test_the_corrections_lift_sask_far_above_order_two():
    solvers = [{"method": "sask", "rtol": 10.0**-k, "atol": 10.0**-k} for k in range(5, 12)]
    assert fitted_order(solvers, end=20) > 6


@with_solvers([*ADAPTIVE, {"method": "sask", "level": 2}, {"method": "sask", "level": 3}])
def test_the_error_falls_with_rtol_at_every_output(solver):
    rtols = [1e-4, 1e-6, 1e-8, 1e-10]
    errors = [spiral_error(solver | {"rtol": rtol, "atol": rtol / 100}, end=10)[0] for rtol in rtols]
    assert errors == sorted(errors, reverse=True)
    assert all(error < 20 * rtol for error, rtol in zip(errors, rtols, strict=True))


@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-8, 1e-10])
@pytest.mark.parametrize("stiffness", [1e2, 1e5, 1e9])
@pytest.mark.parametrize("method", ["sask", "implicit"])
def test_stiffness_costs_neither_accuracy_nor_steps(rtol, stiffness, method):
    """A nonlinear relative of Prothero and Robinson's problem, whose solution is 2 + sin t."""
    equations = {"x": "k*((2 + sin(t))^3 - x^3) + cos(t)"}
    result = solve(
        equations, {"x": 2}, 10, {"method": method, "rtol": rtol, "atol": 1e-300}, parameters={"k": stiffness}
    )
    np.testing.assert_allclose(result.y[0, :, 0], 2 + np.sin(result.t), rtol=20 * rtol)
    assert result.member(0)["stats"]["steps"] < 2000


def test_dop853_takes_no_more_evaluations_than_scipy_for_the_same_error():
    def spiral(t, u):
        return [u[0] - u[1] - u[0] * (u @ u), u[0] + u[1] - u[1] * (u @ u)]

    theirs = solve_ivp(spiral, (0, 50), [0.5, 0], method="DOP853", rtol=1e-9, atol=1e-11)
    ours = solve(SPIRAL, {"x": 0.5, "y": 0}, {"end": 50, "outputs": 1}, {"method": "dop853"})
    their_error, our_error = (np.abs(end - [np.cos(50), np.sin(50)]).max() for end in (theirs.y[:, -1], ours.y[0, 0]))
    their_cost_at_our_error = theirs.nfev * (their_error / our_error) ** (1 / 8)
    assert ours.member(0)["stats"]["rhs_evaluations"] <= their_cost_at_our_error


def test_no_member_slips_through_a_zero_of_the_error_estimate():
    """A pendulum that goes over the top has x = 2 am(v0 t / 2 | 4 / v0²). SciPy's DOP853 is 100 times off on a few."""
    problem = {"equations": {"x": "v", "v": "-sin(x)"}, "parameters": {"v0": 3}, "initial": {"x": 0, "v": "v0"}}
    speeds = np.linspace(2.5, 3.5, 20_000)
    sweep = {"vary": {"v0": {"from": 2.5, "to": 3.5, "count": len(speeds)}}}
    result = sask.solve({"problem": problem, "time": {"end": 40, "outputs": 1}, "sweep": sweep})
    errors = np.abs(result.y[:, -1, 0] - 2 * ellipj(20 * speeds, 4 / speeds**2)[3])
    assert errors.max() < 10 * np.median(errors) < 1e-5


@pytest.mark.parametrize("rtol", [1e-2, 1e-4])
def test_no_unstable_first_step_slips_through(rtol):
    """Robertson's reaction blows up once a step has made y2 negative."""
    sweep = {"vary": {"k1": {"from": 0.01, "to": 0.1, "count": 20_000}}}
    result = sask.solve({"problem": {"preset": "robertson"}, "solver": {"rtol": rtol}, "sweep": sweep})
    assert set(result.status) == {"succeeded"}
