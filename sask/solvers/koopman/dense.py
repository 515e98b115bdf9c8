"""The exponential of a small system by scaling and squaring. Its cost grows only with the logarithm of stiffness.

Matrices here are transposed, and carry b as one more row: the system acts on (w, 1). They hold exp - I rather than
exp, so that slow modes keep their digits beside fast ones.
"""

import math

import numpy as np

from sask.native.jit import kernel
from sask.native.structs import Matrix, Struct, Vector, scratch
from sask.native.vectors import LANES, flat, fma, load, peek, round_up, spread, store
from sask.solvers.koopman.operator import Operator, apply, clear

_ROWS_AT_ONCE, _TERMS_AT_ONCE = 4, 32
_REACH = 0.33  # the norm up to which 12 Taylor terms are exact to rounding
_TAYLOR = np.array([1 / math.factorial(k) for k in range(1, 13)])
TAYLOR_PRODUCTS = 5
_SCALED, _SQUARE, _CUBE, _RESULTS = range(4)  # stages
_MOST_STAGES, _STAGE_BYTES = 80, 384 << 20  # they take memory only once they are written


class Dense(Struct):
    size: int
    generator: Matrix
    stages: Matrix  # the powers, then the partial results in turn; each is `generator.size` long
    forced_rows: int  # the first row that a new forcing changes
    change: int = 0  # the stage that holds exp(h A) - I
    staged: float = 0.0  # the h for which the stages' other rows still hold, or NaN


def make_dense(size: int, lifted: int) -> Dense:
    """Where the forcing will change often, every stage is kept, so that only its rows need computing again."""
    generator = scratch(round_up(size + 1, _ROWS_AT_ONCE), round_up(size, LANES))
    kept = min(_MOST_STAGES, _STAGE_BYTES // max(generator.nbytes, 1)) if size > lifted else 0
    stages = scratch(max(kept, _RESULTS + 2), generator.size)
    return Dense(size=size, generator=generator, stages=stages, forced_rows=lifted // _ROWS_AT_ONCE * _ROWS_AT_ONCE)


@kernel
def product_cost(dense: Dense, first_row: int) -> float:
    rows, width = dense.generator.shape
    return 30 + (rows - first_row) * width * dense.size / LANES


@kernel
def squarings(norm: float) -> int:
    return math.frexp(norm / _REACH)[1] if _REACH < norm < np.inf else 0


@kernel
def assemble(dense: Dense, operator: Operator, unit: Vector, column: Vector) -> None:
    generator, dense.staged = dense.generator, np.nan
    if operator.matrix_free:
        clear(unit, operator.padded)
        for j in range(operator.lifted):
            unit[j] = 1.0
            apply(operator, unit, column)
            unit[j] = 0.0
            for at in range(0, generator.shape[1], LANES):
                store(generator[j], at, load(column, at))
    else:
        clear(flat(generator), generator.size)
        for entry in range(len(operator.values)):
            generator[operator.columns[entry], operator.rows[entry]] += operator.values[entry]


@kernel
def set_forcing(dense: Dense, operator: Operator) -> None:
    for at in range(0, dense.generator.shape[1], LANES):
        for k in range(len(operator.powers)):
            store(dense.generator[operator.lifted + k], at, load(operator.powers[k], at))
        store(dense.generator[dense.size], at, load(operator.forcing, at))


@kernel
def _add_product(dense: Dense, first_row: int, left: Vector, right: Vector, out: Vector) -> None:
    """out += left right, from one row on, by as many rows of `right` at a time as stay in the cache."""
    for first in range(0, dense.size, _TERMS_AT_ONCE):
        _add_terms(dense, first_row, first, min(first + _TERMS_AT_ONCE, dense.size), left, right, out)


@kernel
def _add_terms(dense: Dense, first_row: int, first: int, stop: int, left: Vector, right: Vector, out: Vector) -> None:
    rows, width = dense.generator.shape
    for row in range(first_row * width, rows * width, _ROWS_AT_ONCE * width):
        for column in range(0, width, LANES):
            at = row + column
            sum0, sum1 = load(out, at), load(out, at + width)
            sum2, sum3 = load(out, at + 2 * width), load(out, at + 3 * width)
            for k in range(first, stop):
                entries, source = load(right, k * width + column), row + k
                sum0 = fma(entries, peek(left, source), sum0)
                sum1 = fma(entries, peek(left, source + width), sum1)
                sum2 = fma(entries, peek(left, source + 2 * width), sum2)
                sum3 = fma(entries, peek(left, source + 3 * width), sum3)
            store(out, at, sum0)
            store(out, at + width, sum1)
            store(out, at + 2 * width, sum2)
            store(out, at + 3 * width, sum3)


@kernel
def exponentiate(dense: Dense, h: float, norm: float) -> float:
    """Set `dense.change` for a time h, and return the work done."""
    stages, generator, halvings = dense.stages, dense.generator, squarings(h * norm)
    scaled, square, cube, slots = stages[_SCALED], stages[_SQUARE], stages[_CUBE], len(stages) - _RESULTS
    first_row = dense.forced_rows if h == dense.staged else 0
    first, step = first_row * generator.shape[1], math.ldexp(h, -halvings)
    for at in range(first, generator.size, LANES):
        store(scaled, at, load(generator, at) * step)
        store(square, at, spread(0.0))
        store(cube, at, spread(0.0))
    _add_product(dense, first_row, scaled, scaled, square)
    _add_product(dense, first_row, square, scaled, cube)
    for turn in range(4 + halvings):
        result, previous = stages[_RESULTS + turn % slots], stages[_RESULTS + (turn - 1) % slots]
        if turn < 4:
            # Paterson and Stockmeyer's scheme: Horner's rule in X³, with cubics as coefficients.
            linear, quadratic, cubic = _TAYLOR[9 - 3 * turn], _TAYLOR[10 - 3 * turn], _TAYLOR[11 - 3 * turn]
            for at in range(first, generator.size, LANES):
                store(
                    result, at, fma(load(scaled, at), linear, fma(load(square, at), quadratic, load(cube, at) * cubic))
                )
        else:
            # (I + E)² - I = 2 E + E²
            for at in range(first, generator.size, LANES):
                store(result, at, load(previous, at) * 2.0)
        if turn:
            _add_product(dense, first_row, cube if turn < 4 else previous, previous, result)
    dense.change, dense.staged = _RESULTS + (3 + halvings) % slots, h if 4 + halvings <= slots else np.nan
    return (TAYLOR_PRODUCTS + halvings) * product_cost(dense, first_row)


@kernel
def propagate(dense: Dense, w: Vector, out: Vector) -> None:
    """out = w moved on by the time of `dense.change`."""
    change, width = dense.stages[dense.change], dense.generator.shape[1]
    for at in range(0, width, LANES):
        sums = load(change, dense.size * width + at)
        for j in range(dense.size):
            sums = fma(load(change, j * width + at), w[j], sums)
        store(out, at, load(w, at) + sums)
