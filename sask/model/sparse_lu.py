"""An LU factorisation laid out for one Jacobian's pattern, with a member in each lane.

Lanes cannot pivot apart, so the pivots are the diagonal, in an order that keeps the factors sparse. A short enough
step makes the diagonal dominant, and so a pivot that cancels to nothing is met by rejecting the step.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sask.compiler.trace import (
    Cell,
    Complex,
    Real,
    Table,
    Vector,
    call_kernel,
    derived,
    larger,
    real,
    span,
    subroutine,
    tracing,
    when,
    where,
)
from sask.formula.evaluate import Indices
from sask.model.base import Linearisation, System

_LEAST_PIVOT = 1e-6  # of the shift. Where all modes decay, a pivot is rarely below the shift itself


@dataclass(frozen=True)
class Elimination:
    """The factors' entries, row by row in the order of the pivots, and within a row in that order too."""

    pivots: Indices
    first: Indices  # by unknown: where its row starts, has its diagonal, and ends
    diagonal: Indices
    stop: Indices
    column: Indices  # by entry
    slot: dict[tuple[int, int], int]  # the entry of each row and column
    entries: int
    operations: int


def plan_elimination(pattern: Sequence[set[int]]) -> Elimination:
    """Markowitz's order: each pivot is the one that touches the fewest entries."""
    size = len(pattern)
    rows = [columns - {i} for i, columns in enumerate(pattern)]  # of what is left; in the end, of U
    columns: list[set[int]] = [set() for _ in range(size)]
    for i, row in enumerate(rows):
        for j in row:
            columns[j].add(i)
    lower: list[list[int]] = [[] for _ in range(size)]
    place: dict[int, int] = {}
    queue, operations = [(len(rows[i]) * len(columns[i]), i) for i in range(size)], 0
    heapq.heapify(queue)
    while queue:
        touched, pivot = heapq.heappop(queue)
        if pivot in place or touched != len(rows[pivot]) * len(columns[pivot]):
            continue
        place[pivot], operations = len(place), operations + touched
        for i in columns[pivot]:
            lower[i].append(pivot)
            rows[i] |= rows[pivot]
            rows[i] -= {i, pivot}
        for j in rows[pivot]:
            columns[j] |= columns[pivot]
            columns[j] -= {j, pivot}
        for other in rows[pivot] | columns[pivot]:
            heapq.heappush(queue, (len(rows[other]) * len(columns[other]), other))
    entries = [(i, j) for i in place for j in (*lower[i], i, *sorted(rows[i], key=place.__getitem__))]
    slot = {entry: index for index, entry in enumerate(entries)}
    diagonal = np.array([slot[i, i] for i in range(size)], np.int64)
    return Elimination(
        pivots=np.array(list(place), np.int64),
        first=diagonal - np.array([len(each) for each in lower], np.int64),
        diagonal=diagonal,
        stop=diagonal + np.array([len(each) + 1 for each in rows], np.int64),
        column=np.array([j for _, j in entries], np.int64),
        slot=slot,
        entries=len(entries),
        operations=operations + 3 * len(entries),
    )


class _Numbers:
    """A real vector, or the two parts of a complex one."""

    def __init__(self, *parts: Vector) -> None:
        self._parts = parts

    def __getitem__(self, index: Any) -> Any:
        return _joined([part[index] for part in self._parts])

    def __setitem__(self, index: Any, value: Any) -> None:
        for part, number in zip(self._parts, _split(value), strict=True):
            part[index] = number


def _joined(parts: Sequence[Real]) -> Any:
    return Complex(*parts) if len(parts) == 2 else parts[0]


def _split(number: Real | Complex) -> tuple[Real, ...]:
    return (number.real, number.imag) if isinstance(number, Complex) else (number,)


