"""SASK and ASK as in the paper: fixed check points, and a new box whenever the state nears the edge of the old one.

One step of the driver follows one local solution past as many check points as it lasts for.
"""

import numpy as np

from sask.compiler.trace import (
    Cell,
    Field,
    Flag,
    Mask,
    Real,
    Record,
    Table,
    Vector,
    derived,
    finite,
    floor,
    larger,
    largest,
    real,
    repeat,
    smaller,
    spend,
    total,
    when,
    where,
)
from sask.formula.evaluate import Array
from sask.koopman.box import Box
from sask.koopman.eigen import EigenSolution
from sask.koopman.kinds import level_one, on_grid
from sask.koopman.local import LocalSolution
from sask.model.base import Model
from sask.model.endings import Ending
from sask.stepping.lanes import EPSILON, Lanes, Setup
from sask.stepping.method import Method, Scheme, register
from sask.stepping.options import Solver

PAPER = "sask with checkpoints"

_INEXACT_ACCURACY = 1e-14  # of the exponential, where the local solution has an error of its own
_WATCHED_SHARE = 1 / 256  # of the span: a linear problem's check points can be too far apart to watch margins
_MOST_PASSED = 1024  # check points in one step
_SLOWING = 1.3  # a box is expected to last this much longer than at the speed of its centre


@register(PAPER, "checkpoints", "radius", "gamma", "level", "propagator")
@register("ask", "checkpoints", "radius", "gamma", "points", "propagator")
def choose(model: Model, solver: Solver) -> tuple[Scheme, ...]:
    is_literal = solver.propagator == "eig"
    kind = level_one(model) if _is_level_one(solver) and not is_literal else on_grid(model, solver)
    if not kind:
        return ()
    parts = kind.box, EigenSolution if is_literal else LocalSolution
    return (Scheme(Paper, parts, kind.flat or is_literal, kind.size),)


def _is_level_one(solver: Solver) -> bool:
    return solver.method == "sask" and (solver.level or 1) == 1


def _is_exact(setup: Setup) -> bool:
    """Whether the box does not matter."""
    return setup.model.linear and _is_level_one(setup.solver)


def _accuracy(setup: Setup) -> float:
    return EPSILON / 2 if _is_exact(setup) else _INEXACT_ACCURACY


def _radii(setup: Setup) -> Array:
    """By unknown, then the least for t."""
    radius = setup.solver.radius
    return np.append(setup.model.by_unknown(radius), 0.0 if isinstance(radius, tuple) else radius)


class _Life(Record):
    needs_box = Field()
    has_left_box = Field()


