"""A checked problem, as trees."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from sask.formula.evaluate import Array
from sask.formula.tables import Table
from sask.formula.tree import Node, containing
from sask.model.domain import Domain, WalledDomain

MEASURE_KINDS = ("max", "min", "time_of_max", "time_of_min", "integral", "mean", "first")
MOST_WAITING = 32  # firings of one event, whose delays are not known beforehand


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

    def watching(self, rule: Callable[[Node], Node]) -> "Dynamics":
        """With the formulas of its stop, events and measures rewritten."""
        return self._replace(
            stop=self.stop and rule(self.stop),
            events=tuple(event.rewritten(rule) for event in self.events),
            measures=tuple(measure._replace(formula=rule(measure.formula)) for measure in self.measures),
        )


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
        return bool(self.settable and containing([*self.observables.values(), *self.conditions], "settable"))

    @property
    def conditions(self) -> list[Node]:
        return [each.residual for each in self.domain.conditions] if isinstance(self.domain, WalledDomain) else []

    @property
    def has_derived_values(self) -> bool:
        """Whether results hold more than the solver's unknowns."""
        return bool(self.observables or self.conditions)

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