def _reciprocal(pivot: Real | Complex, least: Real) -> Any:
    if not isinstance(pivot, Complex):
        return where(abs(pivot) > least, 1.0 / pivot, np.nan)
    per_size = _reciprocal(abs(pivot.real) + abs(pivot.imag), least)
    unit = pivot * per_size  # whose square cannot overflow
    return unit.conjugate() * (per_size / (unit.real * unit.real + unit.imag * unit.imag))


class Factors:
    """Of J - shift I, with the reciprocal of each pivot in its place. A complex number is given as its two parts."""

    def __init__(self, plan: Any, jacobian: Vector, size: Any, parts: int) -> None:
        self._jacobian, self._size, self._parts = jacobian, size, parts
        self._pivots, self._first, self._diagonal, self._stop, self._column = (
            Table(table, 64) for table in (plan.pivots, plan.first, plan.diagonal, plan.stop, plan.column)
        )
        self._factors, self._row = (_Numbers(*(Vector(count) for _ in range(parts))) for count in (plan.entries, size))

    @subroutine
    def factor(self, *shift: Real) -> None:
        factors, row, column, diagonal, stop = self._factors, self._row, self._column, self._diagonal, self._stop
        for turn in span(self._size):
            i = self._pivots[turn]
            for entry in span(self._first[i], stop[i]):
                row[column[entry]] = _joined([self._jacobian[entry], real(0.0)][: self._parts])
            for entry in span(self._first[i], diagonal[i]):
                k = column[entry]
                factors[entry] = multiple = row[k] * factors[diagonal[k]]
                for other in span(diagonal[k] + 1, stop[k]):
                    row[column[other]] -= multiple * factors[other]
            factors[diagonal[i]] = _reciprocal(row[i] - _joined(shift), _LEAST_PIVOT * abs(shift[0]))
            for entry in span(diagonal[i] + 1, stop[i]):
                factors[entry] = row[column[entry]]

    @subroutine
    def solve(self, *parts: Vector) -> None:
        """(shift I - J)⁻¹, in place."""
        vector = _Numbers(*parts)
        for turn in span(self._size):
            i = self._pivots[turn]
            vector[i] = self._reduced(-vector[i], vector, self._first[i], self._diagonal[i])
        for turn in span(self._size - 1, -1, -1):
            i = self._pivots[turn]
            diagonal = self._diagonal[i]
            vector[i] = self._reduced(vector[i], vector, diagonal + 1, self._stop[i]) * self._factors[diagonal]

    def _reduced(self, start: Any, vector: _Numbers, first: Any, stop: Any) -> Any:
        rest = [Cell(part) for part in _split(start)]
        for entry in span(first, stop):
            less = _joined([cell.value for cell in rest]) - self._factors[entry] * vector[self._column[entry]]
            for cell, part in zip(rest, _split(less), strict=True):
                cell.value = part
        return _joined([cell.value for cell in rest])


class SparseLinearisation(Linearisation):
    def __init__(self, system: System) -> None:
        self._system, self._size, self._plan = system, system.size, system.model.elimination
        self._partials = Vector(self._size + self._plan.entries)
        self.time_rates = self._partials.part(0, self._size)
        self._jacobian = self._partials.part(self._size, self._plan.entries)
        self._factors = Factors(self._plan, self._jacobian, self._size, 1)

    def update(self, point: Vector) -> None:
        kernel = self._system.model.jacobian_kernel(tracing().width)
        with when(derived(bool, kernel)):
            call_kernel(kernel, point, self._system.arguments, self._partials)

    def factor(self, shift: Real) -> None:
        self._factors.factor(shift)

    def solve(self, vector: Vector) -> None:
        self._factors.solve(vector)

    def complex_factors(self) -> Factors:
        return Factors(self._plan, self._jacobian, self._size, 2)

    def radius(self) -> Real:
        """From the diagonal, which does not depend on the states' units. It misses fast waves, but no fast decay."""
        radius, diagonal = Cell(real(0.0)), Table(self._plan.diagonal, 64)
        for i in span(self._size):
            radius.value = larger(abs(self._jacobian[diagonal[i]]), radius.value)
        return 2 * radius.value
