"""The loop that runs members through the lanes. A lane whose member ends takes the next, so none waits for another."""

from typing import Any

import numpy as np

from sask.compiler.trace import (
    Cell,
    Flag,
    Index,
    Mask,
    Real,
    each_lane,
    everywhere,
    lanes_of,
    larger,
    nowhere,
    real,
    repeat,
    smaller,
    spend,
    spent,
    tracing,
    when,
    where,
)
from sask.model.endings import FIRST_FAILURE, Ending
from sask.stepping.barriers import Barriers
from sask.stepping.changes import settle
from sask.stepping.crossings import Crossings
from sask.stepping.glances import Glances
from sask.stepping.lanes import ARRIVED, Lanes
from sask.stepping.measures import Measures
from sask.stepping.method import Method
from sask.stepping.outputs import Outputs
from sask.stepping.resolution import watch
from sask.stepping.seating import Seating

_LEAP = 1e6  # the squared error for which a leap counts
_NO_TIME = 1e-9  # of the time so far and the step
_LOCATED_WITHIN = 256.0  # roundings of time
_SHORT = 1e-6  # of the span
_CRAWLS_BEFORE_CARE = 8
_CHATTER_BEFORE_CARE, _CHATTER_BEFORE_FAILURE = 4, 32  # the second with four more for each margin


