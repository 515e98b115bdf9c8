"""Smolyak and tensor grids on [-1, 1]^d, with their Chebyshev bases.

A grid is a set of multi-levels (l_1, ..., l_d) that holds every lower one too. Each multi-level adds the product of
the nodes that its levels add, as many basis functions, and the correction Δ_l1 ⊗ ... ⊗ Δ_ld to the interpolant, where
Δ_l is one-dimensional interpolation at level l less that at level l - 1. Most levels of a sparse grid are zero, so
only the others, the active axes, are stored.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from itertools import combinations, pairwise, product
from math import comb, prod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array
from sask.koopman.chebyshev import Rule, polynomial_slopes, polynomials, to_legendre

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Integers = NDArray[np.int64]
Levels = tuple[int, ...]

UNCOUNTABLE = 2**63 - 1
_NOISE = 2e-14  # of a matrix's largest entry
_CACHED_GRIDS = 16


@lru_cache(_CACHED_GRIDS)
def smolyak(dimension: int, level: int) -> Grid:
    """The sparse grid whose multi-levels sum to at most `level`. Each lower level's points and basis come first."""
    _check_smolyak(dimension, level)
    rule = Rule((1, *(2**power + 1 for power in range(1, level + 1))))
    return Grid(dimension, rule, (levels for total in range(level + 1) for levels in _compositions(total, dimension)))


@lru_cache(_CACHED_GRIDS)
def tensor(dimension: int, points: int) -> Grid:
    """The full grid of `points` Chebyshev extrema on each axis."""
    if dimension < 1 or points < 1 or points % 2 == 0:
        raise ValueError(f"A tensor grid needs an axis and an odd number of points, not {dimension} and {points}.")
    if points == 1:
        return smolyak(dimension, 0)
    return Grid(dimension, Rule((1, points)), ((1,) * active for active in range(dimension + 1)))


def smolyak_size(dimension: int, level: int) -> int:
    """The number of points of `smolyak(dimension, level)`, or `UNCOUNTABLE` if it is at least that."""
    _check_smolyak(dimension, level)
    if level >= UNCOUNTABLE.bit_length() or (level and dimension >= UNCOUNTABLE):
        return UNCOUNTABLE
    added = [0, 2, *(2**power for power in range(1, level))]
    size = 0
    by_total = [1] + [0] * level  # the points on a given choice of active axes, by the sum of their levels
    for active in range(min(dimension, level) + 1):
        size += comb(dimension, active) * sum(by_total)
        by_total = [
            sum(added[last] * by_total[total - last] for last in range(total + 1)) for total in range(level + 1)
        ]
    return min(size, UNCOUNTABLE)


def _check_smolyak(dimension: int, level: int) -> None:
    if dimension < 1 or level < 0:
        raise ValueError(f"A sparse grid needs an axis and a level of 0 or more, not {dimension} and {level}.")


def _compositions(total: int, most_parts: int) -> Iterator[Levels]:
    """Every tuple of at most `most_parts` positive integers with this sum."""
    if total == 0:
        yield ()
    for parts in range(1, min(total, most_parts) + 1):
        for cuts in combinations(range(1, total), parts - 1):
            yield tuple(upper - lower for lower, upper in pairwise((0, *cuts, total)))


@dataclass(frozen=True)
class _Family:
    """The multi-levels that have these nonzero levels, in this order, on any choice of axes."""

    axes: Integers  # [choice, active axis]
    numbers: Integers  # [choice, node on the first active axis, node on the second, ...]: the points added


