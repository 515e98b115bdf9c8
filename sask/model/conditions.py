"""Follows the comparisons on which events fire.

A located crossing lies just beyond its level. A ball that bounces there is still below the floor, and if it bounces
too little to get out, it would fall on unseen. So a comparison that an event turns the solution back from takes its
old truth again at once, and is crossed anew as soon as the solution heads the other way.
"""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sask.formula.derivative import along, jacobian, motion_of
from sask.formula.logic import FALSE, at_most, below, both, choice, denied, either, is_finite, is_nan
from sask.formula.tree import TIME, Node, containing, leaf, node, number, substitute, walk
from sask.model.rules import AGAIN, DIRECTION, ELAPSED, ROUNDING, RTOL, Rules
from sask.model.switches import Switches

JOINS = ("and", "or", "not")
SLIVER = sys.float_info.min
AHEAD = 32  # roundings of time
_BRIEF, _MOST_TREMORS = 1e-4, 8  # a share of the time so far, and a count
_NEAR = 1024  # roundings, within which a crossing has been located. Farther off, the level has jumped


def comparisons_in(condition: Node) -> list[Node]:
    return [part for part in walk([condition], lambda inner: inner.op not in JOINS) if part.op not in JOINS]


def margin_of(condition: Node) -> Node:
    """A continuous quantity that is negative exactly where the condition holds."""
    holds: dict[Node, Node] = {}
    fails: dict[Node, Node] = {}
    for current in walk([condition], lambda inner: inner.op not in JOINS):
        if current.op == "not":
            holds[current], fails[current] = fails[current.args[0]], holds[current.args[0]]
        elif current.op in ("and", "or"):
            all_of, any_of = ("max", "min") if current.op == "and" else ("min", "max")
            holds[current] = node(all_of, *(holds[arg] for arg in current.args))
            fails[current] = node(any_of, *(fails[arg] for arg in current.args))
        else:
            left, right = current.args
            holds[current] = left - right if current.op == "lt" else left - right - SLIVER
            fails[current] = right - left - SLIVER if current.op == "lt" else right - left
    return holds[condition]


def is_pointwise(tree: Node) -> bool:
    """Whether, in a problem with fields, it differs from point to point."""
    return any(part.op in ("state", "space") for part in walk([tree], lambda part: part.op == "least"))


def state_tolerance(state: Node) -> Node:
    return leaf("setting", state.value) + RTOL * node("abs", state)


def uncertainty(tree: Node) -> Node:
    """What the solver's tolerance, and the rounding of time, come to in a formula of states."""
    used = [part for part in walk([tree]) if part.op == "state"]
    errors = [state_tolerance(state) for state in used]
    errors.append(4 * sys.float_info.epsilon * node("abs", TIME))
    slopes = jacobian([tree], [*used, TIME])[0].items()
    terms = (node("abs", slope) * errors[place] for place, slope in slopes)
    return sum((choice(is_finite(term), term, 0) for term in terms), number(0))


def anywhere(condition: Node) -> Node:
    return below(node("least", margin_of(condition)), 0) if is_pointwise(condition) else condition


def with_smooth_sides(switches: Switches, condition: Node) -> Node:
    """The condition with the switches inside its comparisons frozen, but not the comparisons themselves."""
    smooth = {}
    for comparison in comparisons_in(condition):
        sides = switches.freeze(comparison.args)
        switches.watch_turns(comparison, sides)
        smooth[comparison] = node(comparison.op, *switches.view.sides(*sides))
    return substitute([condition], smooth)[0]


@dataclass(frozen=True)
class _Comparison:
    test: Node
    holds: Node  # NaN where it is to be taken afresh
    crossed: Node  # at this very time
    rebounds: Node  # how far it may lie on the wrong side of the level while it heads away, or 0
    since: Node  # the distance at which it last changed
    tremors: Node  # rebounds in a row that were no higher than rounding

    @property
    def level(self) -> Node:
        return node("sub", *self.test.args)


