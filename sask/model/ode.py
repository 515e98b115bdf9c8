"""Ordinary differential equations."""

from functools import cached_property
from typing import Any

from sask.compiler.schedule import Assignments
from sask.compiler.trace import Vector, call_kernel, span, spend, subroutine, tracing
from sask.formula.derivative import jacobian
from sask.formula.tree import Node, leaf
from sask.model.base import Linearisation, Model, System, finite_or_zero
from sask.model.sparse_lu import Elimination, SparseLinearisation, plan_elimination
from sask.model.structure import Pattern


class OdeSystem(System):
    def __init__(self, model: Any) -> None:
        super().__init__(model)
        if tracing().flat:
            self._rows, self._out = Vector(self.size, by_lane=True), Vector(self.size, by_lane=True)

    def rule_inputs(self, point: Vector) -> Vector:
        return self._spread(point) if tracing().flat else point

    def _spread(self, point: Vector) -> Vector:
        for i in span(self.size + 1):
            self._rows[i] = point[i]
        return self._rows

    def rates(self, point: Vector, out: Vector) -> None:
        if tracing().flat:
            self._rates_of_one(point, out)
        else:
            call_kernel(self.model.rate_kernel(tracing().width), point, self.arguments, out)

    @subroutine
    def _rates_of_one(self, point: Vector, out: Vector) -> None:
        call_kernel(self.model.rate_kernel(tracing().width), self._spread(point), self.arguments, self._out)
        for i in span(self.size):
            out[i] = self._out[i]
        spend(self.model.cost)

    def linearisation(self) -> Linearisation:
        return SparseLinearisation(self)


class OdeModel(Model):
    system = OdeSystem

    def rate_kernel(self, width: int) -> int:
        return self._kernel("rates", width, list(enumerate(self.equations)))

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.sparse(self._dependences, self.axes)

    @cached_property
    def _partials(self) -> list[dict[int, Node]]:
        return jacobian(self.equations, [leaf("row", row) for row in range(self.states + 1)])

    @cached_property
    def elimination(self) -> Elimination:
        return plan_elimination([row.keys() - {self.states} for row in self._partials])

    @cached_property
    def _jacobian(self) -> Assignments:
        """∂f/∂t, then J in the order of the elimination."""
        size, slot = self.size, self.elimination.slot
        guard = finite_or_zero if self.dependence.guarded else lambda tree: tree
        return [
            (i if j == size else size + slot[i, j], guard(partial))
            for i, row in enumerate(self._partials)
            for j, partial in row.items()
        ]

    def jacobian_kernel(self, width: int) -> int:
        return self._kernel("jacobian", width, self._jacobian, is_minor=True)

    @property
    def solving_cost(self) -> float:
        return 3 * self.elimination.entries

    @property
    def factoring_cost(self) -> float:
        return 2 * self.cost + 3 * self.elimination.operations
