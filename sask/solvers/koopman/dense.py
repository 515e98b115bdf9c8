"""The exponential of a small system by scaling and squaring. Its cost grows only with the logarithm of stiffness.

Matrices here are transposed, and carry b as one more row: the system acts on (w, 1). They hold exp - I rather than
exp, so that slow modes keep their digits beside fast ones.
"""

import math

import numpy as np

from sask.native.jit import kernel
from sask.native.structs import Matrix, Struct, Vector, scratch
from sask.native.vectors import LANES, flat, fma, load, round_up, store
from sask.solvers.koopman.operator import Operator, apply, clear

_ROWS_AT_ONCE = 4
_REACH = 0.33  # the norm up to which 12 Taylor terms are exact to rounding
_TAYLOR = np.array([1 / math.factorial(k) for k in range(1, 13)])
TAYLOR_PRODUCTS = 5


class Dense(Struct):
    size: int
    generator: Matrix
    square: Matrix
    cube: Matrix
    spare: Matrix
    change: Matrix  # exp(h A) - I


def make_dense(size: int) -> Dense:
    shape = round_up(size + 1, _ROWS_AT_ONCE), round_up(size, LANES)
    return Dense(size=size, **{name: scratch(*shape) for name in ("generator", "square", "cube", "spare", "change")})


@kernel
def product_cost(dense: Dense) -> float:
    return 30 + dense.generator.size * dense.size / LANES


@kernel
def squarings(norm: float) -> int:
    return math.frexp(norm / _REACH)[1] if _REACH < norm < np.inf else 0


@kernel
def assemble(dense: Dense, operator: Operator, unit: Vector, column: Vector) -> None:
    generator = dense.generator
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
def _add_product(size: int, factor: float, left: Matrix, right: Matrix, out: Matrix) -> None:
    """out += factor left right."""
    width = out.shape[1]
    for row in range(0, out.shape[0], _ROWS_AT_ONCE):
        left0, left1, left2, left3 = left[row], left[row + 1], left[row + 2], left[row + 3]
        for column in range(0, width, LANES):
            at = row * width + column
            sum0, sum1, sum2, sum3 = (
                load(out, at),
                load(out, at + width),
                load(out, at + 2 * width),
                load(out, at + 3 * width),
            )
            for k in range(size):
                entries = load(right, k * width + column) * factor
                sum0, sum1 = fma(entries, left0[k], sum0), fma(entries, left1[k], sum1)
                sum2, sum3 = fma(entries, left2[k], sum2), fma(entries, left3[k], sum3)
            store(out, at, sum0)
            store(out, at + width, sum1)
            store(out, at + 2 * width, sum2)
            store(out, at + 3 * width, sum3)


@kernel
def exponentiate(dense: Dense, h: float, norm: float) -> None:
    """Set `dense.change` for a time h."""
    size, generator, square, cube = dense.size, dense.generator, dense.square, dense.cube
    halvings = squarings(h * norm)
    step = math.ldexp(h, -halvings)
    # The results alternate between two matrices, and must end in `change`.
    result, spare = (dense.change, dense.spare) if halvings % 2 == 0 else (dense.spare, dense.change)
    for at in range(0, generator.size, LANES):
        store(spare, at, load(generator, at) * step)
    clear(flat(square), square.size)
    clear(flat(cube), cube.size)
    _add_product(size, step, spare, generator, square)
    _add_product(size, 1.0, square, spare, cube)
    # Paterson and Stockmeyer's scheme: Horner's rule in X³, with cubics as coefficients.
    for power in range(9, -1, -3):
        result, spare = spare, result
        linear, quadratic, cubic = step * _TAYLOR[power], _TAYLOR[power + 1], _TAYLOR[power + 2]
        for at in range(0, generator.size, LANES):
            store(
                result, at, fma(load(generator, at), linear, fma(load(square, at), quadratic, load(cube, at) * cubic))
            )
        if power < 9:
            _add_product(size, 1.0, cube, spare, result)
    for _ in range(halvings):
        result, spare = spare, result
        for at in range(0, generator.size, LANES):
            store(result, at, load(spare, at) * 2.0)
        _add_product(size, 1.0, spare, spare, result)


@kernel
def propagate(dense: Dense, w: Vector, out: Vector) -> None:
    """out = w moved on by the time of `dense.change`."""
    change, width = dense.change, dense.change.shape[1]
    for at in range(0, width, LANES):
        sums = load(change, dense.size * width + at)
        for j in range(dense.size):
            sums = fma(load(change, j * width + at), w[j], sums)
        store(out, at, load(w, at) + sums)
