"""Derivatives of trees. A derivative that is zero by structure is left out, which gives a Jacobian's sparsity.

A switch has the derivative of the branch that it is on, and a jump has none.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar

from sask.formula.tree import COMPARISONS, TIME, Node, leaf, node, number, walk

Key = TypeVar("Key", bound=Hashable)

ONE = number(1)
_FLAT = COMPARISONS | {"sign", "floor", "ceil", "and", "or", "not", "entry"}
_LINEAR = {"neg", "dx", "convolve"}
_GAUSSIAN = 2 / math.sqrt(math.pi)

# f'(x), from x and y = f(x).
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "abs": lambda x, y: node("sign", x),
    "sqrt": lambda x, y: 0.5 / y,
    "cbrt": lambda x, y: (1 / 3) / (y * y),
    "exp": lambda x, y: y,
    "expm1": lambda x, y: node("exp", x),
    "log": lambda x, y: 1 / x,
    "log1p": lambda x, y: 1 / (1 + x),
    "log2": lambda x, y: (1 / math.log(2)) / x,
    "log10": lambda x, y: (1 / math.log(10)) / x,
    "sin": lambda x, y: node("cos", x),
    "cos": lambda x, y: -node("sin", x),
    "tan": lambda x, y: 1 + y * y,
    "asin": lambda x, y: 1 / node("sqrt", (1 - x) * (1 + x)),
    "acos": lambda x, y: -1 / node("sqrt", (1 - x) * (1 + x)),
    "atan": lambda x, y: 1 / (1 + x * x),
    "sinh": lambda x, y: node("cosh", x),
    "cosh": lambda x, y: node("sinh", x),
    "tanh": lambda x, y: (1 - y) * (1 + y),
    "asinh": lambda x, y: 1 / node("sqrt", x * x + 1),
    "acosh": lambda x, y: 1 / node("sqrt", (x - 1) * (x + 1)),
    "atanh": lambda x, y: 1 / ((1 - x) * (1 + x)),
    "erf": lambda x, y: _GAUSSIAN * node("exp", -(x * x)),
    "erfc": lambda x, y: -_GAUSSIAN * node("exp", -(x * x)),
}


def derivatives(roots: Sequence[Node], seeds: Mapping[Node, dict[Key, Node]]) -> list[dict[Key, Node]]:
    """Each tree's derivative in each direction, given those of the nodes in `seeds`."""
    known = dict(seeds)
    for current in walk(roots, seeds.__contains__):
        if current not in known:
            known[current] = {} if current.op in _FLAT else _chain(current, [known[arg] for arg in current.args])
    return [known[root] for root in roots]


def jacobian(roots: Sequence[Node], variables: Sequence[Node]) -> list[dict[int, Node]]:
    """Each tree's partial derivatives, by the index of the variable."""
    return derivatives(roots, {variable: {index: ONE} for index, variable in enumerate(variables)})


def motion_of(equations: Sequence[Node]) -> dict[Node, Node]:
    """The direction `along` which a formula's derivative is its rate of change on a solution."""
    return {leaf("state", index): rate for index, rate in enumerate(equations)} | {TIME: ONE}


def along(roots: Sequence[Node], direction: Mapping[Node, Node]) -> list[Node]:
    """The trees' rates of change while each key of `direction` changes at its rate."""
    seeds = {variable: {0: rate} for variable, rate in direction.items()}
    return [found.get(0, number(0)) for found in derivatives(roots, seeds)]


def _chain(current: Node, inner: list[dict[Key, Node]]) -> dict[Key, Node]:
    op, args = current.op, current.args
    if not any(inner):
        return {}
    if op in _LINEAR:
        return {key: node(op, rate, value=current.value) for key, rate in inner[0].items()}
    if op in ("if", "min", "max"):
        # Choosing, where a product with 0 would let the other branch's NaN through.
        condition = args[0] if op == "if" else node("lt", *(args if op == "min" else args[::-1]))
        yes, no = inner[-2:]
        return {key: node("if", condition, yes.get(key, 0), no.get(key, 0)) for key in yes | no}
    found: dict[Key, Node] = {}
    for position, rates in enumerate(inner):
        if rates:
            partial = _partial(current, position)
            terms = rates if partial is ONE else {key: _times(partial, rate) for key, rate in rates.items()}
            found |= {key: found[key] + term if key in found else term for key, term in terms.items()}
    return found


def _times(partial: Node, rate: Node) -> Node:
    return -rate if partial is number(-1) else partial if rate is ONE else partial * rate


def _partial(current: Node, position: int) -> Node:
    """With respect to one argument."""
    if current.op in _SLOPES:
        return _SLOPES[current.op](current.args[0], current)
    if current.op == "table":
        return along([current.value.at(current.args[0])], {current.args[0]: ONE})[0]
    a, b = current.args
    match current.op, position:
        case ("add", _) | ("sub", 0) | ("mod", 0):
            return ONE
        case "sub", 1:
            return number(-1)
        case "mul", _:
            return a if position else b
        case "div", _:
            return -current * (1 / b) if position else 1 / b
        case "mod", 1:
            return -node("floor", a / b)
        case "atan2", _:
            return (-a if position else b) / (a * a + b * b)
        case "pow", 0:
            return b * node("pow", a, b.value - 1 if b.op == "number" else b - 1)
        case "pow", 1:
            return node("if", current, current * node("log", a), 0)
    raise ValueError(f"{current.op!r} has no derivative")
