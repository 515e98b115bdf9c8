"""Takes measures from the stages of a Runge-Kutta step, where those suffice, and so spares its interpolant.

An area is then what one more state would give, with the same estimate of its error. A peak is the value at the end,
if the stages show that nothing higher lies within.
"""

from collections.abc import Sequence
from functools import reduce
from math import comb
from typing import Any

import numpy as np

from sask.compiler.trace import (
    Cell,
    Field,
    Index,
    Mask,
    Real,
    Record,
    Stack,
    Table,
    Vector,
    each_lane,
    each_register,
    lanes_of,
    larger,
    mix,
    nowhere,
    span,
    spend,
    square,
    when,
    where,
)
from sask.stepping.lanes import Lanes
from sask.stepping.method import Stages

_SMOOTH = 0.03  # the coarse estimate, as a share of a curve's range. Above it the fine one may be small by chance
_OF_AREA = 0.01  # the share of the area so far, to which the tolerance applies where a curve has died down
_TOLERANCES = 3.0  # step control bounds the mean over the states, so that one alone may be this far off
_DEGREE = 4
_CAUTION = 2.5
_WAITS = 0.8  # steps for each member: about what an interpolant and its search cost
_WORTH_WAITING = 1e-9  # of the time so far. A shorter step may be about to fail


class _Hull:
    """Bounds a curve by the Bernstein coefficients of a quartic through some stages. The others give its error."""

    def __init__(self, shares: Sequence[float]) -> None:
        """The first and last are the step's ends."""
        at = np.array(shares)
        inner = [int(np.abs(at - aim).argmin()) for aim in (0.35, 0.6, 0.85)]
        fitted, powers = [0, *inner, len(at) - 1], np.arange(_DEGREE + 1)
        basis = [comb(_DEGREE, k) for k in powers] * at[:, None] ** powers * (1 - at[:, None]) ** powers[::-1]
        weights = np.zeros((_DEGREE + 1, len(at)))
        weights[:, fitted] = np.linalg.inv(basis[fitted])
        misses = np.eye(len(at)) - basis @ weights
        # A quintic that vanishes at the fitted stages shows how far a miss may move a coefficient.
        quintic = np.poly1d(at[fitted], r=True)
        shift = max(abs(quintic.deriv()(end)) for end in (0, 1)) / _DEGREE
        checked = [int(np.abs(at - aim).argmin()) for aim in (0.25, 0.65)]
        self._coefficients = weights[1:-1, 1:].tolist()
        self._misses = [(misses[k, 1:] * _CAUTION * shift / abs(quintic(at[k]))).round(12).tolist() for k in checked]

    def top(self, rises: Sequence[Real]) -> Real:
        """Of the inner coefficients. All are differences from the value at the start."""
        error = reduce(larger, (abs(mix(weights, rises)) for weights in self._misses))
        return reduce(larger, (mix(weights, rises) for weights in self._coefficients)) + error


class _Step(Record):
    length = Field()
    end = Field()  # its time
    is_unclear = Field()


class Glances:
    def __init__(self, lanes: Lanes, stages: Stages) -> None:
        self._lanes, self._stages, self._count = lanes, stages, lanes.model.curve_count
        self._memory, self._rows = lanes.system.arguments, Table(lanes.model.curves, 64)
        self._points, self._shares = [*stages.points, lanes.trial], [*stages.shares, 1.0]
        self._samples, self._means = (
            Stack(len(self._points), self._count, by_lane=True),
            Vector(self._count, by_lane=True),
        )
        self._step, self._hull, self._waited = _Step(), _Hull(self._shares), Cell(Index.of(0))

    def take(self, after: Real, accepted: Mask) -> Mask:
        """Returns the members for which the stages do not suffice. Nothing is taken for those."""
        lanes, step = self._lanes, self._step
        step.length, step.end, step.is_unclear = after - lanes.control.s, lanes.time_at(after), 0.0
        for index, (point, share) in enumerate(zip(self._points, self._shares, strict=True)):
            point[lanes.size] = step.end if share == 1 else lanes.time_at(lanes.control.s + share * step.length)
            lanes.system.sample(point, self._samples[index])
        for curve in span(self._count):
            for _ in each_register():
                self._judge(curve)
        is_unclear = step.is_unclear > 0
        for curve in span(self._count):
            self._gather(curve, accepted & ~is_unclear)
        spend(100 * self._count)
        return accepted & is_unclear

    def _kept(self, curve: Any) -> tuple[Mask, Index, Index]:
        is_open, peak, area = (self._rows[3 * curve + entry] for entry in range(3))
        return self._memory[is_open] > 0, peak, area

    def _judge(self, curve: Any) -> None:
        (is_open, peak, area), stages, memory = self._kept(curve), self._stages, self._memory
        start, *others = (self._samples[index][curve] for index in range(len(self._points)))
        rises, rtol = [other - start for other in others], self._lanes.setup.solver.rtol
        self._means[curve] = start + mix(stages.weights[1:], rises)
        fine, coarse = (square(mix(weights[1:], rises)) for weights in (stages.fine, stages.coarse))
        reach = reduce(larger, map(abs, rises))
        is_smooth = coarse <= square(_SMOOTH * reach)

        def is_resolved(size: Real) -> Mask:
            allowed = square(_TOLERANCES * rtol * larger(abs(start) + reach, size))
            is_small = square(fine) <= allowed * (fine + 0.01 * coarse)
            return ((is_smooth & is_small) | (fine + coarse <= allowed)) & (allowed < np.inf)

        with when(area):
            self._step.update(is_open & ~is_resolved(_OF_AREA * abs(memory[area]) / self._step.length), is_unclear=1)
        with when(peak):
            top = self._hull.top(rises) + 2 * abs(rises[-1] - rises[-2])
            has_none = top <= larger(memory[peak] - start, rises[-1])
            self._step.update(is_open & ~(has_none & is_resolved(abs(memory[peak]))), is_unclear=1)

    def _gather(self, curve: Any, is_clear: Mask) -> None:
        (is_open, peak, area), memory = self._kept(curve), self._memory
        with when(area):
            grown = memory[area] + self._means[curve] * self._step.length
            memory[area] = where(is_clear & is_open, grown, memory[area])
        with when(peak):
            end = self._samples[len(self._points) - 1][curve]
            rises = is_clear & is_open & (end > memory[peak])
            for row, value in ((peak, end), (peak + 1, self._step.end)):
                memory[row] = where(rises, value, memory[row])

    def waiting(self, after: Real, unclear: Mask) -> Mask:
        """An interpolant costs as much for one lane as for all. So members repeat a step until that costs more."""
        lanes, seated, waiting = self._lanes, Cell(Index.of(0)), Cell(nowhere())
        with when(unclear):
            for counter, counted in ((self._waited, unclear), (seated, lanes.occupied)):
                for _ in each_lane(lanes_of(counted)):
                    counter.value += 1
            is_pressing = lanes_of(unclear & (after - lanes.control.s < _WORTH_WAITING * after)) > 0
            is_due = is_pressing | lanes_of(unclear).equals(lanes_of(lanes.occupied))
            is_due |= 10 * self._waited.value >= round(10 * _WAITS) * seated.value
            self._waited.value = is_due.choose(0, self._waited.value)
            waiting.value = unclear & ~is_due
        return waiting.value
