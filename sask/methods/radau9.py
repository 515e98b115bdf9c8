"""Radau IIA collocation at five points, of order 9 (Hairer and Wanner, Solving ODEs II, section IV.8). It is L-stable.

The stages x + Z_i satisfy A⁻¹ Z / h = f(x + Z). With Z = T W and T⁻¹ A⁻¹ T = Λ, Newton's method for them falls apart
into one real and two complex systems: (Λ/h - J) ΔW = T⁻¹ f(x + Z) - Λ W / h.

The error estimate is that of the collocation polynomial within the step, so outputs and crossings can rely on it.
"""

from itertools import pairwise
from typing import Any, cast

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from sask.compiler.trace import (
    Cell,
    Index,
    Mask,
    Real,
    Vector,
    derived,
    larger,
    mix,
    nowhere,
    real,
    repeat,
    square,
    subroutine,
    total,
    where,
)
from sask.formula.evaluate import Array
from sask.methods.linearised import Linearised
from sask.model.sparse_lu import SparseLinearisation
from sask.stepping.lanes import EPSILON, Lanes

STAGES, _MIDDLE = 5, 2
_CHECKED_SHARE = 0.72  # between two nodes
_START_WEIGHT = 0.3  # a smooth defect is largest at the start
_MOST_ITERATIONS, _USUAL_ITERATIONS = 7, 3
_NEWTON_ERROR = 0.03  # tolerances
_NOISE = 0.1  # tolerances. An iteration that stalls below this has met rounding


def _tableau() -> tuple[Array, Array, Array, Array]:
    """The nodes, Λ, T, and the matrix from Z to the terms of the interpolant."""
    nodes = np.sort((Legendre.basis(STAGES) - Legendre.basis(STAGES - 1)).roots().real + 1) / 2
    nodes[-1] = 1
    theta = Polynomial([0, 1])
    basis = [theta, *(theta * (1 - theta) * (theta - 1) ** power for power in range(STAGES - 1))]
    to_terms = np.linalg.inv(np.column_stack([each(nodes) for each in basis]))
    differences = np.column_stack([each.deriv()(nodes) for each in basis]) @ to_terms  # A⁻¹
    values, vectors = np.linalg.eig(differences)
    _, _, lone, *upper = np.argsort(values.imag)
    columns = [vectors[:, lone].real, *(part for k in upper for part in (vectors[:, k].real, -vectors[:, k].imag))]
    transform = np.column_stack(columns)
    return nodes, values[[lone, *upper]], transform, to_terms


NODES, SHIFTS, _T, _TO_TERMS = _tableau()
_T_INVERSE = np.linalg.inv(_T)
_POWERS = np.vander(NODES, STAGES + 1, increasing=True)[:, 1:]


def _wanted_newton_error(rtol: float) -> float:
    return max(_NEWTON_ERROR, 10 * EPSILON / rtol)


