"""What the implicit methods share: a Jacobian for each step, and knowing when it no longer pays."""

from abc import abstractmethod
from typing import Any

from sask.compiler.trace import Mask, Real, Table, Vector, derived, where
from sask.methods import dop853
from sask.model.base import Model
from sask.stepping.adaptive import Adaptive
from sask.stepping.lanes import Lanes

_LEAST_UNDER_ROOT = 1e-3  # of atol


class Linearised(Adaptive):
    is_predictive = True
    patience = 6.0

    def __init__(self, lanes: Lanes) -> None:
        super().__init__(lanes)
        self.work = derived(self.step_work, lanes.model)
        self.jacobian, self.point, self._floor = lanes.system.linearisation(), Vector(lanes.size), Vector(lanes.size)
        self._floor.fill_from(Table(lanes.model.guarded))
        self._floor[...] = self._floor * lanes.atol * _LEAST_UNDER_ROOT

    @staticmethod
    @abstractmethod
    def step_work(model: Any) -> Any: ...

    def linearise(self, x: Vector, after: Real, share: float) -> None:
        """The slope of a root is so steep near zero that it would pin a state there, and hide the error too."""
        self.point[...] = where(abs(x) < self._floor, where(x < 0, -self._floor, self._floor), x)
        self.lanes.date(self.point, after, share)
        self.jacobian.update(self.point)

    @classmethod
    def _explicit_reach(cls, model: Model) -> float:
        """The hλ below which dop853 covers a step with less work. It is of high order, so at least about 2."""
        return dop853.STABLE_REACH * max(cls.step_work(model) / dop853.step_work(model) - 1, 0.3)

    def misfit(self, after: Real, asked: Mask) -> Real:
        is_mild = (after - self.control.s) * self.jacobian.radius() < derived(self._explicit_reach, self.lanes.model)
        return where(is_mild & (after < self.control.limit), 1.0, 0.0)
