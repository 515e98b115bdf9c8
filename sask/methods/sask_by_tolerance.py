"""SASK by tolerance: each step fits a box to the motion, and corrects the local solution by its own defect."""

from typing import Any

import numpy as np

from sask.compiler.trace import (
    Cell,
    Flag,
    Mask,
    Real,
    Table,
    Vector,
    derived,
    larger,
    largest,
    nowhere,
    real,
    rough_power,
    smaller,
    spent,
    sqrt,
    total,
    tracing,
    when,
    where,
)
from sask.koopman.box import Box
from sask.koopman.correction import Corrector
from sask.koopman.kinds import level_one, on_grid
from sask.methods import dop853
from sask.methods.aliasing import Aliasing
from sask.methods.modal import in_modes
from sask.methods.sask_by_modes import SaskByModes
from sask.model.base import Model
from sask.stepping.adaptive import Adaptive
from sask.stepping.lanes import Lanes, Setup
from sask.stepping.method import Scheme, register
from sask.stepping.options import Solver

_TIGHT = 2e-9  # the rtol below which more check points pay
# In lanes the exponential costs as much as dozens of steps by the series. So a member is held to a stiffness that the
# series can take for that many steps, before it is taken for stiff.
_SERIES_STIFFNESS, _MOST_HELD_BACK = 7.0, 40
_PINNED = 30.0  # times as far as a state has moved, which its slope would have taken it


@register("sask", "rtol", "atol", "level")
def choose(model: Model, solver: Solver) -> tuple[Scheme, ...]:
    return by_modes(model, solver) + in_boxes(model, solver)


def by_modes(model: Model, solver: Solver) -> tuple[Scheme, ...]:
    return in_modes(SaskByModes, model) if (solver.level or 1) == 1 else ()


def in_boxes(model: Model, solver: Solver) -> tuple[Scheme, ...]:
    """The corrections supply the order, so level 1 is the cheapest for a given error."""
    if not (first := level_one(model)):
        return ()
    method = TightSask if solver.rtol < _TIGHT or model.dynamics.domain else SaskByTolerance
    if (solver.level or 1) == 1:
        return (Scheme(method, (first.box,), first.flat, first.size),)
    grid = on_grid(model, solver)
    return (Scheme(method, (first.box, grid.box), first.flat, grid.size),)


def _is_linear(setup: Setup) -> bool:
    """Margins need steps short enough to watch them, however exact longer ones would be."""
    return setup.model.linear and (setup.solver.level or 1) == 1 and not setup.model.margin_count


