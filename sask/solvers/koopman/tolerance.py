"""SASK by tolerance: it chooses the length and the order of each extrapolated step."""

import math

import numpy as np

from sask.native.jit import entry, kernel
from sask.native.structs import Integers, Struct, Vector, scratch
from sask.native.vectors import LANES
from sask.outcomes import Ending
from sask.solvers import crossing
from sask.solvers.batch import (
    ELAPSED,
    EPSILON,
    EVALUATIONS,
    FINISHED,
    GROWTH,
    PATIENCE,
    PENDING,
    POSITION,
    STEP,
    STEPS,
    STIFFNESS,
    STOPPED,
    STRETCH,
    TINY,
    UPDATES,
    WORK,
    Batch,
    enter_stretch,
    exhausted,
    first_step,
    hand_over,
    longest_step,
    next_mark,
    next_output,
    next_review,
    review,
    take_up,
    time_at,
    underflow_ending,
)
from sask.solvers.koopman import flow
from sask.solvers.koopman.box import read
from sask.solvers.koopman.extrapolation import MOST_ROWS, Extrapolator, extrapolate
from sask.solvers.system import all_finite, copy, margin_at, slope_at

REVIEW_WINDOW = 2.0**13
SAFETY, MOST_SHRINK, MOST_GROWTH = 0.85, 0.1, 6.0
_EXPLICIT_REACH = 6.0  # step times the largest |eigenvalue|, up to which dop853 is stable
_SIDE_HALVINGS = 12


class Tolerance(Struct):
    table: Extrapolator
    search: crossing.Search
    max_steps: float
    longest: float
    explicit_work: float  # of one dop853 step, if `auto` may take a member back; otherwise 0
    reached: Vector  # the state after the present step
    side: Vector  # a state within it


def make_solver(
    table: Extrapolator, max_steps: int | None, longest: float = np.inf, explicit_work: float = 0.0
) -> Tolerance:
    reached, side = scratch(2, len(table.end))
    return Tolerance(
        table=table,
        search=crossing.make_search(),
        max_steps=max_steps or 0,
        longest=longest,
        explicit_work=explicit_work,
        reached=reached,
        side=side,
    )


@entry
def advance(solver: Tolerance, batch: Batch, queue: Integers) -> None:
    for member in queue:
        going = take_up(solver.table.first.box.system, batch, member, 0, LANES)
        while going:
            going = _attempt(solver, batch, member)
            if exhausted(batch):
                return


@kernel
def _attempt(solver: Tolerance, batch: Batch, member: int) -> bool:
    """Try one step. False once the member has ended, or gone back to the explicit method."""
    table, control, state = solver.table, batch.control[member], batch.state[member]
    system, s, span = table.first.box.system, control[ELAPSED], abs(batch.span[member])
    limit, t = enter_stretch(system, batch, member, s, 0, LANES), time_at(batch, member, s)
    table.fit.direction, table.boxes = math.copysign(1.0, batch.span[member]), 0
    if control[POSITION] == 0:
        control[POSITION], control[GROWTH] = min(max(round(1 - 0.45 * math.log10(table.rtol)), 3), 7), MOST_GROWTH
    if control[STEP] == 0:
        slope_at(system, state, t, table.slope, 0)
        control[STEP] = span if table.exact else first_step(state, table.slope, system.size, table.rtol, span)
        control[UPDATES] = -1

    proposed = min(control[STEP], solver.longest, np.inf if table.exact else longest_step(batch, member))
    after = limit if s + STRETCH * proposed >= limit and limit - s <= solver.longest else s + proposed
    step, wanted = after - s, int(control[POSITION])
    rows = extrapolate(table, state, t, step, max(wanted - 1, 2 + table.watched), min(wanted + 1, MOST_ROWS))
    accepted, undefined = table.errors[rows] <= 1 and table.roughness <= 1, table.undefined
    following = step * _choose_next(table, control, rows, accepted)
    # A step cut short by a break says nothing against the size that was proposed.
    control[STEP] = max(following, proposed) if accepted and after == limit else following
    control[UPDATES] += table.boxes
    explicit_work = solver.explicit_work * (1 + step * table.first.box.flow.norm / _EXPLICIT_REACH)
    explicit_is_cheaper = explicit_work < _charge(table, batch, control)

    if accepted:
        control[STEPS] += 1
        _move(solver, batch, member, after, rows)
        _charge(table, batch, control)
    if batch.ending[member] != PENDING:
        return False
    if control[ELAPSED] >= span:
        batch.ending[member] = FINISHED
    elif not accepted and not all_finite(table.slope, system.size):
        batch.ending[member] = Ending.UNDEFINED.value
    elif control[STEP] < 4 * EPSILON * s + TINY:
        for i in range(system.size):
            table.slope[i] *= table.fit.direction
        batch.ending[member] = underflow_ending(state, table.slope, system.size, s, undefined)
    elif control[STEPS] >= next_review(control, solver.max_steps, REVIEW_WINDOW):
        review(batch, member, solver.max_steps, REVIEW_WINDOW)
    elif accepted and solver.explicit_work:
        control[STIFFNESS] = control[STIFFNESS] + 1 if explicit_is_cheaper else 0.0
        if control[STIFFNESS] >= control[PATIENCE]:
            # Each return makes the next change of method wait longer, so that a member cannot flit between them.
            control[PATIENCE] *= 2
            hand_over(control, 0.0)
            return False
    return batch.ending[member] == PENDING


