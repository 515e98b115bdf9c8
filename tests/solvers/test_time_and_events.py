"""Output times, breaks, stops and observables, for every method."""

import math

import numpy as np
import pytest

from support.solving import ADAPTIVE, FIXED, periodic, solve, with_solvers

EVERY = with_solvers([*ADAPTIVE, *FIXED])
PENDULUM = {"x": "v", "v": "-sin(x)"}


@with_solvers([*ADAPTIVE, *FIXED, {"method": "sask", "checkpoints": 30}, {"method": "ask", "checkpoints": 300}])
def test_outputs_never_change_the_trajectory(solver):
    finals = [
        solve(PENDULUM, {"x": 1, "v": 0}, {"end": 7, "outputs": outputs}, solver).member(0)["final"]
        for outputs in (1, 2, 313, [0.1, 3.14])
    ]
    assert all(final == finals[0] for final in finals)


@EVERY
@pytest.mark.parametrize(("start", "end"), [(2, -1), (1e9, 1e9 + 3), (-1e6, -1e6 - 3)])
def test_time_runs_from_anywhere_in_either_direction(solver, start, end):
    equations = {"x": "(t - start)*x/2"}
    result = solve(equations, {"x": 1}, {"start": start, "end": end, "outputs": 7}, solver, parameters={"start": start})
    np.testing.assert_allclose(result.y[0, :, 0], np.exp((result.t - start) ** 2 / 4), rtol=1e-6)
    assert result.member(0)["t"] == end


@EVERY
def test_each_member_has_its_own_end(solver):
    result = solve({"x": "-x"}, {"x": 1}, {"end": 1, "outputs": 5}, solver, sweep={"time.end": [0.5, 2, 3]})
    np.testing.assert_allclose(result.y[:, :, 0], np.exp(-result.t), atol=1e-7)


@EVERY
@pytest.mark.parametrize(
    ("forcing", "area"),
    [
        ("if(t >= on and t < on + 1e-6, 1e6, 0)", 1),
        ("1e6*(heaviside(t - on) - heaviside(t - on - 1e-6))", 1),
        ("5e5*(abs(t - on) < 1e-6)", 1),
        ("1e6*max(0, 1e-3 - abs(t - on))", 1),
        ("1e4*(mod(t - on, 10) < 1e-4)", 10),
        ("5e5*((t - on)^2 < 1e-12)", 1),
        ("500*(cos(2*pi*(t - on)/10) > cos(2*pi*1e-4))", 10),
        ("1 + sign(sin(2*pi*(t - on)))", 100),
        ("floor(t/10)/450", 1),
    ],
)
def test_switches_in_time_are_never_stepped_over(solver, forcing, area):
    if "checkpoints" in solver:
        solver = solver | {"radius": [2]}  # a box that holds a whole pulse
    result = solve({"x": forcing}, {"x": 0}, 100, solver, parameters={"on": 0}, sweep={"on": [3.3, 57.123]})
    np.testing.assert_allclose(result.y[:, -1, 0], area, rtol=1e-6)


@with_solvers(ADAPTIVE)
def test_listed_breaks_find_a_pulse_that_the_formula_hides(solver):
    time = {"end": 100, "breaks": [49.999, 50, 50.001]}
    result = solve({"x": "exp(-((t - 50)/1e-4)^2)/1e-4"}, {"x": 0}, time, solver)
    assert result.y[0, -1, 0] == pytest.approx(np.sqrt(np.pi), rel=1e-6)


@EVERY
def test_a_stop_is_located_and_later_outputs_are_nan(solver):
    heights = np.array([1.0, 10, 1000])
    result = solve({"h": "v", "v": "-9.81"}, {"h": 1, "v": 0}, 5, solver, stop="h < 0", sweep={"initial.h": heights})
    landings = np.minimum(np.sqrt(2 * heights / 9.81), 5)
    assert list(result.status) == ["succeeded"] * 3
    np.testing.assert_allclose([result.member(index)["t"] for index in range(3)], landings, rtol=1e-9)
    np.testing.assert_array_equal(np.isnan(result.y[:, :, 0]), result.t > landings[:, None])
    assert "stop condition" in result.member(0)["message"]


