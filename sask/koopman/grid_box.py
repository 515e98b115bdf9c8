"""The generator on any grid: K = Σ_i diag(f_i / r_i) D_i, and x(t) = e₁ᵀ exp(tK) Ξ.

Only that row of the exponential is needed. With exp(tKᵀ) e₁ = e₁ + w, and Ξ taken from the centre,

    w' = Kᵀ w + Kᵀ e₁        x = centre + Ξᵀ w

A box is only a scaled grid, so the D_i are the same for every member and every step.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sask.compiler.trace import Each, Real, Stack, Table, Vector, derived, largest, real, span, spend, when
from sask.formula.evaluate import Array
from sask.koopman.box import Box, SparseRows, sparse_product
from sask.koopman.grids import Grid, smolyak, tensor
from sask.model.base import System
from sask.stepping.options import Solver


def grid_of(axes: int, solver: Solver) -> Grid:
    return tensor(axes, solver.points) if solver.method == "ask" else smolyak(axes, solver.level or 1)


@dataclass(frozen=True)
class _Tables:
    size: int
    points: Array  # [point, axis] in [-1, 1]
    transposed: SparseRows  # the D_iᵀ side by side
    from_centre: SparseRows  # their first columns
    coordinates: SparseRows  # Ξᵀ
    row_sums: Array  # [axis, point] of |D_i|


@lru_cache(maxsize=1)  # a fine grid's take hundreds of megabytes
def _tables(grid: Grid) -> _Tables:
    axis, row, column, weight = grid.differentiation()
    size, flat, at_centre, (along, point) = (
        grid.size,
        axis.astype(np.int64) * grid.size + row,
        row == 0,
        grid.points.T.nonzero(),
    )
    return _Tables(
        size=size,
        points=np.ascontiguousarray(grid.points),
        transposed=SparseRows.paired(size, column, flat, weight),
        from_centre=SparseRows.of(size, column[at_centre], axis[at_centre], weight[at_centre]),
        coordinates=SparseRows.of(grid.dimension, along, point, grid.points[point, along]),
        row_sums=np.bincount(flat, np.abs(weight), grid.dimension * size).astype(np.float64),
    )


class GridBox(Box):
    slack = 8.0  # the D_i are large, but nilpotent

    def __init__(self, system: System, solver: Any) -> None:
        super().__init__(system, solver)
        self.grid = derived(grid_of, self.axes, solver)
        self._tables = derived(_tables, self.grid)
        self.size = self.points = self._tables.size
        self.cost = 2 * self._tables.transposed.column.size + 2 * self.axes * self.size
        self._points, self.slopes = Stack(self.size, self.unknowns), Stack(self.size, self.unknowns)
        self._velocity, self._flux = Vector(self.axes * self.size), Vector(self.axes * self.size)  # [axis, point]
        self._by_axis, self._by_point = Vector(self.axes), Vector(self.size)

    def _along(self, vector: Vector, axis: Any) -> Vector:
        return vector.part(axis * self.size, self.size)

    def _collocate(self) -> None:
        unit = Table(self._tables.points)
        for point in span(self.size):
            self._points[point][self.unknowns] = self.centre[self.unknowns]
            for axis in span(self.axes):
                self._points[point][axis] = self.centre[axis] + self.node_b[axis] * unit[point * self.axes + axis]
        self.system.rates_of(self._points, self.slopes, self.size)
        with when(self.system.model.timed):
            for point in span(self.size):
                self.slopes[point][self.unknowns] = 1.0
        self.slope[...] = self.slopes[0]
        self.slope[self.unknowns] = 1.0
        for axis in span(self.axes):
            per_radius, velocity, self.undefined[axis] = 1.0 / self.node_b[axis], self._along(self._velocity, axis), 0.0
            for point in span(self.size):
                velocity[point] = self.slopes[point][axis] * per_radius
            self.undefined[axis] = 0.0 * largest(abs(velocity))
        spend(self.size * (self.system.model.cost + 10 * self.axes))

    def product(self, w: Vector) -> Each:
        for axis in span(self.axes):
            self._along(self._flux, axis)[...] = self._along(self._velocity, axis) * w
        return sparse_product(self._tables.transposed, self.size, self._flux, chains=2)

    def lift(self, slope: Vector, forcing: Vector) -> None:
        self._by_axis[...] = slope / self.node_b
        forcing[...] = sparse_product(self._tables.from_centre, self.size, self._by_axis)

    def read(self, w: Each) -> Each:
        self._by_point[...] = w
        return sparse_product(self._tables.coordinates, self.unknowns, self._by_point) * self.node_b

    def norm(self) -> Real:
        """A bound on the largest row sum of K."""
        sums, self._by_point[...] = Table(self._tables.row_sums), 0.0
        for axis in span(self.axes):
            for point in span(self.size):
                self._by_point[point] += abs(self._velocity[axis * self.size + point]) * sums[axis * self.size + point]
        return largest(self._by_point)

    def magnitude(self) -> Real:
        return real(1.0)
