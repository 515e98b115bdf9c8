"""Every example runs cleanly, and shows what its comments promise."""

import re
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.signal import find_peaks

import sask
from support.commands import run_process

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.filterwarnings("error::sask.SolveWarning")


@cache
def example(name):
    return sask.solve(ROOT / "examples" / f"{name}.yaml")


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("examples/*.yaml")))
def test_it_succeeds_has_a_plot_and_is_listed(name):
    result = example(name)
    assert set(result.status) == {"succeeded"}
    assert result.plot().axes[0].has_data()
    assert f"examples/{name}.yaml" in (ROOT / "docs" / "cli.md").read_text(encoding="utf-8")


def test_lorenz_agrees_with_scipy():
    def lorenz(t, u):
        return [10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]]

    result = example("lorenz_sweep")
    truth = solve_ivp(lorenz, (0, result.t[-1]), [1, 0, 0], "DOP853", result.t, rtol=1e-12, atol=1e-12)
    assert_allclose(result.y[-1], truth.y.T, atol=1e-5)


def test_the_epidemic_loses_nobody_and_the_lockdown_slows_it():
    people = example("epidemic").to_xarray()
    assert_allclose(people.S + people.E + people.I + people.R, 100_000)
    assert (people.E.sel(t=51) < people.E.sel(t=50)).all()


def test_the_peak_of_beds_lies_just_above_the_daily_values():
    result = example("epidemic")
    excess = result.members["measures.peak_beds"] / result.y[..., -1].max(axis=1) - 1
    assert -1e-8 < excess.min() <= excess.max() < 0.01


def test_a_steady_patient_clears_each_days_doses():
    members = example("dosing").members
    daily = 250 * 24 / members["values.interval"]
    assert_allclose(members["measures.auc"] * members["values.clearance"], daily, rtol=0.01)
    assert ((members["measures.cmax"] > 8) == (members["measures.hours_high"] > 0)).all()


def test_slow_drainage_lowers_the_flood():
    floods = example("catchment").members["measures.flood"].to_numpy().reshape(16, 16)
    assert (floods[:, 1:] < floods[:, :-1]).all()


def test_the_reactor_ignites_only_when_it_is_warm_and_rich():
    conversion = example("reactor").to_xarray()["conversion"][:, -1]
    assert conversion[0] < 0.1 < 0.9 < conversion[-1]


def test_the_pulse_divides():
    first, last = (len(find_peaks(v, height=0.1)[0]) for v in example("own_pde").y[0, [0, -1], 1])
    assert (first, last) == (1, 4)


def test_each_solver_gains_accuracy_for_its_cost():
    for _, settings in example("compare_solvers").members.groupby("method"):
        assert settings["errors.exact.l2_rel"].is_monotonic_decreasing
        assert settings["stats.rhs_evaluations"].is_monotonic_increasing


def test_the_method_that_the_developers_page_adds():
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "developing.md").read_text(encoding="utf-8"), re.DOTALL
    )
    before = "import sask.methods\n"
    after = """
import sask.run.outcomes
sask.run.outcomes.METHODS += ("heun",)
problem = {"equations": {"x": "-k*abs(x - 0.5) - 0.1"}, "parameters": {"k": 1}, "initial": {"x": 1}, "stop": "x < 0.5"}
member = sask.solve({"problem": problem, "time": {"end": 9}, "solver": "heun"}).member(0)
print(member["method"], member["t"])
"""
    method, t = run_process([sys.executable, "-c", before + code + after]).out.split()
    assert (method, float(t)) == ("heun", pytest.approx(np.log(6), rel=1e-6))
