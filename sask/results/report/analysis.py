"""Statistics, sensitivities, predictions and spectra, as documents of arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sask.errors import RequestError
from sask.formula.evaluate import Array
from sask.results.report.members import member_times
from sask.results.report.selection import Selection, position
from sask.results.report.source import Source, gather_outcomes, gather_y, read_outcomes
from sask.results.report.statistics import QUANTILES, STATISTICS, by_name, describe_members
from sask.spec.plan import Plan

if TYPE_CHECKING:
    from sask.results.surrogate import Surrogate


def shared_times(plan: Plan) -> Array:
    """The output times, NaN where the members' differ because the end is swept."""
    if "time.end" not in plan.sweep.targets:
        return plan.times(np.arange(1))
    ends = plan.sweep.values(np.arange(plan.members))["time.end"]
    earliest, latest = plan.times(np.array([ends.argmin(), ends.argmax()]))
    return np.where(earliest == latest, earliest, np.nan)


def _axes(plan: Plan) -> dict[str, Any]:
    axes = {"t": shared_times(plan), "variables": list(plan.problem.variables)}
    return axes | ({"x": plan.problem.domain.x, "grid": plan.problem.domain.grid} if plan.problem.domain else {})


def _surrogate(source: Source) -> Surrogate:
    from sask.results.surrogate import Surrogate, require_sparse_grid

    require_sparse_grid(source.plan)
    # Outcomes first: while a job runs, only members that had ended by then are sure to be whole in `y`.
    outcomes = gather_outcomes(source, np.arange(source.plan.members))
    return Surrogate(source.plan, gather_y(source), outcomes, source.probes())


def summary(source: Source, max_bytes: int | None = None) -> dict[str, Any]:
    """Statistics `[time, variable]` over the members that reached each time, or of a sparse grid's interpolant."""
    plan = source.plan
    if max_bytes is not None and STATISTICS * plan.member_bytes > max_bytes:
        raise RequestError(
            f"The summary of this job would be over the limit of {max_bytes:,} bytes. "
            "Download the solution and summarise that, or solve with fewer output times."
        )
    if plan.sweep.design == "sparse_grid":
        return _axes(plan) | _surrogate(source).summary(QUANTILES)
    blocks = (block for _, block in Selection.parse(plan).blocks(source))
    described = _axes(plan) | describe_members(blocks, plan.shape[1:])
    if names := plan.problem.measure_names:
        measured = describe_members((outcomes.measures for _, outcomes in read_outcomes(source)), (len(names),))
        described["measures"] = by_name(names, measured)
    return described


def sensitivity(source: Source) -> dict[str, Any]:
    """Sobol indices `[target, time, variable]` of a sparse-grid sweep."""
    return _axes(source.plan) | _surrogate(source).sensitivity()


def predict(source: Source, values: Mapping[str, ArrayLike], max_bytes: int | None = None) -> dict[str, Any]:
    """A sparse-grid sweep's surrogate at other values of its targets."""
    return _axes(source.plan) | _surrogate(source).predict(values, max_bytes)


def spectrum(source: Source, member: int = 0, time: int = 0) -> dict[str, Any]:
    """The local Koopman spectrum around one member's state at one output time."""
    from sask.results.spectrum import spectrum as decompose

    plan = source.plan
    member, time = position("member", member, plan.members), position("time", time, plan.time.count)
    states = plan.problem.states
    state = gather_y(source, np.array([member]))[0, time, : len(states)]
    t = float(member_times(plan, member)[time])
    decomposition = asdict(decompose(plan, member, t, state))
    return {"member": member, "time": time, "t": t, "variables": list(states)} | decomposition
