"""SASK by tolerance: it chooses the length of each corrected step."""

import math

import numpy as np

from sask.native.jit import entry, kernel
from sask.native.structs import Integers, Struct, Vector, scratch
from sask.native.vectors import LANES, spread, total
from sask.solvers import crossing
from sask.solvers.batch import (
    ELAPSED,
    EPSILON,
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
from sask.solvers.koopman.correction import CHECKS, Corrector, open_solution, state_within, take_step
from sask.solvers.system import all_finite, copy, margin_at, slope_at

REVIEW_WINDOW = 2.0**13
SAFETY, MOST_SHRINK, MOST_GROWTH = 0.85, 0.1, 6.0
_STRETCH = 1.01  # a step this close to its limit goes all the way
_EXPLICIT_REACH = 6.0  # step times the largest |eigenvalue|, up to which dop853 is stable
_CONTRACTION = 0.2  # aimed at: longer steps take more rounds of correction than they save


class Tolerance(Struct):
    corrector: Corrector
    search: crossing.Search
    max_steps: float
    longest: float
    explicit_work: float  # of one dop853 step, if `auto` may take a member back; otherwise 0
    probe: Vector


def make_solver(
    corrector: Corrector, max_steps: int | None, longest: float = np.inf, explicit_work: float = 0.0
) -> Tolerance:
    return Tolerance(
        corrector=corrector,
        search=crossing.make_search(),
        max_steps=max_steps or 0,
        longest=longest,
        explicit_work=explicit_work,
        probe=scratch(len(corrector.slope)),
    )


@entry
def advance(solver: Tolerance, batch: Batch, queue: Integers) -> None:
    set_shared_arguments(solver.corrector.first.system, batch)
    for member in queue:
        going = take_up(solver.corrector.first.system, batch, member, 0, LANES)
        while going:
            going = _attempt(solver, batch, member)
            if exhausted(batch):
                return


@kernel
def _attempt(solver: Tolerance, batch: Batch, member: int) -> bool:
    """Try one step. False once the member has ended, or gone back to the explicit method."""
    corrector, control, state = solver.corrector, batch.control[member], batch.state[member]
    system, s, span = corrector.first.system, control[ELAPSED], abs(batch.span[member])
    limit, t = enter_stretch(system, batch, member, s, 0, LANES, True), time_at(batch, member, s)
    direction = math.copysign(1.0, batch.span[member])
    if control[STEP] == 0:
        slope_at(system, state, t, corrector.slope, 0)
        control[STEP] = span if corrector.linear else _first_step(corrector, state, span)
        control[UPDATES], control[GROWTH] = -1, MOST_GROWTH

    proposed = min(control[STEP], solver.longest, np.inf if corrector.linear else longest_step(batch, member))
    after = limit if s + _STRETCH * proposed >= limit and limit - s <= solver.longest else s + proposed
    step = after - s
    take_step(corrector, state, t, time_at(batch, member, after), direction * step)
    accepted = corrector.error <= 1 and corrector.roughness <= 1
    following = step * min(_step_factor(corrector), control[GROWTH])
    control[GROWTH] = MOST_GROWTH if accepted else 1.0
    # A step cut short by a break says nothing against the size that was proposed.
    control[STEP] = max(following, proposed) if accepted and after == limit else following
    explicit_work = solver.explicit_work * (1 + step * corrector.first.flow.norm / _EXPLICIT_REACH)
    explicit_is_cheaper = explicit_work < _charge(corrector, batch, control)

    if accepted:
        control[STEPS] += 1
        control[UPDATES] += 1
        _move(solver, batch, member, after)
        _charge(corrector, batch, control)
    if batch.ending[member] != PENDING:
        return False
    if control[ELAPSED] >= span:
        batch.ending[member] = FINISHED
    elif control[STEP] < 4 * EPSILON * s + TINY or not all_finite(corrector.slope, system.size):
        batch.ending[member] = collapse_ending(system, batch, member, corrector.slope, 0, corrector.undefined)
    elif control[STEPS] >= next_review(control, solver.max_steps, REVIEW_WINDOW):
        review(batch, member, solver.max_steps, REVIEW_WINDOW, batch.switches)
    elif accepted and solver.explicit_work:
        control[STIFFNESS] = control[STIFFNESS] + 1 if explicit_is_cheaper else 0.0
        if control[STIFFNESS] >= control[PATIENCE]:
            # Each return makes the next change of method wait longer, so that a member cannot flit between them.
            control[PATIENCE] *= 2
            hand_over(control, 0.0)
            return False
    return batch.ending[member] == PENDING


@kernel
def _first_step(corrector: Corrector, state: Vector, span: float) -> float:
    extent = speed = 0.0
    for i in range(len(state)):
        extent, speed = max(extent, abs(state[i])), max(speed, abs(corrector.slope[i]))
    return total(first_step(spread(corrector.rtol ** (1 / 8) / 2 * extent / speed), spread(span))) / LANES


@kernel
def _charge(corrector: Corrector, batch: Batch, control: Vector) -> float:
    """Book the evaluations and the work done since the last call, and return the work."""
    work = 0.0
    for box in (corrector.first, corrector.chosen):
        control[EVALUATIONS] += box.evaluations
        work += box.flow.work
        box.evaluations, box.flow.work = 0, 0.0
    batch.allowance[WORK] -= work
    return work


@kernel
def _step_factor(corrector: Corrector) -> float:
    if corrector.exact:
        return MOST_GROWTH if corrector.error <= 1 else 1 / 4
    if corrector.error == np.inf:
        return 1 / 2 if corrector.contraction or 1 < corrector.roughness < 1e3 else 1 / 5
    for_accuracy = SAFETY * (max(corrector.error, corrector.roughness) + 1e-30) ** (-1 / (CHECKS + 1))
    return max(min(for_accuracy, math.sqrt(_CONTRACTION / corrector.contraction)), MOST_SHRINK)


@kernel
def _move(solver: Tolerance, batch: Batch, member: int, after: float) -> None:
    """Take the accepted step, as far as a stop within it, with the outputs on the way."""
    corrector, control, state, search = solver.corrector, batch.control[member], batch.state[member], solver.search
    system, s, reached = corrector.first.system, control[ELAPSED], corrector.states[CHECKS - 1]
    if system.has_stop or next_mark(batch, member) < after:
        open_solution(corrector, after - s)
    if system.has_stop:
        start_margin = margin_at(system, state, time_at(batch, member, s), 0)
        crossing.begin(search, start_margin, margin_at(system, reached, time_at(batch, member, after), 0))
        while search.busy:
            probe = search.probe * (after - s)
            state_within(corrector, probe, False, solver.probe)
            crossing.feed(search, margin_at(system, solver.probe, time_at(batch, member, s + probe), 0))
        if search.found:
            batch.ending[member] = STOPPED
            if search.high < 1:
                state_within(corrector, search.high * (after - s), False, reached)
                after = s + search.high * (after - s)
    while next_mark(batch, member) <= after:
        mark = next_mark(batch, member)
        if mark < after:
            state_within(corrector, mark - s, True, solver.probe)
        copy(solver.probe if mark < after else reached, batch.y[next_output(batch, member)], system.size)
    copy(reached, state, system.size)
    control[ELAPSED] = after
