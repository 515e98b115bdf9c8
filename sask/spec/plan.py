"""A checked spec, in the form that the solvers and the service work from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, Literal

import numpy as np

from sask.formula.evaluate import Array, Indices
from sask.formula.tree import Node
from sask.model.problem import Problem
from sask.spec.designs import Sweep
from sask.spec.designs.cover import covering

REFERENCE_SAMPLE = 16
_FEWEST_SEARCHED = 64  # members
_LARGEST_SEARCHED = 256 << 10  # bytes of one member


@dataclass(frozen=True, eq=False)
class Time:
    start: float
    end: float
    breaks: tuple[Node, ...]  # of parameter leaves
    outputs: int | Array  # a count of even times, or times ordered from start towards end

    @property
    def count(self) -> int:
        return self.outputs if isinstance(self.outputs, int) else len(self.outputs)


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

    @property
    def suspects(self) -> int:
        """How many of the sample are chosen by what their solves saw. The search needs members that share lanes."""
        is_searched = self.reference == "sample" and self.members >= _FEWEST_SEARCHED and not self.problem.domain
        return REFERENCE_SAMPLE // 2 if is_searched and self.member_bytes <= _LARGEST_SEARCHED else 0

    def referenced(self, start: int, stop: int) -> Indices:
        """The members in this range that get a reference solve however their own solves go."""
        if self.reference == "none":
            return np.arange(0)
        if self.reference == "all" or self.members <= REFERENCE_SAMPLE:
            return np.arange(start, stop)
        return self._covering[slice(*self._covering.searchsorted((start, stop)))]

    @cached_property
    def _covering(self) -> Indices:
        return covering(self.sweep, REFERENCE_SAMPLE - self.suspects)
