"""A checked spec, in the form that the solvers and the service work from."""

from __future__ import annotations

from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array
from sask.formula.tree import Node

if TYPE_CHECKING:
    from sask.sweep import Sweep

Indices = NDArray[np.int64]
REFERENCE_SAMPLE = 16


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


@dataclass(frozen=True, eq=False)
class Time:
    start: float
    end: float
    breaks: tuple[Node, ...]  # of parameter leaves
    outputs: int | Array  # a count of even times, or times ordered from start towards end

    @property
    def count(self) -> int:
        return self.outputs if isinstance(self.outputs, int) else len(self.outputs)


@dataclass(frozen=True)
class Solver:
    """A method and its options. Options that the method does not take keep their defaults."""

    method: Literal["auto", "sask", "ask", "rk4", "dop853"] = "auto"
    rtol: float = 1e-8
    atol: float | tuple[float, ...] = 1e-10  # one number, or one per state
    level: int | None = None  # None leaves it to SASK by tolerance
    checkpoints: int | None = None  # given for `ask` and for SASK as in the paper
    radius: float | tuple[float, ...] = 0.1  # one number, or one per state
    gamma: float = 0.2
    propagator: Literal["auto", "eig"] = "auto"
    points: int = 5
    steps: int | None = None
    dt: float | None = None  # positive, whichever way time runs
    max_steps: int | None = None  # None: no limit for fixed steps, the default limit for adaptive ones

    @property
    def has_fixed_steps(self) -> bool:
        return self.method == "rk4" or self.checkpoints is not None


@dataclass(frozen=True, eq=False)
class Plan:
    spec: dict[str, Any]  # plain JSON with presets expanded and defaults filled in; planning it gives this plan again
    problem: Problem
    time: Time
    sweep: Sweep  # also holds the solver; a job without a sweep has one member and no targets
    reference: Literal["sample", "all", "none"]

    @property
    def name(self) -> str | None:
        return self.spec.get("name")

    @property
    def members(self) -> int:
        return self.sweep.size

    @property
    def sample_shape(self) -> tuple[int, ...]:
        """The shape of one member at one time."""
        return (len(self.problem.variables), *self.problem.point_shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `y`."""
        return (self.members, self.time.count, *self.sample_shape)

    @property
    def member_bytes(self) -> int:
        return 8 * self.time.count * prod(self.sample_shape)

    def times(self, indices: Indices) -> Array:
        """The output times: `[time]`, or `[member, time]` for these members where the end is swept."""
        outputs = self.time.outputs
        if "time.end" not in self.sweep.targets:
            if not isinstance(outputs, int):
                return outputs
            return np.linspace(self.time.start, self.time.end, outputs) if outputs > 1 else np.array([self.time.end])
        ends = self.sweep.values(indices)["time.end"].astype(np.float64)[:, None]
        if not isinstance(outputs, int):
            return np.tile(outputs, (len(indices), 1))
        times = self.time.start + np.arange(outputs) * ((ends - self.time.start) / max(outputs - 1, 1))
        times[:, -1:] = ends
        return times

    def referenced(self, start: int, stop: int) -> Indices:
        """The members in this range that also get a reference solve."""
        if self.reference == "none":
            return np.arange(0)
        if self.reference == "all" or self.members <= REFERENCE_SAMPLE:
            return np.arange(start, stop)
        sample = (np.arange(REFERENCE_SAMPLE) * ((self.members - 1) / (REFERENCE_SAMPLE - 1))).round().astype(np.int64)
        return sample[(sample >= start) & (sample < stop)]
