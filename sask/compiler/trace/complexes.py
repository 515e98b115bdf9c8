"""Complex numbers, a pack at a time. In memory the real parts come first, and the imaginary parts follow."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sask.compiler.trace.memory import Table
from sask.compiler.trace.state import tracing
from sask.compiler.values import Real


@dataclass(frozen=True)
class Complex:
    real: Real
    imag: Real

    @classmethod
    def load(cls, table: Table, at: Any) -> Complex:
        return cls(table.pack(at), table.pack(at + tracing().width))

    def store(self, table: Table, at: Any) -> None:
        table.set_pack(at, self.real)
        table.set_pack(at + tracing().width, self.imag)

    def __add__(self, other: Complex) -> Complex:
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Complex) -> Complex:
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Complex) -> Complex:
        return Complex(self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real)

    def plus_product(self, a: Complex, b: Complex) -> Complex:
        return Complex(self.real + a.real * b.real - a.imag * b.imag, self.imag + a.real * b.imag + a.imag * b.real)

    def scaled(self, factor: Any) -> Complex:
        return Complex(self.real * factor, self.imag * factor)

    def times_i(self) -> Complex:
        return Complex(-self.imag, self.real)

    def conjugate(self) -> Complex:
        return Complex(self.real, -self.imag)
