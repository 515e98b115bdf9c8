"""A step of high order, with an error estimate, made of SASK steps alone.

Row n crosses a step H in n SASK steps, in boxes that shrink as 1/n. Its error is a series in h = H/n that starts at
h^p, with p = level + 1. Richardson's combination of rows 1..k cancels k - 1 terms, and its distance from the
combination of rows 1..k-1 estimates the error.
"""

from functools import cache
from math import prod

import numpy as np

from sask.formula.evaluate import Array
from sask.native.jit import kernel
from sask.native.structs import Matrix, Struct, Vector, scratch
from sask.solvers.batch import EPSILON, TINY
from sask.solvers.koopman import flow
from sask.solvers.koopman.box import Box, read, set_forcing
from sask.solvers.koopman.operator import add_multiple, apply
from sask.solvers.koopman.substep import DONE, UNDEFINED, Fit, substep
from sask.solvers.system import all_finite, copy, slope_at

MOST_ROWS = 8  # more would amplify rounding by over a thousand
_TIGHTEST = 1e-14
_ROUGHNESS = 0.25  # the third difference allowed across a watched step, relative to its motion


class Level(Struct):
    box: Box
    order: int  # p
    weights: Matrix  # [k, n]


class Extrapolator(Struct):
    first: Level  # level 1, which serves where the chosen level's box would reach a singularity
    chosen: Level
    fit: Fit
    rtol: float
    atol: Vector
    exact: bool  # the equations are linear, so one row is the answer
    watched: bool  # something looks for crossings, so steps must also resolve the motion

    moves: Matrix  # [n, unknown]
    rates: Matrix  # [n, unknown]: dx/ds of the last local solution at its end
    thirds: Matrix  # row 3's first two partial moves
    slope: Vector  # f at the start
    piece: Vector
    defect: Vector
    end: Vector  # the result
    errors: Vector  # by number of rows; 1 is the tolerance
    order: int = 0  # of the level that gave them
    roughness: float = 0.0
    undefined: bool = False
    boxes: int = 0


@cache
def _weights(order: int) -> Array:
    weights = np.zeros((MOST_ROWS + 1, MOST_ROWS + 1))
    for k in range(1, MOST_ROWS + 1):
        rows = range(1, k + 1)
        weights[k, rows] = [n**order / prod(1 / n - 1 / m for m in rows if m != n) for n in rows]
        weights[k] /= weights[k].sum()
    return weights


def make_extrapolator(
    first: Box, chosen: Box, level: int, rtol: float, atol: Array, linear: bool, watched: bool
) -> Extrapolator:
    rtol, width = max(rtol, _TIGHTEST), len(first.centre)
    motion, scale, slope, piece, defect, end = scratch(6, width)
    return Extrapolator(
        first=Level(box=first, order=2, weights=_weights(2)),
        chosen=Level(box=chosen, order=level + 1, weights=_weights(level + 1)),
        fit=Fit(motion=motion, scale=scale, accuracy=max(1e-5 * rtol, EPSILON / 2)),
        rtol=rtol,
        atol=np.maximum(atol, TINY),
        exact=linear and level == 1 and not watched,
        watched=watched,
        moves=scratch(MOST_ROWS + 1, width),
        rates=scratch(MOST_ROWS + 1, width),
        thirds=scratch(2, width),
        slope=slope,
        piece=piece,
        defect=defect,
        end=end,
        errors=scratch(MOST_ROWS + 1),
    )


@kernel
def extrapolate(table: Extrapolator, x: Vector, t: float, step: float, fewest: int, most: int) -> int:
    """Step from x to `table.end`, and return the number k of rows taken. It met the tolerance if `errors[k]` ≤ 1."""
    table.errors[1], table.order, table.roughness, table.undefined = np.inf, table.first.order, 0.0, False
    if not _fit_boxes(table, x, t, step):
        return 1
    rows = _fill(table, table.chosen, x, t, step, fewest, most)
    if table.undefined and table.chosen.order > table.first.order:
        rows = _fill(table, table.first, x, t, step, fewest, most)
    return rows


@kernel
def _fit_boxes(table: Extrapolator, x: Vector, t: float, step: float) -> bool:
    """Learn the motion from a trial. A stiff state moves far less than its slope suggests, one at rest far more."""
    box, motion, slope = table.first.box, table.fit.motion, table.slope
    size = box.system.size
    slope_at(box.system, x, t, slope, 0)
    box.evaluations += 1
    for i in range(size):
        motion[i] = min(abs(slope[i]) * step, max(abs(x[i]), 1e-3 * abs(slope[i]) * step))
    _set_scale(table, x)
    if not _row(table, box, x, t, step, 1):
        return False
    for i in range(size):
        motion[i] = max(abs(table.moves[1, i]), min(abs(slope[i]) * step, 0.01 * abs(x[i])))
    _set_scale(table, x)
    return True


