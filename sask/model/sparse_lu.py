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


class SparseLinearisation(Linearisation):
    """It factorises J - shift I, and keeps the reciprocal of each pivot in its place."""

    def __init__(self, system: System) -> None:
        self._system, self._size, plan = system, system.size, system.model.elimination
        self._pivots, self._first, self._diagonal, self._stop, self._column = (
            Table(table, 64) for table in (plan.pivots, plan.first, plan.diagonal, plan.stop, plan.column)
        )
        self._partials = Vector(self._size + plan.entries)
        self.time_rates, self._jacobian = (
            self._partials.part(0, self._size),
            self._partials.part(self._size, plan.entries),
        )
        self._factors, self._row = Vector(plan.entries), Vector(self._size)

    def update(self, point: Vector) -> None:
        kernel = self._system.model.jacobian_kernel(tracing().width)
        with when(derived(bool, kernel)):
            call_kernel(kernel, point, self._system.arguments, self._partials)

    @subroutine
    def factor(self, shift: Real) -> None:
        factors, row, column, diagonal, stop = self._factors, self._row, self._column, self._diagonal, self._stop
        for turn in span(self._size):
            i = self._pivots[turn]
            for entry in span(self._first[i], stop[i]):
                row[column[entry]] = self._jacobian[entry]
            for entry in span(self._first[i], diagonal[i]):
                k = column[entry]
                factors[entry] = multiple = row[k] * factors[diagonal[k]]
                for other in span(diagonal[k] + 1, stop[k]):
                    row[column[other]] -= multiple * factors[other]
            pivot = row[i] - shift
            factors[diagonal[i]] = where(abs(pivot) > _LEAST_PIVOT * abs(shift), 1.0 / pivot, np.nan)
            for entry in span(diagonal[i] + 1, stop[i]):
                factors[entry] = row[column[entry]]

    @subroutine
    def solve(self, vector: Vector) -> None:
        for turn in span(self._size):
            i = self._pivots[turn]
            vector[i] = self._reduced(-vector[i], vector, self._first[i], self._diagonal[i])
        for turn in span(self._size - 1, -1, -1):
            i = self._pivots[turn]
            diagonal = self._diagonal[i]
            vector[i] = self._reduced(vector[i], vector, diagonal + 1, self._stop[i]) * self._factors[diagonal]

    def _reduced(self, start: Real, vector: Vector, first: Any, stop: Any) -> Real:
        rest = Cell(start)
        for entry in span(first, stop):
            rest.value -= self._factors[entry] * vector[self._column[entry]]
        return rest.value

    def radius(self) -> Real:
        """From the diagonal, which does not depend on the states' units. It misses fast waves, but no fast decay."""
        radius = Cell(real(0.0))
        for i in span(self._size):
            radius.value = larger(abs(self._jacobian[self._diagonal[i]]), radius.value)
        return 2 * radius.value
