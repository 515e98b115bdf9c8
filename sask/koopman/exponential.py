"""The exponential of a stiff box's system, by whichever way is cheaper for its size and stiffness.

Scaling and squaring costs only the logarithm of the stiffness. With δ the interval between check points, level l holds
exp(δ Ā / 2^l) - I, which lets slow modes keep their digits beside fast ones. Any θ is then reached by the binary digits
of θ / δ. A large system takes Krylov's method instead, or in lanes, where there is none, one Taylor step after another.
"""

from typing import Any

import numpy as np

from sask.compiler.trace import (
    Cell,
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
_FEW_TERMS, _SMALL_NORM = 10, 0.1  # likewise. In lanes, three more levels cost less than the terms that they save
_MOST_LEVELS, _LEAST_LEVELS = 100, 16
_LEVEL_BYTES = 384 << 20  # they take memory only once they are written
_BLOCK = 4  # rows of a product that are summed together, so that no sum waits for itself
_MOST_WORK = 1e9  # between two pauses


def _level_count(size: int, lanes: int) -> int:
    count = min(_MOST_LEVELS, _LEVEL_BYTES // (8 * lanes * (size + 16) * size), int(30 * _MOST_WORK / size**3))
    return count if count >= _LEAST_LEVELS else 0


class _State(Record):
    is_dense = Field()
    finest = Field()  # the level at which the norm is small enough
    unit = Field()  # its share of the interval
    has_operator = Field()  # the columns of A are in the levels


class Exponential:
    def __init__(self, box: Box, forcing: Stack, powers: int, start: Vector) -> None:
        self._system = system = Augmented(box, forcing, powers, start)
        self._size, self._state, self._is_flat = system.size, _State(), tracing().flat
        self._level_count = derived(_level_count, self._size, 1 if self._is_flat else 8)
        self._deepest_stiffness = derived(_deepest_stiffness, self._level_count) / (1 if self._is_flat else 8)
        self._intervals, room = max(powers - 1, 1), self._size if self._is_flat else self._size + _BLOCK - 2
        self._columns, self._deepest = Stack(self._level_count * self._size, room), Table(Vector(1).pointer, 64)
        self._value, self._sum, self._change = (Vector(room).part(0, self._size, spills=True) for _ in range(3))
        self._krylov = Krylov(system) if self._is_flat else None

    def _column(self, level: Any, column: Any) -> Vector:
        return self._columns[level * self._size + column].part(0, self._size, spills=True)

    def forget(self) -> None:
        self._state.has_operator = 0

    def _costs(self, stiffness: Real) -> tuple[Real, Real]:
        """Of the levels, and of one solution without them."""
        system, size = self._system, self._size
        levels = 3 + sqrt(sqrt(sqrt(stiffness))) * 2  # about the logarithm
        dense = levels * (size**3 / (30 if self._is_flat else 2)) + size * _TERMS * system.cost
        dense = where((stiffness < self._deepest_stiffness), dense, np.inf)
        products = 10 + 5 * sqrt(stiffness) + stiffness / 2 if self._is_flat else 4 * _TERMS * stiffness
        return dense, products * (system.cost + 200 * self._is_flat)

    def longest(self, norm: Real, solves: int) -> Real:
        by_levels = self._deepest_stiffness / 2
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
        norm /= self._intervals
        finest_norm = _FINEST_NORM if self._is_flat else where(state.is_dense > 0, _SMALL_NORM, _FINEST_NORM)
        state.finest, state.unit, deepest = 0, 1, Cell(Index.of(0))
        with repeat() as go_on_if:
            is_coarse = (norm * state.unit > finest_norm) & (norm < np.inf)
            go_on_if(is_coarse)
            state.update(is_coarse, finest=state.finest + 1, unit=state.unit / 2)
            deepest.value += Flag.of(is_coarse & (state.is_dense > 0)).choose(1, 0)
        state.update(~(norm < np.inf), unit=np.nan)
        self._deepest[0] = deepest.value

    @subroutine
    def _taylor(self, v: Vector, share: Real, terms: Any, out: Vector) -> None:
        """out = (exp(share δ Ā) - I) v, by Horner's rule."""
        self._sum[...] = v
        for k in span(terms, 0, -1):
            self._system.apply(self._sum, out)
            out[...] = out * (share / real(k * self._intervals))
            self._sum[...] = v + out

    @subroutine
    def _multiply(self, level: Index, v: Vector, first_power: Index, out: Vector) -> None:
        """out = E v, where v is zero from the end of w up to `first_power`. No entry of w acts on the powers."""
        own, width = self._system.box.size, tracing().width if self._is_flat else 1
        block = 1 if self._is_flat else _BLOCK
        for at in span(0, self._size, block * width):
            sums = [Cell(real(0.0)) for _ in range(block)]
            for first, stop in ((0, (at < own).choose(own, 0)), (first_power, self._size)):
                for j in span(first, stop):
                    for row, partial in enumerate(sums):
                        partial.value += self._column(level, j).pack(at + row) * v[j]
            for row, partial in enumerate(sums):
                Table(out.pointer).set_pack((at + row) * (tracing().width // width), partial.value)
        spend(own * self._size // (4 if self._is_flat else 2))

    def _square(self, first: Index) -> None:
        """Fill the levels' columns from `first` on. A member's levels below its finest are copies of that."""
        size, own, unit, deepest = self._size, self._system.box.size, self._value, self._deepest[0]
        for column in span(first, size):
            unit[...] = 0.0
            unit[column] = 1.0
            self._taylor(unit, self._state.unit, _TERMS if self._is_flat else _FEW_TERMS, self._column(deepest, column))
        for level in span(deepest - 1, -1, -1):
            # (I + E)² - I = 2 E + E²
            is_squared = real(level) < self._state.finest
            for column in span(first, size):
                finer = self._column(level + 1, column)
                if self._is_flat:
                    self._column(level, column)[...] = 2 * finer
                else:
                    self._multiply(level + 1, finer, (column < own).choose(size, column + 1), self._change)
                    self._column(level, column)[...] = where(is_squared, 2 * finer + self._change, finer)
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
            value[...], left = self._system.origin, Cell(where(wanted, theta * self._intervals, 0.0))
            level, digit = Cell(Index.of(0)), Cell(real(1.0))
            with repeat() as go_on_if:
                is_left = is_dense & (left.value >= state.unit)
                go_on_if(is_left)
                with when(is_taken := is_left & (left.value >= digit.value)):
                    self._multiply(level.value, value, Index.of(self._system.box.size), change)
                    value.update(is_taken, value + change)
                    left.update(is_taken, left.value - digit.value)
                with when(~Flag.of(is_left & (left.value >= digit.value))):
                    level.value, digit.value = level.value + 1, digit.value / 2
            with repeat() as go_on_if:
                going, share = left.value > 0, smaller(left.value, state.unit)
                go_on_if(going)
                self._taylor(value, share, _TERMS, change)
                value.update(going, value + change)
                left.value -= share
        return value


def _deepest_stiffness(levels: int) -> float:
    return 2.0 ** (levels - 2) if levels else 0.0
