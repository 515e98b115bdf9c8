"""Smolyak interpolants of many outputs at once, and their statistics under the uniform distribution on [-1, 1]^d.

Each output is a column with an expansion of its own. Columns are fitted a block at a time and no coefficients are
kept, so working memory does not grow with their number. A column that is not finite at every node gives NaN.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sask.formula.evaluate import Array
from sask.koopman.grids import Integers, smolyak

FIT_VALUES = 1 << 18  # fitted at once; the grid's overlapping parts take up to some tens of times as many
BASIS_VALUES = 1 << 20  # of the basis at other points, held at once
SAMPLED_VALUES = 1 << 22  # of the interpolants at other points, held at once
# Quantiles come from 2^15 quasi-random points, or as few as 2^11 where there are many nodes or columns.
_SAMPLE_POWERS = (11, 15)
_SAMPLE_WORK_POWER = 25


@dataclass(frozen=True)
class Moments:
    """One entry for each column."""

    mean: Array
    sd: Array
    spread: Array  # from the least to the greatest value at the nodes
    changes: Array  # [2, column]: made by the last level and by the one before, as root mean square over sd
    axial_changes: Array  # the same, but along the axes through the centre alone


@dataclass(frozen=True)
class _Block:
    """Some columns as `shift + scale * values`, which keeps a constant exact and squares within range."""

    columns: slice
    shift: Array
    scale: Array
    values: Array


class Expansion:
    """The polynomials through `values [node, column]` on `smolyak(dimension, level)`."""

    def __init__(self, dimension: int, level: int, values: Array) -> None:
        self._grid, self._level, self._values = smolyak(dimension, level), level, values
        self._width = values.shape[1]

    @cached_property
    def moments(self) -> Moments:
        """In an orthonormal basis, the first coefficient is the mean and the squares of the others are the variance."""
        mean, sd, spread = np.empty((3, self._width))
        changes, axial_changes = np.empty((2, 2, self._width))
        for block in self._blocks():
            fits = self._last_fits(block.values, self._grid.dimension)
            axial_fits = self._last_fits(block.values[self._axial_nodes], 1)
            deviation = np.linalg.norm(fits[0, 1:], axis=0)
            mean[block.columns] = block.shift + block.scale * fits[0, 0]
            sd[block.columns] = block.scale * deviation
            spread[block.columns] = block.scale * np.ptp(block.values, axis=0)
            with np.errstate(all="ignore"):
                changes[:, block.columns] = np.linalg.norm(np.diff(fits, axis=0), axis=1) / deviation
                axial_changes[:, block.columns] = np.linalg.norm(np.diff(axial_fits, axis=0), axis=(1, 2)) / deviation
        return Moments(mean, sd, spread, changes, axial_changes)

    def sobol_indices(self) -> tuple[Array, Array]:
        """First-order and total, `[axis, column]`: the variance of the terms in an axis alone, and of all with it."""
        from scipy.sparse import csr_array

        axes, degrees = self._grid.factors
        factor, term = np.nonzero(degrees)
        alone = np.count_nonzero(degrees, axis=0)[term] == 1
        terms_of_axis = [
            csr_array((weights, (axes[factor, term], term)), shape=(self._grid.dimension, self._grid.size))
            for weights in (alone * 1.0, np.ones(len(term)))
        ]
        indices = np.empty((2, self._grid.dimension, self._width))
        for block in self._blocks():
            squares = self._grid.fit(block.values, orthonormal=True) ** 2
            with np.errstate(all="ignore"):
                indices[..., block.columns] = [terms @ squares / squares[1:].sum(axis=0) for terms in terms_of_axis]
        first_order, total = np.minimum(indices, 1)
        return first_order, total

    def order_statistics(self, quantiles: Sequence[float]) -> tuple[Array, Array, Array]:
        """The least and the greatest value seen, and the quantiles `[quantile, column]`, by sampling."""
        sample = self._sample()
        # The k-th of n evenly spread values stands for the quantile (k + 1/2) / n.
        ranks = np.clip(np.array(quantiles) * len(sample) - 0.5, 0, len(sample) - 1)
        below, above = np.floor(ranks).astype(int), np.ceil(ranks).astype(int)
        table = np.empty((2 + len(ranks), self._width))
        for block in self._blocks(SAMPLED_VALUES // len(sample)):
            coefficients = self._grid.fit(block.values)
            sampled = np.hstack([coefficients.T @ basis.T for _, basis in self._bases(sample)])
            sampled.sort()
            seen = np.vstack([sampled[:, 0], sampled[:, -1], block.values, *self._at_extreme_corners(coefficients)])
            middles = sampled[:, below] + ranks % 1 * (sampled[:, above] - sampled[:, below])
            rows = np.vstack([seen.min(axis=0), seen.max(axis=0), middles.T])
            table[:, block.columns] = block.shift + block.scale * rows
        return table[0], table[1], table[2:]

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The values `[point, column]`, and how far the level below is from them there or, if further, on average."""
        values, errors = np.empty((2, len(points), self._width))
        # The two levels cross in many places, where their agreement says nothing.
        typical = np.nan_to_num(self.moments.changes[0]) * self.moments.sd if self._level else np.nan
        for block in self._blocks():
            coefficients = self._grid.fit(block.values)
            correction = coefficients - _fit(self._grid.dimension, self._level - 1, block.values)
            for rows, basis in self._bases(points, SAMPLED_VALUES // len(block.shift)):
                values[rows, block.columns] = block.shift + block.scale * (basis @ coefficients)
                errors[rows, block.columns] = block.scale * np.abs(basis @ correction)
        return values, np.maximum(errors, typical, out=errors)

    def _blocks(self, widest: int = FIT_VALUES) -> Iterator[_Block]:
        width = max(1, min(widest, FIT_VALUES // self._grid.size))
        for first in range(0, self._width, width):
            columns = slice(first, first + width)
            values = self._values[:, columns]
            largest = np.abs(values).max(axis=0)
            scale = np.where(np.isfinite(largest), np.ldexp(0.5, np.frexp(largest)[1]), np.nan)
            yield _Block(columns, values[0], scale, values / scale - values[0] / scale)

    def _last_fits(self, values: Array, dimension: int) -> Array:
        """The orthonormal coefficients of this level and the two below it."""
        return np.stack([_fit(dimension, self._level - down, values, orthonormal=True) for down in range(3)])

    @cached_property
    def _axial_nodes(self) -> Integers:
        """`[node of a one-dimensional grid, axis]`: the nodes on each axis through the centre."""
        axes, degrees = self._grid.factors
        on_axis = np.flatnonzero(np.count_nonzero(degrees, axis=0) == 1)
        nodes = np.zeros((smolyak(1, self._level).size, self._grid.dimension), np.int64)
        nodes[degrees[0, on_axis], axes[0, on_axis]] = on_axis
        return nodes

    def _bases(self, points: Array, most_rows: int = BASIS_VALUES) -> Iterator[tuple[slice, Array]]:
        height = max(1, min(most_rows, BASIS_VALUES // self._grid.size))
        for first in range(0, len(points), height):
            rows = slice(first, first + height)
            yield rows, self._grid.basis(points[rows])

    def _sample(self) -> Array:
        from scipy.stats import qmc

        power = np.clip(_SAMPLE_WORK_POWER - max(self._grid.size, self._width).bit_length(), *_SAMPLE_POWERS)
        return 2 * qmc.Sobol(self._grid.dimension, rng=0).random_base2(int(power)) - 1

    def _at_extreme_corners(self, coefficients: Array) -> Iterator[Array]:
        """Each column at the two corners where it is extreme if it is monotonic. Samples never come near them."""
        if self._level:
            linear = coefficients[self._grid.factors[1].sum(axis=0) == 1]
            rising = np.where(linear > 0, 1.0, -1.0).T
            for corners in (rising, -rising):
                yield np.einsum("cn,nc->c", self._grid.basis(corners), coefficients)


def _fit(dimension: int, level: int, values: Array, *, orthonormal: bool = False) -> Array:
    """A level's coefficients from the values of that level or a higher one, padded with zeros to as many."""
    coefficients = np.zeros(values.shape)
    if level >= 0:
        grid = smolyak(dimension, level)
        coefficients[: grid.size] = grid.fit(values[: grid.size], orthonormal=orthonormal)
    return coefficients
