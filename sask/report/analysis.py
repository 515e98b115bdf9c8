"""Statistics, sensitivities, predictions and spectra, as documents of arrays."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sask.formula.evaluate import Array
from sask.plan import Plan
from sask.report.members import member_times
from sask.report.selection import Selection, position
from sask.report.source import RequestError, Source, UnavailableError, gather_outcomes, gather_y
from sask.report.statistics import describe_members

if TYPE_CHECKING:
    from sask.surrogate import Surrogate


def shared_times(plan: Plan) -> Array:
    """The output times, NaN where the members' differ because the end is swept."""
    if "time.end" not in plan.sweep.targets:
        return plan.times(np.arange(1))
    ends = plan.sweep.values(np.arange(plan.members))["time.end"]
    earliest, latest = plan.times(np.array([ends.argmin(), ends.argmax()]))
    return np.where(earliest == latest, earliest, np.nan)


def _axes(plan: Plan) -> dict[str, Any]:
    axes = {"t": shared_times(plan), "variables": list(plan.problem.variables)}
    return axes | ({"x": plan.problem.domain.x} if plan.problem.domain else {})


@contextmanager
def _surrogate(source: Source) -> Iterator[Surrogate]:
    from sask.surrogate import IncompleteSweepError, Surrogate, SurrogateError

    plan = source.plan
    if plan.sweep.design != "sparse_grid":
        raise RequestError(
            "Sensitivities and predictions need a sparse-grid sweep. "
            "Set sweep.design to sparse_grid, give it a level, and give each target a range {from, to}."
        )
    try:
        # Outcomes first: while a job runs, only members that had ended by then are sure to be whole in `y`.
        outcomes = gather_outcomes(source, np.arange(plan.members))
        yield Surrogate(plan, gather_y(source), outcomes)
    except IncompleteSweepError as error:
        raise UnavailableError(str(error)) from None
    except SurrogateError as error:
        raise RequestError(str(error)) from None


def summary(source: Source) -> dict[str, Any]:
    """Statistics `[time, variable]` over the members that reached each time, or of a sparse grid's interpolant."""
    plan = source.plan
    if plan.sweep.design == "sparse_grid":
        with _surrogate(source) as surrogate:
            return _axes(plan) | surrogate.summary()
    blocks = (block for _, block in Selection.parse(plan).blocks(source))
    return _axes(plan) | describe_members(blocks, plan.shape[1:])


def sensitivity(source: Source) -> dict[str, Any]:
    """Sobol indices `[target, time, variable]` of a sparse-grid sweep."""
    with _surrogate(source) as surrogate:
        return _axes(source.plan) | surrogate.sensitivity()


def predict(source: Source, values: Mapping[str, ArrayLike], max_bytes: int | None = None) -> dict[str, Any]:
    """A sparse-grid sweep's surrogate at other values of its targets."""
    with _surrogate(source) as surrogate:
        return _axes(source.plan) | surrogate.predict(values, max_bytes)


def spectrum(source: Source, member: int = 0, time: int = 0) -> dict[str, Any]:
    """The local Koopman spectrum around one member's state at one output time."""
    from sask.spectrum import SpectrumError
    from sask.spectrum import spectrum as decompose

    plan = source.plan
    member, time = position("member", member, plan.members), position("time", time, plan.time.count)
    states = plan.problem.states
    state = gather_y(source, np.array([member]))[0, time, : len(states)]
    t = float(member_times(plan, member)[time])
    if not np.isfinite(state).all():
        raise UnavailableError(f"time: member {member} has not reached output {time} (t = {t:g}). Pick an earlier one.")
    try:
        decomposition = decompose(plan, member, t, state)
    except SpectrumError as error:
        raise RequestError(str(error)) from None
    return {"member": member, "time": time, "t": t, "variables": list(states)} | asdict(decomposition)
