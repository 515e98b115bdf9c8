"""Gragg's midpoint rule with extrapolation, near the limit of precision. It checks the other methods, and shares no
formula or step control with them."""

import math

import numpy as np

from sask.native.jit import entry, kernel
from sask.native.structs import Matrix, Struct, Vector, scratch
from sask.native.vectors import LANES, WIDE, round_up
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
_ROWS = 7  # of 2, 4, ... 14 substeps, for order 14
_AIM = 6  # the row that steps are sized for, which leaves one in reserve
_WINDOW = 256  # attempts between looks at the pace


class Midpoint(Struct):
    system: System
    table: Matrix  # Neville's, of moves
    vectors: Matrix


def make_midpoint(system: System) -> Midpoint:
    width = round_up(system.size, WIDE)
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
    return enter_stretch(system, batch, member, s, 0, LANES)


# For an integrator in Python.
slope, enter = entry(_slope), entry(_enter)


@entry
def integrate(
    solver: Midpoint, batch: Batch, member: int, x: Vector, atol: Vector, marks: Vector, out: Matrix, budget: float
) -> bool:
    """From x to each of the marks. False as soon as that looks like taking more than `budget` evaluations."""
    s = reviewed_at = 0.0
    step, mark, attempts = marks[-1] / 64, 0, 0
    cost = _AIM * _AIM + 1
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
                return False
            reviewed_at = s
        if step < EPSILON * s + TINY or attempts * cost > budget:
            return False
    return True


@kernel
def _step(
    solver: Midpoint, batch: Batch, member: int, x: Vector, atol: Vector, s: float, step: float
) -> tuple[bool, float]:
    """Move x if the step is accepted. Also returns the factor for the next step."""
    system, table, vectors = solver.system, solver.table, solver.vectors
    size, start_slope, rate, older, newer, point = (
        system.size,
        vectors[0],
        vectors[1],
        vectors[2],
        vectors[3],
        vectors[4],
    )
    _slope(system, batch, member, s, x, start_slope)
    factor = 1.0
    for row in range(_ROWS):
        parts = 2 * (row + 1)
        h = step / parts
        for i in range(size):
            older[i], newer[i] = 0.0, h * start_slope[i]
        for part in range(1, parts + 1):
            for i in range(size):
                point[i] = x[i] + newer[i]
            _slope(system, batch, member, s + part * h, point, rate)
            for i in range(size if part < parts else 0):
                older[i], newer[i] = newer[i], older[i] + 2 * h * rate[i]
        largest = 0.0
        for i in range(size):
            # The smoothing step also makes the row see f at the end.
            table[row, i] = (older[i] + newer[i] + h * rate[i]) / 2
            largest = max(largest, abs(x[i]), abs(point[i]))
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
            ratio = abs(table[0, i] - table[1, i]) / (RTOL * max(abs(x[i]), abs(point[i])) + floor + TINY)
            error = max(error, ratio) if ratio < np.inf else np.inf
        if row < _AIM:
            factor = min(max(0.8 * math.pow(error + 1e-30, -1 / (2 * row + 1)), 0.1), 3.0)
        if error <= 1:
            for i in range(size):
                x[i] += table[0, i]
            return True, max(factor, 2.0) if row < _AIM - 1 else factor
    return False, min(factor, 0.5)
