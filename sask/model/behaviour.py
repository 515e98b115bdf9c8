"""Gathers a problem's rules: its switches, sliding, roots and stop condition."""

import sys
from collections.abc import Sequence
from enum import IntEnum

from sask.formula.derivative import jacobian
from sask.formula.tree import COMPARISONS, Node, containing, leaf, node, number, rewrite, substitute, walk
from sask.model.endings import Ending
from sask.model.rules import DIRECTION, ELAPSED, RTOL, Rules
from sask.model.sliding import SLIDING, Pushes, can_slide, is_sliding, slide
from sask.model.switches import Surface, Switches, are_kept

_TOLERANCES_OFF = 100.0  # that a solution may stray from a switch that it slides on, or below zero under a root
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
        roots = _guard_roots(rules, switches, equations)
        sliders = can_slide(rules.equations, list(switches.surfaces.values()), _jumping_modes(switches, equations))
        rules.equations, pushes = slide(rules.equations, sliders)
    new_modes = _follow(rules, list(switches.surfaces.values()), pushes)
    for root in roots:
        _keep_from_negative(rules, root, new_modes)
    if stop:
        # A start on the boundary goes on, as a ball thrown from the ground must under h <= 0.
        margin = node("least", stop_margin(stop)) if has_fields else stop_margin(stop)
        at_start = node("lt", margin, -2 * _SLIVER)
        rules.end(node("if", ELAPSED, substitute([holds], new_modes)[0], at_start), Ending.STOPPED)
    return rules


def _follow(rules: Rules, surfaces: list[Surface], pushes: dict[Surface, Pushes]) -> dict[Node, Node]:
    """Watch each surface, and change its mode when that no longer holds. Returns the side of each after that."""
    new_modes: dict[Node, Node] = {}
    for surface in surfaces:
        margins, mode = surface.margins, surface.mode
        *seen, following = substitute([*margins, surface.natural], new_modes)
        new_modes[mode] = node("if", are_kept(seen), mode, following)
        if surface in pushes:
            towards, sliding = pushes[surface], is_sliding(surface)
            nearness = _leeway(surface) - node("abs", surface.level)
            margins = [node("if", sliding, nearness, *margins), *(node("if", sliding, push, 1) for push in towards)]
            seen = margins
            is_caught = are_kept([nearness, *(push - _SLIVER for push in towards), node("abs", mode) - 1])
            leaves = node("if", are_kept([nearness]), node("if", are_kept([towards.from_below]), 1, -1), following)
            following = node("if", sliding, leaves, node("if", is_caught, SLIDING, following))
        rules.margins += margins
        rules.change(mode, node("not", are_kept(seen)), following)
        rules.blame(node("not", are_kept(seen)), surface.switch)
    return new_modes


def _jumping_modes(switches: Switches, equations: Sequence[Node]) -> set[Node]:
    """Of comparisons and signs. Other switches leave the equations continuous, or are staircases."""
    jumps = switches.freeze([each for each in walk(equations) if each.op in COMPARISONS or each.op == "sign"])
    staircases = {surface.mode for surface in switches.surfaces.values() if surface.is_staircase}
    return {each for each in walk(jumps) if each.op == "memory"} - staircases


def _leeway(surface: Surface) -> Node:
    """How much of a level may be the solver's error."""
    used = [each for each in walk([surface.level]) if each.op == "state"]
    leeway = number(0)
    for index, slope in jacobian([surface.level], used)[0].items():
        tolerance = leaf("setting", used[index].value) + RTOL * node("abs", used[index])
        leeway += node("abs", slope) * tolerance
    return _TOLERANCES_OFF * leeway + 4 * surface.slack


def is_root(tree: Node) -> bool:
    return tree.op == "sqrt" or (tree.op == "pow" and not (tree.args[1].op == "number" and tree.args[1].value % 1 == 0))


def _guard_roots(rules: Rules, switches: Switches, equations: Sequence[Node]) -> list[Surface]:
    """Take what is below zero under a root for zero, and watch those that the user has not guarded."""

    def clamped(tree: Node) -> Node:
        if not is_root(tree):
            return tree
        base, *exponent = tree.args
        is_negative = node("lt", base, 0)
        if exponent:  # a parameter may turn out to be whole
            is_negative = node("and", is_negative, node("ne", exponent[0], node("floor", exponent[0])))
        return node(tree.op, node("if", is_negative, 0, base), *exponent)

    moving = containing(equations, "state", "time")
    found: list[Surface] = []
    for root in filter(is_root, walk(equations)):
        if root.args[0] in moving:
            base, *exponent = switches.freeze(root.args)
            level = node("if", node("ne", exponent[0], node("floor", exponent[0])), base, 1) if exponent else base
            size = sum((node("abs", each) for each in base.args if base.op in ("add", "sub")), node("abs", base))
            mode = rules.remember(("root", len(found)), 1)
            found.append(
                Surface(root.args[0], _where_used(equations, root, level, switches), 1e-15 * size, mode, False)
            )
    rules.equations = rewrite(rules.equations, clamped)
    return found


def _where_used(equations: Sequence[Node], root: Node, level: Node, switches: Switches) -> Node:
    """The level, or 1 where the root stands in branches that are not taken."""
    always = number(1)
    needs: dict[Node, Node] = dict.fromkeys(equations, always)
    for current in reversed(walk(equations)):
        for position, arg in enumerate(current.args):
            need = needs[current]
            if current.op == "if" and position:
                taken = current.args[0] if position == 1 else node("not", current.args[0])
                need = taken if need is always else node("and", need, taken)
            needs[arg] = always if always in (need, needs.get(arg)) else node("or", needs.get(arg, 0), need)
    return level if needs[root] is always else node("if", switches.freeze([needs[root]])[0], level, 1)


def _keep_from_negative(rules: Rules, root: Surface, new_modes: dict[Node, Node]) -> None:
    """A state that is not driven below zero is put back on it. Anything else may stray only by the solver's error."""
    lowest = root.level + _leeway(root)
    rules.margins.append(lowest)
    is_driven = node("lt", substitute([lowest], new_modes)[0], 0)
    state = root.switch
    if state.op == "state":
        rules.margins.append(node("if", root.mode, root.level, 1))
        below = node("lt", substitute([root.level], new_modes)[0], 0)
        rate = substitute([rules.equations[state.value]], {state: number(0)})[0]
        rests = node("le", 0, DIRECTION * rate)
        rules.change(state, node("and", below, rests), 0)
        rules.changes[root.mode] = node("or", node("not", below), rests)
    rules.blame(is_driven, root.switch)
    rules.end(is_driven, Ending.NEGATIVE_ROOT)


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
