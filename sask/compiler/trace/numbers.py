"""Arithmetic that acts alike on one number for each member and, lazily, on many."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from functools import reduce, wraps
from typing import Any

from sask.compiler import values
from sask.compiler.maths import basics
from sask.compiler.trace.state import tracing
from sask.compiler.values import Elementwise, Mask, Real, bits_of

_EXPONENT_BITS = 12  # with the sign


def real(value: Any) -> Real:
    return Real.of(tracing().code, value)


def everywhere() -> Mask:
    return Mask.of(tracing().code, "splat (i1 true)")


def nowhere() -> Mask:
    return Mask.of(tracing().code, "zeroinitializer")


def _elementwise(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def lifted(*operands: Any) -> Any:
        first = next((operand for operand in operands if isinstance(operand, Each)), None)
        if first is None:
            return function(*operands)
        return first.like(lambda at: function(*(o.pack(at) if isinstance(o, Each) else o for o in operands)))

    return lifted


def _reflected(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return _elementwise(lambda right, left: function(left, right))


class Each(Elementwise):
    """A formula for every entry of a vector. Nothing is computed until it is assigned or summed."""

    __array_ufunc__ = None

    def __init__(self, size: Any, pack: Callable[[Any], Any]) -> None:
        self.size, self._pack, self.is_flat = size, pack, tracing().flat

    def like(self, pack: Callable[[Any], Any]) -> Each:
        other = Each(self.size, pack)
        other.is_flat = self.is_flat
        return other

    def shifted(self, first: Any) -> Each:
        """The entries from this one on."""
        return self.like(lambda at: self.pack(first + at))

    def pack(self, at: Any) -> Any:
        """Entry `at` of every member, or in a flat program the lanes' worth of entries from there."""
        return self._pack(at)

    __add__, __radd__ = _elementwise(operator.add), _reflected(operator.add)
    __sub__, __rsub__ = _elementwise(operator.sub), _reflected(operator.sub)
    __mul__, __rmul__ = _elementwise(operator.mul), _reflected(operator.mul)
    __truediv__, __rtruediv__ = _elementwise(operator.truediv), _reflected(operator.truediv)
    __and__ = __rand__ = _elementwise(operator.and_)
    __or__ = __ror__ = _elementwise(operator.or_)
    __neg__, __abs__, __invert__ = _elementwise(operator.neg), _elementwise(abs), _elementwise(operator.invert)
    __lt__, __le__, __gt__, __ge__ = map(_elementwise, (operator.lt, operator.le, operator.gt, operator.ge))


@_elementwise
def where(condition: Any, chosen: Any, otherwise: Any) -> Real:
    mask = condition if isinstance(condition, Mask) else condition.spread()
    return values.where(mask, chosen, otherwise)


@_elementwise
def larger(a: Any, b: Any) -> Real:
    """The second, if either is NaN."""
    a, b = real(a), real(b)
    return values.where(a > b, a, b)


@_elementwise
def smaller(a: Any, b: Any) -> Real:
    """The second, if either is NaN."""
    a, b = real(a), real(b)
    return values.where(a < b, a, b)


@_elementwise
def finite(x: Real) -> Mask:
    return abs(x) < float("inf")


@_elementwise
def square(x: Real) -> Real:
    return x * x


def lane_numbers() -> Real:
    code = tracing().code
    return Real(code, f"<{', '.join(f'double {lane}.0' for lane in range(code.width))}>")


def _shuffled(first: Real, second: Real, lanes: Iterable[int]) -> Real:
    picks = ", ".join(f"i32 {lane}" for lane in lanes)
    return Real(first.code, first.code.let(f"shufflevector {first}, {second}, <{first.code.width} x i32> <{picks}>"))


def transposed(packs: list[Real]) -> list[Real]:
    """Of as many packs as they have lanes."""
    packs, width = list(packs), len(packs)
    for bit in (1 << power for power in range(width.bit_length() - 1)):
        for low in (index for index in range(width) if not index & bit):
            pair = packs[low], packs[low + bit]
            packs[low] = _shuffled(*pair, (width + lane - bit if lane & bit else lane for lane in range(width)))
            packs[low + bit] = _shuffled(*pair, (width + lane if lane & bit else lane + bit for lane in range(width)))
    return packs


def window(first: Real, second: Real, start: int) -> Real:
    """The lanes from `start` on, of two packs laid end to end."""
    return _shuffled(first, second, range(start, start + first.code.width))


sqrt, floor = _elementwise(basics.sqrt), _elementwise(basics.floor)


def mix(weights: Iterable[Any], vectors: Iterable[Any]) -> Any:
    """Σ weight × vector, as far as both go, without the products by 0 and 1."""
    pairs = zip(weights, vectors, strict=False)
    return reduce(operator.add, (vector if weight == 1 else weight * vector for weight, vector in pairs if weight))


def rough_power(x: Real, exponent: float) -> Real:
    """x^exponent within 4%, for x ≥ 0 and a small exponent: a float's bits are almost its logarithm. NaN is huge."""
    one = 1 + (basics.BIAS - 0.045) / 2**_EXPONENT_BITS
    logarithm = ((abs(x).bits() >> _EXPONENT_BITS) | bits_of(1.0)).as_real()
    return ((logarithm * exponent + one * (1 - exponent)).bits() << _EXPONENT_BITS).as_real()
