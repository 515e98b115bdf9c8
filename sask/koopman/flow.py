"""The solution of a box's linear system over a step h, with a polynomial forcing:

    dw/dθ = h (A w + Σ_k b_k θ^k),    0 ≤ θ ≤ 1

Its Taylor series in θ serves wherever that converges without losing digits. A stiff member takes the exponential
instead. Either way the value at any θ does not depend on what else was asked for.
"""

import math
from typing import Any

import numpy as np

from sask.compiler.trace import (
    Cell,
    Each,
    Field,
    Index,
    Mask,
    Real,
    Record,
    Stack,
    Table,
    Vector,
    derived,
    finite,
    nowhere,
    real,
    repeat,
    span,
    spend,
    square,
    subroutine,
    total,
    when,
    where,
)
from sask.koopman.box import Box
from sask.koopman.exponential import Exponential
from sask.stepping.lanes import EPSILON

SERIES_STIFFNESS = 40.0  # h |A|, beyond which the series is not even tried
_MOST_TERMS = 48
_MOST_ROUNDING = 32.0  # in the largest term, relative to what is negligible
_RECIPROCALS = 1 / np.arange(1.0, _MOST_TERMS + 1)


def _mild_stiffness(accuracy: float) -> float:
    return min(math.log(_MOST_ROUNDING * accuracy / EPSILON), _MOST_TERMS / 4)


class _State(Record):
    step = Field()
    stiffness = Field()
    negligible = Field()
    is_mild = Field()  # its terms cannot grow enough to cost digits that matter, whatever the forcing
    is_stiff = Field()


class Flow:
    def __init__(self, box: Box, powers: int) -> None:
        self._box, self._powers, self._state = box, powers, _State()
        self.forcing = Stack(powers + 1, box.size)  # the last stays zero
        self._terms = Stack(_MOST_TERMS + 2, box.size)
        self.start, self._degree = self._terms[0], Table(Vector(1).pointer, 64)
        self._exponential = Exponential(box, self.forcing, powers, self.start)

    @property
    def stiffness(self) -> Real:
        return self._state.stiffness

    def prepare(self, step: Real, norm: Real, accuracy: Any) -> None:
        """Take up a new A. Errors in w may be `accuracy` times the size of the state."""
        state, magnitude = self._state, self._box.magnitude()
        state.step, state.stiffness, state.negligible = step, abs(step) * norm, magnitude * accuracy
        state.is_mild = state.stiffness <= derived(_mild_stiffness, accuracy)
        self._exponential.forget()

    def longest(self, norm: Real, solves: int) -> Real:
        """The longest step that may be followed at one go."""
        return self._exponential.longest(norm, solves)

    def solve(self, powers: Index, wanted: Mask) -> None:
        """Take up a new `start`, and the first so many vectors of `forcing`. Members not wanted are left at rest."""
        self.try_series(powers, wanted)
        self.exponentiate(powers)

    @subroutine
    def try_series(self, powers: Index, wanted: Mask) -> Mask:
        """Returns the members for which it came close, so that it would serve over a shorter step."""
        is_tried = wanted & (self._state.stiffness <= SERIES_STIFFNESS * self._box.slack)
        self._state.is_stiff = wanted & ~self._expand(powers, is_tried)
        return is_tried & (self._state.is_stiff > 0)

    @subroutine
    def exponentiate(self, powers: Index) -> None:
        state = self._state
        with when(state.is_stiff > 0):
            self._exponential.solve(state.step, state.stiffness, state.negligible, powers, state.is_stiff > 0)

    def _expand(self, powers: Index, wanted: Mask) -> Mask:
        """c_(k+1) = h (A c_k + b_k) / (k + 1). Returns the members for which that has served."""
        state, terms, k = self._state, self._terms, Cell(Index.of(0))
        going, failed = Cell(wanted), Cell(nowhere())
        with repeat() as go_on_if:
            go_on_if(going.value & (k.value < _MOST_TERMS))
            term, forcing, order = (
                terms[k.value + 1],
                self.forcing[(k.value < powers).choose(k.value, self._powers)],
                real(k.value + 1),
            )
            factor = state.step * Table(_RECIPROCALS)[k.value]
            term[...] = where(going.value, (self._box.product(terms[k.value]) + forcing) * factor, 0.0)
            size, negligible = total(square(term)), square(state.negligible)
            failed.value |= state.is_mild.equals(0) & ~(
                size * (EPSILON / (_MOST_ROUNDING * self._box.slack**3)) ** 2 <= negligible
            )
            k.value += 1
            # A mode that starts negligible may still grow, until the order passes its rate.
            is_done = (size <= negligible) & (2 * self._box.slack * order > state.stiffness) & (k.value >= powers)
            going.value &= ~(is_done | failed.value) & finite(size)
        self._degree[0], terms[k.value + 1][...] = k.value, 0.0
        spend(k.value * (self._box.cost + 4 * self._box.size))
        return wanted & ((state.is_mild > 0) | ~(going.value | failed.value))

    @subroutine
    def reach(self, theta: Real, wanted: Mask, out: Vector) -> None:
        degree, squared = self._degree[0], theta * theta

        def horner(at: Any) -> Real:
            """In θ², for the even and the odd terms apart: neither then waits for the other."""
            even, odd = Cell(real(0.0)), Cell(real(0.0))
            for pair in span(degree // 2, -1, -1):
                even.value = even.value * squared + self._terms[2 * pair].pack(at)
                odd.value = odd.value * squared + self._terms[2 * pair + 1].pack(at)
            return even.value + theta * odd.value

        out[...] = Each(self._box.size, horner)
        spend(degree * self._box.size)
        with when(wanted & (self._state.is_stiff > 0)):
            is_stiff = wanted & (self._state.is_stiff > 0)
            out.update(is_stiff, self._exponential.reach(theta, is_stiff))
