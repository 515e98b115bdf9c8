"""Dormand and Prince's method of order 8 (Hairer, Nørsett and Wanner, 1993), with SciPy's copy of the coefficients."""

from typing import Any

from sask.compiler.trace import (
    Cell,
    Mask,
    Real,
    Vector,
    derived,
    finite,
    larger,
    mix,
    real,
    smaller,
    square,
    subroutine,
    total,
    when,
    where,
)
from sask.model.base import Model
from sask.stepping.adaptive import Adaptive
from sask.stepping.lanes import TINY, Lanes
from sask.stepping.method import Scheme, Stages, register
from sask.stepping.options import Solver

STAGES = 12
STABLE_REACH = 6.0  # the step times the largest |eigenvalue|, up to which it is stable
_MOST_DEFECT = 5.0  # tolerances. Where stability limits the step, the interpolant's error is about a fifth of it
_LEAST_SHARE = 0.05
_OF_AN_ATTEMPT = ("step", "growth", "roughness", "evaluations")  # what one that is not accepted changes
_STIFF_STEPS = 60  # that a stiff method may take, which it pays to hand over for


@register("dop853", "rtol", "atol")
def choose(model: Model, solver: Solver) -> tuple[Scheme, ...]:
    return (Scheme(Dop853),)


def step_work(model: Any) -> Any:
    return STAGES * (model.cost + 8 * model.size + 10)


def _squared(rtol: float) -> float:
    return rtol**2


def _stiff_above(rtol: float) -> float:
    """Accuracy alone keeps hλ near a few times the eighth root of rtol."""
    return min(max(10 * rtol ** (1 / 8), 1.0), 4.0)


def _steps_worth_saving(model: Model, hands_over: bool) -> float:
    return _STIFF_STEPS * (1 + model.factoring_cost / step_work(model)) if hands_over else 5000.0


