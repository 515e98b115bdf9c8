"""What SciPy's own methods promise, sask.SASK does too."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sask

TIGHT = {"rtol": 1e-8, "atol": 1e-10}


def ours(*args, **options):
    return solve_ivp(*args, method=sask.SASK, **options)


def position(t, y):
    return y[0]


@pytest.mark.parametrize(("start", "end"), [(0, 100), (100, 0), (1e6, 1e6 + 100)])
@pytest.mark.parametrize("amplitude", [1, 1e-3, 1e6])
def test_every_zero_of_an_oscillator_at_default_tolerances(start, end, amplitude):
    found = ours(lambda t, y: [y[1], -y[0]], (start, end), [amplitude, 0], events=position).t_events[0]
    np.testing.assert_allclose(abs(found - start), (np.arange(32) + 0.5) * np.pi, atol=0.02)


@pytest.mark.parametrize(
    ("fun", "y0", "end", "level"),
    [
        (lambda t, y: [np.cos(t)], [0], 100, 0.5),
        (lambda t, y: [y[1], 1e4 - y[0]], [1e4 + 100, 0], 100, 1e4),
        (lambda t, y: [y[1], -y[0] - 0.1 * y[1]], [1, 0], 100, 0),
        (lambda t, y: [y[1], -y[0], 1e3], [1, 0, 0], 100, 0),
        (lambda t, y: [y[1], -np.sin(y[0])], [2, 0], 100, 0),
        (lambda t, y: [y[1], 30 * (1 - y[0] ** 2) * y[1] - y[0]], [2, 0], 200, 0),
        (lambda t, y: [1e4 * (np.sin(t) - y[0])], [0.1], 30, 0.3),
        (lambda t, y: [y[1], -9.81], [0, 10], 3, 2),
    ],
    ids=["forced", "offset", "damped", "beside a ramp", "pendulum", "relaxation", "stiff", "a throw"],
)
def test_as_many_events_as_a_tight_solve(fun, y0, end, level):
    def crossing(t, y):
        return y[0] - level

    truth = solve_ivp(fun, (0, end), y0, method="LSODA", events=crossing, max_step=0.1, **TIGHT).t_events[0]
    np.testing.assert_allclose(ours(fun, (0, end), y0, events=crossing).t_events[0], truth, atol=end / 200)


def test_the_direction_and_count_of_a_terminal_event():
    def rising(t, y):
        return y[0]

    rising.direction, rising.terminal = 1, 3
    solution = ours(lambda t, y: [y[1], -y[0]], (0, 100), [1, 0], events=rising, **TIGHT)
    assert solution.status == 1
    np.testing.assert_allclose(solution.t_events[0], np.pi * np.array([1.5, 3.5, 5.5]), rtol=1e-7)
    np.testing.assert_allclose(solution.y_events[0], [[0, 1]] * 3, atol=1e-6)


def test_dense_output_is_self_contained_and_pickles():
    solutions, calls = [], []
    for k in (1, 5):
        solutions.append(ours(lambda t, y: calls.append(t) or -k * y, (0, 2), [1], dense_output=True))  # noqa: B023
    calls.clear()
    first = pickle.loads(pickle.dumps(solutions[0]))
    times = np.linspace(0, 2, 41)
    np.testing.assert_allclose(first.sol(times), [np.exp(-times)], rtol=1e-3)
    assert solutions[0].sol(1) == pytest.approx(np.exp(-1), rel=1e-3)
    assert (first.sol(1).shape, first.sol([1]).shape, calls) == ((1,), (1, 1), [])
    np.testing.assert_array_equal(first.sol(first.t), first.y)


def test_dense_output_through_a_stiff_layer():
    solution = ours(lambda t, y: 1e5 * (np.cos(t) - y) - np.sin(t), (0, 5), [0], dense_output=True, **TIGHT)
    times = np.geomspace(1e-8, 5, 500)
    np.testing.assert_allclose(solution.sol(times)[0], np.cos(times) - np.exp(-1e5 * times), atol=1e-6)


@pytest.mark.parametrize("options", [{}, TIGHT], ids=["default", "tight"])
@pytest.mark.parametrize(
    ("fun", "y0", "end"),
    [
        (lambda t, y: 1 - np.sqrt(y), [0], 1),
        (lambda t, y: np.sqrt(1 - y) - 1, [1], 1),
        (lambda t, y: [1 - y[0] ** 1.5, np.sqrt(y[0]) - np.sqrt(y[1])], [0, 0], 2),
        (lambda t, y: [np.sqrt(t)], [0], 1),
        (lambda t, y: [np.sqrt(1 - t)], [0], 1),
        (lambda t, y: [float(t > 1) - y[0]], [0], 3),
        (lambda t, y: [y[1], -np.sign(y[0])], [1, 0], 7),
        (lambda t, y: -np.sqrt(np.maximum(y, 0)), [1], 3),
        (lambda t, y: 0, [1], 5),
    ],
    ids=["root", "root from above", "two roots", "root of t", "up to the edge", "step", "relay", "tank", "scalar"],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_what_scipys_methods_solve(fun, y0, end, options):
    truth = solve_ivp(fun, (0, end), y0, rtol=1e-11, atol=1e-13)
    solution = ours(fun, (0, end), y0, **options)
    assert truth.success
    assert solution.success, solution.message
    np.testing.assert_allclose(solution.y[:, -1], truth.y[:, -1], atol=50 * options.get("rtol", 1e-3))


@pytest.mark.parametrize("span", [(0.1, 0.7), (0.7, 0.1), (-0.3, 1e-3)])
def test_the_function_is_not_called_outside_the_span(span):
    times = []
    solution = ours(lambda t, y: times.append(t) or np.sin(t) - y**2, span, [1])
    assert min(span) <= min(times) <= max(times) <= max(span)
    assert solution.t[-1] == span[1]


def test_times_increase_after_a_violent_late_start():
    solution = ours(lambda t, y: 1e30 / y, (5, 6), [1e3], dense_output=True, **TIGHT)
    assert (np.diff(solution.t) > 0).all()
    assert solution.sol(5.5) == pytest.approx(1e15, rel=1e-6)


def test_the_callers_arrays_are_left_alone():
    start, shared = np.array([1.0, 0.0]), np.empty(2)

    def reusing(t, y):
        shared[:] = y[1], -y[0]
        y[:] = np.nan
        return shared

    np.testing.assert_allclose(ours(reusing, (0, 1), start, **TIGHT).y[:, -1], [np.cos(1), -np.sin(1)], rtol=1e-7)
    assert start.tolist() == [1, 0]


def test_solvers_can_be_stepped_in_turn_and_nested():
    slow, fast = (sask.SASK(lambda t, y, k=k: -k * y**2, 0, [1], 3, **TIGHT) for k in (1, 5))
    while running := [each for each in (slow, fast) if each.status == "running"]:
        for solver in running:
            solver.step()
            assert solver.step_size == solver.t - solver.t_old > 0
    assert (slow.y[0], fast.y[0]) == pytest.approx((1 / 4, 1 / 16), rel=1e-6)
    nested = ours(lambda t, y: ours(lambda s, z: -z, (0, 1), y, **TIGHT).y[:, -1], (0, 1), [1])
    assert nested.y[0, -1] == pytest.approx(np.exp(np.exp(-1)), rel=1e-3)


def test_complex_states_are_refused_as_by_radau():
    with pytest.raises(ValueError, match="complex"):
        ours(lambda t, y: 1j * y, (0, 1), [1 + 0j])


def test_a_function_that_is_never_finite_fails():
    solution = ours(lambda t, y: [np.nan], (0, 1), [1])
    assert (solution.status, "NaN" in solution.message) == (-1, True)
