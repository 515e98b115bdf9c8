import numpy as np
import pytest

import sask
from sask.errors import RequestError, UnavailableError
from sask.results.spectrum import MAX_POINTS, spectrum
from sask.spec import make_plan

DECAY = {"equations": {"x": "-k*x"}, "parameters": {"k": 2}, "initial": {"x": 1}}
OSCILLATOR = {"equations": {"x": "v", "v": "-4*x - 0.4*v"}, "initial": {"x": 1, "v": 0}}
OSCILLATOR_RATES = np.roots([1, 0.4, 4])


def at_start(problem, solver=None, state=None, end=1):
    """The spectrum at time 0, which needs no solve."""
    plan = make_plan({"problem": problem, "time": {"end": end}, "solver": solver or {}})
    return spectrum(plan, 0, 0.0, list(problem["initial"].values()) if state is None else state)


def assert_among(eigenvalues, expected, within=1e-9):
    assert np.abs(np.subtract.outer(np.atleast_1d(expected), eigenvalues)).min(axis=1).max() < within


def field(equations, points):
    domain = {"x": {"interval": [0, "2*pi"], "points": points}}
    problem = {"equations": equations, "initial": dict.fromkeys(equations, 0), "domain": domain}
    return problem, 2 * np.pi * np.arange(points) / points


@pytest.mark.parametrize(
    ("solver", "points"),
    [
        ({"method": "auto"}, 13),
        ({"method": "dop853"}, 13),
        ({"method": "rk4", "steps": 10}, 13),
        ({"method": "sask", "level": 3}, 29),
        ({"method": "sask", "checkpoints": 10}, 5),
        ({"method": "ask", "checkpoints": 10, "points": 3}, 9),
    ],
)
def test_every_solver_has_a_spectrum_on_its_own_grid(solver, points):
    found = at_start(OSCILLATOR, solver)
    assert found.eigenfunctions.shape == (points, points)
    assert found.modes.shape == found.grid.shape == (points, 2)
    assert found.grid[0].tolist() == [1, 0]
    assert (np.diff(found.eigenvalues.real) < 1e-6).all()
    assert_among(found.eigenvalues, OSCILLATOR_RATES)
    assert (found.trustworthy, found.warning) == (True, None)
    np.testing.assert_allclose(found.eigenfunctions.T @ found.modes, found.grid, rtol=0, atol=1e-9)
    assert found.condition >= 1


def test_the_papers_radius_is_the_box():
    found = at_start(OSCILLATOR, {"method": "sask", "checkpoints": 10, "radius": {"x": 0.5, "v": 0.25}})
    assert np.ptp(found.grid, axis=0).tolist() == [1, 0.5]


@pytest.mark.parametrize("state", [(1e-5, 2), (0, 0), (1e-17, -1e-17), (3e8, 1e-3), (1e-30, 1e-30)])
def test_eigenvalues_stay_accurate_for_states_of_any_size(state):
    assert_among(at_start(OSCILLATOR, state=state).eigenvalues, OSCILLATOR_RATES)


def test_a_chain_that_starts_from_zero_has_its_rates():
    rates = [1, 0.7, 0.45, 0.13]
    equations = {"a": "-a", "b": "a - 0.7*b", "c": "0.7*b - 0.45*c", "d": "0.45*c - 0.13*d"}
    found = at_start({"equations": equations, "initial": {"a": 1e6, "b": 0, "c": 0, "d": 0}})
    assert_among(found.eigenvalues, np.negative(rates))


def test_a_nonlinear_eigenfunction_is_found():
    # Along x' = -x + x², the function x / (1 - x) decays as exp(-t).
    problem = {"equations": {"x": "-x + x^2"}, "initial": {"x": 0}}
    found = at_start(problem, {"method": "sask", "checkpoints": 1, "radius": 0.3, "level": 4})
    nearest, x = np.abs(found.eigenvalues + 1).argmin(), found.grid[:, 0]
    assert found.eigenvalues[nearest] == pytest.approx(-1, abs=1e-10)
    np.testing.assert_allclose(found.eigenfunctions[nearest], x / (1 - x) / (0.3 / 0.7), rtol=0, atol=1e-10)