@kernel
def _charge(table: Extrapolator, batch: Batch, control: Vector) -> float:
    """Book the evaluations and the work done since the last call, and return the work."""
    work = 0.0
    for box in (table.first.box, table.chosen.box):
        control[EVALUATIONS] += box.evaluations
        work += box.flow.work
        box.evaluations, box.flow.work = 0, 0.0
    batch.allowance[WORK] -= work
    return work


@kernel
def _growth(table: Extrapolator, rows: int) -> float:
    """By how much the step could grow with this many rows."""
    return max(SAFETY * (table.errors[rows] + 1e-30) ** (-1 / (table.order + rows - 1)), MOST_SHRINK)


@kernel
def _cost(rows: int) -> float:
    return rows * (rows + 1) / 2 + 2


@kernel
def _choose_next(table: Extrapolator, control: Vector, rows: int, accepted: bool) -> float:
    """Set the number of rows that costs least for each unit of time, and return the factor for the step."""
    factor = _growth(table, rows)
    if rows == 1:
        factor = MOST_GROWTH if accepted else 1 / 4
    else:
        wanted, with_fewer = rows, _growth(table, rows - 1) if rows > 2 else 0.0
        gain = (factor / _cost(rows)) / (with_fewer / _cost(rows - 1))
        if gain < 0.8 and rows > 2 + table.watched:
            wanted, factor = rows - 1, with_fewer
        elif gain > 1.1 and accepted and control[GROWTH] > 1 and rows < MOST_ROWS:
            wanted, factor = rows + 1, factor * _cost(rows + 1) / _cost(rows)
        control[POSITION] = wanted
    factor = min(factor, control[GROWTH] if accepted else SAFETY, max(SAFETY / math.sqrt(table.roughness), MOST_SHRINK))
    control[GROWTH] = MOST_GROWTH if accepted else 1.0
    return factor


@kernel
def _move(solver: Tolerance, batch: Batch, member: int, after: float, rows: int) -> None:
    """Take the accepted step, as far as a stop within it, with the outputs on the way."""
    control, state, search = batch.control[member], batch.state[member], solver.search
    system, s = solver.table.first.box.system, control[ELAPSED]
    copy(solver.table.end, solver.reached, system.size)
    if system.has_stop:
        start_margin = margin_at(system, state, time_at(batch, member, s), 0)
        crossing.begin(search, start_margin, margin_at(system, solver.reached, time_at(batch, member, after), 0))
        while search.busy:
            probe = search.probe * (after - s)
            _state_within(solver, batch, member, probe, rows, rows)
            crossing.feed(search, margin_at(system, solver.side, time_at(batch, member, s + probe), 0))
        if search.found:
            batch.ending[member] = STOPPED
            if search.high < 1:
                _state_within(solver, batch, member, search.high * (after - s), rows, rows)
                copy(solver.side, solver.reached, system.size)
                after = s + search.high * (after - s)
    while next_mark(batch, member) <= after:
        within = next_mark(batch, member) < after
        if within:
            _state_within(solver, batch, member, next_mark(batch, member) - s, min(rows, 3), rows)
        copy(solver.side if within else solver.reached, batch.y[next_output(batch, member)], system.size)
    copy(solver.reached, state, system.size)
    control[ELAPSED] = after


@kernel
def _state_within(solver: Tolerance, batch: Batch, member: int, elapsed: float, fewest: int, rows: int) -> None:
    """Set `side` by a step of its own from the start of the present one, which leaves the trajectory as it is."""
    table, state, side = solver.table, batch.state[member], solver.side
    box, s = table.first.box, batch.control[member, ELAPSED]
    size = box.system.size
    if table.exact:
        flow.reach(box.flow, elapsed, True)
        read(box, box.flow.value, side)
        for i in range(size):
            side[i] += state[i]
        return
    copy(state, side, size)
    done, share = 0.0, 1.0
    while done < 1:
        t = time_at(batch, member, s + done * elapsed)
        taken = extrapolate(table, side, t, share * elapsed, fewest, min(rows + 1, MOST_ROWS))
        shortest = share <= 2.0**-_SIDE_HALVINGS
        if table.errors[taken] <= 2 or shortest:
            for i in range(size):
                side[i] = table.end[i] if table.errors[taken] < np.inf else side[i]
            done += share
            share *= 2 if done % (2 * share) == 0 else 1
        else:
            share /= 2
