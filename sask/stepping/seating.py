"""Moves members into lanes and out of them. All of it runs within `each_lane`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sask.compiler.trace import Cell, Index, Table, Vector, largest, real, smaller, span, when, where
from sask.model.endings import Ending
from sask.stepping.batch import Stage
from sask.stepping.lanes import ARRIVED, SETTLED, Lanes
from sask.stepping.method import Method
from sask.stepping.outputs import Outputs


class Seating:
    def __init__(self, lanes: Lanes, method: Method, outputs: Outputs, shift: Any) -> None:
        self._lanes, self._control, self._method, self._outputs = lanes, lanes.control, method, outputs
        self._shift, self._batch, self._progress = shift, shift.batch, shift.batch.progress
        self._taken, self.seated = Cell(Index.of(0)), Cell(Index.of(0))
        self._arguments = lanes.system.arguments
        self._arguments.fill_from(Table(shift.arguments.shared))
        self._memory = self._arguments.part(0, lanes.model.memory_count)
        # The method's own come last, as another scheme may take the member up.
        self._kept = [self._control.rows, self._memory, *method.kept]
        self.record_size = sum(vector.size for vector in self._kept)

    @property
    def waiting(self) -> Index:
        return self._shift.queue.size - self._taken.value

    def _record(self, member: Index) -> Iterator[tuple[Vector, Table]]:
        first = member * self._batch.record_size
        for vector in self._kept:
            yield vector, Table(self._batch.records).after(first)
            first += vector.size

    def seat_next(self) -> None:
        lanes, control, arguments = self._lanes, self._control, self._shift.arguments
        member, is_parked = Table(self._shift.queue, 64)[self._taken.value], self._taken.value < self._shift.resumed
        self._taken.value += 1
        self.seated.value += 1
        lanes.x.fill_from(Table(self._progress.state), member * lanes.size)
        with when(lanes.model.has_rules):
            self._memory.fill_from(Table(arguments.shared))
        for index in span(arguments.varying.size):
            row = Table(arguments.varying, 64)[index]
            self._arguments[row] = Table(arguments.values)[index * self._batch.span.size + member]
        with when(is_parked):
            first, (_, memory), *others = self._record(member)
            for vector, record in (first, *others):
                vector.fill_from(record)
            # A model with more care has more memory, and the rest of it keeps its first values.
            self._arguments.part(0, Index.of(control.memory_count)).fill_from(memory)
            with when(control.is_leaving > 0):
                is_new = control.memory_count < lanes.model.memory_count  # it may have switches whose sides are unknown
                control.is_leaving, control.arrival = 0, where(is_new, ARRIVED, SETTLED)
                self.plan_review()
        with when(~is_parked):
            self._start(member)
        control.memory_count = real(lanes.model.memory_count)

    def _start(self, member: Index) -> None:
        control, signed_span = self._control, Table(self._batch.span)[member]
        for row in range(control.rows.size):
            control.rows[row] = 0.0
        control.is_occupied, control.member, control.arrival = 1, member.spread(), ARRIVED
        control.span = control.limit = abs(signed_span)
        control.direction = where(signed_span < 0, -1.0, 1.0)
        control.ending = where(largest(abs(self._lanes.x)) < np.inf, Ending.PENDING, Ending.BAD_START)
        self._outputs.find_mark()
        self.plan_review()

    def plan_review(self) -> None:
        control = self._control
        control.review = smaller(control.steps + self._method.review_window, self._method.most_steps)
        control.reviewed_at = control.s

    def release(self) -> None:
        """Report on the member, and park it unless it has ended."""
        lanes, control, progress = self._lanes, self._control, self._progress
        member, goes_on = Index.of(control.member), control.ending.equals(Ending.PENDING)
        lanes.x.copy_to(Table(progress.state), member * lanes.size)
        stage = (
            Stage.STIFF * control.is_stiff + Stage.CAREFUL * control.is_careful + Stage.WAS_STIFF * control.was_stiff
        )
        Table(progress.stage, 8)[member] = stage + where(goes_on, Stage.PARKED, 0)
        Table(progress.ending, 8)[member] = self._method.verdict(control.ending)
        Table(progress.elapsed)[member] = control.s
        for name in ("next_output", "steps", "updates", "evaluations"):
            Table(getattr(progress, name), 64)[member] = getattr(control, name)
        reported = lanes.model.reported
        for index in span(reported.size):
            Table(progress.reported)[member * reported.size + index] = self._arguments[Table(reported, 64)[index]]
        with when(goes_on):
            for vector, record in self._record(member):
                vector.copy_to(record)
        self.vacate()
        self.seated.value -= 1

    def vacate(self) -> None:
        """An idle lane takes steps of length zero, and calls for no attention."""
        control = self._control
        control.is_occupied = control.arrival = control.ending = control.is_leaving = control.misfit = 0
        control.limit, control.step = control.s, 1.0
        control.mark = control.review = np.inf
