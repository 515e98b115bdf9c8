"""The typed tree that every formula becomes.

Equal trees are one object, so shared definitions cost nothing to repeat and identity is equality.
Trees can be thousands of nodes deep: traverse them with `walk`, never by recursion.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from threading import Lock
from typing import Any
from weakref import WeakValueDictionary

# Leaves, by what their `value` holds:
#   number: a float      parameter: its name     state: its index     time, space: nothing
#   dummy: the name bound by an enclosing `integral`
#   rate: the index of a state whose derivative it stands for. Once the equations are known, that one is its argument
#   row, argument: an index into a compiled kernel's inputs
# Truth is the number 1 or 0, and any nonzero condition is true. `a > b` is stored as `b < a`.
# `min`, `max` and `sign` pass NaN on. `mod(a, b)` takes the sign of b. `if` has three arguments.
# `dx` holds its order in x as `value`, or on a rectangle perhaps its orders in x and y.
# `integral` has arguments (body, lower, upper) and holds the dummy's name.
# `settable` is a parameter that events set. It holds the name, and its argument is the value at the start.
# `table` and `entry` hold a table and one of its columns.
# `least` is a field's lowest value. `average`, its mean, always stands within a `least`. `noise` has a seed.
COMPARISONS = frozenset({"lt", "le", "eq", "ne"})
SWITCHES = COMPARISONS | {"sign", "abs", "min", "max", "floor", "ceil", "mod"}
UNARY = frozenset(
    {"neg", "not", "abs", "sign", "floor", "ceil", "sqrt", "cbrt", "exp", "expm1", "log", "log1p", "log2", "log10"}
    | {"sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc"}
)
BINARY = frozenset({"add", "sub", "mul", "div", "pow", "min", "max", "mod", "atan2", "and", "or"}) | COMPARISONS


class Node:
    """An operation on other nodes. Build one with `node`, or with arithmetic on nodes."""

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple[Node, ...]
    value: Any

    def __repr__(self) -> str:
        return f"<{self.op}>" if self.value is None else f"<{self.op} {self.value!r}>"

    def __add__(self, other: Node | float) -> Node:
        return node("add", self, other)

    def __radd__(self, other: float) -> Node:
        return node("add", other, self)

    def __sub__(self, other: Node | float) -> Node:
        return node("sub", self, other)

    def __rsub__(self, other: float) -> Node:
        return node("sub", other, self)

    def __mul__(self, other: Node | float) -> Node:
        return node("mul", self, other)

    def __rmul__(self, other: float) -> Node:
        return node("mul", other, self)

    def __truediv__(self, other: Node | float) -> Node:
        return node("div", self, other)

    def __rtruediv__(self, other: float) -> Node:
        return node("div", other, self)

    def __neg__(self) -> Node:
        return node("neg", self)


_interned: WeakValueDictionary[Hashable, Node] = WeakValueDictionary()
_interning = Lock()


def node(op: str, *args: Node | float, value: Hashable = None) -> Node:
    """The one node with this operation, arguments and value."""
    children = tuple(arg if isinstance(arg, Node) else number(arg) for arg in args)
    # Hexadecimal keeps 0.0 and -0.0 apart. Ids keep the table from owning the children.
    key = (op, value.hex() if isinstance(value, float) else value, *map(id, children))
    with _interning:
        found = _interned.get(key)
        if found is None:
            found = Node()
            found.op, found.args, found.value = op, children, value
            _interned[key] = found
    return found


def number(value: float) -> Node:
    return node("number", value=float(value))


def leaf(op: str, value: Hashable) -> Node:
    return node(op, value=value)


def orders_of(derivative: int | tuple[int, int]) -> tuple[int, int]:
    """In x and in y, from the value of a `dx`."""
    return (derivative, 0) if isinstance(derivative, int) else derivative


TIME = node("time")
SPACE = node("space")
COORDINATES = SPACE, leaf("space", 1)  # x and y


def walk(roots: Iterable[Node], stop_at: Callable[[Node], bool] | None = None) -> list[Node]:
    """Every node under `roots` once, each after its arguments. It does not look below where `stop_at` holds."""
    order: list[Node] = []
    seen: set[Node] = set()
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        current, expanded = pending.pop()
        if expanded:
            order.append(current)
        elif current not in seen:
            seen.add(current)
            pending.append((current, True))
            if stop_at is None or not stop_at(current):
                pending.extend((arg, False) for arg in reversed(current.args))
    return order


def rewrite(roots: Sequence[Node], rule: Callable[[Node], Node]) -> list[Node]:
    """Rebuild trees from the leaves up, passing each node through `rule` once its arguments are rebuilt."""
    rebuilt: dict[Node, Node] = {}
    for old in walk(roots):
        args = tuple(rebuilt[arg] for arg in old.args)
        rebuilt[old] = rule(old if args == old.args else node(old.op, *args, value=old.value))
    return [rebuilt[root] for root in roots]


def substitute(roots: Sequence[Node], replacements: dict[Node, Node]) -> list[Node]:
    """The trees with each key of `replacements` exchanged for its value, outermost first."""
    rebuilt = dict(replacements)
    for old in walk(roots, replacements.__contains__):
        if old not in rebuilt:
            rebuilt[old] = node(old.op, *(rebuilt[arg] for arg in old.args), value=old.value) if old.args else old
    return [rebuilt[root] for root in roots]


def without_rates(roots: Sequence[Node]) -> list[Node]:
    """With each x' as the plain right-hand side of its equation."""
    return rewrite(roots, lambda part: part.args[0] if part.op == "rate" else part)


def containing(roots: Iterable[Node], *ops: str) -> set[Node]:
    """The nodes under `roots` that are one of `ops` or have one below them."""
    found: set[Node] = set()
    for current in walk(roots):
        if current.op in ops or any(arg in found for arg in current.args):
            found.add(current)
    return found
