"""What the elementary functions are built from."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sask.compiler.values import Mask, Operand, Real, where

MANTISSA_BITS = 52
MANTISSA = (1 << MANTISSA_BITS) - 1
SIGN = 1 << 63
BIAS = 1023
SMALLEST_NORMAL = sys.float_info.min
# Adding this rounds to a whole number, which the lowest bits of the sum then hold.
ROUNDER = 1.5 * 2**MANTISSA_BITS

Pair = tuple[Real, Real]  # a rounded value, and what the rounding left out


@dataclass(frozen=True)
class Function:
    """A quick formula and, for the `unusual` operands that it gets wrong, a careful one."""

    quick: Callable[..., Real]
    unusual: Callable[..., Mask] | None = None
    careful: Callable[..., Real] | None = None
    arity: int = 1
    careful_by_lane: bool = False  # the careful formula has no vector instructions to use


def sqrt(x: Real) -> Real:
    return x.intrinsic("sqrt")


def copysign(magnitude: Real, sign: Real) -> Real:
    return magnitude.intrinsic("copysign", sign)


def has_minus_sign(x: Real) -> Mask:
    return copysign(x.like(1.0), x) < 0.0


def at_most(x: Real, limit: Operand) -> Real:
    """NaN stays NaN, as in `clamp`."""
    return where(x > limit, limit, x)


def clamp(x: Real, limit: float) -> Real:
    return at_most(where(x < -limit, -limit, x), limit)


def floor(x: Real) -> Real:
    if x.code.target.rounds:
        return x.intrinsic("floor")
    whole = 2.0**MANTISSA_BITS  # every double from here up
    size = abs(x)
    nearest = copysign(where(size < whole, (size + whole) - whole, size), x)
    return where(nearest > x, nearest - 1.0, nearest)


def fma(a: Real, b: Operand, c: Operand) -> Real:
    """a b + c, with one rounding or two."""
    return a.intrinsic("fma", b, c) if a.code.target.fuses else a * b + c


def polynomial(x: Real, coefficients: Sequence[float]) -> Real:
    """Lowest degree first. The even and the odd terms above the first form two chains that run side by side."""
    square = x * x
    return fma(fma(_horner(square, coefficients[2::2]), x, _horner(square, coefficients[1::2])), x, coefficients[0])


def _horner(x: Real, coefficients: Sequence[float]) -> Real:
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = fma(total, x, coefficient)
    return total


def exact_sum(larger: Real, smaller: Real) -> Pair:
    """Dekker's sum. `larger` may also be zero."""
    total = larger + smaller
    return total, (larger - total) + smaller


def exact_product(a: Real, b: Operand) -> Pair:
    """Exact unless an operand or the product is near either end of the range of doubles."""
    product = a * b
    if a.code.target.fuses:
        return product, fma(a, b, -product)
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(a.like(b))
    return product, (((a_high * b_high - product) + a_high * b_low) + a_low * b_high) + a_low * b_low


def _halves(x: Real) -> Pair:
    """Veltkamp's split into two numbers of 26 bits."""
    spread = x * (2.0**27 + 1)
    high = spread - (spread - x)
    return high, x - high


def pair_product(a: Pair, b: tuple[Operand, Operand]) -> Pair:
    product, error = exact_product(a[0], b[0])
    return product, fma(a[1], b[0], fma(a[0], b[1], error))


def leftover(total: Real, a: Real, b: Real) -> Real:
    """total - a b with one rounding, where the two nearly cancel."""
    if total.code.target.fuses:
        return fma(-a, b, total)
    product, error = exact_product(a, b)
    return (total - product) - error
