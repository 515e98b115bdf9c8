"""SASK by tolerance for a periodic PDE whose stiff part is linear, with constant coefficients.

That part's Koopman eigenpairs are known, so no box need be collocated. As in any box, the local solution is corrected
by the polynomial through its defects at even check points, here the remainder N, until it no longer moves. Each check
point also feels at once how the one before has changed. This is where SASK meets exponential integrators: it is
deferred correction on exponential time differencing (Buvoli, 2020).
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from sask.compiler.trace import (
    Cell,
    Index,
    Mask,
    Real,
    Stack,
    Table,
    Vector,
    finite,
    floor,
    mix,
    real,
    repeat,
    rough_power,
    smaller,
    span,
    sqrt,
    when,
    where,
)
from sask.formula.evaluate import Array
from sask.koopman.modes import Modes
from sask.methods.modal import Modal
from sask.stepping.lanes import Lanes

CHECKS = 6  # check points after the start
_MOST_ROUNDS = 8
_ENOUGH = 0.05  # tolerances that the last round may have left
_CONTRACTION = 0.25  # aimed at: longer steps take more rounds than they save


def _taylor_weights() -> Array:
    """[j, k, m]: the k-th derivative at check point j of the polynomial that is 1 at m and 0 at the others."""
    points = np.arange(CHECKS + 1)
    products = [polynomial.polyfromroots(np.delete(points, m)) for m in points]
    bases = [product / polynomial.polyval(m, product) for m, product in enumerate(products)]
    weights = [[polynomial.polyval(points, polynomial.polyder(basis, k)) for basis in bases] for k in points]
    return np.ascontiguousarray(np.transpose(weights, (2, 0, 1)))


_TAYLOR = _taylor_weights()
# The miss at the middle check point, had it been left out.
_OMISSION = [(-1) ** m * math.comb(CHECKS, m) / math.comb(CHECKS, CHECKS // 2) for m in range(CHECKS + 1)]


def _taylor_weight(j: Any, k: Any, m: Any) -> Real:
    return Table(_TAYLOR)[(j * (CHECKS + 1) + k) * (CHECKS + 1) + m]


class SaskByModes(Modal):
    name = "sask"
    checks, order = CHECKS, CHECKS + 1
    safety = 0.8
    evaluations = 4 * CHECKS

    def __init__(self, lanes: Lanes, modes: type[Modes]) -> None:
        super().__init__(lanes, modes, CHECKS + 2)
        size, operator_size = self.modes.size, self.modes.operator_size
        self._functions, self._inner_functions = Stack(CHECKS + 2, operator_size), Stack(CHECKS + 2, operator_size)
        self._weights = Stack(CHECKS * (CHECKS + 1), operator_size)  # [j, m]: of N_m in the move from j to j + 1
        self._states, self._derivatives = Stack(CHECKS + 1, size), Stack(CHECKS + 1, size)
        # Two sets of remainders take turns, and `side` is the last one filled.
        self._remainders, self._side = Stack(2 * (CHECKS + 1), size), Table(Vector(1).pointer, 64)
        self._end, self._spare, self._contraction = Vector(size), Vector(size), Vector(1)

    @property
    def _interval(self) -> Real:
        return self.h / CHECKS

    def _remainder(self, side: Index, j: Index | int) -> Vector:
        return self._remainders[side * (CHECKS + 1) + j]

    def find_flow(self) -> None:
        self.modes.evaluate_functions(self._interval, self._functions, self._functions)
        for j in span(CHECKS):
            for m in span(CHECKS + 1):
                taylor = [_taylor_weight(j, k, m) * self._interval for k in range(CHECKS + 1)]
                self._weights[j * (CHECKS + 1) + m][...] = mix(taylor, list(self._functions)[1:])

    def _visit(self, after: Real, side: Index, j: Index) -> None:
        self.visit(self._states[j], after, real(j) / CHECKS, self._remainder(side, j))

    def _predict(self, after: Real) -> None:
        """The local solution, with N continued in a straight line from the last two check points."""
        flow, interval, side = self._functions, self._interval, Index.of(0)
        self._remainders[0][...], self._remainders[CHECKS + 1][...] = self.start_remainder, self.start_remainder
        for j in span(CHECKS):
            state, here, before = self._states[j], self._remainder(side, j), self._remainder(side, (j - 1).at_least(0))
            moves = [(flow[0], state), (flow[1], here * interval), (flow[2], (here - before) * interval)]
            self.modes.combine(self._states[j + 1], state, moves)
            self._visit(after, side, j + 1)

    def _correct(self, after: Real, old: Index) -> None:
        flow, new = self._functions, 1 - old
        for j in span(CHECKS):
            state, news = self._states[j], (self._remainder(new, j) - self._remainder(old, j)) * self._interval
            forced = [(self._weights[j * (CHECKS + 1) + m], self._remainder(old, m)) for m in range(CHECKS + 1)]
            self.modes.combine(self._states[j + 1], state, [(flow[0], state), (flow[1], news), *forced])
            self._visit(after, new, j + 1)

    def attempt(self, after: Real) -> Real:
        modes, end = self.modes, self._states[CHECKS]
        self.take_up(after)
        self._states[0][...] = self.start
        self._predict(after)
        change, left, rounds = Cell(real(np.inf)), Cell(real(np.inf)), Cell(Index.of(0))
        with repeat() as go_on_if:
            self._end[...] = end
            self._correct(after, rounds.value & 1)
            rounds.value += 1
            previous, change.value = change.value, sqrt(modes.in_tolerances(end - self._end, end))
            ratio = where(rounds.value > 1, change.value / previous, 0.5)
            left.value = change.value * where(ratio < 0.5, ratio / (1 - ratio), 1.0)
            self._contraction[0] = where((previous > 1) & (rounds.value > 1), ratio, 0.0)
            go_on_if((left.value > _ENOUGH) & (ratio < 0.7) & (rounds.value < _MOST_ROUNDS))
        self._side[0] = side = rounds.value & 1
        self.end_at_last_visit()
        miss = mix(_OMISSION, [self._remainder(side, m) for m in range(CHECKS + 1)]) * (2 * self._interval)
        modes.combine(self._spare, None, [(self._functions[1], miss)])
        error = modes.in_tolerances(self._spare, end)
        return self.aliasing.spoil(after, where(left.value > _ENOUGH, np.inf, error + 0.0 * left.value))

    def factor(self, error: Real) -> Real:
        smooth = smaller(
            rough_power(_CONTRACTION / self._contraction[0], 0.5),
            self.safety * rough_power(error, -0.5 / self.order),
        )
        return where(finite(error), smooth, 0.4)

    def is_held_back(self, error: Real) -> Mask:
        return ~finite(error) | (self._contraction[0] > _CONTRACTION / 4)

    def accept(self, accepted: Mask, reached: Real) -> None:
        self.control.update(accepted & (self.control.s > 0), updates=self.control.updates + 1)
        super().accept(accepted, reached)
        with when(accepted):
            self.start_from(self._states[CHECKS], self._remainder(self._side[0], CHECKS))

    def inside(self, theta: Real, wanted: Mask, out: Vector) -> None:
        """By the flow from the check point before."""
        before = smaller(floor(theta * CHECKS), CHECKS - 1)
        j, share, flow = Index.of(before), theta * CHECKS - before, self._inner_functions
        self.modes.evaluate_functions(share * self._interval, flow, flow)
        power, remainders = (
            Cell(share * self._interval),
            [self._remainder(self._side[0], m) for m in range(CHECKS + 1)],
        )
        for k in span(CHECKS + 1):
            taylor = [_taylor_weight(j, k, m) * power.value for m in range(CHECKS + 1)]
            self._derivatives[k][...] = mix(taylor, remainders)
            power.value *= share
        forced = [(flow[k + 1], self._derivatives[k]) for k in range(CHECKS + 1)]
        self.modes.combine(self._spare, self._states[j], [(flow[0], self._states[j]), *forced])
        self.modes.synthesise(self._spare, out)
