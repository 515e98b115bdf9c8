"""Scales, singularities and stiffness, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import lambertw

from support.solving import ADAPTIVE, STIFFLY_STABLE, solve, with_solvers

SASK = [{"method": "sask"}, {"method": "sask", "level": 2}]


@with_solvers([*SASK, {"method": "auto"}])
def test_states_forty_orders_apart(solver):
    equations = {"big": "-big^2/1e20", "small": "-small^2*1e20*(big/1e20)"}
    result = solve(equations, {"big": 1e20, "small": 1e-20}, 5, solver | {"atol": {"big": 1e10, "small": 1e-30}})
    truth = np.column_stack([1e20 / (1 + result.t), 1e-20 / (1 + np.log1p(result.t))])
    np.testing.assert_allclose(result.y[0], truth, rtol=2e-7)


@with_solvers(ADAPTIVE)
def test_a_long_decay_keeps_its_relative_accuracy(solver):
    result = solve({"x": "-x"}, {"x": 1}, 200, solver | {"atol": 1e-300})
    np.testing.assert_allclose(result.y[0, :, 0], np.exp(-result.t), rtol=1e-6)


@with_solvers([*SASK, {"method": "auto"}])
@pytest.mark.parametrize("atol", [1e-10, 1e-20])
def test_a_chain_that_starts_at_zero(solver, atol):
    result = solve({"a": "1", "b": "a^2", "c": "a*b", "d": "c^2"}, dict.fromkeys("abcd", 0), 2, solver | {"atol": atol})
    np.testing.assert_allclose(result.y[0, -1], [2, 8 / 3, 32 / 15, 2**11 / 2475], rtol=1e-7)


@with_solvers(SASK)
@pytest.mark.parametrize(
    ("equation", "start", "end", "truth"),
    [
        ("-x*log(x)", 1e-12, 5, lambda t: 1e-12 ** np.exp(-t)),
        ("sqrt(1 - x)", 0, 1.99, lambda t: 1 - (1 - t / 2) ** 2),
        ("sqrt(-x)", -1, 1.99, lambda t: -((1 - t / 2) ** 2)),
        ("sqrt(t)", 0, 1, lambda t: t**1.5 / 1.5),
        ("sqrt(1 - t)", 0, 1, lambda t: (1 - (1 - t) ** 1.5) / 1.5),
        ("-x/(0.002 + x)", 1, 1.1, lambda t: 0.002 * lambertw(500 * np.exp(500 * (1 - t))).real),
    ],
)
def test_the_box_keeps_clear_of_where_the_equations_are_undefined(solver, equation, start, end, truth):
    result = solve({"x": equation}, {"x": start}, end, solver | {"atol": 1e-20 if start else 1e-10})
    np.testing.assert_allclose(result.y[0, :, 0], truth(result.t), rtol=1e-6, atol=1e-8)


@with_solvers(ADAPTIVE)
def test_a_switch_in_the_state_is_crossed_to_the_tolerance(solver):
    result = solve({"x": "if(x < 1, 1, 3*x)"}, {"x": 0}, 1.7, solver)
    np.testing.assert_allclose(result.y[0, :, 0], np.where(result.t < 1, result.t, np.exp(3 * result.t - 3)), rtol=3e-6)


@with_solvers(STIFFLY_STABLE)
def test_a_stiff_linear_system_of_sixty_states(solver):
    rates = np.logspace(-1, 7, 60)
    equations = {f"x{i}": f"-{rates[i]}*x{i}" + (f" + {rates[i - 1]}*x{i - 1}" if i else "") for i in range(60)}
    result = solve(equations, dict.fromkeys(equations, 1), {"end": 10, "outputs": 3}, solver)
    matrix = np.diag(-rates) + np.diag(rates[:-1], -1)
    np.testing.assert_allclose(result.y[0, -1], expm(10 * matrix).sum(axis=1), rtol=1e-6, atol=1e-10)


@with_solvers(STIFFLY_STABLE)
def test_the_oregonator(solver):
    equations = {"a": "77.27*(b + a*(1 - 8.375e-6*a - b))", "b": "(c - (1 + a)*b)/77.27", "c": "0.161*(a - c)"}

    def oregonator(t, u):
        a, b, c = u
        return [77.27 * (b + a * (1 - 8.375e-6 * a - b)), (c - (1 + a) * b) / 77.27, 0.161 * (a - c)]

    result = solve(equations, {"a": 1, "b": 2, "c": 3}, {"end": 360, "outputs": 13}, solver)
    truth = solve_ivp(oregonator, (0, 360), [1, 2, 3], "LSODA", result.t, rtol=1e-12, atol=1e-12).y.T
    np.testing.assert_allclose(result.y[0], truth, rtol=1e-5)


def test_auto_notices_stiffness_that_sets_in_late_and_in_some_members():
    equations = {"x": "-(1 + k*(t > 5))*(x - cos(t)) - sin(t)"}
    result = solve(equations, {"x": 1}, 10, parameters={"k": 0}, sweep={"k": [0, 1e9, 1, 1e12]})
    assert [result.member(index)["method"] for index in range(4)] == ["dop853", "dop853+radau9"] * 2
    np.testing.assert_allclose(result.y[:, :, 0], np.tile(np.cos(result.t), (4, 1)), atol=1e-7)
    assert max(result.member(index)["stats"]["steps"] for index in range(4)) < 1000


def test_auto_returns_to_dop853_when_stiffness_has_passed():
    equations = {"x": "v", "v": "-sin(x) - 1e8*(t < 1)*v"}
    costs = {}
    for method in ("auto", "implicit"):
        member = solve(equations, {"x": 1, "v": 0}, {"end": 1000, "outputs": 1}, {"method": method}).member(0)
        assert member["final"]["v"] ** 2 / 2 - np.cos(member["final"]["x"]) == pytest.approx(-np.cos(1), abs=1e-5)
        costs[method] = member["stats"]["rhs_evaluations"]
    undamped = solve({"x": "v", "v": "-sin(x)"}, {"x": 1, "v": 0}, {"end": 999, "outputs": 1}, {"method": "dop853"})
    assert costs["auto"] < 1.1 * undamped.member(0)["stats"]["rhs_evaluations"] < costs["implicit"]


@with_solvers(STIFFLY_STABLE)
@pytest.mark.parametrize(("fast", "slow", "end"), [(1e9, 1e-3, 1e3), (1e6, 1e-9, 1e10)])
def test_a_decay_chain_with_rates_far_apart(solver, fast, slow, end):
    result = solve({"a": f"-{fast}*a", "b": f"{fast}*a - {slow}*b"}, {"a": 1, "b": 0}, end, solver)
    np.testing.assert_allclose(result.y[0, 1:, 1], np.exp(-slow * result.t[1:]), rtol=1e-7, atol=1e-9)


@with_solvers(ADAPTIVE)
def test_a_step_never_passes_through_another_linear_piece_and_back(solver):
    result = solve({"x": "v", "v": "-if(x > 0, x, 4*x)"}, {"x": 1, "v": 0}, 30, solver)
    phase = (result.t + np.pi / 2) % (1.5 * np.pi)
    np.testing.assert_allclose(
        result.y[0, :, 0], np.where(phase < np.pi, np.sin(phase), -np.sin(2 * phase) / 2), atol=1e-5
    )


@with_solvers(ADAPTIVE)
def test_a_pulse_in_a_state_that_stands_for_time(solver):
    result = solve({"clock": 1, "y": "exp(-((clock - 37)/0.5)^2)"}, {"clock": 0, "y": 0}, 100, solver)
    assert result.y[0, -1, 1] == pytest.approx(np.sqrt(np.pi) / 2, rel=1e-7)


def test_outputs_meet_the_tolerance_where_stability_limits_the_step():
    equations = {"a": "-a + 2", "b": "-100*(b - a^2) + 2*a*(2 - a)"}
    result = solve(equations, {"a": 1, "b": 1}, {"end": 20, "outputs": 2001}, {"method": "dop853", "rtol": 1e-6})
    np.testing.assert_allclose(result.y[0, :, 1], (2 - np.exp(-result.t)) ** 2, rtol=2e-6)
