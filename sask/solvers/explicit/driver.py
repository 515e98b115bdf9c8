"""Runs members through the lanes. A lane whose member ends takes the next one, so that none waits for a neighbour."""

import math

import numpy as np

from sask.model.compiled import Model
from sask.native.calls import call_kernel
from sask.native.jit import entry, kernel
from sask.native.structs import Integers, carve, scratch
from sask.native.vectors import (
    LANES,
    WIDE,
    Loader,
    as_bits,
    flat,
    larger,
    load,
    load_wide,
    lowest_bit,
    round_up,
    smaller,
    store,
    where,
    width_of,
)
from sask.outcomes import Ending
from sask.plan import Solver
from sask.solvers import crossing
from sask.solvers.batch import (
    CONTROLS,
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
    TINY,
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
    next_output,
    next_review,
    review,
    set_shared_arguments,
    take_up,
    time_at,
)
from sask.solvers.explicit import dop853, rk4
from sask.solvers.explicit.lanes import (
    DENSE_TERMS,
    IDLE,
    Lanes,
    evaluate,
    for_unknowns,
    gather,
    hermite_terms,
    interpolant,
    interpolate,
    scatter,
    set_times,
    wants_interpolant,
)
from sask.solvers.system import make_system, margin_at

REVIEW_WINDOW = 2.0**17
_MOST_LANES = 64  # as many as an integer has bits
_CACHED_UNKNOWNS = 256  # with some twenty arrays of this many numbers, a step about fits the first-level cache
_LANE_CONTROLS = UPDATES  # the columns before this one live in the lanes while a member does

_BY_LANE = "start direction span longest limit mark review before after accepted undefined near_stop trouble".split()  # noqa: SIM905


