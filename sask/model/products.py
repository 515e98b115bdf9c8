"""Reads products as their factors, to find the signs that are written as quotients."""

from collections.abc import Sequence
from functools import reduce

from sask.formula.tree import Node, containing, node, number, rewrite

_MOST_FACTORS = 32


def factors(tree: Node) -> tuple[list[Node], list[Node]]:
    """Those above the line, and those below it."""
    found: tuple[list[Node], list[Node]] = ([], [])
    pending = [(tree, False)]
    while pending:
        current, is_below = pending.pop()
        if current.op not in ("mul", "div", "neg") or len(pending) + len(found[0]) + len(found[1]) >= _MOST_FACTORS:
            found[is_below].append(current)
        elif current.op == "neg":
            pending += [(current.args[0], is_below), (number(-1), False)]
        else:
            pending += [(current.args[1], is_below != (current.op == "div")), (current.args[0], is_below)]
    return found


def opposite(tree: Node) -> Node:
    return node("sub", *tree.args[::-1]) if tree.op == "sub" else tree.args[0] if tree.op == "neg" else -tree


def with_plain_signs(trees: Sequence[Node]) -> list[Node]:
    """v/abs(v) and v/sqrt(v^2) as sign(v), which has a value at the switch and is seen to jump there."""
    return rewrite(trees, _plain) if containing(trees, "abs", "sqrt") else list(trees)


def _plain(tree: Node) -> Node:
    if tree.op == "sqrt" and (square := tree.args[0]).op in ("pow", "mul"):
        is_square = square.args[1] is (number(2) if square.op == "pow" else square.args[0])
        return node("abs", square.args[0]) if is_square else tree
    if tree.op not in ("mul", "div"):
        return tree
    above, below = factors(tree)
    for sizes, others in ((above, below), (below, above)):
        for size in (each for each in sizes if each.op == "abs" and others):
            if signed := next((each for each in others if each in (size.args[0], opposite(size.args[0]))), None):
                sizes.remove(size)
                others.remove(signed)
                product = reduce(Node.__mul__, above, node("sign", signed))
                return reduce(Node.__truediv__, below, product)
    return tree
