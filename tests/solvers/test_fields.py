"""PDEs, against the NumPy transcription of the paper and against closed forms."""

import numpy as np
import pytest

from support import oracle
from support.solving import ADAPTIVE, periodic, solve, with_solvers


def derivatives(points):
    return [oracle.fourier_matrix(points, 2 * np.pi, order) for order in (1, 2)]


FORMS = {
    "-dx(u^2)/2 + 0.1*u_xx": lambda u, x, d, dd: -d @ u**2 / 2 + 0.1 * dd @ u,
    "-u*u_x + 0.1*u_xx": lambda u, x, d, dd: -u * (d @ u) + 0.1 * dd @ u,
    "0.1*u_xx + u - u^3": lambda u, x, d, dd: 0.1 * dd @ u + u - u**3,
    "0.1*u_xx + u_x^2/2": lambda u, x, d, dd: 0.1 * dd @ u + (d @ u) ** 2 / 2,
    "0.1*dx(exp(u)*u_x)": lambda u, x, d, dd: 0.1 * d @ (np.exp(u) * (d @ u)),
    "0.1*dx(u^3, 2) + cos(x)*sin(u)": lambda u, x, d, dd: 0.1 * dd @ u**3 + np.cos(x) * np.sin(u),
    "dx(sin(x)*u) + 0.1*u_x*u_xx": lambda u, x, d, dd: d @ (np.sin(x) * u) + 0.1 * (d @ u) * (dd @ u),
    "0.2*u_xx/(1 + u_x^2)": lambda u, x, d, dd: 0.2 * dd @ u / (1 + (d @ u) ** 2),
    "0.1*u*dx(u*u_x)": lambda u, x, d, dd: 0.1 * u * (d @ (u * (d @ u))),
}


@pytest.mark.parametrize("equation", FORMS)
@pytest.mark.parametrize("points", [11, 16])
def test_level_one_without_matrices_is_the_papers_method(equation, points):
    solver = {"method": "sask", "checkpoints": 5, "radius": 0.1, "gamma": 0.7}
    result = solve({"u": equation}, {"u": "1 + sin(x)/2"}, 0.5, solver, domain=periodic(points))
    given = result.x, *derivatives(points)
    final, updates = oracle.solve(
        lambda u: FORMS[equation](u, *given), result.y[0, 0, 0], 0.5, 5, 0.1, 0.7, propagator="expm"
    )
    np.testing.assert_allclose(result.y[0, -1, 0], final, atol=1e-11)
    assert result.member(0)["stats"]["updates"] == updates


@pytest.mark.parametrize("level", [1, 2])
def test_coupled_fields_are_the_papers_method_too(level):
    first, second = derivatives(5)

    def rates(state):
        u, v = state.reshape(2, -1)
        return np.concatenate([0.1 * second @ u - u * v**2, -first @ (u * v) + u * v**2])

    equations = {"u": "0.1*u_xx - u*v^2", "v": "-dx(u*v) + u*v^2"}
    solver = {"method": "sask", "checkpoints": 8, "radius": 0.2, "gamma": 0.8, "level": level}
    result = solve(equations, {"u": "1 + sin(x)/2", "v": "cos(x)"}, 0.4, solver, domain=periodic(5))
    final, _ = oracle.solve(rates, result.y[0, 0].ravel(), 0.4, 8, 0.2, 0.8, level, propagator="expm")
    np.testing.assert_allclose(result.y[0, -1].ravel(), final, atol=1e-10)


@pytest.mark.parametrize("points", [4, 7, 33, 64, 100, 127, 128, 210, 243, 256, 336, 625, 768, 1000, 1021, 4096])
def test_derivatives_on_any_number_of_points(points):
    field = np.random.default_rng(points).normal(size=points)
    equations, initial = {"u": 0, "first": "u_x", "second": "u_xx"}, {"u": field, "first": 0, "second": 0}
    result = solve(equations, initial, {"end": 1, "outputs": 1}, {"method": "rk4", "steps": 1}, domain=periodic(points))
    for order in (1, 2):
        expected = np.fft.irfft(np.fft.rfft(field) * (1j * np.arange(points // 2 + 1)) ** order, points)
        np.testing.assert_allclose(result.y[0, 0, order], expected, atol=1e-13 * np.abs(expected).max())


@with_solvers(ADAPTIVE)
@pytest.mark.parametrize(
    ("equations", "exact", "points"),
    [
        ({"u": "v", "v": "u_xx"}, {"u": "exp(sin(x - t))", "v": "-cos(x - t)*exp(sin(x - t))"}, 48),
        ({"u": "u_xx - u*u_x"}, {"u": "2*exp(-t)*sin(x)/(2 + exp(-t)*cos(x))"}, 63),
        ({"u": "u_xx + sin(x)*(cos(t) + sin(t))"}, {"u": "sin(x)*sin(t)"}, 20),
        (
            {"p": "-q_xx - (p^2 + q^2)*q", "q": "p_xx + (p^2 + q^2)*p"},
            {"p": "cos(2*x - 3*t)", "q": "sin(2*x - 3*t)"},
            16,
        ),
    ],
    ids=["waves", "Burgers", "forced heat", "Schrödinger"],
)
def test_pdes_by_tolerance(solver, equations, exact, points):
    initial = {name: formula.replace("(t)", "(0)").replace("t)", "0)") for name, formula in exact.items()}
    member = solve(equations, initial, 2, solver, domain=periodic(points), exact=exact).member(0)
    assert max(member["error_history"]["exact"]["linf"]) < 2e-7


def test_auto_takes_a_stiff_pde_in_few_steps():
    exact = {"u": "2*exp(-t)*sin(x)/(2 + exp(-t)*cos(x))"}
    time = {"end": 5, "outputs": 1}
    member = solve(
        {"u": "u_xx - u*u_x"}, {"u": "2*sin(x)/(2 + cos(x))"}, time, domain=periodic(384), exact=exact
    ).member(0)
    assert member["errors"]["exact"]["linf"] < 1e-8
    assert member["method"] == "sask"
    assert member["stats"]["steps"] < 2000
