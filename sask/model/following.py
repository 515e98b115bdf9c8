"""The rules by which a member passes from one side of a switch to the other, or slides along it."""

import sys

from sask.formula.derivative import along, jacobian, motion_of
from sask.formula.logic import FALSE, both, either, is_nan
from sask.formula.tree import Node, node, number, substitute, walk
from sask.model.conditions import SLIVER, state_tolerance
from sask.model.rules import AGAIN, ELAPSED, Rules
from sask.model.sliding import Pushes
from sask.model.switches import Surface, are_kept

_TOLERANCES_OFF = 100.0  # that a solution may stray from a switch that it slides on, or below zero under a root
_PUSH_ROUNDING = 1e-11  # of the jump. A member that has just left a switch must not be caught again by rounding
_PLAY, _LEAVING_PLAY = 1e-4, 0.1  # tolerances
_DRIFT = 16 * sys.float_info.epsilon


def follow(rules: Rules, surfaces: list[Surface], pushes: dict[Surface, Pushes], is_watched: bool) -> dict[Node, Node]:
    """Watch each surface, and change its mode when that no longer holds. Returns the side of each after that."""
    new_modes: dict[Node, Node] = {}
    slides_at_all = sum((surface.is_sliding for surface in pushes), number(0))
    motion = motion_of(rules.equations)
    for surface in surfaces:
        margins, mode = surface.margins, surface.mode
        *seen, following = substitute([*margins, surface.natural], new_modes)
        new_modes[mode] = node("if", are_kept(seen), mode, following)
        if surface in pushes:
            towards, sliding, (lower, upper) = pushes[surface], surface.is_sliding, surface.sides
            nearness = leeway(surface) - surface.distance
            jump = node("abs", towards.from_below + towards.from_above)
            # Sliding along others may hold it on this one too, where rounding must not take it across.
            drift = node("if", node("lt", jump, sys.float_info.max), _DRIFT * jump * ELAPSED, 0)
            play = node("if", slides_at_all, _PLAY * tolerance_of(surface.level) + drift, 0)
            if not surface.is_staircase:
                # While its own side drives it away, only a step's error can take it back across.
                push = node("if", node("lt", 0, mode), towards.from_above, towards.from_below)
                play += node("if", both(mode, node("lt", push, 0)), _LEAVING_PLAY * tolerance_of(surface.level), 0)
            seen = margins = [
                *(node("if", sliding, nearness, margin + play) for margin in margins),
                *(node("if", sliding, push + _PUSH_ROUNDING * jump, 1) for push in towards),
            ]
            # At rest on the switch, it first finds out where the equations take it.
            has_side = node("abs", mode) - (0 if surface.is_staircase else 1)
            is_held = are_kept([nearness, *towards, sum(towards, number(0)) - SLIVER])
            is_caught = both(is_held, are_kept([has_side]))
            if is_watched and not surface.is_staircase:
                # Even that would show. So it gets another round, and is caught if it is about to move.
                is_early = both(is_held, node("eq", mode, 0), node("ne", along([surface.level], motion)[0], 0))
                is_caught, seen = either(is_caught, is_early), [*seen, -is_early]
                is_new = both(is_nan(mode), node("eq", following, 0))
                rules.changes[AGAIN] = either(rules.changes.get(AGAIN, FALSE), is_new)
            pushed_off = node("if", are_kept([towards.from_below]), upper, lower)
            leaves = node("if", are_kept([nearness]), pushed_off, following)
            following = node("if", sliding, leaves, node("if", is_caught, upper - 0.5, following))
            if is_watched:
                new_modes[mode] = node("if", are_kept(seen), mode, following)
            if surface.pin:
                state, value = surface.pin
                rules.change(state, node("and", is_caught, node("not", are_kept(seen))), value)
        rules.margins += margins
        rules.change(mode, node("not", are_kept(seen)), following)
        rules.blame(node("not", are_kept(seen)), surface.switch)
    return new_modes


def leeway(surface: Surface) -> Node:
    """How much of a level may be the solver's error."""
    return _TOLERANCES_OFF * tolerance_of(surface.level) + 4 * surface.slack


def tolerance_of(level: Node) -> Node:
    used = [each for each in walk([level]) if each.op == "state"]
    total = number(0)
    for index, slope in jacobian([level], used)[0].items():
        total += node("abs", slope) * state_tolerance(used[index])
    return total
