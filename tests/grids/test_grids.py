import numpy as np
import pytest
from numpy.polynomial import chebyshev, legendre
from scipy.sparse import coo_array

from sask.koopman.grids import UNCOUNTABLE, smolyak, smolyak_size, tensor
from support import oracle

# The paper's growth table: by dimension, the sparse and the full grid at levels 1, 2 and 3.
GROWTH = {
    2: [(5, 9), (13, 25), (29, 81)],
    3: [(7, 27), (25, 125), (69, 729)],
    4: [(9, 81), (41, 625), (137, 6561)],
    5: [(11, 243), (61, 3125), (241, 59049)],
}
SMALL = [(smolyak, *shape) for shape in [(1, 0), (1, 4), (2, 1), (2, 4), (3, 3), (5, 2), (12, 1)]] + [
    (tensor, *shape) for shape in [(1, 7), (2, 1), (2, 5), (3, 3), (2, 11)]
]
small_grids = pytest.mark.parametrize(("kind", "dimension", "fineness"), SMALL)


def rows(array):
    return sorted(map(tuple, np.round(array, 12) + 0))


@pytest.mark.parametrize("dimension", GROWTH)
@pytest.mark.parametrize("level", [1, 2, 3])
def test_sizes_match_the_papers_table(dimension, level):
    sparse, full = GROWTH[dimension][level - 1]
    assert len(set(rows(smolyak(dimension, level).points))) == smolyak_size(dimension, level) == sparse
    assert tensor(dimension, 2**level + 1).points.shape == (full, dimension)


@pytest.mark.parametrize(
    ("dimension", "level", "size"),
    [(1, 12, 4097), (2, 8, 1537), (10, 3, 1581), (10, 5, 41265), (1000, 1, 2001), (100, 2, 20201), (7, 0, 1)],
)
def test_large_grids_are_counted_as_they_are_built(dimension, level, size):
    assert smolyak_size(dimension, level) == smolyak(dimension, level).size == size


@pytest.mark.parametrize(("dimension", "level"), [(2, 10**9), (10**6, 40), (10**30, 1)])
def test_absurd_grids_are_counted_without_being_built(dimension, level):
    assert smolyak_size(dimension, level) == UNCOUNTABLE


@pytest.mark.parametrize(
    ("kind", "dimension", "fineness"), [(smolyak, 0, 1), (smolyak, 2, -1), (smolyak_size, 0, 1), (tensor, 2, 4)]
)
def test_impossible_grids_are_refused(kind, dimension, fineness):
    with pytest.raises(ValueError, match="needs an axis"):
        kind(dimension, fineness)


@pytest.mark.parametrize(("dimension", "level"), [(1, 5), (2, 2), (3, 4), (6, 3)])
def test_points_and_basis_follow_the_smolyak_rule(dimension, level):
    grid, (points, degrees) = smolyak(dimension, level), oracle.sparse_grid(dimension, level)
    assert rows(grid.points) == rows(points)
    assert rows(grid.degrees) == rows(degrees)


def test_each_level_starts_with_the_one_below_and_so_with_the_centre():
    for level in range(1, 7):
        grid, below = smolyak(3, level), smolyak(3, level - 1)
        np.testing.assert_array_equal(grid.points[: below.size], below.points)
        np.testing.assert_array_equal(grid.degrees[: below.size], below.degrees)
    assert not grid.points[0].any()
    assert not tensor(3, 7).points[0].any()


def test_shared_arrays_cannot_be_changed():
    grid = smolyak(2, 2)
    assert not any(array.flags.writeable for array in (grid.points, grid.degrees, *grid.differentiation()))


@small_grids
def test_matrices_are_the_papers(kind, dimension, fineness):
    grid = kind(dimension, fineness)
    M, G = oracle.matrices(grid.points, grid.degrees)
    velocity = np.random.default_rng(0).normal(size=grid.points.shape)
    U = sum(velocity[:, [axis]] * G[axis] for axis in range(dimension))
    np.testing.assert_allclose(grid.basis(grid.points), M, rtol=0, atol=1e-13)
    np.testing.assert_allclose(grid.derivative_along(velocity), U, rtol=0, atol=1e-11)
    np.testing.assert_allclose(grid.fit(M), np.eye(grid.size), rtol=0, atol=1e-13)


@small_grids
def test_sparse_differentiation_takes_the_basis_to_its_gradient(kind, dimension, fineness):
    grid = kind(dimension, fineness)
    M, G = oracle.matrices(grid.points, grid.degrees)
    *places, values = grid.differentiation()
    D = coo_array((values, places), shape=(dimension, grid.size, grid.size)).toarray()
    np.testing.assert_allclose(D @ M, G, rtol=0, atol=1e-11)
    np.testing.assert_array_equal(np.lexsort(places[::-1]), np.arange(len(values)))


def test_level_one_differentiation_grows_as_the_square_of_the_dimension():
    # Along an axis, three entries in the rows of its own two points, and a central difference in all others.
    dimension = 100
    assert len(smolyak(dimension, 1).differentiation()[3]) == dimension * (2 * 3 + 2 * (2 * dimension - 1))


@pytest.mark.parametrize(("dimension", "level"), [(1, 3), (2, 8), (4, 4), (10, 3)])
def test_polynomials_of_total_degree_up_to_the_level_are_reproduced(dimension, level):
    grid, rng = smolyak(dimension, level), np.random.default_rng(1)
    direction, x = rng.uniform(-1, 1, dimension) / dimension, rng.uniform(-1, 1, (50, dimension))
    coefficients = grid.fit((1 + grid.points @ direction) ** level)
    np.testing.assert_allclose(grid.basis(x) @ coefficients, (1 + x @ direction) ** level, rtol=0, atol=1e-12)


def test_a_smooth_function_converges_with_the_level():
    def function(x):
        return np.exp(x[:, 0] * x[:, 1]) / (3 + x[:, 2])

    x = np.random.default_rng(2).uniform(-1, 1, (200, 3))
    grids = [smolyak(3, level) for level in (2, 4, 6, 8)]
    errors = np.array([np.abs(grid.basis(x) @ grid.fit(function(grid.points)) - function(x)).max() for grid in grids])
    assert (errors[1:] < errors[:-1] / 10).all()
    assert errors[-1] < 1e-6


@pytest.mark.parametrize("level", [0, 1, 3, 8])
def test_the_orthonormal_fit_is_the_same_polynomial(level):
    grid, rng = smolyak(2, level), np.random.default_rng(3)
    values, x = rng.normal(size=(grid.size, 2)), rng.uniform(-1, 1, (30, 2))
    top = 2**level
    first, second = grid.degrees.T
    by_chebyshev = chebyshev.chebvander(x, top)
    by_legendre = legendre.legvander(x, top) * np.sqrt(2 * np.arange(top + 1) + 1)
    np.testing.assert_allclose(
        by_legendre[:, 0, first] * by_legendre[:, 1, second] @ grid.fit(values, orthonormal=True),
        by_chebyshev[:, 0, first] * by_chebyshev[:, 1, second] @ grid.fit(values),
        rtol=0,
        atol=1e-10,
    )
