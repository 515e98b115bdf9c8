"""Freezes the switches of formulas on the side that a member is on, and watches for it to leave that side."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from sask.formula.tree import COMPARISONS, SWITCHES, Node, containing, node, number, walk
from sask.model.rules import Rules

# Of the size of a switch's two sides. A state that rests on a switch must not cross it by rounding alone.
_ROUNDING = 4 * sys.float_info.epsilon
_UNDERFLOW = 1e-290  # a state that decays towards a switch has no side below this
_ZERO = number(0)
_MOVING = ("state", "time", "rate")
_FRONTS = ("tanh", "erf", "erfc", "atan")


@dataclass(frozen=True, eq=False)
class Surface:
    """Where a switch acts. Its `mode` is the sign of `level`, or for a staircase the whole number below it.

    While a member slides along it, the mode is a half less than that of the upper side.
    """

    switch: Node  # as the user wrote it
    level: Node
    slack: Node
    mode: Node
    is_staircase: bool

    @property
    def margins(self) -> list[Node]:
        if self.is_staircase:
            return [self.level - self.mode + self.slack, self.mode + 1 - self.level + self.slack]
        return [node("if", self.mode, self.mode * self.level, -node("abs", self.level)) + self.slack]

    @property
    def natural(self) -> Node:
        return node("floor" if self.is_staircase else "sign", self.level)

    @property
    def is_sliding(self) -> Node:
        return node("eq", self.mode - node("floor", self.mode) if self.is_staircase else self.mode, 0.5)

    @property
    def sides(self) -> tuple[Node, Node]:
        """The modes below and above the nearest place to slide."""
        return (self._edge - 1, self._edge) if self.is_staircase else (number(-1), number(1))

    @property
    def distance(self) -> Node:
        """From that place."""
        return node("abs", self.level - self._edge if self.is_staircase else self.level)

    @property
    def _edge(self) -> Node:
        return node("if", self.is_sliding, self.mode + 0.5, node("floor", self.level + 0.5))

    @property
    def pin(self) -> tuple[Node, Node] | None:
        """The state that is constant along the surface, and its value. It is then held exactly."""
        sides = self.level.args if self.level.op == "sub" else (self.level, _ZERO)
        for state, value in (sides, sides[::-1]):
            if state.op == "state" and not self.is_staircase and not containing([value], "state", "time", "memory"):
                return state, value
        return None


def are_kept(margins: Sequence[Node]) -> Node:
    """False for NaN too, which is the mode of a member that has not started."""
    return reduce(lambda a, b: node("and", a, b), (node("le", 0, margin) for margin in margins))


class View:
    """How formulas other than the equations see a member, where it does not slide."""

    def mode(self, mode: Node) -> Node:
        return mode

    def of(self, frozen: Node) -> Node:
        """A formula whose switches are frozen, as it is to be computed."""
        return frozen

    def curve(self, written: Node, frozen: Node) -> Node:
        """The same for a measure's formula, whose cusps are blunted if those of the equations are."""
        return frozen

    def with_motion(self, tree: Node) -> Node:
        """The same for one that is computed only at an instant, with its switches as written."""
        return tree

    def truth(self, frozen: Node) -> Node:
        """The same for a condition."""
        return self.of(frozen)

    def may_rest_on(self, condition: Node) -> bool:
        """Whether a member may slide along one of its comparisons."""
        return False

    def sides(self, left: Node, right: Node) -> tuple[Node, Node]:
        """As `of`, for the sides of a comparison."""
        return self.of(left), self.of(right)


