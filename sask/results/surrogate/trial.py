"""An expansion beside the probes: solves away from its nodes, which it was not fitted to."""

from __future__ import annotations

import numpy as np

from sask.errors import UnavailableError
from sask.formula.evaluate import Array
from sask.model.endings import FIRST_FAILURE, STOPPED_EARLY, Ending
from sask.results.surrogate.expansion import Expansion
from sask.results.surrogate.refusals import name_values
from sask.run.messages import message_of
from sask.run.outcomes import Outcomes
from sask.run.probes import Probes, probe_plan
from sask.spec.plan import Plan


def columns_of(y: Array, outcomes: Outcomes) -> Array:
    """`[member, column]`: all that an expansion is fitted to. The measures come last."""
    flat = y.reshape(len(y), -1)
    return np.hstack([flat, outcomes.measures]) if outcomes.measures.size else flat


class Trial:
    """`misses` is `[probe, column]`, and infinite where the nodes have finite values and the probe has none."""

    def __init__(self, plan: Plan, expansion: Expansion, probes: Probes) -> None:
        if (probes.outcomes.ending == Ending.PENDING).any():
            raise UnavailableError(
                "The solves that test this sparse grid are still pending. Wait for the job to end, or resume it."
            )
        self._plan, self._outcomes = probe_plan(plan), probes.outcomes
        fitted, _ = expansion.evaluate(plan.sweep.to_unit(self._plan.sweep.values(np.arange(len(probes.y)))))
        self._values: Array = columns_of(probes.y, probes.outcomes)
        with np.errstate(all="ignore"):
            self.misses = np.where(np.isfinite(self._values) | np.isnan(fitted), np.abs(self._values - fitted), np.inf)

    def reach(self, centre: Array) -> Array:
        """How far each column's probes lie from these values."""
        with np.errstate(all="ignore"):
            return np.abs(self._values - centre).max(axis=0)

    def describe(self, column: int, name: str) -> str:
        """A sentence on the worst miss in this column."""
        probe = int(self.misses[:, column].argmax())
        place, ending = f"Between the nodes, at {name_values(self._plan, probe)},", self._outcomes.ending[probe]
        if np.isfinite(miss := self.misses[probe, column]):
            return f"{place} a solve gives {self._values[probe, column]:.6g} for {name}, and the fit is {miss:.3g} off."
        if ending >= FIRST_FAILURE or ending in STOPPED_EARLY:
            return f"{place} a solve did not reach the end: {message_of(self._plan, self._outcomes, probe)}"
        return f"{place} a solve has no finite value for {name}."
