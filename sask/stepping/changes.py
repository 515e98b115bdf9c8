"""Applies a model's rules to the members that have arrived somewhere, and finds how far each may then go."""

import numpy as np

from sask.compiler.trace import Cell, Index, Mask, Real, floor, largest, repeat, smaller, span, when, where
from sask.model.endings import Ending
from sask.model.rules import AGAIN, ALARM, ELAPSED, ENDING, GATE, ROW
from sask.stepping.lanes import ARRIVED, SETTLED, Lanes

_MOST_ROUNDS = 10_000  # of changes at one time


def settle(lanes: Lanes) -> None:
    control, memory = lanes.control, lanes.system.arguments
    arrived = control.arrival.equals(ARRIVED) & control.ending.equals(Ending.PENDING)
    limit = _next_break(lanes)
    for kept, value in ((GATE, lanes.time_at((control.s + limit) / 2)), (ELAPSED, control.s)):
        memory[ROW[kept]] = where(arrived, value, memory[ROW[kept]])
    lanes.x[lanes.size] = lanes.time_at(control.s)
    with when(lanes.model.change_count):
        restless = _change(lanes, arrived)
        control.update(arrived, ending=where(restless, Ending.CHATTERS, memory[ROW[ENDING]]))
    with when(lanes.model.effect_count):  # the rules do not see a field's new values
        control.update(arrived & ~(largest(abs(lanes.x)) < np.inf), ending=Ending.BAD_EVENT)
    alarm = where(memory[ROW[ALARM]] > control.s, memory[ROW[ALARM]], np.inf)
    control.update(arrived, limit=smaller(alarm, limit), arrival=SETTLED)


def _change(lanes: Lanes, arrived: Mask) -> Mask:
    """Returns the members whose changes never cease."""
    memory, changing, rounds = lanes.system.arguments, Cell(arrived), Cell(Index.of(0))
    with repeat() as go_on_if:
        lanes.system.change(lanes.x, changing.value)
        changing.value &= (memory[ROW[AGAIN]] > 0) & memory[ROW[ENDING]].equals(Ending.PENDING)
        rounds.value += 1
        go_on_if(changing.value & (rounds.value < _MOST_ROUNDS))
    return changing.value


def _next_break(lanes: Lanes) -> Real:
    """Or the end."""
    control, arguments, first = lanes.control, lanes.system.arguments, lanes.model.memory_count
    limit = Cell(control.span)
    for row in span(first, first + 2 * lanes.model.break_count, 2):
        origin, period = control.direction * (arguments[row] - lanes.start), arguments[row + 1]
        turn, at = floor((control.s - origin) / period), origin
        for later in (2, 1, 0):
            repeated = origin + (turn + later) * period
            at = where((period > 0) & (period < np.inf) & (repeated > control.s), repeated, at)
        limit.update((at > control.s) & (at < limit.value), at)
    return limit.value
