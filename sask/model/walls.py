"""Puts boundary conditions into a problem's formulas, so that no method need know of them.

Each condition is solved for its field's value at one point. Every formula then reads the field with that value in
place, and the unknown there is left at rest, unread. Results are completed in the same way.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from sask.formula.derivative import along, jacobian
from sask.formula.tree import (
    SPACE,
    TIME,
    Node,
    containing,
    leaf,
    node,
    number,
    rewrite,
    substitute,
    walk,
    without_rates,
)
from sask.model.algebra import plus, times
from sask.model.domain import AtWall, Domain, WalledDomain
from sask.model.problem import Dynamics

_ZERO = number(0)


def jets_in(trees: Sequence[Node]) -> dict[Node, tuple[int, int]]:
    """The fields and their derivatives, each with its field and order, in trees that are `expanded`."""
    found = walk(trees, lambda tree: tree.op == "dx")
    return {
        tree: (tree.args[0].value, tree.value) if tree.args else (tree.value, 0)
        for tree in found
        if tree.op in ("state", "dx")
    }


def expanded(trees: Sequence[Node]) -> list[Node]:
    """With derivatives of the fields themselves alone, by the chain rule."""

    def rule(tree: Node) -> Node:
        if tree.op != "dx" or tree.args[0].op == "state":
            return tree
        inner = tree.args[0]
        for _ in range(tree.value):
            rates = {
                jet: node("dx", leaf("state", field), value=order + 1)
                for jet, (field, order) in jets_in([inner]).items()
            }
            (inner,) = along([inner], rates | {SPACE: number(1)})
        return inner

    return rewrite(trees, rule)


def _placed(domain: WalledDomain, field: int, values: Sequence[Node], elsewhere: Node) -> Node:
    """`values`, by condition, at the points that the field's conditions hold."""
    for condition, point, value in zip(domain.conditions, domain.held_points, values, strict=True):
        if condition.field == field:
            elsewhere = node("if", node("eq", SPACE, domain.x[point]), value, elsewhere)
    return elsewhere


@lru_cache(maxsize=32)
def completed(domain: WalledDomain) -> dict[Node, Node]:
    """Each field that has conditions, with their values in place."""
    count, rows = len(domain.conditions), []
    for condition in domain.conditions:
        jets = jets_in([condition.residual])
        # Column `count` holds all that does not depend on the values sought.
        row = {count: substitute([condition.residual], dict.fromkeys(jets, _ZERO))[0]}
        for index, coefficient in jacobian([condition.residual], list(jets))[0].items():
            field, order = list(jets.values())[index]
            weights = domain.matrix(AtWall(condition.side, order))[0].copy()
            for column, (other, point) in enumerate(zip(domain.conditions, domain.held_points, strict=True)):
                if other.field == field and weights[point]:
                    row[column] = plus([row.get(column), times(coefficient, number(weights[point]))]) or _ZERO
                    weights[point] = 0
            if weights.any():
                free = _placed(domain, field, [_ZERO] * count, leaf("state", field))
                row[count] += coefficient * node("dx", free, value=AtWall(condition.side, order))
        rows.append(row)
    values = _solved(rows)
    fields = {condition.field for condition in domain.conditions}
    return {leaf("state", field): _placed(domain, field, values, leaf("state", field)) for field in sorted(fields)}


def _solved(rows: list[dict[int, Node]]) -> list[Node]:
    """By Gauss and Jordan's elimination. A column's pivot is in its own condition's row, if that has one."""
    count, left, pivots = len(rows), dict(enumerate(rows)), []
    for column in range(count):
        candidates = [index for index, row in left.items() if column in row]
        if not candidates:
            raise ArithmeticError(column)
        pivot_row = left.pop(column if column in candidates else candidates[0])
        pivot = pivot_row.pop(column)
        pivot_row |= {other: entry / pivot for other, entry in pivot_row.items()}
        for row in rows:
            if factor := row.pop(column, None):
                row |= {other: row.get(other, _ZERO) - factor * entry for other, entry in pivot_row.items()}
        pivots.append(pivot_row)
    return [_ZERO - row[count] for row in pivots]


def with_plain_rates(trees: Sequence[Node], equations: Sequence[Node], domain: Domain | None) -> list[Node]:
    """At a wall, u' follows from the condition. The equation does not hold there, and may have no value."""
    if isinstance(domain, WalledDomain) and containing(trees, "rate"):
        fields = completed(domain)
        motion = {leaf("state", field): rate for field, rate in enumerate(equations)} | {TIME: number(1)}
        rates = [node("rate", equations[state.value], value=state.value) for state in fields]
        trees = substitute(trees, dict(zip(rates, along([*fields.values()], motion), strict=True)))
    return without_rates(trees)


@lru_cache(maxsize=32)
def with_conditions(dynamics: Dynamics) -> Dynamics:
    domain = dynamics.domain
    if not isinstance(domain, WalledDomain):
        return dynamics
    fields, rests = completed(domain), [_ZERO] * len(domain.conditions)

    def reading(tree: Node) -> Node:
        return substitute(with_plain_rates([tree], dynamics.equations, domain), fields)[0]

    return dynamics._replace(
        equations=tuple(
            _placed(domain, field, rests, rate) for field, rate in enumerate(substitute(dynamics.equations, fields))
        ),
        stop=dynamics.stop and reading(dynamics.stop),
        events=tuple(
            replace(
                event.rewritten(reading), effects=tuple((target, reading(value)) for target, value in event.effects)
            )
            for event in dynamics.events
        ),
        bounded=tuple(map(reading, dynamics.bounded)),
        measures=tuple(measure._replace(formula=reading(measure.formula)) for measure in dynamics.measures),
    )
