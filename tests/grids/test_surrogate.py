"""Sparse-grid sweeps against closed forms and against sampling."""

import numpy as np
import pytest
from scipy import optimize, special

import sask
from support import epidemic

pytestmark = pytest.mark.filterwarnings("error")

DECAY = {"equations": {"x": "-k*x"}, "parameters": {"k": 1}, "initial": {"x": 1}}
RATE, START = {"from": 0.5, "to": 2}, {"from": 1, "to": 3}


def sweep(problem, vary, level, end=1, outputs=5, solver=None):
    return sask.solve(
        {
            "problem": problem,
            "time": {"end": end, "outputs": outputs},
            "solver": solver or {"rtol": 1e-11, "atol": 1e-13},
            "sweep": {"design": "sparse_grid", "level": level, "vary": vary},
        }
    )


def product_statistics(means, squares):
    """Mean, sd, first-order and total indices of a product of independent factors, from their first two moments."""
    means, squares = np.array(np.broadcast_arrays(*means)), np.array(np.broadcast_arrays(*squares))
    mean, square = means.prod(axis=0), squares.prod(axis=0)
    variance, own = square - mean**2, squares - means**2
    return mean, np.sqrt(variance), own * mean**2 / means**2 / variance, own * square / squares / variance


def assert_statistics(result, expected, within, times=slice(1, None)):
    summary, indices = result.summary(), result.sensitivity()
    found = summary["mean"], summary["sd"], indices["first_order"], indices["total"]
    for ours, truth in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours[..., times, 0], truth, rtol=0, atol=within)
    assert summary["converged"] is indices["converged"] is True


def mean_decay(t):
    """The mean of exp(-k t) over RATE."""
    return (np.exp(-0.5 * t) - np.exp(-2 * t)) / (1.5 * t)


@pytest.fixture(scope="module")
def ishigami():
    problem = {
        "equations": {"y": "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"},
        "parameters": dict.fromkeys("abc", 0),
        "initial": {"y": 0},
    }
    return sweep(problem, {name: {"from": "-pi", "to": "pi"} for name in "abc"}, level=6, outputs=2)


@pytest.fixture(scope="module")
def decay():
    return sweep(DECAY, {"k": RATE, "initial.x": START}, level=5, end=2)


def test_ishigami_statistics(ishigami):
    of_a, of_b, of_ac = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 7**2 / 8, 0.1**2 * np.pi**8 * (1 / 18 - 1 / 50)
    variance = of_a + of_b + of_ac
    first_order, total = np.array([[of_a, of_b, 0], [of_a + of_ac, of_b, of_ac]]) / variance
    assert_statistics(ishigami, (3.5, np.sqrt(variance), first_order, total), 1e-8, times=-1)
    assert ishigami.sensitivity()["targets"] == ["a", "b", "c"]


def test_ishigami_predictions_lie_within_their_error_estimates(ishigami):
    a, b, c = np.random.default_rng(0).uniform(-np.pi, np.pi, (3, 2000))
    found = ishigami.predict({"a": a, "b": b, "c": c})
    errors = np.abs(found["y"][:, -1, 0] - (np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)))
    assert errors.max() < 1e-6
    assert (errors <= found["error_estimate"][:, -1, 0]).all()
    assert found["error_estimate"].max() < 1e-2


def test_decay_statistics(decay):
    t = decay.t[1:]
    assert_statistics(decay, product_statistics([mean_decay(t), 2], [mean_decay(2 * t), 13 / 3]), 1e-9)
    assert abs(decay.y[:, -1, 0].mean() - 2 * mean_decay(2)) > 1e-2  # the plain average over the nodes is wrong


def test_at_the_start_only_the_initial_value_matters(decay):
    indices = decay.sensitivity()
    np.testing.assert_allclose([indices["first_order"][:, 0, 0], indices["total"][:, 0, 0]], [[0, 1]] * 2, atol=1e-14)


def test_decay_quantiles_and_extremes(decay):
    def share_below(value):
        rates = np.linspace(0.5, 2, 20001)
        return np.trapezoid(np.clip((value * np.exp(2 * rates) - 1) / 2, 0, 1), rates) / 1.5

    summary = decay.summary()
    assert len(summary["quantiles"]) == 5
    for level, values in summary["quantiles"].items():
        exact = optimize.brentq(lambda value, share: share_below(value) - share, 0, 3, args=float(level))
        assert values[-1, 0] == pytest.approx(exact, rel=3e-3)
    assert (summary["min"][-1, 0], summary["max"][-1, 0]) == pytest.approx((np.exp(-4), 3 * np.exp(-1)))
    assert (summary["count"] == len(decay.y)).all()


def test_decay_predictions_up_to_the_edges(decay):
    k = np.array([0.5, 0.77, 1.9, 2])
    found = decay.predict({"initial.x": 3, "k": k})
    np.testing.assert_allclose(found["y"][..., 0], 3 * np.exp(-np.outer(k, decay.t)), rtol=0, atol=1e-10)


