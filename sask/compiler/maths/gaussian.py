"""The error function and its complement."""

from sask.compiler.maths import constants
from sask.compiler.maths.basics import Function, at_most, copysign, exact_product, exact_sum, fma, polynomial
from sask.compiler.maths.exponential import any_exp
from sask.compiler.values import Real, amend, where

_TAIL_START, _TAIL_END = constants.ERFC_RANGE


def _central_erf(x: Real) -> Real:
    return fma(x, polynomial(x * x, constants.ERF), x)


def _tail(x: Real) -> Real:
    """erfc |x|."""
    size = at_most(abs(x), _TAIL_END)
    square, square_error = exact_product(size, size)
    smooth = polynomial((size - constants.ERFC_CENTRE) / (size + constants.ERFC_CENTRE), constants.ERFC)
    exponent, error = exact_sum(-square, smooth)
    return any_exp(exponent, error - square_error) / fma(size, 2.0, 1.0)


def _erf(x: Real) -> Real:
    return amend(_central_erf(x), lambda: abs(x) > 1.0, lambda: copysign(1.0 - _tail(x), x))


def _erfc(x: Real) -> Real:
    def outer() -> Real:
        tail = _tail(x)
        return where(x < 0.0, 2.0 - tail, tail)

    return amend(1.0 - _central_erf(x), lambda: abs(x) > _TAIL_START, outer)


FUNCTIONS = {"erf": Function(_erf), "erfc": Function(_erfc)}
