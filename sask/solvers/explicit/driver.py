"""Runs members through the lanes. A lane whose member ends takes the next one, so that none waits for a neighbour."""

import math

import numpy as np

from sask.native.jit import entry, kernel
from sask.native.structs import Integers
from sask.native.vectors import (
    LANES,
    WIDE,
    Loader,
    as_bits,
    flat,
    load,
    load_wide,
    lowest_bit,
    smaller,
    store,
    where,
    width_of,
)
from sask.run.outcomes import Ending
from sask.solvers.batch import (
    ELAPSED,
    EVALUATIONS,
    FINISHED,
    GROWTH,
    PATIENCE,
    PENDING,
    STEP,
    STEPS,
    STIFFNESS,
    STOPPED,
    UPDATES,
    WORK,
    Batch,
    collapse_ending,
    enter_stretch,
    exhausted,
    first_step,
    hand_over,
    longest_step,
    next_mark,
    next_review,
    review,
    set_shared_arguments,
    take_up,
)
from sask.solvers.explicit import dop853, rk4
from sask.solvers.explicit.interior import locate_stop, prepare_interpolant, state_at, write_outputs
from sask.solvers.explicit.lanes import IDLE, Lanes, evaluate, for_members, for_unknowns, gather, scatter

REVIEW_WINDOW = 2.0**17
_LANE_CONTROLS = UPDATES  # the columns before this one live in the lanes while a member does


@entry
def advance(lanes: Lanes, batch: Batch, queue: Integers, fused: int) -> None:
    """Work on the queued members until they end or the allowance runs out."""
    set_shared_arguments(lanes.system, batch)
    lanes.fused = fused
    for slot in range(lanes.width):
        lanes.start[slot] = batch.start
        _vacate(lanes, slot)
    taken = active = 0
    vacant = (1 << lanes.slots - 1 << 1) - 1  # a bit for each slot
    stale = False  # some lane lacks the slope at its state
    work = lanes.last_stage * lanes.stage_work
    while True:
        while vacant and taken < len(queue):
            if _load(lanes, batch, queue[taken], lowest_bit(vacant)):
                vacant, active, stale = vacant & (vacant - 1), active + 1, True
            taken += 1
        if not active:
            return
        if stale:
            _restart(lanes)
            stale = False
        due = _step(lanes, load) if lanes.width % WIDE else _step(lanes, load_wide)
        while due:
            slot, due = lowest_bit(due), due & (due - 1)
            stale |= _attend(lanes, batch, slot)
            if lanes.member[slot] == IDLE:
                vacant, active = vacant | 1 << slot, active - 1
        batch.allowance[WORK] -= work
        if exhausted(batch):
            break
    for slot in range(lanes.slots):
        if lanes.member[slot] != IDLE:
            _save(lanes, batch, slot)


@kernel
def _step(lanes: Lanes, load: Loader) -> int:
    """One attempt in every lane. Returns a bit for each slot whose member needs attention."""
    if lanes.adaptive:
        dop853.attempt(lanes, load)
    else:
        rk4.attempt(lanes, load)
    prepare_interpolant(lanes, load)
    due = 0
    for first in range(0, lanes.width, width_of(load)):
        due |= _commit(lanes, load, first) << first
    return due


@kernel
def _vacate(lanes: Lanes, slot: int) -> None:
    """An idle lane takes steps of length zero, and calls for no attention."""
    lanes.member[slot] = IDLE
    lanes.limit[slot] = lanes.control[ELAPSED, slot] = 0.0
    lanes.control[STEP, slot] = 1.0
    lanes.mark[slot] = lanes.review[slot] = np.inf


@kernel
def _load(lanes: Lanes, batch: Batch, member: int, slot: int) -> bool:
    system, control = lanes.system, batch.control[member]
    spanned = LANES if system.points else 1
    if not take_up(system, batch, member, slot, spanned):
        return False
    span = abs(batch.span[member])
    if control[STEP] == 0:
        control[EVALUATIONS], control[GROWTH] = 1.0, dop853.MOST_GROWTH
        if not lanes.adaptive:
            control[STEP] = span / lanes.fixed_steps if lanes.fixed_steps else lanes.fixed_step
    for column in range(_LANE_CONTROLS):
        lanes.control[column, slot] = control[column]
    scatter(lanes, batch.state[member], slot, flat(lanes.x))
    lanes.member[slot], lanes.span[slot] = member, span
    lanes.direction[slot] = math.copysign(1.0, batch.span[member])
    lanes.longest[slot] = longest_step(batch, member)
    lanes.limit[slot] = enter_stretch(system, batch, member, control[ELAPSED], slot, spanned, lanes.adaptive)
    lanes.mark[slot] = next_mark(batch, member)
    lanes.review[slot] = next_review(control, lanes.max_steps, REVIEW_WINDOW)
    return True


