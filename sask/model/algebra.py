"""Symbolic sums, products and quadratic expansions, with None for a term that is zero by structure."""

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import add
from typing import NamedTuple

from sask.formula.derivative import ONE
from sask.formula.tree import Node, node, number, walk

Term = Node | None


def plus(terms: Iterable[Term]) -> Term:
    present = [term for term in terms if term is not None]
    return reduce(add, present) if present else None


def times(left: Term, right: Term) -> Term:
    if left is None or right is None:
        return None
    return right if left is ONE else left if right is ONE else left * right


def negated(term: Term) -> Term:
    return term and -term


class Expansion(NamedTuple):
    """g(w + ε v) = g(w) + ε first + ε² second."""

    first: Term = None
    second: Term = None


_CONSTANT = Expansion()


def expand(formula: Node, direction: Mapping[Node, Node]) -> Expansion | None:
    """The formula's expansion as the keys of `direction` move along it, or None where it is not a quadratic in ε."""
    known: dict[Node, Expansion] = {}
    for current in walk([formula], direction.__contains__):
        if current in direction:
            known[current] = Expansion(direction[current])
        elif all(known[arg] == _CONSTANT for arg in current.args):
            known[current] = _CONSTANT
        elif (expansion := _combine(current, [known[arg] for arg in current.args])) is not None:
            known[current] = expansion
        else:
            return None
    return known[formula]


def _combine(current: Node, parts: list[Expansion]) -> Expansion | None:
    op, args = current.op, current.args
    if op == "neg":
        return Expansion(*map(negated, parts[0]))
    if op in ("add", "sub"):
        right = parts[1] if op == "add" else map(negated, parts[1])
        return Expansion(*map(plus, zip(parts[0], right, strict=True)))
    if op == "mul":
        return _product(args[0], parts[0], args[1], parts[1])
    if op == "div" and parts[1] == _CONSTANT:
        return Expansion(*(term and term / args[1] for term in parts[0]))
    if op == "pow" and args[1] is number(2):
        return _product(args[0], parts[0], args[0], parts[0])
    if op == "if" and parts[0] == _CONSTANT:
        branches = zip(parts[1], parts[2], strict=True)
        return Expansion(*((yes or no) and node("if", args[0], yes or 0, no or 0) for yes, no in branches))
    return None


def _product(a: Node, of_a: Expansion, b: Node, of_b: Expansion) -> Expansion | None:
    if (of_a.second and of_b != _CONSTANT) or (of_b.second and of_a != _CONSTANT):
        return None
    first = plus([times(of_a.first, b), times(a, of_b.first)])
    return Expansion(first, plus([times(of_a.second, b), times(of_a.first, of_b.first), times(a, of_b.second)]))
