"""Fields between two walls, by Chebyshev collocation. Their conditions are already in the equations: see `walls`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sask.compiler import LANES
from sask.compiler.trace import Each, Flag, Index, Table, Vector, span, spend, subroutine, total, when, where
from sask.formula.evaluate import Array, Indices
from sask.formula.tree import Node, walk
from sask.model.domain import AtWall, Lift, WalledDomain
from sask.model.field import FieldModel, FieldSystem
from sask.model.matrices import WIDE, multiply
from sask.model.programs import lowered

_SPARSE = 4  # a field with fewer than one in this many values other than zero takes their columns alone


@dataclass(frozen=True)
class Matrices:
    columns: Array  # [column, row] of each in turn, with spare rows. One of rank one has its two factors instead
    starts: Indices
    is_full: Indices
    points: int
    pitch: int
    work: int  # of a full one

    @classmethod
    def of(cls, matrices: Sequence[Array | tuple[Array, Array]], points: int) -> "Matrices":
        pitch = points + -points % WIDE
        parts = [np.array(each) if isinstance(each, tuple) else each.T for each in matrices]
        columns = np.pad(np.concatenate([*parts, np.zeros((1, points))]), ((0, 0), (0, pitch - points)))
        starts = pitch * np.cumsum([0, *map(len, parts)], dtype=np.int64)
        is_full = np.array([not isinstance(each, tuple) for each in matrices], np.int64)
        return cls(np.ascontiguousarray(columns), starts, is_full, points, pitch, 20 + points * pitch // LANES)


class Derivatives:
    """The matrices of one model, by index."""

    def __init__(self, domain: WalledDomain) -> None:
        self._domain = domain
        self._indices: dict[Any, int] = {}

    def lower(self, roots: Sequence[Node]) -> list[Node]:
        return lowered(roots, lambda tree: self._indices.setdefault(tree.value, len(self._indices)))

    def _operator(self, key: int | AtWall | Lift | None) -> Array | tuple[Array, Array]:
        domain = self._domain
        if key is None:
            return np.ones(domain.points), domain.weights
        return domain.matrix(key) if isinstance(key, int) else domain.factors(key)

    def plan(self) -> Matrices:
        return Matrices.of([*map(self._operator, self._indices)], self._domain.points)


class Multiplier:
    def __init__(self, plan: Matrices) -> None:
        self._plan = plan

    @subroutine
    def convolve(self, index: Index, source: Table, is_new: Flag, target: Table) -> None:
        plan, points = self._plan, self._plan.points
        columns, is_full = Table(plan.columns).after(Table(plan.starts, 64)[index]), Table(plan.is_full, 64)[index]
        values, out = (Vector(points, pointer=each.pointer) for each in (source, target))

        def column(j: Any) -> Vector:
            return Vector(points, pointer=columns.pointer + j * plan.pitch)

        with when(is_full.equals(0)):
            out[...] = column(0) * total(column(1) * values)
        with when(is_full):
            # The directions along which a Jacobian is taken are nearly all zeros.
            used = Index.of(total(where(abs(values) <= 0, 0.0, 1.0)))
            is_sparse = used * _SPARSE < points
            with when(is_sparse):
                out[...] = 0.0
                for j in span((used > 0).choose(points, 0)):
                    with when(~(abs(values[j]) <= 0)):
                        out[...] = out + column(j) * values[j]
            with when(~is_sparse):
                multiply(columns, plan.pitch, points, source, target)
            spend(is_sparse.choose(used * points // 4 + points, plan.work))
        spend(points // 4)


class WalledSystem(FieldSystem):
    def convolver(self, plan: Any) -> Any:
        return Multiplier(plan)

    def spectrum(self, point: Vector, field: Any) -> tuple[Vector, Each]:
        points = self.model.points
        spectrum, values = Vector(points), Table(point.pointer + field * points)
        Multiplier(self.model.analyses).convolve(field, values, Flag.of(True), Table(spectrum.pointer))
        return spectrum, Each(points, Table(self.model.fineness).after(field * (points + LANES)).pack)


class WalledModel(FieldModel):
    system = WalledSystem
    domain: WalledDomain
    response = semilinear = None

    def _operators(self) -> Any:
        return Derivatives(self.domain)

    def _derivative_cost(self, is_along_unknown: bool = False) -> int:
        """A derivative along one unknown stays sparse until it is first differentiated in space."""
        cost = 0
        spread: set[Node] = set()
        for each in walk(self.equations):
            is_full = each.op == "dx" and isinstance(each.value, int)
            if is_full and (each.args[0] in spread or not is_along_unknown):
                cost += self.rates.convolutions.work
            cost += self.points * (each.op == "dx") * (1 + (is_full and is_along_unknown)) // 2
            if is_full or any(arg in spread for arg in each.args):
                spread.add(each)
        return cost

    @cached_property
    def analyses(self) -> Matrices:
        return Matrices.of([self.domain.analysis(free) for free in self.domain.is_free(self.states)], self.points)

    @cached_property
    def fineness(self) -> Array:
        return np.arange(self.points + LANES) / np.maximum(
            self.domain.is_free(self.states).sum(axis=1, keepdims=True) - 1, 1
        )