def test_the_heat_equation_has_its_fourier_rates():
    problem, x = field({"u": "0.5*u_xx"}, 16)
    found = at_start(problem, state=[np.sin(x)])
    assert found.coordinates == [f"u[{j}]" for j in range(16)]
    assert_among(found.eigenvalues, -0.5 * np.arange(9) ** 2)
    later = found.eigenfunctions[:, 0] * np.exp(0.1 * found.eigenvalues) @ found.modes
    np.testing.assert_allclose(later, np.exp(-0.05) * np.sin(x), rtol=0, atol=1e-10)


def test_coupled_fields_have_the_frequencies_of_their_waves():
    problem, x = field({"u": "v", "v": "u_xx - u"}, 9)
    found = at_start(problem, state=[np.cos(x), 0 * x])
    assert found.grid.shape == (37, 18)
    assert_among(found.eigenvalues, 1j * np.sqrt(1 + np.arange(5) ** 2))


def test_time_in_the_equations_becomes_a_coordinate():
    found = at_start({"equations": {"x": "-2*x + cos(t)"}, "initial": {"x": 1}}, end=10)
    assert found.coordinates == ["x", "t"]
    assert_among(found.eigenvalues, -2)
    assert found.trustworthy or "t in the equations" in found.warning


def test_a_defective_system_says_so():
    found = at_start(
        {"equations": {"h": "v", "v": "-9.81"}, "initial": {"h": 10, "v": 0}}, {"method": "sask", "checkpoints": 5}
    )
    assert not found.trustworthy
    assert "defective" in found.warning
    assert 1e12 < found.condition < np.inf


def test_the_box_shrinks_to_where_the_equations_are_defined():
    problem = {"equations": {"h": "-sqrt(h)", "y": "-y"}, "initial": {"h": 0.01, "y": 1}}
    found = at_start(problem, {"method": "sask", "checkpoints": 5})
    assert found.grid[:, 0].min() >= 0
    assert found.radius[1] == 0.1
    assert "smaller than solver.radius" in found.warning


def test_a_state_on_the_edge_of_the_equations_domain_is_refused():
    with pytest.raises(RequestError, match="no box fits"):
        at_start({"equations": {"h": "1 - sqrt(h)"}, "initial": {"h": 0}})


@pytest.mark.parametrize("solver", [{"method": "sask", "level": 3}, {"method": "ask", "checkpoints": 1, "points": 3}])
def test_a_grid_that_is_too_large_is_coarsened(solver):
    rates = np.arange(1, 8.5) + 0.1
    equations = {f"x{index}": f"-{rate}*x{index}" for index, rate in enumerate(rates)}
    found = at_start({"equations": equations, "initial": dict.fromkeys(equations, 1)}, solver)
    assert len(found.eigenvalues) <= MAX_POINTS
    assert "coarser" in found.warning
    assert_among(found.eigenvalues, -rates)


def test_too_many_coordinates_are_refused():
    problem, x = field({"u": "u_xx"}, 4096)
    with pytest.raises(RequestError, match=f"limit is {MAX_POINTS}"):
        at_start(problem, state=[np.sin(x)])


def test_a_result_gives_each_members_spectrum_at_each_time():
    problem = DECAY | {"observables": {"twice": "2*x"}}
    result = sask.solve({"problem": problem, "time": {"end": 1, "outputs": 3}, "sweep": {"vary": {"k": [2, 3.5]}}})
    found = result.spectrum(member=1, time=1)
    np.testing.assert_allclose(found["eigenvalues"], -3.5 * np.arange(5), rtol=0, atol=1e-6)
    assert found["grid"][0] == pytest.approx([np.exp(-3.5 * 0.5)])


def test_a_failed_member_has_a_spectrum_only_where_it_got_to():
    with pytest.warns(sask.SolveWarning):
        result = sask.solve({"problem": {"equations": {"x": "x^2"}, "initial": {"x": 1}}, "time": {"end": 2}})
    assert result.spectrum(time=25)["grid"][0] == pytest.approx([2])
    with pytest.raises(UnavailableError, match=r"has not reached t = 1\.5"):
        result.spectrum(time=75)


def test_an_unfinished_member_has_none_yet():
    with pytest.raises(UnavailableError, match="has not reached"):
        at_start(DECAY, state=[np.nan])
