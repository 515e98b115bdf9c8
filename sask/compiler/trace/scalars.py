"""Whole numbers, truths and addresses. All lanes share them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sask.compiler.trace.given import Given
from sask.compiler.trace.state import tracing
from sask.compiler.values import Mask, Real


def _let(instruction: str) -> str:
    return tracing().code.let(instruction)


class Flag:
    type = "i1"

    def __init__(self, name: str) -> None:
        self.name = name

    @staticmethod
    def of(value: Any) -> Flag:
        """A mask counts as true if any lane is, and a number if it is not zero."""
        if isinstance(value, Flag):
            return value
        if isinstance(value, Mask):
            return Flag(value.any())
        return Index.of(value).differs(0) if isinstance(value, Index | Given) else Flag("true" if value else "false")

    def spread(self) -> Mask:
        code = tracing().code
        kind = f"<{code.width} x i1>"
        return Mask.of(code, _let(f"select i1 {self.name}, {kind} splat (i1 true), {kind} zeroinitializer"))

    def choose(self, chosen: Any, otherwise: Any) -> Index:
        return Index(_let(f"select i1 {self.name}, i64 {Index.of(chosen).name}, i64 {Index.of(otherwise).name}"))

    def __and__(self, other: Any) -> Any:
        if isinstance(other, Mask):
            return self.spread() & other
        return Flag(_let(f"and i1 {self.name}, {Flag.of(other).name}"))

    def __or__(self, other: Any) -> Any:
        if isinstance(other, Mask):
            return self.spread() | other
        return Flag(_let(f"or i1 {self.name}, {Flag.of(other).name}"))

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> Flag:
        return Flag(_let(f"xor i1 {self.name}, true"))


def _arithmetic(instruction: str, reflected: bool = False) -> Callable[[Any, Any], Index]:
    def method(self: Index, other: Any) -> Index:
        if not isinstance(other, Index | Given | int):
            return NotImplemented
        left, right = (Index.of(other), self) if reflected else (self, Index.of(other))
        return Index(_let(f"{instruction} i64 {left.name}, {right.name}"))

    return method


def _comparison(condition: str) -> Callable[[Any, Any], Flag]:
    return lambda self, other: Flag(_let(f"icmp {condition} i64 {self.name}, {Index.of(other).name}"))


class Index:
    type = "i64"

    def __init__(self, name: str) -> None:
        self.name = name

    @staticmethod
    def of(value: Any) -> Index:
        """A `Real` gives its first lane, rounded towards zero."""
        if isinstance(value, Index):
            return value
        if isinstance(value, Real):
            return Index(_let(f"fptosi double {_let(f'extractelement {value}, i64 0')} to i64"))
        return Index(tracing().read(value, "i64") if isinstance(value, Given) else f"{int(value):d}")

    def spread(self) -> Real:
        return tracing().spread(_let(f"sitofp i64 {self.name} to double"))

    def lowest_bit(self) -> Index:
        return Index(_let(f"call i64 @llvm.cttz.i64(i64 {self.name}, i1 true)"))

    def at_most(self, limit: Any) -> Index:
        return (self < limit).choose(self, limit)

    def at_least(self, limit: Any) -> Index:
        return (self > limit).choose(self, limit)

    __add__ = __radd__ = _arithmetic("add nsw")
    __mul__ = __rmul__ = _arithmetic("mul nsw")
    __sub__, __rsub__ = _arithmetic("sub nsw"), _arithmetic("sub nsw", True)
    __floordiv__, __rfloordiv__, __mod__ = _arithmetic("udiv"), _arithmetic("udiv", True), _arithmetic("urem")
    __and__, __or__, __rlshift__ = _arithmetic("and"), _arithmetic("or"), _arithmetic("shl", True)
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("slt", "sle", "sgt", "sge"))
    equals, differs = _comparison("eq"), _comparison("ne")


class Pointer:
    """An address that any function of the program can form. The offset counts elements of 8 bytes."""

    type = "ptr"

    def __init__(self, base: Callable[[], str], offset: Any = 0) -> None:
        self._base, self._offset = base, offset

    @staticmethod
    def to(array: Any) -> Pointer:
        """An array or an address from Python."""
        return Pointer(lambda: tracing().read(array, "ptr"))

    @staticmethod
    def allocate(size: Any) -> Pointer:
        """Numbers in the workspace. They start as zeros, but a later call finds what an earlier one left."""
        trace = tracing()
        if isinstance(size, Given):
            own = Given(int, (size,))
            return Pointer(lambda: tracing().read(own, "space"))
        trace.fixed_size += size
        return Pointer(lambda: "%work", trace.fixed_size - size)

    def __add__(self, offset: Any) -> Pointer:
        if isinstance(offset, int) and isinstance(self._offset, int):
            return Pointer(self._base, self._offset + offset)
        return Pointer(lambda: self.name, offset)

    @property
    def name(self) -> str:
        return tracing().code.offset(self._base(), Index.of(self._offset).name)
