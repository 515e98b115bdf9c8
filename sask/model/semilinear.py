"""Splits periodic equations as u' = L u + N(u, t), where L has constant coefficients.

In Fourier's modes L is a small matrix for each wave number. N is a sum of circulants applied to pointwise formulas,
whose inputs are circulants applied to the fields, so each input and each term costs one transform.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sask.formula.evaluate import Indices
from sask.formula.tree import Node, containing, leaf, node, number, orders_of, substitute, walk
from sask.model.algebra import ONE, plus, times
from sask.model.convolution import IDENTITY
from sask.model.programs import Circulants, Rows, Stages, schedule

_STIFF = 2000.0  # a rate times the span
_Key = tuple[int, int, int, Node]  # an equation, and a key of its terms
_Terms = dict[tuple[int, int, Node], Node]  # (circulant, order of derivative, body) to its constant coefficient


@dataclass(frozen=True)
class Split:
    coefficients: list[Node]  # of the terms of L
    linear: Indices  # [term, (equation, field, circulant)]
    block: int  # the size of L's matrices: 1 unless its derivatives couple the fields
    is_real: bool  # L's symbols are
    inputs: Indices  # [input, (row, field, circulant)], the fields themselves first
    stages: Stages
    outputs: Indices  # the circulant of each term of N. Their bodies are in consecutive rows
    first_output: Indices  # by equation, and one more
    remainder_order: int


def split(equations: Sequence[Node], circulants: Circulants, rows: Rows, span: Node) -> Split | None:
    """None unless L holds the highest derivatives, and so the stiffness. `span` is the length of the run."""
    fields, terms = len(equations), _terms(equations, circulants)
    linear = {
        (equation, *key): coefficient
        for equation, sum_ in enumerate(terms)
        for key, coefficient in sum_.items()
        if _is_field(key[2], fields)
    }
    is_coupled = any(order and body.value != equation for equation, _, order, body in linear)
    linear = {key: value for key, value in linear.items() if is_coupled or key[3].value == key[0]}
    rest = {(equation, *key): value for equation, sum_ in enumerate(terms) for key, value in sum_.items()}
    rest = {key: value for key, value in rest.items() if key not in linear}
    depths = _derivative_depths([key[3] for key in rest], range(fields))
    # A reaction's terms largely cancel, so it takes half the steps if it stays whole. A stiff term does not stay.
    reacting = {equation for equation, _, order, body in rest if not order and depths.get(body) == 0}
    for key in [key for key in linear if key[0] in reacting and not key[2] and not is_coupled]:
        is_stiff = node("lt", _STIFF, node("abs", linear[key] * span))
        linear[key], rest[key] = node("if", is_stiff, linear[key], 0), node("if", is_stiff, 0, linear[key])
    remainder_order = max((order + depths[body] for _, _, order, body in rest if body in depths), default=0)
    is_lower = remainder_order < max((order for _, _, order, _ in linear), default=0)
    if not is_lower and (is_coupled or not _is_smoothed([*linear], [*rest], fields)):
        return None
    bodies: dict[tuple[int, int], Node] = {}
    for (equation, circulant, _, body), coefficient in rest.items():
        bodies[equation, circulant] = plus([bodies.get((equation, circulant)), times(coefficient, body)]) or body
    bodies = {key: bodies[key] for key in sorted(bodies)}
    inputs = {leaf("row", field): (field, field, IDENTITY) for field in range(fields)}
    for current in walk(bodies.values()):
        if current.op == "dx" and _is_field(current.args[0], fields):
            inputs[current] = rows.take(), current.args[0].value, circulants.derivative(current.value)
    pointwise = substitute(list(bodies.values()), {tree: leaf("row", row) for tree, (row, _, _) in inputs.items()})
    return Split(
        coefficients=list(linear.values()),
        linear=np.array([(equation, body.value, circulant) for equation, circulant, _, body in linear], np.int64),
        block=fields if is_coupled else 1,
        is_real=not any(circulants.symbols[circulant].imag.any() for _, circulant, _, _ in linear),
        inputs=np.array(list(inputs.values()), np.int64),
        stages=schedule(circulants.lower(pointwise) or [number(0)], rows),
        outputs=np.array([circulant for _, circulant in bodies], np.int64),
        first_output=np.searchsorted([equation for equation, _ in bodies], np.arange(fields + 1)),
        remainder_order=remainder_order,
    )


def _is_field(tree: Node, fields: int) -> bool:
    return tree.op == "row" and tree.value < fields


def _is_smoothed(linear: list[_Key], rest: list[_Key], fields: int) -> bool:
    """Whether N has a lower order than L around every loop of fields, as where cells follow what they secrete."""
    from scipy.optimize import linear_sum_assignment

    own, excess = np.zeros(fields), np.full((fields, fields), -np.inf)
    for equation, _, order, _ in linear:
        own[equation] = max(own[equation], order * (order % 2 == 0))
    if not own.all():
        return False
    for field in range(fields):
        depths = _derivative_depths([key[3] for key in rest], [field])
        for equation, _, order, body in rest:
            excess[equation, field] = max(excess[equation, field], order + depths.get(body, -np.inf) - own[equation])
    excess += 0.5 / fields  # a loop that breaks even then beats no loop at all
    np.fill_diagonal(excess, np.maximum(excess.diagonal(), 0))
    return bool(excess[linear_sum_assignment(excess, maximize=True)].sum() <= 0)


def _derivative_depths(trees: Sequence[Node], fields: Sequence[int]) -> dict[Node, int]:
    """The highest derivative of these fields in each tree that holds one."""
    depths: dict[Node, int] = {}
    for current in walk(trees):
        if inner := [depths[arg] for arg in current.args if arg in depths] or [0] * (
            current.op == "row" and current.value in fields
        ):
            depths[current] = max(inner) + (sum(orders_of(current.value)) if current.op == "dx" else 0)
    return depths


def _terms(equations: Sequence[Node], circulants: Circulants) -> list[_Terms]:
    varying = containing(equations, "row", "dx")
    found: dict[Node, _Terms] = {}
    for current in walk(equations):
        terms = found[current] = {}
        parts = _linear_parts(current, varying)
        for factor, arg in parts:
            for (circulant, order, body), coefficient in found[arg].items():
                if current.op == "dx":
                    circulant = circulants.compose(circulants.derivative(current.value), circulant)
                    order += sum(orders_of(current.value))
                key = circulant, order, body
                terms[key] = plus([terms.get(key), times(factor, coefficient)]) or ONE
        if not parts:
            terms[IDENTITY, 0, current] = ONE
    return [found[equation] for equation in equations]


def _linear_parts(tree: Node, varying: set[Node]) -> list[tuple[Node, Node]]:
    """Constant factors and their arguments, if the tree is the sum of those."""
    if tree not in varying or not tree.args:
        return []
    first, last, minus = tree.args[0], tree.args[-1], number(-1)
    match tree.op:
        case "dx":
            return [(ONE, first)]
        case "neg":
            return [(minus, first)]
        case "add" | "sub":
            return [(ONE, first), (ONE if tree.op == "add" else minus, last)]
        case "mul" if first not in varying or last not in varying:
            return [(first, last) if last in varying else (last, first)]
        case "div" if last not in varying:
            return [(1 / last, first)]
    return []
