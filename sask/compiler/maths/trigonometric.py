"""The trigonometric functions. Sine and cosine are each ±sin r with |r| ≤ π/2, so one polynomial serves every lane."""

from math import pi

from sask.compiler.maths import constants
from sask.compiler.maths.basics import (
    BIAS,
    MANTISSA,
    MANTISSA_BITS,
    ROUNDER,
    SIGN,
    Function,
    clamp,
    copysign,
    exact_sum,
    fma,
    has_minus_sign,
    pair_product,
    polynomial,
)
from sask.compiler.values import Integer, Mask, Real, where

# x/π modulo 2, in fixed point. Up to 53 bits at the bottom are wrong, and up to 62 at the top can cancel.
_WINDOW = 192
_PIECE = 48


def _signed_sine(r: Real, sign: Integer) -> Real:
    r = (r.bits() ^ sign).as_real()
    z = r * r
    # Rounding must not give more than 1, which would make asin(sin x) undefined.
    return clamp(r * fma(z, polynomial(z, constants.SIN), 1.0), 1.0)


def _minus_half_turns(x: Real, n: Real) -> Real:
    """x - nπ, by Cody and Waite's method."""
    for piece in constants.PI_LONG_PIECES if x.code.target.fuses else constants.PI_SHORT_PIECES:
        x = fma(n, -piece, x)
    return x


def _is_huge(x: Real) -> Mask:
    return abs(x) > (2.0**32 if x.code.target.fuses else 2.0**20)


def _sin(x: Real) -> Real:
    rounded = fma(x, 1 / pi, ROUNDER)
    return _signed_sine(_minus_half_turns(x, rounded - ROUNDER), rounded.bits() << 63)


def _cos(x: Real) -> Real:
    rounded = fma(x, 1 / pi, 0.5) + ROUNDER
    return _signed_sine(_minus_half_turns(x, (rounded - ROUNDER) - 0.5), rounded.bits() << 63)


def _tangent(r: Real, turned: Mask) -> Real:
    """tan r for |r| ≤ π/4, or tan(r + π/2) where `turned`."""
    z = r * r
    sine = copysign(fma(r * z, polynomial(z, constants.SIN), r), r)
    cosine = fma(z, polynomial(z, constants.COS), 1.0)
    return where(turned, -cosine, sine) / where(turned, sine, cosine)


def _tan(x: Real) -> Real:
    rounded = fma(x, 2 / pi, ROUNDER)
    odd = has_minus_sign((rounded.bits() << 63).as_real())
    return _tangent(_minus_half_turns(x, 0.5 * (rounded - ROUNDER)), odd)


def _reduce_huge(x: Real, quarter_turns: int) -> tuple[Real, Integer]:
    """r and the sign for sin(|x| + quarter_turns π/2), by Payne and Hanek's method.

    The bits of 1/π above the window only add whole turns.
    """
    bits = abs(x).bits()
    mantissa = (bits & MANTISSA) | (1 << MANTISSA_BITS)
    total = constants.ONE_OVER_PI_BITS
    shift = ((total + BIAS + MANTISSA_BITS - (_WINDOW - 1)) - (bits >> MANTISSA_BITS)).resized(total)
    window = (shift.like(constants.ONE_OVER_PI) >> shift).resized(_WINDOW)
    half = 1 << (_WINDOW - 2)
    shifted = window * mantissa.resized(_WINDOW) + (quarter_turns + 1) * half
    first, second, third = (
        ((shifted >> (_WINDOW - 1 - depth)).resized(64) & ((1 << _PIECE) - 1)).signed_value() * 2.0**-depth
        for depth in (_PIECE, 2 * _PIECE, 3 * _PIECE)
    )
    fraction, error = exact_sum(first - 0.5, second)
    high, low = pair_product((fraction, error + third), constants.PI)
    nan_if_infinite = x - x
    return high + (low + nan_if_infinite), (shifted >> (_WINDOW - 1)).resized(64) << 63


def _huge_sin(x: Real) -> Real:
    r, sign = _reduce_huge(x, 0)
    return _signed_sine(r, sign ^ (x.bits() & SIGN))


def _huge_tan(x: Real) -> Real:
    (plain, _), (turned, _) = _reduce_huge(x, 0), _reduce_huge(x, 1)
    steep = abs(plain) > pi / 4
    return _tangent(where(steep, turned, plain), steep) * copysign(x.like(1.0), x)


FUNCTIONS = {
    "sin": Function(_sin, _is_huge, _huge_sin, careful_by_lane=True),
    "cos": Function(_cos, _is_huge, lambda x: _signed_sine(*_reduce_huge(x, 1)), careful_by_lane=True),
    "tan": Function(_tan, _is_huge, _huge_tan, careful_by_lane=True),
}
