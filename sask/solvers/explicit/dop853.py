"""Dormand and Prince's method of order 8 (Hairer, Nørsett and Wanner, 1993), each lane with its own step size."""

from functools import cache
from typing import Any

import numpy as np

from sask.native.jit import kernel
from sask.native.vectors import (
    LANES,
    Loader,
    as_bits,
    flat,
    fma,
    larger,
    load,
    rough_power,
    smaller,
    store,
    where,
    width_of,
)
from sask.solvers.batch import ELAPSED, EPSILON, EVALUATIONS, GROWTH, PATIENCE, STEP, STIFFNESS, TINY
from sask.solvers.explicit.lanes import (
    DENSE_TERMS,
    Lanes,
    Tableau,
    combine,
    evaluate,
    for_members,
    interpolant,
    make_tableau,
    run_fused,
    run_stage,
    set_signed_step,
    wants_interpolant,
)

LAST_STAGE = 12  # the slope at the new state
STAGES = 16  # with three more for the interpolant
DENSE_EVALUATIONS = 4  # those, and one to check it
# Further rows of the tableau.
ERRORS = (STAGES, STAGES + 1)  # the estimates of order 5 and 3
_DENSE = STAGES + 2
FIRST_DENSE_STAGE = 5  # the interpolant has no use for stages 1 to 4
_HERMITE_TERMS = 3

# The usual safety factor of 0.9 wastes up to a quarter of the attempts, and costs a tenth more at equal error.
SAFETY, MOST_SHRINK, MOST_GROWTH = 0.67, 0.2, 10.0
_STRETCH = 1.2  # a step this close to its limit goes all the way, which the safety factor leaves room for
_MOST_DEFECT = 5.0  # tolerances. Where stability limits the step, the interpolant's error is about a fifth of it
# A stiff member goes to SASK only if more explicit steps than this lie ahead: fewer are cheaper than SASK.
STEPS_WORTH_SAVING = 5000.0


@cache
def tableau() -> Tableau:
    from scipy.integrate import DOP853 as published  # slow to import

    rows = np.zeros((_DENSE + DENSE_TERMS - _HERMITE_TERMS, STAGES))
    for index, row in enumerate(
        [*published.A, published.B, *published.A_EXTRA, published.E5, published.E3, *published.D]
    ):
        rows[index, : len(row)] = row
    return make_tableau([*published.C, 1, *published.C_EXTRA], rows)


def stiff_above(rtol: float) -> float:
    """Accuracy alone keeps hλ near a few times the eighth root of rtol; stability allows about 6."""
    return min(max(10 * rtol ** (1 / 8), 1.0), 4.0)


@kernel
def attempt(lanes: Lanes, load: Loader) -> None:
    control = lanes.control
    for first in range(0, lanes.width, width_of(load)):
        s, limit = load(control[ELAPSED], first), load(lanes.limit, first)
        step = smaller(load(control[STEP], first), load(lanes.longest, first))
        store(lanes.before, first, s)
        store(lanes.after, first, where(fma(step, _STRETCH, s) >= limit, limit, s + step))
    set_signed_step(lanes, load)
    if lanes.fused:
        run_fused(lanes)
    else:
        for stage in range(1, LAST_STAGE + 1):
            run_stage(lanes, stage, flat(lanes.x), lanes.trial if stage == LAST_STAGE else lanes.stage)
        # The interpolant's rows are free until the step is accepted.
        for index in range(len(ERRORS)):
            combine(lanes, ERRORS[index], lanes.zeros, lanes.dense[index])
    for first in range(0, lanes.width, width_of(load)):
        _judge(lanes, load, first)


