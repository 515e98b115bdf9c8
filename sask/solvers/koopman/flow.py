"""The solution of a box's linear system, by whichever exponential is cheaper for its size and stiffness."""

import math

import numpy as np

from sask.native.jit import kernel
from sask.native.structs import Struct, Vector, scratch
from sask.solvers.batch import EPSILON
from sask.solvers.koopman import dense, krylov
from sask.solvers.koopman.operator import Operator, clear, estimate_norm, set_multiple

LARGEST_DENSE = 1100
# A Krylov solution costs about one product for each unit of time x norm. This bounds the work between two pauses.
_LONGEST_KRYLOV_WORK = 1e9


class Flow(Struct):
    operator: Operator
    dense: dense.Dense
    krylov: krylov.Krylov
    base: Vector  # w at time 0
    value: Vector
    spare: Vector
    sampled: Vector  # w at `sampled_at`
    is_dense: bool = False
    norm: float = 0.0
    exponent: float = 0.0  # the time that `dense.change` is for
    sampled_at: float = 0.0
    work: float = 0.0


def make_flow(operator: Operator) -> Flow:
    base, value, spare, sampled = scratch(4, operator.padded)
    small = dense.make_dense(*((operator.size, operator.lifted) if operator.size <= LARGEST_DENSE else (0, 0)))
    return Flow(
        operator=operator,
        dense=small,
        krylov=krylov.make_krylov(operator.padded),
        base=base,
        value=value,
        spare=spare,
        sampled=sampled,
    )


@kernel
def prepare(flow: Flow, horizon: float, accuracy: float, magnitude: float) -> None:
    """Take up a new A, to be followed for times like `horizon`, with errors in w up to accuracy x magnitude."""
    operator = flow.operator
    flow.norm = estimate_norm(operator, flow.value, flow.spare) + operator.clock
    stiffness = horizon * flow.norm
    by_krylov = (10 + 5 * math.sqrt(stiffness) + stiffness / 2) * (operator.cost + operator.padded + 200)
    by_dense = (dense.TAYLOR_PRODUCTS + dense.squarings(stiffness)) * dense.product_cost(flow.dense, 0)
    by_dense += operator.size * operator.cost if operator.matrix_free else 0
    # A forcing that varies is solved for several times, which costs a dense exponential little more.
    by_krylov *= 3 if len(operator.powers) else 1
    flow.is_dense = flow.dense.size > 0 and not by_krylov < by_dense
    if flow.is_dense:
        dense.assemble(flow.dense, operator, flow.value, flow.spare)
    flow.krylov.horizon, flow.krylov.negligible, flow.krylov.magnitude = horizon, accuracy * magnitude, magnitude
    flow.work += 3 * operator.cost + 300


@kernel
def restart(flow: Flow) -> None:
    """Take up a new b and new columns for the powers, from w = 0."""
    if flow.is_dense:
        dense.set_forcing(flow.dense, flow.operator)
    flow.exponent = np.nan
    clear(flow.base, flow.operator.padded)
    rebase(flow)


@kernel
def rebase(flow: Flow) -> None:
    """Take up a new `base`."""
    krylov.rewind(flow.krylov)
    flow.sampled_at = np.inf


@kernel
def longest_time(flow: Flow) -> float:
    """How far to follow the solution at one go."""
    return np.inf if flow.dense.size and flow.is_dense else _LONGEST_KRYLOV_WORK / (flow.norm * flow.operator.cost)


@kernel
def reach(flow: Flow, elapsed: float, is_output: bool) -> None:
    """Set `value` to w at a time after `base`.

    Evenly spaced outputs share one dense exponential by each following from the last. Any other time is reached
    from `base`, so that outputs never change the trajectory.
    """
    padded = flow.operator.padded
    if not flow.is_dense:
        flow.krylov.work = 0.0
        krylov.reach(flow.krylov, flow.operator, flow.base, elapsed, flow.value)
        flow.work += flow.krylov.work
        return
    chained = is_output and flow.sampled_at <= elapsed
    if not chained:
        set_multiple(1.0, flow.base, flow.sampled, padded)
        flow.sampled_at = 0.0
    h = elapsed - flow.sampled_at
    if not (chained and abs(h - flow.exponent) <= 4 * EPSILON * elapsed):
        flow.work += dense.exponentiate(flow.dense, h, flow.norm)
        flow.exponent = h
    dense.propagate(flow.dense, flow.sampled, flow.value)
    set_multiple(1.0, flow.value, flow.sampled, padded)
    flow.sampled_at = flow.sampled_at + flow.exponent if is_output else np.inf
