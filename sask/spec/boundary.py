"""The `problem.boundary` section, and whether it gives each field the conditions that its equations need."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sask.formula.derivative import along, jacobian
from sask.formula.evaluate import Array, evaluate
from sask.formula.scope import Uses
from sask.formula.spelling import quoted
from sask.formula.tree import SPACE, TIME, Node, containing, leaf, node, number, substitute, walk
from sask.model.domain import SIDES, Condition, WalledDomain
from sask.model.walls import coefficients, completed, expanded, jets_in
from sask.spec.checker import Checker, described
from sask.spec.document import Path
from sask.spec.formulas import RUNNING, at_start

EXAMPLE = "{u: {left: u = 0, right: u_x = 0}}"
_PATH = ("problem", "boundary")
_PLACE = RUNNING._replace(allowed=RUNNING.allowed & ~(Uses.RATE | Uses.REDUCTION))
_EQUALS = re.compile(r"(?<![<>!=~])==?(?!=)")
_HIGHEST_ORDER = 4


def read_boundary(
    check: Checker, entries: dict[str, Any], states: Sequence[str], domain: WalledDomain
) -> WalledDomain | None:
    conditions, faults = [], len(check.faults)
    for name, sides in entries.items():
        for side, written in check.mapping(sides, (*_PATH, name), "{left: u = 0, right: u_x = 0}", SIDES).items():
            listed = written if isinstance(written, list) else [] if written is None else [written]
            for index, text in enumerate(listed if side in SIDES else ()):
                path: Path = (*_PATH, name, side, *[index] * isinstance(written, list))
                if residual := _residual(check, text, path, name, domain.x[-SIDES.index(side)]):
                    conditions.append(Condition(states.index(name), SIDES.index(side), residual))
    return _with(domain, conditions) if len(check.faults) == faults else None


def _with(domain: WalledDomain, conditions: list[Condition]) -> WalledDomain:
    """The condition of lowest order in its field takes the wall itself."""

    def rank(each: Condition) -> tuple[int, int, int]:
        own = [order for field, order in jets_in([each.residual]).values() if field == each.field]
        return each.field, each.side, max(own, default=0)

    return replace(domain, conditions=tuple(sorted(conditions, key=rank)))


def _velocities(equations: Sequence[Node]) -> dict[int, int]:
    """For each field whose rate is linear in one other field, and holds no derivative, that other field."""
    found = {}
    for field, rate in enumerate(equations):
        others = {each.value for each in walk([rate]) if each.op == "state"} - {field}
        if len(others) == 1 and not containing([rate], "dx") and _is_linear(rate):
            (found[field],) = others
    return found


def _for_velocities(check: Checker, domain: WalledDomain, equations: Sequence[Node], swept: set[str]) -> WalledDomain:
    """Where u' = v, a condition on u binds v too. One that holds v, as a damper does, decides v, and u follows."""
    velocities, conditions = _velocities(equations), []
    given = {condition[:2] for condition in domain.conditions}
    fixed = {leaf("parameter", name): value for name, value in check.parameters.items() if name not in swept}
    for condition in domain.conditions:
        field, side, residual, _ = condition
        if (velocity := velocities.get(field)) is None or (velocity, side) in given:
            conditions.append(condition)
            continue
        jets = jets_in([residual])
        dampers = [jet for jet, (other, _) in jets.items() if other == velocity]
        moved = {jet: place for jet, place in jets.items() if jet not in dampers}
        inherited = None
        if moved and all(other in velocities for other, _ in moved.values()):
            rates = expanded(
                [node("dx", equations[f], value=order) if order else equations[f] for f, order in moved.values()]
            )
            motion = dict(zip(moved, rates, strict=True)) | {TIME: number(1)}
            undamped = substitute([residual], dict.fromkeys(dampers, number(0)))
            (inherited,) = substitute(along(undamped, motion), {SPACE: number(domain.x[-side])})
        factors = [factor for (other, _), factor in coefficients(residual).items() if other == velocity]
        if not all(_is_zero(factor, fixed) for factor in factors):
            conditions.append(Condition(velocity, side, residual, inherited))
        else:
            conditions += [condition, Condition(velocity, side, inherited, inherited)] if inherited else [condition]
    return _with(domain, conditions)


def _is_zero(tree: Node, known: dict[Node, float]) -> bool:
    is_known = all(
        each in known or (each.op != "settable" and each.args) or each.op == "number" for each in walk([tree])
    )
    return is_known and not evaluate([tree], known)[0]


def _is_linear(tree: Node) -> bool:
    return not containing(jacobian([tree], list(jets_in([tree])))[0].values(), "state") and all(
        each.op in ("add", "sub", "neg", "mul", "div", "if", "dx", "state") for each in containing([tree], "state")
    )


