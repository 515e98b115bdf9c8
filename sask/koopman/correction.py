"""One step of SASK that measures its own defect, and corrects it.

The local solution x = centre + R w, with w' = A w + b, misses the equations by N = f(x) - R (A w + b). N is measured
at even check points across the step. The polynomial through those values is added to b, and its effect follows from
the same Koopman system, so stiff components damp it as the equations would. This repeats until x no longer moves.
What is left comes from N not being a polynomial: its estimate is the effect of leaving out the middle check point.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from sask.compiler.trace import (
    Cell,
    Each,
    Field,
    Flag,
    Index,
    Mask,
    Real,
    Record,
    Stack,
    Vector,
    derived,
    finite,
    larger,
    largest,
    mix,
    nowhere,
    real,
    repeat,
    smaller,
    span,
    spend,
    sqrt,
    square,
    subroutine,
    total,
    when,
    where,
)
from sask.koopman.box import Box
from sask.koopman.fitting import Fitter
from sask.koopman.flow import Flow
from sask.stepping.lanes import EPSILON, Lanes

_MOST_ROUNDS = 14
_ROUGHNESS = 1e-3  # the highest difference of x allowed over the check points, relative to its motion
_LEAST_SHARE = 0.2  # of the highest difference that the lower ones suggest


def _lagrange_coefficients(checks: int) -> list[list[float]]:
    """[power - 1, check point] of the polynomial that is 1 at that check point, and 0 at the centre and the others."""
    points = np.arange(checks + 1)
    products = [polynomial.polyfromroots(np.delete(points, j)) for j in points[1:]]
    rows = [p[1:] / polynomial.polyval(j, p) * float(checks) ** points[1:] for j, p in enumerate(products, 1)]
    return np.array(rows).T.tolist()


class Verdict(Record):
    """On the last step. It is good if neither `error` nor `roughness` is above 1."""

    error = Field()  # NaN where the equations are undefined
    roughness = Field()
    contraction = Field()  # by which each round shrank the correction
    is_predicted = Field()
    is_exact = Field()  # it had no defect


class Corrector:
    def __init__(self, lanes: Lanes, box: Box, is_linear: Any, checks: int) -> None:
        """`checks` counts the check points after the centre, and so is the polynomial's degree."""
        self._checks, self._lagrange = checks, _lagrange_coefficients(checks)
        self._difference = [(-1.0) ** j * math.comb(checks, j) for j in range(1, checks + 1)]
        self._lanes, self._box, self._is_linear, size = lanes, box, is_linear, lanes.size
        self._rtol = lanes.setup.solver.rtol
        self._accuracy = derived(max, 1e-4 * self._rtol, EPSILON / 2)  # of the exponential
        self._fitter = Fitter(lanes, box, lanes.atol * derived(min, 1 / self._rtol, 1e6))
        self.flow, self.verdict = Flow(box, checks + 1), Verdict()
        self._w, self._value = Stack(checks, box.size), Vector(box.size)
        # By check point. `residuals` are what of the defects is not yet in b, and `weights` are 1 / tolerance.
        self.states, self._rates, self._defects, self._residuals, self._weights = (
            Stack(checks, size) for _ in range(5)
        )
        self.end, self._piece, self._slope = self.states[checks - 1], Vector(size), Vector(size + 1)

    def predict(self, after: Real, motion: Vector, stiffest: Real, wanted: Mask) -> Mask:
        """The paper's local solution, at the check points. Returns the members that have one."""
        lanes, box, flow, verdict, step = self._lanes, self._box, self.flow, self.verdict, self._lanes.signed(after)
        is_defined = self._fitter.fit(step, motion, wanted)
        norm = box.norm()
        flow.prepare(step, norm, self._accuracy)
        # Linear equations have no defect but the rounding in the exponential, which grows with the step.
        is_exact = (EPSILON * flow.stiffness < self._rtol / 10) & Flag.of(self._is_linear)
        going = is_defined & (abs(step) <= where(is_exact, flow.longest(norm, 1), flow.longest(norm, _MOST_ROUNDS)))
        going &= is_exact | (flow.stiffness <= stiffest * box.slack)
        verdict.is_exact, verdict.roughness, verdict.contraction = is_exact & going, 0, 0
        box.lift(box.slope, flow.forcing[0])
        flow.solve(Index.of(1), going)
        for j in span(self._checks):
            is_needed = going & (~is_exact | j.equals(self._checks - 1))
            with when(is_needed):
                flow.reach(real(j + 1) / self._checks, is_needed, self._w[j])
            self.states[j][...], self._defects[j][...] = box.read(self._w[j]) + lanes.x, 0.0
            lanes.date(self.states[j], after, real(j + 1) / self._checks)
        flow.forcing[0][...], is_finite = 0.0, finite(total(self.end))
        verdict.error = where(is_defined & (is_finite | ~going), np.inf, np.nan)
        verdict.is_predicted = going & is_finite
        return going & is_finite

    def measure_motion(self, motion: Vector) -> None:
        motion[...] = 0.0
        for state in self.states:
            motion[...] = larger(abs(state - self._lanes.x), motion)

    def correct(self, after: Real, wanted: Mask) -> None:
        verdict, is_exact = self.verdict, self.verdict.is_exact > 0
        with when(wanted & is_exact):
            # Digits are lost only where the move all but cancels the state.
            lost = abs(self.end - self._lanes.x) * (4 * self._accuracy) / self._tolerance(self.end)
            verdict.update(wanted & is_exact, error=largest(lost))
        with when(wanted & ~is_exact):
            self._survey(wanted & ~is_exact)
            converged = self._iterate(wanted & ~is_exact & (verdict.roughness < 100))
            self._survey(converged)
            verdict.update(converged, error=self._truncation(converged))

    def _tolerance(self, state: Vector) -> Each:
        """A decaying state is held to its size at the end of the step, which can be far below its start."""
        x = self._lanes.x
        return self._lanes.atol + self._rtol * larger(
            larger(abs(state), abs(self.end)), where(x * self.end < 0, abs(x), 0.0)
        )

    @subroutine
    def _survey(self, wanted: Mask) -> None:
        """Roughness is above 1 where a layer or an oscillation could hide a defect between the check points."""
        lanes, difference, allowed = self._lanes, self._rates[0], self._rates[1]
        for j in span(self._checks):
            self._weights[j][...] = 1.0 / self._tolerance(self.states[j])
        self.measure_motion(allowed)
        allowed[...] = _ROUGHNESS * allowed + 100 * (lanes.atol + self._rtol * abs(lanes.x))
        difference[...] = abs(mix(self._difference, (state - lanes.x for state in self.states)))
        lanes.system.share_largest(allowed)
        self.verdict.update(wanted, roughness=largest(difference / allowed))

    def _iterate(self, wanted: Mask) -> Mask:
        """Returns the members whose corrections have died out."""
        lanes, box, verdict = self._lanes, self._box, self.verdict
        going, converged, change, turn = Cell(wanted), Cell(nowhere()), Cell(real(np.inf)), Cell(Index.of(0))
        with repeat() as go_on_if:
            go_on_if(going.value & (turn.value < _MOST_ROUNDS))
            lanes.system.rates_of(self.states, self._rates, self._checks)
            lanes.count(self._checks, going.value)
            spend(self._checks * (box.cost + lanes.model.cost + 20 * lanes.size))
            spoilt = Cell(real(0.0))
            for j in span(self._checks):
                self._piece[...] = (self._rates[j] - box.slope) - box.read(box.product(self._w[j]))
                self._residuals[j][...] = self._piece - self._defects[j]
                self._defects[j].update(going.value, self._piece)
                spoilt.value += total(self._rates[j] * 0.0)
            verdict.update(going.value & spoilt.value.is_nan(), error=np.nan)
            going.value &= ~spoilt.value.is_nan()
            self._drive(self._residuals)
            previous, change.value = change.value, self._follow(going.value, Flag.of(True))
            ratio = where(turn.value > 0, change.value / previous, 0.5)
            trend = where(verdict.contraction > 0, sqrt(verdict.contraction * ratio), ratio)
            verdict.update(going.value & (previous > 1) & (turn.value > 0), contraction=trend)
            left = change.value * where(ratio < 0.5, ratio / (1 - ratio), 1.0)
            converged.value |= going.value & (left <= derived(max, 0.03, 10 * EPSILON / self._rtol))
            diverges = ~(ratio < where(change.value > 1e3, 0.6, 1.0)) & (turn.value > 1)
            diverges |= change.value > 1 / EPSILON  # taking it back would leave more than a tolerance of rounding
            going.value &= ~(converged.value | diverges) & finite(change.value)
            turn.value += 1
        return converged.value

    @subroutine
    def _drive(self, values: Stack) -> None:
        """Force the system by the polynomial through these values."""
        for power, weights in enumerate(self._lagrange, 1):
            self._slope.part(0, self._lanes.size)[...] = mix(weights, values)
            self._box.lift(self._slope, self.flow.forcing[power])

    @subroutine
    def _follow(self, wanted: Mask, keep: Flag) -> Real:
        """The largest response to the present forcing, in tolerances. With `keep`, it is added to the solution."""
        self.flow.solve(Index.of(self._checks + 1), wanted)
        worst, piece = Cell(real(0.0)), self._piece
        for j in span(self._checks):
            self.flow.reach(real(j + 1) / self._checks, wanted, self._value)
            piece[...] = self._box.read(self._value)
            worst.value = larger(largest(abs(piece) * self._weights[j]), worst.value)
            with when(keep):
                self._w[j][...] = self._w[j] + self._value
                state = self.states[j].part(0, self._lanes.size)
                state[...] = state + piece
        return worst.value

    def _truncation(self, wanted: Mask) -> Real:
        middle = self._checks // 2 - 1
        self._piece[...] = mix([each / self._difference[middle] for each in self._difference], self._defects)
        for power, weights in enumerate(self._lagrange, 1):
            self._slope.part(0, self._lanes.size)[...] = weights[middle] * self._piece
            self._box.lift(self._slope, self.flow.forcing[power])
        return self._follow(wanted, Flag.of(False)) * self._understatement()

    def _understatement(self) -> Real:
        """The defects' highest difference can pass through zero by chance. The two below it then show its size."""
        weight, identity = self._weights[self._checks - 1], np.eye(self._checks + 1)
        central = (np.diff(identity, self._checks - fewer, axis=0).mean(axis=0)[1:].tolist() for fewer in range(3))
        highest, second, third = (total(square(mix(row, self._defects) * weight)) for row in central)
        least = second * smaller(second / third, 1.0) * _LEAST_SHARE**2
        return where(least > highest, sqrt(least / (highest + 1e-6 * least)), 1.0)

    def open(self, wanted: Mask) -> None:
        """Prepare `state_at` for the step just taken."""
        with when(wanted):
            self._drive(self._defects)
            self._box.lift(self._box.slope, self.flow.forcing[0])
            self.flow.solve(Index.of(self._checks + 1), wanted)

    def state_at(self, theta: Real, wanted: Mask) -> Each:
        self.flow.reach(theta, wanted, self._value)
        return self._box.read(self._value) + self._lanes.x