class SaskByTolerance(Adaptive):
    name = "sask"
    checks, order = 6, 7
    safety = 0.75
    contraction = 0.05  # aimed at: longer steps take more rounds of correction than they save
    most_shrink = 0.1
    stretch = 1.01
    patience = 15.0
    work = 1000

    def __init__(self, lanes: Lanes, *boxes: type[Box]) -> None:
        """Level 1 comes first. It also serves where a higher level's box would reach a singularity."""
        super().__init__(lanes)
        self._is_linear = derived(_is_linear, lanes.setup)
        self._correctors = [
            Corrector(lanes, box(lanes.system, lanes.setup.solver), self._is_linear, self.checks) for box in boxes
        ]
        self.longest_share = self.longest_share + self._is_linear
        self._motion, self._spare, self._steep = (Vector(lanes.size) for _ in range(3))
        self._aliasing = Aliasing(lanes, self.checks)
        self._steep.fill_from(Table(lanes.model.steep))

    def first_step(self, pace: Real) -> Real:
        return where(Flag.of(self._is_linear), self.control.span, super().first_step(pace / 3))

    def _of_used(self, name: str) -> Any:
        values = [getattr(corrector.verdict, name) for corrector in self._correctors]
        return values[0] if len(values) == 1 else where(self._uses_grid, values[1], values[0])

    @property
    def _uses_grid(self) -> Mask:
        return self._correctors[1].verdict.is_predicted > 0

    def attempt(self, after: Real) -> Real:
        lanes, motion, (first, *higher) = self.lanes, self._motion, self._correctors
        self._spent_before = spent()
        # A stiff state moves far less than its slope suggests.
        drift = abs(lanes.slope * (after - self.control.s))
        motion[...] = smaller(drift, larger(abs(lanes.x), 1e-3 * drift))
        is_held = (self.control.held_back <= _MOST_HELD_BACK) & Flag.of(not tracing().flat)
        left = first.predict(after, motion, where(is_held, 1.5 * _SERIES_STIFFNESS, np.inf), lanes.occupied)
        for grid in higher:
            first.measure_motion(motion)
            grid.correct(after, grid.predict(after, motion, real(np.inf), left))
            lanes.trial[...], left = grid.end, left & ~self._uses_grid
        first.correct(after, left)
        lanes.trial[...] = where(self._uses_grid, lanes.trial, first.end) if higher else first.end
        lanes.evaluate(lanes.trial, after, 1, lanes.trial_slope)
        lanes.count(1)
        error = larger(self._of_used("roughness"), self._of_used("error"))
        error = self._aliasing.spoil(after, error)
        if not lanes.system.has_spectrum:
            error = where(self._is_pinned(after, lanes.occupied & (error <= 1)), np.inf, error)
        return error * error + where(error <= 1, total(lanes.trial_slope * 0.0), 0.0)

    def _is_pinned(self, after: Real, asked: Mask) -> Mask:
        """Near zero a root is so steep that the local system holds a state there, and damps the sign of that too."""
        lanes, point, slope, is_pinned = self.lanes, self._motion, self._spare, Cell(nowhere())
        with when(lanes.model.has_steep):
            h, moved = lanes.signed(after), abs(lanes.trial - lanes.x)
            least = _PINNED * larger(moved, lanes.atol)
            is_suspect = (self._steep > 0) & (abs(lanes.x) < lanes.atol) & (abs(h * lanes.trial_slope) > least)
            with when(wanted := asked & (largest(where(is_suspect, 1.0, 0.0)) > 0)):
                # A state that is merely stiff is driven back from a tolerance further on.
                way = where(is_suspect, where(h * lanes.trial_slope > 0, 1.0, -1.0), 0.0)
                point[...] = lanes.trial + way * lanes.tolerance
                lanes.evaluate(point, after, 1, slope)
                lanes.count(1, wanted)
                is_pinned.value = wanted & (largest(where(way * h * slope > least, 1.0, 0.0)) > 0)
        return is_pinned.value

    def factor(self, error: Real) -> Real:
        contraction, roughness = self._of_used("contraction"), self._of_used("roughness")
        smooth = smaller(sqrt(self.contraction / contraction), self.safety * rough_power(error, -0.5 / self.order))
        failed = where((contraction > 0) | ((roughness > 1) & (roughness < 1e3)), 1 / 2, 1 / 5)
        exact = where(error <= 1, self.most_growth, 1 / 4)
        return where(self._of_used("is_exact") > 0, exact, self._held_back(where(error < np.inf, smooth, failed)))

    def _held_back(self, factor: Real) -> Real:
        if tracing().flat:
            return factor
        control, most = self.control, _SERIES_STIFFNESS / self._correctors[0].flow.stiffness
        is_held = smaller(factor, self.most_growth) > most
        held_back = where(is_held, control.held_back + 1, larger(control.held_back - 1, 0.0))
        control.held_back = smaller(held_back, 2 * _MOST_HELD_BACK)
        return where(is_held & (held_back <= _MOST_HELD_BACK), most, factor)

    def accept(self, accepted: Mask, reached: Real) -> None:
        self.control.update(accepted & (self.control.s > 0), updates=self.control.updates + 1)
        self._aliasing.accept(accepted, reached)
        super().accept(accepted, reached)

    def open(self, after: Real, wanted: Mask) -> Mask:
        for corrector, uses in self._users(wanted):
            corrector.open(uses)
        return nowhere()

    def _users(self, wanted: Mask) -> list[tuple[Corrector, Mask]]:
        masks = [wanted & ~self._uses_grid, wanted & self._uses_grid] if self._correctors[1:] else [wanted]
        return list(zip(self._correctors, masks, strict=True))

    def inside(self, theta: Real, wanted: Mask, out: Vector) -> None:
        for corrector, uses in self._users(wanted):
            out.update(uses, corrector.state_at(theta, uses))

    def misfit(self, after: Real, asked: Mask) -> Real:
        """Only a field is handed to SASK, and it has the program to itself, so all the work spent was its own."""
        explicit_steps = 1 + self._correctors[0].flow.stiffness / dop853.STABLE_REACH
        explicit_work = explicit_steps * derived(dop853.step_work, self.lanes.model)
        return where(explicit_work < real(spent() - self._spent_before), 1.0, 0.0)


class TightSask(SaskByTolerance):
    """Its steps are longer and cost more. They also suit a field, whose every step takes an exponential."""

    checks, order = 8, 9
    safety, contraction = 0.85, 0.1
