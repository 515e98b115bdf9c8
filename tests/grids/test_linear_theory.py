"""The paper's lemma and its two error bounds, for x' = A x."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.linalg import expm

from sask.results.spectrum import spectrum
from sask.spec import make_plan

MATRICES = {
    "node": [[-1, 2], [0, -3.3]],
    "spiral": [[-0.1, 1], [-2, -0.3]],
    "saddle with a spiral": [[0.5, 1, 0], [0.2, -0.4, 2], [0.1, -1.5, -0.7]],
}
START = np.array([1, -0.6, 0.8])
TIMES = np.linspace(0.25, 3, 12)
ROUNDING = 1e-12  # of the sums in which the two sides of a bound are computed

matrices = pytest.mark.parametrize("matrix", [np.array(rows) for rows in MATRICES.values()], ids=MATRICES)
# A decomposition is accurate to rounding, so to give the bounds something to bound it is also made of a wrong matrix.
disturbances = pytest.mark.parametrize("disturbance", [0, 1e-8, 1e-4])


@dataclass
class Pairs:
    eigenvalues: np.ndarray  # [d]
    values: np.ndarray  # [grid point, d]: of the eigenfunctions

    def terms(self):
        return self.values[0] * np.exp(np.outer(TIMES, self.eigenvalues))


def computed_spectrum(matrix, level=1):
    names = [f"x{index}" for index in range(len(matrix))]
    rows = (" + ".join(f"({float(entry)!r})*{name}" for entry, name in zip(row, names, strict=True)) for row in matrix)
    problem = {"equations": dict(zip(names, rows, strict=True)), "initial": dict.fromkeys(names, 0)}
    solver = {"method": "sask", "checkpoints": 1, "radius": 1, "level": level}
    return spectrum(make_plan({"problem": problem, "time": {"end": 3}, "solver": solver}), 0, 0.0, START[: len(names)])


def exact_and_computed(matrix, found):
    """The lemma's d eigenpairs, and the nearest computed ones, scaled to match."""
    eigenvalues, vectors = np.linalg.eig(matrix.T)
    exact = found.grid @ vectors
    nearest = np.abs(np.subtract.outer(eigenvalues, found.eigenvalues)).argmin(axis=1)
    values = found.eigenfunctions[nearest].T
    scales = (values.conj() * exact).sum(axis=0) / (np.abs(values) ** 2).sum(axis=0)
    return Pairs(eigenvalues, exact), Pairs(found.eigenvalues[nearest], values * scales)


class Comparison:
    """The quantities of the two theorems, for the observable g(x) = x_0."""

    def __init__(self, matrix, disturbance):
        self.d = len(matrix)
        self.found = computed_spectrum(matrix + disturbance * np.random.default_rng(0).normal(size=matrix.shape))
        self.exact, self.computed = exact_and_computed(matrix, self.found)
        self.truth = expm(TIMES[:, None, None] * matrix)[:, 0] @ START[: self.d]
        self.starts = slice(0, 2 * self.d, 2)  # d grid points, the centre first, that are linearly independent
        self.Phi = self.exact.values[self.starts]
        self.c = np.linalg.solve(self.Phi, self.found.grid[self.starts, 0])
        self.value_errors = np.abs(self.computed.values - self.exact.values)
        self.drift = np.exp(np.abs(self.computed.eigenvalues - self.exact.eigenvalues).max() * TIMES)
        self.largest_value = np.abs(self.Phi[0]).max()
        self.scale = self.d * np.abs(self.c).max() * np.exp(self.exact.eigenvalues.real.max() * TIMES)

    def first_bound(self):
        return self.scale * (self.largest_value * (self.drift - 1) + self.value_errors[0].max() * self.drift)

    def second_bound(self):
        """The last line but one of the paper's proof. Its last line, and the theorem, have a stray factor."""
        worst = self.value_errors[self.starts].max()
        norm, kappa = np.linalg.norm(self.Phi, np.inf), np.linalg.cond(self.Phi, np.inf).real
        assert kappa / norm * worst < 1 / self.d
        eta = kappa * self.d * worst / (norm - kappa * self.d * worst)
        return self.first_bound() + self.scale * eta * (self.largest_value + worst) * self.drift


def assert_bounded(errors, bound, disturbance):
    assert (errors <= bound + ROUNDING).all()
    # A bound far above the error would hold whatever the code did.
    assert bound.max() < (1000 * errors.max() if disturbance else 1e-10)


@matrices
@pytest.mark.parametrize("level", [1, 2, 3, 4])
def test_the_matrixs_eigenvalues_and_linear_eigenfunctions_are_in_the_spectrum(matrix, level):
    exact, computed = exact_and_computed(matrix, computed_spectrum(matrix, level))
    np.testing.assert_allclose(computed.eigenvalues, exact.eigenvalues, rtol=0, atol=1e-10)
    np.testing.assert_allclose(computed.values, exact.values, rtol=0, atol=1e-9)


@matrices
@disturbances
def test_with_exact_modes_the_error_is_within_the_first_bound(matrix, disturbance):
    comparison = Comparison(matrix, disturbance)
    errors = np.abs(comparison.computed.terms() @ comparison.c - comparison.truth)
    assert_bounded(errors, comparison.first_bound(), disturbance)


@matrices
@disturbances
def test_with_computed_modes_the_error_is_within_the_second_bound(matrix, disturbance):
    comparison = Comparison(matrix, disturbance)
    found = comparison.found
    solution = Pairs(found.eigenvalues, found.eigenfunctions.T).terms() @ found.modes[:, 0]
    assert_bounded(np.abs(solution - comparison.truth), comparison.second_bound(), disturbance)
