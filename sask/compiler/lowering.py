"""Rewrites that leave only what the compiler has instructions or routines for, and the cheapest that is right."""

from collections.abc import Sequence
from math import frexp, inf, modf
from typing import Any

from sask.compiler.maths import LARGEST_WHOLE_POWER
from sask.formula.tree import Node, node, number, rewrite


def lower(trees: Sequence[Node]) -> list[Node]:
    return rewrite(trees, _lower)


def _lower(current: Node) -> Node:
    if current.op == "ceil":
        return -node("floor", -current.args[0])
    if current.op == "entry":
        return _load(current.value.values, current.args[0])
    if current.op == "div" and _has_exact_reciprocal(current.args[1]):
        return current.args[0] * (1 / current.args[1].value)
    if current.op == "pow":
        base, exponent = current.args
        if exponent.op == "argument":
            return node("pow_by_parameter", base, exponent)
        if exponent.op == "number" and _is_plain_exponent(exponent.value):
            return _constant_power(base, exponent.value)
    return current


def _load(column: Any, index: Node) -> Node:
    """`load` takes an address in units of 8 bytes. No index, not even NaN, reaches outside the column."""
    inside = node("if", node("lt", 0, index), node("min", index, len(column) - 1), 0)
    return node("load", inside + column.ctypes.data // 8)


def _has_exact_reciprocal(divisor: Node) -> bool:
    if divisor.op != "number":
        return False
    fraction, exponent = frexp(divisor.value)
    return abs(fraction) == 0.5 and abs(exponent) < 1000


def _is_plain_exponent(exponent: float) -> bool:
    """Whether products and square roots reach it within a few ulp."""
    size = abs(exponent)
    return size <= LARGEST_WHOLE_POWER and size % (0.25 if size < 2 else 0.5) == 0


def _constant_power(base: Node, exponent: float) -> Node:
    fraction, whole = modf(exponent)
    if not fraction:
        return _whole_power(base, int(whole))
    # Unlike a square root, a power drops the signs of -0 and -inf.
    base = node("if", node("eq", base, -inf), inf, base + 0.0)
    half = node("sqrt", base)
    quarter = node("sqrt", half)
    root = {0.25: quarter, 0.5: half, 0.75: half * quarter}[abs(fraction)]
    # Both factors are on the same side of 1, so neither overflows or underflows before the result does.
    if exponent < 0:
        return _whole_power(base, int(whole)) / root
    return _whole_power(base, int(whole)) * root if whole else root


def _whole_power(base: Node, exponent: int) -> Node:
    """Plain products while their roundings add up to little."""
    match exponent:
        case 0:
            return number(1)
        case 1:
            return base
        case -1:
            return 1 / base
        case -2 | 2 | 4:
            root = _whole_power(base, exponent // 2)
            return root * root
        case 3:
            return base * base * base
    return node(f"pow{exponent}", base)
