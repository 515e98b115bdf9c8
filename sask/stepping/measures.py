"""Takes peaks and areas from the interpolant of each step.

A curve is sampled at Chebyshev points. Where the polynomial through them resolves it, that polynomial gives its area
and its peaks. Elsewhere the part of the step is halved.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from sask.compiler.trace import (
    Cell,
    Field,
    Flag,
    Index,
    Mask,
    Real,
    Record,
    Stack,
    Table,
    Vector,
    derived,
    each_register,
    finite,
    larger,
    mix,
    nowhere,
    real,
    repeat,
    smaller,
    span,
    spend,
    when,
    where,
)
from sask.stepping.lanes import TINY, Lanes, Setup
from sask.stepping.method import Method

_DEGREE, _MIDDLE = 8, 4
_NODES = np.sin(np.pi * (np.arange(_DEGREE + 1) / _DEGREE - 0.5))  # from -1 to 1
_SHARES = (_NODES + 1) / 2
# From samples to coefficients. These are symmetric or the opposite, so the first half of each row tells all.
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).round(15)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_TO_MEAN = sum(row / (power + 1) for power, row in enumerate(_TO_POWERS) if power % 2 == 0)
_TOLERANCES = 10.0  # for the last coefficients, which far exceed the error
_OVERSHOOT = 0.7  # the most by which the polynomial can pass its samples, as a share of their range
_NARROWEST = 2.0**-40
_POLE, _NARROW, _TIGHT, _FOR_POLES = 1e4, 1e-3, 1e-6, 1e-8
_PATIENCE, _MOST_PARTS = 1 << 10, 1 << 17  # parts of one step. A curve that the most do not resolve has no value
_MOST_ITERATIONS = 40


def _floor(setup: Setup) -> float:
    return 1e-4 * float(setup.atol.min()) + TINY


def tolerance_of_curves(setup: Setup) -> float:
    """A loose one would take the flank of a pole for resolved."""
    return min(setup.solver.rtol, _FOR_POLES) if setup.model.may_have_poles else setup.solver.rtol


def _noise(setup: Setup) -> float:
    """The share of a curve's uncertainty that is not worth resolving."""
    return 1e-4 * tolerance_of_curves(setup) / setup.solver.rtol


class _Fit:
    """The polynomial through one curve's samples, on [-1, 1]."""

    def __init__(self, samples: Sequence[Real]) -> None:
        self.samples = samples
        pairs = list(zip(samples[:_MIDDLE], samples[:_MIDDLE:-1], strict=True))
        # As differences from the middle, a constant is exact and a large offset costs no accuracy.
        self._parts = [a + b - 2 * samples[_MIDDLE] for a, b in pairs], [a - b for a, b in pairs]

    def _by(self, weights: Any, degree: int) -> Real:
        return mix(weights.tolist(), self._parts[degree % 2])

    @property
    def error(self) -> Real:
        last, previous = (abs(self._by(_TO_CHEBYSHEV[degree], degree)) for degree in (_DEGREE, _DEGREE - 1))
        return last + 0.125 * previous

    @property
    def mean(self) -> Real:
        return self.samples[_MIDDLE] + self._by(_TO_MEAN, 0)

    @property
    def powers(self) -> list[Real]:
        return [self.samples[_MIDDLE], *(self._by(_TO_POWERS[power], power) for power in range(1, _DEGREE + 1))]


def _horner(coefficients: Sequence[Real], at: Any) -> Real:
    return reduce(lambda value, coefficient: coefficient + value * at, reversed(coefficients))


def _derivative(coefficients: Sequence[Real]) -> list[Real]:
    return [float(power) * each for power, each in enumerate(coefficients)][1:]


class _Part(Record):
    """Of a step, as it is gathered."""

    is_taken = Field()
    start = Field()
    length = Field()


