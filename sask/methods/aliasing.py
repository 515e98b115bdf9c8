"""Even check points can fall in step with a periodic forcing, and see none of it. An odd one cannot."""

import numpy as np

from sask.compiler.trace import Cell, Flag, Mask, Real, Table, Vector, larger, largest, nowhere, span, when, where
from sask.formula.evaluate import Array
from sask.stepping.adaptive import TIMED_SHARE
from sask.stepping.lanes import Lanes

_NEW_LENGTH = 1.25  # times the step before
_LONG = 0.9 * TIMED_SHARE  # of the span. Steps so long are few, and no error holds them back
_SPOILT = 1e4
_GOLDEN, _ROUNDING = 0.3819660112501051, 1e-12


def _against_odd_point(checks: int) -> tuple[Array, Array]:
    """Shares of a step. Their weights give what the even ones miss at the last, and their two highest differences."""
    even = np.linspace(0, 1, checks + 1)
    odd = even[checks // 2] + _GOLDEN / checks
    fit = [np.prod((odd - np.delete(even, j)) / (even[j] - np.delete(even, j))) for j in range(checks + 1)]
    differences = (np.append(np.diff(np.eye(checks + 1), order, axis=0)[0], 0) for order in (checks, checks - 1))
    return np.append(even, odd), np.array([[*fit, -1], *differences])


class Aliasing:
    def __init__(self, lanes: Lanes, checks: int) -> None:
        self._lanes, self._checks = lanes, checks
        self._point, self._slope, *self._sums = (Vector(lanes.size) for _ in range(6))

    def spoil(self, after: Real, error: Real) -> Real:
        """The error of an attempt, or a large one if it was small only because the forcing was missed."""
        lanes, step, is_in_step = self._lanes, after - self._lanes.control.s, Cell(nowhere())
        is_suspect = (step > _NEW_LENGTH * lanes.control.last_step) | (step > _LONG * lanes.control.span)
        with when(asked := lanes.occupied & (error <= 1) & is_suspect & Flag.of(lanes.model.timed)):
            self._point[...] = (lanes.x + lanes.trial) * 0.5
            shares, weights = _against_odd_point(self._checks)
            for vector in self._sums:
                vector[...] = 0.0
            for j in span(len(shares)):
                lanes.evaluate(self._point, after, Table(shares)[j], self._slope)
                for vector, row in zip(self._sums[:-1], weights, strict=True):
                    vector[...] = vector + Table(row)[j] * self._slope
                self._sums[-1][...] = larger(abs(self._slope), self._sums[-1])
            lanes.count(len(shares), asked)
            miss, highest, next_highest, size = (abs(vector) for vector in self._sums)
            explained = highest + next_highest + _ROUNDING * size + lanes.tolerance / step
            is_in_step.value = asked & (largest(where(miss > explained, 1.0, 0.0)) > 0)
        return where(is_in_step.value, _SPOILT, error)

    def accept(self, accepted: Mask, reached: Real) -> None:
        self._lanes.control.update(accepted, last_step=reached - self._lanes.control.s)
