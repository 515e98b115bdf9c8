"""The values of one target."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array, Indices

Column = NDArray[Any]
_FARTHEST_DRAW = 8.3  # standard deviations, as fractions stay 2^-53 away from 0 and 1


@dataclass(frozen=True, eq=False)
class Listed:
    values: Column

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def extremes(self) -> tuple[float, float]:
        return float(self.values.min()), float(self.values.max())

    def at(self, positions: Indices) -> Column:
        return self.values[positions]


@dataclass(frozen=True)
class Range:
    """From `lower` to `upper`, as the spec gives them: `lower` may be the larger."""

    lower: float
    upper: float
    scale: Literal["linear", "log"] = "linear"
    count: int = 0  # of evenly spaced values, in designs that take them
    whole: bool = False

    @property
    def extremes(self) -> tuple[float, float]:
        return min(self.lower, self.upper), max(self.lower, self.upper)

    def at(self, positions: Indices) -> Column:
        """As `numpy.linspace` or `numpy.geomspace` would have them."""
        first, last = self._ends
        intervals = max(self.count - 1, 1)
        return self._values(first + positions * ((last - first) / intervals), positions == 0, positions == intervals)

    def quantiles(self, fractions: Array) -> Column:
        first, last = self._ends
        return self._values(first + fractions * (last - first), fractions == 0, fractions == 1)

    def fractions(self, values: Array) -> Array:
        first, last = self._ends
        return ((np.log10(np.abs(values)) if self.scale == "log" else values) - first) / (last - first)

    @property
    def _ends(self) -> tuple[float, float]:
        if self.scale == "log":
            return math.log10(abs(self.lower)), math.log10(abs(self.upper))
        return self.lower, self.upper

    def _values(self, places: Array, is_first: Column, is_last: Column) -> Column:
        if self.scale == "log":
            from scipy.special import exp10  # NumPy's power rounds differently from one processor to another

            places = math.copysign(1, self.lower) * exp10(places)
        values = np.clip(places, *self.extremes)
        values[is_first], values[is_last] = self.lower, self.upper
        return np.rint(values).astype(np.int64) if self.whole else values


@dataclass(frozen=True)
class Normal:
    mean: float
    sd: float

    @property
    def extremes(self) -> tuple[float, float]:
        return self.mean - _FARTHEST_DRAW * self.sd, self.mean + _FARTHEST_DRAW * self.sd

    def quantiles(self, fractions: Array) -> Column:
        from scipy.special import ndtri

        return self.mean + self.sd * ndtri(fractions)


Axis = Listed | Range | Normal
