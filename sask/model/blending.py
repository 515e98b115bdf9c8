"""The average of a formula over the two sides of each switch that a member slides along.

A member spends the share λ of its time on a switch's upper side, whatever side of another it is on. So the average is
linear in each λ. It is taken as deep in the tree as it can be, as a part with n switches has 2^n sides.
"""

from collections.abc import Iterable, Sequence

from sask.formula.tree import COMPARISONS, Node, leaf, node, substitute, walk
from sask.model.switches import Surface

_TRUTHS = COMPARISONS | {"and", "or", "not"}
_MOST_ENTANGLED = 6


def share_of(surface: Surface) -> Node:
    """A stand-in for its λ."""
    return leaf("share", surface.mode.value)


class Blender:
    def __init__(self, surfaces: Sequence[Surface]) -> None:
        self._surfaces = {surface.mode: surface for surface in surfaces}
        self._order = {mode: place for place, mode in enumerate(self._surfaces)}
        self._modes: dict[Node, frozenset[Node]] = {}
        self._blended: dict[Node, Node] = {}

    def too_entangled(self, trees: Sequence[Node]) -> set[Node]:
        """The modes that would make the average too long to write."""
        tangles = map(self._entangled, self._survey(trees))
        return {mode for tangle in tangles if len(tangle) > _MOST_ENTANGLED for mode in tangle}

    def blend(self, trees: Sequence[Node]) -> list[Node]:
        sides: dict[Node, Node] = {}
        for mode, surface in self._surfaces.items():
            below, above = surface.sides
            sides |= {_side(mode, 0): node("if", surface.is_sliding, below, mode), _side(mode, 1): above}
        return substitute(self._blend(trees), sides)

    def _survey(self, trees: Iterable[Node]) -> list[Node]:
        fresh = [each for each in walk(trees, self._modes.__contains__) if each not in self._modes]
        for current in fresh:
            own = frozenset([current] if current in self._surfaces else ())
            self._modes[current] = own.union(*(self._modes[arg] for arg in current.args))
        return fresh

    def _entangled(self, tree: Node) -> frozenset[Node]:
        """The modes that keep a node's average from following from those of its arguments."""
        op, modes = tree.op, [self._modes[arg] for arg in tree.args]
        if op in ("add", "sub", "neg"):
            return frozenset()
        if op == "div":
            return modes[1]
        if op == "if":
            return modes[0] & (modes[1] | modes[2]) if tree.args[0].op in _TRUTHS else modes[0]
        if op == "mul" or (op in ("and", "or") and all(arg.op in _TRUTHS for arg in tree.args)):
            return modes[0] & modes[1]
        return frozenset() if op == "not" and tree.args[0].op in _TRUTHS else self._modes[tree]

    def _blend(self, trees: Sequence[Node]) -> list[Node]:
        self._survey(trees)

        def is_whole(tree: Node) -> bool:
            return tree in self._blended or not self._modes[tree] or bool(self._entangled(tree))

        for current in walk(trees, is_whole):
            if current not in self._blended:
                self._blended[current] = self._average(current) if self._modes[current] else current
        return [self._blended[tree] for tree in trees]

    def _average(self, tree: Node) -> Node:
        if tangle := self._entangled(tree):
            surface = self._surfaces[mode := min(tangle, key=self._order.__getitem__)]
            low, high = self._blend([substitute([tree], {mode: _side(mode, side)})[0] for side in (0, 1)])
            return node("if", surface.is_sliding, low + share_of(surface) * (high - low), low)
        first, *rest = args = [self._blended[arg] for arg in tree.args]
        match tree.op:
            case "if" if self._modes[tree.args[0]]:
                yes, no = rest
                return node("if", node("eq", first, 1), yes, node("if", first, no + first * (yes - no), no))
            case "and":
                return first * rest[0]
            case "or":
                return first + rest[0] - first * rest[0]
            case "not":
                return 1 - first
        return node(tree.op, *args)


def _side(mode: Node, side: int) -> Node:
    return leaf("side", (mode.value, side))
