"""Interpolation in one dimension on nested sets of Chebyshev extrema, from which the grids are built."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array

_MATRIX_SIZE = 65  # nodes up to which a matrix product beats the cosine transform


def polynomials(x: Array, count: int) -> Array:
    """T_0(x) to T_(count - 1)(x), along a new first axis."""
    return np.moveaxis(np.asarray(np.polynomial.chebyshev.chebvander(x, count - 1), np.float64), -1, 0)


def polynomial_slopes(x: Array, count: int) -> Array:
    """The derivatives of `polynomials`: T_n' = n U_(n-1), where U_n = x U_(n-1) + T_n."""
    first_kind = polynomials(x, count)
    slopes = np.zeros_like(first_kind)
    second_kind = np.zeros_like(x)
    for degree in range(1, count):
        second_kind = x * second_kind + first_kind[degree - 1]
        slopes[degree] = degree * second_kind
    return slopes


def to_legendre(coefficients: Array) -> Array:
    """Chebyshev coefficients `[line, degree, column]` to those of the Legendre polynomials scaled to mean square 1."""
    from scipy.special import poch

    count = coefficients.shape[1]
    ratio = 1 / poch((np.arange(2 * count) + 1) / 2, 0.5)  # Λ(z) = Γ(z + 1/2) / Γ(z + 1), at z = 0, 1/2, 1, ...
    converted = np.empty_like(coefficients)
    for first in range(0, count, _MATRIX_SIZE):
        # The coefficient of P_j in T_k, which is zero unless k - j is even and not negative.
        j, k = np.arange(first, min(first + _MATRIX_SIZE, count))[:, None], np.arange(first, count)
        present = (k > j) & ((k - j) % 2 == 0)
        gap = np.where(present, k - j, 2)
        matrix = present * (-k * (j + 0.5) / ((k + j + 1) * gap) * ratio[gap - 2] * ratio[k + j - 1])
        np.fill_diagonal(matrix, np.where(j, np.sqrt(np.pi) / (2 * ratio[2 * j]), 1))
        converted[:, first : first + _MATRIX_SIZE] = matrix / np.sqrt(2 * j + 1) @ coefficients[:, first:]
    return converted


@dataclass(frozen=True)
class Rule:
    """Level l interpolates at the first `sizes[l]` nodes, by the Chebyshev polynomials of the first as many degrees."""

    sizes: tuple[int, ...]  # 1, then odd numbers whose sets of extrema each contain the one before

    def added(self, level: int) -> range:
        """The nodes, and equally the degrees, that this level adds to the one below."""
        return range(self.sizes[level - 1] if level else 0, self.sizes[level])

    @cached_property
    def nodes(self) -> Array:
        half = self.sizes[-1] // 2
        # Sines of angles from the centre are exactly odd and exactly zero, as cosines from the end are not.
        return np.sign(self._places) * np.sin(np.pi / 2 * (np.abs(self._places) / max(half, 1)))

    @cached_property
    def _places(self) -> NDArray[np.int64]:
        """Each node's signed position in the finest set, counted from the centre."""
        half = self.sizes[-1] // 2
        places = dict.fromkeys([0])
        for size in self.sizes[1:]:
            places.update(dict.fromkeys(range(-half, half + 1, half // (size // 2))))
        return np.array(list(places))

    def correction(self, values: Array, level: int) -> Array:
        """The Chebyshev coefficients of the interpolant of `values [line, node, column]`, less the level below's."""
        size = self.sizes[level]
        if size <= _MATRIX_SIZE < values.size // size:
            return self.correction(np.eye(size)[None], level)[0] @ values
        correction = self._coefficients(values, size)
        correction[:, : self.sizes[level - 1]] -= self._coefficients(values, self.sizes[level - 1])
        return correction

    def _coefficients(self, values: Array, size: int) -> Array:
        from scipy.fft import dct

        if size == 1:
            return values[:, :1]
        coefficients = dct(values[:, np.argsort(-self._places[:size])], type=1, axis=1) / (size - 1)
        coefficients[:, [0, -1]] /= 2
        return coefficients

    def hierarchy(self) -> Array:
        """The hierarchical basis at the nodes, `[node, function]`, which is unit lower triangular.

        Each function is the Lagrange polynomial of one node, on the level that adds that node.
        """
        matrix = np.eye(self.sizes[-1])
        for level, size in enumerate(self.sizes):
            terms = self._weights(size) / (self.nodes[size:, None] - self.nodes[:size])
            matrix[size:, self.added(level)] = (terms / terms.sum(axis=1, keepdims=True))[:, self.added(level)]
        return matrix

    def differentiation(self, level: int) -> Array:
        """Values at a level's nodes to the slopes of their interpolant there."""
        size = self.sizes[level]
        nodes, weights = self.nodes[:size], self._weights(size)
        matrix = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(size))
        np.fill_diagonal(matrix, 0)
        return matrix - np.diag(matrix.sum(axis=1))

    def _weights(self, size: int) -> Array:
        """The barycentric weights of the first `size` nodes: alternating signs, halved at the two ends."""
        rank = np.argsort(np.argsort(self._places[:size]))
        return (-1.0) ** rank * np.where((rank == 0) | (rank == size - 1), 0.5, 1.0)
