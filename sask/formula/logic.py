"""Truths and choices as trees, without the parts that are known beforehand."""

from collections.abc import Sequence
from functools import reduce

from sask.formula.tree import BINARY, UNARY, Node, node, number, walk

TRUE, FALSE = number(1), number(0)
_POINTWISE = UNARY | BINARY | {"if", "table"}


def both(*truths: Node) -> Node:
    unknown = [truth for truth in truths if truth is not TRUE]
    return FALSE if FALSE in unknown else reduce(lambda a, b: node("and", a, b), unknown) if unknown else TRUE


def either(*truths: Node) -> Node:
    unknown = [truth for truth in truths if truth is not FALSE]
    return TRUE if TRUE in unknown else reduce(lambda a, b: node("or", a, b), unknown) if unknown else FALSE


def denied(truth: Node) -> Node:
    return FALSE if truth is TRUE else TRUE if truth is FALSE else node("not", truth)


def choice(truth: Node, then: Node | float, otherwise: Node | float) -> Node:
    chosen = node("if", truth, then, otherwise)
    _, yes, no = chosen.args
    return yes if truth is TRUE or yes is no else no if truth is FALSE else chosen


def below(a: Node | float, b: Node | float) -> Node:
    return node("lt", a, b)


def at_most(a: Node | float, b: Node | float) -> Node:
    return node("le", a, b)


def is_nan(value: Node) -> Node:
    return FALSE if value.op == "number" else node("ne", value, value)


def is_finite(value: Node) -> Node:
    return TRUE if value.op == "number" else below(node("abs", value), float("inf"))


def where_needed(roots: Sequence[Node]) -> dict[Node, Node]:
    """For each node, the truth that the branches which hold it are taken."""
    needs = dict.fromkeys(roots, TRUE)
    for current in reversed(walk(roots)):
        for position, arg in enumerate(current.args):
            # A field's derivative or reduction needs all points, wherever it is needed itself.
            need = needs[current] if current.op in _POINTWISE else TRUE
            if current.op == "if" and position:
                need = both(need, current.args[0] if position == 1 else denied(current.args[0]))
            needs[arg] = need if needs.get(arg, need) is need else either(needs[arg], need)
    return needs
