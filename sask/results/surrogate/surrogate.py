"""A sparse-grid sweep's expansion, in the job's own names and shapes and with a verdict on how far to trust it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sask.formula.evaluate import Array
from sask.model.endings import DOUBTFUL
from sask.results.report.statistics import by_name
from sask.results.surrogate import convergence
from sask.results.surrogate.expansion import Expansion
from sask.results.surrogate.noise import noise_levels
from sask.results.surrogate.refusals import name_first, require_complete, require_sparse_grid, unit_points
from sask.results.surrogate.trial import Trial, columns_of
from sask.run.outcomes import Outcomes
from sask.run.probes import Probes
from sask.spec.plan import Plan


class Surrogate:
    """Each target is uniform over its range, on its own scale. Every answer carries `converged` and `warning`."""

    def __init__(self, plan: Plan, y: Array, outcomes: Outcomes, probes: Probes | None = None) -> None:
        require_sparse_grid(plan)
        require_complete(plan, outcomes)
        self._plan, self._y, self._outcomes = plan, y, outcomes
        self._columns = columns = columns_of(y, outcomes)
        self._level = plan.sweep.level or 0
        self._expansion = Expansion(len(plan.sweep.targets), self._level, columns)
        self._moments = self._expansion.moments

        self._trial = probes and Trial(plan, self._expansion, probes)
        misses = self._trial.misses if self._trial else np.zeros_like(columns[:1])
        self._largest_miss = misses.max(axis=0)
        self._missed = convergence.missed(misses, self._moments)

        unconverged = convergence.unconverged(self._level, self._moments) | self._missed
        # An output may be the same at every node, and still vary between them.
        reach = self._trial.reach(columns[0]) if self._trial else 0
        spread = np.maximum(self._moments.spread, reach)
        likely, possible = (spread <= noise for noise in noise_levels(plan, y, outcomes))
        # Variation that could be the solver's error is taken as real if it is smooth enough to converge.
        self._constant = likely | (possible & unconverged)
        self._unconverged = unconverged & ~self._constant

    def summary(self, quantiles: Sequence[float]) -> dict[str, Any]:
        """Statistics `[time, variable]`. Mean and sd are the interpolant's exactly; the rest come from sampling it."""
        least, greatest, middles = self._expansion.order_statistics(quantiles)
        statistics = {
            "count": len(self._y) - np.isnan(self._columns).sum(axis=0),
            "mean": self._moments.mean,
            "sd": self._moments.sd,
            "min": least,
            "max": greatest,
            "quantiles": dict(zip(map(str, quantiles), middles, strict=True)),
        }
        return self._answer(statistics)

    def sensitivity(self) -> dict[str, Any]:
        """Sobol indices `[target, time, variable]`, NaN where the output does not vary."""
        first_order, total = (np.where(self._constant, np.nan, indices) for indices in self._expansion.sobol_indices())
        return {"targets": list(self._plan.sweep.targets)} | self._answer({"first_order": first_order, "total": total})

    def predict(self, values: Mapping[str, ArrayLike], max_bytes: int | None = None) -> dict[str, Any]:
        """`y [point, time, variable]` at these values of the targets, and an estimate of its error."""
        most_points = None if max_bytes is None else max_bytes // (2 * self._columns[0].nbytes)
        y, error = self._expansion.evaluate(unit_points(self._plan, values, most_points))
        np.maximum(error, convergence.PEAK_OVER_MISS * self._largest_miss, out=error)
        return self._answer({"y": y, "error_estimate": error})

    def _answer(self, by_column: dict[str, Any]) -> dict[str, Any]:
        size, names = self._y[0].size, self._plan.problem.measure_names
        answer = _mapped(by_column, lambda values: values[..., :size].reshape(*values.shape[:-1], *self._y.shape[1:]))
        if names:
            answer["measures"] = by_name(names, _mapped(by_column, lambda values: values[..., size:]))
        return answer | self._verdict()

    def _verdict(self) -> dict[str, Any]:
        converged = self._level >= convergence.LOWEST_LEVEL and not self._unconverged.any()
        return {"converged": converged, "warning": " ".join(self._warnings()) or None}

    def _warnings(self) -> Iterator[str]:
        if self._level < convergence.LOWEST_LEVEL:
            yield (
                f"The expansion has not converged, as far as level {self._level} can show: that takes two changes of "
                f"level to compare. Raise sweep.level to {convergence.LOWEST_LEVEL} or more."
            )
        elif self._unconverged.any():
            yield (
                f"The expansion has not converged for {self._count(self._unconverged)}. {self._evidence()} "
                "Raise sweep.level, narrow the ranges or end earlier. Across a bifurcation or a kink, or in chaos, "
                "use design sobol instead."
            )
        if not self._trial:
            yield (
                "The expansion was not tested between its nodes, as an earlier version of sask solved it. "
                "Solve its spec again to have it tested."
            )
        if (undefined := np.isnan(self._moments.mean)).any():
            yield f"Some members have no finite value for {self._count(undefined)}, so the answers for those are null."
        if (doubtful := np.isin(self._outcomes.ending, DOUBTFUL)).any():
            yield (
                f"These answers rest on members that may be inaccurate, {doubtful.sum()} of {len(doubtful)}. "
                + name_first(self._plan, self._outcomes, doubtful)
            )

    def _evidence(self) -> str:
        if self._trial and len(missed := np.flatnonzero(self._missed & self._unconverged)):
            with np.errstate(all="ignore"):
                worst = int(missed[(self._largest_miss / self._moments.sd)[missed].argmax()])
            return self._trial.describe(worst, self._name(worst))
        change = np.where(self._unconverged, self._moments.changes[0], 0)
        name = self._name(int(change.argmax()))
        return f"The last level changed {name} by {100 * change.max():.3g}% of its standard deviation."

    def _count(self, columns: NDArray[np.bool_]) -> str:
        return f"{columns.sum()} of {columns.size} outputs, first {self._name(int(columns.argmax()))}"

    def _name(self, column: int) -> str:
        if column >= self._y[0].size:
            return f"the measure {self._plan.problem.measure_names[column - self._y[0].size]}"
        time, variable, *_ = np.unravel_index(column, self._y.shape[1:])
        t = self._plan.times(np.arange(1))
        when = f"t = {t[time]:g}" if t.ndim == 1 else f"output {time}"
        return f"{self._plan.problem.variables[variable]} at {when}"


def _mapped(document: dict[str, Any], change: Callable[[Array], Array]) -> dict[str, Any]:
    return {key: _mapped(each, change) if isinstance(each, dict) else change(each) for key, each in document.items()}
