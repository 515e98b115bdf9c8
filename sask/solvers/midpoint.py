"""Gragg's midpoint rule with extrapolation, near the limit of precision. It checks the other methods, and shares no
formula or step control with them."""

import math

import numpy as np

from sask.native.calls import call_kernel
from sask.native.jit import entry, kernel
from sask.native.structs import Matrix, Struct, Vector, scratch
from sask.native.vectors import LANES, WIDE, load, round_up, smaller, spread, store, where
from sask.solvers.batch import (
    EPSILON,
    TINY,
    Batch,
    enter_stretch,
    longest_step,
    set_arguments,
    set_shared_arguments,
    time_at,
)
from sask.solvers.system import System, copy, slope_at

RTOL = 2e-14
DONE, TOO_LONG, COLLAPSED = range(3)
_ROWS = 7  # of 2, 4, ... 14 substeps, for order 14
_PARTS = 2.0 * np.minimum(np.arange(1, LANES + 1), _ROWS)
_AIM = 6  # the row that steps are sized for, which leaves one in reserve
_WINDOW = 256  # attempts between looks at the pace


class Midpoint(Struct):
    system: System
    table: Matrix  # Neville's, of moves
    vectors: Matrix


def make_midpoint(system: System) -> Midpoint:
    width = round_up(system.size * (1 if system.points else LANES), WIDE)
    return Midpoint(system=system, table=scratch(_ROWS, width), vectors=scratch(5, width))


@kernel
def _slope(system: System, batch: Batch, member: int, s: float, x: Vector, out: Vector) -> None:
    """dx/ds, within the stretch that was last entered."""
    slope_at(system, x, time_at(batch, member, s), out, 0)
    if batch.span[member] < 0:
        for i in range(system.size):
            out[i] = -out[i]


@kernel
def _enter(system: System, batch: Batch, member: int, s: float) -> float:
    """Take up a member at s, and return where the stretch ends."""
    set_shared_arguments(system, batch)
    set_arguments(system, batch, member, 0, LANES)
    return enter_stretch(system, batch, member, s, 0, LANES, True)


# For an integrator in Python.
slope, enter = entry(_slope), entry(_enter)


@entry
def integrate(
    solver: Midpoint, batch: Batch, member: int, x: Vector, atol: Vector, marks: Vector, out: Matrix, budget: float
) -> int:
    """From x to each of the marks. It gives up as soon as that looks like taking more than `budget` evaluations."""
    s = reviewed_at = 0.0
    step, mark, attempts = marks[-1] / 64, 0, 0
    cost = _AIM * _AIM + 1 if solver.system.points else 4 * _ROWS
    while mark < len(marks):
        if marks[mark] <= s:
            copy(x, out[mark], solver.system.size)
            mark += 1
            continue
        step = min(step, longest_step(batch, member) / 4)
        after = min(s + step, marks[mark], _enter(solver.system, batch, member, s))
        cut_short = after < s + step
        accepted, factor = _step(solver, batch, member, x, atol, s, after - s)
        step = step if accepted and cut_short else (after - s) * factor
        s, attempts = after if accepted else s, attempts + 1
        if attempts % _WINDOW == 0:
            windows_left = (marks[-1] - s) / (s - reviewed_at)
            if not (attempts + windows_left * _WINDOW) * cost < budget:
                return TOO_LONG
            reviewed_at = s
        if step < EPSILON * s + TINY:
            return COLLAPSED
        if attempts * cost > budget:
            return TOO_LONG
    return DONE


@kernel
def _step(
    solver: Midpoint, batch: Batch, member: int, x: Vector, atol: Vector, s: float, step: float
) -> tuple[bool, float]:
    """Move x if the step is accepted. Also returns the factor for the next step."""
    system, table, start_slope = solver.system, solver.table, solver.vectors[0]
    size, factor = system.size, 1.0
    _slope(system, batch, member, s, x, start_slope)
    if not system.points:
        _all_rows(solver, batch, member, x, s, step)
    for row in range(_ROWS):
        if system.points:
            _one_row(solver, batch, member, x, s, step, row)
        largest = 0.0
        for i in range(size):
            largest = max(largest, abs(x[i]), abs(x[i] + table[row, i]))
        for earlier in range(row - 1, -1, -1):
            weight = 1 / (((row + 1) / (earlier + 1)) ** 2 - 1)
            for i in range(size):
                table[earlier, i] = table[earlier + 1, i] + weight * (table[earlier + 1, i] - table[earlier, i])
        if row < 2:
            continue
        error = 0.0
        for i in range(size):
            # The points of a field pass rounding errors to each other; the states of an ODE may differ in size.
            floor = RTOL * largest if system.points else min(atol[i], EPSILON * largest)
            ratio = abs(table[0, i] - table[1, i]) / (RTOL * max(abs(x[i]), abs(x[i] + table[row, i])) + floor + TINY)
            error = max(error, ratio) if ratio < np.inf else np.inf
        if row == _AIM - 1:
            factor = min(max(0.8 * math.pow(error + 1e-30, -1 / (2 * row + 1)), 0.1), 3.0)
        if error <= 1:
            for i in range(size):
                x[i] += table[0, i]
            return True, 2.5 if row < _AIM - 1 else factor
    return False, min(factor, 0.5)


@kernel
def _one_row(solver: Midpoint, batch: Batch, member: int, x: Vector, s: float, step: float, row: int) -> None:
    """The move by 2 (row + 1) midpoint substeps. The smoothing at the end also makes the row see f there."""
    system, vectors, parts = solver.system, solver.vectors, 2 * (row + 1)
    size, h, rate, older, newer, point = system.size, step / parts, vectors[1], vectors[2], vectors[3], vectors[4]
    for i in range(size):
        older[i], newer[i] = 0.0, h * vectors[0, i]
    for part in range(1, parts + 1):
        for i in range(size):
            point[i] = x[i] + newer[i]
        _slope(system, batch, member, s + part * h, point, rate)
        for i in range(size if part < parts else 0):
            older[i], newer[i] = newer[i], older[i] + 2 * h * rate[i]
    for i in range(size):
        solver.table[row, i] = (older[i] + newer[i] + h * rate[i]) / 2


@kernel
def _all_rows(solver: Midpoint, batch: Batch, member: int, x: Vector, s: float, step: float) -> None:
    """The same for an ODE, with a row in each lane. A lane that has taken its substeps stands still."""
    system, older, newer, parts = solver.system, solver.vectors[1], solver.vectors[2], load(_PARTS, 0)
    unknowns, direction = system.size * LANES, math.copysign(1.0, batch.span[member])
    h = step / parts
    for i in range(system.size):
        store(older, i * LANES, spread(0.0))
        store(newer, i * LANES, h * solver.vectors[0, i])
    for part in range(1, 2 * _ROWS + 1):
        for i in range(system.size):
            store(system.rows, i * LANES, x[i] + load(newer, i * LANES))
        store(system.rows, unknowns, batch.start + direction * (s + smaller(parts, part) * h))
        call_kernel(system.rhs.addresses[0], system.rows, system.arguments, system.out, 0, LANES, 0)
        for at in range(0, unknowns, LANES):
            old, new, rate = load(older, at), load(newer, at), direction * load(system.out, at)
            store(older, at, where(parts > part, new, old))
            store(newer, at, where(parts > part, old + 2 * h * rate, new))
    for at in range(0, unknowns, LANES):
        store(newer, at, (load(older, at) + load(newer, at) + h * direction * load(system.out, at)) / 2)
        for row in range(_ROWS):
            solver.table[row, at // LANES] = newer[at + row]