def _residual(check: Checker, text: Any, path: Path, name: str, x: float) -> Node | None:
    halves = _EQUALS.split(text) if isinstance(text, str) else []
    if len(halves) != 2:
        shown = quoted(text) if isinstance(text, str) else described(text)
        return check.fault(path, f"Expected an equation such as {name} = 0 or {name}_x = 0, not {shown}.")
    left, right = (check.formula(half, path, _PLACE) for half in halves)
    if not (left and right):
        return None
    (residual,) = substitute(expanded([left.tree - right.tree]), {SPACE: number(x)})
    jets = jets_in([residual])
    if not jets:
        return check.fault(path, f"This says nothing of a field. Write it like {name} = 0 or {name}_x = 0.")
    if not _is_linear(residual):
        return check.fault(
            path,
            f"The {path[3]} condition on {quoted(name)} is nonlinear. A condition must be linear in the fields and "
            "their derivatives: linearise it about a typical value.",
        )
    return residual


def direction_of(check: Checker, time: dict[str, Any]) -> int:
    """1, or -1 where time runs backwards and so swaps inflow and outflow. 0 if that is not known."""
    faults = len(check.faults)
    start, end = (check.number(time.get(key, 0), ("time", key)) for key in ("start", "end"))
    del check.faults[faults:]  # they are found again when the time is read
    return 0 if start is None or end is None or "end" not in time else int(np.sign(end - start))


def check_conditions(
    check: Checker,
    domain: WalledDomain,
    states: Sequence[str],
    equations: Sequence[Node],
    swept: set[str],
    direction: int,
) -> WalledDomain | None:
    """The domain with all the conditions that follow from those given."""
    rates, orders = expanded([*map(at_start, equations)]), np.zeros((len(states), len(states)), int)
    for equation, rate in enumerate(rates):
        for field, order in jets_in([rate]).values():
            orders[equation, field] = max(orders[equation, field], order)
    if orders.max() > _HIGHEST_ORDER:
        message = f"Between walls, derivatives may be of order {_HIGHEST_ORDER} at most. Bring in a field for u_xx."
        return check.fault(("problem", "equations", states[orders.max(axis=1).argmax()]), message)
    given = Counter(condition[:2] for condition in domain.conditions)
    needed, faults, whole = _needed(orders), len(check.faults), _for_velocities(check, domain, equations, swept)
    # A velocity that diffuses, as under viscous damping, needs the conditions that it inherits.
    given |= Counter(condition[:2] for condition in whole.conditions if needed[condition.field])
    for fields in _groups(orders, needed):
        order, most = int(needed[fields[0]]), int(orders[:, fields].max(axis=0).sum())
        leading = _leading(check, domain, rates, swept, fields, order) if order % 2 and direction else None
        counts = _by_side(order, len(fields), most, None if leading is None else leading * direction)
        for side, (fewest, allowed) in enumerate(counts):
            count = sum(given[field, side] for field in fields)
            if (
                order == 2
                and not count
                and _is_natural(check, rates[fields[0]], fields[0], domain.x[-side], swept, direction * (1 - 2 * side))
            ):
                continue
            _count(check, [states[field] for field in fields], side, count, fewest, allowed)
        total = sum(given[field, side] for field in fields for side in range(2))
        if len(check.faults) == faults and leading is None and not order % 2 * order * len(fields) <= total <= most:
            message = f"{quoted(states[fields[0]])} needs {order * len(fields)} on the left and right, not {total}."
            check.fault((*_PATH, states[fields[0]]), f"{message} Give the odd one on the side where it flows in.")
    for (field, side), count in given.items() if len(check.faults) == faults else ():
        if 2 * count >= domain.points:
            check.fault(
                ("problem", "domain", "x", "points"),
                f"Too few for the {SIDES[side]} of {quoted(states[field])}. Use more.",
            )
    if len(check.faults) == faults:
        _check_solvable(check, whole, states)
    return whole if len(check.faults) == faults else None


def _needed(orders: np.ndarray) -> np.ndarray:
    """By field: its share of the highest order that the equations reach together. A wave's velocity has none."""
    from scipy.optimize import linear_sum_assignment

    equations, fields = linear_sum_assignment(orders + 1e-3 * np.eye(len(orders)), maximize=True)
    return orders[equations, fields][np.argsort(fields)]


def _groups(orders: np.ndarray, needed: np.ndarray) -> list[list[int]]:
    """Fields of the first order that carry each other share their conditions, as pressure and velocity do."""
    from scipy.sparse.csgraph import connected_components

    _, labels = connected_components((orders > 0) & np.outer(needed == 1, needed == 1), connection="strong")
    return sorted(np.flatnonzero(labels == label).tolist() for label in set(labels))


