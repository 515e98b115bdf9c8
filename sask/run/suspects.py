"""Finds the member that looks worst in each of a sweep's fixed blocks.

Whoever solves part of a block must come to the same member, and so must solve any others that the search looks at.
So it looks at few. In a grid it closes in on the sharpest jump between neighbours, where bifurcations and chaos show.
"""

from collections.abc import Callable
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array, Indices
from sask.spec.designs.cover import scattered
from sask.spec.plan import Plan

_FEWEST_SITES, _MOST_SITES, _MEMBERS_PER_SITE = 8, 128, 128
_ZOOM = 8
_SMOOTH = 1e-6  # of the solution's size: smaller jumps do not tell members apart


class Seen(NamedTuple):
    """What the solves of an array of members showed."""

    effort: Array  # more for many steps, and for many rejected ones. 0 for a member that cannot be checked
    final: Array  # has a first axis of variables

    @classmethod
    def of(cls, steps: Indices, evaluations: Indices, final: Array, is_usable: NDArray[np.bool_]) -> "Seen":
        effort, final = (evaluations + 1.0) ** 2 / (steps + 1.0), final.transpose(-1, *range(final.ndim - 1)).copy()
        if not is_usable.all():
            effort[~is_usable], final[:, ~is_usable] = 0, 0
        return cls(effort, final)


See = Callable[[Indices], Seen]


def block_edges(plan: Plan) -> list[int]:
    return [block * plan.members // plan.suspects for block in range(plan.suspects + 1)]


def sites_per_block(plan: Plan) -> int:
    return min(max(plan.members // plan.suspects // _MEMBERS_PER_SITE, _FEWEST_SITES), _MOST_SITES)


def longest_axis(plan: Plan) -> tuple[int, int] | None:
    """The stride and length of a grid's longest axis. Other designs have no neighbours."""
    if plan.sweep.design not in ("grid", "zip"):
        return None
    shape = plan.sweep.shape or (plan.members,)
    axis = max(range(len(shape)), key=lambda axis: (shape[axis], axis))
    return prod(shape[axis + 1 :]), shape[axis]


def looks(seen: Seen) -> Array:
    """How bad each member looks beside its neighbours along the last axis. The two ends of that have no look."""
    effort, final = seen
    middle = final[..., 1:-1]
    jump = np.abs(final[..., :-2] - middle + (final[..., 2:] - middle)) + _SMOOTH * np.abs(middle)
    return (jump.max(axis=0) + 1e-300) * effort[..., 1:-1]


def find_suspects(plan: Plan, blocks: list[int], see: See) -> list[int]:
    """One member for each of these blocks, or -1 where none can be checked."""
    edges, sites = block_edges(plan), sites_per_block(plan)
    first, last = np.array([(edges[block], edges[block + 1] - 1) for block in blocks]).T[..., None]
    with np.errstate(all="ignore"):
        if axis := longest_axis(plan):
            members, scores = _close_in(plan, first, last, *axis, see)
        else:
            # Any members of a sample are as good as any others, and consecutive ones are seldom cut apart.
            members = np.minimum(first + np.arange(4 * sites), last)
            scores = _oddness(see(members), blocks)
    planned = plan.referenced(0, plan.members)
    scores[planned.take(planned.searchsorted(members), mode="clip") == members] = 0
    return [int(members[row, best]) if scores[row, best] else -1 for row, best in enumerate(scores.argmax(1).tolist())]


def _close_in(plan: Plan, first: Indices, last: Indices, stride: int, length: int, see: See) -> tuple[Indices, Array]:
    """Some neighbours in each block, and their looks. It starts from short lines all over the block."""
    sites, span, rows = sites_per_block(plan), plan.members // plan.suspects, np.arange(len(first))
    is_one_line = length == plan.members
    centres = first + (np.arange(1, 2 * sites, 2) * span // (2 * sites) if is_one_line else scattered(sites, span))
    gap, reach = -(-min(span // stride + 1, length, span // sites) // 2), 1
    while True:
        lowest, highest = first, last
        if not is_one_line:
            places = centres // stride % length
            lowest = centres - stride * np.minimum(places, (centres - first) // stride)
            highest = centres + stride * np.minimum(length - 1 - places, (last - centres) // stride)
        lines = centres[..., None] + np.arange(-reach * gap * stride, (reach + 1) * gap * stride, gap * stride)
        lines = np.minimum(np.maximum(lines, lowest[..., None]), highest[..., None])
        members, scores = lines[..., 1:-1].reshape(len(rows), -1), looks(see(lines)).reshape(len(rows), -1)
        if gap == 1 and reach > 1:
            return members, scores
        centres, gap, reach = members[rows, scores.argmax(axis=1), None], -(-gap // _ZOOM), _ZOOM + 1


def _oddness(seen: Seen, blocks: list[int]) -> Array:
    """All blocks of a sample are alike, so they take turns: the most effort, the oddest end, the least effort."""
    effort, final = seen
    odd_end = np.abs(final - np.sort(final)[..., final.shape[-1] // 2, None]).max(axis=0) + 1e-300
    turn = np.array(blocks)[:, None] % 4
    return np.where(turn % 2, odd_end * effort, np.where(turn == 2, (effort > 0) / np.maximum(effort, 1), effort))
