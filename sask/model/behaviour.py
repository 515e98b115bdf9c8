"""Gathers a problem's rules: its switches, sliding, roots, tables, events, measures and stop condition."""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

from sask.formula.logic import below, both, choice
from sask.formula.tree import Node, containing, node, number, rewrite, substitute, walk, without_rates
from sask.model.barriers import barriers_of
from sask.model.breaks import NEVER, Break, gate_switches, next_crests, pulse_times
from sask.model.chatter import Chatter
from sask.model.conditions import SLIVER, margin_of, with_smooth_sides
from sask.model.endings import Ending
from sask.model.events import Events
from sask.model.following import follow
from sask.model.lookups import Lookups
from sask.model.measures import Measures
from sask.model.problem import Dynamics
from sask.model.roots import drains, guard_roots, keep_from_negative
from sask.model.rules import DIRECTION, ELAPSED, GATE, NOW, START, Rules, distance_to
from sask.model.sliding import Pushes, can_slide, slide
from sask.model.switches import Surface, Switches
from sask.model.watchers import SlidingView, are_watched


class Care(IntEnum):
    """How closely switches are followed. More care costs more, so a member gets it only when it needs it.

    The memory of each level starts with that of the one before, so that a member can pass from one to the next.
    """

    AS_WRITTEN = 0  # for fixed steps
    LOCATED = 1
    SLIDING = 2  # and roots of what runs down to zero


def make_rules(dynamics: Dynamics, care: Care) -> tuple[Rules, list[Break]]:
    """With the breaks that are known at the start."""
    rules, has_fields = Rules([], culprits=[event.name for event in dynamics.events]), dynamics.domain is not None
    switches = Switches(rules, has_fields)
    lookups = Lookups(rules, switches, dynamics.tables, has_fields, is_located=care >= Care.LOCATED)
    formulas = _Formulas(rules, lookups, dynamics, care)
    equations = formulas.prepared(dynamics.equations)
    rules.equations = frozen = switches.freeze(equations) if care >= Care.LOCATED else equations
    for distance in next_crests(equations) if care and not has_fields else ():
        rules.wake_at(distance)
    rules.barriers = barriers_of(frozen) if care and not has_fields else []
    pushes: dict[Surface, Pushes] = {}
    roots: list[Surface] = []
    careful: list[Node] = []
    drained = drains(equations, _awaited(dynamics)) if care and not has_fields else {}

    def take_care() -> None:
        shared = len(rules.memory)
        roots.extend(guard_roots(rules, switches, equations, drained))
        cubes = [each.args[0] for each in walk(equations) if each.op == "cbrt"]
        sliders = can_slide(switches, equations, rules.equations, [*cubes, *drained.values()])
        rules.equations, found, average = slide(rules.equations, sliders)
        pushes.update(found)
        rules.can_slide = bool(found)
        careful.extend(list(rules.memory)[shared:])
        switches.see_through(SlidingView(switches, sliders, rules.equations, average), sliders)

    jumps = can_slide(switches, equations, frozen) if care and switches.surfaces else []
    chatter = Chatter(rules, jumps, frozen)
    if is_watched := are_watched(dynamics, [*(surface.level for surface in jumps), *drained.values()]):
        take_care()
    dynamics = dynamics.watching(_with_plain_lookups if is_watched else lambda tree: without_rates([tree])[0])
    if stop := dynamics.stop and lookups.freeze([formulas.current(dynamics.stop)])[0]:
        (margin,) = without_rates([node("least", margin_of(stop)) if has_fields else margin_of(stop)])
        holds = switches.view.truth(switches.freeze([below(margin, 0) if has_fields else stop])[0])
        if switches.view.may_rest_on(stop):  # it must be more than a hair across
            room = margin_of(with_smooth_sides(switches, stop))
            rules.margins.append(choice(holds, room + 2 * SLIVER, 1))
            holds = both(holds, below(room, 0))
    listed = [
        replace(
            replace(event, when=None).rewritten(lambda tree: formulas.current(switches.view.with_motion(tree))),
            when=event.when and formulas.prepared([event.when])[0],
        )
        for event in dynamics.events
    ]
    events = Events(rules, switches, listed, has_fields)
    measures = Measures(rules, switches, has_fields)
    for measure in dynamics.measures:
        (formula,) = formulas.gated([measure.formula])
        lookups.bound([measures.within(measure, formula)])
        measures.add(measure._replace(formula=lookups.follow([formula])[0]))
    lookups.bound(formulas.gated(dynamics.bounded))

    if care >= Care.SLIDING and not is_watched:
        take_care()
    new_modes = follow(rules, list(switches.surfaces.values()), pushes, is_watched)
    chatter.limit(new_modes)
    shared = len(rules.memory)
    for root in roots:
        keep_from_negative(rules, root, new_modes, has_fields)
    careful += list(rules.memory)[shared:]
    lookups.guard(new_modes | measures.new_windows)
    if stop:
        # A start on the boundary goes on, as a ball thrown from the ground must under h <= 0.
        rules.end(choice(ELAPSED, substitute([holds], new_modes)[0], below(margin, -2 * SLIVER)), Ending.STOPPED)
    if listed:
        events.act(new_modes)
    measures.note(new_modes, any(event.when and event.effects for event in listed))
    breaks = formulas.conclude()
    for kept in careful:
        rules.memory[kept] = rules.memory.pop(kept)
    return rules, breaks


