"""Keeps each table's present piece in the memory, so that the equations see a polynomial. Steps end at corners.

Where the argument is linear in t, the time of the next corner is known. Otherwise margins watch for it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from sask.formula.logic import below, choice, is_finite, where_needed
from sask.formula.tables import Piece, Table
from sask.formula.tree import TIME, Node, containing, node, number, rewrite, substitute
from sask.model.algebra import expand
from sask.model.conditions import is_pointwise, uncertainty
from sask.model.endings import Ending
from sask.model.rules import CULPRIT, DIRECTION, ELAPSED, RTOL, START, Rules
from sask.model.switches import Switches

_ROUNDING = 16 * math.ulp(1)
_MOST_JUMPS = 16  # that are each watched at every step
_TOLERANCES_OFF = 100.0  # that a state may stray outside a table


class Lookups:
    def __init__(
        self, rules: Rules, switches: Switches, tables: Sequence[Table], has_fields: bool, is_located: bool
    ) -> None:
        self._can_slide = is_located and not has_fields
        self._rules, self._switches, self._has_fields = rules, switches, has_fields
        self._culprits = {table.name: place for place, table in enumerate(tables, len(rules.culprits))}
        rules.culprits += self._culprits
        self._frozen: dict[Node, Node] = {}
        self._pieces: list[dict[Node, Node]] = []  # the formulas of each one's memory, inner ones first
        self._faults: list[tuple[Node, int]] = []

    def freeze(self, trees: Sequence[Node]) -> list[Node]:
        self.bound(trees)
        return self.follow(trees)

    def follow(self, trees: Sequence[Node]) -> list[Node]:
        """Without `bound`."""

        def frozen(part: Node) -> Node:
            if part.op == "table" and part not in self._frozen:
                self._frozen[part] = self._piecewise(part.value, part.args[0])
            return self._frozen.get(part, part)

        return rewrite(trees, frozen) if self._culprits else list(trees)

    def _piecewise(self, table: Table, argument: Node) -> Node:
        rules = self._rules
        if self._is_pointwise(argument) or not containing([argument], "state", "time", "memory"):
            return node("table", argument, value=table.lenient)
        if self._can_slide and _has_few_jumps(table) and containing([argument], "state"):
            return _as_switches(table, argument)
        pace, slack = _pace(argument), _slack(table, argument)
        # At a corner, the piece is the one that lies ahead.
        found = table.piece(argument if pace is None else argument + choice(below(pace, 0), -slack, slack))
        formulas = [*found[:3], *found.coefficients]
        kept = [rules.remember(("piece", len(self._pieces), part), 0) for part in range(len(formulas))]
        self._pieces.append(dict(zip(kept, formulas, strict=True)))
        piece = Piece(kept[0], kept[1], kept[2], kept[3:])
        if pace is not None:
            rules.wake_at(ELAPSED + (choice(below(pace, 0), piece.lower, piece.upper) - argument) / pace)
            return piece.at(argument)
        level = self._switches.view.of(self._switches.freeze([argument])[0])
        slack = _ROUNDING * (node("abs", level) + _reach(table))
        for edge, room in ((piece.lower, level - piece.lower), (piece.upper, piece.upper - level)):
            rules.margins.append(choice(is_finite(edge), room + slack, 1))
        # The changes see the new piece. Its copy tells them of the old one.
        previous = rules.remember(("corner", len(self._pieces)), math.nan)
        rules.changes[previous] = piece.lower
        rules.change(CULPRIT, node("ne", previous, piece.lower), self._culprits[table.name])
        # The product lets an undefined argument show.
        return piece.at(argument) if len(piece.coefficients) > 1 else piece.at(argument) + 0 * argument

    def _is_pointwise(self, tree: Node) -> bool:
        return self._has_fields and is_pointwise(tree)

    def bound(self, trees: Sequence[Node]) -> None:
        """Fail a member that leaves a table which these formulas need."""
        for part, is_needed in where_needed(trees).items() if self._culprits else ():
            if part.op == "table" and part.value.outside == "error":
                self._bound(part.value, *self.follow([part.args[0], is_needed]))

    def _bound(self, table: Table, argument: Node, is_needed: Node) -> None:
        first, last = table.range
        pace = None if self._is_pointwise(argument) else _pace(argument)
        is_needed, level = map(self._switches.view.of, self._switches.freeze([is_needed, argument]))
        if pace is not None:
            leeway = 4 * _slack(table, argument)
            edge = choice(below(pace, 0), first - 2 * leeway, last + 2 * leeway)
            self._rules.wake_at(ELAPSED + (edge - argument) / pace)
        else:
            error = RTOL * (last - first) if self._has_fields else uncertainty(level)
            leeway = _TOLERANCES_OFF * error + _ROUNDING * _reach(table)
        for room in (level - first, last - level):
            margin = choice(is_needed, room + leeway, 1)
            margin = node("least", margin) if self._is_pointwise(margin) else margin
            if pace is None or margin.op == "least":
                self._rules.margins.append(margin)
            self._faults.append((below(margin, 0), self._culprits[table.name]))

    def guard(self, new_modes: dict[Node, Node]) -> None:
        """After the rules for switches and roots, whose culprits it gives the tables' names again."""
        for table, piece in reversed(self._frozen.items()):
            culprits = self._rules.culprits
            culprits[:] = [
                each if isinstance(each, str) else substitute([each], {piece: table})[0] for each in culprits
            ]
        for fault, culprit in self._faults:
            (is_outside,) = substitute([fault], new_modes)
            self._rules.change(CULPRIT, is_outside, culprit)
            self._rules.end(is_outside, Ending.LEFT_TABLE)

    def renewed(self, fresh: dict[Node, Node]) -> dict[Node, Node]:
        """`fresh`, the memory that is worked out before all other changes, with that of the tables."""
        for formulas in self._pieces:
            fresh = fresh | dict(zip(formulas, substitute([*formulas.values()], fresh), strict=True))
        return fresh


def _has_few_jumps(table: Table) -> bool:
    return len(table.coefficients) == 1 and table.outside != "periodic" and len(table.edges.values) <= _MOST_JUMPS + 2


def _as_switches(table: Table, argument: Node) -> Node:
    """A member can slide along those. The product lets an undefined argument show."""
    (column,) = table.coefficients
    first, *values = column.values.tolist()
    value = number(first)
    for edge, (before, following) in zip(table.edges.values[1:].tolist(), pairwise([first, *values]), strict=False):
        if following != before:
            value = choice(below(argument, edge), value, following)
    return value + 0 * argument


def _pace(argument: Node) -> Node | None:
    """How fast it moves, if that is constant."""
    expansion = None if containing([argument], "state") else expand(argument, {TIME: number(1)})
    if expansion is None or expansion.second:
        return None
    return DIRECTION * expansion.first if expansion.first else number(0)


def _reach(table: Table) -> float:
    return max(map(abs, table.range)) if table.outside == "periodic" else 0.0


def _slack(table: Table, argument: Node) -> Node:
    """More than the rounding of an argument that is linear in t."""
    pace = _pace(argument) or number(0)
    return _ROUNDING * (node("abs", argument) + node("abs", pace) * (node("abs", START) + ELAPSED) + _reach(table))