def lane_width(model: Model, members: int) -> int:
    if model.domain:
        return LANES
    width = max(LANES, min(round_up(members, LANES), _MOST_LANES, _CACHED_UNKNOWNS // model.size // LANES * LANES))
    return width // WIDE * WIDE or width


def _rows(model: Model) -> int:
    return round_up(model.size, LANES) // LANES if model.domain else model.size


def stage_work(model: Model) -> float:
    """Of one stage, for one pack of lanes."""
    return model.cost + 8 * _rows(model) + 10


def make_lanes(model: Model, solver: Solver, width: int, hands_over: bool) -> Lanes:
    adaptive, rows = solver.method != "rk4", _rows(model)
    padded = round_up(rows * width, WIDE)
    atol = scratch(padded) + 1.0
    per_state = np.maximum(np.broadcast_to(solver.atol, model.states), TINY)
    atol[: model.size if model.domain else rows * width] = np.repeat(per_state, model.points if model.domain else width)
    unknowns = (rows + WIDE // LANES, width)
    memory, arrays = carve(
        width,
        x=unknowns,
        trial=unknowns,
        stage=unknowns,
        slopes=(dop853.STAGES if adaptive else rk4.STAGES, padded),
        dense=(DENSE_TERMS + 1, padded),
        signed_step=(padded,),
        control=(CONTROLS, width),
        **dict.fromkeys(_BY_LANE, (width,)),
    )
    return Lanes(
        system=make_system(model, width),
        tableau=dop853.tableau() if adaptive else rk4.TABLEAU,
        search=crossing.make_search(),
        adaptive=adaptive,
        uses_time=model.uses_time,
        hands_over=hands_over,
        rtol=solver.rtol,
        first_share=solver.rtol ** (1 / 8),
        stiff_above=dop853.stiff_above(solver.rtol),
        fixed_steps=solver.steps or 0,
        fixed_step=solver.dt or 0,
        max_steps=solver.max_steps or (0 if adaptive else np.inf),
        stage_work=stage_work(model) * width / LANES,
        width=width,
        slots=1 if model.domain else width,
        rows=rows,
        padded=padded,
        memory=memory,
        atol=atol,
        zeros=scratch(padded),
        point=scratch(model.size),
        point_slope=scratch(model.size),
        member=np.full(width, IDLE),
        margins=scratch(crossing.INTERVALS + 1, width),
        **arrays,
    )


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
    work = (dop853.LAST_STAGE if lanes.adaptive else rk4.LAST_STAGE) * lanes.stage_work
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
    _prepare_interpolant(lanes, load)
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
    steps = lanes.control[STEP]
    for slot in range(lanes.slots):
        if steps[slot] == 0:
            gather(lanes, flat(lanes.x), slot, lanes.point)
            gather(lanes, lanes.slopes[0], slot, lanes.point_slope)
            span = lanes.span[slot]
            steps[slot] = first_step(lanes.point, lanes.point_slope, lanes.system.size, lanes.first_share, span)


@kernel
def _prepare_interpolant(lanes: Lanes, load: Loader) -> None:
    needed, evaluations = False, lanes.control[EVALUATIONS]
    extra = float(dop853.DENSE_EVALUATIONS) if lanes.adaptive else 0.0
    for first in range(0, lanes.width, width_of(load)):
        wanted = wants_interpolant(lanes, load, first)
        if as_bits(wanted):
            needed = True
            store(evaluations, first, load(evaluations, first) + where(wanted, extra, 0.0))
    if needed:
        hermite_terms(lanes, dop853.LAST_STAGE if lanes.adaptive else rk4.LAST_STAGE)
        if lanes.adaptive:
            dop853.higher_terms(lanes)
            dop853.check_interpolant(lanes)
        if lanes.system.has_stop:
            _screen_for_stops(lanes)


@kernel
def _screen_for_stops(lanes: Lanes) -> None:
    """Flag the lanes in which `crossing` would look beyond its first samples."""
    system, margins = lanes.system, lanes.margins
    if system.points:
        lanes.near_stop[0] = 1.0
        return
    for sample in range(crossing.INTERVALS + 1):
        theta = sample / crossing.INTERVALS
        for at in range(0, lanes.rows * lanes.width, LANES):
            store(lanes.stage, at, load(lanes.trial, at) if theta == 1 else interpolant(lanes, at, theta))
        set_times(lanes, lanes.stage, theta)
        call_kernel(system.stop.addresses[0], lanes.stage, system.arguments, margins[sample], 0, lanes.width, 0)
    for first in range(0, lanes.width, LANES):
        lowest = smaller(load(margins[0], first), load(margins[crossing.INTERVALS], first))
        bend = lowest * 0.0
        for sample in range(1, crossing.INTERVALS):
            middle = load(margins[sample], first)
            lowest = smaller(middle, lowest)
            bend = larger(load(margins[sample - 1], first) - 2.0 * middle + load(margins[sample + 1], first), bend)
        store(lanes.near_stop, first, where(lowest >= bend, 0.0, 1.0))


@kernel
def _commit(lanes: Lanes, load: Loader, first: int) -> int:
    """Move the accepted lanes of one pack forward. Returns a bit for each whose member needs attention."""
    control, width = lanes.control, lanes.width
    accepted = for_unknowns(lanes, load, lanes.accepted, first) > 0.0
    x, trial, slope = lanes.x, lanes.trial, lanes.slopes[0]
    new_slope = lanes.slopes[dop853.LAST_STAGE if lanes.adaptive else rk4.LAST_STAGE]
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
        theta = _locate_stop(lanes, batch, slot) if lanes.near_stop[slot] else np.inf
        reached = before + theta * (s - before) if theta < 1 else s
        while lanes.mark[slot] <= reached:
            _state_at(lanes, slot, (lanes.mark[slot] - before) / (s - before), batch.y[next_output(batch, member)])
            lanes.mark[slot] = next_mark(batch, member)
        if theta <= 1:
            _save(lanes, batch, slot)
            _state_at(lanes, slot, theta, batch.state[member])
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
        return True
    batch.ending[member] = ending
    return False


@kernel
def _state_at(lanes: Lanes, slot: int, theta: float, out: np.ndarray) -> None:
    if theta >= 1:
        gather(lanes, flat(lanes.x), slot, out)
    else:
        interpolate(lanes, slot, theta, out)


@kernel
def _locate_stop(lanes: Lanes, batch: Batch, slot: int) -> float:
    """The fraction of the last step at which the stop condition first holds; infinity if it never does."""
    search = lanes.search
    crossing.begin(search, _margin(lanes, batch, slot, 0.0), _margin(lanes, batch, slot, 1.0))
    while search.busy:
        crossing.feed(search, _margin(lanes, batch, slot, search.probe))
    return search.high if search.found else np.inf


@kernel
def _margin(lanes: Lanes, batch: Batch, slot: int, theta: float) -> float:
    _state_at(lanes, slot, theta, lanes.point)
    s = lanes.after[slot] * theta + lanes.before[slot] * (1 - theta)
    return margin_at(lanes.system, lanes.point, time_at(batch, lanes.member[slot], s), slot)
