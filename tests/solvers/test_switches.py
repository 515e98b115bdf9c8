"""Switches, sliding and roots, against closed forms."""

import numpy as np
import pytest

from support.solving import ADAPTIVE, STIFFLY_STABLE, make_spec, periodic, quietly, solve, with_solvers
from support.switched import CASES, ROOTS, SLIDING

CLOCKS = [(0, 1), (1000, 1), (7, -1)]
MOST_STEPS = {"max_steps": 10_000}


@pytest.mark.parametrize("name", CASES)
def test_every_method_either_way_and_from_a_late_start(name):
    case = CASES[name]
    for solver in ADAPTIVE:
        for start, direction in CLOCKS:
            reference = "all" if solver["method"] == "auto" else "none"
            member = quietly(case.spec(solver | MOST_STEPS, start, direction, reference=reference)).member(0)
            where = f"{solver} from {start}: {member['message']}"
            assert member["message"] is None or member["message"].endswith(f"met at t = {member['t']:.12g}."), where
            final = member["final"] | {"s": direction * (member["t"] - start)}
            assert {key: final[key] for key in case.final} == pytest.approx(case.final, abs=case.within), where


@with_solvers(ADAPTIVE)
def test_neither_outputs_nor_company_change_a_bit(solver):
    for name, case in list(CASES.items())[ADAPTIVE.index(solver) :: 8]:
        alone = quietly(case.spec(solver)).member(0)
        ends = {"time.end": [*np.linspace(0.3, 0.9, 10) * case.end, case.end]}
        among = quietly(case.spec(solver, outputs=37, sweep=ends)).member(10)
        assert (among["final"], among["stats"]["steps"]) == (alone["final"], alone["stats"]["steps"]), name


@with_solvers(ADAPTIVE)
def test_sliding_takes_about_as_many_steps_as_a_smooth_motion(solver):
    sliding = quietly(SLIDING["a relay that follows a wave"].spec(solver)).member(0)
    smooth = solve({"x": "cos(t)"}, {"x": 0}, 20, solver).member(0)
    assert sliding["stats"]["steps"] < 2 * smooth["stats"]["steps"] + 20


@with_solvers(ADAPTIVE)
def test_what_is_held_is_held_exactly(solver):
    assert quietly(SLIDING["a relay by heaviside"].spec(solver)).member(0)["final"]["x"] == 1
    assert quietly(ROOTS["a tank"].spec(solver)).member(0)["final"]["h"] == 0


@with_solvers(ADAPTIVE)
def test_a_sweep_from_sticking_to_slipping(solver):
    force = np.linspace(0, 3, 61)
    result = solve({"v": "f - sign(v)"}, {"v": -1}, 4, solver, parameters={"f": 0}, sweep={"f": force})
    np.testing.assert_allclose(result.y[:, -1, 0], np.maximum(force - 1, 0) * (4 - 1 / (1 + force)), atol=1e-9)


@with_solvers(ADAPTIVE)
def test_a_chain_of_blocks_sticks(solver):
    """Friction between neighbours keeps the momentum, and at last they move as one."""
    rubs = ["0", *(f"sign(v{i} - v{i + 1})" for i in range(7)), "0"]
    equations = {f"v{i}": f"{rubs[i]} - {rubs[i + 1]}" for i in range(8)}
    speeds = [3, -1, 4, 1, -5, 9, 2, -6]
    member = solve(equations, dict(zip(equations, speeds, strict=True)), 30, solver | MOST_STEPS).member(0)
    assert list(member["final"].values()) == pytest.approx([np.mean(speeds)] * 8, abs=1e-6)


