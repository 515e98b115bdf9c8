"""A checked problem, as trees."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import prod
from typing import NamedTuple

import numpy as np

from sask.formula.evaluate import Array, derivative_symbol
from sask.formula.tables import Table
from sask.formula.tree import COORDINATES, Node, containing, orders_of

MEASURE_KINDS = ("max", "min", "time_of_max", "time_of_min", "integral", "mean", "first")
MOST_WAITING = 32  # firings of one event, whose delays are not known beforehand


class Axis(NamedTuple):
    lower: float
    upper: float
    points: int


@dataclass(frozen=True)
class Domain:
    """A periodic interval or rectangle, and its collocation points. A field lists them with the last axis fastest."""

    axes: tuple[Axis, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.points for axis in self.axes)

    @property
    def points(self) -> int:
        return prod(self.shape)

    @property
    def coordinates(self) -> list[Array]:
        """The points along each axis."""
        return [lower + np.arange(points) * (upper - lower) / points for lower, upper, points in self.axes]

    @property
    def positions(self) -> Array:
        """`[axis, point]`."""
        return np.reshape(np.meshgrid(*self.coordinates, indexing="ij"), (len(self.axes), -1))

    def leaves(self, coordinates: list[Array] | None = None) -> dict[Node, Array | float]:
        """The coordinates, or others in their place, so that they broadcast to a field."""
        return dict(zip(COORDINATES, np.ix_(*coordinates or self.coordinates), strict=False))

    @property
    def is_periodic(self) -> bool:
        return True

    @property
    def doubled(self) -> "Domain":
        """With one more point in each gap."""
        return replace(self, axes=tuple(axis._replace(points=2 * axis.points) for axis in self.axes))

    def on_doubled(self, fields: Array) -> Array:
        """By interpolation."""
        from scipy.signal import resample

        for axis, points in enumerate(self.shape, -len(self.axes)):
            fields = resample(fields, 2 * points, axis=axis) if fields.size else np.repeat(fields, 2, axis)
        return fields

    @property
    def x(self) -> Array:
        return self.coordinates[0]

    @property
    def period(self) -> tuple[int, float]:
        return self.axes[0].points, self.axes[0].upper - self.axes[0].lower

    def symbol(self, derivative: int | tuple[int, int]) -> np.ndarray:
        """Its eigenvalue for each mode, in the order of NumPy's `rfftn`."""
        symbol = np.ones(())
        for index, ((lower, upper, points), order) in enumerate(zip(self.axes, orders_of(derivative), strict=False)):
            half = derivative_symbol(points, upper - lower, order)
            mirrored = half[1 : (points + 1) // 2][::-1].conj() if index + 1 < len(self.axes) else half[:0]
            symbol = np.multiply.outer(symbol, np.append(half, mirrored))
        return symbol


@dataclass(frozen=True)
class Event:
    """It has one of `at`, `every` and `when`."""

    name: str
    effects: tuple[tuple[Node, Node], ...] = ()  # a state or a settable parameter, and its new value
    at: tuple[Node, ...] = ()
    every: Node | None = None
    since: Node | None = None
    count: Node | None = None
    until: Node | None = None
    when: Node | None = None
    delay: Node | None = None
    priority: Node | None = None
    is_persistent: bool = True
    keeps_values: bool = False  # the new values are those of the time of firing
    at_start: bool = False

    @property
    def times(self) -> list[Node]:
        """The formulas of its schedule."""
        return [*self.at, *filter(None, (self.every, self.since, self.count, self.until))]

    def rewritten(self, rule: Callable[[Node], Node]) -> "Event":
        trees = {name: rule(value) for name, value in vars(self).items() if isinstance(value, Node)}
        effects = tuple((rule(target), rule(value)) for target, value in self.effects)
        return replace(self, effects=effects, at=tuple(map(rule, self.at)), **trees)  # type: ignore[arg-type]


class Measure(NamedTuple):
    name: str
    kind: str  # one of MEASURE_KINDS
    formula: Node
    since: Node | None  # of parameters, like `until`
    until: Node | None


class Dynamics(NamedTuple):
    """The part of a problem that is compiled."""

    equations: tuple[Node, ...]
    stop: Node | None = None
    breaks: tuple[Node, ...] = ()
    domain: Domain | None = None
    events: tuple[Event, ...] = ()
    settable: tuple[Node, ...] = ()
    tables: tuple[Table, ...] = ()
    bounded: tuple[Node, ...] = ()
    measures: tuple[Measure, ...] = ()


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
    events: tuple[Event, ...] = ()
    settable: tuple[Node, ...] = ()  # the parameters that events set
    tables: tuple[Table, ...] = ()
    bounded: tuple[Node, ...] = ()  # the observables that use tables, as the solver must keep within those too
    measures: tuple[Measure, ...] = ()

    @property
    def observes_settable(self) -> bool:
        return bool(self.settable and containing(self.observables.values(), "settable"))

    @property
    def measure_names(self) -> list[str]:
        return [measure.name for measure in self.measures]

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.states, *self.observables)

    @property
    def point_shape(self) -> tuple[int, ...]:
        """The shape of one variable at one time."""
        return self.domain.shape if self.domain else ()
