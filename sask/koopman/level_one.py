"""Level 1, which needs no grid matrices.

Its basis is 1, y_i and z_i = y_i², with y = x - centre. Let the grid's points on axis j be at 0, a_j and b_j (the
paper's are ±r), and f_i along it be the parabola f₀_i + J_ij y_j + C_ij y_j². Then, exactly,

    y' = f₀ + J y + C z        z_i' = 2 (f₀_i - a_i b_i C_ii) y_i + 2 (J_ii + (a_i + b_i) C_ii) z_i

Here w is y and z in units of `scale`.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sask.compiler.trace import (
    Each,
    Real,
    Stack,
    Table,
    Vector,
    derived,
    larger,
    largest,
    span,
    spend,
    sqrt,
    when,
    where,
)
from sask.formula.evaluate import Array, Indices
from sask.koopman.box import Box, SparseRows, sparse_product
from sask.model.base import Model, System
from sask.stepping.lanes import EPSILON


class LevelOne(Box):
    def __init__(self, system: System, solver: Any) -> None:
        super().__init__(system, solver)
        self._per_scale, self._a, self._b = (Vector(self.unknowns + 1) for _ in range(3))

    def _measure_nodes(self) -> None:
        """As rounding leaves them."""
        self._per_scale[...] = 1.0 / self.scale
        for measured, node in ((self._a, self.node_a), (self._b, self.node_b)):
            measured[...] = ((self.centre + node) - self.centre) * self._per_scale

    def lift(self, slope: Vector, forcing: Vector) -> None:
        forcing.part(0, self.axes)[...] = slope * self._per_scale

    def read(self, w: Each) -> Each:
        return self.scale.part(0, self.unknowns) * w

    def magnitude(self) -> Real:
        return larger(largest(abs(self.centre.part(0, self.unknowns)) * self._per_scale), 1.0)


def parabola(rise_a: Any, rise_b: Any, at_zero: Any, per_a: Any, per_b: Any, per_gap: Any, a: Any) -> tuple[Any, Any]:
    """J and C. A straight line must give C = 0 exactly: rounding noise in C is amplified."""
    bend = rise_b * per_b - rise_a * per_a
    noise = EPSILON * (3 * abs(at_zero) + abs(rise_a) + abs(rise_b)) * (abs(per_a) + abs(per_b))
    curvature = where(abs(bend) <= noise, 0.0, bend * per_gap)
    return where(abs(bend) <= noise, (rise_b - rise_a) * per_gap, rise_a * per_a - a * curvature), curvature


def square_rates(speed: Any, slope: Any, curvature: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """z' = gain y + decay z, from f₀ and the diagonals of J and C."""
    return 2 * (speed - a * b * curvature), 2 * (slope + (a + b) * curvature)


@dataclass(frozen=True)
class _Layout:
    size: int
    entries: int
    points: int
    operator: SparseRows
    curved: Array
    colour: Indices  # by axis
    first: Indices  # by axis, and one more: its part of the Jacobian's pattern, which the next three follow
    equation: Indices
    slope_slot: Indices  # in the operator
    curvature_slot: Indices  # or -1
    gain_slot: Indices  # by axis, or -1. The decay's is the next
    own_slots: Indices  # [axis, (J, C)]. One past the entries, where it is zero


@lru_cache(maxsize=8)
def _lay_out(model: Model) -> _Layout:
    pattern, axes = model.pattern, model.axes
    squared = np.unique(pattern.axis[pattern.curved])
    z = np.full(axes, -1)
    z[squared] = axes + np.arange(len(squared))
    row = np.concatenate([pattern.equation, pattern.equation[pattern.curved], np.repeat(z[squared], 2)])
    column = np.concatenate(
        [pattern.axis, z[pattern.axis[pattern.curved]], np.column_stack([squared, z[squared]]).ravel()]
    )
    slots = np.empty(len(row), np.int64)
    slots[np.argsort(row, kind="stable")] = np.arange(len(row))
    slope_slot, curvatures, squares = np.split(slots, [len(pattern.axis), len(row) - 2 * len(squared)])
    curvature_slot, gain_slot, own = np.full(len(slope_slot), -1), np.full(axes, -1), np.full((axes, 2), len(row))
    curvature_slot[pattern.curved], gain_slot[squared], is_own = (
        curvatures,
        squares[::2],
        pattern.axis == pattern.equation,
    )
    own[pattern.axis[is_own]] = np.column_stack([slope_slot, np.where(pattern.curved, curvature_slot, len(row))])[
        is_own
    ]
    return _Layout(
        size=axes + len(squared),
        entries=len(row),
        points=3 + 2 * int(pattern.colour.max()),
        operator=SparseRows.of(axes + len(squared), row, column, np.zeros(len(row), bool)),
        curved=np.append(z >= 0, [0] * (model.size + 1 - axes)).astype(np.float64),
        colour=pattern.colour,
        first=np.searchsorted(pattern.axis, np.arange(axes + 1)),
        equation=pattern.equation,
        slope_slot=slope_slot,
        curvature_slot=curvature_slot,
        gain_slot=gain_slot,
        own_slots=own,
    )


