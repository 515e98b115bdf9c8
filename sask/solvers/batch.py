"""The members that a stepper works through, and the bookkeeping that every method shares.

Steppers count time as s, the distance from the start: it only grows, and loses no digits to a distant start.
All that a member needs to go on is in its rows here, so work can pause between any two steps.
"""

import math
from typing import Any

import numpy as np

from sask.native.jit import kernel
from sask.native.structs import Integers, Matrix, Struct, Vector
from sask.native.vectors import smaller, where
from sask.run.outcomes import Ending
from sask.solvers.system import System, all_finite, copy, margin_at

# Columns of `Batch.control`. Counts are exact in float64.
(
    ELAPSED,
    STEP,  # the size of the next attempt; 0 until chosen
    GROWTH,  # the most that it may grow by
    STEPS,
    EVALUATIONS,
    STIFFNESS,  # evidence for changing between the explicit method and SASK
    PATIENCE,  # how much evidence it takes
    POSITION,  # on a fixed grid of steps or check points
    UPDATES,
    NEXT_OUTPUT,
    REVIEWED_STEPS,
    REVIEWED_AT,
    STIFF,  # 1 while `auto` has the member with SASK
    SWITCHED,  # 1 once it ever had
    CONTROLS,
) = range(15)

WORK, OUTPUTS = range(2)  # entries of `Batch.allowance`

EPSILON = float(np.finfo(np.float64).eps)
TINY = 1e-300
# With t in the equations, longer steps could pass over a smooth pulse without sampling it.
TIMED_STEP_FRACTION = 1 / 50
FIRST_PATIENCE = 15.0
_HOPELESS_WINDOWS = 2000

PENDING, FINISHED, STOPPED = int(Ending.PENDING), int(Ending.FINISHED), int(Ending.STOPPED)


class Batch(Struct):
    start: float
    span: Vector  # end - start
    state: Matrix  # [member, unknown]
    control: Matrix  # [member, column above]
    ending: Integers
    marks: Vector  # the s of each output
    relative_marks: bool  # they are fractions of the span
    y: Matrix  # [member and output, unknown]
    arguments: Vector  # where they are the same for all
    varying: Integers  # the others
    varying_arguments: Matrix  # [index in `varying`, member]
    break_times: Matrix  # [break, member or all]
    break_periods: Matrix  # the same; 0 for a single break
    jumps: int  # the breaks after these only mark smooth pulses, and fixed steps pass over them
    uses_time: bool  # or a state that stands for it
    switches: bool  # the equations jump or kink with the state
    any_switched: Integers  # one entry, which saves looking at every member's SWITCHED
    allowance: Vector  # what is left of this call's work and outputs


@kernel
def exhausted(batch: Batch) -> bool:
    return batch.allowance[WORK] <= 0 or batch.allowance[OUTPUTS] <= 0


@kernel
def time_at(batch: Batch, member: int, s: float) -> float:
    return batch.start + math.copysign(s, batch.span[member])


@kernel
def longest_step(batch: Batch, member: int) -> float:
    return abs(batch.span[member]) * (TIMED_STEP_FRACTION if batch.uses_time else 1.0)


@kernel
def next_mark(batch: Batch, member: int) -> float:
    """The s of the member's next output."""
    output = int(batch.control[member, NEXT_OUTPUT])
    if output == len(batch.marks):
        return np.inf
    return batch.marks[output] * (abs(batch.span[member]) if batch.relative_marks else 1.0)


@kernel
def next_output(batch: Batch, member: int) -> int:
    """The row of `y` for the member's next output, which the caller fills."""
    output = int(batch.control[member, NEXT_OUTPUT])
    batch.control[member, NEXT_OUTPUT] += 1
    batch.allowance[OUTPUTS] -= 1
    return member * len(batch.marks) + output


@kernel
def enter_stretch(
    system: System, batch: Batch, member: int, s: float, first_lane: int, lanes: int, adaptive: bool
) -> float:
    """Set the gate time for the stretch that follows s, and return where it ends: at a break or the end."""
    direction, limit = math.copysign(1.0, batch.span[member]), abs(batch.span[member])
    column = member if batch.break_times.shape[1] > 1 else 0
    for index in range(len(batch.break_times) if adaptive else batch.jumps):
        at, period = direction * (batch.break_times[index, column] - batch.start), batch.break_periods[index, column]
        if 0 < period < np.inf:
            origin, turn = at, np.floor((s - at) / period)
            for later in range(2, -1, -1):
                if origin + (turn + later) * period > s:
                    at = origin + (turn + later) * period
        if s < at < limit:
            limit = at
    for lane in range(first_lane, first_lane + lanes):
        system.arguments[0, lane] = time_at(batch, member, (s + limit) / 2)
    return limit