class Driver:
    def __init__(self, lanes: Lanes, method: Method, shift: Any, is_measured: bool) -> None:
        self._lanes, self._control, self._model, self._method, self._shift = (
            lanes,
            lanes.control,
            lanes.model,
            method,
            shift,
        )
        self._outputs, self._crossings = Outputs(lanes, method, shift), Crossings(lanes, method)
        self._barriers = None if lanes.system.is_flat else Barriers(lanes)
        self._measures = Measures(lanes, method) if is_measured else None
        stages = method.keep_stages() if is_measured and not tracing().flat else None
        self._glances = Glances(lanes, stages) if stages else None
        self.seating = Seating(lanes, method, self._outputs, shift)

    def run(self) -> None:
        control, has_stepped = self._control, Cell(Flag.of(False))
        self.seating.vacate()
        due = Cell(lanes_of(everywhere()))
        with repeat() as go_on_if:
            with when(due.value):
                self._attend(due.value)
            is_spent = (spent() >= self._shift.work) | (self._outputs.allowed <= 0)
            go_on_if(Flag.of(self.seating.seated.value) & ~(is_spent & has_stepped.value))
            self._step()
            self._watch()
            has_stepped.value = Flag.of(True)
            has_news = control.arrival + control.ending + control.is_leaving > 0
            due.value = lanes_of(has_news | (control.mark <= control.s) | (control.steps >= control.review))
        for _ in each_lane(lanes_of(self._lanes.occupied)):
            self.seating.release()

    def _attend(self, first_due: Index) -> None:
        """See to changes, outputs and endings, and fill the lanes that this frees."""
        control, due, is_stale = self._control, Cell(first_due), Cell(Flag.of(False))
        with repeat() as go_on_if:
            with when(self._model.has_rules), when(control.arrival.equals(ARRIVED)):
                settle(self._lanes)
                is_stale.value = Flag.of(True)
            newcomers = Cell(Index.of(0))
            for lane in each_lane(due.value):
                with when(self._lanes.occupied):
                    self._attend_one()
                with when(Flag.of(~self._lanes.occupied) & self.seating.waiting):
                    self.seating.seat_next()
                    newcomers.value |= 1 << lane
            due.value = newcomers.value
            go_on_if(due.value)
            is_stale.value = Flag.of(True)
        with when(is_stale.value & self.seating.seated.value):
            self._method.restart(control.arrival > 0)
            control.arrival = 0

    def _watch(self) -> None:
        if self._lanes.system.has_spectrum:
            watch(self._lanes, self._shift.batch.progress)

    def _attend_one(self) -> None:
        control, method = self._control, self._method
        with when(control.ending < FIRST_FAILURE):
            self._outputs.write_here()
            self._watch()
        with when(control.ending.equals(Ending.PENDING)):
            with when(control.steps >= control.review):
                cause = where(control.restless >= _CHATTER_BEFORE_FAILURE, Ending.CHATTERS, Ending.STALLED)
                stalled = where(method.is_hopeless(control.s - control.reviewed_at), cause, Ending.PENDING)
                control.ending = where(control.steps >= method.most_steps, Ending.MAX_STEPS, stalled)
                self.seating.plan_review()
            control.update(control.s >= control.span, ending=Ending.FINISHED)
        with when(control.ending + control.is_leaving > 0):
            self.seating.release()

    def _step(self) -> None:
        lanes, control, method, has_margins = self._lanes, self._control, self._method, self._model.margin_count
        after = method.aim()
        error = Cell(method.attempt(after))
        spend(method.work * tracing().width // 8)
        if self._barriers:
            with when(self._model.barrier_count):
                error.update(self._barriers.are_leapt(after, (error.value <= 1) & lanes.occupied), _LEAP)
        reached = Cell(where((error.value <= 1) & lanes.occupied, after, np.nan))
        watched, waiting = self._choose_watched(after, reached) if self._measures else (None, nowhere())
        with when(Flag.of(has_margins if watched is None else watched) | Flag.of(control.mark < reached.value)):
            if watched is None:
                watched = (reached.value >= 0) & Flag.of(has_margins)
            self._look_inside(after, watched, error, reached)
        accepted = reached.value >= 0
        method.judge(after, error.value, accepted)
        if self._glances:
            method.withdraw(waiting)
        accepted = reached.value >= 0
        method.accept(accepted, reached.value)
        lanes.x.update(accepted, lanes.trial)
        lanes.slope.update(accepted, lanes.trial_slope)
        before = control.s
        control.update(accepted, s=reached.value)
        with when(has_margins):
            self._count_chatter(accepted, reached.value - before, after)
        with when(self._model.has_cusps):
            self._notice_crawling(accepted, reached.value - before)
        control.update(reached.value >= control.limit, arrival=ARRIVED)

    def _notice_crawling(self, accepted: Mask, length: Real) -> None:
        control = self._control
        control.update(accepted & (length < _SHORT * control.s), undefined=control.undefined + 1)
        self._lanes.ask_for_care(self._lanes.occupied & (control.undefined >= _CRAWLS_BEFORE_CARE))

    def _choose_watched(self, after: Real, reached: Cell[Real]) -> tuple[Mask, Mask]:
        """The members whose step needs its interpolant for more than outputs, and those that take it again later."""
        watched, waiting = Cell(reached.value >= 0), Cell(nowhere())
        if self._glances:
            with when(~Flag.of(self._model.margin_count)):
                unclear = self._glances.take(after, watched.value)
                waiting.value = self._glances.waiting(after, unclear)
                watched.value = unclear & ~waiting.value
                reached.update(waiting.value, np.nan)
        return watched.value, waiting.value

    def _look_inside(self, after: Real, watched: Mask, error: Cell[Real], reached: Cell[Real]) -> None:
        """Find crossings and write outputs. `reached` is NaN for a member whose step is not accepted."""
        lanes, control = self._lanes, self._control
        wanted = watched | (control.mark < reached.value)
        inaccurate = Cell(self._method.open(after, wanted) & wanted)
        with when(watched):
            # Crossings and measures need an interpolant that is as good as the step, so the step is taken back.
            error.update(watched & inaccurate.value, 1e3)
            reached.update(watched & inaccurate.value, np.nan)
            accepted, share = watched & ~inaccurate.value, Cell(real(1.0))
            with when(self._model.margin_count):
                end, share.value = self._crossings.cut(after, accepted)
                reached.update(accepted, end)
            inaccurate.value &= ~watched
            if self._measures:
                self._measures.take(after, where(accepted, share.value, np.nan))
        # An output at the time of a change shows the state after it.
        roundings = where(control.arrival > 0, _LOCATED_WITHIN, where(reached.value >= control.limit, 1.0, 0.0))
        bound = reached.value - roundings * lanes.rounding(reached.value)
        self._outputs.write_before(bound, after, inaccurate.value)
        with when(control.arrival > 0):
            self._crossings.move_back()

    def _count_chatter(self, accepted: Mask, length: Real, after: Real) -> None:
        control, is_instant = self._control, length < _NO_TIME * after
        restless = control.restless + where(control.arrival > 0, 1.0, 0.0)
        control.update(accepted, restless=where(length < _SHORT * control.span, restless, 0.0))
        self._lanes.ask_for_care(self._lanes.occupied & (control.restless >= 2 * _CHATTER_BEFORE_CARE))
        control.update(accepted, chatter=where(is_instant & (control.arrival > 0), control.chatter + 1, 0.0))
        # A step that is unstable in a state below atol crosses by its own error. So one that is cut does not grow.
        attempted = length + (after - control.s)
        shorter = larger(0.1 * attempted, _NO_TIME * (10 * control.s + 1e-3 * control.span))
        longest = where(control.restless > 1, shorter, where(after < control.limit, attempted, np.inf))
        control.update(accepted & (control.arrival > 0), step=smaller(longest, control.step))
        # Within one rounding of time a formula of t stands still, and may have the wrong sign.
        stands_still = accepted & (control.chatter > 1) & (length <= 0)
        control.update(stands_still, s=smaller(control.s + self._lanes.rounding(control.s), control.limit))
        is_stuck = control.ending.equals(Ending.UNDEFINED) | control.ending.equals(Ending.STEP_UNDERFLOW)
        is_stuck |= control.ending.equals(Ending.BLOW_UP)
        control.update(self._crossings.hop(is_stuck), chatter=control.chatter + 1)
        helpless = self._lanes.ask_for_care(self._lanes.occupied & (control.chatter >= _CHATTER_BEFORE_CARE))
        limit = _CHATTER_BEFORE_FAILURE + 4 * self._model.margin_count
        control.update(helpless & (control.chatter >= limit), ending=Ending.CHATTERS)