class Grid:
    """Points, with the centre first, and as many products of Chebyshev polynomials. Shared: never modify its arrays."""

    def __init__(self, dimension: int, rule: Rule, patterns: Iterable[Levels]) -> None:
        self.dimension = dimension
        self.size = 0
        self._rule = rule
        self._families: dict[Levels, _Family] = {}
        for levels in patterns:
            axes = np.array(list(combinations(range(dimension), len(levels))), dtype=np.int64)
            shape = (len(axes), *(len(rule.added(level)) for level in levels))
            self._families[levels] = _Family(axes, self.size + np.arange(prod(shape)).reshape(shape))
            self.size += prod(shape)

    @cached_property
    def factors(self) -> tuple[Integers, Integers]:
        """The axis and the degree of each factor of each basis function, `[factor, N]`, padded with T_0.

        The degrees also number the nodes of the point that is added with that function.
        """
        axes, degrees = np.zeros((2, max(1, *map(len, self._families)), self.size), dtype=np.int64)
        for levels, family in self._families.items():
            choice, *positions = np.indices(family.numbers.shape)
            for factor, level in enumerate(levels):
                axes[factor, family.numbers] = family.axes[choice, factor]
                degrees[factor, family.numbers] = self._rule.added(level).start + positions[factor]
        return _frozen(axes), _frozen(degrees)

    @cached_property
    def degrees(self) -> Integers:
        """`[N, d]`: basis function j is the product over i of T_degrees[j, i](x_i)."""
        table = np.zeros((self.size, self.dimension), dtype=np.int64)
        for axes, degrees in zip(*self.factors, strict=True):
            table[np.arange(self.size), axes] += degrees
        return _frozen(table)

    @cached_property
    def points(self) -> Array:
        """`[N, d]`."""
        return _frozen(self._rule.nodes[self.degrees])

    def basis(self, x: Array) -> Array:
        """Every basis function at each point of `x [n, d]`, as `[n, N]`. At `points`, this is the paper's M."""
        table = polynomials(np.ascontiguousarray(x.T), self._rule.sizes[-1])
        return reduce(np.multiply, (table[degrees, axes] for axes, degrees in zip(*self.factors, strict=True))).T

    def derivative_along(self, velocity: Array) -> Array:
        """The paper's U = Σ_i diag(velocity[:, i]) G_i, by the product rule, without forming any G_i."""
        nodes, count = self._rule.nodes, self._rule.sizes[-1]
        values, slopes = polynomials(nodes, count).T, polynomial_slopes(nodes, count).T
        basis, derivative = np.ones((self.size, self.size)), np.zeros((self.size, self.size))
        for axes, degrees in zip(*self.factors, strict=True):
            at = (self.degrees[:, axes], degrees)
            derivative = derivative * values[at] + basis * slopes[at] * velocity[:, axes]
            basis *= values[at]
        return derivative

    def fit(self, values: Array, *, orthonormal: bool = False) -> Array:
        """M⁻¹ values: the coefficients `[N, ...]` of the interpolant through `values [N, ...]`.

        `orthonormal` gives the same polynomial in products of Legendre polynomials of the same degrees instead.
        Those are orthonormal under the uniform distribution, which the Chebyshev polynomials are not.
        """
        from scipy.sparse import csc_array

        columns = np.asarray(values, dtype=np.float64).reshape(self.size, -1)
        coefficients = np.zeros(columns.shape)
        for levels, subgrids in self._subgrids.items():
            block = columns[subgrids]
            for axis, level in enumerate(levels, start=1):
                lines = block.reshape(prod(subgrids.shape[:axis]), subgrids.shape[axis], -1)
                block = self._rule.correction(lines, level)
                if orthonormal:
                    block = to_legendre(block)
            # Several choices of axes share the points below them, so this is a sum, not an assignment.
            receivers, places = np.unique(subgrids.ravel(), return_inverse=True)
            scatter = csc_array((np.ones(len(places)), places, np.arange(len(places) + 1)))
            coefficients[receivers] += scatter @ block.reshape(len(places), columns.shape[1])
        return coefficients.reshape(np.shape(values))

    def differentiation(self) -> tuple[NDArray[Any], ...]:
        """`(axis, row, column, value)`: the nonzeros of every D_i = G_i M⁻¹, sorted in that order."""
        # M is dense but the hierarchical basis B is sparse, and so is its inverse: D_i = B (∂_i in that basis) B⁻¹.
        hierarchy = self._rule.hierarchy()
        inverse = _denoised(np.linalg.inv(hierarchy))
        to_values, to_surpluses = self._tensor_power(hierarchy), self._tensor_power(inverse)
        derivatives = self._hierarchical_derivatives(hierarchy, inverse)
        parts = []
        for axis in range(self.dimension):
            matrix = to_values @ (derivatives[:, axis * self.size : (axis + 1) * self.size] @ to_surpluses)
            _denoised(matrix.data)
            matrix.eliminate_zeros()
            matrix.sort_indices()
            entries = matrix.tocoo()
            parts.append(
                (np.full(entries.nnz, axis, np.int32), *(at.astype(np.int32) for at in entries.coords), entries.data)
            )
        return tuple(_frozen(np.concatenate(column)) for column in zip(*parts, strict=True))

    def _tensor_power(self, triangle: Array) -> csr_array:
        """A lower triangular one-dimensional operator, applied along every axis."""
        blocks = []
        for levels, family in self._families.items():
            rows = (triangle[self._rule.added(level), : self._rule.sizes[level]] for level in levels)
            blocks.append((family.numbers, self._subgrids[levels], _kronecker(rows)))
        return _assemble(blocks, (self.size, self.size))

    def _hierarchical_derivatives(self, hierarchy: Array, inverse: Array) -> csr_array:
        """∂_1, ..., ∂_d side by side, acting on coefficients in the hierarchical basis."""
        rule = self._rule
        slopes = [
            _denoised(inverse[:size, :size] @ rule.differentiation(level) @ hierarchy[:size, rule.added(level)])
            for level, size in enumerate(rule.sizes)
        ]
        blocks = [(np.zeros((1, 1), np.int64), np.zeros((1, 1), np.int64), np.zeros((1, 1)))]  # of the constant
        for levels, family in self._families.items():
            for active, level in enumerate(levels):
                lines = [slice(rule.added(other).start, None) for other in levels]
                operators = [np.eye(len(rule.added(other))) for other in levels]
                lines[active], operators[active] = slice(None), slopes[level]
                columns = (family.numbers.T + self.size * family.axes[:, active]).T
                blocks.append((self._subgrids[levels][:, *lines], columns, _kronecker(operators)))
        return _assemble(blocks, (self.size, self.dimension * self.size)).tocsc()

    @cached_property
    def _subgrids(self) -> dict[Levels, Integers]:
        """Like `_Family.numbers`, but the whole tensor grid of each multi-level, with the points added below it."""
        rule, found = self._rule, {}
        for levels, family in self._families.items():
            subgrids = np.empty((len(family.axes), *(rule.sizes[level] for level in levels)), dtype=np.int64)
            for lower in product(*(range(level + 1) for level in levels)):
                choices = _rank(family.axes[:, np.flatnonzero(lower)], self.dimension)
                part = subgrids[:, *(slice(rule.added(level).start, rule.sizes[level]) for level in lower)]
                part[...] = self._families[tuple(filter(None, lower))].numbers[choices].reshape(part.shape)
            found[levels] = subgrids
        return found


