"""The rules for what runs down to zero under a root or a fractional power."""

from collections.abc import Sequence

from sask.formula.logic import below, both, choice
from sask.formula.tree import Node, containing, leaf, node, number, rewrite, substitute, walk
from sask.model.endings import Ending
from sask.model.following import leeway, tolerance_of
from sask.model.products import factors, opposite
from sask.model.ringing import ringing
from sask.model.rules import DIRECTION, ELAPSED, Rules
from sask.model.switches import Surface, Switches

_POWERS = ("pow", "mul")
_AT_ONCE, _PLAY = 1e-8, 0.1  # a share of the time so far, and tolerances
_VISCOUS = 100.0  # tolerances. A step must resolve that zone, or it can hold what ought to break away


def is_root(tree: Node) -> bool:
    return tree.op == "sqrt" or (tree.op == "pow" and not (tree.args[1].op == "number" and tree.args[1].value % 1 == 0))


def has_cusps(equations: Sequence[Node]) -> bool:
    """Whether they can draw a member to a point where their slope is infinite, with no switch or NaN to show it."""
    rooted = containing(equations, "sqrt", "pow", "cbrt") & containing(equations, "state")
    return any(each.op == "cbrt" or _direction(each) for each in rooted)


def _direction(tree: Node) -> tuple[Node, list[Node]] | None:
    """For a product such as u/hypot(u, w), that length and its components."""
    above, below = factors(tree) if tree.op in ("mul", "div") else ([], [])
    for length in filter(is_root, below):
        terms = [each for each in walk(length.args[:1], lambda part: part.op != "add") if each.op != "add"]
        squared = [
            each.args[0] for each in terms if each.args[1:] in ((number(2),), each.args[:1]) and each.op in _POWERS
        ]
        if len(squared) == len(terms) and any(each in squared or opposite(each) in squared for each in above):
            return length, squared
    return None


def drains(equations: Sequence[Node], awaited: set[Node]) -> dict[Node, Node]:
    """The roots of a multiple of a state, or of max(state, 0), in its own equation. Each with that state.

    The `awaited` states are left out.
    """
    found = {}
    rooted = containing(equations, "sqrt", "pow")
    for index, equation in enumerate(equations):
        state, zero = leaf("state", index), number(0)
        bases = (state, node("max", state, zero), node("max", zero, state))
        for root in filter(is_root, walk([equation], lambda part: part not in rooted)):
            exponent = root.args[-1]
            above, under = factors(root.args[0])
            moving = containing([*above, *under], "state", "time")
            is_multiple = [each in bases for each in above if each in moving] == [True] and moving.isdisjoint(under)
            if is_multiple and state not in awaited and (exponent.op != "number" or 0 < exponent.value < 1):
                found[root] = state
    return found


def _as_valves(switches: Switches, drained: dict[Node, Node]) -> dict[Node, Node]:
    """A trickle holds a tank far below atol, where no step is stable.

    So its outflow keeps the size that it has one tolerance away, and it slides along zero while less flows in.
    """
    valves = {}
    for root, state in drained.items():
        whole, side, *exponent = switches.freeze([root, node("sign", state), *root.args[1:]])
        (base,) = substitute(root.args[:1], {state: node("max", state, tolerance_of(state))})
        (unit,) = substitute(root.args[:1], {state: number(1)})
        valve = choice(below(0, side), node(root.op, base, *exponent), 0)
        is_steep = both(below(0, unit), *(both(below(0, each), below(each, 1)) for each in exponent))
        valves[whole] = choice(is_steep, valve, whole)
    return valves


def guard_roots(
    rules: Rules, switches: Switches, equations: Sequence[Node], drained: dict[Node, Node]
) -> list[Surface]:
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
    relays = {} if switches.has_fields else _as_valves(switches, drained) | as_relays(switches, equations)
    rules.equations = rewrite(substitute(rules.equations, relays), clamped)
    return found


def as_relays(switches: Switches, equations: Sequence[Node]) -> dict[Node, Node]:
    """A signed root, as of the flow between two tanks, reaches zero in finite time and pushes back from both sides.

    It keeps the size that it has one tolerance away. Then it jumps at zero, and the member slides there.
    """

    def roots_of(tree: Node, levels: Sequence[Node]) -> list[Node]:
        sizes = {*levels, *(node("abs", level) for level in levels)}
        return [each for each in factors(tree)[0] if is_root(each) and sizes.intersection(factors(each.args[0])[0])]

    relays = {}
    moving = containing(equations, "state")
    for tree in walk(equations):
        roots: list[Node] = []
        if tree.op == "cbrt" and tree in moving:
            whole, base, side = switches.freeze([tree, tree.args[0], node("sign", tree.args[0])])
            relays[whole] = side * node("cbrt", node("max", node("abs", base), tolerance_of(base)))
        elif tree in moving and (direction := _direction(tree)):
            # Friction in a plane has no one surface to slide on. Very near rest it is viscous instead.
            whole, length, *components = switches.freeze([tree, direction[0], *direction[1]])
            least = _VISCOUS * sum(map(tolerance_of, components), number(0))
            floored = node(length.op, length.args[0] + least * least, *length.args[1:])
            (relays[whole],) = substitute([whole], {length: floored})
        if tree.op == "mul":
            levels = [each.args[0] for each in factors(tree)[0] if each.op == "sign"]
            roots = roots_of(tree, [*levels, *map(opposite, levels)])
        elif tree.op == "if" and tree.args[0].op in ("lt", "le"):
            left, right = tree.args[0].args
            level = right if left is number(0) else left if right is number(0) else left - right
            yes, no = (roots_of(branch, [level, opposite(level)]) for branch in tree.args[1:])
            roots = yes + no if yes and no else []
        if roots:
            whole, *roots = switches.freeze([tree, *roots])
            raised = {
                root: node(root.op, node("max", root.args[0], tolerance_of(root.args[0])), *root.args[1:])
                for root in roots
            }
            (relays[whole],) = substitute([whole], raised)
    return relays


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


def keep_from_negative(rules: Rules, root: Surface, new_modes: dict[Node, Node], has_fields: bool) -> None:
    """A state that is not driven below zero is put back on it. Anything else may stray only by the solver's error."""
    lowest = root.level + leeway(root)
    if has_fields:  # their points pass errors to each other, so each has the leeway of the one with the most
        lowest = node("least", root.level + ringing(rules, root.switch)) - node("least", -leeway(root))
    rules.margins.append(lowest)
    is_driven = node("lt", substitute([lowest], new_modes)[0], 0)
    state = root.switch
    if state.op == "state" and not has_fields:
        # A step's error can take a state that rises from zero below it at once. So it gets room once that recurs.
        play, put_back = (rules.remember((key, root.mode.value), 0) for key in ("play", "put back"))
        rules.margins.append(node("if", root.mode, root.level + play, 1))
        is_below = node("lt", substitute([root.level], new_modes)[0], 0)
        rate = substitute([rules.equations[state.value]], {state: number(0)})[0]
        rests = node("le", 0, DIRECTION * rate)
        rules.change(state, node("and", is_below, rests), 0)
        recurs = both(is_below, node("lt", ELAPSED - put_back, _AT_ONCE * ELAPSED))
        rules.changes[play] = choice(recurs, _PLAY * tolerance_of(state), 0)
        rules.blame(recurs, root.switch)
        rules.change(put_back, is_below, ELAPSED)
        rules.changes[root.mode] = node("or", node("not", is_below), rests)
    rules.blame(is_driven, root.switch)
    rules.end(is_driven, Ending.NEGATIVE_ROOT)
