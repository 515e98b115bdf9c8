"""Triggers and constraints as the conditions of a spec: inequalities, joined by `and`, `or` and `not`."""

from sask.formula.tree import TIME, Node, walk
from sask.spec.columns import DataError
from sask.spec.sbml.terms import LOGICAL, ZERO, keys_in, make, symbol
from sask.spec.sbml.translation import Translation, in_order

_STEPWISE = LOGICAL | {"floor", "ceil", "sign"}


class Conditions:
    def __init__(self, translation: Translation) -> None:
        self._translation = translation
        # Whatever passes through values continuously, and so holds none of them for longer than an instant.
        self._moving = {TIME, *(symbol(key) for key, rate in translation.equations.items() if rate is not ZERO)}
        definitions = translation.definitions
        for key in in_order({key: keys_in([tree]) for key, tree in definitions.items()}):
            if key in definitions and self._moves(definitions[key]):
                self._moving.add(symbol(key))

    def instant(self, tree: Node) -> Node | None:
        """The time, if the whole condition is that it has come."""
        if tree.op != "eq" or TIME not in tree.args:
            return None
        other = tree.args[tree.args[0] is TIME]
        is_fixed = TIME not in walk([other]) and self._translation.changing.isdisjoint(keys_in([other]))
        return other if is_fixed else None

    def of(self, tree: Node, user: str) -> Node:
        """A number where it is constant."""
        done: dict[Node, Node] = {}

        def holds(part: Node) -> Node:
            return done[part] if part in done else self._equality(make("ne", part, ZERO), user)

        for part in walk([tree], lambda part: part.op not in ("and", "or", "not")):
            if part.op in ("and", "or", "not"):
                done[part] = make(part.op, *map(holds, part.args))
            elif part.op in LOGICAL:
                done[part] = self._equality(part, user)
        return holds(tree)

    def _equality(self, tree: Node, user: str) -> Node:
        if tree.op not in ("eq", "ne"):
            return tree
        a, b = tree.args
        if self._moves(a) or self._moves(b):
            raise DataError(
                f"{user} tests an exact equality of something that changes continuously, "
                "which a solution steps over. Say from which side, with < or >."
            )
        is_equal = make("and", make("le", a, b), make("le", b, a))
        return is_equal if tree.op == "eq" else make("not", is_equal)

    def _moves(self, tree: Node) -> bool:
        found: set[Node] = set()
        for part in walk([tree]):
            values = part.args[part.op == "if" :]
            if part in self._moving or (part.op not in _STEPWISE and not found.isdisjoint(values)):
                found.add(part)
        return tree in found
