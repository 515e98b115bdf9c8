"""`mod`: the exact remainder, moved to the divisor's side of zero."""

from math import inf, nan

from sask.compiler.maths.basics import MANTISSA, SMALLEST_NORMAL, Function, copysign, floor, leftover
from sask.compiler.values import Mask, Real, iterate, where

_SAFE = 2.0**900  # `leftover` is exact for divisors between this and its reciprocal
_EXACT_QUOTIENT = 2.0**50


def _signed(remainder: Real, a: Real, b: Real) -> Real:
    """mod(a, b), from the remainder of their magnitudes."""
    opposed = ((a < 0.0) & (b > 0.0)) | ((a > 0.0) & (b < 0.0))
    return copysign(where(opposed & (remainder > 0.0), abs(b) - remainder, remainder), b)


def _quick(a: Real, b: Real) -> Real:
    size, divisor = abs(a), abs(b)
    remainder = leftover(size, floor(size / divisor), divisor)
    # The quotient may have been rounded up to the next whole number.
    return _signed(where(remainder < 0.0, remainder + divisor, remainder), a, b)


def _is_unusual(a: Real, b: Real) -> Mask:
    divisor = abs(b)
    return (divisor > _SAFE) | (divisor < 1 / _SAFE) | (abs(a) > divisor * _EXACT_QUOTIENT)


def _careful(a: Real, b: Real) -> Real:
    """Long division in binary. Each subtraction is exact, and clears at least one bit."""
    divisor = abs(b)
    size = where((abs(a) < inf) & (divisor > 0.0), abs(a), nan)
    digits = where(divisor < SMALLEST_NORMAL, divisor * 2.0**54, divisor).bits() & MANTISSA

    def subtract(remainder: Real) -> Real:
        scale = where(remainder < 2 * SMALLEST_NORMAL, 2.0**54, 1.0)
        scaled = remainder * scale
        aligned = ((scaled.bits() & ~MANTISSA) | digits).as_real()
        return remainder - where(aligned > scaled, 0.5 * aligned, aligned) / scale

    return _signed(iterate(size, subtract, lambda remainder: remainder >= divisor), a, b)


FUNCTIONS = {"mod": Function(_quick, _is_unusual, _careful, arity=2)}
