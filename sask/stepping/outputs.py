"""Writes states at the output times. Nothing here changes a trajectory."""

from typing import Any

import numpy as np

from sask.compiler.trace import Index, Mask, Real, Table, Vector, each_lane, lanes_of, repeat, spend, when, where
from sask.model.rules import RESERVED
from sask.stepping.lanes import Lanes
from sask.stepping.method import Method


class Outputs:
    def __init__(self, lanes: Lanes, method: Method, shift: Any) -> None:
        self._lanes, self._control, self._method, self._batch = lanes, lanes.control, method, shift.batch
        self._probe, self._trial, self._trial_slope = (Vector(lanes.size) for _ in range(3))
        self._allowance = Table(shift.outputs, 64)

    @property
    def allowed(self) -> Index:
        return self._allowance[0]

    def find_mark(self) -> None:
        control, batch = self._control, self._batch
        mark = Table(batch.marks)[Index.of(control.next_output)]
        control.mark = where(mark < np.inf, mark * Table(batch.unit)[Index.of(control.member)], np.inf)

    def _write(self, state: Vector) -> None:
        control, batch = self._control, self._batch
        row = Index.of(control.member) * (batch.marks.size - 1) + Index.of(control.next_output)
        state.copy_to(Table(batch.y), row * batch.output_size)
        settable = self._lanes.system.arguments.part(len(RESERVED), batch.noted_count)
        settable.copy_to(Table(batch.noted), row * batch.noted_count)
        control.next_output += 1
        self._allowance[0] -= 1
        self.find_mark()

    def write_here(self) -> None:
        """Of one member: those at its present time, or where it has arrived, within rounding of that."""
        control = self._control
        slack = where((control.arrival > 0) & (control.s > 0), self._lanes.rounding(control.s), 0.0)
        with repeat() as go_on_if:
            go_on_if(control.mark <= control.s + slack)
            self._write(self._lanes.x)

    def write_before(self, bound: Real, after: Real, inaccurate: Mask) -> None:
        """Those within the step to `after`. Where its interpolant will not do, each gets a step of its own."""
        lanes, control, trusted_bound = self._lanes, self._control, where(inaccurate, -np.inf, bound)
        with repeat() as go_on_if:
            go_on_if(control.mark < trusted_bound)
            wanted = control.mark < trusted_bound
            self._method.inside((control.mark - control.s) / (after - control.s), wanted, self._probe)
            for _ in each_lane(lanes_of(wanted)):
                self._write(self._probe)
            spend(40 * lanes.size)
        if not self._method.has_side_steps:
            return
        with when(control.mark < bound):
            self._trial[...], self._trial_slope[...] = lanes.trial, lanes.trial_slope
            with repeat() as go_on_if:
                wanted, evaluations = control.mark < bound, control.evaluations
                go_on_if(wanted)
                self._method.step_aside(where(wanted, control.mark, after))
                control.update(~wanted, evaluations=evaluations)
                for _ in each_lane(lanes_of(wanted)):
                    self._write(lanes.trial)
            lanes.trial[...], lanes.trial_slope[...] = self._trial, self._trial_slope
