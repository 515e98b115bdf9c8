"""Complex numbers, a pack at a time. In memory the real parts come first, and the imaginary parts follow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sask.compiler.target import LANES
from sask.compiler.trace.memory import Table
from sask.compiler.trace.state import tracing
from sask.compiler.values import Real

PAIR = 2 * LANES


@dataclass(frozen=True)
class Complex:
    real: Real
    imag: Real

    @classmethod
    def load(cls, table: Table, at: Any) -> Complex:
        return cls(table.pack(at), table.pack(at + LANES))

    def store(self, table: Table, at: Any) -> None:
        table.set_pack(at, self.real)
        table.set_pack(at + LANES, self.imag)

    def __add__(self, other: Complex | Real | float) -> Complex:
        if not isinstance(other, Complex):
            return Complex(self.real + other, self.imag)
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Complex) -> Complex:
        return Complex(self.real - other.real, self.imag - other.imag)

    def __neg__(self) -> Complex:
        return Complex(-self.real, -self.imag)

    def __mul__(self, other: Any) -> Complex:
        if not isinstance(other, Complex):
            return Complex(self.real * other, self.imag * other)
        return Complex(self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real)

    def plus_product(self, a: Complex, b: Complex | Real) -> Complex:
        if not isinstance(b, Complex):
            return self + a * b
        return Complex(self.real + a.real * b.real - a.imag * b.imag, self.imag + a.real * b.imag + a.imag * b.real)

    def times_i(self) -> Complex:
        return Complex(-self.imag, self.real)

    def conjugate(self) -> Complex:
        return Complex(self.real, -self.imag)


def by_register() -> Iterator[int]:
    """The start of each register's part of a pack. Values are that narrow meanwhile, so that many fit in registers."""
    trace = tracing()
    trace.code.width = trace.target.register_lanes
    yield from range(0, LANES, trace.target.register_lanes)
    trace.code.width = trace.width