class Measures:
    def __init__(self, lanes: Lanes, method: Method) -> None:
        self._lanes, self._method, self._count = lanes, method, lanes.model.curve_count
        self._memory, self._rows = lanes.system.arguments, Table(lanes.model.curves, 64)
        self._probe, self._samples = Vector(lanes.size), Stack(_DEGREE + 1, self._count, by_lane=True)
        self._uncertainties, self._usual = Vector(self._count, by_lane=True), Vector(self._count, by_lane=True)
        self._part = _Part()

    def take(self, after: Real, end: Real) -> None:
        """Of the step to `after`, as far as the share `end`, which is NaN where it is not accepted."""
        lanes, s = self._lanes, self._lanes.control.s
        length = after - s
        first, width, going, parts = Cell(real(0.0)), Cell(end), Cell(end > 0), Cell(Index.of(0))
        with repeat() as go_on_if:
            go_on_if(going.value)
            begin, part = first.value, width.value
            self._sample(begin, part, length, going.value)
            is_rough = self._doubt(going.value, part, parts.value)
            is_taken = going.value & ~is_rough
            self._part.is_taken, self._part.start, self._part.length = is_taken, s + begin * length, part * length
            for _ in each_register():
                for curve in span(self._count):
                    self._gather(curve)
            going.value &= ~(is_taken & (part >= end - begin))
            first.update(is_taken, begin + part)
            width.value = where(is_taken, smaller(2 * part, end - first.value), part / 2)
            parts.value += 1
            spend(100 * lanes.size + 200 * self._count)

    def _sample(self, begin: Real, part: Real, length: Real, wanted: Mask) -> None:
        """The middle comes last, and stays in the probe. The step's own ends are exact."""
        lanes, probe = self._lanes, self._probe
        start, pace = lanes.time_at(lanes.control.s), lanes.control.direction * length
        is_inner = Flag.of(wanted & (begin > 0)), Flag.of(wanted & (begin + part < 1))
        for turn in span(_DEGREE + 1):
            index = (turn + _MIDDLE + 1) % (_DEGREE + 1)
            theta, is_end = begin + part * Table(_SHARES)[index], (index.equals(0), index.equals(_DEGREE))
            with when(~(is_end[0] & ~is_inner[0]) & ~(is_end[1] & ~is_inner[1])):
                self._method.inside(theta, wanted & (theta > 0) & (theta < 1), probe)
            with when(is_end[0]):
                probe.update(theta <= 0, lanes.x)
            with when(is_end[1]):
                probe.update(theta >= 1, lanes.trial)
            probe[lanes.size] = start + theta * pace
            lanes.system.sample(probe, self._samples[index])

    def _fit(self, curve: Any) -> _Fit:
        return _Fit([samples[curve] for samples in self._samples])

    def _doubt(self, asked: Mask, part: Real, parts: Index) -> Mask:
        """The members for which some curve is not resolved."""
        is_doubted, is_rough, rtol = Cell(nowhere()), Cell(nowhere()), derived(tolerance_of_curves, self._lanes.setup)
        for curve in span(self._count):
            fit = self._fit(curve)
            is_doubted.value |= asked & ~(fit.error <= abs(fit.samples[_MIDDLE]) * (_TOLERANCES * rtol))
        with when(is_doubted.value):
            self._lanes.system.uncertainties(self._probe, self._uncertainties)
            # What takes many parts and is within the solver's own error may be nothing but rounding.
            is_patient, gives_up = parts < _PATIENCE, parts >= _MOST_PARTS
            least = where(is_patient, TINY, derived(_floor, self._lanes.setup))
            for curve in span(self._count):
                fit = self._fit(curve)
                highest, lowest = reduce(larger, fit.samples), reduce(smaller, fit.samples)
                floor = self._uncertainties[curve] * where(is_patient, derived(_noise, self._lanes.setup), 1.0) + least
                is_coarse = fit.error > _TOLERANCES * (larger(highest, -lowest) * rtol + floor)
                # An infinite end, as of log(x) from 0, says nothing of the rest.
                fails = is_doubted.value & (is_coarse | (finite(highest) & (lowest <= -np.inf)))
                is_halved = fails & ~gives_up & (part > _NARROWEST)
                size = where(Flag.of(self._rows[3 * curve + 2]), larger(highest, -lowest), highest)
                is_pole = self._is_pole(curve, fit, size, part, parts) & is_doubted.value & ~is_halved
                middle = self._samples[_MIDDLE]
                middle[curve] = where((gives_up & fails) | is_pole, np.nan, middle[curve])
                is_rough.value |= is_halved
        return is_rough.value

    def _is_pole(self, curve: Any, fit: _Fit, size: Real, part: Real, parts: Index) -> Mask:
        """Neither a cusp nor a pole is resolved however narrow the part. Only the pole dwarfs the rest of its step."""
        around = larger(abs(fit.samples[_MIDDLE - 1]), abs(fit.samples[_MIDDLE + 1]))
        usual = self._usual[curve] = where(parts.equals(0), around, self._usual[curve])
        is_large = size > _POLE * (usual + derived(_floor, self._lanes.setup))
        return (part < _NARROW) & (fit.error > _TIGHT * size) & is_large & Flag.of(self._lanes.model.may_have_poles)

    def _gather(self, curve: Any) -> None:
        memory, (is_open, peak, area) = self._memory, (self._rows[3 * curve + entry] for entry in range(3))
        fit, counts = self._fit(curve), (self._part.is_taken > 0) & (memory[is_open] > 0)
        mean = fit.mean
        with when(area):
            memory[area] = where(counts, memory[area] + mean * self._part.length, memory[area])
        with when(peak):
            top, bottom = reduce(larger, fit.samples), reduce(smaller, fit.samples)
            may_rise = counts & ~((top + _OVERSHOOT * (top - bottom) < memory[peak]) & finite(mean))
            with when(may_rise):
                self._raise(peak, fit, may_rise)

    def _raise(self, peak: Index, fit: _Fit, asked: Mask) -> None:
        memory, highest, place = self._memory, Cell(self._memory[peak]), Cell(real(np.nan))
        for sample, node in zip(fit.samples, _NODES.tolist(), strict=True):
            place.update(sample > highest.value, node)
            highest.value = larger(sample, highest.value)
        self._climb(fit, asked, highest, place)
        is_lost = asked & reduce(Mask.__or__, (sample.is_nan() for sample in fit.samples))
        time = self._lanes.time_at(self._part.start + (place.value + 1) * (self._part.length / 2))
        for row, value in ((peak, highest.value), (peak + 1, time)):
            memory[row] = where(is_lost, np.nan, where(asked & (place.value <= 1), value, memory[row]))

    def _climb(self, fit: _Fit, asked: Mask, highest: Cell[Real], place: Cell[Real]) -> None:
        """Find each summit between two samples, by Newton's method within a bracket."""
        powers = fit.powers
        slope = _derivative(powers)
        slopes = {0.0: slope[0]}
        for node in _NODES[_MIDDLE + 1 :].tolist():
            even, odd = _horner(slope[::2], node * node), _horner(slope[1::2], node * node)
            slopes |= {node: even + odd * node, -node: even - odd * node}
        nodes = sorted(slopes)
        # A bit for each bracket that holds one.
        summits = Cell(
            mix(
                [2.0**bit for bit in range(_DEGREE)],
                [where(asked & (slopes[a] > 0) & (slopes[b] <= 0), 1.0, 0.0) for a, b in pairwise(nodes)],
            )
        )
        with repeat() as go_on_if:
            go_on_if(wanted := summits.value > 0)
            low, high, bit = Cell(real(0.0)), Cell(real(0.0)), Cell(real(0.0))
            for index, (a, b) in enumerate(pairwise(nodes)):
                for cell, own in ((low, a), (high, b), (bit, 2.0**index)):
                    cell.update(summits.value >= 2.0**index, own)
            summits.value -= bit.value
            at = self._root(slope, low, high, wanted)
            value = _horner(powers, at)
            place.update(wanted & (value > highest.value), at)
            highest.update(wanted & (value > highest.value), value)

    def _root(self, slope: list[Real], low: Cell[Real], high: Cell[Real], wanted: Mask) -> Real:
        bend, at, going, turns = _derivative(slope), Cell((low.value + high.value) / 2), Cell(wanted), Cell(Index.of(0))
        with repeat() as go_on_if:
            value = _horner(slope, at.value)
            low.update(value > 0, at.value)
            high.update(value <= 0, at.value)
            newton = at.value - value / _horner(bend, at.value)
            is_inside = (newton >= low.value) & (newton <= high.value)
            has_converged = is_inside & (abs(newton - at.value) < 1e-5)
            at.update(going.value, where(is_inside, newton, (low.value + high.value) / 2))
            going.value &= ~has_converged
            turns.value += 1
            go_on_if(going.value & (turns.value < _MOST_ITERATIONS))
        return at.value
