"""Step control: the length of each step by its error, and what to do when no length will serve."""

from typing import Any, ClassVar

import numpy as np

from sask.compiler.trace import (
    Flag,
    Mask,
    Real,
    derived,
    finite,
    larger,
    largest,
    real,
    rough_power,
    smaller,
    total,
    when,
    where,
)
from sask.model.endings import Ending
from sask.stepping.lanes import EPSILON, TINY, Lanes, Setup
from sask.stepping.method import Method

# With t in the equations, longer steps could pass over a smooth pulse without sampling it.
TIMED_SHARE = 1 / 50
_UNDEFINED_ATTEMPTS = 8  # after which a root is suspected of having run down to zero
_HOPELESS_WINDOWS = 2000


def _longest_share(setup: Setup) -> float:
    return TIMED_SHARE if setup.model.uses_time else 1.0


class Adaptive(Method):
    order: ClassVar[int]  # the error estimate grows as this power of the step
    safety: ClassVar[float]
    most_shrink: ClassVar[float] = 0.2
    most_growth: ClassVar[float] = 6.0
    stretch: ClassVar[float] = 1.05  # a step this close to its limit goes all the way
    is_predictive: ClassVar[bool] = False  # it expects steps that shrank to shrink again (Gustafsson, 1994)
    patience: ClassVar[float] = 3.0  # steps for which it must be misplaced before it hands a member over

    def __init__(self, lanes: Lanes) -> None:
        super().__init__(lanes)
        self.longest_share: Any = derived(_longest_share, lanes.setup)

    def restart(self, arrived: Mask) -> None:
        super().restart(arrived)
        control, speed = self.control, total(abs(self.lanes.slope))
        step = larger(self.first_step(total(abs(self.lanes.x)) / speed), 16 * EPSILON * control.s)
        step = where(finite(speed), step, TINY)
        control.update(control.step.equals(0), step=step, growth=self.most_growth)

    def first_step(self, pace: Real) -> Real:
        """`pace` is the time in which the state would move by its own size."""
        guess, span = pace * self.lanes.setup.solver.rtol ** (1 / self.order), self.control.span
        return where((guess > 0.0) & finite(guess), smaller(guess, span / 16), span * 1e-6)

    def aim(self) -> Real:
        control = self.control
        step = smaller(control.step, control.span * self.longest_share)
        return where(control.s + self.stretch * step >= control.limit, control.limit, control.s + step)

    def factor(self, error: Real) -> Real:
        """By which the step should grow."""
        return self.safety * rough_power(error, -0.5 / self.order)

    def misfit(self, after: Real, asked: Mask) -> Real:
        """The evidence, from 0 to 1, that the other scheme of `auto` would have been faster on this step."""
        return real(0.0)

    def judge(self, after: Real, error: Real, accepted: Mask) -> None:
        control, step, factor = self.control, after - self.control.s, self.factor(error)
        is_cut_short = after >= control.limit
        if self.is_predictive:
            trend = step * factor / (control.last_step * control.last_factor)
            control.update(accepted, last_step=where(is_cut_short, 0.0, step), last_factor=smaller(factor, 1.5))
            factor = where(accepted & (trend < 1.0), factor * trend, factor)
        following = step * smaller(larger(factor, self.most_shrink), control.growth)
        # A step that a break cut short says little against the length that was proposed.
        control.step = where(is_cut_short & accepted, larger(following, smaller(factor, 1.0) * control.step), following)
        control.growth = where(accepted, self.most_growth, 1.0)
        self._weigh_evidence(after, accepted)
        with when(self.lanes.occupied & (error.is_nan() | self._has_collapsed())):
            self._diagnose(error.is_nan() & self.lanes.occupied)

    def _weigh_evidence(self, after: Real, accepted: Mask) -> None:
        control, evidence = self.control, self.misfit(after, accepted)
        control.update(accepted, misfit=larger(control.misfit + where(evidence > 0, evidence, -0.5), 0.0))
        with when(self.lanes.setup.hands_over), when(control.misfit >= self.patience):
            # Each return makes the next change wait longer, so that a member cannot flit between schemes.
            self.lanes.hand_over(self.lanes.occupied & (control.misfit >= self.patience * (1 + control.returns / 2)))

    def _has_collapsed(self) -> Mask:
        return self.control.step < 4 * EPSILON * self.control.s + TINY

    def _diagnose(self, undefined: Mask) -> None:
        lanes, control = self.lanes, self.control
        collapsed = lanes.occupied & self._has_collapsed()
        control.update(undefined, undefined=control.undefined + 1)
        suspect = collapsed | (undefined & (control.undefined >= _UNDEFINED_ATTEMPTS))
        lanes.ask_for_care(suspect & Flag.of(lanes.model.has_roots))
        size, reach = abs(lanes.x), lanes.slope * (control.direction * control.s)
        runs_away = (size > 1e290) | ((lanes.x * reach > 0.0) & (abs(reach) > 1e6 * size) & (size > TINY))
        ending = where(undefined, Ending.UNDEFINED, Ending.STEP_UNDERFLOW)
        ending = where(largest(where(runs_away, 1.0, 0.0)) > 0, Ending.BLOW_UP, ending)
        # Stiffness can set in so sharply that the step underflows before there is evidence of it.
        may_be_stiff = ending.equals(Ending.STEP_UNDERFLOW) & (control.was_stiff + control.is_leaving).equals(0)
        lanes.hand_over(collapsed & may_be_stiff & Flag.of(lanes.setup.hands_over))
        control.update(collapsed, step=0.0, ending=where(control.is_leaving > 0, Ending.PENDING, ending))

    def is_strained(self) -> Mask:
        """Whether stiffness or a switch keeps the steps short."""
        return Flag.of(self.lanes.model.has_switches).spread()

    def is_hopeless(self, covered: Real) -> Mask:
        """A solve that is merely long goes on, and so does any for which the user has set a limit."""
        control = self.control
        has_slowed = covered * (100 / self.review_window) < control.s / control.steps
        is_far = control.span - control.s > _HOPELESS_WINDOWS * covered
        return (has_slowed | self.is_strained()) & is_far & ~Flag.of(self.most_steps < np.inf)
