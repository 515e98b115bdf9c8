"""The exponential of one large system, from products with Ā alone.

From a state v₀ with rate β u₀, the solution is v₀ + U c with c' = T c + β e₀, where Ā U = U T. Each new column of U
is made orthogonal to the last two only, so T is tridiagonal; the relation holds whatever Ā is. Taylor steps move c,
and U grows only when c reaches its end. When U is full, the method starts again from the state reached.

The steps never depend on the θ asked for, so the value there is the same however it was approached.
"""

from typing import Any

import numpy as np

from sask.compiler import LANES
from sask.compiler.trace import (
    Cell,
    Each,
    Field,
    Flag,
    Index,
    Real,
    Record,
    Stack,
    Table,
    Vector,
    finite,
    larger,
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
    window,
)
from sask.koopman.augmented import Augmented

_MOST_VECTORS, _MOST_TERMS = 128, 64
_STEP_NORM = 5.0  # step times the norm of T: larger steps lose digits to cancellation
_DONE, _TOO_LONG, _FULL = range(3)


class _State(Record):
    negligible = Field()  # an error allowed over the whole of θ
    rate = Field()  # β
    norm = Field()
    columns = Field()  # of T known
    support = Field()  # entries of c in use
    degree = Field()
    steps = Field()  # since v₀
    begin = Field()  # of the present step
    step = Field()


def _sum_of_lanes(pack: Real) -> Real:
    return total(Each(LANES, lambda at: pack))


