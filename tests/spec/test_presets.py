import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sask import SpecError
from sask.spec import make_plan, read_document
from sask.spec.presets import preset_description, preset_names, preset_text
from support import cases
from support.specs import assert_refused, members, slopes


def preset(name, time=None, sweep=None, **problem):
    return {"problem": {"preset": name, **problem}, "time": time, "sweep": sweep}


def exact(plan, t):
    return np.array(members(plan).at(list(plan.problem.exact.values()), slice(None), t))


@pytest.mark.parametrize("name", preset_names())
def test_a_presets_text_is_the_same_spec(name):
    from_text = make_plan(read_document(preset_text(name))).spec
    assert from_text.pop("name")
    assert from_text == make_plan(preset(name)).spec
    assert preset_description(name)[0].isupper()
    assert np.isfinite(slopes(preset(name))).all()


@pytest.mark.parametrize("name", ["cosine", "lotka_volterra", "pendulum", "limit_cycle"])
def test_the_papers_systems(name):
    written = next(case["spec"] for case in cases.load("paper") if case["name"].startswith(name[:5]))
    np.testing.assert_allclose(slopes(preset(name)), slopes(written), rtol=1e-14, atol=1e-15)


# The error left over is that of the grid, or of cutting an endless line short.
EXACT = {
    "advection": ({"c": -0.37}, 64, 1e-8),
    "heat": ({"nu": 0.02}, 16, 1e-9),
    "kdv": ({"c": 0.8, "beta": 2, "mu": 4}, 128, 1e-6),
    "burgers": ({"nu": 0.05}, 48, 1e-8),
    "schrodinger": ({}, 192, 1e-7),
    "cosine": ({"a": 3}, None, 1e-9),
    "limit_cycle": ({}, None, 1e-9),
    "logistic": ({"r": 4, "K": 3, "N0": 7}, None, 1e-9),
}


def test_every_exact_solution_is_tested():
    assert set(EXACT) == {name for name in preset_names() if make_plan(preset(name)).problem.exact}


@pytest.mark.parametrize("name", EXACT)
def test_the_exact_solution_holds_for_other_parameters(name):
    parameters, points, within = EXACT[name]
    plan = make_plan(preset(name, parameters=parameters, domain=points and {"x": {"points": points}}))
    member = members(plan)

    def slope(t, y):
        return np.ravel(member.at(plan.problem.equations, slice(None), t, y.reshape(member.initial.shape)))

    solution = solve_ivp(slope, (0, 0.4), member.initial.ravel(), "DOP853", rtol=1e-11, atol=1e-12)
    np.testing.assert_allclose(exact(plan, 0.0).ravel(), member.initial.ravel(), rtol=0, atol=1e-14)
    np.testing.assert_allclose(exact(plan, 0.4).ravel(), solution.y[:, -1], rtol=0, atol=within)


@pytest.mark.parametrize(("nu", "t"), [(0.005, 0.01), (0.005, 1), (0.005, 10), (0.001, 0.5), (1, 1)])
def test_burgers_agrees_with_the_bessel_series(nu, t):
    plan = make_plan(preset("burgers", parameters={"nu": nu}, domain={"x": {"points": 7}}))
    with mpmath.workdps(100):
        pi, modes = mpmath.pi, range(1, 200 if nu < 0.005 else 80)
        depth = 1 / (4 * pi * nu)
        weights = {n: mpmath.besseli(n, depth) * mpmath.exp(-4 * pi**2 * n**2 * nu * t) for n in (0, *modes)}

        def series(x):
            angle = 2 * pi * (x - 0.2 * t)
            above = sum(n * weights[n] * mpmath.sin(n * angle) for n in modes)
            return 0.2 + 8 * pi * nu * above / (weights[0] + 2 * sum(weights[n] * mpmath.cos(n * angle) for n in modes))

        truth = [float(series(x)) for x in plan.problem.domain.x]
    np.testing.assert_allclose(exact(plan, float(t))[0], truth, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("name", "parameters", "t"),
    [("kdv", {}, 90.0), ("kdv", {"c": 0.01}, 0.0), ("burgers", {"nu": 1e-4}, 0.1), ("burgers", {}, 100.0)],
)
def test_an_exact_solution_is_undefined_where_it_would_be_wrong(name, parameters, t):
    assert not np.isfinite(exact(make_plan(preset(name, parameters=parameters)), t)).any()


@pytest.mark.parametrize(
    "change",
    [
        {"initial": {"u": "cos(2*pi*x)"}},
        {"equations": "u_t = 2*nu*u_xx"},
        {"domain": {"x": {"interval": [0, 0.7]}}},
        {"definitions": {"nu": "1 + t"}},
        {"parameters": {"nu": "pi/100", "pi": 3}},
        {"time": {"start": 1}},
        {"sweep": {"vary": {"initial.u": [1, 2]}}},
        {"exact": None},
    ],
)
def test_a_change_of_problem_drops_the_exact_solution(change):
    plan = make_plan(preset("heat", **change))
    assert not plan.problem.exact
    assert "exact" not in plan.spec["problem"]


@pytest.mark.parametrize(
    "change",
    [
        {"initial": {"u": "sin(4*pi*x)"}, "observables": {"square": "u^2", "nu": "nu"}},
        {"time": {"start": 0, "end": 3}, "sweep": {"vary": {"nu": [1, 2], "time.end": [1, 2]}}},
        {"initial": {"u": 1}, "exact": {"u": 1}},
    ],
)
def test_other_changes_keep_it(change):
    assert make_plan(preset("heat", **change)).problem.exact


def test_overrides_go_entry_by_entry_and_keep_the_order_of_states():
    plan = make_plan(preset("duffing", {"end": 3}, equations={"w": "g", "v": 0}, initial={"w": 5}, parameters={"g": 2}))
    assert (plan.problem.states, members(plan).initial.tolist()) == (("x", "v", "w"), [[1, 0, 5]])
    assert (plan.time.end, plan.problem.parameters["omega"]) == (3, 1.2)


def test_a_misspelt_override_or_preset_is_refused():
    assert_refused(preset("lorenz", parameters={"ρ": 1}), "Did you mean 'rho'")
    assert_refused(preset("lorenz", parameters={"q": 1}), "sigma, rho, beta")
    assert_refused(preset("lorenz", definitions={"Rho": "28 + t"}), "Did you mean 'rho'")
    assert_refused(preset("lorentz"), "Did you mean 'lorenz'")
    with pytest.raises(SpecError, match="Unknown preset"):
        preset_text("../presets/lorenz")
