"""Logarithms and the inverse hyperbolic functions.

With x = 2^k (1 + f) and s = f / (2 + f), log x = k log 2 + 2 atanh s, and |s| < 0.172.
"""

from collections.abc import Callable
from math import inf, nan

from sask.compiler.maths import constants
from sask.compiler.maths.basics import (
    BIAS,
    MANTISSA,
    MANTISSA_BITS,
    ROUNDER,
    SMALLEST_NORMAL,
    Function,
    Pair,
    copysign,
    exact_product,
    exact_sum,
    fma,
    leftover,
    pair_product,
    polynomial,
    sqrt,
)
from sask.compiler.values import Mask, Real, bits_of, where

_LEAST_FRACTION = bits_of(0.5**0.5)
_SUBNORMAL_SHIFT = 54
_HUGE = 2.0**500  # its square is finite, and 1 is nothing beside it


def split(x: Real) -> tuple[Real, Real]:
    """k and f of a positive normal number."""
    shifted = x.bits() + (bits_of(1.0) - _LEAST_FRACTION)
    k = ((shifted >> MANTISSA_BITS) | bits_of(ROUNDER)).as_real() - (ROUNDER + BIAS)
    return k, ((shifted & MANTISSA) + _LEAST_FRACTION).as_real() - 1.0


def split_any(x: Real) -> tuple[Real, Real]:
    """k and f of a positive finite number."""
    subnormal = x < SMALLEST_NORMAL
    k, f = split(where(subnormal, x * 2.0**_SUBNORMAL_SHIFT, x))
    return where(subnormal, k - _SUBNORMAL_SHIFT, k), f


def is_not_positive_normal(x: Real) -> Mask:
    return ~((x >= SMALLEST_NORMAL) & (x < inf))


def with_limits(logarithm: Real, x: Real) -> Real:
    """The logarithm, put right where x is not positive and finite."""
    return where(x > 0.0, where(x < inf, logarithm, inf), where(x.equals(0.0), -inf, nan))


def log(k: Real, f: Real, correction: Real | None = None) -> Real:
    high, low = constants.LN2
    s = f / (2.0 + f)
    z = s * s
    small = k * low if correction is None else fma(k, low, correction)
    # 2s = f - s f, so the rounding of s touches only a small term.
    return fma(k, high, f + fma(s, fma(z, polynomial(z, constants.LOG), -f), small))


def _ratio(f: Real) -> Pair:
    """s, in two parts."""
    reciprocal = 1.0 / (2.0 + f)
    s = f * reciprocal
    return s, leftover(fma(s, -2.0, f), s, f) * reciprocal


def long_log(k: Real, f: Real) -> Pair:
    """The logarithm within about 2^-59."""
    s, s_low = _ratio(f)
    z = s * s
    total, error = exact_sum(k * constants.LN2[0], s + s)
    small = fma(fma(s_low, z, s_low), 2.0, fma(k, constants.LN2[1], error))
    return exact_sum(total, fma(s * z, polynomial(z, constants.LOG), small))


def longest_log(k: Real, f: Real) -> Pair:
    """The logarithm within about 2^-63 of itself, which any finite power needs. The cubic term has two parts too."""
    s, s_low = _ratio(f)
    z, z_low = exact_product(s, s)
    cube = pair_product((z, fma(s + s, s_low, z_low)), (s, s_low))
    cubic, cubic_low = pair_product(cube, constants.TWO_THIRDS)
    total, first_error = exact_sum(k * constants.LN2[0], s + s)
    total, second_error = exact_sum(total, cubic)
    small = fma(k, constants.LN2[1], fma(s_low, 2.0, cubic_low) + (first_error + second_error))
    return exact_sum(total, fma((cube[0] + cube[1]) * z, polynomial(z, constants.LOG_TAIL), small))


def _to_base(factor: tuple[float, float]) -> Callable[[Real, Real], Real]:
    """Rounds once, so that a power of the base gives a whole number."""

    def logarithm(k: Real, f: Real) -> Real:
        high, low = pair_product(long_log(k, f), factor)
        return high + low

    return logarithm


def _everywhere(logarithm: Callable[[Real, Real], Real]) -> Function:
    return Function(
        lambda x: logarithm(*split(x)), is_not_positive_normal, lambda x: with_limits(logarithm(*split_any(x)), x)
    )


def _log1p(x: Real) -> Real:
    total = 1.0 + x
    return copysign(with_limits(log(*split(total), (x - (total - 1.0)) / total), total), x)


def _log_of_twice(x: Real) -> Real:
    k, f = split(x)
    return with_limits(log(k + 1.0, f), x)


def _asinh(x: Real) -> Real:
    square = x * x
    return copysign(_log1p(abs(x) + square / (1.0 + sqrt(1.0 + square))), x)


def _acosh(x: Real) -> Real:
    excess = where(x < 1.0, nan, x - 1.0)
    return _log1p(excess + sqrt(fma(excess, excess, excess + excess)))


def _atanh(x: Real) -> Real:
    size = abs(x)
    return copysign(0.5 * _log1p((size + size) / (1.0 - size)), x)


FUNCTIONS = {
    "log": _everywhere(log),
    "log2": _everywhere(_to_base(constants.LOG2_E)),
    "log10": _everywhere(_to_base(constants.LOG10_E)),
    "log1p": Function(_log1p),
    "asinh": Function(_asinh, lambda x: abs(x) > _HUGE, lambda x: copysign(_log_of_twice(abs(x)), x)),
    "acosh": Function(_acosh, lambda x: x > _HUGE, _log_of_twice),
    "atanh": Function(_atanh),
}
