"""Fields between walls, against closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

import sask
from support.cases import check_member, each, load
from support.solving import ADAPTIVE, make_spec, periodic, quietly, with_solvers
from support.specs import assert_refused

CASES = load("fields")
COLD = {"left": "u = 0", "right": "u = 0"}


def walled(equations, initial, boundary, end=1, points=25, solver=None, interval=(0, 1), **problem):
    time = {"end": end, "outputs": 5}
    return make_spec(equations, initial, time, solver, domain=periodic(points, *interval), boundary=boundary, **problem)


def worst_miss(spec, *truths):
    result = quietly(spec)
    assert result.member(0)["status"] == "succeeded", result.member(0)["message"]
    x, t = result.x, result.t[:, None]
    return max(np.abs(result.y[0, :, place] - truth(x, t)).max() for place, truth in enumerate(truths))


@each([case for case in CASES if "final" in case])
@pytest.mark.parametrize("method", ["auto", "sask", "implicit"])
def test_cases(case, method):
    member = quietly(case["spec"] | {"solver": {"method": method}}).member(0)
    check_member(case, member)
    assert member["message"] is None


def test_the_error_falls_spectrally_and_is_reported():
    front = "(1 + exp((x - 5*t/sqrt(6))/sqrt(6)))^-2"
    boundary = {"u": dict.fromkeys(("left", "right"), f"u = {front}")}
    misses = []
    for points in (9, 17, 33):
        keywords = {"interval": (-10, 10), "exact": {"u": front}, "reference": "all"}
        spec = walled({"u": "u_xx + u*(1 - u)"}, {"u": front.replace("5*t", "0")}, boundary, 2, points, **keywords)
        errors = quietly(spec).member(0)["errors"]
        assert 0.1 < errors["space"]["linf"] / errors["exact"]["linf"] < 10
        misses.append(np.log10(errors["exact"]["linf"]))
    assert misses[2] < -6 and misses[1] - misses[2] > 1.5 * (misses[0] - misses[1]) > 1


@with_solvers([*ADAPTIVE, {"method": "rk4", "steps": 2000}, {"method": "sask", "checkpoints": 200}])
def test_conditions_hold_at_every_output_with_any_method(solver):
    boundary = {"u": {"left": "u = if(t <= 0.03, 1, 2 + t)", "right": "u_x + h*u = t"}}
    result = quietly(
        walled({"u": "u_xx"}, {"u": 0}, boundary, 0.1, 9, solver, parameters={"h": 0}, sweep={"h": [0, 3]})
    )
    np.testing.assert_allclose(result.y[:, :, 0, 0], np.tile(np.where(result.t <= 0.03, 1, 2 + result.t), (2, 1)))
    for h, fields in zip([0, 3], result.y[:, :, 0], strict=True):
        slopes = [np.polynomial.Chebyshev.fit(result.x, field, 8).deriv()(1) for field in fields]
        np.testing.assert_allclose(slopes + h * fields[:, -1], result.t, atol=1e-10)


def test_a_wave_needs_no_condition_on_its_velocity():
    spec = walled({"u": "v", "v": "u_xx"}, {"u": "sin(pi*x)", "v": 0}, {"u": COLD}, 3)
    assert worst_miss(spec, lambda x, t: np.sin(np.pi * x) * np.cos(np.pi * t)) < 1e-8


def test_fields_of_the_first_order_share_their_conditions():
    spec = walled({"p": "-u_x", "u": "-p_x"}, {"p": "cos(pi*x)", "u": 0}, {"u": COLD}, 3)
    truths = lambda x, t: np.cos(np.pi * x) * np.cos(np.pi * t), lambda x, t: np.sin(np.pi * x) * np.sin(np.pi * t)
    assert worst_miss(spec, *truths) < 1e-8


def test_a_clamped_beam():
    k = brentq(lambda k: np.cos(k) * np.cosh(k) - 1, 4, 5)
    ratio = (np.cosh(k) - np.cos(k)) / (np.sinh(k) - np.sin(k))
    boundary = {"u": dict.fromkeys(("left", "right"), ["u_x = 0", "u = 0"])}  # noqa: RUF024
    initial = {"u": "cosh(k*x) - cos(k*x) - r*(sinh(k*x) - sin(k*x))"}
    spec = walled({"u": "-u_xxxx"}, initial, boundary, 0.004, parameters={"k": float(k), "r": float(ratio)})

    def truth(x, t):
        return (np.cosh(k * x) - np.cos(k * x) - ratio * (np.sinh(k * x) - np.sin(k * x))) * np.exp(-(k**4) * t)

    assert worst_miss(spec, truth) < 1e-7


def test_dispersion_takes_one_condition_on_one_side_and_two_on_the_other():
    boundary = {"u": {"left": "u = sin(8*t)", "right": ["u = sin(2 + 8*t)", "u_x = 2*cos(2 + 8*t)"]}}
    assert worst_miss(walled({"u": "-u_xxx"}, {"u": "sin(2*x)"}, boundary), lambda x, t: np.sin(2 * x + 8 * t)) < 1e-6


def test_conditions_that_couple_fields():
    """One rod of twice the length, folded at its middle."""
    boundary = {"a": {"left": "a = 0", "right": "a = b"}, "b": {"left": "b = 0", "right": "dx(a + b) = 0"}}
    initial = {"a": "sin(pi*x/2) + sin(pi*x)", "b": "sin(pi*x/2) - sin(pi*x)"}

    def along(sign):
        return lambda x, t: sum(s * np.sin(k * x) * np.exp(-k * k * t) for s, k in ((1, np.pi / 2), (sign, np.pi)))

    assert worst_miss(walled({"a": "a_xx", "b": "b_xx"}, initial, boundary, 0.3), along(1), along(-1)) < 1e-8


def test_nonlinear_diffusion_and_an_event_that_moves_a_wall_value():
    events = {"turn": {"at": 1, "set": {"wall": 3}}}
    boundary = {"u": {"left": "u = 1", "right": "u = wall"}}
    result = quietly(walled({"u": "dx(u*u_x)"}, {"u": 1}, boundary, 20, 49, parameters={"wall": 2}, events=events))
    assert result.y[0, :, 0, -1].tolist() == [2, 3, 3, 3, 3]
    np.testing.assert_allclose(result.y[0, -1, 0], np.sqrt(1 + 8 * result.x), atol=1e-8)


def test_a_pellets_effectiveness():
    moduli = np.array([0.5, 3, 10])
    measures = {"eta": {"mean": "mean(3*x^2*c)", "from": 2.9}}
    result = sask.solve(
        {"problem": {"preset": "catalyst_pellet"}, "sweep": {"vary": {"phi": moduli}}, "measures": measures}
    )
    np.testing.assert_allclose(
        result.members["measures.eta"], 3 * (moduli / np.tanh(moduli) - 1) / moduli**2, rtol=1e-6
    )


def test_a_stop_on_the_largest_value():
    spec = walled({"u": "u_xx"}, {"u": "sin(pi*x)"}, {"u": COLD}, stop="max(u) < 0.5", observables={"heat": "mean(u)"})
    member = quietly(spec).member(0)
    assert member["t"] == pytest.approx(np.log(2) / np.pi**2, rel=1e-7)
    np.testing.assert_allclose(member["final"]["heat"], 1 / np.pi, rtol=1e-7)


@pytest.mark.parametrize(
    ("equation", "sides", "words"),
    [
        ("u_xx", {"left": "u = 1"}, ["'u'", "right", "need 1"]),
        ("u_xx", {"left": ["u = 1", "u_x = 0"], "right": "u = 0"}, ["'u'", "left", "surplus"]),
        ("-u_x", COLD, ["'u'", "right", "surplus"]),
        ("u_x", {"left": "u = 0"}, ["'u'", "right", "need 1"]),
        ("-u*u_x", {}, ["'u'", "flows in"]),
        ("-u_xxxx", COLD, ["'u'", "left", "need 2"]),
        ("-u_xxxx", {"left": ["u = 0", "2*u = 1"], "right": ["u = 0", "u_x = 0"]}, ["'u'", "left", "contradict"]),
        ("u_xx", COLD | {"right": "u_x = -u^4"}, ["'u'", "right", "nonlinear"]),
        ("u_xx", COLD | {"right": "u_x = if(u > 1, 1, 0)"}, ["'u'", "right", "nonlinear"]),
        ("u_xx", COLD | {"left": 0}, ["u.left", "u = 0"]),
        ("u_xx", COLD | {"left": "1 = t"}, ["u.left", "nothing of a field"]),
        ("u_xx", COLD | {"top": "u = 0"}, ["top"]),
        ("-u", COLD, ["'u'", "no conditions"]),
        ("u_xx - mean(u)", COLD, ["outside the equations"]),
    ],
)
def test_conditions_that_do_not_fit_are_refused(equation, sides, words):
    assert_refused(walled({"u": equation}, {"u": 0}, {"u": sides}), *words)


def test_a_derivative_in_time_follows_the_conditions_at_the_walls():
    """The equation itself has no value at the centre of the sphere."""
    sides = {"u": {"left": "u_x = 0", "right": "u = 1 + 6*t"}}
    spec = walled({"u": "u_xx + 2/x*u_x"}, {"u": "x^2"}, sides, points=9, observables={"rate": "u'"})
    result = quietly(spec | {"measures": {"least": {"min": "u'"}}})
    np.testing.assert_allclose(result.y[0, :, 1], 6, rtol=1e-5)
    assert result.member(0)["measures"]["least"] == pytest.approx(6, rel=1e-5)


def test_a_message_names_a_field_as_it_was_written():
    spec = walled({"u": "u_xx - 1 - sqrt(u)"}, {"u": "sin(pi*x)"}, {"u": COLD}, points=9)
    assert "drive u below zero" in quietly(spec).member(0)["message"]


CLAMPED, PINNED, FREE = ["u = 0", "u_x = 0"], ["u = 0", "u_xx = 0"], ["u_xx = 0", "u_xxx = 0"]
BENT = "cosh(k*x) - cos(k*x) - (sinh(k*x) - sin(k*x))*(cosh(k) {0} cos(k))/(sinh(k) {0} sin(k))"


@pytest.mark.parametrize(
    ("left", "right", "root", "shape"),
    [
        (PINNED, PINNED, (np.sin, 3, 4), "sin(k*x)"),
        (CLAMPED, CLAMPED, (lambda k: np.cos(k) * np.cosh(k) - 1, 4, 5), BENT.format("-")),
        (CLAMPED, FREE, (lambda k: np.cos(k) * np.cosh(k) + 1, 1, 3), BENT.format("+")),
    ],
    ids=["pinned", "clamped", "cantilever"],
)
def test_a_beam_vibrates_for_long(left, right, root, shape):
    k = brentq(*root, xtol=1e-15)
    boundary = {"u": {"left": left, "right": right}}
    spec = walled({"u": "v", "v": "-u_xxxx"}, {"u": shape, "v": 0}, boundary, 60 / k**2, 19, parameters={"k": k})
    result = quietly(spec)
    start, t = result.y[0, 0, 0], result.t[:, None]
    np.testing.assert_allclose(result.y[0, :, 0], start * np.cos(k * k * t), atol=1e-6)
    np.testing.assert_allclose(result.y[0, :, 1] / k**2, -start * np.sin(k * k * t), atol=1e-6)


def test_a_beam_that_is_shaken_at_one_end_and_damped_at_the_other():
    wave = "sin(2*x - 4*t)"
    sides = {"left": [f"u = {wave}", f"u_x = dx({wave})"], "right": [f"u_xx = -4*{wave}", "u_xxx = 2*v"]}
    spec = walled({"u": "v", "v": "-u_xxxx"}, {"u": "sin(2*x)", "v": "-4*cos(2*x)"}, {"u": sides}, 2, 15)
    assert worst_miss(spec, lambda x, t: np.sin(2 * x - 4 * t), lambda x, t: -4 * np.cos(2 * x - 4 * t)) < 1e-6


def test_a_wave_leaves_through_absorbing_walls():
    sides = {"u": {"left": "v = u_x", "right": "v + u_x = 0"}}
    spec = walled({"u": "v", "v": "u_xx"}, {"u": "exp(-100*(x - 0.5)^2)", "v": 0}, sides, 2, 49)
    assert worst_miss(spec, lambda x, t: sum(np.exp(-100 * (x - 0.5 + s) ** 2) for s in (t, -t)) / 2) < 1e-7


def test_a_viscous_string_inherits_the_conditions_of_its_velocity():
    spec = walled({"u": "v", "v": "u_xx + 2/pi*v_xx"}, {"u": "sin(pi*x)", "v": 0}, {"u": COLD})
    assert worst_miss(spec, lambda x, t: np.sin(np.pi * x) * (1 + np.pi * t) * np.exp(-np.pi * t)) < 1e-8


def test_a_timoshenko_cantilever_keeps_its_energy():
    equations = {"w": "v", "v": "dx(w_x - f)", "f": "g", "g": "f_xx + 100*(w_x - f)"}
    boundary = {"w": {"left": "w = 0", "right": "w_x = f"}, "f": {"left": "f = 0", "right": "f_x = 0"}}
    initial = {"w": "x^3*(1 - x)^3", "v": 0, "f": 0, "g": 0}
    energy = {"E": "mean(100*v^2 + 100*(w_x - f)^2 + g^2 + f_x^2)"}
    result = quietly(walled(equations, initial, boundary, 100, 21, observables=energy))
    np.testing.assert_allclose(result.y[0, :, 4], 100 / 770, rtol=1e-3)


def test_cahn_hilliard_keeps_its_mass():
    sides = {"u": dict.fromkeys(("left", "right"), ["u_x = 0", "u_xxx = 0"])}  # noqa: RUF024
    initial, mass = {"u": "0.2 + 0.1*cos(pi*x) + 0.05*cos(2*pi*x)"}, {"mass": "mean(u)"}
    result = quietly(walled({"u": "dx(u^3 - u - 0.01*u_xx, 2)"}, initial, sides, 3, 41, observables=mass))
    assert np.ptp(result.y[0, -1, 0]) > 1.9
    np.testing.assert_allclose(result.y[0, :, 1], 0.2, atol=1e-5)


def test_backward_time_swaps_inflow_and_outflow():
    spec = walled({"u": "-u_x"}, {"u": "sin(x)"}, {"u": {"right": "u = sin(x - t)"}}, -3, 13)
    assert worst_miss(spec, lambda x, t: np.sin(x - t)) < 1e-7
    assert_refused(spec | {"time": {"end": 3}}, "left", "need 1")


def test_a_wall_at_which_diffusion_vanishes_needs_no_condition():
    spec = walled({"u": "dx((1 - x^2)*u_x)"}, {"u": "x^2"}, {"u": {}}, interval=(-1, 1))
    assert worst_miss(spec, lambda x, t: 1 / 3 + (x**2 - 1 / 3) * np.exp(-6 * t)) < 1e-9
    assert_refused(walled({"u": "x*u_xx - u_x"}, {"u": 0}, {"u": {"right": "u = 0"}}), "left", "need 1")


def test_a_fine_grid_runs_to_its_steady_state():
    spec = walled({"u": "u_xx"}, {"u": "1 + cos(pi*x)"}, {"u": {"left": "u_x = 0", "right": "u_x = 0"}}, 1e4, 129)
    spec["time_limit"] = 20
    assert worst_miss(spec, lambda x, t: 1 + np.cos(np.pi * x) * np.exp(-(np.pi**2) * t)) < 1e-7
