"""A periodic problem u' = L u + N(u, t) in Fourier's modes, which are the Koopman eigenfunctions of its linear part.

The flow of that part is then known in closed form, whatever the stiffness. Under a polynomial forcing it is

    u(τ) = exp(τL) u(0) + Σ_k τ^(k+1) φ_(k+1)(τL) N^(k)(0),    φ_k(z) = Σ_j z^j / (j + k)!

A spectrum here holds all fields in turn. An operator, such as L, acts on each mode alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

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
    call_kernel,
    larger,
    real,
    span,
    square,
    subroutine,
    total,
    when,
)
from sask.model.convolution import IDENTITY
from sask.model.field import Sheet
from sask.stepping.lanes import Lanes


def table_of(vector: Vector, first: Any = 0) -> Table:
    return Table(vector.pointer + first)


class Modes(ABC):
    def __init__(self, lanes: Lanes, functions: int) -> None:
        self._lanes, self._model, self.functions = lanes, lanes.model, functions
        self._linked = lanes.model.semilinear
        self._split, self._fields, self.field_size = self._linked.split, self._model.states, self._model.fourier.size
        self.size = self._fields * self.field_size
        self.operator_size = self.size // 2 * self._breadth()
        self._sheet = Sheet(lanes.system, self._linked.remainder)
        self._convolver = self._sheet.convolver
        self._fourier, self._symbol = self._convolver.fourier, self._convolver.symbol
        self.linear, self._spectrum = Vector(self.operator_size), Vector(self.field_size)
        self._coefficients = Vector(self._split.linear.size // 3, by_lane=True)

    @abstractmethod
    def _breadth(self) -> Any:
        """The numbers in an operator for each mode of each field."""

    def take_up_coefficients(self) -> None:
        """They may differ from member to member, and change at a break."""
        call_kernel(self._model.linear_kernel(), self._coefficients, self._lanes.system.arguments, self._coefficients)
        terms, self.linear[...] = Table(self._split.linear, 64), 0.0
        for term in span(self._coefficients.size):
            equation, field, circulant = (terms[3 * term + column] for column in range(3))
            self._add_term(equation, field, self._symbol(circulant), self._coefficients[term])

    @abstractmethod
    def _add_term(self, equation: Index, field: Index, symbol: Table, coefficient: Real) -> None: ...

    @subroutine
    def analyse(self, x: Vector, out: Vector) -> None:
        for field in span(self._fields):
            self._fourier.forward(table_of(x, field * self._model.points), table_of(out, field * self.field_size))

    @subroutine
    def synthesise(self, spectrum: Vector, out: Vector) -> None:
        for field in span(self._fields):
            source = table_of(spectrum, field * self.field_size)
            self._fourier.inverse(source, table_of(out, field * self._model.points))

    def last_state(self, out: Vector) -> None:
        """The one at which `remainder` was last evaluated."""
        self._sheet.take(0, out)

    @subroutine
    def remainder(self, spectrum: Vector, t: Real, out: Vector) -> None:
        sheet, inputs, outputs = self._sheet, Table(self._split.inputs, 64), Table(self._split.outputs, 64)
        for index in span(0, self._split.inputs.size, 3):
            source = table_of(spectrum, inputs[index + 1] * self.field_size)
            self._convolver.synthesise(inputs[index + 2], source, table_of(sheet[inputs[index]]))
        with when(self._model.timed):
            sheet[self._fields][...] = t
        sheet.run(self._linked.remainder)
        starts, body = Table(self._split.first_output, 64), table_of(self._spectrum)
        for field in span(self._fields):
            first, last, target = starts[field], starts[field + 1], table_of(out, field * self.field_size)
            with when(first.equals(last)):
                out.part(field * self.field_size, self.field_size, spills=True)[...] = 0.0
            with when(first < last):
                self._fourier.forward(table_of(sheet[self._linked.remainder.output + first]), target)
                with when(outputs[first].differs(IDENTITY)):
                    self._convolver.apply(outputs[first], target, target)
            for term in span(first + 1, last):
                self._fourier.forward(table_of(sheet[self._linked.remainder.output + term]), body)
                symbol = self._symbol(outputs[term])
                for at in span(0, self.field_size, PAIR):
                    added = Complex.load(target, at).plus_product(Complex.load(symbol, at), Complex.load(body, at))
                    added.store(target, at)

    def keep_real(self, spectrum: Vector) -> None:
        for field in span(self._fields):
            self._fourier.keep_real(table_of(spectrum, field * self.field_size))

    @abstractmethod
    def combine(self, out: Vector, start: Each | None, products: Sequence[tuple[Vector, Each]]) -> None:
        """out = start + Σ operator × spectrum. Only `start` may read `out`."""

    def in_tolerances(self, change: Each, state: Vector) -> Real:
        """The square of the largest field's root mean square, by Parseval's theorem. Half of the modes are left out."""
        worst, solver = Cell(real(0.0)), self._lanes.setup.solver
        for field in span(self._fields):
            first = field * self.field_size
            size, error = (total(Each(self.field_size, square(each).shifted(first).pack)) for each in (state, change))
            atol = self._lanes.atol[field * self._model.points]
            worst.value = (
                larger(worst.value, 2 * error / (atol * atol + solver.rtol**2 * size + 1e-300)) + 0.0 * worst.value
            )
        return worst.value

    @abstractmethod
    def evaluate_functions(self, step: Real, out: Stack, at_half: Stack) -> None:
        """exp(z) - I and then φ_1(z), φ_2(z), ... of z = step L. `at_half` gets those of z / 2, unless it is `out`."""
