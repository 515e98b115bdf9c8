"""What the implicit methods share: a Jacobian for each step, and knowing when it no longer pays."""

from abc import abstractmethod
from typing import Any

from sask.compiler.trace import (
    Cell,
    Mask,
    Real,
    Table,
    Vector,
    derived,
    largest,
    real,
    smaller,
    square,
    total,
    when,
    where,
)
from sask.methods import dop853
from sask.model.base import Model
from sask.stepping.adaptive import Adaptive
from sask.stepping.lanes import Lanes

_LEAST_UNDER_ROOT = 1e-3  # of atol
_STEADY = 0.1  # the share by which a rate of growth may change within a step
_MOST_FOLDINGS = 2.0  # by e, in a step


class Linearised(Adaptive):
    is_predictive = True
    patience = 6.0

    def __init__(self, lanes: Lanes) -> None:
        super().__init__(lanes)
        self.work = derived(self.step_work, lanes.model)
        self.jacobian, self.point, self._floor = lanes.system.linearisation(), Vector(lanes.size), Vector(lanes.size)
        self._floor.fill_from(Table(lanes.model.steep))
        self._floor[...] = self._floor * lanes.atol * _LEAST_UNDER_ROOT

    @staticmethod
    @abstractmethod
    def step_work(model: Any) -> Any: ...

    def linearise(self, x: Vector, after: Real, share: float) -> None:
        """The slope of a root is so steep near zero that it would pin a state there, and hide the error too."""
        self.point[...] = where(abs(x) < self._floor, where(x < 0, -self._floor, self._floor), x)
        self.lanes.date(self.point, after, share)
        self.jacobian.update(self.point)

    def growth_error(self, after: Real) -> Real:
        """An implicit step far longer than its time of growth damps a state, which below atol no estimate shows."""
        lanes, h, error = self.lanes, self.lanes.signed(after), Cell(real(0.0))
        is_small = abs(lanes.x) * lanes.setup.solver.rtol < lanes.atol
        suspects = where(is_small & ((h * lanes.slope - lanes.x) * lanes.x > 0), 1.0, 0.0)
        with when(asked := lanes.occupied & (total(suspects) > 0)):
            early, late = lanes.slope * lanes.trial, lanes.trial_slope * lanes.x
            # A stiff state's error can give it a steady slope too, but then it hardly moves.
            grows = (abs(early - late) < _STEADY * abs(early)) & (2 * abs(lanes.trial - lanes.x) > abs(lanes.x))
            growth = smaller(largest(where(grows, h * lanes.slope / lanes.x, 0.0)) * (1 / _MOST_FOLDINGS), 10.0)
            error.update(asked, square(square(square(square(growth)))))
        return error.value

    @classmethod
    def _explicit_reach(cls, model: Model) -> float:
        """The hλ below which dop853 covers a step with less work. It is of high order, so at least about 2."""
        return dop853.STABLE_REACH * max(cls.step_work(model) / dop853.step_work(model) - 1, 0.3)

    def misfit(self, after: Real, asked: Mask) -> Real:
        is_mild = (after - self.control.s) * self.jacobian.radius() < derived(self._explicit_reach, self.lanes.model)
        return where(is_mild & (after < self.control.limit), 1.0, 0.0)
