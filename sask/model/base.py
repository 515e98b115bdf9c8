"""What a method may ask of a problem. A `Model` holds the facts, and its `System` writes the code."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sask.compiler import Library, compile_kernels
from sask.compiler.schedule import Assignments
from sask.compiler.trace import Each, Mask, Real, Stack, Table, Vector, call_kernel, span, tracing, where
from sask.formula.evaluate import Array, Indices
from sask.formula.tables import written_out
from sask.formula.tree import Node, containing, leaf, node, number, substitute, walk
from sask.model.behaviour import Care, make_rules
from sask.model.problem import Dynamics
from sask.model.roots import has_cusps, is_root
from sask.model.rules import ACTING
from sask.model.structure import Dependence, Pattern, axes_in, dependences, may_have_poles, union

_VARYING = ("state", "time", "space", "memory", "dx", "least", "average")
_STEEP = ("cbrt", "log", "log2", "log10")


class Linearisation(ABC):
    """The Jacobian J at a point, and linear systems with it."""

    time_rates: Vector  # ∂f/∂t

    @abstractmethod
    def update(self, point: Vector) -> None:
        """An entry that is not finite, as that of sqrt(x) at 0, is taken for zero."""

    @abstractmethod
    def factor(self, shift: Real) -> None:
        """Factorise shift I - J. Where that breaks down, `solve` gives NaN."""

    @abstractmethod
    def solve(self, vector: Vector) -> None:
        """In place."""

    @abstractmethod
    def radius(self) -> Real:
        """About the rate of the fastest decay."""


class System(ABC):
    """A point is a vector of the unknowns, with t in its spare entry."""

    is_flat: ClassVar[bool] = False  # it cannot share its lanes among members
    has_spectrum: ClassVar[bool] = False

    def __init__(self, model: Any) -> None:
        self.model, self.size = model, model.size
        self.arguments = Vector(model.argument_count, by_lane=True)
        self._changed = Vector(model.change_count, by_lane=True)

    @abstractmethod
    def rates(self, point: Vector, out: Vector) -> None:
        """out = f."""

    def rates_of(self, points: Stack, out: Stack, count: Any) -> None:
        for index in span(count):
            self.rates(points[index], out[index])

    @abstractmethod
    def rule_inputs(self, point: Vector) -> Vector:
        """The rows that the kernels of the model's rules read."""

    def linearisation(self) -> Linearisation:
        """Only of a model with a finite `factoring_cost`."""
        raise TypeError("This kind of model has no Jacobian.")

    def spectrum(self, point: Vector, field: Any) -> tuple[Vector, Each]:
        """A field's coefficients, and the degree of each as a share of the highest."""
        raise TypeError("This kind of model has no grid.")

    def share_largest(self, vector: Vector) -> None:  # noqa: B027
        """Give the unknowns of each variable the largest of their values, none of which is negative."""

    def margins(self, point: Vector, out: Vector) -> None:
        call_kernel(self.model.margin_kernel(tracing().width), self.rule_inputs(point), self.arguments, out)

    def barriers(self, point: Vector, out: Vector) -> None:
        call_kernel(self.model.barrier_kernel(tracing().width), self.rule_inputs(point), self.arguments, out)

    def sample(self, point: Vector, out: Vector) -> None:
        """The value of each of the rules' curves."""
        call_kernel(self.model.sample_kernel(tracing().width), self.rule_inputs(point), self.arguments, out)

    def uncertainties(self, point: Vector, out: Vector) -> None:
        call_kernel(self.model.uncertainty_kernel(tracing().width), self.rule_inputs(point), self.arguments, out)

    def _change_fields(self, point: Vector, changed: Vector) -> None:  # noqa: B027
        """Make the rules' `field_changes`."""

    def change(self, point: Vector, changing: Mask) -> None:
        """Make the changes that the rules ask for."""
        model, changed = self.model, self._changed
        call_kernel(model.change_kernel(tracing().width), self.rule_inputs(point), self.arguments, changed)
        self._change_fields(point, changed)
        targets = Table(model.change_targets, 64)
        for rows, first, stop in (
            (self.arguments, 0, model.memory_changes),
            (point, model.memory_changes, changed.size),
        ):
            for index in span(first, stop):
                rows[targets[index]] = where(changing, changed[index], rows[targets[index]])


