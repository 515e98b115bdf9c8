"""Derive the constants of the compiler's elementary functions.

    python tools/fit_constants.py > sask/compiler/maths/constants.py

Each polynomial interpolates its function at Chebyshev points, which is within a bit or so of the best fit.
"""

import textwrap
from collections.abc import Callable, Iterator

from mpmath import mp, mpf

ONE_OVER_PI_BITS = 1216  # enough for the largest double and a window beyond it
ERFC_CENTRE = 3.0
ERFC_RANGE = (0.5, 27.5)  # beyond it erfc is below the smallest subnormal


def pieces(value: mpf, *widths: int, rounding: str = "n") -> tuple[float, ...]:
    """Doubles with these numbers of significant bits, whose sum approaches `value`."""
    parts = []
    for width in widths:
        part = mp.fadd(value, 0, prec=width, rounding=rounding)
        parts.append(float(part))
        value -= part
    return tuple(parts)


def fit(function: Callable[[mpf], mpf], lower: mpf, upper: mpf, terms: int) -> tuple[float, ...]:
    """Coefficients from the lowest degree up."""
    angles = [mp.pi * (k + 0.5) / terms for k in range(terms)]
    points = [lower + (upper - lower) * (1 + mp.cos(angle)) / 2 for angle in angles]
    powers = mp.matrix([[point**degree for degree in range(terms)] for point in points])
    return tuple(map(float, mp.lu_solve(powers, [function(point) for point in points])))


def in_square(function: Callable[[mpf], mpf], limit: mpf, terms: int) -> tuple[float, ...]:
    """An even function on [-limit, limit], as a polynomial in x^2."""
    return fit(lambda z: function(mp.sqrt(z)), mpf(0), mpf(limit) ** 2, terms)


def erfc_exponent(t: mpf) -> mpf:
    a = ERFC_CENTRE * (1 + t) / (1 - t)
    return mp.log((1 + 2 * a) * mp.erfc(a)) + a * a


def constants() -> Iterator[tuple[str, str, object]]:
    r, s, angle = mp.ln2 / 2, 3 - 2 * mp.sqrt(2), mp.pi / 2 + 1e-5
    t = [(mpf(a) - ERFC_CENTRE) / (a + ERFC_CENTRE) for a in ERFC_RANGE]
    yield "LN2", "The first part times any exponent is exact.", pieces(mp.ln2, 42, 53)
    yield "LOG2_E", "", pieces(1 / mp.ln2, 53, 53)
    yield "LOG10_E", "", pieces(1 / mp.ln10, 53, 53)
    yield "TWO_THIRDS", "", pieces(mpf(2) / 3, 53, 53)
    yield "PI", "", pieces(mp.pi, 53, 53)
    yield "PI_LONG_PIECES", "All positive, which keeps the sign of sin(-0).", pieces(mp.pi, 53, 53, 53, rounding="d")
    short = pieces(mp.pi, 33, 33, 33, 53, rounding="d")
    yield "PI_SHORT_PIECES", "Without a fused multiply-add: these times a number of 20 bits are exact.", short
    yield "EXP", "(e^r - 1 - r) / r^2 for |r| <= ln(2)/2", fit(lambda r: mp.hyp1f1(1, 3, r) / 2, -r, r, 11)
    yield "LOG", "2 (atanh s - s) / s^3, in s^2", in_square(lambda s: 2 * (mp.atanh(s) - s) / s**3, s, 7)
    tail = in_square(lambda s: 2 * (mp.atanh(s) - s - s**3 / 3) / s**5, s, 8)
    yield "LOG_TAIL", "2 (atanh s - s - s^3/3) / s^5, in s^2", tail
    yield "SIN", "(sin r - r) / r^3, in r^2, up to π/2", in_square(lambda r: (mp.sin(r) - r) / r**3, angle, 8)
    yield "COS", "(cos r - 1) / r^2, in r^2, up to π/4", in_square(lambda r: (mp.cos(r) - 1) / r**2, angle / 2, 7)
    yield "ASIN", "(asin x - x) / x^3, in x^2, up to 1/2", in_square(lambda x: (mp.asin(x) - x) / x**3, 0.5, 13)
    yield "ATAN", "(atan x - x) / x^3, in x^2, up to 1", in_square(lambda x: (mp.atan(x) - x) / x**3, 1, 21)
    yield "ERF", "erf(x) / x - 1, in x^2, up to 1", in_square(lambda x: mp.erf(x) / x - 1, 1, 13)
    yield "ERFC_CENTRE", "", ERFC_CENTRE
    yield "ERFC_RANGE", "", ERFC_RANGE
    yield "ERFC", "log((1 + 2a) erfc a) + a^2, in (a - centre)/(a + centre)", fit(erfc_exponent, t[0], t[1], 28)
    yield "ONE_OVER_PI_BITS", "", ONE_OVER_PI_BITS


def main() -> None:
    mp.prec = ONE_OVER_PI_BITS + 64
    print('"""Written by tools/fit_constants.py. Polynomials run from the lowest degree up."""\n\n# fmt: off')
    for name, comment, value in constants():
        if comment:
            print(f"# {comment}")
        print(textwrap.fill(f"{name} = {value}", 120, subsequent_indent="    "))
    digits = textwrap.wrap(f"{int(mp.ldexp(1 / mp.pi, ONE_OVER_PI_BITS)):x}", 80)
    print("ONE_OVER_PI = int(", *(f'    "{line}"' for line in digits), "    , 16)", sep="\n")


if __name__ == "__main__":
    main()
