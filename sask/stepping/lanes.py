"""What the driver and a method both see of the members in the lanes."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from sask.compiler.trace import Each, Field, Flag, Mask, Real, Record, Table, Vector, larger, real, square, total, when
from sask.formula.evaluate import Array
from sask.model.base import Model, System
from sask.stepping.options import Solver

EPSILON = sys.float_info.epsilon
TINY = 1e-300
ARRIVED, SETTLED = 1.0, 2.0  # `Control.arrival`: its changes are due, or made


@dataclass(frozen=True)
class Setup:
    """The settings of a program."""

    model: Model
    solver: Solver
    hands_over: bool = False  # another scheme takes the members that this one does not suit
    has_more_care: bool = False  # and so does a model with more care

    @property
    def atol(self) -> Array:
        return np.maximum(self.model.by_unknown(self.solver.atol), TINY)

    @property
    def max_steps(self) -> float:
        return self.solver.max_steps or np.inf


class Control(Record):
    """A member's bookkeeping. It starts as zeros."""

    is_occupied = Field()
    member = Field()
    memory_count = Field()
    span = Field()
    direction = Field()
    s = Field()
    limit = Field()  # the next break, alarm or the end
    arrival = Field()  # at the start, a limit or a crossing
    next_output = Field()
    mark = Field()  # the s of that output

    step = Field()  # the length of the next attempt; 0 until chosen
    growth = Field()  # the most that it may grow by
    last_step = Field()
    last_factor = Field()
    roughness = Field()  # how dop853's two estimates compared on the last step
    held_back = Field()  # steps that the method has kept shorter than their error asks
    steps = Field()
    updates = Field()
    evaluations = Field()

    review = Field()  # the count of steps at which its pace is judged
    reviewed_at = Field()
    misfit = Field()  # evidence that another scheme would be faster
    returns = Field()  # from the stiff scheme
    undefined = Field()  # attempts that gave NaN, and steps that crawled near a cusp
    chatter = Field()  # crossings in a row between which no time passed
    restless = Field()  # crossings since the last step that was not very short

    ending = Field()
    is_leaving = Field()  # for another scheme or model
    is_stiff = Field()
    was_stiff = Field()
    is_careful = Field()


class Lanes:
    def __init__(self, system: System, setup: Any, start: Any) -> None:
        self.system, self.model, self.size = system, system.model, system.size
        self.setup, self.start, self.control = setup, start, Control()
        self.x, self.slope, self.trial, self.trial_slope, self.atol = (Vector(self.size) for _ in range(5))
        self.atol.fill_from(Table(setup.atol))

    @property
    def occupied(self) -> Mask:
        return self.control.is_occupied > 0

    def time_at(self, s: Real) -> Real:
        return self.start + self.control.direction * s

    def signed(self, after: Real) -> Real:
        """The step h, in t, that ends there."""
        return self.control.direction * (after - self.control.s)

    def date(self, point: Vector, after: Real, share: Any = 1) -> None:
        """Give a point the time at a share of the step."""
        with when(self.model.uses_time):
            point[self.size] = self.time_at(after if share == 1 else self.control.s * (1 - share) + after * share)

    def evaluate(self, point: Vector, after: Real, share: Any, out: Vector) -> None:
        self.date(point, after, share)
        self.system.rates(point, out)

    def count(self, evaluations: Any, wanted: Mask | None = None) -> None:
        new = self.control.evaluations + evaluations
        if wanted is None:
            self.control.evaluations = new
        else:
            self.control.update(wanted, evaluations=new)

    @property
    def tolerance(self) -> Each:
        return self.atol + larger(abs(self.x), abs(self.trial)) * self.setup.solver.rtol

    def mean_square(self, ratios: Each) -> Real:
        return total(square(ratios)) * (1 / self.size)

    def rounding(self, s: Real) -> Real:
        """Times this close together are one time."""
        return 4 * EPSILON * (abs(real(self.start)) + s)

    def hand_over(self, leaving: Mask) -> None:
        control = self.control
        returns = control.returns + control.is_stiff
        control.update(
            leaving, is_leaving=1, is_stiff=1 - control.is_stiff, was_stiff=1, misfit=0, last_step=0, returns=returns
        )

    def ask_for_care(self, needy: Mask) -> Mask:
        """Returns the members for which there is no more."""
        has_more = Flag.of(self.setup.has_more_care)
        self.control.update(needy & has_more, is_leaving=1, is_careful=1, chatter=0)
        return needy & ~has_more
