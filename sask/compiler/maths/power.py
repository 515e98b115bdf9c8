"""Powers, with the special cases of C's `pow`, and the cube root."""

from math import inf, nan

from sask.compiler.maths.basics import (
    Function,
    Pair,
    clamp,
    copysign,
    exact_product,
    floor,
    fma,
    has_minus_sign,
    leftover,
    pair_product,
)
from sask.compiler.maths.exponential import any_exp, moderate_exp
from sask.compiler.maths.logarithm import (
    is_not_positive_normal,
    log,
    long_log,
    longest_log,
    split,
    split_any,
    with_limits,
)
from sask.compiler.values import Mask, Real, amend, where

_MODEST_EXPONENT = 32.0  # it magnifies the error of `long_log` to half an ulp
_SAFE_OCTAVES = 900.0  # a result between 2^-900 and 2^900 has room for its rounding error
_OVERWHELMING = 2.0**64  # an even exponent that takes every base but ±1 to zero or infinity


def _times(logarithm: Pair, y: Real) -> Pair:
    product, error = exact_product(logarithm[0], y)
    return product, fma(logarithm[1], y, error)


def _quick(x: Real, y: Real) -> Real:
    return moderate_exp(*_times(long_log(*split(x)), y))


def _is_unusual(x: Real, y: Real) -> Mask:
    octaves, _ = split(x)
    return is_not_positive_normal(x) | ~((abs(y) <= _MODEST_EXPONENT) & (abs(y * octaves) <= _SAFE_OCTAVES))


def _careful(x: Real, y: Real) -> Real:
    size, y = abs(x), clamp(y, _OVERWHELMING)
    high, low = longest_log(*split_any(size))
    result = any_exp(*_times((with_limits(high, size), low), y))
    whole = floor(y).equals(y)
    odd = whole & (2.0 * floor(0.5 * y)).differs(y)
    result = where(odd & has_minus_sign(x), -result, result)
    result = where((x < 0.0) & (x > -inf) & ~whole, nan, result)
    return where(y.equals(0.0) | x.equals(1.0), 1.0, result)


def _needs_logarithm(y: Real) -> Mask:
    return y.differs(1.0) & y.differs(2.0) & y.differs(3.0) & y.differs(4.0)


def _quick_by_parameter(x: Real, y: Real) -> Real:
    """A parameter in an exponent, like Hill's coefficient, is often a small whole number."""
    square = x * x
    product = where(y > 2.0, square, 1.0) * where(y.equals(2.0) | y.equals(4.0), square, x)
    return amend(product, lambda: _needs_logarithm(y), lambda: _quick(x, y))


def whole_power(exponent: int) -> Function:
    """By squaring, with the rounding errors carried along so that they do not grow with the exponent."""

    def quick(x: Real) -> Real:
        high, low = x, x.like(0.0)
        for digit in f"{abs(exponent):b}"[1:]:
            high, low = pair_product((high, low), (high, low))
            if digit == "1":
                high, low = _times((high, low), x)
        return high + low if exponent > 0 else 1.0 / (high + low)

    bound = 2 ** (_SAFE_OCTAVES / abs(exponent))
    return Function(quick, lambda x: (abs(x) > bound) | (abs(x) < 1 / bound), lambda x: _careful(x, x.like(exponent)))


def _cbrt(x: Real) -> Real:
    size = abs(x)
    root = moderate_exp(log(*split_any(size)) * (1 / 3))
    # A step of Newton's method removes what the exponential has made of the logarithm's rounding.
    root = fma(leftover(size / root, root, root) / root, 1 / 3, root)
    return where((size > 0.0) & (size < inf), copysign(root, x), x)


FUNCTIONS = {
    "pow": Function(_quick, _is_unusual, _careful, arity=2),
    "pow_by_parameter": Function(
        _quick_by_parameter, lambda x, y: _is_unusual(x, y) & _needs_logarithm(y), _careful, arity=2
    ),
    "cbrt": Function(_cbrt),
}