class Model(ABC):
    """Kernel rows are the states, then t, then x. Arguments are the memory, the breaks, then other constants."""

    system: ClassVar[type[System]]
    points = 1  # unknowns for each state

    def __init__(self, dynamics: Dynamics, care: Care) -> None:
        self.dynamics, self.states = dynamics, len(dynamics.equations)
        self.size = self.states * self.points
        rules, breaks = make_rules(dynamics, care)
        self.rules, self.can_slide = rules, rules.can_slide
        self.memory_count, self.break_count = len(rules.memory), len(breaks)
        # The formula of each argument at the start.
        self.arguments = [*rules.memory.values(), *(part for pair in breaks for part in pair)]
        self._leaves = {each: leaf("argument", row) for row, each in enumerate(rules.memory)}
        changes = sorted(rules.changes, key=lambda target: target.op == "state")
        self.equations, self._margins, self._changes = map(
            self._over_rows, (rules.equations, rules.margins, [rules.changes[target] for target in changes])
        )
        self._barriers, self.barrier_count = self._over_rows(rules.barriers), len(rules.barriers)
        self.samples = self._over_rows([curve.formula for curve in rules.curves])
        self._uncertainties = self._over_rows([curve.uncertainty for curve in rules.curves])
        # For each curve its rows of the memory, with 0 for none.
        self.curves = np.array(
            [[self._leaves[kept].value if kept else 0 for kept in each[2:]] for each in rules.curves], np.int64
        )
        self.may_have_poles = may_have_poles(self.samples)
        self.curve_count = len(rules.curves)
        self.field_changes = {
            target.value: tree
            for target, tree in zip(rules.field_changes, self._over_rows([*rules.field_changes.values()]), strict=True)
        }
        self.argument_count, self.margin_count, self.change_count = map(len, (self.arguments, self._margins, changes))
        self.change_targets = np.array([self._leaves.get(target, target).value for target in changes], np.int64)
        self.memory_changes = sum(target.op == "memory" for target in changes)
        self.has_rules = bool(changes or breaks)
        self.reported = np.array([self._leaves[kept].value for kept in rules.reported], np.int64)
        self.effect_count = len(rules.field_changes)
        self.acting_change = changes.index(ACTING) if rules.field_changes else 0

        self._dependences = dependences(self.equations, self.states + 1)
        self.dependence = union(self._dependences)
        self.timed = bool(self.dependence.used >> self.states)  # t is then one more axis of SASK's box
        self.axes = self.size + self.timed
        self.linear = not self.dependence.nonlinear
        nodes = walk([*self.equations, *self._margins])
        clocks = sum(1 << state for state, each in enumerate(self._dependences) if not each.used)
        self.uses_time = leaf("row", self.states) in nodes or bool(clocks & self.dependence.curved)
        self.has_switches = bool(self.margin_count) or self.dependence.switches
        self.has_roots = any(map(is_root, walk(dynamics.equations)))
        self.has_cusps = not dynamics.domain and has_cusps(dynamics.equations)
        # Roughly the vector operations of one evaluation. It sizes budgets, which must not depend on the clock.
        self.cost = 10 + sum(1 if each.op in ("add", "sub", "mul", "neg") else 12 for each in nodes if each.args)
        self._kernels: dict[tuple[str, int], Library] = {}

    def _over_rows(self, roots: Sequence[Node]) -> list[Node]:
        """Whatever depends on parameters alone becomes one argument, computed once for each member."""
        varying = containing(roots, *_VARYING)
        for current in walk(roots, lambda inner: inner not in varying):
            if current.op == "state":
                self._leaves[current] = leaf("row", current.value)
            elif current.op in ("time", "space"):
                self._leaves[current] = leaf("row", self.states + (current.op == "space") + (current.value or 0))
            elif current not in varying and current.op != "number" and current not in self._leaves:
                self._leaves[current] = leaf("argument", len(self.arguments))
                self.arguments.append(current)
        trees = substitute(roots, self._leaves)
        return written_out(trees) if self.dynamics.tables else trees

    def _kernel(self, name: str, width: int, outputs: Assignments, is_minor: bool = False) -> int:
        """Compiled when first needed. Where threads race to do so, all use the winner's."""
        if not outputs:
            return 0
        if (name, width) not in self._kernels:
            self._kernels.setdefault((name, width), compile_kernels([outputs], columns=width, is_minor=is_minor))
        return self._kernels[name, width].addresses[0]

    def margin_kernel(self, width: int) -> int:
        return self._kernel("margins", width, list(enumerate(self._margins)))

    def barrier_kernel(self, width: int) -> int:
        return self._kernel("barriers", width, list(enumerate(self._barriers)), is_minor=True)

    def change_kernel(self, width: int) -> int:
        return self._kernel("changes", width, list(enumerate(self._changes)))

    def sample_kernel(self, width: int) -> int:
        return self._kernel("samples", width, list(enumerate(self.samples)))

    def uncertainty_kernel(self, width: int) -> int:
        return self._kernel("uncertainties", width, list(enumerate(self._uncertainties)))

    def by_unknown(self, by_state: float | tuple[float, ...]) -> Array:
        """One number, or one for each state, as one for each unknown."""
        return np.repeat(np.full(self.states, by_state, np.float64), self.points)

    def _flags(self, mask: int) -> Indices:
        """A mask over the kernel rows, spread over the unknowns and t."""
        rows = np.zeros(self.states + 1, np.int64)
        rows[list(axes_in(mask))] = 1
        return np.append(np.repeat(rows[:-1], self.points), rows[-1])

    @cached_property
    def curved(self) -> Array:
        """1 for each unknown, and t, along which some equation is not affine."""
        return self._flags(self.dependence.curved).astype(np.float64)

    @cached_property
    def guarded(self) -> Array:
        """The same where one may be singular."""
        return self._flags(self.dependence.guarded).astype(np.float64)

    @cached_property
    def steep(self) -> Array:
        """The same under a root or a logarithm."""
        bases = [each.args[0] for each in walk(self.equations) if is_root(each) or each.op in _STEEP]
        return self._flags(union([Dependence(), *dependences(bases, self.states + 1)]).used).astype(np.float64)

    @cached_property
    def has_steep(self) -> bool:
        return bool(self.steep[:-1].any())

    @property
    @abstractmethod
    def pattern(self) -> Pattern: ...

    @property
    def factoring_cost(self) -> float:
        """Of an `update` and a `factor` of its linearisation, like `cost`. Infinite where it is too large for one."""
        return np.inf

    @property
    def solving_cost(self) -> float:
        return self.size**2 / 2


def finite_or_zero(tree: Node) -> Node:
    return tree if tree.op == "number" else node("if", node("lt", node("abs", tree), np.inf), tree, number(0))
