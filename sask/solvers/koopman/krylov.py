"""The exponential of a large system, from products with A alone.

From a state w₀ with rate β v₀, the solution is w₀ + V c with c' = T c + β e₀, where A V = V T. Each new column of V
is made orthogonal to the last two only, so T is tridiagonal; the relation holds whatever A is. Taylor steps move c,
and V grows only when c reaches its end. When V is full, the method starts again from the state reached.

The steps never depend on the times asked for, so the value at a time is the same however it was approached.
"""

import math

import numpy as np

from sask.native.jit import kernel
from sask.native.structs import Matrix, Struct, Vector, scratch
from sask.native.vectors import (
    LANES,
    WIDE,
    fma,
    following,
    load,
    load_wide,
    peek,
    preceding,
    round_up,
    spread,
    spread_wide,
    store,
    total,
)
from sask.solvers.koopman.operator import Operator, add_multiple, apply, clear, dot, set_multiple

MOST_VECTORS = 128
_MOST_TERMS = 64
_STEP_NORM = 5.0  # step times the norm of T: larger steps lose digits to cancellation
_BELOW, _ON, _ABOVE = range(3)  # row j of T, about its diagonal
_FIRST = LANES  # coefficients start here, so that the first has a neighbour
_DONE, _TOO_LONG, _FULL = range(3)


class Krylov(Struct):
    basis: Matrix
    bands: Matrix
    terms: Matrix  # of the Taylor series of c over the present step
    coefficients: Vector
    origin: Vector  # w₀
    horizon: float = 0.0  # the time for which the solution is usually wanted
    negligible: float = 0.0  # an error allowed over that time
    magnitude: float = 0.0  # of the state, in the units of w
    rate: float = 0.0  # β
    norm: float = 0.0
    columns: int = 0  # of T known
    support: int = 0  # entries of c in use
    degree: int = 0
    steps: int = 0  # since w₀
    begin: float = 0.0  # of the present step
    step: float = 0.0
    work: float = 0.0


def make_krylov(padded: int) -> Krylov:
    width = round_up(MOST_VECTORS, LANES) + 4 * LANES
    # The pages of `basis` take memory only once they are written.
    basis = scratch(MOST_VECTORS + 1, padded)
    return Krylov(
        basis=basis,
        bands=scratch(3, width),
        terms=scratch(_MOST_TERMS, width),
        coefficients=scratch(width),
        origin=scratch(padded),
    )


@kernel
def rewind(krylov: Krylov) -> None:
    krylov.begin = np.inf


@kernel
def _open(krylov: Krylov, operator: Operator) -> None:
    """Start a basis at `origin`."""
    first, padded = krylov.basis[0], operator.padded
    apply(operator, krylov.origin, first)
    add_multiple(1.0, operator.forcing, first, padded)
    krylov.rate = math.sqrt(dot(first, first, padded))
    set_multiple(1 / krylov.rate if krylov.rate else 0.0, first, first, padded)
    krylov.norm, krylov.columns, krylov.support, krylov.steps = 0.0, 0, 1, 0
    for at in range(0, len(krylov.coefficients), LANES):
        store(krylov.terms[0], at, spread(0.0))
        for band in range(3):
            store(krylov.bands[band], at, spread(0.0))
    _extend(krylov, operator)


@kernel
def _extend(krylov: Krylov, operator: Operator) -> None:
    j, basis, bands, padded = krylov.columns, krylov.basis, krylov.bands, operator.padded
    older, last, new = basis[max(j - 1, 0)], basis[j], basis[j + 1]
    apply(operator, last, new)
    with_older = with_last = squares = spread_wide(0.0)
    for at in range(0, padded, WIDE):
        with_older = fma(load_wide(older, at), load_wide(new, at), with_older)
        with_last = fma(load_wide(last, at), load_wide(new, at), with_last)
    above, on = total(with_older) if j else 0.0, total(with_last)
    for at in range(0, padded, WIDE):
        rest = fma(load_wide(last, at), -on, fma(load_wide(older, at), -above, load_wide(new, at)))
        store(new, at, rest)
        squares = fma(rest, rest, squares)
    below = math.sqrt(total(squares))
    set_multiple(1 / below if below else 0.0, new, new, padded)
    bands[_ABOVE, _FIRST + j - 1], bands[_ON, _FIRST + j], bands[_BELOW, _FIRST + j + 1] = above, on, below
    norm = abs(above) + abs(on) + below
    krylov.norm = norm if not norm <= krylov.norm else krylov.norm
    krylov.columns += 1
    krylov.work += operator.cost + padded + 100