class AxesBox(LevelOne):
    """A has an entry for each of the Jacobian's. One evaluation serves the grid points of all the axes of a colour."""

    def __init__(self, system: System, solver: Any) -> None:
        super().__init__(system, solver)
        self._layout = layout = derived(_lay_out, system.model)
        self.size, self.points, self.curved, self.cost = (
            layout.size,
            layout.points,
            layout.curved,
            2 * layout.entries + 20,
        )
        self._values, self._sizes = Vector(layout.entries), Vector(layout.entries)
        self._sums, self._next_sums = Vector(self.size), Vector(self.size)
        self._points, self._slopes = Stack(self.points, self.unknowns), Stack(self.points, self.unknowns)

    def _collocate(self) -> None:
        colour = Table(self._layout.colour, 64)
        for index in span(self.points):
            self._points[index].part(0, self.unknowns + 1)[...] = self.centre
        for axis in span(self.axes):
            self._points[1 + 2 * colour[axis]][axis] += self.node_a[axis]
            self._points[2 + 2 * colour[axis]][axis] += self.node_b[axis]
        self.system.rates_of(self._points, self._slopes, self.points)
        self.slope[...] = self._slopes[0]
        self.slope[self.unknowns] = 1.0
        self._measure_nodes()
        for axis in span(self.axes):
            self._differences(axis, self._slopes[1 + 2 * colour[axis]], self._slopes[2 + 2 * colour[axis]])
        spend(self.points * self.system.model.cost + 5 * self.cost)

    def _differences(self, j: Any, at_a: Vector, at_b: Vector) -> None:
        layout, values, a, b = self._layout, self._values, self._a[j], self._b[j]
        first, equation, slope_slot, curvature_slot, gain_slot, own = (
            Table(table, 64)
            for table in (
                layout.first,
                layout.equation,
                layout.slope_slot,
                layout.curvature_slot,
                layout.gain_slot,
                layout.own_slots,
            )
        )
        per_gap, self.undefined[j] = 1.0 / (b - a), 0.0
        for entry in span(first[j], first[j + 1]):
            i = equation[entry]
            values[slope_slot[entry]] = (at_b[i] - at_a[i]) * per_gap * self._per_scale[i]
            self.undefined[j] += 0.0 * values[slope_slot[entry]]
        with when(gain_slot[j] >= 0):
            per_a, per_b = 1.0 / a, 1.0 / b
            for entry in span(first[j], first[j + 1]):
                with when(curvature_slot[entry] >= 0):
                    i = equation[entry]
                    rises = at_a[i] - self.slope[i], at_b[i] - self.slope[i]
                    slope, curvature = parabola(*rises, self.slope[i], per_a, per_b, per_gap, a)
                    values[slope_slot[entry]] = slope * self._per_scale[i]
                    values[curvature_slot[entry]] = curvature * self._per_scale[i]
            rates = square_rates(self.slope[j] * self._per_scale[j], values[own[2 * j]], values[own[2 * j + 1]], a, b)
            values[gain_slot[j]], values[gain_slot[j] + 1] = rates

    def product(self, w: Vector) -> Each:
        return sparse_product(self._layout.operator, self.size, w, self._values)

    def norm(self) -> Real:
        """The fourth root of the norm of |A|⁴, which depends far less on the states' units than that of A does."""
        sums, self._sizes[...], self._sums[...] = self._sums, abs(self._values), 1.0
        for _ in span(4):
            self._next_sums[...] = sparse_product(self._layout.operator, self.size, sums, self._sizes)
            sums[...] = self._next_sums
        return sqrt(sqrt(largest(sums)))
