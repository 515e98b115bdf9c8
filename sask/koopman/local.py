"""The paper's local solution, x(t) = e₁ᵀ exp(tK) Ξ, followed in steps for as long as its box lasts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sask.compiler.trace import Cell, Index, Mask, Real, Vector, real, repeat, smaller, tracing, where
from sask.koopman.box import Box
from sask.koopman.flow import SERIES_STIFFNESS, Flow
from sask.model.endings import Ending

_SERIES_STEP = SERIES_STIFFNESS / 3
_LEAST_SHARE = 1 / 16


class LocalSolution:
    failure: Ending | None = None  # what it means if the state is not finite, unless that it diverged

    def __init__(self, box: Box, solver: Any, accuracy: Any) -> None:
        self._box, self._accuracy, self._flow = box, accuracy, Flow(box, 1)
        self._w, self._held, self._norm = Vector(box.size), Vector(box.size), Vector(1, by_lane=True)
        self.kept: Sequence[Vector] = [self._held]

    def longest(self, interval: Real) -> Real:
        """In lanes, one member that needs the exponential holds up all, so the series is given every chance."""
        self._norm[0] = norm = self._box.norm()
        longest = self._flow.longest(norm, 1)
        if tracing().flat:
            return longest
        by_series = _SERIES_STEP * self._box.slack / norm
        return smaller(where(interval < 16 * by_series, by_series, np.inf), longest)

    def solve(self, step: Real, is_new: Mask, wanted: Mask) -> Real:
        """From where it was held, or in a new box from its centre. Returns the share of the step covered."""
        flow = self._flow
        flow.start[...] = where(is_new, 0.0, self._held)
        self._box.lift(self._box.slope, flow.forcing[0])
        share = Cell(real(1.0))
        with repeat() as go_on_if:
            flow.prepare(step * share.value, self._norm[0], self._accuracy)
            shortens = flow.try_series(Index.of(1), wanted) & (share.value > (1 if tracing().flat else _LEAST_SHARE))
            go_on_if(shortens)
            share.update(shortens, share.value / 4)
        flow.exponentiate(Index.of(1))
        return share.value

    def state_at(self, theta: Real, wanted: Mask, out: Vector) -> None:
        self._flow.reach(theta, wanted, self._w)
        out[...] = self._box.read(self._w) + self._box.centre

    def hold(self) -> None:
        """The next step goes on from the last state that was asked for."""
        self._held[...] = self._w
