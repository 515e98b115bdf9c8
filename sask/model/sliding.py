"""Filippov's motion along switches that the equations push towards from both sides.

With f on the lower side of each such switch, and d_k the jump of f across switch k, the motion is f + Σ λ_k d_k. The
shares λ are those that keep every level g constant: Σ_k (∇g_j · d_k) λ_k = -g_j'. A member leaves a switch where
one side stops pushing, which is where its λ leaves [0, 1].
"""

from collections.abc import Sequence
from typing import NamedTuple

from sask.formula.derivative import along
from sask.formula.tree import TIME, Node, containing, leaf, node, number, substitute, walk
from sask.model.rules import DIRECTION
from sask.model.switches import Surface

SLIDING = 0.5  # as a mode
_ZERO = number(0)


class Pushes(NamedTuple):
    """How fast each side of a switch drives the solution towards it."""

    from_below: Node
    from_above: Node


def is_sliding(surface: Surface) -> Node:
    return node("eq", surface.mode, SLIDING)


def can_slide(equations: Sequence[Node], surfaces: Sequence[Surface], jumping: set[Node]) -> list[Surface]:
    """The surfaces across which the equations jump. One that another's level jumps with would have no single d."""
    used, moving = set(walk(equations)), containing([surface.level for surface in surfaces], "state")
    inner = set(walk(surface.level for surface in surfaces if surface.mode in used))
    return [
        surface
        for surface in surfaces
        if surface.mode in jumping and surface.mode in used - inner and surface.level in moving
    ]


def slide(equations: Sequence[Node], surfaces: Sequence[Surface]) -> tuple[list[Node], dict[Surface, Pushes]]:
    """Equations that follow whichever of the surfaces have the mode SLIDING."""
    states, levels = [leaf("state", index) for index in range(len(equations))], [each.level for each in surfaces]

    def rates_of_levels(velocity: Sequence[Node], time: bool) -> list[Node]:
        moving = {state: rate for state, rate in zip(states, velocity, strict=True) if rate is not _ZERO}
        return along(levels, moving | ({TIME: number(1)} if time else {}))

    lower = {surface.mode: node("if", is_sliding(surface), -1, surface.mode) for surface in surfaces}
    motion = substitute(equations, lower)
    jumps = []
    for surface in surfaces:
        below, above = (substitute(equations, lower | {surface.mode: number(side)}) for side in (-1, 1))
        jumps.append([_ZERO if high is low else high - low for high, low in zip(above, below, strict=True)])
    columns = [rates_of_levels(jump, time=False) for jump in jumps]
    shares = _shares(surfaces, columns, rates_of_levels(motion, time=True))
    for surface, share, jump in zip(surfaces, shares, jumps, strict=True):
        motion = [
            rate if part is _ZERO else rate + node("if", is_sliding(surface), share * part, 0)
            for rate, part in zip(motion, jump, strict=True)
        ]
    pushes = {}
    for k, (surface, rate) in enumerate(zip(surfaces, rates_of_levels(motion, time=True), strict=True)):
        on_lower_side = rate - columns[k][k] * node("if", is_sliding(surface), shares[k], node("lt", 0, surface.mode))
        pushes[surface] = Pushes(DIRECTION * on_lower_side, -DIRECTION * (on_lower_side + columns[k][k]))
    return motion, pushes


def _shares(surfaces: Sequence[Surface], columns: list[list[Node]], drifts: list[Node]) -> list[Node]:
    """By Gauss and Jordan's elimination. A surface without sliding has the equation λ = 0."""
    count, rows = len(surfaces), []
    for j, surface in enumerate(surfaces):
        entries = {k: column[j] for k, column in enumerate(columns) if column[j] is not _ZERO or k == j}
        entries[count] = -drifts[j]
        rows.append({k: node("if", is_sliding(surface), entry, float(k == j)) for k, entry in entries.items()})
    for k, pivot_row in enumerate(rows):
        pivot = pivot_row.pop(k)
        pivot_row |= {column: entry / pivot for column, entry in pivot_row.items()}
        for row in rows:
            if factor := row.pop(k, None):
                row |= {column: row.get(column, _ZERO) - factor * entry for column, entry in pivot_row.items()}
    return [row[count] for row in rows]
