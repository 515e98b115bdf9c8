"""Equations that are a Python function. Nothing is known of them: every axis may be curved, and have a singularity."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sask.compiler.trace import Callback, Stack, Vector, call
from sask.formula.evaluate import Array
from sask.formula.tree import number
from sask.model.base import Dynamics, Model, System
from sask.model.behaviour import Care
from sask.model.structure import Pattern


class ForeignSystem(System):
    is_flat = True

    def rates(self, point: Vector, out: Vector) -> None:
        call(self.model.callback.address, point, out, 1, self.size + 1)

    def rates_of(self, points: Stack, out: Stack, count: Any) -> None:
        call(self.model.callback.address, points, out, count, points.pitch)

    def rule_inputs(self, point: Vector) -> Vector:
        return point


class ForeignModel(Model):
    """`evaluate(points, slopes)` fills each row of the second from that of the first, which holds the states and t."""

    system = ForeignSystem

    def __init__(self, size: int, evaluate: Callable[[Array, Array], None]) -> None:
        super().__init__(Dynamics((number(0),)), Care.AS_WRITTEN)
        self.states = self.size = size
        self.axes, self.timed, self.uses_time, self.linear = size + 1, True, True, False
        self.curved = self.guarded = self.steep = np.ones(size + 1)
        self.callback = Callback(lambda points, slopes: evaluate(points[:, : size + 1], slopes[:, :size]))

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.dense(self.size, self.axes)
