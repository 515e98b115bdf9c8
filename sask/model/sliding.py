"""Filippov's motion along switches that the equations push towards from both sides.

The motion is an average of f over the sides of those switches, with the share λ_k on the upper side of switch k. The
shares are those that keep every level constant. A member leaves a switch where one side stops pushing, which is where
its λ leaves [0, 1].
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sask.formula.derivative import along, jacobian, motion_of
from sask.formula.tree import COMPARISONS, Node, containing, node, number, substitute, walk
from sask.model.blending import Blender, share_of
from sask.model.rules import DIRECTION
from sask.model.switches import Surface, Switches

_ZERO = number(0)
_JUMPS = COMPARISONS | {"sign", "floor", "ceil", "mod"}
_REDUNDANT = 1e-10  # of its first size, below which a pivot is rounding
_NO_SHARE = 1e-14
_NEWTON_ROUNDS = 5  # where the rate of a level has a product of shares


class Pushes(NamedTuple):
    """How fast each side of a switch drives the solution towards it."""

    from_below: Node
    from_above: Node


class Slide(NamedTuple):
    motion: list[Node]
    pushes: dict[Surface, Pushes]
    average: Callable[[Sequence[Node]], list[Node]]  # of other formulas, with the same shares


def can_slide(
    switches: Switches, written: Sequence[Node], frozen: Sequence[Node], relays: Sequence[Node] = ()
) -> list[Surface]:
    """The surfaces across which the equations jump, unless the level of another jumps there too.

    `relays` are the levels of roots that push back as a sign does, once `guard_roots` has given them a switch.
    """

    def jumping(trees: Sequence[Node]) -> set[Node]:
        jumps = switches.freeze([each for each in walk(trees) if each.op in _JUMPS])
        return {each for each in walk(jumps) if each.op == "memory"}

    used = set(walk(frozen))
    surfaces = [surface for surface in switches.surfaces.values() if surface.mode in used]
    signs = [node("sign", level) for level in relays]
    modes = jumping([*written, *signs]) - jumping([arg for surface in surfaces for arg in surface.switch.args])
    moving = containing([surface.level for surface in surfaces], "state")
    surfaces = [surface for surface in surfaces if surface.mode in modes and surface.level in moving]
    tangled = Blender(surfaces).too_entangled(frozen)
    return [surface for surface in surfaces if surface.mode not in tangled]


def slide(equations: Sequence[Node], surfaces: Sequence[Surface]) -> Slide:
    """Equations that follow whichever of the surfaces a member is sliding on."""
    if not surfaces:
        return Slide(list(equations), {}, list)
    motion, unknowns = Blender(surfaces).blend(equations), [share_of(surface) for surface in surfaces]
    velocity = motion_of(motion)
    rates = along([surface.level for surface in surfaces], velocity)
    slopes = jacobian(rates, unknowns)
    is_linear = not containing([slope for row in slopes for slope in row.values()], "share")
    shares = dict.fromkeys(unknowns, number(0.5))
    for _ in range(1 if is_linear else _NEWTON_ROUNDS):
        rows = [dict(zip(row, substitute([*row.values()], shares), strict=True)) for row in slopes]
        moves = _solve(surfaces, rows, substitute(rates, shares))
        shares = {unknown: share + move for (unknown, share), move in zip(shares.items(), moves, strict=True)}
    sides = [
        substitute([rate], {surface.mode: side})[0]
        for surface, rate in zip(surfaces, rates, strict=True)
        for side in surface.sides
    ]
    solved = substitute([*motion, *sides], shares)
    motion, sides = solved[: len(motion)], solved[len(motion) :]
    for surface in surfaces:
        if pin := surface.pin:
            motion[pin[0].value] = node("if", surface.is_sliding, 0, motion[pin[0].value])
    pushes = [Pushes(DIRECTION * low, -DIRECTION * high) for low, high in zip(sides[::2], sides[1::2], strict=True)]
    # Rounding would make a share of nothing a curve that no samples resolve.
    plain = {key: node("if", node("lt", node("abs", share), _NO_SHARE), 0, share) for key, share in shares.items()}
    return Slide(
        motion,
        dict(zip(surfaces, pushes, strict=True)),
        lambda trees: substitute(Blender(surfaces).blend(trees), plain),
    )


def _solve(surfaces: Sequence[Surface], slopes: list[dict[int, Node]], drifts: list[Node]) -> list[Node]:
    """The changes of the shares that undo the drifts, by Gauss and Jordan. They are 0 where there is no sliding."""
    count, rows = len(surfaces), []
    for j, surface in enumerate(surfaces):
        entries = {j: _ZERO} | slopes[j] | {count: -drifts[j]}
        rows.append({k: node("if", surface.is_sliding, entry, float(k == j)) for k, entry in entries.items()})
    least = [_REDUNDANT * node("abs", row[k]) for k, row in enumerate(rows)]
    for k, pivot_row in enumerate(rows):
        pivot = pivot_row.pop(k)
        # Where the others already hold its level, as in a stack of blocks at rest, any share will do.
        inverse = node("if", node("lt", least[k], node("abs", pivot)), 1 / pivot, 0)
        pivot_row |= {column: entry * inverse for column, entry in pivot_row.items()}
        for row in rows:
            if factor := row.pop(k, None):
                row |= {column: row.get(column, _ZERO) - factor * entry for column, entry in pivot_row.items()}
    return [row[count] for row in rows]
