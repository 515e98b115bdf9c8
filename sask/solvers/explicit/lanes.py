"""The workspace of the Runge-Kutta methods, and the arithmetic that they share.

Arrays of unknowns are [row, lane]. For an ODE each lane holds a member and each row a state. A PDE has one member
at a time, laid flat across all lanes and steered by lane 0. No operation mixes two members' lanes.

A kernel that is given its `load` works on packs of that width. Wide ones spread its overhead further.
"""

from typing import Any

import numpy as np

from sask.native.calls import call_kernel
from sask.native.jit import kernel
from sask.native.structs import Integers, Matrix, Struct, Table, Vector
from sask.native.vectors import (
    LANES,
    WIDE,
    Loader,
    flat,
    fma,
    load,
    load_wide,
    peek,
    prefetch,
    spread,
    store,
    total,
    width_of,
)
from sask.solvers.crossing import Search
from sask.solvers.system import System, slope_at

IDLE = -1
DENSE_TERMS = 7


class Tableau(Struct):
    """Rows of weights over the stages' slopes, without their zeros. Scaling the first to 1 saves a product."""

    nodes: Vector
    scales: Vector
    lengths: Integers
    stages: Table
    weights: Matrix


def make_tableau(nodes: Any, rows: Any) -> Tableau:
    rows = np.array(rows, np.float64)
    stages = np.argsort(rows == 0, axis=1, kind="stable")
    weights = np.take_along_axis(rows, stages, axis=1)
    scales, lengths = np.where(rows.any(axis=1), weights[:, 0], 1.0), (rows != 0).sum(axis=1)
    return Tableau(
        nodes=np.array(nodes, np.float64),
        scales=scales,
        lengths=lengths,
        stages=stages,
        weights=weights / scales[:, None],
    )


class Lanes(Struct):
    system: System
    tableau: Tableau
    search: Search
    adaptive: bool
    last_stage: int  # whose slope is that at the new state
    uses_time: bool
    hands_over: bool  # to SASK, on stiffness
    rtol: float
    first_share: float  # see `first_step`
    stiff_above: float  # step times the largest |eigenvalue|
    fixed_steps: float
    fixed_step: float
    max_steps: float
    stage_work: float
    width: int
    slots: int  # members at a time
    rows: int
    padded: int  # flat length of the unknowns, in whole WIDE packs

    memory: Matrix  # holds the next six, and the vectors by lane
    x: Matrix  # these three have one more row, for t
    trial: Matrix
    stage: Matrix
    slopes: Matrix  # [stage, flat]
    dense: Matrix  # [term, flat]: the interpolant's coefficients, then the state at the step's start
    signed_step: Vector  # flat
    atol: Vector  # flat
    zeros: Vector  # flat
    point: Vector  # one member's unknowns, and their slope
    point_slope: Vector
    pack: Vector

    member: Integers
    control: Matrix  # [column of Batch.control, lane]
    start: Vector
    direction: Vector
    span: Vector
    longest: Vector
    limit: Vector  # where the present stretch ends
    mark: Vector  # of the next output
    review: Vector
    before: Vector  # s at the two ends of the attempt
    after: Vector
    accepted: Vector  # 1 or 0, like the next three
    undefined: Vector
    near_stop: Vector
    trouble: Vector  # the method cannot go on with this member
    margins: Matrix  # [sample, lane]
    fused: int = 0  # the address of a kernel for all the stages of an attempt, if there is one


@kernel
def _is_field(lanes: Lanes, load: Loader) -> bool:
    return width_of(load) == LANES and lanes.system.points > 0


@kernel
def for_unknowns(lanes: Lanes, load: Loader, values: Vector, first: int) -> Any:
    """A pack of per-member values, lined up with a row of unknowns."""
    return load(lanes.zeros, 0) + values[0] if _is_field(lanes, load) else load(values, first)


@kernel
def for_members(lanes: Lanes, load: Loader, sums: Any) -> Any:
    """Sums over rows, completed to sums over each member's unknowns."""
    return load(lanes.zeros, 0) + total(sums) if _is_field(lanes, load) else sums


@kernel
def combine(lanes: Lanes, row: int, base: Vector, out: Vector) -> None:
    """out = base + h Σ_j weight_j slope_j."""
    stages, weights, length = lanes.tableau.stages[row], lanes.tableau.weights[row], lanes.tableau.lengths[row]
    slopes, step, scale, padded = lanes.slopes, lanes.signed_step, lanes.tableau.scales[row], lanes.padded
    for at in range(0, padded, WIDE):
        sums = load_wide(slopes, peek(stages, 0) * padded + at)
        for j in range(1, length):
            sums = fma(load_wide(slopes, peek(stages, j) * padded + at), peek(weights, j), sums)
        store(out, at, fma(load_wide(step, at) * scale, sums, load_wide(base, at)))


