"""The sparse LU: its layout against dense elimination, and its numbers through the implicit method."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from sask.methods import implicit, radau9, rodas5p
from sask.model.sparse_lu import plan_elimination
from support.solving import solve

IMPLICIT = {"method": "implicit", "max_steps": 3000}


@pytest.fixture(params=[rodas5p.Rodas5p, radau9.Radau9])
def scheme(request, monkeypatch):
    monkeypatch.setattr(implicit, "method_for", lambda *_: request.param)
    return request.param


def pattern_of(matrix):
    return [set(np.flatnonzero(row).tolist()) for row in matrix]


def linear(matrix, start, end, **options):
    names = [f"x{i}" for i in range(len(matrix))]
    rows = [" + ".join(f"({row[j]})*x{j}" for j in np.flatnonzero(row)) or "0" for row in matrix]
    return solve(dict(zip(names, rows, strict=True)), dict(zip(names, start, strict=True)), end, IMPLICIT | options)


@pytest.mark.parametrize("seed", range(20))
def test_the_layout_holds_exactly_the_entries_that_elimination_fills(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(1, 30))
    filled = random.random((size, size)) < random.uniform(0, 0.25)
    plan = plan_elimination(pattern_of(filled))
    assert sorted(plan.pivots) == list(range(size))
    filled, left = filled | np.eye(size, dtype=bool), np.ones(size, bool)
    for pivot in plan.pivots:
        left[pivot] = False
        filled |= np.outer(filled[:, pivot] & left, filled[pivot] & left)
    assert set(plan.slot) == set(zip(*np.nonzero(filled), strict=True))


def test_an_arrow_does_not_fill_in():
    arrow = np.eye(50)
    arrow[0], arrow[:, 0] = 1, 1
    assert plan_elimination(pattern_of(arrow)).entries == np.count_nonzero(arrow)


@pytest.mark.parametrize("seed", range(4))
def test_stiff_networks(seed, scheme):
    random = np.random.default_rng(seed)
    rates = (random.random((15, 15)) < 0.2) * 10 ** random.uniform(-1, 6, (15, 15)) * (1 - np.eye(15))
    matrix, start = rates - np.diag(rates.sum(axis=0)), random.random(15)
    result = linear(matrix, start, 3)
    np.testing.assert_allclose(result.y[0, -1], expm(3 * matrix) @ start, atol=1e-7)
    assert result.member(0)["stats"]["steps"] < 600


@pytest.mark.parametrize(
    "matrix",
    [
        [[0, 1, 0], [0, 0, 1], [-6e3, -1.1e4, -6e3]],
        [[0, 0, 0], [1, 0, 0], [0, 1, 0]],
        [[1e3, -2e3], [2e3, -3e3]],
        [[40, 1e4], [-1, -141]],
    ],
    ids=["a diagonal of zeros", "nilpotent", "stable with a positive diagonal", "badly scaled"],
)
def test_diagonals_that_make_poor_pivots(matrix, scheme):
    matrix = np.array(matrix, float)
    start = np.ones(len(matrix))
    result = linear(matrix, start, {"end": 5, "outputs": 6})
    np.testing.assert_allclose(result.y[0], [expm(t * matrix) @ start for t in range(6)], atol=1e-6)


def test_a_pivot_that_is_exactly_zero(scheme):
    """A break sets the first step, whose shift is then the diagonal of the second member. The step is rejected."""

    def run(rates):
        equations = {"x": "k*x - k*y", "y": "4*k*x - 3*k*y", "z": "-z"}
        time = {"end": 1, "outputs": 2, "breaks": [2**-20]}
        return solve(equations, {"x": 0, "y": 0, "z": 1}, time, IMPLICIT, parameters={"k": 1}, sweep={"k": rates})

    shift = 2**20 * (1 / rodas5p.GAMMA if scheme is rodas5p.Rodas5p else radau9.SHIFTS[0].real)
    result = run([1, shift, shift * (1 + 1e-9)])
    np.testing.assert_allclose(result.y[:, -1], [[0, 0, np.exp(-1)]] * 3, atol=1e-8)
    steps = result.members["stats.steps"]
    assert steps[0] < min(steps[1:])


@pytest.mark.parametrize(
    ("formula", "rate"),
    [
        ("1 - sqrt(x)", lambda x: 1 - np.sqrt(x)),
        ("1 - 10*cbrt(x)", lambda x: 1 - 10 * np.cbrt(x)),
        ("1 - 1e3*x^0.7/(1 + x^0.7)", lambda x: 1 - 1e3 * x**0.7 / (1 + x**0.7)),
        ("1 - exp(-1/x)", lambda x: 1 - np.exp(-1 / np.maximum(x, 1e-300))),
        ("1 - hypot(x, x)", lambda x: 1 - np.hypot(x, x)),
        ("acos(1 - x) + 0.1", lambda x: np.arccos(1 - x) + 0.1),
    ],
)
def test_a_jacobian_that_is_not_finite_at_the_start(formula, rate, scheme):
    truth = solve_ivp(lambda t, x: rate(np.abs(x)), (0, 1), [0], method="LSODA", rtol=1e-11, atol=1e-14).y[0, -1]
    assert solve({"x": formula}, {"x": 0}, 1, IMPLICIT).y[0, -1, 0] == pytest.approx(truth, rel=1e-6, abs=1e-9)


def test_an_infinite_entry_that_stays_spoils_no_other_state_or_member(scheme):
    equations = {"dry": "0", "x": "sqrt(dry) - 1e6*(x - cos(t)) - sin(t)"}
    result = solve(equations, {"dry": 0, "x": 1}, 2, IMPLICIT, sweep={"initial.dry": [0, 1, 0]})
    np.testing.assert_allclose(result.y[:, -1, 1], np.cos(2) + np.array([0, 1e-6, 0]), atol=1e-8)
