"""Takes back a step that has leapt a place which the solution cannot pass. See `sask.model.barriers`."""

from sask.compiler.trace import Cell, Each, Mask, Real, Vector, largest, nowhere, when, where
from sask.stepping.lanes import Lanes

_UNLIKE = 30.0  # the factor by which the pace at a barrier may differ from that of the step


class Barriers:
    def __init__(self, lanes: Lanes) -> None:
        self._lanes, self._point, self._slope = lanes, Vector(lanes.size), Vector(lanes.size)
        self._before, self._after, self._ahead, self._shares = (
            Vector(lanes.model.barrier_count, by_lane=True) for _ in range(4)
        )

    def are_leapt(self, after: Real, accepted: Mask) -> Mask:
        lanes, is_leapt = self._lanes, Cell(nowhere())
        lanes.system.barriers(lanes.x, self._before)
        lanes.system.barriers(lanes.trial, self._after)
        with when(accepted & (largest(-self._before * self._after) > 0)):
            is_leapt.value = accepted & self._look(after)
        return is_leapt.value

    def _move(self, point: Each, slope: Vector, after: Real) -> None:
        """The levels that a whole step at this slope would lead to."""
        self._point[...] = point + self._lanes.signed(after) * slope
        self._lanes.system.barriers(self._point, self._ahead)

    def _look(self, after: Real) -> Mask:
        lanes, before, end, shares = self._lanes, self._before, self._after, self._shares
        self._move(lanes.trial, lanes.trial_slope, after)
        # A state that its error has put just across, and that is on its way back, does no harm.
        goes_on = (before * end < 0) & ((self._ahead - end) * end > 0)
        shares[...] = where(goes_on, end / (end - before), 0.0)  # of the step, back from its end
        back = largest(shares)
        self._point[...] = lanes.trial + back * (lanes.x - lanes.trial)
        self._point[lanes.size] = lanes.time_at(after + back * (lanes.control.s - after))
        lanes.system.rates(self._point, self._slope)
        self._move(self._point, self._slope, after)
        # A removable singularity gives NaN or a like pace, a pole a huge one, and the zero of a rate none.
        pace = self._ahead / (end - before)
        return largest(where((shares >= back) & ((pace > _UNLIKE) | (pace < 1 / _UNLIKE)), back, 0.0)) > 0
