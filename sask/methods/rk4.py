"""The classical Runge-Kutta method of order 4, on a fixed grid of steps that breaks may subdivide."""

from sask.compiler.trace import Mask, Real, Vector, derived, floor, real, smaller, total, when, where
from sask.model.base import Model
from sask.model.endings import Ending
from sask.stepping.lanes import Lanes
from sask.stepping.method import Method, Scheme, register
from sask.stepping.options import Solver


@register("rk4", "steps", "dt")
def choose(model: Model, solver: Solver) -> tuple[Scheme, ...]:
    return (Scheme(Rk4),)


def _or_zero(option: float | None) -> float:
    return option or 0.0


class Rk4(Method):
    name = "rk4"

    def __init__(self, lanes: Lanes) -> None:
        super().__init__(lanes)
        self._slopes = [lanes.slope, *(Vector(lanes.size) for _ in range(3))]
        self.work = 4 * (lanes.model.cost + 4 * lanes.size)

    def restart(self, arrived: Mask) -> None:
        super().restart(arrived)
        steps, dt = (
            derived(_or_zero, option) for option in (self.lanes.setup.solver.steps, self.lanes.setup.solver.dt)
        )
        self.control.step = where(real(dt) > 0, dt, self.control.span / steps)

    def aim(self) -> Real:
        control = self.control
        nearest = floor(control.s / control.step + 0.5)
        node = where(nearest * control.step > control.s, nearest, nearest + 1) * control.step
        # Without the allowance for rounding, ten steps of 0.1 would be followed by an eleventh.
        return smaller(where(node >= control.span * (1 - 1e-14), control.span, node), control.limit)

    def attempt(self, after: Real) -> Real:
        lanes, (k1, k2, k3, k4), h = self.lanes, self._slopes, self.lanes.signed(after)
        for share, slope, out in ((0.5, k1, k2), (0.5, k2, k3), (1, k3, k4)):
            lanes.trial[...] = lanes.x + share * h * slope
            lanes.evaluate(lanes.trial, after, share, out)
        lanes.trial[...] = lanes.x + h * (1 / 6) * (k1 + k4 + 2 * (k2 + k3))
        lanes.evaluate(lanes.trial, after, 1, lanes.trial_slope)
        lanes.count(4)
        return total((lanes.trial + lanes.trial_slope) * 0.0)

    def inside(self, theta: Real, wanted: Mask, out: Vector) -> None:
        """Hermite's cubic."""
        lanes, h, move = self.lanes, self.lanes.signed(self.aim()), self.lanes.trial - self.lanes.x
        bend = (1 - theta) * (h * lanes.slope - move) + theta * (move - h * lanes.trial_slope)
        out[...] = lanes.x + theta * (move + (1 - theta) * bend)

    def judge(self, after: Real, error: Real, accepted: Mask) -> None:
        with when(error.is_nan()):
            ending = where(self.control.steps > 0, Ending.UNSTABLE, Ending.UNDEFINED)
            self.control.update(error.is_nan() & self.lanes.occupied, ending=ending)
