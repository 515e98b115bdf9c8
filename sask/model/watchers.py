"""What conditions, events and measures see of a member that slides along a switch.

A derivative x' is the sliding motion. A switch of the equations has its average, as it has there: the power of a
thermostat is what holds the temperature. Any other switch sees the member exactly on the surface.
"""

from collections.abc import Callable, Sequence

from sask.formula.tree import SWITCHES, Node, containing, leaf, node, substitute, walk, without_rates
from sask.model.conditions import comparisons_in
from sask.model.following import tolerance_of
from sask.model.problem import Dynamics
from sask.model.roots import as_relays, has_cusps
from sask.model.switches import Surface, Switches, View

_SUMS = ("add", "sub", "neg", "mul", "div", "if")
_NOISE = 1e-14
_HAIR = 1e-3  # tolerances, by which a member may pass one switch while others settle


def are_watched(dynamics: Dynamics, levels: Sequence[Node]) -> bool:
    """Whether anything might count the crossings by which a member finds out that it slides, or see them in x'."""

    def states_in(tree: Node) -> frozenset[Node]:
        return frozenset(part for part in walk([tree]) if part.op == "state")

    trees = [measure.formula for measure in dynamics.measures] + ([dynamics.stop] if dynamics.stop else [])
    for event in dynamics.events:
        values = [value for _, value in event.effects]
        trees += [*filter(None, [event.when]), *containing(values, "rate")]
    if not dynamics.domain and trees and has_cusps(dynamics.equations):
        return True
    seen = {states_in(part) for part in walk(trees) if part.op in SWITCHES} if levels else set()
    return any(needed <= states for needed in set(map(states_in, levels)) for states in seen)


def _without_noise(rate: Node) -> Node:
    """The forces on what is held cancel only up to rounding, whose sign must not be followed."""
    sizes: dict[Node, Node] = {}
    for part in walk([rate], lambda part: part.op not in _SUMS):
        if part.op not in _SUMS:
            sizes[part] = node("abs", part)
            continue
        first, *rest = (sizes[arg] for arg in part.args)
        match part.op:
            case "if":
                sizes[part] = node("if", part.args[0], *rest)
            case "div":
                sizes[part] = first / node("abs", part.args[1])
            case _:
                sizes[part] = first * rest[0] if part.op == "mul" else sum(rest, first)
    return node("if", node("lt", node("abs", rate), _NOISE * sizes[rate]), 0, rate)


class SlidingView(View):
    def __init__(
        self,
        switches: Switches,
        surfaces: Sequence[Surface],
        motion: Sequence[Node],
        average: Callable[[Sequence[Node]], list[Node]],
    ) -> None:
        self._average, self._switches = average, switches
        self._sides = {key: surface for key, surface in switches.surfaces.items() if surface in surfaces}
        self._motion = {leaf("motion", index): _without_noise(rate) for index, rate in enumerate(motion)}
        self._modes = {surface.mode: leaf("on", surface.mode.value) for surface in surfaces}
        self._on = {
            self._modes[each.mode]: node("if", each.is_sliding, each.mode + 0.5 if each.is_staircase else 0, each.mode)
            for each in surfaces
        }

    def mode(self, mode: Node) -> Node:
        return self._modes.get(mode, mode)

    def _standing_in(self, tree: Node) -> list[Node]:
        return substitute([tree], {part: leaf("motion", part.value) for part in walk([tree]) if part.op == "rate"})

    def of(self, frozen: Node) -> Node:
        return substitute(self._average(self._standing_in(frozen)), self._motion | self._on)[0]

    def curve(self, written: Node, frozen: Node) -> Node:
        relays = as_relays(self._switches, [written]) if has_cusps([written]) else {}
        return self.of(substitute([frozen], relays)[0])

    def with_motion(self, tree: Node) -> Node:
        return substitute(self._standing_in(tree), self._motion)[0]

    def truth(self, frozen: Node) -> Node:
        return substitute(substitute(without_rates([frozen]), self._modes), self._on)[0]

    def may_rest_on(self, condition: Node) -> bool:
        return any(test.args in self._sides or test.args[::-1] in self._sides for test in comparisons_in(condition))

    def sides(self, left: Node, right: Node) -> tuple[Node, Node]:
        surface = self._sides.get((left, right)) or self._sides.get((right, left))
        left, right = super().sides(left, right)
        if surface is None:
            return left, right
        is_near = node("le", surface.distance, _HAIR * tolerance_of(surface.level) + 4 * surface.slack)
        return node("if", node("or", surface.is_sliding, is_near), right, left), right