@kernel
def _expand(krylov: Krylov, operator: Operator, step: float) -> int:
    """The Taylor series of c over a step, from c in `terms[0]`."""
    terms, support = krylov.terms, krylov.support
    below, on, above = krylov.bands[_BELOW], krylov.bands[_ON], krylov.bands[_ABOVE]
    negligible = krylov.negligible * min(1.0, step / krylov.horizon)
    for degree in range(1, _MOST_TERMS):
        previous, term, factor = terms[degree - 1], terms[degree], step / degree
        if abs(factor * below[_FIRST + support] * previous[_FIRST + support - 1]) > negligible:
            if support == MOST_VECTORS:
                return _FULL
            support += 1
            if support > krylov.columns:
                _extend(krylov, operator)
                if not step * krylov.norm <= 1.5 * _STEP_NORM:
                    return _TOO_LONG
            # Every term ends in a pack of zeros, as later and longer ones read it and are summed with it.
            for earlier in range(1, degree if support % LANES == 1 else 0):
                store(terms[earlier], _FIRST + support - 1 + LANES, spread(0.0))
        sizes, left, here = spread(0.0), spread(0.0), load(previous, _FIRST)
        for at in range(_FIRST, _FIRST + support, LANES):
            right = load(previous, at + LANES)
            sides = fma(load(below, at), preceding(left, here), load(above, at) * following(here, right))
            value = fma(load(on, at), here, sides) * factor
            store(term, at, value)
            sizes, left, here = fma(value, value, sizes), here, right
        store(term, _FIRST + (support + LANES - 1) // LANES * LANES, spread(0.0))
        if degree == 1:
            term[_FIRST] += step * krylov.rate
        elif degree > step * krylov.norm and not total(sizes) > negligible * negligible:
            break
    krylov.support, krylov.degree, krylov.step = support, degree, step
    krylov.work += degree * (20 + support / 2)
    return _DONE


@kernel
def _sum_series(krylov: Krylov, fraction: float) -> float:
    """Set `coefficients` to c at a fraction of the step, and return its length."""
    width, sizes = krylov.terms.shape[1], spread(0.0)
    for at in range(_FIRST, _FIRST + krylov.support, WIDE):
        value = spread_wide(0.0)
        for degree in range(krylov.degree, -1, -1):
            value = fma(value, fraction, load_wide(krylov.terms, degree * width + at))
        store(krylov.coefficients, at, value)
    for at in range(_FIRST, _FIRST + krylov.support, LANES):
        sizes = fma(load(krylov.coefficients, at), load(krylov.coefficients, at), sizes)
    return math.sqrt(total(sizes))


@kernel
def _add_combination(krylov: Krylov, out: Vector, padded: int) -> None:
    for first in range(0, krylov.support, LANES):
        for at in range(0, padded, WIDE):
            sums = load_wide(out, at)
            for j in range(first, min(first + LANES, krylov.support)):
                sums = fma(load_wide(krylov.basis, j * padded + at), peek(krylov.coefficients, _FIRST + j), sums)
            store(out, at, sums)


@kernel
def _take_step(krylov: Krylov, operator: Operator, reopen: bool) -> bool:
    """Expand the next step, from c in `coefficients`. False if the numbers are no longer finite."""
    longest = krylov.horizon
    while True:
        if reopen:
            if krylov.steps:
                _add_combination(krylov, krylov.origin, operator.padded)
            _open(krylov, operator)
        if not krylov.rate + krylov.norm < np.inf:
            return False
        step = min(longest, _STEP_NORM / krylov.norm)
        outcome = _expand(krylov, operator, step)
        if outcome == _DONE:
            krylov.steps += 1
            return True
        reopen = outcome == _FULL and krylov.steps > 0
        if outcome == _FULL and not reopen:
            longest = step / 2


@kernel
def reach(krylov: Krylov, operator: Operator, base: Vector, elapsed: float, out: Vector) -> None:
    """out = the solution `elapsed` after `base`. Times that never go back share their work."""
    padded, finite = operator.padded, True
    if not elapsed >= krylov.begin:
        set_multiple(1.0, base, krylov.origin, padded)
        krylov.begin, krylov.steps = 0.0, 0
        finite = _take_step(krylov, operator, True)
    # The allowance keeps a rounding error in `elapsed` from costing a whole further step.
    while finite and elapsed > krylov.begin + krylov.step * (1 + 1e-9):
        length = _sum_series(krylov, 1.0)
        krylov.begin += krylov.step
        for at in range(_FIRST, _FIRST + krylov.support, LANES):
            store(krylov.terms[0], at, load(krylov.coefficients, at))
        # The basis is not orthogonal: coefficients far larger than the state would cancel.
        swollen = length > 30 * (krylov.magnitude + math.sqrt(dot(krylov.origin, krylov.origin, padded)))
        finite = length < np.inf and _take_step(krylov, operator, swollen)
    if finite:
        _sum_series(krylov, (elapsed - krylov.begin) / krylov.step)
        set_multiple(1.0, krylov.origin, out, padded)
        _add_combination(krylov, out, padded)
    else:
        rewind(krylov)
        clear(out, padded)
        for i in range(operator.size):
            out[i] = np.nan