def test_the_error_estimate_is_at_least_the_distance_to_the_level_below():
    values = {"k": np.linspace(0.5, 2, 101), "initial.x": np.linspace(3, 1, 101)}
    below, above = (sweep(DECAY, {"k": RATE, "initial.x": START}, level, outputs=1).predict(values) for level in (3, 4))
    distance = np.abs(above["y"] - below["y"])
    assert above["error_estimate"].max() == pytest.approx(distance.max(), rel=1e-6)
    assert (above["error_estimate"] >= distance - 1e-14).all()
    assert above["error_estimate"].min() > distance.max() / 10  # also where the two levels happen to cross


def test_a_log_scale_is_uniform_in_the_logarithm():
    def mean(t):
        return (special.exp1(0.01 * t) - special.exp1(10 * t)) / np.log(1000)

    result = sweep(DECAY, {"k": {"from": 0.01, "to": 10, "scale": "log"}, "initial.x": START}, level=7)
    t = result.t[1:]
    assert_statistics(result, product_statistics([mean(t), 2], [mean(2 * t), 13 / 3]), 1e-9)
    assert result.predict({"k": 0.03, "initial.x": 2})["y"][0, -1, 0] == pytest.approx(2 * np.exp(-0.03), abs=1e-9)


@pytest.mark.parametrize(
    "solver",
    [
        {"method": "rk4", "steps": 100},
        {"method": "dop853"},
        {"method": "sask"},
        {"method": "sask", "checkpoints": 100},
        {"method": "ask", "checkpoints": 100},
    ],
    ids=lambda solver: " ".join(map(str, solver.values())),
)
def test_any_solver_will_do(solver):
    result = sweep(DECAY, {"k": RATE}, level=4, solver=solver)
    t = result.t[1:]
    assert_statistics(result, product_statistics([mean_decay(t)], [mean_decay(2 * t)]), 1e-7)


def test_level_eight_in_two_targets():
    result = sweep(DECAY, {"k": RATE, "initial.x": START}, level=8)
    t = result.t[1:]
    assert len(result.y) == 1537
    assert_statistics(result, product_statistics([mean_decay(t), 2], [mean_decay(2 * t), 13 / 3]), 1e-9)


def test_level_three_in_ten_targets():
    widths = {f"k{index}": 0.05 * (index + 1) for index in range(10)}
    problem = DECAY | {"equations": {"x": f"-({' + '.join(widths)})*x"}, "parameters": dict.fromkeys(widths, 0)}
    result = sweep(problem, {name: {"from": 0, "to": width} for name, width in widths.items()}, level=3)
    exponents = -np.outer(list(widths.values()), result.t[1:])
    assert len(result.y) == 1581
    assert_statistics(result, product_statistics(special.exprel(exponents), special.exprel(2 * exponents)), 1e-5)


def test_the_end_can_be_a_target():
    summary = sweep(DECAY, {"time.end": RATE}, level=4, outputs=1).summary()
    assert summary["mean"][0, 0] == pytest.approx(mean_decay(1), abs=1e-10)


def test_a_field_has_statistics_at_each_point():
    domain = {"x": {"interval": [0, "2*pi"], "points": 8}}
    problem = {"equations": {"u": "k*u_xx"}, "parameters": {"k": 1}, "initial": {"u": "sin(x)"}, "domain": domain}
    result, sine = sweep(problem, {"k": RATE}, level=4), np.sin(np.pi * np.arange(8) / 4)
    np.testing.assert_allclose(result.summary()["mean"][-1, 0], mean_decay(1) * sine, rtol=0, atol=1e-9)
    np.testing.assert_allclose(result.predict({"k": 0.7})["y"][0, -1, 0], np.exp(-0.7) * sine, rtol=0, atol=1e-9)
    # The sine's zeros stay where they are.
    np.testing.assert_allclose(result.sensitivity()["total"][0, -1, 0], [np.nan, 1, 1, 1] * 2)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_size_of_an_output_does_not_matter(scale):
    result = sweep(DECAY | {"observables": {"scaled": f"{scale}*x"}}, {"k": RATE, "initial.x": START}, level=4)
    sd, total = result.summary()["sd"], result.sensitivity()["total"]
    np.testing.assert_allclose(sd[:, 1], scale * sd[:, 0], rtol=1e-12)
    np.testing.assert_allclose(total[..., 1], total[..., 0], rtol=0, atol=1e-12)


def test_the_epidemic_agrees_with_scipys_sampling():
    result = sask.solve(epidemic.EXAMPLE)
    indices = result.sensitivity()
    ours = np.array([indices["first_order"], indices["total"]])[:, :, np.searchsorted(result.t, epidemic.TIMES)]
    assert indices["converged"]
    (sampled,) = epidemic.sampled_indices([2**13], seed=0)
    np.testing.assert_allclose(ours, sampled, rtol=0, atol=0.01)
