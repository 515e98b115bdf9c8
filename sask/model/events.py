"""Events as rules. In each round of changes all that are due fire, and one takes effect."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from sask.formula.logic import FALSE, TRUE, at_most, below, both, choice, denied, either, is_finite, is_nan
from sask.formula.tree import TIME, Node, containing, node, number, substitute, walk
from sask.model.conditions import Conditions, is_pointwise
from sask.model.endings import Ending
from sask.model.problem import MOST_WAITING, Event
from sask.model.rules import ACTING, AGAIN, CULPRIT, ELAPSED, ENDING, GATE, NOW, Rules
from sask.model.schedules import schedule
from sask.model.switches import Switches

_MOST_AT_ONCE = 4  # firings without a delay that wait for other events


class _Turn(NamedTuple):
    """An event's part in a round."""

    is_ready: Node
    values: Sequence[Node]  # of its targets
    # Given whether it takes effect, this makes its own changes and returns whether it fires.
    conclude: Callable[[Node], Node]


class Events:
    def __init__(self, rules: Rules, switches: Switches, events: Sequence[Event], has_fields: bool) -> None:
        self._rules, self._switches, self._events, self._has_fields = rules, switches, events, has_fields
        self._conditions = Conditions(rules, switches, has_fields)
        self._tests = [event.when and self._conditions.add(event.when) for event in events]
        self._faults: list[tuple[int, Node, Ending]] = []

    def act(self, new_modes: dict[Node, Node]) -> None:
        """The other rules must be in place. They end no member until the events of its time are over."""
        rules = self._rules
        # At the start, t > 0 is false before it is true.
        begun = rules.remember("begun", 0) if any(self._tests) else TRUE

        def present(trees: Sequence[Node]) -> list[Node]:
            return substitute(substitute(trees, new_modes), {GATE: choice(begun, GATE, TIME)})

        truths = self._conditions.follow(present)
        tests = [test and substitute(present([test]), truths)[0] for test in self._tests]
        turns = [self._turn(place, test) for place, test in enumerate(tests)]
        chosen = self._choose([turn.is_ready for turn in turns])
        fired = [turn.conclude(acts) for turn, acts in zip(turns, chosen, strict=True)]
        self._take_effect(turns, chosen)
        for place, fires in enumerate(fired):
            self._count(place, fires)
        is_busy = either(*chosen, *fired)
        again = either(is_busy, self._conditions.turn_back(denied(is_busy)), denied(begun))
        if begun is not TRUE:
            rules.change(begun, denied(is_busy), TRUE)
        rules.changes[AGAIN] = again = either(again, rules.changes.get(AGAIN, FALSE))
        rules.change(ENDING, again, Ending.PENDING)
        # The switches that an event upsets are not to blame for it.
        rules.change(CULPRIT, both(AGAIN, denied(rules.changes[ENDING])), CULPRIT)
        for place, (acts, fires) in enumerate(zip(chosen, fired, strict=True)):
            rules.change(CULPRIT, either(acts, fires), place)
        for place, holds, ending in reversed(self._faults):
            rules.change(CULPRIT, holds, place)
            rules.end(holds, ending)

    def _refuse(self, place: int, holds: Node, ending: Ending = Ending.BAD_EVENT) -> None:
        if holds is not FALSE:
            self._faults.append((place, holds, ending))

    def _turn(self, place: int, test: Node | None) -> _Turn:
        rules, event = self._rules, self._events[place]
        if test is not None:
            held = rules.remember(("held", place), float(not event.at_start))
            rules.changes[held] = test
            if event.effects and (condition := self._tests[place]):
                self._refuse(place, self._conditions.trembles(condition), Ending.PILE_UP)
            return self._queued(place, both(test, denied(held)), TRUE if event.is_persistent else test)
        firing, values = schedule(rules, event), [value for _, value in event.effects]
        self._refuse(place, firing.is_faulty)
        self._refuse(place, firing.piles_up, Ending.PILE_UP)
        is_foreseen = event.delay is None or not containing([event.delay, *event.times], "state", "time", "memory")
        if event.keeps_values or not is_foreseen:
            firing.take(firing.is_due)
            return self._queued(place, firing.is_due, TRUE)
        effect = firing
        if event.delay is not None:
            # It needs no queue, so any number of firings can wait.
            effect = schedule(rules, event, event.delay)
            self._refuse(place, both(firing.is_due, denied(at_most(0, event.delay))))
            firing.take(firing.is_due)

        def conclude(acts: Node) -> Node:
            effect.take(acts)
            return acts if effect is firing else firing.is_due

        return _Turn(effect.is_due, values, conclude)

    def _queued(self, place: int, fires: Node, lasts: Node) -> _Turn:
        """Waiting firings are kept in the order in which they fall due, each with the values that it keeps."""
        rules, event = self._rules, self._events[place]
        values = [value for _, value in event.effects]
        changing = containing(values, "state", "time", "memory") if event.keeps_values else set()
        kept = [value for value in dict.fromkeys(values) if value in changing]
        entry, blank = [ELAPSED if event.delay is None else ELAPSED + event.delay, *kept], [math.inf] + [0] * len(kept)
        if event.delay is not None:
            self._refuse(place, both(fires, denied(at_most(0, event.delay))))
        length = MOST_WAITING if event.delay is not None else _MOST_AT_ONCE if len(self._events) > 1 else 1
        slots = [
            [rules.remember(("queue", place, slot, part), start) for part, start in enumerate(blank)]
            for slot in range(length if lasts is TRUE else 1)
        ]
        old = [[choice(lasts, due, math.inf), *rest] for due, *rest in slots]
        self._refuse(place, both(fires, below(old[-1][0], math.inf)), Ending.CROWDED_EVENT)
        new, previous, is_passed = [], entry, FALSE
        for slot in old:
            yields = both(fires, below(entry[0], slot[0]))
            parts = zip(previous, entry, slot, strict=True)
            new.append([choice(yields, choice(is_passed, before, own), stays) for before, own, stays in parts])
            previous, is_passed = slot, yields
        rules.wake_at(slots[0][0] if lasts is TRUE else new[0][0])

        def conclude(acts: Node) -> Node:
            for slot, staying, following in zip(slots, new, [*new[1:], list(map(number, blank))], strict=True):
                for part, stays, follows in zip(slot, staying, following, strict=True):
                    rules.changes[part] = choice(acts, follows, stays)
            return fires

        noted = dict(zip(kept, new[0][1:], strict=True))
        return _Turn(at_most(new[0][0], NOW), [noted.get(value, value) for value in values], conclude)

    def _choose(self, ready: list[Node]) -> list[Node]:
        if any(event.priority for event in self._events):
            ranks = [event.priority or number(0) for event in self._events]
            for place, (is_ready, rank) in enumerate(zip(ready, ranks, strict=True)):
                self._refuse(place, both(is_ready, is_nan(rank)))
            offers = (choice(is_ready, rank, -math.inf) for is_ready, rank in zip(ready, ranks, strict=True))
            best = reduce(lambda a, b: node("max", a, b), offers)
            ready = [both(is_ready, at_most(best, rank)) for is_ready, rank in zip(ready, ranks, strict=True)]
        chosen, is_taken = [], FALSE
        for is_ready in ready:
            chosen.append(both(is_ready, denied(is_taken)))
            is_taken = either(is_taken, is_ready)
        return chosen

    def _take_effect(self, turns: list[_Turn], chosen: list[Node]) -> None:
        rules = self._rules
        moved: dict[Node, Node] = {}
        for place, (event, turn, acts) in enumerate(zip(self._events, turns, chosen, strict=True)):
            for (target, _), value in zip(event.effects, turn.values, strict=True):
                if self._has_fields and target.op == "state":
                    earlier = rules.field_changes.get(target, target)
                    rules.field_changes[target] = choice(node("eq", ACTING, place + 1), value, earlier)
                    moves = acts
                else:
                    rules.change(target, acts, value)
                    moves = both(acts, node("ne", value, target))
                if not (self._has_fields and is_pointwise(value)):
                    self._refuse(place, both(acts, denied(is_finite(value)) if target.op == "state" else is_nan(value)))
                moved[target] = either(moved.get(target, FALSE), moves)
        if rules.field_changes:
            rules.changes[ACTING] = number(0)
            for place, acts in enumerate(chosen):
                rules.change(ACTING, acts, place + 1)

        def is_moved(tree: Node) -> Node:
            for current in walk([tree], moved.__contains__):
                if current not in moved:
                    moved[current] = either(*dict.fromkeys(moved[arg] for arg in current.args))
            return moved[tree]

        # A value that is set exactly on a switch must not keep the side that it came from.
        for surface in self._switches.surfaces.values():
            moved[surface.mode] = is_moved(surface.level)
            rules.change(surface.mode, moved[surface.mode], math.nan)
        self._conditions.disturb(is_moved)

    def _count(self, place: int, fires: Node) -> None:
        rules = self._rules
        count, first, last = (rules.remember((key, place), 0) for key in ("count", "first", "last"))
        rules.change(count, fires, count + 1)
        rules.change(first, both(fires, denied(count)), TIME)
        rules.change(last, fires, TIME)
        rules.reported += [count, first, last]
