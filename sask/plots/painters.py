"""From a kind's name to the function that draws it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

from sask.plots import accuracy, koopman, paths, response, uncertainty
from sask.plots.canvas import Sheet
from sask.plots.kinds import KINDS, obstacle, suitable_kinds
from sask.plots.view import View
from sask.report import RequestError, Source, UnavailableError
from sask.report.selection import choose

_PAINTERS: dict[str, Callable[[View], Sheet]] = {
    "trajectory": paths.trajectory,
    "phase": paths.phase,
    "field": paths.field,
    "band": uncertainty.band,
    "response": response.response,
    "error": accuracy.error,
    "cost": accuracy.cost,
    "spectrum": koopman.spectrum,
    "grid": koopman.grid,
    "sensitivity": uncertainty.sensitivity,
}


def paint(
    source: Source, kind: str | None, variables: str | Sequence[str] | None, member: int | None, time: int | None
) -> Sheet:
    plan = source.plan
    view = View.checked(source, variables, member, time)
    if kind is not None:
        choose("kind", kind, KINDS)
        if reason := obstacle(plan, kind):
            others = ", ".join(suitable_kinds(plan))
            raise RequestError(f"kind: this job has no {kind} plot, because {reason}. It has {others}.")
        return _PAINTERS[kind](view)
    if member is not None:
        return _PAINTERS["trajectory" if obstacle(plan, "field") else "field"](view)
    # Failed members can rule out the best kind, such as the sensitivities. Trajectories can always be drawn.
    with suppress(UnavailableError):
        return _PAINTERS[suitable_kinds(plan)[0]](view)
    return paths.trajectory(view)
