"""SASK by tolerance under SciPy's contract: steps that its search for events can trust, and a record of each."""

from dataclasses import dataclass

import numpy as np

from sask.compiler.trace import Index, Mask, Real, Table, Vector, larger, largest, mix, smaller, span, square, where
from sask.formula.evaluate import Array
from sask.koopman.box import Box
from sask.methods.sask_by_tolerance import TightSask
from sask.stepping.lanes import Lanes, Setup

SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2  # Chebyshev's points, as shares of a step
_TURNING = 0.02  # the fourth difference allowed over a step, relative to the motion: about a sixth of a period


@dataclass(frozen=True, kw_only=True)
class ScipySetup(Setup):
    max_step: float
    first_step: float  # or 0
    samples: Array  # [sample, state] of the last step


class SaskForScipy(TightSask):
    def __init__(self, lanes: Lanes, box: type[Box]) -> None:
        super().__init__(lanes, box)
        self.longest_share, self._sample = 1.0, Vector(lanes.size)

    def first_step(self, pace: Real) -> Real:
        given = pace.like(self.lanes.setup.first_step)
        return where(given > 0, given, super().first_step(pace))

    def aim(self) -> Real:
        return smaller(super().aim(), self.control.s + self.lanes.setup.max_step)

    def attempt(self, after: Real) -> Real:
        """SciPy looks for events at the ends of steps alone, so no step may pass much of an oscillation."""
        lanes, (corrector,), error = self.lanes, self._correctors, super().attempt(after)
        quarters = [lanes.x, *(corrector.states[j * self.checks // 4 - 1] for j in range(1, 5))]
        corrector.measure_motion(self._sample)
        turning = largest(abs(mix([1, -4, 6, -4, 1], quarters)) / (_TURNING * self._sample + lanes.tolerance * 0.1))
        return where(error <= 1, larger(square(square(smaller(turning, 1e6))), error), error)

    def accept(self, accepted: Mask, reached: Real) -> None:
        self.open(reached, accepted)
        for index in span(Index.of(len(SAMPLES) * Index.of(where(accepted, 1.0, 0.0)))):
            self.inside(Table(SAMPLES)[index], accepted, self._sample)
            self._sample.copy_to(Table(self.lanes.setup.samples), index * self.lanes.size)
        super().accept(accepted, reached)
