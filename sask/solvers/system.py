"""A compiled model with the buffers to evaluate it, the same to every stepper whether it is an ODE or a PDE."""

from functools import lru_cache

import numpy as np

from sask.model.compiled import Linked, Model
from sask.model.programs import Circulants
from sask.native.calls import call_kernel
from sask.native.jit import kernel
from sask.native.structs import Integers, Matrix, Struct, Table, Vector, scratch
from sask.native.vectors import LANES, load, round_up, spread, store
from sask.solvers.convolution import Convolver, convolve, make_convolver


class Program(Struct):
    addresses: Integers  # the kernel of each stage; an ODE has one stage
    convolutions: Table  # (stage, source row, target row, circulant), run after their stage's kernel
    output: int


class System(Struct):
    size: int  # unknowns
    states: int
    points: int  # in a field; 0 for an ODE
    cost: int  # of one evaluation, in units of work
    granule: int  # the kernel evaluates a multiple of this many columns
    has_stop: bool
    rhs: Program
    stop: Program
    arguments: Matrix  # [argument, lane]
    rows: Matrix  # [row, lane] for an ODE, [row, point] for a PDE
    out: Matrix
    convolver: Convolver


def make_program(linked: Linked) -> Program:
    return Program(addresses=linked.addresses, convolutions=linked.convolutions, output=linked.output)


NO_CONVOLVER = make_convolver(1, [], [])


@lru_cache(maxsize=16)
def _convolver_tables(circulants: Circulants) -> Convolver:
    return make_convolver(circulants.domain.points, circulants.taps, circulants.symbols)


def make_system(model: Model, width: int = LANES, with_response: bool = False) -> System:
    """`width` members can be evaluated at once. `with_response` leaves room for the model's level-1 programs."""
    convolver = NO_CONVOLVER
    if model.domain and model.circulants:
        response = model.response if with_response else None
        rows = scratch(response.rows if response else model.rows.count, round_up(model.points, LANES) + LANES)
        rows[model.states + 1, : model.points] = model.domain.x
        tables = _convolver_tables(response.circulants if response else model.circulants)
        convolver = tables.replace(buffers=scratch(*tables.buffers.shape))
    else:
        rows = scratch(model.states + 1, width)
    rhs = make_program(model.rhs)
    return System(
        size=model.size,
        states=model.states,
        points=model.points if model.domain else 0,
        cost=model.cost,
        granule=LANES,
        has_stop=model.stop is not None,
        rhs=rhs,
        stop=make_program(model.stop) if model.stop else rhs,
        arguments=scratch(1 + len(model.arguments), width),
        rows=rows,
        out=scratch(model.states, width),
        convolver=convolver,
    )


def foreign_system(address: int, size: int) -> System:
    """An ODE whose kernel is not compiled from formulas, and is best not asked for spare points."""
    rhs = Program(addresses=np.array([address], np.int64), convolutions=np.zeros((0, 4), np.int64), output=0)
    return System(
        size=size,
        states=size,
        points=0,
        cost=1,
        granule=1,
        has_stop=False,
        rhs=rhs,
        stop=rhs,
        arguments=scratch(1, LANES),
        rows=scratch(size + 1, LANES),
        out=scratch(size, LANES),
        convolver=NO_CONVOLVER,
    )


@kernel
def copy(source: Vector, target: Vector, count: int) -> None:
    whole = count // LANES * LANES
    for i in range(0, whole, LANES):
        store(target, i, load(source, i))
    for i in range(whole, count):
        target[i] = source[i]


@kernel
def all_finite(values: Vector, count: int) -> bool:
    probe = 0.0
    for i in range(count):
        probe += 0.0 * values[i]
    return probe == 0.0


@kernel
def run_stages(system: System, program: Program) -> None:
    """Run a PDE's program on the system's rows."""
    rows, convolutions = system.rows, program.convolutions
    at = 0
    for stage in range(len(program.addresses)):
        if program.addresses[stage]:
            call_kernel(program.addresses[stage], rows, system.arguments, rows, 0, rows.shape[1] - LANES, 1)
        while at < len(convolutions) and convolutions[at, 0] == stage:
            convolve(system.convolver, convolutions[at, 3], rows[convolutions[at, 1]], rows[convolutions[at, 2]])
            at += 1


@kernel
def _run_at(system: System, program: Program, x: Vector, t: float, lane: int) -> None:
    rows, width, points = system.rows, system.rows.shape[1], system.points
    if points:
        for field in range(system.states):
            copy(x[field * points :], rows[field], points)
        for point in range(0, width, LANES):
            store(rows, system.states * width + point, spread(t))
        run_stages(system, program)
    else:
        first = lane // LANES * LANES
        for i in range(system.size):
            store(rows, i * width + first, spread(x[i]))
        store(rows, system.size * width + first, spread(t))
        call_kernel(program.addresses[0], rows, system.arguments, system.out, first, system.granule, 0)


@kernel
def slope_at(system: System, x: Vector, t: float, slope: Vector, lane: int) -> None:
    """f(x, t), with the arguments of one lane."""
    _run_at(system, system.rhs, x, t, lane)
    if system.points:
        for field in range(system.states):
            copy(system.rows[system.rhs.output + field], slope[field * system.points :], system.points)
    else:
        for i in range(system.size):
            slope[i] = system.out[i, lane]


@kernel
def slopes_at(system: System, states: Matrix, times: Vector, slopes: Matrix) -> None:
    """f at each row of `states`, of which there are at most LANES."""
    count, size = len(times), system.size
    if system.points:
        for j in range(count):
            slope_at(system, states[j], times[j], slopes[j], 0)
        return
    for j in range(count):
        for i in range(size):
            system.rows[i, j] = states[j, i]
        system.rows[size, j] = times[j]
    whole = -(-count // system.granule) * system.granule
    call_kernel(system.rhs.addresses[0], system.rows, system.arguments, system.out, 0, whole, 0)
    for j in range(count):
        for i in range(size):
            slopes[j, i] = system.out[i, j]


@kernel
def margin_at(system: System, x: Vector, t: float, lane: int) -> float:
    """Negative where the stop condition holds; for a PDE, where it holds at any point."""
    _run_at(system, system.stop, x, t, lane)
    if not system.points:
        return system.out[0, lane]
    margin = np.inf
    for point in range(system.points):
        if system.rows[system.stop.output, point] < margin:
            margin = system.rows[system.stop.output, point]
    return margin