class Radau9(Linearised):
    name = "radau9"
    order = STAGES + 1
    safety = 0.8
    most_growth = 4.0

    def __init__(self, lanes: Lanes) -> None:
        super().__init__(lanes)
        self._w, self._slopes, self._changes, self._terms, self._earlier = (
            [Vector(lanes.size) for _ in range(STAGES)] for _ in range(5)
        )
        self._weight, self._per_earlier_step = Vector(lanes.size), Vector(1)
        self._pairs = [cast(SparseLinearisation, self.jacobian).complex_factors() for _ in SHIFTS[1:]]
        self.kept = [*self._earlier, self._per_earlier_step]

    @staticmethod
    def step_work(model: Any) -> Any:
        iteration = STAGES * (model.cost + 14 * model.size) + 7 * model.solving_cost
        return (_USUAL_ITERATIONS + 1) * iteration + 6 * model.factoring_cost

    def restart(self, arrived: Mask) -> None:
        super().restart(arrived)
        for vector in self.kept:
            vector.update(arrived, 0.0)

    def _guess(self, length: Real) -> None:
        """Continue the polynomial of the step before, which `_earlier` holds by powers of θ - 1."""
        ratio = power = length * self._per_earlier_step[0]
        for scaled, coefficient in zip(self._changes, self._earlier, strict=True):
            scaled[...], power = coefficient * power, power * ratio
        for w, weights in zip(self._w, (_T_INVERSE @ _POWERS).tolist(), strict=True):
            w[...] = mix(weights, self._changes)

    def _stage(self, i: int, out: Vector) -> None:
        out[...] = self.lanes.x + mix(_T[i].tolist(), self._w)

    def _iterate(self, after: Real, per_step: Real, going: Mask) -> Real:
        """One step of Newton's method. Returns its mean square, in tolerances."""
        lanes, w, changes = self.lanes, self._w, self._changes
        for i, slope in enumerate(self._slopes):
            self._stage(i, self.point)
            lanes.evaluate(self.point, after, float(NODES[i]), slope)
        lanes.count(STAGES, going)
        pulls = [mix(row, self._slopes) for row in _T_INVERSE.tolist()]
        changes[0][...] = pulls[0] - per_step * float(SHIFTS[0].real) * w[0]
        self.jacobian.solve(changes[0])
        for k, pair, shift in zip((1, 3), self._pairs, SHIFTS[1:].tolist(), strict=True):
            a, b = per_step * shift.real, per_step * shift.imag
            changes[k][...] = pulls[k] - a * w[k] + b * w[k + 1]
            changes[k + 1][...] = pulls[k + 1] - a * w[k + 1] - b * w[k]
            pair.solve(changes[k], changes[k + 1])
        for old, change in zip(w, changes, strict=True):
            old.update(going, old + change)
        moves = [mix(_T[i].tolist(), changes) * self._weight for i in (_MIDDLE, STAGES - 1)]
        return total(square(moves[0]) + square(moves[1])) * (0.5 / lanes.size)

    def _collocate(self, after: Real, per_step: Real) -> Real:
        """Returns 0 for a member whose iteration converged, NaN where it left the equations' domain, else a lot."""
        wanted = derived(_wanted_newton_error, self.lanes.setup.solver.rtol) ** 2
        going, last, failure, turns = Cell(self.lanes.occupied), Cell(real(np.nan)), Cell(real(0.0)), Cell(Index.of(0))
        with repeat() as go_on_if:
            size = self._iterate(after, per_step, going.value)
            rate = size / last.value  # squared, as they are
            has_converged = (size * larger(4 * rate, 1e-4) < wanted) & (rate < 0.25) | (size < 1e-4 * wanted)
            has_stalled = going.value & ((rate >= 0.25) | ~(size < np.inf) | (turns.value >= _MOST_ITERATIONS - 1))
            has_converged |= has_stalled & (size < larger(wanted, _NOISE**2))
            failure.update(has_stalled & ~has_converged, (2 * self.safety) ** (2 * self.order) + size * 0.0)
            going.value, last.value = going.value & ~has_converged & ~has_stalled, size
            turns.value += 1
            go_on_if(going.value)
        return failure.value

    @subroutine
    def attempt(self, after: Real) -> Real:
        lanes, h = self.lanes, self.lanes.signed(after)
        per_step = 1.0 / h
        self._guess(after - self.control.s)
        self._stage(_MIDDLE, lanes.trial)
        self._weight[...] = 1.0 / lanes.tolerance
        self.linearise(lanes.trial, after, float(NODES[_MIDDLE]))  # which saves an iteration over the step's start
        self.jacobian.factor(per_step * float(SHIFTS[0].real))
        for pair, shift in zip(self._pairs, SHIFTS[1:].tolist(), strict=True):
            pair.factor(per_step * shift.real, per_step * shift.imag)
        failure = self._collocate(after, per_step)
        # Continued that far, the noise in a state below atol can be what led the iteration astray.
        self._per_earlier_step.update(~failure.equals(0), 0.0)
        for term, weights in zip(self._terms, (_TO_TERMS @ _T).tolist(), strict=True):
            term[...] = mix(weights, self._w)
        lanes.trial[...] = lanes.x + self._terms[0]
        lanes.evaluate(lanes.trial, after, 1, lanes.trial_slope)
        self._weight[...] = 1.0 / lanes.tolerance
        self.inside(h.like(_CHECKED_SHARE), nowhere(), self.point)
        lanes.evaluate(self.point, after, _CHECKED_SHARE, slope := self._slopes[0])
        lanes.count(2)
        # The start shows a jump in f before the first node, and the other point the error in stiff components.
        at_start, within = self._defect(0, lanes.slope, per_step), self._defect(_CHECKED_SHARE, slope, per_step)
        error = (at_start * _START_WEIGHT**2 + within) / 2 + self.growth_error(after)
        return where(failure.equals(0), error, failure)

    def _defect(self, share: float, slope: Vector, per_step: Real) -> Real:
        """Solved for like a stage, it is about the error that it causes. Returns its mean square, in tolerances."""
        lanes, defect = self.lanes, self._changes[0]
        slopes = [1, *(-((power + 2) * share - 1) * (share - 1) ** power for power in range(STAGES - 1))]
        defect[...] = mix(slopes, self._terms) * per_step - slope
        self.jacobian.solve(defect)
        return lanes.mean_square(defect * self._weight + lanes.trial_slope * 0.0)

    def inside(self, theta: Real, wanted: Mask, out: Vector) -> None:
        (whole, *others, nested), back = cast(list[Any], self._terms), theta - 1
        for term in reversed(others):
            nested = term + back * nested
        out[...] = self.lanes.x + theta * (whole - back * nested)

    def accept(self, accepted: Mask, reached: Real) -> None:
        super().accept(accepted, reached)
        whole, *q = self._terms
        powers = [whole - q[0], *(-(a + b) for a, b in pairwise(q)), -q[-1]]
        for earlier, coefficient in zip(self._earlier, powers, strict=True):
            earlier.update(accepted, coefficient)
        self._per_earlier_step.update(accepted, 1.0 / (reached - self.control.s))
