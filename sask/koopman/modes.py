"""A periodic problem u' = L u + N(u, t) in Fourier's modes, which are the Koopman eigenfunctions of its linear part.

The flow of that part is then known in closed form, whatever the stiffness. Under a polynomial forcing it is

    u(τ) = exp(τL) u(0) + Σ_k τ^(k+1) φ_(k+1)(τL) N^(k)(0),    φ_k(z) = Σ_j z^j / (j + k)!

A spectrum here holds all fields in turn. An operator holds, for each pair of packs, a row of L's block for each field.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sask.compiler import LANES
from sask.compiler.trace import (
    Cell,
    Complex,
    Each,
    Index,
    Real,
    Stack,
    Table,
    Vector,
    call_kernel,
    larger,
    largest,
    real,
    repeat,
    span,
    spend,
    square,
    subroutine,
    total,
    when,
)
from sask.model.field import Sheet
from sask.model.fourier import PAIR
from sask.stepping.lanes import Lanes

_SMALL, _TERMS = 1 / 4, 10  # for z this small, so many terms of the highest φ are exact to rounding


def _table(vector: Vector, first: Any = 0) -> Table:
    return Table(vector.pointer + first)


class Modes:
    def __init__(self, lanes: Lanes, functions: int) -> None:
        self._lanes, self._model, self._functions = lanes, lanes.model, functions
        self._linked = lanes.model.semilinear
        self._split, self._plan = self._linked.split, lanes.model.fourier
        self._fields, self._block, self._field_size = self._model.states, self._split.block, self._plan.size
        self.size, self.operator_size = self._fields * self._field_size, self._fields * self._field_size * self._block
        self._sheet = Sheet(lanes.system, self._linked.remainder)
        self._fourier, self._symbol = self._sheet.convolver.fourier, self._sheet.convolver.symbol
        self._linear, self._spectrum = Vector(self.operator_size), Vector(self._field_size)
        self._coefficients = Vector(self._split.linear.size // 3, by_lane=True)
        self._entries = self._fields * self._block  # of one mode's matrix
        self._scratch = Stack(2 * (functions + 1), self._entries * PAIR)

    def take_up_coefficients(self) -> None:
        """They may differ from member to member, and change at a break."""
        call_kernel(self._model.linear_kernel(), self._coefficients, self._lanes.system.arguments, self._coefficients)
        terms, linear, self._linear[...] = Table(self._split.linear, 64), _table(self._linear), 0.0
        for term in span(self._coefficients.size):
            entry, symbol = (
                terms[3 * term] * self._block + terms[3 * term + 1] % self._block,
                self._symbol(terms[3 * term + 2]),
            )
            for at in span(0, self._field_size, PAIR):
                place = at * self._entries + entry * PAIR
                (Complex.load(linear, place) + Complex.load(symbol, at).scaled(self._coefficients[term])).store(
                    linear, place
                )

    @subroutine
    def analyse(self, x: Vector, out: Vector) -> None:
        for field in span(self._fields):
            self._fourier.forward(_table(x, field * self._model.points), _table(out, field * self._field_size))

    @subroutine
    def synthesise(self, spectrum: Vector, out: Vector) -> None:
        for field in span(self._fields):
            source = _table(spectrum, field * self._field_size)
            self._fourier.inverse(source, self._symbol(0), _table(out, field * self._model.points))

    def last_state(self, out: Vector) -> None:
        """The one at which `remainder` was last evaluated."""
        self._sheet.take(0, out)

    @subroutine
    def remainder(self, spectrum: Vector, t: Real, out: Vector) -> None:
        sheet, inputs, outputs = self._sheet, Table(self._split.inputs, 64), Table(self._split.outputs, 64)
        for index in span(0, self._split.inputs.size, 3):
            source = _table(spectrum, inputs[index + 1] * self._field_size)
            self._fourier.inverse(source, self._symbol(inputs[index + 2]), _table(sheet[inputs[index]]))
        with when(self._model.timed):
            sheet[self._fields][...] = t
        sheet.run(self._linked.remainder)
        out[...], body = 0.0, _table(self._spectrum)
        for term in span(self._split.outputs.size // 2):
            self._fourier.forward(_table(sheet[self._linked.remainder.output + term]), body)
            target, symbol = _table(out, outputs[2 * term] * self._field_size), self._symbol(outputs[2 * term + 1])
            for at in span(0, self._field_size, PAIR):
                Complex.load(target, at).plus_product(Complex.load(symbol, at), Complex.load(body, at)).store(
                    target, at
                )

    def combine(self, out: Vector, start: Each | None, products: Sequence[tuple[Vector, Each]]) -> None:
        """out = start + Σ operator × spectrum. Only `start` may read `out`."""
        for field in span(self._fields):
            first, sources = field * self._field_size, field - field % self._block
            for at in span(0, self._field_size, PAIR):
                sums = [Cell(start.pack(first + at + part) if start else real(0.0)) for part in (0, LANES)]
                for column in span(self._block):
                    place, source = (
                        at * self._entries + (field * self._block + column) * PAIR,
                        (sources + column) * self._field_size + at,
                    )
                    value = Complex(sums[0].value, sums[1].value)
                    for operator, spectrum in products:
                        factor = Complex(spectrum.pack(source), spectrum.pack(source + LANES))
                        value = value.plus_product(Complex.load(_table(operator), place), factor)
                    sums[0].value, sums[1].value = value.real, value.imag
                Complex(sums[0].value, sums[1].value).store(_table(out), first + at)
        spend(len(products) * self.operator_size // 2)

    def in_tolerances(self, change: Each, state: Vector) -> Real:
        """The square of the largest field's root mean square, by Parseval's theorem. Half of the modes are left out."""
        worst, solver = Cell(real(0.0)), self._lanes.setup.solver
        for field in span(self._fields):
            first = field * self._field_size
            size, error = (total(Each(self._field_size, square(each).shifted(first).pack)) for each in (state, change))
            atol = self._lanes.atol[field * self._model.points]
            worst.value = (
                larger(worst.value, 2 * error / (atol * atol + solver.rtol**2 * size + 1e-300)) + 0.0 * worst.value
            )
        return worst.value

    @subroutine
    def evaluate_functions(self, step: Real, out: Stack, at_half: Stack) -> None:
        """exp(z) - I and then φ_1(z), φ_2(z), ... of z = step L, by a series at a small z that is then doubled.

        `at_half` gets those of z / 2 on the way, unless it is `out`.
        """
        count, width = self._functions, self._entries * PAIR
        for at in span(0, self.operator_size, width):
            z, scale, doublings = self._scratch[count], Cell(step / 2), Cell(Index.of(1))
            norm = largest(abs(self._linear.part(at, width))) * self._block
            with repeat() as go_on_if:
                go_on_if((norm * abs(scale.value) > _SMALL) & (doublings.value < 1000))
                scale.value, doublings.value = scale.value / 2, doublings.value + 1
            z[...] = self._linear.part(at, width) * scale.value
            self._series(z)
            for turn in span(doublings.value):
                self._double((turn & 1) * (count + 1), (1 - (turn & 1)) * (count + 1))
            for turns, functions in ((doublings.value - 1, at_half), (doublings.value, out)):
                for k in range(count):
                    functions[k].part(at, width, spills=True)[...] = self._scratch[(turns & 1) * (count + 1) + k]
            spend((doublings.value + 2) * count * 12 * self._entries * self._block)

    def _products(self, left: Vector, rights: Sequence[Vector], entry: Index) -> list[Complex]:
        """One entry of each product of matrices."""
        block, row = self._block, entry // self._block
        sums = [[Cell(real(0.0)) for _ in range(2)] for _ in rights]
        for inner in span(block):
            factor = Complex.load(_table(left), (row * block + inner) * PAIR)
            place = ((row - row % block + inner) * block + entry % block) * PAIR
            for (first, second), right in zip(sums, rights, strict=True):
                value = Complex(first.value, second.value).plus_product(factor, Complex.load(_table(right), place))
                first.value, second.value = value.real, value.imag
        return [Complex(first.value, second.value) for first, second in sums]

    def _series(self, z: Vector) -> None:
        """φ_k = I / k! + z φ_(k+1), from far above down to exp(z) - I."""
        count, scratch, block = self._functions, self._scratch, self._block
        reciprocals = Table(_RECIPROCAL_FACTORIALS)
        scratch[count + 1][...] = 0.0
        for k in span(count - 1 + _TERMS, -1, -1):
            # Those that are not kept alternate between two spare places.
            source = (k + 1 < count).choose(k + 1, count + 1 + (count - 1 + _TERMS - k) % 2)
            target = (k < count).choose(k, count + 1 + (count + _TERMS - k) % 2)
            for entry in span(self._entries):
                (product,) = self._products(z, [scratch[source]], entry)
                is_diagonal = (entry // block % block).equals(entry % block) & (k > 0)
                diagonal = real(is_diagonal.choose(1, 0)) * reciprocals[k]
                Complex(product.real + diagonal, product.imag).store(_table(scratch[target]), entry * PAIR)

    def _double(self, source: Index, target: Index) -> None:
        """2^k φ_k(2z) = exp(z) φ_k + Σ_(j=1..k) φ_j / (k - j)!. Leaving I out keeps the digits of slow modes."""
        olds = [self._scratch[source + k] for k in range(self._functions)]
        for entry in span(self._entries):
            values = [Complex.load(_table(old), entry * PAIR) for old in olds]
            for k, product in enumerate(self._products(olds[0], olds, entry)):
                lower = (values[j].scaled(1 / math.factorial(k - j)) for j in range(1, k))
                sum(lower, product + values[k].scaled(2.0)).scaled(0.5**k).store(
                    _table(self._scratch[target + k]), entry * PAIR
                )


_RECIPROCAL_FACTORIALS = np.array([1 / math.factorial(k) for k in range(32)])
