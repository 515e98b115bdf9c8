"""Functions that are given by their values, as polynomials between corners. Formulas hold them in `table` nodes."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from sask.formula.logic import at_most, below, both, choice, is_nan
from sask.formula.tree import Node, node, rewrite

INTERPOLATIONS = ("linear", "previous", "cubic")
OUTSIDES = ("error", "hold", "periodic")
_ROUNDING = 4 * math.ulp(1)
_BRIM = 1e-9  # of its range: what lies this little outside a table counts as inside


class Column:
    """The value of an `entry` node, whose argument is an index. One out of range takes the nearest entry."""

    def __init__(self, values: NDArray[np.float64]) -> None:
        self.values = np.array(values, np.float64)
        self.values.flags.writeable = False

    def at(self, index: Node) -> Node:
        return node("entry", index, value=self)

    def take(self, index: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.values[np.fmin(np.fmax(index, 0), len(self.values) - 1).astype(np.int64)]


class Piece(NamedTuple):
    """Where a table is one polynomial."""

    lower: Node
    upper: Node
    origin: Node
    coefficients: Sequence[Node]  # of the powers of the distance from the origin

    def at(self, argument: Node) -> Node:
        *others, value = self.coefficients
        for coefficient in reversed(others):
            value = coefficient + (argument - self.origin) * value
        return value


@dataclass(frozen=True, eq=False)
class Table:
    """Piece i lies between edges i and i + 1. The first and the last are constant, and reach to infinity."""

    name: str
    outside: str
    edges: Column
    coefficients: tuple[Column, ...]

    @property
    def range(self) -> tuple[float, float]:
        return float(self.edges.values[1]), float(self.edges.values[-2])

    @cached_property
    def lenient(self) -> Table:
        """For where something else sees to it that the argument stays inside."""
        return replace(self, outside="hold") if self.outside == "error" else self

    def piece(self, argument: Node) -> Piece:
        (first, last), shift = self.range, None
        if self.outside == "periodic":
            shift = (last - first) * node("floor", (argument - first) / (last - first))
        index = self._search(argument if shift is None else argument - shift)
        if shift is not None:
            index = node("max", 1, node("min", index, len(self.edges.values) - 3))
        lower, upper = (edge if shift is None else edge + shift for edge in map(self.edges.at, (index, index + 1)))
        origin = node("max", lower, first) if shift is None else lower
        return Piece(lower, upper, origin, [column.at(index) for column in self.coefficients])

    def _search(self, argument: Node) -> Node:
        """By bisection, among the pieces by which a guess for even spacing can be off."""
        scale, fewest, most = self._spacing
        corners = len(self.edges.values) - 2
        guess = node("min", node("floor", (argument - self.range[0]) * scale) + 1, corners)
        index = node("max", guess + fewest, 0)
        for power in reversed(range((most - fewest).bit_length())):
            index = choice(at_most(self.edges.at(index + 2**power), argument), index + 2**power, index)
        return index

    @cached_property
    def _spacing(self) -> tuple[float, int, int]:
        x = self.edges.values[1:-1]
        scale = float((len(x) - 1) / (x[-1] - x[0]))
        misses = np.arange(1, len(x) + 1) - np.minimum(np.floor((x - x[0]) * scale) + 1, len(x))
        return scale, int(misses.min()) - 1, int(misses.max())

    def at(self, argument: Node) -> Node:
        """Its value, in the operations of a kernel. A step that is missed by rounding alone counts as reached."""
        is_stepped, (first, last) = len(self.coefficients) == 1, self.range
        value = self.piece(argument + _ROUNDING * node("abs", argument) if is_stepped else argument).at(argument)
        if self.outside != "error":
            return choice(is_nan(argument), argument, value) if is_stepped else value
        brim = _BRIM * (last - first) + _ROUNDING * max(abs(first), abs(last))
        return choice(both(below(first - brim, argument), below(argument, last + brim)), value, math.nan)


def written_out(trees: Sequence[Node]) -> list[Node]:
    return rewrite(trees, lambda part: part.value.at(part.args[0]) if part.op == "table" else part)


def leniently(trees: Sequence[Node]) -> list[Node]:
    return rewrite(
        trees, lambda part: node("table", *part.args, value=part.value.lenient) if part.op == "table" else part
    )


_made: WeakValueDictionary[tuple[str, str, str, bytes], Table] = WeakValueDictionary()


def make_table(name: str, x: NDArray[np.float64], y: NDArray[np.float64], interpolation: str, outside: str) -> Table:
    """`x` rises. Equal tables are one object, so that what was compiled for one serves the other."""
    key = name, interpolation, outside, hashlib.sha256(x.tobytes() + y.tobytes()).digest()
    if (table := _made.get(key)) is None:
        with np.errstate(all="ignore"):
            inner = _polynomials(x, y, interpolation)
        # Where the same constant goes on there is no corner, as in the dry spells of a record of rain.
        is_flat = np.count_nonzero(inner[1:], axis=0) == 0
        is_corner = np.r_[True, ~(is_flat[1:] & is_flat[:-1] & (y[1:-1] == y[:-2])), True]
        ends = np.outer(np.arange(len(inner)) == 0, y[[0, -1]])
        columns = np.hstack([ends[:, :1], inner[:, is_corner[:-1]], ends[:, 1:]])
        edges = Column(np.r_[-np.inf, x[is_corner], np.inf])
        table = _made[key] = Table(name, outside, edges, tuple(map(Column, columns)))
    return table


def _polynomials(x: NDArray[np.float64], y: NDArray[np.float64], interpolation: str) -> NDArray[np.float64]:
    """[power, interval]"""
    slopes = np.diff(y) / np.diff(x)
    if interpolation == "cubic" and np.isfinite(slopes).all():
        from scipy.interpolate import PchipInterpolator  # slow to import

        return PchipInterpolator(x, y).c[::-1]
    return y[None, :-1] if interpolation == "previous" else np.stack([y[:-1], slopes])
