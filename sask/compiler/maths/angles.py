"""The inverse trigonometric functions."""

from math import inf

from sask.compiler.maths import constants
from sask.compiler.maths.basics import Function, copysign, fma, has_minus_sign, polynomial, sqrt
from sask.compiler.values import Mask, Real, where


def _pi_minus(multiple: float, angle: Real) -> Real:
    high, low = constants.PI
    return multiple * high - (angle - multiple * low)


def _folded_asin(x: Real) -> tuple[Mask, Real]:
    """Whether |x| > 1/2, and acos |x| if so, or else asin |x|."""
    size = abs(x)
    outer = size > 0.5
    z = where(outer, fma(size, -0.5, 0.5), x * x)
    sine = where(outer, sqrt(z), size)
    angle = fma(sine * z, polynomial(z, constants.ASIN), sine)
    return outer, where(outer, angle + angle, angle)


def _asin(x: Real) -> Real:
    outer, angle = _folded_asin(x)
    return copysign(where(outer, _pi_minus(0.5, angle), angle), x)


def _acos(x: Real) -> Real:
    outer, angle = _folded_asin(x)
    return where(outer, where(x < 0.0, _pi_minus(1, angle), angle), _pi_minus(0.5, copysign(angle, x)))


def _first_quadrant(rise: Real, run: Real) -> Real:
    steep = rise > run
    slope = where(steep, run, rise) / where(steep, rise, run)
    z = slope * slope
    angle = fma(slope * z, polynomial(z, constants.ATAN), slope)
    return where(steep, _pi_minus(0.5, angle), angle)


def _atan2(y: Real, x: Real) -> Real:
    rise, run = abs(y), abs(x)
    angle = where(rise.equals(inf) & run.equals(inf), constants.PI[0] / 4, _first_quadrant(rise, run))
    angle = where((rise + run).equals(0.0), 0.0, angle)
    return copysign(where(has_minus_sign(x), _pi_minus(1, angle), angle), y)


FUNCTIONS = {
    "asin": Function(_asin),
    "acos": Function(_acos),
    "atan": Function(lambda x: copysign(_first_quadrant(abs(x), x.like(1.0)), x)),
    "atan2": Function(_atan2, arity=2),
}
