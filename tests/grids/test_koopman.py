import numpy as np
import pytest
from scipy.linalg import expm

from sask.koopman.decomposition import TOLERANCE, decompose
from sask.koopman.grids import smolyak, tensor
from support import oracle, paper_systems

CRITICAL_DAMPING = np.array([[0.0, 1], [-1, -2]])
QUICK_CASES = [
    case
    for case in paper_systems.CASES
    if not paper_systems.is_defective(case)
    and not case["name"].startswith(("kdv", "burgers"))
    and "points 9" not in case["name"]
]


def around(grid, f, centre, radius):
    points = np.asarray(centre) + radius * grid.points
    return decompose(grid, centre, radius, np.array([f(point) for point in points]))


@pytest.mark.parametrize("case", QUICK_CASES, ids=lambda case: case["name"])
def test_the_papers_cases_hold_and_every_decomposition_is_trusted(case):
    given = paper_systems.oracle_arguments(case)
    dimension, radius = len(given["initial"]), np.array(given["radius"])
    grid = tensor(dimension, given["points"]) if "points" in given else smolyak(dimension, given.get("level", 1))
    used = {}

    def local_solution(centre):
        decomposition = around(grid, given["f"], centre, radius)

        def state(elapsed):
            used[decomposition] = elapsed
            return decomposition.state(elapsed)

        return state

    reach = (1 - given["gamma"]) * radius
    final, _ = oracle.march(local_solution, given["initial"], given["end"], given["checkpoints"], reach)
    np.testing.assert_allclose(final, paper_systems.expected_state(case), rtol=0, atol=case["within"])
    assert all(decomposition.trustworthy(elapsed) for decomposition, elapsed in used.items())


@pytest.mark.parametrize(("name", "elapsed"), [("burgers", 1 / 51), ("kdv", 1.0)])
def test_nonlinear_fields_agree_with_the_oracles_exponential(name, elapsed):
    system = oracle.PDES[name]()
    decomposition = around(smolyak(len(system.initial), 1), system.f, system.initial, 0.1)
    expected, _ = oracle.solve(system.f, system.initial, elapsed, checkpoints=0, propagator="expm")
    assert decomposition.trustworthy(elapsed)
    np.testing.assert_allclose(decomposition.state(elapsed), expected, rtol=0, atol=1e-8)


def test_a_huge_condition_number_alone_is_no_failure():
    system = oracle.advection()
    decomposition = around(smolyak(32, 1), system.f, system.initial, 1.0)
    assert decomposition.condition > 1e12
    assert decomposition.trustworthy(100)
    np.testing.assert_allclose(decomposition.state(100), system.exact(100), rtol=0, atol=2e-10)


@pytest.mark.parametrize("level", [1, 2])
def test_critical_damping_is_either_right_or_noticed(level):
    # Rounding decides whether the double eigenvalue splits into a usable pair, so try many boxes.
    times, verdicts = np.linspace(0, 1, 11), set()
    for x, v, radius in np.ndindex(5, 5, 3):
        centre = np.array([x + 1, v - 2.0])
        decomposition = around(smolyak(2, level), CRITICAL_DAMPING.dot, centre, 0.5**radius)
        exact = expm(times[:, None, None] * CRITICAL_DAMPING) @ centre
        right = np.abs(decomposition.state(times) - exact).max() <= 2 * TOLERANCE * np.abs(exact).max()
        verdicts.add((decomposition.trustworthy(1), bool(right)))
    assert (True, False) not in verdicts
    assert (False, False) in verdicts


@pytest.mark.parametrize("elapsed", [1.0, 0.05, -0.05, 1e-5])
@pytest.mark.parametrize("centre", [(10, 0), (10, -0.3), (1e4, -1.234)])
def test_free_fall_is_noticed_even_where_one_step_hardly_shows_it(centre, elapsed):
    decomposition = around(smolyak(2, 1), lambda x: [x[1], -9.81], centre, 0.1)
    assert not decomposition.trustworthy(elapsed)


@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize("centre", [(0.99, 0.01, 0), (0.6, 0.3, 0.1), (0.2, 0.1, 0.7)])
def test_a_conserved_quantity_is_no_defect(centre, level):
    def epidemic(x):
        return np.array([[-1, 0], [1, -1], [0, 1]]) @ [x[0] * x[1], 0.3 * x[1]]

    decomposition = around(smolyak(3, level), epidemic, centre, 0.1)
    assert decomposition.trustworthy(0.5)
    assert decomposition.state(0.5).sum() == pytest.approx(1, abs=1e-9)


def test_a_state_at_rest_at_zero_is_trusted():
    decomposition = around(smolyak(1, 2), lambda x: x * (1 - x), [0], 0.1)
    assert decomposition.trustworthy(1)
    assert abs(decomposition.state(1)[0]) < 1e-14


@pytest.mark.parametrize("slope", [np.nan, np.inf])
def test_slopes_that_are_not_finite_give_no_answer(slope):
    decomposition = around(smolyak(1, 1), lambda x: [slope if x[0] < 1 else 1], [1], 0.1)
    assert not decomposition.trustworthy(1)
    assert np.isnan(decomposition.state(1)).all()
    assert decomposition.condition == np.inf
