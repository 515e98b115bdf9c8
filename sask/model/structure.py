"""Which equation depends on which axis (a state, or t), and how."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Indices
from sask.formula.tree import SWITCHES, Node, containing, walk

_ENTIRE = {"sin", "cos", "sinh", "cosh", "exp", "expm1", "erf", "erfc", "tanh", "atan", "asinh"}
_UNBOUNDED = {"div", "tan", "atanh", "log", "log1p", "log2", "log10"}


class Dependence(NamedTuple):
    """Sets of axes, as bit masks."""

    used: int = 0
    curved: int = 0  # the formula is not affine along these
    guarded: int = 0  # it may be undefined, singular or switch along these
    nonlinear: bool = False  # in all axes together
    switches: bool = False


def dependences(equations: Sequence[Node], axes: int) -> list[Dependence]:
    """Each equation's dependence on its first `axes` rows."""
    known: dict[Node, Dependence] = {}
    for current in walk(equations):
        if current.args:
            known[current] = _combine(current, [known[arg] for arg in current.args])
        else:
            known[current] = Dependence(1 << current.value if current.op == "row" and current.value < axes else 0)
    return [known[equation] for equation in equations]


def union(parts: Sequence[Dependence]) -> Dependence:
    return Dependence(*(reduce(or_, column) for column in zip(*parts, strict=True)))


def _combine(current: Node, parts: list[Dependence]) -> Dependence:
    op, whole = current.op, union(parts)
    if not whole.used or op in ("add", "sub", "neg", "dx") or (op == "if" and not parts[0].used):
        return whole
    first, last = parts[0].used, parts[-1].used
    if op == "mul":
        return whole._replace(curved=whole.curved | (first & last), nonlinear=whole.nonlinear or bool(first and last))
    if op in ("div", "if"):
        risky = last if op == "div" else first
        return whole._replace(
            curved=whole.curved | risky, guarded=whole.guarded | risky, nonlinear=whole.nonlinear or bool(risky)
        )
    exponent = current.args[-1]
    harmless = op in _ENTIRE or (
        op == "pow" and exponent.op == "number" and exponent.value >= 0 and exponent.value % 1 == 0
    )
    return Dependence(
        whole.used, whole.used, whole.guarded if harmless else whole.used, True, whole.switches or op in SWITCHES
    )


def may_have_poles(trees: Sequence[Node]) -> bool:
    moving = containing(trees, "row")
    for part in moving:
        if part.op == "pow":
            base, exponent = part.args
            if base in moving and not (exponent.op == "number" and exponent.value >= 0):
                return True
        elif part.op in _UNBOUNDED and part.args[-1] in moving:
            return True
    return False


def axes_in(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


@dataclass(frozen=True)
class Pattern:
    """The entries of the Jacobian that can be nonzero, column after column."""

    equation: Indices
    axis: Indices
    curved: NDArray[np.bool_]
    # By axis. No equation uses two axes of one colour, so one evaluation serves the grid points of them all.
    colour: Indices

    @classmethod
    def sparse(cls, equations: Sequence[Dependence], axes: int) -> "Pattern":
        entries = sorted((j, i, each.curved >> j & 1) for i, each in enumerate(equations) for j in axes_in(each.used))
        axis, equation, curved = np.array(entries, np.int64).reshape(-1, 3).T.copy()
        users = [0] * axes
        for j, i, _ in entries:
            users[j] |= 1 << i
        taken: list[int] = []
        colour = np.zeros(axes, np.int64)
        for j, wanted in enumerate(users):
            colour[j] = next((index for index, held in enumerate(taken) if not held & wanted), len(taken))
            if colour[j] == len(taken):
                taken.append(0)
            taken[colour[j]] |= wanted
        return cls(equation, axis, curved.astype(bool), colour)

    @classmethod
    def dense(cls, equations: int, axes: int, is_curved: bool = True) -> "Pattern":
        axis, equation = np.divmod(np.arange(axes * equations), equations)
        return cls(equation, axis, np.full(len(axis), is_curved), np.arange(axes))
