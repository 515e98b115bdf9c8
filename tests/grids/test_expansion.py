import numpy as np
import pytest

from sask.koopman.grids import smolyak
from sask.results.surrogate import convergence
from sask.results.surrogate.expansion import Expansion

RESPONSES = {
    "wave": np.cos,
    "growth": lambda s: np.exp(s / 3),
    "peak": lambda s: 1 / (1 + s**2),
    "front": np.tanh,
    "kink": np.abs,
    "fold": lambda s: np.sqrt(np.maximum(s, 0)),
    "jump": np.sign,
    "noise": lambda s: np.sin(1e5 * s),
}
SMOOTH = ("wave", "growth", "peak", "front")


@pytest.mark.parametrize(("dimension", "level"), [(1, 4), (1, 6), (2, 4), (2, 6), (5, 4)])
@pytest.mark.parametrize("name", RESPONSES)
def test_the_verdict_follows_the_true_error(name, dimension, level):
    rng, grid = np.random.default_rng(0), smolyak(dimension, level)
    directions, offsets = rng.dirichlet(np.ones(dimension), 30).T, rng.uniform(-0.4, 0.4, 30)

    def response(x):
        return RESPONSES[name](np.geomspace(0.3, 20, 30) * (x @ directions - offsets))

    def errors(expansion):
        return np.sqrt(np.mean((expansion.evaluate(x)[0] - response(x)) ** 2, axis=0)) / response(x).std(axis=0)

    x, values = rng.uniform(-1, 1, (200, dimension)), response(grid.points)
    expansion = Expansion(dimension, level, values)
    flagged = convergence.unconverged(level, expansion.moments)
    assert flagged[errors(expansion) > 0.1].all()
    if name in SMOOTH:  # the verdict rests on the level below, so it can clear only what that level resolves
        below = Expansion(dimension, level - 1, values[: smolyak(dimension, level - 1).size])
        assert not flagged[errors(below) < 2e-3].any()


def test_columns_beyond_the_first_block_get_their_own_answers(monkeypatch):
    monkeypatch.setattr("sask.results.surrogate.expansion.FIT_VALUES", 100)
    x, y = smolyak(2, 3).points.T[..., None]
    weights = np.linspace(1, 2, 8)
    expansion = Expansion(2, 3, weights + weights * x + x * y)
    variance = weights**2 / 3 + 1 / 9
    first_order, total = expansion.sobol_indices()
    least, greatest, (median,) = expansion.order_statistics([0.5])
    np.testing.assert_allclose([expansion.moments.mean, expansion.moments.sd**2], [weights, variance], rtol=1e-12)
    np.testing.assert_allclose([first_order[0], total[1]], [weights**2 / 3 / variance, 1 / 9 / variance], rtol=1e-11)
    np.testing.assert_allclose([least, greatest], [0 * weights - 1, 2 * weights + 1], rtol=1e-12)
    np.testing.assert_allclose(median, weights, atol=0.01)
    np.testing.assert_allclose(expansion.evaluate(np.array([[0.3, 0.5]]))[0][0], 1.3 * weights + 0.15, rtol=1e-12)


def test_the_extremes_of_a_monotonic_response_are_at_corners_that_are_not_nodes():
    slopes = np.array([1, -2, 3, -4, 5, -6.0])
    least, greatest, _ = Expansion(6, 2, smolyak(6, 2).points @ slopes[:, None]).order_statistics([])
    assert (least[0], greatest[0]) == pytest.approx((-21, 21))