@kernel
def _save(lanes: Lanes, batch: Batch, slot: int) -> None:
    member = lanes.member[slot]
    for column in range(_LANE_CONTROLS):
        batch.control[member, column] = lanes.control[column, slot]
    gather(lanes, flat(lanes.x), slot, batch.state[member])


@kernel
def _restart(lanes: Lanes) -> None:
    """Evaluate the first stage afresh. A lane that already had it gets the same bits again."""
    for first in range(0, lanes.width, LANES):
        store(lanes.before, first, load(lanes.control[ELAPSED], first))
        store(lanes.after, first, load(lanes.control[ELAPSED], first))
    evaluate(lanes, lanes.x, 1.0, lanes.slopes[0])
    for first in range(0, lanes.width, LANES):
        step = load(lanes.control[STEP], first)
        if as_bits(step == 0.0):
            extent = speed = load(lanes.zeros, 0)
            for at in range(first, lanes.rows * lanes.width, lanes.width):
                extent, speed = extent + abs(load(lanes.x, at)), speed + abs(load(lanes.slopes[0], at))
            pace = for_members(lanes, load, extent) / for_members(lanes, load, speed)
            guess = first_step(lanes.first_share * pace, load(lanes.span, first))
            store(lanes.control[STEP], first, where(step == 0.0, guess, step))


@kernel
def _commit(lanes: Lanes, load: Loader, first: int) -> int:
    """Move the accepted lanes of one pack forward. Returns a bit for each whose member needs attention."""
    control, width = lanes.control, lanes.width
    accepted = for_unknowns(lanes, load, lanes.accepted, first) > 0.0
    x, trial, slope = lanes.x, lanes.trial, lanes.slopes[0]
    new_slope = lanes.slopes[lanes.last_stage]
    for at in range(first, lanes.rows * width, width):
        store(x, at, where(accepted, load(trial, at), load(x, at)))
        store(slope, at, where(accepted, load(new_slope, at), load(slope, at)))
    s = where(accepted, load(lanes.after, first), load(lanes.before, first))
    steps = load(control[STEPS], first) + where(accepted, 1.0, 0.0)
    store(control[ELAPSED], first, s)
    store(control[STEPS], first, steps)
    limit = load(lanes.limit, first)
    due = (s >= smaller(limit, load(lanes.mark, first))) | (steps >= load(lanes.review, first))
    return as_bits((due | (load(lanes.trouble, first) + load(lanes.near_stop, first) > 0.0)) & (limit > 0.0))


@kernel
def _attend(lanes: Lanes, batch: Batch, slot: int) -> bool:
    """See to one member's outputs, stop, breaks and end. True if its slope must be evaluated afresh."""
    member, s = lanes.member[slot], lanes.control[ELAPSED, slot]
    if lanes.accepted[slot]:
        before = lanes.before[slot]
        theta = locate_stop(lanes, batch, slot) if lanes.near_stop[slot] else np.inf
        reached = before + theta * (s - before) if theta < 1 else s
        write_outputs(lanes, batch, slot, reached)
        if theta <= 1:
            _save(lanes, batch, slot)
            state_at(lanes, slot, theta, batch.state[member])
            batch.control[member, ELAPSED], batch.ending[member] = reached, STOPPED
            _vacate(lanes, slot)
            return False
    at_limit = s >= lanes.limit[slot]
    if not (at_limit or lanes.trouble[slot] or lanes.control[STEPS, slot] >= lanes.review[slot]):
        return False
    _save(lanes, batch, slot)
    control = batch.control[member]
    handed_over = False
    if s >= lanes.span[slot]:
        batch.ending[member] = FINISHED
    elif control[STEPS] >= lanes.review[slot]:
        chatters = batch.switches and control[EVALUATIONS] > 1.5 * dop853.LAST_STAGE * control[STEPS]
        review(batch, member, lanes.max_steps, REVIEW_WINDOW, chatters or control[STIFFNESS] > control[PATIENCE])
    if batch.ending[member] == PENDING and lanes.trouble[slot]:
        handed_over = _give_up(lanes, batch, slot)
    _vacate(lanes, slot)
    return batch.ending[member] == PENDING and not handed_over and _load(lanes, batch, member, slot)


@kernel
def _give_up(lanes: Lanes, batch: Batch, slot: int) -> bool:
    """Fail a member, or hand it to SASK and return True."""
    member = lanes.member[slot]
    control, slope = batch.control[member], lanes.point_slope
    gather(lanes, lanes.slopes[0], slot, slope)
    if not lanes.adaptive:
        batch.ending[member] = Ending.UNSTABLE.value if control[STEPS] else Ending.UNDEFINED.value
        return False
    ending = collapse_ending(lanes.system, batch, member, slope, slot, lanes.undefined[slot] > 0)
    # Stiffness can set in so sharply that the step underflows before there is evidence of it.
    if lanes.hands_over and (control[STIFFNESS] >= control[PATIENCE] or ending == Ending.STEP_UNDERFLOW.value):
        hand_over(control, 1.0)
        batch.any_switched[0] = True
        return True
    batch.ending[member] = ending
    return False
