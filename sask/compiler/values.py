"""Vectors in a function being written. Python's operators on them append instructions."""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import Any, Self

from sask.compiler.ir import Code


def bits_of(value: float) -> int:
    return int.from_bytes(struct.pack(">d", value))


class Elementwise:
    """Something with many vectors in it. It takes over the operators that a `Real` shares with it."""


class _Vector:
    element: str
    __array_ufunc__ = None  # a NumPy scalar on the left leaves the operator to this side

    def __init__(self, code: Code, name: str) -> None:
        self.code, self.name = code, name
        self.type = f"<{code.width} x {self.element}>"

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


class Mask(_Vector):
    element = "i1"

    @staticmethod
    def of(code: Code, truths: str) -> Mask:
        """From a vector of `i1`."""
        if not code.has_lane_masks:
            return Mask(code, truths)
        lanes = Integer(code, code.let(f"sext <{code.width} x i1> {truths} to <{code.width} x i64>"))
        return LaneMask(lanes.as_real().intrinsic("arithmetic.fence").bits())

    def _apply(self, instruction: str, other: Mask) -> Mask:
        return Mask(self.code, self.code.let(f"{instruction} {self}, {other.name}"))

    def __and__(self, other: Mask) -> Mask:
        return self._apply("and", other) if isinstance(other, Mask) else NotImplemented

    def __or__(self, other: Mask) -> Mask:
        return self._apply("or", other) if isinstance(other, Mask) else NotImplemented

    def __invert__(self) -> Mask:
        return Mask(self.code, self.code.let(f"xor {self}, splat (i1 true)"))

    def any(self) -> str:
        return self.code.let(f"call i1 @llvm.vector.reduce.or.v{self.code.width}i1({self})")


class LaneMask(Mask):
    """All of a lane's bits, or none. Without mask registers, LLVM packs and unpacks `i1`s at every turn."""

    def __init__(self, lanes: Integer) -> None:
        self.code, self.lanes, self.type = lanes.code, lanes, f"<{lanes.code.width} x i1>"

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.code.let(f"icmp slt {self.lanes}, zeroinitializer")

    def _apply(self, instruction: str, other: Any) -> Mask:
        return LaneMask(self.lanes._apply(instruction, other.lanes))

    def __invert__(self) -> Mask:
        return LaneMask(self.lanes ^ -1)

    def any(self) -> str:
        code, width, lanes = self.code, self.code.width, self.lanes.name
        while width > code.target.register_lanes:
            whole, width = f"<{width} x i64> {lanes}", width // 2
            picks = (", ".join(f"i32 {first + lane}" for lane in range(width)) for first in (0, width))
            low, high = (code.let(f"shufflevector {whole}, {whole}, <{width} x i32> <{pick}>") for pick in picks)
            lanes = code.let(f"or <{width} x i64> {low}, {high}")
        truths = code.let(f"icmp slt <{width} x i64> {lanes}, zeroinitializer")
        return code.let(f"call i1 @llvm.vector.reduce.or.v{width}i1(<{width} x i1> {truths})")


class Integer(_Vector):
    """Arithmetic wraps round, and `>>` shifts in zeros."""

    def __init__(self, code: Code, name: str, size: int = 64) -> None:
        self.size, self.element = size, f"i{size}"
        super().__init__(code, name)

    def like(self, value: Integer | int) -> Integer:
        if isinstance(value, Integer):
            return value
        return Integer(self.code, f"splat ({self.element} {value})", self.size)

    def _apply(self, instruction: str, other: Integer | int) -> Integer:
        return Integer(self.code, self.code.let(f"{instruction} {self}, {self.like(other).name}"), self.size)

    def __add__(self, other: Integer | int) -> Integer:
        return self._apply("add", other)

    def __rsub__(self, other: int) -> Integer:
        return self.like(other)._apply("sub", self)

    def __mul__(self, other: Integer | int) -> Integer:
        return self._apply("mul", other)

    def __and__(self, other: Integer | int) -> Integer:
        return self._apply("and", other)

    def __or__(self, other: Integer | int) -> Integer:
        return self._apply("or", other)

    def __xor__(self, other: Integer | int) -> Integer:
        return self._apply("xor", other)

    def __lshift__(self, other: Integer | int) -> Integer:
        return self._apply("shl", other)

    def __rshift__(self, other: Integer | int) -> Integer:
        return self._apply("lshr", other)

    def resized(self, size: int) -> Integer:
        conversion = "zext" if size > self.size else "trunc"
        return Integer(self.code, self.code.let(f"{conversion} {self} to <{self.code.width} x i{size}>"), size)

    def signed_value(self) -> Real:
        return Real(self.code, self.code.let(f"sitofp {self} to <{self.code.width} x double>"))

    def as_real(self) -> Real:
        return Real(self.code, self.code.let(f"bitcast {self} to <{self.code.width} x double>"))


