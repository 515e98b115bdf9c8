"""When a timed event is due. Times are distances from the start, whichever way time runs."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from sask.formula.logic import FALSE, TRUE, at_most, below, both, choice, denied, either, is_finite, is_nan
from sask.formula.tables import Column
from sask.formula.tree import Node, containing, node, number
from sask.model.problem import Event
from sask.model.rules import DIRECTION, ELAPSED, GATE, NOW, ROUNDING, START, Rules, distance_to

_SHORT_BY_ROUNDING = 1e-12  # a count such as 0.3/0.1
_FEW_TIMES = 8
_NO_TIME, _MANY = 1e-10, 1000  # a period, of the time ahead, and how often it may then come round


class Schedule(NamedTuple):
    is_due: Node
    is_faulty: Node
    take: Callable[[Node], None]  # moves on to the next occurrence where its argument holds
    piles_up: Node = FALSE


def schedule(rules: Rules, event: Event, lag: Node | None = None) -> Schedule:
    """The event's occurrences one by one, or the times that follow them by a constant `lag`."""
    if event.every is not None:
        return _periodic(rules, event, lag)
    if len(event.at) > _FEW_TIMES and all(time.op == "number" for time in event.at):
        return _tabulated(rules, event.at, lag)
    times = [distance_to(time) for time in event.at]
    return _movable(rules, times) if containing(times, "memory") else _listed(rules, times, lag)


def _later(distance: Node, lag: Node | None) -> Node:
    return distance if lag is None else distance + lag


def _is_reached(distance: Node) -> Node:
    """False for what lies before the start."""
    return at_most(-4 * math.ulp(1) * node("abs", START), distance)


def _listed(rules: Rules, times: list[Node], lag: Node | None) -> Schedule:
    taken = rules.remember(("taken", len(rules.memory)), 0)
    ahead = [choice(_is_reached(time), _later(time, lag), math.inf) for time in times]
    for time in ahead:
        rules.wake_at(time)
    passed = reduce(add, (at_most(time, NOW) for time in ahead))
    return Schedule(
        below(taken, passed), either(*map(is_nan, times)), lambda where: rules.change(taken, where, taken + 1)
    )


def _tabulated(rules: Rules, times: Sequence[Node], lag: Node | None) -> Schedule:
    """Plain numbers can be sorted, and so cost the same however many they are."""
    taken = rules.remember(("taken", len(rules.memory)), 0)
    place = taken + reduce(add, (denied(_is_reached(distance_to(time))) for time in times))
    column = Column(np.r_[-np.inf, np.sort([time.value for time in times]), np.inf])
    due = _later(distance_to(column.at(choice(below(0, DIRECTION), place + 1, len(times) - place))), lag)
    rules.wake_at(due)
    return Schedule(at_most(due, NOW), FALSE, lambda where: rules.change(taken, where, taken + 1))


def _movable(rules: Rules, times: list[Node]) -> Schedule:
    """An event may move these times. Each is due once at every value that the solution comes to."""
    is_due, turns = FALSE, []
    for time in times:
        taken = rules.remember(("taken", len(rules.memory)), math.nan)
        is_here = both(at_most(node("abs", time - ELAPSED), ROUNDING), node("ne", time, taken))
        turns.append((taken, both(is_here, denied(is_due)), time))
        is_due = either(is_due, is_here)
        rules.wake_at(time)

    def take(where: Node) -> None:
        for taken, is_next, time in turns:
            rules.change(taken, both(where, is_next), time)

    return Schedule(is_due, either(*map(is_nan, times)), take)


def _periodic(rules: Rules, event: Event, lag: Node | None) -> Schedule:
    assert event.every is not None
    period, origin = event.every, number(0) if event.since is None else distance_to(event.since)
    taken = rules.remember(("taken", len(rules.memory)), 0)
    nearest = node("floor", 0.5 - origin / period)
    missed = choice(below(origin, 0), nearest + denied(_is_near_or_after(origin, nearest * period)), 0)
    time, notes = origin + (missed + taken) * period, {taken: taken + 1}
    if event.since is None:
        missed, time = number(0), taken * period
    if containing([period, origin], "memory"):
        # Each period then counts from the last occurrence, and one that has become too short is over at once.
        last, turn = (rules.remember((key, len(rules.memory)), 0) for key in ("last", "turn"))
        time, missed = choice(taken, last + period, time), choice(taken, turn, missed)
        notes |= {last: ELAPSED, turn: missed}
    is_sound, goes_on = both(below(0, period), is_finite(period), denied(is_nan(origin))), TRUE
    if event.count is not None:
        goes_on = at_most(missed + taken + 1, event.count * (1 + _SHORT_BY_ROUNDING))
        is_sound = both(is_sound, at_most(0, event.count))
    if event.until is not None:
        end = distance_to(event.until)
        goes_on = both(goes_on, _is_near_or_after(end, -time))
        is_sound = both(is_sound, denied(is_nan(end)))
    due = choice(goes_on, _later(time, lag), math.inf)
    rules.wake_at(due)

    def take(where: Node) -> None:
        for kept, value in notes.items():
            rules.change(kept, where, value)

    piles_up = both(below(_MANY, taken), is_finite(due), below(period, _NO_TIME * distance_to(GATE)))
    return Schedule(both(at_most(due, NOW), is_sound), denied(is_sound), take, piles_up)


def _is_near_or_after(a: Node, b: Node) -> Node:
    """Whether a + b is zero or more, but for rounding."""
    return at_most(-4 * math.ulp(1) * (node("abs", START) + node("abs", b)), a + b)
