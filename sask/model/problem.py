"""A checked problem, as trees."""

from dataclasses import dataclass

import numpy as np

from sask.formula.evaluate import Array
from sask.formula.tree import Node


@dataclass(frozen=True)
class Domain:
    """A periodic interval and its collocation points."""

    lower: float
    upper: float
    points: int

    @property
    def x(self) -> Array:
        return self.lower + np.arange(self.points) * (self.upper - self.lower) / self.points

    @property
    def period(self) -> tuple[int, float]:
        return self.points, self.upper - self.lower


@dataclass(frozen=True, eq=False)
class Problem:
    """Definitions, and parameters that are formulas of other parameters and not swept, are already substituted."""

    states: tuple[str, ...]
    equations: tuple[Node, ...]  # of state, parameter, time and space leaves
    parameters: dict[str, float]  # the value of every parameter leaf, where the sweep does not vary it
    initial: tuple[Node | Array, ...]  # of parameter and space leaves, or a field's grid values
    observables: dict[str, Node]
    exact: dict[int, Node]  # by state index, of parameter, time and space leaves; may cover only some states
    stop: Node | None  # `lt` and `le` comparisons, perhaps joined by `and`, `or` and `not`
    domain: Domain | None

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.states, *self.observables)

    @property
    def point_shape(self) -> tuple[int, ...]:
        """The shape of one variable at one time."""
        return (self.domain.points,) if self.domain else ()