def _rank(choices: Integers, dimension: int) -> Integers:
    """The position of each row among `combinations(range(dimension), len(row))`."""
    count, active = choices.shape
    later = np.zeros(count, dtype=np.int64)
    for place in range(active):
        table = np.array([comb(dimension - 1 - axis, active - place) for axis in range(dimension)])
        later += table[choices[:, place]]
    return comb(dimension, active) - 1 - later


def _assemble(blocks: Iterable[tuple[Integers, Integers, Array]], shape: tuple[int, int]) -> csr_array:
    """A sparse matrix from `(rows [copy, ...], columns [copy, ...], block)`: each block placed at several copies."""
    from scipy.sparse import csr_array

    entries = []
    for rows, columns, block in blocks:
        copies, (row, column) = len(rows), np.nonzero(block)
        places = rows.reshape(copies, -1)[:, row], columns.reshape(copies, -1)[:, column]
        entries.append((np.tile(block[row, column], copies), *(place.ravel() for place in places)))
    values, *coordinates = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, tuple(coordinates)), shape=shape)


def _kronecker(matrices: Iterable[Array]) -> NDArray[Any]:
    result: NDArray[Any] = np.ones((1, 1))
    for matrix in matrices:
        result = np.kron(result, matrix)
    return result


def _denoised(values: NDArray[Any]) -> Array:
    """Zero, in place, what is left by rounding where terms cancel exactly."""
    values[np.abs(values) <= _NOISE * np.abs(values).max(initial=0)] = 0
    return values


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