@kernel
def set_shared_arguments(system: System, batch: Batch) -> None:
    for index in range(len(batch.arguments)):
        for lane in range(system.arguments.shape[1]):
            system.arguments[index, lane] = batch.arguments[index]


@kernel
def set_arguments(system: System, batch: Batch, member: int, first_lane: int, lanes: int) -> None:
    for lane in range(first_lane, first_lane + lanes):
        for index in range(len(batch.varying)):
            system.arguments[batch.varying[index], lane] = batch.varying_arguments[index, member]


@kernel
def take_up(system: System, batch: Batch, member: int, first_lane: int, lanes: int) -> bool:
    """Put a member's arguments in some lanes and see to its start. False if it ends there."""
    set_arguments(system, batch, member, first_lane, lanes)
    if batch.control[member, ELAPSED] == 0:
        state = batch.state[member]
        batch.control[member, PATIENCE] = FIRST_PATIENCE
        if not all_finite(state, system.size):
            batch.ending[member] = Ending.BAD_START.value
            return False
        while next_mark(batch, member) <= 0:
            copy(state, batch.y[next_output(batch, member)], system.size)
        # A start on the boundary goes on, as a ball thrown from the ground must under h <= 0.
        if system.has_stop and margin_at(system, state, batch.start, first_lane) < -TINY:
            batch.ending[member] = STOPPED
        elif batch.span[member] == 0:
            batch.ending[member] = FINISHED
    return batch.ending[member] == PENDING


@kernel
def next_review(control: Vector, max_steps: float, window: float) -> float:
    """The count of steps at which to call `review`."""
    return max_steps if max_steps > 0 else control[REVIEWED_STEPS] + window


@kernel
def review(batch: Batch, member: int, max_steps: float, window: float, strained: bool) -> None:
    """End a member that is out of steps or, where the user set no limit, is held back too much ever to finish.

    It is `strained` if stiffness or a switch keeps its steps short. A solve that is merely long goes on.
    """
    control = batch.control[member]
    if max_steps > 0:
        batch.ending[member] = Ending.MAX_STEPS.value
        return
    covered = control[ELAPSED] - control[REVIEWED_AT]
    slowed = 100 * covered / window < control[ELAPSED] / control[STEPS]
    if (slowed or strained) and abs(batch.span[member]) - control[ELAPSED] > _HOPELESS_WINDOWS * covered:
        batch.ending[member] = Ending.STALLED.value
    control[REVIEWED_STEPS], control[REVIEWED_AT] = control[STEPS], control[ELAPSED]


@kernel
def hand_over(control: Vector, stiff: float) -> None:
    """Pass a member of `auto` from one method to the other."""
    control[STIFF], control[SWITCHED] = stiff, 1.0
    control[STIFFNESS] = control[POSITION] = 0.0
    control[REVIEWED_STEPS], control[REVIEWED_AT] = control[STEPS], control[ELAPSED]


@kernel
def first_step(guess: Any, span: Any) -> Any:
    """For packs. `guess` is a share of the time in which the state would move by its own size."""
    return where((guess > 0.0) & (guess < np.inf), smaller(guess, span / 16), span * 1e-6)


@kernel
def collapse_ending(system: System, batch: Batch, member: int, slope: Vector, lane: int, undefined: bool) -> int:
    """Why the step size collapsed at the member's state. It overwrites `slope`, which is f there."""
    x, s, ending = batch.state[member], batch.control[member, ELAPSED], Ending.STEP_UNDERFLOW.value
    if undefined:
        ending = Ending.UNDEFINED.value
    for i in range(system.size):
        reach = slope[i] * math.copysign(s, batch.span[member])
        if abs(x[i]) > 1e290 or (x[i] * reach > 0 and abs(reach) > 1e6 * abs(x[i]) > 1e6 * TINY):
            ending = Ending.BLOW_UP.value
        slope[i] = x[i] + 1e-9 * reach
    # A stop on the edge of the equations' domain, as h < 0 is for sqrt(h), can be reached but never crossed.
    if system.has_stop and margin_at(system, slope, time_at(batch, member, s * (1 + 1e-9)), lane) < 0:
        return STOPPED
    return ending