@with_solvers(ADAPTIVE)
@pytest.mark.parametrize(
    ("equations", "when", "named"),
    [
        ({"x": "-1", "y": "sqrt(x)"}, 1, "x"),
        ({"x": "-1 - sqrt(x)"}, 2 - 2 * np.log(2), "x"),
        ({"x": "-sqrt(x) - (t > 3)"}, 3, "x"),
        ({"x": "-sqrt(x)", "y": "1", "z": "(2.5 - y)^1.5"}, 1.5, "2.5 - y"),
        ({"x": "sqrt(2 - t)"}, 2, "2 - t"),
        ({"x": "y", "y": "-x", "z": "sqrt(x + 1.414)"}, 1.25 * np.pi - np.arccos(1.414 / 2**0.5), "x + 1.414"),
    ],
)
def test_what_is_driven_negative_under_a_root_fails_by_name(solver, equations, when, named):
    member = solve(equations, dict.fromkeys(equations, 1), 5, solver).member(0)
    assert member["status"] == "failed"
    assert f"drive {named} below zero" in member["message"]
    assert member["t"] == pytest.approx(when, abs=1e-3)


@with_solvers(ADAPTIVE)
@pytest.mark.parametrize(
    ("equations", "named"),
    [
        ({"x": "v", "v": "-sign(x) - v"}, "sign(x)"),
        ({"x": "-sign(x + sign(x))"}, "sign(x"),
        ({"x": "v", "v": "-2*sign(x) - sign(v)"}, "sign("),
    ],
    ids=["ever faster", "a switch in its own level", "twisting"],
)
def test_chatter_fails_quickly_and_names_the_switch(solver, equations, named):
    member = solve(equations, dict.fromkeys(equations, 1), 100, solver).member(0)
    assert member["status"] == "failed"
    assert named in member["message"].partition("crosses the switch")[2].partition("again")[0], member["message"]
    assert member["stats"]["steps"] < 20_000


@with_solvers(ADAPTIVE)
def test_a_field_runs_dry_point_by_point(solver):
    result = solve({"u": "-sqrt(u)"}, {"u": "1 + 0.5*sin(x)"}, {"end": 3, "outputs": 4}, solver, domain=periodic(8))
    start = 1 + 0.5 * np.sin(np.arange(8) * np.pi / 4)
    assert result.status[0] == "succeeded"
    np.testing.assert_allclose(result.y[0, :, 0], np.maximum(np.sqrt(start) - result.t[:, None] / 2, 0) ** 2, atol=1e-6)


@with_solvers(STIFFLY_STABLE)
def test_a_field_decays_under_a_power(solver):
    equations = {"u": "0.1*u_xx - 20*u", "w": "u^1.5"}
    result = solve(equations, {"u": "1", "w": "0"}, 30, solver | MOST_STEPS, domain=periodic(16))
    np.testing.assert_allclose(result.y[0, -1], np.repeat([[0], [1 / 30]], 16, axis=1), atol=1e-7)


def test_a_grid_that_rings_does_not_fail_a_field_that_diffuses():
    equations, start = {"u": "0.1*u_xx - sqrt(u) - sink"}, {"u": "1 + 0.5*sin(x)"}
    more = {"domain": periodic(16), "parameters": {"sink": 0}, "sweep": {"sink": [0, 1e-3]}}
    result = solve(equations, start, 5, **more)
    np.testing.assert_allclose(result.y[0, -1], 0, atol=2e-5)
    assert "drive u below zero" in result.member(1)["message"]


@with_solvers([{"method": "auto"}, {"method": "implicit"}])
def test_friction_in_a_plane_holds_and_gives_way(solver):
    equations = {"u": "0.6*f - u/hypot(u, w)", "w": "0.8*f - w/hypot(u, w)"}
    more = {"definitions": {"f": "max(t - 10, 0)/10"}}
    spec = make_spec(equations, {"u": -3, "w": 4}, {"end": 30, "outputs": 3}, solver | MOST_STEPS, **more)
    result = quietly(spec)
    impulse = quietly(spec | {"measures": {"m": {"integral": "u/hypot(u, w)"}}}).member(0)["measures"]["m"]
    assert impulse == pytest.approx(6, abs=1e-4)
    np.testing.assert_allclose(result.y[0, 1:], [[0, 0], [3, 4]], atol=1e-5)


@with_solvers(ADAPTIVE)
def test_a_field_that_is_driven_negative_fails_by_name(solver):
    member = solve({"u": "-1", "w": "sqrt(u)"}, {"u": "2 + sin(x)", "w": "0"}, 3, solver, domain=periodic(8)).member(0)
    assert "drive u below zero" in member["message"]
    assert member["t"] == pytest.approx(1, abs=1e-4)
