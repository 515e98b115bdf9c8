"""Puts boundary conditions into a problem's formulas, so that no method need know of them.

Each condition is solved for its field's value at one point. Every formula then reads the field with that value in
place, and the unknown there is left at rest, unread. Results are completed in the same way.

Where a side has two conditions, merely dropping the equation at two points is unstable for a beam, and leaks what
should be conserved. There the rates are projected onto the conditions, which is Galerkin's method.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np

from sask.formula.derivative import along, jacobian, motion_of
from sask.formula.evaluate import evaluate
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
from sask.model.domain import AtWall, Domain, Lift, WalledDomain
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


def coefficients(residual: Node) -> dict[tuple[int, int], Node]:
    """Those of a condition, by field and order."""
    jets = jets_in([residual])
    return {[*jets.values()][index]: factor for index, factor in jacobian([residual], list(jets))[0].items()}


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
        for (field, order), coefficient in coefficients(condition.residual).items():
            weights = domain.factors(AtWall(condition.side, order))[1].copy()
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


def _is_singular(rate: Node, domain: WalledDomain) -> bool:
    """Whether a coefficient has no value at a wall, for parameters that are nothing special."""
    unknown = containing([rate], "state", "dx", "table", "settable", "time")
    known = [each for each in walk([rate]) if each not in unknown]
    divisors = [1 / each.args[1] for each in walk([rate]) if each.op == "div" and each.args[1] not in unknown]
    placed = containing([*known, *divisors], "space")
    leaves = {each: 0.7391 for each in known if each.op == "parameter"} | {SPACE: domain.x[[0, -1]]}
    return any(np.isinf(value).any() for value in evaluate([*placed], leaves))


def _to_project(domain: WalledDomain, equations: Sequence[Node]) -> set[int]:
    """The fields with two conditions on a side, and velocities if their conditions couple them."""
    places = [condition[:2] for condition in domain.conditions]
    fields = {field for field, side in places if places.count((field, side)) > 1}
    inherited = [(each.field, each.inherited) for each in domain.conditions if each.inherited]
    if any(other != field for field, residual in inherited for other, _ in coefficients(residual)):
        fields |= {field for field, _ in inherited}
    return {
        each for each in fields if containing([equations[each]], "dx") and not _is_singular(equations[each], domain)
    }


def _conserving(rate: Node, domain: WalledDomain) -> Node:
    """Each outermost derivative takes its flux through the walls by the chain rule, so that the conditions bind it.

    The polynomial through u³ has a slope at a wall where u has none, and that would leak without end.
    """
    ((lower, upper, _),), replacements = domain.axes, {}
    for whole in walk([rate], lambda tree: tree.op == "dx"):
        if whole.op != "dx" or not containing([whole], "state"):
            continue
        flux = node("dx", whole.args[0], value=whole.value - 1) if whole.value > 1 else whole.args[0]
        (plain,), replacements[whole] = expanded([flux]), whole
        for side in range(2 * (plain is not flux)):
            there = {
                jet: node("dx", leaf("state", field), value=AtWall(side, order))
                for jet, (field, order) in jets_in([plain]).items()
            }
            (wanted,) = substitute([plain], there | {SPACE: number(domain.x[-side])})
            leak = wanted - node("dx", whole.args[0], value=AtWall(side, whole.value - 1))
            replacements[whole] += node("dx", leak * ((2 * side - 1) / (upper - lower)), value=Lift(AtWall(side, 0)))
    return substitute([rate], replacements)[0]


def _projected(domain: WalledDomain, equations: Sequence[Node]) -> list[Node]:
    """The rates that keep the conditions and are nearest to the equations', in the mean square."""
    fields, chosen = completed(domain), _to_project(domain, equations)
    equations = [_conserving(rate, domain) if field in chosen else rate for field, rate in enumerate(equations)]
    rates, conditions = substitute(equations, fields), [each for each in domain.conditions if each.field in chosen]
    if not chosen:
        return rates
    motion = motion_of(rates)
    others = {state: values for state, values in fields.items() if state.value not in chosen}
    motion |= zip(others, along([*others.values()], motion), strict=True)

    def terms(residual: Node, side: int) -> list[tuple[int, AtWall, Node]]:
        found = coefficients(residual).items()
        return [(field, AtWall(side, order), factor) for (field, order), factor in found if field in chosen]

    # Each condition is kept by a multiple of its normal. A damper is a load, and leaves the normal as it was.
    normals = [terms(each.inherited or each.residual, each.side) for each in conditions]
    lifts = {wall: domain.factors(Lift(wall))[0] for normal in normals for _, wall, _ in normal}
    rows = []
    for _, side, residual, _ in conditions:
        row = {}
        for column, normal in enumerate(normals):
            pairs = product(terms(residual, side), normal)
            if entry := plus(
                a * b * float(domain.factors(wall)[1] @ lifts[lifted])
                for (field, wall, a), (other, lifted, b) in pairs
                if field == other
            ):
                row[column] = entry
        moving = {
            jet: node("dx", motion[leaf("state", field)], value=AtWall(side, order))
            for jet, (field, order) in jets_in([residual]).items()
        }
        rows.append(row | {len(normals): along([residual], moving | {TIME: number(1)})[0]})
    for normal, share in zip(normals, _solved(rows), strict=True):
        for field, wall, factor in normal:
            rates[field] += node("dx", factor * share, value=Lift(wall))
    return rates


def with_plain_rates(trees: Sequence[Node], equations: Sequence[Node], domain: Domain | None) -> list[Node]:
    """At a wall, u' follows from the condition. The equation does not hold there, and may have no value."""
    if isinstance(domain, WalledDomain) and containing(trees, "rate"):
        fields = completed(domain)
        motion = motion_of(equations)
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
            _placed(domain, field, rests, rate) for field, rate in enumerate(_projected(domain, dynamics.equations))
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