@kernel
def _judge(lanes: Lanes, load: Loader, first: int) -> None:
    """Accept or reject the attempts of one pack of lanes, and size their next ones."""
    control = lanes.control
    fifth = third = load(lanes.zeros, 0)
    for at in range(first, lanes.rows * lanes.width, lanes.width):
        new, new_slope = load(lanes.trial, at), load(lanes.slopes[LAST_STAGE], at)
        weight = 1.0 / _tolerance(lanes, load, at)
        # Zero times a value that is not finite spoils the estimate, and so rejects the step.
        fifth = _add_square(fma(new + new_slope, 0.0, load(lanes.dense[0], at) * weight), fifth)
        third = _add_square(load(lanes.dense[1], at) * weight, third)
    fifth, third = for_members(lanes, load, fifth), for_members(lanes, load, third)
    squared_error = fifth * (fifth / (fma(third, 0.01, fifth + TINY) * float(lanes.system.size)))
    accepted = squared_error <= 1.0

    s, after, proposed = load(lanes.before, first), load(lanes.after, first), load(control[STEP], first)
    step = after - s
    factor = larger(SAFETY * rough_power(squared_error), MOST_SHRINK)
    following = step * smaller(factor, load(control[GROWTH], first))
    # A step cut short by a break says nothing against the size that was proposed.
    following = where((after >= load(lanes.limit, first)) & (factor >= 1.0), larger(following, proposed), following)
    trouble = following < fma(s, 4 * EPSILON, TINY)
    stiff = (load(lanes.span, first) - after > STEPS_WORTH_SAVING * step) & (after > 0.0)
    if as_bits(stiff):
        stiff = stiff & _is_stiff(lanes, load, first, step)
    evidence = load(control[STIFFNESS], first)
    evidence = where(accepted, where(stiff, evidence + 1.0, larger(evidence - 0.5, 0.0)), evidence)
    store(control[STIFFNESS], first, evidence)
    if lanes.hands_over:
        trouble = trouble | (evidence >= load(control[PATIENCE], first))
    store(control[STEP], first, following)
    store(control[GROWTH], first, where(accepted, MOST_GROWTH, 1.0))
    store(control[EVALUATIONS], first, load(control[EVALUATIONS], first) + float(LAST_STAGE))
    store(lanes.accepted, first, where(accepted, 1.0, 0.0))
    store(lanes.undefined, first, where(fifth == fifth, 0.0, 1.0))
    store(lanes.trouble, first, where(trouble, 1.0, 0.0))


@kernel
def _is_stiff(lanes: Lanes, load: Loader, first: int, step: Any) -> Any:
    """The last two stages are at one time, so their differences measure the largest eigenvalue λ."""
    last, previous = lanes.slopes[LAST_STAGE], lanes.slopes[LAST_STAGE - 1]
    slope_gap = state_gap = load(lanes.zeros, 0)
    for at in range(first, lanes.rows * lanes.width, lanes.width):
        weight = 1.0 / _tolerance(lanes, load, at)
        slope_gap = _add_square((load(last, at) - load(previous, at)) * weight, slope_gap)
        state_gap = _add_square((load(lanes.trial, at) - load(lanes.stage, at)) * weight, state_gap)
    slope_gap, state_gap = for_members(lanes, load, slope_gap), for_members(lanes, load, state_gap)
    return step * step * slope_gap > lanes.stiff_above**2 * state_gap


@kernel
def _tolerance(lanes: Lanes, load: Loader, at: int) -> Any:
    return fma(larger(abs(load(lanes.x, at)), abs(load(lanes.trial, at))), lanes.rtol, load(lanes.atol, at))


@kernel
def _add_square(value: Any, sums: Any) -> Any:
    return fma(value, value, sums)


@kernel
def higher_terms(lanes: Lanes) -> None:
    """The terms that lift the interpolant from a cubic to order 7."""
    for stage in range(LAST_STAGE + 1, STAGES):
        run_stage(lanes, stage, flat(lanes.x), lanes.stage)
    for term in range(_HERMITE_TERMS, DENSE_TERMS):
        terms = lanes.dense[term]
        combine(lanes, _DENSE + term - _HERMITE_TERMS, lanes.zeros, terms)
        # Where an extra stage strays outside the equations' domain, the cubic stands.
        for at in range(0, lanes.padded, LANES):
            store(terms, at, where(abs(load(terms, at)) < np.inf, load(terms, at), 0.0))


@kernel
def check_interpolant(lanes: Lanes) -> None:
    """Take back a step whose interpolant is needed, and misses the equations at its middle.

    Near the edge of stability it can be a thousand times less accurate than the step's ends.
    """
    dense, control, middle_slope = lanes.dense, lanes.control, lanes.slopes[1]
    for at in range(0, lanes.rows * lanes.width, LANES):
        store(lanes.stage, at, interpolant(lanes, load, at, 0.5))
    evaluate(lanes, lanes.stage, 0.5, middle_slope)
    for first in range(0, lanes.width, LANES):
        squares = load(lanes.zeros, 0)
        for at in range(first, lanes.rows * lanes.width, lanes.width):
            rate = load(dense[0], at) + load(dense[2], at) / 4 + load(dense[4], at) / 16 + load(dense[6], at) / 64
            defect = rate - load(lanes.signed_step, at) * load(middle_slope, at)
            squares = _add_square(defect / _tolerance(lanes, load, at), squares)
        missed = for_members(lanes, load, squares) > _MOST_DEFECT**2 * lanes.system.size
        missed = missed & wants_interpolant(lanes, load, first)
        half = (load(lanes.after, first) - load(lanes.before, first)) / 2
        store(lanes.accepted, first, where(missed, 0.0, load(lanes.accepted, first)))
        store(control[STEP], first, where(missed, half, load(control[STEP], first)))
        store(control[GROWTH], first, where(missed, 1.0, load(control[GROWTH], first)))
