"""What a step can pass without feeling it, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import wrightomega

from support.solving import STIFFLY_STABLE, make_spec, periodic, quietly, solve, with_solvers

LOOSE = {"rtol": 1e-3, "atol": 1e-6}


@with_solvers(STIFFLY_STABLE)
@pytest.mark.parametrize(("tolerances", "half"), [(LOOSE, 1e-6), (LOOSE, 1e-9), ({}, 1e-9)])
def test_a_substrate_that_is_used_up_does_not_leap_its_pole(solver, tolerances, half):
    result = solve({"S": "-S/(K + S)"}, {"S": 10}, 21, solver | tolerances, parameters={"K": half})
    truth = half * wrightomega(np.log(10 / half) + (10 - result.t) / half)
    np.testing.assert_allclose(result.y[0, :, 0], truth, atol=1e-4)


@pytest.mark.parametrize(("rate", "last"), [("-S^2/(1e-10 + S^2)", 0), ("(11 - S)/(1e-6 + 11 - S)", 11)])
def test_other_rates_that_saturate(rate, last):
    assert solve({"S": rate}, {"S": 10}, 30, LOOSE).y[0, -1, 0] == pytest.approx(last, abs=1e-4)


def test_a_removable_singularity_is_passed():
    end = quad(lambda x: 1 / (1 + np.sinc((x - 1) / np.pi)), -3, 5)[0]
    assert solve({"x": "1 + sin(x - 1)/(x - 1)"}, {"x": -3}, end).y[0, -1, 0] == pytest.approx(5)


@with_solvers(STIFFLY_STABLE)
@pytest.mark.parametrize("phase", ["100*pi*t", "p"])
def test_a_rectifier_conducts_at_every_crest(solver, phase):
    def rate(t, v):
        return 1e-10 * np.expm1(np.minimum((10 * np.sin(100 * np.pi * t) - v) / 0.02585, 200)) - 10 * v

    equations = {"v": f"1e-10*(exp((10*sin({phase}) - v)/0.02585) - 1) - 10*v", "p": "100*pi"}
    result = solve(equations, {"v": 0, "p": 0}, 1, solver)
    cycle = solve_ivp(rate, (0, 0.04), [0], "LSODA", [0.03, 0.04], rtol=1e-10, atol=1e-10, max_step=1e-4).y[0]
    np.testing.assert_allclose(result.y[0, 3:, 0], np.tile(cycle, 49), rtol=1e-6)


def test_no_bell_of_a_train_is_missed():
    area = 200 * quad(lambda t: 1 / (1 + (np.sin(t) / 0.01) ** 4), 0, np.pi / 2, points=[0.01, 0.1], epsabs=1e-13)[0]
    result = solve({"v": "1/(1 + (sin(t)/0.01)^4)"}, {"v": 0}, "100*pi", {"rtol": 1e-6})
    assert result.y[0, -1, 0] == pytest.approx(area, rel=1e-3)


def test_check_points_do_not_fall_in_step_with_a_forcing():
    waves = np.linspace(1, 10, 64)
    result = solve(
        {"v": "-v/1000 + sin(w*t)^2/250"}, {"v": 1}, 200, {"method": "sask"}, sweep={"w": waves}, parameters={"w": 1}
    )
    pole, t = 1e-3 + 2j * waves[:, None], result.t
    truth = 2 - np.exp(-t / 1000) - ((np.exp(2j * waves[:, None] * t) - np.exp(-t / 1000)) / pole).real / 500
    np.testing.assert_allclose(result.y[:, :, 0], truth, atol=1e-5)


@pytest.mark.parametrize("rtol", [1e-6, 1e-8])
def test_nor_do_those_of_a_field(rtol):
    waves, forced = np.arange(1, 7) * np.pi / 2 * 1.0001, {"u": "u_xx/1000 + u*sin(w*t)^2/250"}
    problem = {"domain": periodic(8), "parameters": {"w": 1}, "sweep": {"w": waves}, "reference": "none"}
    result = solve(forced, {"u": "sin(x)"}, {"end": 200, "outputs": 1}, {"rtol": rtol}, **problem)
    np.testing.assert_allclose(result.y[:, 0, 0, 2], np.exp(0.2 - np.sin(400 * waves) / waves / 1000), rtol=200 * rtol)


@pytest.mark.parametrize("tolerances", [LOOSE, {}])
def test_implicit_steps_let_a_state_grow_from_below_atol(tolerances):
    result = solve({"y": "y*(1 - y)"}, {"y": 1e-20}, 100, {"method": "implicit"} | tolerances)
    np.testing.assert_allclose(result.y[0, :, 0], 1 / (1 + 1e20 * np.exp(-result.t)), atol=0.03)


def test_a_small_state_that_is_far_off_is_not_hidden_by_a_large_one():
    result = solve({"y": "y*(1 - y)", "N": 0}, {"y": 1e-20, "N": 1e9}, 100, reference="all")
    assert np.abs(result.y[0, :, 0] - 1 / (1 + 1e20 * np.exp(-result.t))).max() > 0.01
    assert result.metrics()["verdict"]["far_off"] == 1


@with_solvers(STIFFLY_STABLE)
@pytest.mark.parametrize("threshold", [32, 60])
def test_a_spike_reaches_its_threshold_within_a_rounding_of_time(solver, threshold):
    events = {"spike": {"when": f"v > {threshold}", "set": {"v": 0}}}
    spec = make_spec({"v": "exp(v)"}, {"v": 0}, 5.5, solver, events=events)
    member = quietly(spec | {"measures": {"top": {"max": "v"}}}).member(0)
    assert member["events"]["spike"] == pytest.approx({"count": 5, "first": 1, "last": 5})
    assert member["measures"]["top"] == pytest.approx(threshold)


@with_solvers(STIFFLY_STABLE)
@pytest.mark.parametrize("tolerances", [LOOSE, {}])
def test_a_tank_runs_dry_and_fills_again_many_times(solver, tolerances):
    waves = np.array([0.04, 0.0565, 0.125, 0.185])
    spec = make_spec(
        {"h": "max(0, 2*sin(w*t)) - sqrt(4*h)"},
        {"h": 0},
        1000,
        solver | tolerances,
        sweep={"w": waves},
        parameters={"w": 1},
    )
    measures = {"out": {"integral": "2*sqrt(h)", "to": "12*pi/w"}, "dry": {"mean": "h <= 0", "to": "12*pi/w"}}
    members = quietly(spec | {"measures": measures}).members
    np.testing.assert_allclose(members["measures.out"], 24 / waves, rtol=10 * tolerances.get("rtol", 1e-7))
    np.testing.assert_allclose(members["measures.dry"], 0.49, atol=0.03)


def test_sask_lifts_a_state_off_the_foot_of_a_root():
    result = solve({"h": "t - sqrt(h)"}, {"h": 1e-18}, 50, {"method": "sask"} | LOOSE)
    np.testing.assert_allclose(result.y[0, :, 0], result.t**2 / 4, rtol=1e-2, atol=1e-5)


@pytest.mark.parametrize("solver", [LOOSE, {"method": "implicit"} | LOOSE, {"method": "rk4", "steps": 4000}])
def test_a_pole_has_no_peak_or_area_at_any_accuracy(solver):
    measures = {"tan": {"max": "tan(x)"}, "area": {"integral": "1/(x - 1)"}, "bell": {"max": "1/(1e-8 + (x - 1)^2)"}}
    spec = make_spec({"x": "w"}, {"x": 0}, 3, solver, sweep={"w": np.linspace(1, 2, 16)}, parameters={"w": 1})
    members = quietly(spec | {"measures": measures}).members
    assert members[["measures.tan", "measures.area"]].isna().all(axis=None)
    np.testing.assert_allclose(members["measures.bell"], 1e8, rtol=1e-6)


@with_solvers(STIFFLY_STABLE)
def test_a_member_slides_along_a_jump_of_a_table(solver):
    tables = {"thrust": {"x": [0, 1, 2, 3], "y": [3, 2, 0.5, 0], "interpolation": "previous"}}
    result = solve({"v": "thrust(v) - 1"}, {"v": 0}, 10, solver, tables=tables)
    np.testing.assert_allclose(result.y[0, :, 0], np.minimum(np.minimum(2 * result.t, result.t + 0.5), 2), atol=1e-8)


def test_a_correction_is_not_lost_in_the_rounding_of_a_wild_one():
    bridge = {"v": "(1e-12*(exp((abs(10*sin(w*t)) - v)/0.05) - 1) - v/168.6)/1e-3"}
    solver, sweep = {"method": "sask", "rtol": 1e-11, "atol": 1e-13}, {"w": np.linspace(100, 300, 48)}
    result = solve(bridge, {"v": 0}, 1, solver, parameters={"w": 1}, sweep=sweep, reference="none")
    assert 0 <= result.y.min() <= result.y.max() < 10


def test_no_member_meets_an_error_estimate_that_vanishes_by_chance():
    angles = np.linspace(0.1, 3, 8192)
    solver, time = {"method": "sask", "rtol": 1e-9, "atol": 1e-9}, {"end": 10, "outputs": 1}
    result = solve({"x": "v", "v": "-sin(x)"}, {"x": 1, "v": 0}, time, solver, sweep={"initial.x": angles})
    x, v = result.y[:, 0].T
    np.testing.assert_allclose(v**2 / 2 - np.cos(x), -np.cos(angles), atol=5e-9, rtol=0)