@EVERY
@pytest.mark.parametrize(
    ("stop", "when"),
    [
        ("x > 0.9999", np.arcsin(0.9999)),  # holds for a small part of a step
        ("x < 0 and v > 0", 1.5 * np.pi),
        ("t > 2 or x < -0.5", 2),
        ("not (v >= 0)", np.pi / 2),
        ("v > 0", 0),
    ],
)
def test_the_first_crossing_is_the_one_found(solver, stop, when):
    member = solve({"x": "v", "v": "-x"}, {"x": 0, "v": 1}, 50, solver, stop=stop).member(0)
    assert member["t"] == pytest.approx(when, abs=1e-5)


@with_solvers(ADAPTIVE)
def test_a_field_stops_when_any_point_does(solver):
    member = solve({"u": "u_xx + 2*u"}, {"u": "cos(x)"}, 5, solver, domain=periodic(8), stop="u > 3").member(0)
    assert member["t"] == pytest.approx(np.log(3), rel=1e-7)


@EVERY
def test_observables_follow_the_states(solver):
    observables = {"energy": "v^2/2 - g*cos(x)", "later": "t + g"}
    result = solve(
        {"x": "v", "v": "-g*sin(x)"},
        {"x": 1, "v": 0},
        3,
        solver,
        parameters={"g": 1},
        observables=observables,
        sweep={"g": [1, 2]},
    )
    g = np.array([[1], [2]])
    assert result.variables == ["x", "v", "energy", "later"]
    np.testing.assert_allclose(result.y[:, :, 2], np.tile(-g * np.cos(1), 101), rtol=1e-6)
    np.testing.assert_allclose(result.y[:, :, 3], result.t + g)
    assert result.member(1)["final"]["later"] == 5


@with_solvers(ADAPTIVE)
@pytest.mark.parametrize(("equation", "when"), [("-sqrt(h)", 2), ("-1/sqrt(h)", 2 / 3)])
def test_a_stop_on_the_edge_of_the_domain_is_met(solver, equation, when):
    member = solve({"h": equation}, {"h": 1}, 3, solver, stop="h < 0").member(0)
    assert (member["status"], member["t"]) == ("succeeded", pytest.approx(when, rel=1e-4))


@with_solvers(ADAPTIVE)
@pytest.mark.parametrize(
    ("forcing", "area"),
    [
        ("exp(-(t - on)^2/(2*1e-3^2))", 1e-3 * np.sqrt(2 * np.pi)),
        ("exp(-1e6*((t - on)*(t - on)))", 1e-3 * np.sqrt(np.pi)),
        ("exp(-((t - on)/1e-3)^4)", 2e-3 * math.gamma(5 / 4)),
        ("exp(-abs(t - on)*1e3)", 2e-3),
        ("tanh((t - on)/1e-3) - tanh((t - on - 0.01)/1e-3)", 0.02),
        ("1/(1 + exp(-1e3*(t - on))) - 1/(1 + exp(-1e3*(t - on - 0.01)))", 0.01),
        ("sech(1e3*(t - on))^2", 2e-3),
        ("exp(-((mod(t, 20) - 7)/1e-3)^2)", 5e-3 * np.sqrt(np.pi)),
        ("sin(pi*(t - on)/10)^10000", 100 * math.comb(10000, 5000) / 2**10000),
    ],
)
def test_smooth_pulses_in_time_are_never_stepped_over(solver, forcing, area):
    result = solve({"x": forcing}, {"x": 0}, 100, solver, parameters={"on": 0}, sweep={"on": [3.3, 57.123]})
    np.testing.assert_allclose(result.y[:, -1, 0], area, rtol=1e-6)


def test_a_smooth_pulse_leaves_fixed_steps_as_they_are():
    member = solve({"x": "exp(-(t - 0.55)^2)"}, {"x": 0}, 1, {"method": "rk4", "steps": 10}).member(0)
    assert member["stats"]["steps"] == 10


@EVERY
@pytest.mark.parametrize(("speed", "lands"), [(5, 1), (-5, 0)])
def test_a_start_on_the_boundary_of_a_stop_goes_on_if_it_moves_away(solver, speed, lands):
    member = solve({"h": "v", "v": -10}, {"h": 0, "v": speed}, 3, solver, stop="h <= 0").member(0)
    assert member["t"] == pytest.approx(lands, abs=1e-9)
