"""The method of the reference solve: Gragg's midpoint rule, extrapolated to near the limit of precision.

It checks the other methods, and shares no formula with them. A step is taken several times over, in more and more
parts, and Neville's scheme extrapolates the moves to parts of length zero.
"""

from sask.compiler.trace import (
    Index,
    Mask,
    Real,
    Stack,
    Vector,
    larger,
    largest,
    real,
    smaller,
    span,
    subroutine,
    when,
    where,
)
from sask.stepping.adaptive import Adaptive
from sask.stepping.lanes import EPSILON, TINY, Lanes

BUDGET = 3e9  # of work for a member. The clock must not decide, or a rerun could give another result
_ROWS = 7  # of 2, 4, ... 14 parts


class Midpoint(Adaptive):
    name = "midpoint"
    order = 2 * _ROWS - 1
    safety = 0.8
    most_growth = 3.0
    review_window = 256.0

    def __init__(self, lanes: Lanes) -> None:
        super().__init__(lanes)
        self._table, self._after = Stack(_ROWS, lanes.size), Vector(1, by_lane=True)
        self._point, self._rate, self._older, self._newer = (Vector(lanes.size) for _ in range(4))
        self.work = _ROWS * (_ROWS + 1) * (lanes.model.cost + 4 * lanes.size + 20)
        self.longest_share, self.most_steps = self.longest_share / (1 + lanes.model.uses_time), BUDGET / self.work

    def _move(self, after: Real, parts: Index, out: Vector) -> None:
        """The smoothing at the end also makes each row see f there."""
        lanes, older, newer, h = self.lanes, self._older, self._newer, self.lanes.signed(after) / real(parts)
        older[...], newer[...] = 0.0, h * lanes.slope
        for part in span(1, parts + 1):
            self._point[...] = lanes.x + newer
            lanes.evaluate(self._point, after, real(part) / real(parts), self._rate)
            with when(part < parts):
                out[...] = older + 2 * h * self._rate
                older[...], newer[...] = newer, out
        out[...] = (older + newer + h * self._rate) * 0.5

    @subroutine
    def _extrapolate(self, after: Real) -> None:
        """Leaves the best move in the table's first row, and the next best in its second."""
        for row in span(_ROWS):
            self._move(after, 2 * row + 2, self._table[row])
            for earlier in span(row - 1, -1, -1):
                ratio, newer = real(row + 1) / real(earlier + 1), self._table[earlier + 1]
                self._table[earlier][...] = newer + (newer - self._table[earlier]) * (1 / (ratio * ratio - 1))

    def attempt(self, after: Real) -> Real:
        lanes, self._after[0], rtol, size = self.lanes, after, self.lanes.setup.solver.rtol, self._point
        self._extrapolate(after)
        lanes.trial[...] = lanes.x + self._table[0]
        lanes.evaluate(lanes.trial, after, 1, lanes.trial_slope)
        # The points of a field pass rounding errors to each other; the states of an ODE may differ in size.
        size[...] = larger(abs(lanes.x), abs(lanes.trial))
        lanes.system.share_largest(size)
        overall = largest(size)
        # No relative accuracy can be had of a state that runs down to zero under a root.
        floor = where(self.control.is_careful > 0, lanes.atol, smaller(lanes.atol, EPSILON * overall))
        tolerance = rtol * size + (rtol * overall if size.is_flat else floor) + TINY
        return lanes.mean_square((self._table[0] - self._table[1]) / tolerance + 0.0 * lanes.trial_slope)

    def inside(self, theta: Real, wanted: Mask, out: Vector) -> None:
        self._extrapolate(self.control.s + theta * (self._after[0] - self.control.s))
        out[...] = self.lanes.x + self._table[0]

    def is_hopeless(self, covered: Real) -> Mask:
        """It gives up as soon as it looks like passing its budget, as on a stiff problem."""
        control = self.control
        return control.steps + (control.span - control.s) / covered * self.review_window > self.most_steps
