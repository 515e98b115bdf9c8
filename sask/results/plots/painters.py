"""From a kind's name to the function that draws it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from sask.results.plots import accuracy, koopman, paths, response, uncertainty
from sask.results.plots.canvas import Sheet
from sask.results.plots.fonts import NO_FONT, apply_fonts
from sask.results.plots.kinds import WITH_MEASURES, obstacle, only_measures, require_kind, suitable_kinds
from sask.results.plots.view import View
from sask.results.report import RequestError, Source, UnavailableError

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
    sheet = _painted(View.checked(source, variables, member, time), kind)
    if not apply_fonts(sheet):
        warnings.warn(NO_FONT, stacklevel=4)
    return sheet


def _of_kind(view: View, kind: str) -> Sheet:
    if reason := only_measures(view.plan, kind):
        view = replace(view, time=None).of_measures()
        if len(view.variables):
            raise RequestError(f"variables: a {kind} plot cannot show this job's variables: {reason}. Name measures.")
    return _PAINTERS[kind](view)


def _painted(view: View, kind: str | None) -> Sheet:
    plan = view.plan
    if view.measures:
        kind = kind or next((each for each in suitable_kinds(plan) if each in WITH_MEASURES), "response")
        if kind in _PAINTERS and kind not in WITH_MEASURES:
            raise RequestError(f"variables: a {kind} plot shows no measures. Use {' or '.join(WITH_MEASURES)}.")
    if kind is not None:
        require_kind(plan, kind)
        return _of_kind(view, kind)
    if view.member is not None:
        return _PAINTERS["trajectory" if obstacle(plan, "field") else "field"](view)
    wants_variables = view.chose_variables or view.time is not None
    kinds = [each for each in suitable_kinds(plan) if not (wants_variables and only_measures(plan, each))]
    # Failed members can rule out the best kind, such as the sensitivities. Trajectories can always be drawn.
    with suppress(UnavailableError):
        return _of_kind(view, kinds[0])
    return paths.trajectory(view)
