"""The Smolyak interpolant of a sweep's results over its targets.

Every output (one variable at one time, and at one point of a field) is a column with an expansion of its own.
Columns are fitted a block at a time and no coefficients are kept, so memory does not grow with their number.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sask.formula.evaluate import Array
from sask.grids import smolyak
from sask.outcomes import Outcomes
from sask.plan import Plan
from sask.surrogate import convergence
from sask.surrogate.noise import noise_levels
from sask.surrogate.refusals import SurrogateError, require_complete, unit_points

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
FIT_VALUES = 1 << 18  # fitted at once; the grid's overlapping parts take up to some tens of times as many
BLOCK_VALUES = 1 << 22  # of the basis, or of the interpolant, held at once
# Quantiles come from 2^15 quasi-random points, or as few as 2^12 where the basis is large.
_SAMPLE_POWERS = (12, 15)
_SAMPLE_BASIS_POWER = 25


@dataclass(frozen=True)
class _Moments:
    """One entry for each column."""

    mean: Array
    sd: Array
    change: Array  # root mean square, from the level below to this one, as a share of sd
    constant: NDArray[np.bool_]  # but for rounding and the solver's error
    unconverged: NDArray[np.bool_]


class Surrogate:
    """Each target is uniform over its range, on its own scale. An output that is NaN for any member gives NaN."""

    def __init__(self, plan: Plan, y: Array, outcomes: Outcomes) -> None:
        require_complete(plan, outcomes)
        self._plan, self._y, self._outcomes = plan, y, outcomes
        self._level = int(plan.sweep.level or 0)
        self._grid = smolyak(len(plan.sweep.targets), self._level)
        self._columns = y.reshape(len(y), -1)

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> dict[str, Any]:
        """Statistics `[time, variable]`. Mean and sd are the interpolant's exactly; the rest come from sampling it."""
        sample = self._sample()
        ranks = np.array(quantiles) * len(sample)
        below, above = (
            np.clip(rounded(ranks - 0.5), 0, len(sample) - 1).astype(int) for rounded in (np.floor, np.ceil)
        )
        count = np.empty(self._columns.shape[1], np.int64)
        table = np.empty((2 + len(ranks), len(count)))
        for block, shift, scale, values in self._blocks(BLOCK_VALUES // len(sample)):
            coefficients = self._grid.fit(values)
            sampled = np.empty((values.shape[1], len(sample)))
            for rows, basis in self._bases(sample):
                sampled[:, rows] = coefficients.T @ basis.T
            sampled.sort()
            seen = np.vstack([sampled[:, 0], sampled[:, -1], values, *self._at_extreme_corners(coefficients)])
            middles = (sampled[:, below] + (ranks - 0.5) % 1 * (sampled[:, above] - sampled[:, below])).T
            table[:, block] = shift + scale * np.vstack([seen.min(axis=0), seen.max(axis=0), middles])
            count[block] = (~np.isnan(self._columns[:, block])).sum(axis=0)
        return {
            "count": self._shaped(count),
            "mean": self._shaped(self._moments.mean),
            "sd": self._shaped(self._moments.sd),
            "min": self._shaped(table[0]),
            "max": self._shaped(table[1]),
            "quantiles": dict(zip(map(str, quantiles), self._shaped(table[2:]), strict=True)),
        } | self._verdict

    def sensitivity(self) -> dict[str, Any]:
        """Sobol indices `[target, time, variable]`, NaN where the output does not vary."""
        from scipy.sparse import csr_array

        # In an orthonormal basis, each term's share of the variance is its squared coefficient.
        axes, degrees = self._grid.factors
        factor, term = np.nonzero(degrees)
        alone = np.count_nonzero(degrees, axis=0)[term] == 1
        involves, involves_only = (
            csr_array((weights, (axes[factor, term], term)), shape=(self._grid.dimension, self._grid.size))
            for weights in (np.ones(len(term)), alone * 1.0)
        )
        first_order, total = np.empty((2, self._grid.dimension, self._columns.shape[1]))
        for block, _, _, values in self._blocks():
            squares = self._grid.fit(values, orthonormal=True) ** 2
            variance = np.where(self._moments.constant[block], np.nan, squares[1:].sum(axis=0))
            first_order[:, block] = np.minimum(involves_only @ squares / variance, 1)
            total[:, block] = np.minimum(involves @ squares / variance, 1)
        return {
            "targets": list(self._plan.sweep.targets),
            "first_order": self._shaped(first_order),
            "total": self._shaped(total),
        } | self._verdict

    def predict(self, values: Mapping[str, ArrayLike], max_bytes: int | None = None) -> dict[str, Any]:
        """`y [point, time, variable]` at these values of the targets, and its distance from the level below's."""
        points = unit_points(self._plan, values)
        if max_bytes is not None and len(points) > (most := max_bytes // (2 * self._plan.member_bytes)):
            raise SurrogateError(
                f"values: the answer for {len(points)} points is too large. "
                f"Ask for at most {most} at a time, or sweep with fewer output times."
            )
        y, error = np.empty((2, len(points), self._columns.shape[1]))
        for block, shift, scale, nodal in self._blocks():
            coefficients = self._grid.fit(nodal)
            correction = coefficients - self._fit_below(nodal, 1) if self._level else coefficients * np.nan
            for rows, basis in self._bases(points, BLOCK_VALUES // nodal.shape[1]):
                y[rows, block] = shift + scale * (basis @ coefficients)
                error[rows, block] = scale * np.abs(basis @ correction)
        return {"y": self._shaped(y), "error_estimate": self._shaped(error)} | self._verdict

    @cached_property
    def _moments(self) -> _Moments:
        mean, sd, spread, change, change_before = np.empty((5, self._columns.shape[1]))
        for block, shift, scale, values in self._blocks():
            top, below, lowest = (self._fit_below(values, down, orthonormal=True) for down in range(3))
            deviation = np.linalg.norm(top[1:], axis=0) + 0 * top[0]  # NaN stays NaN, even at level 0
            mean[block], sd[block] = shift + scale * top[0], scale * deviation
            spread[block] = scale * np.ptp(values, axis=0)
            with np.errstate(all="ignore"):
                change[block] = np.linalg.norm(top - below, axis=0) / deviation
                change_before[block] = np.linalg.norm(below - lowest, axis=0) / deviation
        unconverged = convergence.unconverged(self._level, change, change_before)
        likely, possible = (
            (self._shaped(spread) <= noise).ravel() for noise in noise_levels(self._plan, self._y, self._outcomes)
        )
        # Variation that could be noise is taken as real if it is smooth enough to converge.
        constant = likely | (possible & unconverged)
        return _Moments(mean, sd, change, constant, unconverged & ~constant)

    @cached_property
    def _verdict(self) -> dict[str, Any]:
        warning = None
        if self._level < convergence.LOWEST_LEVEL:
            warning = (
                f"The expansion has not converged, as far as level {self._level} can show: it has no node where "
                f"two targets vary together. Raise sweep.level to {convergence.LOWEST_LEVEL} or more."
            )
        elif (unconverged := self._moments.unconverged).any():
            worst = int(np.where(unconverged, self._moments.change, 0).argmax())
            warning = (
                f"The expansion has not converged for {unconverged.sum()} of {unconverged.size} outputs, first for "
                f"{self._name(int(unconverged.argmax()))}. The last level changed {self._name(worst)} by "
                f"{100 * self._moments.change[worst]:.3g}% of its standard deviation. Raise sweep.level, narrow the "
                "ranges or end earlier. Across a bifurcation or a kink, or in chaos, use design sobol instead."
            )
        return {"converged": warning is None, "warning": warning}

    def _name(self, column: int) -> str:
        time, variable, *_ = np.unravel_index(column, self._y.shape[1:])
        t = self._plan.times(np.arange(1))
        when = f"t = {t[time]:g}" if t.ndim == 1 else f"output {time}"
        return f"{self._plan.problem.variables[variable]} at {when}"

    def _blocks(self, widest: int = FIT_VALUES) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Some columns, as `shift + scale * values`. That keeps a constant exact, and squares within range."""
        width = max(1, min(widest, FIT_VALUES // self._grid.size))
        for first in range(0, self._columns.shape[1], width):
            block = slice(first, first + width)
            columns = self._columns[:, block]
            shift = np.where(np.isfinite(columns).all(axis=0), columns[0], np.nan)
            scale = np.ldexp(0.5, np.frexp(np.abs(columns).max(axis=0))[1])
            yield block, shift, scale, columns / scale - shift / scale

    def _fit_below(self, values: Array, down: int, *, orthonormal: bool = False) -> Array:
        """The coefficients of the interpolant `down` levels lower, padded with zeros to this level's basis."""
        coefficients = np.zeros(values.shape)
        if down <= self._level:
            grid = smolyak(self._grid.dimension, self._level - down)
            coefficients[: grid.size] = grid.fit(values[: grid.size], orthonormal=orthonormal)
        return coefficients

    def _bases(self, points: Array, most_rows: int = BLOCK_VALUES) -> Iterator[tuple[slice, Array]]:
        height = max(1, min(most_rows, BLOCK_VALUES // 4 // self._grid.size))
        for first in range(0, len(points), height):
            rows = slice(first, first + height)
            yield rows, self._grid.basis(points[rows])

    def _sample(self) -> Array:
        from scipy.stats import qmc

        power = int(np.clip(_SAMPLE_BASIS_POWER - self._grid.size.bit_length(), *_SAMPLE_POWERS))
        return 2 * qmc.Sobol(self._grid.dimension, rng=0).random_base2(power) - 1

    def _at_extreme_corners(self, coefficients: Array) -> Iterator[Array]:
        """Each column at the two corners where it is extreme if it is monotonic. Samples never come near them."""
        if self._level:
            linear = coefficients[self._grid.factors[1].sum(axis=0) == 1]
            for corners in (np.where(linear > 0, 1.0, -1.0), np.where(linear > 0, -1.0, 1.0)):
                yield np.einsum("cn,nc->c", self._grid.basis(corners.T), coefficients)

    def _shaped(self, columns: NDArray[Any]) -> NDArray[Any]:
        return columns.reshape(*columns.shape[:-1], *self._y.shape[1:])
