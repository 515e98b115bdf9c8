"""The exponential and the hyperbolic functions."""

from sask.compiler.maths import constants
from sask.compiler.maths.basics import BIAS, MANTISSA_BITS, ROUNDER, Function, at_most, clamp, copysign, fma, polynomial
from sask.compiler.values import Mask, Real, where

MODERATE = 700.0  # within it, e^x is far from overflow and underflow
_SATURATED = 750.0  # beyond it, e^x is zero or infinite
_TANH_IS_ONE = 20.0
_BIASED_ROUNDER = ROUNDER + BIAS


def _reduce(x: Real, correction: Real | None) -> tuple[Real, Real]:
    """n + _BIASED_ROUNDER and p, with e^(x + correction) = 2^n (1 + p)."""
    rounded = fma(x, constants.LOG2_E[0], _BIASED_ROUNDER)
    n = rounded - _BIASED_ROUNDER
    high, low = constants.LN2
    r = fma(n, -high, x)
    r = fma(n, -low, r) if correction is None else r + fma(n, -low, correction)
    return rounded, fma(r * r, polynomial(r, constants.EXP), r)


def _two_to_the(rounded: Real) -> Real:
    return (rounded.bits() << MANTISSA_BITS).as_real()


def moderate_exp(x: Real, correction: Real | None = None) -> Real:
    rounded, p = _reduce(x, correction)
    scale = _two_to_the(rounded)
    return fma(p, scale, scale)


def any_exp(x: Real, correction: Real | None = None) -> Real:
    if correction is not None:
        correction = where(abs(x) < _SATURATED, correction, 0.0)
    rounded, p = _reduce(clamp(x, _SATURATED), correction)
    # 2^n itself may be out of range, but its two halves are not.
    half = fma(rounded - _BIASED_ROUNDER, 0.5, _BIASED_ROUNDER)
    return (1.0 + p) * _two_to_the(half) * _two_to_the((rounded - half) + _BIASED_ROUNDER)


def _expm1(x: Real) -> Real:
    rounded, p = _reduce(x, None)
    scale = _two_to_the(rounded)
    return fma(p, scale, scale - 1.0)


def _sinh(x: Real) -> Real:
    grown = _expm1(abs(x))
    return copysign(0.5 * (grown + grown / (grown + 1.0)), x)


def _cosh(x: Real) -> Real:
    growth = moderate_exp(abs(x))
    return fma(growth, 0.5, 0.5 / growth)


def _large_cosh(x: Real) -> Real:
    high, low = constants.LN2
    return any_exp(abs(x) - high, x.like(-low))


def _tanh(x: Real) -> Real:
    grown = _expm1(2.0 * at_most(abs(x), _TANH_IS_ONE))
    return copysign(grown / (grown + 2.0), x)


def _is_extreme(x: Real) -> Mask:
    return abs(x) > MODERATE


FUNCTIONS = {
    "exp": Function(moderate_exp, _is_extreme, any_exp),
    "expm1": Function(lambda x: copysign(_expm1(x), x), _is_extreme, lambda x: any_exp(x) - 1.0),
    "sinh": Function(_sinh, _is_extreme, lambda x: copysign(_large_cosh(x), x)),
    "cosh": Function(_cosh, _is_extreme, _large_cosh),
    "tanh": Function(_tanh),
}
