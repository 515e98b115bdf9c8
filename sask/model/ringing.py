"""A grid rings at the edge of a region where a field has run down to zero. Diffusion drives nothing below zero."""

from sask.formula.logic import at_most, choice
from sask.formula.tree import SPACE, Node, node, number, orders_of, substitute, walk
from sask.model.domain import AtWall, Lift
from sask.model.products import factors
from sask.model.rules import Rules

_SHARE = 0.01  # of the field's largest value so far
_ZERO = number(0)


def ringing(rules: Rules, base: Node) -> Node:
    """How far the grid alone may put the base of a root below zero, at each point."""
    fields = [field for field in map(_as_field, factors(base)[0]) if field]
    if len(fields) != 1 or not _only_spreads(rate := rules.equations[fields[0].value], fields[0]):
        return _ZERO
    (source,) = substitute([rate], {part: _ZERO for part in walk([rate]) if part.op == "dx" or part is fields[0]})
    kept = rules.remember(("ringing", len(rules.memory)), 0)
    rules.changes[kept] = largest = node("max", kept, -node("least", -base))
    return choice(at_most(0, source), _SHARE * largest, 0)


def _as_field(tree: Node) -> Node | None:
    """Between walls, a field stands with its values there in place."""
    while tree.op == "if" and tree.args[0].op == "eq" and tree.args[0].args[0] is SPACE:
        tree = tree.args[2]
    return tree if tree.op == "state" else None


def _only_spreads(rate: Node, field: Node) -> bool:
    """Whether its derivatives are of that field, and the highest is the second."""
    orders: dict[Node, int] = {}
    for part in walk([rate]):
        is_derivative = part.op == "dx" and not isinstance(part.value, AtWall | Lift)
        if is_derivative and field not in walk(part.args):
            return False
        inner = max((orders[arg] for arg in part.args), default=0)
        orders[part] = inner + (sum(orders_of(part.value)) if is_derivative else 0)
    return orders[rate] == 2