class Switches:
    """Switches on one surface share its mode. A field's, which differ from point to point, are left as they are."""

    def __init__(self, rules: Rules, has_fields: bool) -> None:
        self._rules, self._pointwise = rules, {"state", "space", "dx"} if has_fields else set()
        self.has_fields, self.view = has_fields, View()
        self.surfaces: dict[tuple[Node, Node | None], Surface] = {}  # inner ones first
        self._frozen: dict[Node, Node] = {}
        self._moves: dict[Node, bool] = {}
        self._is_uniform: dict[Node, bool] = {}

    def see_through(self, view: View, sliding: Sequence[Surface]) -> None:
        """From here on, formulas are not equations. Averages over those surfaces move as states do."""
        self.view = view
        self._moves = dict.fromkeys((surface.mode for surface in sliding), True)
        self._is_uniform = self._moves.copy()

    def freeze(self, trees: Sequence[Node]) -> list[Node]:
        for current in walk(trees, self._frozen.__contains__):
            if current not in self._frozen:
                frozen = node(current.op, *map(self._frozen.__getitem__, current.args), value=current.value)
                self._frozen[current] = self._on_its_side(current, frozen) if self._can_cross(frozen) else frozen
        return [self._frozen[tree] for tree in trees]

    def _can_cross(self, tree: Node) -> bool:
        return tree.op in SWITCHES and self._moves_uniformly(tree)

    def _moves_uniformly(self, tree: Node) -> bool:
        for current in walk([tree], self._moves.__contains__):
            if current not in self._moves:
                self._moves[current] = current.op in _MOVING or any(self._moves[arg] for arg in current.args)
                uniform = current.op not in self._pointwise and all(self._is_uniform[arg] for arg in current.args)
                self._is_uniform[current] = uniform or current.op == "least"
        return self._moves[tree] and self._is_uniform[tree]

    def _on_its_side(self, switch: Node, frozen: Node) -> Node:
        op, first, last = frozen.op, frozen.args[0], frozen.args[-1]
        if op in COMPARISONS:
            return node(op, self.side(switch, first, last), 0)
        if op in ("min", "max"):
            below = node("lt", self.side(switch, first, last), 0)
            return node("if", below, *(frozen.args if op == "min" else frozen.args[::-1]))
        if op in ("sign", "abs"):
            side = self.side(switch, first, _ZERO)
            return side if op == "sign" else node("if", node("lt", side, 0), -first, first)
        if op == "mod":
            return first - last * self._mode(switch, first / last, None)
        return self._mode(switch, first, None) if op == "floor" else -self._mode(switch, -first, None)

    def side(self, switch: Node, left: Node, right: Node) -> Node:
        """The sign of left - right."""
        if left is _ZERO or (right, left) in self.surfaces:
            return -self.side(switch, right, left)
        if right is _ZERO and left.op in ("sub", "neg"):
            return self.side(switch, *left.args) if left.op == "sub" else -self.side(switch, left.args[0], right)
        return self._mode(switch, left, right)

    def _mode(self, switch: Node, left: Node, right: Node | None) -> Node:
        if (left, right) not in self.surfaces:
            self.watch_turns(switch, [left, right or _ZERO])
            first, second = self.view.sides(left, right or _ZERO)
            size = node("abs", first) + node("abs", second)
            self.surfaces[left, right] = Surface(
                switch=switch,
                level=first if second is _ZERO else first - second,
                slack=_ROUNDING * node("min", size, sys.float_info.max) + _UNDERFLOW,
                mode=self._rules.remember(("mode", len(self._rules.memory)), math.nan),
                is_staircase=right is None,
            )
        return self.view.mode(self.surfaces[left, right].mode)

    def watch_turns(self, switch: Node, sides: list[Node]) -> None:
        """A window such as exp(-(x/1e-3)^2) > 0.5 shows in no sample of a step. It does where its inner part turns."""
        for current in walk(sides):
            op, args = current.op, current.args
            is_even = op == "cosh" or (op == "pow" and args[1].op == "number" and args[1].value % 2 == 0)
            if (is_even or op in _FRONTS or (op == "mul" and args[0] is args[1])) and self._moves_uniformly(args[0]):
                self.side(switch, args[0], _ZERO)
            elif op == "div" and self._moves_uniformly(args[1]):
                self.side(switch, args[1], _ZERO)
            elif op in ("sin", "cos", "tan") and self._moves_uniformly(args[0]):
                self._mode(switch, args[0] * (1 / math.pi) + (0 if op == "cos" else 0.5), None)
