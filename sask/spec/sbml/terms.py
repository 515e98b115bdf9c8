"""Formula trees over a model's symbols. Constants are worked out as in SBML, where 1/0 is infinity and no fault."""

from collections.abc import Iterable, Mapping
from functools import partial, reduce

import numpy as np

from sask.formula.evaluate import evaluate
from sask.formula.tree import COMPARISONS, Node, leaf, node, number, walk

ZERO, ONE, UNDEFINED = number(0), number(1), number(np.nan)
LOGICAL = COMPARISONS | {"and", "or", "not"}


def symbol(key: str) -> Node:
    """A key is an SBML id, or one with a suffix after a character that no id has: `S1 amount`, `reaction.local`."""
    return leaf("symbol", key)


def keys_in(trees: Iterable[Node]) -> list[str]:
    return [part.value for part in walk(trees) if part.op == "symbol"]


def truth(tree: Node) -> Node:
    return tree if tree.op in LOGICAL else make("ne", tree, ZERO)


def make(op: str, *args: Node) -> Node:
    first, last = args[0], args[-1]
    if op == "if" and first.op == "number":
        return args[1] if first.value else last
    if all(arg.op == "number" for arg in args):
        return number(_constant(op, args))
    if op in ("and", "or") and "number" in (first.op, last.op):
        known, other = (first, last) if first.op == "number" else (last, first)
        return truth(other) if bool(known.value) == (op == "and") else truth(known)
    if (op in ("mul", "div", "pow") and last is ONE) or (op in ("add", "sub") and last is ZERO):
        return first
    if (op == "mul" and first is ONE) or (op == "add" and first is ZERO):
        return last
    if op == "sub" and first is ZERO:
        return node("neg", last)
    if op == "pow" and first is number(np.e):
        return node("exp", last)
    return node(op, *args)


def _constant(op: str, args: tuple[Node, ...]) -> float:
    if op == "rem":
        with np.errstate(all="ignore"):
            return float(np.fmod(args[0].value, args[1].value))
    return float(evaluate([node(op, *args)], {})[0])


def joined(op: str, args: Iterable[Node], start: Node) -> Node:
    return reduce(partial(make, op), args, start)


def replaced(tree: Node, replacements: Mapping[Node, Node]) -> Node:
    """With other trees for some leaves, and the constants that this gives worked out."""
    rebuilt: dict[Node, Node] = {}
    for old in walk([tree]):
        args = tuple(rebuilt[arg] for arg in old.args)
        rebuilt[old] = replacements.get(old, old) if args == old.args else make(old.op, *args)
    return rebuilt[tree]