class Real(_Vector):
    """Each operation rounds once. Comparisons with NaN are false, except `differs`."""

    element = "double"
    is_choice = False
    _factors: tuple[Real, Real] | None = None

    @classmethod
    def constant(cls, code: Code, value: float) -> Self:
        return cls(code, f"splat (double 0x{bits_of(value):016x})")

    @classmethod
    def load(cls, code: Code, pointer: str) -> Self:
        return cls(code, code.let(f"load <{code.width} x double>, ptr {pointer}, align 8"))

    def store(self, pointer: str) -> None:
        # The fence keeps a choice from becoming a masked store, which is ten times as slow on some processors.
        value = self.intrinsic("arithmetic.fence") if self.is_choice else self
        self.code.do(f"store {value}, ptr {pointer}, align 8")

    @classmethod
    def of(cls, code: Code, value: Any) -> Real:
        """From a number, or from a scalar that is only known when the code runs."""
        if isinstance(value, Real):
            return value
        return Real.constant(code, value) if isinstance(value, float | int) else value.spread()

    def like(self, value: Operand) -> Real:
        return Real.of(self.code, value)

    def _apply(self, instruction: str, other: Operand) -> Real:
        if isinstance(other, Elementwise):
            return NotImplemented
        other = self.like(other)
        if self.code.contracts and self.code.target.fuses and instruction in ("fadd", "fsub"):
            if other._factors:
                left, right = other._factors
                return (left if instruction == "fadd" else -left).intrinsic("fma", right, self)
            if self._factors:
                return self._factors[0].intrinsic("fma", self._factors[1], other if instruction == "fadd" else -other)
        result = Real(self.code, self.code.let(f"{instruction} {self}, {other.name}"))
        if instruction == "fmul":
            result._factors = self, other
        return result

    def _compare(self, condition: str, other: Operand) -> Mask:
        if isinstance(other, Elementwise):
            return NotImplemented
        return Mask.of(self.code, self.code.let(f"fcmp {condition} {self}, {self.like(other).name}"))

    def intrinsic(self, name: str, *others: Operand) -> Real:
        operands = ", ".join(str(self.like(operand)) for operand in (self, *others))
        return Real(self.code, self.code.let(f"call {self.type} @llvm.{name}.v{self.code.width}f64({operands})"))

    def __add__(self, other: Operand) -> Real:
        return self._apply("fadd", other)

    def __sub__(self, other: Operand) -> Real:
        return self._apply("fsub", other)

    def __mul__(self, other: Operand) -> Real:
        return self._apply("fmul", other)

    def __truediv__(self, other: Operand) -> Real:
        return self._apply("fdiv", other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float) -> Real:
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> Real:
        return self.like(other) / self

    def __neg__(self) -> Real:
        return Real(self.code, self.code.let(f"fneg {self}"))

    def __abs__(self) -> Real:
        return self.intrinsic("fabs")

    def __lt__(self, other: Operand) -> Mask:
        return self._compare("olt", other)

    def __le__(self, other: Operand) -> Mask:
        return self._compare("ole", other)

    def __gt__(self, other: Operand) -> Mask:
        return self._compare("ogt", other)

    def __ge__(self, other: Operand) -> Mask:
        return self._compare("oge", other)

    def equals(self, other: Operand) -> Mask:
        return self._compare("oeq", other)

    def differs(self, other: Operand) -> Mask:
        return self._compare("une", other)

    def is_nan(self) -> Mask:
        return self._compare("uno", self)

    def bits(self) -> Integer:
        return Integer(self.code, self.code.let(f"bitcast {self} to <{self.code.width} x i64>"))


Operand = Real | float


def where(mask: Mask, chosen: Operand, otherwise: Operand) -> Real:
    code = mask.code
    choice = Real(code, code.let(f"select {mask}, {Real.of(code, chosen)}, {Real.of(code, otherwise)}"))
    choice.is_choice = True
    return choice


def amend(value: Real, needed: Callable[[], Mask], replacement: Callable[[], Real]) -> Real:
    """`where(needed(), replacement(), value)`, which skips the replacement when no lane needs it."""
    code = value.code
    condition, skipped = needed().any(), code.block
    with code.when(condition):
        # Comparing again is cheaper than carrying a mask into another block, where LLVM packs and unpacks it.
        replaced = replacement()
        amended, taken = where(needed(), replaced, value), code.block
    return Real(code, code.let(f"phi {value.type} [{value.name}, %{skipped}], [{amended.name}, %{taken}]"))


def iterate(start: Real, step: Callable[[Real], Real], unfinished: Callable[[Real], Mask]) -> Real:
    """Apply `step` to each lane for as long as it is `unfinished`."""
    with start.code.repeat(start.type, start.name) as loop:
        current = Real(start.code, loop.value)
        moving = unfinished(current)
        following = where(moving, step(current), current)
        loop.following, loop.again = following.name, moving.any()
    return following