@kernel
def _set_scale(table: Extrapolator, x: Vector) -> None:
    """A field has one scale for all its points."""
    system, motion, scale = table.first.box.system, table.fit.motion, table.fit.scale
    points, overall = max(system.points, 1), TINY
    for i in range(system.size):
        overall = max(overall, abs(x[i]) + motion[i])
    for first in range(0, system.size, points):
        largest = 0.0
        for i in range(first, first + points):
            largest = max(largest, abs(x[i]) + motion[i])
        largest = (largest or 1e-30 * overall) + table.atol[first] * min(1 / table.rtol, 1e6)
        for i in range(first, first + points):
            scale[i] = largest


@kernel
def _row(table: Extrapolator, box: Box, x: Vector, t: float, step: float, n: int) -> bool:
    size, move, h = box.system.size, table.moves[n], step / n
    for i in range(size):
        move[i] = 0.0
    for part in range(n):
        for i in range(size):
            box.centre[i] = x[i] + move[i]
        box.centre[size] = t + table.fit.direction * part * h
        table.boxes += 1
        outcome = substep(box, table.fit, h, n, table.piece)
        table.undefined = outcome == UNDEFINED
        if outcome != DONE:
            return False
        for i in range(size):
            move[i] += table.piece[i]
        if n == 3 and part < 2:
            copy(move, table.thirds[part], size)
    local = box.flow
    apply(local.operator, local.value, local.spare)
    add_multiple(1.0, local.operator.forcing, local.spare, local.operator.padded)
    read(box, local.spare, table.rates[n])
    return True


@kernel
def _fill(table: Extrapolator, level: Level, x: Vector, t: float, step: float, fewest: int, most: int) -> int:
    errors = table.errors
    table.order, table.roughness = level.order, 0.0
    for k in range(1, most + 1):
        if not _row(table, level.box, x, t, step, k):
            errors[1] = np.inf
            return 1
        if k == 1 and not table.exact:
            continue
        errors[k] = _combine(table, level, x, k)
        if table.exact:
            return k
        if k == 3 and table.watched:
            table.roughness = _roughness(table, x)
        if k >= fewest and errors[k] <= 1:
            errors[k] = max(errors[k], _end_defect(table, level, x, t, step, k))
            if errors[k] <= 1:
                return k
        if k >= max(3, most - 2) and not errors[k] * (errors[k] / errors[k - 1]) ** (most - k) < 30:
            return k
    return most


@kernel
def _in_tolerances(table: Extrapolator, x: Vector, i: int, error: float) -> float:
    """A decaying state is held to its size at the end of the step, which can be many orders below its start."""
    old, new = x[i], table.end[i]
    size = max(abs(old), abs(new)) if old * new < 0 else abs(new)
    ratio = abs(error) / (table.atol[i] + table.rtol * size)
    return ratio if ratio < np.inf else np.inf


@kernel
def _combine(table: Extrapolator, level: Level, x: Vector, k: int) -> float:
    """Set `end` from k rows, and return its estimated error."""
    weights, moves, worst = level.weights, table.moves, 0.0
    for i in range(level.box.system.size):
        best = former = 0.0
        for n in range(1, k):
            best += weights[k, n] * (moves[n, i] - moves[k, i])
            former += weights[k - 1, n] * (moves[n, i] - moves[k, i])
        table.end[i] = x[i] + (moves[k, i] + best)
        # Every row loses the same digits where the move all but cancels the state.
        cancellation = 4 * table.fit.accuracy * abs(moves[k, i])
        worst = max(worst, _in_tolerances(table, x, i, abs(best - former) + cancellation))
    return worst


@kernel
def _end_defect(table: Extrapolator, level: Level, x: Vector, t: float, step: float, k: int) -> float:
    """No row looks at f beyond its last centre. Compare f at the end with the rate that the rows had there."""
    box, defect, direction = level.box, table.defect, table.fit.direction
    size, worst = box.system.size, 0.0
    slope_at(box.system, table.end, t + direction * step, defect, 0)
    box.evaluations += 1
    table.undefined = not all_finite(defect, size)
    if table.undefined:
        return np.inf
    for n in range(1, k + 1):
        for i in range(size):
            defect[i] -= direction * level.weights[k, n] * table.rates[n, i]
    # Its effect over the last part comes from the local system, which damps the stiff components as the equations do.
    set_forcing(box, defect)
    flow.restart(box.flow)
    flow.reach(box.flow, step / k, False)
    read(box, box.flow.value, table.piece)
    for i in range(size):
        worst = max(worst, _in_tolerances(table, x, i, table.piece[i]))
    return worst


@kernel
def _roughness(table: Extrapolator, x: Vector) -> float:
    """Above 1 where the state turns too often within the step for a few samples to show its crossings."""
    worst = 0.0
    for i in range(table.first.box.system.size):
        first, second, third = table.thirds[0, i], table.thirds[1, i], table.moves[3, i]
        negligible = 100 * (table.atol[i] + table.rtol * abs(x[i]))
        motion = max(abs(first), abs(second), abs(third))
        worst = max(worst, abs(third - 3 * second + 3 * first) / (_ROUGHNESS * motion + negligible))
    return worst
