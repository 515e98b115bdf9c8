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
    Flag,
    Index,
    Mask,
    Real,
    Stack,
    Table,
    Vector,
    derived,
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
from sask.model.field import FieldModel
from sask.stepping.adaptive import Adaptive
from sask.stepping.lanes import EPSILON, Lanes

CHECKS = 6  # check points after the start
_MOST_ROUNDS = 8
_ENOUGH = 0.05  # tolerances that the last round may have left
_CONTRACTION = 0.25  # aimed at: longer steps take more rounds than they save
_WATCHED_SHARE = 1 / 64  # of the span: steps that are exact can be too long to watch margins
_KEPT_GROWTH = 1.3  # a step that could grow by less stays as it is, which saves finding the flow anew
_STEPS_WORTH_SAVING = 2000
_REMEMBERED = 30  # steps, after the corrections last limited one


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


def step_work(model: Any) -> float:
    return 4 * CHECKS * (model.pointwise_cost + model.states * (2 * model.fourier.work + 3 * model.points))


def _longest_share(model: FieldModel) -> float:
    return _WATCHED_SHARE if model.margin_count else 1.0


class SaskByModes(Adaptive):
    name = "sask"
    order = CHECKS + 1
    safety = 0.8
    patience = 15.0
    work = 1000

    def __init__(self, lanes: Lanes) -> None:
        super().__init__(lanes)
        self._modes = modes = Modes(lanes, CHECKS + 2)
        self._functions, self._inner_functions = (Stack(CHECKS + 2, modes.operator_size) for _ in range(2))
        self._weights = Stack(CHECKS * (CHECKS + 1), modes.operator_size)  # [j, m]: of N_m in the move from j to j + 1
        self._states, self._remainders = Stack(CHECKS + 1, modes.size), Stack(2 * (CHECKS + 1), modes.size)
        self._end, self._spare, self._derivatives = (
            Vector(modes.size),
            Vector(modes.size),
            Stack(CHECKS + 1, modes.size),
        )
        self._start, self._start_remainder = self._states[0], Vector(modes.size)
        # The time between check points that the flow is known for, the set of remainders in use, the last contraction.
        self._interval, self._side, self._contraction = Vector(1), Table(Vector(1).pointer, 64), Vector(1)
        self.longest_share = derived(min, self.longest_share, derived(_longest_share, lanes.model))
        self.kept = [self._start, self._start_remainder]

    def restart(self, arrived: Mask) -> None:
        super().restart(arrived)
        self._modes.take_up_coefficients()
        self._interval[0] = np.nan
        with when(arrived):
            self._modes.analyse(self.lanes.x, self._start)
            self._modes.remainder(self._start, self.lanes.time_at(self.control.s), self._start_remainder)

    def first_step(self, pace: Real) -> Real:
        is_exact = Flag.of(self.lanes.model.semilinear.split.outputs.size <= 0)
        return where(is_exact, self.control.span, super().first_step(pace))

    def _remainder(self, side: Index, j: Index | int) -> Vector:
        return self._remainders[side * (CHECKS + 1) + j]

    def _find_flow(self, after: Real) -> None:
        control, functions, step = self.control, self._functions, after - self.control.s
        nominal = smaller(control.step, control.span * self.longest_share)
        interval = control.direction * where(abs(step - nominal) <= 4 * EPSILON * after, nominal, step) / CHECKS
        with when(interval.differs(self._interval[0])):
            self._interval[0] = interval
            self._modes.evaluate_functions(interval, functions)
            for j in span(CHECKS):
                for m in span(CHECKS + 1):
                    taylor = [
                        Table(_TAYLOR)[(j * (CHECKS + 1) + k) * (CHECKS + 1) + m] * interval for k in range(CHECKS + 1)
                    ]
                    self._weights[j * (CHECKS + 1) + m][...] = mix(taylor, list(functions)[1:])

    def _visit(self, after: Real, side: Index, j: Index) -> None:
        t = self.lanes.time_at(where(j < CHECKS, self.control.s + (after - self.control.s) * real(j) / CHECKS, after))
        self._modes.remainder(self._states[j], t, self._remainder(side, j))
        self.lanes.count(1)

    def _predict(self, after: Real) -> None:
        """The local solution, with N continued in a straight line from the last two check points."""
        flow, interval, side = self._functions, self._interval[0], Index.of(0)
        self._remainders[0][...], self._remainders[CHECKS + 1][...] = self._start_remainder, self._start_remainder
        for j in span(CHECKS):
            state, here, before = self._states[j], self._remainder(side, j), self._remainder(side, (j - 1).at_least(0))
            moves = [(flow[0], state), (flow[1], here * interval), (flow[2], (here - before) * interval)]
            self._modes.combine(self._states[j + 1], state, moves)
            self._visit(after, side, j + 1)

    def _correct(self, after: Real, old: Index) -> None:
        flow, new = self._functions, 1 - old
        for j in span(CHECKS):
            state, news = self._states[j], (self._remainder(new, j) - self._remainder(old, j)) * self._interval[0]
            forced = [(self._weights[j * (CHECKS + 1) + m], self._remainder(old, m)) for m in range(CHECKS + 1)]
            self._modes.combine(self._states[j + 1], state, [(flow[0], state), (flow[1], news), *forced])
            self._visit(after, new, j + 1)

    def attempt(self, after: Real) -> Real:
        modes, end, lanes = self._modes, self._states[CHECKS], self.lanes
        self._find_flow(after)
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
        modes.last_state(lanes.trial)
        lanes.trial_slope[...] = (lanes.trial - lanes.x) * (1 / lanes.signed(after))
        miss = mix(_OMISSION, [self._remainder(side, m) for m in range(CHECKS + 1)]) * (2 * self._interval[0])
        modes.combine(self._spare, None, [(self._functions[1], miss)])
        error = modes.in_tolerances(self._spare, end)
        return where(left.value > _ENOUGH, np.inf, error + 0.0 * left.value)

    def factor(self, error: Real) -> Real:
        smooth = smaller(
            rough_power(_CONTRACTION / self._contraction[0], 0.5),
            self.safety * rough_power(error, -0.5 / self.order),
        )
        return where(finite(error), smooth, 0.4)

    def judge(self, after: Real, error: Real, accepted: Mask) -> None:
        proposed, is_held = self.control.step, ~finite(error) | (self._contraction[0] > _CONTRACTION / 4)
        self.control.held_back = where(is_held, _REMEMBERED, self.control.held_back - 1)
        super().judge(after, error, accepted)
        growth = self.control.step / proposed
        self.control.update(accepted & (growth > 0.9) & (growth < _KEPT_GROWTH), step=proposed)

    def accept(self, accepted: Mask, reached: Real) -> None:
        self.control.update(accepted & (self.control.s > 0), updates=self.control.updates + 1)
        super().accept(accepted, reached)
        with when(accepted):
            self._start[...], self._start_remainder[...] = self._states[CHECKS], self._remainder(self._side[0], CHECKS)

    def inside(self, theta: Real, wanted: Mask, out: Vector) -> None:
        """By the flow from the check point before."""
        before = smaller(floor(theta * CHECKS), CHECKS - 1)
        j, share, flow = Index.of(before), theta * CHECKS - before, self._inner_functions
        self._modes.evaluate_functions(share * self._interval[0], flow)
        power, remainders = (
            Cell(share * self._interval[0]),
            [self._remainder(self._side[0], m) for m in range(CHECKS + 1)],
        )
        for k in span(CHECKS + 1):
            taylor = [
                Table(_TAYLOR)[(j * (CHECKS + 1) + k) * (CHECKS + 1) + m] * power.value for m in range(CHECKS + 1)
            ]
            self._derivatives[k][...] = mix(taylor, remainders)
            power.value *= share
        forced = [(flow[k + 1], self._derivatives[k]) for k in range(CHECKS + 1)]
        self._modes.combine(self._spare, self._states[j], [(flow[0], self._states[j]), *forced])
        self._modes.synthesise(self._spare, out)

    def misfit(self, after: Real, asked: Mask) -> Real:
        """A stiff reaction keeps the corrections from dying out, and only a method that linearises it can help."""
        is_far = self.control.span - after > _STEPS_WORTH_SAVING * (after - self.control.s)
        is_reaction = Flag.of(self.lanes.model.semilinear.split.remainder_order <= 0)
        return where(is_far & (self.control.held_back > 0) & is_reaction, 1.0, 0.0)
