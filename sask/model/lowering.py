"""Rewrites that prepare a problem's trees for the compiler."""

from collections.abc import Sequence

import numpy as np

from sask.formula.tree import Node, containing, leaf, node, substitute, walk

_VARYING = ("state", "time", "space", "argument", "dx")


def stop_margin(condition: Node) -> Node:
    """A continuous quantity that is negative exactly where the condition holds."""
    sliver = np.finfo(np.float64).tiny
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
            holds[current] = left - right if current.op == "lt" else left - right - sliver
            fails[current] = right - left - sliver if current.op == "lt" else right - left
    return holds[condition]


def to_kernel_leaves(roots: Sequence[Node], states: int) -> tuple[list[Node], list[Node]]:
    """The trees over rows (states, t, x) and arguments, and the formula of each argument after GATE.

    Whatever depends on parameters alone becomes one argument, computed once for each member.
    """
    varying = containing(roots, *_VARYING)
    leaves: dict[Node, Node] = {}
    arguments: list[Node] = []
    for current in walk(roots, lambda inner: inner not in varying):
        if current.op == "state":
            leaves[current] = leaf("row", current.value)
        elif current.op in ("time", "space"):
            leaves[current] = leaf("row", states + (current.op == "space"))
        elif current not in varying and current.op != "number":
            arguments.append(current)
            leaves[current] = leaf("argument", len(arguments))
    return substitute(roots, leaves), arguments
