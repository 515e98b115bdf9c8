"""Periodic PDEs whose stiff part has constant coefficients, and the error in space."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sask
from support.solving import make_spec, periodic, quietly, solve

SASK = {"method": "sask"}


def on_line(equations, initial, time, points, solver=None, **keywords):
    return solve(equations, initial, time, solver, domain=periodic(points), **keywords)


def cole_hopf(nu, x, t):
    decay = np.exp(-nu * t)
    return 2 * nu * decay * np.sin(x) / (1.5 + decay * np.cos(x))


@pytest.mark.parametrize("points", [8, 13, 35, 96, 100, 331, 1000, 4096])
def test_any_count_of_points(points):
    result = on_line({"u": "0.1*u_xx - u_x"}, {"u": "sin(x) + cos(3*x)"}, {"end": 1, "outputs": 4}, points, SASK)
    x, t = result.x, result.t[:, None]
    truth = np.exp(-0.1 * t) * np.sin(x - t) + np.exp(-0.9 * t) * np.cos(3 * (x - t))
    np.testing.assert_allclose(result.y[0, :, 0], truth, atol=1e-13)


@pytest.mark.parametrize("rtol", [1e-6, 1e-8])
@pytest.mark.parametrize("shape", [(256,), (512,), (1024,), (32, 6)], ids=str)
def test_unstable_modes_stay_saturated_for_long(shape, rtol):
    """The wave's amplitude obeys a' = a - a³, while the linear part alone would let it grow like exp(t)."""
    axes = {name: {"interval": [0, "2*pi"], "points": points} for name, points in zip("xy", shape, strict=False)}
    k = 4 if shape[1:] else 32
    equations = {name: f"-2*{name}_xx/{k**2} - {name}_xxxx/{k**4} - (p^2 + q^2)*{name}" for name in "pq"}
    initial = {"p": f"0.1*sin({k}*x + 1)", "q": f"0.1*cos({k}*x + 1)"}
    result = solve(equations, initial, {"end": 60, "outputs": 1}, {"rtol": rtol}, domain=axes)
    np.testing.assert_allclose(result.y[0, 0, 0].T - np.sin(k * result.grid["x"] + 1), 0, atol=100 * rtol)
    assert result.member(0)["method"] in ("etdrk4", "sask")


@pytest.mark.parametrize("equation", ["nu*u_xx - u*u_x", "dx(nu*dx(u)) - dx(u^2)/2", "dx(2*nu*u_x - u^2)/2"])
def test_the_steps_do_not_depend_on_the_grid_however_it_is_written(equation):
    nus, steps = np.array([0.1, 0.5]), []
    for points in (128, 8192):
        problem = {"parameters": {"nu": 1}, "sweep": {"nu": nus}}
        result = on_line(
            {"u": equation}, {"u": "2*nu*sin(x)/(1.5 + cos(x))"}, {"end": 2, "outputs": 5}, points, **problem
        )
        truth = cole_hopf(nus[:, None, None], result.x, result.t[:, None])
        np.testing.assert_allclose(result.y[:, :, 0], truth, atol=2e-8)
        assert set(result.members["method"]) == {"sask"}
        steps.append(result.members["stats.steps"].max())
    assert steps[1] <= steps[0] + 1 < 40


@pytest.mark.parametrize(
    ("method", "name", "digits", "least", "most"),
    [("sask", "sask", np.arange(6, 13), 5, 10), ("auto", "etdrk4", np.linspace(4, 6.9, 6), 3.4, 4.6)],
)
def test_the_order(method, name, digits, least, most):
    errors, steps = [], []
    for rtol in 10.0**-digits:
        solver = {"method": method, "rtol": rtol, "atol": rtol}
        result = on_line({"u": "u_xx - u*u_x"}, {"u": "2*sin(x)/(1.5 + cos(x))"}, 1, 128, solver)
        errors.append(np.abs(result.y[0, :, 0] - cole_hopf(1, result.x, result.t[:, None])).max())
        steps.append(result.member(0)["stats"]["steps"])
        assert result.member(0)["method"] == name
    assert max(np.array(errors) * 10.0**digits) < 10
    assert least < -np.polyfit(np.log(steps), np.log(errors), 1)[0] < most


@pytest.mark.parametrize("end", [3, -3])
def test_fields_that_their_derivatives_couple(end):
    """A soliton of the nonlinear Schrödinger equation, as its real and imaginary parts."""
    equations = {"a": "-b_xx/2 - (a^2 + b^2)*b", "b": "a_xx/2 + (a^2 + b^2)*a"}
    result = solve(equations, {"a": "sech(x)", "b": 0}, {"end": end, "outputs": 4}, domain=periodic(1024, -25, 25))
    truth = np.exp(0.5j * result.t[:, None]) / np.cosh(result.x)
    np.testing.assert_allclose(result.y[0, :, 0] + 1j * result.y[0, :, 1], truth, atol=2e-7)
    assert result.member(0)["stats"]["steps"] < 100


def test_a_coefficient_that_switches_and_a_source():
    result = on_line({"u": "if(t < 1, 2, 0.5)*u_xx + cos(3*t)*sin(x)"}, {"u": "sin(x)"}, 2, 512)
    amplitude = 1.0
    for rate, span in ((2, (0, 1)), (0.5, (1, 2))):
        amplitude = solve_ivp(lambda t, a, k: np.cos(3 * t) - k * a, span, [amplitude], args=(rate,), rtol=1e-12).y[
            0, -1
        ]
    np.testing.assert_allclose(result.y[0, -1, 0], amplitude * np.sin(result.x), atol=1e-6)


@pytest.mark.parametrize(("method", "names"), [("auto", "etdrk4+rodas5p"), ("sask", "sask")])
def test_a_stiff_reaction_is_linearised(method, names):
    equations = {"u": "u_xx - 1e7*(u^3 - (2 + sin(x + t))^3) + cos(x + t) + sin(x + t)"}
    result = on_line(equations, {"u": "2 + sin(x)"}, {"end": 1, "outputs": 1}, 16, {"method": method, "rtol": 1e-6})
    np.testing.assert_allclose(result.y[0, 0, 0], 2 + np.sin(result.x + 1), atol=1e-5)
    assert result.member(0)["method"] == names
    assert result.member(0)["stats"]["steps"] < 500


@pytest.mark.parametrize("reference", ["none", "all"])
@pytest.mark.parametrize("points", [8, 16, 32, 64])
def test_the_error_in_space_is_near_the_truth(points, reference):
    exact = {"u": "1/(1.2 + sin(x - t))"}
    errors = on_line({"u": "-u_x"}, {"u": "1/(1.2 + sin(x))"}, 1, points, exact=exact, reference=reference).member(0)[
        "errors"
    ]
    for norm in ("l2_rel", "linf"):
        assert 0.1 < errors["space"][norm] / errors["exact"][norm] < 10


@pytest.mark.parametrize("reference", ["none", "all"])
@pytest.mark.parametrize("solver", [{}, {"method": "rk4", "steps": 2000}], ids=["auto", "rk4"])
def test_a_coarse_grid_says_so_and_its_advice_helps(solver, reference):
    def spec(points):
        return make_spec(
            {"u": "0.005*u_xx - u*u_x"}, {"u": "sin(x)"}, 1.5, solver, domain=periodic(points), reference=reference
        )

    with pytest.warns(sask.SolveWarning, match="too coarse"):
        coarse = sask.solve(spec(64)).member(0)
    points = int(coarse["message"].split()[-2].replace(",", ""))
    assert quietly(spec(points)).member(0)["errors"]["space"]["linf"] < coarse["errors"]["space"]["linf"] / 10


@pytest.mark.parametrize(
    ("initial", "is_periodic"), [("x", False), ("x*(2*pi - x)", False), ("exp(-20*(x - 3)^2)", True)]
)
def test_initial_values_that_are_not_periodic(initial, is_periodic):
    message = on_line({"u": "u_xx"}, {"u": initial}, 1, 256).member(0)["message"]
    assert message is None if is_periodic else "not periodic" in message


def test_cells_that_follow_what_they_secrete_take_the_fast_path():
    equations, k = {"u": "u_xx - 3*dx(u*c_x)", "c": "c_xx + u - c"}, np.arange(17)
    initial = {"u": "1 + 0.1*cos(x)", "c": 1}
    result = on_line(equations, initial, {"end": 1, "outputs": 1}, 2048)

    def dx(field):
        return np.fft.irfft(1j * k * np.fft.rfft(field))

    def rates(t, state):
        u, c = state.reshape(2, -1)
        return np.append(dx(dx(u) - 3 * u * dx(c)), dx(dx(c)) + u - c)

    start = np.append(1 + 0.1 * np.cos(result.x[::64]), np.ones(32))
    truth = solve_ivp(rates, (0, 1), start, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
    np.testing.assert_allclose(result.y[0, 0, :, ::64].ravel(), truth, atol=1e-7)
    assert result.member(0)["stats"]["steps"] < 50


def test_slow_coarsening_goes_on_implicitly():
    """Two fronts come to rest, while the explicit part of Cahn-Hilliard's equation would keep the steps short."""
    time = {"end": 1000, "outputs": 1}
    result = on_line({"u": "lap(u^3 - u - 0.02*lap(u))"}, {"u": "sin(x)"}, time, 128, {"rtol": 1e-6})
    truth = np.prod([np.tanh((result.x - n * np.pi) / 0.2) for n in range(3)], axis=0)
    np.testing.assert_allclose(result.y[0, 0, 0], truth, atol=1e-5)
    assert result.member(0)["method"] == "etdrk4+rodas5p"
    assert result.member(0)["stats"]["steps"] < 5000


def test_a_mild_reaction_on_a_fine_grid_is_not_worth_an_lu():
    equations = {"u": "u_xx + u - u^3 + v/100", "v": "v_xx - v"}
    result = on_line(equations, {"u": "1 + sin(x)/10", "v": "cos(x)"}, {"end": 5000, "outputs": 1}, 512, {"rtol": 1e-6})
    np.testing.assert_allclose(result.y[0, 0, 0], 1, atol=1e-5)
    assert result.member(0)["method"] == "etdrk4"