def _leading(
    check: Checker, domain: WalledDomain, rates: Sequence[Node], swept: set[str], fields: list[int], order: int
) -> Array | None:
    """`[side, field]`: the eigenvalues of the highest derivative's coefficients, if their signs are fixed."""
    highest = [node("dx", leaf("state", field), value=order) for field in fields]
    rows = jacobian([rates[field] for field in fields], highest)
    trees = [row.get(column, number(0)) for row in rows for column in range(len(fields))]
    if any(
        each.op in ("time", "state", "table") or (each.op == "parameter" and each.value in swept)
        for each in walk(trees)
    ):
        return None
    leaves = {leaf("parameter", name): value for name, value in check.parameters.items()}
    values = np.array([np.broadcast_to(each, 2) for each in evaluate(trees, {**leaves, SPACE: domain.x[[0, -1]]})])
    if not np.isfinite(values).all():
        return None
    return np.linalg.eigvals(values.T.reshape(2, len(fields), len(fields))).real


def _is_natural(check: Checker, rate: Node, field: int, x: float, swept: set[str], inward: int) -> bool:
    """Whether diffusion vanishes at this wall and nothing flows in, so that the equation itself holds there."""
    found = coefficients(rate)
    if (field, 2) not in found or any(order and other != field for other, order in found):
        return False
    spread, drift = found[field, 2], found.get((field, 1), number(0))
    if containing([spread, drift], "state", "time", "table"):
        return False
    # A swept parameter is tried with both signs.
    leaves = {
        leaf("parameter", name): np.array([0.7391, -1.3]) if name in swept else value
        for name, value in check.parameters.items()
    }
    spread_there, drift_there = evaluate([spread, drift], {**leaves, SPACE: x})
    return bool(np.all(spread_there == 0) and np.all((drift_there == 0) | (drift_there * inward > 0)))


def _by_side(order: int, fields: int, most: int, leading: Array | None) -> list[tuple[int, int]]:
    """The fewest and the most conditions. An odd order has one more where its waves come in."""
    half = order // 2 * fields
    if leading is None:
        return [(half, max((most + 1) // 2, half + order % 2 * fields))] * 2
    inward = leading * np.array([[-1], [1]]) * (-1) ** (order // 2)
    noise = 1e-12 * np.abs(leading).max()
    return [(half + int((each > noise).sum()), half + int((each >= -noise).sum())) for each in inward]


def _count(check: Checker, names: list[str], side: int, count: int, fewest: int, most: int) -> None:
    who, path = " and ".join(map(quoted, names)), (*_PATH, names[0], SIDES[side])
    if count < fewest:
        example = f"{names[0]} = 0" if fewest == 1 else f"[{names[0]} = 0, {names[0]}_x = 0]"
        conditions = f"{fewest} condition{'s' * (fewest > 1)}"
        check.fault(
            path,
            f"The equations need {conditions} for {who} on the {SIDES[side]}, not {count}. Give it like {example}.",
        )
    elif count > most:
        conditions = f"{most or 'no'} condition{'s' * (most != 1)}"
        check.fault(
            path, f"The equations take {conditions} for {who} on the {SIDES[side]}, not {count}. Remove the surplus."
        )


def _check_solvable(check: Checker, domain: WalledDomain, states: Sequence[str]) -> None:
    """Tried at the parameters' own values, and a time at which nothing special happens."""
    leaves = {leaf("parameter", name): np.nan_to_num(value, nan=0.7) for name, value in check.parameters.items()}
    for side in range(2):
        conditions = [each for each in domain.conditions if each.side == side]
        jets = jets_in([each.residual for each in conditions])
        rows = jacobian([at_start(each.residual) for each in conditions], list(jets))
        trees = [row.get(column, number(0)) for row in rows for column in range(len(jets))]
        matrix = np.reshape(evaluate(trees, {**leaves, TIME: 0.7391}), (len(conditions), len(jets)))
        if conditions and np.isfinite(matrix).all() and np.linalg.matrix_rank(matrix) < len(conditions):
            name = states[conditions[-1].field]
            message = f"The {SIDES[side]} conditions on {quoted(name)} repeat or contradict each other, or are empty."
            return check.fault((*_PATH, name, SIDES[side]), f"{message} Make each say something new.")
    try:
        completed(domain)
    except ArithmeticError as error:
        field, side, *_ = domain.conditions[error.args[0]]
        message = (
            f"No {SIDES[side]} condition decides {quoted(states[field])}. Write one that holds it or its derivative."
        )
        check.fault((*_PATH, states[field], SIDES[side]), message)
    return None
