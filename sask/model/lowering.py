"""Rewrites that prepare a problem's trees for the compiler."""

from collections.abc import Sequence

import numpy as np

from sask.formula.tree import COMPARISONS, TIME, Node, containing, leaf, node, number, rewrite, substitute, walk
from sask.model.algebra import expand

# A time strictly inside the stretch between two breaks. Switches in t read it in place of t, so that within a
# stretch the equations are smooth, and at its ends they take the right side whatever the rounding.
GATE = leaf("argument", 0)
NEVER = number(0)  # the period of a break that does not repeat

Break = tuple[Node, Node]  # a time and a period, both of parameters

_VARYING = ("state", "time", "space", "argument", "dx")


def gate_switches(equations: Sequence[Node]) -> tuple[list[Node], list[Break]]:
    """The equations with their switches in t reading GATE, and the times at which those switch."""
    switches = _Switches()
    return rewrite(equations, switches.gate), list(switches.breaks)


class _Switches:
    """Finds switches on quantities that are affine in t between the breaks already found."""

    def __init__(self) -> None:
        self.breaks: dict[Break, None] = {}
        self._fixed: set[Node] = set()  # of parameters alone
        self._periods: dict[Node, Node | None] = {}  # nodes affine in t, and a sawtooth's period

    def gate(self, current: Node) -> Node:
        if current.op not in _VARYING and all(arg in self._fixed for arg in current.args):
            self._fixed.add(current)
            return current
        if current is TIME:
            self._periods[current] = None
        elif current.args and all(arg in self._fixed or arg in self._periods for arg in current.args):
            return self._gate_timed(current)
        return current

    def _gate_timed(self, current: Node) -> Node:
        op, args = current.op, current.args
        period, *others = (self._periods[arg] for arg in args if arg in self._periods)
        if others and (period or any(others)):  # with a sawtooth, the roots of one piece are not those of all
            return current
        first, last = args[0], args[-1]
        if (
            op in ("add", "sub", "neg")
            or (op in ("mul", "div") and last in self._fixed)
            or (op == "mul" and first in self._fixed)
        ):
            self._periods[current] = period
        elif op in COMPARISONS:
            self._add_root(first - last, period)
            return _frozen(current)
        elif op in ("sign", "abs"):
            self._add_root(first, period)
            return _frozen(current) if op == "sign" else _frozen(node("sign", first)) * first
        elif op in ("min", "max"):
            self._add_root(first - last, period)
            return node("if", _frozen(node("lt", first, last)), *(args if op == "min" else args[::-1]))
        elif op in ("floor", "ceil") and period is None:
            self._add_root(first, node("abs", 1 / _slope(first)))
            return _frozen(current)
        elif op == "mod" and period is None and last in self._fixed:
            period = node("abs", last / _slope(first))
            self._add_root(first, period)
            sawtooth = first - last * _frozen(node("floor", first / last))
            self._periods[sawtooth] = period
            return sawtooth
        return current

    def _add_root(self, line: Node, period: Node | None) -> None:
        """Note where `line` is zero. Any one piece of a sawtooth gives the root of all, a period apart."""
        (at_zero,) = substitute([line], {TIME: number(0), GATE: number(0)})
        self.breaks[-at_zero / _slope(line), period or NEVER] = None


def _frozen(switch: Node) -> Node:
    return substitute([switch], {TIME: GATE})[0]


def _slope(line: Node) -> Node:
    expansion = expand(line, {TIME: number(1)})
    assert expansion is not None
    return expansion.first or number(0)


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
