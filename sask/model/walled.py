"""Fields between two walls, by Chebyshev collocation. Their conditions are already in the equations: see `walls`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sask.compiler import LANES
from sask.compiler.trace import Each, Flag, Index, Table, Vector, spend, subroutine
from sask.formula.evaluate import Array
from sask.formula.tree import Node
from sask.model.domain import WalledDomain
from sask.model.field import FieldModel, FieldSystem
from sask.model.matrices import WIDE, multiply
from sask.model.programs import lowered


@dataclass(frozen=True)
class Matrices:
    columns: Array  # [matrix, column, row], with spare rows
    points: int
    pitch: int
    work: int

    @classmethod
    def of(cls, matrices: Sequence[Array], points: int) -> "Matrices":
        columns = np.zeros((len(matrices), points, points + -points % WIDE))
        columns[..., :points] = np.reshape(matrices, (-1, points, points)).transpose(0, 2, 1)
        return cls(columns, points, columns.shape[2], 20 + points * columns.shape[2] // LANES)


class Derivatives:
    """The matrices of one model, by index."""

    def __init__(self, domain: WalledDomain) -> None:
        self._domain = domain
        self._indices: dict[Any, int] = {}

    def lower(self, roots: Sequence[Node]) -> list[Node]:
        return lowered(roots, lambda tree: self._indices.setdefault(tree.value, len(self._indices)))

    def plan(self) -> Matrices:
        domain = self._domain
        mean = np.broadcast_to(domain.weights, (domain.points, domain.points))
        return Matrices.of([mean if key is None else domain.matrix(key) for key in self._indices], domain.points)


class Multiplier:
    def __init__(self, plan: Matrices) -> None:
        self._plan = plan

    @subroutine
    def convolve(self, index: Index, source: Table, is_new: Flag, target: Table) -> None:
        plan = self._plan
        columns = Table(Table(plan.columns).pointer + index * plan.points * plan.pitch)
        multiply(columns, plan.pitch, plan.points, source, target)
        spend(plan.work)


class WalledSystem(FieldSystem):
    def convolver(self, plan: Any) -> Any:
        return Multiplier(plan)

    def spectrum(self, point: Vector, field: Any) -> tuple[Vector, Each]:
        points = self.model.points
        spectrum, values = Vector(points), Table(point.pointer + field * points)
        Multiplier(self.model.analyses).convolve(field, values, Flag.of(True), Table(spectrum.pointer))
        return spectrum, Each(points, Table(Table(self.model.fineness).pointer + field * (points + LANES)).pack)


class WalledModel(FieldModel):
    system = WalledSystem
    domain: WalledDomain
    response = semilinear = None

    def _operators(self) -> Any:
        return Derivatives(self.domain)

    @cached_property
    def analyses(self) -> Matrices:
        return Matrices.of([self.domain.analysis(free) for free in self.domain.is_free(self.states)], self.points)

    @cached_property
    def fineness(self) -> Array:
        return np.arange(self.points + LANES) / np.maximum(
            self.domain.is_free(self.states).sum(axis=1, keepdims=True) - 1, 1
        )
