"""The flow of L, mode by mode: by a real number, a complex one, or a small matrix where derivatives couple the fields.

Each finds φ_k(z) by a series at a small z, which it then doubles.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sask.compiler import LANES
from sask.compiler.trace import (
    PAIR,
    Cell,
    Complex,
    Each,
    Index,
    Real,
    Stack,
    Table,
    Vector,
    largest,
    real,
    repeat,
    span,
    spend,
    subroutine,
)
from sask.koopman.modes import Modes, table_of
from sask.model.field import FieldModel
from sask.stepping.lanes import Lanes

_SMALL, _TERMS = 1 / 4, 10  # for z this small, so many terms of the highest φ are exact to rounding
_RECIPROCAL_FACTORIALS = np.array([1 / math.factorial(k) for k in range(32)])


def modes_of(model: FieldModel) -> type[Modes]:
    assert model.semilinear
    split = model.semilinear.split
    return BlockModes if split.block > 1 else RealModes if split.is_real else ComplexModes


def _halved(step: Real, norm: Real) -> tuple[Real, Index]:
    """A step that makes z small, and how often it must be doubled: at least once."""
    scale, doublings = Cell(step / 2), Cell(Index.of(1))
    with repeat() as go_on_if:
        go_on_if((norm * abs(scale.value) > _SMALL) & (doublings.value < 1000))
        scale.value, doublings.value = scale.value / 2, doublings.value + 1
    return scale.value, doublings.value


def _doubled(values: Sequence[Any], products: Sequence[Any]) -> list[Any]:
    """2^k φ_k(2z) = exp(z) φ_k + Σ_(j=1..k) φ_j / (k - j)!. Leaving I out keeps the digits of slow modes."""
    return [
        sum((values[j] * (1 / math.factorial(k - j)) for j in range(1, k)), product + values[k] * 2.0) * 0.5**k
        for k, product in enumerate(products)
    ]


class ComplexModes(Modes):
    """An operator is laid out like a spectrum."""

    parts = 2  # of a number

    def _breadth(self) -> int:
        return self.parts

    def _load(self, operator: Vector, at: Any) -> Any:
        """`at` counts modes."""
        return Complex.load(table_of(operator), 2 * at)

    def _store(self, value: Any, operator: Vector, at: Any) -> None:
        value.store(table_of(operator), 2 * at)

    def _add_term(self, equation: Index, field: Index, symbol: Table, coefficient: Real) -> None:
        modes = self.field_size // 2
        for at in span(0, modes, LANES):
            term, place = Complex.load(symbol, 2 * at) * coefficient, equation * modes + at
            self._store(self._load(self.linear, place) + (term if self.parts > 1 else term.real), self.linear, place)

    def combine(self, out: Vector, start: Each | None, products: Sequence[tuple[Vector, Each]]) -> None:
        for at in span(0, self.size // 2, LANES):
            value = _entry(start, 2 * at)
            for operator, spectrum in products:
                value = value.plus_product(_entry(spectrum, 2 * at), self._load(operator, at))
            value.store(table_of(out), 2 * at)
        spend(len(products) * self.operator_size // 2)

    @subroutine
    def evaluate_functions(self, step: Real, out: Stack, at_half: Stack) -> None:
        count, size = self.functions, self.parts * LANES
        for at in span(0, self.size // 2, LANES):
            scale, doublings = _halved(step, largest(abs(self.linear.part(self.parts * at, size))))
            z = self._load(self.linear, at) * scale
            product = z * (1 / math.factorial(count - 1 + _TERMS))
            for k in range(count - 2 + _TERMS, 0, -1):
                phi = product + 1 / math.factorial(k)
                product = z * phi
                if k < count:
                    self._store(phi, out[k], at)
            self._store(product, out[0], at)
            for _ in span(doublings):
                values = [self._load(out[k], at) for k in range(count)]
                for k, value in enumerate(_doubled(values, [values[0] * value for value in values])):
                    self._store(values[k], at_half[k], at)
                    self._store(value, out[k], at)
            spend((doublings + 2) * count * size // 4)


class RealModes(ComplexModes):
    parts = 1

    def _load(self, operator: Vector, at: Any) -> Any:
        return operator.pack(at)

    def _store(self, value: Any, operator: Vector, at: Any) -> None:
        table_of(operator).set_pack(at, value)


def _entry(spectrum: Each | None, at: Any) -> Complex:
    return Complex(*(spectrum.pack(at + part) if spectrum else real(0.0) for part in (0, LANES)))


class BlockModes(Modes):
    """An operator holds a whole matrix for each pair of packs."""

    def __init__(self, lanes: Lanes, functions: int) -> None:
        self._block = lanes.model.states
        super().__init__(lanes, functions)
        self._entries = self._block * self._block
        self._scratch = Stack(2 * (functions + 1), self._entries * PAIR)

    def _breadth(self) -> Any:
        return 2 * self._block

    def _add_term(self, equation: Index, field: Index, symbol: Table, coefficient: Real) -> None:
        linear = table_of(self.linear)
        for at in span(0, self.field_size, PAIR):
            place = at * self._entries + (equation * self._block + field) * PAIR
            (Complex.load(linear, place) + Complex.load(symbol, at) * coefficient).store(linear, place)

    def combine(self, out: Vector, start: Each | None, products: Sequence[tuple[Vector, Each]]) -> None:
        for row in span(self._block):
            for at in span(0, self.field_size, PAIR):
                value = _entry(start, row * self.field_size + at)
                sums = Cell(value.real), Cell(value.imag)
                for column in span(self._block):
                    place = at * self._entries + (row * self._block + column) * PAIR
                    value = Complex(sums[0].value, sums[1].value)
                    for operator, spectrum in products:
                        factor = _entry(spectrum, column * self.field_size + at)
                        value = value.plus_product(Complex.load(table_of(operator), place), factor)
                    sums[0].value, sums[1].value = value.real, value.imag
                Complex(sums[0].value, sums[1].value).store(table_of(out), row * self.field_size + at)
        spend(len(products) * self.operator_size // 2)

    @subroutine
    def evaluate_functions(self, step: Real, out: Stack, at_half: Stack) -> None:
        count, width = self.functions, self._entries * PAIR
        for at in span(0, self.operator_size, width):
            scale, doublings = _halved(step, largest(abs(self.linear.part(at, width))) * self._block)
            self._scratch[count][...] = self.linear.part(at, width) * scale
            self._series(self._scratch[count])
            for turn in span(doublings):
                self._double((turn & 1) * (count + 1), (1 - (turn & 1)) * (count + 1))
            for turns, functions in ((doublings - 1, at_half), (doublings, out)):
                for k in range(count):
                    functions[k].part(at, width, spills=True)[...] = self._scratch[(turns & 1) * (count + 1) + k]
            spend((doublings + 2) * count * 12 * self._entries * self._block)

    def _products(self, left: Vector, rights: Sequence[Vector], entry: Index) -> list[Complex]:
        """One entry of each product of matrices."""
        block, row = self._block, entry // self._block
        sums = [[Cell(real(0.0)) for _ in range(2)] for _ in rights]
        for inner in span(block):
            factor = Complex.load(table_of(left), (row * block + inner) * PAIR)
            place = (inner * block + entry % block) * PAIR
            for (first, second), right in zip(sums, rights, strict=True):
                value = Complex(first.value, second.value).plus_product(factor, Complex.load(table_of(right), place))
                first.value, second.value = value.real, value.imag
        return [Complex(first.value, second.value) for first, second in sums]

    def _series(self, z: Vector) -> None:
        """φ_k = I / k! + z φ_(k+1), from far above down to exp(z) - I."""
        count, scratch, block = self.functions, self._scratch, self._block
        reciprocals = Table(_RECIPROCAL_FACTORIALS)
        scratch[count + 1][...] = 0.0
        for k in span(count - 1 + _TERMS, -1, -1):
            # Those that are not kept alternate between two spare places.
            source = (k + 1 < count).choose(k + 1, count + 1 + (count - 1 + _TERMS - k) % 2)
            target = (k < count).choose(k, count + 1 + (count + _TERMS - k) % 2)
            for entry in span(self._entries):
                (product,) = self._products(z, [scratch[source]], entry)
                is_diagonal = (entry // block).equals(entry % block) & (k > 0)
                diagonal = real(is_diagonal.choose(1, 0)) * reciprocals[k]
                (product + diagonal).store(table_of(scratch[target]), entry * PAIR)

    def _double(self, source: Index, target: Index) -> None:
        olds = [self._scratch[source + k] for k in range(self.functions)]
        for entry in span(self._entries):
            values = [Complex.load(table_of(old), entry * PAIR) for old in olds]
            for k, value in enumerate(_doubled(values, self._products(olds[0], olds, entry))):
                value.store(table_of(self._scratch[target + k]), entry * PAIR)
