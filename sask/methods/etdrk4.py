"""Exponential time differencing of order 4, with Krogstad's stages (J. Comput. Phys. 203, 2005).

Over a step, the remainder N is taken for the parabola through its values at the start, the middle and the end. The
error is estimated from how that misses N in the middle of the step before, and from how N at the end has moved.
"""

from sask.compiler.trace import Each, Mask, Real, Stack, Vector, finite, when, where
from sask.koopman.modes import Modes
from sask.methods.modal import Modal
from sask.stepping.lanes import Lanes

_FUNCTIONS = 4


class Etdrk4(Modal):
    name = "etdrk4"
    checks, order = 2, 4
    safety = 0.85
    evaluations = 5

    def __init__(self, lanes: Lanes, modes: type[Modes]) -> None:
        super().__init__(lanes, modes, _FUNCTIONS)
        self._whole, self._half, self._inner = (Stack(_FUNCTIONS, self.modes.operator_size) for _ in range(3))
        self._point, self._end, self._earlier, *self._n = (Vector(self.modes.size) for _ in range(7))
        self._earlier_step, self._stiffness = Vector(1), Vector(1)
        self.kept = [*self.kept, self._earlier, self._earlier_step]

    def restart(self, arrived: Mask) -> None:
        super().restart(arrived)
        with when(arrived):
            self._earlier[...], self._earlier_step[0] = 0.0, 0.0

    def find_flow(self) -> None:
        self.modes.evaluate_functions(self.h, self._whole, self._half)

    def _parabola(self) -> tuple[Each, Each, Each]:
        """N(θ) = a + b θ + c θ²."""
        first, (second, third, last, _) = self.start_remainder, self._n
        return first, 2 * (second + third) - 3 * first - last, 2 * (first - second - third + last)

    def _follow(self, flow: Stack, theta: Real, out: Vector) -> None:
        (a, b, c), tau = self._parabola(), theta * self.h
        moves = [self.start, a * tau, b * (theta * tau), c * (2 * theta * theta * tau)]
        self.modes.combine(out, self.start, list(zip(flow, moves, strict=True)))

    def attempt(self, after: Real) -> Real:
        self.take_up(after)
        modes, u, point, whole, half, h = self.modes, self.start, self._point, self._whole, self._half, self.h
        first, (second, third, last, following) = self.start_remainder, self._n
        modes.combine(point, u, [(half[0], u), (half[1], first * (h / 2))])
        self.visit(point, after, 0.5, second)
        modes.combine(point, point, [(half[2], (second - first) * h)])
        self.visit(point, after, 0.5, third)
        modes.combine(point, u, [(whole[0], u), (whole[1], first * h), (whole[2], (third - first) * (2 * h))])
        self.visit(point, after, 1.0, last)
        self._follow(whole, h.like(1.0), self._end)
        self.visit(self._end, after, 1.0, following)
        self.end_at_last_visit()

        gap = modes.in_tolerances(self._end - point, self._end)
        modes.combine(point, None, [(whole[1], (following - last) * h)])
        moved = modes.in_tolerances(point, self._end)
        self._stiffness[0] = moved / gap
        (a, b, c), back = self._parabola(), -self._earlier_step[0] / (2 * h)
        cubic = (self._earlier - a - back * (b + back * c)) * (1 / (back * (back - 0.5) * (back - 1)))
        # With no step before, the parabola's own bend stands in.
        modes.combine(point, None, [(whole[1], where(back < 0, cubic, c) * (h / 64))])
        return self.aliasing.spoil(after, moved / 36 + modes.in_tolerances(point, self._end))

    def is_held_back(self, error: Real) -> Mask:
        return ~finite(error) | (self._stiffness[0] > 1)

    def accept(self, accepted: Mask, reached: Real) -> None:
        super().accept(accepted, reached)
        with when(accepted):
            self.start_from(self._end, self._n[-1])
            self._earlier[...], self._earlier_step[0] = (self._n[0] + self._n[1]) * 0.5, self.h

    def inside(self, theta: Real, wanted: Mask, out: Vector) -> None:
        self.modes.evaluate_functions(theta * self.h, self._inner, self._inner)
        self._follow(self._inner, theta, self._point)
        self.modes.synthesise(self._point, out)
