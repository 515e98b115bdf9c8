"""The paper's eigen-decomposition of the Koopman generator on one box."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sask.formula.evaluate import Array
from sask.koopman.grids import Grid

Complex = NDArray[np.complex128]

# Of the state's size. Rounding costs the paper's Burgers case up to 2e-8; a missing eigenvector, some per cent.
TOLERANCE = 2e-7
_MISFIT = 1e-4  # of the radius: how far Φ C may be from Ξ
_ROUNDING = 1e-13  # of the radius: what a state at rest at zero may be off by
_NOISE = 16 * np.finfo(np.float64).eps


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Λ, Φ and C. Where they could not be computed they hold NaN, and nothing is trustworthy."""

    eigenvalues: Complex  # [N]
    eigenfunctions: Complex  # [point, N]: Φ, with columns of length 1
    modes: Complex  # [N, d]: C
    grid: Grid
    centre: Array  # [d]
    radius: Array  # [d]
    generator: Array  # [N, N]: M⁻¹ U, which is K acting on coefficients

    @property
    def points(self) -> Array:
        """Ξ, `[point, d]`."""
        return self.centre + self.radius * self.grid.points

    @cached_property
    def condition(self) -> float:
        """The condition number of Φ. A huge one is harmless if the state has no part in the dependent columns."""
        return float(np.linalg.cond(self.eigenfunctions)) if np.isfinite(self.eigenfunctions).all() else np.inf

    def state(self, elapsed: ArrayLike) -> Array:
        """x = Σ_j C_j φ_j(centre) exp(λ_j elapsed): `[d]`, or `[time, d]` for several times."""
        with np.errstate(all="ignore"):
            growth = np.exp(np.multiply.outer(np.asarray(elapsed), self.eigenvalues))
            return ((growth * self.eigenfunctions[0]) @ self.modes).real

    def residual(self, elapsed: float) -> float:
        """How far `state` strays from e₁ᵀ exp(tK) Ξ, which it should equal, at times from 0 to `elapsed`.

        It is relative to the size of the state. Φ C = Ξ alone is too weak a test: with nearly parallel
        eigenvectors it can hold while the terms that a defective K needs, such as t exp(λt), are missing.
        """
        with np.errstate(all="ignore"):
            if not (np.isfinite(self.modes).all() and np.isfinite(elapsed * np.abs(self.generator).sum())):
                return np.inf
            times, rows = map(np.array, zip(*self._first_rows(elapsed), strict=True))
            coordinates = (self.grid.degrees.sum(axis=1, keepdims=True) == 1) * self.grid.degrees  # x_i is T_1(x_i)
            expected = self.centre + self.radius * (rows @ coordinates)
            # A component is measured by its own size or its radius, but never by more than the largest component.
            size = np.abs(expected).max(axis=0)
            scale = np.maximum(size, np.minimum(self.radius, size.max())) + self.radius * (_ROUNDING / TOLERANCE)
            worst = float((np.abs(self.state(times) - expected) / scale).max())
        return worst if np.isfinite(worst) else np.inf

    def trustworthy(self, elapsed: float) -> bool:
        """Whether `state` is the paper's solution to `TOLERANCE`, at times from 0 to `elapsed`."""
        return self._spans_coordinates and self.residual(elapsed) <= TOLERANCE

    @cached_property
    def _spans_coordinates(self) -> bool:
        """Whether Φ C = Ξ. If not, the velocity is wrong: a short step hides that, but many of them add it up."""
        misfit = np.abs(self.eigenfunctions @ self.modes - self.points)
        return bool((misfit <= _MISFIT * self.radius + _ROUNDING * np.abs(self.centre).max()).all())

    def _first_rows(self, elapsed: float) -> Iterator[tuple[float, Array]]:
        """(t, e₁ᵀ exp(tK) M) at the times that scaling and squaring passes, and between: on every time scale of K."""
        from scipy.linalg import expm

        halvings = max(1, int(np.frexp(elapsed * np.linalg.norm(self.generator, 1))[1]))
        t = float(np.ldexp(elapsed, -halvings))
        propagator, first = expm(t * self.generator), self.grid.basis(self.grid.points[:1])[0]
        yield 0.0, first
        for _ in range(halvings - 1):
            twice = first @ propagator @ propagator
            yield 2 * t, twice
            yield 3 * t, twice @ propagator
            propagator, t = propagator @ propagator, 2 * t
        yield elapsed, first @ propagator @ propagator


def decompose(grid: Grid, centre: ArrayLike, radius: ArrayLike, slopes: Array) -> Decomposition:
    """Solve U W = M W Λ, Φ = M W and Φ C = Ξ, given f at the points `centre + radius * grid.points` as `slopes`.

    The generalised problem is solved as M⁻¹ U W = W Λ. That keeps the exact zeros which separate low degrees from
    high ones. QZ on U and M mixes them, and at level 4 can lose every digit of a linear system's eigenvalues.
    """
    centre = np.array(centre, dtype=np.float64)
    radius = np.full(grid.dimension, radius, dtype=np.float64)
    eigenvalues = np.full(grid.size, np.nan, dtype=np.complex128)
    eigenfunctions = np.full((grid.size, grid.size), np.nan, dtype=np.complex128)
    modes = np.full((grid.size, grid.dimension), np.nan, dtype=np.complex128)
    with np.errstate(all="ignore"):
        derivative = grid.derivative_along(slopes / radius)
        generator = grid.fit(derivative)
        # Rounding would make a linear system slightly nonlinear, and its exponential drift over a long time.
        generator[np.abs(generator) < _NOISE * np.abs(derivative).max(axis=0)] = 0
        # NumPy's routines release the GIL, unlike SciPy's. They raise on NaN and where they do not converge.
        with suppress(np.linalg.LinAlgError):
            eigenvalues[:], weights = _eigenpairs(generator)
            eigenfunctions[:] = grid.basis(grid.points) @ weights
            eigenfunctions /= np.linalg.norm(eigenfunctions, axis=0)
            modes[:] = _smallest_solution(eigenfunctions, centre + radius * grid.points)
    return Decomposition(eigenvalues, eigenfunctions, modes, grid, centre, radius, generator)


def _eigenpairs(generator: Array) -> tuple[Complex, Complex]:
    """The constant, which comes first, is an eigenfunction for 0. The others take as much of it as they need."""
    eigenvalues, weights = np.linalg.eig(generator[1:, 1:])
    drift = generator[0, 1:] @ weights
    # A conserved quantity has no drift and the eigenvalue 0, both to rounding. Their ratio would swamp it.
    conserved = np.abs(drift) <= _NOISE * np.abs(generator).max()
    vectors = np.eye(len(generator), dtype=np.complex128)
    vectors[0, 1:] = np.where(conserved, 0, drift)
    vectors[1:, 1:] = np.where(conserved, 1, eigenvalues) * weights
    return np.append(0j, eigenvalues), vectors


def _smallest_solution(matrix: Complex, right_side: Array) -> Complex:
    """By least squares, refined once. Where the matrix is singular to rounding, elimination gives huge terms."""
    left, values, right = np.linalg.svd(matrix)
    kept = values > _NOISE * values[0]
    project, expand = left[:, kept].conj().T, right[kept].conj().T / values[kept]
    solution = expand @ (project @ right_side)
    return solution + expand @ (project @ (right_side - matrix @ solution))