def _awaited(dynamics: Dynamics) -> set[Node]:
    """What a condition may wait for to fall. Sliding along zero never meets h < 0, and is of no use after a stop."""
    firsts = [measure.formula for measure in dynamics.measures if measure.kind == "first"]
    conditions = [*filter(None, (event.when for event in dynamics.events)), *firsts]
    falling = [part for part in walk(conditions) if part.op in ("lt", "not")]
    stops = [part for part in walk(filter(None, [dynamics.stop])) if part.op in ("lt", "le", "not")]
    return set(walk(part.args[0] for part in falling + stops if not _has_positive_level(part)))


def _has_positive_level(test: Node) -> bool:
    return test.args[0].op == "state" and test.args[-1].op == "number" and test.args[-1].value > 0


def _with_plain_lookups(tree: Node) -> Node:
    return rewrite([tree], lambda part: without_rates([part])[0] if part.op == "table" else part)[0]


class _Formulas:
    """Puts the parameters that events set into the memory, and finds the breaks of what is followed through time."""

    def __init__(self, rules: Rules, lookups: Lookups, dynamics: Dynamics, care: Care) -> None:
        self._rules, self._lookups, self._care = rules, lookups, care
        # They follow the reserved rows, where the outputs look for them.
        self._held = {each: rules.remember(("parameter", each.value), each.args[0]) for each in dynamics.settable}
        rules.reported += self._held.values()
        self._breaks = [(at, NEVER) for at in dynamics.breaks]

    def current(self, tree: Node) -> Node:
        return substitute([tree], self._held)[0] if self._held else tree

    def prepared(self, trees: Sequence[Node]) -> list[Node]:
        return self._lookups.freeze(self.gated(trees))

    def gated(self, trees: Sequence[Node]) -> list[Node]:
        gated, jumps = gate_switches(trees)
        # Fixed steps pass over smooth pulses.
        self._breaks += jumps + (pulse_times(trees) if self._care else [])
        return substitute(gated, self._held) if self._held else gated

    def conclude(self) -> list[Break]:
        """A break that an event can move is an alarm, and every change sees the GATE and the pieces ahead."""
        rules, breaks = self._rules, list(dict.fromkeys(self._breaks))
        movable = [pair for pair in breaks if self._held and containing(pair, "settable")]
        nearest = number(math.inf)
        for time, period in movable:
            distance = _next_turn(distance_to(self.current(time)), self.current(period))
            rules.wake_at(distance)
            nearest = choice(below(NOW, distance), node("min", distance, nearest), nearest)
        middle = (ELAPSED + nearest) / 2
        gate = choice(below(middle, distance_to(GATE)), START + DIRECTION * middle, GATE)
        if fresh := self._lookups.renewed({GATE: gate} if movable else {}):
            rules.changes = dict(zip(rules.changes, substitute([*rules.changes.values()], fresh), strict=True)) | fresh
        return [pair for pair in breaks if pair not in movable]


def _next_turn(origin: Node, period: Node) -> Node:
    if period is NEVER:
        return origin
    turn, found = node("floor", (ELAPSED - origin) / period), origin
    for later in (2, 1, 0):
        repeated = origin + (turn + later) * period
        found = choice(both(below(0, period), below(NOW, repeated)), repeated, found)
    return found
