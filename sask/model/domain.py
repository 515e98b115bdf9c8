"""Where fields live: a periodic interval or rectangle, or an interval between two walls."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from sask.formula.evaluate import Array, derivative_symbol
from sask.formula.tree import COORDINATES, Node, orders_of

SIDES = ("left", "right")


class Axis(NamedTuple):
    lower: float
    upper: float
    points: int


@dataclass(frozen=True)
class Domain:
    """It is periodic, with evenly spaced points. A field lists them with the last axis fastest."""

    axes: tuple[Axis, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.points for axis in self.axes)

    @property
    def points(self) -> int:
        return prod(self.shape)

    @property
    def coordinates(self) -> list[Array]:
        """The points along each axis."""
        return [lower + np.arange(points) * (upper - lower) / points for lower, upper, points in self.axes]

    @property
    def grid(self) -> dict[str, Array]:
        return dict(zip("xy", self.coordinates, strict=False))

    @property
    def x(self) -> Array:
        return self.coordinates[0]

    @property
    def positions(self) -> Array:
        """`[axis, point]`."""
        return np.reshape(np.meshgrid(*self.coordinates, indexing="ij"), (len(self.axes), -1))

    def leaves(self, coordinates: list[Array] | None = None) -> dict[Node, Array | float]:
        """The coordinates, or others in their place, so that they broadcast to a field."""
        return dict(zip(COORDINATES, np.ix_(*coordinates) if coordinates else self._mesh, strict=False))

    @cached_property
    def _mesh(self) -> tuple[Array, ...]:
        return np.ix_(*self.coordinates)

    def symbol(self, derivative: Any) -> np.ndarray:
        """Its eigenvalue for each mode, in the order of NumPy's `rfftn`."""
        symbol = np.ones(())
        for index, ((lower, upper, points), order) in enumerate(zip(self.axes, orders_of(derivative), strict=False)):
            half = derivative_symbol(points, upper - lower, order)
            mirrored = half[1 : (points + 1) // 2][::-1].conj() if index + 1 < len(self.axes) else half[:0]
            symbol = np.multiply.outer(symbol, np.append(half, mirrored))
        return symbol

    def differentiate(self, fields: Array, derivative: Any) -> Array:
        axes = range(-len(self.axes), 0)
        return np.fft.irfftn(np.fft.rfftn(fields, self.shape, axes) * self.symbol(derivative), self.shape, axes)

    @property
    def weights(self) -> Array:
        """Of the points, in a field's mean."""
        return np.full(self.shape, 1 / self.points)

    @property
    def doubled(self) -> Domain:
        """With one more point in each gap."""
        return replace(self, axes=tuple(axis._replace(points=2 * axis.points) for axis in self.axes))

    def on_doubled(self, fields: Array) -> Array:
        """By interpolation."""
        from scipy.signal import resample

        for axis, points in enumerate(self.shape, -len(self.axes)):
            fields = resample(fields, 2 * points, axis=axis) if fields.size else np.repeat(fields, 2, axis)
        return fields


class Condition(NamedTuple):
    field: int
    side: int  # index into SIDES
    residual: Node  # it is zero there. Of parameters and t, and linear in the fields and their derivatives
    inherited: Node | None = None  # of a velocity: what its displacement's condition says of it, without any damper


@dataclass(frozen=True)  # as a tuple it would be equal to the orders of a derivative on a rectangle
class AtWall:
    """As the value of a `dx`: the derivative of this order at one side, as a field that is the same everywhere."""

    side: int
    order: int


@dataclass(frozen=True)
class Lift:
    """As the value of a `dx`: a uniform field times the p whose mean product with any u is u's derivative at a wall."""

    wall: AtWall


@dataclass(frozen=True)
class WalledDomain(Domain):
    """Its points are Chebyshev's extreme ones. Each condition decides its field's value at one point by its wall."""

    conditions: tuple[Condition, ...]

    @property
    def coordinates(self) -> list[Array]:
        ((lower, upper, points),) = self.axes
        x = (lower + upper) / 2 + (upper - lower) / 2 * _unit_points(points)
        x[[0, -1]] = lower, upper
        return [x]

    @property
    def held_points(self) -> list[int]:
        """By condition: the wall for a side's first, and the next point for its second."""
        places = [condition[:2] for condition in self.conditions]
        ranks = [places[:index].count(place) for index, place in enumerate(places)]
        return [self.points - 1 - rank if side else rank for (_, side), rank in zip(places, ranks, strict=True)]

    def is_free(self, fields: int) -> np.ndarray:
        """`[field, point]`: whether the value follows from the equations."""
        free = np.ones((fields, self.points), bool)
        free[[condition.field for condition in self.conditions], self.held_points] = False
        return free

    def factors(self, operator: AtWall | Lift) -> tuple[Array, Array]:
        """The column and the row whose product it is."""
        if isinstance(operator, AtWall):
            return np.ones(self.points), self.matrix(operator.order)[-operator.side]
        basis = legendre.legvander(_unit_points(self.points), self.points - 1) * np.sqrt(2 * np.arange(self.points) + 1)
        return basis @ (self.factors(operator.wall)[1] @ basis), np.eye(1, self.points)[0]

    def matrix(self, derivative: int | AtWall | Lift) -> Array:
        if isinstance(derivative, AtWall | Lift):
            return np.outer(*self.factors(derivative))
        ((lower, upper, points),) = self.axes
        return _differentiation(points, derivative) * (2 / (upper - lower)) ** derivative

    def differentiate(self, fields: Array, derivative: Any) -> Array:
        # Not by BLAS, whose rounding depends on how many fields there are.
        return np.einsum("ij,...j->...i", np.ascontiguousarray(self.matrix(derivative)), np.ascontiguousarray(fields))

    def analysis(self, free: np.ndarray) -> Array:
        """From the values at the free points to the Chebyshev coefficients of the polynomial through them."""
        matrix, count = np.zeros((self.points, self.points)), int(free.sum())
        matrix[:count, free] = np.linalg.inv(chebyshev.chebvander(_unit_points(self.points)[free], count - 1))
        return matrix

    @property
    def weights(self) -> Array:
        return _clenshaw_curtis(self.points)

    @property
    def doubled(self) -> Domain:
        return replace(self, axes=(self.axes[0]._replace(points=2 * self.points - 1),))

    def on_doubled(self, fields: Array) -> Array:
        coefficients = fields @ self.analysis(np.ones(self.points, bool)).T
        return coefficients @ chebyshev.chebvander(_unit_points(2 * self.points - 1), self.points - 1).T


def _unit_points(count: int) -> Array:
    return np.sin(np.pi * np.arange(1 - count, count, 2) / (2 * (count - 1)))


@lru_cache(maxsize=16)
def _differentiation(count: int, order: int) -> Array:
    """By Welfert's recursion. Each diagonal is minus the rest of its row, so that a constant gives exactly zero."""
    if not order:
        return np.eye(count)
    angles = np.pi * np.arange(1 - count, count, 2) / (4 * (count - 1))
    gaps = 2 * np.cos(np.add.outer(angles, angles)) * np.sin(np.subtract.outer(angles, angles)) + np.eye(count)
    weights = (-1.0) ** np.arange(count) * np.r_[0.5, np.ones(count - 2), 0.5]
    lower = _differentiation(count, order - 1)
    matrix = order / gaps * (weights / weights[:, None] * np.diag(lower)[:, None] - lower)
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, -matrix.sum(axis=1))
    return matrix


@lru_cache(maxsize=8)
def _clenshaw_curtis(count: int) -> Array:
    means = [0 if degree % 2 else 1 / (1 - degree**2) for degree in range(count)]
    return np.linalg.solve(chebyshev.chebvander(_unit_points(count), count - 1).T, means).astype(np.float64)