@kernel
def evaluate(lanes: Lanes, x: Matrix, node: float, out: Vector) -> None:
    """f in every lane, at the fraction `node` of its attempt."""
    system = lanes.system
    if lanes.uses_time:
        set_times(lanes, x, node)
    if system.points:
        slope_at(system, flat(x), x[lanes.rows, 0], out, 0)
    else:
        call_kernel(system.rhs.addresses[0], x, system.arguments, out, 0, lanes.width, 0)


@kernel
def set_times(lanes: Lanes, x: Matrix, node: float) -> None:
    before, after, direction, times = lanes.before, lanes.after, lanes.direction, x[lanes.rows]
    for first in range(0, lanes.width, LANES):
        s = fma(load(after, first), node, load(before, first) * (1 - node))
        store(times, first, fma(load(direction, first), s, load(lanes.start, first)))


@kernel
def run_stage(lanes: Lanes, stage: int, base: Vector, x: Matrix) -> None:
    combine(lanes, stage, base, flat(x))
    evaluate(lanes, x, lanes.tableau.nodes[stage], lanes.slopes[stage])


@kernel
def run_fused(lanes: Lanes) -> None:
    call_kernel(lanes.fused, lanes.memory, lanes.system.arguments, lanes.memory, 0, lanes.width, 0)


@kernel
def set_signed_step(lanes: Lanes, load: Loader) -> None:
    for first in range(0, lanes.width, width_of(load)):
        length = for_unknowns(lanes, load, lanes.after, first) - for_unknowns(lanes, load, lanes.before, first)
        step = length * for_unknowns(lanes, load, lanes.direction, first)
        for at in range(first, lanes.rows * lanes.width, lanes.width):
            store(lanes.signed_step, at, step)


@kernel
def wants_interpolant(lanes: Lanes, load: Loader, first: int) -> Any:
    """Only steps with an output inside them, or a stop condition to watch, pay for it."""
    mark = load(lanes.mark, first) - (np.inf if lanes.system.has_stop else 0.0)
    return (load(lanes.accepted, first) > 0.0) & (load(lanes.limit, first) > 0.0) & ~(mark >= load(lanes.after, first))


@kernel
def hermite_terms(lanes: Lanes) -> None:
    """The cubic through the step's ends: the first three terms of `interpolate`."""
    for at in range(0, lanes.rows * lanes.width, LANES):
        x, step = load(lanes.x, at), load(lanes.signed_step, at)
        change = load(lanes.trial, at) - x
        first, last = step * load(lanes.slopes[0], at), step * load(lanes.slopes[lanes.last_stage], at)
        store(lanes.dense[0], at, change)
        store(lanes.dense[1], at, first - change)
        store(lanes.dense[2], at, 2.0 * change - (first + last))
        store(lanes.dense[DENSE_TERMS], at, x)


@kernel
def interpolant(lanes: Lanes, load: Loader, at: int, theta: Any) -> Any:
    """x₀ + θ(d₀ + (1-θ)(d₁ + θ(d₂ + ...))) at a flat index: of a pack at one θ, or with `peek` at a pack of them."""
    value = spread(0.0)
    for term in range(DENSE_TERMS - 1 if lanes.adaptive else 2, -1, -1):
        value = (value + load(lanes.dense, term * lanes.padded + at)) * (1 - theta if term % 2 else theta)
    return value + load(lanes.dense, DENSE_TERMS * lanes.padded + at)


@kernel
def interpolate(lanes: Lanes, slot: int, theta: float, out: Vector) -> None:
    """One member's state at the fraction θ of its last step."""
    first = slot // LANES * LANES
    for at in range(first, lanes.rows * lanes.width, lanes.width):
        store(lanes.stage, at, interpolant(lanes, load, at, theta))
    gather(lanes, flat(lanes.stage), slot, out)


@kernel
def interpolate_several(lanes: Lanes, slot: int, theta: Any, out: Matrix) -> None:
    """The same for an ODE at a pack of fractions, one for each row of `out`."""
    for i in range(lanes.rows):
        store(lanes.pack, 0, interpolant(lanes, peek, i * lanes.width + slot, theta))
        for row in range(len(out)):
            out[row, i] = lanes.pack[row]
    # Each lane writes to a place of its own: too many for the processor to foresee.
    for ahead in range(out.size + LANES, 2 * out.size + 2 * LANES, LANES):
        prefetch(out, ahead)


@kernel
def gather(lanes: Lanes, unknowns: Vector, slot: int, out: Vector) -> None:
    pitch = 1 if lanes.system.points else lanes.width
    for i in range(lanes.system.size):
        out[i] = unknowns[i * pitch + slot]


@kernel
def scatter(lanes: Lanes, values: Vector, slot: int, unknowns: Vector) -> None:
    pitch = 1 if lanes.system.points else lanes.width
    for i in range(lanes.system.size):
        unknowns[i * pitch + slot] = values[i]