class Paper(Method):
    name = ""  # sask or ask, as the solver has it
    work = 200
    review_window = np.inf

    def __init__(self, lanes: Lanes, box: type[Box], solution: type[LocalSolution]) -> None:
        super().__init__(lanes)
        self._solver, self._is_exact = lanes.setup.solver, derived(_is_exact, lanes.setup)
        self._box = box(lanes.system, self._solver)
        self._solution = solution(self._box, self._solver, derived(_accuracy, lanes.setup))
        self._life, self._probe = _Life(), Vector(lanes.size)
        self._box.node_b.fill_from(Table(derived(_radii, lanes.setup)))
        self._per_radius, self._intervals = Vector(lanes.size), self._solver.checkpoints + 1
        self._per_radius[...] = 1.0 / self._box.node_b
        self.kept = [self._life.rows, self._box.centre, *self._solution.kept]

    def restart(self, arrived: Mask) -> None:
        box, size = self._box, self.lanes.size
        self._life.update(arrived, needs_box=1)
        self._life.update(arrived & self.control.s.equals(0), has_left_box=0)
        box.node_b[size] = larger(Table(derived(_radii, self.lanes.setup))[size], self._checkpoint(real(1)))
        box.node_a[...], box.scale[...] = -box.node_b, box.node_b

    def _checkpoint(self, k: Real) -> Real:
        """τ_k = k (end - start) / (n + 1)"""
        return where(k >= self._intervals, self.control.span, k * self.control.span / self._intervals)

    def _passed(self, s: Real) -> Real:
        nearest = floor(s * self._intervals / self.control.span + 0.5)
        return where(self._checkpoint(nearest) > s, nearest - 1, nearest)

    def _excursion(self, state: Vector, s: Real) -> Real:
        """The largest |x_i - centre_i| / r_i."""
        box, size, excursion = (
            self._box,
            self.lanes.size,
            Cell(largest(abs(state - self._box.centre) * self._per_radius)),
        )
        with when(self.lanes.model.timed):
            excursion.value = larger(abs(self.lanes.time_at(s) - box.centre[size]) / box.node_b[size], excursion.value)
        return excursion.value

    def aim(self) -> Real:
        """At the first check point that is near the edge of the box."""
        control, probe = self.control, self._probe
        horizon = self._solve()
        k, after, going = Cell(control.steps + 1), Cell(horizon), Cell(self.lanes.occupied)
        with repeat() as go_on_if:
            checkpoint = self._checkpoint(k.value)
            going.value &= checkpoint < horizon
            go_on_if(going.value)
            self._solution.state_at((checkpoint - control.s) / (horizon - control.s), going.value, probe)
            excursion = self._excursion(probe, checkpoint)
            after.update(going.value & (excursion > 1 - self._solver.gamma), checkpoint)
            # A member that diverges fails at the last check point that it could reach.
            with when(going.value & ~finite(excursion)):
                after.update(
                    going.value & ~finite(excursion) & (k.value > control.steps + 1), self._checkpoint(k.value - 1)
                )
            going.value &= excursion <= 1 - self._solver.gamma
            k.value += 1
            spend(20 * self._box.size)
        control.step = (after.value - control.s) / (horizon - control.s)  # as a share of the horizon
        return after.value

    def _solve(self) -> Real:
        """Collocate, in a new box where one is needed. Returns how far the local solution has been found."""
        lanes, control, box = self.lanes, self.control, self._box
        is_new = self._life.needs_box > 0
        lanes.x[lanes.size] = lanes.time_at(control.s)
        box.centre.update(is_new, lanes.x.part(0, box.centre.size))
        lanes.count(box.points, is_new)
        control.update(is_new & (control.s > 0), updates=control.updates + 1)
        self._life.needs_box, is_defined = 0, box.collocate()
        with when(lanes.occupied & ~is_defined):
            ending = where(finite(total(box.slope.part(0, lanes.size))), Ending.BOX_UNDEFINED, Ending.UNDEFINED)
            control.update(lanes.occupied & ~is_defined, ending=ending)
        speed = largest(abs(box.slope.part(0, box.axes)) / box.node_b) * self._checkpoint(real(1))
        lasting = smaller(floor(_SLOWING * (1 - self._solver.gamma) / speed) + 1, _MOST_PASSED)
        horizon = smaller(self._checkpoint(smaller(control.steps + lasting, self.most_steps)), control.limit)
        with_margins = smaller(control.s + _WATCHED_SHARE * control.span, horizon)
        horizon = where(Flag.of(lanes.model.margin_count), with_margins, horizon)
        efficient = control.s + self._solution.longest(self._checkpoint(real(1)))
        horizon = smaller(efficient, horizon)
        share = self._solution.solve(lanes.signed(horizon), is_new, lanes.occupied & is_defined)
        return where(share < 1, control.s + share * (horizon - control.s), horizon)

    def attempt(self, after: Real) -> Real:
        self._solution.state_at(self.control.step, self.lanes.occupied, self.lanes.trial)
        self._solution.hold()
        return where(self.control.ending > 0, np.nan, total(self.lanes.trial * 0.0))

    def inside(self, theta: Real, wanted: Mask, out: Vector) -> None:
        self._solution.state_at(theta * self.control.step, wanted, out)

    def judge(self, after: Real, error: Real, accepted: Mask) -> None:
        with when(self.lanes.occupied & ~accepted):
            ending = where(Flag.of(self._is_exact), Ending.BLOW_UP, Ending.DIVERGED_FROM_BOX)
            failed = self.lanes.occupied & ~accepted & self.control.ending.equals(Ending.PENDING)
            self.control.update(failed, ending=self._solution.failure or ending)

    def accept(self, accepted: Mask, reached: Real) -> None:
        passed, excursion = self._passed(reached), self._excursion(self.lanes.trial, reached)
        self.control.update(accepted, steps=passed)
        self._life.update(accepted & (excursion > 1 + 1e-9), has_left_box=1)
        self._life.needs_box = reached.equals(self._checkpoint(passed)) & (excursion > 1 - self._solver.gamma)

    def verdict(self, ending: Real) -> Real:
        outside = where(ending.equals(Ending.STOPPED), Ending.STOPPED_OUTSIDE_BOX, ending)
        for undefined in (Ending.UNDEFINED, Ending.BOX_UNDEFINED):
            outside = where(ending.equals(undefined), Ending.DIVERGED_FROM_BOX, outside)
        finished = where(Flag.of(self._is_exact), Ending.LEFT_BOX_HARMLESSLY, Ending.LEFT_BOX)
        outside = where(ending.equals(Ending.FINISHED), finished, where(Flag.of(self._is_exact), ending, outside))
        return where(self._life.has_left_box > 0, outside, ending)