class Krylov:
    def __init__(self, system: Augmented) -> None:
        self._system, self._state, width = system, _State(), _MOST_VECTORS + 2 * LANES
        self._basis, self._origin = Stack(_MOST_VECTORS + 1, system.size), Vector(system.size)
        self._below, self._on, self._above, self._c = (
            Vector(width) for _ in range(4)
        )  # row j of T, about its diagonal
        self._terms = Stack(_MOST_TERMS, width)  # of the Taylor series of c over the present step

    def rewind(self, negligible: Real) -> None:
        self._state.begin, self._state.negligible = np.inf, negligible

    def _open(self) -> None:
        """Start a basis at `origin`."""
        state, first = self._state, self._basis[0]
        self._system.apply(self._origin, first)
        state.rate = sqrt(total(square(first)))
        first[...] = first * where(state.rate > 0, 1.0 / state.rate, 0.0)
        state.norm, state.columns, state.support, state.steps = 0, 0, 1, 0
        for band in (self._below, self._on, self._above):
            band[...] = 0.0
        self._clear_pack(0)
        self._clear_pack(LANES)
        self._extend()

    def _clear_pack(self, at: Any) -> None:
        """Every term ends in a pack of zeros, as later and longer ones read it and are summed with it."""
        for degree in span(_MOST_TERMS):
            Table(self._terms[degree].pointer).set_pack(at, 0.0)

    @subroutine
    def _extend(self) -> None:
        state, j = self._state, Index.of(self._state.columns)
        older, last, new = self._basis[(j - 1).at_least(0)], self._basis[j], self._basis[j + 1]
        self._system.apply(last, new)
        above, on = where(j > 0, total(older * new), 0.0), total(last * new)
        new[...] = new - above * older - on * last
        below = sqrt(total(square(new)))
        new[...] = new * where(below > 0, 1.0 / below, 0.0)
        self._above[(j - 1).at_least(0)], self._on[j], self._below[j + 1] = above, on, below
        state.norm, state.columns = larger(state.norm, abs(above) + abs(on) + below), state.columns + 1

    def _expand(self, step: Real) -> Index:
        """The Taylor series of c over a step, from c in the first term."""
        state, support, degree = self._state, Cell(Index.of(self._state.support)), Cell(Index.of(0))
        negligible, outcome = state.negligible * step, Cell(Index.of(_DONE))
        with repeat() as go_on_if:
            degree.value += 1
            previous, term, factor = self._terms[degree.value - 1], self._terms[degree.value], step / real(degree.value)
            with when(abs(factor * self._below[support.value] * previous[support.value - 1]) > negligible):
                outcome.value = support.value.equals(_MOST_VECTORS).choose(_FULL, _DONE)
                go_on_if(outcome.value.equals(_DONE))
                with when((support.value % LANES).equals(0)):
                    self._clear_pack(support.value + LANES)
                support.value += 1
                with when(real(support.value) > state.columns):
                    self._extend()
                    outcome.value = Flag.of(step * state.norm <= 1.5 * _STEP_NORM).choose(_DONE, _TOO_LONG)
                    go_on_if(outcome.value.equals(_DONE))
            sizes, left = Cell(real(0.0)), Cell(real(0.0))
            for at in span(0, support.value, LANES):
                here = previous.pack(at)
                sides = self._below.pack(at) * window(left.value, here, LANES - 1)
                sides += self._above.pack(at) * window(here, previous.pack(at + LANES), 1)
                value = (self._on.pack(at) * here + sides) * factor
                Table(term.pointer).set_pack(at, value)
                sizes.value, left.value = sizes.value + value * value, here
            with when(degree.value.equals(1)):
                term[0] += step * state.rate
            is_small = (real(degree.value) > step * state.norm) & ~(_sum_of_lanes(sizes.value) > square(negligible))
            go_on_if((~Flag.of(is_small) | degree.value.equals(1)) & (degree.value < _MOST_TERMS - 1))
        with when(outcome.value.equals(_DONE)):
            state.support, state.degree, state.step = real(support.value), real(degree.value), step
        spend(degree.value * (20 + support.value // 2))
        return outcome.value

    @subroutine
    def _sum_series(self, share: Real) -> Real:
        """Set c at a share of the step, and return its length."""
        c = self._c.part(0, Index.of(self._state.support), spills=True)
        c[...] = 0.0
        for degree in span(Index.of(self._state.degree), -1, -1):
            c[...] = c * share + self._terms[degree]
        return sqrt(total(square(c)))

    @subroutine
    def _add_combination(self, out: Vector) -> None:
        support = Index.of(self._state.support)
        for j in span(0, support - 3, 4):
            out[...] = sum((self._basis[j + k] * self._c[j + k] for k in range(4)), out)
        for j in span(support - support % 4, support):
            out[...] = out + self._basis[j] * self._c[j]

    @subroutine
    def _take_step(self, reopen: Flag) -> None:
        """Expand the next step. Its length is NaN if the numbers are no longer finite."""
        state, reopening, longest = self._state, Cell(reopen), Cell(real(1.0))
        with repeat() as go_on_if:
            with when(reopening.value):
                with when(state.steps > 0):
                    self._add_combination(self._origin)
                self._open()
            state.step = np.nan
            go_on_if(finite(state.rate + state.norm))
            step = smaller(_STEP_NORM / state.norm, longest.value)
            outcome = self._expand(step)
            go_on_if(outcome.differs(_DONE))
            reopening.value = outcome.equals(_FULL) & Flag.of(state.steps > 0)
            longest.update((outcome.equals(_FULL) & ~reopening.value).spread(), step / 2)
        state.steps += 1

    def reach(self, theta: Real, out: Vector) -> None:
        """Values of θ that never go back share their work."""
        state = self._state
        with when(~(theta >= state.begin)):
            self._origin[...], state.begin, state.steps = self._system.origin, 0, 0
            self._take_step(Flag.of(True))
        with repeat() as go_on_if:
            # The allowance keeps a rounding error in θ from costing a whole further step.
            go_on_if(theta > state.begin + state.step * (1 + 1e-9))
            length, state.begin = self._sum_series(real(1.0)), state.begin + state.step
            self._terms[0].part(0, Index.of(state.support), spills=True)[...] = self._c
            # The basis is not orthogonal: coefficients far larger than the state would cancel.
            size = self._system.box.magnitude() + sqrt(total(square(self._origin)))
            self._take_step(Flag.of(~(length <= 30 * size)))
        self._sum_series((theta - state.begin) / state.step)
        out[...] = self._origin
        self._add_combination(out)
