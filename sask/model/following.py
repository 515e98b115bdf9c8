"""The rules by which a member passes from one side of a switch to the other, or slides along it."""

import sys
from collections.abc import Sequence

from sask.formula.derivative import jacobian
from sask.formula.tree import COMPARISONS, Node, leaf, node, number, substitute, walk
from sask.model.rules import RTOL, Rules
from sask.model.sliding import SLIDING, Pushes, is_sliding
from sask.model.switches import Surface, Switches, are_kept

_TOLERANCES_OFF = 100.0  # that a solution may stray from a switch that it slides on, or below zero under a root
_SLIVER = sys.float_info.min


def follow(rules: Rules, surfaces: list[Surface], pushes: dict[Surface, Pushes]) -> dict[Node, Node]:
    """Watch each surface, and change its mode when that no longer holds. Returns the side of each after that."""
    new_modes: dict[Node, Node] = {}
    for surface in surfaces:
        margins, mode = surface.margins, surface.mode
        *seen, following = substitute([*margins, surface.natural], new_modes)
        new_modes[mode] = node("if", are_kept(seen), mode, following)
        if surface in pushes:
            towards, sliding = pushes[surface], is_sliding(surface)
            nearness = leeway(surface) - node("abs", surface.level)
            margins = [node("if", sliding, nearness, *margins), *(node("if", sliding, push, 1) for push in towards)]
            seen = margins
            is_caught = are_kept([nearness, *(push - _SLIVER for push in towards), node("abs", mode) - 1])
            leaves = node("if", are_kept([nearness]), node("if", are_kept([towards.from_below]), 1, -1), following)
            following = node("if", sliding, leaves, node("if", is_caught, SLIDING, following))
        rules.margins += margins
        rules.change(mode, node("not", are_kept(seen)), following)
        rules.blame(node("not", are_kept(seen)), surface.switch)
    return new_modes


def jumping_modes(switches: Switches, equations: Sequence[Node]) -> set[Node]:
    """Of comparisons and signs. Other switches leave the equations continuous, or are staircases."""
    jumps = switches.freeze([each for each in walk(equations) if each.op in COMPARISONS or each.op == "sign"])
    staircases = {surface.mode for surface in switches.surfaces.values() if surface.is_staircase}
    return {each for each in walk(jumps) if each.op == "memory"} - staircases


def leeway(surface: Surface) -> Node:
    """How much of a level may be the solver's error."""
    used = [each for each in walk([surface.level]) if each.op == "state"]
    total = number(0)
    for index, slope in jacobian([surface.level], used)[0].items():
        tolerance = leaf("setting", used[index].value) + RTOL * node("abs", used[index])
        total += node("abs", slope) * tolerance
    return _TOLERANCES_OFF * total + 4 * surface.slack