class Dop853(Adaptive):
    name = "dop853"
    order = 8
    safety = 0.67  # the usual 0.9 wastes up to a quarter of the attempts, and costs a tenth more at equal error
    most_growth = 10.0
    stretch = 1.2
    has_side_steps = True
    review_window = 2.0**17

    def __init__(self, lanes: Lanes) -> None:
        from scipy.integrate import DOP853  # slow to import

        super().__init__(lanes)
        self._tableau, self.work = DOP853, step_work(lanes.model)
        stages, extra, self._terms = ([Vector(lanes.size) for _ in range(count)] for count in (STAGES - 1, 3, 7))
        self._slopes = [lanes.slope, *stages, lanes.trial_slope, *extra]
        self._point, self._spare = Vector(lanes.size), Vector(lanes.size)
        self._points = [lanes.x, *[self._point] * (STAGES - 1)]
        self._before: dict[str, Real] | None = None

    def keep_stages(self) -> Stages:
        tableau, self._before = self._tableau, {}
        used = tableau.B.nonzero()[0].tolist()
        for stage in used[1:-1]:
            self._points[stage] = Vector(self.lanes.size)
        rows = (row[used].tolist() for row in (tableau.C, tableau.B, tableau.E5, tableau.E3))
        return Stages([self._points[stage] for stage in used], *rows)

    def withdraw(self, members: Mask) -> None:
        self.control.update(members, **(self._before or {}))

    def _stage(self, after: Real, h: Real, weights: Any, share: float, point: Vector, out: Vector) -> None:
        point[...] = self.lanes.x + h * mix(weights.tolist(), self._slopes)
        self.lanes.evaluate(point, after, share, out)

    @subroutine
    def step_aside(self, after: Real) -> None:
        lanes, tableau, slopes, h = self.lanes, self._tableau, self._slopes, self.lanes.signed(after)
        for stage in range(1, STAGES):
            self._stage(after, h, tableau.A[stage], float(tableau.C[stage]), self._points[stage], slopes[stage])
        self._stage(after, h, tableau.B, 1, lanes.trial, lanes.trial_slope)
        lanes.count(STAGES)

    def attempt(self, after: Real) -> Real:
        lanes, tableau, slopes, h = self.lanes, self._tableau, self._slopes, self.lanes.signed(after)
        if self._before is not None:
            self._before = {name: getattr(self.control, name) for name in _OF_AN_ATTEMPT}
        self.step_aside(after)
        weight = self._terms[0]
        weight[...] = h / lanes.tolerance
        # Zero times a value that is not finite spoils the estimate, and so rejects the step.
        fifth = total(square(mix(tableau.E5.tolist(), slopes) * weight + (lanes.trial + lanes.trial_slope) * 0.0))
        third = total(square(mix(tableau.E3.tolist(), slopes) * weight))
        # The fifth-order estimate can pass through zero by chance, and let an error of 100 tolerances by.
        # So its share of the other, which goes as h⁴, may fall only so far from one attempt to the next.
        scale = third * (h * h) * (h * h) + TINY
        least = smaller(third, _LEAST_SHARE * self.control.roughness * scale)
        self.control.roughness = fifth / scale
        fifth = larger(least, fifth)
        # A first attempt has none before it. But no good step has a third-order error as large as the state itself.
        wild = third * derived(_squared, lanes.setup.solver.rtol)
        return larger(wild, fifth * (fifth / (fifth + TINY + 0.01 * third))) / lanes.size

    def open(self, after: Real, wanted: Mask) -> Mask:
        """Near the edge of stability the interpolant can be a thousand times less accurate than the step's ends."""
        lanes, tableau, terms, point, h = self.lanes, self._tableau, self._terms, self._spare, self.lanes.signed(after)
        for weights, share, out in zip(
            tableau.A_EXTRA, tableau.C_EXTRA.tolist(), self._slopes[STAGES + 1 :], strict=True
        ):
            self._stage(after, h, weights, share, point, out)
        terms[0][...] = lanes.trial - lanes.x
        terms[1][...] = h * lanes.slope - terms[0]
        terms[2][...] = 2 * terms[0] - h * (lanes.slope + lanes.trial_slope)
        for term, weights in zip(terms[3:], tableau.D, strict=True):
            term[...] = h * mix(weights.tolist(), self._slopes)
            term[...] = where(finite(term), term, 0.0)  # where an extra stage strays from the equations' domain
        self.inside(h.like(0.5), wanted, point)
        lanes.evaluate(point, after, 0.5, middle_slope := self._slopes[1])
        lanes.count(4, wanted)
        defect = mix([1, 1 / 4, 1 / 16, 1 / 64], terms[::2]) - h * middle_slope
        return lanes.mean_square(defect / lanes.tolerance) > _MOST_DEFECT**2

    def inside(self, theta: Real, wanted: Mask, out: Vector) -> None:
        nested: Any = self._terms[-1]
        for index in reversed(range(len(self._terms) - 1)):
            nested = self._terms[index] + (theta if index % 2 else 1 - theta) * nested
        out[...] = self.lanes.x + theta * nested

    def misfit(self, after: Real, asked: Mask) -> Real:
        """The last two stages are at one time, so their differences measure the largest eigenvalue λ."""
        lanes, setup, step, evidence = self.lanes, self.lanes.setup, after - self.control.s, Cell(real(0.0))
        is_far = self.control.span - after > step * derived(_steps_worth_saving, lanes.model, setup.hands_over)
        with when(is_far & asked):
            weight = self._spare
            weight[...] = 1.0 / lanes.tolerance
            slope_gap = step * step * total(square((lanes.trial_slope - self._slopes[STAGES - 1]) * weight))
            state_gap = total(square((lanes.trial - self._point) * weight))
            is_beyond_accuracy = slope_gap > state_gap * derived(_stiff_above, setup.solver.rtol) ** 2
            is_near_stability = slope_gap > state_gap * (STABLE_REACH / 2) ** 2
            evidence.update(is_far & is_beyond_accuracy, where(is_near_stability, 1.0, 0.25))
        return evidence.value

    def is_strained(self) -> Mask:
        return super().is_strained() | (self.control.misfit > 15)