class Conditions:
    def __init__(self, rules: Rules, switches: Switches, has_fields: bool) -> None:
        self._rules, self._switches, self._has_fields = rules, switches, has_fields
        self._followed: dict[Node, _Comparison] = {}
        self._turning: dict[_Comparison, tuple[Node, Node]] = {}  # whether it turns back, and from how far

    def add(self, condition: Node) -> Node:
        """The condition as a formula of the memory."""
        condition = with_smooth_sides(self._switches, anywhere(condition) if self._has_fields else condition)
        moving = containing([condition], "state", "time")
        for test in comparisons_in(condition):
            if test in moving and test not in self._followed:
                starts = {"holds": math.nan, "crossed": 0, "rebounds": 0, "since": 0, "tremors": 0}
                kept = [self._rules.remember((key, len(self._followed)), start) for key, start in starts.items()]
                self._followed[test] = _Comparison(test, *kept)
        return substitute([condition], {test: each.holds for test, each in self._followed.items()})[0]

    def follow(self, present: Callable[[Sequence[Node]], list[Node]]) -> dict[Node, Node]:
        """Watch each comparison, and return its truth in this round. `present` brings a formula up to date."""
        rules, followed = self._rules, list(self._followed.values())
        motion = motion_of(rules.equations)
        levels = [each.level for each in followed]
        rates = [number(0)] * len(levels) if self._has_fields else along(levels, motion)
        for each, rate in zip(followed, rates, strict=True):
            self._follow(each, DIRECTION * rate, present)
        return {each.holds: rules.changes[each.holds] for each in followed}

    def _follow(self, each: _Comparison, rate: Node, present: Callable[[Sequence[Node]], list[Node]]) -> None:
        rules, rebounds, (left, right) = self._rules, each.rebounds, each.test.args
        slack = 4 * sys.float_info.epsilon * node("min", node("abs", left) + node("abs", right), sys.float_info.max)
        room, away = (choice(each.holds, -value, value) for value in (each.level, rate))
        leaving = node("min", node("max", room + slack, away), room + slack + 2 * rebounds)
        rules.margins.append(margin := choice(rebounds, leaving, room + slack))
        margin, room, away, rate, slack, test = present([margin, room, away, rate, slack, each.test])
        is_fresh = either(is_nan(each.holds), both(node("eq", room, 0), denied(rebounds), AGAIN))
        # A crossing that only rounding puts after this time belongs to it.
        is_due = both(denied(AGAIN), is_finite(away), below(away, 0), at_most(room + AHEAD * ROUNDING * away, 0))
        is_reached = both(node("eq", room, 0), denied(rebounds), node("ne", test, each.holds))
        crosses = either(below(margin, 0), is_due, is_reached)
        holds = rules.changes[each.holds] = choice(is_fresh, test, choice(crosses, denied(each.holds), each.holds))
        flips = node("eq", holds + each.holds, 1)
        blur = node("abs", rate) * ROUNDING
        is_near, depth = at_most(node("abs", room), _NEAR * (slack + blur + rebounds)), node("abs", room) + _NEAR * blur
        stays = both(each.crossed, either(denied(is_fresh), node("eq", room, 0)))
        crossed = rules.changes[each.crossed] = choice(flips, both(is_near, below(away, 0)), stays)
        lasting = choice(either(is_fresh, below(0, room)), 0, rebounds)
        rules.changes[rebounds] = choice(flips, choice(both(is_due, at_most(0, room)), depth + SLIVER, 0), lasting)
        lasted = ELAPSED - each.since
        is_tremor = both(rebounds, below(lasted, _BRIEF * ELAPSED), below(node("abs", rate) * lasted, 64 * slack))
        rules.change(each.tremors, flips, choice(is_tremor, each.tremors + 1, 0))
        rules.change(each.since, flips, ELAPSED)
        # At rest on the level, it has the truth of an equality.
        rests = both(node("eq", rate, 0), holds if each.test.op == "lt" else denied(holds))
        turns = both(crossed, either(choice(holds, below(0, rate), below(rate, 0)), rests))
        self._turning[each] = turns, depth + SLIVER

    def trembles(self, condition: Node) -> Node:
        """Whether rounding alone keeps up the rebounds from one of its levels, which would have piled up."""
        used = set(walk([condition]))
        return either(*(below(_MOST_TREMORS, each.tremors) for each in self._followed.values() if each.holds in used))

    def disturb(self, moved: Callable[[Node], Node]) -> None:
        """`moved` tells whether an event changes a formula's value in this round."""
        for each in self._followed.values():
            self._rules.change(each.holds, moved(each.level), math.nan)

    def turn_back(self, is_idle: Node) -> Node:
        """Once the events of a time are over. Returns whether any comparison is turned back."""
        rules = self._rules
        for each, (turns, depth) in self._turning.items():
            rules.change(each.holds, both(is_idle, turns), denied(rules.changes[each.holds]))
            rules.change(each.rebounds, both(is_idle, turns), depth)
            rules.change(each.crossed, is_idle, FALSE)
        return both(is_idle, either(*(turns for turns, _ in self._turning.values())))
