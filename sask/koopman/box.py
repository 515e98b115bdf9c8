"""The Koopman generator collocated in a box, as a linear system w' = A w + b for the displacement from its centre."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sask.compiler.trace import Cell, Each, Mask, Real, Table, Vector, by_entry, finite, mix, real, span, total
from sask.formula.evaluate import Array, Indices
from sask.model.base import System


class Box(ABC):
    """Vectors by axis end with an entry for t, which is an axis if the equations use it."""

    size: Any  # of w
    points: Any  # at which f is evaluated
    cost: Any  # of one product with A
    slack: ClassVar[float] = 1.0  # by which `norm` usually overstates how fast the solution's Taylor terms grow
    curved: Any  # 1 for each axis along which some equation is not affine

    def __init__(self, system: System, solver: Any) -> None:
        self.system, self.unknowns, self.axes = system, system.size, system.model.axes
        # The grid's points on an axis are at the centre, and `node_a` and `node_b` from it. A full grid's radius is b.
        self.centre, self.node_a, self.node_b, self.scale = (Vector(self.unknowns + 1) for _ in range(4))
        self.slope = Vector(self.unknowns + 1)  # f at the centre
        self.undefined = Vector(self.unknowns + 1)  # NaN if f is not finite somewhere on the axis, and otherwise 0

    def collocate(self) -> Mask:
        """Set A and `slope` from the centre, nodes and scale. False if f is not finite throughout the box."""
        self._collocate()
        return finite(total(self.undefined.part(0, self.axes) + self.slope))

    @abstractmethod
    def _collocate(self) -> None: ...

    @abstractmethod
    def product(self, w: Vector) -> Each:
        """A w. It holds until the next product."""

    @abstractmethod
    def lift(self, slope: Vector, forcing: Vector) -> None:
        """Set the b with which the state leaves the centre at this slope, by axis."""

    @abstractmethod
    def read(self, w: Each) -> Each:
        """The displacement of the unknowns."""

    @abstractmethod
    def norm(self) -> Real:
        """At least about the largest |eigenvalue| of A."""

    @abstractmethod
    def magnitude(self) -> Real:
        """The size of the state in the units of w: errors are negligible or not beside this."""


@dataclass(frozen=True)
class SparseRows:
    first: Indices  # by row, and one more
    column: Indices
    weight: Array

    @classmethod
    def of(cls, count: int, row: Indices, column: Indices, weight: Array) -> "SparseRows":
        order = np.argsort(row, kind="stable")
        return cls(np.searchsorted(row[order], np.arange(count + 1)), column[order].astype(np.int64), weight[order])

    @classmethod
    def paired(cls, count: int, row: Indices, column: Indices, weight: Array) -> "SparseRows":
        """With an even number of entries in each row."""
        odd = np.flatnonzero(np.bincount(row, minlength=count) % 2)
        return cls.of(count, np.append(row, odd), np.append(column, 0 * odd), np.append(weight, 0.0 * odd))


def sparse_product(rows: Any, count: Any, vector: Vector, values: Vector | None = None, chains: int = 1) -> Each:
    """`values` stand in for the weights, where each member has its own. Long `paired` rows are faster in two chains."""
    first, column, weights = Table(rows.first, 64), Table(rows.column, 64), values or Table(rows.weight)

    def entry(row: Any) -> Real:
        sums = [Cell(real(0.0)) for _ in range(chains)]
        for index in span(first[row], first[row + 1], chains):
            for offset, partial in enumerate(sums):
                partial.value += vector[column[index + offset]] * weights[index + offset]
        return mix([1] * chains, [partial.value for partial in sums])

    return by_entry(count, entry)
