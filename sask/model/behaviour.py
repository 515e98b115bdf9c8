"""Gathers a problem's rules: its switches, sliding, roots and stop condition."""

import sys
from collections.abc import Sequence
from enum import IntEnum

from sask.formula.tree import Node, node, substitute, walk
from sask.model.endings import Ending
from sask.model.following import follow, jumping_modes
from sask.model.roots import guard_roots, keep_from_negative
from sask.model.rules import ELAPSED, Rules
from sask.model.sliding import Pushes, can_slide, slide
from sask.model.switches import Surface, Switches

_SLIVER = sys.float_info.min


class Care(IntEnum):
    """How closely switches are followed. More care costs more, so a member gets it only when it needs it.

    The memory of each level starts with that of the one before, so that a member can pass from one to the next.
    """

    AS_WRITTEN = 0  # for fixed steps
    LOCATED = 1
    SLIDING = 2  # and roots of what runs down to zero


def make_rules(equations: Sequence[Node], stop: Node | None, has_fields: bool, care: Care) -> Rules:
    rules = Rules(list(equations))
    switches = Switches(rules, has_fields)
    if care >= Care.LOCATED:
        rules.equations = switches.freeze(equations)
    if stop:
        (holds,) = switches.freeze([node("lt", node("least", stop_margin(stop)), 0) if has_fields else stop])
    pushes: dict[Surface, Pushes] = {}
    roots: list[Surface] = []
    if care >= Care.SLIDING:
        roots = guard_roots(rules, switches, equations)
        sliders = can_slide(rules.equations, list(switches.surfaces.values()), jumping_modes(switches, equations))
        rules.equations, pushes = slide(rules.equations, sliders)
    new_modes = follow(rules, list(switches.surfaces.values()), pushes)
    for root in roots:
        keep_from_negative(rules, root, new_modes)
    if stop:
        # A start on the boundary goes on, as a ball thrown from the ground must under h <= 0.
        margin = node("least", stop_margin(stop)) if has_fields else stop_margin(stop)
        at_start = node("lt", margin, -2 * _SLIVER)
        rules.end(node("if", ELAPSED, substitute([holds], new_modes)[0], at_start), Ending.STOPPED)
    return rules


def stop_margin(condition: Node) -> Node:
    """A continuous quantity that is negative exactly where the condition holds."""
    holds: dict[Node, Node] = {}
    fails: dict[Node, Node] = {}
    for current in walk([condition], lambda inner: inner.op not in ("and", "or", "not")):
        if current.op == "not":
            holds[current], fails[current] = fails[current.args[0]], holds[current.args[0]]
        elif current.op in ("and", "or"):
            both, either = ("max", "min") if current.op == "and" else ("min", "max")
            holds[current] = node(both, *(holds[arg] for arg in current.args))
            fails[current] = node(either, *(fails[arg] for arg in current.args))
        else:
            left, right = current.args
            holds[current] = left - right if current.op == "lt" else left - right - _SLIVER
            fails[current] = right - left - _SLIVER if current.op == "lt" else right - left
    return holds[condition]
