"""A full Jacobian for one member at a time, factorised by SciPy's LAPACK."""

from collections.abc import Callable
from typing import Any

from sask.compiler.trace import (
    Real,
    Stack,
    Vector,
    by_entry,
    call_fortran,
    finite,
    largest,
    real,
    span,
    spend,
    sqrt,
    subroutine,
    when,
    where,
)
from sask.model.base import Linearisation

LARGEST_FACTORED = 2048  # unknowns
_PRODUCTS = 4


class DenseLinearisation(Linearisation):
    """`apply(direction, out)` gives the derivative along a direction, at the point that `move_to` was given."""

    def __init__(self, size: Any, move_to: Callable[[Vector], None], apply: Callable[[Vector, Vector], None]) -> None:
        self._size, self._move_to, self._apply = size, move_to, apply
        self._columns, self._factors = Stack(size + 1, size), Stack(size, size)
        self.time_rates, self._unit, self._pivots = self._columns[size], Vector(size), Vector(size)
        self._iterates = Vector(size), Vector(size)

    @subroutine
    def update(self, point: Vector) -> None:
        self._move_to(point)
        for j in span(self._size + 1):
            column, self._unit[j] = self._columns[j], 1.0
            self._apply(self._unit, column)
            column[...], self._unit[j] = where(finite(column), column, 0.0), 0.0

    @subroutine
    def factor(self, shift: Real) -> None:
        for j in span(self._size):
            self._factors[j][...] = -self._columns[j]
            self._factors[j][j] += shift
        call_fortran("dgetrf", self._size, self._size, self._factors, self._factors.pitch, self._pivots, 0)
        spend(self._size**3 // 30)

    @subroutine
    def solve(self, vector: Vector) -> None:
        size, factors = self._size, self._factors
        call_fortran("dgetrs", "N", size, 1, factors, factors.pitch, self._pivots, vector, size, 0)
        spend(self._size**2 // 2)

    def radius(self) -> Real:
        """By the power method, in pairs of products. A norm would give a wave the square of its frequency."""
        vector, product = self._iterates
        vector[...] = by_entry(self._size, lambda j: real(j * j * j % 7) - 2.5)
        for turn in span(_PRODUCTS):
            with when((turn & 1).equals(0)):
                vector[...] = vector * (1 / (largest(abs(vector)) + 1e-300))
            product[...] = 0.0
            for j in span(self._size):
                product[...] = product + self._columns[j] * vector[j]
            vector[...] = product
        return sqrt(largest(abs(vector)))
