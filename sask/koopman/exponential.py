"""The exponential of a stiff box's system, by whichever way is cheaper for its size and stiffness.

Scaling and squaring costs only the logarithm of the stiffness. Level l holds exp(Ā / 2^l) - I, which lets slow modes
keep their digits beside fast ones. Any θ is then reached by its binary digits. A large system takes Krylov's method
instead, or in lanes, where there is none, one Taylor step after another.
"""

from typing import Any

import numpy as np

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
    Table,
    Vector,
    call_fortran,
    derived,
    real,
    repeat,
    smaller,
    span,
    spend,
    sqrt,
    subroutine,
    tracing,
    when,
    where,
)
from sask.koopman.augmented import Augmented
from sask.koopman.box import Box
from sask.koopman.krylov import Krylov

_TERMS, _FINEST_NORM = 18, 0.75  # for which the series is exact to rounding
_MOST_LEVELS, _LEAST_LEVELS = 100, 16
_LEVEL_BYTES = 384 << 20  # they take memory only once they are written
_MOST_WORK = 1e9  # between two pauses


def _level_count(size: int, lanes: int) -> int:
    count = min(_MOST_LEVELS, _LEVEL_BYTES // (8 * lanes * (size + 16) * size), int(30 * _MOST_WORK / size**3))
    return count if count >= _LEAST_LEVELS else 0


class _State(Record):
    is_dense = Field()
    finest = Field()  # the level at which the norm is small enough
    unit = Field()  # its share of the step
    has_operator = Field()  # the columns of A are in the levels


class Exponential:
    def __init__(self, box: Box, forcing: Stack, powers: int, start: Vector) -> None:
        self._system = system = Augmented(box, forcing, powers, start)
        self._size, self._state, self._is_flat = system.size, _State(), tracing().flat
        self._level_count = derived(_level_count, self._size, 1 if self._is_flat else 8)
        self._columns, self._deepest = Stack(self._level_count * self._size, self._size), Table(Vector(1).pointer, 64)
        self._value, self._sum, self._change = (Vector(self._size) for _ in range(3))
        self._krylov = Krylov(system) if self._is_flat else None

    def _column(self, level: Any, column: Any) -> Vector:
        return self._columns[level * self._size + column]

    def forget(self) -> None:
        self._state.has_operator = 0

    def _costs(self, stiffness: Real) -> tuple[Real, Real]:
        """Of the levels, and of one solution without them."""
        system, size = self._system, self._size
        levels = 3 + sqrt(sqrt(sqrt(stiffness))) * 2  # about the logarithm
        dense = levels * (size**3 / (30 if self._is_flat else 2)) + size * _TERMS * system.cost
        dense = where((stiffness < derived(_deepest_stiffness, self._level_count)), dense, np.inf)
        products = 10 + 5 * sqrt(stiffness) + stiffness / 2 if self._is_flat else 4 * _TERMS * stiffness
        return dense, products * (system.cost + 200 * self._is_flat)

    def longest(self, norm: Real, solves: int) -> Real:
        by_levels = derived(_deepest_stiffness, self._level_count) / 2
        by_products = _MOST_WORK / (self._system.cost * solves * (1 if self._is_flat else 4 * _TERMS))
        return derived(max, by_levels, by_products) / norm

    def solve(self, step: Real, stiffness: Real, negligible: Real, powers: Index, wanted: Mask) -> None:
        state, system = self._state, self._system
        system.take_up(step, powers)
        with when(state.has_operator.equals(0)):
            self._choose(stiffness)
        with when(wanted & (state.is_dense > 0)):
            self._square(Flag.of(state.has_operator > 0).choose(system.box.size, 0))
            state.has_operator = 1
        if self._krylov:
            self._krylov.rewind(negligible)

    def _choose(self, stiffness: Real) -> None:
        state, norm = self._state, stiffness + self._system.powers
        dense, by_products = self._costs(norm)
        # A forcing that varies is solved for several times, which costs the levels little more.
        state.is_dense = dense < by_products * (3 if self._system.powers > 1 else 1)
        state.finest, state.unit, deepest = 0, 1, Cell(Index.of(0))
        with repeat() as go_on_if:
            is_coarse = (norm * state.unit > _FINEST_NORM) & (norm < np.inf)
            go_on_if(is_coarse)
            state.update(is_coarse, finest=state.finest + 1, unit=state.unit / 2)
            deepest.value += Flag.of(is_coarse & (state.is_dense > 0)).choose(1, 0)
        state.update(~(norm < np.inf), unit=np.nan)
        self._deepest[0] = deepest.value

    @subroutine
    def _taylor(self, v: Vector, share: Real, out: Vector) -> None:
        """out = (exp(share Ā) - I) v, by Horner's rule."""
        self._sum[...] = v
        for k in span(_TERMS, 0, -1):
            self._system.apply(self._sum, out)
            out[...] = out * (share / real(k))
            self._sum[...] = v + out

    def _times(self, level: Any, v: Vector) -> Each:
        def entry(at: Any) -> Real:
            result = Cell(real(0.0))
            for j in span(self._size):
                result.value += self._column(level, j).pack(at) * v[j]
            return result.value

        spend(self._size**2 // (4 if self._is_flat else 1))
        return Each(self._size, entry)

    def _square(self, first: Index) -> None:
        """Fill the levels' columns from `first` on. A member's levels below its finest are copies of that."""
        size, unit, deepest = self._size, self._value, self._deepest[0]
        for column in span(first, size):
            unit[...] = 0.0
            unit[column] = 1.0
            self._taylor(unit, self._state.unit, self._column(deepest, column))
        for level in span(deepest - 1, -1, -1):
            # (I + E)² - I = 2 E + E²
            is_squared = real(level) < self._state.finest
            for column in span(first, size):
                finer = self._column(level + 1, column)
                doubled = (
                    2 * finer if self._is_flat else where(is_squared, 2 * finer + self._times(level + 1, finer), finer)
                )
                self._column(level, column)[...] = doubled
            if self._is_flat:
                pitch, whole, finer = self._columns.pitch, self._column(level + 1, 0), self._column(level + 1, first)
                product = (
                    size,
                    size - first,
                    size,
                    1.0,
                    whole,
                    pitch,
                    finer,
                    pitch,
                    1.0,
                    self._column(level, first),
                    pitch,
                )
                call_fortran("dgemm", "N", "N", *product)
                spend((size - first) * size * size // 12)

    def reach(self, theta: Real, wanted: Mask) -> Vector:
        state, value, change = self._state, self._value, self._change
        is_dense = wanted & (state.is_dense > 0)
        if self._krylov:
            with when(~is_dense):
                self._krylov.reach(theta, value)
        with when(is_dense if self._krylov else wanted):
            value[...], left, digit = self._system.origin, Cell(where(wanted, theta, 0.0)), Cell(real(1.0))
            for level in span(Flag.of(is_dense).choose(self._deepest[0] + 1, 0)):
                is_taken = is_dense & (left.value >= digit.value) & (digit.value >= state.unit)
                with when(is_taken):
                    change[...] = self._times(level, value)
                    value.update(is_taken, value + change)
                    left.update(is_taken, left.value - digit.value)
                digit.value /= 2
            with repeat() as go_on_if:
                going, share = left.value > 0, smaller(left.value, state.unit)
                go_on_if(going)
                self._taylor(value, share, change)
                value.update(going, value + change)
                left.value -= share
        return value


def _deepest_stiffness(levels: int) -> float:
    return 2.0 ** (levels - 2) if levels else 0.0
