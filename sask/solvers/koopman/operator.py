"""The linear system w' = A w + b that stands for the equations inside a box."""

import math

import numpy as np

from sask.native.jit import kernel
from sask.native.structs import Integers, Matrix, Struct, Vector
from sask.native.vectors import LANES, WIDE, fma, load, load_wide, spread, spread_wide, store, total
from sask.solvers.system import Program, System, run_stages

GAIN, DECAY, TIME_SLOPE, TIME_CURVATURE = range(4)  # rows of `Operator.diagonals`


class Operator(Struct):
    """A is a list of entries, or for level 1 on a PDE a program. Vectors are zero beyond `size`, up to `padded`."""

    size: int
    padded: int
    cost: int  # of one product, in units of work
    forcing: Vector  # b
    lifted: int  # entries of w that belong to the box. The rest are powers of time, for a forcing that varies.
    powers: Matrix  # their columns of A

    rows: Integers
    columns: Integers
    values: Vector

    matrix_free: bool  # then w is y over all axes, followed by z if the equations are curved
    system: System
    action: Program
    inputs: int  # the program's first input row
    axes: int
    scale: Vector  # the unit of y on each axis
    diagonals: Matrix  # z' = GAIN y + DECAY z, and the columns of J and ½ H for t, all in those units
    direction: float = 1.0  # of time
    clock: float = 0.0  # the norm of A among the powers


@kernel
def dot(left: Vector, right: Vector, padded: int) -> float:
    sums = spread_wide(0.0)
    for at in range(0, padded, WIDE):
        sums = fma(load_wide(left, at), load_wide(right, at), sums)
    return total(sums)


@kernel
def add_multiple(factor: float, source: Vector, target: Vector, padded: int) -> None:
    for at in range(0, padded, WIDE):
        store(target, at, fma(load_wide(source, at), factor, load_wide(target, at)))


@kernel
def set_multiple(factor: float, source: Vector, target: Vector, padded: int) -> None:
    for at in range(0, padded, WIDE):
        store(target, at, load_wide(source, at) * factor)


@kernel
def clear(target: Vector, padded: int) -> None:
    for at in range(0, padded, WIDE):
        store(target, at, spread_wide(0.0))


@kernel
def apply(operator: Operator, w: Vector, out: Vector) -> None:
    """out = A w."""
    if operator.matrix_free:
        _apply_to_fields(operator, w, out)
    else:
        clear(out, operator.padded)
        rows, columns, values = operator.rows, operator.columns, operator.values
        for entry in range(len(values)):
            out[rows[entry]] += values[entry] * w[columns[entry]]
    for k in range(len(operator.powers)):
        if w[operator.lifted + k]:
            add_multiple(w[operator.lifted + k], operator.powers[k], out, operator.padded)


@kernel
def _apply_to_fields(operator: Operator, w: Vector, out: Vector) -> None:
    """Packs overrun the end of each field, and the next writes cover what they spill."""
    system, axes, diagonals = operator.system, operator.axes, operator.diagonals
    fields, points, unknowns = system.states, system.points, system.size
    curved, timed = operator.lifted > axes, axes > unknowns
    for field in range(fields):
        unit, y, z = (
            operator.scale[field * points],
            system.rows[operator.inputs + field],
            system.rows[operator.inputs + fields + field],
        )
        for point in range(0, points, LANES):
            store(y, point, load(w, field * points + point) * unit)
            if curved:
                store(z, point, load(w, axes + field * points + point) * (unit * unit))
    run_stages(system, operator.action)
    for field in range(fields):
        per_unit, response = (
            operator.direction / operator.scale[field * points],
            system.rows[operator.action.output + field],
        )
        for point in range(0, points, LANES):
            store(out, field * points + point, load(response, point) * per_unit)
    if timed:
        time, time_squared = w[unknowns], w[axes + unknowns] if curved else 0.0
        for at in range(0, unknowns, LANES):
            forced = fma(load(diagonals[TIME_SLOPE], at), time, load(diagonals[TIME_CURVATURE], at) * time_squared)
            store(out, at, load(out, at) + forced)
        out[unknowns] = 0.0
    if curved:
        gain, decay = diagonals[GAIN], diagonals[DECAY]
        for at in range(0, axes, LANES):
            store(out, axes + at, fma(load(gain, at), load(w, at), load(decay, at) * load(w, axes + at)))
    store(out, operator.lifted, spread(0.0))  # also clears the powers, of which there are at most LANES


@kernel
def estimate_norm(operator: Operator, first: Vector, second: Vector) -> float:
    """The largest column sum of |A|, or for a program about the largest |eigenvalue|. It overwrites both vectors."""
    clear(first, operator.padded)
    if operator.matrix_free:
        for i in range(operator.lifted):
            phase = i * i * 0.6180339887498949
            first[i] = phase - np.floor(phase) - 0.5  # rough, so that it holds every mode
        length = dot(first, first, operator.padded)
        apply(operator, first, second)
        apply(operator, second, first)
        return 1.5 * math.sqrt(math.sqrt(dot(first, first, operator.padded) / length))
    for entry in range(len(operator.values)):
        first[operator.columns[entry]] += abs(operator.values[entry])
    norm = 0.0
    for i in range(operator.size):
        if not first[i] <= norm and norm == norm:
            norm = first[i]
    return norm
