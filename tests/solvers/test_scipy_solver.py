"""sask.SASK inside solve_ivp."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sask

TIGHT = {"method": sask.SASK, "rtol": 1e-8, "atol": 1e-10}


def rational(t, y):
    return np.array([-2 * t * y[0] ** 2, y[0] * y[1] * 2 * t])


def rational_truth(t):
    return np.array([1 / (1 + t**2), 1 + t**2])


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("span", [(0, 3), (3, -1)])
def test_steps_t_eval_and_dense_output(span, vectorized):
    times = np.linspace(*span, 9)
    solution = solve_ivp(
        rational, span, rational_truth(span[0]), t_eval=times, dense_output=True, vectorized=vectorized, **TIGHT
    )
    assert solution.success
    np.testing.assert_allclose(solution.y, rational_truth(times), rtol=2e-7)
    np.testing.assert_allclose(solution.sol(0.123), rational_truth(0.123), rtol=2e-7)


def test_default_tolerances_and_the_count_of_evaluations():
    calls = []
    solution = solve_ivp(lambda t, y: calls.append(t) or rational(t, y), (0, 3), [1, 1], method=sask.SASK)
    np.testing.assert_allclose(solution.y, rational_truth(solution.t), rtol=1e-2)
    assert solution.t[-1] == 3
    assert solution.nfev == len(calls)


def test_every_event_of_a_linear_oscillator_is_found():
    def crossing(t, y, frequency):
        return y[0]

    solution = solve_ivp(lambda t, y, w: [y[1], -w * w * y[0]], (0, 20), [1, 0], events=crossing, args=(2,), **TIGHT)
    np.testing.assert_allclose(solution.t_events[0], (np.arange(13) + 0.5) * np.pi / 2, rtol=1e-7)


def test_a_terminal_event_ends_an_endless_span():
    def ground(t, y):
        return y[0]

    ground.terminal = True
    solution = solve_ivp(lambda t, y: [y[1], -9.81], (0, np.inf), [10, 0], events=ground, **TIGHT)
    assert solution.t[-1] == pytest.approx(math.sqrt(20 / 9.81))


def test_robertson():
    def robertson(t, y):
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-slow, slow - fast, fast]

    ours = solve_ivp(robertson, (0, 1e8), [1, 0, 0], method=sask.SASK, rtol=1e-6, atol=[1e-12, 1e-16, 1e-12])
    radau = solve_ivp(robertson, (0, 1e8), [1, 0, 0], method="Radau", rtol=1e-9, atol=1e-18)
    np.testing.assert_allclose(ours.y[:, -1], radau.y[:, -1], rtol=1e-5)
    assert len(ours.t) < 300


def test_a_function_that_raises_below_zero_is_not_probed_there():
    solution = solve_ivp(lambda t, y: [1 - math.sqrt(y[0]) ** 5], (0, 20), [0], **TIGHT)
    assert solution.y[0, -1] == pytest.approx(1)


def test_step_limits():
    solution = solve_ivp(lambda t, y: -y, (0, 1), [1], method=sask.SASK, first_step=1e-3, max_step=0.1)
    assert solution.t[1] == 1e-3
    assert np.diff(solution.t).max() <= 0.1 + 1e-15


def test_a_blow_up_is_a_failure_with_a_message():
    solution = solve_ivp(lambda t, y: y**2, (0, 2), [1], method=sask.SASK)
    assert solution.status == -1
    assert "blows up" in solution.message
    assert solution.t[-1] == pytest.approx(1, rel=0.01)


def test_the_users_exception_comes_through():
    def broken(t, y):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        solve_ivp(broken, (0, 1), [1], method=sask.SASK)


@pytest.mark.parametrize(("y0", "span"), [([], (0, 1)), ([1.0], (2, 2))])
def test_nothing_to_do(y0, span):
    solution = solve_ivp(lambda t, y: -y, span, y0, method=sask.SASK, dense_output=True)
    np.testing.assert_array_equal(solution.sol(span[1]), y0)


@pytest.mark.parametrize("option", [{"atol": -1}, {"atol": [1, 2]}, {"max_step": 0}, {"first_step": 5}, {"rtol": -1}])
def test_bad_options(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        solve_ivp(lambda t, y: -y, (0, 1), [1], method=sask.SASK, **option)


def test_an_unused_jacobian_warns():
    with pytest.warns(UserWarning, match="jac"):
        solve_ivp(lambda t, y: -y, (0, 1), [1], method=sask.SASK, jac=[[-1]])
