"""Finds the first place within a step where one of the model's margins turns negative.

The ends of a step say nothing of a window that opens and closes within it. So the interpolant is sampled, and looked
at more closely wherever the margins bend enough to dip below zero between two samples.
"""

import numpy as np

from sask.compiler.trace import (
    Cell,
    Flag,
    Index,
    Mask,
    Real,
    Stack,
    Vector,
    larger,
    largest,
    nowhere,
    real,
    repeat,
    smaller,
    span,
    spend,
    subroutine,
    total,
    when,
    where,
)
from sask.model.endings import Ending
from sask.stepping.lanes import ARRIVED, EPSILON, Lanes
from sask.stepping.method import Method

_PARTS = 4  # of a window
_ODD = 1.6180339887498949  # the place of one more sample, in parts
_WORTHWHILE = 1e-3  # of a step
_NARROWEST = 2.0**-40
_JUST_CROSSED = 1e-6  # of a margin's bend
_MOST_WINDOWS = 64  # that are doubted. A margin that is all rounding would be for ever
_MOST_TURNS = 16
_MOST_PROBES = 150
_HOP = 1e-9  # of the time so far
_SPIKE = 1e-3  # of its size, which no other state moves within a hop
_FAR = 100.0  # tolerances


class Crossings:
    def __init__(self, lanes: Lanes, method: Method) -> None:
        self._lanes, self._control, self._method = lanes, lanes.control, method
        self._count = lanes.model.margin_count
        self._probe, self._samples = Vector(lanes.size), Stack(_PARTS + 2, self._count, by_lane=True)
        self._low, self._high, self._bend, self._seen = (Vector(self._count, by_lane=True) for _ in range(4))

    @subroutine
    def _look(self, after: Real, theta: Real, wanted: Mask, out: Vector) -> None:
        """The margins at a share of the step. Its ends are exact."""
        lanes, probe, is_inside = self._lanes, self._probe, wanted & (theta > 0) & (theta < 1)
        with when(is_inside):
            self._method.inside(theta, is_inside, probe)
        probe[...] = where(theta >= 1, lanes.trial, where(theta > 0, probe, lanes.x))
        probe[lanes.size] = lanes.time_at(self._s_at(after, theta))
        lanes.system.margins(probe, out)
        spend(lanes.model.cost + 20 * lanes.size)

    def _s_at(self, after: Real, theta: Real) -> Real:
        return where(theta >= 1, after, smaller(self._control.s + theta * (after - self._control.s), after))

    def cut(self, after: Real, accepted: Mask) -> tuple[Real, Real]:
        """Returns where the step ends, and at which share: just past its first crossing, if it has one."""
        low, high = self._bracket(after, accepted)
        reached, share = Cell(after), Cell(real(1.0))
        with when(high <= 1):
            crossed = high <= 1
            theta = self._narrow(after, low, high)
            self._look(after, theta, crossed, self._seen)
            reached.update(crossed, self._s_at(after, theta))
            share.update(crossed, theta)
            self._control.update(crossed, arrival=ARRIVED)
        return reached.value, share.value

    def move_back(self) -> None:
        """Put the state at the crossing in `lanes.trial`, once the interpolant has no more use for that."""
        self._lanes.trial.update(self._control.arrival > 0, self._probe)

    def _bracket(self, after: Real, accepted: Mask) -> tuple[Real, Real]:
        """The shares of the step between which the first crossing lies alone. Both are infinite if there is none."""
        samples, going, windows = self._samples, Cell(accepted), Cell(Index.of(0))
        first, width, low, high = (Cell(real(start)) for start in (0.0, 1.0, np.inf, np.inf))
        is_careful = (self._control.is_careful > 0) | Flag.of(self._lanes.model.can_slide)
        may_be_upset = is_careful & (self._control.chatter < _MOST_TURNS)
        with repeat() as go_on_if:
            go_on_if(going.value)
            begin, part = first.value, width.value / _PARTS
            for j in span(_PARTS + 1):
                self._look(after, begin + part * j, going.value, samples[j])
            self._look(after, begin + part * _ODD, going.value, samples[_PARTS + 1])
            bends = [abs(samples[j - 1] - 2 * samples[j] + samples[j + 1]) for j in range(1, _PARTS)]
            # Even samples can fall in step with a fast oscillation, which SASK follows in one step. The odd one cannot.
            surprise = abs(samples[_PARTS + 1] - (samples[1] + (_ODD - 1) * (samples[2] - samples[1])))
            self._bend[...] = larger(larger(bends[0], bends[1]), larger(bends[2], 4 * surprise))
            may_doubt = (part > _NARROWEST) & (windows.value < _MOST_WINDOWS)
            # One change can upset a slide that was judged before it. The rules then get another turn at once.
            is_upset = going.value & may_be_upset & first.value.equals(0) & _any(samples[0] < 0)
            low.update(is_upset, 0.0)
            high.update(is_upset, 0.0)
            clear = Cell(going.value & ~is_upset)
            for j in span(_PARTS):
                # A parabola with second difference d has no two roots between g and g' unless |g| + |g'| < d/2.
                may_dip = abs(samples[j]) + abs(samples[j + 1]) < 2 * self._bend
                is_doubtful = (_any(may_dip) | self._may_have_kink(j)) & may_doubt & clear.value
                is_found = _any(samples[j + 1] < 0) & ~is_doubtful & clear.value
                first.update(is_doubtful, begin + part * j)
                width.update(is_doubtful, part)
                low.update(is_found, begin + part * j)
                high.update(is_found, begin + part * (j + 1))
                self._low.update(is_found, samples[j])
                self._high.update(is_found, samples[j + 1])
                clear.value &= ~(is_doubtful | is_found)
            first.update(clear.value, begin + width.value)
            width.update(clear.value, smaller(2 * width.value, 1 - first.value))
            # Rather than pass over what it has not searched, the step ends where the search has got to.
            is_weary = going.value & (high.value > 1) & (first.value > _WORTHWHILE) & (first.value < 1)
            for end in (low, high):
                end.update(is_weary & (windows.value + 1).equals(_MOST_WINDOWS), first.value)
            going.value &= (high.value > 1) & (first.value < 1)
            windows.value += 1
        return low.value, high.value

    def _may_have_kink(self, part: Index) -> Mask:
        """A field's extreme has a kink where it passes to another point. Beside a window's end that bends little."""
        if not self._lanes.system.is_flat:
            return nowhere()
        nearer = smaller(self._samples[part], self._samples[part + 1])
        return _any(smaller(self._bend - nearer, nearer - _JUST_CROSSED * self._bend) > 0)

    def _narrow(self, after: Real, first_low: Real, first_high: Real) -> Real:
        """The Illinois method, on whichever margin would cross first."""
        lanes, control = self._lanes, self._control
        low, high, side, probes = Cell(first_low), Cell(first_high), Cell(real(0.0)), Cell(Index.of(0))
        coarsest = where(Flag.of(lanes.model.uses_time), lanes.rounding(control.s), 4 * EPSILON * control.s)
        # The upstroke of a spike moves by many tolerances within a rounding of time.
        sweep = largest(abs(lanes.trial - lanes.x) / lanes.tolerance)
        finest = smaller(coarsest / (after - control.s), 1 / sweep) + 1e-20
        with repeat() as go_on_if:
            width = high.value - low.value
            going = (width > 4 * EPSILON * high.value + finest) & (probes.value < _MOST_PROBES)
            go_on_if(going)
            rest = largest(where(self._high < 0, self._high / (self._high - larger(self._low, 0.0)), 0.0))
            halves = (probes.value > 12) & (probes.value % 2).equals(0)  # where a margin is not smooth
            least = larger(1e-3, smaller(finest / width, 0.5) / 2)
            share = where(halves | (rest > 1), 0.5, smaller(larger(1 - rest, least), 1 - least))
            theta = low.value + share * width
            self._look(after, theta, going, self._seen)
            is_past = _any(self._seen < 0)
            weight = where(side.value.equals(where(is_past, 1.0, -1.0)), 0.5, 1.0)
            self._low[...] = where(is_past, weight * self._low, self._seen)
            self._high[...] = where(is_past, self._seen, weight * self._high)
            high.update(going & is_past, theta)
            low.update(going & ~is_past, theta)
            side.value = where(is_past, 1.0, -1.0)
            probes.value += 1
        return high.value

    def hop(self, stuck: Mask) -> Mask:
        """Some levels can be neared, but no step crosses them. Returns who got over.

        One lies on the edge of the equations' domain, or a spike reaches it in less than a rounding of time.
        """
        lanes, control, probe, hopped = self._lanes, self._control, self._probe, Cell(nowhere())
        with when(stuck):
            reach = smaller(control.s * (1 + _HOP), control.limit) - control.s
            low, high = Cell(real(0.0)), Cell(reach)
            for _ in span(_MOST_PROBES):
                middle = (low.value + high.value) / 2
                is_past = self._is_past(middle)
                low.update(~is_past, middle)
                high.update(is_past, middle)
            is_steep = abs(reach * lanes.slope) > _SPIKE * abs(lanes.x)
            runs_away = largest(where(is_steep & (_SPIKE * abs(lanes.x) > lanes.atol), 1.0, 0.0)) > 0
            runs_away |= control.ending.equals(Ending.BLOW_UP)
            length = where(runs_away, high.value, reach)
            is_past = self._is_past(length)
            # A straight line is the path only while one state alone moves.
            moved = total(
                where(abs(probe - lanes.x) > _FAR * (lanes.atol + lanes.setup.solver.rtol * abs(lanes.x)), 1.0, 0.0)
            )
            hopped.value = stuck & is_past & ~(runs_away & (moved > 1))
            lanes.x.update(hopped.value, probe)
            control.update(hopped.value, s=smaller(control.s + length, control.limit), arrival=ARRIVED, ending=0)
        return hopped.value

    def _is_past(self, length: Real) -> Mask:
        """Whether a margin is crossed that far along the slope, where it leaves the probe."""
        lanes, control = self._lanes, self._control
        self._probe[...] = lanes.x + control.direction * length * lanes.slope
        self._probe[lanes.size] = lanes.time_at(control.s + length)
        lanes.system.margins(self._probe, self._seen)
        return _any(self._seen < 0)


def _any(holds: Vector) -> Mask:
    return largest(where(holds, 1.0, 0.0)) > 0
